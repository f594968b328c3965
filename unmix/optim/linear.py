"""Linear operators: a map, its adjoint and its spectral norm. None has to be invertible."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from unmix.arrays import Array


class LinearOperator(ABC):
    """A linear map `L` between arrays of any shape."""

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """`L x`."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """`L^T y`."""

    def norm_squared(self, shape: tuple[int, ...]) -> float:
        """`|L|^2` on arrays of this shape, or a close bound above it."""
        return estimate_norm_squared(self, shape)


def estimate_norm_squared(operator: LinearOperator, shape: tuple[int, ...]) -> float:
    """The largest eigenvalue of `L^T L` by power iteration.

    That approaches from below, and too small a norm makes the solvers diverge, so 2% is added.
    """
    x = np.random.default_rng(0).standard_normal(shape)
    estimate = 0.0
    for iteration in range(1000):
        x = operator.adjoint(operator.apply(x / np.linalg.norm(x)))
        previous, estimate = estimate, float(np.linalg.norm(x))
        if estimate == 0 or (iteration >= 50 and estimate - previous <= 1e-6 * estimate):
            break
    return 1.02 * estimate


@dataclass(frozen=True)
class Identity(LinearOperator):
    """`L x = x`."""

    def apply(self, x: Array) -> Array:
        return x

    def adjoint(self, y: Array) -> Array:
        return y

    def norm_squared(self, shape: tuple[int, ...]) -> float:
        return 1.0


@dataclass(frozen=True)
class Matrix(LinearOperator):
    """`L x = matrix @ x`, for a NumPy array, a SciPy sparse matrix or a SciPy `LinearOperator`."""

    matrix: Any

    def apply(self, x: Array) -> Array:
        return np.asarray(self.matrix @ x)

    def adjoint(self, y: Array) -> Array:
        return np.asarray(self.matrix.T @ y)


@dataclass(frozen=True)
class MatrixFree(LinearOperator):
    """A map given by two functions. Without `norm`, its spectral norm is estimated."""

    forward: Callable[[Array], Array]
    transpose: Callable[[Array], Array]
    norm: float | None = None

    def apply(self, x: Array) -> Array:
        return self.forward(x)

    def adjoint(self, y: Array) -> Array:
        return self.transpose(y)

    def norm_squared(self, shape: tuple[int, ...]) -> float:
        return super().norm_squared(shape) if self.norm is None else self.norm**2


@dataclass(frozen=True)
class Difference(LinearOperator):
    """`(L x)_i = x_{i+1} - x_i` along an axis, and 0 at its last place."""

    axis: int = -1

    def apply(self, x: Array) -> Array:
        return np.diff(x, axis=self.axis, append=np.take(x, [-1], axis=self.axis))

    def adjoint(self, y: Array) -> Array:
        inner = np.delete(y, -1, axis=self.axis)
        zero = y.dtype.type(0)
        return -np.diff(inner, axis=self.axis, prepend=zero, append=zero)

    def norm_squared(self, shape: tuple[int, ...]) -> float:
        return 4.0


@dataclass(frozen=True)
class Sum(LinearOperator):
    """Sums along an axis of `length` entries, which is kept with length 1."""

    length: int
    axis: int = 0

    def apply(self, x: Array) -> Array:
        total: Array = x.sum(axis=self.axis, keepdims=True)
        return total

    def adjoint(self, y: Array) -> Array:
        return y.repeat(self.length, axis=self.axis)

    def norm_squared(self, shape: tuple[int, ...]) -> float:
        return float(self.length)


def as_operator(operator: Any) -> LinearOperator:
    """`None` is the identity; anything else that is not an operator is taken as a matrix."""
    if operator is None:
        return Identity()
    return operator if isinstance(operator, LinearOperator) else Matrix(operator)

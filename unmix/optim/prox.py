"""Proximal operators. `prox(v, step)` is the `x` that minimises `step g(x) + |x - v|^2 / 2`.

Each docstring gives `g`. For a set, `g` is 0 inside and infinite outside, so the operator is the
Euclidean projection. Any function with this signature can stand in for one of these.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unmix.arrays import Array

Prox = Callable[[Array, float], Array]


@dataclass(frozen=True)
class NonNegative:
    """The set `x >= 0`."""

    def __call__(self, v: Array, step: float) -> Array:
        return np.asarray(np.maximum(v, 0))


@dataclass(frozen=True)
class Box:
    """The set `lower <= x <= upper`."""

    lower: float | Array = -np.inf
    upper: float | Array = np.inf

    def __call__(self, v: Array, step: float) -> Array:
        return np.asarray(np.minimum(np.maximum(v, self.lower), self.upper))


@dataclass(frozen=True)
class Equal:
    """The single point `x = value`."""

    value: float | Array

    def __call__(self, v: Array, step: float) -> Array:
        return np.full_like(v, self.value)


@dataclass(frozen=True)
class Constant:
    """The arrays that do not vary along `axis` (or at all, for `None`)."""

    axis: int | None = None

    def __call__(self, v: Array, step: float) -> Array:
        return np.full_like(v, v.mean(axis=self.axis, keepdims=True))


@dataclass(frozen=True)
class Simplex:
    """The set `sum(x) = total` along `axis`, or `<= total` with `at_most`, and `x >= 0`.

    Without `nonnegative` it is the hyperplane or half-space alone.
    """

    total: float = 1.0
    axis: int = 0
    at_most: bool = False
    nonnegative: bool = True

    def __call__(self, v: Array, step: float) -> Array:
        x = np.moveaxis(v, self.axis, -1)
        if self.nonnegative:
            # The shift is the largest of those that the j biggest entries would need alone.
            sums = np.cumsum(-np.sort(-x, axis=-1), axis=-1)
            shifts = (sums - self.total) / np.arange(1, x.shape[-1] + 1)
            shift = shifts.max(axis=-1, keepdims=True)
        else:
            shift = (x.sum(axis=-1, keepdims=True) - self.total) / x.shape[-1]
        x = x - (np.maximum(shift, 0) if self.at_most else shift)
        return np.asarray(np.moveaxis(np.maximum(x, 0) if self.nonnegative else x, -1, self.axis))


@dataclass(frozen=True)
class L1:
    """`weight * sum |x|`: the soft threshold."""

    weight: float | Array = 1.0

    def __call__(self, v: Array, step: float) -> Array:
        threshold = step * self.weight
        return np.asarray(v - np.clip(v, -threshold, threshold))


@dataclass(frozen=True)
class LHalf:
    """`weight * sum |x|^(1/2)`: the half threshold (Xu et al., IEEE TNNLS 23, 2012). Not convex."""

    weight: float = 1.0

    def __call__(self, v: Array, step: float) -> Array:
        t = step * self.weight
        kept = np.abs(v) > 1.5 * t ** (2 / 3)
        angle = np.arccos(t / 4 * (np.abs(v[kept]) / 3) ** -1.5)
        x = np.zeros_like(v)
        x[kept] = 2 / 3 * v[kept] * (1 + np.cos(2 / 3 * (np.pi - angle)))
        return x


@dataclass(frozen=True)
class L0:
    """`weight *` the number of non-zero entries: the hard threshold. Not convex."""

    weight: float = 1.0

    def __call__(self, v: Array, step: float) -> Array:
        return np.where(v * v > 2 * step * self.weight, v, 0)


@dataclass(frozen=True)
class GroupL2:
    """`weight *` the sum of the Euclidean lengths taken along `axis`."""

    weight: float = 1.0
    axis: int = 0

    def __call__(self, v: Array, step: float) -> Array:
        length = np.linalg.norm(v, axis=self.axis, keepdims=True)
        shorter = np.maximum(length - step * self.weight, 0)
        return np.asarray(v * shorter / np.where(length > 0, length, 1))


@dataclass(frozen=True)
class SquaredDistance:
    """`weight / 2 * |x - centre|^2`."""

    centre: float | Array = 0.0
    weight: float | Array = 1.0

    def __call__(self, v: Array, step: float) -> Array:
        t = step * self.weight
        return np.asarray((v + t * self.centre) / (1 + t))


@dataclass(frozen=True)
class NegativeEntropy:
    """`weight * sum x log x` on `x >= 0`."""

    weight: float = 1.0

    def __call__(self, v: Array, step: float) -> Array:
        from scipy.special import wrightomega

        t = step * self.weight
        if t == 0:
            return NonNegative()(v, step)
        return np.asarray(t * wrightomega(v / t - 1 - np.log(t)))

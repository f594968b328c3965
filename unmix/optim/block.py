"""A bSDMM block held in NumPy arrays."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from unmix.arrays import Array
from unmix.optim.linear import as_operator
from unmix.optim.loop import Split
from unmix.optim.prox import Prox
from unmix.optim.stopping import Movement, Norms


@dataclass(frozen=True)
class Constraint:
    """The term `g(L x)`: the proximal operator of `g`, and `L`.

    `operator` is a `LinearOperator`, a dense or sparse matrix, or `None` for the identity.
    `name` labels its residuals in the result's history.
    """

    prox: Prox
    operator: Any = None
    name: str | None = None


def length(x: Array) -> float:
    return math.sqrt(np.vdot(x, x))


def as_floats(x: Any) -> Array:
    """A floating-point copy."""
    array = np.array(x)
    return array if array.dtype.kind == "f" else array.astype(np.float64)


class ArrayBlock:
    """`x` with one `z` and `u` per constraint, starting from `z = L x` and `u = 0`."""

    def __init__(
        self,
        name: str,
        x: Array,
        *,
        prox_f: Prox,
        step_size: Callable[[], float],
        constraints: Sequence[Constraint],
        beta: float,
    ) -> None:
        self.name = name
        self.x = as_floats(x)
        self.beta = beta
        self.step_size = step_size
        self._prox_f = prox_f
        self._epsilon = float(np.finfo(self.x.dtype).eps)
        self._proxes = [constraint.prox for constraint in constraints]
        self._operators = [as_operator(constraint.operator) for constraint in constraints]
        self.splits = [
            # Any positive number bounds the norm of a zero operator, and keeps rho positive.
            Split(constraint.name or f"{name}_g{i}", operator.norm_squared(self.x.shape) or 1.0)
            for i, (constraint, operator) in enumerate(
                zip(constraints, self._operators, strict=True)
            )
        ]
        self.z = [np.array(operator.apply(self.x)) for operator in self._operators]
        self.u = [np.zeros_like(z) for z in self.z]

    def update(self, mu: float, rhos: Sequence[float]) -> tuple[Movement, list[Norms]]:
        old = self.x
        v = old.copy()
        for operator, z, u, rho in zip(self._operators, self.z, self.u, rhos, strict=True):
            v -= mu / rho * operator.adjoint(operator.apply(old) - z + u)
        self.x = self._prox_f(v, mu)
        moved = Movement(length(self.x - old), length(self.x), old.size, self._epsilon)
        return moved, [self._update_split(i, rho) for i, rho in enumerate(rhos)]

    def _update_split(self, i: int, rho: float) -> Norms:
        operator = self._operators[i]
        lx = operator.apply(self.x)
        z = self._proxes[i](lx + self.u[i], rho)
        primal = lx - z
        dual = operator.adjoint(z - self.z[i])
        self.z[i], self.u[i] = z, self.u[i] + primal
        pull = operator.adjoint(self.u[i])
        return Norms(length(primal), length(lx), length(z), length(dual), length(pull), z.size)

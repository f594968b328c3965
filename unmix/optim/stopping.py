"""When to stop: the residual rule of the bSDMM paper, and what it needs to be safe."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

# Differences below this many units in the last place are rounding, not movement.
ROUNDING = 4
# A block that moves at less than this share of the allowed pace need not wait for a full window.
_STILL = 0.01


class Status(StrEnum):
    """Why a solver stopped."""

    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    INTERRUPTED = "interrupted"
    NOT_FINITE = "not_finite"


class Movement(NamedTuple):
    """What one update did to a block `x` of `entries` numbers."""

    change: float  # |x_new - x_old|
    size: float  # |x_new|
    entries: int
    epsilon: float  # of x's floating-point type

    @property
    def relative(self) -> float:
        return self.change / max(self.size, self.change) if self.change else 0.0


class Norms(NamedTuple):
    """The lengths that the stopping rule needs from one split constraint."""

    primal: float  # |L x - z|
    lx: float  # |L x|
    z: float  # |z|
    dual: float  # |L^T (z_new - z_old)|
    u: float  # |L^T u|
    entries: int  # in z


class Residuals(NamedTuple):
    """One constraint's residuals and their limits."""

    primal: float
    primal_limit: float
    dual: float
    dual_limit: float

    @property
    def met(self) -> bool:
        return self.primal <= self.primal_limit and self.dual <= self.dual_limit


@dataclass(frozen=True)
class Stopping:
    """Stop when every constraint has, with `p` entries in `z` and `n` in `x`,

        |L x - z|                    <= sqrt(p) eps_abs + eps_rel max(|L x|, |z|)
        |L^T (z_new - z_old)| / rho  <= sqrt(n) eps_abs + eps_rel |L^T u| / rho

    That is the published rule, and `published=True` applies it alone. It can hold at once, so
    each block must also have moved less than `sqrt(n) eps_abs + eps_rel |x|` over the last
    `window` iterations together. And it may never hold where `u` is 0 (an inactive constraint) or
    `z` is 0, so such a limit is then taken from the size of `x`, and none lies below rounding.

    With both tolerances 0 the solver runs to `max_iterations`.
    """

    eps_rel: float = 1e-6
    eps_abs: float = 0.0
    max_iterations: int = 10_000
    window: int = 25
    published: bool = False

    def __post_init__(self) -> None:
        if min(self.eps_rel, self.eps_abs, self.window) < 0 or self.max_iterations < 1:
            raise ValueError("tolerances cannot be negative, and max_iterations must be positive")

    def residuals(self, norms: Norms, moved: Movement, rho: float, norm: float) -> Residuals:
        """`norm` is `|L|`."""
        primal = self.eps_rel * max(norms.lx, norms.z)
        dual = self.eps_rel * norms.u
        if not self.published and self.eps_rel:
            reach = norm * moved.size
            rounding = ROUNDING * moved.epsilon * reach
            settled = self.eps_rel * reach / max(self.window, 1)
            primal = max(primal if norms.z > rounding else settled, rounding)
            dual = max(dual if norms.u > norm * rounding else norm * settled, norm * rounding)
        return Residuals(
            norms.primal,
            math.sqrt(norms.entries) * self.eps_abs + primal,
            norms.dual / rho,
            math.sqrt(moved.entries) * self.eps_abs + dual / rho,
        )

    def settled(self, moved: Movement, changes: Sequence[float]) -> bool:
        """`changes` are the block's relative changes so far, the latest last."""
        if not (self.eps_rel or self.eps_abs):
            return False
        if self.published or not self.window:
            return True
        if moved.relative <= max(ROUNDING * moved.epsilon, _STILL * self.eps_rel / self.window):
            return True
        limit = math.sqrt(moved.entries) * self.eps_abs + self.eps_rel * moved.size
        recent = changes[-self.window :]
        return len(recent) == self.window and sum(recent) * max(moved.size, moved.change) <= limit

"""Constraints on the abundances that act in each pixel on its own."""

from dataclasses import dataclass

import numpy as np

from unmix.arrays import Array
from unmix.kernels import splits
from unmix.kernels.layout import ANY_SUM
from unmix.kernels.pixel_step import CURVATURE, KNEE, PLATEAU, ROOT, STEEPEST
from unmix.kernels.sweep import SPARSE
from unmix.model.constraints.base import MapConstraint, Penalty, Scales, norms_from
from unmix.model.fidelity import Fidelity, PixelRules
from unmix.optim.loop import Split
from unmix.optim.stopping import Norms


class NonNegative(MapConstraint):
    """`S >= 0`."""

    def restrict(self, rules: PixelRules) -> None:
        rules.signed = False


@dataclass
class Summed(MapConstraint):
    """Each pixel's abundances obey `SUM_TO_ONE` or `SUM_AT_MOST_ONE`."""

    rule: int

    def restrict(self, rules: PixelRules) -> None:
        rules.rule = self.rule


@dataclass
class Sparse(Penalty, MapConstraint):
    """`weight sum |s|^p`, for `p` of 1, 1/2 or 0.

    The last two are concave, so each step replaces them by their tangent: a weighted l1 norm,
    which goes with every other rule. Their infinite slope at 0 would keep a zero for ever. So
    below the smallest value that a minimiser can take they are replaced by a parabola, which
    leaves the minimisers as they are (for p = 0: Soubies et al., SIAM J. Imaging Sci. 8, 2015).
    """

    DEFAULT_STRENGTH = 0.5
    p: float

    def restrict(self, rules: PixelRules) -> None:
        rules.power = float(self.p)

    def attach(self, fidelity: Fidelity, scales: Scales) -> None:
        self._fidelity = fidelity
        force, amount = scales.force, scales.amount
        if fidelity.rules.rule != ANY_SUM:
            force, amount = np.full_like(force, force.mean()), np.ones_like(amount)
        self._weights = self.weigh(force * amount ** (1 - self.p))

    def before_step(self, hessian: Array) -> None:
        terms, weights = self._fidelity.terms, self._weights
        curvature = terms[CURVATURE] = np.maximum(hessian.diagonal(), np.finfo(float).tiny)
        if self.p == 1:
            terms[PLATEAU] = weights
        elif self.p == 0:
            terms[KNEE] = np.sqrt(2 * weights / curvature)
            terms[STEEPEST] = curvature * terms[KNEE]
        else:
            terms[KNEE] = (weights / curvature) ** (2 / 3)
            terms[STEEPEST], terms[ROOT] = 1.5 * curvature * terms[KNEE], weights / 2

    def value(self) -> float:
        return float(self._weights @ self._fidelity.sums[SPARSE])

    def measure(self) -> float:
        strip, sums = self._fidelity.strip, np.zeros(len(self._weights))
        for rows in strip.runs():
            size = np.abs(strip.view(self._fidelity.x, rows))
            sums += (size**self.p if self.p else size > 0).sum(axis=(1, 2), dtype=np.float64)
        return float(self._weights @ strip.communicator.sum(sums))


@dataclass
class Entropy(Penalty, MapConstraint):
    """`weight sum s log s` on `s >= 0`, split off with `L = I`.

    With a strength and no sum rule, `s` inside the logarithm is relative to an average pixel's.
    """

    DEFAULT_STRENGTH = 0.1
    splits = (Split("entropy", 1.0),)

    def restrict(self, rules: PixelRules) -> None:
        rules.signed = False

    def attach(self, fidelity: Fidelity, scales: Scales) -> None:
        self._fidelity, count = fidelity, len(fidelity.x)
        self._weight = float(self.weigh(np.array(scales.force.mean())))
        absolute = self.weight is not None or fidelity.rules.rule != ANY_SUM
        self._scale = 1.0 if absolute else float(scales.amount.mean())
        self._pixels = scales.pixels
        self._zu = fidelity.strip.zeros(2, count)
        self._zu[0] = fidelity.x
        self._out = np.zeros((fidelity.strip.grid.chunks, 1, splits.SUMS, count))

    def update(self, rhos: Array, share: float) -> list[Norms]:
        fidelity, strip = self._fidelity, self._fidelity.strip
        # The kernel divides by this, so a weight of 0 becomes one too small to matter.
        steps = np.maximum(rhos * self._weight, 1e-15 * self._scale)
        state = (self._zu, steps, self._scale)
        splits.entropy(strip.workers, strip.grid, fidelity.x, fidelity.v, state, share, self._out)
        sums = strip.totals([self._out])[0][0]
        self._value = self._weight * float(sums[splits.VALUE].sum())
        return [norms_from(sums, self._pixels)]

    def value(self) -> float:
        return self._value

    def measure(self) -> float:
        self.update(np.ones(len(self._fidelity.x)), 0.0)
        return self._value

    def pixel_state(self) -> dict[str, Array]:
        return {"entropy": self._zu}

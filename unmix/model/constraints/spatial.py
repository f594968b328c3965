"""Constraints on the abundances that tie pixels together."""

from dataclasses import dataclass

import numpy as np

from unmix.arrays import Array
from unmix.kernels import splits, sweep
from unmix.model.constraints.base import MapConstraint, Penalty, Scales, norms_from
from unmix.model.fidelity import Fidelity
from unmix.optim.loop import Split
from unmix.optim.stopping import Norms


@dataclass
class Flat(MapConstraint):
    """These components' maps are constant: `L` is the identity on all of `S`.

    In the other maps `z = x` and `u = 0`, so the pass over the cube has their norms already.
    """

    splits = (Split("flat", 1.0),)
    components: tuple[int, ...]

    def attach(self, fidelity: Fidelity, scales: Scales) -> None:
        self._fidelity, self._pixels = fidelity, scales.pixels
        self._indices = np.array(self.components)
        self._u = fidelity.strip.zeros(len(self.components))
        self._levels = fidelity.sums[sweep.SUM, self._indices] / scales.pixels
        self._u_totals = np.zeros(len(self.components))
        self._out = np.zeros((fidelity.strip.grid.chunks, 1, splits.SUMS, len(fidelity.x)))

    def update(self, rhos: Array, share: float) -> list[Norms]:
        fidelity, strip, pixels = self._fidelity, self._fidelity.strip, self._pixels
        levels, before = self._levels, self._levels.tolist()
        for i, k in enumerate(self.components):
            levels[i] = (fidelity.sums[sweep.SUM, k] + self._u_totals[i]) / pixels
        maps = (self._indices, levels, self._u)
        splits.flatten(strip.workers, strip.grid, fidelity.x, fidelity.v, maps, share, self._out)
        sums = strip.totals([self._out])[0][0]
        sums[splits.LX] = sums[splits.Z] = fidelity.gram.diagonal()
        sums[splits.DUAL] = fidelity.sums[sweep.CHANGE_SQUARED]
        for i, k in enumerate(self.components):
            sums[splits.Z, k] = pixels * levels[i] ** 2
            sums[splits.DUAL, k] = pixels * (levels[i] - before[i]) ** 2
            self._u_totals[i] = sums[splits.U_TOTAL, k]
        return [norms_from(sums, pixels)]

    def pixel_state(self) -> dict[str, Array]:
        return {"flat": self._u}

    def small_state(self) -> dict[str, Array]:
        return {"flat_levels": self._levels, "flat_u_totals": self._u_totals}


@dataclass
class TotalVariation(Penalty, MapConstraint):
    """`weight sum_k factor_k (x |Gx s_k|_1 + y |Gy s_k|_1)`, a split for each direction; or, if
    isotropic, one split for the summed lengths of `(x Gx s_k, y Gy s_k)`.

    Differences that touch a masked pixel are left out.
    """

    DEFAULT_STRENGTH = 0.35
    isotropic: bool
    x: float
    y: float
    factors: tuple[float, ...]

    def __post_init__(self) -> None:
        self.splits = (
            [Split("tv", 4 * (self.x**2 + self.y**2) or 1.0)]
            if self.isotropic
            else [Split("tv_x", 4.0), Split("tv_y", 4.0)]
        )

    def attach(self, fidelity: Fidelity, scales: Scales) -> None:
        self._fidelity, self._pixels = fidelity, scales.pixels
        strip, count = fidelity.strip, len(fidelity.x)
        directions = np.array([self.x, self.y], float)
        weights = self.weigh(scales.force) * self.factors
        self._weights = np.outer([1.0] if self.isotropic else directions, weights)
        none = np.zeros_like(self._weights)
        self._edges = splits.Edges(
            strip.zeros(2, count), strip.zeros(2, count), none, none, directions
        )
        self._out = np.zeros((strip.grid.chunks, len(self.splits), splits.SUMS, count))
        # With thresholds of 0 an update leaves w = L x.
        self.update(np.zeros(count), 0.0)

    def update(self, rhos: Array, share: float) -> list[Norms]:
        fidelity, strip = self._fidelity, self._fidelity.strip
        older, old, _, before, directions = self._edges
        self._edges = splits.Edges(old, older, before, self._weights * rhos, directions)
        strip.share_edges(fidelity.x, old)
        kernel = splits.isotropic_tv if self.isotropic else splits.anisotropic_tv
        share /= self.splits[0].norm_squared
        kernel(strip.workers, strip.grid, fidelity.x, fidelity.v, self._edges, share, self._out)
        (self._sums,) = strip.totals([self._out])
        return [norms_from(sums, self._pixels * (1 + self.isotropic)) for sums in self._sums]

    def value(self) -> float:
        return float(np.vdot(self._weights, self._sums[:, splits.VALUE]))

    def measure(self) -> float:
        self.update(np.zeros(len(self.factors)), 0.0)
        return self.value()

    def pixel_state(self) -> dict[str, Array]:
        return {"tv": self._edges.new}

    def small_state(self) -> dict[str, Array]:
        return {"tv_thresholds": self._edges.now}

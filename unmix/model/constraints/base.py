"""What a constraint is, and the scales that turn a `strength` into a weight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from unmix.arrays import Array
from unmix.kernels.splits import VALUE
from unmix.model.fidelity import Fidelity, PixelRules
from unmix.optim.loop import Split
from unmix.optim.stopping import Norms


class Scales(NamedTuple):
    """Sizes at the start of a run, all with the weights applied."""

    pixels: int
    energy: float
    """`sum w D^2`."""
    noise: float
    """Root mean square of what no K spectra can explain."""
    start: Array
    """`(bands, K)` spectra."""
    lengths: Array
    """`(K,)`: each spectrum's squared length, which is the curvature in its abundance."""
    novelty: Array
    """`(K,)`: the squared length of the part of each spectrum that the others cannot make."""
    usage: Array
    """`(bands, K)`: each map's squared length, which is the curvature in its spectrum."""

    @property
    def force(self) -> Array:
        """`(K,)`: how hard the noise pushes on an abundance while the others give way."""
        return np.asarray(self.noise * np.sqrt(self.novelty))

    @property
    def amount(self) -> Array:
        """`(K,)`: the abundance that would make up an average pixel alone."""
        return np.asarray(np.sqrt(self.energy / self.pixels / self.lengths))


@dataclass(kw_only=True)
class Penalty:
    """A term with a `weight` in the objective's units, or else a scale-free `strength`."""

    DEFAULT_STRENGTH: ClassVar[float]
    weight: float | None = None
    strength: float | None = None

    def weigh(self, unit: Array) -> Array:
        """The weights, given those that a strength of 1 stands for."""
        if self.weight is not None:
            return np.full_like(unit, self.weight)
        return unit * (self.DEFAULT_STRENGTH if self.strength is None else self.strength)


def norms_from(sums: Array, entries_per_map: int) -> Norms:
    """From a split kernel's `(SUMS, K)` totals."""
    primal, lx, z, dual, u = (math.sqrt(sum(row)) for row in sums[:VALUE].tolist())
    return Norms(primal, lx, z, dual, u, entries_per_map * sums.shape[1])


class MapConstraint:
    """A constraint on `S`. It restricts each pixel's step, or is split off and has `update`."""

    splits: Sequence[Split] = ()

    def restrict(self, rules: PixelRules) -> None:
        """Add to the rules that every step obeys."""

    def attach(self, fidelity: Fidelity, scales: Scales) -> None:
        """Settle weights, and start from `z = L x` and `u = 0`. Collective."""

    def before_step(self, hessian: Array) -> None:
        """Follow the spectra, where the step's rules depend on them."""

    def update(self, rhos: Array, share: float) -> list[Norms]:
        """Update `z` and `u`, and pull on `v`. Collective.

        `rhos` is `(K,)`, for the first split, and `share` is `1 / beta`.
        """
        return []

    def value(self) -> float:
        """The penalty, as of the last update."""
        return 0.0

    def measure(self) -> float:
        """The penalty of maps that were changed by hand. Collective; no step may follow."""
        return 0.0

    def pixel_state(self) -> dict[str, Array]:
        """The per-pixel arrays that a checkpoint saves and fills."""
        return {}

    def small_state(self) -> dict[str, Array]:
        """Likewise, those that are the same on every rank."""
        return {}


@dataclass
class SpectrumRules:
    """The hard constraints on `A`."""

    low: float = -np.inf
    high: float = np.inf
    unit_sum: bool = False


class Quadratic(NamedTuple):
    """The penalties' part of `kernels.spectra.Terms`. Each array is one constraint's to fill."""

    coupling: Array  # (K, K)
    diagonal: Array  # (bands, K)
    linear: Array  # (bands, K)
    ties: Array  # (bands - 1, K)

    @classmethod
    def zero(cls, bands: int, count: int) -> "Quadratic":
        return cls(*(np.zeros((rows, count)) for rows in (count, bands, bands, bands - 1)))


class SpectrumConstraint:
    """A constraint on `A`: a hard rule, or a penalty with a quadratic upper bound."""

    def restrict(self, rules: SpectrumRules) -> None:
        """Add to the hard rules."""

    def attach(self, scales: Scales) -> None:
        """Settle weights."""

    def bound(self, a: Array, quadratic: Quadratic) -> None:
        """Fill in a quadratic that lies above the penalty and touches it at `a`."""

    def value(self, a: Array) -> float:
        return 0.0

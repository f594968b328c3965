"""Constraints on the spectra `A`, `(bands, K)`."""

from dataclasses import dataclass

import numpy as np

from unmix.arrays import Array, Mask
from unmix.model.constraints.base import (
    Penalty,
    Quadratic,
    Scales,
    SpectrumConstraint,
    SpectrumRules,
)


@dataclass
class Bounds(SpectrumConstraint):
    """`min <= A <= max`."""

    min: float | None = None
    max: float | None = None

    def restrict(self, rules: SpectrumRules) -> None:
        rules.low = rules.low if self.min is None else max(rules.low, self.min)
        rules.high = rules.high if self.max is None else min(rules.high, self.max)


class Normalize(SpectrumConstraint):
    """Each spectrum sums to 1."""

    def restrict(self, rules: SpectrumRules) -> None:
        rules.unit_sum = True


@dataclass
class Anchor(Penalty, SpectrumConstraint):
    """`weight |A - start|^2 / 2`. At strength 1 it pulls as hard as the data do."""

    DEFAULT_STRENGTH = 10.0

    def attach(self, scales: Scales) -> None:
        self._start, self._weights = scales.start, self.weigh(scales.usage)

    def bound(self, a: Array, quadratic: Quadratic) -> None:
        quadratic.diagonal[:], quadratic.linear[:] = self._weights, self._weights * self._start

    def value(self, a: Array) -> float:
        return 0.5 * float(np.vdot(self._weights, (a - self._start) ** 2))


@dataclass
class Smooth(Penalty, SpectrumConstraint):
    """`weight sum (a_b+1 - a_b)^2 / 2` over the `adjacent` pairs of bands.

    A strength of `s` blurs a spectrum over about `sqrt(s)` bands each way.
    """

    DEFAULT_STRENGTH = 1.0
    adjacent: Mask

    def attach(self, scales: Scales) -> None:
        self._ties = np.outer(self.adjacent, self.weigh(scales.usage.mean(axis=0)))

    def bound(self, a: Array, quadratic: Quadratic) -> None:
        quadratic.ties[:] = self._ties

    def value(self, a: Array) -> float:
        return 0.5 * float(np.vdot(self._ties, np.diff(a, axis=0) ** 2))


@dataclass
class MinVolume(Penalty, SpectrumConstraint):
    """`weight / 2 log det(I + A^T A / d)`, where `d` is `delta` times the start's mean `|a|^2`.

    Strength 1 is a weight of the noise variance per pixel, as it would be in the likelihood of
    pixels spread evenly over the simplex.
    """

    DEFAULT_STRENGTH = 1.5
    delta: float

    def attach(self, scales: Scales) -> None:
        count = scales.start.shape[1]
        self._weight = float(self.weigh(np.array(scales.pixels * scales.noise**2)))
        self._floor = self.delta * float(np.sum(scales.start**2)) / count
        self._identity = np.eye(count)

    def bound(self, a: Array, quadratic: Quadratic) -> None:
        quadratic.coupling[:] = self._weight * np.linalg.inv(a.T @ a + self._floor * self._identity)

    def value(self, a: Array) -> float:
        return (
            0.5 * self._weight * float(np.linalg.slogdet(self._identity + a.T @ a / self._floor)[1])
        )

"""Making the factors meet the hard constraints to rounding, not just to a solver's tolerance."""

from collections.abc import Sequence

import numpy as np

from unmix.arrays import Array
from unmix.kernels.layout import ANY_SUM, SUM_AT_MOST_ONE
from unmix.model.constraints.base import SpectrumRules
from unmix.model.fidelity import Fidelity
from unmix.optim import Simplex


def project_spectra(a: Array, rules: SpectrumRules) -> Array:
    """The nearest spectra within the bounds that, if asked for, sum to 1."""
    clipped = np.clip(a, rules.low, rules.high)
    if not rules.unit_sum or np.allclose(clipped.sum(axis=0), 1, rtol=0, atol=1e-13):
        return np.asarray(clipped)
    # The sum falls as the shift grows, and at these two shifts it lies on either side of 1.
    below, above = a.min(axis=0) - 1 / len(a), a.max(axis=0) - 1 / len(a)
    for _ in range(80):
        shift = (below + above) / 2
        clipped = np.clip(a - shift, rules.low, rules.high)
        large = clipped.sum(axis=0) > 1
        below, above = np.where(large, shift, below), np.where(large, above, shift)
    return np.asarray(clipped)


def scale_maps(fidelity: Fidelity, factors: Array) -> None:
    strip = fidelity.strip
    for rows in strip.runs():
        strip.view(fidelity.x, rows)[...] *= factors[:, np.newaxis, np.newaxis]


def level_maps(fidelity: Fidelity, flat: Sequence[int], *, keep_sum: bool) -> None:
    """Make each flat map its mean, and clip. With `keep_sum` the others then make up the
    difference to the sum rule. Collective."""
    if not flat:
        return
    strip, rules, chosen = fidelity.strip, fidelity.rules, list(flat)
    sums = np.zeros(len(chosen))
    for rows in strip.runs():
        sums += strip.view(fidelity.x, rows)[chosen].sum(axis=(1, 2), dtype=np.float64)
    levels = strip.communicator.sum(sums) / fidelity.pixels.count
    others = [k for k in range(len(fidelity.x)) if k not in chosen]
    rest = Simplex(1 - levels.sum(), 0, rules.rule == SUM_AT_MOST_ONE, not rules.signed)
    for rows in strip.runs():
        maps, valid = strip.view(fidelity.x, rows), strip.valid(rows)
        maps[chosen] = levels[:, np.newaxis, np.newaxis] * valid
        if keep_sum and rules.rule != ANY_SUM:
            maps[others] = rest(maps[others].astype(np.float64), 0) * valid
        if not rules.signed:
            np.maximum(maps, 0, out=maps)
        strip.view(fidelity.v, rows)[...] = maps

"""Starting spectra for the components that the user did not give."""

import numpy as np

from unmix.arrays import Array
from unmix.model.vca import vca


def find_endmembers(
    sample: Array, count: int, *, method: str, seed: int, known: Array | None = None
) -> Array:
    """`count` new spectra (bands, count) for pixels (n, bands), beside `known` (bands, m) ones."""
    given = np.zeros((0, sample.shape[1])) if known is None else known.T
    spectra = np.maximum(vca(sample, count, np.random.default_rng(seed), given), 0.0)
    return spectra[np.argsort(-spectra.sum(axis=1))].T

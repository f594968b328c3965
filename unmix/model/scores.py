"""How close spectra and fractions are to a reference."""

import numpy as np

from unmix.arrays import Array


def spectral_angles(first: Array, second: Array) -> Array:
    """Degrees (K, M) between the columns of `first` (bands, K) and `second` (bands, M).

    Each pair is compared on the bands where both are finite. An all-zero spectrum is 90 degrees
    from everything.
    """
    has_first, has_second = np.isfinite(first), np.isfinite(second)
    first = np.where(has_first, first, 0.0).astype(np.float64)
    second = np.where(has_second, second, 0.0).astype(np.float64)
    lengths = np.sqrt((first**2).T @ has_second) * np.sqrt(has_first.T @ second**2)
    cosines = first.T @ second / np.where(lengths > 0, lengths, np.inf)
    return np.asarray(np.degrees(np.arccos(np.clip(cosines, -1.0, 1.0))))


def match_spectra(found: Array, reference: Array) -> tuple[Array, Array, Array]:
    """The one-to-one match of least total angle: found columns, reference columns, degrees.

    Pairs come in the reference's order; the side with more spectra has some left over.
    """
    from scipy.optimize import linear_sum_assignment

    angles = spectral_angles(reference, found)
    theirs, ours = linear_sum_assignment(angles)
    return ours, theirs, angles[theirs, ours]

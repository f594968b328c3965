"""How many components a scene holds."""

from dataclasses import dataclass

import numpy as np

from unmix.arrays import Array
from unmix.model.noise import estimate_noise


@dataclass(frozen=True)
class CountEstimate:
    """A suggested number of components, with the evidence."""

    count: int
    clear: bool
    errors: dict[int, float]
    hysime: int
    explanation: str


def estimate_count(sample: Array, seed: int = 0) -> CountEstimate:
    """Estimate the number of components from pixels (n, bands)."""
    white = sample / estimate_noise(sample)
    power = np.linalg.eigvalsh(white.T @ white / len(white))[::-1].clip(0)
    hysime = max(1, int((power > 2).sum()))
    errors = {k: float(np.sqrt(power[k:].sum() / power.sum())) for k in range(1, 13)}
    return CountEstimate(min(hysime, 12), False, errors, hysime, "Directions above the noise.")

"""Simulated scenes of known truth, mixed from the USGS and Berlin spectral libraries.

A scene is a function of its family and its number alone. The defaults were chosen on numbers
below `HELD_OUT`; the benchmark reports numbers from there up.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import spectral
from scipy.ndimage import gaussian_filter, gaussian_filter1d

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SHAPE = (60, 70)
HELD_OUT = 1000
FAMILIES = {
    "plain": "patches with mixed edges",
    "scattered": "independent pixels, few of them pure",
    "rare": "one material on about 0.5% of the pixels",
    "dark": "one material at a tenth of the brightness",
    "similar": "two spectra 3 to 6 degrees apart",
    "shaded": "brightness from 0.2 to 1.2",
    "variable": "shaded, and each material's spectrum varies from place to place",
    "damaged": "variable, with noisy bands, dead pixels and spikes",
    "classes": "each material blends the Berlin spectra of its class; shadows are blue",
}
# Rows of the Berlin library: clay tile, asphalt, grass, tree, soil, water, white roof, red sand.
CLASSES = [(0, 4), (23, 27), (30, 38), (48, 59), (61, 63), (73, 75), (16, 20), (65, 68)]


@dataclass(frozen=True)
class Case:
    """A scene and its truth."""

    name: str
    cube: np.ndarray  # (rows, cols, bands)
    endmembers: np.ndarray  # (bands, K)
    abundances: np.ndarray  # (rows, cols, K), summing to 1

    @property
    def pixels(self) -> np.ndarray:
        """The cube as (n, bands)."""
        return self.cube.reshape(-1, self.cube.shape[-1])

    @property
    def fractions(self) -> np.ndarray:
        """Shares with each spectrum scaled to a peak of 1."""
        shares = self.abundances * self.endmembers.max(axis=0)
        return shares / shares.sum(axis=-1, keepdims=True)


@cache
def library(name: str) -> np.ndarray:
    """The complete spectra (spectra, bands) of "usgs" or "berlin", as reflectance."""
    stem = {"usgs": "s06av95a_envi", "berlin": "library_berlin"}[name]
    spectra = spectral.envi.open(DATA / "libraries" / f"{stem}.hdr").spectra.astype(float)
    if name == "berlin":
        return spectra.clip(0) / 10_000
    spectra = spectra[:, np.r_[3:104, 116:149, 171:220]]  # without the water vapour bands
    return spectra[(spectra > 0).all(axis=1) & (spectra.mean(axis=1) > 0.05)]


def pick_spectra(rng, name: str, count: int, apart: float, twin: bool = False) -> np.ndarray:
    """Spectra (bands, count), each `apart` degrees from the rest and not a mixture of them."""
    spectra = library(name)
    unit = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
    while True:
        chosen = [rng.integers(len(unit))]
        while len(chosen) < count:
            angles = np.degrees(np.arccos((unit @ unit[chosen].T).clip(-1, 1))).min(axis=1)
            basis = np.linalg.qr(unit[chosen].T)[0]
            novel = np.linalg.norm(unit - unit @ basis @ basis.T, axis=1)
            close = twin and len(chosen) == 1
            fits = (angles > 3) & (angles < 6) if close else angles > apart
            options = np.flatnonzero(fits & (np.degrees(novel) > apart / 3))
            if not options.size:
                break
            chosen.append(rng.choice(options))
        else:
            return spectra[chosen].T


def field(rng, count: int, width: float) -> np.ndarray:
    """Smooth random maps (rows, cols, count) of mean 0 and variance 1."""
    maps = gaussian_filter(rng.standard_normal((*SHAPE, count)), (width, width, 0), mode="wrap")
    return (maps - maps.mean(axis=(0, 1))) / maps.std(axis=(0, 1))


def patches(rng, count: int) -> np.ndarray:
    """Regions of unequal area and random purity, blending at their edges."""
    height = field(rng, count, rng.uniform(2, 4)) + rng.uniform(-0.5, 0.5, count)
    shares = np.exp(rng.uniform(2.5, 6) * height)
    return shares / shares.sum(axis=-1, keepdims=True)


def add_noise(rng, cube: np.ndarray, decibels: float) -> np.ndarray:
    """White noise at a signal-to-noise ratio for the whole cube."""
    return cube + rng.normal(0, np.sqrt(np.mean(cube**2)) * 10 ** (-decibels / 20), cube.shape)


def simulate(family: str, number: int) -> Case:
    """One scene. Successive numbers cycle through libraries, counts and noise levels."""
    rng = np.random.default_rng([list(FAMILIES).index(family), number])
    name = ("usgs", "berlin")[number % 2]
    count = (3, 4, 5, 6, 8, 10, 4)[number % 7]
    decibels = (20, 30, 40)[number % 3]
    if family == "classes":
        return _classes(rng, number, min(count, 6), decibels + 10)
    spectra = pick_spectra(rng, name, count, apart=8, twin=family == "similar")

    if family == "scattered":
        abundances = rng.dirichlet(np.full(count, rng.choice([0.3, 1.0])), SHAPE)
        abundances[0, :count] = np.eye(count)
    elif family == "rare":
        rows, cols = np.indices(SHAPE)
        radius = np.hypot(rows - rng.integers(5, 55), cols - rng.integers(5, 65))
        spot = np.clip(1.75 - radius / 2, 0, 1)[..., None]
        abundances = np.concatenate([patches(rng, count - 1) * (1 - spot), spot], axis=-1)
    else:
        abundances = patches(rng, count)
    if family == "dark":
        spectra[:, 0] *= 0.1 * spectra[:, 1:].mean() / spectra[:, 0].mean()

    cube = abundances @ spectra.T
    if family in ("variable", "damaged"):
        cube += _variation(rng, abundances, spectra)
    if family in ("shaded", "variable", "damaged"):
        cube *= np.clip(0.8 + 0.25 * field(rng, 1, 2), 0.2, 1.2)
    cube = add_noise(rng, cube, decibels)
    if family == "damaged":
        _damage(rng, cube)
    return Case(f"{family} {number}: {name}, {count}, {decibels} dB", cube, spectra, abundances)


def _classes(rng, number: int, count: int, decibels: float) -> Case:
    """Measured variation within materials. The truth is each class's mean spectrum."""
    groups = [library("berlin")[slice(*rows)] for rows in rng.permutation(CLASSES)[:count]]
    abundances = patches(rng, count)
    cube = 0
    for group, amount in zip(groups, np.moveaxis(abundances, -1, 0), strict=True):
        blend = np.exp(field(rng, len(group), 1))
        cube += amount[..., None] * (blend / blend.sum(axis=-1, keepdims=True)) @ group
    sun = np.clip(1.5 + 0.9 * field(rng, 1, 1.5), 0.1, 1)
    sky = 0.3 * np.exp(-np.linspace(0, 5, cube.shape[-1]))
    cube = add_noise(rng, cube * (sun + (1 - sun) * sky), decibels)
    spectra = np.column_stack([group.mean(axis=0) for group in groups])
    return Case(f"classes {number}: berlin, {count}, {decibels} dB", cube, spectra, abundances)


def _variation(rng, abundances: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Each spectrum times smooth random curves, by 2 to 7% in all."""
    bands, modes = len(spectra), 4
    change = np.zeros((*SHAPE, bands))
    for spectrum, amount in zip(spectra.T, np.moveaxis(abundances, -1, 0), strict=True):
        curves = gaussian_filter1d(rng.standard_normal((modes, bands)), bands / 12)
        curves -= curves.mean(axis=1, keepdims=True)
        curves /= curves.std(axis=1, keepdims=True) * np.arange(1, modes + 1)[:, None]
        size = rng.uniform(0.02, 0.07) / 1.2
        change += amount[..., None] * (size * field(rng, modes, 1) @ curves) * spectrum
    return change


def _damage(rng, cube: np.ndarray) -> None:
    pixels, level = cube.reshape(-1, cube.shape[-1]), np.sqrt(np.mean(cube**2))
    count, bands = pixels.shape
    pixels[:, rng.choice(bands, 5, replace=False)] += rng.normal(0, 0.3 * level, (count, 5))
    dead, spiked, garbled = np.split(rng.choice(count, 33, replace=False), [10, 30])
    pixels[dead] = 0
    pixels[spiked, rng.integers(bands, size=spiked.size)] = 10 * level
    pixels[garbled] = rng.uniform(0, 4 * level, (garbled.size, bands))


def highly_mixed(number: int) -> Case:
    """Three to six minerals at 30 dB, and no pixel purer than 0.75."""
    rng, count = np.random.default_rng([len(FAMILIES), number]), 3 + number % 4
    spectra = pick_spectra(rng, "usgs", count, apart=10)
    drawn = rng.dirichlet(np.ones(count), 4 * SHAPE[0] * SHAPE[1])
    abundances = drawn[drawn.max(axis=1) <= 0.75][: SHAPE[0] * SHAPE[1]].reshape(*SHAPE, count)
    cube = add_noise(rng, abundances @ spectra.T, 30)
    return Case(f"highly mixed {number}", cube, spectra, abundances)


def piecewise_smooth(number: int, decibels: float = 20) -> Case:
    """Three to six materials in regions that are pure or a gentle blend, with sharp edges."""
    rng, count = np.random.default_rng([len(FAMILIES) + 1, number]), 3 + number % 4
    spectra = pick_spectra(rng, ("usgs", "berlin")[number // 4 % 2], count, apart=10)
    region = field(rng, 2 * count, 7).argmax(axis=-1)
    blends = np.exp(0.7 * field(rng, count, 12) + rng.normal(0, 1, (2 * count, count))[region])
    abundances = np.where(region[..., None] < count, np.eye(count)[region % count], blends)
    abundances /= abundances.sum(axis=-1, keepdims=True)
    cube = add_noise(rng, abundances @ spectra.T, decibels)
    return Case(f"piecewise smooth {number}", cube, spectra, abundances)


def noisy_bands(number: int) -> Case:
    """A piecewise-smooth scene at 35 dB, with six bands at 0 dB."""
    case, rng = piecewise_smooth(number, 35), np.random.default_rng([len(FAMILIES) + 2, number])
    bad = rng.choice(case.cube.shape[-1], 6, replace=False)
    case.cube[..., bad] += rng.normal(0, np.sqrt(np.mean(case.cube**2)), (*SHAPE, len(bad)))
    return case


def separated(name: str, count: int, number: int) -> Case:
    """Patches of spectra that are at least 10 degrees apart, at 30 dB."""
    rng = np.random.default_rng([len(FAMILIES) + 3, count, HELD_OUT + number])
    spectra, abundances = pick_spectra(rng, name, count, apart=10), patches(rng, count)
    return Case(
        f"separated {number}", add_noise(rng, abundances @ spectra.T, 30), spectra, abundances
    )

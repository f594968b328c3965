"""The bounded part of a cube that the figures and the page need, gathered during a run."""

import math
from dataclasses import dataclass

import numpy as np

from unmix.arrays import Array

# The paper sums 50, 50 and 91 of HYDICE's 191 bands into blue, green and red.
_COLOUR_EDGES = (50 / 191, 100 / 191)

_IMAGE_PIXELS = 1 << 19
_IMAGE_SIDE = 2048
_PROBE_PIXELS = 1 << 16
_PROBE_BYTES = 4_000_000
_PROBE_OVERHEAD = 40


@dataclass(frozen=True)
class PreviewPlan:
    """Which pixels to keep. Both grids start at the window's first pixel."""

    image_step: int
    colour_matrix: Array
    """`(bands, 3)`: a spectrum times this is its red, green and blue."""
    probe_step: int
    """A multiple of `image_step`."""


@dataclass(frozen=True)
class Preview:
    """Physical values on the plan's grids, NaN where masked."""

    plan: PreviewPlan
    colour: Array
    """`(h, w, 3)`: `physical[::image_step, ::image_step] @ colour_matrix`."""
    spectra: Array
    """`(h, w, bands)` float32: `physical[::probe_step, ::probe_step]`."""

    @classmethod
    def of(cls, physical: Array, wavelengths_nm: Array | None) -> "Preview":
        """The preview of a `(rows, cols, bands)` cube that is in memory."""
        rows, cols, bands = physical.shape
        plan = plan_preview(rows, cols, bands, wavelengths_nm)
        image, probe = plan.image_step, plan.probe_step
        colour = physical[::image, ::image] @ plan.colour_matrix
        return cls(plan, colour, physical[::probe, ::probe].astype(np.float32))


def plan_preview(rows: int, cols: int, bands: int, wavelengths_nm: Array | None) -> PreviewPlan:
    """Choose the finest grids whose size stays bounded, whatever the scene's."""
    image_step = grid_step(rows, cols, _IMAGE_PIXELS, _IMAGE_SIDE)
    probes = min(_PROBE_PIXELS, _PROBE_BYTES // (bands + _PROBE_OVERHEAD))
    probe_step = grid_step(rows, cols, probes, multiple_of=image_step)
    return PreviewPlan(image_step, colour_matrix(bands, wavelengths_nm), probe_step)


def grid_step(
    rows: int, cols: int, pixels: int, side: int | None = None, multiple_of: int = 1
) -> int:
    """The smallest step that leaves at most `pixels` pixels, and `side` along either axis."""
    pixels = max(pixels, 1)
    longest = max(rows, cols)
    least = max(math.sqrt(rows * cols / pixels), longest / min(side or pixels, pixels))
    step = multiple_of * max(1, math.ceil(least / multiple_of))
    while math.ceil(rows / step) * math.ceil(cols / step) > pixels:
        step += multiple_of
    return step


def colour_matrix(bands: int, wavelengths_nm: Array | None) -> Array:
    """`(bands, 3)` sums: the longest wavelengths are red and the shortest blue.

    The paper's proportions put the visible, the near and the short-wave infrared of a full-range
    sensor in a channel each, and give a colour-infrared picture for a 400 to 1000 nm one.
    """
    order = np.arange(bands) if wavelengths_nm is None else np.argsort(wavelengths_nm, stable=True)
    if bands < 3:
        groups = [order[:1], order, order[-1:]]
    else:
        groups = np.split(order, [round(edge * bands) for edge in _COLOUR_EDGES])
    matrix = np.zeros((bands, 3))
    for channel, group in enumerate(reversed(groups)):
        matrix[group, channel] = 1.0
    return matrix

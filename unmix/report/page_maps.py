"""The page's maps, as PNG pictures within a fixed number of bytes."""

import base64
from dataclasses import dataclass

import numpy as np

from unmix.arrays import Array
from unmix.report.colours import (
    MASKED,
    Colour,
    levels,
    map_range,
    ramp,
    shaded,
    stretch_limits,
    stretched,
)
from unmix.report.png import encode_png
from unmix.report.view import View

# Bytes before compression, which gains nothing on noise.
_BUDGET = 2_000_000
_MOST_PIXELS = 300_000
_WHITE: Colour = (255, 255, 255)
_RESIDUAL_STOPS: tuple[Colour, ...] = ((12, 10, 40), (110, 30, 110), (225, 90, 60), (252, 240, 170))


@dataclass(frozen=True)
class Picture:
    """A map as a data address, and the colours that its scale runs through from low to high."""

    source: str
    stops: tuple[Colour, ...] = ()
    low: float = 0.0
    high: float = 1.0
    clipped: bool = False


@dataclass(frozen=True)
class Maps:
    """Every map on one grid. Sequences follow `View.materials`."""

    step: int
    shape: tuple[int, int]
    has_masked: bool
    colour: Picture
    dominant: Picture
    residual: Picture
    fractions: list[Picture]
    mean_fractions: list[float]
    dominant_shares: list[float]


def draw_maps(view: View) -> Maps:
    count = len(view.materials)
    step = view.image_step(min(_MOST_PIXELS, _BUDGET // (count + 5)))
    fractions = view.results.raster("fractions", step)
    misfit = view.results.raster("residual", step)[0]
    colour = view.colour(step)
    valid = np.isfinite(misfit)
    pixels = max(int(valid.sum()), 1)
    colours = [view.colours[index] for index in view.materials]

    shares = np.where(np.isfinite(fractions), fractions, 0.0)
    dominant = np.where(shares.max(axis=0) > 0, shares.argmax(axis=0), count)
    dominant[~valid] = count + 1
    palette = np.array([*colours, _WHITE, MASKED], dtype=np.uint8)
    return Maps(
        step=step,
        shape=misfit.shape,
        has_masked=not valid.all(),
        colour=Picture(_address(stretched(colour, stretch_limits(colour)))),
        dominant=Picture(_address(dominant.astype(np.uint8), palette)),
        residual=_scaled(misfit, _RESIDUAL_STOPS, *map_range(misfit, clip=0.2)),
        fractions=[
            _scaled(layer, (_WHITE, shaded(hue, 0.5), hue, shaded(hue, -0.4)), 0.0, 1.0)
            for layer, hue in zip(fractions, colours, strict=True)
        ],
        mean_fractions=(shares.sum(axis=(1, 2), dtype=np.float64) / pixels).tolist(),
        dominant_shares=(np.bincount(dominant.ravel(), minlength=count)[:count] / pixels).tolist(),
    )


def _scaled(values: Array, stops: tuple[Colour, ...], low: float, high: float) -> Picture:
    source = _address(levels(values, low, high), ramp(*stops))
    return Picture(source, stops, low, high, clipped=bool((values > high * 1.001).any()))


def _address(pixels: Array, palette: Array | None = None) -> str:
    return "data:image/png;base64," + base64.b64encode(encode_png(pixels, palette=palette)).decode()

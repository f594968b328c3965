"""A sheet to draw on, through Matplotlib's Agg renderer.

Matplotlib's Axes cost tens of milliseconds each, and a figure of 64 components needs 128. Drawing
straight on the renderer takes a fraction of that, and no user's matplotlibrc can alter it.
Lengths are in points, from the top left corner.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D, Bbox

from unmix.arrays import Array
from unmix.report.colours import INK, Colour
from unmix.report.png import encode_png

DPI = 300
TEXT = 8.0

_PIXELS = DPI / 72
_FAMILY = "DejaVu Sans"
_CAP_HEIGHT = 0.73
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class Box:
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


class Canvas:
    """A white sheet of `width` by `height` points."""

    def __init__(self, width: float, height: float) -> None:
        self._size = round(width * _PIXELS), round(height * _PIXELS)
        # Matplotlib leaves its renderer untyped.
        renderer: Any = RendererAgg
        self._agg = renderer(*self._size, DPI)
        self._pixels = np.asarray(self._agg.buffer_rgba())
        self._pixels.fill(255)
        self._to_device = Affine2D().scale(_PIXELS, -_PIXELS).translate(0, self._size[1])

    def line(
        self,
        points: Array | list[tuple[float, float]],
        colour: Colour = INK,
        width: float = 0.5,
        *,
        dashed: bool = False,
        clip: Box | None = None,
    ) -> None:
        """Join `(n, 2)` points; a NaN lifts the pen."""
        pen = self._agg.new_gc()
        pen.set_foreground((colour[0] / 255, colour[1] / 255, colour[2] / 255))
        pen.set_linewidth(width)
        pen.set_joinstyle("round")
        pen.set_capstyle("butt" if dashed else "round")
        if dashed:
            pen.set_dashes(0, [3.5, 2.0])
        if clip is not None:
            corners = [(clip.left, clip.bottom), (clip.right, clip.top)]
            pen.set_clip_rectangle(Bbox(self._to_device.transform(corners)))
        self._agg.draw_path(pen, Outline(points), self._to_device)

    def dot(self, x: float, y: float, colour: Colour, diameter: float) -> None:
        self.line([(x - 0.01, y - 0.01), (x + 0.01, y + 0.01)], colour, diameter)

    def frame(self, box: Box) -> None:
        top = [(box.left, box.top), (box.right, box.top)]
        self.line([*top, (box.right, box.bottom), (box.left, box.bottom), top[0]])

    def image(self, box: Box, picture: Array, extent: tuple[float, float] = (1.0, 1.0)) -> None:
        """Fill `box` with the top left `extent` (shares down and across) of `(h, w, 3)` uint8."""
        top, left = round(box.top * _PIXELS), round(box.left * _PIXELS)
        target = self._pixels[top : round(box.bottom * _PIXELS), left : round(box.right * _PIXELS)]
        rows, cols = (
            ((np.arange(shown) + 0.5) * (held * share / shown)).astype(np.intp)
            for shown, held, share in zip(target.shape, picture.shape, extent, strict=False)
        )
        opaque = np.full((*picture.shape[:2], 4), 255, dtype=np.uint8)
        opaque[..., :3] = picture
        target.view(np.uint32)[..., 0] = opaque.view(np.uint32)[..., 0][:, cols][rows]

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = TEXT,
        *,
        align: float = 0.0,
        upright: bool = False,
    ) -> None:
        """Write plain text, centred on `y`; `align` is the share of it that lies before `x`.

        `upright` text runs up the page, centred on `x`.
        """
        before = align * self.text_width(text, size) if align else 0.0
        middle = _CAP_HEIGHT * size / 2
        x, y = (x + middle, y + before) if upright else (x - before, y + middle)
        pen = self._agg.new_gc()
        pen.set_foreground((INK[0] / 255, INK[1] / 255, INK[2] / 255))
        self._agg.draw_text(
            pen, x * _PIXELS, y * _PIXELS, text, _font(text, size), 90 if upright else 0
        )

    def text_width(self, text: str, size: float = TEXT) -> float:
        extent = self._agg.get_text_width_height_descent(text, _font(text, size), False)
        return float(extent[0]) / _PIXELS

    def shortened(self, text: str, width: float, size: float = TEXT) -> str:
        """`text` cut to `width`. It loses its middle, since names tend to differ at the ends."""
        keep, short = min(len(text), _LONGEST_TEXT), text
        while True:
            if keep < len(text):
                short = text[: keep - keep // 3] + "…" + text[len(text) - keep // 3 :]
            excess = self.text_width(short, size) / width
            if excess <= 1 or keep <= 1:
                return short
            keep = max(1, min(keep - 1, int(keep / excess)))

    def save(self, path: Path) -> None:
        path.write_bytes(encode_png(self._pixels, dpi=DPI))


def legible(name: str, number: int) -> str:
    """`name`, with a box for each letter that no installed font has, and then its number too."""
    shown = "".join(letter if _family_of(letter) else "□" for letter in name)
    return name if shown == name else f"{number}: {shown}"


def _font(text: str, size: float) -> font_manager.FontProperties:
    others = {_family_of(letter) or _FAMILY for letter in text} - {_FAMILY}
    return _properties((_FAMILY, *sorted(others)), size)


@cache
def _properties(families: tuple[str, ...], size: float) -> font_manager.FontProperties:
    return font_manager.FontProperties(
        family=list(families),
        style="normal",
        variant="normal",
        weight="normal",
        stretch="normal",
        size=size,
    )


@cache
def _family_of(letter: str) -> str | None:
    """The first font family that can draw `letter`; others are opened only for unusual letters."""
    if not letter.isprintable():
        return None
    if letter.isascii() or ord(letter) in _letters(_FAMILY):
        return _FAMILY
    # Matplotlib's other bundled fonts are for mathematics, or draw a placeholder for anything.
    bundled = matplotlib.get_data_path()
    fonts = font_manager.fontManager.ttflist
    # Matplotlib logs a warning for a family that has no regular face.
    regular = [font for font in fonts if font.weight in (400, "normal") and font.style == "normal"]
    families = sorted({font.name for font in regular if not font.fname.startswith(bundled)})
    return next((family for family in families if ord(letter) in _letters(family)), None)


@cache
def _letters(family: str) -> Array:
    try:
        path = font_manager.findfont(_properties((family,), TEXT), fallback_to_default=False)
        return np.fromiter(font_manager.get_font(path).get_charmap(), dtype=np.int32)
    except (OSError, RuntimeError, ValueError):
        return np.empty(0, dtype=np.int32)

"""Scales, ticks and panels on a canvas."""

import math
from dataclasses import dataclass

import numpy as np

from unmix.arrays import Array
from unmix.report.canvas import Box, Canvas
from unmix.report.colours import Colour

TICK_TEXT = 7.0

_TICK = 2.5
_GRID: Colour = (232, 234, 237)
THINNEST_MAP = 24.0
_MOST_DECADES = 24
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _power(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


@dataclass(frozen=True)
class Scale:
    """The values at the start and the end of an axis."""

    start: float
    end: float
    log: bool = False
    whole: bool = False
    """Ticks fall on whole numbers, which are written out in full."""

    @classmethod
    def around(cls, values: Array, margin: float = 0.0, *, whole: bool = False) -> "Scale":
        low, high = float(np.min(values)), float(np.max(values))
        pad = margin * (high - low) if high > low else 1.0 if whole else abs(high) / 10 or 1.0
        return cls(low - pad, high + pad, whole=whole)

    @classmethod
    def decades(cls, values: Array) -> "Scale":
        """A logarithmic scale over the positive values, of which there must be one."""
        powers = np.log10(values[np.isfinite(values) & (values > 0)])
        low = math.floor(powers.min() - 0.02)
        high = math.ceil(powers.max() + 0.02)
        return cls(max(low, high - _MOST_DECADES), high, log=True)

    def place(self, values: Array) -> Array:
        """0 at the start and 1 at the end; NaN for what a logarithmic scale cannot show."""
        values = np.asarray(values, dtype=np.float64)
        if self.log:
            values = np.log10(np.where(values > 0, values, np.nan))
        return (values - self.start) / (self.end - self.start)

    def ticks(self, most: float) -> tuple[list[tuple[float, str]], str]:
        """About `most` places with their labels, and the factor that the labels leave out."""
        low, high = sorted((self.start, self.end))
        rough = (high - low) / max(most, 2.0)
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough * 0.8)
        if self.log or self.whole:
            step = max(step, 1.0)
        first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
        values = [index * step for index in range(first, last + 1)]
        exponent = math.floor(math.log10(max(abs(low), abs(high))))
        if self.log or self.whole or -3 <= exponent <= 3:
            exponent = 0
        decimals = max(0, exponent - math.floor(math.log10(step) + 1e-9))
        labels = [
            _power(round(value))
            if self.log
            else f"{value / 10.0**exponent:.{decimals}f}".replace("-", "\N{MINUS SIGN}")
            for value in values
        ]
        places = [(value - self.start) / (self.end - self.start) for value in values]
        factor = "\N{MULTIPLICATION SIGN}" + _power(exponent) if exponent else ""
        return list(zip(places, labels, strict=True)), factor


@dataclass(frozen=True)
class Panel:
    """A box with `x` running to the right and `y` upward."""

    canvas: Canvas
    box: Box
    x: Scale
    y: Scale
    most_ticks: int = 7

    def curve(self, x: Array, y: Array, colour: Colour, *, dashed: bool = False) -> None:
        """A line that breaks at each NaN; a point with no neighbour becomes a dot."""
        box = self.box
        points = np.stack(
            [box.left + box.width * self.x.place(x), box.bottom - box.height * self.y.place(y)], 1
        )
        shown = np.pad(np.isfinite(points).all(axis=1), 1)
        self.canvas.line(points, colour, 0.7 if dashed else 1.1, dashed=dashed, clip=box)
        for left, top in points[shown[1:-1] & ~shown[:-2] & ~shown[2:]]:
            if dashed:
                self.canvas.line([(left - 3, top), (left + 3, top)], colour, 0.7, clip=box)
            else:
                self.canvas.dot(left, top, colour, 2.5)

    def grid(self) -> None:
        """Faint rules at the y ticks; draw it before the curves."""
        for place, _ in self._y_ticks()[0]:
            y = self.box.bottom - place * self.box.height
            self.canvas.line([(self.box.left, y), (self.box.right, y)], _GRID, 0.4)

    def axes(self, *, x_labels: bool = True, y_labels: bool = True) -> None:
        """The frame, with ticks below it and to its left."""
        canvas, box = self.canvas, self.box
        canvas.frame(box)
        digits = len(str(round(max(abs(self.x.start), abs(self.x.end)))))
        room = box.width / (18 + 6 * digits)
        ticks = self.x.ticks(min(room, self.most_ticks))[0]
        for place, label in ticks if room >= 1.4 else ticks[:1]:
            x = box.left + place * box.width
            canvas.line([(x, box.bottom), (x, box.bottom + _TICK)])
            if x_labels:
                canvas.text(x, box.bottom + _TICK + 5.5, label, TICK_TEXT, align=0.5)
        self._y_axis(box.left, -1, labels=y_labels)

    def x_title(self, text: str) -> None:
        self.canvas.text(self.box.left + self.box.width / 2, self.box.bottom + 20, text, align=0.5)

    def y_title(self, text: str, distance: float) -> None:
        middle = self.box.top + self.box.height / 2
        self.canvas.text(self.box.left - distance, middle, text, align=0.5, upright=True)

    def title(self, text: str, colour: Colour | None = None, room: float | None = None) -> None:
        """A heading above the top left corner, after a dot of `colour`."""
        room = room or self.box.width
        indent, y = (0 if colour is None else 9), self.box.top - 7.5
        size = 8.5 if room > 100 else 7.0
        if colour is not None:
            self.canvas.dot(self.box.left + 3, y, colour, 6)
        self.canvas.text(
            self.box.left + indent, y, self.canvas.shortened(text, room - indent, size), size
        )

    def colour_bar(self, table: Array, scale: Scale) -> None:
        """A bar to the right that runs through `(levels, 3)` colours over `scale`."""
        box = Box(self.box.right + 4, self.box.top, 5, self.box.height)
        self.canvas.image(box, table[::-1, None])
        self.canvas.frame(box)
        Panel(self.canvas, box, scale, scale)._y_axis(box.right, 1, labels=True)

    def _y_ticks(self) -> tuple[list[tuple[float, str]], str]:
        return self.y.ticks(min(self.box.height / 19, self.most_ticks))

    def _y_axis(self, x: float, side: int, *, labels: bool) -> None:
        ticks, factor = self._y_ticks()
        start, align = x + side * (_TICK + 1.5), float(side < 0)
        for place, label in ticks:
            y = self.box.bottom - place * self.box.height
            self.canvas.line([(x, y), (x + side * _TICK, y)])
            if labels:
                self.canvas.text(start, y, label, TICK_TEXT, align=align)
        if labels and factor:
            self.canvas.text(start, self.box.top - 8, factor, TICK_TEXT, align=align)


def map_size(rows: int, cols: int, width: float, height: float) -> tuple[float, float]:
    """The largest map within `width` by `height`. Pixels are square unless it would be a sliver."""
    scale = min(width / cols, height / rows)
    return max(scale * cols, THINNEST_MAP), max(scale * rows, THINNEST_MAP)


def map_margin(rows: range) -> float:
    """Room to the left of a map for its row numbers and their title."""
    return 22 + 4.5 * len(str(rows.stop))


def map_panel(
    canvas: Canvas, box: Box, picture: Array, rows: range, cols: range, step: int
) -> Panel:
    """Show every `step`th pixel of a window, on axes in the whole image's rows and columns."""
    held_rows, held_cols = picture.shape[:2]
    canvas.image(box, picture, (len(rows) / (held_rows * step), len(cols) / (held_cols * step)))
    x = Scale(cols.start - 0.5, cols.stop - 0.5, whole=True)
    y = Scale(rows.stop - 0.5, rows.start - 0.5, whole=True)
    return Panel(canvas, box, x, y)

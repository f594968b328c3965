"""The picture of `unmix inspect --quicklook`."""

from dataclasses import replace
from pathlib import Path

from unmix.arrays import Array
from unmix.errors import InputError
from unmix.report.axes import map_margin, map_panel, map_size
from unmix.report.canvas import Box, Canvas
from unmix.report.colours import stretch_limits, stretched


def draw_quicklook(colour: Array, step: int, first_row: int, first_col: int, path: Path) -> None:
    """Draw `(h, w, 3)` sums of every `step`th pixel, on axes from which to read off pixels."""
    rows = range(first_row, first_row + colour.shape[0] * step)
    cols = range(first_col, first_col + colour.shape[1] * step)
    title = "False colour" + (f", one row and column in {step}" if step > 1 else "")
    box = Box(map_margin(rows), 20, *map_size(len(rows), len(cols), 460, 500))
    room = max(box.width, 170 if step > 1 else 60)
    canvas = Canvas(box.left + room + 16, box.bottom + 30)
    panel = map_panel(canvas, box, stretched(colour, stretch_limits(colour)), rows, cols, step)
    replace(panel, most_ticks=20).axes()
    panel.title(title, room=room)
    panel.x_title("Column")
    panel.y_title("Row", box.left - 9)
    try:
        canvas.save(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the quicklook ({error.strerror}); choose another place"
        ) from None

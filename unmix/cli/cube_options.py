"""The options that say how to read a cube, shared by `inspect` and `init`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

_FILE = click.Path(path_type=Path, readable=False)


def _split_axes(_context: object, _option: object, value: str | None) -> tuple[str, ...] | None:
    return tuple(value.strip("[]").replace(",", " ").split()) if value else None


def cube_options(command: Command) -> Command:
    """Add the cube's path and options, under the names of `SceneOptions`."""
    decorators = [
        click.argument("path", metavar="CUBE", type=_FILE),
        click.option("--variable", metavar="NAME", help="The array of a MAT, NPZ or HDF5 file."),
        click.option(
            "--axes",
            metavar="ORDER",
            callback=_split_axes,
            help="The array's axes, such as rows,cols,bands or bands,pixels.",
        ),
        click.option(
            "--shape",
            type=click.IntRange(min=1),
            nargs=2,
            metavar="ROWS COLS",
            help="The size of a flattened image.",
        ),
        click.option("--wavelengths", type=_FILE, help="A table that replaces the file's own."),
        click.option("--nodata", type=float, help="The stored value that means no data."),
        click.option("--mask", type=_FILE, help="A raster whose zeros are left out."),
    ]
    for decorate in reversed(decorators):
        command = decorate(command)
    return command

"""Which array of a container is the cube, and which way round it lies."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    """What the user has said about the array."""

    variable: str | None = None
    axes: tuple[str, ...] | None = None
    shape: tuple[int, int] | None = None
    plane: bool = False
    """A single band is wanted, so a two-dimensional array is rows by columns."""

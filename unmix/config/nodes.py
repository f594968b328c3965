"""A config before validation: a tree whose every value knows where it was written."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from unmix.errors import InputError

MAX_DEPTH = 32
MAX_VALUES = 20_000

Keys = tuple[str | int, ...]


@dataclass(frozen=True)
class Origin:
    """A file, a `--set` or a mapping, and the folder that its paths are relative to."""

    name: str
    base: Path
    is_override: bool = False


@dataclass
class Node:
    """`value` is a dict or list of nodes, or a scalar. From YAML, every scalar is still text."""

    value: Any
    origin: Origin
    line: int | None = None
    quote: str | None = "'"
    """The quotation mark around the scalar; None if it was written bare."""

    @property
    def is_null(self) -> bool:
        return self.value is None or (
            self.quote is None and self.value in ("", "~", "null", "Null", "NULL")
        )

    def error(self, problem: str, keys: Keys = ()) -> InputError:
        """An error that gives the place and the dotted key."""
        place = self.origin.name + ("" if self.line is None else f", line {self.line}")
        return InputError(f"{place}: {dotted(keys) + ': ' if keys else ''}{problem}")

    def walk(self) -> Iterator["Node"]:
        """This node and all below it."""
        yield self
        if isinstance(self.value, dict | list):
            for child in self.value.values() if isinstance(self.value, dict) else self.value:
                yield from child.walk()


def dotted(keys: Keys) -> str:
    """Keys as `--set` takes them."""
    return ".".join(map(str, keys))


def shorten(text: str, most: int = 60) -> str:
    """The text, cut to fit in a message."""
    return text if len(text) <= most else text[: most - 3] + "..."


def from_python(content: Any, origin: Origin) -> Node:
    """The tree of a mapping given through the API."""
    count = 0

    def build(value: Any, depth: int) -> Node:
        nonlocal count
        count += 1
        if depth > MAX_DEPTH or count > MAX_VALUES:
            raise InputError(
                f"{origin.name}: over the limit of {MAX_DEPTH} levels or {MAX_VALUES:,} values"
            )
        if isinstance(value, BaseModel):
            value = value.model_dump()
        elif hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            value = {str(key): build(item, depth + 1) for key, item in value.items()}
        elif isinstance(value, list | tuple):
            value = [build(item, depth + 1) for item in value]
        return Node(value, origin)

    return build(content, 0)

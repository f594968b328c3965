"""Users' names as text in spreadsheets and ENVI headers, and back again."""

import re
from collections import Counter
from collections.abc import Sequence
from urllib.parse import quote, unquote

# A spreadsheet runs a cell that starts with one of = + - @, and the last three are columns that
# the library reader would take for the band axis. An apostrophe in front marks either as text.
_NEEDS_MARK = re.compile(r"'*(?:[=+\-@].*|band|wavelength_nm|fwhm.*)", re.IGNORECASE | re.DOTALL)
_ENVI_STAND_INS = str.maketrans(",;{}", "--()")


def to_csv(name: str) -> str:
    """A CSV cell that stays one cell of text, whichever separator a spreadsheet assumes."""
    cell = f"'{name}" if _NEEDS_MARK.fullmatch(name) else name
    if re.search(r'[,;|"\s]', cell):
        return '"' + cell.replace('"', '""') + '"'
    return cell


def from_csv(cell: str) -> str:
    """The name in an unquoted cell written by `to_csv`."""
    return cell[1:] if cell.startswith("'") and _NEEDS_MARK.fullmatch(cell) else cell


def to_envi(names: Sequence[str]) -> tuple[str, ...]:
    """Readable, distinct stand-ins for an ENVI list, which has no way to escape , ; { or }."""
    return distinct([" ".join(name.translate(_ENVI_STAND_INS).split()) for name in names])


def encode(name: str) -> str:
    """The name exactly, in letters that are safe in any header."""
    return quote(name, safe="")


def decode(text: str) -> str:
    """The name that `encode` was given."""
    return unquote(text)


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    """The names, with the second and later use of each numbered: soil, soil (2), soil (3)."""
    taken = set(names)
    uses: Counter[str] = Counter()
    result = []
    for name in names:
        uses[name] += 1
        if uses[name] > 1:
            while f"{name} ({uses[name]})" in taken:
                uses[name] += 1
            name = f"{name} ({uses[name]})"
            taken.add(name)
        result.append(name)
    return tuple(result)

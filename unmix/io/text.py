"""The one place where users' text files are decoded."""

import codecs
import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from unmix.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = [chr(code) for code in range(32) if chr(code) not in "\t\n\v\f\r"]
_SAVE_AS_TEXT = "save it as plain text (CSV, for a spreadsheet)"


@dataclass(frozen=True)
class Decoded:
    """A file's text. `guessed` says that it was not Unicode, so accented letters may be wrong."""

    text: str
    guessed: bool = False


def read_text(path: Path, *, limit: int, what: str) -> str:
    """The text of a file of at most `limit` bytes, with `\\n` newlines. `what` names its role."""
    return read_decoded(path, limit=limit, what=what).text


def read_decoded(path: Path, *, limit: int, what: str) -> Decoded:
    """As `read_text`, also saying whether the encoding was a guess."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: the {what} does not exist; {_look_beside(path)}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name the {what} itself") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(
            f"{path}: the {what} is larger than the limit of {_size(limit)}; "
            "check that this is the right file"
        )
    try:
        decoded = decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: the {what} is marked as {error.encoding.upper()} but is damaged at byte "
            f"{error.start}; save it again as UTF-8"
        ) from None
    if is_binary(decoded.text):
        raise InputError(f"{path}: the {what} is not a text file; {_SAVE_AS_TEXT}")
    return decoded


def decode(data: bytes, *, whole: bool = True) -> Decoded:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252.

    With `whole` false, `data` is the start of a file and may end within a character.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked(data))
    guessed = False
    try:
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(data, whole)
    except UnicodeDecodeError:
        if encoding is not None:
            raise
        guessed = True
        text = data.decode("cp1252", errors="replace")
    # Joined files hold marks in the middle; old software pads with NUL or ends with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, guessed)


def is_binary(text: str) -> bool:
    """Whether decoded bytes hold control codes that no editor writes."""
    start = text[:4096]
    return "\0" in text or sum(map(start.count, _CONTROLS)) > len(start) // 50


def nearest(word: str, choices: Iterable[str], count: int = 1, cutoff: float = 0.6) -> list[str]:
    """The choices most like `word`, whatever their case, best first."""
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.casefold(), by_folded, count, cutoff)
    return [by_folded[match] for match in matches]


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without a mark shows as a zero in nearly every other byte."""
    start = data[:1024].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) < len(start) / 3 or min(even, odd) > len(start) / 50 or len(start) < 3:
        return None
    if len(data) % 2:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _look_beside(path: Path) -> str:
    try:
        similar = nearest(path.name, (entry.name for entry in path.parent.iterdir()), cutoff=0.8)
    except OSError:
        return f"there is no folder {path.parent}"
    return f"did you mean {similar[0]}?" if similar else "check the path"


def _size(count: int) -> str:
    for unit, size in (("MB", 1 << 20), ("kB", 1 << 10)):
        if count >= size:
            return f"{count / size:.0f} {unit}"
    return f"{count} bytes"

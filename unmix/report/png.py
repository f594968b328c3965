"""A PNG encoder tuned for speed; the page needs one without importing an imaging library."""

import struct
import zlib
from collections.abc import Sequence

import numpy as np

from unmix.arrays import Array

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_TRUE_COLOUR, _INDEXED, _WITH_ALPHA = 2, 3, 6
_FILTER_UP = 2
_ROWS_AT_ONCE = 64


def encode_png(
    pixels: Array,
    *,
    palette: Array | None = None,
    clear: Sequence[int] | None = None,
    dpi: int | None = None,
) -> bytes:
    """Encode uint8 `(h, w, 3)` or `(h, w, 4)` colours, or `(h, w)` indices into `palette`.

    Pixels of the colour `clear` are transparent.
    """
    height, width = pixels.shape[:2]
    kind = _INDEXED if palette is not None else {3: _TRUE_COLOUR, 4: _WITH_ALPHA}[pixels.shape[2]]
    chunks = [(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, kind, 0, 0, 0))]
    if palette is not None:
        chunks.append((b"PLTE", palette.tobytes()))
    if clear is not None and palette is not None:
        chunks.append(
            (b"tRNS", bytes(255 * (tuple(entry) != tuple(clear)) for entry in palette.tolist()))
        )
    elif clear is not None:
        chunks.append((b"tRNS", struct.pack(">3H", *clear)))
    if dpi is not None:
        per_metre = round(dpi / 0.0254)
        chunks.append((b"pHYs", struct.pack(">IIB", per_metre, per_metre, 1)))
    chunks += [(b"IDAT", _compress(pixels.reshape(height, -1))), (b"IEND", b"")]
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks
    )


def png_size(start: bytes) -> tuple[int, int]:
    """Width and height from a PNG file's first 24 bytes."""
    width, height = struct.unpack_from(">II", start, 16)
    return width, height


def _compress(rows: Array) -> bytes:
    """Deflate each row's difference from the one above, which for a plot is mostly zeros."""
    packer = zlib.compressobj(1)
    parts = []
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        block = rows[first : first + _ROWS_AT_ONCE]
        lines = np.empty((len(block), 1 + rows.shape[1]), dtype=np.uint8)
        lines[:, 0] = _FILTER_UP
        lines[0, 1:] = block[0] - rows[first - 1] if first else block[0]
        np.subtract(block[1:], block[:-1], out=lines[1:, 1:])
        parts.append(packer.compress(lines.data))
    return b"".join(parts) + packer.flush()

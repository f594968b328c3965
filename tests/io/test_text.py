import codecs

import pytest

from unmix.errors import InputError
from unmix.io.text import read_decoded, read_text

TEXT = "wavelength (µm), Böden\n0.4, 1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_usual_encoding_gives_the_same_text(tmp_path, encoding, newline):
    path = tmp_path / "a.txt"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    decoded = read_decoded(path, limit=1000, what="table")
    assert (decoded.text, decoded.guessed) == (TEXT, encoding == "cp1252")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x" * 2049, "larger than the limit of 2 kB"),
        (b"PK\x03\x04\x14\0\0\0\x08\0abc", "not a text file"),
        (bytes(range(1, 200)), "not a text file"),
        (codecs.BOM_UTF8 + b"caf\xe9 noir", "marked as UTF-8 but is damaged"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a.txt", limit=2048, what="table")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "config.yaml").touch()
    with pytest.raises(InputError, match=r"does not exist; did you mean config\.yaml"):
        read_text(tmp_path / "config.yml", limit=10, what="config")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, limit=10, what="config")

"""Bytes to text, and the file's name in every complaint about it."""

import codecs
import math
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FilePath = str | os.PathLike[str]

SIZE_LIMIT = 500_000_000  # bytes; a year of one-minute weather has about 30 million
MOST_THREADS = 4  # that read one file, since each needs several times the room of its text

_READ_AT_ONCE = 2**16
_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
_INVISIBLE = [mark.encode() for mark in "\x00\x1a\u200b\ufeff"]


@contextmanager
def naming(source: FilePath) -> Iterator[None]:
    """Put the name of a file, or of a part of one, before a ValueError raised in the block."""
    try:
        yield
    except ValueError as error:
        if not os.fspath(source):
            raise
        raise ValueError(f"{os.fspath(source)}: {error}") from None


def read_bytes(path: FilePath) -> bytes:
    """Return a file's content. Every reader starts here, so that the size limit holds for all."""
    with Path(path).expanduser().open("rb") as file, naming(path):
        size = os.fstat(file.fileno()).st_size
        require_size(size, "the file")
        # A pipe or a device states no size, and may never end.
        pieces, length = [], 0
        while piece := file.read(max(size - length, _READ_AT_ONCE)):
            pieces.append(piece)
            length += len(piece)
            if length > SIZE_LIMIT:
                raise ValueError(f"the input goes on past the limit of {_megabytes(SIZE_LIMIT)}")
    return b"".join(pieces)


def require_size(size: int, what: str) -> None:
    """Refuse a file, or what an archive unpacks to, if it has more bytes than the limit."""
    if size > SIZE_LIMIT:
        raise ValueError(
            f"{what} is too large: {_megabytes(size)}, and the limit is {_megabytes(SIZE_LIMIT)}"
        )


def decode(content: bytes) -> str:
    """Return the text of a file in a Unicode or Western Windows encoding, with Unix line ends."""
    return as_utf8(content).decode()


def as_utf8(content: bytes) -> bytes:
    """Return that text in UTF-8. A file that needs no change is not copied."""
    encoding = _encoding(content)
    try:
        if encoding != "utf-8":
            content = content.decode(encoding).encode()
        elif not content.isascii():
            content = content.removeprefix(codecs.BOM_UTF8)
            content.decode()
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(
                f"the {encoding.upper()} text is damaged or cut off at byte {error.start:,}"
            ) from None
        content = content.decode("cp1252", errors="replace").encode()
    for mark in _INVISIBLE:
        if mark[:1] in content:  # one byte is found far sooner than three
            content = content.replace(mark, b"")
    if not content or content.isspace():
        raise ValueError("the file is empty")
    if b"\r" not in content:
        return content
    if b"\r\r" in content:
        content = re.sub(rb"\r(?<!\r\r)\r*\n", b"\n", content)
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def plain(text: str) -> str:
    """Spell superscripts, wide digits, odd spaces and minus signs as a keyboard does."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    return text.replace("−", "-").replace("–", "-")


def unpadded(line: str) -> str:
    """Take from a line of free text the separators and quotes that a spreadsheet saves it with."""
    return line.strip().strip(' \t,;"')


def _megabytes(size: int) -> str:
    return f"{math.ceil(size / 1e6):,} MB"


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2048]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old .xls or a protected workbook; save it as .xlsx or CSV")
    if start.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise ValueError("the file is compressed; unpack it first")
    if len(_CONTROL_BYTES.findall(start)) > 2 + len(start) / 50:
        raise ValueError("this is a binary file, not text")
    return "utf-8"

"""Bytes to text, and the file's name in every complaint about it."""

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
# Other code pages would be mistaken for these by a few signs such as ° and µ. Latin-1 takes the
# five bytes that Windows-1252 lacks.
_CODE_PAGES = ["cp1252", "latin_1"]
_ENCODINGS = ["utf_8", "utf_16", "utf_32", *_CODE_PAGES]
_UNMARKED = ["utf_16_le", "utf_16_be"]  # with no byte order mark
_CONTROLS = re.compile(rb"\x00+|[\x01-\x08\x0e-\x19]")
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
    """Return that text in UTF-8. Plain ASCII is not copied."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old .xls or a protected workbook; save it as .xlsx or CSV")
    if content.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise ValueError("the file is compressed; unpack it first")
    if b"\0" in content:
        content = _recoded(content)
    elif not content.isascii():
        # Decoding is slow, and most long tables have signs such as ° only in their head.
        head, rest = content[:_READ_AT_ONCE], content[_READ_AT_ONCE:]
        content = _recoded(head) + rest if rest.isascii() else _recoded(content)
    start = content[:2048]
    if len(_CONTROLS.findall(start)) > 2 + len(start) / 50:
        raise ValueError("this is a binary file, or its UTF-16 text is damaged or cut off")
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


def _recoded(content: bytes) -> bytes:
    from charset_normalizer import from_bytes

    content = content.replace(bytes(8), b"")  # as a logger leaves when it loses power
    readings = from_bytes(
        content,
        cp_isolation=_ENCODINGS + _UNMARKED if 0 in content[:2] else _ENCODINGS,
        threshold=math.inf,  # a table is mostly signs, which would count as a bad decoding
        preemptive_behaviour=False,
    )
    # Any bytes pass for a code page, and in a short table one may even score best.
    return str(min(readings, key=lambda reading: reading.encoding in _CODE_PAGES)).encode()

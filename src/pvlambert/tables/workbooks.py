"""The cells of an .xlsx workbook, at a cost that its size on disk bounds."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from pvlambert.tables.text import plain, require_size

Cells = dict[int, list[str]]  # the rows that are not empty, by number and of one length

_MOST_EXPANSION = 100  # a spreadsheet's own files unpack to 5 to 30 times their size
_ANY_WORKBOOK = 4_000_000  # bytes or cells: what is quick to go through, however it was packed
_LAST_ROW = 2**20  # of the format
_LIKE_THOUSANDS = re.compile(r"-?\d+\.\d{3}")


class _TooVast(ValueError):
    pass


def read_workbook(content: bytes) -> dict[str, Cells]:
    """Return the visible sheets that hold anything, with the values that formulas last gave."""
    import openpyxl

    with _unreadable(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile gives no more of a member than its stated size.
        unpacked = sum(member.file_size for member in archive.infolist())
    require_size(unpacked, "the unpacked workbook")
    if unpacked > _ANY_WORKBOOK + _MOST_EXPANSION * len(content):
        raise ValueError(
            f"the workbook unpacks to {unpacked // len(content):,} times its size, and the limit "
            f"is {_MOST_EXPANSION}; save its table as CSV"
        )
    sheets, room = {}, _ANY_WORKBOOK + 2 * unpacked
    with _unreadable(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
        # Only this mode leaves merged and linked ranges, which may be vast, unexpanded.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            for worksheet in book.worksheets:
                if worksheet.sheet_state == "visible":
                    sheets[worksheet.title], room = _cells(worksheet, room)
    if not any(sheets.values()):
        raise ValueError("the workbook is empty")
    return {title: cells for title, cells in sheets.items() if cells}


@contextmanager
def _unreadable() -> Iterator[None]:
    try:
        yield
    except _TooVast:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each raise their own
        raise ValueError(f"this is an archive but not a readable .xlsx file ({error})") from None


def _cells(worksheet: Any, room: int) -> tuple[Cells, int]:
    """Return a sheet's cells, and the room that is left: each place and character takes one."""
    worksheet.reset_dimensions()  # the range that a sheet declares may be wrong, or vast
    filled: dict[int, dict[int, str]] = {}
    for number, cells in enumerate(worksheet.iter_rows(), 1):
        room = room - 1 - len(cells) if number <= _LAST_ROW else -1
        for column, cell in enumerate(cells):
            if (value := cell.value) is not None and room >= 0:
                room -= len(value) if isinstance(value, str) else 0
                if text := _text(value, cell.number_format):
                    filled.setdefault(number, {})[column] = text
        if room < 0:
            break
    columns = range(
        min(map(min, filled.values()), default=0), max(map(max, filled.values()), default=-1) + 1
    )
    room -= len(filled) * len(columns)
    if room < 0:
        raise _TooVast(
            f"sheet {worksheet.title!r} spans far more cells than it fills; delete the stray "
            "rows and columns beyond its table, or save the table as CSV"
        )
    return {number: [row.get(k, "") for k in columns] for number, row in filled.items()}, room


def _text(value: object, style: str) -> str:
    if isinstance(value, int | float) and style.endswith(("0%", "0 %", "0\\ %")):
        return f"{value * 100:.15g}%"  # as it is shown, and as a CSV would hold it
    if isinstance(value, float) and _LIKE_THOUSANDS.fullmatch(repr(value)):
        return f"{value}0"  # so that it cannot pass for thousands beside decimal commas
    return plain(str(value)).strip()

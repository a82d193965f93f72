"""Delimited text and workbooks as rows of cells that remember their line."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.files.numerals import decimal_mark, is_missing, is_number, parse_number
from pvlambert.files.text import decode, plain

Floats = NDArray[np.float64]

_SAMPLE_LINES = 300
_LINES_IN_A_CELL = 10
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|min|max):?", re.IGNORECASE)
# A unit in brackets stays with the name before it.
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:#\s*)?\S+(?:\s+[(\[][^)\]]*[)\]]\S*)*)')


class Row(NamedTuple):
    """The stripped cells of one line."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of cells up to the last that is not empty."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not is_missing(self.cells[0])

    @property
    def is_summary(self) -> bool:
        """Whether this is a spreadsheet's row of totals or means."""
        return any(map(_SUMMARY.fullmatch, self.cells))


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file or a worksheet, without the empty ones."""

    rows: list[Row]
    name: str = ""
    row_word: str = "line"

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, where the cells show it."""
        stride = 1 + len(self.rows) // _SAMPLE_LINES
        return decimal_mark(cell for row in self.rows[::stride] for cell in row.cells)

    def place(self, row: Row) -> str:
        return f"{self.row_word} {row.line}"

    def number(self, row: Row, column: int, what: str, mark: str | None = None) -> float:
        """Return one cell's value, or NaN if it has none."""
        try:
            return parse_number(row.cell(column), mark or self.mark)
        except ValueError as error:
            raise ValueError(f"{self.place(row)}: {what} {error}") from None

    def numbers(self, rows: Sequence[Row], column: int, what: str) -> Floats:
        """Return a column's values, with NaN where a cell has none."""
        cells = [row.cell(column) for row in rows]
        if self.mark != "," and (values := _plain_numbers(cells)) is not None:
            return values
        mark = decimal_mark(cells)
        return np.array([self.number(row, column, what, mark) for row in rows], dtype=float)

    def require_width(self, rows: Sequence[Row], least: int, most: int) -> None:
        """Refuse a row whose cells cannot be matched with the columns."""
        for row in rows:
            if len(row.cells) < least:
                raise ValueError(
                    f"{self.place(row)} is cut short: it has {len(row.cells)} of {least} fields"
                )
            if len(row.cells) > most and row.width > most:
                raise ValueError(
                    f"{self.place(row)} has {row.width} fields for {most} columns; "
                    "a number with a comma in it needs quotes or another separator"
                )


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def read_sheets(content: bytes) -> list[Sheet]:
    """Return each visible worksheet of a workbook, or a text file as one sheet."""
    return _worksheets(content) if is_workbook(content) else [split_text(decode(content))]


def split_text(text: str) -> Sheet:
    """Split text at tabs, semicolons, bars, commas or spaces, whichever part its numbers."""
    lines = plain(text).split("\n")
    delimiter = _delimiter(lines)
    if '"' in text:
        _join_quoted_lines(lines, delimiter)
    rows = (Row(number, _split(line, delimiter)) for number, line in enumerate(lines, 1))
    return Sheet([row for row in rows if any(row.cells) and not row.cells[0].startswith("```")])


def _plain_numbers(cells: list[str]) -> Floats | None:
    """The quick way through a long, clean column."""
    try:
        values = np.array([float(cell or "nan") for cell in cells], dtype=float)
    except ValueError:
        return None
    # Python also takes "inf" and "1_0" for numbers.
    return None if np.isinf(values).any() or "_" in "".join(cells) else values


def _join_quoted_lines(lines: list[str], delimiter: str) -> None:
    """Move a quoted cell up to its first line, leaving blanks so that lines keep their numbers."""
    edge = re.escape(delimiter)
    opens, closes = re.compile(rf'(?:^|{edge})"[^"]*$'), re.compile(rf'[^"]*"(?:{edge}|$)')
    for first, line in enumerate(lines):
        if line.count('"') % 2 and opens.search(line):
            following = range(first + 1, min(first + _LINES_IN_A_CELL, len(lines)))
            last = next((k for k in following if '"' in lines[k]), None)
            if last and closes.match(lines[last]):
                lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (
                    last - first
                )


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        # One line at a time, so that a stray quote cannot swallow the table.
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return list(map(str.strip, cells))


def _delimiter(lines: list[str]) -> str:
    sample = lines[:: 1 + len(lines) // _SAMPLE_LINES]
    tabular = {
        delimiter: sum(sum(map(is_number, _split(line, delimiter)[:12])) > 1 for line in sample)
        for delimiter in "\t;|,"
    }
    tabular[" "] = sum(
        len(cells := line.split()) > 1 and all(map(is_number, cells)) for line in sample
    )
    if most := max(tabular.values()):
        # The comma comes last: decimal commas also part a line into numbers.
        return next(delimiter for delimiter in "\t;| ," if 2 * tabular[delimiter] > most)
    present = {delimiter: sum(delimiter in line for line in sample) for delimiter in "\t;|,"}
    commonest = max(present, key=present.__getitem__)
    return commonest if 3 * present[commonest] >= sum(map(bool, sample)) else " "


def _worksheets(content: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except Exception as error:  # zipfile, the XML parser and openpyxl each raise their own
        raise ValueError(f"this is an archive but not a readable .xlsx file ({error})") from None
    sheets = []
    for worksheet in book.worksheets:
        rows = [
            Row(number, [_cell_text(value) for value in values])
            for number, values in enumerate(worksheet.iter_rows(values_only=True), 1)
        ]
        rows = [row for row in rows if any(row.cells)]
        if rows and worksheet.sheet_state == "visible":
            margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
            rows = [Row(row.line, row.cells[margin:]) for row in rows]
            sheets.append(Sheet(rows, worksheet.title, "row"))
    if not sheets:
        raise ValueError("the workbook is empty")
    return sheets


def _cell_text(value: object) -> str:
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value}0"  # so that it cannot pass for thousands beside decimal commas
    return "" if value is None else plain(str(value)).strip()

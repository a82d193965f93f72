"""Delimited text and workbooks as rows of cells that remember their line."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pvlambert._forks import cached_property
from pvlambert.tables.numerals import (
    decimal_mark,
    is_missing,
    is_number,
    parse_number,
    plain_delimiter,
)
from pvlambert.tables.parquet import is_parquet, read_parquet, text_rows
from pvlambert.tables.text import decode, plain
from pvlambert.tables.workbooks import read_workbook

Floats = NDArray[np.float64]

_T = TypeVar("_T")

_SAMPLE_LINES, _RUN = 300, 5
_LINES_IN_A_CELL = 10
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|min|max):?", re.IGNORECASE)
# A unit in brackets stays with the name before it.
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:#\s*)?\S+(?:\s+[(\[][^)\]]{0,80}[)\]]\S*)*)')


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
    delimiter: str = ""
    lines: Sequence[str] = field(default=(), repr=False)  # of a text file, as written

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, where the cells show it."""
        return decimal_mark(chain.from_iterable(row.cells for row in _sample(self.rows)))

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
        cells = column_of(rows, column)
        if self.mark != "," and (values := plain_numbers(cells)) is not None:
            if self.mark is None and self.delimiter in (";", "\t"):
                self._refuse_thousands(rows, cells, what)
            return values
        if self.mark == "," and "." not in (joined := "\n".join(cells)):
            values = plain_numbers(joined.replace(",", ".").split("\n"))
            if values is not None and len(values) == len(cells):
                return values
        mark = decimal_mark(cells)
        return np.array([self.number(row, column, what, mark) for row in rows], dtype=float)

    def numbers_among(self, rows: Sequence[Row], column: int, what: str) -> Floats:
        """Return a column's numbers, and pass over its other cells."""
        return self.numbers([row for row in rows if is_number(row.cell(column))], column, what)

    def _refuse_thousands(self, rows: Sequence[Row], cells: list[str], what: str) -> None:
        """Refuse a column such as 870, 1.250, 2.400, whose points may part thousands."""
        dotted = [k for k, cell in enumerate(cells) if "." in cell]
        whole = max(
            (abs(float(cell)) for cell in cells if cell.lstrip("+-").isdecimal()), default=0
        )
        largest = max((abs(float(cells[k])) for k in dotted), default=np.inf)
        stands_out = len(dotted) > 1 or whole >= 100  # one such value needs hundreds beside it
        if stands_out and largest < whole < 1000 and not decimal_mark(cells):
            cell = cells[dotted[0]]
            raise ValueError(
                f"{self.place(rows[dotted[0]])}: {what} {cell!r} may be {float(cell):g} or "
                f"{cell.replace('.', '')}; save the file with no thousands separators"
            )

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


def is_summary(label: str) -> bool:
    """Tell whether a cell labels a spreadsheet's row of totals or means."""
    return _SUMMARY.fullmatch(label) is not None


def column_of(rows: Sequence[Row], column: int) -> list[str]:
    # Unpacking a named tuple would be twice as slow as reading its field.
    return [row.cells[column] if column < len(row.cells) else "" for row in rows]


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def read_sheets(content: bytes) -> list[Sheet]:
    """Return each visible worksheet of a workbook, or a Parquet or text file as one sheet."""
    if is_parquet(content):
        rows = enumerate(text_rows(read_parquet(content)))
        return [Sheet([Row(number, cells) for number, cells in rows if any(cells)], row_word="row")]
    if not is_workbook(content):
        return [split_text(decode(content))]
    return [
        Sheet([Row(*row) for row in cells.items()], title, "row")
        for title, cells in read_workbook(content).items()
    ]


def transposed(sheet: Sheet, rows: Sequence[Row]) -> Sheet:
    """Return a table that was written across the page, with each of its columns as a row."""
    width = max(row.width for row in rows)
    require_filled(rows, width)
    columns = (Row(k + 1, [row.cell(k) for row in rows]) for k in range(width))
    return Sheet([row for row in columns if any(row.cells)], sheet.name, "column")


def require_filled(rows: Sequence[Row], width: int) -> None:
    """Refuse a table of many columns and many short rows, which would cost their product."""
    if width * len(rows) > 100_000 + 20 * sum(len(row.cells) for row in rows):
        raise ValueError(
            f"the table has {width:,} columns, but nearly all its rows are far shorter"
        )


def split_text(text: str) -> Sheet:
    """Split text at tabs, semicolons, bars, commas or spaces, whichever part its numbers."""
    lines = plain(text).split("\n")
    delimiter = find_delimiter(lines)
    if '"' in text:
        join_quoted_lines(lines, delimiter)
    return split_lines(lines, delimiter)


def split_lines(lines: list[str], delimiter: str) -> Sheet:
    rows = [
        Row(number, cells)
        for number, line in enumerate(lines, 1)
        if line and any(cells := split_line(line, delimiter)) and not cells[0].startswith("```")
    ]
    return Sheet(rows, delimiter=delimiter, lines=lines)


def _sample(items: list[_T]) -> list[_T]:
    """Take short runs from all over: every nth line alone could be a comment each time."""
    stride = _RUN * (1 + len(items) // _SAMPLE_LINES)
    return [item for start in range(0, len(items), stride) for item in items[start : start + _RUN]]


def plain_numbers(cells: list[str]) -> Floats | None:
    """The quick way through a long, clean column."""
    filled = cells if all(cells) else [cell or "nan" for cell in cells]
    try:
        values = np.fromiter(map(float, filled), float, len(filled))
    except ValueError:
        return None
    # Python also takes "inf" and "1_0" for numbers.
    return None if np.isinf(values).any() or "_" in "".join(cells) else values


def join_quoted_lines(lines: list[str], delimiter: str) -> None:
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


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        # One line at a time, so that a stray quote cannot swallow the table.
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return list(map(str.strip, cells))


def find_delimiter(lines: list[str]) -> str:
    sample = _sample(list(filter(None, lines)))
    if found := plain_delimiter(sample):
        return found
    tabular = {
        delimiter: sum(
            sum(map(is_number, split_line(line, delimiter)[:12])) > 1
            for line in sample
            if delimiter in line
        )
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

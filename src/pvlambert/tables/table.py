"""A table of any length: a head that is split into cells, and a body that is not yet read."""

from dataclasses import dataclass, field, replace

import pyarrow as pa

from pvlambert.tables.days import is_date
from pvlambert.tables.numerals import is_number
from pvlambert.tables.parquet import is_parquet, read_parquet, text_rows
from pvlambert.tables.sheets import (
    Row,
    Sheet,
    find_delimiter,
    is_workbook,
    join_quoted_lines,
    read_sheets,
    split_lines,
)
from pvlambert.tables.text import as_utf8, plain

_HEAD_LINES = 160
_SAMPLED_PLACES, _LINES_AT_A_PLACE = 12, 4


@dataclass(frozen=True)
class Table:
    """A table's first rows, in which to find its header, and the whole of it, for `Body`."""

    head: Sheet
    sample: Sheet  # rows from all over, which show how numbers are written
    content: bytes | Sheet | pa.Table = field(repr=False)

    @classmethod
    def of_text(cls, text: bytes) -> "Table":
        """Take delimited text in UTF-8, as `as_utf8` gives it."""
        lines = sample = _lines(text, 0, _HEAD_LINES)
        if len(lines) == _HEAD_LINES:
            sample = lines[-30:]
            for place in range(1, _SAMPLED_PLACES):
                start = text.find(b"\n", place * len(text) // _SAMPLED_PLACES) + 1
                sample += _lines(text, start, _LINES_AT_A_PLACE)
        delimiter = find_delimiter(sample)
        if b'"' in text and _has_open_quotes(text):
            lines = text.decode().split("\n")
            join_quoted_lines(lines, delimiter)
            text = "\n".join(lines).encode()
            lines = _lines(text, 0, _HEAD_LINES)
        return cls(split_lines(lines, delimiter), split_lines(sample, delimiter), text)

    @classmethod
    def of_sheet(cls, sheet: Sheet) -> "Table":
        """Take rows that are already split into cells."""
        return cls(replace(sheet, rows=sheet.rows[:_HEAD_LINES]), sheet, sheet)

    @classmethod
    def of_arrow(cls, columns: pa.Table) -> "Table":
        """Take named columns. The names are row 0."""
        rows = text_rows(columns.slice(0, _HEAD_LINES))
        head = Sheet([Row(*row) for row in enumerate(rows)], row_word="row")
        return cls(head, head, columns)


def read_tables(content: bytes) -> list[Table]:
    """Return each visible sheet of a workbook, or the one table of a Parquet or text file."""
    if is_workbook(content):
        return [Table.of_sheet(sheet) for sheet in read_sheets(content)]
    if is_parquet(content):
        return [Table.of_arrow(read_parquet(content))]
    return [Table.of_text(as_utf8(content))]


def is_remark(row: Row) -> bool:
    """Tell whether a row is text about a table, and not one of its rows."""
    if row.cells[0][:1].isdigit() or any(map(is_date, row.cells)):
        return False
    return sum(map(is_number, row.cells)) < 2


def line_start(text: bytes, count: int, start: int = 0) -> int:
    """Return the position after so many more lines."""
    for _ in range(count):
        start = text.find(b"\n", start) + 1 or len(text)
    return start


def _lines(text: bytes, start: int, count: int) -> list[str]:
    return plain(text[start : line_start(text, count, start)].decode()).split("\n")[:count]


def _has_open_quotes(text: bytes) -> bool:
    """Tell whether a line has an odd number of quotes, as where a cell holds a line end."""
    others = bytes(code for code in range(256) if code not in b'"\n')
    return b'"' in text.translate(None, others).replace(b'""', b"")

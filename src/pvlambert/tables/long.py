"""Tables of any length: a head that is split into cells, and a body that is read in blocks."""

import re
import warnings
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np

from pvlambert.engine.threads import share_out
from pvlambert.tables.blocks import Block, Form, Request, join_cells, row_of
from pvlambert.tables.dates import LONGEST_TIME, Cells, is_date
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import (
    Floats,
    Row,
    Sheet,
    find_delimiter,
    join_quoted_lines,
    split_lines,
)
from pvlambert.tables.text import MOST_THREADS, plain
from pvlambert.tables.truncation import ROWS_COMPARED, cut_off_note

_HEAD_LINES = 160
_BLOCK = 2**22  # bytes that are parsed at once
_MANY_DIGITS = re.compile(r"\d[\d.,]{16}")


@dataclass(frozen=True)
class Table:
    """A table's first rows, split into cells, and all its text in UTF-8."""

    head: Sheet
    sample: Sheet  # rows from all over, which show how numbers are written
    text: bytes = field(repr=False)
    delimiter: str

    @classmethod
    def of_text(cls, text: bytes) -> "Table":
        lines = _lines(text, 0, _HEAD_LINES)
        sample = lines
        if len(lines) == _HEAD_LINES:
            starts = (text.find(b"\n", k * len(text) // 12) + 1 for k in range(1, 12))
            sample = lines[-30:] + [line for start in starts for line in _lines(text, start, 4)]
        delimiter = find_delimiter(sample)
        if b'"' in text and _has_open_quotes(text):
            lines = text.decode().split("\n")
            join_quoted_lines(lines, delimiter)
            text = "\n".join(lines).encode()
            lines = _lines(text, 0, _HEAD_LINES)
        return cls(split_lines(lines, delimiter), split_lines(sample, delimiter), text, delimiter)

    @classmethod
    def of_sheet(cls, sheet: Sheet) -> "Table":
        lines = [""] * (sheet.rows[-1].line if sheet.rows else 0)
        for row in sheet.rows:
            lines[row.line - 1] = join_cells(row.cells, "\t")
        head = replace(sheet, rows=sheet.rows[:_HEAD_LINES], lines=lines[:_HEAD_LINES])
        return cls(head, sheet, "\n".join([*lines, ""]).encode(), "\t")


class Body:
    """Some columns of the rows under a table's head. A fault waits until its column is used."""

    def __init__(self, table: Table, request: Request) -> None:
        form, text, above = _form(table, request), table.text, request.heading[-1].line
        self._sheet, self._request = form.sheet, request
        start = _line_start(text, above)
        end = _end_of_data(text, start, table.delimiter)
        spans = list(_spans(text, start, end))
        firsts = list(accumulate((_count_lines(text, span) for span in spans), initial=above + 1))
        blocks = _read_blocks(lambda k: Block(text[spans[k]], firsts[k], request, form), len(spans))

        self.lines = np.concatenate([np.empty(0, np.int32), *(block.lines for block in blocks)])
        if not len(self.lines):
            place = self._sheet.place(request.heading[0])
            raise ValueError(f"there are no data after the header on {place}")
        self._pieces = {
            k: [block.columns[k] for block in blocks if block.columns]
            for k in (*request.numbers, *request.times)
        }
        self._faults = ChainMap(*(block.faults for block in blocks))  # a column's first counts
        self._texts = {k: sum(block.texts.get(k, 0) for block in blocks) for k in request.numbers}
        damaged = sum(block.damaged for block in blocks)
        self.notes = [f"Damaged lines are left out: {damaged}."] * bool(damaged)
        if end == len(text) and not text.endswith(b"\n"):
            self.notes += filter(None, [self._cut_off(table, start, firsts[-1])])

    def place(self, position: int) -> str:
        return self._sheet.place(Row(self.lines[position], []))

    def numbers(self, column: int) -> Floats:
        """Return a column's values, with NaN where a cell has none."""
        if column in self._faults:
            raise ValueError(self._faults[column])
        if count := self._texts.pop(column, 0):
            name = self._request.numbers[column]
            self.notes.append(f"Texts in place of {name} are NaN: {count}.")
        pieces = self._pieces[column]
        if len(pieces) > 1:
            pieces[:] = [np.concatenate(pieces)]
        return np.asarray(pieces[0])

    def take_cells(self, column: int) -> Cells:
        """Return a column of times as bytes, and free its memory."""
        return np.concatenate(self._pieces.pop(column))

    def _cut_off(self, table: Table, start: int, last: int) -> str | None:
        lines = table.text[max(start, len(table.text) - _BLOCK) :].rsplit(b"\n", ROWS_COMPARED)
        lines = lines[-ROWS_COMPARED:]
        found = (
            row_of(k, line, table.delimiter) for k, line in enumerate(lines, last + 1 - len(lines))
        )
        rows = list(filter(None, found))
        return cut_off_note(table.text, Sheet(rows), rows)


def is_remark(row: Row) -> bool:
    """Tell whether a row is text about a table, and not one of its rows."""
    if row.cells[0][:1].isdigit() or any(map(is_date, row.cells)):
        return False
    return sum(map(is_number, row.cells)) < 2


def _line_start(text: bytes, count: int, start: int = 0) -> int:
    """Return the position after so many more lines."""
    for _ in range(count):
        start = text.find(b"\n", start) + 1 or len(text)
    return start


def _lines(text: bytes, start: int, count: int) -> list[str]:
    return plain(text[start : _line_start(text, count, start)].decode()).split("\n")[:count]


def _end_of_data(text: bytes, start: int, delimiter: str) -> int:
    """Return the position of the remarks and totals under a table."""
    end = len(text)
    while end > start:
        above = max(text.rfind(b"\n", start, end - 1) + 1, start)
        row = row_of(0, text[above:end].rstrip(b"\n"), delimiter)
        if row and not (row.is_summary or is_remark(row)):
            break
        end = above
    return end


def _spans(text: bytes, start: int, end: int) -> Iterator[slice]:
    while start < end:
        stop = text.find(b"\n", start + _BLOCK, end) + 1 or end
        yield slice(start, stop)
        start = stop


def _count_lines(text: bytes, span: slice) -> int:
    """Count the line ends, several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8)[span] == ord("\n")))


def _read_blocks(read: Callable[[int], Block], count: int) -> list[Block]:
    blocks: dict[int, Block] = {}

    def keep(k: int) -> None:
        blocks[k] = read(k)

    with warnings.catch_warnings():  # pandas swaps the filters, and threads may cross in doing so
        share_out(keep, count, MOST_THREADS)
    return [blocks[k] for k in range(count)]


def _has_open_quotes(text: bytes) -> bool:
    """Tell whether a line has an odd number of quotes, as where a cell holds a line end."""
    for span in _spans(text, 0, len(text)):
        if b'"' in (block := text[span]):
            codes = np.frombuffer(block, np.uint8)
            quotes, ends = (np.flatnonzero(codes == ord(mark)) for mark in '"\n')
            if (np.searchsorted(quotes, ends) % 2).any():
                return True
    return False


def _form(table: Table, request: Request) -> Form:
    sample = table.sample.rows[-50:]
    lengths = [len(row.cell(k)) for row in sample if not is_remark(row) for k in request.times]
    written = (table.head.lines[row.line - 1 : row.line] for row in request.heading)
    return Form(
        sheet=replace(table.sample, lines=()),
        delimiter=table.delimiter,
        repeated=[f"{line}\n".encode() for lines in written for line in lines],
        time_width=min(1 + max(lengths, default=15), LONGEST_TIME + 1),
        settings=_number_settings(sample, request.numbers),
    )


def _number_settings(sample: Sequence[Row], columns: Collection[int]) -> dict[str, Any]:
    import pandas as pd

    settings: dict[str, Any] = {"na_values": ["NAN"]}
    # Before 3.1, pandas' quick parser may miss the last bit of a number of many digits.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    if old and any(_MANY_DIGITS.search(row.cell(k)) for row in sample for k in columns):
        settings["float_precision"] = "round_trip"
    return settings

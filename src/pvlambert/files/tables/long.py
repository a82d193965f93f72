"""Tables of any length. pandas' C parser reads the body, and only odd lines are split here."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.files.tables.dates import LONGEST_TIME, Cells, is_date
from pvlambert.files.tables.numerals import is_missing, is_number
from pvlambert.files.tables.sheets import (
    Floats,
    Row,
    Sheet,
    find_delimiter,
    join_quoted_lines,
    split_line,
    split_lines,
)
from pvlambert.files.tables.text import plain
from pvlambert.files.tables.truncation import ROWS_COMPARED, cut_off_note

Positions = NDArray[np.intp]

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
            lines[row.line - 1] = _joined(row.cells, "\t")
        head = replace(sheet, rows=sheet.rows[:_HEAD_LINES], lines=lines[:_HEAD_LINES])
        return cls(head, sheet, "\n".join([*lines, ""]).encode(), "\t")


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to read of a table."""

    heading: Sequence[Row]  # its last row ends the head; each is passed over if it comes again
    widths: tuple[int, int]  # the least and the most fields of a row
    numbers: Mapping[int, str]  # columns, with their names for messages
    times: Collection[int] = ()
    lenient: bool = False  # whether to leave out a damaged line, and take text for no value
    advice: str = ""  # on how to be lenient


def _count_before(marked: NDArray[np.bool_], places: Positions) -> Positions:
    """Count the marks before each place, 64 at a time, which is twice as fast as listing them."""
    packed = np.packbits(marked, bitorder="little")
    words = np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view("<u8")
    word, bit = places >> 6, (places & 63).astype(np.uint64)
    through = np.bitwise_count(words).cumsum(dtype=np.intp)
    return np.asarray(through[word] - np.bitwise_count(words[word] >> bit))


class Body:
    """Some columns of the rows under a table's head. A fault waits until its column is used."""

    def __init__(self, table: Table, request: Request) -> None:
        self._sheet, self._request = replace(table.sample, lines=()), request
        self._delimiter = "\t" if table.delimiter == " " else table.delimiter
        self._lines: list[NDArray[np.int32]] = []
        self._blocks: dict[int, list[Any]] = {k: [] for k in (*request.numbers, *request.times)}
        self._faults: dict[int, str] = {}
        self._texts = dict.fromkeys(request.numbers, 0)
        self._damaged = 0
        sample = table.sample.rows[-50:]
        self._settings = _number_settings(sample, request.numbers)
        lengths = [len(row.cell(k)) for row in sample if not is_remark(row) for k in request.times]
        self._time_width = min(1 + max(lengths, default=15), LONGEST_TIME + 1)

        text, last = table.text, request.heading[-1].line
        start = _line_start(text, last)
        end = _end_of_data(text, start, table.delimiter)
        written = (table.head.lines[row.line - 1 : row.line] for row in request.heading)
        self._repeated = [f"{line}\n".encode() for lines in written for line in lines]
        for block in _blocks(text, start, end):
            last += self._read(_tidied(block, table.delimiter), last + 1)
        self.lines = np.concatenate([np.empty(0, np.int32), *self._lines])
        if not len(self.lines):
            place = self._sheet.place(request.heading[0])
            raise ValueError(f"there are no data after the header on {place}")
        self._lines.clear()
        self.notes = [f"Damaged lines are left out: {self._damaged}."] * bool(self._damaged)
        if end == len(text) and not text.endswith(b"\n"):
            self.notes += filter(None, [self._cut_off(table, start, last)])

    def place(self, position: int) -> str:
        return self._sheet.place(Row(self.lines[position], []))

    def numbers(self, column: int) -> Floats:
        """Return a column's values, with NaN where a cell has none."""
        if column in self._faults:
            raise ValueError(self._faults[column])
        if count := self._texts.pop(column, 0):
            name = self._request.numbers[column]
            self.notes.append(f"Texts in place of {name} are NaN: {count}.")
        blocks = self._blocks[column]
        if len(blocks) > 1:
            blocks[:] = [np.concatenate(blocks)]
        return np.asarray(blocks[0])

    def take_cells(self, column: int) -> Cells:
        """Return a column of times as bytes, and free its memory."""
        return np.concatenate(self._blocks.pop(column))

    def _read(self, block: bytes, first: int, wary: bool = False) -> int:
        """Read whole lines, from the one of this number, and return their count."""
        ends, usual, odd = self._survey(block)
        odd |= wary
        lines = np.arange(first, first + len(ends), dtype=np.int32)
        damaged, even = self._damaged, block
        if odd.any():
            even, kept = self._evened(block, ends, np.flatnonzero(odd), first, usual)
            lines = lines[kept]
        if len(lines) and not self._parse(even, lines, usual):
            if wary:
                raise ValueError(f"the lines from {first} on are not a table")
            self._damaged = damaged
            return self._read(block, first, wary=True)
        return len(ends)

    def _survey(self, block: bytes) -> tuple[Positions, int, NDArray[np.bool_]]:
        """Return where the lines end, their usual count of fields, and which need a closer look."""
        codes, (least, most) = np.frombuffer(block, np.uint8), self._request.widths
        ends, separator = np.flatnonzero(codes == ord("\n")), ord(self._delimiter)
        marks, odd = codes == separator, np.zeros(len(ends), bool)
        if b'"' in block:
            quotes = np.flatnonzero(codes == ord('"'))
            counts = np.diff(np.searchsorted(quotes, ends), prepend=0)
            odd |= counts % 2 == 1
            quotes = quotes[~np.repeat(odd, counts)]
            marks[marks] = np.searchsorted(quotes, np.flatnonzero(marks)) % 2 == 0
        fields = 1 + np.diff(_count_before(marks, ends), prepend=0)
        usual = max(int(np.bincount(fields[fields > 1], minlength=1).argmax()), least)
        odd |= fields != usual
        for spare in range(1, usual - most + 1):  # fields beyond the columns must be empty
            odd[~odd] = codes[ends[~odd] - spare] != separator
        if b"#" in block:
            odd[np.searchsorted(ends, np.flatnonzero(codes == ord("#")))] = True
        lengths = np.diff(ends, prepend=-1)
        for line in self._repeated:
            alike = np.flatnonzero(lengths == len(line))
            for back, code in enumerate(line[:-5:-1]):  # its end and its last three characters
                alike = alike[codes[ends[alike] - back] == code]
            odd[alike] = True
        return ends, usual, odd

    def _evened(
        self, block: bytes, ends: Positions, odd: Positions, first: int, width: int
    ) -> tuple[bytes, NDArray[np.bool_]]:
        """Drop, refuse or write again each odd line, and say which lines are left."""
        request, kept, pieces, done = self._request, np.ones(len(ends), bool), [], 0
        starts = np.append(0, ends[:-1] + 1)
        headings = [row.cells[: row.width] for row in request.heading]
        for k, start, end in zip(
            odd.tolist(), *(at[odd].tolist() for at in (starts, ends)), strict=True
        ):
            pieces.append(block[done:start])
            done = end + 1
            row = _row(first + k, block[start:end], self._delimiter) if end > start else None
            if row and row.cells[: row.width] not in headings and self._is_whole(row):
                cells = [*row.cells, *[""] * (width - len(row.cells))][:width]
                pieces.append(f"{_joined(cells, self._delimiter)}\n".encode())
            else:
                kept[k] = False
        return b"".join([*pieces, block[done:]]), kept

    def _is_whole(self, row: Row) -> bool:
        try:
            self._sheet.require_width([row], *self._request.widths)
        except ValueError as error:
            if not self._request.lenient:
                raise ValueError(f"{error}; {self._request.advice}") from None
            self._damaged += 1
            return False
        return True

    def _parse(self, block: bytes, lines: NDArray[np.int32], width: int) -> bool:
        """Add the columns of even lines, unless pandas parts the lines otherwise than we do."""
        import pandas as pd

        request, sheet = self._request, self._sheet

        def read(columns: Collection[int], **settings: Any) -> Any:
            return pd.read_csv(
                io.BytesIO(block),
                sep=self._delimiter,
                header=None,
                names=range(width),
                usecols=list(columns),
                index_col=False,
                skipinitialspace=b'"' in block,
                skip_blank_lines=False,
                low_memory=False,
                **settings,
            )

        kinds = dict.fromkeys(request.times, f"S{self._time_width}")
        try:
            frame = read(self._blocks, dtype=kinds, decimal=sheet.mark or ".", **self._settings)
        except pd.errors.ParserError:
            return False
        if len(frame) != len(lines):
            return False
        found: dict[int, Any] = {k: np.asarray(frame[k], kinds[k]) for k in request.times}
        if self._time_width <= LONGEST_TIME and any(map(_is_full, found.values())):
            self._time_width = min(2 * self._time_width, LONGEST_TIME + 1)
            return self._parse(block, lines, width)
        # With no decimal mark in sight, 1.250 beside semicolons may be over a thousand.
        trusted = "iu" if sheet.mark is None and sheet.delimiter in (";", "\t") else "iuf"
        for k in request.numbers:
            values = frame[k].to_numpy()
            if values.dtype.kind in trusted and not np.isinf(values).any():
                found[k] = values + 0.0  # which makes floats, and 0.0 of -0.0
        if rest := [k for k in request.numbers if k not in found]:
            texts = read(rest, dtype=object, na_filter=False)
            found |= {k: self._from_texts(k, texts[k], lines) for k in rest}

        blank = np.ones(len(lines), bool)
        for k in request.numbers:
            blank &= np.isnan(found[k])
        for k in request.times if blank.any() else ():
            blank[blank] = np.strings.strip(found[k][blank]) == b""
        for k, values in found.items():
            self._blocks[k].append(values[~blank] if blank.any() else values)
        self._lines.append(lines[~blank])
        return True

    def _from_texts(self, column: int, texts: Any, lines: NDArray[np.int32]) -> Floats:
        """Read each distinct text of a column once, by the rules of any other table."""
        codes, cells = texts.factorize()
        firsts = lines[np.unique(codes, return_index=True)[1]].tolist()
        rows = [Row(line, [cell.strip()]) for line, cell in zip(firsts, cells, strict=True)]
        wrong = np.array([not (is_number(cell) or is_missing(cell)) for _, (cell,) in rows])
        if self._request.lenient:
            self._texts[column] += int(np.count_nonzero(wrong[codes]))
            rows = [
                Row(row.line, [""]) if bad else row for row, bad in zip(rows, wrong, strict=True)
            ]
        try:
            return np.asarray(
                self._sheet.numbers(rows, 0, self._request.numbers[column])[codes] + 0.0
            )
        except ValueError as error:
            advice = f"; {self._request.advice}" * bool(wrong.any() and not self._request.lenient)
            self._faults.setdefault(column, f"{error}{advice}")
            return np.full(len(codes), np.nan)

    def _cut_off(self, table: Table, start: int, last: int) -> str | None:
        lines = table.text[max(start, len(table.text) - _BLOCK) :].rsplit(b"\n", ROWS_COMPARED)
        lines = lines[-ROWS_COMPARED:]
        found = (
            _row(k, line, table.delimiter) for k, line in enumerate(lines, last + 1 - len(lines))
        )
        rows = list(filter(None, found))
        return cut_off_note(table.text, Sheet(rows), rows)


def is_remark(row: Row) -> bool:
    """Tell whether a row is text about a table, and not one of its rows."""
    if row.cells[0][:1].isdigit() or any(map(is_date, row.cells)):
        return False
    return sum(map(is_number, row.cells)) < 2


def _row(number: int, line: bytes, delimiter: str) -> Row | None:
    """Return a line's cells, unless it is empty or a comment."""
    row = Row(number, split_line(plain(line.decode(errors="replace")), delimiter))
    skipped = not any(row.cells) or row.is_comment or row.cells[0].startswith("```")
    return None if skipped else row


def _joined(cells: list[str], delimiter: str) -> str:
    line = delimiter.join(cells)
    if line.count(delimiter) == len(cells) - 1 and '"' not in line and "\n" not in line:
        return line
    cells = [cell.replace("\n", " ") for cell in cells]
    csv.writer(output := io.StringIO(), delimiter=delimiter, lineterminator="").writerow(cells)
    return output.getvalue()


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
        row = _row(0, text[above:end].rstrip(b"\n"), delimiter)
        if row and not (row.is_summary or is_remark(row)):
            break
        end = above
    return end


def _blocks(text: bytes, start: int, end: int) -> Iterator[bytes]:
    while start < end:
        stop = text.find(b"\n", start + _BLOCK, end) + 1 or end
        yield text[start:stop]
        start = stop


def _tidied(block: bytes, delimiter: str) -> bytes:
    """Return lines in plain characters, each with its end, and with tabs in place of spaces."""
    if not block.isascii():
        block = plain(block.decode()).encode()
    block += b"\n" * (not block.endswith(b"\n"))
    if delimiter != " ":
        return block
    lines = block.decode().split("\n")
    if b'"' in block or b"(" in block or b"[" in block:
        return "\n".join(_joined(split_line(line, " "), "\t") for line in lines).encode()
    return "\n".join(["\t".join(line.split()) for line in lines]).encode()


def _has_open_quotes(text: bytes) -> bool:
    """Tell whether a line has an odd number of quotes, as where a cell holds a line end."""
    for block in _blocks(text, 0, len(text)):
        if b'"' in block:
            codes = np.frombuffer(block, np.uint8)
            quotes, ends = (np.flatnonzero(codes == ord(mark)) for mark in '"\n')
            if (np.searchsorted(quotes, ends) % 2).any():
                return True
    return False


def _is_full(cells: Cells) -> bool:
    """Tell whether any cell reaches the end of its room, and so may have been cut."""
    return bool(
        np.ascontiguousarray(cells).view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any()
    )


def _number_settings(sample: Sequence[Row], columns: Collection[int]) -> dict[str, Any]:
    import pandas as pd

    settings: dict[str, Any] = {"na_values": ["NAN"]}
    # Before 3.1, pandas' quick parser may miss the last bit of a number of many digits.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    if old and any(_MANY_DIGITS.search(row.cell(k)) for row in sample for k in columns):
        settings["float_precision"] = "round_trip"
    return settings

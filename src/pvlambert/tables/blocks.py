"""Some whole lines of a table. pandas' C parser reads them, and only odd lines are split here."""

import csv
import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.tables.dates import LONGEST_TIME, Cells
from pvlambert.tables.numerals import is_missing, is_number
from pvlambert.tables.sheets import Floats, Row, Sheet, split_line
from pvlambert.tables.text import plain

Positions = NDArray[np.intp]


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to read of a table."""

    heading: Sequence[Row]  # its last row ends the head; each is passed over if it comes again
    widths: tuple[int, int]  # the least and the most fields of a row
    numbers: Mapping[int, str]  # columns, with their names for messages
    times: Collection[int] = ()
    lenient: bool = False  # whether to leave out a damaged line, and take text for no value
    advice: str = ""  # on how to be lenient


@dataclass(frozen=True, kw_only=True)
class Form:
    """How a table is written, as its head and a sample of its rows show."""

    sheet: Sheet
    delimiter: str
    repeated: Sequence[bytes]  # the lines of the heading
    time_width: int  # bytes that a time is likely to fit in
    settings: Mapping[str, Any]  # for `read_csv`


class Block:
    """The columns of the lines from number `first` on. It changes nothing that others share."""

    def __init__(self, text: bytes, first: int, request: Request, form: Form) -> None:
        self._request, self._form, self._sheet = request, form, form.sheet
        self._delimiter = "\t" if form.delimiter == " " else form.delimiter
        self._time_width = form.time_width
        self.lines = np.empty(0, np.int32)  # the number of each row's line
        self.columns: dict[int, Any] = {}
        self.faults: dict[int, str] = {}
        self.texts: dict[int, int] = {}  # how many stood in place of a column's numbers
        self.damaged = 0
        self._read(_tidied(text, form.delimiter), first)

    def _read(self, block: bytes, first: int, wary: bool = False) -> None:
        ends, usual, odd = self._survey(block)
        odd |= wary
        lines = np.arange(first, first + len(ends), dtype=np.int32)
        even = block
        if odd.any():
            even, kept = self._evened(block, ends, np.flatnonzero(odd), first, usual)
            lines = lines[kept]
        if len(lines) and not self._parse(even, lines, usual):
            if wary:
                raise ValueError(f"the lines from {first} on are not a table")
            self.damaged = 0
            self._read(block, first, wary=True)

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
        for line in self._form.repeated:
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
            row = row_of(first + k, block[start:end], self._delimiter) if end > start else None
            if row and row.cells[: row.width] not in headings and self._is_whole(row):
                cells = [*row.cells, *[""] * (width - len(row.cells))][:width]
                pieces.append(f"{join_cells(cells, self._delimiter)}\n".encode())
            else:
                kept[k] = False
        return b"".join([*pieces, block[done:]]), kept

    def _is_whole(self, row: Row) -> bool:
        try:
            self._sheet.require_width([row], *self._request.widths)
        except ValueError as error:
            if not self._request.lenient:
                raise ValueError(f"{error}; {self._request.advice}") from None
            self.damaged += 1
            return False
        return True

    def _parse(self, block: bytes, lines: NDArray[np.int32], width: int) -> bool:
        """Keep the columns of even lines, unless pandas parts the lines otherwise than we do."""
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
        wanted = {*request.numbers, *request.times}
        try:
            frame = read(wanted, dtype=kinds, decimal=sheet.mark or ".", **self._form.settings)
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
        if blank.any():
            found, lines = {k: values[~blank] for k, values in found.items()}, lines[~blank]
        self.columns, self.lines = found, lines
        return True

    def _from_texts(self, column: int, texts: Any, lines: NDArray[np.int32]) -> Floats:
        """Read each distinct text of a column once, by the rules of any other table."""
        codes, cells = texts.factorize()
        firsts = lines[np.unique(codes, return_index=True)[1]].tolist()
        rows = [Row(line, [cell.strip()]) for line, cell in zip(firsts, cells, strict=True)]
        wrong = np.array([not (is_number(cell) or is_missing(cell)) for _, (cell,) in rows])
        if self._request.lenient:
            self.texts[column] = int(np.count_nonzero(wrong[codes]))
            rows = [
                Row(row.line, [""]) if bad else row for row, bad in zip(rows, wrong, strict=True)
            ]
        try:
            return np.asarray(
                self._sheet.numbers(rows, 0, self._request.numbers[column])[codes] + 0.0
            )
        except ValueError as error:
            advice = f"; {self._request.advice}" * bool(wrong.any() and not self._request.lenient)
            self.faults[column] = f"{error}{advice}"
            return np.full(len(codes), np.nan)


def _count_before(marked: NDArray[np.bool_], places: Positions) -> Positions:
    """Count the marks before each place, 64 at a time, which is twice as fast as listing them."""
    packed = np.packbits(marked, bitorder="little")
    words = np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view("<u8")
    word, bit = places >> 6, (places & 63).astype(np.uint64)
    through = np.bitwise_count(words).cumsum(dtype=np.intp)
    return np.asarray(through[word] - np.bitwise_count(words[word] >> bit))


def row_of(number: int, line: bytes, delimiter: str) -> Row | None:
    """Return a line's cells, unless it is empty or a comment."""
    row = Row(number, split_line(plain(line.decode(errors="replace")), delimiter))
    skipped = not any(row.cells) or row.is_comment or row.cells[0].startswith("```")
    return None if skipped else row


def join_cells(cells: list[str], delimiter: str) -> str:
    line = delimiter.join(cells)
    if line.count(delimiter) == len(cells) - 1 and '"' not in line and "\n" not in line:
        return line
    cells = [cell.replace("\n", " ") for cell in cells]
    csv.writer(output := io.StringIO(), delimiter=delimiter, lineterminator="").writerow(cells)
    return output.getvalue()


def _tidied(block: bytes, delimiter: str) -> bytes:
    """Return lines in plain characters, each with its end, and with tabs in place of spaces."""
    if not block.isascii():
        block = plain(block.decode()).encode()
    block += b"\n" * (not block.endswith(b"\n"))
    if delimiter != " ":
        return block
    lines = block.decode().split("\n")
    if b'"' in block or b"(" in block or b"[" in block:
        return "\n".join(join_cells(split_line(line, " "), "\t") for line in lines).encode()
    return "\n".join(["\t".join(line.split()) for line in lines]).encode()


def _is_full(cells: Cells) -> bool:
    """Tell whether any cell reaches the end of its room, and so may have been cut."""
    return bool(
        np.ascontiguousarray(cells).view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any()
    )

"""The columns under a table's head, and the line of each row."""

from collections.abc import Iterator
from itertools import accumulate, dropwhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvlambert.engine.threads import share_out
from pvlambert.tables.numerals import is_missing, is_number
from pvlambert.tables.pieces import BlockReader, Lines, Piece, Request, from_rows, is_data
from pvlambert.tables.sheets import Floats, Row, Sheet, split_line
from pvlambert.tables.table import Table, is_remark, line_start
from pvlambert.tables.text import MOST_THREADS, plain
from pvlambert.tables.truncation import ROWS_COMPARED, cut_off_note

__all__ = ["Body", "Request"]

_BLOCK = 2**20  # bytes that are parsed at once


class Body:
    """Some columns of the rows under a table's head. A fault waits until its column is used."""

    def __init__(self, table: Table, request: Request) -> None:
        self._request = request
        self.notes: list[str] = []
        self._sheet = table.sample
        if isinstance(table.content, bytes):
            pieces = self._from_text(table.content, table.head)
        elif isinstance(table.content, Sheet):
            pieces = [self._from_sheet(table.content)]
        else:
            pieces = [self._from_arrow(table.content)]
        if damaged := sum(piece.damaged for piece in pieces):
            self.notes.insert(0, f"Damaged lines are left out: {damaged}.")
        self._pieces = [piece for piece in pieces if len(piece.lines)]
        if not self._pieces:
            place = self._sheet.place(request.heading[0])
            raise ValueError(f"there are no data after the header on {place}")
        self.lines: Lines = np.concatenate([piece.lines for piece in self._pieces])
        self._order = None
        if (self.lines[1:] < self.lines[:-1]).any():  # a block's odd lines follow its others
            self._order = np.argsort(self.lines, kind="stable")
            self.lines = self.lines[self._order]
        self._numbers: dict[int, Floats] = {}

    def place(self, position: int) -> str:
        return self._sheet.place(Row(self.lines[position], []))

    def numbers(self, column: int) -> Floats:
        """Return a column's values, with NaN where a cell has none."""
        if column not in self._numbers:
            parts, texts = zip(*(self._values(one, column) for one in self._pieces), strict=True)
            values = np.concatenate(parts, dtype=float)
            values += 0.0  # which makes 0.0 of -0.0
            self._numbers[column] = values if self._order is None else values[self._order]
            for piece in self._pieces:
                del piece.columns[column]
            if sum(texts):
                name = self._request.numbers[column]
                self.notes.append(f"Texts in place of {name} are NaN: {sum(texts)}.")
        return self._numbers[column]

    def take_texts(self, column: int) -> pa.ChunkedArray:
        """Return a column for `parse_times`, and free its memory.

        It holds text, unless it is all Unix times or the file stores times as such.
        """
        parts = [piece.columns.pop(column) for piece in self._pieces]
        if len({part.type for part in parts}) > 1:
            parts = [part.cast(pa.string()) for part in parts]
        cells = pa.chunked_array(parts)
        return cells if self._order is None else cells.take(self._order)

    def _values(self, piece: Piece, column: int) -> tuple[Floats, int]:
        """Return a piece's numbers, and how many texts stood in place of one."""
        cells, request = piece.columns[column], self._request
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            values = cells.to_numpy(zero_copy_only=False)
            if not np.isinf(values).any():
                return values, 0
        # Each distinct text is read once, by the rules of any other table.
        distinct = pc.utf8_trim(cells.cast(pa.string()), ' \t"').fill_null("").dictionary_encode()
        codes, texts = distinct.indices.to_numpy(), distinct.dictionary.to_pylist()
        wrong = np.array([not (is_number(text) or is_missing(text)) for text in texts])
        if request.lenient:
            texts = ["" if bad else text for text, bad in zip(texts, wrong, strict=True)]
        firsts = piece.lines[np.unique(codes, return_index=True)[1]].tolist()
        rows = [Row(line, [text]) for line, text in zip(firsts, texts, strict=True)]
        try:
            values = self._sheet.numbers(rows, 0, request.numbers[column])
        except ValueError as error:
            if request.lenient or not wrong.any():
                raise
            raise ValueError(f"{error}; {request.advice}") from None
        return values[codes], int(np.count_nonzero(wrong[codes]))

    def _from_arrow(self, table: pa.Table) -> Piece:
        columns = {k: table.column(k).combine_chunks() for k in self._request.columns}
        return Piece(np.arange(1, len(table) + 1, dtype=np.int32), columns).without_blank_rows()

    def _from_sheet(self, sheet: Sheet) -> Piece:
        below = [row for row in sheet.rows if row.line > self._request.heading[-1].line]
        rows = list(dropwhile(_is_footer, reversed(below)))[::-1]
        return from_rows(rows, sheet, self._request).without_blank_rows()

    def _from_text(self, text: bytes, head: Sheet) -> list[Piece]:
        above = self._request.heading[-1].line
        start = line_start(text, above)
        end = self._end_of_data(text, start)
        spans = list(_spans(text, start, end))
        counts = [_count_lines(text, span) for span in spans]
        firsts = list(accumulate(counts, initial=above + 1))
        reader = BlockReader(self._sheet, head, self._request)
        read: dict[int, list[Piece]] = {}

        def read_block(k: int) -> None:
            block = text[spans[k]]
            ended = block if block.endswith(b"\n") else block + b"\n"
            read[k] = reader.read(ended, firsts[k], counts[k])

        share_out(read_block, len(spans), MOST_THREADS)
        if spans and end == len(text) and not text.endswith(b"\n"):
            self._note_any_cut(text[max(start, end - _BLOCK) :], firsts[-1] - 1)
        return [piece for k in range(len(spans)) for piece in read[k]]

    def _row(self, number: int, line: bytes) -> Row:
        cells = split_line(plain(line.decode(errors="replace")), self._sheet.delimiter)
        return Row(number, cells)

    def _end_of_data(self, text: bytes, start: int) -> int:
        """Return the position of the remarks and totals under a table."""
        end = len(text)
        while end > start:
            above = max(text.rfind(b"\n", start, end - 1) + 1, start)
            if not _is_footer(self._row(0, text[above:end].rstrip(b"\n"))):
                break
            end = above
        return end

    def _note_any_cut(self, tail: bytes, last: int) -> None:
        lines = tail.rsplit(b"\n", ROWS_COMPARED)[-ROWS_COMPARED:]
        numbered = enumerate(lines, last + 1 - len(lines))
        rows = list(filter(is_data, (self._row(number, line) for number, line in numbered)))
        if note := cut_off_note(tail, Sheet(rows), rows):
            self.notes.append(note)


def _is_footer(row: Row) -> bool:
    return not is_data(row) or row.is_summary or is_remark(row)


def _spans(text: bytes, start: int, end: int) -> Iterator[slice]:
    """Yield blocks of whole lines."""
    while start < end:
        stop = text.find(b"\n", start + _BLOCK, end) + 1 or end
        yield slice(start, stop)
        start = stop


def _count_lines(text: bytes, span: slice) -> int:
    """Count the lines, with or without a last end, several times as fast as `bytes.count`."""
    return 1 + int(np.count_nonzero(np.frombuffer(text, np.uint8)[span][:-1] == ord("\n")))

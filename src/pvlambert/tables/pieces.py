"""Some rows of a table as Arrow columns: from a block of text, or from rows of cells."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import mode
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from pvlambert.tables.sheets import Row, Sheet, split_line
from pvlambert.tables.text import plain

Lines = NDArray[np.int32]

_NO_VALUE = ["", "NaN", "NAN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-"]
_LINES_THAT_SET_THE_WIDTH = 20


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to read of a table."""

    heading: Sequence[Row]  # its last row ends the head; each is passed over if it comes again
    widths: tuple[int, int]  # the least and the most fields of a row
    numbers: Mapping[int, str]  # columns, with their names for messages
    times: Collection[int] = ()
    lenient: bool = False  # whether to leave out a damaged line, and take text for no value
    advice: str = ""  # on how to be lenient

    @property
    def columns(self) -> list[int]:
        return sorted({*self.numbers, *self.times})


class Piece(NamedTuple):
    """Columns by their position, and the number of each row's line. An empty cell is null."""

    lines: Lines
    columns: dict[int, pa.Array]
    damaged: int = 0  # lines that are left out

    def without_blank_rows(self) -> "Piece":
        if any(column.null_count == 0 for column in self.columns.values()):
            return self
        filled = np.zeros(len(self.lines), bool)
        for column in self.columns.values():
            filled |= np.asarray(column.is_valid())
        columns = {k: column.filter(filled) for k, column in self.columns.items()}
        return Piece(self.lines[filled], columns, self.damaged)


def is_data(row: Row) -> bool:
    """Tell a row with cells from an empty line, a comment and a Markdown fence."""
    return any(row.cells) and not row.is_comment and not row.cells[0].startswith("```")


def from_rows(rows: Iterable[Row], sheet: Sheet, request: Request) -> Piece:
    """Return the texts of some rows, without comments and repeats of the heading."""
    headings = [row.cells[: row.width] for row in request.heading]
    whole, damaged = [], 0
    for row in rows:
        if not is_data(row) or row.cells[: row.width] in headings:
            continue
        try:
            sheet.require_width([row], *request.widths)
            whole.append(row)
        except ValueError as error:
            if not request.lenient:
                raise ValueError(f"{error}; {request.advice}") from None
            damaged += 1
    columns = {
        k: pa.array([row.cell(k) or None for row in whole], pa.string()) for k in request.columns
    }
    return Piece(np.array([row.line for row in whole], np.int32), columns, damaged)


class BlockReader:
    """Reads whole lines of text with `pyarrow.csv`. It holds nothing that a block changes."""

    def __init__(self, sample: Sheet, head: Sheet, request: Request) -> None:
        self._sheet, self._request = sample, request
        self._delimiter = "\t" if sample.delimiter == " " else sample.delimiter
        self._heading = [head.lines[row.line - 1].encode() for row in request.heading]
        # Unix times are read far sooner as numbers.
        last = sample.rows[len(sample.rows) // 2]
        self._as_text = [k for k in request.times if not re.fullmatch(r"1\d{9,12}", last.cell(k))]

    def read(self, block: bytes, first: int, count: int) -> list[Piece]:
        """Return the rows that Arrow takes, and those that it leaves to `from_rows`.

        The block has `count` lines, each with its end, from number `first` on.
        """
        if not block.isascii():
            block = plain(block.decode()).encode()
        block = self._without_remarks(block)
        regular, odd = self._parse(block, count)
        pieces = [regular._replace(lines=regular.lines + first)] if regular else []
        if len(odd):
            lines = block.decode().split("\n")
            rows = (Row(first + k, self._split(lines[k])) for k in odd.tolist())
            pieces.append(from_rows(rows, self._sheet, self._request))
        return [piece.without_blank_rows() for piece in pieces]

    def _split(self, line: str) -> list[str]:
        return split_line(line, self._sheet.delimiter)

    def _without_remarks(self, block: bytes) -> bytes:
        """Empty the comments and the repeats of the heading, which may be as wide as a row."""
        # One byte is found far sooner than a line, and few rows of numbers hold a letter.
        repeated = [line for line in self._heading if max(line) in block and line in block]
        if not (repeated or b"#" in block or b"`" in block):
            return block

        def emptied(match: re.Match[bytes]) -> bytes:
            kept = match[1] not in repeated and is_data(Row(0, self._split(match[1].decode())))
            return match[0] if kept else b"\n"

        candidates = b"|".join([rb'[ "]*[#`].*', *map(re.escape, repeated)])
        return re.sub(rb"\n(%b)(?=\n)" % candidates, emptied, b"\n" + block)[1:]

    def _parse(self, block: bytes, count: int) -> tuple[Piece | None, Lines]:
        """Return the lines of the usual width, and the positions of the others, both from 0."""
        every_line = np.arange(count, dtype=np.int32)
        least, most = self._request.widths
        starts = filter(None, block[:20_000].decode(errors="ignore").split("\n"))
        widths = [len(self._split(line)) for line in list(starts)[:_LINES_THAT_SET_THE_WIDTH]]
        width = max(mode(widths or [least]), least)
        if self._sheet.delimiter == " ":
            if any(mark in block for mark in b'"(['):  # a cell may hold spaces
                return None, every_line
            block = b"\n".join([b"\t".join(line.split()) for line in block.split(b"\n")])
        spare = range(most, width)
        table, refused = self._read_csv(block, width, [*self._request.columns, *spare])
        swallowed_by_a_quote = len(table) + len(refused) != count
        if (
            swallowed_by_a_quote
            or not len(table)
            or any(table[str(k)].null_count < len(table) for k in spare)
        ):
            return None, every_line
        columns = {k: table[str(k)].chunk(0) for k in self._request.columns}
        return Piece(np.delete(every_line, refused), columns), every_line[refused]

    def _read_csv(self, block: bytes, width: int, wanted: list[int]) -> tuple[pa.Table, list[int]]:
        """Return some columns, each as numbers if it can be, and the lines of another width."""
        sheet, refused = self._sheet, []

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            refused.append(row.number - 1)
            return "skip"

        # With no decimal mark in sight, 1.250 beside semicolons may be over a thousand.
        doubtful = sheet.mark is None and sheet.delimiter in (";", "\t") and b"." in block
        as_text = wanted if doubtful else self._as_text
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(width))),
                use_threads=False,  # only then does Arrow number the lines that it refuses
                block_size=len(block) + 1,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self._delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=list(map(str, wanted)),
                column_types={str(k): pa.string() for k in as_text},
                decimal_point=sheet.mark or ".",
                null_values=_NO_VALUE,
                strings_can_be_null=True,
                check_utf8=False,
            ),
            memory_pool=pa.system_memory_pool(),  # so that NumPy can use what Arrow frees
        )
        return table, refused

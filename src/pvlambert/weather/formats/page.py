"""The head of a text file or of a sheet, in which a format looks for its signs."""

from collections.abc import Sequence
from itertools import takewhile

from pvlambert._forks import cached_property
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Row, Sheet
from pvlambert.tables.table import Table, is_remark
from pvlambert.tables.times import is_date
from pvlambert.weather.formats.statements import Statements, key_of, read_statements
from pvlambert.weather.formats.time_columns import time_role
from pvlambert.weather.names import parse_heading
from pvlambert.weather.options import Options, loosely

MOST_NAMES = 2000  # in a row, that are looked at


class Page:
    """A table, with the row that names its columns. Each part is found when it is first wanted.

    `start` is the position of that row among those of the head, for a format that knows it.
    """

    def __init__(self, table: Table, options: Options, start: int | None = None) -> None:
        self.table, self.sheet, self.rows = table, table.head, table.head.rows
        self.text = table.content if isinstance(table.content, bytes) else b""
        self.is_arrow = not isinstance(table.content, bytes | Sheet)
        self._options, self._start = options, 0 if self.is_arrow else start

    @cached_property
    def start(self) -> int | None:
        return _header_row(self.rows, self._options) if self._start is None else self._start

    @cached_property
    def above(self) -> Sequence[Row]:
        return self.rows[: self.start or 0]

    @cached_property
    def remarks(self) -> Sequence[Row]:
        """The rows between the header and the data, such as one of units."""
        below = [] if self.start is None or self.is_arrow else self.rows[self.start + 1 :]
        return list(takewhile(lambda row: row.is_comment or is_remark(row), below))

    @cached_property
    def data(self) -> Sequence[Row]:
        """The first rows of data, or one empty row."""
        below = [] if self.start is None else self.rows[self.start + 1 + len(self.remarks) :]
        return below or [Row(0, [""])]

    @cached_property
    def header(self) -> Row:
        header = Row(0, [""]) if self.start is None else self.rows[self.start]
        if is_date(self.data[0].cell(header.width)):  # the last column has times, and no name
            return Row(header.line, [*header.cells[: header.width], "time"])
        return header

    @cached_property
    def names(self) -> set[str]:
        """The letters and digits of each column's name, outside brackets and in lower case."""
        return set(map(key_of, self.header.cells[:MOST_NAMES]))

    @cached_property
    def stated(self) -> Statements:
        return read_statements(self.sheet, self.above)


def _header_row(rows: Sequence[Row], options: Options) -> int | None:
    """Return the row that names the most quantities, or else the names above the first date."""
    named = {loosely(name) for name in options.columns.values() if name}

    def count_names(row: Row) -> int:
        if row.cells[0][:1].isdigit() and sum(map(is_number, row.cells[:6])) > 1:
            return 0
        texts = {cell for cell in row.cells[:MOST_NAMES] if cell and not is_number(cell)}
        found = {time_role(text) or parse_heading(text).quantity for text in texts}
        return len(found - {""}) + len(named.intersection(map(loosely, texts)))

    counts = list(map(count_names, rows))
    if max(counts, default=0) >= 2:
        return counts.index(max(counts))
    dated = (k for k, row in enumerate(rows) if _is_dated_data(row))
    first = next(dated, 0)
    upwards = reversed(range(first))
    wide = takewhile(
        lambda k: rows[k].width >= min(3, rows[first].width) and is_remark(rows[k]), upwards
    )
    return min(list(wide)[:2], default=None)  # a row of units may come between


def _is_dated_data(row: Row) -> bool:
    has_values = row.width > 2 or is_number(row.cell(1))
    return has_values and any(map(is_date, row.cells[:3]))

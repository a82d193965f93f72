"""The libraries of NREL's System Advisor Model: CSV files with one module or inverter a row."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import dropwhile
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pvlambert._forks import cached_property
from pvlambert.engine.checks import InvalidValue, warn
from pvlambert.files.curves.roles import numbers_or_nan
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Row, Sheet, column_of, read_sheets
from pvlambert.tables.text import FilePath, naming, read_bytes
from pvlambert.tables.truncation import cut_off_note

Columns = dict[str, NDArray[Any]]

_T = TypeVar("_T")

_MOST_EMPTY_CELLS = 1_000_000  # beyond those that the rows have


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The columns of one kind of library, beside "Name".

    Attributes
    ----------
    required, optional, numbers
        Numbers that the model needs, that are used if they are there, and that are only listed.
    units
        By column, SAM's unit and a pattern for others that a row of units might give.
    """

    entries: str
    required: tuple[str, ...]
    optional: tuple[str, ...]
    numbers: tuple[str, ...]
    texts: tuple[str, ...] = ()
    units: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        names = ("Name", *self.required, *self.optional, *self.numbers, *self.texts)
        return {_loosely(name): name for name in names}

    def labels(self, row: Row) -> list[str]:
        """Return a row's cells, with SAM's spelling for those that differ in case or spacing."""
        return [self._spellings.get(_loosely(cell), cell) for cell in row.cells]


def _loosely(label: str) -> str:
    return re.sub(r"[\s_]", "", label).casefold()


def read_library(
    path: FilePath, layout: Layout, build: Callable[[NDArray[Any], Columns], _T]
) -> _T:
    """Build a catalogue from a library's names and other columns. A bad value gets its line."""
    content = read_bytes(path)
    with naming(path):
        sheet, header, positions = _find_header(read_sheets(content), layout)
        rows = [row for row in sheet.rows if _is_entry(row, header, positions["Name"])]
        # SAM puts a row of units and one of variable names under the header.
        for label, (wanted, other) in layout.units.items() if rows else ():
            if re.match(rf"[(\[]?(?:{other})", unit := rows[0].cell(positions[label])):
                raise ValueError(f"{sheet.place(rows[0])}: {label} must be in {wanted}, not {unit}")
        needed = [positions[name] for name in layout.required]
        rows = [*dropwhile(lambda row: not any(is_number(row.cell(k)) for k in needed), rows)]
        if not rows:
            raise ValueError(f"the library has no {layout.entries}")
        sheet.require_width(rows, 1 + max(positions["Name"], *needed), len(header.cells))
        if len(positions) * len(rows) > sum(len(row.cells) for row in rows) + _MOST_EMPTY_CELLS:
            raise ValueError(f"{sheet.place(header)} names far more columns than the rows fill")
        if note := cut_off_note(content, sheet, rows, header.width):
            warn(f"{path}: {note}")
        columns = {n: _column(sheet, rows, k, n, layout, path) for n, k in positions.items()}
        for column in columns.values():
            column.flags.writeable = False  # a bundled catalogue is shared by every caller
        try:
            return build(columns.pop("Name"), columns)
        except InvalidValue as error:
            raise ValueError(f"{sheet.place(rows[error.index[0]])}: {error.cause}") from None


def _column(
    sheet: Sheet, rows: list[Row], column: int, label: str, layout: Layout, path: FilePath
) -> NDArray[Any]:
    """Only a column that the model needs can refuse the library."""
    if label in (*layout.required, *layout.optional, *layout.numbers):
        try:
            return sheet.numbers(rows, column, label)
        except ValueError as error:
            if label in layout.required:
                raise
            if label in layout.optional:
                warn(f"{path}: {error}, so it counts as unknown, as does any other such value")
                return numbers_or_nan(sheet, rows, column)
    return np.array(column_of(rows, column), dtype=object)


def _is_entry(row: Row, header: Row, name: int) -> bool:
    is_total = Row(row.line, [row.cell(name)]).is_summary
    return row.line > header.line and row.cells != header.cells and not (row.is_comment or is_total)


def _find_header(sheets: list[Sheet], layout: Layout) -> tuple[Sheet, Row, dict[str, int]]:
    required = ("Name", *layout.required)
    sheet, header = max(
        ((sheet, row) for sheet in sheets for row in sheet.rows[:50]),
        key=lambda found: len(set(layout.labels(found[1])) & set(required)),
        default=(sheets[0], Row(1, [])),
    )
    found = layout.labels(header)
    if missing := [name for name in required if name not in found]:
        raise ValueError(
            f"this is not a SAM library of CEC {layout.entries}: it lacks {', '.join(missing)}"
        )
    if twice := [name for name in (*required, *layout.optional) if found.count(name) > 1]:
        raise ValueError(f"{sheet.place(header)} has two columns named {twice[0]}")
    positions: dict[str, int] = {}
    for column, label in enumerate(found):
        if label:  # a repeated name gets its column's number
            positions[f"{label} ({column + 1})" if label in positions else label] = column
    return sheet, header, positions

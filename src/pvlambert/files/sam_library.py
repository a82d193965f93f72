"""The libraries of NREL's System Advisor Model: CSV files with one module or inverter a row."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import dropwhile
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from pvlambert._forks import cached_property
from pvlambert.engine.checks import InvalidValue, warn
from pvlambert.engine.listing import Listing, search_key
from pvlambert.files.curves.roles import numbers_or_nan
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Row, Sheet, column_of, is_summary, plain_numbers, read_sheets
from pvlambert.tables.text import FilePath, naming, read_bytes
from pvlambert.tables.truncation import cut_off_note

Columns = dict[str, NDArray[Any]]

_T = TypeVar("_T", bound=Listing)
Build = Callable[[NDArray[Any], Columns], _T]  # from the names and the other columns

_MOST_EMPTY_CELLS = 1_000_000  # beyond those that the rows have
_FAULTS_SHOWN = 3
_FAULTS_THAT_END_THE_SEARCH = 200  # with no good row among them, as when a unit is wrong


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


@dataclass(frozen=True)
class Library(Generic[_T]):
    """A catalogue of a library's usable rows, and the name and fault of each of the others."""

    path: FilePath
    catalogue: _T
    left_out: list[tuple[str, str]]

    def whole(self) -> _T:
        if self.left_out:
            shown = "; ".join(f"{name!r}, {fault}" for name, fault in self.left_out[:_FAULTS_SHOWN])
            more = "; ..." if len(self.left_out) > _FAULTS_SHOWN else ""
            warn(f"{self.path}: unusable rows are left out ({len(self.left_out):,}): {shown}{more}")
        return self.catalogue

    def entry(self, name: str) -> Any:
        """Return one entry by name. The faults of other rows are of no concern to it."""
        if isinstance(name, str) and self.left_out and name not in self.catalogue.names.tolist():
            for unusable, fault in self.left_out:
                if search_key(unusable) == search_key(name):
                    raise ValueError(f"{self.path}: {unusable!r} cannot be used: {fault}")
        return self.catalogue[self.catalogue._position(name)]


def read_library(path: FilePath, layout: Layout, build: Build[_T]) -> Library[_T]:
    """Build a catalogue from a library's names and other columns, less its unusable rows."""
    content = read_bytes(path)
    with naming(path):
        sheet, header, positions = _find_header(read_sheets(content), layout)
        entries = _entries(sheet, header, positions, layout)
        if note := cut_off_note(content, sheet, entries, header.width):
            warn(f"{path}: {note}")
        faults = _misshapen(sheet, entries, header, positions, layout)
        rows = [row for row in entries if row.line not in faults]
        try:
            needed = {n: sheet.numbers(rows, positions[n], n) for n in layout.required}
        except ValueError:
            faults |= _without_numbers(sheet, rows, positions, layout)
            needed = {}
        rows = _without(faults, rows)
        columns = {
            n: needed[n] if n in needed else _column(sheet, rows, k, n, layout, path)
            for n, k in positions.items()
        }
        try:
            catalogue = _built(build, columns, slice(None))
        except InvalidValue:
            for position, cause in _refused(build, columns, 0, len(rows)):
                faults[rows[position].line] = f"{sheet.place(rows[position])}: {cause}"
                if len(faults) == position + 1 == _FAULTS_THAT_END_THE_SEARCH:
                    raise ValueError(faults[min(faults)]) from None
            _without(faults, rows)
            catalogue = _built(build, columns, np.array([row.line not in faults for row in rows]))
    unusable = (row for row in entries if row.line in faults)
    left_out = [(row.cell(positions["Name"]), faults[row.line]) for row in unusable]
    return Library(path, catalogue, left_out)


def _entries(sheet: Sheet, header: Row, positions: dict[str, int], layout: Layout) -> list[Row]:
    rows = [row for row in sheet.rows if _is_entry(row, header, positions["Name"])]
    # SAM puts a row of units and one of variable names under the header.
    for label, (wanted, other) in layout.units.items() if rows else ():
        if re.match(rf"[(\[]?(?:{other})", unit := rows[0].cell(positions[label])):
            raise ValueError(f"{sheet.place(rows[0])}: {label} must be in {wanted}, not {unit}")
    needed = [positions[name] for name in layout.required]
    rows = [*dropwhile(lambda row: not any(is_number(row.cell(k)) for k in needed), rows)]
    if not rows:
        raise ValueError(f"the library has no {layout.entries}")
    if len(positions) * len(rows) > sum(len(row.cells) for row in rows) + _MOST_EMPTY_CELLS:
        raise ValueError(f"{sheet.place(header)} names far more columns than the rows fill")
    return rows


def _misshapen(
    sheet: Sheet, rows: list[Row], header: Row, positions: dict[str, int], layout: Layout
) -> dict[int, str]:
    """Return, by line, the fault of each row that has too few fields or too many."""
    least, most = 1 + max(positions[name] for name in ("Name", *layout.required)), len(header.cells)
    faults = {}
    for row in rows:
        if len(row.cells) != most:
            try:
                sheet.require_width([row], least, most)
            except ValueError as error:
                faults[row.line] = str(error)
    return faults


def _without_numbers(
    sheet: Sheet, rows: list[Row], positions: dict[str, int], layout: Layout
) -> dict[int, str]:
    """Return, by line, the fault of each row that has text for a needed number."""
    faults: dict[int, str] = {}
    for name in layout.required:
        if plain_numbers(column_of(rows, positions[name])) is None:
            for row in rows:
                try:
                    sheet.number(row, positions[name], name, sheet.mark or ".")
                except ValueError as error:
                    faults.setdefault(row.line, str(error))
    return faults


def _without(faults: dict[int, str], rows: list[Row]) -> list[Row]:
    """Return the rows that have no fault, or refuse a library that has none such."""
    if usable := [row for row in rows if row.line not in faults]:
        return usable
    raise ValueError(faults[min(faults)])


def _built(build: Build[_T], columns: Columns, rows: Any) -> _T:
    chosen = {name: column[rows] for name, column in columns.items()}
    for column in chosen.values():
        column.flags.writeable = False  # a bundled catalogue is shared by every caller
    return build(chosen.pop("Name"), chosen)


def _refused(build: Build[_T], columns: Columns, start: int, end: int) -> Iterator[tuple[int, str]]:
    """Yield each row that the model refuses, with the cause. An error names only one, so halve."""
    try:
        _built(build, columns, slice(start, end))
    except InvalidValue as error:
        if end - start == 1:
            yield start, error.cause
        else:
            yield from _refused(build, columns, start, middle := (start + end) // 2)
            yield from _refused(build, columns, middle, end)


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
    is_below = row.line > header.line and row.cells != header.cells
    return is_below and not (row.is_comment or is_summary(row.cell(name)))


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

"""The module library of NREL's System Advisor Model, a CSV with one module a row."""

import re
from dataclasses import dataclass
from itertools import dropwhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.checks import warn
from pvlambert.files.curves.roles import numbers_or_nan
from pvlambert.files.tables.numerals import is_number
from pvlambert.files.tables.sheets import Row, Sheet, column_of, read_sheets
from pvlambert.files.tables.text import FilePath, naming, read_bytes
from pvlambert.files.tables.truncation import cut_off_note

REQUIRED = ("Name", "alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
_NUMERIC = (
    *REQUIRED[1:],
    *("Bifacial", "STC", "PTC", "A_c", "Length", "Width", "N_s", "T_NOCT"),
    *("I_sc_ref", "V_oc_ref", "I_mp_ref", "V_mp_ref", "beta_oc", "gamma_r", "gamma_pmp"),
)
OPTIONAL = {"cells_in_series": "N_s", "area": "A_c", "noct": "T_NOCT"}  # by the module's fields
_USED = (*REQUIRED, *OPTIONAL.values(), "STC")
_SPELLINGS = {name.casefold().replace("_", ""): name for name in ("Name", "Technology", *_NUMERIC)}
_MOST_EMPTY_CELLS = 1_000_000  # beyond those that the rows have


@dataclass(frozen=True)
class Library:
    """Columns by their names in the file, and each row's place in it."""

    columns: dict[str, NDArray[np.generic]]
    places: list[str]


def read_library(path: FilePath) -> Library:
    content = read_bytes(path)
    with naming(path):
        sheet, header, positions = _find_header(read_sheets(content))
        rows = [row for row in sheet.rows if _is_entry(row, header, positions["Name"])]
        # SAM puts a row of units and one of variable names under the header.
        needed = [positions[name] for name in REQUIRED[1:]]
        if rows and re.match(r"[(\[]?(?:%|mA)", unit := rows[0].cell(positions["alpha_sc"])):
            raise ValueError(f"{sheet.place(rows[0])}: alpha_sc must be in A/K, not {unit}")
        rows = [*dropwhile(lambda row: not any(is_number(row.cell(k)) for k in needed), rows)]
        if not rows:
            raise ValueError("the library has no modules")
        sheet.require_width(rows, 1 + max(map(positions.__getitem__, REQUIRED)), len(header.cells))
        if len(positions) * len(rows) > sum(len(row.cells) for row in rows) + _MOST_EMPTY_CELLS:
            raise ValueError(f"{sheet.place(header)} names far more columns than the rows fill")
        if note := cut_off_note(content, sheet, rows, header.width):
            warn(f"{path}: {note}")
        columns = {label: _column(sheet, rows, k, label, path) for label, k in positions.items()}
        return Library(columns, [sheet.place(row) for row in rows])


def _column(sheet: Sheet, rows: list[Row], column: int, label: str, path: FilePath) -> NDArray[Any]:
    """Only a column that the model needs can refuse the library."""
    if label in _NUMERIC:
        try:
            return sheet.numbers(rows, column, label)
        except ValueError as error:
            if label in REQUIRED:
                raise
            if label in _USED:
                warn(f"{path}: {error}, so it counts as unknown, as does any other such value")
                return numbers_or_nan(sheet, rows, column)
    return np.array(column_of(rows, column), dtype=object)


def _is_entry(row: Row, header: Row, name: int) -> bool:
    is_total = Row(row.line, [row.cell(name)]).is_summary
    return row.line > header.line and row.cells != header.cells and not (row.is_comment or is_total)


def _labels(row: Row) -> list[str]:
    """Return a row's cells, with SAM's spelling for those that differ only in case or spacing."""
    return [_SPELLINGS.get(re.sub(r"[\s_]", "", cell).casefold(), cell) for cell in row.cells]


def _find_header(sheets: list[Sheet]) -> tuple[Sheet, Row, dict[str, int]]:
    sheet, header = max(
        ((sheet, row) for sheet in sheets for row in sheet.rows[:50]),
        key=lambda found: len(set(_labels(found[1])) & set(REQUIRED)),
        default=(sheets[0], Row(1, [])),
    )
    found = _labels(header)
    if missing := [name for name in REQUIRED if name not in found]:
        raise ValueError(f"this is not a SAM library of CEC modules: it lacks {', '.join(missing)}")
    if twice := [name for name in _USED if found.count(name) > 1]:
        raise ValueError(f"{sheet.place(header)} has two columns named {twice[0]}")
    positions: dict[str, int] = {}
    for column, label in enumerate(found):
        if label:  # a repeated name gets its column's number
            positions[f"{label} ({column + 1})" if label in positions else label] = column
    return sheet, header, positions

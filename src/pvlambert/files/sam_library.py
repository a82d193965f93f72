"""The module library of NREL's System Advisor Model, a CSV with one module a row."""

from dataclasses import dataclass
from itertools import dropwhile

import numpy as np
from numpy.typing import NDArray

from pvlambert.files.numerals import is_number
from pvlambert.files.tables import Row, Sheet, read_sheets
from pvlambert.files.text import FilePath, naming, read_bytes

REQUIRED = ("Name", "alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
_NUMERIC = (
    *REQUIRED[1:],
    *("Bifacial", "STC", "PTC", "A_c", "Length", "Width", "N_s", "T_NOCT"),
    *("I_sc_ref", "V_oc_ref", "I_mp_ref", "V_mp_ref", "beta_oc", "gamma_r", "gamma_pmp"),
)
_SPELLINGS = {name.casefold(): name for name in ("Name", "Technology", *_NUMERIC)}


@dataclass(frozen=True)
class Library:
    """Columns by their names in the file, and each row's place in it."""

    columns: dict[str, NDArray[np.generic]]
    places: list[str]


def read_library(path: FilePath) -> Library:
    with naming(path):
        sheet = read_sheets(read_bytes(path))[0]
        header, positions = _find_header(sheet)
        rows = [row for row in sheet.rows if _is_entry(row, header, positions["Name"])]
        # SAM puts a row of units and one of variable names under the header.
        needed = [positions[name] for name in REQUIRED[1:]]
        rows = [*dropwhile(lambda row: not any(is_number(row.cell(k)) for k in needed), rows)]
        if not rows:
            raise ValueError("the library has no modules")
        sheet.require_width(rows, 1 + max(map(positions.__getitem__, REQUIRED)), len(header.cells))
        columns: dict[str, NDArray[np.generic]] = {
            label: sheet.numbers(rows, column, label)
            if label in _NUMERIC
            else np.array([row.cell(column) for row in rows], dtype=object)
            for label, column in positions.items()
        }
        return Library(columns, [sheet.place(row) for row in rows])


def _is_entry(row: Row, header: Row, name: int) -> bool:
    is_total = Row(row.line, [row.cell(name)]).is_summary
    return row.line > header.line and row.cells != header.cells and not (row.is_comment or is_total)


def _find_header(sheet: Sheet) -> tuple[Row, dict[str, int]]:
    def labels(row: Row) -> list[str]:
        return [_SPELLINGS.get(cell.casefold(), cell) for cell in row.cells]

    header = max(sheet.rows[:50], key=lambda row: len(set(labels(row)) & set(REQUIRED)))
    found = labels(header)
    if missing := [name for name in REQUIRED if name not in found]:
        raise ValueError(f"this is not a SAM library of CEC modules: it lacks {', '.join(missing)}")
    if twice := [name for name in _SPELLINGS.values() if found.count(name) > 1]:
        raise ValueError(f"{sheet.place(header)} has two columns named {twice[0]}")
    return header, {label: column for column, label in enumerate(found) if label}

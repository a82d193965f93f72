"""IEC 61853-1 tables: a module's key points at each irradiance and temperature."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvlambert.arrays.records import Record
from pvlambert.files.labels import Label, column_labels, parse_label, parse_unit
from pvlambert.files.numerals import is_number
from pvlambert.files.tables import Floats, Row, Sheet, read_sheets
from pvlambert.files.text import FilePath, naming, read_bytes

if TYPE_CHECKING:
    import pandas as pd

# For each column: its unit's kind, and a pattern for its label's words run together.
_COLUMNS = {
    "temperature": (
        "temperature",
        r"(?:cell|module|mod)?(?:t|temp|temperature)(?:cell|module|mod|c|m)?",
    ),
    "irradiance": ("irradiance", r"(?:effective|poa)?(?:irradiance|irr|irrad)|poa(?:global)?|g|e"),
    "i_sc": ("current", r"isc|shortcircuitcurrent"),
    "v_oc": ("voltage", r"[vu]oc|opencircuitvoltage"),
    "i_mp": ("current", r"i(?:mpp?|pm|max|pmax)"),
    "v_mp": ("voltage", r"[vu](?:mpp?|pm|max|pmax)"),
    "p_mp": ("power", r"p(?:mpp?|m|max)|(?:max|maximum)?power"),
}
_CELLS_IN_SERIES = re.compile(r"\b(?:cells[ _]in[ _]series|n_?s)\b[\s:=]*(\d+)\b", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Matrix(Record):
    """Measured key points, one row for each condition.

    Attributes
    ----------
    table : pandas.DataFrame
        ``temperature`` [°C], ``irradiance`` [W/m²], ``i_sc`` [A], ``v_oc`` [V], ``i_mp`` [A],
        ``v_mp`` [V] and ``p_mp`` [W], all finite.
    cells_in_series : int or None
        None where the file does not say.
    """

    table: "pd.DataFrame"
    cells_in_series: int | None = None


class _Table(NamedTuple):
    sheet: Sheet
    start: int  # the header's position among the sheet's rows
    labels: list[Label]
    columns: list[str | None]
    rows: list[Row]


def is_matrix(path: FilePath) -> bool:
    """Tell whether a file has a table of key points by irradiance and temperature."""
    content = read_bytes(path)
    with naming(path):
        return _find_table(content) is not None


def read_matrix(path: FilePath) -> Matrix:
    """Read a table with one row for each condition, leaving out those that were not measured."""
    import pandas as pd

    content = read_bytes(path)
    with naming(path):
        table = _find_table(content)
        if table is None:
            raise ValueError(f"there is no table with the columns {', '.join(_COLUMNS)}")
        columns = _read_columns(table)
    above = "\n".join(" ".join(row.cells) for row in table.sheet.rows[: table.start])
    counts = {int(count) for count in _CELLS_IN_SERIES.findall(above)} - {0}
    return Matrix(
        table=pd.DataFrame(columns), cells_in_series=counts.pop() if len(counts) == 1 else None
    )


def _column(label: Label) -> str | None:
    matching = (name for name, (_, names) in _COLUMNS.items() if re.fullmatch(names, label.key))
    return next(matching, None)


def _find_table(content: bytes) -> _Table | None:
    for sheet in read_sheets(content):
        for start, header in enumerate(sheet.rows[:500]):
            if header.width < 3 or any(map(is_number, header.cells)):
                continue
            names = {_column(parse_label(cell)) for cell in header.cells} - {None}
            if len(names) < 4 or not names >= {"temperature", "irradiance"}:
                continue
            labels, unit_rows = column_labels(header, sheet.rows[start + 1 :])
            rows = [row for row in sheet.rows[start + 1 + unit_rows :] if not row.is_comment]
            while rows and (rows[-1].is_summary or not any(map(is_number, rows[-1].cells))):
                rows.pop()
            # A tracer's one-row summary has the same columns, and a curve below it.
            if len(rows) > 1 and all(any(map(is_number, row.cells)) for row in rows[:2]):
                return _Table(sheet, start, labels, [_column(label) for label in labels], rows)
    return None


def _read_columns(table: _Table) -> dict[str, Floats]:
    sheet, rows = table.sheet, table.rows
    header = sheet.rows[table.start]
    sheet.require_width(rows, header.width, header.width)
    columns = {}
    for name in _COLUMNS:
        count = table.columns.count(name)
        if count == 1:
            columns[name] = _converted(table, name)
        elif name == "p_mp" and count == 0:
            columns[name] = columns["i_mp"] * columns["v_mp"]
        else:
            raise ValueError(f"{sheet.place(header)}: {count or 'no'} columns give {name}")
    values = np.column_stack(list(columns.values()))
    measured = ~np.isnan(values[:, 2:]).all(axis=1)
    if not measured.any():
        raise ValueError(f"the table under {sheet.place(header)} has no measurements")
    for k in np.flatnonzero(measured):
        if fault := _fault(dict(zip(columns, values[k], strict=True))):
            raise ValueError(f"{sheet.place(rows[k])}: {fault}")
    return {name: column[measured] for name, column in columns.items()}


def _converted(table: _Table, name: str) -> Floats:
    column = table.columns.index(name)
    label = table.labels[column]
    # The units may be in a table of their own, with one row for each column.
    definitions = (row for row in table.sheet.rows[: table.start] if row.cells[0] == label.text)
    unit = label.unit or next((parse_unit(row.cells[row.width - 1]) for row in definitions), None)
    if label.remark or (unit and unit.kind != _COLUMNS[name][0]):
        header = table.sheet.place(table.sheet.rows[table.start])
        raise ValueError(f"{header}: the unit of {label.text!r} is no unit of {_COLUMNS[name][0]}")
    values = table.sheet.numbers(table.rows, column, name)
    return values * unit.scale + unit.offset if unit else values


def _fault(point: dict[str, float]) -> str | None:
    for name, value in point.items():
        if np.isnan(value):
            return f"{name} has no value"
        if name != "temperature" and value <= 0:
            return f"{name} must be positive, not {value:g}"
    if point["temperature"] > 200:
        return f"a temperature of {point['temperature']:g} looks like kelvin; put (K) in its name"
    if point["i_mp"] >= point["i_sc"] or point["v_mp"] >= point["v_oc"]:
        return "i_mp must be below i_sc, and v_mp below v_oc"
    if abs(point["i_mp"] * point["v_mp"] / point["p_mp"] - 1) > 0.05:  # far beyond rounding
        return f"p_mp is {point['p_mp']:g}, but i_mp × v_mp is {point['i_mp'] * point['v_mp']:g}"
    return None

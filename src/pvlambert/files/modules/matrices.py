"""IEC 61853-1 tables: a module's key points at each irradiance and temperature."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.records import Record
from pvlambert.files.modules.key_points import CONDITIONS, KEY_POINTS, KINDS, name_of, without_twins
from pvlambert.files.modules.matrix_grids import grid_entries, has_grid, level
from pvlambert.quantities import power_disagrees
from pvlambert.tables.labels import Label, column_labels, parse_label
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Floats, Row, Sheet
from pvlambert.tables.text import naming
from pvlambert.tables.units import Unit, parse_unit

if TYPE_CHECKING:
    import pandas as pd

_CELLS_IN_SERIES = re.compile(
    r"\b(?:cells[ _]in[ _]series|n_?s)\b[\s:=]{0,20}(\d{1,6})\b", re.IGNORECASE
)
_MOST_LINES = 500  # above a table

_Point = dict[str, float]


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
    """One row for each condition. A title may give the condition that the columns lack."""

    sheet: Sheet
    header: Row
    above: list[Row]
    labels: list[Label]
    rows: list[Row]
    titled: dict[str, float]


def has_matrix(sheets: list[Sheet]) -> bool:
    """Tell whether there is a table of key points by irradiance and temperature."""
    tops = (replace(sheet, rows=sheet.rows[: 2 * _MOST_LINES]) for sheet in sheets)
    return any(any(_tables(top)) or has_grid(top) for top in tops)


def matrix_of(sheets: list[Sheet]) -> Matrix:
    """Read a matrix in long or wide form, leaving out the conditions that were not measured."""
    import pandas as pd

    # Grids beside a long table only show it again.
    points = _from_tables(sheets) or _from_grids(sheets)
    if not points:
        raise ValueError(
            f"there is no table with the columns {', '.join(KINDS)}, and no grid of a key "
            "point by irradiance and temperature"
        )
    lines = (" ".join(row.cells) for sheet in sheets for row in sheet.rows[:_MOST_LINES])
    counts = {int(count) for line in lines for count in _CELLS_IN_SERIES.findall(line)} - {0}
    return Matrix(
        table=pd.DataFrame(points, columns=list(KINDS)),
        cells_in_series=counts.pop() if len(counts) == 1 else None,
    )


def _from_tables(sheets: list[Sheet]) -> list[_Point]:
    points = []
    for sheet in sheets:
        with naming(sheet.name if len(sheets) > 1 else ""):
            tables = list(_tables(sheet))
            points.append([point for table in tables for point in _read_table(table)])
    filled = [(sheet.name, found) for sheet, found in zip(sheets, points, strict=True) if found]
    seen: dict[tuple[float, float], str] = {}
    for name, found in filled:
        for point in found:
            if (
                first := seen.setdefault((point["temperature"], point["irradiance"]), name)
            ) != name:
                checks.warn(
                    f"sheets {first!r} and {name!r} each hold a matrix; "
                    f"only {filled[0][0]!r} is read"
                )
                return filled[0][1]
    return [point for _, found in filled for point in found]


def _from_grids(sheets: list[Sheet]) -> list[_Point]:
    points: dict[tuple[float, float], _Point] = {}
    for sheet in sheets:
        with naming(sheet.name if len(sheets) > 1 else ""):
            for temperature, irradiance, name, value, place in grid_entries(sheet):
                at = {"temperature": temperature, "irradiance": irradiance}
                point = points.setdefault((temperature, irradiance), at)
                if point.setdefault(name, value) != value:
                    raise ValueError(f"{place} gives a second {name} {_at(point)}")
    given = {name for point in points.values() for name in point}
    if points and (lacking := _lacking(given)):
        raise ValueError(
            f"the grids give {', '.join(name for name in KEY_POINTS if name in given)}, but no "
            f"{' or '.join(lacking)}; each needs a grid with its name above it, or as its sheet's"
        )
    completed = []
    for point in points.values():
        with naming(_at(point)):
            completed.append(_completed(dict.fromkeys(given, math.nan) | point))
    return completed


def _at(point: _Point) -> str:
    return f"at {point['irradiance']:g} W/m² and {point['temperature']:g} °C"


def _lacking(given: Collection[str | None]) -> list[str]:
    """The standard's own tables leave out i_mp, which follows from p_mp and v_mp."""
    at_peak = [name for name in ("i_mp", "v_mp", "p_mp") if name not in given]
    return [name for name in ("i_sc", "v_oc") if name not in given] + at_peak[:-1]


def _completed(point: _Point) -> _Point:
    for name, value in point.items():
        if math.isnan(value):
            raise ValueError(f"{name} has no value")
        if name != "temperature" and not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive, not {value:g}")
    if "p_mp" in point:
        for name, other in (("i_mp", "v_mp"), ("v_mp", "i_mp")):
            if name not in point:
                point[name] = point["p_mp"] / point[other]
    product = point["i_mp"] * point["v_mp"]
    point.setdefault("p_mp", product)
    if point["temperature"] > checks.max_temperature():
        raise ValueError(
            f"a temperature of {point['temperature']:g} looks like kelvin; put (K) in its name"
        )
    if point["i_mp"] >= point["i_sc"] or point["v_mp"] >= point["v_oc"]:
        raise ValueError("i_mp must be below i_sc, and v_mp below v_oc")
    if power_disagrees(point["p_mp"], product):
        raise ValueError(f"p_mp is {point['p_mp']:g}, but i_mp × v_mp is {product:g}")
    return point


def _is_header(row: Row) -> bool:
    if row.width < 3 or any(map(is_number, row.cells)):
        return False
    names = {name_of(parse_label(cell).key) for cell in row.cells} - {None}
    return len(names) > 3 and bool(names & CONDITIONS.keys())


def _tables(sheet: Sheet) -> Iterator[_Table]:
    rows = sheet.rows
    starts = [k for k, row in enumerate(rows) if _is_header(row)]
    for start, stop in pairwise([*starts, len(rows)]):
        labels, unit_rows = column_labels(rows[start], rows[start + 1 : start + 2])
        body = [row for row in rows[start + 1 + unit_rows : stop] if not row.is_comment]
        while body and (body[-1].is_summary or _is_text(body[-1])):
            body.pop()
        above = rows[max(start - _MOST_LINES, 0) : start] if start == starts[0] else []
        lacking = CONDITIONS.keys() - {name_of(label.key) for label in labels}
        titles = [" ".join(row.cells) for row in rows[max(start - 1, 0) : start]] + [sheet.name]
        titled = {name: value for name in lacking for value in _in_titles(name, titles, sheet)}
        # A tracer's one-row summary has the same columns, and a curve below it.
        is_table = len(body) > 1 and all(any(map(is_number, row.cells)) for row in body[:2])
        if is_table and titled.keys() == lacking:
            yield _Table(sheet, rows[start], above, labels, body, titled)
        elif is_table and start != starts[0]:
            raise ValueError(f"{sheet.place(rows[start])}: no column or title gives {min(lacking)}")


def _is_text(row: Row) -> bool:
    """Tell a note, or the next table's title, from a row that was cut short."""
    return not is_number(row.cells[0]) and sum(map(is_number, row.cells)) < 2


def _in_titles(name: str, titles: list[str], sheet: Sheet) -> list[float]:
    """Return the condition in the first title that gives it, as in "Temperature: 25 °C"."""
    levels = filter(None, (level(title.strip(), sheet.mark) for title in titles))
    return [found.converted(Unit(name)) for found in levels if found.condition == name][:1]


def _read_table(table: _Table) -> list[_Point]:
    sheet, header, rows = table.sheet, table.header, table.rows
    names = without_twins([name_of(label.key) for label in table.labels], table.labels)
    # A last row that is shorter than all the others may stop inside a number.
    needed = 1 + max(column for column, name in enumerate(names) if name)
    usual = min(header.width, *(len(row.cells) for row in rows[:-1]))
    sheet.require_width(rows[:-1], needed, header.width)
    sheet.require_width(rows[-1:], max(needed, usual), header.width)
    for name in (*_lacking(names), *(name for name in KINDS if names.count(name) > 1)):
        raise ValueError(f"{sheet.place(header)}: {names.count(name) or 'no'} columns give {name}")
    columns = {n: _converted(table, names.index(n), n).tolist() for n in KINDS if n in names}
    if all(map(math.isnan, columns.get("p_mp", [0]))) and not _lacking(columns.keys() - {"p_mp"}):
        del columns["p_mp"]
    points = []
    for row, values in zip(rows, zip(*columns.values(), strict=True), strict=True):
        point = table.titled | dict(zip(columns, values, strict=True))
        if not all(math.isnan(point.get(name, math.nan)) for name in KEY_POINTS):
            with naming(sheet.place(row)):
                points.append(_completed(point))
    if not points:
        raise ValueError(f"the table under {sheet.place(header)} has no measurements")
    return points


def _converted(table: _Table, column: int, name: str) -> Floats:
    label = table.labels[column]
    # The units may be in a table of their own, with one row for each column.
    definitions = (row for row in table.above if row.cells[0] == label.text)
    unit = label.unit or next((parse_unit(row.cells[row.width - 1]) for row in definitions), None)
    if label.remark or (unit and unit.kind != KINDS[name]):
        header = table.sheet.place(table.header)
        raise ValueError(f"{header}: the unit of {label.text!r} is no unit of {KINDS[name]}")
    values = table.sheet.numbers(table.rows, column, name)
    with np.errstate(over="ignore"):
        return unit.convert(values) if unit else values

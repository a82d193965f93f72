"""IEC 61853-1 tables in wide form: one condition down the side, and the other across the top."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pvlambert.files.modules.key_points import CONDITIONS, KINDS, key_point_of, name_of
from pvlambert.tables.labels import Label, parse_label
from pvlambert.tables.numerals import NUMBER, is_number, parse_number
from pvlambert.tables.sheets import Row, Sheet, require_filled
from pvlambert.tables.text import naming
from pvlambert.tables.units import Unit, parse_unit

_MOST_TITLE_ROWS = 4
_LONGEST_HEADING = 80
# The digit in "W/m2" and the "1.5" in "AM1.5" are no values.
_VALUE = re.compile(rf"(?<![\d.,^])(?<![mM])(?<![mM][- ])({NUMBER})")
_UNIT = re.compile(r"[\s_]*((?:°|deg\w*?)?[ _]?[CKF]\b|k?W ?/? ?m\^?-?2|suns?)", re.IGNORECASE)
_STANDARD = re.compile(r"IEC ?61853(?:-1)?|^table \d+", re.IGNORECASE)


class Entry(NamedTuple):
    """One measured value, in this library's units."""

    temperature: float
    irradiance: float
    name: str
    value: float
    place: str


class Level(NamedTuple):
    """A cell that gives a condition, such as 25, "25 °C", "G=800" or "Isc (A) at 25 °C"."""

    value: float
    unit: Unit | None
    condition: str | None
    rest: Label

    def converted(self, default: Unit) -> float:
        unit = self.unit or default
        return float(f"{unit.convert(self.value):.12g}")  # so that 298.15 K is 25 °C


@dataclass
class _Grid:
    header: Row
    across: dict[int, Level]
    titles: list[Row]
    quantities: dict[int, Label | None]
    rows: list[Row] = field(default_factory=list)


def level(cell: str, mark: str | None) -> Level | None:
    if is_number(cell):
        return Level(parse_number(cell, mark or "."), None, None, parse_label(""))
    match = _VALUE.search(cell) if len(cell) <= _LONGEST_HEADING else None
    if not (match and is_number(match[1])):
        return None
    after = _UNIT.match(cell.replace("_", " "), match.end())
    unit = parse_unit(after[1]) if after else None
    text = f"{cell[: match.start()]} {cell[after.end() if after else match.end() :]}"
    text = re.sub(r"\bat\b|[@=:]|[(\[]\s*[)\]]", " ", text).strip(" _,-")
    rest = parse_label(text)
    if rest.kind in CONDITIONS:
        unit, rest = unit or rest.unit, rest._replace(unit=None)
    condition = unit.kind if unit else None
    if (named := name_of(rest.key)) in CONDITIONS:
        condition, rest = named, parse_label("")
    elif rest.words and not key_point_of(rest):
        condition = name_of(rest.words[-1])  # "isc_T25"
        rest = rest._replace(words=rest.words[:-1])
        if condition not in CONDITIONS or not key_point_of(rest):
            return None
    return Level(parse_number(match[1], mark or "."), unit, condition, rest)


def grid_entries(sheet: Sheet) -> Iterator[Entry]:
    for grid in _grids(sheet):
        with naming(sheet.place(grid.header)):
            require_filled(grid.rows, len(grid.across))
        yield from _entries(sheet, grid)


def has_grid(sheet: Sheet) -> bool:
    return any(_axes(sheet, grid) for grid in _grids(sheet))


def _grids(sheet: Sheet) -> list[_Grid]:
    """Return each header of conditions that has a key point's name, with its rows."""
    grids: list[_Grid] = []
    titles: list[Row] = []
    grid, unclaimed = None, sheet.name
    for row in sheet.rows:
        if grid and _is_under(sheet, grid, row):
            grid.rows.append(row)
            if len(grid.rows) == 1:
                grids.append(grid)
            titles, unclaimed = [], ""
            continue
        cells = ((column, level(cell, sheet.mark)) for column, cell in enumerate(row.cells) if cell)
        across = {column: found for column, found in cells if found}
        if grid and grid.rows and across.keys() == grid.across.keys():
            side = row.cell(max(min(across) - 1, 0))
            if side[:1].isdigit() and not level(side, sheet.mark):
                raise ValueError(f"{sheet.place(row)}: {side!r} is no irradiance or temperature")
        if len(across) > 1:
            titles = [*titles[-_MOST_TITLE_ROWS:], row]
            grid = _Grid(row, across, titles, _quantities(across, titles, unclaimed))
            titles = []
        else:
            titles.append(row)
            if grid and not grid.rows and len(grid.titles) <= 2 * _MOST_TITLE_ROWS:
                grid.titles.append(row)
                _take_units(grid, row)
    return [grid for grid in grids if len(grid.rows) > 1]


def _take_units(grid: _Grid, row: Row) -> None:
    """Give each column the unit that stands under its heading."""
    for column, cell in enumerate(row.cells):
        label, unit = grid.quantities.get(column), parse_unit(cell)
        if label and unit and not label.unit and unit.kind not in CONDITIONS:
            grid.quantities[column] = label._replace(unit=unit)


def _title(text: str) -> Label | None:
    """Return a title that names a key point, alone or before a dash or a colon."""
    for part in (text, *re.split(r" - |[:,\\]| vs\.? | by ", text[:_LONGEST_HEADING])):
        if key_point_of(label := parse_label(_STANDARD.sub("", part).strip())):
            return label
    return None


def _is_about_axes(text: str) -> bool:
    label = parse_label(text)
    about = ("temperature", "irradiance", "spectrum", "t", "g")
    return label.kind in CONDITIONS or label.has(*about) or bool(parse_unit(text))


def _quantities(
    across: dict[int, Level], titles: list[Row], sheet_name: str
) -> dict[int, Label | None]:
    """Name each column by its own heading, or else by the nearest title above it or to its left."""
    found = {column: own.rest if own.rest.words else None for column, own in across.items()}
    for row in reversed(titles):
        title = None
        for column, cell in enumerate(row.cells):
            if cell and not (row is titles[-1] and column in across):
                unit = parse_unit(cell)
                if title and unit and unit.kind not in CONDITIONS and not title.unit:
                    title = title._replace(unit=unit)
                else:
                    title = _title(cell) or (title if _is_about_axes(cell) else None)
            if column in across:
                found[column] = found[column] or title
        for column in across:
            if column >= len(row.cells):
                found[column] = found[column] or title
    return found if any(found.values()) else dict.fromkeys(across, _title(sheet_name))


def _side(sheet: Sheet, grid: _Grid, row: Row, first: int) -> tuple[Level | None, Label | None]:
    """Return the condition, and any key point, that a row gives beside a run of columns."""
    down, name = None, None
    last = next(reversed(grid.across))
    # Where nothing lies to the left, the conditions are on the right.
    for column in range(first - 1, max(first - 5, -1), -1) if first else range(last + 1, last + 3):
        if column in grid.across:
            break
        down = down or level(row.cell(column), sheet.mark)
        name = name or _title(row.cell(column))
    return down, name


def _is_under(sheet: Sheet, grid: _Grid, row: Row) -> bool:
    first = next(iter(grid.across))
    down, name = _side(sheet, grid, row, first)
    return bool(down and (first or _names_an_axis(grid)) and (name or grid.quantities[first]))


def _names_an_axis(grid: _Grid) -> bool:
    last = next(reversed(grid.across))
    return any(map(_is_about_axes, grid.header.cells[last + 1 : last + 3]))


def _axes(sheet: Sheet, grid: _Grid) -> tuple[str, dict[str, Unit]] | None:
    """Return the condition that runs across, and the units of both, if the grid settles them."""
    texts = (part for row in grid.titles for cell in row.cells[:50] for part in cell.split("\\"))
    stated = (parse_label(text.strip()).unit or parse_unit(text.strip()) for text in texts)
    units = {name: Unit(name) for name in CONDITIONS}
    units |= {unit.kind: unit for unit in stated if unit and unit.kind in CONDITIONS}
    sides = (_side(sheet, grid, row, next(iter(grid.across)))[0] for row in grid.rows)
    down, across = [side for side in sides if side], list(grid.across.values())

    def fits(levels: list[Level], name: str) -> bool:
        if any(found.condition for found in levels):
            return all(found.condition in (name, None) for found in levels)
        highest = max((found.converted(units[name]) for found in levels), default=math.nan)
        return highest < 150 if name == "temperature" else 150 <= highest < 3000

    fitting = [
        one
        for one, other in (("temperature", "irradiance"), ("irradiance", "temperature"))
        if fits(across, one) and fits(down, other)
    ]
    return (fitting[0], units) if len(fitting) == 1 else None


def _entries(sheet: Sheet, grid: _Grid) -> Iterator[Entry]:
    axes = _axes(sheet, grid)
    if axes is None:
        raise ValueError(
            f"{sheet.place(grid.header)}: cannot tell the temperatures from the irradiances; "
            "write their units, as in '25 °C' and '1000 W/m²'"
        )
    across, units = axes
    (down,) = CONDITIONS.keys() - {across}
    last = max(grid.across)
    for row in grid.rows:
        if (
            row.width > last + 1
            and is_number(row.cell(last + 1))
            and not grid.header.cell(last + 1)
        ):
            sheet.require_width([row], 0, last + 1)
        for column, top in grid.across.items():
            if column - 1 not in grid.across:
                side, own = _side(sheet, grid, row, column)
            label = own or grid.quantities[column]
            if not (label and (name := key_point_of(label))):
                continue
            if label.remark and not key_point_of(parse_label(label.remark)):
                raise ValueError(f"{sheet.place(grid.header)}: {label.text!r} has no known unit")
            if label.kind not in (None, KINDS[name]):
                raise ValueError(
                    f"{sheet.place(grid.header)}: the unit of {label.text!r} is no unit of "
                    f"{KINDS[name]}"
                )
            if math.isnan(value := sheet.number(row, column, name)):
                continue
            if side is None:
                raise ValueError(f"{sheet.place(row)}: {name} has no {down} beside it")
            at = {across: top.converted(units[across]), down: side.converted(units[down])}
            value *= label.unit.scale if label.unit else 1
            yield Entry(at["temperature"], at["irradiance"], name, value, sheet.place(row))

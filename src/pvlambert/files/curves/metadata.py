"""Area, irradiance, temperature and printed results, wherever a tracer puts them."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from pvlambert.files.curves.blocks import Block
from pvlambert.files.curves.columns import quantity
from pvlambert.files.labels import CELSIUS, KELVIN, Label, Unit, parse_label, parse_unit
from pvlambert.files.numerals import NUMBER, is_number, parse_number
from pvlambert.files.tables import Row

_VALUE = re.compile(rf"({NUMBER})\s*(.*)")
_LABELLED = re.compile(
    rf"(.*?[^\W\d_].*?)(?:\s*[:=]\s*|\s+)({NUMBER})\s*((?:[^\s\d:=.-]\S* ?){{0,2}})"
)
_AREA_IN_SENTENCE = re.compile(rf"(?<![\w.,])({NUMBER})\s*([cm]m\^?2)\b")
_NOT_THE_DEVICE = ("set", "setpoint", "target", "ref", "reference", "coefficient", "coeff", "stc")


class Fact(NamedTuple):
    label: Label
    values: tuple[float, ...]  # one, or one for each curve or pixel


Reading = Callable[[Label, float], float | None]


def area_of(label: Label, value: float) -> float | None:
    if label.unit and label.kind == "area" and label.has("area", "size", "a") and value > 0:
        return value * label.unit.scale
    return None


def irradiance_of(label: Label, value: float) -> float | None:
    named = label.has("irradiance", "irr", "irrad", "poa", "intensity", "illumination", "light")
    if label.unit and label.kind == "irradiance" and (named or label.key in ("g", "e", "pin")):
        return value * label.unit.scale
    if label.unit is None and label.key in ("sun", "suns"):
        return value * 1000
    # A bare 100 is as likely to be mW/cm² as W/m², and a bare 1 to be suns.
    bare = label.unit is None and not label.remark and label.key == "irradiance"
    return value if bare and value > 150 else None


def temperature_of(label: Label, value: float) -> float | None:
    named = label.has("temperature", "temp") or label.key in ("tcell", "tmod", "tmodule")
    if label.has("ambient", "amb", "air", "room") or label.remark:
        return None
    if label.unit is None and named:
        unit = KELVIN if value > 200 else CELSIUS
    elif label.unit and label.kind == "temperature" and (named or label.key in ("t", "tc")):
        unit = label.unit
    else:
        return None
    return value * unit.scale + unit.offset


def readings(facts: Sequence[Fact], reading: Reading) -> tuple[float, ...]:
    """Return the values of the facts that `reading` accepts, or none if they disagree."""
    found = {
        tuple(  # to 12 digits, so that 303 K is 29.85 °C and two units can agree
            float(f"{value:.12g}")
            for raw in fact.values
            if (value := reading(fact.label, raw)) is not None
        )
        for fact in facts
        if not fact.label.has(*_NOT_THE_DEVICE)
    } - {()}
    return found.pop() if len(found) == 1 else ()


def facts_in(rows: Sequence[Row], mark: str | None) -> list[Fact]:
    """Return the labelled numbers in lines outside a table."""
    facts: list[Fact] = []
    for row, below in zip(rows, [*rows[1:], None], strict=False):
        cells = [cell for cell in row.cells if cell]
        if below and _heads_a_table(row, below):
            for title, cell in zip(row.cells, below.cells, strict=False):
                facts += _facts_in_cells([title, cell], mark)
        facts += _facts_in_cells(cells, mark)
    if not readings(facts, area_of) and not any(fact.label.has("area") for fact in facts):
        for row in rows:
            for number, unit in _AREA_IN_SENTENCE.findall(" ".join(row.cells)):
                facts += _fact(f"area ({unit})", [number], "", mark)
    return facts


def facts_beside(block: Block, mark: str | None) -> list[Fact]:
    """Return the labelled numbers in a pair of columns beside the points, in either order."""
    rows = block.rows[:100]
    side = [
        column
        for column, label in enumerate(block.labels)
        if not quantity(label) and not all(is_number(row.cell(column)) for row in rows)
    ]
    facts: list[Fact] = []
    for row in rows:
        for left, right in pairwise(side):
            cells = sorted((row.cell(left), row.cell(right)), key=is_number)
            if cells[0] and not is_number(cells[0]) and is_number(cells[1]):
                facts += _fact(cells[0], cells[1:], "", mark)
    return facts


def _heads_a_table(row: Row, below: Row) -> bool:
    numbers = sum(map(is_number, below.cells))
    return row.width == below.width and not any(map(is_number, row.cells)) and numbers > 1


def _facts_in_cells(cells: list[str], mark: str | None) -> Iterator[Fact]:
    for k, cell in enumerate(cells):
        if is_number(cell) or len(cell) > 200:
            continue
        rest = cells[k + 1 :]
        if rest and rest[0] in ("=", ":"):
            rest = rest[1:]
        if rest and (match := _VALUE.fullmatch(rest[0])) and parse_unit(match[2]):
            rest = [match[1], match[2]]
        count = next((n for n, later in enumerate(rest) if not is_number(later)), len(rest))
        if count:
            title = cell if parse_label(cell).words[1:] or k == 0 else _title_before(cells, k)
            yield from _fact(title, rest[:count], rest[count] if rest[count:] else "", mark)
        elif match := _LABELLED.fullmatch(cell):
            yield from _fact(match[1], [match[2]], match[3], mark)


def _title_before(cells: list[str], last: int) -> str:
    """Rejoin a label that splitting at spaces took apart."""
    first = last
    while first and not is_number(cells[first - 1]) and not parse_unit(cells[first - 1]):
        first -= 1
    return " ".join(cells[first : last + 1])


def _fact(title: str, cells: list[str], after: str, mark: str | None) -> Iterator[Fact]:
    label = parse_label(title)
    unit: Unit | None = label.unit or parse_unit(after)
    try:
        values = tuple(parse_number(cell, mark) for cell in cells)
    except ValueError:
        return  # metadata that cannot be read is as good as absent
    if all(map(math.isfinite, values)):
        yield Fact(label._replace(unit=unit, remark="" if unit else label.remark), values)

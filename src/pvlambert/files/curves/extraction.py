"""From a file's tables to curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pvlambert.arrays.records import Record
from pvlambert.files.curves import scales
from pvlambert.files.curves.blocks import FEWEST_POINTS, Block, find_blocks
from pvlambert.files.curves.columns import Options, quantity
from pvlambert.files.curves.metadata import (
    Fact,
    Reading,
    area_of,
    facts_beside,
    facts_in,
    irradiance_of,
    readings,
    temperature_of,
)
from pvlambert.files.labels import Label, Unit
from pvlambert.files.numerals import is_number
from pvlambert.files.tables import Floats, Row, Sheet

_CONDITIONS = {"irradiance": irradiance_of, "temperature": temperature_of, "area": area_of}
_IDENTIFIERS = (
    *("curve", "sweep", "scan", "direction", "run", "id", "name", "label"),
    *("sample", "device", "module", "cell", "pixel", "time", "timestamp"),
)


@dataclass(frozen=True, kw_only=True)
class MeasuredCurve(Record):
    """The points of one I-V curve, in the file's order.

    Attributes
    ----------
    voltage : numpy.ndarray
        [V]
    current : numpy.ndarray
        Positive when generating. [A]
    irradiance : float or None
        None where the file does not say, as for the next two. [W/m²]
    temperature : float or None
        The device's own. [°C]
    area : float or None
        [m²]
    name : str
        What sets the curve apart from others in its file: its sheet, column or identifier.
    """

    voltage: Floats
    current: Floats
    irradiance: float | None = None
    temperature: float | None = None
    area: float | None = None
    name: str = ""


def curves_in(sheet: Sheet, options: Options, sheet_name: str) -> Iterator[MeasuredCurve]:
    blocks = find_blocks(sheet, options)
    if not blocks:
        return
    opening = facts_in(blocks[0].above, sheet.mark)
    for number, block in enumerate(blocks, 1):
        measured = _condition_columns(sheet, block)
        # What lies between two tables describes the second, unless nothing precedes the first.
        around = block.above if opening else block.below
        if len(blocks) == 1:
            around = block.above + block.below
        own = facts_in(around, sheet.mark) + facts_beside(block, sheet.mark)
        for position, pair in enumerate(block.pairs):
            rows, voltage, current = _points(sheet, block, pair)
            for identifier, part in _sweeps(block, measured, rows, voltage):
                facts = [_facts_in_columns(sheet, measured, rows[part]), own, opening]
                names = (
                    sheet_name,
                    f"table {number}" if len(blocks) > 1 else "",
                    block.labels[pair[1]].text if len(block.pairs) > 1 else "",
                    identifier,
                )
                name = " ".join(filter(None, names))
                yield _curve(voltage[part], current[part], block, position, facts, options, name)


def _points(sheet: Sheet, block: Block, pair: tuple[int, int]) -> tuple[list[Row], Floats, Floats]:
    voltage = sheet.numbers(block.rows, pair[0], "the voltage")
    current = sheet.numbers(block.rows, pair[1], "the current")
    whole = ~np.isnan(voltage + current)
    if whole.sum() < FEWEST_POINTS:
        raise ValueError(
            f"column {block.labels[pair[1]].text or pair[1]!r} has {whole.sum()} points, "
            f"and a curve needs at least {FEWEST_POINTS}"
        )
    return [block.rows[k] for k in np.flatnonzero(whole)], voltage[whole], current[whole]


def _condition_columns(sheet: Sheet, block: Block) -> dict[int, Label]:
    """Return the columns that give a condition with each point."""
    columns = {}
    for column, label in enumerate(block.labels):
        if any(reading(label, 1000.0) is not None for reading in _CONDITIONS.values()):
            # The brightest curve shows the unit of the dim ones too.
            brightest = _numbers(sheet, block.rows, column).max(initial=0)
            in_watts = label.unit is None and irradiance_of(label, brightest) == brightest
            columns[column] = label._replace(unit=Unit("irradiance")) if in_watts else label
    return columns


def _numbers(sheet: Sheet, rows: list[Row], column: int) -> Floats:
    filled = [row for row in rows if is_number(row.cell(column))]
    return sheet.numbers(filled, column, "the condition")


def _sweeps(
    block: Block, measured: dict[int, Label], rows: list[Row], voltage: Floats
) -> list[tuple[str, slice]]:
    """Split a long table where an identifier or a condition changes and the sweep starts over."""
    keys, edges = [], {0, len(rows)}
    for column, label in enumerate(block.labels):
        if label.has(*_IDENTIFIERS) or column in measured:
            cells = [row.cell(column) for row in rows]
            changes = [k for k in range(1, len(cells)) if cells[k] and cells[k] != cells[k - 1]]
            if changes and _each_is_a_sweep(np.split(voltage, changes)):
                keys.append(column)
                edges.update(changes)
    return [
        (" ".join(rows[start].cell(column) for column in keys), slice(start, stop))
        for start, stop in pairwise(sorted(edges))
    ]


def _each_is_a_sweep(runs: list[Floats]) -> bool:
    """A drifting temperature also cuts a table into runs, but theirs do not overlap in voltage."""
    return min(map(len, runs)) >= FEWEST_POINTS and all(
        min(one.max(), two.max()) - max(one.min(), two.min()) > min(np.ptp(one), np.ptp(two)) / 2
        for one, two in pairwise(runs)
    )


def _facts_in_columns(sheet: Sheet, measured: dict[int, Label], rows: list[Row]) -> list[Fact]:
    return [
        Fact(label, (float(np.median(values)),))
        for column, label in measured.items()
        if len(values := _numbers(sheet, rows, column))
    ]


def _condition(
    sources: Sequence[Sequence[Fact]], reading: Reading, block: Block, position: int
) -> float | None:
    """Return one curve's value from the first source that has any."""
    values = next(filter(None, (readings(facts, reading) for facts in sources)), ())
    if len(set(values)) == 1:
        return values[0]
    if len(values) == len(block.pairs):
        return values[position]
    # One value for each pixel, where "a_forward" and "a_reverse" share theirs.
    stems = [block.labels[current].words[:1] for _, current in block.pairs]
    pixels = list(dict.fromkeys(stems))
    return values[pixels.index(stems[position])] if len(values) == len(pixels) else None


def _curve(
    voltage: Floats,
    current: Floats,
    block: Block,
    position: int,
    sources: list[list[Fact]],
    options: Options,
    name: str,
) -> MeasuredCurve:
    conditions = {
        condition: _condition(sources, reading, block, position)
        for condition, reading in _CONDITIONS.items()
    }
    conditions["area"] = area = options.area or conditions["area"]
    voltage_label, current_label = (block.labels[column] for column in block.pairs[position])
    own = sources[1]
    voltage = scales.in_volts(voltage, voltage_label, options.voltage_unit, own)
    current = scales.in_amperes(
        current,
        voltage,
        current_label,
        options.current_unit,
        area,
        own,
        beside_density="density" in map(quantity, block.labels),
    )
    voltage, current = scales.generating(voltage, current)
    if not voltage_label.text and options.voltage_column is options.current_column is None:
        scales.require_voltage_first(voltage, current)
    return MeasuredCurve(voltage=voltage, current=current, name=name, **conditions)

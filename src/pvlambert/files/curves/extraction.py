"""From a file's tables to curves."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.records import Record
from pvlambert.files.curves import scales, signs, sweeps
from pvlambert.files.curves.blocks import Block, find_blocks
from pvlambert.files.curves.columns import Options, quantity
from pvlambert.files.curves.conditions import Conditions, facts_of_blocks
from pvlambert.files.curves.metadata import Facts, facts_in
from pvlambert.files.curves.sweeps import FEWEST_POINTS, OVERFLOW
from pvlambert.files.tables.labels import Label
from pvlambert.files.tables.sheets import Floats, Row, Sheet, column_of

_IDENTIFIERS = (
    *("curve", "sweep", "scan", "direction", "run", "cycle", "trace", "id", "name", "label"),
    *("sample", "device", "module", "cell", "pixel", "channel", "string", "time", "timestamp"),
)
_MOST_IDENTIFIERS = 20
_ROWS_OF_A_FORMAT = 50
_TO_FORM = re.compile(r"^[-+]?\d*|[-+]")  # what differs between numbers of one format
_UNIT_OR_NAME = re.compile(r"[a-z][ _][^\W_]{1,40}[ _]([MUNP]A)$")  # "Current sample MA"
_NO_READING = (-999.0, -999.9, -9999.0, -99999.0)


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


class Trace(NamedTuple):
    """A curve as its file sets it apart, the scans that its voltage makes, and any doubts."""

    whole: MeasuredCurve
    scans: list[MeasuredCurve]
    doubts: list[str]


def traces_in(sheet: Sheet, options: Options, sheet_name: str) -> Iterator[Trace]:
    blocks = find_blocks(sheet, options)
    if not blocks:
        return
    first_facts = facts_in(blocks[0].above, sheet)
    opening = Facts(first_facts)
    tables = list(zip(blocks, facts_of_blocks(sheet, blocks, first_facts), strict=True))
    if len(tables) > 1:  # a log at one voltage may follow the sweep
        tables = [table for table in tables if _table_sweeps(table[0])] or tables
    for number, (block, own) in enumerate(tables, 1):
        name = _joined(sheet_name, f"table {number}" if len(tables) > 1 else "")
        yield from _traces(block, own, Conditions(block, own, opening), options, name)


def _joined(*names: str) -> str:
    return " ".join(filter(None, names))


def _table_sweeps(block: Block) -> bool:
    voltage = block.sheet.numbers(block.rows, block.pairs[0][0], "the voltage")
    return _is_swept(voltage[abs(voltage) < OVERFLOW])


def _is_swept(voltage: Floats) -> bool:
    return not voltage.size or bool(np.ptp(voltage) > voltage.max() / 10)


def _traces(
    block: Block, own: Facts, conditions: Conditions, options: Options, table_name: str
) -> Iterator[Trace]:
    labels = block.labels
    used = {column for pair in block.pairs for column in pair}
    named = [k for k, label in enumerate(labels) if label.has(*_IDENTIFIERS) and k not in used]
    small_units = any(map(_has_small_unit, labels))
    passed_over = [] if options.current_column is not None else _swept_references(block, options)
    for position, pair in enumerate(block.pairs):
        doubts = passed_over[:1]
        rows, voltage, current = _points(block, pair, doubts)
        keys = (
            [[row.cell(column) for row in rows] for column in islice(columns, _MOST_IDENTIFIERS)]
            for columns in (named, conditions.columns)
        )
        for identifier, part in sweeps.by_columns(voltage, *keys):
            name = _joined(table_name, labels[pair[1]].text * (len(block.pairs) > 1), identifier)
            own_rows = [rows[k] for k in part.tolist()]
            found = conditions.of(position, own_rows)
            found["area"] = options.area or found["area"]
            clues = scales.Clues(options, own, found["area"], small_units, list(doubts))
            pair_labels = labels[pair[0]], labels[pair[1]]
            volts, amps = _converted(voltage[part], current[part], pair_labels, options, clues)
            whole = MeasuredCurve(voltage=volts, current=amps, name=name, **found)
            scans = [
                replace(
                    whole,
                    voltage=volts[cut],
                    current=amps[cut],
                    name=_joined(name, scan),
                    **conditions.of(position, own_rows[cut]) | {"area": whole.area},
                )
                for scan, cut in sweeps.scans(volts).items()
            ]
            yield Trace(whole, scans or [whole], clues.doubts)


def _swept_references(block: Block, options: Options) -> list[str]:
    """A reference cell's current is steady. One that follows the sweep is a control sample's."""
    doubts = []
    for column, label in enumerate(block.labels):
        if label.kind in ("current", "density") and label.has("ref", "reference"):
            values = block.sheet.numbers_among(block.rows, column, "the current") / 2
            if values.size and np.ptp(values) > np.abs(values).max() / 2:
                doubts.append(
                    f"column {label.text!r} is passed over as a reference cell's; "
                    f"{options.give('current_column')} to read it"
                )
    return doubts


def _has_small_unit(label: Label) -> bool:
    small = label.unit and label.kind in ("current", "power") and label.unit.scale < 1
    return bool(small) or quantity(label) == "density"


def _points(
    block: Block, pair: tuple[int, int], doubts: list[str]
) -> tuple[list[Row], Floats, Floats]:
    voltage = block.sheet.numbers(block.rows, pair[0], "the voltage")
    current = block.sheet.numbers(block.rows, pair[1], "the current")
    kept = np.flatnonzero(_is_a_reading(voltage) & _is_a_reading(current))
    if kept.size and kept[-1] == len(block.rows) - 1 and _ends_inside_a_number(block, pair):
        place = block.sheet.place(block.rows[-1])
        doubts.append(f"the file seems to stop inside a number, so {place} is left out")
        kept = kept[:-1]
    filled = np.flatnonzero((voltage[kept] != 0) | (current[kept] != 0))
    if filled.size and (padding := len(kept) - 1 - filled[-1]) > 1:
        doubts.append(f"the last {padding} points are all zero, and are left out as padding")
        kept = kept[:-padding]
    if len(kept) < FEWEST_POINTS:
        raise ValueError(
            f"column {block.labels[pair[1]].text or pair[1]!r} has {len(kept)} points, "
            f"and a curve needs at least {FEWEST_POINTS}"
        )
    return [block.rows[k] for k in kept.tolist()], voltage[kept], current[kept]


def _ends_inside_a_number(block: Block, pair: tuple[int, int]) -> bool:
    """Tell whether the last number has no line end, and lacks digits that its column always has."""
    last = block.rows[-1]
    if last.line != len(block.sheet.lines) or len(last.cells) - 1 not in pair:
        return False
    *others, cell = column_of(block.rows[-_ROWS_OF_A_FORMAT:], len(last.cells) - 1)
    *forms, form = (_TO_FORM.sub("", text) for text in (*others, cell))
    # A number that is only as long as it needs to be does not end in a zero.
    is_fixed = len(set(map(len, forms))) == 1 and any(
        re.search(r"[.,]\d*0\b|[eE]", text) for text in others
    )
    return is_fixed and len(others) > 9 and len(form) < len(forms[0])


def _is_a_reading(values: Floats) -> NDArray[np.bool_]:
    """Tell measurements from empty cells, and from the codes that stand for none."""
    measured = np.abs(values) < OVERFLOW
    if np.fmin.reduce(values) <= _NO_READING[0]:
        coded = np.isin(values, _NO_READING)
        others = np.abs(values[measured & ~coded]).max(initial=0)
        measured &= ~(coded & (values < -3 * others))
    return measured


def _converted(
    voltage: Floats,
    current: Floats,
    labels: tuple[Label, Label],
    options: Options,
    clues: scales.Clues,
) -> tuple[Floats, Floats]:
    """Return the points in V and A, with generated current positive."""
    voltage = scales.in_volts(voltage, labels[0], clues)
    current = scales.in_amperes(current, voltage, labels[1], clues)
    if not _is_swept(voltage):
        clues.doubts.append("the voltage hardly moves, so this may be a log and not an I-V curve")
    if options.current_unit is None and (capitals := _UNIT_OR_NAME.search(labels[1].text)):
        clues.doubts.append(
            f"{capitals[1]!r} in {labels[1].text!r} is taken as the unit; "
            f"{options.give('current_unit')} if it is a name"
        )
    unnamed = not labels[0].text and options.voltage_column is options.current_column is None
    is_magnitude = labels[1].has("abs", "absolute") or labels[1].text.count("|") == 2
    if not unnamed and (lost := signs.lost_signs(voltage, current, is_magnitude)) is not None:
        current = current * lost
        clues.doubts.append(
            "the current has no sign and rises again after its least value; the "
            f"{(lost < 0).sum()} points past that are taken as negative"
        )
    voltage, current = signs.generating(voltage, current)
    if unnamed:
        signs.require_voltage_first(voltage, current, options.give("voltage_column"))
    return voltage, current

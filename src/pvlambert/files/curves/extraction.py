"""From a file's tables to curves."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby, islice, starmap
from typing import NamedTuple

import numpy as np

from pvlambert._forks import cached_property
from pvlambert.engine.records import Record
from pvlambert.files.curves import scales, signs, sweeps
from pvlambert.files.curves.blocks import Block
from pvlambert.files.curves.columns import IDENTIFIERS, Options, quantity
from pvlambert.files.curves.conditions import Conditions, Subject, facts_of_blocks
from pvlambert.files.curves.layouts import find_blocks
from pvlambert.files.curves.metadata import Facts, facts_in
from pvlambert.files.curves.points import points_of
from pvlambert.files.curves.rosters import Roster, Seat
from pvlambert.files.curves.sweeps import FEWEST_POINTS, is_swept
from pvlambert.tables.labels import Label
from pvlambert.tables.sheets import Floats, Row, Sheet
from pvlambert.tables.text import naming

_MOST_IDENTIFIERS = 20
_ROWS_OF_NOTES = 200  # on a sheet with no curve
_UNIT_OR_NAME = re.compile(r"[a-z][ _][^\W_]{1,40}[ _]([MUNP]A)$")  # "Current sample MA"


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


@dataclass(eq=False)
class _Sweep:
    """The points of one pair of columns, over some rows, on their way to a `Trace`."""

    name: str
    block: Block
    conditions: Conditions
    position: int  # among the block's pairs
    rows: list[Row]
    voltage: Floats
    current: Floats
    doubts: list[str]
    area: float | None = None

    @property
    def labels(self) -> tuple[Label, Label]:
        voltage, current = self.block.pairs[self.position]
        return self.block.labels[voltage], self.block.labels[current]

    def is_lit(self) -> bool:
        return signs.is_lit(self.voltage, self.current)

    @cached_property
    def is_dark(self) -> bool:
        return not self.is_lit() and not signs.has_photocurrent(self.voltage, self.current)


def traces_of(sheets: list[Sheet], options: Options) -> list[Trace]:
    """Return a file's curves with their scans, and with their doubts in place of warnings."""
    # Beside a sheet that names its columns, other sheets of numbers are not curves.
    for named_only in (True, False)[len(sheets) == 1 :]:
        found = []
        for sheet in sheets:
            with naming(sheet.name):
                found.append((sheet, find_blocks(sheet, options, named_only)))
        if any(blocks for _, blocks in found):
            break
    notes = [facts_in(sheet.rows[:_ROWS_OF_NOTES], sheet) for sheet, blocks in found if not blocks]
    elsewhere = Facts(fact for facts in notes for fact in facts)
    found = [(sheet, blocks) for sheet, blocks in found if blocks]
    tables: list[list[_Sweep]] = []
    left_out: list[str] = []
    for sheet, blocks in found:
        with naming(sheet.name):
            name = sheet.name if len(found) > 1 else ""
            tables += _tables(sheet, blocks, elsewhere, options, name, left_out)
    if not (every := [sweep for table in tables for sweep in table]):
        none = f"there is no table of voltage and current with at least {FEWEST_POINTS} rows"
        raise ValueError(left_out[0] if left_out else none)
    every[0].doubts += [f"{cause}, so it is left out" for cause in left_out]
    _settle_signs(every, options)
    _number_namesakes(every)
    in_file = _seats(every)
    in_sheet: dict[_Sweep, Seat] = {}
    for _, of_a_sheet in groupby(every, lambda sweep: sweep.block.sheet.name):
        in_sheet |= _seats(list(of_a_sheet))
    return [trace for table in tables for trace in _traces(table, in_sheet, in_file)]


def _seats(some: list[_Sweep]) -> dict[_Sweep, Seat]:
    dark = [len(some) > 1 and sweep.is_dark for sweep in some]
    roster = Roster([sweep.name for sweep in some], dark)
    return {sweep: Seat(roster, k) for k, sweep in enumerate(some)}


def _tables(
    sheet: Sheet,
    blocks: list[Block],
    elsewhere: Facts,
    options: Options,
    sheet_name: str,
    left_out: list[str],
) -> Iterator[list[_Sweep]]:
    """Yield the sweeps of each table, in V and A."""
    opening = facts_in(blocks[0].above, sheet)
    further = Facts(opening), elsewhere
    tables = list(zip(blocks, facts_of_blocks(sheet, blocks, opening), strict=True))
    if len(tables) > 1:  # a log at one voltage may follow the sweep
        tables = [table for table in tables if _table_sweeps(table[0])] or tables
    for number, (block, own) in enumerate(tables, 1):
        name = _joined(sheet_name, block.name or f"table {number}" * (len(tables) > 1))
        table = list(_sweeps(block, Conditions(block, own, *further), options, name, left_out))
        _convert(table, options)
        yield table


def _joined(*names: str) -> str:
    return " ".join(filter(None, names))


def _table_sweeps(block: Block) -> bool:
    return is_swept(block.sheet.numbers(block.rows, block.pairs[0][0], "the voltage"))


def _sweeps(
    block: Block, conditions: Conditions, options: Options, table_name: str, left_out: list[str]
) -> Iterator[_Sweep]:
    labels = block.labels
    used = {column for pair in block.pairs for column in pair}
    named = [k for k, label in enumerate(labels) if label.has(*IDENTIFIERS) and k not in used]
    passed_over = [] if options.current_column is not None else _swept_references(block, options)
    for position, pair in enumerate(block.pairs):
        doubts = passed_over[:1]
        rows, voltage, current = points_of(block, pair, doubts)
        if len(rows) < FEWEST_POINTS:
            what = repr(block.name) if block.name else f"column {labels[pair[1]].text or pair[1]!r}"
            cause = f"{what} has {len(rows)} points, and a curve needs at least {FEWEST_POINTS}"
            left_out += [cause] if rows else []
            continue
        keys = (
            [[row.cell(column) for row in rows] for column in islice(columns, _MOST_IDENTIFIERS)]
            for columns in (named, conditions.columns)
        )
        for identifier, part in sweeps.by_columns(voltage, *keys):
            name = _joined(table_name, labels[pair[1]].text * (len(block.pairs) > 1), identifier)
            points = [rows[k] for k in part.tolist()], voltage[part], current[part]
            yield _Sweep(name, block, conditions, position, *points, list(doubts))


def _number_namesakes(every: list[_Sweep]) -> None:
    totals, seen = Counter(sweep.name for sweep in every), Counter[str]()
    for sweep in every:
        if totals[sweep.name] > 1:
            seen[sweep.name] += 1
            sweep.name = _joined(sweep.name, f"({seen[sweep.name]})")


def _settle_signs(every: list[_Sweep], options: Options) -> None:
    found = signs.of_a_file([(sweep.voltage, sweep.current) for sweep in every])
    for sweep, (sv, si) in zip(every, found, strict=True):
        # Adding zero turns -0.0 back into 0.0.
        sweep.voltage, sweep.current = sv * sweep.voltage + 0.0, si * sweep.current + 0.0
    unnamed = [(x.voltage, x.current) for x in every if _is_unnamed(x, options)]
    if unnamed and 2 * sum(starmap(signs.is_voltage_first, unnamed)) < len(unnamed):
        raise ValueError(
            "the columns have no names, and their shape does not show that voltage comes first; "
            f"{options.give('voltage_column')} as 0 or 1"
        )


def _is_unnamed(sweep: _Sweep, options: Options) -> bool:
    return not sweep.labels[0].text and options.voltage_column is options.current_column is None


def _traces(
    table: list[_Sweep], in_sheet: dict[_Sweep, Seat], in_file: dict[_Sweep, Seat]
) -> Iterator[Trace]:
    any_is_lit = cache(lambda: any(sweep.is_lit() for sweep in table))
    for sweep in table:
        curves = []
        for scan, cut in ({"": slice(None)} | sweeps.scans(sweep.voltage)).items():
            seats = in_sheet[sweep], in_file[sweep]
            subject = Subject(sweep.position, sweep.rows[cut], *seats, sweep.is_lit, any_is_lit)
            found = sweep.conditions.of(("irradiance", "temperature"), subject, sweep.doubts)
            curves.append(
                MeasuredCurve(
                    voltage=sweep.voltage[cut],
                    current=sweep.current[cut],
                    area=sweep.area,
                    name=_joined(sweep.name, scan),
                    **found,
                )
            )
        yield Trace(curves[0], curves[1:] or curves, list(dict.fromkeys(sweep.doubts)))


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


def _convert(table: list[_Sweep], options: Options) -> None:
    """Put the sweeps of one table in V and A, and give back any signs that were lost."""
    brightest: dict[object, float] = {}  # at short circuit, by the kind of column
    for sweep in table:
        kind, at_zero = quantity(sweep.labels[1]), sweep.current[abs(sweep.voltage).argmin()]
        if not sweep.labels[1].unit:
            brightest[kind] = max(brightest.get(kind, 0.0), float(abs(at_zero)))
    small_units = any(map(_has_small_unit, table[0].block.labels)) if table else False
    # Which curves are lit is not known until their signs are, and does not bear on an area.
    roster = Roster([sweep.name for sweep in table], [False] * len(table))
    for number, sweep in enumerate(table):
        (volts, amps), doubts, seat = sweep.labels, sweep.doubts, Seat(roster, number)
        subject = Subject(sweep.position, sweep.rows, seat, seat, lambda: False, lambda: False)
        sweep.area = options.area or sweep.conditions.of(["area"], subject, doubts)["area"]
        clues = scales.Clues(options, sweep.conditions.own, sweep.area, small_units, doubts)
        sweep.voltage = scales.in_volts(sweep.voltage, volts, clues)
        short_circuit = brightest.get(quantity(amps), 0.0)
        sweep.current = scales.in_amperes(sweep.current, short_circuit, amps, clues)
        if not is_swept(sweep.voltage):
            doubts.append("the voltage hardly moves, so this may be a log and not an I-V curve")
        if options.current_unit is None and (capitals := _UNIT_OR_NAME.search(amps.text)):
            doubts.append(
                f"{capitals[1]!r} in {amps.text!r} is taken as the unit; "
                f"{options.give('current_unit')} if it is a name"
            )
        is_magnitude = amps.has("abs", "absolute") or amps.text.count("|") == 2
        lost = signs.lost_signs(sweep.voltage, sweep.current, is_magnitude)
        if lost is not None and not _is_unnamed(sweep, options):
            sweep.current = sweep.current * lost
            doubts.append(
                "the current has no sign and rises again after its least value; the "
                f"{(lost < 0).sum()} points past that are taken as negative"
            )

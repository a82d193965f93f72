"""The irradiance, temperature and area of each curve, from the facts nearest to it."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pvlambert.engine.checks import PLAUSIBLE_CELSIUS
from pvlambert.files.curves.blocks import Block
from pvlambert.files.curves.columns import SCAN
from pvlambert.files.curves.metadata import (
    NOT_THE_DEVICE,
    Fact,
    Facts,
    facts_beside,
    facts_in,
    facts_in_cells,
    facts_in_text,
    is_unlabelled,
)
from pvlambert.files.curves.rosters import Seat
from pvlambert.tables.labels import Label, parse_label
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Row, Sheet
from pvlambert.tables.units import CELSIUS, KELVIN, Unit

_AREA = re.compile(r"area|size|a|\w*fl(?:ä|ae)che|surface|superficie|área")
_LIGHT = re.compile(
    r"irr|irrad\w*|radiation|poa|incident|intensity|illumination|light|insolation|\w*strahlung\w*|[eé]clairement"
)
_HEAT = re.compile(r"temp|\w*temp[eé]ratur[ea]?|t(?:cell|mod|module|dut|panel)")
_ELSEWHERE = re.compile(r"amb\w*|air|room|lamp|noct|nominal|tolerance|umgebung\w*")
_NO_READING = ("sensor", "channel", "mode", "control", "type", "id", "number", "offset")
_STC = (Fact(parse_label("G (W/m2)"), (1000.0,)), Fact(parse_label("T (C)"), (25.0,)))
_ROWS_OVER_A_HEADER = 20
_LEAST_BARE_LIGHT = 150.0  # a bare 100 is as likely to be mW/cm² as W/m², and a bare 1 to be suns
_DIMMEST = 5.0  # W/m²: a sensor may read this much beside a dark curve
_MOST_OUTPUT = 450.0  # W/m²: a power density above this is the light's, and not the cell's
_ALIKE = {"irradiance": (0.005, 0.0), "temperature": (0.0, 0.5), "area": (0.005, 0.0)}  # share, K
# For each condition: the words that can only mean it, and a unit to suggest.
_PLAIN_NAMES = {
    "irradiance": (re.compile(r"irrad\w*|intensity|insolation|\w*strahlung\w*"), "W/m2"),
    "temperature": (_HEAT, "°C"),
    "area": (re.compile(r"area|\w*fl(?:ä|ae)che"), "cm2"),
}
_OUTPUT = re.compile(r"p|pd|power|p?max|p?mpp?|pout|output")


def _is_named(label: Label, names: re.Pattern[str], *symbols: str) -> bool:
    return label.key in symbols or any(map(names.fullmatch, (*label.words, label.key)))


def area_of(label: Label, value: float) -> float | None:
    if label.unit and label.kind == "area" and value > 0 and _is_named(label, _AREA):
        return value * label.unit.scale
    return None


def irradiance_of(label: Label, value: float) -> float | None:
    if label.key in ("sun", "suns") and label.kind in (None, "other"):
        return value * (10 if "%" in label.text else 1000)
    if label.unit is None:
        is_bare = label.key == "irradiance" and not label.remark
        return value if is_bare and value > _LEAST_BARE_LIGHT else None
    if label.kind != "irradiance" or value < -50:  # beyond a sensor's offset: a code for no value
        return None
    named = _is_named(label, _LIGHT, "g", "e", "pin", "geff", "eeff") or is_unlabelled(label)
    watts = value * label.unit.scale
    named |= label.key in ("powerdensity", "inputpower") and watts > _MOST_OUTPUT
    return watts if named or label.key in ("sun", "suns") else None


def temperature_of(label: Label, value: float) -> float | None:
    if label.remark or label.kind not in (None, "temperature"):
        return None
    if label.unit:
        named = _is_named(label, _HEAT, "t", "tc", "tm") or is_unlabelled(label)
    else:
        named = _is_named(label, _HEAT) and not label.has(*_NO_READING)
    if not named or _is_named(label, _ELSEWHERE):
        return None
    unit = label.unit or (KELVIN if value > PLAUSIBLE_CELSIUS.high else CELSIUS)
    celsius = unit.convert(value)
    return celsius if -273.15 < celsius < 700 else None  # else a code for no value


READINGS = {"irradiance": irradiance_of, "temperature": temperature_of, "area": area_of}


def facts_of_blocks(sheet: Sheet, blocks: list[Block], opening: list[Fact]) -> Iterator[Facts]:
    """Return each table's own facts. A line between two tables may belong to either."""
    closing = facts_in(blocks[-1].below, sheet)
    # A label that follows the last table, and does not precede the first, follows every table.
    following = {fact.label.key for fact in closing} - {fact.label.key for fact in opening}

    def follows(fact: Fact) -> bool:
        return not (opening or following) or fact.label.key in following

    gaps = [opening, *(facts_in(block.above, sheet) for block in blocks[1:]), closing]
    found = []
    for block, (above, below) in zip(blocks, pairwise(gaps), strict=True):
        above = above if above is opening else [fact for fact in above if not follows(fact)]
        below = below if below is closing else [fact for fact in below if follows(fact)]
        found.append(above + below + facts_beside(block))
    # Where every table has a summary of one entry, each is that table's own.
    if len(found) > 1 and all(any(len(fact.names) == 1 for fact in facts) for facts in found):
        found = [[fact._replace(names=()) for fact in facts] for facts in found]
    return map(Facts, found)


class Subject(NamedTuple):
    """A curve whose conditions are sought."""

    position: int  # of its pair of columns
    rows: list[Row]
    in_sheet: Seat
    in_file: Seat
    is_lit: Callable[[], bool]
    table_is_lit: Callable[[], bool]  # whether any curve of its table has a photocurrent


class Conditions:
    """Finds the conditions of the curves in one table, in the nearest place that gives each."""

    def __init__(self, block: Block, own: Facts, opening: Facts, elsewhere: Facts) -> None:
        """`opening` stands above the sheet's first table, and `elsewhere` on other sheets."""
        self.own, self._block, self._opening, self._elsewhere = own, block, opening, elsewhere
        self.columns = _condition_columns(block)
        # One value for each pixel, where "a_forward" and "a_reverse" share theirs.
        names = (block.labels[current].words for _, current in block.pairs)
        self._stems = [tuple(word for word in name if not SCAN.fullmatch(word)) for name in names]
        self._pixels = {stem: k for k, stem in enumerate(dict.fromkeys(self._stems))}
        self._odd: dict[str, str] = {}
        self._has_raw = not all(_is_corrected(block.labels[k]) for _, k in block.pairs)

    def of(
        self, names: Sequence[str], curve: Subject, doubts: list[str]
    ) -> dict[str, float | None]:
        """Return some conditions of a curve."""
        label = self._block.labels[self._block.pairs[curve.position][1]]
        heading = _in_heading(label, self._block.sheet.mark)
        near = [heading, self._in_columns(curve.position, curve.rows)]
        shared = [self.own, self._over_columns(curve.position), self._opening, self._elsewhere]
        found: dict[str, float | None] = {}
        for name in names:
            # A corrected curve beside a raw one is not at the conditions that were measured.
            if self._has_raw and _is_corrected(label) and name != "area":
                found[name], _ = self._value(name, curve, [heading], [])
                continue
            found[name], doubt = self._value(name, curve, near, shared)
            if found[name] is None and (doubt := doubt or self._not_understood(name, shared)):
                doubts.append(f"the {name} is left unknown, since {doubt}")
        return found

    def _value(
        self, name: str, curve: Subject, near: list[Facts], shared: list[Facts]
    ) -> tuple[float | None, str]:
        """Return a condition, or else None and any reason why the file's is not taken."""
        doubt, is_disputed = "", False
        for source in (*near, *shared):
            if is_disputed and source in (self._opening, self._elsewhere):  # maybe another table's
                break
            values: dict[float, str] = {}
            for fact in source.accepted(READINGS[name]):
                text, value = fact.label.text or name, self._own_value(name, fact, source, curve)
                is_for_all = source in shared and fact.is_uniform
                is_lit = curve.table_is_lit if is_for_all else curve.is_lit
                may_be_anothers = source in shared or (source in near[1:] and len(self._stems) > 1)
                if value is None:
                    doubt, is_disputed = f"{text!r} has values that match no curves", True
                elif math.isnan(value):
                    continue
                elif name == "irradiance" and value <= 0 and is_lit():  # never filled in
                    doubt = f"{text!r} is {value:g}, and yet there is a photocurrent"
                elif name == "irradiance" and value > _DIMMEST and may_be_anothers:
                    if not curve.in_file.is_dark_among_lit:
                        values[value] = text
                elif name == "temperature" and value == 0 and is_for_all and not fact.label.unit:
                    doubt = f"{text!r} is 0 with no unit, as when it was never filled in"
                else:
                    values[value] = text
            if values:
                (share, offset), first = _ALIKE[name], next(iter(values))
                if max(values) - min(values) <= share * abs(first) + offset:
                    return first, ""
                doubt = f"{values[min(values)]!r} and {values[max(values)]!r} disagree"
                is_disputed = True
        return None, doubt

    def _own_value(self, name: str, fact: Fact, source: Facts, curve: Subject) -> float | None:
        """Return a curve's value: NaN if the fact is of other curves, and None if that is open."""
        values = fact.values
        # The light and the heat change from curve to curve, but the device stays.
        if (len(values) == 1 and not fact.names) or (name == "area" and fact.is_uniform):
            return values[0]
        seat = curve.in_file if source is self._elsewhere else curve.in_sheet
        if fact.names and (entries := seat.roster.entries(fact.names)):
            entry = entries[seat.number]
            return math.nan if entry is None else values[entry]
        lists_all = len(values) == len(seat.roster.names)
        if source is self._elsewhere:  # whose order tells nothing
            is_left_out = seat.is_dark_among_lit and not lists_all
            return values[0] if fact.is_uniform and not is_left_out else math.nan
        is_of_this_table = lists_all or (source is self.own and len(values) > 1)
        if len(values) == len(self._stems) and is_of_this_table:
            return values[curve.position]
        if seat.is_dark_among_lit and not lists_all:
            return math.nan
        if len(values) == len(self._pixels) and is_of_this_table:
            return values[self._pixels[self._stems[curve.position]]]
        return values[0] if fact.is_uniform else None

    def _not_understood(self, name: str, sources: list[Facts]) -> str:
        """Name a column or a fact that looks like a condition, but gave none."""
        if name not in self._odd:
            words, unit = _PLAIN_NAMES[name]
            used = {column for pair in self._block.pairs for column in pair}
            columns = [
                label
                for column, label in enumerate(self._block.labels)
                if column not in used
                and (label.kind == name or _is_named(label, words))
                and (column not in self.columns or label.kind != name or label.has(*NOT_THE_DEVICE))
                and any(
                    is_number(row.cell(column)) for row in self._block.rows[:_ROWS_OVER_A_HEADER]
                )
            ]
            facts = [f.label for source in sources for f in source.facts if any(f.values)]
            facts = [
                x
                for x in facts
                if x.kind != name and _is_named(x, words) and not x.has(*_NO_READING)
            ]
            odd = (x for x in columns + facts if not _is_other_quantity(x))
            advice = f"is not understood; name it as in '{name} ({unit})'"
            self._odd[name] = next((f"{label.text!r} {advice}" for label in odd), "")
        return self._odd[name]

    def _span(self, position: int) -> slice:
        """The columns from one curve's first to the next curve's."""
        pairs = self._block.pairs
        shared = pairs[0][0] == pairs[-1][0]
        start, *stop = (pair[1] if shared else min(pair) for pair in pairs[position : position + 2])
        return slice(start, stop[0] if stop else None)

    def _in_columns(self, position: int, rows: list[Row]) -> Facts:
        columns: Collection[int] = self.columns
        # So many columns are not all of one curve: each has those that follow its own.
        if len(self._stems) > 1 and len(columns) > min(max(len(self._stems) - 1, 3), 20):
            span = range(len(self._block.labels))[self._span(position)]
            columns = [column for column in span if column in self.columns]
        return Facts(
            Fact(self.columns[column], (float(np.median(values)),))
            for column in columns
            if len(values := self._block.sheet.numbers_among(rows, column, "the condition"))
        )

    def _over_columns(self, position: int) -> Facts:
        if len(self._stems) == 1:
            return Facts(())
        rows, span = self._block.above[-_ROWS_OVER_A_HEADER:], self._span(position)
        cells = ([cell for cell in row.cells[span] if cell] for row in rows)
        return Facts(fact for row in cells for fact in facts_in_cells(row, self._block.sheet.mark))


def _in_heading(label: Label, mark: str | None) -> Facts:
    """Read "I at 800 W/m2 (A)", where a unit is enough to name a condition."""
    if label.has("stc"):
        return Facts(_STC)
    facts = facts_in_text(re.sub(r"[()\[\]_]", " ", label.text), mark)
    kinds = (
        ("irradiance", "temperature") if "°" in label.text else ("irradiance",)
    )  # not "cell 1 C"
    return Facts(
        Fact(Label("", (), fact.label.unit, ""), fact.values)
        for fact in facts
        if fact.label.kind in kinds
    )


def _is_other_quantity(label: Label) -> bool:
    """Tell the air's temperature, a set point or the cell's own power from a condition."""
    is_set = label.has("set", "setpoint", "target", "coefficient", "coeff", "stc")
    return is_set or _is_named(label, _ELSEWHERE) or _is_named(label, _OUTPUT)


def _is_corrected(label: Label) -> bool:
    return any(re.fullmatch(r"[ij]?(?:corr?|corrected|stc)", word) for word in label.words)


def _condition_columns(block: Block) -> dict[int, Label]:
    """Return the columns that give a condition with each point."""
    columns = {}
    for column, label in enumerate(block.labels):
        if label.key == "powerdensity":  # as a column, it is the cell's
            continue
        if label.text and any(reading(label, 300.0) is not None for reading in READINGS.values()):
            # The brightest curve shows the unit of the dim ones too.
            brightest = block.sheet.numbers_among(block.rows, column, "the condition").max(
                initial=0
            )
            in_watts = label.unit is None and irradiance_of(label, brightest) == brightest
            columns[column] = label._replace(unit=Unit("irradiance")) if in_watts else label
    return columns | _bare_symbols(block)


def _bare_symbols(block: Block) -> dict[int, Label]:
    """Return columns named just G and T. Either alone may be something else, such as a time."""
    columns = {label.text.upper(): k for k, label in enumerate(block.labels) if not label.unit}
    if not columns.keys() >= {"G", "T"}:
        return {}
    light, heat = (block.sheet.numbers_among(block.rows, columns[name], name) for name in "GT")
    if light.max(initial=0) <= _LEAST_BARE_LIGHT or (np.diff(heat) > 0).all():
        return {}
    return {columns["G"]: parse_label("G (W/m2)"), columns["T"]: parse_label("temperature")}

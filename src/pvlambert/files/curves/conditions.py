"""The irradiance, temperature and area of each curve, from the facts nearest to it."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from pvlambert.files.curves.blocks import Block
from pvlambert.files.curves.metadata import (
    Fact,
    Facts,
    facts_beside,
    facts_in,
    facts_in_cells,
    facts_in_text,
    is_unlabelled,
)
from pvlambert.files.tables.labels import CELSIUS, KELVIN, Label, Unit, parse_label
from pvlambert.files.tables.sheets import Row, Sheet

_AREA = re.compile(r"area|size|a|\w*fl(?:ä|ae)che|surface|superficie|área")
_LIGHT = re.compile(
    r"irr|irrad\w*|poa|intensity|illumination|light|insolation|\w*strahlung\w*|[eé]clairement"
)
_HEAT = re.compile(r"temp|\w*temp[eé]ratur[ea]?|t(?:cell|mod|module|dut|panel)")
_ELSEWHERE = re.compile(r"amb\w*|air|room|lamp|noct|nominal|tolerance|umgebung\w*")
_NO_READING = ("sensor", "channel", "mode", "control", "type", "id", "number", "offset")
_STC = (Fact(parse_label("G (W/m2)"), (1000.0,)), Fact(parse_label("T (C)"), (25.0,)))
_ROWS_OVER_A_HEADER = 20


def _is_named(label: Label, names: re.Pattern[str], *symbols: str) -> bool:
    return label.key in symbols or any(map(names.fullmatch, (*label.words, label.key)))


def area_of(label: Label, value: float) -> float | None:
    if label.unit and label.kind == "area" and value > 0 and _is_named(label, _AREA):
        return value * label.unit.scale
    return None


def irradiance_of(label: Label, value: float) -> float | None:
    if label.unit is None:
        if label.key in ("sun", "suns"):
            return value * 1000
        # A bare 100 is as likely to be mW/cm² as W/m², and a bare 1 to be suns.
        return value if label.key == "irradiance" and not label.remark and value > 150 else None
    if label.kind != "irradiance" or value < -50:  # beyond a sensor's offset: a code for no value
        return None
    named = _is_named(label, _LIGHT, "g", "e", "pin", "geff", "eeff") or is_unlabelled(label)
    return value * label.unit.scale if named else None


def temperature_of(label: Label, value: float) -> float | None:
    if label.remark or label.kind not in (None, "temperature"):
        return None
    if label.unit:
        named = _is_named(label, _HEAT, "t", "tc", "tm") or is_unlabelled(label)
    else:
        named = _is_named(label, _HEAT) and not label.has(*_NO_READING)
    if not named or _is_named(label, _ELSEWHERE):
        return None
    unit = label.unit or (KELVIN if value > 200 else CELSIUS)
    celsius = unit.convert(value)
    return celsius if -273.15 < celsius < 700 else None  # else a code for no value


READINGS = {"irradiance": irradiance_of, "temperature": temperature_of, "area": area_of}


def facts_of_blocks(sheet: Sheet, blocks: list[Block], opening: list[Fact]) -> Iterator[Facts]:
    """Yield each table's own facts. A line between two tables may belong to either."""
    closing = facts_in(blocks[-1].below, sheet)
    # A label that follows the last table, and does not precede the first, follows every table.
    following = {fact.label.key for fact in closing} - {fact.label.key for fact in opening}

    def follows(fact: Fact) -> bool:
        return not (opening or following) or fact.label.key in following

    gaps = [opening, *(facts_in(block.above, sheet) for block in blocks[1:]), closing]
    for block, (above, below) in zip(blocks, pairwise(gaps), strict=True):
        above = above if above is opening else [fact for fact in above if not follows(fact)]
        below = below if below is closing else [fact for fact in below if follows(fact)]
        yield Facts(above + below + facts_beside(block))


class Conditions:
    """Finds the conditions of the curves in one table."""

    def __init__(self, block: Block, own: Facts, opening: Facts) -> None:
        self._block, self._own, self._opening = block, own, opening
        self.columns = _condition_columns(block)
        # One value for each pixel, where "a_forward" and "a_reverse" share theirs.
        self._stems = [block.labels[current].words[:1] for _, current in block.pairs]
        self._pixels = {stem: k for k, stem in enumerate(dict.fromkeys(self._stems))}
        self._has_raw = not all(_is_corrected(block.labels[k]) for _, k in block.pairs)

    def of(self, position: int, rows: list[Row]) -> dict[str, float | None]:
        """Return the conditions of the pair of columns at `position`, over some of its rows."""
        label = self._block.labels[self._block.pairs[position][1]]
        named = _in_heading(label, self._block.sheet.mark)
        sources = [named, self._in_columns(position, rows), self._own]
        sources += [self._over_columns(position), self._opening]
        # A corrected curve beside a raw one is not at the conditions that were measured.
        translated = self._has_raw and _is_corrected(label)
        return {
            name: self._value([named] if translated and name != "area" else sources, name, position)
            for name in READINGS
        }

    def _value(self, sources: Sequence[Facts], name: str, position: int) -> float | None:
        values = next(filter(None, (facts.read(READINGS[name]) for facts in sources)), ())
        if len(values) == 1:
            return values[0]
        if len(values) == len(self._stems):
            return values[position]
        if len(values) == len(self._pixels):
            return values[self._pixels[self._stems[position]]]
        return None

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


def _is_corrected(label: Label) -> bool:
    return any(re.fullmatch(r"[ij]?(?:corr?|corrected|stc)", word) for word in label.words)


def _condition_columns(block: Block) -> dict[int, Label]:
    """Return the columns that give a condition with each point."""
    columns = {}
    for column, label in enumerate(block.labels):
        if label.text and any(reading(label, 300.0) is not None for reading in READINGS.values()):
            # The brightest curve shows the unit of the dim ones too.
            brightest = block.sheet.numbers_among(block.rows, column, "the condition").max(
                initial=0
            )
            in_watts = label.unit is None and irradiance_of(label, brightest) == brightest
            columns[column] = label._replace(unit=Unit("irradiance")) if in_watts else label
    return columns

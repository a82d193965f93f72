"""The labelled numbers around a tracer's table: conditions, settings and printed results."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import count, pairwise, takewhile
from typing import NamedTuple

from pvlambert.files.curves.blocks import Block
from pvlambert.files.curves.columns import IDENTIFIERS, is_aside, quantity
from pvlambert.tables.labels import Label, parse_label
from pvlambert.tables.numerals import NUMBER, is_missing, is_number, parse_number
from pvlambert.tables.sheets import Row, Sheet
from pvlambert.tables.units import parse_unit

_LONGEST_TEXT = 300
_ROWS_BESIDE = 100
_STARTS_WITH_NUMBER = re.compile(NUMBER)
# Brackets are passed over, as are the digits of names, units, dates and times.
_NUMBER_IN_TEXT = re.compile(
    rf"[(\[][^()\[\]]*[)\]]|(?<![\w.^])(?<!\w[-/])(?<!\d[,:])(?P<number>(?>{NUMBER}))(?![:/-]\d)"
    rf"(?:\s*(?:±|\+/?-)\s*{NUMBER})?"
)
_UNIT_AFTER = re.compile(r"[\s,;]*((?:(?:%|°|[Dd]eg\w*\.?|sq\.?) )?[^\s,;:=]++)(?!\s*[:=])")
_ENDS_A_LABEL = re.compile(r"\s*(?:[(\[][^()\[\]]*[)\]]\s*)?[:=]")
_HALF_A_NUMBER = re.compile(r"[:=]\s*[-+]?\d+$|[^\W\d][^:=]* \d+$")
_AREA_IN_SENTENCE = re.compile(rf"(?<![\w.,×*])(?<![x×*] )({NUMBER})\s*([cm]m\^?2)\b")
_LIST = re.compile(
    rf"[(\[{{](?=[^()\[\]{{}}]*[.,;\t ])((?:['\s,;]*+(?>{NUMBER}))++)['\s,;]*[)\]}}]"
)
NOT_THE_DEVICE = ("set", "setpoint", "target", "ref", "reference", "coefficient", "coeff", "stc")
_FILLERS = frozenset({"measured", "tested", "taken", "sweep", "curve", "at", "and", "under"})


class Fact(NamedTuple):
    label: Label
    values: tuple[float, ...]  # one, or one for each curve or pixel
    names: tuple[str, ...] = ()  # in a summary, what it lists each value under, which may be ""

    @property
    def is_uniform(self) -> bool:
        return len(set(self.values)) == 1


Reading = Callable[[Label, float], float | None]


class Facts:
    """The facts of one part of a file, which many curves may consult."""

    def __init__(self, facts: Iterable[Fact]) -> None:
        self.facts = [fact for fact in facts if not fact.label.has(*NOT_THE_DEVICE)]
        self._found: dict[Reading, list[Fact]] = {}

    def accepted(self, reading: Reading) -> list[Fact]:
        """Return the facts that `reading` accepts, converted. Labelled ones outrank the others."""
        if reading not in self._found:
            found = [fact for given in self.facts if (fact := _accepted(given, reading)).values]
            found = [fact for fact in found if not is_unlabelled(fact.label)] or found
            self._found[reading] = list(
                {(fact.values, fact.names): fact for fact in found}.values()
            )
        return self._found[reading]

    def read(self, reading: Reading) -> tuple[float, ...]:
        """Return every value that `reading` accepts."""
        return tuple(value for fact in self.accepted(reading) for value in fact.values)


def is_unlabelled(label: Label) -> bool:
    """In "measured at 950 W/m2 and 41 C", the units alone say what the numbers are."""
    return _FILLERS.issuperset(label.words) and bool(label.words or not label.text)


def _accepted(fact: Fact, reading: Reading) -> Fact:
    read = [reading(fact.label, raw) for raw in fact.values]
    # To 12 digits, so that 303 K is 29.85 °C and two units can agree.
    values = tuple(float(f"{value:.12g}") for value in read if value is not None)
    names = (name for name, value in zip(fact.names, read, strict=False) if value is not None)
    return Fact(fact.label, values, tuple(names))


def facts_in(rows: Sequence[Row], sheet: Sheet) -> list[Fact]:
    """Return the labelled numbers in lines outside a table."""
    facts: list[Fact] = []
    names: tuple[str, ...] = ()
    for k, row in enumerate(rows):
        below = list(takewhile(partial(_heads_a_table, row), rows[k + 1 : k + _ROWS_BESIDE]))
        facts += _facts_under(row, below, sheet.mark)
        found = list(facts_in_cells(_whole_cells(row, sheet.delimiter), sheet.mark))
        if not any(map(is_number, row.cells)):
            names = tuple(row.cells[1 : row.width])  # of a summary with a column for each curve
        elif len(names) > 1 and row.width == 1 + len(names):
            found = [_named(fact, names) for fact in found]
        # In "STC: 1000 W/m2, 25 C", the second number belongs to the first one's label.
        is_loose = found and is_unlabelled(found[0].label)
        facts += [fact for fact in found if is_loose or not is_unlabelled(fact.label)]
    if not any(_names_an_area(fact.label) for fact in facts):
        for row in rows:
            for number, unit in _AREA_IN_SENTENCE.findall(" ".join(row.cells)[:_LONGEST_TEXT]):
                facts += _fact(f"area ({unit})", [number], "", sheet.mark)
    return facts


def _facts_under(header: Row, entries: list[Row], mark: str | None) -> Iterator[Fact]:
    """Read a table of settings, or a summary with a row for each curve."""
    if not entries:
        return
    labels = list(map(parse_label, header.cells))
    naming = [k for k, label in enumerate(labels) if label.has(*IDENTIFIERS) and not label.unit]
    naming += [k for k, cell in enumerate(entries[0].cells) if cell and not is_number(cell)]
    is_summary = bool(naming) or len(entries) > 1 or any(map(is_aside, labels))
    for column, title in enumerate(header.cells):
        filled = [entry for entry in entries if is_number(entry.cell(column))]
        names = tuple(entry.cell(naming[0]) if naming else "" for entry in filled)
        for fact in facts_in_cells([title, *(entry.cells[column] for entry in filled)], mark):
            yield _named(fact, names) if is_summary else fact


def _named(fact: Fact, names: tuple[str, ...]) -> Fact:
    return fact._replace(names=names) if len(names) == len(fact.values) else fact


def _names_an_area(label: Label) -> bool:
    return label.has("area") or (label.kind == "area" and label.has("size", "a"))


def facts_beside(block: Block) -> list[Fact]:
    """Return the labelled numbers in the columns beside the points, label first or value first."""
    rows, mark = block.rows[:_ROWS_BESIDE], block.sheet.mark
    measured = {
        column
        for column, label in enumerate(block.labels)
        if quantity(label) or label.kind == "power" or all(is_number(r.cell(column)) for r in rows)
    }
    facts: list[Fact] = []
    first = next(column for column in count() if column not in measured)
    for row in (row for row in (block.header, *rows) if len(row.cells) > first):
        cells = [cell for column, cell in enumerate(row.cells) if cell and column not in measured]
        if not cells:
            continue
        facts += (found := list(facts_in_cells(cells, mark)))
        for value, title in pairwise(cells):
            if is_number(value) and not is_number(title) and not (found and cells[2:]):
                facts += _fact(title, [value], "", mark)
    return facts


def _whole_cells(row: Row, delimiter: str) -> list[str]:
    """Rejoin what the table's separator took apart: a sentence, or "Temperature: 41,5"."""
    parts = row.cells
    if len(text := "\t".join(parts)) < 10 * _LONGEST_TEXT and _LIST.search(text):
        parts = list(map(str.strip, _LIST.sub(_listed, text).split("\t")))
        delimiter = delimiter.replace(",", "\t")
    if delimiter == " ":
        return [" ".join(parts)]
    cells: list[str] = []
    for cell in filter(None, parts):
        halved = delimiter == "," and cells and len(cells[-1]) < _LONGEST_TEXT
        if halved and _is_second_half(cells[-1], cell):
            cells[-1] += f",{cell}"
        else:
            cells.append(cell)
    return cells


def _listed(match: re.Match[str]) -> str:
    """Give each number of a list such as [0.09, 0.16] a cell."""
    commas = "," if "." in match[1] else r",\s"
    return "\t".join(["", *re.split(rf"{commas}|['\s;]", match[1]), ""])


def _is_second_half(before: str, cell: str) -> bool:
    # After "Sensor 1", a bare number is its value.
    half = _HALF_A_NUMBER.search(before) if cell[0].isdigit() else None
    return bool(half and (half[0][0] in ":=" or not is_number(cell)))


def _heads_a_table(row: Row, below: Row) -> bool:
    if below.width > row.width or any(map(is_number, row.cells)):
        return False
    if below.width == row.width and is_number(below.cells[0]):
        return True
    # An entry may lack values, as a dark curve lacks its results.
    is_whole = len(below.cells) >= row.width > 1
    return is_whole and sum(is_number(x) or is_missing(x) for x in below.cells[: row.width]) > 1


def facts_in_cells(cells: list[str], mark: str | None) -> Iterator[Fact]:
    """Read "label, value, unit" and "label, unit, value", and what a single cell spells out."""
    cells = [cell for cell in cells if cell not in ("=", ":")]
    taken = -1
    for k, cell in enumerate(cells):
        if k == taken or is_number(cell) or len(cell) > _LONGEST_TEXT:
            continue
        if _has_its_value(cell):
            yield from facts_in_text(cell, mark)
            continue
        first, unit = k + 1, ""
        if first + 1 < len(cells) and parse_unit(cells[first]) and is_number(cells[first + 1]):
            first, unit = first + 1, cells[first]
        numbers = list(takewhile(is_number, (cells[n] for n in range(first, len(cells)))))
        after = "".join(cells[first + len(numbers) : first + len(numbers) + 1])
        if numbers:
            yield from _fact(cell, numbers, unit or after, mark)
        elif _STARTS_WITH_NUMBER.match(after):
            taken = first
            yield from facts_in_text(f"{cell.rstrip(':= ')}: {after}", mark)
        elif not (cell.endswith((")", "]")) and parse_label(cell).unit):  # "Sensor 2 (deg C)"
            yield from facts_in_text(cell, mark)


def _has_its_value(cell: str) -> bool:
    """Tell "T = 25" and "800 W/m2" from a label, which may hold a number too: "Sensor 1"."""
    return any(
        match["number"]
        and (cell[: match.start()].rstrip().endswith((":", "=")) or _unit_after(cell, match.end()))
        for match in _NUMBER_IN_TEXT.finditer(cell)
    )


def _unit_after(text: str, position: int) -> re.Match[str] | None:
    match = _UNIT_AFTER.match(text, position)
    return match if match and parse_unit(match[1]) else None


def facts_in_text(text: str, mark: str | None) -> Iterator[Fact]:
    """Read a text such as "G=950 W/m2, Tcell: 41.5 ± 1 C", or "area 0.1 0.2 cm2"."""
    start, title = 0, ""
    numbers: list[str] = []
    for match in _NUMBER_IN_TEXT.finditer(text[:_LONGEST_TEXT]):
        if not match["number"] or match.start() < start:
            continue
        before = text[start : match.start()].strip(" ,;")
        if not before.endswith((":", "=")) and _ENDS_A_LABEL.match(text, match.end()):
            continue  # "Sensor 1: 25"
        if before or not numbers:
            yield from _fact(title, numbers, "", mark)
            title, numbers = re.split(r"[,;](?![^(\[]*[)\]])", before)[-1], []
        numbers.append(match["number"])
        start = match.end()
        if after := _unit_after(text, start):
            yield from _fact(title, numbers, after[1], mark)
            start, title, numbers = after.end(), "", []
    yield from _fact(title, numbers, "", mark)


def _fact(title: str, cells: list[str], after: str, mark: str | None) -> Iterator[Fact]:
    try:
        values = tuple(parse_number(cell, mark) for cell in cells)
    except ValueError:
        return  # metadata that cannot be read is as good as absent
    if values and all(map(math.isfinite, values)):
        label = parse_label(title)
        unit = label.unit or parse_unit(after)
        yield Fact(label._replace(unit=unit, remark="" if unit else label.remark), values)

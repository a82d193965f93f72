"""The points under one header, apart from the text around and between them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from pvlambert.files.curves.columns import Options, is_aside, pair_columns
from pvlambert.files.curves.headers import (
    declared_units,
    has_two_numbers,
    with_units,
)
from pvlambert.files.curves.roles import by_values
from pvlambert.files.curves.sweeps import FEWEST_POINTS, starts_over
from pvlambert.tables.labels import Label, parse_label
from pvlambert.tables.numerals import NUMBER, are_plain_numbers, is_missing, is_number
from pvlambert.tables.sheets import Row, Sheet, column_of, require_filled
from pvlambert.tables.text import naming

NUMBER_IN_TEXT = re.compile(rf"(?:[^\W\d]+\.? |[~<>≈(])?{NUMBER}(?: ?[^\W\d]+|[-)*])?|[-+]?inf\w*")


@dataclass(frozen=True)
class Block:
    """One table of points, and the lines that lead up to it and follow it."""

    sheet: Sheet
    header: Row
    labels: list[Label]
    pairs: list[tuple[int, int]]
    rows: list[Row]
    above: list[Row]
    below: list[Row]
    name: str = ""


def blocks_under(
    sheet: Sheet,
    header: Row,
    labels: list[Label],
    body: list[Row],
    above: list[Row],
    options: Options,
) -> list[Block]:
    """Return the table under one header, in several parts if lines of text divide its sweeps."""
    require_filled(body, len(labels))
    opening = next((k for k, row in enumerate(body) if has_two_numbers(row)), 0)
    labels = _matched(sheet, header, labels, body[opening], options)
    labels = with_units(labels, above, body[:opening], body[opening])
    labels = by_values(sheet, labels, body[opening:], options)
    with naming(sheet.place(header)):
        pairs = _pairs(labels, options)
    if not any(label.text for label in labels):
        for unit in filter(None, declared_units(above)):
            for pair in pairs:
                labels[pair[unit.kind != "voltage"]] = parse_label("")._replace(unit=unit)
    used = sorted({column for pair in pairs for column in pair})
    spans = list(_spans(sheet, body, pairs, used))
    edges = [0, *(edge for span in spans for edge in span), len(body)]
    gaps = [body[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True)]
    gaps[0] = above + gaps[0]
    blocks = []
    for (start, stop), (before, after) in zip(spans, pairwise(gaps), strict=True):
        rows = [r for r in body[start:stop] if not (r.cells[0].startswith("#") and r.is_comment)]
        _require_whole_rows(sheet, header, len(labels), rows, pairs)
        blocks.append(Block(sheet, header, labels, pairs, rows, before, after))
    return blocks


def _matched(
    sheet: Sheet, header: Row, labels: list[Label], point: Row, options: Options
) -> list[Label]:
    """Where spaces part the columns, a name of two words would shift all that follow."""
    if sheet.delimiter != " " or len(labels) <= point.width:
        return labels
    if all(isinstance(column, int) for column in (options.voltage_column, options.current_column)):
        return [parse_label("")._replace(remark=sheet.place(header))] * point.width
    with naming(sheet.place(header)):
        if max(map(max, pair_columns(labels, options))) < 2 and not labels[2].unit:
            return labels
    raise ValueError(
        f"{sheet.place(header)} has {len(labels)} names for {point.width} columns; "
        f"{options.give('voltage_column', 'current_column')} as positions from 0"
    )


def _pairs(labels: list[Label], options: Options) -> list[tuple[int, int]]:
    plain = [k for k, label in enumerate(labels) if label.kind != "power"]
    if plain == [0, 1] and not any(label.text or label.unit for label in labels[:2]):
        given = (options.voltage_column, options.current_column)
        if given in ((None, None), (0, None), (None, 1)):
            return [(0, 1)]
        if given in ((1, None), (None, 0)):
            return [(1, 0)]
    return pair_columns(labels, options)


def _spans(
    sheet: Sheet, body: list[Row], pairs: list[tuple[int, int]], used: list[int]
) -> Iterator[tuple[int, int]]:
    """Yield where each table starts and stops. A line of text inside one stays, to be refused."""
    points = _points(sheet, body, pairs)
    looks_like_a_point = partial(_looks_like_a_point, used=used, model=body[points[0]])
    breaks = [
        n
        for n, (before, k) in enumerate(pairwise(points), 1)
        if k > before + 1 and not any(map(looks_like_a_point, body[before + 1 : k]))
    ]
    runs = [points[start:stop] for start, stop in pairwise([0, *breaks, len(points)])]
    while len(runs) > 1 and _is_footer(body[runs[-2][-1] + 1 : runs[-1][-1] + 1]):
        runs.pop()
    first = runs[0][0]
    # A damaged number at either end must not pass for metadata.
    while first and looks_like_a_point(body[first - 1]):
        first -= 1
    if len(runs) > 1:
        rows = ([body[k] for k in run] for run in runs)
        voltages = [sheet.numbers(run, pairs[0][0], "the voltage") for run in rows]
        for (before, after), (one, two) in zip(pairwise(runs), pairwise(voltages), strict=True):
            if starts_over(one, two):
                yield first, before[-1] + 1
                first = after[0]
    stop = runs[-1][-1] + 1
    while stop < len(body) and looks_like_a_point(body[stop]):
        stop += 1
    yield first, stop


def _points(sheet: Sheet, body: list[Row], pairs: list[tuple[int, int]]) -> list[int]:
    def is_point(row: Row) -> bool:
        for voltage, current in pairs:
            if is_number(row.cell(voltage)) and is_number(row.cell(current)):
                return not row.is_comment
        return False

    if all(are_plain_numbers(column_of(body, column)) for column in {0, *pairs[0]}):
        points = list(range(len(body)))
    else:
        points = [k for k, row in enumerate(body) if is_point(row)]
        if points and is_number(body[points[0]].cells[0]):  # then a row led by a word sums up
            points = [k for k in points if not body[k].cells[0][:1].isalpha()]
    while points and body[points[-1]].is_summary:
        points.pop()
    if not points:
        cells = " and ".join(repr(body[0].cell(column)) for column in pairs[0])
        raise ValueError(f"{sheet.place(body[0])}: {cells} are not both numbers")
    return points


def _is_footer(rows: list[Row]) -> bool:
    """Tell whether the last few numbers are results, under a heading such as "Isc, Voc"."""
    is_short = sum(map(has_two_numbers, rows)) < FEWEST_POINTS
    return is_short and any(is_aside(parse_label(cell)) for cell in rows[0].cells)


def _looks_like_a_point(row: Row, used: list[int], model: Row) -> bool:
    cells = [row.cell(column) for column in used]
    fits = [is_missing(cell) or NUMBER_IN_TEXT.fullmatch(cell.lower()) for cell in cells]
    is_labelled = used[0] > 0 and row.cells[0][:1].isalpha() and row.cells[0] != model.cells[0]
    aside = row.is_comment or row.is_summary or is_labelled
    return all(fits) and any(map(is_number, cells)) and not aside


def _require_whole_rows(
    sheet: Sheet, header: Row, width: int, rows: list[Row], pairs: list[tuple[int, int]]
) -> None:
    if len(rows) > 1:
        last, needed = len(rows[-1].cells), max(map(max, pairs)) + 1
        # Beside a longer curve, one may end a row early, but not between its own two columns.
        ends_a_curve = len(pairs) > 1 and all((v < last) == (i < last) for v, i in pairs)
        if last < needed <= len(rows[-2].cells) and not ends_a_curve:
            sheet.require_width(rows[-1:], needed, len(rows[-2].cells))
    # Notes may stand beside the table, but a number just past its edge has been split in two.
    overlong = [row for row in rows if len(row.cells) > width and not _has_note(row, width)]
    if len(overlong) == len(rows) > 1 and all(row.width > width for row in rows):
        raise ValueError(
            f"{sheet.place(header)} names {width} columns, but the rows below have more; "
            "decimal commas need quotes or another separator"
        )
    sheet.require_width(overlong, 0, max(width, len(header.cells)))


def _has_note(row: Row, width: int) -> bool:
    return any(cell[:1].isalpha() for cell in row.cells[width:]) and not is_number(row.cells[width])

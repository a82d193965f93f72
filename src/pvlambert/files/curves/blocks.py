"""Where the tables of points lie among a tracer file's other lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, pairwise

from pvlambert.files.curves.columns import Options, is_aside, pair_columns
from pvlambert.files.curves.headers import (
    declared_units,
    has_two_numbers,
    named_headers,
    names_a_sweep,
    numeric_rows,
    realigned,
    with_units,
)
from pvlambert.files.curves.sweeps import FEWEST_POINTS, goes_on, starts_over
from pvlambert.files.tables.labels import Label, column_labels, parse_label
from pvlambert.files.tables.numerals import NUMBER, are_plain_numbers, is_missing, is_number
from pvlambert.files.tables.sheets import Row, Sheet, column_of, require_filled, transposed
from pvlambert.files.tables.text import naming

_NUMBER_IN_TEXT = re.compile(rf"(?:[^\W\d]+\.? |[~<>≈(])?{NUMBER}(?: ?[^\W\d]+|[-)*])?|[-+]?inf\w*")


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


def find_blocks(sheet: Sheet, options: Options) -> list[Block]:
    numeric = numeric_rows(sheet.rows)
    sheet = realigned(sheet, numeric)
    rows = sheet.rows
    headers = named_headers(rows, numeric)
    blocks: list[Block] = []
    above = rows[: headers[0]] if headers else []
    for start, stop in pairwise([*headers, len(rows)]):
        if sum(numeric[start:stop]) < FEWEST_POINTS or _lists_results(rows[start + 1 : stop]):
            above += rows[start:stop]  # a table of settings
            continue
        labels, unit_rows = column_labels(rows[start], rows[start + 1 : start + 2])
        body = rows[start + 1 + unit_rows : stop]
        blocks += _blocks(sheet, rows[start], labels, body, above, options)
        above = list(blocks[-1].below)
    blocks = (
        _without_page_breaks(blocks)
        or _across(sheet, numeric, options)
        or _unnamed(sheet, numeric, options)
    )
    if not blocks and headers:
        _explain_header(sheet, headers[0])
    return blocks


def names_a_curve(sheet: Sheet) -> bool:
    rows = sheet.rows[:1000]
    return bool(named_headers(rows, numeric_rows(rows)))


def _without_page_breaks(blocks: list[Block]) -> list[Block]:
    """Join the parts of a sweep whose header is repeated on each page."""
    pages = [[block] for block in blocks[:1]]
    for one, two in pairwise(blocks):
        ends = (one.rows[-FEWEST_POINTS:], two.rows[:FEWEST_POINTS])
        voltages = (one.sheet.numbers(rows, one.pairs[0][0], "the voltage") for rows in ends)
        if one.labels == two.labels and not two.above and goes_on(*voltages):
            pages[-1].append(two)
        else:
            pages.append([two])
    return [
        replace(run[0], rows=[row for page in run for row in page.rows], below=run[-1].below)
        for run in pages
    ]


def _lists_results(rows: list[Row]) -> bool:
    """Tell a table of a few named points, such as "MPP" and "Voc", from a sweep."""
    points = (row for row in rows if has_two_numbers(row))
    return all(is_aside(parse_label(row.cells[0])) for row in points)


def _explain_header(sheet: Sheet, header: int) -> None:
    """Refuse the first value under a header that heads no numbers, if it is a damaged one."""
    labels, unit_rows = column_labels(sheet.rows[header], sheet.rows[header + 1 : header + 2])
    for row in sheet.rows[header + 1 + unit_rows :][:2]:
        for column, label in enumerate(labels):
            if _NUMBER_IN_TEXT.fullmatch(row.cell(column).lower()):
                sheet.number(row, column, f"under {label.text!r},")


def _across(sheet: Sheet, numeric: list[bool], options: Options) -> list[Block]:
    """Find a curve whose voltages and currents each fill a row."""
    long = [
        row
        for row, has_numbers in zip(sheet.rows, numeric, strict=True)
        if has_numbers and row.width > FEWEST_POINTS + 1 and all(map(is_number, row.cells[2:5]))
    ]
    named = names_a_sweep([parse_label(row.cells[0]) for row in long])
    if not (named or len(long) == sum(numeric) == 2):
        return []
    lines = {row.line for row in long}
    others = [row for row in sheet.rows if row.line not in lines]
    turned = transposed(sheet, long)
    if is_number(long[0].cells[0]):
        labels, body = [parse_label("")] * len(long), turned.rows
    else:
        labels, unit_rows = column_labels(turned.rows[0], turned.rows[1:2])
        body = turned.rows[1 + unit_rows :]
    return _blocks(turned, turned.rows[0], labels, body, others, options)


def _unnamed(sheet: Sheet, numeric: list[bool], options: Options) -> list[Block]:
    """Take the longest run of numbers, and those like it, when no header names their columns."""
    rows = sheet.rows
    runs = groupby(range(len(rows)), numeric.__getitem__)
    long = [run for numbers, ks in runs if numbers and len(run := list(ks)) >= FEWEST_POINTS]
    if not long:
        return []

    def shape(k: int) -> list[bool]:
        return list(map(is_number, rows[k].cells[: rows[k].width]))

    usual = shape(max(long, key=len)[-1])
    start = next(run[0] for run in long if shape(run[-1]) == usual)
    for k in reversed(range(start)):  # the run may have been broken by a missing or damaged value
        if is_number(rows[k].cells[0]) and (k == start - 1 or shape(k) == usual):
            start = k
        elif not any(cell.lstrip("+-")[:1].isdigit() for cell in rows[k].cells):
            break
    width = max(row.width for row in rows[start : start + FEWEST_POINTS])
    for top in (start - 2, start - 1):
        if top >= 0 and rows[top].width >= width and not any(map(is_number, rows[top].cells)):
            labels, unit_rows = column_labels(rows[top], rows[top + 1 : start])
            if top + 1 + unit_rows == start:
                return _blocks(sheet, rows[top], labels, rows[start:], rows[:top], options)
    return _blocks(
        sheet, rows[start], [parse_label("")] * width, rows[start:], rows[:start], options
    )


def _blocks(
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
    if len(labels) == 2 and not any(label.text or label.unit for label in labels):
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
    fits = [is_missing(cell) or _NUMBER_IN_TEXT.fullmatch(cell.lower()) for cell in cells]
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

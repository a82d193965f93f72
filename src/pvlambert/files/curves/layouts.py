"""How the tables of points lie among a tracer file's other lines."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from pvlambert.files.curves import signs
from pvlambert.files.curves.blocks import NUMBER_IN_TEXT, Block, blocks_under
from pvlambert.files.curves.columns import Options, is_aside, names_a_sweep, quantity
from pvlambert.files.curves.headers import (
    has_two_numbers,
    legend,
    named_headers,
    numeric_rows,
    realigned,
    with_units,
)
from pvlambert.files.curves.lists import listed_blocks
from pvlambert.files.curves.roles import is_product, numbers_or_nan
from pvlambert.files.curves.sweeps import FEWEST_POINTS, goes_on, is_swept
from pvlambert.tables.labels import Label, column_labels, parse_label
from pvlambert.tables.numerals import NUMBER, is_missing, is_number
from pvlambert.tables.sheets import Floats, Row, Sheet, require_filled, transposed

_FEWEST_ACROSS = 5  # points of a curve that fills a row with no name to say so
_VOLTAGE_HEADING = re.compile(rf"(?:[VUI] ?[=@_] ?)?({NUMBER}) ?(m?V)?", re.IGNORECASE)
_ROWS_TRIED = 50  # to tell a layout
_MOST_BESIDE = 50  # columns beside a row of currents that may give its conditions


def find_blocks(sheet: Sheet, options: Options, named_only: bool) -> list[Block]:
    """Return a sheet's tables. With `named_only`, numbers with no name of a sweep are none."""
    if listed := listed_blocks(sheet, options):
        return listed
    numeric = numeric_rows(sheet.rows)
    sheet = realigned(sheet, numeric)
    rows = sheet.rows
    headers = named_headers(rows, numeric, options)
    blocks: list[Block] = []
    above = rows[: headers[0]] if headers else []
    for start, stop in pairwise([*headers, len(rows)]):
        if sum(numeric[start:stop]) < FEWEST_POINTS or _lists_results(rows[start + 1 : stop]):
            above += rows[start:stop]  # a table of settings
            continue
        labels, unit_rows = column_labels(rows[start], rows[start + 1 : start + 2])
        body = rows[start + 1 + unit_rows : stop]
        blocks += blocks_under(sheet, rows[start], labels, body, above, options)
        above = list(blocks[-1].below)
    blocks = (
        [part for block in _without_page_breaks(blocks) for part in _points_as_columns(block)]
        or _across(sheet, numeric, options, named_only=True)
        or _voltages_as_header(sheet, numeric)
        or _across(sheet, numeric, options, named_only)
        or _headless(sheet, numeric, options, named_only)
    )
    if not blocks and headers:
        _explain_header(sheet, headers[0])
    return blocks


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
            if NUMBER_IN_TEXT.fullmatch(row.cell(column).lower()):
                sheet.number(row, column, f"under {label.text!r},")


def _across(sheet: Sheet, numeric: list[bool], options: Options, named_only: bool) -> list[Block]:
    """Find a curve whose voltages and currents each fill a row."""
    long = [
        row
        for row, has_numbers in zip(sheet.rows, numeric, strict=True)
        if has_numbers and row.width > FEWEST_POINTS + 1 and all(map(is_number, row.cells[2:5]))
    ]
    named = names_a_sweep([parse_label(row.cells[0]) for row in long], options)
    is_wide = len(long) == 2 or all(len(long) < r.width and not is_number(r.cells[0]) for r in long)
    if not (named or (is_wide and 1 < len(long) == sum(numeric) and not named_only)):
        return []
    lines = {row.line for row in long}
    others = [row for row in sheet.rows if row.line not in lines]
    turned = transposed(sheet, long)
    if is_number(long[0].cells[0]):
        labels, body = [parse_label("")] * len(long), turned.rows
    else:
        labels, unit_rows = column_labels(turned.rows[0], turned.rows[1:2])
        body = turned.rows[1 + unit_rows :]
    return blocks_under(turned, turned.rows[0], labels, body, others, options)


def _voltages_as_header(sheet: Sheet, numeric: list[bool]) -> list[Block]:
    """Find a header of voltages, under which each row has the currents of one curve."""
    top = numeric.index(True) if True in numeric else 0
    for k, header in enumerate(sheet.rows[: top + _ROWS_TRIED]):
        cells = enumerate(header.cells)
        headings = {c: x for c, cell in cells if (x := _VOLTAGE_HEADING.fullmatch(cell[:40]))}
        if 0 not in headings and _is_axis(sheet, [heading[1] for heading in headings.values()]):
            return _under_voltages(sheet, k, headings)
    return []


def _under_voltages(sheet: Sheet, top: int, headings: dict[int, re.Match[str]]) -> list[Block]:
    above, header = sheet.rows[:top], sheet.rows[top]
    rows = [row for row in sheet.rows[top + 1 :] if not (row.is_comment or row.is_summary)]
    require_filled(rows, header.width)
    columns, units = range(min(headings), max(headings) + 1), [x[2] for x in headings.values()]
    volts = [headings[c][1] if c in headings else header.cells[c] for c in columns]
    curves = [(row, volts, list(map(row.cell, columns))) for row in rows]
    tried = [amps for _, _, amps in curves if sum(map(is_number, amps)) >= _FEWEST_ACROSS]
    voltage = _row_values(sheet, volts)
    tried = tried[:2] + tried[2 :: 1 + len(tried) // _ROWS_TRIED]
    currents = [_row_values(sheet, amps) for amps in tried]
    has_a_curve = any(signs.looks_lit(voltage, current) for current in currents)
    if not has_a_curve or len(set(units)) > 1 or _are_quantities(voltage, currents):
        return []
    sheet.require_width(rows, 0, len(header.cells))
    pair = [parse_label(f"V {units[0] or ''}".strip()), parse_label("I")]
    # The corner may name both, with a backslash between.
    for label in filter(quantity, (parse_label(x.strip()) for x in header.cells[0].split("\\"))):
        pair[quantity(label) != "voltage"] = label
    table = Block(sheet, header, with_units(pair, above, [], header), [(0, 1)], [], above, [])
    others = {c: parse_label(header.cells[c]) for c in range(header.width) if c not in columns}
    return _one_a_row(table, others, curves)


def _are_quantities(header: Floats, rows: list[Floats]) -> bool:
    """Tell whether the rows are not all currents, or the header only counts the points."""
    if len(rows) > 1 and is_product(rows[1], header, rows[0]):
        return True
    has_voltages = any(np.ptp(step) < 0.5 * abs(step.mean()) for step in map(np.diff, rows))
    counts = (np.diff(header) == 1).all() and (header[0] == 1 or has_voltages)
    return bool(counts) or any(np.array_equal(header, row) for row in rows)


def _points_as_columns(block: Block) -> list[Block]:
    """Under V1, V2, ... and I1, I2, ..., the voltage may be swept along each row."""
    voltages, currents = zip(*block.pairs, strict=True)
    if len(set(voltages)) < _FEWEST_ACROSS:
        return [block]
    curves = [(r, list(map(r.cell, voltages)), list(map(r.cell, currents))) for r in block.rows]
    tried = [volts for _, volts, _ in curves[:_ROWS_TRIED]]
    if 2 * sum(_is_axis(block.sheet, volts) for volts in tried) <= len(tried):
        return [block]
    down = numbers_or_nan(block.sheet, block.rows, voltages[-1])
    if is_swept(down) and np.nanmin(abs(down)) < np.nanmax(abs(down)) / 2:
        return [block]  # curves side by side, each longer than the last
    used = {*voltages, *currents}
    others = {column: label for column, label in enumerate(block.labels) if column not in used}
    pair = [block.labels[voltages[0]], block.labels[currents[0]]]
    return _one_a_row(replace(block, labels=pair, pairs=[(0, 1)]), others, curves)


def _row_values(sheet: Sheet, cells: Sequence[str]) -> Floats:
    return numbers_or_nan(sheet, [Row(0, [cell]) for cell in cells], 0)


def _is_axis(sheet: Sheet, cells: Sequence[str]) -> bool:
    values = _row_values(sheet, cells)
    values = values[~np.isnan(values)]
    return len(values) >= _FEWEST_ACROSS and is_swept(values) and goes_on(values[:1], values[1:])


def _one_a_row(
    table: Block, others: dict[int, Label], curves: list[tuple[Row, list[str], list[str]]]
) -> list[Block]:
    """Give each row's voltages and currents a table, where its `others` are columns too."""
    blocks: list[Block] = []
    shown = dict(list(others.items())[:_MOST_BESIDE])
    for row, volts, amps in curves:
        if not all(map(is_missing, amps)):  # as at night
            beside = list(map(row.cell, shown))
            points = [Row(row.line, [*point, *beside]) for point in zip(volts, amps, strict=True)]
            name = row.cells[0] if 0 in shown and row.cells[0] else table.sheet.place(row)
            labels, above = table.labels + list(shown.values()), [] if blocks else table.above
            blocks.append(
                replace(table, labels=labels, rows=points, above=above, below=[], name=name)
            )
    return blocks


def _headless(sheet: Sheet, numeric: list[bool], options: Options, named_only: bool) -> list[Block]:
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
    labels, above = legend(rows[:start], width, options)
    if labels or named_only:
        return (
            blocks_under(sheet, rows[start], labels, rows[start:], above, options) if labels else []
        )
    for top in (start - 2, start - 1):
        if top >= 0 and rows[top].width >= width and not any(map(is_number, rows[top].cells)):
            labels, unit_rows = column_labels(rows[top], rows[top + 1 : start])
            if top + 1 + unit_rows == start:
                return blocks_under(sheet, rows[top], labels, rows[start:], rows[:top], options)
    return blocks_under(sheet, rows[start], [parse_label("")] * width, rows[start:], above, options)

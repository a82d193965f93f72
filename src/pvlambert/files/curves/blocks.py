"""Where the tables of points lie among a tracer file's other lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from pvlambert.files.curves.columns import Options, pair_columns, quantity
from pvlambert.files.labels import Label, column_labels, parse_label
from pvlambert.files.numerals import NUMBER, is_missing, is_number
from pvlambert.files.tables import Row, Sheet
from pvlambert.files.text import naming

FEWEST_POINTS = 3

_NUMBER_IN_TEXT = re.compile(rf"(?:[^\W\d]+\.? |[~<>≈(])?{NUMBER}(?: ?[^\W\d]+|[-)*])?|[-+]?inf\w*")


@dataclass(frozen=True)
class Block:
    """One table of points, and the lines that lead up to it and follow it."""

    labels: list[Label]
    pairs: list[tuple[int, int]]
    rows: list[Row]
    above: list[Row]
    below: list[Row]


def find_blocks(sheet: Sheet, options: Options) -> list[Block]:
    rows = sheet.rows
    headers = _named_headers(rows)
    blocks: list[Block] = []
    above = rows[: headers[0]] if headers else []
    for start, stop in zip(headers, [*headers[1:], len(rows)], strict=False):
        labels, unit_rows = column_labels(rows[start], rows[start + 1 : start + 2])
        body = rows[start + 1 + unit_rows : stop]
        if sum(map(_has_two_numbers, body)) < FEWEST_POINTS:  # a table of settings
            above = above + rows[start:stop]
            continue
        blocks.append(_block(sheet, rows[start], labels, body, above, options))
        above = blocks[-1].below
    return blocks or _unnamed_block(sheet, options)


def names_a_curve(sheet: Sheet) -> bool:
    return bool(_named_headers(sheet.rows[:1000]))


def _has_two_numbers(row: Row) -> bool:
    return sum(map(is_number, row.cells)) > 1


def _named_headers(rows: Sequence[Row]) -> list[int]:
    """Return the rows that name both a voltage and a current."""
    headers: list[int] = []
    for k, row in enumerate(rows):
        if row.width < 2 or is_number(row.cells[0]) or _has_two_numbers(row):
            continue
        if headers and headers[-1] == k - 1 and column_labels(rows[k - 1], [row])[1]:
            continue  # the last header's units
        kinds = set(map(quantity, column_labels(row, rows[k + 1 : k + 2])[0]))
        if "voltage" in kinds and kinds & {"current", "density"}:
            headers.append(k)
    return headers


def _unnamed_block(sheet: Sheet, options: Options) -> list[Block]:
    """Take the longest run of numbers as the table, when no header names its columns."""
    rows = sheet.rows
    runs = groupby(range(len(rows)), lambda k: _has_two_numbers(rows[k]))
    long = [run for numeric, ks in runs if numeric and len(run := list(ks)) >= FEWEST_POINTS]
    if not long:
        return []
    start = max(long, key=len)[0]
    while start and any(map(is_number, rows[start - 1].cells[:1])):
        start -= 1  # the run was broken by a missing value
    width = max(row.width for row in rows[start : start + FEWEST_POINTS])
    for top in (start - 2, start - 1):
        if top >= 0 and rows[top].width >= width and not any(map(is_number, rows[top].cells)):
            labels, unit_rows = column_labels(rows[top], rows[top + 1 : start])
            if top + 1 + unit_rows == start:
                return [_block(sheet, rows[top], labels, rows[start:], rows[:top], options)]
    labels = [parse_label("")] * width
    return [_block(sheet, rows[start], labels, rows[start:], rows[:start], options)]


def _block(
    sheet: Sheet,
    header: Row,
    labels: list[Label],
    body: list[Row],
    above: list[Row],
    options: Options,
) -> Block:
    with naming(sheet.place(header)):
        pairs = _pairs(labels, options)
    used = sorted({column for pair in pairs for column in pair})

    def is_point(row: Row) -> bool:
        return not row.is_comment and any(
            is_number(row.cell(voltage)) and is_number(row.cell(current))
            for voltage, current in pairs
        )

    points = [k for k, row in enumerate(body) if is_point(row)]
    if points and is_number(body[points[0]].cells[0]):  # then a row led by a word is a summary
        points = [k for k in points if not body[k].cells[0][:1].isalpha()]
    while points and body[points[-1]].is_summary:
        points.pop()
    if not points:
        cells = " and ".join(repr(body[0].cell(column)) for column in pairs[0])
        raise ValueError(f"{sheet.place(body[0])}: {cells} are not both numbers")
    first, last = points[0], points[-1]
    # A damaged number at either end must not pass for metadata.
    while first and _looks_like_a_point(body[first - 1], used):
        first -= 1
    while last + 1 < len(body) and _looks_like_a_point(body[last + 1], used):
        last += 1
    rows = [row for row in body[first : last + 1] if not row.is_comment]
    if len(rows) > 1 and len(rows[-1].cells) <= used[-1] < len(rows[-2].cells):
        sheet.require_width(rows[-1:], used[-1] + 1, len(rows[-2].cells))
    if len(rows) > 1 and all(row.width > len(labels) for row in rows):
        raise ValueError(
            f"{sheet.place(header)} names {len(labels)} columns, but the rows below have more; "
            "decimal commas need quotes or another separator"
        )
    sheet.require_width(rows, 0, max(len(labels), len(header.cells)))
    return Block(labels, pairs, rows, above + body[:first], body[last + 1 :])


def _pairs(labels: list[Label], options: Options) -> list[tuple[int, int]]:
    if len(labels) == 2 and not any(label.text for label in labels):
        given = (options.voltage_column, options.current_column)
        if given in ((None, None), (0, None), (None, 1)):
            return [(0, 1)]
        if given in ((1, None), (None, 0)):
            return [(1, 0)]
    return pair_columns(labels, options)


def _looks_like_a_point(row: Row, used: list[int]) -> bool:
    cells = [row.cell(column) for column in used]
    fits = [is_missing(cell) or _NUMBER_IN_TEXT.fullmatch(cell.lower()) for cell in cells]
    aside = row.is_comment or row.is_summary or (used[0] > 0 and row.cells[0][:1].isalpha())
    return all(fits) and any(map(is_number, cells)) and not aside

"""Tables with a curve in each row, whose voltages and currents are lists inside single cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from pvlambert.files.curves.blocks import Block, blocks_under
from pvlambert.files.curves.columns import Options, names_a_sweep, quantity, understood
from pvlambert.files.curves.sweeps import FEWEST_POINTS
from pvlambert.tables.labels import Label, column_labels
from pvlambert.tables.numerals import are_plain_numbers, is_missing, is_number
from pvlambert.tables.sheets import Row, Sheet

_ROWS_TRIED = 60  # from the top, for the first curve
_WRAPPING = re.compile(r"""(?:np\.)?(?:array|float\d\d)|,\s*dtype=\w+|[\[\](){}'"]""")
# In this order, since a list with decimal commas has one of the first four.
_SEPARATORS = ((";", ";"), (r"\|", r"\|"), (r",\s", ","), (r"\s", r"\s+"), (",", ","))
_LEFT_OUT = "..."  # as NumPy prints a long array


def listed_blocks(sheet: Sheet, options: Options) -> list[Block]:
    """Return a table for each row of lists, or none if the sheet has another layout."""
    if not (found := find_lists(sheet, options)):
        return []
    delimiter, start = found
    rows = list(_rows(sheet, delimiter))
    header, above = rows[start], rows[:start]
    labels, unit_rows = _labels(rows, start)
    entries = [
        row
        for row in rows[start + 1 + unit_rows :]
        if not (row.is_comment or row.is_summary or row.cells == header.cells)
    ]
    curves = [(row, points) for row in entries if (points := _points(sheet, row, labels))]
    sheet.require_width([row for row, _ in curves], 0, len(header.cells))
    # The lists may have another decimal mark than the cells that the sheet was split into.
    sheet = Sheet([point for _, points in curves for point in points], sheet.name, sheet.row_word)
    blocks: list[Block] = []
    for row, points in curves:
        name = row.cells[0] if row.cells[0] == points[0].cells[0] != "" else sheet.place(row)
        (block,) = blocks_under(sheet, header, labels, points, above, options)
        blocks.append(replace(block, above=[] if blocks else above, name=name))
    return blocks


def find_lists(sheet: Sheet, options: Options | None = None) -> tuple[str, int] | None:
    """Return the separator and the header's position, if a header names a sweep held in lists."""
    head = "\n".join(sheet.lines[: 2 * _ROWS_TRIED])
    for delimiter in [mark for mark in "\t,;|" if mark in head] if sheet.lines else [""]:
        rows = list(islice(_rows(sheet, delimiter), _ROWS_TRIED))
        first = next((k for k, row in enumerate(rows) if _has_two_lists(row)), 0)
        for start in range(first):
            cells = zip(_labels(rows, start)[0], rows[first].cells, strict=False)
            if names_a_sweep([label for label, cell in cells if _is_list(_items(cell))], options):
                return delimiter, start
    return None


def _labels(rows: list[Row], start: int) -> tuple[list[Label], int]:
    below = [row for row in rows[start + 1 : start + 2] if not _has_two_lists(row)]
    return column_labels(rows[start], below)


def _rows(sheet: Sheet, delimiter: str) -> Iterator[Row]:
    """Split text again: a list in quotes or brackets may hold separators and line ends."""
    if not sheet.lines:
        yield from sheet.rows
        return
    mark = re.escape(delimiter)
    cell = re.compile(rf'{mark} *("[^"]*"?|\[[^\[\]]*\]?|[^{mark}]*)')
    opens_quotes = re.compile(rf'(?:^|{mark}) *"')  # and not the inches of a title
    opens_brackets = re.compile(rf"(?:^|{mark}) *\[[-+.\d\s][^\[\]]*$")
    pending: list[str] = []
    in_quotes = in_brackets = False
    for number, line in enumerate(sheet.lines, 1):
        if line.count('"') % 2:
            in_quotes = not in_quotes and opens_quotes.search(line) is not None
        if "[" in line or "]" in line:
            in_brackets = opens_brackets.search(line) is not None
        pending.append(line)
        if (in_quotes or in_brackets) and number < len(sheet.lines):
            continue
        cells = [text.strip('" ') for text in cell.findall(" ".join([delimiter, *pending]))]
        if any(cells):
            yield Row(number + 1 - len(pending), cells)
        pending = []


def _items(cell: str) -> list[str]:
    text = _WRAPPING.sub("", cell).strip(" ,;|")
    separator = next((split for sign, split in _SEPARATORS if re.search(sign, text)), ",")
    return [item.strip() for item in re.split(separator, text)]


def _is_list(items: Sequence[str]) -> bool:
    """Judge by most of the first items, so that a damaged one gets its own message."""
    start = items[:10]
    numbers = sum(map(is_number, start))
    return numbers >= FEWEST_POINTS and 2 * (numbers + sum(map(is_missing, start))) > len(start)


def _has_two_lists(row: Row) -> bool:
    if are_plain_numbers(row.cells):
        return False
    long = [
        cell for cell in row.cells if len(cell) >= 2 * FEWEST_POINTS - 1 and not is_number(cell)
    ]
    return len(long) > 1 and sum(_is_list(_items(cell)) for cell in long) > 1


def _points(sheet: Sheet, row: Row, labels: list[Label]) -> list[Row]:
    """Return a row for each point. A cell that holds no list is the same at all of them."""
    cells = [row.cell(k) for k in range(len(labels))]
    lists = {k: items for k, cell in enumerate(cells) if _is_list(items := _items(cell))}
    swept = [k for k, label in enumerate(understood(labels)) if k in lists and quantity(label)]
    if not lists:  # as at night
        return []
    if any(cells[k].count("[") > cells[k].count("]") for k in lists):
        raise ValueError(f"{sheet.place(row)} is cut short: a list has no closing bracket")
    counts = sorted({len(lists[k]) for k in swept or lists})
    if any(_LEFT_OUT in items for items in lists.values()):
        raise ValueError(f"{sheet.place(row)}: a list has {_LEFT_OUT!r} in place of its points")
    if len(counts) > 1 or len(lists) < 2:
        other = counts[-1] if len(counts) > 1 else 0
        raise ValueError(
            f"{sheet.place(row)}: its lists have {counts[0]} and {other} values; "
            "each voltage needs its current"
        )
    columns = [
        lists[k] if len(lists.get(k, ())) == counts[0] else [cell] * counts[0]
        for k, cell in enumerate(cells)
    ]
    return [Row(row.line, list(point)) for point in zip(*columns, strict=True)]

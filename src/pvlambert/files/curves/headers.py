"""The rows that name a table's columns, and the other places where a file gives their units."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pvlambert.files.curves.columns import (
    ELECTRICAL,
    Options,
    names_a_sweep,
    quantity,
    understood,
    unit_among_words,
)
from pvlambert.tables.labels import Label, column_labels, parse_label
from pvlambert.tables.numerals import NUMBER, are_plain_numbers, is_number
from pvlambert.tables.sheets import Row, Sheet, column_of, split_line
from pvlambert.tables.units import Unit, parse_unit

_STRETCH = 16
_MOST_HEADER_ROWS = 4
_LINES_SEARCHED = 100
_READING = re.compile(rf"{NUMBER}(?: ?[mkμu]?[VA])?")
_MARKER = re.compile(r"^\s*(?:[#%!;*]+|//)?\s*(?:(?:columns?|fields|data)\s*[:=])?", re.IGNORECASE)
# "Column 2: Current [A]". A number after the name would make it a setting.
_ENTRY = re.compile(
    r"\W{0,9}(?:(?:[^\W\d]{1,20}[ _#]?)?(\d{1,3})\W{1,9})?([^\W\d](?:(?! \d).){0,99})"
)
_OF_A_DECLARATION = re.compile(
    r"units?|(?:current|voltage|value)s?|density|all|and|are|is|in|of|the|[ijuxy]", re.IGNORECASE
)


def has_two_numbers(row: Row) -> bool:
    numbers = filter(is_number, row.cells)
    return next(numbers, None) is not None and next(numbers, None) is not None


def numeric_rows(rows: Sequence[Row]) -> list[bool]:
    """Tell which rows have two numbers or more. Most stretches are settled in one pass."""
    numeric: list[bool] = []
    for start in range(0, len(rows), _STRETCH):
        stretch = rows[start : start + _STRETCH]
        has_five_parameters = are_plain_numbers(column_of(stretch, 0) + column_of(stretch, 1))
        numeric += [True] * len(stretch) if has_five_parameters else map(has_two_numbers, stretch)
    return numeric


def named_headers(
    rows: Sequence[Row], numeric: Sequence[bool], options: Options | None = None
) -> list[int]:
    """Return the rows that name both a voltage and a current."""
    headers: list[int] = []
    for k, row in enumerate(rows):
        if numeric[k] or row.width < 2 or _READING.fullmatch(row.cells[0]):
            continue
        if headers and headers[-1] == k - 1 and column_labels(rows[k - 1], [row])[1]:
            continue  # the last header's units
        # A line of metadata does not take the header below it for its units.
        below = [next_row for next_row in rows[k + 1 : k + 2] if next_row.width <= row.width]
        labels, _ = column_labels(row, [] if any(map(is_number, row.cells)) else below)
        if names_a_sweep(labels, options):
            headers.append(k)
    return headers


def legend(above: Sequence[Row], width: int, options: Options) -> tuple[list[Label], list[Row]]:
    """Return the names of a bare table that are listed one a line above it, and the other lines.

    The list must be numbered, or give each column a unit. If there is none, no name is returned.
    """
    skipped = max(len(above) - _LINES_SEARCHED, 0)
    entries = [_ENTRY.fullmatch(" ".join(row.cells).strip()) for row in above[skipped:]]
    for start in reversed(range(len(entries) - width + 1)):
        listed = [entry for entry in entries[start : start + width] if entry]
        labels, numbers = [parse_label(e[2]) for e in listed], [int(e[1] or -1) for e in listed]
        is_numbered = numbers in (list(range(width)), list(range(1, width + 1)))
        have_units = numbers == [-1] * width and all(x.unit or x.remark for x in labels)
        if (is_numbered or have_units) and names_a_sweep(labels, options):
            return labels, [*above[: skipped + start], *above[skipped + start + width :]]
    return [], list(above)


def realigned(sheet: Sheet, numeric: Sequence[bool]) -> Sheet:
    """Part each header as its numbers are parted, where it has other separators or more spaces."""
    if not sheet.lines:
        return sheet
    rows = list(sheet.rows)
    for first in range(1, len(rows)):
        if numeric[first] and not numeric[first - 1]:
            filled = [column for column, cell in enumerate(rows[first].cells) if cell]
            for k in range(first - 1, max(first - 1 - _MOST_HEADER_ROWS, -1), -1):
                if numeric[k]:
                    break
                if rows[k].width != rows[first].width and not any(map(is_number, rows[k].cells)):
                    rows[k] = _over_columns(rows[k], sheet.lines[rows[k].line - 1], filled)
    return sheet if rows == sheet.rows else replace(sheet, rows=rows)


def _over_columns(row: Row, line: str, filled: list[int]) -> Row:
    for cells in _ways_to_part(_MARKER.sub("", line)):
        names = [cell for cell in cells if cell]
        if len(names) == len(filled) and names_a_sweep(list(map(parse_label, names))):
            placed = dict(zip(filled, names, strict=True))
            return Row(row.line, [placed.get(column, "") for column in range(filled[-1] + 1)])
    return row


def _ways_to_part(line: str) -> Iterator[list[str]]:
    for delimiter in "\t;,":
        yield split_line(line, delimiter)
    yield re.split(r"\s{2,}", line.strip())
    yield (words := split_line(line, " "))
    names: list[list[str]] = []
    for word in words:  # "Voltage mV Current density (mA/cm2)"
        is_unit = len(word) > 1 and parse_unit(word)
        if names and (is_unit or word.lower().startswith("density")):
            names[-1].append(word)
        else:
            names.append([word])
    yield list(map(" ".join, names))


def with_units(
    labels: list[Label], above: list[Row], below: list[Row], first_point: Row
) -> list[Label]:
    """Give columns the units that stand over them, beside their values, or in a line of text."""
    labels = understood(labels)
    lacking = [k for k, label in enumerate(labels) if not (label.unit or label.remark)]
    if not lacking:
        return labels
    around = above[-_LINES_SEARCHED:] + below[:_MOST_HEADER_ROWS]
    # Further up, a row of units belongs to a summary, unless it says what it is.
    near = [row for row in around if parse_label(row.cells[0]).has("unit", "units")]
    near += above[-1:] + below[:_MOST_HEADER_ROWS]
    texts = [row for row in near if not any(map(is_number, row.cells))]
    unit_rows = [row for row in texts if sum(bool(_electrical(cell)) for cell in row.cells) > 1]
    for column in lacking:
        label = labels[column]
        found = {_electrical(row.cell(column)) for row in unit_rows}
        if labels[column + 1 : column + 2] and labels[column + 1].key in ("unit", "units"):
            found.add(_electrical(first_point.cell(column + 1).removesuffix(" DC")))
        labels[column] = _given(label, found)
    declared = declared_units(around)
    return [_given(label, declared) if quantity(label) else label for label in labels]


def declared_units(rows: Sequence[Row]) -> set[Unit | None]:
    """Return the units in lines such as "Current unit: mA" and "voltages are in mV"."""
    units: set[Unit | None] = set()
    for row in rows[-_LINES_SEARCHED:]:
        words = re.findall(r"[^\s,;:=#()\[\]]+", " ".join(row.cells[:20])[:300])
        others = [word for word in words if not _OF_A_DECLARATION.fullmatch(word)]
        declares = any(word.lower() in ("unit", "units", "in") for word in words)
        if declares and all(map(_electrical, others)):
            units.update(map(unit_among_words, others))
    return units


def _electrical(text: str) -> Unit | None:
    unit = parse_unit(text)
    return unit if unit and unit.kind in ELECTRICAL else None


def _given(label: Label, units: set[Unit | None]) -> Label:
    if label.unit or label.remark:
        return label
    named = quantity(label)
    kinds = {None: ELECTRICAL, "current": ("current", "density")}.get(named, (named,))
    fitting = [unit for unit in units if unit and unit.kind in kinds]
    if len(fitting) > 1:
        return label._replace(remark="several units")
    return label._replace(unit=fitting[0]) if fitting else label

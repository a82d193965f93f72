"""Tables of datasheets: one module a row, or one a column as makers print them."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pvlambert.engine.checks import warn
from pvlambert.files.curves.headers import has_two_numbers
from pvlambert.files.modules.builds import build_column, read_builds
from pvlambert.files.modules.key_points import KINDS, key_point_of, without_twins
from pvlambert.tables.labels import Label, parse_label
from pvlambert.tables.numerals import decimal_mark, is_missing, is_number, parse_number
from pvlambert.tables.sheets import Floats, Row, Sheet, transposed
from pvlambert.tables.text import naming
from pvlambert.tables.units import parse_unit

POINTS = ("i_sc", "v_oc", "i_mp", "v_mp")
# For each coefficient: the letter of its unit, and the key point that a percentage refers to.
_COEFFICIENTS = {"alpha_sc": ("a", "i_sc"), "beta_voc": ("v", "v_oc"), "gamma_pmp": ("%", "")}
_SLOPE = r"(?:(?:temp|temperature)?co(?:eff?|efficient)?(?:of)?|tc|tk|mu|μ|k)"
_NAMES = {
    "alpha_sc": rf"(?:alpha|α|{_SLOPE})(?:i?sc|i)|alpha|α|isc{_SLOPE}",  # noqa: RUF001
    "beta_voc": rf"(?:beta|β|{_SLOPE})(?:[vu]?oc|v)|beta|β|[vu]oc{_SLOPE}",
    "gamma_pmp": rf"(?:gamma|γ|{_SLOPE})(?:p?mpp?|pmax|power|p|r)|gamma|γ|p(?:max|mpp?){_SLOPE}",  # noqa: RUF001
    "cells_in_series": r"cellsinseries|seriescells|ns|ncels|n?cells|(?:no|number)ofcells",
    "area": r"(?:module)?area|ac",
    "noct": r"t?noct",
    "name": r"(?:module|model|product|panel)?(?:name|type)?",
}
_PER_KELVIN = re.compile(
    r"(?<![a-z])(%|pct|percent|ppm|[mμu]?[av])[\s_]*(?:/|per)?[\s_]*(?:°|deg)?\s*[kc](?![a-z])|(?:%|pct)(?!\s*/)",
    re.IGNORECASE,
)
_KINDS = KINDS | {"area": "area", "noct": "temperature"}
_SHARES = {"%": 1e-2, "pct": 1e-2, "percent": 1e-2, "ppm": 1e-6}
_MOST_LINES = 500  # above the header, or in a table that runs across


@dataclass(frozen=True)
class Datasheets:
    """Columns by the names of `fit.datasheet`'s arguments, with `p_mp` and any other fields."""

    names: list[str]
    columns: dict[str, Floats]
    faults: list[str]  # of each row that cannot be read; otherwise empty
    unitless: set[str]  # the coefficients whose header gives no unit


def has_datasheets(sheets: list[Sheet]) -> bool:
    return any(map(_find_table, sheets))


def datasheets_of(sheets: list[Sheet]) -> Datasheets:
    """Read a table of datasheets. A row that is damaged has NaN values and a fault."""
    tables = list(filter(None, map(_find_table, sheets)))
    if not tables:
        raise ValueError(f"there is no table with the columns {', '.join(POINTS)}")
    if len(tables) > 1:
        names = " and ".join(repr(sheet.name) for sheet, _ in tables[:2])
        raise ValueError(f"sheets {names} both hold datasheets; put them all on one")
    return _read(*tables[0])


@lru_cache(4096)
def _column(text: str) -> str | None:
    label = parse_label(_PER_KELVIN.sub(" ", text[:200]).strip(" ,/_"))
    label = label if label.key else parse_label(text)  # SAM's "A_c" is no unit
    names = (name for name, pattern in _NAMES.items() if re.fullmatch(pattern, label.key))
    name = (next(names, None) or build_column(label)) if label.key else None
    if name or label.has("noct", "nmot") or label.remark.lower() in ("noct", "nmot"):
        return name
    name = key_point_of(label)
    if name and _PER_KELVIN.search(text):  # "Isc (%/K)", under "Temperature coefficients"
        return {"i_sc": "alpha_sc", "v_oc": "beta_voc", "p_mp": "gamma_pmp"}.get(name)
    return name


def _find_table(sheet: Sheet) -> tuple[Sheet, int] | None:
    """Return the table with one module a row, and its header's position."""
    rows = sheet.rows[:_MOST_LINES]
    for start, row in enumerate(rows):
        if not has_two_numbers(row) and len(set(map(_column, row.cells)) & set(POINTS)) > 2:
            # Under a tracer's summary, most rows of numbers are the narrower ones of its curve.
            last = max(k for k, cell in enumerate(row.cells) if _column(cell) in POINTS)
            widths = [below.width for below in rows[start:] if has_two_numbers(below)]
            return (sheet, start) if 2 * sum(n > last for n in widths) >= len(widths) else None
    named = [row for row in rows if _column(row.cells[0]) and row.width > 1]
    found = {_column(row.cells[0]) for row in named}
    others = sum(is_number(row.cells[0]) for row in rows)
    if found >= set(POINTS) and found & _COEFFICIENTS.keys() and others < 3:
        if "name" not in found and rows[0] is not named[0]:
            above = rows[rows.index(named[0]) - 1]
            named.insert(0, Row(above.line, ["name", *above.cells[1:]]))
        width = max(row.width for row in named)
        return transposed(sheet, [_merged_across(row, width) for row in named]), 0
    return None


def _merged_across(row: Row, width: int) -> Row:
    """A maker prints a coefficient once, for every module of the series."""
    is_shared = _column(row.cells[0]) not in (*KINDS, "name")
    is_value = bool if _column(row.cells[0]) in ("technology", "half_cut") else _has_digit
    if is_shared and sum(map(is_value, row.cells[1:])) == 1:
        return Row(
            row.line, row.cells[: row.width] + [row.cells[row.width - 1]] * (width - row.width)
        )
    return row


def _has_digit(cell: str) -> bool:
    return bool(re.match(r"[-+]?[.,]?\d", cell))


def _read(sheet: Sheet, start: int) -> Datasheets:
    header = sheet.rows[start]
    names = list(map(_column, header.cells))
    rows = [
        row for row in sheet.rows[start + 1 :] if not row.is_comment and row.cells != header.cells
    ]
    headings = list(header.cells)
    points = [column for column, name in enumerate(names) if name in POINTS]
    is_entry = [any(_has_digit(row.cell(column)) for column in points) for row in rows]
    if not any(is_entry):
        raise ValueError(f"the table under {sheet.place(header)} has no datasheets")
    first, stop = is_entry.index(True), len(rows) - is_entry[::-1].index(True)
    units = [k for k in range(min(first, 3)) if any(_is_unit(rows[k].cell(c)) for c in points)]
    if units:  # SAM puts a row of its variables' names under that of the units
        headings = [
            f"{text} ({rows[units[0]].cell(k).strip('()[]')})" for k, text in enumerate(headings)
        ]
    rows = rows[first if units else 0 :]
    stop -= first if units else 0
    while rows and (rows[-1].is_summary or (len(rows) > stop and rows[-1].width < 2)):
        rows.pop()
    names = without_twins(names, [parse_label(text.removesuffix(" ()")) for text in headings])
    lacks_one = not _COEFFICIENTS.keys() <= set(names)
    for heading, name in zip(headings, names, strict=True):
        if not name and lacks_one and re.search(r"/\s*°?[KC]\b|coeff", heading, re.IGNORECASE):
            warn(f"{heading!r} is not understood; name it alpha_sc, beta_voc or gamma_pmp")
    for name in (*POINTS, *_COEFFICIENTS):
        if names.count(name) > 1 or (name in POINTS and name not in names):
            raise ValueError(
                f"{sheet.place(header)}: {names.count(name) or 'no'} columns give {name}"
            )

    faults = [_misfit(sheet, row, header) for row in rows]
    columns: dict[str, Floats] = {}
    unitless = set()
    for name in (*KINDS, *_NAMES):
        if name in names and name != "name":
            heading = headings[names.index(name)]
            is_needed = name in (*POINTS, *_COEFFICIENTS)
            own = faults if is_needed else [""] * len(rows)
            values, spellings = _values(sheet, rows, names.index(name), name, own)
            try:
                with naming(sheet.place(header)):
                    columns[name] = _converted(name, values, heading, spellings, columns)
            except ValueError as error:
                if is_needed:
                    raise
                own = [str(error)]
            if not is_needed and any(own):  # the fit can do without it
                warn(f"{next(filter(None, own))}, so it counts as unknown")
            if name in _COEFFICIENTS and not any(map(_PER_KELVIN.search, {heading, *spellings})):
                unitless.add(name)
    labelled = names.index("name") if "name" in names else _first_text(rows[0], names)
    labels = [(labelled is not None and row.cell(labelled)) or sheet.place(row) for row in rows]
    texts = {
        name: (headings[k], [row.cell(k) for row in rows])
        for k, name in enumerate(names)
        if name and name not in columns
    }
    columns |= read_builds(texts, labels)
    damaged = np.array(list(map(bool, faults)))
    columns = {name: np.where(damaged, np.nan, values) for name, values in columns.items()}
    return Datasheets(labels, columns, faults, unitless)


def _is_unit(cell: str) -> bool:
    return bool(parse_unit(cell)) or cell == "-" or cell.startswith(("(", "["))


def _first_text(row: Row, names: list[str | None]) -> int | None:
    texts = (k for k, name in enumerate(names) if not name and not is_number(row.cell(k)))
    return next(texts, None)


def _misfit(sheet: Sheet, row: Row, header: Row) -> str:
    try:
        sheet.require_width([row], 0, len(header.cells))
    except ValueError as error:
        return str(error)
    return ""


def _values(
    sheet: Sheet, rows: list[Row], column: int, name: str, faults: list[str]
) -> tuple[Floats, list[str]]:
    """Return a column's numbers, and the unit that follows each in its cell, as in "0.05 %/K"."""
    parts = [_number_and_unit(row.cell(column), name) for row in rows]
    mark = decimal_mark(number for number, _ in parts) or sheet.mark
    values = np.full(len(rows), np.nan)
    for k, (number, _) in enumerate(parts):
        try:
            values[k] = parse_number(number, mark)
        except ValueError as error:
            faults[k] = faults[k] or f"{sheet.place(rows[k])}: {name} {error}"
    return values, [unit for _, unit in parts]


def _number_and_unit(cell: str, name: str) -> tuple[str, str]:
    if is_number(cell) or is_missing(cell) or not (match := re.match(r"[-+]?[\d.,]+", cell)):
        return cell, ""
    unit = cell[match.end() :].strip()
    if name in _COEFFICIENTS:
        slope = _PER_KELVIN.fullmatch(unit)
        fits: object = slope and (
            unit[0] == "%" or (slope[1] or "")[-1:].lower() == _COEFFICIENTS[name][0]
        )
    else:
        fits = (stated := parse_unit(unit)) and stated.kind == _KINDS.get(name)
    return (match[0], unit) if fits else (cell, "")


def _converted(
    name: str, values: Floats, heading: str, spellings: list[str], columns: dict[str, Floats]
) -> Floats:
    by_unit = defaultdict(list)
    for k, unit in enumerate(spellings):
        by_unit[f"({unit})" if unit else heading].append(k)
    for text, chosen in by_unit.items():
        label = parse_label(text)
        if name in _COEFFICIENTS:
            scale, is_share = _slope_unit(name, label)
            whole = columns.get(_COEFFICIENTS[name][1])
            with np.errstate(over="ignore"):
                values[chosen] *= scale * (
                    1 if not is_share else 100 if whole is None else whole[chosen]
                )
        elif kind := _KINDS.get(name):
            if label.kind not in (None, kind) or _is_odd(label.remark):
                raise ValueError(f"the unit of {heading!r} is no unit of {kind}")
            if label.unit:
                values[chosen] = label.unit.convert(values[chosen])
    return values


def _is_odd(remark: str) -> bool:
    """Brackets may also hold a symbol or the conditions: "Short-circuit current (Isc)"."""
    symbol = parse_label(remark)
    return bool(remark.strip("- ")) and not (symbol.key == "stc" or _column(remark))


def _slope_unit(name: str, label: Label) -> tuple[float, bool]:
    """Return a coefficient's scale, and whether it is then a share of its STC value."""
    letter = _COEFFICIENTS[name][0]
    match = _PER_KELVIN.search(label.text)
    symbol = (match[1] or match[0]).lower() if match else letter
    has_five_parameters = match or not (label.unit or _is_odd(label.remark))
    if has_five_parameters and symbol in _SHARES:
        return _SHARES[symbol], True
    if has_five_parameters and symbol[-1] == letter:
        return {"": 1.0, "m": 1e-3}.get(symbol[:-1], 1e-6), False
    if re.search(r"\b1/°?[KC]\b", label.text):
        return 1.0, True
    raise ValueError(f"the unit of {label.text!r} is no unit of {name}; give it in %/K")

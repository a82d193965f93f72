"""Tables whose columns have names: TMY3, SAM's and the NSRDB's, PVGIS's, and any other."""

import re
from collections.abc import Sequence
from datetime import UTC
from itertools import takewhile

import numpy as np

from pvlambert.tables.blocks import Request
from pvlambert.tables.dates import Stamps, date_order, is_date
from pvlambert.tables.long import Body, Table, is_remark
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Floats, Row, Sheet
from pvlambert.weather import conventions
from pvlambert.weather.names import Heading, kind_of, parse_heading, parse_unit
from pvlambert.weather.options import FileWording, Options, leniency, loosely
from pvlambert.weather.source import Source
from pvlambert.weather.stamps import (
    TEXTS,
    calendar_stamps,
    places_in_the_hour,
    read_stamps,
    time_columns,
    time_role,
)
from pvlambert.weather.statements import (
    Statement,
    Statements,
    key_of,
    label_within,
    read_statements,
    zone_within,
)

_MOST_NAMES = 2000  # in a row, that are looked at to find the header


def read_headed(table: Table, options: Options, stated: Statements | None = None) -> Source | None:
    sheet = table.head
    if (start := _header_row(sheet.rows, options)) is None:
        return None
    above, header, below = sheet.rows[:start], sheet.rows[start], sheet.rows[start + 1 :]
    remarks = list(takewhile(lambda row: row.is_comment or is_remark(row), below))
    first = below[len(remarks)] if len(remarks) < len(below) else Row(0, [""])
    if is_date(first.cell(header.width)):  # the last column holds the time, and has no name
        header = Row(header.line, [*header.cells[: header.width], "time"])
    stated = stated or read_statements(sheet, above)
    format = _format(header, first, above, sheet, stated)

    headings, codes = _headings(header, remarks, stated)
    headings = options.applied(headings)
    zone = UTC if format == "PVGIS CSV" else stated.zone()
    by_calendar = format in ("NSRDB", "SAM CSV")
    columns = time_columns(header, first, options, by_calendar, bool(zone or options.zone))
    if not columns and not by_calendar:
        raise ValueError(
            f"{sheet.place(header)}: no column gives the time; "
            + FileWording(str).name("time", None)
        )
    numbers = {k: one.quantity for k, one in enumerate(headings) if one.quantity}
    numbers |= {k: name for name, k in columns.items() if name not in TEXTS}
    texts = [k for name, k in columns.items() if name in TEXTS]
    # Rows may all lack the last columns, if we do not use them.
    longest = max((len(row.cells) for row in below[len(remarks) :]), default=0)
    longest = header.width if any(map(is_number, header.cells)) else longest
    least = max(min(header.width, longest), 1 + max([0, *numbers, *texts]))
    request = Request(
        heading=[header, *remarks],
        widths=(least, header.width),
        numbers={k: name for k, name in numbers.items() if k not in texts},
        times=texts,
        lenient=options.lenient,
        advice=leniency(),
    )
    body = Body(table, request)

    titles = " ".join(header.cells[k] for k in texts)
    order = date_order(f"{titles} {stated.legend(header.cells[texts[0]])}") if texts else None
    written = read_stamps(body, table.sample, columns, options, order) if texts else None
    parts = {name: body.numbers(k) for name, k in columns.items() if name not in TEXTS}
    stamps, hours, undated = _with_calendar(body, written, parts, stated, options)
    source = Source(
        format=format,
        body=body,
        headings=headings,
        stamps=stamps,
        stated=stated,
        zone=zone_within(titles) or zone,
        codes=codes,
    )
    if above and above[-1].width == header.width and _is_like(above[-1], first):
        source.doubts.append(f"{sheet.place(above[-1])} is above the header, and is left out")
    if format == "TMY3":
        conventions.of_tmy3(source)
    elif format == "PVGIS CSV":
        conventions.of_pvgis(source, options)
    elif by_calendar:
        conventions.of_sam(source, hours)
    else:
        conventions.of_any_table(source, label_within(titles) or stated.label(), hours)
    yearless = options.time_format and not re.search("%[yYcx]", options.time_format)
    if undated or (yearless and not parts):
        source.calendar = source.calendar._replace(typical=True)
    return source


def _header_row(rows: Sequence[Row], options: Options) -> int | None:
    """Return the row that names the most quantities, or else the names above the first date."""
    named = {loosely(name) for name in options.columns.values() if name}

    def roles(row: Row) -> int:
        if row.cells[0][:1].isdigit() and sum(map(is_number, row.cells[:6])) > 1:
            return 0
        texts = {cell for cell in row.cells[:_MOST_NAMES] if cell and not is_number(cell)}
        found = {time_role(text) or parse_heading(text).quantity for text in texts}
        return len(found - {""}) + len(named.intersection(map(loosely, texts)))

    counts = list(map(roles, rows))
    if max(counts, default=0) >= 2:
        return counts.index(max(counts))
    dated = (k for k, row in enumerate(rows) if row.width > 2 and any(map(is_date, row.cells[:3])))
    first = next(dated, 0)
    wide = takewhile(lambda k: rows[k].width > 2 and is_remark(rows[k]), range(first)[::-1])
    return min(list(wide)[:2], default=None)


def _is_like(row: Row, other: Row) -> bool:
    return row.cells[0] == other.cells[0] or (is_date(row.cells[0]) and is_date(other.cells[0]))


def _format(header: Row, first: Row, above: Sequence[Row], sheet: Sheet, stated: Statements) -> str:
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in header.cells[:_MOST_NAMES]]
    tmy3 = "datemmddyyyy" in names and any(name.startswith("drybulb") for name in names)
    if above and (tmy3 or "observationtimelst" in names):  # SolarAnywhere has TMY3's first line
        _read_station(sheet, above, stated)
        return "TMY3" if tmy3 else "plain CSV"
    packed = any(re.fullmatch(r"\d{8}:\d{4}", cell) for cell in first.cells)
    pvgis = packed or ("t2m" in names and bool({"time", "timeutc"}.intersection(names)))
    if pvgis and "latitude" in stated.found and not stated.titled:
        return "PVGIS CSV"
    roles = set(map(time_role, header.cells[:_MOST_NAMES]))
    timeless = not (roles.intersection(TEXTS) or is_date(first.cells[0]))
    if stated.titled and (roles >= {"month", "day", "hour"} or timeless):
        return "NSRDB" if stated.text("source").upper() == "NSRDB" else "SAM CSV"
    return "plain CSV"


def _read_station(sheet: Sheet, above: Sequence[Row], stated: Statements) -> None:
    rows = (row for row in reversed(above) if sum(map(is_number, row.cells)) >= 4)
    station = next(rows, above[-1])
    # An unquoted name may hold a comma, which moves these four along.
    first = 4 if station.width > 7 and not is_number(station.cell(3)) else 3
    for k, name in enumerate(("zone", "latitude", "longitude", "altitude"), first):
        stated.found[name] = Statement(sheet.place(station), station.cell(k))


def _headings(
    header: Row, remarks: Sequence[Row], stated: Statements
) -> tuple[list[Heading], dict[int, float]]:
    """Return the headings, with any row of units and any legend, and the legend's codes."""
    wide = [row for row in remarks if row.width > 1 and row.cells != header.cells]
    known = (row for row in wide if any(map(parse_unit, row.cells[:_MOST_NAMES])))
    units = next(known, next((row for row in wide if not row.is_comment), Row(0, [])))
    headings, codes = [], {}
    for k, text in enumerate(header.cells[: header.width]):
        heading = parse_heading(text, units.cell(k).lstrip("# "))
        if stated.titled and text.lower() == "pa":  # SAM's name for the plane of the array
            heading = Heading(text, "poa_global")
        if heading.quantity and (legend := stated.legend(text)):
            if heading.quantity == "temperature" and re.search(r"(?i)\b(?:air|ambient)", legend):
                heading = heading._replace(quantity="temp_air")
            for unit in map(parse_unit, re.findall(r"[(\[]([^()\[\]]*)[)\]]", legend)):
                if unit and not heading.unit and unit.kind == kind_of(heading.quantity):
                    heading = heading._replace(unit=unit)
            if code := re.search(r"(?i)(?:no.?data|missing) value\W*?(-?\d+(?:\.\d+)?)", legend):
                codes[k] = float(code[1])
        headings.append(heading)
    return headings, codes


def _with_calendar(
    body: Body,
    written: Stamps | None,
    parts: dict[str, Floats],
    stated: Statements,
    options: Options,
) -> tuple[Stamps, str | None, bool]:
    """Return the times, the label that whole hours imply, and whether the year is unknown."""
    count = len(body.lines)
    if written and not parts:
        return written, None, False
    if not parts:  # SAM takes such rows for the hours of a year
        if count != 8760:
            raise ValueError(
                f"the table has no month, day and hour, and {count:,} rows are not the hours of a "
                "year; " + FileWording(str).name("time", None)
            )
        days, hours = np.divmod(np.arange(8760.0), 24)
        parts = {"day of the year": days + 1, "hour": hours}
    undated = False
    if parts.keys() & {"day", "day of the year"} and np.isnan(parts.get("year", np.nan)).all():
        year = stated.number("year", 0, 9999) if key_of(stated.text("year"))[:1].isdigit() else None
        leap = "day" in parts or np.fmax.reduce(parts["day of the year"]) == 366
        parts["year"] = np.broadcast_to(year or (1992.0 if leap else 1990.0), count)
        undated = not year

    label = None
    if "hour" in parts:
        hours = parts["hour"]
        from_one = np.fmin.reduce(hours) >= 1 and np.fmax.reduce(hours) == 24
        if "minute" not in parts and not (hours % 1 > 0).any():
            label = "end" if from_one else "start"
            places, per_hour = places_in_the_hour(hours)
            if 1 < per_hour <= 60 and count >= 24 * per_hour:
                parts["minute"] = np.minimum((places + from_one) * 60 / per_hour, 60)
                parts["hour"] = hours - from_one
        elif from_one and np.any(parts.get("minute", 0 * hours)[hours == 24] > 0):
            parts["hour"] = hours - 1  # 24:30 can only be the middle of the 24th hour
    return calendar_stamps(body, parts, written, options.lenient), label, undated

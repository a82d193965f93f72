"""Reads a table whose columns have names, which most formats are."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from pvlambert.tables.body import Body, Request
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Floats, Row
from pvlambert.tables.times import NO_OFFSET, Stamps, date_order, is_date
from pvlambert.weather.clock import Clock
from pvlambert.weather.formats.page import MOST_NAMES, Page
from pvlambert.weather.formats.stamps import (
    calendar_times,
    places_in_the_hour,
    written_clocks,
    written_times,
)
from pvlambert.weather.formats.statements import Statements, key_of, label_within
from pvlambert.weather.formats.time_columns import TEXTS, Columns, given_columns, time_columns
from pvlambert.weather.names import Heading, kind_of, parse_heading, weather_unit
from pvlambert.weather.options import Options, refuse_idle
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import Calendar, Times
from pvlambert.weather.wording import columns_option, leniency, option
from pvlambert.weather.zones import parse_zone, zone_within

_HOURS_IN_A_YEAR = 8760


def read_named(
    page: Page,
    options: Options,
    format: str,
    meanings: Mapping[str, str] | None = None,
    calendar_first: bool = False,
    also: Mapping[int, str] | None = None,
) -> Source:
    """Return the rows, with the site and the clock that the lines above them state.

    `meanings` has a plain name, such as "ghi (MJ/m2)" or "month", for each column that the format
    names in its own way, by that name in lower case. With `calendar_first`, the times are columns
    of numbers; or if there are none, the rows are the hours of a year. `also` names, by position,
    columns to read that are no weather.
    """
    header, stated = page.header, page.stated
    _refuse_data_above(page)
    titles = header.cells[: header.width]
    plain_titles = [(meanings or {}).get(title.lower(), title) for title in titles]
    headings = _headings(page, titles, plain_titles)
    given, zoned = given_columns(titles, options), bool(options.zone or stated.zone())
    columns = time_columns(
        plain_titles, given, page.data[0], zoned=zoned, calendar_first=calendar_first
    )
    if not columns and not calendar_first:
        raise ValueError(
            f"{page.sheet.place(header)}: no column gives the time; give "
            + columns_option({"time": "NAME"})
        )
    for key in (key for key, k in given.items() if k not in columns.values()):
        refuse_idle(columns_option({key: titles[given[key]]}), "other columns give the times")

    body = _body(page, options, options.applied(headings), columns, also or {})
    codes = {k: _code(stated.legend(one.text)) for k, one in enumerate(headings) if one.quantity}

    def column(position: int) -> Floats:
        values, code = body.numbers(position), codes.get(position)
        return values if code is None else np.where(values == code, np.nan, values)

    time_titles = " ".join(titles[columns[name]] for name in TEXTS if name in columns)
    source = Source(
        format=format,
        headings=headings,
        column=column,
        place=body.place,
        times=np.empty(0, "datetime64[us]"),
        clock=Clock(
            zone_within(time_titles) or stated.zone(), label_within(time_titles) or stated.label()
        ),
        site=stated.site(options),
        outdoors=format not in ("plain CSV", "Parquet", "DataFrame"),
        notes=body.notes,
    )
    _read_times(source, page, body, columns, options)
    return source


def numbered_headings(columns: Mapping[int, str]) -> list[Heading]:
    """Return the headings of a format that gives each quantity a position, and no name."""
    names = (columns.get(k, "") for k in range(max(columns) + 1))
    return [Heading(name, name) for name in names]


def _refuse_data_above(page: Page) -> None:
    for row in page.above[-1:]:
        first = page.data[0]
        starts_alike = row.cells[0] == first.cells[0] or all(
            is_date(r.cells[0]) for r in (row, first)
        )
        if starts_alike and row.width == page.header.width and sum(map(is_number, row.cells)) > 1:
            raise ValueError(
                f"{page.sheet.place(row)} is a row of data above the header; move it down"
            )


def _headings(page: Page, titles: Sequence[str], plain_titles: Sequence[str]) -> list[Heading]:
    """Return the headings, with what a row of units and a legend say of them."""
    wide = [row for row in page.remarks if row.width > 1 and row.cells != page.header.cells]
    known = (row for row in wide if any(map(weather_unit, row.cells[:MOST_NAMES])))
    units = next(known, next((row for row in wide if not row.is_comment), Row(0, [])))
    headings = []
    for k, (title, plain_title) in enumerate(zip(titles, plain_titles, strict=True)):
        heading = parse_heading(plain_title, units.cell(k).lstrip("# "))._replace(text=title)
        legend = page.stated.legend(title) if heading.quantity else ""
        if heading.quantity == "temperature" and re.search(r"(?i)\b(?:air|ambient)", legend):
            heading = heading._replace(quantity="temp_air")
        for unit in map(weather_unit, re.findall(r"[(\[]([^()\[\]]*)[)\]]", legend)):
            if unit and not heading.unit and unit.kind == kind_of(heading.quantity):
                heading = heading._replace(unit=unit)
        headings.append(heading)
    return headings


def _code(legend: str) -> float | None:
    """Return the number that a column's legend gives for no value."""
    match = re.search(r"(?i)(?:no.?data|missing) value\W*?(-?\d+(?:\.\d+)?)", legend)
    return float(match[1]) if match else None


def _body(
    page: Page,
    options: Options,
    headings: Sequence[Heading],
    columns: Columns,
    also: Mapping[int, str],
) -> Body:
    texts = [k for name, k in columns.items() if name in TEXTS]
    numbers = {k: one.quantity for k, one in enumerate(headings) if one.quantity}
    numbers |= {k: name for name, k in columns.items()} | dict(also)
    # Rows may all lack the last columns, if we do not use them.
    width, longest = page.header.width, max(len(row.cells) for row in page.data)
    shortest = width if any(map(is_number, page.header.cells)) else min(width, longest)
    request = Request(
        heading=[page.header, *page.remarks],
        widths=(max(shortest, 1 + max(numbers, default=0)), width),
        numbers={k: name for k, name in numbers.items() if k not in texts},
        times=texts,
        lenient=options.lenient,
        advice=leniency(),
    )
    return Body(page.table, request)


def _read_times(source: Source, page: Page, body: Body, columns: Columns, options: Options) -> None:
    """Give the source its times, and what their form says of its clock."""
    positions = [columns[name] for name in TEXTS if name in columns]
    cells = list(map(body.take_texts, positions))
    parts = {name: body.numbers(k) for name, k in columns.items() if name not in TEXTS}
    parts = parts if columns else _hours_of_a_year(len(body.lines))
    has_days = "day" in parts or "day of the year" in parts
    if options.time_format and (has_days or pa.types.is_timestamp(cells[0].type)):
        refuse_idle(option("time_format"), "the dates are not written as text")

    if has_days:
        undated = _add_the_year(parts, page.stated)
        times = written_clocks(body, cells[0], options.lenient) if cells else None
    else:
        titles = [page.header.cells[k] for k in positions]
        order = date_order(" ".join([*titles, page.stated.legend(titles[0])]))
        stamps = written_times(body, cells, options, page.table.sample.mark, order)
        times = _with_offsets(source, stamps, getattr(cells[0].type, "tz", None))
        undated = bool(options.time_format and not re.search("%[yYcx]", options.time_format))
    likely = _settle_hours(parts) if "hour" in parts else "instant"
    source.clock = source.clock._replace(likely=likely, calendar=Calendar(typical=undated))
    if times is None or parts:
        times = calendar_times(body, parts, options.lenient, times)
    source.times = times


def _with_offsets(source: Source, stamps: Stamps, stored_zone: str | None) -> Times:
    """Return the times, and tell the source of the offsets from UTC that they carry."""
    times, offsets = stamps.times, stamps.offsets
    source.notes += filter(None, [stamps.note])
    if stamps.interval:
        source.clock = source.clock._replace(label="start")
    least, most = int(offsets.min()), int(offsets.max())
    if most == NO_OFFSET:
        return times
    if least == most or stored_zone:
        zone = parse_zone(stored_zone or least / 60)
        source.instants, source.clock = True, source.clock._replace(zone=zone)
        return times - offsets.astype("timedelta64[m]") if least or most else times
    source.offsets = offsets.astype("timedelta64[m]")
    source.offsets[offsets == NO_OFFSET] = np.timedelta64("NaT", "m")
    return times


def _hours_of_a_year(count: int) -> dict[str, Floats]:
    if count != _HOURS_IN_A_YEAR:
        raise ValueError(
            f"the table has no month, day and hour, and {count:,} rows are not the hours of a "
            f"year; give {columns_option({'time': 'NAME'})}"
        )
    days, hours = np.divmod(np.arange(float(count)), 24)
    return {"day of the year": days + 1, "hour": hours}


def _add_the_year(parts: dict[str, Floats], stated: Statements) -> bool:
    """Give a calendar that has no years the one stated above it. Tell if one had to be made up."""
    if not np.isnan(parts.get("year", np.nan)).all():
        return False
    year = stated.number("year", 0, 9999) if key_of(stated.text("year"))[:1].isdigit() else None
    days = parts["day"] if "day" in parts else parts["day of the year"]
    may_leap = "day" in parts or np.fmax.reduce(days) == 366
    parts["year"] = np.broadcast_to(year or (1992.0 if may_leap else 1990.0), len(days))
    return not year


def _settle_hours(parts: dict[str, Floats]) -> str:
    """Mend hours from 1 to 24, number the rows that share an hour, and return their label."""
    hours = parts["hour"]
    from_one = np.fmin.reduce(hours) >= 1 and np.fmax.reduce(hours) == 24
    if "minute" in parts or (hours % 1 > 0).any():
        if from_one and "minute" in parts and np.any(parts["minute"][hours == 24] > 0):
            parts["hour"] = hours - 1  # 24:30 can only be the middle of the 24th hour
        return "instant"
    places, per_hour = places_in_the_hour(hours)
    if 1 < per_hour <= 60 and len(hours) >= 24 * per_hour:
        parts["minute"] = np.minimum((places + from_one) * 60 / per_hour, 60)
        parts["hour"] = hours - from_one
    return "end" if from_one else "start"

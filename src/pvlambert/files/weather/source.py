"""The rows of a weather file as its format gives them, before they are checked and ordered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import dropwhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.files.tables.dates import is_date
from pvlambert.files.tables.labels import Label, column_labels
from pvlambert.files.tables.numerals import is_number, parse_number
from pvlambert.files.tables.sheets import Floats, Row, Sheet

Times = NDArray[np.datetime64]
MonthAndDay = tuple[int, int]

HOUR = np.timedelta64(3_600_000_000, "us")
WHOLE_YEAR = ((1, 1), (12, 31))
MID_STEP = "Each label ends its step, so the sun is taken half a step earlier."


class Site(NamedTuple):
    latitude: float
    longitude: float
    altitude: float


@dataclass(frozen=True, kw_only=True)
class Source:
    """One entry of `times` and of each column for each of `rows`."""

    format: str
    sheet: Sheet
    rows: Sequence[Row]
    times: Times  # sun times on the file's own clock and calendar
    utc_offset: float | None
    columns: dict[str, Floats]  # under pvlib's names and in its units
    site: Site | None = None
    step: np.timedelta64 | None = None  # where the format fixes it
    typical: bool | None = None  # None leaves it to the dates
    period: tuple[MonthAndDay, MonthAndDay] | None = None  # the days that the file promises
    notes: list[str] = field(default_factory=list)


def duration(hours: float) -> np.timedelta64:
    return np.timedelta64(round(hours * 3.6e9), "us")


def header_number(sheet: Sheet, row: Row, cell: str, what: str, low: float, high: float) -> float:
    try:
        # No header value reaches a thousand with three decimals, so 45.000 is never thousands.
        value = parse_number(cell, "," if "," in cell and "." not in cell else ".")
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise ValueError(
            f"{sheet.place(row)}: the {what} must be a number from {low:g} to {high:g}, "
            f"not {cell!r}"
        )
    return value


def parse_site(sheet: Sheet, row: Row, latitude: str, longitude: str, altitude: str) -> Site:
    return Site(
        header_number(sheet, row, latitude, "latitude", -90, 90),
        header_number(sheet, row, longitude, "longitude", -180, 360),
        header_number(sheet, row, altitude, "altitude", -500, 9000),
    )


def parse_zone(sheet: Sheet, row: Row, cell: str) -> float:
    return header_number(sheet, row, cell, "time zone", -12, 14)


def data_rows(header: Row, below: Sequence[Row]) -> list[Row]:
    """Leave out comments, repeats of the header, and the remarks or totals above and below."""
    rows = [row for row in below if not row.is_comment and row.cells != header.cells]
    while rows and (rows[-1].is_summary or _is_remark(rows[-1])):
        rows.pop()
    # A wider row under the header may hold units that are not known.
    return list(dropwhile(lambda row: row.width == 1 and _is_remark(row), rows))


def labelled_rows(header: Row, below: Sequence[Row]) -> tuple[list[Label], list[Row]]:
    """Return a header's labels, with the units from any row of them, and the rows of data."""
    labels, unit_rows = column_labels(header, below)
    return labels, data_rows(header, below[unit_rows:])


def _is_remark(row: Row) -> bool:
    if row.cells[0][:1].isdigit() or any(map(is_date, row.cells)):
        return False
    return sum(map(is_number, row.cells)) < 2


def require_rows(sheet: Sheet, header: Row, rows: Sequence[Row]) -> None:
    if not rows:
        raise ValueError(f"there are no data after the header on {sheet.place(header)}")


def named_columns(
    sheet: Sheet, header: Row, names: Sequence[str], wanted: dict[str, tuple[str, ...]]
) -> dict[str, int]:
    """Return the position of each wanted column that `names` has under one of its spellings."""
    found = {}
    for name, spellings in wanted.items():
        matches = [column for column, text in enumerate(names) if text in spellings]
        if len(matches) > 1:
            raise ValueError(f"{sheet.place(header)}: more than one column gives {name}")
        if matches:
            found[name] = matches[0]
    return found


def read_columns(sheet: Sheet, rows: Sequence[Row], columns: dict[str, int]) -> dict[str, Floats]:
    return {name: sheet.numbers(rows, column, name) for name, column in columns.items()}


def clock_times(times: Sequence[datetime]) -> Times:
    """Return times that have no zone as an array."""
    epoch, tick = datetime(1970, 1, 1), timedelta(microseconds=1)
    return np.array([(time - epoch) // tick for time in times]).astype("datetime64[us]")


def calendar_times(sheet: Sheet, rows: Sequence[Row], parts: dict[str, Floats]) -> Times:
    """Join columns of year, month, day, hour and perhaps minute. Hour 24 ends its day."""
    limits = {"year": (0, 9999), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}
    for name, values in parts.items():
        low, high = limits.get(name, (0, 60))
        bad = ~((values >= low) & (values <= high))
        if name not in ("hour", "minute"):
            bad |= values != np.floor(values)
        if bad.any():
            first = int(bad.argmax())
            raise ValueError(f"{sheet.place(rows[first])}: {values[first]:g} is not a valid {name}")
    year, month, day = (parts[name].astype(np.int64) for name in ("year", "month", "day"))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    if (overflow := days.astype("datetime64[M]") != months).any():
        first = int(overflow.argmax())
        raise ValueError(f"{sheet.place(rows[first])}: {months[first]} has no day {day[first]}")
    clock = np.rint((parts["hour"] * 60 + parts.get("minute", 0.0)) * 6e7)
    times: Times = days + clock.astype("timedelta64[us]")
    return times

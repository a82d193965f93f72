"""The times that a table's columns give, as they are written."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pvlambert.tables.body import Body
from pvlambert.tables.sheets import Floats
from pvlambert.tables.times import (
    NOT_A_TIME,
    OpenOrder,
    Stamps,
    calendar_days,
    parse_clocks,
    parse_times,
)
from pvlambert.weather.options import Options
from pvlambert.weather.timeline import Times
from pvlambert.weather.wording import leniency, option

_LIMITS = {
    "year": (0, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "day of the year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (0, 60),
}
_MICROSECONDS = {"day of the year": 864e8, "hour": 36e8, "minute": 6e7, "second": 1e6}
_EPOCH = np.datetime64("1970", "us")


def written_times(
    body: Body, cells: Sequence[Any], options: Options, mark: str | None, order: str | None
) -> Stamps:
    """Return the times in one column of text, or in one of dates and one of clocks."""
    clocks = cells[1] if len(cells) > 1 else None
    try:
        stamps = parse_times(
            cells[0], clocks=clocks, mark=mark, order=order, form=options.time_format
        )
    except OpenOrder as error:
        formats = " or ".join(option("time_format", form) for form in error.formats)
        raise ValueError(
            f"{body.place(error.row)}: no date in the file shows whether the day or the month "
            f"leads in {_shown(cells, error.row)}; give {formats}"
        ) from None
    if stamps.fault:
        example = option("time_format", "%d/%m/%Y %H:%M")
        advice = f"give its format, as in {example}"
        _refuse_bad_times(body, cells, stamps.times, stamps.fault, advice, options.lenient)
    return stamps


def written_clocks(body: Body, cells: Any, lenient: bool) -> Times:
    """Return times of day, on 1 January 1970."""
    times = _EPOCH + parse_clocks(cells)
    _refuse_bad_times(body, [cells], times, "no clock shows that", "write it as 13:30", lenient)
    return times


def _refuse_bad_times(
    body: Body, cells: Sequence[Any], times: Times, fault: str, advice: str, lenient: bool
) -> None:
    """`advice` is for a column that is mostly unread, where leniency would lose the record."""
    bad = np.isnat(times)
    unread = bad.mean() > 0.5
    if unread or (bad.any() and not lenient):
        row = int(bad.argmax())
        raise ValueError(
            f"{body.place(row)}: {_shown(cells, row)} is not a time: {fault}; "
            + (advice if unread else leniency())
        )


def _shown(cells: Sequence[Any], row: int) -> str:
    return repr(" ".join(str(column[row].as_py() or "").strip() for column in cells))


def calendar_times(
    body: Body, parts: Mapping[str, Floats], lenient: bool, base: Times | None = None
) -> Times:
    """Add columns of year, month, day, hour and so on to any `base`. Hour 24 ends a day."""
    bad = np.zeros(len(body.lines), bool)
    for name, values in parts.items():
        low, high = _LIMITS[name]
        wrong = ~((values >= low) & (values <= high))
        if name not in ("hour", "minute", "second"):
            wrong |= values != np.floor(values)
        if wrong.all() or (wrong.any() and not lenient):
            row = int(wrong.argmax())
            raise ValueError(
                f"{body.place(row)}: {values[row]:g} is not a valid {name}; {leniency()}"
            )
        bad |= wrong
    if bad.any():
        parts = {name: np.where(bad, 1.0, values) for name, values in parts.items()}

    times = np.full(len(bad), _EPOCH) if base is None else base
    if "year" in parts:
        times += _days(body, parts, lenient) - _EPOCH
    for name in parts.keys() & _MICROSECONDS.keys():
        values = parts[name] - 1 if name == "day of the year" else parts[name]
        times += np.rint(values * _MICROSECONDS[name]).astype(np.int64).view("timedelta64[us]")
    times[bad] = NOT_A_TIME
    return times


def _days(body: Body, parts: Mapping[str, Floats], lenient: bool) -> Times:
    """Return each row's date. It is worked out once for each run of rows that share it."""
    ones = np.broadcast_to(1.0, len(body.lines))
    date = [parts.get(name, ones) for name in ("year", "month", "day")]
    changes = np.logical_or.reduce([one[1:] != one[:-1] for one in date])
    firsts = np.flatnonzero(np.append(True, changes))
    year, month, day = (one[firsts].astype(np.int64) for one in date)
    days = calendar_days(year, month, day)
    if np.isnat(days).any() and not lenient:
        k = int(np.isnat(days).argmax())
        cause = f"{year[k]:04}-{month[k]:02} has no day {day[k]}"
        raise ValueError(f"{body.place(firsts[k])}: {cause}; {leniency()}")
    return np.repeat(days.astype(_EPOCH.dtype), np.diff(firsts, append=len(ones)))


def places_in_the_hour(hours: Floats) -> tuple[Floats, int]:
    """Return each row's place in its run of one hour, from 0, and the usual length of a run."""
    firsts = np.flatnonzero(np.append(True, hours[1:] != hours[:-1]))
    lengths = np.diff(firsts, append=len(hours))
    places = np.arange(len(hours)) - np.repeat(firsts, lengths)
    return places.astype(float), int(np.quantile(lengths, 0.5, method="lower"))

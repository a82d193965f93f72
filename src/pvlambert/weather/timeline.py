"""From the times of some rows to steps in order, in which every gap is a step with no row."""

import calendar
from collections.abc import Callable
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.arrays import Floats

Times = NDArray[np.datetime64]
Indices = NDArray[np.intp]
Place = Callable[[int], str]  # names a row in a message, by its position among those given
Period = tuple[tuple[int, int], tuple[int, int]]  # the month and day of a first and a last day

HOUR = np.timedelta64(3_600_000_000, "us")
DAY = 24 * HOUR
WHOLE_YEAR = ((1, 1), (12, 31))
NO_PERIOD = ((12, 31), (1, 1))  # for a typical year that may be a part of one
HALF_STEPS = {"start": 1, "instant": 0, "end": -1}  # from each kind of label to its sun time

_REAL_YEARS = np.datetime64("1800", "s"), np.datetime64("2200", "s")
_MOST_MISSING_STEPS = 5_000_000  # beyond this, a mistyped year is about to fill the memory
_GAP = 1.5  # an interval of this many steps has a gap in it
_LASTING = 8  # so many like intervals in a row are a change of step, and not gaps
_LONGEST_STEP = 3 * HOUR  # that a record may change to
_LABEL_NOTES = {
    "start": "Each label starts its step, so the sun is taken half a step later.",
    "end": "Each label ends its step, so the sun is taken half a step earlier.",
}


class Calendar(NamedTuple):
    """What a format says of its rows, where the rows themselves may not show it."""

    typical: bool = False  # a typical year, unless rows of several years overlap in it
    whole_years: bool = False  # then even a few months that mix years are a typical year
    period: Period | None = None  # the days that it promises
    step: np.timedelta64 | None = None  # for a single row


class Timeline(NamedTuple):
    times: Times  # sun times; the very array that was given, if nothing changed
    hours: Floats
    step: np.timedelta64
    rows: Indices | None  # the row of each step, or -1 for a gap; None if each is its own
    repeats: Indices  # pairs of rows with one time, in two columns; the second is left out
    typical: bool
    zone: tzinfo | None
    notes: list[str]


def arrange(
    labels: Times, zone: tzinfo | None, label: str, place: Place, stated: Calendar
) -> Timeline:
    """Return the steps of rows whose labels are in UTC, or as written if there is no zone."""
    notes = [_LABEL_NOTES[label]] if label in _LABEL_NOTES else []
    step, even = _step(labels, stated.step)
    lead = HALF_STEPS[label] * step // 2
    made_up = not _REAL_YEARS[0] <= labels[0] < _REAL_YEARS[1]
    if even and not (made_up or stated.typical or stated.period):
        hours, none = np.full(len(labels), step / HOUR), np.empty((0, 2), np.intp)
        times = labels + lead if lead else labels
        return Timeline(times, hours, step, None, none, False, zone, notes)

    ahead = _utc_offset(labels[0], zone)
    times = labels.astype("datetime64[us]", copy=False) + (lead + ahead)
    typical = made_up or stated.typical
    spread = np.ptp(times.view(np.int64)) > (366 * DAY).astype(np.int64)
    if typical or spread:
        folded = _folded(times)
        if spread and not made_up:
            typical = _is_one_calendar(times, folded, step, stated.whole_years or typical)
        times = folded if typical else times
    if typical:
        notes.append(f"The typical year is moved to {times[0].astype('datetime64[Y]')}.")

    kept, repeats = None, np.empty((0, 2), np.intp)
    ticks = times.view(np.int64)
    if not (ticks[1:] > ticks[:-1]).all():
        if (ticks[1:] < ticks[:-1]).any():
            notes.append("The rows are sorted by time.")
        kept, repeats = _ordered_once(ticks)
        times = times[kept]
        if len(repeats):
            notes.append(f"Rows that repeat another are left out: {len(repeats)}.")

    period = stated.period or (WHOLE_YEAR if typical else None)
    count = len(times)
    times, lengths, rows = _fill_gaps(times, kept, step, _missing_ends(times, step, period), place)
    if len(times) > count:
        notes.append(f"Steps that have no row are NaN: {len(times) - count}.")
    if label == "end":  # such a row has lasted since the one before
        lengths = np.append(step, lengths[:-1])
    if lead:
        times += HALF_STEPS[label] * (lengths - step) // 2
    times -= ahead
    return Timeline(times, lengths / HOUR, step, rows, repeats, typical, zone, notes)


def usual_step(labels: Times, stated: np.timedelta64 | None = None) -> np.timedelta64:
    """Return the median interval between distinct times. `stated` serves for a single time."""
    return _step(labels, stated)[0]


def _step(times: Times, stated: np.timedelta64 | None) -> tuple[np.timedelta64, bool]:
    """Return the usual step, and whether all times rise by just that."""
    ticks = times.view(np.int64)
    intervals = ticks[1:] - ticks[:-1]
    middle = intervals[len(intervals) // 2] if len(intervals) else np.int64(0)
    usual = np.count_nonzero(intervals == middle) if middle > 0 else 0
    if 2 * usual <= len(intervals):
        intervals = np.diff(np.sort(ticks)).astype(np.int64)
        if not len(intervals := intervals[intervals > 0]):
            if stated is None:
                raise ValueError("there is one time only, so the length of its step is unknown")
            return stated, False
        middle, usual = np.partition(intervals, k := (len(intervals) - 1) // 2)[k], 0
    step = middle.view(f"m8[{np.datetime_data(times.dtype)[0]}]").astype("m8[us]")
    if not step:
        raise ValueError("the times are less than a microsecond apart; check their unit")
    return step, usual == len(times) - 1


def _utc_offset(time: np.datetime64, zone: tzinfo | None) -> np.timedelta64:
    import pandas as pd

    offset = zone.utcoffset(None) if zone else pd.Timedelta(0)
    if offset is None:  # one offset for all rows keeps them evenly spaced through summer time
        offset = pd.Timestamp(time, tz="UTC").tz_convert(zone).utcoffset()
    return np.timedelta64(round(offset.total_seconds() * 1e6), "us")


def _folded(times: Times) -> Times:
    """Move times to 1990 with their month, day and clock, or to 1992 if they need a leap day."""
    ticks, day = times.view(np.int64), int(DAY.astype(np.int64))
    first, last = np.array([ticks.min(), ticks.max()]).view(times.dtype).astype("datetime64[Y]")
    years = np.arange(first, last + np.timedelta64(1, "Y"))
    starts = years.astype(times.dtype).view(np.int64)
    year = np.searchsorted(starts, ticks, side="right") - 1
    leap = np.array([calendar.isleap(1970 + k) for k in years.astype(int).tolist()])[year]
    since = ticks - starts[year]
    common = since - day * (leap & (since >= 60 * day))  # 29 February lands on 1 March
    spilt = leap & (since >= 59 * day) & (since < 60 * day)
    if np.count_nonzero(spilt):
        # A change of zone or label can spill some hours of 28 February or 1 March into the 29th.
        taken = set(common[(common >= 58 * day) & (common < 60 * day) & ~spilt].tolist())
        common[spilt] = moved = [tick - day * (tick in taken) for tick in common[spilt].tolist()]
        if np.ptp(since[spilt]) > 0.6 * day or taken.intersection(moved):
            since += day * (~leap & (since >= 59 * day))
            return np.asarray(np.datetime64("1992", "us") + since.view("m8[us]"))
    return np.asarray(np.datetime64("1990", "us") + common.view("m8[us]"))


def _is_one_calendar(times: Times, folded: Times, step: np.timedelta64, partial: bool) -> bool:
    """Tell whether rows from several years take turns to fill one, and nowhere overlap."""
    order = np.argsort(folded.view(np.int64), kind="stable")
    ticks, moves = folded.view(np.int64)[order], (times - folded).view(np.int64)[order]
    joins = np.flatnonzero(np.abs(np.diff(moves)) > (2 * DAY).astype(np.int64))
    if (ticks[joins + 1] - ticks[joins] < 0.75 * step.astype(np.int64)).any():
        return False
    # Separate campaigns also mix years, but leave months out.
    months = folded[0].astype("datetime64[Y]") + np.arange(13).astype("timedelta64[M]")
    counts = np.diff(np.searchsorted(ticks, months.astype(folded.dtype).view(np.int64)))
    return partial or bool(counts.all())


def _ordered_once(ticks: NDArray[np.int64]) -> tuple[Indices, Indices]:
    order = np.argsort(ticks, kind="stable")
    again = np.append(False, np.diff(ticks[order]) == 0)
    kept = order[~again]
    return kept, np.column_stack([kept[np.cumsum(~again)[again] - 1], order[again]])


def _missing_ends(times: Times, step: np.timedelta64, period: Period | None) -> tuple[int, int]:
    """Count the steps of the period before its first row and after its last."""
    if period is None or period[0] > period[1]:
        return 0, 0
    start, last_day = (
        time.astype("datetime64[Y]") + np.timedelta64(month - 1, "M") + (day - 1) * DAY
        for time, (month, day) in zip((times[0], times[-1]), period, strict=True)
    )
    end = last_day + DAY - np.timedelta64(1, "us")
    before, after = max(int((times[0] - start) // step), 0), max(int((end - times[-1]) // step), 0)
    if before + after > _MOST_MISSING_STEPS:
        raise ValueError(
            f"{before + after:,} steps are missing before and after the {len(times):,} that are "
            "given; check their times"
        )
    return before, after


def row_hours(times: Times, stated: np.timedelta64 | None = None) -> tuple[Floats, Indices]:
    """Return how long each row lasts, with no step added for a gap, and the pairs of repeats.

    The second row of such a pair has no length.
    """
    step, even = _step(times, stated)
    if even:
        return np.full(len(times), step / HOUR), np.empty((0, 2), np.intp)
    ticks = times.astype("datetime64[us]").view(np.int64)
    kept, repeats = _ordered_once(ticks)
    intervals = np.diff(ticks[kept])
    lengths = _steps_in_force(intervals, int(step.astype(np.int64)))
    np.copyto(lengths[:-1], intervals, where=intervals < _GAP * lengths[:-1])
    hours = np.zeros(len(times))
    hours[kept] = lengths.view(step.dtype) / HOUR
    return hours, repeats


def _steps_in_force(intervals: NDArray[np.int64], usual: int) -> NDArray[np.int64]:
    """Return the step at each row: the usual one, but where the record changes to another."""
    changes = np.flatnonzero(10 * np.abs(np.diff(intervals)) > intervals[1:]) + 1
    starts, ends = np.append(0, changes), np.append(changes, len(intervals))
    lasting = ends - starts >= _LASTING
    starts, ends = starts[lasting], ends[lasting]
    plausible = intervals[starts] <= max(usual, _LONGEST_STEP.astype(np.int64))
    starts, ends = starts[plausible], ends[plausible]
    steps = np.where(5 * np.abs(intervals[starts] - usual) < usual, usual, intervals[starts])
    if (steps == usual).all():
        return np.full(len(intervals) + 1, usual)
    # Between two lasting runs the shorter step holds, so that no gap can lengthen one.
    row, steps = np.arange(len(intervals) + 1), np.concatenate([steps[:1], steps, steps[-1:]])
    begun, ended = np.searchsorted(starts, row, "right"), np.searchsorted(ends, row, "right")
    return np.asarray(np.minimum(steps[begun], steps[ended + 1]))


def _fill_gaps(
    times: Times,
    rows: Indices | None,
    step: np.timedelta64,
    ends: tuple[int, int],
    place: Place,
) -> tuple[Times, NDArray[np.timedelta64], Indices | None]:
    """Return the time, length and row of every step.

    A row lasts until the next, unless that is two or more steps away, to the nearest step.
    """
    (before, after), tick, ticks = ends, int(step.astype(np.int64)), times.view(np.int64)
    lengths = np.diff(ticks, append=ticks[-1] + (1 + after) * tick)
    own_step = _steps_in_force(lengths[:-1], tick)
    lengths[-1] = (1 + after) * own_step[-1]
    gaps = np.flatnonzero(lengths >= _GAP * own_step)
    if not (len(gaps) or before):
        return times, lengths.view(step.dtype), rows
    rows = np.arange(len(times)) if rows is None else rows
    missing = np.rint(lengths[gaps] / own_step[gaps]).astype(np.intp) - 1
    if missing.sum() - after > _MOST_MISSING_STEPS:
        widest = gaps[missing[: len(gaps) - bool(after)].argmax()]
        raise ValueError(
            f"{round(lengths[widest] / tick) - 1:,} steps are missing between "
            f"{place(rows[widest])} and {place(rows[widest + 1])}; check their dates"
        )
    lengths[gaps] //= missing + 1
    owner = np.repeat(gaps, missing)
    within = 1 + np.arange(len(owner)) - np.repeat(np.cumsum(missing) - missing, missing)
    at = np.append(np.zeros(before, np.intp), owner + 1)
    added = [ticks[0] - np.arange(before, 0, -1) * tick, ticks[owner] + within * lengths[owner]]
    return (
        np.insert(ticks, at, np.concatenate(added)).view(times.dtype),
        np.insert(lengths, at, np.append(np.full(before, tick), lengths[owner])).view(step.dtype),
        np.insert(rows, at, -1),
    )

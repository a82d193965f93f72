"""From a file's rows to an ordered record in which every gap is a row of NaN."""

from datetime import timedelta, timezone
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pvlambert.files.tables.sheets import Floats
from pvlambert.files.weather.source import HOUR, WHOLE_YEAR, Site, Source, Times
from pvlambert.files.weather.values import checked_columns
from pvlambert.plant.weather import Weather

if TYPE_CHECKING:
    import pandas as pd

Indices = NDArray[np.intp]

_DAY = 24 * HOUR
_MOST_MISSING_STEPS = 5_000_000  # beyond this, a mistyped year is about to fill the memory


def assemble(source: Source) -> Weather:
    import pandas as pd

    columns, notes = checked_columns(source)
    notes = source.notes + notes
    values = np.column_stack(list(columns.values()))
    times = source.times
    typical = mixes_years(times) if source.typical is None else source.typical
    if typical:
        times = _in_year(times, 1992 if _has_leap_day(times) else 1990)
        notes.append(f"The typical year is moved to {times[0].astype('datetime64[Y]')}.")
    if (times[1:] < times[:-1]).any():
        notes.append("The rows are sorted by time.")
    kept = _ordered_once(source, times, values)
    if len(kept) < len(times):
        notes.append(f"Rows that repeat another are left out: {len(times) - len(kept)}.")

    step = usual_step(times[kept]) if source.step is None else source.step
    index, hours, positions = _fill_gaps(source, kept, times[kept], step, typical)
    filled = np.full((len(index), len(columns)), np.nan)
    filled[positions] = values[kept]
    if len(index) > len(kept):
        notes.append(f"Steps that the file lacks are NaN: {len(index) - len(kept)}.")

    data = pd.DataFrame(filled, pd.DatetimeIndex(index, name="time"), list(columns))
    if source.utc_offset is not None:
        data = data.tz_localize(timezone(timedelta(hours=source.utc_offset)))
    absent = [name for name in ("ghi", "dni", "dhi") if name not in columns]
    if source.site and len(absent) == 1:
        data = _with_third_component(data, absent[0], source.site)
        notes.append(f"The file has no {absent[0]}, so it comes from the other two components.")
    latitude, longitude, altitude = source.site or (None, None, None)
    return Weather(
        data=data,
        hours=hours,
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
        format=source.format,
        typical_year=typical,
        notes=tuple(notes),
    )


def mixes_years(times: Times) -> bool:
    """Tell whether times draw one calendar from several years, or carry a made-up year."""
    if not np.datetime64("1800") < times[0] < np.datetime64("2200"):
        return True
    distinct = np.unique(times)
    spread = distinct[-1] - distinct[0] > 366 * _DAY
    return bool(spread) and len(np.unique(_in_year(distinct, 1992))) == len(distinct)


def usual_step(times: Times) -> np.timedelta64:
    """Return the median interval between distinct, ordered times."""
    if len(times) < 2:
        raise ValueError("the file has one time only, so the length of its step is unknown")
    step: np.timedelta64 = np.sort(np.diff(times))[(len(times) - 2) // 2]
    return step


def _has_leap_day(times: Times) -> bool:
    return bool(
        (_in_year(times, 1992).astype("datetime64[D]") == np.datetime64("1992-02-29")).any()
    )


def _in_year(times: Times, year: int) -> Times:
    months = times.astype("datetime64[M]")
    moved = np.datetime64(f"{year}-01") + (months - times.astype("datetime64[Y]"))
    in_year: Times = moved.astype(times.dtype) + (times - months)
    return in_year


def _ordered_once(source: Source, times: Times, values: Floats) -> Indices:
    """Return the rows in time order, without those that repeat another exactly."""
    order = np.argsort(times, kind="stable")
    repeats = np.flatnonzero(times[order][1:] == times[order][:-1])
    earlier, later = values[order[repeats]], values[order[repeats + 1]]
    differ = ~((earlier == later) | (np.isnan(earlier) & np.isnan(later))).all(axis=1)
    if differ.any():
        at = repeats[differ.argmax()]
        first, second = (source.sheet.place(source.rows[k]) for k in order[at : at + 2])
        advice = "; if the clocks went back, give each time its UTC offset"
        raise ValueError(
            f"{second} repeats the time of {first} with other values"
            + (advice if source.utc_offset is None else "")
        )
    return np.delete(order, repeats + 1)


def _fill_gaps(
    source: Source, kept: Indices, times: Times, step: np.timedelta64, typical: bool
) -> tuple[Times, Floats, Indices]:
    """Return the time and length of every step, and the positions of `times` among them.

    A row lasts until the next, unless that is two or more steps away, to the nearest step.
    """
    before, after = _missing_ends(source, times, step, typical)
    intervals = np.append(np.diff(times), (1 + after) * step)
    counts = np.maximum(np.rint(intervals / step), 1).astype(np.intp)
    if before + after > _MOST_MISSING_STEPS:
        raise ValueError(
            f"{before + after:,} steps are missing before and after the {len(times):,} that the "
            "file has; check its times"
        )
    if counts.sum() - len(times) - after > _MOST_MISSING_STEPS:
        widest = int(counts[:-1].argmax())
        first, second = (source.sheet.place(source.rows[k]) for k in kept[widest : widest + 2])
        raise ValueError(
            f"{counts[widest] - 1:,} steps are missing between {first} and {second}; "
            "check their dates"
        )
    positions = np.cumsum(counts) - counts
    lengths = np.repeat(intervals // counts, counts)
    within = np.arange(counts.sum()) - np.repeat(positions, counts)
    lead = times[0] - np.arange(before, 0, -1) * step
    index = np.concatenate([lead, np.repeat(times, counts) + within * lengths])
    return index, np.concatenate([np.full(before, step), lengths]) / HOUR, positions + before


def _missing_ends(
    source: Source, times: Times, step: np.timedelta64, typical: bool
) -> tuple[int, int]:
    """Count the steps that the file promises before its first row and after its last."""
    period = source.period or (WHOLE_YEAR if typical else None)
    if period is None or period[0] > period[1]:
        return 0, 0
    start, last_day = (
        time.astype("datetime64[Y]") + np.timedelta64(month - 1, "M") + (day - 1) * _DAY
        for time, (month, day) in zip((times[0], times[-1]), period, strict=True)
    )
    end = last_day + _DAY - np.timedelta64(1, "us")
    return max(int((times[0] - start) // step), 0), max(int((end - times[-1]) // step), 0)


def _with_third_component(data: "pd.DataFrame", absent: str, site: Site) -> "pd.DataFrame":
    import pvlib

    sun = pvlib.solarposition.get_solarposition(data.dropna(how="all").index, *site)
    height = np.maximum(np.cos(np.radians(sun["apparent_zenith"].reindex(data.index))), 0.0)
    if absent == "ghi":
        third = data["dhi"] + data["dni"] * height
    elif absent == "dhi":
        third = data["ghi"] - data["dni"] * height
    else:  # within 2° of the horizon the quotient is noise, and counts as no beam
        third = (data["ghi"] - data["dhi"]) / height.where(height > np.cos(np.radians(88)), np.inf)
    data.insert(("ghi", "dni", "dhi").index(absent), absent, third.clip(lower=0.0))
    return data

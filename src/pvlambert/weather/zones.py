"""From times as written to UTC, through a zone that may have summer time."""

from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np

from pvlambert.tables.dates import NO_OFFSET, NOT_A_TIME, Stamps
from pvlambert.weather.options import Options, leniency
from pvlambert.weather.timeline import Times
from pvlambert.weather.wording import Wording, option

_DAY = np.timedelta64(1, "D")


def in_utc(
    stamps: Stamps, stated: tzinfo | None, options: Options, label: str, wording: Wording
) -> tuple[Times, tzinfo | None]:
    """Return the times in UTC and the zone to show them in; or as written, if there is no zone."""
    times, known = stamps.times, ~np.isnat(stamps.times)
    carried = stamps.offsets != NO_OFFSET
    if carried.any() and not options.zone_is_offset:
        odd = known & (carried != carried[known.argmax()])
        if odd.any() and not options.zone:
            raise ValueError(
                f"{wording.place(int(odd.argmax()))}: some times have a UTC offset and some have "
                f"none; if all are on one clock, {wording.zone()}"
            )
        if odd.any():  # as in London, where GMT is an offset and BST is not
            bare = Stamps(np.where(carried, NOT_A_TIME, times), np.full(len(times), NO_OFFSET))
            local, zone = in_utc(bare, stated, options, label, wording)
            return np.where(carried, times - stamps.offsets.astype("timedelta64[m]"), local), zone
        if stamps.offsets.any():
            times -= stamps.offsets.astype("timedelta64[m]")
        # The clock that is furthest behind is standard time.
        return times, options.zone or timezone(
            timedelta(minutes=int(stamps.offsets[carried].min()))
        )
    if carried.any():  # keep the steps even where the offsets change for summer
        ahead = np.where(carried, stamps.offsets - stamps.offsets[carried].min(), 0)
        times -= ahead.astype("timedelta64[m]")
    zone = options.zone or stated
    if zone is None:
        return times, None
    if (offset := zone.utcoffset(None)) is not None:
        times -= np.timedelta64(offset, "us")
        return times, zone

    known &= (times > np.datetime64("0002")) & (times < np.datetime64("9998"))  # as datetime can
    offsets = (
        _offsets(times[known], zone, label == "end") if known.any() else times[known] - times[0]
    )
    if np.isnat(offsets).any() and not options.lenient:
        row = int(np.flatnonzero(known)[np.isnat(offsets).argmax()])
        skipped = times[row].astype("datetime64[m]")
        raise ValueError(
            f"{wording.place(row)}: the clocks of {zone} skip {skipped}; for a clock with no "
            f"summer time, give its hours ahead of UTC as {option('tz')}; or {leniency()}"
        )
    times[known] -= offsets
    return times, zone


def _offset(time: datetime, zone: tzinfo, fold: int = 0) -> timedelta:
    return time.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta(0)


def _offsets(times: Times, zone: tzinfo, ends: bool) -> np.ndarray:
    """Return each time's offset, or NaT if it is skipped. The rows' order settles a repeat."""
    days = times.astype("datetime64[D]")
    firsts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
    lengths = np.diff(firsts, append=len(times))
    days = days[firsts].astype(times.dtype)
    before, after = (
        np.array([_offset(time, zone) for time in edge.tolist()], "timedelta64[us]")
        for edge in (days - _DAY, days + 2 * _DAY)
    )
    offsets = np.repeat(before, lengths)
    rows = np.flatnonzero(np.repeat(before != after, lengths))
    latest, gone_back = datetime.min, False
    for row in rows[:: -1 if times[0] > times[-1] else 1].tolist():
        time = times[row].item()
        first, second = _offset(time, zone), _offset(time, zone, fold=1)
        if first > second:  # the hour that comes twice
            gone_back = abs(time - latest) < timedelta(hours=2) and (gone_back or time <= latest)
            latest = time
        elif first < second:
            # A step may end at the moment at which the clocks go forward.
            moment = time - timedelta(microseconds=1)
            if not ends or _offset(moment, zone) != _offset(moment, zone, fold=1):
                offsets[row] = np.timedelta64("NaT", "us")
                continue
        offsets[row] = second if first > second and gone_back else first
    return offsets

"""Time zones, and the way from times as written to UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import zip_longest
from numbers import Real
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from pvlambert.weather.timeline import DAY, Place, Times
from pvlambert.weather.wording import ask_for_zone, option

if TYPE_CHECKING:
    from pvlambert.weather.options import Options

_MOMENT = timedelta(microseconds=1)
_OFFSET = re.compile(
    r"\(?(?:utc|gmt|ut)?\s*(?P<sign>[-+]?)\s*"
    r"(?:(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)|(?P<decimal>\d\d?(?:[.,]\d*)?))\s*h?(?:\).*)?"
)


def parse_zone(given: object) -> tzinfo | None:
    """Return the zone of a name, of hours ahead of UTC, or of a text such as "UTC+05:30"."""
    given = getattr(given, "zone", None) or given  # pytz's zones follow rules of their own
    if isinstance(given, tzinfo):
        return given
    text = f"{given:.6f}" if isinstance(given, float) else str(given).strip()[:80]
    if re.fullmatch(r"(?i)utc|gmt|ut|z|universal time.*", text):
        return UTC
    if match := _OFFSET.fullmatch(text.lower()):
        hours = float((match["hours"] or match["decimal"]).replace(",", "."))
        minutes = round(60 * hours) + int(match["minutes"] or 0)
        sign = -1 if match["sign"] == "-" else 1
        return timezone(timedelta(minutes=sign * minutes)) if minutes <= 15 * 60 else None
    try:
        return ZoneInfo(text)
    except (ValueError, LookupError, OSError):
        return None


def is_offset(given: object) -> bool:
    """Tell whether a zone is given as hours ahead of UTC, and not by its name."""
    return isinstance(given, Real) or bool(_OFFSET.fullmatch(str(given).strip().lower()))


def zone_within(text: str) -> tzinfo | None:
    """Return the zone that a text such as "Time (UTC+1)" names."""
    pattern = r"(?i)(?<![a-z])(?:utc|gmt)(?:\s*[-+]\s*\d+(?:[:.]\d+)?)?(?![a-z])"
    return parse_zone(match[0]) if (match := re.search(pattern, text)) else None


def in_utc(
    times: Times, offsets: Any, stated: tzinfo | None, options: "Options", place: Place
) -> tuple[Times, tzinfo | None]:
    """Return the times in UTC and the zone to show them in; or as written, if there is no zone.

    `offsets` is None, or has the UTC offset that each time carries as a timedelta, or else NaT.
    """
    if offsets is None:
        zone = options.zone or stated
        return _from_zone(times, zone, options, place) if zone else times, zone
    carried = ~np.isnat(offsets)
    standard = offsets[carried].min()  # the clock that is furthest behind
    if options.zone_is_offset:
        # Take off summer time alone, so that the steps stay even.
        summer = np.where(carried, offsets, standard) - standard
        return in_utc(times - summer, None, stated, options, place)
    instants, known = times - offsets, ~np.isnat(times)
    if (known & ~carried).any():
        if not options.zone:
            odd = known & (carried != carried[known.argmax()])
            raise ValueError(
                f"{place(int(odd.argmax()))}: some times have a UTC offset and some have none; "
                f"if all are on one clock, {ask_for_zone()}"
            )
        # As in London, where "GMT" is an offset and "BST" is not.
        bare = np.where(carried, np.datetime64("NaT", "us"), times)
        local = _from_zone(bare, options.zone, options, place)
        instants = np.where(carried, instants, local)
    return instants, options.zone or timezone(standard.item())


def _from_zone(times: Times, zone: tzinfo, options: "Options", place: Place) -> Times:
    if (offset := zone.utcoffset(None)) is not None:
        return times - np.timedelta64(offset, "us") if offset else times
    times = times.astype("datetime64[us]")
    known = (times > np.datetime64("0002")) & (times < np.datetime64("9998"))  # as datetime can
    if not known.any():
        return times
    offsets = _offsets(times[known], zone)
    if np.isnat(offsets).any() and not options.lenient:
        row = int(np.flatnonzero(known)[np.isnat(offsets).argmax()])
        skipped = times[row].astype("datetime64[m]")
        raise ValueError(
            f"{place(row)}: the clocks of {zone} skip {skipped}; for a clock with no summer time, "
            f"give its hours ahead of UTC as {option('tz')}"
        )
    times[known] -= offsets
    return times


def _offset(time: datetime, zone: tzinfo, fold: int = 0) -> timedelta:
    return time.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta(0)


def _offsets(times: Times, zone: tzinfo) -> np.ndarray:
    """Return each time's offset, or NaT if it is skipped. The rows' order settles a repeat."""
    days = times.astype("datetime64[D]")
    firsts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
    lengths = np.diff(firsts, append=len(times))
    days = days[firsts].astype(times.dtype)
    before, after = (
        np.array([_offset(time, zone) for time in edge.tolist()], "timedelta64[us]")
        for edge in (days - DAY, days + 2 * DAY)
    )
    offsets = np.repeat(before, lengths)
    rows = np.flatnonzero(np.repeat(before != after, lengths))[:: -1 if times[0] > times[-1] else 1]
    offsets[rows] = _offsets_near_changes(times[rows].tolist(), zone)
    return offsets


def _offsets_near_changes(times: list[datetime], zone: tzinfo) -> list[timedelta | None]:
    """A step that ends just as the clocks change may bear the time of the old clock."""
    offsets: list[timedelta | None] = []
    written, latest, gone_back = set(times), datetime.min, False
    for time, following in zip_longest(times, times[1:], fillvalue=datetime.max):
        first, second = _offset(time, zone), _offset(time, zone, fold=1)
        old, new = _offset(time - _MOMENT, zone), _offset(time - _MOMENT, zone, fold=1)
        if first > second:  # the hour that comes twice
            gone_back = abs(time - latest) < timedelta(hours=2) and (gone_back or time <= latest)
            latest = time
            offsets.append(second if gone_back else first)
        elif first < second:  # the hour that is skipped
            ends_a_step = old == new and time + (second - first) not in written
            offsets.append(first if ends_a_step else None)
        else:
            goes_back_next = old > new and not gone_back and following <= time
            offsets.append(old if goes_back_next else first)
    return offsets

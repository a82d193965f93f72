"""Which columns of a table give the time."""

import re
from collections.abc import Sequence

from pvlambert.tables.sheets import Row
from pvlambert.tables.times import is_date
from pvlambert.weather.formats.statements import key_of
from pvlambert.weather.options import TIME_COLUMNS, Options
from pvlambert.weather.zones import zone_within

Columns = dict[str, int]  # positions, by the part of the time that each gives

TEXTS = ("date", "time")  # the other parts are numbers

_NAMES = {
    "time": r"(?:local|utc|observation)?(?:time|timestamp|datetime|dateandtime)(?:utc|local|hhmm)?"
    "|period(?:end|start)|observationperiod|measuredon|validtime|(?:epoch|unix)(?:time|timestamp)?",
    "date": "date(?:mmddyyyy)?",
    "year": "year|yr",
    "month": "month|mo",
    "day": "day|dy",
    "day of the year": "doy|dayofyear",
    "hour": "hour|hr",
    "minute": "minute|min",
    "second": "second|sec",
}
_ROLE = re.compile("|".join(f"({pattern})" for pattern in _NAMES.values()))
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d.*|1 day, 0:00:00")
_HHMM = re.compile(r"\d{1,4}")  # as a data logger writes its clock beside the day of the year
_MOST_COLUMNS = 200  # in which to look for dates


def time_role(text: str) -> str | None:
    match = _ROLE.fullmatch(key_of(text))
    return list(_NAMES)[match.lastindex - 1] if match and match.lastindex else None


def time_columns(
    titles: Sequence[str], given: Columns, first: Row, *, zoned: bool, calendar_first: bool
) -> Columns:
    """Find the time's parts by their names and by the first row. `given` are the user's.

    Where a table has both, written dates come before columns of year, month, day and hour, unless
    `calendar_first`. If no zone is known, a column in UTC comes before a local one.
    """
    roles = [None if (role := time_role(title)) in given else role for title in titles]
    for role, k in given.items():
        roles[k] = role
    day = _day_columns(roles, "day" in given)
    hours = _columns_of(roles, "hour", "minute", "second") if "hour" in roles else {}
    calendar = day | hours if day and hours else {}
    if calendar and "time" not in given and (calendar_first or given.keys() - TEXTS):
        return calendar

    def preference(k: int) -> tuple[bool, bool, bool]:
        return k not in given.values(), roles[k] not in TEXTS, zoned or not zone_within(titles[k])

    columns = sorted(range(min(len(titles), _MOST_COLUMNS)), key=preference)
    clocks = [k for k in columns if _CLOCK_ALONE.fullmatch(first.cell(k))]
    if day:
        clocks += [k for k in columns if roles[k] == "time" and _HHMM.fullmatch(first.cell(k))]
    named = [k for k in columns if roles[k] in TEXTS and k not in clocks]
    # Beside a whole calendar, a date with no name may be anything, unless it comes first.
    unnamed = [k for k in columns if k not in named and (k == 0 or not calendar)]
    dates = named + [k for k in unnamed if is_date(first.cell(k))]
    if not (dates or day) and key_of(titles[0]) in ("", "index"):  # as pandas writes an index
        dates = [0]

    if not dates:
        return calendar or (day | {"time": clocks[0]} if day and clocks else {})
    if given.get("date") != dates[0]:
        for k in dates:
            if _has_a_clock(first.cell(k), roles[k]):
                return {"time": k}
    if clocks:
        return {"date": dates[0], "time": clocks[0]}
    by_role = {roles[k]: k for k in reversed(dates)}
    if "date" in by_role and "time" in by_role:
        return {"date": by_role["date"], "time": by_role["time"]}
    return {"time": dates[0]} | hours


def given_columns(titles: Sequence[str], options: Options) -> Columns:
    return {key: k for key in TIME_COLUMNS if (k := options.position(titles, key)) is not None}


def _columns_of(roles: Sequence[str | None], *wanted: str) -> Columns:
    return {role: roles.index(role) for role in wanted if role in roles}


def _day_columns(roles: Sequence[str | None], day_is_given: bool) -> Columns:
    """Return the numbers that give the date, perhaps with no year."""
    if "month" in roles and "day" in roles:
        return _columns_of(roles, "year", "month", "day")
    if "day" in roles and (day_is_given or "year" not in roles):
        return _columns_of(roles, "year") | {"day of the year": roles.index("day")}
    return _columns_of(roles, "year", "day of the year") if "day of the year" in roles else {}


def _has_a_clock(cell: str, role: str | None) -> bool:
    written = cell.removesuffix(" 00:00:00")  # a workbook gives every date a midnight
    return ":" in written or (role == "time" and len(cell) > 8)

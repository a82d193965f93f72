"""Dates and times as people and spreadsheets write them.

A column has few shapes of text, once every digit is taken for any other. So a pattern runs once
for each shape, and gives the places of the digits in all the cells that have it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.threads import share_out
from pvlambert.tables.numerals import parse_number
from pvlambert.tables.text import MOST_THREADS

Cells = NDArray[np.bytes_]

LONGEST_TIME = 63  # characters; a longer text is no time, and would make the pattern slow
NO_OFFSET = np.iinfo(np.int16).min
NOT_A_TIME = np.datetime64("NaT", "us")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK_AND_ZONE = (
    r"(?P<hour>\d\d?+)(?:(?P<colon>:?)(?P<minute>\d\d)"
    r"(?:(?P=colon)(?P<seconds>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r"\s*(?P<half>[ap]m)?\s*(?:(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"|[a-z]{2,4}t)"  # letters such as CST name several zones, so they give no offset
)
_WRITTEN = re.compile(
    r"\s*(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<first>\d{1,4}|[a-z]{3,9})(?P<part>[-/. ])\s*(?P<second>\d\d?|[a-z]{3,9})[-/., ]+"
    r"(?P<third>\d{1,4})"
    rf"(?:[t, _]+{_CLOCK_AND_ZONE})?\s*"
)
_PACKED = re.compile(
    r"\s*(?P<first>\d{4})(?P<second>\d\d)(?P<third>\d\d)"
    rf"(?:(?:[t: _]|(?=\d\d\d\d(?:\d\d)?\s*$)){_CLOCK_AND_ZONE})?\s*"
)
_ROWS_AT_ONCE = 2**16
_DAY = 86_400_000_000  # µs
# The places of the year, the month and the day among a date's three numbers.
_ORDERS = {"YMD": (0, 1, 2), "DMY": (2, 1, 0), "MDY": (2, 0, 1)}
_FAULTS = (
    "",
    "it has no form that is known here",
    "no clock shows that",
    "no zone is that far from UTC",
    "there is no such month in English",
    "the year needs two digits or four",
    "the calendar has no such day",
    "it does not fit the format",
)
_UNKNOWN, _CLOCK, _OFFSET, _MONTH, _YEAR, _CALENDAR, _FORMAT = range(1, 8)


class Stamps(NamedTuple):
    times: NDArray[np.datetime64]  # as written; NaT for a cell that is no time
    offsets: NDArray[np.int16]  # minutes ahead of UTC, or NO_OFFSET
    fault: str = ""  # of the first cell that is no time
    note: str = ""


class OpenOrder(ValueError):
    """Dates that can be read in two orders. `row` is the first, and `formats` gives each way."""

    def __init__(self, row: int, formats: list[str]) -> None:
        super().__init__(row, formats)
        self.row, self.formats = row, formats


class _Fields(NamedTuple):
    """What the cells say, before the order of their dates is known."""

    dates: NDArray[np.int16]  # three rows of numbers: year, month and day, unless `open`
    open: NDArray[np.bool_]
    clocks: NDArray[np.int64]  # µs
    offsets: NDArray[np.int16]
    faults: NDArray[np.uint8]
    orders: set[str]  # those that the shapes allow
    hints: set[str]


def parse_times(
    cells: Cells, mark: str | None = None, order: str | None = None, insist: bool = False
) -> Stamps:
    """Return the time that each cell gives. `mark` is the decimal mark.

    Whether days, months or years lead is settled for the column as a whole: by the dates that
    exist, then by `order` ("DMY", "MDY" or "YMD"), then by which makes one day follow another.
    With `insist`, `order` alone settles it.
    """
    count = len(cells)
    fields = _Fields(
        np.zeros((3, count), np.int16),
        np.zeros(count, bool),
        np.zeros(count, np.int64),
        np.full(count, NO_OFFSET, np.int16),
        np.zeros(count, np.uint8),
        set(_ORDERS),
        set(),
    )

    def read(part: int) -> None:
        start = part * _ROWS_AT_ONCE
        for shape, rows, codes in _shapes(cells[start : start + _ROWS_AT_ONCE], start):
            _read_shape(fields, shape, rows, codes, mark)

    share_out(read, -(-count // _ROWS_AT_ONCE), MOST_THREADS)
    if order and insist:
        fields = fields._replace(orders={order})

    # A date stays the same for many rows.
    changes = (fields.dates[:, 1:] != fields.dates[:, :-1]).any(axis=0)
    firsts = np.flatnonzero(np.append(True, changes | (fields.open[1:] != fields.open[:-1])))
    days, note = _settled_days(cells, fields, firsts, order)
    lengths = np.diff(firsts, append=count)
    if np.isnat(days).any():
        fields.faults[np.repeat(np.isnat(days), lengths) & (fields.faults == 0)] = _CALENDAR
    times, since = fields.clocks.view("datetime64[us]"), days - np.datetime64(0, "us")
    if since.any():  # Unix times need no day added
        times += np.repeat(since, lengths)
    return _stamps(times, fields.offsets, fields.faults, note)


def parse_formatted(cells: Cells, form: str) -> Stamps:
    """Return the times in a format of `strptime`. One of a date alone gives only its order."""
    import pandas as pd

    if not re.search("%[HIcXTs]", form) and (order := date_order(form)):
        stamps = parse_times(cells, None, order, insist=True)
        if not stamps.fault:
            return stamps
    zoned = re.search("%[zZ]", form) is not None
    times = np.empty(len(cells), "datetime64[us]")
    for start in range(0, len(cells), _ROWS_AT_ONCE):
        part = np.strings.strip(cells[start : start + _ROWS_AT_ONCE])
        late = np.strings.find(part, b" 24:00") >= 0  # which strptime does not know
        texts = (np.strings.replace(part, b" 24:00", b" 00:00") if late.any() else part).tolist()
        try:
            texts = b"\n".join(texts).decode(errors="replace").split("\n")
            found = pd.to_datetime(texts, format=form, errors="coerce", utc=zoned)
        except (ValueError, re.error) as error:
            raise ValueError(f"{form!r} is no format of times: {error}") from None
        times[start : start + len(part)] = np.asarray(found, "datetime64[us]") + late * _DAY
    offsets = np.full(len(cells), 0 if zoned else NO_OFFSET, np.int16)
    return _stamps(times, offsets, np.isnat(times) * np.uint8(_FORMAT), "")


def date_order(text: str) -> str | None:
    """Return the order in a format such as "%d/%m/%Y", or in a name such as "Date (MM/DD/YY)"."""
    found = re.search(r"(?i)\b([dmy])\1*[-/. ]%?([dmy])\2*[-/. ]%?([dmy])\3*\b", text[:300])
    order = "".join(found.groups()).upper() if found else None
    return order if order in _ORDERS else None


def calendar_days(year: Any, month: Any, day: Any) -> NDArray[np.datetime64]:
    """Return the days of arrays of whole numbers, and NaT for any that the calendar lacks."""
    months = ((year.astype(np.int64) - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day.astype(np.int64) - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists, days, np.datetime64("NaT", "D"))


def is_date(text: str) -> bool:
    """Tell whether a text has the form of a date, with or without a time."""
    return len(text) <= LONGEST_TIME and _WRITTEN.fullmatch(text.lower()) is not None


def month_and_day(text: str) -> tuple[int, int] | None:
    """Return the month and day of a text such as "1/31", "Jan 31", "31-Jan" or "2024-01-31"."""
    words = re.findall(r"\d+|[a-z]+", text[:LONGEST_TIME].lower())
    month, day, *_ = [*(words[1:] if re.match(r"\d{4}", text) else words), "", ""]
    if day.isalpha():
        month, day = day, month
    number = _month(month)
    return (number, int(day)) if number and day.isdecimal() and 1 <= int(day) <= 31 else None


def _month(text: str) -> int | None:
    if text.isdecimal():
        return int(text) if 1 <= int(text) <= 12 else None
    return _MONTHS.index(text[:3]) + 1 if text[:3] in _MONTHS else None


def _stamps(times: Any, offsets: Any, faults: Any, note: str) -> Stamps:
    bad = np.flatnonzero(faults)
    times[bad] = NOT_A_TIME
    return Stamps(times, offsets, _FAULTS[faults[bad[0]]] if len(bad) else "", note)


def _shapes(cells: Cells, start: int) -> Iterator[tuple[str, Any, NDArray[np.uint8]]]:
    """Yield each shape, the rows that have it, and their characters with a row for each place."""
    import pandas as pd

    width = -(-cells.itemsize // 8) * 8
    codes = cells.astype(f"S{width}").view(np.uint8).reshape(len(cells), width)
    digits = codes - np.uint8(ord("0"))
    shapes = codes - digits * (digits < 10)
    words = shapes.view(np.uint64)
    groups: list[Any] = [slice(0, len(cells))]
    if (words[1:] != words[:-1]).any():
        kinds = np.zeros(len(cells), np.int64)
        for word in words.T:
            kinds = pd.factorize(kinds * len(cells) + pd.factorize(word)[0])[0]
        order = np.argsort(kinds.astype(np.uint16), kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(kinds))[:-1])
    for group in groups:
        whole = isinstance(group, slice)
        shape = shapes[0 if whole else group[0]].tobytes().rstrip(b"\0").decode("latin-1").lower()
        yield shape, slice(start, start + len(cells)) if whole else group + start, codes[group].T


def _read_shape(fields: _Fields, shape: str, rows: Any, codes: Any, mark: str | None) -> None:
    match = len(shape) <= LONGEST_TIME and (_PACKED.fullmatch(shape) or _WRITTEN.fullmatch(shape))
    if not match:
        _read_counts(fields, shape, rows, codes, mark)
        return

    def number(name: str, most: int = 4) -> Any:
        start, end = match.span(name)
        return _digits(codes[start : min(end, start + most)], np.int32)

    hour, minute, seconds = number("hour"), number("minute"), number("seconds")
    fault = _CLOCK * ((hour > (12 if match["half"] else 24)) | (minute > 59) | (seconds > 60))
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    micro = number("fraction", 6) * 10 ** max(6 - len(match["fraction"] or ""), 0)
    fields.clocks[rows] = ((hour * 60 + minute) * 60 + seconds) * np.int64(1_000_000) + micro
    if match["utc"] or match["sign"]:
        offset = number("hours") * 60 + number("minutes")
        fault = np.where(offset >= 24 * 60, _OFFSET, fault)
        fields.offsets[rows] = -offset if match["sign"] == "-" else offset

    names = ["first", "second", "third"]
    named = [name for name in names if match[name].isalpha()]
    year_leads = len(match["first"]) == 4 and match["first"].isdigit()
    if named and not year_leads:
        names = ["third", named[0], "second" if named[0] == "first" else "first"]
    elif not year_leads:
        fields.open[rows] = True
        fields.hints.add("DMY" if match["part"] == "." else "")
        if (len(match["first"]), len(match["third"])) != (2, 2):
            fields.orders.discard("YMD")
    if not year_leads and len(match["third"]) not in (2, 4):
        fault = _YEAR
    if named and (len(named) > 1 or names[1] != named[0] or not _month(match[named[0]])):
        fields.faults[rows] = _MONTH
        return
    for place, name in enumerate(names):
        fields.dates[place, rows] = (_month(match[name]) or 0) if name in named else number(name)
    if names[0] == "third":
        fields.dates[0, rows] = _full_year(fields.dates[0, rows])
    fields.faults[rows] = fault


def _digits(codes: Any, kind: Any) -> Any:
    total = kind(0)
    for place in codes:
        total *= kind(10)
        total += place - np.uint8(ord("0"))
    return total


def _full_year(year: Any) -> Any:
    return np.where(year >= 100, year, year + np.where(year >= 69, 1900, 2000))  # as strptime does


def _read_counts(fields: _Fields, shape: str, rows: Any, codes: Any, mark: str | None) -> None:
    """Read a spreadsheet's days, or Unix seconds or milliseconds."""
    values = np.full(codes.shape[1], np.nan)
    if match := re.fullmatch(r"\s*(0{1,15})(?:[.,](0+))?\s*", shape):
        whole, part = (codes[slice(*match.span(k))] for k in (1, 2))
        values[:] = _digits(whole, np.float64) + _digits(part, np.float64) / 10.0 ** len(part)
    elif ":" not in shape:
        with suppress(ValueError):
            texts = (cell.tobytes().strip(b"\0 ").decode("latin-1") for cell in codes.T)
            values[:] = [parse_number(text, mark) for text in texts]
    fields.dates[:, rows] = [[1970], [1], [1]]
    days = (values > 20_000) & (values < 80_000)  # from 1954 to 2119
    seconds = (values > 3e8) & (values < 5e9)  # from 1979 to 2128
    if seconds.all():
        fields.clocks[rows], fields.offsets[rows] = np.rint(values * 1e6), 0
        return
    unix = seconds | ((values >= 1e12) & (values < 5e12))
    values[~(days | unix)] = 0
    since = np.where(seconds, values * 1e6, values * 1e3)
    since[days] = np.rint((values[days] - 25_569) * 86_400) * 1e6
    fields.clocks[rows] = np.rint(since)
    fields.offsets[rows] = np.where(unix, 0, NO_OFFSET)
    fields.faults[rows] = _UNKNOWN * ~(days | unix)


def _settled_days(
    cells: Cells, fields: _Fields, firsts: NDArray[np.intp], stated: str | None
) -> tuple[NDArray[np.datetime64], str]:
    """Return the days of the rows at `firsts`, and a note if their order had to be inferred."""
    numbers, unsettled = fields.dates[:, firsts], fields.open[firsts]
    if not unsettled.any():
        return calendar_days(*numbers), ""
    readings = {}
    for order in filter(fields.orders.__contains__, _ORDERS):
        year, month, day = np.where(unsettled, numbers[list(_ORDERS[order])], numbers)
        readings[order] = calendar_days(np.where(unsettled, _full_year(year), year), month, day)
    fewest = min(np.isnat(days).sum() for days in readings.values())
    readings = {order: days for order, days in readings.items() if np.isnat(days).sum() == fewest}
    hinted = stated or ("DMY" if fields.hints == {"DMY"} else "")
    days = readings.get(hinted, next(iter(readings.values())))
    if hinted in readings or fewest or all(np.array_equal(days, one) for one in readings.values()):
        return days, ""

    # One row a day may as well be one a month.
    links = {
        order: np.sum(np.diff(np.unique(one)).astype(int) == 1) for order, one in readings.items()
    }
    best, second = sorted(links, key=links.__getitem__, reverse=True)[:2]
    if np.ptp(fields.clocks) and links[best] > 2 * links[second]:
        lead = {"D": "Days", "M": "Months", "Y": "Years"}[best[0]]
        return readings[best], f"{lead} lead in the dates, as only then does day follow day."
    row = int(firsts[unsettled.argmax()])
    raise OpenOrder(row, [_format_of(cells[row].decode("latin-1"), order) for order in readings])


def _format_of(text: str, order: str) -> str:
    """Return the format of a text's date."""
    match = _WRITTEN.fullmatch(text.lower())
    assert match
    year = "%Y" if len(match["third"]) == 4 else "%y"
    return match["part"].join({"D": "%d", "M": "%m", "Y": year}[letter] for letter in order)

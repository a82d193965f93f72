"""Columns of times as people and spreadsheets write them, through Arrow's `strptime`.

A long column has few distinct dates and few distinct clocks. So it is cut in two, and each
distinct half is read once.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvlambert.tables.days import (
    CLOCK,
    DATE,
    INTERVAL_END,
    ORDERS,
    WEEKDAY,
    calendar_days,
    date_order,
    is_date,
    month_and_day,
)
from pvlambert.tables.numerals import is_number, parse_number

__all__ = [
    "NOT_A_TIME",
    "NO_OFFSET",
    "OpenOrder",
    "Stamps",
    "calendar_days",
    "date_order",
    "is_date",
    "month_and_day",
    "parse_clocks",
    "parse_times",
]

Cells = Any  # an Arrow array, whole or in chunks, or a list of texts
Times = NDArray[np.datetime64]

NO_OFFSET = np.iinfo(np.int16).min
NOT_A_TIME = np.datetime64("NaT", "us")

_DAY = np.timedelta64(1, "D")
_UNKNOWN = "it has no form that is known here"
_DATE = rf"(?i)^{WEEKDAY}(?:\d{{8}}|{DATE})"
_PACKED = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:[0-2]\d(?:\d\d){0,2})?")
# Dates are given slashes before they meet these.
_PLAIN_DATES = ("%Y%m%d", "%Y/%m/%d", "%Y/%b/%d", "%d/%b/%Y", "%d/%b/%y", "%b/%d/%Y", "%b/%d/%y")
_OPEN_DATES = {
    "YMD": ("%y/%m/%d",),
    "DMY": ("%d/%m/%Y", "%d/%m/%y"),
    "MDY": ("%m/%d/%Y", "%m/%d/%y"),
}
_CLOCKS = ("%H:%M", "%H:%M:%S", "%H", "%H%M", "%H%M%S", "%I%p", "%I:%M%p", "%I:%M:%S%p")
# `strptime` alone would take 21 for a year of the first century.
_FIELDS = {
    "Y": r"\d{4}",
    "y": r"\d\d",
    "m": r"\d\d?",
    "b": "[a-z]{3}",
    "d": r"(?P<day>\d\d?)",
    "H": r"\d\d?",
    "I": r"\d\d?",
    "M": r"\d\d",
    "S": r"\d\d",
    "p": "[ap]m",
}


class Stamps(NamedTuple):
    times: Times  # as written; NaT for a cell that is no time
    offsets: NDArray[np.int16]  # minutes ahead of UTC, or NO_OFFSET
    fault: str = ""  # of the first cell that is no time
    note: str = ""
    interval: bool = False  # whether the cells are intervals, of which `times` holds the starts


class OpenOrder(ValueError):
    """Dates that can be read in two orders. `row` is the first, and `formats` gives each way."""

    def __init__(self, row: int, formats: list[str]) -> None:
        super().__init__(row, formats)
        self.row, self.formats = row, formats


class _Distinct(NamedTuple):
    """A column as its distinct texts, and for each row the position of its own among them."""

    texts: pa.Array
    codes: NDArray[np.intp]

    @classmethod
    def of(cls, cells: Cells) -> "_Distinct":
        encoded = pa.chunked_array(cells).dictionary_encode()
        texts = encoded.chunks[-1].dictionary  # the chunks share it
        codes = np.concatenate([chunk.indices for chunk in encoded.chunks], dtype=np.intp)
        return cls(texts.cast(pa.string()), codes)

    def at(self, row: int) -> str:
        return str(self.texts[self.codes[row]].as_py())


def parse_times(
    texts: Cells,
    *,
    clocks: Cells | None = None,
    mark: str | None = None,
    order: str | None = None,
    form: str | None = None,
) -> Stamps:
    """Return the time that each cell gives: a date, a spreadsheet's count of days or a Unix time.

    Whether days, months or years lead is settled for the column as a whole: by the dates that
    exist, then by `order`, then by which makes one day follow another. Else `OpenOrder` is raised.

    Parameters
    ----------
    clocks
        A second column, with the times of day.
    mark
        The decimal mark.
    order
        "DMY", "MDY" or "YMD", as a header hints.
    form
        The user's format for `strptime`. That of a date alone gives only the order.
    """
    cells = _chunked(texts)
    if pa.types.is_timestamp(cells.type) and clocks is None:
        return _stored(cells)
    clocks = None if clocks is None else _as_text(clocks)
    if form:
        date_alone = not re.search("%[HIcXTs]", form)
        if date_alone and (order := date_order(form)):
            stamps = _written(_as_text(cells), clocks, order, orders=[order])
            if not stamps.fault:
                return stamps
        return _formatted(_as_text(cells), clocks, form)
    if _are_counts(cells):
        return _counted(cells, clocks, mark)
    return _written(_as_text(cells), clocks, order, ORDERS)


def parse_clocks(texts: Cells) -> NDArray[np.timedelta64]:
    """Return times of day such as "9:30", or a data logger's "930", and NaT for other texts."""
    distinct = _Distinct.of(_as_text(texts))
    cells = pc.utf8_trim_whitespace(distinct.texts)
    padded = pc.if_else(pc.ascii_is_decimal(cells), pc.ascii_lpad(cells, 4, "0"), cells)
    return _clocks(padded, midnight_if_empty=False)[0][distinct.codes]


def _chunked(cells: Cells) -> pa.ChunkedArray:
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def _as_text(cells: Cells) -> pa.ChunkedArray:
    return _chunked(cells).cast(pa.string()).fill_null("")


def _matches(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(texts, pattern))


def _strptime(texts: pa.Array, formats: Iterable[str]) -> Times:
    """Return each text's time by the first format that fits it, or NaT."""
    times = np.full(len(texts), NOT_A_TIME)
    for form in formats:
        if not np.isnat(times).any():
            break
        shape = re.sub("%(.)", lambda field: _FIELDS[field[1]], form)
        if not (fits := np.isnat(times) & _matches(texts, f"^{shape}$")).any():
            continue
        found = pc.strptime(texts.filter(fits), form, "us", error_is_null=True)
        if "%d" in form:  # older releases of Arrow take 30 February for a day of March
            (day,) = pc.extract_regex(texts.filter(fits), f"^{shape}$").flatten()
            found = pc.if_else(pc.equal(pc.day(found), day.cast(pa.int64())), found, None)
        times[fits] = found
    return times


def _written(
    cells: pa.ChunkedArray, clocks: pa.ChunkedArray | None, hint: str | None, orders: Iterable[str]
) -> Stamps:
    dates, rests = _cut_after_the_date(cells)
    if clocks is not None:  # a workbook gives each date a midnight, which is passed over
        rests = _Distinct.of(clocks)
    since_midnight, offsets = _clocks(rests.texts, midnight_if_empty=True)
    within_days = len(np.unique(since_midnight)) > 1
    days, note = _days(dates, hint, orders, within_days)
    times = days[dates.codes]
    times += since_midnight[rests.codes]
    fault = ""
    if np.isnat(days).any() or np.isnat(since_midnight).any():
        row = int(np.isnat(times).argmax())
        fault = _fault(dates.at(row), rests.at(row), np.isnat(days[dates.codes[row]]))
    interval = bool(_matches(rests.texts, f"(?i){INTERVAL_END}").any())
    return Stamps(times, offsets[rests.codes], fault, note, interval)


def _cut_after_the_date(cells: pa.ChunkedArray) -> tuple[_Distinct, _Distinct]:
    """Return each cell's date, and the rest of it. Both are empty if it starts with no date."""
    if first := re.match(_DATE, cells[0].as_py()[:100], re.ASCII):
        # Most columns have dates of one length, and cutting there is ten times as fast.
        cut = partial(pc.binary_slice, cells.cast(pa.binary()), memory_pool=pa.system_memory_pool())
        with suppress(pa.ArrowInvalid):  # a cut inside a character
            dates = _Distinct.of(cut(0, first.end()))
            rests = _Distinct.of(cut(first.end(), 2**31 - 1))
            inside_a_number = not first[0].isdecimal() and _matches(rests.texts, r"^\d").any()
            if _matches(dates.texts, f"{_DATE}$").all() and not inside_a_number:
                return dates, rests
    parts = pc.extract_regex(cells, f"(?P<date>{_DATE})(?P<rest>.*)")
    dates, rests = (_Distinct.of(part.fill_null("")) for part in parts.flatten())
    return dates, rests


def _clocks(
    texts: pa.Array, midnight_if_empty: bool
) -> tuple[NDArray[np.timedelta64], NDArray[np.int16]]:
    """Return each text's time since midnight, or NaT, and its offset from UTC."""
    # A workbook holds 24:00 as one day.
    texts = pc.replace_substring_regex(texts, "^(1 day, 0|1900-01-01 00):00:00$", "24:00")
    pattern = rf"^[t:,_ ]*{CLOCK}(?:{INTERVAL_END})?\s*$"
    found = pc.extract_regex(pc.ascii_lower(texts), pattern)
    parts = {field.name: pc.struct_field(found, field.name).fill_null("") for field in found.type}

    def number(name: str) -> Any:
        return np.asarray(pc.ascii_lpad(parts[name], 1, "0").cast(pa.int64()))

    clocks = pc.binary_join_element_wise(parts["clock"], parts["half"], "")
    ends_the_day = _matches(clocks, "^24[^m]*$")  # which `strptime` does not know
    clocks = pc.if_else(ends_the_day, pc.binary_replace_slice(clocks, 0, 2, "00"), clocks)
    since = _strptime(clocks, _CLOCKS) - np.datetime64("1900") + ends_the_day * _DAY

    parts["micro"] = pc.utf8_slice_codeunits(pc.ascii_rpad(parts["fraction"], 6, "0"), 0, 6)
    since += number("micro").astype("timedelta64[us]")
    has_seconds = _matches(clocks, r"^(\d+:\d+:|\d{6})")
    minutes_ahead = number("hours") * 60 + number("minutes")
    unclear = (_matches(parts["fraction"], ".") & ~has_seconds) | (minutes_ahead >= 24 * 60)
    since[unclear] = np.timedelta64("NaT", "us")
    if midnight_if_empty:
        since[_matches(texts, r"^\s*$")] = np.timedelta64(0, "us")

    zoned = _matches(parts["utc"], ".") | _matches(parts["sign"], ".")
    offsets = np.where(_matches(parts["sign"], "-"), -minutes_ahead, minutes_ahead)
    return since, np.where(zoned, offsets, NO_OFFSET).astype(np.int16)


def _days(
    dates: _Distinct, hint: str | None, orders: Iterable[str], within_days: bool
) -> tuple[Times, str]:
    """Return the day of each distinct date, and a note if their order had to be inferred."""
    texts = pc.ascii_lower(dates.texts)
    for spelling, plainer in ((f"^{WEEKDAY}", ""), ("[-/., ]+", "/"), ("([a-z]{3})[a-z]+", r"\1")):
        texts = pc.replace_substring_regex(texts, spelling, plainer)
    plain = _strptime(texts, _PLAIN_DATES)
    is_open = np.isnat(plain)
    readings = {one: np.where(is_open, _strptime(texts, _OPEN_DATES[one]), plain) for one in orders}
    fewest = min(np.isnat(days).sum() for days in readings.values())
    readings = {one: days for one, days in readings.items() if np.isnat(days).sum() == fewest}
    dotted = _matches(dates.texts, r"^\D*\d+\.")  # as Europe writes them, with the day first
    if not hint and dotted[is_open & _matches(texts, ".")].all():
        hint = "DMY"
    if hint in readings:
        return readings[hint], ""
    days = next(iter(readings.values()))
    if all(np.array_equal(days, other, equal_nan=True) for other in readings.values()):
        return days, ""

    # One row a day may as well be one a month.
    links = {one: np.sum(np.diff(np.unique(days)) == _DAY) for one, days in readings.items()}
    best, second = sorted(links, key=links.__getitem__, reverse=True)[:2]
    if within_days and links[best] > 2 * links[second]:
        lead = {"D": "Days", "M": "Months", "Y": "Years"}[best[0]]
        return readings[best], f"{lead} lead in the dates, as only then does day follow day."
    first = int((is_open & ~np.isnat(days)).argmax())
    formats = [_format_of(dates.texts[first].as_py(), one) for one in readings]
    raise OpenOrder(int((dates.codes == first).argmax()), formats)


def _format_of(date: str, order: str) -> str:
    separator: str = re.findall(r"\d([-/. ])", date)[0]
    year = "%Y" if date[-4:].isdecimal() else "%y"
    return separator.join({"D": "%d", "M": "%m", "Y": year}[letter] for letter in order)


def _fault(date: str, rest: str, is_bad_date: bool) -> str:
    if not date:
        return _UNKNOWN
    if not is_bad_date:
        too_far = re.search(r"[-+](?:2[4-9]|[3-9]\d):?\d\d\s*$", rest)
        return "no zone is that far from UTC" if too_far else "no clock shows that"
    words = re.findall("[a-z]+", date.lower())
    if words and not month_and_day(f"{words[-1]} 1"):
        return "there is no such month in English"
    if not re.search(r"\d{4}|\D\d\d$", date):
        return "the year needs two digits or four"
    return "the calendar has no such day"


def _formatted(cells: pa.ChunkedArray, clocks: pa.ChunkedArray | None, form: str) -> Stamps:
    """Read a user's format with pandas, which knows all of Python's fields. Arrow lacks %f."""
    import pandas as pd

    if clocks is not None:
        dates = pc.utf8_trim_whitespace(pc.replace_substring(cells, " 00:00:00", ""))
        cells = pc.binary_join_element_wise(dates, pc.utf8_trim_whitespace(clocks), " ")
    ends_the_day = np.asarray(pc.match_substring(cells, " 24:00"))
    cells = pc.utf8_trim_whitespace(pc.replace_substring(cells, " 24:00", " 00:00"))
    zoned = re.search("%[zZ]", form) is not None
    try:
        parts = [
            pd.to_datetime(chunk.to_pylist(), format=form, errors="coerce", utc=zoned)
            for chunk in cells.chunks
        ]
    except (ValueError, re.error) as error:
        raise ValueError(f"{form!r} is no format of times: {error}") from None
    times = np.concatenate([np.asarray(part, "datetime64[us]") for part in parts])
    offsets = np.full(len(times), 0 if zoned else NO_OFFSET, np.int16)
    fault = "it does not fit the format" if np.isnat(times).any() else ""
    return Stamps(times + ends_the_day * _DAY, offsets, fault)


def _stored(cells: pa.ChunkedArray) -> Stamps:
    """Return times that the file holds as such."""
    times = cells.to_numpy().astype("datetime64[us]")
    offsets = np.full(len(times), NO_OFFSET, np.int16)
    if cells.type.tz:
        utc, times = times, pc.local_timestamp(cells).to_numpy().astype("datetime64[us]")
        known = ~np.isnat(times)
        offsets[known] = (times - utc)[known] // np.timedelta64(1, "m")
    return Stamps(times, offsets, "it is empty" if cells.null_count else "")


def _are_counts(cells: pa.ChunkedArray) -> bool:
    """Tell whether most of a sample are numbers, other than dates such as 2021061323."""
    rows = range(0, len(cells), 1 + len(cells) // 15)
    sample = [str(cells[row].as_py()).strip() for row in rows]
    numbers = [text for text in sample if is_number(text)]
    packed = sum(_PACKED.fullmatch(text) is not None for text in numbers)
    return 2 * len(numbers) > len(sample) and packed < 0.9 * len(numbers)


def _counted(cells: pa.ChunkedArray, clocks: pa.ChunkedArray | None, mark: str | None) -> Stamps:
    """Read a spreadsheet's days, or Unix seconds or milliseconds."""
    counts = _counts(cells, mark)
    is_seconds = (counts > 3e8) & (counts < 5e9)  # from 1979 to 2128
    if is_seconds.all() and clocks is None:
        micro = counts * 10**6 if counts.dtype.kind == "i" else np.rint(counts * 1e6)
        times = micro.astype(np.int64, copy=False).view("datetime64[us]")
        return Stamps(times, np.zeros(len(times), np.int16))
    is_millis = (counts >= 1e12) & (counts < 5e12)
    is_days = (counts > 20_000) & (counts < 80_000)  # from 1954 to 2119
    seconds_of_days = np.rint((counts - 25_569) * 86_400)  # day 25,569 is 1 January 1970
    kinds = [is_seconds, is_millis, is_days]
    micro = np.select(kinds, [counts * 1e6, counts * 1e3, seconds_of_days * 1e6])
    times = np.rint(micro).astype(np.int64).view("datetime64[us]")
    times[~np.any(kinds, axis=0)] = NOT_A_TIME
    if clocks is not None:
        times += parse_clocks(clocks)
    offsets = np.where(is_seconds | is_millis, 0, NO_OFFSET).astype(np.int16)
    return Stamps(times, offsets, _UNKNOWN if np.isnat(times).any() else "")


def _counts(cells: pa.ChunkedArray, mark: str | None) -> NDArray[Any]:
    if cells.type == pa.int64():
        return np.asarray(cells)
    with suppress(pa.ArrowInvalid):
        return np.asarray(cells.cast(pa.float64()))
    texts = pc.utf8_trim_whitespace(_as_text(cells)).to_pylist()
    counts = np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        with suppress(ValueError):
            counts[row] = parse_number(text, mark)
    return counts

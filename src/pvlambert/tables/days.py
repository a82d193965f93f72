"""Dates in one cell, or in numbers: their spellings, and what a name says of their order."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

LONGEST_TIME = 63  # characters; a longer text is no time, and would make the patterns slow
_SHORTEST_DATE = len("1/1/1")
ORDERS = ("YMD", "DMY", "MDY")

# Python's `re` and Arrow's RE2 both run these, on lower-case text.
WEEKDAY = r"\s*(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
DATE = r"(?:\d{1,4}|[a-z]{3,9})[-/. ]\s*(?:\d\d?|[a-z]{3,9})[-/., ]+\d{1,4}"
CLOCK = (
    r"(?P<clock>\d\d?(?::\d\d){0,2}|\d{4}|\d{6})(?:[.,](?P<fraction>\d+))?\s*(?P<half>[ap]m)?\s*"
    r"(?:(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"|[a-z]{2,4}t)"  # letters such as CST name several zones, so they give no offset
)
INTERVAL_END = r"/\d{4}-\d\d-\d\dt\S+"  # ISO 8601 writes an interval as start/end

_WRITTEN = re.compile(rf"{WEEKDAY}{DATE}(?:[t, _]+{CLOCK}(?:{INTERVAL_END})?)?\s*")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def is_date(text: str) -> bool:
    """Tell whether a text has the form of a date, with or without a time."""
    return (
        _SHORTEST_DATE <= len(text) <= LONGEST_TIME and _WRITTEN.fullmatch(text.lower()) is not None
    )


def date_order(text: str) -> str | None:
    """Return the order in a format such as "%d/%m/%Y", or in a name such as "Date (MM/DD/YY)"."""
    found = re.search(r"(?i)\b([dmy])\1*[-/. ]%?([dmy])\2*[-/. ]%?([dmy])\3*\b", text[:300])
    order = "".join(found.groups()).upper() if found else None
    return order if order in ORDERS else None


def calendar_days(year: Any, month: Any, day: Any) -> NDArray[np.datetime64]:
    """Return the days of arrays of whole numbers, and NaT for any that the calendar lacks."""
    months = ((year.astype(np.int64) - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day.astype(np.int64) - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists, days, np.datetime64("NaT", "D"))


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

"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone

from pvlambert.files.tables.numerals import is_number, parse_number
from pvlambert.files.tables.sheets import Row, Sheet

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WRITTEN = re.compile(
    r"(?P<first>\d{1,4}|[a-z]{3,9})[-/. ]\s*(?P<second>\d\d?|[a-z]{3,9})[-/., ]+"
    r"(?P<third>\d{1,4})"
    r"(?:[t, ]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:\.\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)?"
)
_ALL_NUMBERS = re.compile(r"(\d\d?)([-/. ]) *(\d\d?)[-/., ]")
_LONGEST = 64  # characters; a longer text is no time, and would make the pattern slow
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_ADVICE = "write times like 2024-01-31 13:00"


def parse_times(
    sheet: Sheet, rows: Sequence[Row], texts: Sequence[str], *, american: bool = False
) -> list[datetime]:
    """Return the time that each text gives. Any one date may settle if days or months lead.

    In an `american` format months lead unless a date shows otherwise, and the year is known to
    come last, so that two digits will do for it.
    """
    day_first = _days_lead(texts, american)
    times = []
    for row, text in zip(rows, texts, strict=True):
        try:
            times.append(_unambiguous(sheet, text) or _written(text.lower(), day_first, american))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{sheet.place(row)}: {text!r} is not a time: {error}") from None
    return times


def join_date_and_time(date: str, time: str) -> str:
    """Join two cells. A workbook gives a date a midnight, and holds 24:00 as one day."""
    whole_day = time in ("1 day, 0:00:00", "1900-01-01 00:00:00")
    return f"{date.removesuffix(' 00:00:00')} {'24:00' if whole_day else time}"


def is_date(text: str) -> bool:
    """Tell whether a text has the form of a date, with or without a time."""
    return _parts(text.lower()) is not None


def month_and_day(text: str) -> tuple[int, int] | None:
    """Return the month and day of a text such as "1/31", "Jan 31", "31-Jan" or "2024-01-31"."""
    words = re.findall(r"\d+|[a-z]+", text[:_LONGEST].lower())
    month, day, *_ = [*(words[1:] if re.match(r"\d{4}", text) else words), "", ""]
    if day.isalpha():
        month, day = day, month
    number = _month(month)
    return (number, int(day)) if number and day.isdecimal() and 1 <= int(day) <= 31 else None


def _month(text: str) -> int | None:
    if text.isdecimal():
        return int(text) if 1 <= int(text) <= 12 else None
    return _MONTHS.index(text[:3]) + 1 if text[:3] in _MONTHS else None


def _parts(text: str) -> re.Match[str] | None:
    return _WRITTEN.fullmatch(text) if len(text) <= _LONGEST else None


def _unambiguous(sheet: Sheet, text: str) -> datetime | None:
    if ":" not in text and is_number(text):
        value = parse_number(text, sheet.mark)
        if 20_000 < value < 80_000:  # days, from 1954 to 2119
            return _SPREADSHEET_EPOCH + timedelta(seconds=round(value * 86_400))
        if 3e8 < value < 5e9:  # Unix seconds, from 1979 to 2128
            return datetime.fromtimestamp(value, UTC)
        if re.fullmatch(r"(?:19|20)\d{10}", text):
            return datetime.strptime(text, "%Y%m%d%H%M")
        raise ValueError(_ADVICE)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _days_lead(texts: Sequence[str], american: bool) -> bool | None:
    for match in filter(None, map(_ALL_NUMBERS.match, texts)):
        if int(match[1]) > 12 or (match[2] == "." and not american):
            return True
        if int(match[3]) > 12:
            return False
    return False if american else None


def _written(text: str, day_first: bool | None, short_year: bool) -> datetime:
    match = _parts(text)
    if not match:
        raise ValueError(_ADVICE)
    hour = int(match["hour"] or 0)
    minute, seconds = int(match["minute"] or 0), float(match["seconds"] or 0)
    if hour > (12 if match["half"] else 24) or minute > 59 or seconds > 60:
        raise ValueError("no clock shows that")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    zone = UTC if match["utc"] else None
    if match["sign"]:
        offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
        if offset >= timedelta(days=1):
            raise ValueError("no zone is that far from UTC")
        zone = timezone(-offset if match["sign"] == "-" else offset)
    day = _date(match["first"], match["second"], match["third"], day_first, short_year)
    return day.replace(tzinfo=zone) + timedelta(hours=hour, minutes=minute, seconds=seconds)


def _date(
    first: str, second: str, third: str, day_first: bool | None, short_year: bool
) -> datetime:
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or second.isalpha():
        month, day, year = (first, second, third) if first.isalpha() else (second, first, third)
    elif day_first is None:
        raise ValueError(f"no date in the file shows whether the day or the month leads; {_ADVICE}")
    else:
        day, month, year = (first, second, third) if day_first else (second, first, third)
    if short_year and len(year) == 2:
        year = str(datetime.strptime(year, "%y").year)
    if len(year) != 4:
        raise ValueError(f"the year needs four digits; {_ADVICE}")
    if not (number := _month(month)):
        raise ValueError(f"there is no month {month}; {_ADVICE}")
    return datetime(int(year), number, int(day))

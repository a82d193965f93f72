"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone

from pvlambert.files.numerals import is_number, parse_number
from pvlambert.files.tables import Row, Sheet

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WRITTEN = re.compile(
    r"(?P<first>\d{1,4}|[a-z]{3,9})[-/. ]\s*(?P<second>\d\d?|[a-z]{3,9})[-/., ]+"
    r"(?P<third>\d{1,4})"
    r"(?:[t, ]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:\.\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)?"
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_ADVICE = "write times like 2024-01-31 13:00"


def parse_times(
    sheet: Sheet, rows: Sequence[Row], texts: Sequence[str], *, day_first: bool | None = None
) -> list[datetime]:
    """Return the time that each text gives. Any one date may settle if days or months lead."""
    times = []
    for row, text in zip(rows, texts, strict=True):
        try:
            time = _unambiguous(sheet, text)
            if time is None:
                day_first = _days_lead(texts) if day_first is None else day_first
                time = _written(text.lower(), day_first)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{sheet.place(row)}: {text!r} is not a time: {error}") from None
        times.append(time)
    return times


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


def _days_lead(texts: Sequence[str]) -> bool | None:
    for text in texts:
        if match := re.match(r"(\d\d?)([-/.])(\d\d?)[-/.]", text):
            if match[2] == "." or int(match[1]) > 12:
                return True
            if int(match[3]) > 12:
                return False
    # Dates that begin with a year or name their month need no answer.
    return None if re.match(r"\d\d?[-/]\d", texts[0]) else True


def _written(text: str, day_first: bool | None) -> datetime:
    match = _WRITTEN.fullmatch(text)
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
        zone = timezone(-offset if match["sign"] == "-" else offset)
    day = _date(match["first"], match["second"], match["third"], day_first)
    return day.replace(tzinfo=zone) + timedelta(hours=hour, minutes=minute, seconds=seconds)


def _date(first: str, second: str, third: str, day_first: bool | None) -> datetime:
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or second.isalpha():
        month, day, year = (first, second, third) if first.isalpha() else (second, first, third)
    elif day_first is None:
        raise ValueError(f"no date in the file shows whether the day or the month leads; {_ADVICE}")
    else:
        day, month, year = (first, second, third) if day_first else (second, first, third)
    if len(year) != 4:
        raise ValueError(f"the year needs four digits; {_ADVICE}")
    if month.isalpha() and month[:3] not in _MONTHS:
        raise ValueError(_ADVICE)
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return datetime(int(year), number, int(day))

"""NREL's second typical meteorological years, whose fields have fixed places."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from pvlambert.tables.body import Body, Request
from pvlambert.tables.sheets import Row, Sheet
from pvlambert.tables.table import Table
from pvlambert.tables.text import unpadded
from pvlambert.tables.units import Unit
from pvlambert.weather.clock import Clock
from pvlambert.weather.formats.page import Page
from pvlambert.weather.formats.stamps import calendar_times
from pvlambert.weather.formats.statements import Statements
from pvlambert.weather.names import Heading
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import HOUR, WHOLE_YEAR, Calendar
from pvlambert.weather.wording import leniency

_HEADER = re.compile(
    r"\d{5}\s.*\s(?P<zone>[-+]?\d+)\s+(?P<north>[NS])\s*(\d+)\s+(\d+)"
    r"\s+(?P<east>[EW])\s*(\d+)\s+(\d+)\s+(?P<altitude>-?\d+)",
    re.IGNORECASE,
)
# Character positions in a record, after its leading space.
_VALUES = {
    "ghi": slice(16, 20),
    "dni": slice(22, 26),
    "dhi": slice(28, 32),
    "temp_air": slice(66, 70),
    "wind_speed": slice(94, 97),
}
_CALENDAR = {"year": slice(0, 2), "month": slice(2, 4), "day": slice(4, 6), "hour": slice(6, 8)}
_LENGTH = 141
_TENTHS = {"temp_air": Unit("temperature", 0.1), "wind_speed": Unit("speed", 0.1)}


def recognises(page: Page) -> bool:
    return _header(page.text) is not None


def read(page: Page, options: Options) -> Source:
    options.refuse_ways_to_read_times("a TMY2 file's times have fixed places")
    match, fields = _header(page.text), _VALUES | _CALENDAR
    assert match is not None
    lines = list(map(unpadded, page.text.decode().split("\n")))
    first = 1 + next(k for k, start in enumerate(lines) if start.startswith(match[0]))
    records, notes = _records(lines, first, options.lenient)
    columns = {
        name: pc.utf8_slice_codeunits(records, field.start, field.stop)
        for name, field in fields.items()
    }
    head = Sheet([Row(first, list(fields))])
    request = Request(
        heading=head.rows,
        widths=(len(fields), len(fields)),
        numbers=dict(enumerate(fields)),
        lenient=options.lenient,
        advice=leniency(),
    )
    body = Body(Table(head, head, pa.table(columns)), request)
    body.notes += notes
    parts = {name: body.numbers(k) for k, name in enumerate(_CALENDAR, len(_VALUES))}
    parts["year"] = parts["year"] + 1900
    stated = Statements()
    stated.state(
        f"line {first}",
        latitude=f"{match[3]}°{match[4]}'{match['north']}",
        longitude=f"{match[6]}°{match[7]}'{match['east']}",
        altitude=match["altitude"],
        zone=match["zone"],
    )
    calendar = Calendar(typical=True, period=WHOLE_YEAR, step=HOUR)
    return Source(
        format="TMY2",
        headings=[Heading(name, name, unit=_TENTHS.get(name)) for name in _VALUES],
        column=body.numbers,
        place=body.place,
        times=calendar_times(body, parts, options.lenient),
        clock=Clock(stated.zone(), "end", calendar=calendar),
        site=stated.site(options),
        outdoors=True,
        notes=body.notes,
    )


def _records(lines: list[str], first: int, lenient: bool) -> tuple[pa.Array, list[str]]:
    """Return the lines after the `first`, and any note. Nulls keep each record at its line."""
    records: list[str | None] = [None] * len(lines)
    damaged = 0
    for k, line in enumerate(lines[first:], first):
        if len(line) == _LENGTH:
            records[k] = line
        elif line and not line.startswith("#"):
            damaged += 1
            if not lenient:
                fault = "is cut short" if len(line) < _LENGTH else "is too long"
                raise ValueError(
                    f"line {k + 1} {fault}: it has {len(line)} characters, not {_LENGTH}; "
                    + leniency()
                )
    notes = [f"Damaged lines are left out: {damaged}."] if damaged else []
    return pa.array(records, pa.string()), notes


def _header(text: bytes) -> re.Match[str] | None:
    lines = text[:20_000].decode(errors="replace").lstrip().split("\n")[:20]
    return next(filter(None, (_HEADER.fullmatch(unpadded(line)[:200]) for line in lines)), None)

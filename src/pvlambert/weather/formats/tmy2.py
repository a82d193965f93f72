"""NREL's second typical meteorological years, whose fields have fixed places."""

import re

from pvlambert.tables.blocks import Request
from pvlambert.tables.long import Body, Table
from pvlambert.tables.sheets import Row, Sheet
from pvlambert.tables.text import unpadded
from pvlambert.weather.names import USED, Heading, Unit
from pvlambert.weather.options import Options, leniency
from pvlambert.weather.source import Source
from pvlambert.weather.stamps import calendar_stamps
from pvlambert.weather.statements import Statement, Statements
from pvlambert.weather.timeline import HOUR, WHOLE_YEAR, Calendar

_HEADER = re.compile(
    r"\d{5}\s.*\s(?P<zone>[-+]?\d+)\s+(?P<north>[NS])\s*(\d+)\s+(\d+)"
    r"\s+(?P<east>[EW])\s*(\d+)\s+(\d+)\s+(?P<altitude>-?\d+)",
    re.IGNORECASE,
)
# Character positions in a record, after its leading space.
_FIELDS = {
    "year": slice(0, 2),
    "month": slice(2, 4),
    "day": slice(4, 6),
    "hour": slice(6, 8),
    "ghi": slice(16, 20),
    "dni": slice(22, 26),
    "dhi": slice(28, 32),
    "temp_air": slice(66, 70),
    "wind_speed": slice(94, 97),
}
_LENGTH = 141
_TENTHS = {"temp_air": Unit("heat", 0.1), "wind_speed": Unit("speed", 0.1)}


def read_tmy2(text: bytes, options: Options) -> Source | None:
    lines = text[:20_000].decode(errors="replace").lstrip().split("\n")
    headers = (_HEADER.fullmatch(unpadded(line)[:200]) for line in lines[:20])
    if not (match := next(filter(None, headers), None)):
        return None
    lines = list(map(unpadded, text.decode().split("\n")))
    first = 1 + next(k for k, start in enumerate(lines) if start.startswith(match[0]))
    header, rows, damaged = Row(first, list(_FIELDS)), [], 0
    for number, record in enumerate(lines[first:], first + 1):
        if not record or record.startswith("#"):
            continue
        if len(record) == _LENGTH:
            rows.append(Row(number, [record[field].strip() for field in _FIELDS.values()]))
        elif options.lenient:
            damaged += 1
        else:
            fault = "is cut short" if len(record) < _LENGTH else "is too long"
            raise ValueError(
                f"line {number} {fault}: it has {len(record)} characters, not {_LENGTH}; "
                + leniency()
            )
    request = Request(
        heading=[header],
        widths=(len(_FIELDS), len(_FIELDS)),
        numbers=dict(enumerate(_FIELDS)),
        lenient=options.lenient,
        advice=leniency(),
    )
    body = Body(Table.of_sheet(Sheet([header, *rows])), request)
    parts = {name: body.numbers(k) for k, name in enumerate(_FIELDS) if name not in USED}
    parts["year"] = parts["year"] + 1900
    texts = {
        "latitude": f"{match[3]}°{match[4]}'{match['north']}",
        "longitude": f"{match[6]}°{match[7]}'{match['east']}",
        "altitude": match["altitude"],
        "zone": match["zone"],
    }
    stated = Statements({name: Statement(f"line {first}", one) for name, one in texts.items()})
    headings = [Heading(name, name * (name in USED), unit=_TENTHS.get(name)) for name in _FIELDS]
    return Source(
        format="TMY2",
        body=body,
        headings=options.applied(headings),
        stamps=calendar_stamps(body, parts, None, options.lenient),
        stated=stated,
        zone=stated.zone(),
        label="end",
        calendar=Calendar(typical=True, period=WHOLE_YEAR, step=HOUR),
        notes=[f"Damaged lines are left out: {damaged}."] * bool(damaged),
    )

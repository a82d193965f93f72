"""The CSV format of SAM and of the NSRDB's downloads."""

from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from pvlambert.files.tables.labels import parse_label
from pvlambert.files.tables.numerals import is_number
from pvlambert.files.tables.sheets import Row, Sheet
from pvlambert.files.weather import source as parts
from pvlambert.files.weather.source import HOUR, Source, Times
from pvlambert.files.weather.timeline import mixes_years, usual_step
from pvlambert.files.weather.units import read_in_units

_SITE: dict[str, tuple[str, ...]] = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "time zone": ("timezone", "tz"),
    "elevation": ("elevation", "elev", "el", "siteelevation", "altitude"),
    "source": ("source",),
    "year": ("year",),
}
CALENDAR: dict[str, tuple[str, ...]] = {
    "year": ("year", "yr"),
    "month": ("month", "mo"),
    "day": ("day",),
    "hour": ("hour", "hr"),
    "minute": ("minute", "min"),
}
_COLUMNS: dict[str, tuple[str, ...]] = {
    "ghi": ("ghi", "gh", "global", "globalhorizontal", "globalhorizontalirradiance"),
    "dni": ("dni", "dn", "beam", "directnormal", "directnormalirradiance"),
    "dhi": ("dhi", "df", "diffuse", "diffusehorizontal", "diffusehorizontalirradiance"),
    "poa_global": ("poa", "plane", "planeofarray", "planeofarrayirradiance"),
    "temp_air": (
        *("temperature", "temp", "tdry", "ambient", "ambienttemp"),
        *("drybulb", "drybulbtemp", "drybulbtemperature"),
    ),
    "wind_speed": ("windspeed", "wspd"),
}


def read_sam(sheet: Sheet) -> Source | None:
    start = next((k for k, row in enumerate(sheet.rows[:20]) if _names_a_site(row)), None)
    if start is None or len(sheet.rows) < start + 3:
        return None
    titles, values, *rest = sheet.rows[start:]
    # Remarks may part the site from the table.
    texts = takewhile(lambda row: not is_number(row.cells[0]), rest[:10])
    skipped = next((k for k, row in enumerate(texts) if _names_the_sky(row)), 0)
    header = rest[skipped]
    labels, rows = parts.labelled_rows(header, rest[skipped + 1 :])
    keys = [label.key for label in labels]
    calendar = parts.named_columns(sheet, header, keys, CALENDAR)
    if not calendar:
        return None
    if absent := [name for name in ("month", "day", "hour") if name not in calendar]:
        raise ValueError(f"{sheet.place(header)}: there is no {absent[0]} column")
    parts.require_rows(sheet, header, rows)
    sheet.require_width(rows, header.width, header.width)

    found = parts.named_columns(sheet, titles, _keys(titles.cells), _SITE)
    stated = dict.fromkeys(_SITE, "") | {name: values.cell(k) for name, k in found.items()}
    clock = parts.read_columns(sheet, rows, calendar)
    undated = "year" not in clock and not stated["year"]
    if "year" not in clock:  # 1992 has every day, and a typical year is moved anyway
        year = parts.header_number(sheet, values, stated["year"] or "1992", "year", 0, 9999)
        clock["year"] = np.full(len(rows), year)
    times = parts.calendar_times(sheet, rows, clock)
    notes = ["Each label is the instant of its values."]
    whole_hours = "minute" not in clock and not (clock["hour"] % 1).any()
    if whole_hours:
        from_one = clock["hour"].min() >= 1 and clock["hour"].max() == 24
        times = times + (-HOUR if from_one else HOUR) // 2
        notes = ["There is no minute column, so the sun is taken in the middle of each hour."]
    typical = undated or mixes_years(times)
    columns = parts.named_columns(sheet, header, keys, _COLUMNS)
    return Source(
        format="NSRDB" if stated["source"].upper() == "NSRDB" else "SAM CSV",
        sheet=sheet,
        rows=rows,
        times=times,
        utc_offset=parts.parse_zone(sheet, values, stated["time zone"]),
        columns=read_in_units(sheet, rows, columns, labels, times),
        site=parts.parse_site(
            sheet, values, stated["latitude"], stated["longitude"], stated["elevation"]
        ),
        step=HOUR if whole_hours else None,
        typical=typical,
        notes=notes if typical else notes + _ends_early(times),
    )


def _ends_early(times: Times) -> list[str]:
    """Remark on a file that stops inside a year, since SAM and the NSRDB write whole ones."""
    distinct = np.unique(times)
    step, last = usual_step(distinct) if len(distinct) > 1 else HOUR, distinct[-1]
    if (last + step).astype("datetime64[Y]") > (last - step).astype("datetime64[Y]"):
        return []
    return [f"The file may be cut off: it ends at {last.astype('datetime64[m]')}, inside a year."]


def _keys(cells: Iterable[str]) -> list[str]:
    return [parse_label(cell).key for cell in cells]


def _names_the_sky(row: Row) -> bool:
    keys = set(_keys(set(row.cells)))
    return any(keys.intersection(_COLUMNS[name]) for name in ("dni", "dhi"))


def _names_a_site(row: Row) -> bool:
    keys = set(_keys(set(row.cells)))
    return all(keys.intersection(_SITE[name]) for name in ("latitude", "longitude"))

"""The CSV format of SAM and of the NSRDB's downloads."""

from pvlambert.files.labels import column_labels, parse_label
from pvlambert.files.tables import Row, Sheet
from pvlambert.files.weather import source as parts
from pvlambert.files.weather.source import HOUR, Source

_SITE: dict[str, tuple[str, ...]] = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "time zone": ("timezone", "tz"),
    "elevation": ("elevation", "elev", "el", "siteelevation", "altitude"),
    "source": ("source",),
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
    "poa_global": ("poa", "planeofarray"),
    "temp_air": ("temperature", "tdry", "drybulb", "drybulbtemperature", "temp", "ambient"),
    "wind_speed": ("windspeed", "wspd"),
}


def read_sam(sheet: Sheet) -> Source | None:
    start = next((k for k, row in enumerate(sheet.rows[:-2][:10]) if _names_a_site(row)), None)
    if start is None:
        return None
    titles, values, header, *rows = sheet.rows[start:]
    labels, unit_rows = column_labels(header, rows)
    keys, rows = [label.key for label in labels], rows[unit_rows:]
    calendar = parts.named_columns(sheet, header, keys, CALENDAR)
    if not calendar:
        return None
    if absent := [name for name in ("year", "month", "day", "hour") if name not in calendar]:
        raise ValueError(f"{sheet.place(header)}: there is no {absent[0]} column")
    parts.require_rows(sheet, header, rows)
    sheet.require_width(rows, header.width, header.width)

    found = parts.named_columns(sheet, titles, _keys(titles), _SITE)
    stated = dict.fromkeys(_SITE, "") | {name: values.cell(k) for name, k in found.items()}
    clock = parts.read_columns(sheet, rows, calendar)
    times = parts.calendar_times(sheet, rows, clock)
    note = "Each label is the instant of its values."
    if "minute" not in clock:
        from_one = clock["hour"].min() >= 1 and clock["hour"].max() == 24
        times = times + (-HOUR if from_one else HOUR) // 2
        note = "There is no minute column, so the sun is taken in the middle of each hour."
    columns = parts.named_columns(sheet, header, keys, _COLUMNS)
    return Source(
        format="NSRDB" if stated["source"].upper() == "NSRDB" else "SAM CSV",
        sheet=sheet,
        rows=rows,
        times=times,
        utc_offset=parts.parse_zone(sheet, values, stated["time zone"]),
        columns=parts.read_columns(sheet, rows, columns),
        site=parts.parse_site(
            sheet, values, stated["latitude"], stated["longitude"], stated["elevation"]
        ),
        step=None if "minute" in clock else HOUR,
        notes=[note],
    )


def _keys(row: Row) -> list[str]:
    return [parse_label(cell).key for cell in row.cells]


def _names_a_site(row: Row) -> bool:
    keys = set(_keys(row))
    return all(keys.intersection(_SITE[name]) for name in ("latitude", "longitude"))

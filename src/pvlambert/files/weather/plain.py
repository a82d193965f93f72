"""A plain table of time, plane-of-array irradiance and temperature."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from pvlambert.files.tables.dates import join_date_and_time, parse_times
from pvlambert.files.tables.labels import Label, parse_label
from pvlambert.files.tables.sheets import Floats, Row, Sheet
from pvlambert.files.weather import source as parts
from pvlambert.files.weather.sam import CALENDAR
from pvlambert.files.weather.source import HOUR, Source, Times
from pvlambert.files.weather.timeline import mixes_years
from pvlambert.files.weather.units import has_known_unit, read_in_units

_TEMP = "(?:t|temp|temperature)"
_IRRADIANCE = "(?:g|e|irr|irrad|irradiance|irradiation|radiation)"
_PLANE = "(?:poa|planeofarray|inplane|tilted|effective)"


def _temperature_of(thing: str) -> str:
    return f"(?:{thing}){_TEMP}|{_TEMP}(?:{thing})"


# Each pattern matches a label's words run together.
_NAMES = {
    "time": r"(?:local|utc)?(?:time|timestamp|datetime|dateandtime)(?:utc|local)?",
    "date": r"date",
    "poa_global": rf"(?:global)?{_IRRADIANCE}?{_PLANE}(?:global)?{_IRRADIANCE}?|gti|globinc",
    "irradiance": rf"(?:solar)?{_IRRADIANCE}",
    "temp_cell": _temperature_of("cell") + "|tc",
    "temp_module": _temperature_of("module|mod|panel|backofmodule|pv") + "|tm",
    "temp_air": _temperature_of("air|amb|ambient|ambientair|drybulb") + "|ta|t2m|tdry|drybulb",
    "temperature": _TEMP,
    "wind_speed": r"wind|wind(?:speed|velocity)|wspd|ws|ws10m",
}
_UNIT_ADVICE = {"poa_global": "W/m²", "temp_cell": "°C", "temp_air": "°C", "wind_speed": "m/s"}


def read_plain(sheet: Sheet) -> Source | None:
    head = (set(row.cells) for row in sheet.rows[:60])
    counts = [len({_role(parse_label(cell)) for cell in cells} - {None}) for cells in head]
    if max(counts, default=0) < 2:
        return None
    header, *rows = sheet.rows[counts.index(max(counts)) :]
    labels, rows = parts.labelled_rows(header, rows)
    roles = [_role(label) or "" for label in labels]
    found = parts.named_columns(sheet, header, roles, {name: (name,) for name in _NAMES})
    chosen, notes = _choose(sheet, header, found)
    parts.require_rows(sheet, header, rows)
    sheet.require_width(rows, header.width, header.width)
    times, utc_offset = _times(sheet, header, labels, found, rows)
    columns = read_in_units(sheet, rows, chosen, labels, times)
    for name, column in chosen.items():
        _require_unit(sheet, header, name, labels[column], columns[name], times)
    months = np.unique(times.astype("datetime64[M]").astype(np.int64) % 12)
    return Source(
        format="plain CSV",
        sheet=sheet,
        rows=rows,
        times=times,
        utc_offset=utc_offset,
        columns=columns,
        # Separate campaigns also mix years, but do not fill a calendar.
        typical=len(months) == 12 and mixes_years(times),
        notes=notes,
    )


def _role(label: Label) -> str | None:
    if label.text.lower() in ("g(h)", "g(n)"):  # PVGIS's names for other planes
        return None
    return next((name for name, names in _NAMES.items() if re.fullmatch(names, label.key)), None)


def _choose(sheet: Sheet, header: Row, found: dict[str, int]) -> tuple[dict[str, int], list[str]]:
    """Return the columns to read under pvlib's names, and what that choice assumes."""
    irradiance = found.get("poa_global", found.get("irradiance"))
    if irradiance is None:
        raise ValueError(
            f"{sheet.place(header)}: no column gives the plane-of-array irradiance; name it "
            "poa_global. Horizontal irradiance needs a site, so a format such as SAM's CSV"
        )
    names = ("temp_cell", "temp_module", "temp_air", "temperature")
    given = next((name for name in names if name in found), None)
    if given is None:
        raise ValueError(
            f"{sheet.place(header)}: no column gives a temperature; name it temp_cell or temp_air"
        )
    title = header.cells[found[given]]
    if given == "temperature" and "wind_speed" in found:
        raise ValueError(
            f"{sheet.place(header)}: {title!r} may be the cells' or the air's; "
            "name it temp_cell or temp_air"
        )
    chosen = {"poa_global": irradiance}
    chosen["temp_air" if given == "temp_air" else "temp_cell"] = found[given]
    if "wind_speed" in found:
        chosen["wind_speed"] = found["wind_speed"]
    assumed = given in ("temp_module", "temperature")
    return chosen, [f"The column {title!r} is taken as the cell temperature."] if assumed else []


def _require_unit(
    sheet: Sheet, header: Row, name: str, label: Label, values: Floats, times: Times
) -> None:
    if not has_known_unit(name, label) and (label.unit or len(label.remark) > 1):
        raise ValueError(
            f"{sheet.place(header)}: the unit of {label.text!r} is not known here; "
            f"give it in {_UNIT_ADVICE[name]}"
        )
    days = (times.max() - times.min()) / (24 * HOUR)
    if name == "poa_global" and not label.unit and days > 0.9 and 0.1 < np.fmax.reduce(values) < 2:
        raise ValueError(
            f"{sheet.place(header)}: {label.text!r} stays below 2 all day; "
            f"name its unit, as in '{label.text} (kW/m2)'"
        )


def _times(
    sheet: Sheet, header: Row, labels: list[Label], found: dict[str, int], rows: list[Row]
) -> tuple[Times, float | None]:
    columns = [found[name] for name in ("date", "time") if name in found]
    calendar = parts.named_columns(sheet, header, [label.key for label in labels], CALENDAR)
    if "time" not in found and calendar.keys() >= {"year", "month", "day", "hour"}:
        return parts.calendar_times(sheet, rows, parts.read_columns(sheet, rows, calendar)), None
    if not columns and labels[0].key in ("", "index"):  # as pandas writes an index
        columns = [0]
    if not columns:
        raise ValueError(f"{sheet.place(header)}: no column gives the time; name it time")
    if len(columns) == 2 and not re.match(r"\d\d?:", rows[0].cells[columns[1]]):
        columns = columns[1:]  # the time has its own date
    if len(columns) == 2:
        texts = [join_date_and_time(*(row.cells[column] for column in columns)) for row in rows]
    else:
        texts = [row.cells[columns[0]] for row in rows]
    times, utc_offset = _on_one_clock(sheet, rows, parse_times(sheet, rows, texts))
    if utc_offset is None and re.search(r"utc(?!\s*[-+])", labels[columns[-1]].text.lower()):
        utc_offset = 0.0
    return times, utc_offset


def _on_one_clock(
    sheet: Sheet, rows: Sequence[Row], times: list[datetime]
) -> tuple[Times, float | None]:
    """Put all times on the clock that is furthest behind, so summer time on standard time."""
    offsets = [time.utcoffset() for time in times]
    for row, offset in zip(rows, offsets, strict=True):
        if (offset is None) != (offsets[0] is None):
            raise ValueError(f"{sheet.place(row)}: some times have a UTC offset and some have none")
    if offsets[0] is None:
        return parts.clock_times(times), None
    least = min(offset for offset in offsets if offset is not None)
    ahead = np.array(
        [offset - least for offset in offsets if offset is not None], "timedelta64[us]"
    )
    written = parts.clock_times([time.replace(tzinfo=None) for time in times])
    return written - ahead, least.total_seconds() / 3600

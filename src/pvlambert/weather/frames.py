"""One site's weather from a DataFrame."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.engine.checks import warn
from pvlambert.weather.checks import check_site
from pvlambert.weather.columns import Chooser
from pvlambert.weather.names import USED, Heading, Unit, kind_of, parse_heading
from pvlambert.weather.site import Readings, settle
from pvlambert.weather.sun import Site, in_utc
from pvlambert.weather.wording import Wording

# Names from pvlib's readers that would mean something else, or nothing, in another table.
_UNMAPPED = {"SOLAR_RADIATION": "ghi"}
_SHORT = 20_000  # rows


def from_frame(data: Any, site: Sequence[Any], label: str) -> dict[str, Any]:
    """Return the fields of a `Weather`."""
    index, names = _time_index(data.index), data.columns.tolist()
    wording = Wording(lambda row: f"row {row} ({index[row]})")
    headings = list(_headings(tuple(map(str, names))))

    # For a short frame of weather alone, one array is quicker than a Series for each column.
    whole = len(index) < _SHORT and all(heading.quantity for heading in headings)
    table = data.to_numpy() if whole else None

    @cache
    def column(position: int) -> Floats:
        if table is not None and table.dtype == np.float64:
            return np.ascontiguousarray(table[:, position])
        name = names[position]
        return _floats(data[name] if names.count(name) == 1 else data.iloc[:, position], wording)

    def has_values(position: int) -> bool:
        values = column(position)
        return bool(values[0] == values[0] or not np.isnan(values).all())

    if "DryBulbSource" in names:  # read_tmy2 leaves tenths as they are
        for k in (names.index(name) for name in ("DryBulb", "Wspd") if name in names):
            if not np.any(column(k) % 1 > 0):
                headings[k] = headings[k]._replace(unit=Unit(kind_of(headings[k].quantity), 0.1))
    place = one_site(*site)
    chooser = Chooser(headings, has_values, wording, sited=bool(place and index.tz))
    given = Readings(
        labels=in_utc(index),
        zone=index.tz,
        label=label,
        site=place,
        headings=headings,
        chosen=chooser.choose(),
        column=column,
        wording=wording,
        notes=chooser.notes,
        doubts=chooser.doubts,
    )
    fields, line = settle(given, index)
    for doubt in given.doubts:
        warn(doubt)
    return fields | {"_given_index": data.index, "_given_rows": line.rows}


def one_site(latitude: Any, longitude: Any, altitude: Any) -> Site | None:
    """Return a checked site, at sea level by default, or None if none is given."""
    if latitude is None and longitude is None:
        return None
    site = {"latitude": latitude, "longitude": longitude}
    site["altitude"] = 0.0 if altitude is None else altitude
    for name, value in site.items():
        if value is None:
            raise ValueError(f"a site needs a latitude and a longitude; give {name}= too")
        if type(value) is not float and (
            np.ndim(value) or np.asarray(value).dtype.kind not in "fiu"
        ):
            raise TypeError(
                f"{name} must be one number, not {value!r:.60}; for many sites, give an "
                "xarray.Dataset"
            )
    latitude, longitude, altitude = map(float, site.values())
    check_site(latitude, longitude, altitude)
    return latitude, longitude, altitude


def named_heading(name: str, unit: str = "") -> Heading:
    """Return the heading of a column or variable. pvlib's own name outranks every other."""
    heading = parse_heading(_UNMAPPED.get(name, name), unit)._replace(text=name)
    return heading._replace(rank=-1) if name in USED else heading


@lru_cache(64)
def _headings(names: tuple[str, ...]) -> tuple[Heading, ...]:
    return tuple(map(named_heading, names))


def _time_index(index: Any) -> Any:
    import pandas as pd

    if isinstance(index, pd.IntervalIndex):
        index = index.mid
    if index.dtype == object and index.inferred_type == "datetime":  # offsets that change in summer
        zones = {time.tzinfo is None for time in index}
        if len(zones) > 1:
            raise ValueError("some times have a UTC offset and some have none")
        index = pd.to_datetime(index, utc=not zones.pop())
    if not isinstance(index, pd.DatetimeIndex):
        advice = (
            "for many sites, give data.to_xarray()"
            if isinstance(index, pd.MultiIndex)
            else 'set one, as in data.set_index(pd.to_datetime(data["time"]))'
        )
        raise TypeError(f"the index must hold times, but is a {type(index).__name__}; {advice}")
    if not len(index):
        raise ValueError("the weather has no rows")
    if index.hasnans:
        raise ValueError(f"row {index.isna().argmax()} has no time (NaT); drop such rows")
    return index


def _floats(series: Any, wording: Wording) -> Floats:
    import pandas as pd

    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu":
        return np.asarray(series.values, np.float64)
    if series.dtype.kind in "bmMc":
        raise TypeError(f"{series.name} must hold numbers, not {series.dtype}")
    if series.dtype.kind not in "fiu":
        given = series.astype(object)
        series = pd.to_numeric(given, errors="coerce")
        for row in np.flatnonzero(series.isna() & given.notna()):
            if str(cell := given.iloc[row]).strip().lower() not in ("", "nan"):
                raise ValueError(
                    f"{wording.place(int(row))}: {series.name} {cell!r} is not a number; "
                    'pd.to_numeric(..., errors="coerce") makes such values NaN'
                )
    return np.asarray(series.to_numpy(np.float64, na_value=np.nan))

"""What each archive calls its variables, and what its times mean."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pvlambert.tables.units import Unit
from pvlambert.weather.clock import Clock
from pvlambert.weather.grids.parts import Part, dates
from pvlambert.weather.names import KNOWN, Heading, kind_of, parse_heading, weather_unit
from pvlambert.weather.timeline import HOUR, Indices, Times, usual_step
from pvlambert.weather.units import NSRDB_WIND_HEIGHT

# In each table, a name with a height, such as "wind_east 2m", is as `parse_heading` reads it.
# ECMWF's light is the sum or the mean over the hour that ends at each time.
_ECMWF_LIGHT = {
    **dict.fromkeys(("ssrd", "SSRD", "surface_solar_radiation_downwards"), "ghi"),
    **dict.fromkeys(("msdwswrf", "avg_sdswrf"), "ghi"),
    **dict.fromkeys(("fdir", "FDIR", "total_sky_direct_solar_radiation_at_surface"), "bhi"),
    **dict.fromkeys(("msdrswrf", "avg_sdirswrf"), "bhi"),
    "mean_surface_downward_short_wave_radiation_flux": "ghi",
    "mean_surface_direct_short_wave_radiation_flux": "bhi",
}
_ATLITE_LIGHT = {"influx_direct": "bhi", "influx_diffuse": "dhi", "influx": "ghi"}
# The times of these are instants, or the middles of their steps.
_CENTRED_LIGHT = {"SWGDN": "ghi", "SIS": "ghi", "SID": "bhi"}  # MERRA-2, and SARAH
_NAMES = {
    **_ECMWF_LIGHT,
    **_ATLITE_LIGHT,
    **_CENTRED_LIGHT,
    **dict.fromkeys(("fal", "forecast_albedo"), "albedo"),
    **dict.fromkeys(("t2m", "T2M", "tas"), "temp_air"),
    "wnd100m": "wind_speed 100m",
    "rsdsdiff": "dhi",
    "sfcWind": "wind_speed 10m",
    "uas": "wind_east 10m",
    "vas": "wind_north 10m",
}
_STANDARD_NAMES = {
    "surface_downwelling_shortwave_flux_in_air": "ghi",
    "surface_downwelling_shortwave_flux": "ghi",
    "surface_diffuse_downwelling_shortwave_flux_in_air": "dhi",
    "surface_direct_downwelling_shortwave_flux_in_air": "bhi",
    "surface_direct_along_beam_shortwave_flux_in_air": "dni",
    "air_temperature": "temp_air",
    "wind_speed": "wind_speed",
    **dict.fromkeys(("eastward_wind", "x_wind", "grid_eastward_wind"), "wind_east"),
    **dict.fromkeys(("northward_wind", "y_wind", "grid_northward_wind"), "wind_north"),
    "surface_albedo": "albedo",
}
_TYPICAL_METHODS = (None, "point", "mean", "sum")  # and not the maximum of a step, say
_DIVISOR = "psm_scale_factor"  # NSRDB's integers are its values times this


def heading_of(name: str, part: Part) -> Heading:
    """Return what a variable holds: by its name in an archive, its standard name, or its words."""
    variable = part.data.variables[name]
    unit = _unit_text(variable)
    standard = str(variable.attrs.get("standard_name", "")).strip()
    standard = standard.removeprefix("integral_wrt_time_of_").removeprefix("integral_of_")
    heading = parse_heading(name, unit)
    if _time_method(variable, part) not in _TYPICAL_METHODS or variable.dtype.kind == "M":
        return Heading(name)
    if name in _NAMES:
        heading = parse_heading(_NAMES[name], unit)._replace(text=name, rank=-0.5)
        heading = heading._replace(rank=4) if name == "wnd100m" else heading
    elif name not in KNOWN and (
        quantity := _STANDARD_NAMES.get(standard.removesuffix("_wrt_time"))
    ):
        rank = heading.rank if heading.quantity == quantity else 3
        heading = parse_heading(quantity, unit)._replace(
            text=name, rank=rank, height=heading.height
        )
    elif not heading.quantity and (standard or is_archive(part)):
        # It is something else, unless the weather lacks a temperature or light that it may be.
        needed = (quantity for quantity in heading.resembles if quantity in ("ghi", "temp_air"))
        return Heading(name, unit=heading.unit, resembles=tuple(needed))
    if kind_of(heading.quantity) == "speed" and heading.height is None:
        heading = heading._replace(height=_wind_height(variable, part))
    return heading


def is_archive(part: Part) -> bool:
    return not _NAMES.keys().isdisjoint(part.data.data_vars) or _is_nsrdb(part.data)


def _is_nsrdb(data: xr.Dataset) -> bool:
    return any(_DIVISOR in one.attrs or "psm_units" in one.attrs for one in data.variables.values())


def _time_method(variable: xr.Variable, part: Part) -> str | None:
    """Return what CF's cell_methods, such as "area: time: mean", says of time."""
    words = str(variable.attrs.get("cell_methods", "")).split()
    starts = [k for k, word in enumerate(words) if word in ("time:", f"{part.dim}:")]
    return next((word for k in starts[:1] for word in words[k:] if word[-1] != ":"), None)


def _wind_height(variable: xr.Variable, part: Part) -> float | None:
    if _is_nsrdb(part.data):
        return NSRDB_WIND_HEIGHT
    heights = [
        float(one.values.item())
        for name in (*str(variable.encoding.get("coordinates", "")).split(), *variable.dims)
        if (one := part.data.variables.get(name)) is not None
        and one.size == 1
        and (name == "height" or one.attrs.get("standard_name") == "height")
    ]
    # xarray gives a file's one height to all its variables, and then it may be the thermometer's.
    has_air = any(
        name == "tas" or one.attrs.get("standard_name") == "air_temperature"
        for name, one in part.data.variables.items()
    )
    is_in_doubt = has_air and len(heights) == 1 and heights[0] <= 2
    return max(heights) if heights and max(heights) > 0 and not is_in_doubt else None


def in_one_unit(heading: Heading, parts: Sequence[Part]) -> Heading:
    """Return a chosen heading with NSRDB's scale in its unit, which all the parts must share."""
    variables = [part.data.variables[heading.text] for part in parts]
    units = [(weather_unit(_unit_text(one)), _divisor(one)) for one in variables]
    for part, variable, unit in zip(parts, variables, units, strict=True):
        if unit != units[0]:
            raise ValueError(
                f"{heading.text} has other units in {part.name} ({_unit_text(variable)!r}) than in "
                f"{parts[0].name} ({_unit_text(variables[0])!r}), or another scale; convert one"
            )
    if (divisor := units[0][1]) == 1:
        return heading
    own = heading.unit or Unit(kind_of(heading.quantity))
    return heading._replace(unit=own._replace(scale=own.scale / divisor))


def _unit_text(variable: xr.Variable) -> str:
    return str(variable.attrs.get("units", variable.attrs.get("psm_units", "")))


def _divisor(variable: xr.Variable) -> float:
    # Recent files also call it scale_factor, by which xarray multiplies, as CF would have it.
    multiplied = variable.encoding.get("scale_factor")
    is_applied = variable.dtype.kind == "f" and multiplied is None
    if _DIVISOR not in variable.attrs or is_applied:
        return 1.0
    return float(variable.attrs[_DIVISOR]) * float(multiplied or 1)


def with_nsrdb_axes(data: xr.Dataset) -> xr.Dataset:
    """Give NSRDB's HDF5 layout its coordinates, which are a list of texts and a table."""
    if "time_index" not in data.variables or "meta" not in data.variables:
        return data
    meta, texts = data.variables["meta"].values, data.variables["time_index"].values
    fields = meta.dtype.names or ()
    if not {"latitude", "longitude"} <= set(fields):
        return data
    times = pd.to_datetime(texts.astype(str), utc=True, format="ISO8601").tz_convert(None)
    places = (name for name in ("latitude", "longitude", "elevation") if name in fields)
    coords = {"time": times, "site": np.arange(len(meta))}
    coords |= {name: ("site", meta[name].astype(float)) for name in places}
    variables = {}
    for name, stored in data.data_vars.variables.items():
        if stored.shape == (len(times), len(meta)):
            variable = variables[name] = stored.copy(deep=False)
            variable.dims = ("time", "site")
            divisor = stored.encoding.get("scale_factor", 1)
            variable.attrs = {_DIVISOR: divisor, **stored.attrs}
            if chunks := stored.encoding.get("preferred_chunks"):
                lengths = (chunks[dim] for dim in stored.dims)
                variable.encoding["preferred_chunks"] = dict(
                    zip(variable.dims, lengths, strict=True)
                )
    return xr.Dataset(variables, coords)


class Timing(NamedTuple):
    """How the light lies in time.

    Attributes
    ----------
    hours
        The time over which a value is summed, if that is not a step.
    since
        For running totals, the time at which each began.
    may_run
        Whether only the values can tell running totals, such as ERA5-Land's, from ERA5's sums.
    """

    labels: Times
    clock: Clock
    hours: float | None = None
    since: Times | None = None
    may_run: bool = False


def timing_of(
    light: Heading, parts: Sequence[Part], labels: Times, rows: Indices, label: str | None
) -> Timing:
    """Return the timing of the light, given its parts, and the row among those of each label.

    `label` is the user's, which `place_times` applies.
    """
    part, is_sum = parts[0], bool(light.unit and light.unit.per_step)
    variable = part.data.variables[light.text]
    method, name = _time_method(variable, part), variable.attrs.get("GRIB_shortName", light.text)
    if method == "point" or light.text in _CENTRED_LIGHT or _is_nsrdb(part.data):
        return Timing(labels, Clock(UTC, "instant"))
    if (bounds := _bounds(parts, rows)) is not None:
        timing = _within_bounds(light, labels + bounds[:, 0], labels + bounds[:, 1])
        return timing._replace(labels=labels) if label else timing
    step = usual_step(labels)
    if light.text in _ATLITE_LIGHT and "sarah" in str(part.data.attrs.get("module", "")):
        # atlite makes an hour from the images on the hour and at half past.
        return Timing(labels, Clock(UTC, "instant", lag=15.0 if step == HOUR else 0.0))
    if name in _ECMWF_LIGHT or light.text in (*_ECMWF_LIGHT, *_ATLITE_LIGHT):
        # ERA5's ensemble, whose members lie along "number", sums over three hours.
        is_ensemble = variable.sizes.get("number", 1) > 1 and step >= 3 * HOUR
        hours = 3.0 if is_ensemble else 1.0
        if labels[0] != labels[0].astype("datetime64[h]"):  # someone has moved them already
            return Timing(labels, Clock(UTC), hours)
        clock = (
            Clock(UTC, "end") if step == hours * HOUR else Clock(UTC, "instant", lag=-30 * hours)
        )
        return Timing(labels, clock, hours, may_run=light.text not in _ATLITE_LIGHT)
    # A sum of light ends at its time, as CAMS and the weather services have it.
    return Timing(labels, Clock(UTC, likely="end" if is_sum else "instant"))


def _bounds(parts: Sequence[Part], rows: Any) -> Any:
    """Return how long after each label its CF bounds lie, in two columns, or None."""
    offsets = []
    for part in parts:
        time = part.data.variables.get(part.dim)
        name = None if time is None else time.attrs.get("bounds", time.encoding.get("bounds"))
        bounds = part.data.variables.get(name)
        if bounds is None or part.dim not in bounds.dims or bounds.size != 2 * len(part.index):
            return None
        edges = dates(bounds.compute().transpose(part.dim, ...), name).to_numpy().reshape(-1, 2)
        offsets.append(np.sort(edges) - part.times[:, None])
    joined = np.concatenate(offsets)[np.maximum(rows, 0)]
    return joined if (joined[:, 1] > joined[:, 0]).any() else None


def _within_bounds(light: Heading, starts: Times, ends: Times) -> Timing:
    widths, is_sum = (ends - starts) / HOUR, bool(light.unit and light.unit.per_step)
    share_starts = ((starts[1:] == starts[:-1]) & (ends[1:] > ends[:-1])).any()
    if share_starts and is_sum:
        return Timing(ends, Clock(UTC, "end"), since=starts)
    if share_starts or (is_sum and np.ptp(widths) > 1e-3 * widths.max()):
        raise ValueError(
            f"{light.text!r} covers from {widths.min():g} to {widths.max():g} h at a time, by its "
            "bounds; convert it to the mean of each step, in W m-2"
        )
    middles = starts.astype("datetime64[us]") + (ends - starts).astype("timedelta64[us]") // 2
    return Timing(middles, Clock(UTC, "instant"), float(np.median(widths)))

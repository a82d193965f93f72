"""The weather of many sites from a Dataset, whose arrays are neither copied nor read through."""

from collections.abc import Hashable
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvlambert.quantities import QUANTITIES, attributes, printed_unit
from pvlambert.tables.units import JOULES, KELVIN, Unit
from pvlambert.weather.checks import check_site, extremes, impossible, limits, refuse_kilowatts
from pvlambert.weather.clock import Clock, place_times
from pvlambert.weather.columns import choose, combine
from pvlambert.weather.names import Heading, parse_heading
from pvlambert.weather.options import Options
from pvlambert.weather.route import settle
from pvlambert.weather.source import Source
from pvlambert.weather.sun import in_utc
from pvlambert.weather.sunlight import spread
from pvlambert.weather.timeline import HOUR, Place, Timeline
from pvlambert.weather.units import convert
from pvlambert.weather.zones import in_utc as from_zone

_SITE_NAMES = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "altitude": ("altitude", "elevation"),
}


def from_dataset(data: xr.Dataset, options: Options, format: str = "Dataset") -> dict[str, Any]:
    """Return the fields of a `Weather`. Only a file's arrays are ours to convert."""
    data = with_time(data)
    index, headings = data.indexes["time"], variable_headings(data)
    variables = [data.variables[name] for name in data.data_vars]
    sites = zip(_SITE_NAMES, options.site, strict=True)
    place = [_site_value(data, name, value) for name, value in sites]
    sited = place[0] is not None or place[1] is not None
    # A reanalysis sums its light over the step that ends at each time.
    summed = any(one.unit == JOULES and one.quantity == "ghi" for one in headings)
    clock = Clock(UTC, "end" if summed else None)

    def step(row: int) -> str:
        return f"step {row} ({index[row]})"

    is_one_site = all(one.dims == ("time",) and one.chunks is None for one in variables)
    if is_one_site and not any(isinstance(value, xr.DataArray) for value in place):
        source = Source(
            format=format,
            headings=headings,
            column=lambda k: np.asarray(variables[k].values, np.float64),
            place=step,
            times=in_utc(index),
            clock=clock,
            site=(place[0], place[1], place[2]),
            index=index,
        )
        return settle(source, options)

    notes: list[str] = []
    chosen = choose(headings, options, notes, sited=sited)
    _check_place(place, needed=not any(name.startswith("poa") for name in chosen))
    labels = from_zone(in_utc(index), None, UTC, options, options.label or "instant", step)[0]
    line = place_times(labels, clock, [], options, step, notes)
    polar = sited and max(map(abs, extremes(np.asarray(place[0])))) > 60
    hours, sunny = float(line.step / HOUR), line.hours.sum() > (24 * 200 if polar else 21)
    given: dict[str, Any] = {}
    for name, heading in chosen.items():
        variable = variables[heading.position]
        if variable.dtype.kind not in "fiu":
            raise TypeError(f"{heading.text} must hold numbers, not {variable.dtype}")
        if format != "Dataset":
            variable = _converted(variable, heading, hours, options.lenient)
            heading = heading._replace(unit=None)
        _check_variable(name, variable, heading, hours, sunny)
        given[name] = variable
    if options.temp_air is not None:
        given["temp_air"] = xr.Variable((), options.temp_air)
    used = combine(given)
    if not any("time" in variable.dims for variable in used.values()):
        raise ValueError(f'none of {", ".join(used)} has the dimension "time"')

    place[2] = 0.0 if sited and place[2] is None else place[2]
    arrays = [*used.values(), *(value for value in place if isinstance(value, xr.DataArray))]
    dims = {dim for array in arrays for dim in array.dims}
    _check_repeats(used, line, step)
    grid = xr.Dataset(used, _coordinates(data, dims - {"time"}))
    if line.rows is not None:
        grid = grid.isel(time=np.maximum(line.rows, 0))
        if (line.rows < 0).any():
            known = xr.DataArray(line.rows >= 0, dims="time")
            timed = (name for name, variable in used.items() if "time" in variable.dims)
            grid = grid.assign({name: grid[name].where(known) for name in timed})
    return {
        "format": format,
        "data": grid.assign_coords(time=line.times),
        "hours": line.hours,
        **dict(zip(_SITE_NAMES, place if sited else [None] * 3, strict=True)),
        "typical_year": line.typical,
        "notes": tuple(notes),
        "_given_index": index,
        "_given_rows": line.rows,
    }


def with_time(data: xr.Dataset) -> xr.Dataset:
    """Return a Dataset whose dimension "time" holds dates."""
    if "time" not in data.dims and "valid_time" in data.dims:  # ERA5's name
        data = data.drop_vars("time", errors="ignore").rename(valid_time="time")
    if "time" not in data.dims:
        raise ValueError(f'the weather needs a dimension named "time", but has {tuple(data.dims)}')
    index = data.indexes.get("time")
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError(
            'the coordinate "time" must hold dates of the standard calendar; see decode_cf and '
            "convert_calendar in xarray"
        )
    if not len(index) or index.hasnans:
        raise ValueError('the coordinate "time" is empty, or has a missing value (NaT)')
    return data


def variable_headings(data: xr.Dataset) -> list[Heading]:
    units = (str(data.variables[name].attrs.get("units", "")) for name in data.data_vars)
    return [
        parse_heading(str(name), unit) for name, unit in zip(data.data_vars, units, strict=True)
    ]


def some_values(variable: xr.Variable) -> Any:
    """Return values from all hours of the day, at a few of the sites."""
    picks: dict[Hashable, Any] = {
        dim: spread(size)[:: 1 + min(size, 600) // 150]
        if dim == "time"
        else slice(size // 4, None, max(1, size // 2))
        for dim, size in variable.sizes.items()
    }
    return variable.isel(picks).values


def _converted(variable: Any, heading: Heading, hours: float, lenient: bool) -> Any:
    unit = heading.unit
    most = extremes(some_values(variable))[1] if unit in (KELVIN, JOULES) else np.nan
    if unit and not needs_converting(unit, hours, most):
        heading = heading._replace(unit=None)
    variable = convert(variable, heading, hours)
    if lenient:
        low, high = limits(heading.quantity)
        variable = variable.where((variable >= low) & (variable <= high))
    variable = variable.copy(deep=False)
    variable.attrs = attributes(heading.quantity) if heading.quantity in QUANTITIES else {}
    return variable


def _check_variable(
    name: str, variable: xr.Variable, heading: Heading, hours: float, sunny: bool
) -> None:
    """Refuse a unit that is not ours. A `sunny` record has a day with the sun well up."""
    if not variable.size:
        raise ValueError(f"{heading.text} is empty: its sizes are {dict(variable.sizes)}")
    values = None if variable.chunks is not None else some_values(variable)
    least, most = (np.nan, np.nan) if values is None else extremes(values)
    (low, high), unit = limits(name), heading.unit
    if unit and needs_converting(unit, hours, most):
        spelled = {KELVIN: "kelvin", JOULES: "J/m²"}.get(unit, variable.attrs.get("units"))
        raise ValueError(
            f"{heading.text} is in {spelled or 'another unit'}, by its name or units attribute; "
            f'convert it to {printed_unit(name)}, with attrs["units"] = "{QUANTITIES[name].units}"'
        )
    if least < low or most > high:
        raise ValueError(impossible(name, most if most > high else least))
    if name in ("ghi", "poa_global") and values is not None and sunny:
        refuse_kilowatts(values, heading)


def needs_converting(unit: Unit, hours: float, most: float) -> bool:
    """Tell whether values up to `most`, which is NaN if unknown, are in another unit than ours.

    xarray keeps the attribute through arithmetic, so it may outlive a conversion.
    """
    converted = most <= {KELVIN: 150.0, JOULES: 2500.0}.get(unit, -np.inf)
    return unit.differs(hours) and not converted


def _check_repeats(used: dict[str, xr.Variable], line: Timeline, place: Place) -> None:
    for variable in used.values() if len(line.repeats) else ():
        if "time" in variable.dims:
            first, again = (variable.isel(time=rows) for rows in line.repeats.T)
            if variable.chunks is not None or not np.array_equal(first, again, equal_nan=True):
                raise ValueError(
                    f"{place(line.repeats[0, 1])} repeats an earlier time; keep one of "
                    'them, as data.drop_duplicates("time") does'
                )


def _coordinates(data: xr.Dataset, dims: set[Hashable]) -> xr.Coordinates:
    kept = {name: data.variables[name] for name in data.coords}
    kept = {name: variable for name, variable in kept.items() if dims.issuperset(variable.dims)}
    return xr.Coordinates(kept, {name: one for name, one in data.xindexes.items() if name in kept})


def _site_value(data: xr.Dataset, name: str, value: Any) -> float | xr.DataArray | None:
    """Return a part of the site as a float, or in memory on the grid's dimensions."""
    if value is None:
        found = next((one for one in _SITE_NAMES[name] if one in data.variables), None)
        if found is None:
            return None
        variable = data.variables[found].to_base_variable()
    elif isinstance(value, xr.DataArray):
        variable = value.variable.to_base_variable()
        for dim, labels in value.indexes.items():
            _require_labels(data, name, dim, labels)
    else:
        variable = _on_the_site_dimension(data, name, value)
    if variable.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold numbers, not {variable.dtype}")
    if not variable.ndim:
        return float(variable.values)
    if any(dim == "time" or data.sizes.get(dim) != n for dim, n in variable.sizes.items()):
        raise ValueError(
            f"{name} has the sizes {dict(variable.sizes)}, but must lie on the weather's "
            f"dimensions other than time: {dict(data.sizes)}"
        )
    labels = {dim: data.variables[dim] for dim in variable.dims if dim in data.xindexes}
    plain = {dim: one for dim, one in labels.items() if not data.xindexes.is_multi(dim)}
    coords = xr.Coordinates(plain, {dim: data.xindexes[dim] for dim in plain})
    return xr.DataArray(np.asarray(variable.values, np.float64), coords, variable.dims, name)


def _on_the_site_dimension(data: xr.Dataset, name: str, value: Any) -> xr.Variable:
    values = np.asarray(value)
    if not values.ndim:
        return xr.Variable((), values)
    dims = [dim for dim in data.dims if dim != "time"]
    dims = [dim for dim in dims if dim in _SITE_NAMES[name]] or dims
    if len(dims) != 1 or values.ndim != 1:
        raise ValueError(
            f"it is not clear along which of the dimensions {tuple(data.dims)} the {name} runs; "
            "give it as a DataArray"
        )
    if isinstance(value, pd.Series):
        _require_labels(data, name, dims[0], value.index)
    return xr.Variable(dims, values)


def _require_labels(data: xr.Dataset, name: str, dim: Hashable, labels: Any) -> None:
    if dim in data.indexes and not labels.equals(data.indexes[dim]):
        raise ValueError(f"{name} has other labels along {dim!r} than the weather")


def _check_place(place: list[Any], needed: bool) -> None:
    absent = [name for name, value in zip(_SITE_NAMES, place[:2], strict=False) if value is None]
    if len(absent) == 1 or (absent and needed):
        raise ValueError(
            f"the weather has no coordinate named {' or '.join(absent)}; "
            f"give {' and '.join(name + '=' for name in absent)}"
        )
    if not absent:
        check_site(*(getattr(value, "values", 0.0 if value is None else value) for value in place))

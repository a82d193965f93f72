"""The weather of many sites from a Dataset, whose arrays are neither copied nor read through."""

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pvlambert.engine.checks import warn
from pvlambert.quantities import QUANTITIES, printed_unit
from pvlambert.weather.checks import check_site, extremes, impossible, refuse_kilowatts
from pvlambert.weather.clock import sample
from pvlambert.weather.columns import Chooser, combine
from pvlambert.weather.frames import from_frame, named_heading
from pvlambert.weather.names import JOULES, KELVIN, Heading, Unit
from pvlambert.weather.sun import in_utc
from pvlambert.weather.timeline import HOUR, Calendar, Timeline, arrange
from pvlambert.weather.wording import Wording

_SITE_NAMES = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "altitude": ("altitude", "elevation"),
}


class _GridWording(Wording):
    def name(self, quantity: str, column: str | None) -> str:
        return f"rename it {quantity}" if column else f"add a variable named {quantity}"

    def unit(self, quantity: str, column: str, unit: str) -> str:
        ours = QUANTITIES[quantity].units
        return f'convert it to {printed_unit(quantity)}, with attrs["units"] = "{ours}"'


class Reading(NamedTuple):
    """How the file reader, whose arrays are its own to change, has a Dataset read."""

    headings: Sequence[Heading]
    insisted: Collection[str]
    wording: Wording
    repair: Callable[[str, xr.Variable, Heading, float], xr.Variable]  # given a step's hours


def from_dataset(
    data: xr.Dataset, site: Sequence[Any], label: str, reading: Reading | None = None
) -> dict[str, Any]:
    """Return the fields of a `Weather`."""
    data = with_time(data)
    index = data.indexes["time"]
    headings = list(reading.headings if reading else variable_headings(data))
    wording = reading.wording if reading else _GridWording(lambda k: f"step {k} ({index[k]})")
    place = [_site_value(data, name, value) for name, value in zip(_SITE_NAMES, site, strict=True)]
    sited = place[0] is not None or place[1] is not None
    chooser = Chooser(headings, lambda _: True, wording, sited, reading.insisted if reading else ())
    chosen = chooser.choose()
    _check_place(place, needed="poa_global" not in chosen)
    line = arrange(in_utc(index), None, label, wording.place, Calendar())
    polar = sited and max(map(abs, extremes(np.asarray(place[0])))) > 60
    hours, sunny = float(line.step / HOUR), line.hours.sum() > (24 * 200 if polar else 21)
    variables, used = [data.variables[name] for name in data.data_vars], {}
    for name, columns in chosen.items():
        for k in columns:
            heading = headings[k]
            if variables[k].dtype.kind not in "fiu":
                raise TypeError(f"{heading.text} must hold numbers, not {variables[k].dtype}")
            if reading:
                variables[k] = reading.repair(name, variables[k], heading, hours)
                heading = heading._replace(unit=None)
            _check_variable(name, variables[k], heading, hours, sunny, wording)
        used[name] = combine(name, [variables[k] for k in columns])
    if not any("time" in variable.dims for variable in used.values()):
        raise ValueError(f'none of {", ".join(used)} has the dimension "time"')
    for doubt in chooser.doubts:
        warn(doubt)

    place[2] = 0.0 if sited and place[2] is None else place[2]
    arrays = [*used.values(), *(value for value in place if isinstance(value, xr.DataArray))]
    dims = {dim for array in arrays for dim in array.dims}
    if dims == {"time"} and all(variable.chunks is None for variable in used.values()):
        frame = pd.DataFrame({name: variable.values[()] for name, variable in used.items()}, index)
        fields = from_frame(frame if index.tz else frame.tz_localize("UTC"), place, label)
        return fields | {
            "_given_index": index,
            "notes": tuple(dict.fromkeys([*chooser.notes, *fields["notes"]])),
        }

    _check_repeats(used, line, wording)
    grid = xr.Dataset(used, _coordinates(data, dims - {"time"}))
    if line.rows is not None:
        grid = grid.isel(time=np.maximum(line.rows, 0))
        if (line.rows < 0).any():
            known = xr.DataArray(line.rows >= 0, dims="time")
            timed = (name for name, variable in used.items() if "time" in variable.dims)
            grid = grid.assign({name: grid[name].where(known) for name in timed})
    return {
        "data": grid.assign_coords(time=line.times),
        "hours": line.hours,
        **dict(zip(_SITE_NAMES, place if sited else [None] * 3, strict=True)),
        "typical_year": line.typical,
        "notes": (*chooser.notes, *line.notes),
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
        named_heading(str(name), unit) for name, unit in zip(data.data_vars, units, strict=True)
    ]


def some_values(variable: xr.Variable) -> Any:
    """Return values from all hours of the day, at a few of the sites."""
    picks: dict[Hashable, Any] = {
        dim: sample(size)[:: 1 + min(size, 600) // 150]
        if dim == "time"
        else slice(size // 4, None, max(1, size // 2))
        for dim, size in variable.sizes.items()
    }
    return variable.isel(picks).values


def _check_variable(
    name: str, variable: xr.Variable, heading: Heading, hours: float, sunny: bool, words: Wording
) -> None:
    """Refuse a unit that is not ours. A `sunny` record has a day with the sun well up."""
    if not variable.size:
        raise ValueError(f"{heading.text} is empty: its sizes are {dict(variable.sizes)}")
    values = None if variable.chunks is not None else some_values(variable)
    least, most = (np.nan, np.nan) if values is None else extremes(values)
    valid, unit = QUANTITIES[name].valid, heading.unit
    if unit and needs_converting(unit, hours, most):
        spelled = {KELVIN: "kelvin", JOULES: "J/m²"}.get(unit, variable.attrs.get("units"))
        raise ValueError(
            f"{heading.text} is in {spelled or 'another unit'}, by its name or units attribute; "
            + words.unit(name, heading.text, "")
        )
    signed = heading.quantity in ("wind_east", "wind_north")
    if not signed and (least < valid.low or most > valid.high):
        raise ValueError(impossible(name, most if most > valid.high else least))
    if name in ("ghi", "poa_global") and values is not None and sunny:
        refuse_kilowatts(name, values, heading, words)


def needs_converting(unit: Unit, hours: float, most: float) -> bool:
    """Tell whether values up to `most`, which is NaN if unknown, are in another unit than ours.

    xarray keeps the attribute through arithmetic, so it may outlive a conversion.
    """
    converted = most <= {KELVIN: 150.0, JOULES: 2500.0}.get(unit, -np.inf)
    return unit.differs(hours) and not converted


def _check_repeats(used: dict[str, xr.Variable], line: Timeline, wording: Wording) -> None:
    for variable in used.values() if len(line.repeats) else ():
        if "time" in variable.dims:
            first, again = (variable.isel(time=rows) for rows in line.repeats.T)
            if variable.chunks is not None or not np.array_equal(first, again, equal_nan=True):
                raise ValueError(
                    f"{wording.place(line.repeats[0, 1])} repeats an earlier time; keep one of "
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

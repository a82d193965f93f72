"""A Dataset that is only one site's table, with our own names and none of an archive's conventions.

Optimisers build one for each trial, and it has no parts to join, so it goes straight to the route.
"""

from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvlambert.weather.clock import Clock
from pvlambert.weather.grids.sites import SITE_NAMES
from pvlambert.weather.names import KNOWN, parse_heading
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.sun import in_utc

_PLAIN_ATTRIBUTES = {"units", "long_name"}


def as_table(data: xr.Dataset, options: Options) -> Source | None:
    """Return the Dataset's rows, or None if it is anything more than such a table."""
    variables = dict(data.variables)
    time = variables.pop("time", None)
    site = [variables.pop(name, None) for name in SITE_NAMES]
    is_plain = (
        isinstance(time, xr.IndexVariable)
        and not (time.attrs or time.encoding)
        and not (options.columns or options.zone or options.time_format)
        and all(value is None or isinstance(value, float | int) for value in options.site)
        and all(one is None or _holds_numbers(one, ()) for one in site)
        and all(name in KNOWN and _holds_numbers(one, ("time",)) for name, one in variables.items())
    )
    if time is None or not is_plain:
        return None
    index = time.to_index()
    headings = [parse_heading(str(k), str(v.attrs.get("units", ""))) for k, v in variables.items()]
    has_sums = any(heading.unit and heading.unit.per_step for heading in headings)
    if has_sums or not isinstance(index, pd.DatetimeIndex) or index.empty or index.hasnans:
        return None
    columns = [variable.data for variable in variables.values()]
    latitude, longitude, altitude = (one if one is None else float(one.values) for one in site)
    return Source(
        format="Dataset",
        headings=headings,
        column=lambda position: columns[position].astype(np.float64, copy=False),
        place=lambda row: f"at {index[row]}",
        times=in_utc(index),
        instants=True,
        clock=Clock(index.tz or UTC),
        site=(latitude, longitude, altitude),
        index=index,
    )


def _holds_numbers(variable: Any, dims: tuple[str, ...]) -> bool:
    return bool(
        variable.dims == dims
        and isinstance(variable._data, np.ndarray)  # `data` would load a file's
        and variable.dtype.kind in "fiu"
        and _PLAIN_ATTRIBUTES.issuperset(variable.attrs)
    )

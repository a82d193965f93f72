"""One site's rows from a table in memory: of pandas, Polars or Arrow."""

from functools import lru_cache
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.weather.clock import Clock
from pvlambert.weather.conventions import with_conventions
from pvlambert.weather.names import Heading, parse_heading
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.sun import in_utc
from pvlambert.weather.timeline import Place
from pvlambert.weather.wording import leniency

_SHORT = 20_000  # rows


def read_frame(data: Any, options: Options) -> Source:
    """Return the rows of a pandas DataFrame."""
    index = _time_index(data.index)
    if index is None or options.columns.get("time"):
        return read_arrow(_with_plain_types(data), options)
    options.refuse_ways_to_read_times("the index holds the times")
    names = data.columns.tolist()
    headings, read = _headings(tuple(map(str, names))), dict[int, Floats]()
    # For a short frame of weather alone, one array is quicker than a Series for each column.
    if len(index) < _SHORT and all(heading.quantity for heading in headings):
        table = data.to_numpy()
        read = dict(enumerate(np.ascontiguousarray(table.T))) if table.dtype == np.float64 else {}

    def place(row: int) -> str:
        return f"row {row} ({index[row]})"

    def column(position: int) -> Floats:
        if position not in read:
            read[position] = _floats(data.iloc[:, position], place, options.lenient)
        return read[position]

    source = Source(
        format="DataFrame",
        headings=headings,
        column=column,
        place=place,
        times=in_utc(index),
        instants=index.tz is not None,
        clock=Clock(index.tz),
        index=index,
    )
    epw_flags = data["data_source_unct"].iloc[0] if "data_source_unct" in names else None
    return with_conventions(source, options, epw_flags)


def read_arrow(data: Any, options: Options) -> Source:
    """Return the rows of any table that Arrow can take. Its times are found as a file's are."""
    import pyarrow as pa

    from pvlambert.tables.table import Table
    from pvlambert.weather.formats.named import read_named
    from pvlambert.weather.formats.page import Page

    table = pa.table(data)
    if not table.num_rows or not table.num_columns:
        raise ValueError("the weather has no rows")
    page = Page(Table.of_arrow(table), options)
    return with_conventions(read_named(page, options, "DataFrame"), options)


@lru_cache(64)
def _headings(names: tuple[str, ...]) -> tuple[Heading, ...]:
    return tuple(map(parse_heading, names))


def _time_index(index: Any) -> Any:
    """Return the times that an index holds, or None if it holds something else."""
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        raise TypeError("the index must hold times alone; for many sites, give data.to_xarray()")
    if isinstance(index, pd.PeriodIndex):
        index = pd.IntervalIndex.from_arrays(index.start_time, index.shift(1).start_time)
    if isinstance(index, pd.IntervalIndex):
        index = index.mid
    if index.dtype == object and index.inferred_type == "datetime":  # offsets that change in summer
        zones = {time.tzinfo is None for time in index}
        if len(zones) > 1:
            raise ValueError("some times have a UTC offset and some have none")
        index = pd.to_datetime(index, utc=not zones.pop())
    if not isinstance(index, pd.DatetimeIndex):
        return None
    if not len(index):
        raise ValueError("the weather has no rows")
    if index.hasnans:
        raise ValueError(f"row {index.isna().argmax()} has no time (NaT); drop such rows")
    return index


def _with_plain_types(data: Any) -> Any:
    """Return a frame that Arrow can take: with its index as a column, and text for mixed types."""
    import pandas as pd

    if not isinstance(data.index, pd.RangeIndex):
        data = data.reset_index()
    data = data.rename(columns=str)
    return data.astype({name: "string" for name, kind in data.dtypes.items() if kind.kind == "O"})


def _floats(series: Any, place: Place, lenient: bool) -> Floats:
    import pandas as pd

    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu":
        return np.asarray(series.values, np.float64)
    if series.dtype.kind in "bmMc":
        raise TypeError(f"{series.name} must hold numbers, not {series.dtype}")
    if series.dtype.kind not in "fiu":
        given = series.astype(object)
        series = pd.to_numeric(given, errors="coerce")
        for row in () if lenient else np.flatnonzero(series.isna() & given.notna()):
            if str(cell := given.iloc[row]).strip().lower() not in ("", "nan"):
                raise ValueError(
                    f"{place(int(row))}: {series.name} {cell!r} is not a number; {leniency()}"
                )
    return np.asarray(series.to_numpy(np.float64, na_value=np.nan))

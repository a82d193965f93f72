"""The files of an archive, or one Dataset, with their times found and their variables joined."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from pvlambert.weather.grids.fields import Field, unread_variable
from pvlambert.weather.options import Options
from pvlambert.weather.sun import in_utc
from pvlambert.weather.timeline import Times, usual_step

MOST_STEPS = 20_000_000  # a century in steps of 5 minutes has half as many


@dataclass(frozen=True, eq=False)
class Part:
    """A Dataset, with the dimension of its times. One that holds only constants has none."""

    name: str
    data: xr.Dataset
    dim: Hashable = None
    index: Any = None

    @classmethod
    def of(cls, name: str, data: xr.Dataset, options: Options) -> "Part":
        found = _time_variable(data, options)
        if found is None:
            return cls(name, data)
        return cls(name, data, data.variables[found].dims[0], dates(data.variables[found], found))

    @property
    def times(self) -> Times:
        times: Times = in_utc(self.index)
        return times

    def variable(self, name: Hashable) -> xr.Variable:
        """Return a variable on the dimension "time", with ERA5's two versions as one."""
        variable = self.data.variables[name].to_base_variable()
        variable.dims = tuple("time" if dim == self.dim else dim for dim in variable.dims)
        if stored := variable.encoding.get("preferred_chunks"):
            renamed = {"time" if dim == self.dim else dim: n for dim, n in stored.items()}
            variable.encoding = {**variable.encoding, "preferred_chunks": renamed}
        if self.dim is None and "time" in variable.dims:
            raise ValueError(f'{name} lies along "time", but no coordinate holds those dates')
        if variable.dtype.kind not in "fiu":
            raise TypeError(f"{name} must hold numbers, not {variable.dtype}")
        if not variable.size:
            raise ValueError(f"{name} is empty: its sizes are {dict(variable.sizes)}")
        return _one_version(variable) if "expver" in variable.dims else variable


def _time_variable(data: xr.Dataset, options: Options) -> Hashable:
    lists = [name for name, variable in data.variables.items() if variable.ndim == 1]
    if options.columns.get("time"):
        return lists[options.position([str(name) for name in lists], "time") or 0]
    named = [name for name in ("valid_time", "time") if name in lists]
    dated = [name for name in lists if name in data.dims and data.variables[name].dtype.kind == "M"]
    return named[0] if named else dated[0] if len(dated) == 1 else None


def dates(variable: xr.Variable, name: Hashable) -> Any:
    """Return a variable's values, flat, as a DatetimeIndex."""
    index = variable.to_index() if variable.ndim == 1 else pd.Index(variable.values.ravel())
    if index.dtype == object and len(index) and hasattr(index[0], "calendar"):
        if index[0].calendar == "360_day":
            raise ValueError(f"{name!r} has years of 360 days; see convert_calendar in xarray")
        in_calendar = xr.CFTimeIndex(index)  # type: ignore[no-untyped-call]
        index = in_calendar.to_datetimeindex(unsafe=True, time_unit="us")
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError(f"the coordinate {name!r} must hold dates; see decode_cf in xarray")
    if not len(index) or index.hasnans:
        raise ValueError(f"the coordinate {name!r} is empty, or has a missing value (NaT)")
    # Fractions of a day or an hour are seldom exact in floating point.
    was_float = np.dtype(variable.encoding.get("dtype", int)).kind == "f"
    is_coarse = not variable.encoding.get("units", "").startswith(("sec", "milli", "micro", "nano"))
    return index.round("s") if was_float and is_coarse else index


def _one_version(variable: xr.Variable) -> xr.Variable:
    """ERA5's final and early data lie along `expver`, and each step has a value in just one."""
    if variable.chunks is not None:
        merged: xr.Variable = variable.max("expver", skipna=True)
    else:
        sizes = {dim: n for dim, n in variable.sizes.items() if dim != "expver"}
        merged = unread_variable(partial(_read_known, variable), sizes, variable.dtype)
    merged.attrs, merged.encoding = variable.attrs, variable.encoding
    return merged


def _read_known(variable: xr.Variable, box: tuple[slice, ...]) -> Any:
    axis = variable.dims.index("expver")
    return np.fmax.reduce(variable[(*box[:axis], slice(None), *box[axis:])].values, axis)


def joined(
    holders: Mapping[str, Sequence[Part]], light: str, notes: list[str]
) -> tuple[Times, dict[str, Field | xr.Variable]]:
    """Return the times of all rows, and each variable on those, given the parts that hold it.

    A variable whose times fall between those of the light takes its nearest value.
    """
    found: dict[str, Field | xr.Variable] = {}
    fields, times = dict[str, Field](), dict[str, Times]()
    for name, parts in holders.items():
        pieces = [part.variable(name) for part in parts]
        for part, piece in zip(parts, pieces, strict=True):
            _require_same_sites(name, parts[0], pieces[0], part, piece)
        if (count := sum(piece.sizes.get("time", 0) for piece in pieces)) > MOST_STEPS:
            raise ValueError(f"{name} has {count:,} steps in all, and the limit is {MOST_STEPS:,}")
        if "time" in pieces[0].dims:
            fields[name], times[name] = Field.of(pieces), np.concatenate([p.times for p in parts])
        else:
            found[name] = pieces[0]
    if not fields:
        raise ValueError(f'none of {", ".join(holders)} has a dimension named "time" with dates')
    light = light if light in fields else next(iter(fields))
    if len({part for name in fields for part in holders[name]}) == 1:
        return times[light], found | fields

    indexes = {name: _distinct(name, times[name], holders[name]) for name in fields}
    step = usual_step(times[light])
    in_step = [name for name in fields if _share_steps(times[name], times[light], step)]
    labels = np.unique(np.concatenate([times[name] for name in in_step]))
    for name, index in indexes.items():
        order = index.argsort()
        if name in in_step:
            rows = index[order].get_indexer(labels)
        else:
            reach = max(step, usual_step(times[name], step)) // 2
            rows = index[order].get_indexer(labels, "nearest", tolerance=reach)
            notes.append(
                f"{name!r} has other times than {light!r}, so each step takes the nearest."
            )
        if not (rows[labels.searchsorted(times[light])] >= 0).any():
            raise ValueError(
                f"{name!r} runs from {index.min()} to {index.max()}, and has no time in common "
                f"with {light!r}, from {indexes[light].min()} to {indexes[light].max()}"
            )
        found[name] = fields[name].taking(np.where(rows < 0, -1, order[rows]))
    return labels, found


def _share_steps(times: Times, others: Times, step: np.timedelta64) -> bool:
    return bool(usual_step(times, step) == step and not (times[0] - others[0]) % step)


def _distinct(name: str, times: Times, parts: Sequence[Part]) -> Any:
    index = pd.DatetimeIndex(times)
    if not index.is_unique:
        again = times[index.duplicated().argmax()]
        names = " and ".join([part.name for part in parts if again in part.times][:2])
        raise ValueError(
            f"{name} is given twice for {pd.Timestamp(again)}, in {names}; files must not overlap"
        )
    return index


def _require_same_sites(
    name: str, first: Part, one: xr.Variable, part: Part, piece: xr.Variable
) -> None:
    sizes, own = ({d: n for d, n in v.sizes.items() if d != "time"} for v in (one, piece))
    if sizes != own or set(one.dims) != set(piece.dims):
        refuse_other_grid(
            first, part, f"{name} has the sizes {dict(one.sizes)} and {dict(piece.sizes)}"
        )


def refuse_other_grid(first: Part, other: Part, difference: str) -> NoReturn:
    raise ValueError(
        f"{first.name} and {other.name} have different grids: {difference}; read each region by "
        "itself, or bring them to one grid first"
    )

"""A grid's weather in a pickle: as what it was read from, whatever our own classes become.

Only a `Weather` is pickled so. Work for a cluster holds its recipes, which need no opening.
"""

import io
import pickle
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import xarray as xr
from xarray.core.indexing import NumpyIndexingAdapter

from pvlambert.weather.archives import find_members
from pvlambert.weather.grids import from_dataset, from_members
from pvlambert.weather.grids.conversions import Recipe
from pvlambert.weather.grids.fields import UnreadArray, in_memory
from pvlambert.weather.options import checked_options

# The reader's "options", and either its "dataset" or its "files", each with its size and time.
Origin: TypeAlias = dict[str, Any]

# The origin and the name of each column that is still to be read or converted.
_origins: WeakKeyDictionary[Recipe, tuple[Origin, str]] = WeakKeyDictionary()


def remember(fields: dict[str, Any], source: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Note where a weather's columns come from: a Dataset, or with None its files."""
    if columns := fields.get("_columns"):
        origin: Origin = {"options": {**options, "columns": dict(options["columns"] or {})}}
        if source is None:
            origin["files"] = {str(path): _last_written(path) for path in fields["_files"]}
        else:
            origin["dataset"] = source.copy()  # of no array, but the user may replace a variable
        _origins.update({column.recipe: (origin, name) for name, column in columns.items()})
    return fields


def _last_written(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, int(status.st_mtime)


def state_of(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a weather's attributes, with `_packed` in place of data that is not all in memory."""
    state = {name: value for name, value in attributes.items() if name != "_columns"}
    data, columns = state["data"], attributes.get("_columns") or {}
    if all(map(in_memory, data.variables.values())):
        return state
    unchanged = {
        name: column
        for name, column in columns.items()
        if name in data.variables and column.is_in(data.variables[name])
    }
    origin = next((_origins[column.recipe][0] for column in unchanged.values()), None)
    if origin and "dataset" in origin:
        origin = origin | {"dataset": _packed(origin["dataset"])}
    state["_packed"] = {
        "origin": origin,
        "unchanged": {name: data.variables[name].attrs for name in unchanged},
        "others": _packed(state.pop("data").drop_vars(unchanged)),
        "order": [*data.data_vars],
    }
    return state


def unpacked(packed: Mapping[str, Any]) -> dict[str, Any]:
    """Return a weather's `_columns` and `data`, for which its files are opened again."""
    data, origin = _unpacked(packed["others"]), packed["origin"]
    if origin and "dataset" in origin:
        origin = origin | {"dataset": _unpacked(origin["dataset"])}
    fields = _read_again(origin) if origin else {}
    for name, attrs in packed["unchanged"].items():
        data[name] = fields["data"].variables[name]
        data.variables[name].attrs = attrs
    return {"_columns": fields.get("_columns"), "data": _in_order(data, packed["order"])}


def _read_again(origin: Origin) -> dict[str, Any]:
    options, dataset = checked_options(**origin["options"]), origin.get("dataset")
    if dataset is None:
        fields = from_members(find_members(_unchanged_files(origin["files"])), options)
    else:
        fields = from_dataset(dataset, options)
    return remember(fields, dataset, origin["options"])


def _unchanged_files(files: Mapping[str, tuple[int, int]]) -> list[Path]:
    for name, written in files.items():
        if not Path(name).exists():
            raise FileNotFoundError(
                f"this weather was pickled without its values, and its file {name} has gone; "
                "put the file back, or call read_weather on its new place"
            )
        if _last_written(Path(name)) != written:
            raise ValueError(
                f"this weather was pickled without its values, and its file {name} has changed "
                "since it was read; call read_weather again"
            )
    return [*map(Path, files)]


def _packed(data: xr.Dataset) -> dict[str, Any]:
    """Pickle the lazy variables apart, since a user may have derived them from our columns."""
    lazy = {name: one.variable for name, one in data.data_vars.items()}
    lazy = {name: variable for name, variable in lazy.items() if not in_memory(variable)}
    kind: Any = pickle.Pickler
    if any(variable.chunks is not None for variable in lazy.values()):
        import cloudpickle  # which comes with Dask, and takes a user's lambdas

        kind = cloudpickle.Pickler

    class Pickler(kind):  # type: ignore[misc]
        def persistent_id(self, thing: Any) -> tuple[Origin, str] | None:
            is_column = type(thing) is UnreadArray and isinstance(thing.read, partial)
            is_column = is_column and isinstance(thing.read.args[0], Recipe)
            return _origins.get(thing.read.args[0]) if is_column else None

    Pickler(file := io.BytesIO()).dump(lazy)
    return {"held": data.drop_vars(lazy), "lazy": file.getvalue(), "order": [*data.data_vars]}


def _unpacked(packed: Mapping[str, Any]) -> xr.Dataset:
    opened: dict[int, dict[str, Any]] = {}

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, column: tuple[Origin, str]) -> Any:
            origin, name = column
            if id(origin) not in opened:
                opened[id(origin)] = _read_again(origin)
            fields = opened[id(origin)]
            if name in (fields["_columns"] or {}):
                return fields["_columns"][name].recipe.variable()._data.array
            cached = fields["data"][name].values  # the user's Dataset had been loaded meanwhile
            return NumpyIndexingAdapter(cached)  # type: ignore[no-untyped-call]

    lazy = Unpickler(io.BytesIO(packed["lazy"])).load()
    return _in_order(packed["held"].assign(lazy), packed["order"])


def _in_order(data: xr.Dataset, names: Sequence[Hashable]) -> xr.Dataset:
    return data[[*names, *data.coords]]

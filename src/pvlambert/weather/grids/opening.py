"""Opens one netCDF file, HDF5 file or Zarr store as a Dataset, of which nothing large is read."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import xarray as xr
from xarray.backends import AbstractDataStore

from pvlambert.engine.cluster import require_extra
from pvlambert.weather.archives import Member
from pvlambert.weather.grids import hdf5
from pvlambert.weather.grids.fields import unread_variable
from pvlambert.weather.grids.parts import MOST_STEPS

# A small file can declare any size. Each limit is above that of the largest real archive.
_MOST_SITES = 50_000_000
_MOST_CHUNKS = 2_000_000  # of one variable
_MOST_IN_A_LIST = 100_000  # chunks of a variable with one dimension, which is read whole
_MOST_IN_A_CHUNK = 2**28
_WIDEST_VALUE = 1024  # bytes, as for a station's name or NSRDB's record of a site

Stored = tuple[dict[Hashable, xr.Variable], dict[Any, Any]]  # variables, and global attributes


class _Undecoded(AbstractDataStore):
    """A file's contents for `decode_cf`, which then builds the only Dataset."""

    def __init__(self, variables: dict[Hashable, xr.Variable], attributes: dict[Any, Any]) -> None:
        self.contents = variables, attributes

    def load(self) -> Stored:
        return self.contents


def open_member(member: Member) -> xr.Dataset:
    if member.kind == "Zarr":
        require_extra("zarr", "a Zarr store")
    with _refusing_damage():
        variables, attributes = _OPENERS[member.kind](member)
    for name, variable in variables.items():
        _check_size(name, variable)
    with _refusing_damage():
        return xr.decode_cf(_Undecoded(variables, attributes), decode_timedelta=False)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # HDF5, SciPy and Zarr each raise their own
        raise ValueError(f"this is a damaged or unknown kind of grid ({error})") from None


def _check_size(name: Hashable, variable: xr.Variable) -> None:
    longest = max(variable.shape, default=1)
    declared = {
        "steps or sites along one dimension": (longest, MOST_STEPS),
        "values at each step": (variable.size // max(longest, 1), _MOST_SITES),
        "bytes for each value": (variable.dtype.itemsize, _WIDEST_VALUE),
    }
    if stored := variable.encoding.get("preferred_chunks"):
        chunks = (-(-n // stored[dim]) for dim, n in variable.sizes.items())
        declared["chunks"] = (
            math.prod(chunks),
            _MOST_CHUNKS if variable.ndim > 1 else _MOST_IN_A_LIST,
        )
        declared["values in one chunk"] = (math.prod(stored.values()), _MOST_IN_A_CHUNK)
    for what, (count, limit) in declared.items():
        if count > limit:
            raise ValueError(f"{name} declares {count:,} {what}, and the limit is {limit:,}")


def _undecoded(member: Member, engine: str, **settings: Any) -> xr.Dataset:
    return xr.open_dataset(
        member.on_disk(),
        engine=engine,
        decode_cf=False,
        cache=False,
        create_default_indexes=False,
        **settings,
    )


def _zarr(member: Member) -> Stored:
    data = _undecoded(member, "zarr", consolidated=False)
    return dict(data.variables), data.attrs


def _classic(member: Member) -> Stored:
    """SciPy maps a whole file into memory, so it is opened for each read and closed again."""
    variables = {}
    with _undecoded(member, "scipy") as data:
        for name, stored in data.variables.items():
            read = partial(_read_classic, member, name)
            variables[name] = unread_variable(read, stored.sizes, stored.dtype.newbyteorder("="))
            variables[name].attrs = stored.attrs
        return variables, data.attrs


def _read_classic(member: Member, name: Hashable, box: tuple[slice, ...]) -> Any:
    with _undecoded(member, "scipy") as data:
        values = data.variables[name][box].values
    return values.astype(values.dtype.newbyteorder("="), copy=False)


_OPENERS = {"HDF5": hdf5.stored_variables, "netCDF 3": _classic, "Zarr": _zarr}

"""The variables of an HDF5 or netCDF-4 file as they are stored, for xarray to decode.

xarray's own engine, h5netcdf, takes longer to open a month of ERA5 than we take to solve it, and
HDF5 decompresses on one thread at a time. No file stays open, so a variable can go to any process.
"""

import itertools
import math
import zlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
import xarray as xr

from pvlambert.weather.archives import Member
from pvlambert.weather.grids.fields import as_slice, unread_variable

# Only these are read, since a variable from GRIB has dozens more.
_ATTRIBUTES = (
    *("units", "standard_name", "long_name", "axis", "cell_methods", "bounds", "calendar"),
    *("coordinates", "_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"),
    *("_Encoding", "GRIB_shortName", "psm_scale_factor", "psm_units", "module", "source"),
)
_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"
_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
_WORTH_INFLATING = 2**13  # values in a chunk, below which Python's cost for each one tells
_SHORT_COORDINATE = 2**14  # which is read while the file is open anyway
_CHUNKS_AT_ONCE = 4096  # HDF5 takes some kilobytes for each chunk of one read


def stored_variables(member: Member) -> tuple[dict[Hashable, xr.Variable], dict[str, Any]]:
    """Return the variables of the root group, unread, and its attributes."""
    written = _last_written(member)
    with member.opened() as source, h5py.File(source, "r") as file:
        links = file.id.links  # one to another file is not followed
        own = (name for name in file if links.get_info(name.encode()).type == h5py.h5l.TYPE_HARD)
        arrays = {name: one for name in own if isinstance(one := file[name], h5py.Dataset)}
        scales = {one.id: name for name, one in arrays.items() if one.is_scale}
        variables: dict[Hashable, xr.Variable] = {}
        for name, array in arrays.items():
            is_bare = array.id in scales and _BARE_DIMENSION in bytes(array.attrs.get("NAME", b""))
            is_version = name == "expver" and array.id not in scales  # a text for each ERA5 step
            if array.shape is not None and not (is_bare or is_version):
                variables[name] = _variable(member, written, name, array, _dims(array, scales))
        return variables, _attributes(file["/"])


def _dims(array: Any, scales: dict[Any, str]) -> list[str]:
    if array.id in scales and array.ndim == 1:
        return [scales[array.id]]
    names, has_scales = [], "DIMENSION_LIST" in array.attrs
    for axis, length in enumerate(array.shape):
        attached: list[Any] = []
        if has_scales:
            h5py.h5ds.iterate(array.id, axis, attached.append)
        is_own = array.id in scales and axis == 0  # as are the names of stations, in characters
        scale = array.id if is_own else next(iter(attached), None)
        names.append(scales.get(scale, f"axis_{axis}_of_{length}"))
    return names


def _attributes(holder: Any) -> dict[str, Any]:
    found, stored, place = {}, holder.attrs, holder.id
    for name in _ATTRIBUTES:
        if h5py.h5a.exists(place, name.encode()):
            value = stored[name]
            if isinstance(value, np.ndarray) and value.size == 1:
                value = value.flat[0]
            if isinstance(value, bytes) and name != "_FillValue":
                value = value.decode(errors="replace")
            found[name] = "" if isinstance(value, h5py.Empty) else value
    return found


def _variable(member: Member, written: Any, name: str, array: Any, dims: list[str]) -> xr.Variable:
    if array.external or array.is_virtual:
        raise ValueError(f"{name} has its values in other files")
    if dims in ([], [name]) and array.dtype.kind in "fiu" and array.size <= _SHORT_COORDINATE:
        return xr.Variable(dims, _native(np.asarray(array[()])), _attributes(array))
    sizes: dict[Hashable, int] = dict(zip(dims, array.shape, strict=True))
    is_plain = member.inside is None and array.dtype.kind in "fiu" and array.ndim > 1
    offset = array.id.get_offset() if is_plain else None  # which a variable in chunks lacks
    read = _Reader(member, written, name, array.shape, array.dtype, offset)
    variable = unread_variable(read, sizes, array.dtype.newbyteorder("="), lists=True)
    variable.attrs = _attributes(array)
    if array.chunks:
        variable.encoding["preferred_chunks"] = dict(zip(dims, array.chunks, strict=True))
    return variable


def _last_written(member: Member) -> tuple[int, int]:
    status = member.path.stat()
    return status.st_size, int(status.st_mtime)


@dataclass(frozen=True)
class _Reader:
    """`offset` is where the values begin in the file, if they lie there in one plain stretch."""

    member: Member
    written: tuple[int, int]
    name: str
    shape: tuple[int, ...]
    dtype: Any
    offset: int | None

    def __call__(self, key: tuple[Any, ...]) -> Any:
        try:
            if _last_written(self.member) != self.written:
                raise OSError("the file has changed since it was opened")
            if self.offset is not None and self._takes_whole_rows(key):
                return _native(self._rows(range(self.shape[0])[key[0]], self.offset))
            with self.member.opened() as source, h5py.File(source, "r", rdcc_nbytes=0) as file:
                return _native(np.asarray(_read(file[self.name], key)))
        except (OSError, KeyError, RuntimeError, ValueError, zlib.error) as error:
            raise ValueError(f"cannot read {self.name} from {self.member}: {error}") from None

    def _takes_whole_rows(self, key: tuple[Any, ...]) -> bool:
        if not all(isinstance(at, slice) for at in key):
            return False
        rows, *others = (range(n)[at] for n, at in zip(self.shape, key, strict=True))
        return rows.step == 1 and tuple(map(len, others)) == self.shape[1:]

    def _rows(self, rows: range, offset: int) -> Any:
        """Read with no HDF5, whose one lock would keep other threads from reading meanwhile."""
        row = math.prod(self.shape[1:])
        start = offset + rows.start * row * self.dtype.itemsize
        values = np.fromfile(self.member.path, self.dtype, len(rows) * row, offset=start)
        return values.reshape(len(rows), *self.shape[1:])


def _native(values: Any) -> Any:
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _read(array: Any, key: tuple[Any, ...]) -> Any:
    if array.dtype.kind == "O" and h5py.check_string_dtype(array.dtype):
        return np.asarray(array.asstr(errors="replace")[key], object)
    if not array.chunks:
        return array[key]
    positions = [
        np.arange(*at.indices(n)) if isinstance(at, slice) else at
        for at, n in zip(key, array.shape, strict=True)
    ]
    if not all(map(len, positions)):
        return np.empty([*map(len, positions)], array.dtype)
    settings = array.id.get_create_plist()
    filters = [settings.get_filter(k)[0] for k in range(settings.get_nfilters())]
    touched = [np.unique(at // n) for at, n in zip(positions, array.chunks, strict=True)]
    is_large = math.prod(array.chunks) >= _WORTH_INFLATING
    if is_large and array.dtype.kind in "fiu" and filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE]):
        return _inflated(array, positions, touched, _SHUFFLE in filters)
    reads = min(math.prod(map(len, touched)) // _CHUNKS_AT_ONCE, len(positions[0]))
    if reads < 2:
        return array[key]
    parts = map(as_slice, np.array_split(positions[0], reads))
    return np.concatenate([array[(part, *key[1:])] for part in parts])


def _inflated(array: Any, positions: list[Any], touched: list[Any], shuffled: bool) -> Any:
    """Decompress each chunk with Python's zlib, which lets other threads run meanwhile."""
    values, shape = np.empty([*map(len, positions)], array.dtype), array.chunks
    their_bytes: Any = values[..., None].view(np.uint8)
    for numbers in itertools.product(*touched):
        corner = tuple(int(k) * n for k, n in zip(numbers, shape, strict=True))
        spans = zip(positions, corner, shape, strict=True)
        target = tuple(slice(*at.searchsorted([first, first + n])) for at, first, n in spans)
        wanted = [at[span] for at, span in zip(positions, target, strict=True)]
        within = tuple(as_slice(at - first) for at, first in zip(wanted, corner, strict=True))
        content = _content(array, corner)
        if content is None:
            values[target] = array[tuple(map(as_slice, wanted))]
        elif shuffled:  # it has the first byte of every value, then the second, and so on
            for k, plane in enumerate(content.reshape(-1, *shape)):
                their_bytes[(*target, k)] = plane[within]
        else:
            values[target] = content.view(values.dtype).reshape(shape)[within]
    return values


def _content(array: Any, corner: tuple[int, ...]) -> Any:
    """Return a chunk's bytes, or None if it was never written or was left uncompressed."""
    stored = array.id.get_chunk_info_by_coord(corner)
    if stored.byte_offset is None or stored.filter_mask:
        return None
    size, inflater = math.prod(array.chunks) * array.dtype.itemsize, zlib.decompressobj()
    content = inflater.decompress(array.id.read_direct_chunk(corner)[1], size + 1)
    if len(content) != size or not inflater.eof:
        raise OSError("a chunk is damaged")
    return np.frombuffer(content, np.uint8)

"""Finds the files of an archive: in a list, by a pattern, in a folder or inside a zip."""

import glob
import os
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from pvlambert.tables.text import FilePath

Files: TypeAlias = FilePath | Sequence[FilePath]

_KINDS = {b"\x89HDF": "HDF5", b"CDF\x01": "netCDF 3", b"CDF\x02": "netCDF 3"}
_UNREADABLE = {
    b"GRIB": "this is GRIB; ask for netCDF instead, or open it with cfgrib and use from_data",
    b"CDF\x05": "this is netCDF's variant CDF-5; convert it with nccopy -k nc4",
}
_GRID_SUFFIXES = (".nc", ".nc4", ".netcdf", ".h5", ".hdf5", ".grib", ".zip")
_MOST_FILES = 200_000  # a century of daily files, for each of five variables
_ZIP_HEADER = struct.Struct("<26xHH")  # before each file: the lengths of its name and extra fields


@dataclass(frozen=True)
class Member:
    """One file or store of an archive, which may lie `inside` a zip."""

    path: Path
    kind: str
    inside: str | None = None

    def __str__(self) -> str:
        return f"{self.path.name}/{self.inside}" if self.inside else self.path.name

    def on_disk(self) -> Path:
        if self.inside is None:
            return self.path
        folder = _unpacked(self.path, self.path.stat().st_mtime_ns, self.inside)
        return Path(folder.name, "member")

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Yield a path, or an open file. What a zip holds uncompressed is read where it lies."""
        if self.inside is not None:
            with zipfile.ZipFile(self.path) as packed:
                entry = packed.getinfo(self.inside)
        if self.inside is None or entry.compress_type != zipfile.ZIP_STORED:
            yield self.on_disk()
            return
        import pyarrow

        with pyarrow.memory_map(os.fspath(self.path)) as whole:
            whole.seek(entry.header_offset)
            whole.seek(sum(_ZIP_HEADER.unpack(whole.read(_ZIP_HEADER.size))), os.SEEK_CUR)
            yield pyarrow.BufferReader(whole.read_buffer(entry.file_size))


@cache  # each folder is removed when the process ends
def _unpacked(path: Path, _changed: int, name: str) -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="pvlambert-")
    with zipfile.ZipFile(path) as packed:
        size, free = packed.getinfo(name).file_size, shutil.disk_usage(folder.name).free
        if size > free / 2:
            raise OSError(
                f"{name} in {path} takes {size / 1e9:,.1f} GB, which is over half of what is free "
                f"in {tempfile.gettempdir()}; unpack it elsewhere, and give that folder"
            )
        with packed.open(name) as source, Path(folder.name, "member").open("wb") as target:
            shutil.copyfileobj(source, target, 2**20)
    return folder


def given_paths(source: Files) -> list[Path]:
    """Return each path that is given, and for a pattern the paths that match it."""
    is_several = isinstance(source, list | tuple | set | Iterator) and not hasattr(source, "read")
    several: Any = source if is_several else [source]
    paths: list[Path] = []
    for given in several:
        path = Path(given).expanduser()
        if path.exists() or glob.escape(str(path)) == str(path):
            paths.append(path)
        elif matches := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207
            paths += map(Path, matches)
        else:
            raise FileNotFoundError(f"no file matches {given}")
    if not paths:
        raise ValueError("the list of weather files is empty")
    return paths


def find_members(paths: Sequence[Path]) -> list[Member]:
    """Return the grids among some paths, or none if that is one file of another kind."""
    found: dict[Member, None] = {}
    for path in paths:
        members = list(_members_of(path))
        if not members and path.is_dir():
            raise ValueError(f"{path} holds no netCDF file, HDF5 file or Zarr store")
        if not members and len(paths) > 1:
            raise ValueError(
                f"{path} is not a netCDF file, HDF5 file or Zarr store, and only those are joined; "
                "read each table by itself"
            )
        found |= dict.fromkeys(members)
        if len(found) > _MOST_FILES:
            raise ValueError(f"there are over {_MOST_FILES:,} files, which is the limit")
    return list(found)


def _members_of(path: Path) -> Iterator[Member]:
    if not path.is_dir():
        yield from _in_file(path)
    elif any((path / name).exists() for name in ("zarr.json", ".zgroup")):
        yield Member(path.resolve(), "Zarr")
    else:
        for entry in sorted(path.iterdir()):
            if not _is_hidden(entry) and not (entry.is_symlink() and _loops_back(entry)):
                yield from _expected(list(_members_of(entry)), entry)


def _loops_back(link: Path) -> bool:
    return any(folder.resolve().is_relative_to(link.resolve()) for folder in link.parents)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith(".") or path.name == "__MACOSX"


def _expected(members: list[Member], path: Path) -> list[Member]:
    """Refuse a file that is named as a grid and holds none, as after a failed download."""
    if not members and path.suffix.lower() in _GRID_SUFFIXES:
        raise ValueError(f"{path} holds no grid, as when a download failed; replace or remove it")
    return members


def _in_file(path: Path) -> list[Member]:
    if path.exists() and not path.is_file():  # a look into a pipe would use it up
        return []
    with path.open("rb") as file:
        start = file.read(4)
    if start != b"PK\x03\x04":
        return _recognised(start, path)
    members = []
    try:
        with zipfile.ZipFile(path) as packed:
            for name in packed.namelist()[: _MOST_FILES + 1]:
                if not _is_hidden(Path(name)):
                    with packed.open(name) as inner:
                        members += _expected(_recognised(inner.read(4), path, name), path / name)
    except (zipfile.BadZipFile, RuntimeError) as error:  # the second, for a password
        if path.suffix.lower() in _GRID_SUFFIXES:
            raise ValueError(f"{path}: this zip is damaged or locked ({error})") from None
    return members


def _recognised(start: bytes, path: Path, inside: str | None = None) -> list[Member]:
    if start in _UNREADABLE:
        raise ValueError(f"{path / inside if inside else path}: {_UNREADABLE[start]}")
    return [Member(path.resolve(), _KINDS[start], inside)] if start in _KINDS else []

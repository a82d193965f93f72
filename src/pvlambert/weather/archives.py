"""netCDF files and Zarr stores, as grids of weather."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvlambert.tables.text import FilePath, naming
from pvlambert.weather.options import Options
from pvlambert.weather.record import Weather
from pvlambert.weather.wording import option

if TYPE_CHECKING:
    import xarray as xr

_ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}


def grid_engine(path: Path) -> str | None:
    """Return the engine with which xarray opens a path, or None if that is no grid."""
    if path.is_dir():
        return "zarr" if any((path / name).exists() for name in ("zarr.json", ".zgroup")) else None
    if not path.is_file():  # a look into a pipe would use it up
        return None
    with path.open("rb") as file:
        return _ENGINES.get(file.read(4))


def is_archive(source: FilePath) -> bool:
    return grid_engine(Path(source).expanduser()) is not None


def read_archive(source: FilePath, options: Options) -> Weather:
    """Open a grid, lazily if Dask is there. Unlike a user's own arrays, these are converted."""
    from pvlambert.weather import grids

    path = Path(source).expanduser()
    engine = str(grid_engine(path))
    with naming(source), _opened(path, engine) as data:  # xarray opens it again for its values
        if options.time_format:
            raise ValueError(f"{option('time_format')} is for tables of text, and this is a grid")
        if (k := options.position([str(dim) for dim in data.dims], "time")) is not None:
            data = data.rename({list(data.dims)[k]: "time"})
        data = grids.with_time(data)
        if all(size == 1 or dim == "time" for dim, size in data.sizes.items()):
            data = data.squeeze([dim for dim in data.dims if dim != "time"]).load()
        try:
            fields = grids.from_dataset(data, options, "Zarr" if engine == "zarr" else "netCDF")
        except TypeError as error:  # in a file, the wrong type is bad input
            raise ValueError(str(error)) from None
    return Weather(**fields)


def _opened(path: Path, engine: str) -> "xr.Dataset":
    import xarray as xr

    if engine == "zarr" and not find_spec("zarr"):
        raise ModuleNotFoundError(
            'a Zarr store needs the extra "dask": pip install "pvlambert[dask]"'
        )
    settings: dict[str, Any] = {"consolidated": False} if engine == "zarr" else {}
    if find_spec("dask"):  # a netCDF variable may be stored in one piece, however large
        settings["chunks"] = {} if engine == "zarr" else "auto"
    try:
        data = xr.open_dataset(path, engine=engine, decode_timedelta=False, **settings)
    except Exception as error:  # HDF5, SciPy and Zarr each raise their own
        raise ValueError(f"this is a damaged or unknown kind of grid ({error})") from None
    return data

"""The weather of one site or of a grid, from a file or from data in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from pvlambert.engine.arrays import Floats, is_pandas
from pvlambert.engine.records import Record
from pvlambert.weather.frames import read_arrow, read_frame
from pvlambert.weather.options import checked_options
from pvlambert.weather.route import settle
from pvlambert.weather.timeline import Indices

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from pvlambert.weather.grids.conversions import Column


@dataclass(frozen=True, kw_only=True)
class Weather(Record):
    """Weather in time order, with NaN for each step that is missing.

    `read_weather` and `Weather.from_data` make one.

    Attributes
    ----------
    data : pandas.DataFrame or xarray.Dataset
        By sun time: the instant at which to take the sun's position for the step. It has ``ghi``,
        ``dni`` and ``dhi``, or ``poa_global`` [W/m²]; ``temp_air`` or ``temp_cell`` [°C]; and, if
        they were given, ``wind_speed`` at 10 m [m/s] and ``albedo``. A grid is a Dataset whose
        ``time`` is in UTC, and has only those of the three components that were given.
    hours : numpy.ndarray
        The length of each step. [h]
    latitude, longitude : float, xarray.DataArray or None
        North and east are positive. Light that is already in the plane needs no site. [°]
    altitude : float, xarray.DataArray or None
        Above sea level. [m]
    format : str
        Such as "TMY3", "EPW", "NSRDB", "PVGIS CSV", "plain CSV", "netCDF" or "DataFrame".
    typical_year : bool
        Whether it joins months of several years. Its times are then moved to 1990, or to 1992 if
        it has a leap day.
    notes : tuple of str
        What was assumed or repaired, one sentence each.
    """

    data: "pd.DataFrame | xr.Dataset"
    hours: Floats
    latitude: "float | xr.DataArray | None" = None
    longitude: "float | xr.DataArray | None" = None
    altitude: "float | xr.DataArray | None" = None
    format: str
    typical_year: bool = False
    notes: tuple[str, ...] = ()
    # The index that `from_data` was given, and each step's position in it, or -1 for a gap.
    # With no positions, each step is the row at its own place.
    _given_index: Any = field(default=None, repr=False, compare=False)
    _given_rows: Indices | None = field(default=None, repr=False, compare=False)
    # How a yield reads and converts those of a grid's columns that are not plain arrays.
    _columns: "Mapping[str, Column] | None" = field(default=None, repr=False, compare=False)
    _files: tuple[Path, ...] = field(default=(), repr=False, compare=False)  # still to be read

    @classmethod
    def from_data(
        cls,
        data: Any,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        altitude: ArrayLike | None = None,
        label: Literal["instant", "start", "end"] | None = None,
        *,
        columns: Mapping[str, str | None] | None = None,
        tz: str | float | tzinfo | None = None,
        time_format: str | None = None,
        invalid: Literal["raise", "nan"] = "raise",
        temp_air: float | None = None,
        check: bool = True,
    ) -> "Weather":
        """Return the weather in a table, or in a Dataset of any number of sites.

        The data takes the route of a file: its columns are named and converted, its times are
        sorted, gaps become NaN, and what the sun refutes is refused.

        Parameters
        ----------
        data : pandas.DataFrame, xarray.Dataset, polars.DataFrame or pyarrow.Table
            With times as its index or in a column, or with the dimension ``time`` in UTC. It has
            ``ghi``, any two of ``ghi``, ``dni`` and ``dhi``, or ``poa_global`` [W/m²];
            ``temp_air`` or ``temp_cell`` [°C]; and perhaps ``wind_speed`` [m/s] and ``albedo``.
            A grid's arrays are not copied, and Dask arrays stay lazy.
        latitude, longitude : float or array_like, optional
            By default, a Dataset's coordinates of these names, or ``lat`` and ``lon``. [°]
        altitude : float or array_like, optional
            By default, a Dataset's coordinate of this name, or else 0. [m]
        label : {"instant", "start", "end"}, optional
            What a time is to its step. By default the light decides.
        columns, tz, time_format, invalid, temp_air, check : optional
            As for `read_weather`.

        Examples
        --------
        >>> import pathlib, pvlib
        >>> path = pathlib.Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
        >>> data, site = pvlib.iotools.read_tmy3(path)
        >>> weather = Weather.from_data(data, site["latitude"], site["longitude"])
        >>> weather.typical_year, weather.data.index[0].isoformat()
        (True, '1990-01-01T00:30:00-05:00')
        """
        given: dict[str, Any] = {
            "columns": columns,
            "site": (latitude, longitude, altitude),
            "tz": tz,
            "time_format": time_format,
            "label": label,
            "invalid": invalid,
            "temp_air": temp_air,
            "check": check,
        }
        options = checked_options(**given)
        if hasattr(type(data), "data_vars"):
            from pvlambert.weather.grids import from_dataset, pickling

            return cls(**pickling.remember(from_dataset(data, options), data, given))
        if is_pandas(data) and data.ndim == 2:
            return cls(**settle(read_frame(data, options), options))
        if hasattr(data, "__arrow_c_stream__") and len(getattr(data, "shape", ())) == 2:
            return cls(**settle(read_arrow(data, options), options))
        hint = "; pvlib's readers return the data first" if isinstance(data, tuple) else ""
        raise TypeError(f"data must be a DataFrame or a Dataset, not a {type(data).__name__}{hint}")

    def __getstate__(self) -> dict[str, Any]:
        if not hasattr(type(vars(self).get("data")), "data_vars"):
            return vars(self)
        from pvlambert.weather.grids import pickling

        return pickling.state_of(vars(self))

    if not TYPE_CHECKING:  # which would let any misspelt attribute pass

        def __getattr__(self, name: str) -> Any:
            """Open a pickled grid at its first use, so that a result opens without its files."""
            if name == "data" and (packed := vars(self).get("_packed")):
                from pvlambert.weather.grids import pickling

                vars(self).update(pickling.unpacked(packed))
                vars(self).pop("_packed", None)
            return object.__getattribute__(self, name)

    def _require_unread(self, target: Path) -> None:
        """Refuse an output that would replace one of an archive's files."""
        if target.resolve() in self._files:
            raise FileExistsError(f"cannot write {target}: the weather is read from it")

"""What `annual_yield` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pvlambert.engine.arrays import Values
from pvlambert.engine.records import Deferring, Result
from pvlambert.plant.options import Plant
from pvlambert.studies.yields import pickling
from pvlambert.studies.yields.series import conditions, power, prefix_of
from pvlambert.studies.yields.waterfall import waterfall
from pvlambert.tables.text import FilePath

if TYPE_CHECKING:
    import xarray as xr


class _OfAPlant(Result, Deferring):
    """A result that keeps its plant, to compute more when it is asked."""

    _plant: Plant | None

    def _given(self) -> Plant:
        if self._plant is None:
            raise ValueError("this result was stored without its weather; call annual_yield again")
        return self._plant

    def __getstate__(self) -> dict[str, Any]:
        return pickling.state_of({name: getattr(self, name) for name in vars(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickling.attributes_of(state))


@dataclass(frozen=True, kw_only=True)
class ACYield(_OfAPlant):
    """What leaves the inverters or passes the meter, less any draw. It has the axes of its `Yield`.

    Attributes
    ----------
    energy, monthly, yearly : float or array
        Over the whole record, and on a new last axis by calendar month and by year. [kWh]
    """

    energy: Values
    monthly: Values = field(repr=False)
    yearly: Values = field(repr=False)
    _plant: Plant | None = field(repr=False, compare=False)
    _row: str = field(default="p_ac", repr=False, compare=False)

    def power(self, out: FilePath | None = None) -> Values:
        """Compute the AC power at each step, as `Yield.power` does the DC. [W]"""
        return power(self._given(), self._row, out)


@dataclass(frozen=True, kw_only=True)
class Yield(_OfAPlant):
    """What `annual_yield` returns. Its numbers have the axes of the module, orientation and site.

    Attributes
    ----------
    energy : float or array
        The DC energy of all the modules over the whole record. [kWh]
    monthly : pandas.Series or array
        Energy in each of `months`, on a new last axis. [kWh]
    yearly : pandas.Series or array
        The same for each year. [kWh]
    ac : ACYield or None
        With an inverter, the AC `energy`, `monthly`, `yearly` and ``power()``.
    meter : ACYield or None
        With a connection, the same at the meter.
    arrays : dict
        For each entry of `arrays`, a `Yield` with its own DC results.
    specific_yield : float or array
        Energy over the modules' power at 1000 W/m² and 25 °C. [kWh/kWp]
    performance_ratio : float or array
        Specific yield over insolation. [1]
    insolation : float or array
        On the plane, before any loss or shade, over the steps that are not missing. For several
        arrays it is their mean by rating. [kWh/m²]
    hours, missing_hours : float
        The record's length, and how much of it lacks a value. A grid has `missing_hours` for each
        site. [h]
    months : tuple of int
        The calendar months in the record, from 1. The same month of several years is one.
    assumptions : tuple of str
        The record, the models and the options, one sentence each.
    """

    energy: Values
    monthly: Values = field(repr=False)
    specific_yield: Values
    performance_ratio: Values
    insolation: Values
    hours: float
    missing_hours: Values
    months: tuple[int, ...] = field(repr=False)
    assumptions: tuple[str, ...]
    yearly: Values = field(default=None, repr=False)
    ac: ACYield | None = None
    meter: ACYield | None = None
    arrays: Mapping[str, "Yield"] = field(default_factory=dict, repr=False)
    _plant: Plant | None = field(default=None, repr=False, compare=False)
    _array: str | None = field(default=None, repr=False, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"arrays": {}, **state})

    def power(self, out: FilePath | None = None) -> Values:
        """Compute the DC power at each step of the weather, and NaN where that is missing. [W]

        One module on one plane gives a Series on the weather's times. Otherwise time is a new
        last axis. For an archive it is a Dask array, if Dask is installed.

        Parameters
        ----------
        out : path, optional
            Write it to a ``.nc`` file or a ``.zarr`` store a chunk at a time, and return it as a
            DataArray opened from there. Time is first if it is so in the weather.
        """
        return power(self._given(), f"{prefix_of(self._given(), self._array)}p_dc", out)

    def conditions(self, out: FilePath | None = None) -> Any:
        """Compute what the modules see and give at each step. `out` is as for `power`.

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            On the weather's times, and a Dataset for many cases: `poa_global` and
            `effective_irradiance` [W/m²], `temp_cell` [°C], `v_dc` [V], `p_dc`, with an inverter
            `p_ac`, and with a connection `p_meter` [W]. In rows, the light is their mean, with the
            rear's times the bifaciality. Among several arrays, light and heat are means by
            rating. The voltage is a mean by power.
        """
        return conditions(self._given(), self._array, out)

    def waterfall(self) -> Values:
        """Compute the nominal energy, which is insolation × rating, and each change to it.

        Returns
        -------
        pandas.Series or xarray.DataArray
            By step, and a DataArray for many cases. Only the steps that apply are there. A loss
            is negative, and they sum to the energy at the meter, or else the AC, or else the DC.
            [kWh]
        """
        return waterfall(self._given(), self._array)

    def to_dataset(self) -> "xr.Dataset":
        """Return the totals side by side, with their units and assumptions.

        Those of the inverters begin with ``ac_``, those at the meter with ``meter_``, and those
        of each of several arrays with ``array_``. Dask arrays stay lazy.
        """
        from pvlambert.studies.yields.tables import yield_dataset

        return yield_dataset(self)

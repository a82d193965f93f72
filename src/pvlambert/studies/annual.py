"""A plant's yield under a weather record: align, chain, run and label."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.limits import Limits
from pvlambert.engine.arrays import Values, is_lazy
from pvlambert.engine.records import Result
from pvlambert.modules.base import Module
from pvlambert.plant.inverters import PVWattsInverter, SandiaInverter
from pvlambert.plant.mounting import warn_of_mounting
from pvlambert.plant.rows import Rows
from pvlambert.studies.integration import warn_of_light_without_times
from pvlambert.studies.yields.chain import Arguments, Chain, build_chain
from pvlambert.studies.yields.series import conditions, power
from pvlambert.studies.yields.totals import totals
from pvlambert.studies.yields.waterfall import waterfall
from pvlambert.tables.text import FilePath
from pvlambert.weather.record import Weather


@dataclass(frozen=True, kw_only=True)
class ACYield(Result):
    """What leaves the inverter, less what it draws at night. It has the axes of its `Yield`.

    Attributes
    ----------
    energy, monthly, yearly : float or array
        Over the whole record, and on a new last axis by calendar month and by year. [kWh]
    """

    energy: Values
    monthly: Values = field(repr=False)
    yearly: Values = field(repr=False)
    _arguments: Arguments = field(repr=False, compare=False)

    def power(self) -> Values:
        """Compute the AC power at each step, as `Yield.power` does the DC. [W]"""
        return power(self._arguments, "p_ac")


@dataclass(frozen=True, kw_only=True)
class Yield(Result):
    """What `annual_yield` returns. Arrays have the axes of the module, orientation and site.

    Attributes
    ----------
    energy : float or array
        The whole array's DC energy over the whole record. [kWh]
    monthly : pandas.Series or array
        Energy in each of `months`, on a new last axis. NaN if all of a month is missing. [kWh]
    yearly : pandas.Series or array
        The same for each year. [kWh]
    ac : ACYield or None
        With an inverter, the AC `energy`, `monthly`, `yearly` and ``power()``.
    specific_yield : float or array
        Energy over the array's power at 1000 W/m² and 25 °C. [kWh/kWp]
    performance_ratio : float or array
        Specific yield over insolation. [1]
    insolation : float or array
        On the plane, before any loss or shade, over the steps that are not missing. [kWh/m²]
    hours, missing_hours : float
        The record's length, and how much of it was left out for want of a value. A grid has
        `missing_hours` for each site. [h]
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
    _power: Callable[[], Values] = field(repr=False, compare=False)
    yearly: Values = field(default=None, repr=False)
    ac: ACYield | None = None
    _arguments: Arguments | None = field(default=None, repr=False, compare=False)

    def power(self) -> Values:
        """Compute the DC power at each step of the weather, and NaN where that is missing. [W]

        One module on one plane gives a Series by sun time. Otherwise time is a new last axis.
        """
        return self._power()

    def conditions(self) -> Any:
        """Compute what the array sees and gives at each step.

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            By sun time, and a Dataset for many cases: `poa_global` and `effective_irradiance`
            [W/m²], `temp_cell` [°C], `v_dc` [V], `p_dc` and with an inverter `p_ac` [W]. In rows,
            the light is their mean, with the rear's times the bifaciality, and the voltage is
            the tiers' mean by power.
        """
        return conditions(self._given())

    def waterfall(self) -> Values:
        """Compute the nominal energy, which is insolation × rating, and each change to it.

        Returns
        -------
        pandas.Series or xarray.DataArray
            By step, and a DataArray for many cases. The steps that apply are `nominal`,
            `row_shade`, `glass`, `soiling`, `rear`, `low_light`, `temperature`, `mismatch`,
            `limits`, `losses`, `inverter`, `clipping` and `night`. A loss is negative, and they
            sum to the AC energy, or else the DC. [kWh]
        """
        return waterfall(self._given())

    def _given(self) -> Arguments:
        if self._arguments is None:
            raise ValueError("this result was stored without its weather; call annual_yield again")
        return self._arguments


def annual_yield(
    module: Module,
    weather: Weather | FilePath,
    *,
    tilt: ArrayLike | None = None,
    azimuth: ArrayLike = 180.0,
    albedo: ArrayLike | Mapping[int, float] = 0.2,
    tracker: bool | Mapping[str, Any] = False,
    iam: bool | str | Mapping[float, float] = False,
    cell_temperature: str | Mapping[str, Any] | None = None,
    losses: ArrayLike | Mapping[int, float] = 0.0,
    limits: Limits | None = None,
    sky: str = "haydavies",
    series: ArrayLike = 1,
    strings: ArrayLike = 1,
    inverter: SandiaInverter | PVWattsInverter | None = None,
    soiling: ArrayLike | Mapping[int, float] = 0.0,
    rows: Rows | None = None,
) -> Yield:
    """Return the yield of every module in every orientation, at every site of a weather record.

    Missing steps are left out and reported. A record that is not one year long is not scaled to
    one. `soiling`, `losses`, `albedo` and a module's fields may vary in time, as a Series on the
    weather's times or a DataArray with "time", or by month, as a dict from 1 to 12.

    Parameters
    ----------
    module : Module
        One module, or many, such as a catalogue.
    weather : Weather or path
        From `read_weather` or `Weather.from_data`. Irradiance that is already in the plane is
        used as it is.
    tilt, azimuth : array_like, optional
        Of the plane, or of a tracker's axis: from horizontal, and east of north. The default
        tilt is 30, or 0 for a tracker. [°]
    albedo : array_like, optional
        The share of light that the ground reflects. It broadcasts with the orientation, as the
        numbers of `tracker`, `rows` and `cell_temperature` do. [1]
    tracker : bool or dict, optional
        A single-axis tracker. A dict changes any of ``max_angle=60`` [°], ``backtrack=True`` and
        the ground coverage ratio ``gcr=0.35`` [1].
    iam : bool, str or dict, optional
        How the glass reflects slanting light. True is Martin and Ruiz's model, on all light.
        "physical", "ashrae", "martin_ruiz", a dict of factors by angle, and "module" for a PAN
        file's profile, act on the beam alone.
    cell_temperature : str or dict, optional
        "faiman", "pvsyst", "noct_sam", "noct", or one of pvlib's SAPM mounts; or a dict of "model"
        (those, or "sapm") and pvlib's parameters for it. The default is the record's cell
        temperature if it has one, and else "open_rack_glass_polymer".
    losses : array_like, optional
        The fraction of the current that is lost before the inverter. [1]
    limits : Limits, optional
        What the inverter can take, from the whole array.
    sky : {"haydavies", "perez", "isotropic"}, optional
    series, strings : array_like, optional
        Modules in each string, and strings. They broadcast with the module, as `losses`,
        `limits`, `inverter` and `soiling` do. [1]
    inverter : SandiaInverter or PVWattsInverter, optional
        It warns if the array works outside its range of voltage.
    soiling : array_like, optional
        The fraction of the light that does not reach the cells, through dirt, snow or spectrum.
        In rows, it takes none of the rear's. [1]
    rows : Rows, optional
        Rows that shade each other, and take light from behind. A tracker takes its `gcr` from
        them. By default the array stands alone.

    Returns
    -------
    Yield
        With `energy`, `monthly` and `yearly` in kWh, the same for `ac`, `specific_yield`,
        `performance_ratio`, `insolation`, `hours`, `missing_hours`, `assumptions`, ``power()``,
        ``conditions()`` and ``waterfall()``.

    Examples
    --------
    >>> import pathlib, pvlib
    >>> weather = pl.read_weather(pathlib.Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    >>> result = annual_yield(pl.cec_module("Canadian Solar Inc. CS5P-220M"), weather)
    >>> round(result.energy, 4), round(result.specific_yield), result.missing_hours
    (367.5755, 1671, 0.0)
    """
    options = {name: value for name, value in locals().items() if name not in ("module", "weather")}
    arguments = Arguments(module, as_weather(weather), options)
    chain = build_chain(arguments)
    _warn(chain, module, options)
    found = totals(chain)
    ac = {name[3:]: found.pop(name) for name in [*found] if name.startswith("ac_")}
    hours = chain.steps.length
    return Yield(
        **found,
        ac=ACYield(**ac, _arguments=arguments) if ac else None,
        hours=hours,
        months=tuple(sorted(set(chain.steps.calendar.months))),
        assumptions=tuple(_assumptions(chain, hours, found["missing_hours"])),
        _power=partial(power, arguments, "p_dc"),
        _arguments=arguments,
    )


def as_weather(weather: Weather | FilePath) -> Weather:
    if isinstance(weather, Weather):
        return weather
    if isinstance(weather, str) or hasattr(weather, "__fspath__"):
        from pvlambert.weather.read import read_weather

        return read_weather(weather)
    raise TypeError(
        "weather must be a path, or come from read_weather or Weather.from_data, not a "
        f"{type(weather).__name__}; for arrays of irradiance and cell temperature, use energy"
    )


def _warn(chain: Chain, module: Module, options: Mapping[str, Any]) -> None:
    plane = {name: options[name] for name in ("tilt", "azimuth", "albedo")}
    warn_of_mounting(chain.steps, plane, options["tracker"], options["sky"], options["rows"])
    warn_of_light_without_times(module, chain.frame.shape[-1])


def _assumptions(chain: Chain, hours: float, missing: Values) -> Iterator[str]:
    for name, part in chain.parts.items():
        yield from part.describe()
        if name != "weather":
            continue
        if is_lazy(missing):
            yield "Missing steps are left out of the totals, and missing_hours counts them by site."
        elif chain.steps.is_grid and (sites := np.count_nonzero(missing)):
            yield (
                f"Missing: up to {float(missing.max()):g} of {hours:g} hours at {sites:,} of "
                f"{missing.size:,} sites, which the totals leave out."
            )
        elif np.any(missing):
            yield f"Missing: {missing:g} of {hours:g} hours, which the totals leave out."


def _labelled_power(*remnants: Any) -> Values:
    """Serve the results that version 0.1 pickled, which name this function."""
    from pvlambert.studies.yields.stored_power import stored_power

    return stored_power(*remnants)

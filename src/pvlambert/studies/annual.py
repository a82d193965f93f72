"""A module's yield under a weather record."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.limits import Limits, limit_values
from pvlambert.engine import checks
from pvlambert.engine.labels import Values, as_values, is_lazy
from pvlambert.engine.pipeline import Inputs, Pipeline
from pvlambert.engine.records import Record
from pvlambert.files.tables.text import FilePath
from pvlambert.files.weather import Weather, read_weather
from pvlambert.modules.base import Module
from pvlambert.studies.yields.assumptions import describe
from pvlambert.studies.yields.grid import Grid, lay_out
from pvlambert.studies.yields.installation import Installation, install
from pvlambert.studies.yields.planes import DEFAULT_PLANE, check_ranges, power_series, yield_table
from pvlambert.studies.yields.totals import power_pipeline


@dataclass(frozen=True, kw_only=True)
class Yield(Record):
    """What `annual_yield` returns. Arrays have the module's axes, then the orientation's.

    Attributes
    ----------
    energy : float or array
        DC energy over the whole record. [kWh]
    monthly : pandas.Series or array
        Energy in each of `months`, on a new last axis. NaN if all of a month is missing. [kWh]
    specific_yield : float or array
        Energy over the module's power at 1000 W/m² and 25 °C. [kWh/kWp]
    performance_ratio : float or array
        Specific yield over insolation. [1]
    insolation : float or array
        On the plane, before any loss, over the steps that are not missing. [kWh/m²]
    hours, missing_hours : float
        The record's length, and how much of it was left out for want of a value. [h]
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
    missing_hours: float
    months: tuple[int, ...] = field(repr=False)
    assumptions: tuple[str, ...]
    _power: Callable[[], Values] = field(repr=False, compare=False)

    def power(self) -> Values:
        """Compute the power at each step of the weather, and NaN where that is missing. [W]

        One module on one plane gives a Series by sun time. Otherwise time is a new last axis.
        """
        return self._power()


def annual_yield(
    module: Module,
    weather: Weather | FilePath,
    *,
    tilt: ArrayLike | None = None,
    azimuth: ArrayLike = 180.0,
    albedo: ArrayLike = 0.2,
    tracker: bool | Mapping[str, Any] = False,
    iam: bool = False,
    cell_temperature: str | None = None,
    losses: ArrayLike = 0.0,
    limits: Limits | None = None,
) -> Yield:
    """Return the DC yield of every module in every orientation, under a weather record.

    The sun's position, the Hay-Davies sky and the SAPM cell temperature are pvlib's. Missing
    steps are left out and reported. A record that is not one year long is not scaled to one.

    Parameters
    ----------
    module : Module
        One module, or many, such as a catalogue.
    weather : Weather or path
        From `read_weather`. Irradiance that is already in the plane is used as it is.
    tilt, azimuth : array_like, optional
        Of the plane, or of a tracker's axis: from horizontal, and east of north. The default
        tilt is 30, or 0 for a tracker. [°]
    albedo : array_like, optional
        The share of light that the ground reflects. Broadcasts with `tilt` and `azimuth`. [1]
    tracker : bool or dict, optional
        A single-axis tracker. A dict changes any of ``max_angle=60`` [°], ``backtrack=True`` and
        the ground coverage ratio ``gcr=0.35`` [1].
    iam : bool, optional
        Whether the glass reflects slanting light, as in Martin and Ruiz's model.
    cell_temperature : str, optional
        "noct" for each module's own `noct`, or one of pvlib's SAPM mounts. The default is the
        record's cell temperature if it has one, and else "open_rack_glass_polymer".
    losses : array_like, optional
        The fraction of the current that is lost before the inverter. [1]
    limits : Limits, optional
        What the inverter can take. Like `losses`, it broadcasts with the module.

    Returns
    -------
    Yield
        With `energy` and `monthly` in kWh, `specific_yield`, `performance_ratio`, `insolation`,
        `hours`, `missing_hours`, `assumptions` and ``power()``.

    Examples
    --------
    >>> import pathlib, pvlib
    >>> weather = pl.read_weather(pathlib.Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    >>> result = annual_yield(pl.cec_module("Canadian Solar Inc. CS5P-220M"), weather)
    >>> round(result.energy, 4), round(result.specific_yield), result.missing_hours
    (367.5755, 1671, 0.0)
    """
    import pandas as pd

    weather = _as_weather(weather)
    installation = install(weather, cell_temperature, tracker, iam)
    tilt = (0.0 if installation.tracker else DEFAULT_PLANE["tilt"]) if tilt is None else tilt
    given = {"tilt": tilt, "azimuth": azimuth, "albedo": albedo}
    plane = {name: as_values(name, value) for name, value in given.items()}
    options = {
        "losses": as_values("losses", losses),
        **({} if limits is None else limit_values(limits)),
    }
    check_ranges(plane | options)
    if "poa_global" in installation.columns:
        _check_unused(plane)
    grid = lay_out(module, options, plane, timed=False)
    from_noct = installation.heating == "noct"
    if from_noct:
        _check_noct(module)
    power = power_pipeline(module, limited=limits is not None, from_noct=from_noct)

    times = weather.data.index
    calendar = times.month.to_numpy()
    months = np.unique(calendar)
    rows = [
        np.flatnonzero(calendar[installation.lit] == month)
        if installation.known[calendar == month].any()
        else None
        for month in months
    ]
    rating = power_pipeline(module, limited=False)
    table = grid.compute(partial(yield_table, installation, power, rating, rows), len(months) + 4)
    energy, specific, ratio, insolation = (table[..., k] for k in range(4))
    return Yield(
        energy=grid.label(energy, "energy", "kWh"),
        monthly=grid.label(table[..., 4:], "energy", "kWh", pd.Index(months, name="month")),
        specific_yield=grid.label(specific, "specific_yield", "kWh/kWp"),
        performance_ratio=grid.label(ratio, "performance_ratio", "1"),
        insolation=grid.label(insolation, "insolation", "kWh/m2"),
        hours=float(weather.hours.sum()),
        missing_hours=float(weather.hours[~installation.known].sum()),
        months=tuple(months.tolist()),
        assumptions=describe(weather, installation, plane, options["losses"], limits),
        _power=partial(_labelled_power, grid, installation, power, times.rename("time")),
    )


def _as_weather(weather: Weather | FilePath) -> Weather:
    if isinstance(weather, Weather):
        return weather
    if isinstance(weather, str) or hasattr(weather, "__fspath__"):
        return read_weather(weather)
    raise TypeError(
        f"weather must be a path or come from read_weather, not a {type(weather).__name__}; "
        "for arrays of irradiance and cell temperature, use energy"
    )


def _check_unused(plane: Inputs) -> None:
    for name, value in plane.items():
        cause = f"{name} has no effect: this weather's irradiance is already in the array's plane"
        if np.ndim(value):
            raise ValueError(cause)
        if value != DEFAULT_PLANE[name]:
            checks.warn(cause)


def _check_noct(module: Module) -> None:
    if module.noct is None:
        raise ValueError("cell temperature from NOCT needs a module with a noct; this has none")
    if not is_lazy(module.noct) and np.any(np.asarray(module.noct) > 200):
        checks.warn("a noct above 200 looks like kelvin; give it in °C")


def _labelled_power(grid: Grid, installation: Installation, power: Pipeline, times: Any) -> Values:
    series = grid.compute(partial(power_series, installation, power), len(times))
    return grid.label(series, "power", "W", times)

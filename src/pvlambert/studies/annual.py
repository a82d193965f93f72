"""A module's yield under a weather record."""

import math
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.arrays import checks
from pvlambert.arrays.labels import Floats, Values, as_values, broadcast_shape, is_lazy
from pvlambert.arrays.memory import require_memory
from pvlambert.arrays.pipeline import Inputs, Pipeline
from pvlambert.arrays.records import Record
from pvlambert.devices.limits import Limits, limit_values
from pvlambert.files.text import FilePath
from pvlambert.files.weather import Weather, read_weather
from pvlambert.modules.base import Module
from pvlambert.studies.yields.assumptions import describe
from pvlambert.studies.yields.grid import Grid, lay_out
from pvlambert.studies.yields.installation import Installation, install
from pvlambert.studies.yields.totals import (
    WAY_OUT,
    Block,
    cut,
    each_block,
    power_pipeline,
    sum_over_time,
)

_PLANE = {"tilt": 30.0, "azimuth": 180.0, "albedo": 0.2}
_RANGES = {
    "tilt": checks.Range(0.0, 180.0, "from 0 to 180 degrees"),
    "azimuth": checks.Range(-360.0, 360.0, "from -360 to 360 degrees"),
    "albedo": checks.FRACTION,
    "losses": checks.Range(0.0, math.nextafter(1, 0), "a fraction below 1, such as 0.14 for 14%"),
}
_BLOCK_SIZE = 2**18  # steps × orientations that pvlib transposes at once

# Called with each further share of the work that is done, for the command line's progress bar.
progress_listener: ContextVar[Callable[[float], None]] = ContextVar(
    "progress_listener", default=lambda _: None
)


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
        Specific yield over insolation.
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
        Broadcasts with `tilt` and `azimuth`.
    tracker : bool or dict, optional
        A single-axis tracker. A dict changes any of ``max_angle=60, backtrack=True, gcr=0.35``.
    iam : bool, optional
        Whether the glass reflects slanting light, as in Martin and Ruiz's model.
    cell_temperature : str, optional
        "noct" for each module's own `noct`, or one of pvlib's SAPM mounts. The default is the
        record's cell temperature if it has one, and else "open_rack_glass_polymer".
    losses : array_like, optional
        The fraction of the current that is lost before the inverter.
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
    tilt = (0.0 if installation.tracker else _PLANE["tilt"]) if tilt is None else tilt
    given = {"tilt": tilt, "azimuth": azimuth, "albedo": albedo}
    plane = {name: as_values(name, value) for name, value in given.items()}
    options = {
        "losses": as_values("losses", losses),
        **({} if limits is None else limit_values(limits)),
    }
    _check_ranges(plane | options)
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
    table = grid.compute(partial(_totals, installation, power, rating, rows), len(months) + 4)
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


def _check_ranges(values: Inputs) -> None:
    for name, valid in _RANGES.items():
        checks.check_range(name, values[name], valid)


def _check_unused(plane: Inputs) -> None:
    for name, value in plane.items():
        cause = f"{name} has no effect: this weather's irradiance is already in the array's plane"
        if np.ndim(value):
            raise ValueError(cause)
        if value != _PLANE[name]:
            checks.warn(cause)


def _check_noct(module: Module) -> None:
    if module.noct is None:
        raise ValueError("cell temperature from NOCT needs a module with a noct; this has none")
    if not is_lazy(module.noct) and np.any(np.asarray(module.noct) > 200):
        checks.warn("a noct above 200 looks like kelvin; give it in °C")


def _each_plane(
    installation: Installation,
    inputs: Inputs,
    work: Callable[[Block, Inputs, dict[str, Floats]], None],
) -> None:
    """Call `work` on blocks of orientations, with the modules' inputs and the lit conditions."""
    _check_ranges(inputs)  # lazy values are first seen here
    # The inverter sees the current that is left, so its limits lie that much further out.
    kept = 1 - inputs["losses"]
    inputs = {**inputs, **{n: inputs[n] / kept for n in ("i_max", "p_max") if n in inputs}}

    def run(block: Block) -> None:
        part = cut(inputs, block)
        work(block[:-1], part, installation.conditions(part))

    planes = broadcast_shape({name: inputs[name] for name in _PLANE})
    size = _BLOCK_SIZE // max(1, len(installation.columns["hours"]))
    each_block(run, planes, broadcast_shape(inputs), size)


def _totals(
    installation: Installation,
    power: Pipeline,
    rating: Pipeline,
    months: list[Any],
    inputs: Inputs,
) -> Floats:
    """Return energy, specific yield, performance ratio, insolation and the months, on one axis.

    `months` holds the positions of each month's lit steps, or None if it is all missing.
    """
    shape = broadcast_shape(inputs)[:-1]
    require_memory(shape, len(months) + 8, WAY_OUT)
    table = np.empty((*shape, 4 + len(months)))
    hours = installation.columns["hours"][(None,) * len(shape)]
    advance = progress_listener.get()

    def work(block: Block, part: Inputs, lit: dict[str, Floats]) -> None:
        out = table[block]
        fields = {name: value for name, value in part.items() if name not in _PLANE}
        (rated,) = rating.evaluate({**fields, "irradiance": 1000.0, "temperature": 25.0}, ["p_mp"])
        out[..., 3] = (np.maximum(lit["poa_global"], 0.0) * hours).sum(axis=-1) / 1000
        # Zero times these makes an unknown module or plane NaN in a month with no light too.
        kept = 1 - part["losses"] + 0 * (rated + out[..., 3:4])
        series = {**lit, "hours": hours}
        if installation.heating != "noct":
            del series["poa_global"]
        out[..., 0] = 0.0
        for k, steps in enumerate(months, 4):
            out[..., k] = np.nan
            if steps is not None:
                month = {name: value.take(steps, axis=-1) for name, value in series.items()}
                out[..., k] = sum_over_time(power, fields | month)[0] * kept[..., 0]
                out[..., 0] += out[..., k]
            advance(out[..., k].size / table[..., 4:].size if table.size else 0.0)
        out[..., 1:2] = _ratio(1000 * out[..., :1], rated)
        out[..., 2] = _ratio(out[..., 1], out[..., 3])

    _each_plane(installation, inputs, work)
    return table


def _ratio(amount: Floats, per: Any) -> Any:
    """Divide, so that no light, or a module that gives no power, has a ratio of zero."""
    return amount / np.where(per == 0, np.inf, per)


def _labelled_power(grid: Grid, installation: Installation, power: Pipeline, times: Any) -> Values:
    series = grid.compute(partial(_power_series, installation, power), len(times))
    return grid.label(series, "power", "W", times)


def _power_series(installation: Installation, power: Pipeline, inputs: Inputs) -> Floats:
    shape = (*broadcast_shape(inputs)[:-1], len(installation.lit))
    require_memory(shape, 1, WAY_OUT)
    series = np.empty(shape)

    def work(block: Block, part: Inputs, lit: dict[str, Floats]) -> None:
        whole = {}
        for name, value in lit.items():
            night = np.where(installation.known, 25.0 if name == "temperature" else 0.0, np.nan)
            whole[name] = night + 0 * value[..., :1].sum(axis=-1, keepdims=True)  # an unknown plane
            whole[name][..., installation.lit] = value
        out = series[block]
        if out.flags.c_contiguous:
            power.evaluate({**part, **whole}, ["p_mp"], into=[out])
        else:
            out[...] = power.evaluate({**part, **whole}, ["p_mp"])[0]
        out *= 1 - part["losses"]

    _each_plane(installation, inputs, work)
    return series

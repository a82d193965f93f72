"""A plant's yield under a weather record: align, chain, run and label."""

from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pvlambert._pickles import former_names
from pvlambert.devices.limits import Limits
from pvlambert.engine.arrays import Values, is_lazy
from pvlambert.engine.records import Later
from pvlambert.modules.base import Module
from pvlambert.plant.connection import Connection
from pvlambert.plant.inverters import PVWattsInverter, SandiaInverter
from pvlambert.plant.layout import sections_of
from pvlambert.plant.options import Array, InTime, Plant, arrays_of, own_copy
from pvlambert.plant.rows import Rows
from pvlambert.plant.steps import Steps
from pvlambert.studies.integration import warn_of_light_without_times
from pvlambert.studies.quadrature import check_rtol
from pvlambert.studies.yields import totals
from pvlambert.studies.yields.chain import build_chain
from pvlambert.studies.yields.plans import Call, own_weather
from pvlambert.studies.yields.results import ACYield as ACYield
from pvlambert.studies.yields.results import Yield as Yield
from pvlambert.weather.archives import Files
from pvlambert.weather.gaps import Missing, check_missing
from pvlambert.weather.record import Weather

__getattr__ = former_names(__name__)


def annual_yield(
    module: Module,
    weather: Weather | Files,
    *,
    tilt: InTime | None = None,
    azimuth: InTime | None = None,
    albedo: InTime | None = None,
    tracker: bool | Mapping[str, Any] = False,
    rows: Rows | None = None,
    horizon: Any = None,
    sky: str = "haydavies",
    light_factor: InTime = 1.0,
    iam: bool | str | Mapping[float, float] | None = None,
    soiling: InTime = 0.0,
    cell_temperature: str | Mapping[str, Any] | None = None,
    series: ArrayLike = 1,
    strings: ArrayLike = 1,
    losses: InTime | Mapping[str, InTime] | str | None = None,
    limits: Limits | None = None,
    arrays: Mapping[str, Mapping[str, Any]] | None = None,
    inverter: SandiaInverter | PVWattsInverter | None = None,
    inverters: ArrayLike = 1,
    connection: Connection | None = None,
    missing: Missing = "propagate",
    invalid: Literal["raise", "nan"] = "raise",
    rtol: float = 0.0,
) -> Yield:
    """Return the yield of every module in every orientation, at every site of a weather record.

    A record that is not one year long is not scaled to one. `soiling`, `losses`, `albedo`,
    `light_factor` and a module's fields may vary in time, as a Series on the weather's times or a
    DataArray with "time", or by month, as a dict from 1 to 12.

    Parameters
    ----------
    module : Module
        One module, or many, such as a catalogue.
    weather : Weather or path
        From `read_weather` or `Weather.from_data`. Irradiance that is already in the plane is
        used as it is.
    tilt, azimuth : array_like, optional
        Of the plane, or of a tracker's axis: from horizontal, and east of north. By default the
        tilt is 30, or 0 for a tracker, and the plane faces the equator. [°]
    albedo : array_like, optional
        The share of light that the ground reflects: by default the weather's own, or else 0.2. It
        broadcasts with the orientation, as the numbers of `tracker`, `rows` and
        `cell_temperature` do. [1]
    tracker : bool or dict, optional
        A single-axis tracker. A dict changes any of ``max_angle=60`` [°], ``backtrack=True`` and
        the ground coverage ratio ``gcr=0.35`` [1].
    rows : Rows, optional
        Rows that shade each other, and take light from behind. A tracker takes its `gcr` from
        them. By default the array stands alone.
    horizon : pandas.Series, dict or path, optional
        The elevation of far hills by azimuth, east of north, or a file from PVGIS or PVsyst. [°]
    sky : {"haydavies", "perez", "isotropic"}, optional
    light_factor : array_like, optional
        Multiplies all of the weather's light. [1]
    iam : bool, str or dict, optional
        How the glass reflects slanting light. The default is the module's own profile, or else
        Fresnel's glass, on all light; "module" insists on the first. True is Martin and Ruiz's
        model, on all light, and False is no loss. "physical", "ashrae", "martin_ruiz" and a dict
        of factors by angle act on the beam alone.
    soiling : array_like, optional
        The fraction of the light that does not reach the cells, through dirt, snow or spectrum.
        In rows, it takes none of the rear's. [1]
    cell_temperature : str or dict, optional
        "faiman", "pvsyst", "noct_sam", "noct", or one of pvlib's SAPM mounts; or a dict of "model"
        (those, or "sapm") and pvlib's parameters for it. The default is the record's cell
        temperature if it has one, and else "open_rack_glass_polymer".
    series, strings : array_like, optional
        Modules in each string, and strings on all the inverters. They broadcast with the module,
        as `light_factor`, `soiling`, `losses`, `limits` and all of the AC side do. [1]
    losses : array_like, dict or "pvwatts", optional
        The fraction of the current that is lost before the inverter, or a dict of such fractions
        by name. "ohmic" is the share that the wires take at the module's rating. A module's own
        `lid` is among them, unless this gives that name or is one figure for everything. [1]
    limits : Limits, optional
        What the inverters can take from the whole array.
    arrays : dict, optional
        Several arrays by name, each with its own maximum power point. An entry is a dict that
        overrides `module`, or any option above but for `sky` and `light_factor`.
    inverter : SandiaInverter or PVWattsInverter, optional
        It holds each array within its window of voltage.
    inverters : array_like, optional
        How many such units share every array equally. [1]
    connection : Connection, optional
        What lies between the inverters and the meter.
    missing : {"propagate", "skip"}, optional
        A total that lacks over 1% of its steps with the sun up is NaN, or sums those that it has.
    invalid : {"raise", "nan"}, optional
        With "nan", a design that is impossible gives NaN, and the others are still solved.
    rtol : float, optional
        The error that each month's energy may have, such as 1e-10. Many modules under the same
        light and heat are then summed by quadrature. With 0, every step is solved. [1]

    Returns
    -------
    Yield
        With `energy`, `monthly` and `yearly` in kWh, the same for `ac`, `meter` and each of
        `arrays`, `specific_yield`, `performance_ratio`, `insolation`, `hours`, `missing_hours`,
        `assumptions`, ``power()``, ``conditions()``, ``waterfall()`` and ``to_dataset()``.

    Examples
    --------
    >>> import pathlib, pvlib
    >>> weather = pl.read_weather(pathlib.Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    >>> result = annual_yield(pl.cec_module("Canadian Solar Inc. CS5P-220M"), weather)
    >>> round(result.energy, 4), round(result.specific_yield), result.missing_hours
    (356.9419, 1623, 0.0)
    """
    check_missing(missing)
    if not isinstance(invalid, str) or invalid not in ("raise", "nan"):
        raise ValueError(f'invalid must be "raise" or "nan", not {invalid!r}')
    common = Array(
        module=module,
        tilt=tilt,
        azimuth=azimuth,
        albedo=albedo,
        tracker=tracker,
        rows=rows,
        horizon=horizon,
        iam=iam,
        soiling=soiling,
        cell_temperature=cell_temperature,
        series=series,
        strings=strings,
        losses=losses,
        limits=limits,
    )
    weather = own_weather(as_weather(weather))
    plant = Plant(
        weather=weather,
        arrays={name: _own(array, weather) for name, array in arrays_of(common, arrays).items()},
        sky=sky,
        light_factor=own_copy(light_factor),
        inverter=own_copy(inverter),
        inverters=own_copy(inverters),
        connection=own_copy(connection),
        missing=missing,
        invalid=invalid,
        rtol=check_rtol(rtol),
    )
    return solve(plant)


def as_weather(weather: Weather | Files) -> Weather:
    if isinstance(weather, Weather):
        return weather
    paths = weather if isinstance(weather, list | tuple) and weather else [weather]
    if all(isinstance(path, str | PathLike) for path in paths):
        from pvlambert.weather.read import read_weather

        return read_weather(weather)
    raise TypeError(
        "weather must be a path, or come from read_weather or Weather.from_data, not a "
        f"{type(weather).__name__}; for arrays of irradiance and cell temperature, use energy"
    )


def _own(array: Array, weather: Weather) -> Array:
    """Return an array that later changes to the caller's values or files leave as it is."""
    array = Array(*map(own_copy, array))
    if not isinstance(array.horizon, str | PathLike):
        return array
    from pvlambert.files.horizons import read_horizon

    # A PVsyst file counts from the equator, so it cannot serve sites on both sides of that.
    latitudes = np.asarray(np.nan if weather.latitude is None else weather.latitude)
    one_side = (latitudes >= 0).all() or (latitudes < 0).all()
    latitude = float(latitudes.mean()) if one_side else None
    return array._replace(horizon=read_horizon(array.horizon, latitude=latitude))


def solve(plant: Plant, named: bool = False) -> Yield:
    """`named` asks for DataArrays in any case."""
    call = Call(plant)
    if not named and (plan := call.plan()):
        chain, function, arrays = plan.chain, plan.totals, plan.solve(call.numbers)
    else:
        chain = build_chain(plant, named)
        for array in plant.arrays.values():
            warn_of_light_without_times(array.module, chain.frame.shape[-1])
        function = totals.totals_for(chain)
        arrays = totals.solved(chain, function)
        if not named:
            call.keep(chain, function)
    found = totals.labelled(chain, function, arrays)
    missing = found["p_dc"].pop("missing_hours")
    by_quadrature = found["p_dc"].pop("by_quadrature", False)
    shared: dict[str, Any] = {
        "hours": chain.steps.length,
        "missing_hours": missing,
        "months": tuple(sorted(set(chain.steps.calendar.months))),
        "assumptions": Later(_assumptions, plant, missing, by_quadrature),
        "_plant": plant,
    }
    sides = {row: ACYield(**found[row], _plant=plant, _row=row) for row in plant.ac_rows}
    each = {
        name: Yield(**found[f"{prefix}p_dc"], **shared, _array=name)
        for _, prefix, name in chain.arrays
        if name
    }
    return Yield(
        **found["p_dc"], **shared, ac=sides.get("p_ac"), meter=sides.get("p_meter"), arrays=each
    )


def _assumptions(plant: Plant, missing: Values, by_quadrature: Any = False) -> tuple[str, ...]:
    steps, sentences = Steps(plant.weather), []
    for parts, _, name in sections_of(plant, steps):
        for part in parts:
            sentences += [f"[{name}] {words}" if name else words for words in part.describe()]
            if "hours" in part.weather:
                sentences += _describe_gaps(plant, steps, missing)
    return (*sentences, *_describe_sums(plant, by_quadrature))


def _describe_sums(plant: Plant, by_quadrature: Any) -> Iterator[str]:
    method = f"Totals: by quadrature, each within {plant.rtol:g} of the sum of its steps"
    if is_lazy(by_quadrature):
        yield f"{method}, wherever that is quicker."
    elif count := np.count_nonzero(by_quadrature):
        yield f"{method}, in {count:,} of {by_quadrature.size:,} cases."


def _describe_gaps(plant: Plant, steps: Steps, missing: Values) -> Iterator[str]:
    hours, effect = steps.length, "which the totals leave out"
    if plant.missing == "propagate":
        effect += "; a total that lacks over 1% of its daytime is NaN"
    if is_lazy(missing):
        yield f"Missing: missing_hours counts the steps by site, {effect}."
    elif steps.is_grid and (sites := np.count_nonzero(missing)):
        yield (
            f"Missing: up to {float(missing.max()):g} of {hours:g} hours at {sites:,} of "
            f"{missing.size:,} sites, {effect}."
        )
    elif not steps.is_grid and missing:
        yield f"Missing: {missing:g} of {hours:g} hours, {effect}."

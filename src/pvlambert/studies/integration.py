"""Energy from irradiance and cell temperature."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.limits import Limits, limit_values
from pvlambert.engine import checks
from pvlambert.engine.align import Group, align_groups
from pvlambert.engine.arrays import Floats, Inputs, Values, as_input, is_lazy, varies_in_time
from pvlambert.engine.blocks import Shape
from pvlambert.engine.memory import require_memory
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Link
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.engine.runner import compute
from pvlambert.engine.work import Work
from pvlambert.modules.base import (
    Module,
    module_inputs,
    module_names,
    module_pipeline,
    module_values,
)
from pvlambert.modules.names import LIGHT_FACTORS
from pvlambert.modules.rating import rating_of
from pvlambert.physics import sky, stages
from pvlambert.studies.quadrature import Quadrature, check_rtol
from pvlambert.studies.storing import store_whole
from pvlambert.studies.time_steps import TimeSteps, steps_of
from pvlambert.tables.text import FilePath
from pvlambert.weather import gaps

WAY_OUT = "Take fewer modules or sites at a time, or stay lazy with Dask arrays."

_DAYLIGHT = sky.DAYLIGHT.reading(
    light="irradiance", light_2="zero", light_3="zero", heat="temperature", wind_speed="hours"
)
_SUMS = (Statistic("p_mp", "total", "hours"), Statistic("missing", "total"))


def energy(
    module: Module,
    irradiance: ArrayLike,
    temperature: ArrayLike,
    *,
    hours: ArrayLike | None = None,
    limits: Limits | None = None,
    missing: gaps.Missing = "propagate",
    rtol: float = 0.0,
    out: FilePath | None = None,
) -> Values:
    """Return the DC energy of every module at every site, without storing the powers.

    `irradiance`, `temperature` and `hours` broadcast together. Time is their last axis, a
    DataArray's "time", or a DataFrame's index if that holds times. Dask arrays stay lazy.

    Parameters
    ----------
    module : Module
        One module, or many, such as a catalogue.
    irradiance : array_like
        Effective irradiance. Zero and below is darkness. [W/m²]
    temperature : array_like
        Cell temperature. [°C]
    hours : array_like, optional
        The length of each step. By default the times give it, and with no times it is 1. If it is
        given, the times are not read. [h]
    limits : Limits, optional
        What the inverter can take. It broadcasts with the module.
    missing : {"propagate", "skip"}, optional
        A step with a NaN, in darkness too, makes its site's energy NaN, or is left out with a
        warning that counts such steps. A module with a NaN field gives NaN either way.
    rtol : float, optional
        The error that each result may have, such as 1e-10. Many modules are then summed by
        quadrature, from a few hundred solves each. With 0, every step is solved. [1]
    out : path, optional
        Write the result to a ``.zarr`` store, which appears whole or not at all, and return it
        as a DataArray opened from there. Dask computes lazy input, on its current client if any.

    Returns
    -------
    float or array
        The module's axes, then the weather's other than time. [kWh]

    Examples
    --------
    >>> module = pl.MitroiModule.example()
    >>> round(energy(module, [0, 500, 1000], 24.85, hours=0.5), 6)
    0.182926
    >>> energy(pl.cec_modules(), [[0, 500, 1000], [0, 200, 300]], 25).shape
    (21535, 2)
    """
    gaps.check_missing(missing)
    rtol = check_rtol(rtol)
    weather = {"irradiance": irradiance, "temperature": temperature}
    weather["hours"] = 1.0 if hours is None else hours
    path = None if out is None else Path(out).expanduser()
    if path and path.suffix.lower() != ".zarr":
        raise ValueError(f"out must end in .zarr, not {str(path)!r}")
    fields, options = module_inputs(module), {} if limits is None else limit_values(limits)
    frame, inputs, _ = align_groups(
        Group(fields, "module", module_names(module), options),
        Group(weather, "site", timed=True),
        named=path is not None,
    )
    unchecked = tuple(name for name in weather if is_lazy(inputs[name]))
    _check({name: value for name, value in weather.items() if name not in unchecked})
    steps = steps_of(frame.axes[-1].labels) if hours is None else None
    if steps is not None:
        inputs["hours"] = _along_time(steps.hours, len(frame.axes))
    warn_of_light_without_times(module, frame.shape[-1])

    solvers = (
        (stages.MAX_POWER,) if limits is None else (stages.MAX_POWER_POINT, stages.WITHIN_LIMITS)
    )
    chain = (
        *gaps_in(inputs, fields | options),
        _DAYLIGHT,
        *module_pipeline(module, *solvers).stages,
    )
    rating = replace(module_pipeline(module, stages.MAX_POWER), check=None)
    reduction = Reduction(Pipeline(chain, keep="lit"), _SUMS)
    total = _Total(
        Quadrature.of(reduction, "p_mp", module, rtol if limits is None else 0.0),
        rating,
        steps,
        missing == "skip",
        unchecked,
    )
    work = Work.over(frame.shape, total, {**inputs, "zero": 0.0, "others": 0.0})

    def solve() -> Values:
        return frame.without_last().label(compute(work, [()], consumed=1)[0], "energy", "kWh")

    if path is None:
        return solve()
    import xarray as xr

    from pvlambert.studies.datasets import description

    store_whole(lambda: solve().to_dataset().assign_attrs(description(module)), path)
    return xr.open_zarr(path).energy


def _check(weather: Mapping[str, Any]) -> None:
    if "hours" in weather:
        checks.check_range("hours", weather["hours"])
    if "temperature" in weather:
        checks.check_temperature({"temperature": as_input("temperature", weather["temperature"])})


def _along_time(values: Floats, rank: int) -> Any:
    """Return a value for each step as an input: one number, which is quicker, if all are equal."""
    if (values == values[0]).all():
        return float(values[0])
    return values.reshape((1,) * (rank - 1) + (-1,))


def warn_of_light_without_times(module: Module, steps: int) -> None:
    """Warn of a tandem's light factor that is a set of designs, but as long as the weather."""
    for name, value in module_values(module).items() if module._parts() and steps >= 24 else ():
        if name.endswith(LIGHT_FACTORS) and type(value) is np.ndarray and steps in value.shape:
            checks.warn(
                f"{name} has a value for each of the {steps:,} steps but no times, so each value "
                "is a tandem of its own; to vary it in time, give a Series on the weather's times "
                "or a DataArray with the dimension time"
            )


def gaps_in(inputs: Inputs, names: Iterable[str]) -> tuple[Link, ...]:
    """Return stages that add the inputs that vary in time to `others`, so that a NaN is a gap."""
    timed = [name for name in names if varies_in_time(inputs[name])]
    return tuple([stages.total("others", name, "others") for name in timed])


@dataclass(frozen=True, eq=False)
class _Total:
    """Called on a box of the inputs, it returns their kWh."""

    sums: Quadrature
    rating: Pipeline
    steps: TimeSteps | None
    skip: bool
    unchecked: tuple[str, ...]

    def __call__(self, inputs: Inputs, box: Shape) -> list[Floats]:
        *shape, steps = box
        require_memory(tuple(shape), 3, WAY_OUT)
        _check({name: inputs[name] for name in self.unchecked})
        watt_hours, missing = self.sums(inputs, box).results
        total = np.divide(watt_hours, 1000, out=np.empty(shape))
        dark = (watt_hours == 0) & (missing < steps)
        if dark.any():  # an unknown module is NaN, even if no step was solved
            rating = rating_of(self.rating, inputs)
            total += np.where(dark, 0 * (rating[..., 0] if np.ndim(rating) else rating), 0.0)
        if self.steps is not None and len(self.steps.repeats):
            self.steps.check_repeats(np.broadcast_to(inputs["irradiance"], (*shape, steps)))
        if missing.any() and self.skip:
            checks.warn(
                f"{missing.sum():.0f} of {missing.size * steps} time steps are missing (NaN) "
                "and were left out"
            )
        elif missing.any():
            total += np.where(missing > 0, np.nan, 0.0)
        return [total]

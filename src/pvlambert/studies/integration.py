"""Energy from irradiance and cell temperature."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pvlambert import quantities
from pvlambert.devices.limits import Limits, limit_values
from pvlambert.engine import checks
from pvlambert.engine.labels import Values, as_floats, broadcast_shape, is_lazy
from pvlambert.engine.pipeline import Inputs, Pipeline
from pvlambert.files.tables.text import FilePath
from pvlambert.modules.base import Module
from pvlambert.studies.yields.grid import lay_out
from pvlambert.studies.yields.totals import power_pipeline, sum_over_time


def energy(
    module: Module,
    irradiance: ArrayLike,
    temperature: ArrayLike,
    *,
    hours: ArrayLike = 1.0,
    limits: Limits | None = None,
    missing: Literal["propagate", "skip"] = "propagate",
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
        The length of each step. [h]
    limits : Limits, optional
        What the inverter can take. It broadcasts with the module.
    missing : {"propagate", "skip"}, optional
        A step with a NaN, in darkness too, makes its site's energy NaN, or is left out with a
        warning that counts such steps. A module with a NaN field gives NaN either way.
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
    if missing not in ("propagate", "skip"):
        raise ValueError(f'missing must be "propagate" or "skip", not {missing!r}')
    weather = {"irradiance": irradiance, "temperature": temperature, "hours": hours}
    options = {} if limits is None else limit_values(limits)
    grid = lay_out(module, options, weather, timed=True, named=out is not None)
    lazy = tuple(name for name, value in weather.items() if is_lazy(value))
    _check({name: value for name, value in weather.items() if name not in lazy})
    power = power_pipeline(module, limited=limits is not None)

    def solve() -> Values:
        total = grid.compute(partial(_total, power, missing == "skip", lazy))
        return grid.label(total, "energy", "kWh")

    return solve() if out is None else _stored(solve, module, Path(out).expanduser())


def _stored(solve: Callable[[], Any], module: Module, path: Path) -> Any:
    from pvlambert.studies.sweeps.runners import require_extra

    if path.suffix.lower() != ".zarr":
        raise ValueError(f"out must end in .zarr, not {str(path)!r}")
    require_extra("zarr", "a Zarr store")
    import xarray as xr

    from pvlambert.files.results.stores import whole_store, write_dataset
    from pvlambert.studies.sweeps.datasets import description
    from pvlambert.studies.sweeps.layout import without_zone

    with whole_store(path) as folder:
        dataset = solve().to_dataset().assign_attrs(description(module))
        for dim, index in dataset.indexes.items():
            if getattr(index, "tz", None):  # Zarr holds no zone
                dataset = dataset.assign_coords({dim: tuple(without_zone((dim,), index, {}))})
        even = {dim: max(lengths) for dim, lengths in dataset.chunks.items()}
        write_dataset(dataset.chunk(even) if even else dataset, folder)
    return xr.open_zarr(path).energy


def _check(weather: Inputs) -> None:
    if "hours" in weather:
        checks.check_range("hours", weather["hours"], quantities.NOT_NEGATIVE)
    if "temperature" in weather:
        checks.check_temperature({"temperature": as_floats("temperature", weather["temperature"])})


def _total(power: Pipeline, skip: bool, unchecked: tuple[str, ...], inputs: Inputs) -> Any:
    _check({name: inputs[name] for name in unchecked})
    total, missing = sum_over_time(power, inputs)
    if not missing.any():
        return total
    if not skip:
        return np.where(missing > 0, np.nan, total)
    steps = missing.size * broadcast_shape(inputs)[-1]
    checks.warn(f"{missing.sum()} of {steps} time steps are missing (NaN) and were left out")
    return total

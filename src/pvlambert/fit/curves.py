"""Fits the single-diode or double-diode model to measured curves."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvlambert.devices.diodes import DoubleDiode, SingleDiode
from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats
from pvlambert.fit.batch import Batch, Integers
from pvlambert.fit.conditions import checked_conditions, for_ideality, module_of, thermal_voltage
from pvlambert.fit.constraints import IDEALITIES, Ends, limits_of, onto_limits, ranges_of
from pvlambert.fit.curve_results import CurveFit
from pvlambert.fit.kernels import curves as kernels
from pvlambert.fit.kernels.descent import HIGH, LOW
from pvlambert.fit.kernels.points import COUNT, STEPPED
from pvlambert.fit.kernels.residuals import RESIDUALS
from pvlambert.fit.peaks import SHORT_OF_PEAK, passes_peak
from pvlambert.modules.desoto import DeSotoModule
from pvlambert.physics.junction import Device

_PARAMETERS = {"single": Device._fields[:5], "double": Device._fields[:7]}
_OTHER_DIODE_FIRST = [0, 5, 2, 3, 6, 1, 4]
_MOST_STEPPED_RMSE = 0.01  # of the photocurrent, for a stepped curve to give a module
_WIDTHS = {"n": 4, "n_2": 6}  # the columns of nNsVth and nNsVth_2, by their diode factors


def curve(
    voltage: ArrayLike,
    current: ArrayLike,
    *,
    model: Literal["single", "double"] = "single",
    weights: ArrayLike | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    bounds: Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None = None,
    residual: Literal["current", "implicit"] = "current",
    loss: Literal["linear", "cauchy"] = "linear",
    joint: bool = False,
    irradiance: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    cells_in_series: ArrayLike | None = None,
    alpha_sc: ArrayLike | None = None,
    beta_voc: ArrayLike | None = None,
) -> CurveFit:
    """Fit a diode model to measured curves, lit or dark, with no starting guess.

    Parameters
    ----------
    voltage, current : array_like
        Points along the last axis, in any order and either sign convention. Other axes are a
        batch, and points with NaN are left out. [V], [A]
    model : {"single", "double"}
    weights : array_like, optional
        Each point's residual is multiplied by its weight, best the reciprocal of its noise.
        Zero leaves a point out. Only their ratios matter. [1/A]
    fixed : dict, optional
        Values to hold, by the names and in the units of the device's fields. Each may have one
        value for each curve. "ideality" and "ideality_2" hold a diode factor, for which
        `temperature` and `cells_in_series` are needed.
    bounds : dict, optional
        Pairs (low, high) by the same names, with None for an open end. "ideality" bounds both
        diodes, unless "ideality_2" is given too.
    residual : {"current", "implicit"}
        The measured current minus the model's, solved exactly at each voltage; or what is left
        of the diode equation with the measured current on both its sides, as in most papers.
    loss : {"linear", "cauchy"}
        Least squares, or a loss that resists outliers and finds its own scale.
    joint : bool
        Fit one device to all the curves, which must share their conditions.
    irradiance, temperature, alpha_sc : array_like, optional
        With all three, a single-diode fit also gives a module. That needs a curve that passes its
        maximum power point. [W/m²], [°C], [A/K]
    cells_in_series : array_like, optional
        With `temperature`, it gives the diode factor. [1]
    beta_voc : array_like, optional
        The module meets it by an effective band gap, and otherwise has silicon's slope. [V/K]

    Returns
    -------
    CurveFit
        `device`, `rmse`, `stderr`, `converged`, `module` and more.

    Warns
    -----
    UserWarning
        Of bypass steps, of points at a current limit, and of a fit that did not converge.

    Examples
    --------
    >>> measured = pl.SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).curve(points=50)
    >>> round(curve(measured.voltage, measured.current).device.resistance_series, 9)
    0.3
    """
    if model not in _PARAMETERS:
        raise ValueError(f"model must be 'single' or 'double', not {model!r}")
    if loss not in ("linear", "cauchy"):
        raise ValueError(f"loss must be 'linear' or 'cauchy', not {loss!r}")
    if residual not in RESIDUALS:
        raise ValueError(f"residual must be 'current' or 'implicit', not {residual!r}")
    names, measured = _PARAMETERS[model], Batch(voltage, current, weights)
    given = {"irradiance": irradiance, "temperature": temperature, "alpha_sc": alpha_sc}
    given |= {"beta_voc": beta_voc, "cells_in_series": cells_in_series}
    conditions = checked_conditions(given, measured, joint)
    if model == "double" and "irradiance" in conditions:
        raise ValueError("only model='single' gives a module; leave out irradiance and alpha_sc")
    batch = measured.pooled() if joint else measured
    ranges = ranges_of(fixed, bounds, names, batch)
    if ranges.keys() & IDEALITIES.keys():
        conditions = for_ideality(conditions, batch)
    thermal = thermal_voltage(conditions)
    limits = limits_of(ranges, names, thermal, batch)
    free = limits[:, LOW] != limits[:, HIGH]

    results, rmse, outcomes = _fit(batch, limits, RESIDUALS[residual].address(), loss == "cauchy")
    stepped = measured.notes[:, STEPPED] > 0
    _complain(batch, free, outcomes)
    measured.warn_of_clamps()
    if stepped.any():
        checks.warn(
            f"{measured.which(stepped)} has a step or kink, as bypass diodes give under shade; "
            "no diode model follows that, so its parameters mean little"
        )

    values, errors = results[:, kernels.VALUE], results[:, kernels.ERROR]
    vague = free & ~((3 * errors <= values) & np.isfinite(errors))
    parameters, stderr, undetermined = (_by_name(x, names, batch) for x in (values, errors, vague))
    return CurveFit(
        device=(SingleDiode if model == "single" else DoubleDiode)(**parameters),
        rmse=batch.result(rmse, "rmse"),
        converged=batch.result(outcomes == kernels.FITTED, "converged"),
        stderr=stderr,
        undetermined=undetermined,
        correlation=results[:, kernels.CORRELATION :].reshape(*batch.shape, *[len(names)] * 2),
        points=batch.result(batch.notes[:, COUNT].copy(), "points"),
        stepped=bool(stepped.any()) if joint else batch.result(stepped, "stepped"),
        module=_module(values, rmse, conditions, batch) if "irradiance" in conditions else None,
        ideality={} if thermal is None else _ideality(values, thermal, ranges, batch),
    )


def _fit(
    batch: Batch, limits: Floats, address: int, robust: bool
) -> tuple[Floats, Floats, Integers]:
    size = limits.shape[-1]
    results = np.full((batch.size, kernels.CORRELATION + size, size), np.nan)
    rmse, outcomes = np.empty(batch.size), np.empty(batch.size, np.int64)

    def work(rows: slice, curves: Floats) -> None:
        outputs = (results[rows], rmse[rows], outcomes[rows])
        kernels.fit_curves(address, curves, batch.notes[rows], limits[rows], robust, *outputs)

    batch.run(work, 20_000 if size == 5 else 1_000)
    values = results[:, kernels.VALUE]
    if not np.isnan(limits).all():
        values[:] = onto_limits(values, limits[:, LOW], limits[:, HIGH])
    if size == 7:  # the steeper diode comes first, unless the caller has told them apart
        given = np.nan_to_num(limits, nan=-1.0)
        alike = (given == given[:, :, _OTHER_DIODE_FIRST]).all(axis=(1, 2))
        swap = alike & (values[:, _WIDTHS["n"]] > values[:, _WIDTHS["n_2"]])
        rows = [kernels.VALUE, kernels.ERROR, *np.add(_OTHER_DIODE_FIRST, kernels.CORRELATION)]
        results[swap] = results[swap][:, rows][:, :, _OTHER_DIODE_FIRST]
    return results, rmse, outcomes


def _module(values: Floats, rmse: Floats, conditions: dict[str, Any], batch: Batch) -> DeSotoModule:
    """Return the module of each fitted curve, with NaN for one that cannot give a true one."""
    which = slice(None) if batch.shape else 0  # one device is far quicker as floats
    device = SingleDiode(*(values.T if batch.shape else values[0].tolist()))
    stepped = (batch.notes[:, STEPPED] > 0) & (rmse > _MOST_STEPPED_RMSE * device.photocurrent)
    has_peak = passes_peak(device, batch.lowest[which], batch.highest[which], rmse[which])
    short = ~(has_peak | stepped | np.isnan(rmse))
    faults = [
        (stepped, "has steps that the fit cannot follow", "in even light"),
        (short, SHORT_OF_PEAK, "in light, on both sides of the knee"),
    ]
    for marked, fault, way in faults:
        if marked.any():
            message = f"{batch.which(marked)} {fault}, so it gives no module; measure it {way}"
            if not batch.shape:
                raise ValueError(message)
            checks.warn(message)
    values = np.where((stepped | short)[:, None], np.nan, values)
    return module_of(_by_name(values, _PARAMETERS["single"], batch), conditions)


def _by_name(table: NDArray[Any], names: tuple[str, ...], batch: Batch) -> dict[str, Any]:
    """Give each parameter its column of a table that has a row for each curve."""
    columns = map(batch.result, table.T.copy(), names) if batch.shape else table[0].tolist()
    return dict(zip(names, columns, strict=True))


def _ideality(
    values: Floats, thermal: Any, ranges: dict[str, Ends], batch: Batch
) -> dict[str, Any]:
    factors = {}
    for (name, column), argument in zip(_WIDTHS.items(), IDEALITIES, strict=True):
        if column < values.shape[1]:
            factor = values[:, column].reshape(batch.shape) / thermal
            factor = onto_limits(factor, *ranges[argument]) if argument in ranges else factor
            factors[name] = batch.result(np.ravel(factor), name)
    return factors


def _complain(batch: Batch, free: NDArray[np.bool_], outcomes: Integers) -> None:
    if not batch.shape and outcomes[0] == kernels.TOO_FEW_POINTS:
        raise ValueError(
            f"this fit needs points at {max(free.sum(), 2)} different voltages or more, "
            f"and the curve's {batch.notes[0, COUNT]} usable points have fewer"
        )
    if (failed := outcomes == kernels.UNCONVERGED).any():
        checks.warn(f"the fit of {batch.which(failed)} did not converge, so its results are NaN")

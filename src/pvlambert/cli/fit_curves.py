"""What `pvlambert fit` does with files of curves."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvlambert import fit
from pvlambert.cli import output
from pvlambert.cli.fit_modules import UNITS, Report, Table, rounded
from pvlambert.devices.results import KeyPoints
from pvlambert.files.curves import MeasuredCurve, read_curves
from pvlambert.modules.base import module_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TYPICAL_ALPHA = 5e-4  # of i_sc, per kelvin
_MOST_IN_FULL = 3  # more fits than this get one row each
_OPTION_NAME = re.compile(
    r"(?<=give )area\b|(?<![\w/\\])(?:voltage|current)_(?:column|unit)(?= |,|$)"
)


class _Fitted(NamedTuple):
    name: str
    voltage: Any
    current: Any
    result: fit.CurveFit
    measured: KeyPoints | None  # None for a dark curve


def from_curves(
    files: Sequence[Path], reading: dict[str, Any], given: dict[str, Any], needs_module: bool
) -> Report:
    curves = _read(files, reading)
    if number := given.get("curve"):
        if number > len(curves):
            raise ValueError(f"--curve is {number}, but the last curve is number {len(curves)}")
        curves = [curves[number - 1]]
    groups = [curves] if given.get("joint") else [[curve] for curve in curves]
    if needs_module and len(groups) > 1:
        raise ValueError(
            f"--out saves one module, and there are {len(groups)} curves; "
            "choose one with --curve, or fit one device to all with --joint"
        )
    needs_module |= bool(given.keys() & {"irradiance", "alpha_sc", "beta_voc"})
    if needs_module and given.get("model") == "double":
        raise ValueError(
            "--out, --irradiance, --alpha-sc and --beta-voc are for a module, whose law has one "
            "diode; they cannot be used with --model double"
        )
    notes: list[str] = []
    fits = []
    with output.progress("Fitting", len(groups)) as advance:
        for group in groups:
            fits.append(_fit_group(group, given, needs_module, notes))
            advance(1)
    if not any(fitted.result.converged for fitted in fits):
        raise ValueError("no diode model could be fitted; check the columns and their units")
    module = fits[0].result.module
    if module:
        module = replace(module, area=groups[0][0].area)
    in_full = len(fits) <= _MOST_IN_FULL
    tables = [table for fitted in fits for table in _tables(fitted)] if in_full else [_rows(fits)]
    summaries = list(map(_summary, fits))
    summary = (summaries[0] if len(fits) == 1 else {}) | {"curves": summaries}
    return Report(summary, tables, list(dict.fromkeys(notes)), module, partial(_draw, fits))


def _read(files: Sequence[Path], reading: dict[str, Any]) -> list[MeasuredCurve]:
    try:
        found = [(path, read_curves(path, **reading)) for path in files]
    except ValueError as error:  # the reader names its options as Python spells them
        message = _OPTION_NAME.sub(lambda name: f"--{name[0].replace('_', '-')}", str(error))
        raise ValueError(message) from None
    return [
        replace(curve, name=f"{path.name}, {curve.name}" if len(curves) > 1 else path.name)
        for path, curves in found
        for curve in curves
    ]


def _condition(name: str, group: list[MeasuredCurve], given: dict[str, Any], spread: float) -> Any:
    """Return an option, or else what the files say. Readings may drift within `spread`."""
    values = [value for curve in group if (value := getattr(curve, name)) is not None]
    if name in given or not values:
        return given.get(name)
    if np.ptp(values) > spread:
        raise ValueError(
            f"--joint fits one device at one {name}, but the curves run from {min(values):g} "
            f"to {max(values):g}"
        )
    return float(np.mean(values))


def _conditions(
    group: list[MeasuredCurve], given: dict[str, Any], i_sc: float, needed: bool, notes: list[str]
) -> dict[str, Any]:
    """Return the arguments that give the diode factor, and a module if one is `needed`."""
    found = {
        "irradiance": _condition("irradiance", group, given, 0.01 * (group[0].irradiance or 1000)),
        "temperature": _condition("temperature", group, given, 1.0),
        "alpha_sc": given.get("alpha_sc"),
    }
    cells = {"cells_in_series": given.get("cells")}
    if not needed:
        return {"temperature": found["temperature"]} | cells
    if not i_sc > 0:
        raise ValueError(f"{group[0].name} gives no power, so it cannot give a module")
    assumed = {
        "irradiance": (1000.0, "W/m²"),
        "temperature": (25.0, "°C"),
        "alpha_sc": (_TYPICAL_ALPHA * i_sc * 1000 / (found["irradiance"] or 1000), "A/K"),
    }
    for name, (value, unit) in assumed.items():
        if found[name] is None:
            found[name] = value
            notes.append(f"Assumed {value:.4g} {unit}; --{name.replace('_', '-')} sets it.")
    return found | cells | {"beta_voc": given.get("beta_voc")}


def _fit_group(
    group: list[MeasuredCurve], given: dict[str, Any], needs_module: bool, notes: list[str]
) -> _Fitted:
    name = group[0].name if len(group) == 1 else f"{len(group)} curves jointly"
    low, high = given.get("voltage_range", (-np.inf, np.inf))
    kept = [(curve.voltage >= low) & (curve.voltage <= high) for curve in group]
    voltage = [curve.voltage[inside] for curve, inside in zip(group, kept, strict=True)]
    current = [curve.current[inside] for curve, inside in zip(group, kept, strict=True)]
    pooled = np.concatenate(voltage), np.concatenate(current)
    if not pooled[0].size:
        raise ValueError(f"{name} has no points in --voltage-range")
    # A dark curve's noise can give a trace of power.
    generated = pooled[1][pooled[0] > 0].max(initial=0)
    lit = generated > 5e-3 * abs(pooled[1]).max()
    conditions = _conditions(group, given, generated * lit, needs_module, notes)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = fit.curve(
                *((voltage, current) if len(group) > 1 else pooled),
                model=given.get("model", "single"),
                fixed=given.get("fix"),
                loss=given.get("loss", "linear"),
                joint=len(group) > 1,
                **conditions,
            )
            measured = fit.key_points(*pooled) if lit else None
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    if result.module and "beta_voc" not in given and result.converged:
        slope = result.module.temperature_coefficients().beta_voc
        share = slope / result.module.key_points(1000, 25).v_oc
        notes.append(
            f"{name}: silicon's band gap gives {slope:.3g} V/K ({share:.2%}/K) for v_oc; "
            "--beta-voc sets it."
        )
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    for message in [*messages, *_misfit(result, measured)]:
        warnings.warn(f"{name}: {message}", stacklevel=1)
    return _Fitted(name, *pooled, result, measured)


def _misfit(result: fit.CurveFit, measured: KeyPoints | None) -> list[str]:
    if measured is None or result.stepped:
        return []
    miss = result.device.max_power() / measured.p_mp - 1
    if not (abs(miss) > 0.02 or result.rmse > 0.03 * measured.i_sc):
        return []
    return [
        f"the fit misses the measured maximum power by {miss:+.1%}, and its RMSE is "
        f"{result.rmse / measured.i_sc:.1%} of i_sc; see --plot, and try --voltage-range, "
        "--loss cauchy or --model double"
    ]


def _parameters(result: fit.CurveFit) -> dict[str, float]:
    return {name: getattr(result.device, name) for name in result.stderr} | result.ideality


def _key_points(fitted: _Fitted) -> dict[str, dict[str, float]]:
    if fitted.measured is None:
        return {}
    columns = {"measured": fitted.measured, "fitted": fitted.result.device.key_points()}
    if fitted.result.module:
        columns["stc"] = fitted.result.module.key_points(1000, 25)
    return {heading: asdict(points) for heading, points in columns.items()}


def _summary(fitted: _Fitted) -> dict[str, Any]:
    result = fitted.result
    return {
        "name": fitted.name,
        "parameters": _parameters(result),
        "stderr": result.stderr,
        "undetermined": [name for name, flag in result.undetermined.items() if flag],
        **{name: getattr(result, name) for name in ("rmse", "points", "converged", "stepped")},
        **_key_points(fitted),
        "module": module_values(result.module) if result.module else None,
    }


def _tables(fitted: _Fitted) -> list[Table]:
    result, rows = fitted.result, []
    for name, value in _parameters(result).items():
        source = name if name in result.stderr else name.replace("n", "nNsVth")
        error = result.stderr[source]
        error *= 1 if source == name else value / getattr(result.device, source)
        remark = "not determined" if result.undetermined[source] else "" if error else "fixed"
        rows.append((name, value, rounded(error), UNITS[name], remark))
    title = f"{fitted.name}: {result.points:,} points, RMSE {result.rmse:.6g} A"
    tables: list[Table] = [(title, ("parameter", "value", "standard error", "unit", ""), rows)]
    if columns := _key_points(fitted):
        headers = ("key point", *(name.replace("stc", "at STC") for name in columns), "unit")
        points = [(n, *(c[n] for c in columns.values()), UNITS[n]) for n in columns["fitted"]]
        tables.append(("", headers, points))
    return tables


def _rows(fits: list[_Fitted]) -> Table:
    names = fits[0].result.stderr
    headers = ("", "curve", *(f"{name} ({UNITS[name]})" for name in names), "RMSE (A)")
    rows = [
        (
            number,
            name,
            *(
                f"{getattr(result.device, n):.4g} ± {error:.1g}{' ?' * result.undetermined[n]}"
                for n, error in result.stderr.items()
            ),
            rounded(result.rmse),
        )
        for number, (name, _, _, result, _) in enumerate(fits, 1)
    ]
    return "Value ± standard error; ? marks one that the data do not determine", headers, rows


def _draw(fits: list[_Fitted], figure: "Figure") -> None:
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    below.axhline(0, color="grey", linewidth=0.8)
    for name, voltage, current, result, _ in fits:
        (dots,) = above.plot(voltage, current, ".", alpha=0.6, label=name)
        along = np.linspace(voltage.min(), voltage.max(), 400)
        above.plot(along, result.device.current(along), color=dots.get_color(), linewidth=1)
        below.plot(voltage, current - result.device.current(voltage), ".", color=dots.get_color())
    # Past a current limit, the model runs far from the points that were left out.
    measured = np.concatenate([fitted.current for fitted in fits])
    margin = 0.05 * np.ptp(measured)
    above.set(ylim=(measured.min() - margin, measured.max() + margin), ylabel="Current (A)")
    above.set_title("Measured points and fitted curve")
    if reach := 6 * np.nanmax([fitted.result.rmse for fitted in fits]):
        below.set_ylim(-reach, reach)
    below.set(xlabel="Voltage (V)", ylabel="Residual (A)")
    if len(fits) <= 10:
        above.legend(loc="lower left", fontsize="small")

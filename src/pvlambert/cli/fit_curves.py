"""What `pvlambert fit` does with named files of curves, and how it prepares any curve."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from pvlambert import fit
from pvlambert.cli import output
from pvlambert.cli.fit_modules import Report
from pvlambert.cli.fit_summaries import Points, Summary, draw, misfit, summaries, tables
from pvlambert.files.curves import MeasuredCurve, read_traces, reading_options
from pvlambert.files.curves.columns import Options

_TYPICAL_ALPHA = 5e-4  # of i_sc, per kelvin
_OPTION_NAME = re.compile(
    r"(?<=give )area\b|(?<![\w/\\])(?:voltage|current)_(?:column|unit)(?= |,|$)"
)


def from_curves(
    files: Sequence[Path], reading: dict[str, Any], given: dict[str, Any], needs_module: bool
) -> Report:
    curves = _read(files, checked_options(reading), each_scan="curve" in given)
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
    needs_module = wants_module(given, needs_module)
    notes: list[str] = []
    fits = []
    with output.progress("Fitting", len(groups)) as advance:
        for group in groups:
            points = points_of(group, given, needs_module, notes)
            fits.append((points, *_fit(points, given, notes)))
            advance(1)
    inputs, results, found = zip(*fits, strict=True)
    if not any(result.converged for result in results):
        raise ValueError("no diode model could be fitted; check the columns and their units")
    module = results[0].module
    if module:
        module = replace(module, area=groups[0][0].area)
    summary = (found[0] if len(found) == 1 else {}) | {"curves": list(found)}
    return Report(
        summary, tables(found), list(dict.fromkeys(notes)), module, partial(draw, inputs, found)
    )


def wants_module(given: dict[str, Any], is_saved: bool) -> bool:
    wanted = is_saved or bool(given.keys() & {"irradiance", "alpha_sc", "beta_voc"})
    if wanted and given.get("model") == "double":
        raise ValueError(
            "--out, --irradiance, --alpha-sc and --beta-voc are for a module, whose law has one "
            "diode; they cannot be used with --model double"
        )
    return wanted


def with_flags(message: object) -> str:
    """The reader names its options as Python spells them."""
    return _OPTION_NAME.sub(lambda name: f"--{name[0].replace('_', '-')}", str(message))


def checked_options(reading: dict[str, Any]) -> Options:
    try:
        return reading_options(**reading)
    except ValueError as error:
        raise ValueError(with_flags(error)) from None


def _read(files: Sequence[Path], options: Options, each_scan: bool) -> list[MeasuredCurve]:
    curves = []
    for path in files:
        try:
            traces = read_traces(path, options)
        except ValueError as error:
            raise ValueError(with_flags(error)) from None
        doubts = [with_flags(doubt) for trace in traces for doubt in trace.doubts]
        if not each_scan and any(trace.scans[1:] for trace in traces):
            doubts.append(
                "the scans in one pair of columns are fitted together; "
                "--curve N fits one, and --out FILE.csv fits each"
            )
        for doubt in dict.fromkeys(doubts):
            warnings.warn(f"{path.name}: {doubt}", stacklevel=1)
        found = [one for trace in traces for one in (trace.scans if each_scan else [trace.whole])]
        curves += [
            replace(curve, name=f"{path.name}, {curve.name}" if len(found) > 1 else path.name)
            for curve in found
        ]
    return curves


def _condition(name: str, group: list[MeasuredCurve], given: dict[str, Any], spread: float) -> Any:
    """Return an option, or else what the files say. Readings may drift within `spread`."""
    values = [value for curve in group if (value := getattr(curve, name)) is not None]
    if name in given or not values:
        return given.get(name)
    if max(values) - min(values) > spread:
        raise ValueError(
            f"--joint fits one device at one {name}, but the curves run from {min(values):g} "
            f"to {max(values):g}"
        )
    return fmean(values)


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


def points_of(
    group: list[MeasuredCurve], given: dict[str, Any], needs_module: bool, notes: list[str]
) -> Points:
    name = group[0].name if len(group) == 1 else f"{len(group)} curves jointly"
    low, high = given.get("voltage_range", (-np.inf, np.inf))
    kept = [(curve.voltage >= low) & (curve.voltage <= high) for curve in group]
    voltage = [curve.voltage[inside] for curve, inside in zip(group, kept, strict=True)]
    current = [curve.current[inside] for curve, inside in zip(group, kept, strict=True)]
    volts, amps = np.concatenate(voltage), np.concatenate(current)
    if not volts.size:
        raise ValueError(f"{name} has no points in --voltage-range")
    # A dark curve's noise can give a trace of power.
    generated = amps[volts > 0].max(initial=0)
    lit = bool(generated > 5e-3 * abs(amps).max())
    conditions = _conditions(group, given, generated * lit, needs_module, notes)
    return Points(name, voltage, current, lit, conditions)


def fit_options(given: dict[str, Any]) -> dict[str, Any]:
    chosen = {"model": given.get("model", "single"), "loss": given.get("loss", "linear")}
    return chosen | {"fixed": given.get("fix")}


def _fit(points: Points, given: dict[str, Any], notes: list[str]) -> tuple[fit.CurveFit, Summary]:
    name, joint = points.name, len(points.voltage) > 1
    pooled = np.concatenate(points.voltage), np.concatenate(points.current)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            voltage, current = (points.voltage, points.current) if joint else pooled
            result = fit.curve(
                voltage, current, joint=joint, **fit_options(given), **points.conditions
            )
            measured = fit.key_points(*pooled) if points.lit else None
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    if result.module and "beta_voc" not in given and result.converged:
        slope = result.module.temperature_coefficients().beta_voc
        share = slope / result.module.key_points(1000, 25).v_oc
        notes.append(
            f"{name}: silicon's band gap gives {slope:.3g} V/K ({share:.2%}/K) for v_oc; "
            "--beta-voc sets it."
        )
    (summary,) = summaries([points], result, measured)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        warnings.warn(f"{name}: {message}", stacklevel=1)
    if miss := misfit(summary):
        advice = "see --plot, and try --voltage-range, --loss cauchy or --model double"
        warnings.warn(f"{name}: {miss}; {advice}", stacklevel=1)
    return result, summary

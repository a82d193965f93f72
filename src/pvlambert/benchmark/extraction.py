"""Scores extraction methods, on noisy curves whose parameters are known."""

import math
import time
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvlambert.benchmark import entrants, problems
from pvlambert.benchmark.entrants import FAULTS, Entrant, Row
from pvlambert.benchmark.regimes import NAMES
from pvlambert.devices.diodes import Diode, SingleDiode
from pvlambert.engine.arrays import Floats
from pvlambert.fit import CurveFit

if TYPE_CHECKING:
    import pandas as pd

# In most other regimes no curve determines all five parameters.
_EVERYDAY = ("cec", "cell", "thin_film")


class _Curves(NamedTuple):
    """A row for each curve."""

    parameters: Floats
    voltage: Floats
    current: Floats
    scale: Floats  # the short-circuit current


def score_fit(
    methods: Mapping[str, Entrant],
    noise: float = 0.001,
    regimes: str | Iterable[str] | None = None,
    *,
    count: int = 100,
    points: int = 100,
    seed: int = 0,
) -> "pd.DataFrame":
    """Score methods that find the five parameters from one measured curve.

    Parameters
    ----------
    methods : dict
        Functions by name. Each takes one curve's voltages and currents, and returns photocurrent,
        saturation_current, resistance_series, resistance_shunt and nNsVth: in that order, or by
        name as in a dict or a `SingleDiode`. A device with more terms, such as a `DoubleDiode`,
        has its residual taken with all of them.
    noise : float, optional
        The standard deviation of the current's normal noise, over the short-circuit current. [1]
    regimes : list of str, optional
        By default "cec", "cell" and "thin_film".
    count, seed : int, optional
        The devices in each regime, as for `devices`.
    points : int, optional
        On each curve, evenly from short to open circuit.

    Returns
    -------
    pandas.DataFrame
        Indexed by method and regime, with medians over the curves that did not fail: the relative
        error of each parameter, under its name; `residual`, the RMS error of the current over the
        short-circuit current; and `ns`, the time for a curve. `failed` is the share of curves on
        which the method raises or gives no valid device, and `note` says why for one of them.

    Examples
    --------
    >>> ours = {"ours": lambda voltage, current: pl.fit.curve(voltage, current).device}
    >>> print(f"{score_fit(ours, regimes=['cec'], count=20).residual.max():.3f}")
    0.001
    """
    entrants.check_entrants("methods", methods)
    if not 0 <= noise < 1:
        raise ValueError(f"noise must be a fraction below 1, such as 0.001 for 0.1%, not {noise}")
    problems.check_count("points", points, len(NAMES))
    rows = []
    for regime in problems.chosen_regimes(_EVERYDAY if regimes is None else regimes):
        curves = _noisy_curves(problems.devices(regime, count, seed), noise, points, seed)
        for name, method in methods.items():
            with entrants.fair_conditions():
                rows.append({"method": name, "regime": regime, **_score_one(method, curves)})
    return entrants.as_table(rows, "method")


def _noisy_curves(devices: SingleDiode, noise: float, points: int, seed: int) -> _Curves:
    last_voltage, first_current = problems.curve_ends(devices)
    voltage = np.linspace(0, last_voltage, points)
    scale = abs(first_current)
    scatter = noise * scale * np.random.default_rng(seed).standard_normal(voltage.shape)
    parameters = np.column_stack([getattr(devices, name) for name in NAMES])
    return _Curves(parameters, voltage.T, (devices.current(voltage) + scatter).T, scale)


def _score_one(method: Entrant, curves: _Curves) -> Row:
    scores, note = [], ""
    for parameters, voltage, current, scale in zip(*curves, strict=True):
        measured = voltage.copy(), current.copy()
        try:
            start = time.perf_counter()
            result = method(*measured)
            seconds = time.perf_counter() - start
            result = result.device if isinstance(result, CurveFit) else result
            found = _five_of(result)
            device = result if isinstance(result, Diode) else SingleDiode(*found)
            misses = device.current(voltage) - current
        except FAULTS as fault:
            note = entrants.describe(fault)
            continue
        residual = np.sqrt(np.mean(misses**2)) / scale
        scores.append([*problems.relative_errors(found, parameters), residual, 1e9 * seconds])
    columns = (*NAMES, "residual", "ns")
    medians = np.median(scores, axis=0) if scores else [math.nan] * len(columns)
    failed = 1 - len(scores) / len(curves.scale)
    return {**dict(zip(columns, medians, strict=True)), "failed": failed, "note": note}


def _five_of(result: Any) -> Floats:
    if entrants.field_of(result, NAMES[0]) is not result:
        result = [entrants.field_of(result, name) for name in NAMES]
    five = entrants.as_numbers(result, (len(NAMES),))
    if np.isnan(five).any():
        raise ValueError(f"its {NAMES[np.isnan(five).argmax()]} is NaN")
    return five

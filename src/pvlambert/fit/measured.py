"""Fits curves that come with names and conditions, as from a tracer's files, and judges them."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from pvlambert.devices.diodes import Diode, DoubleDiode, SingleDiode
from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats
from pvlambert.fit import plausibility
from pvlambert.fit.conditions import USUAL_TEMPERATURE
from pvlambert.fit.constraints import IDEALITIES
from pvlambert.fit.curve_results import CurveFit
from pvlambert.fit.curves import curve
from pvlambert.fit.landmarks import MeasuredKeyPoints, key_points
from pvlambert.fit.peaks import passes_peak
from pvlambert.modules.base import module_values
from pvlambert.modules.desoto import DeSotoModule

_TYPICAL_ALPHA = 5e-4  # of i_sc, per kelvin
_LEAST_LIGHT = 5e-3  # of the largest current; a dark curve's noise can give less than this
_MOST_DRIFT = {"irradiance": 0.01, "temperature": 1.0}  # in a joint fit: a share, and kelvin


class Curve(Protocol):
    """What `read_curve` returns."""

    @property
    def voltage(self) -> Floats: ...
    @property
    def current(self) -> Floats: ...
    @property
    def irradiance(self) -> float | None: ...
    @property
    def temperature(self) -> float | None: ...
    @property
    def area(self) -> float | None: ...
    @property
    def name(self) -> str: ...


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What is asked of every fit, by the names of `fit.curve`. A condition outranks a curve's."""

    model: Literal["single", "double"] = "single"
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    residual: Literal["current", "implicit"] = "current"
    loss: Literal["linear", "cauchy"] = "linear"
    cells_in_series: int | None = None
    irradiance: float | None = None
    temperature: float | None = None
    alpha_sc: float | None = None
    beta_voc: float | None = None
    voltage_range: tuple[float, float] = (-math.inf, math.inf)
    module_wanted: bool = False

    @property
    def gives_module(self) -> bool:
        """Whether a module is wanted, or a condition is given that only a module needs."""
        given = (self.irradiance, self.alpha_sc, self.beta_voc)
        return self.module_wanted or any(value is not None for value in given)

    @property
    def sets_ideality(self) -> bool:
        return any(name in self.fixed or name in self.bounds for name in IDEALITIES)

    def fit(self, voltage: Any, current: Any, **options: Any) -> CurveFit:
        shared = ("model", "fixed", "bounds", "residual", "loss", "cells_in_series")
        return curve(voltage, current, **{name: getattr(self, name) for name in shared}, **options)


class Points(NamedTuple):
    """What one fit is given: one curve, or several for a joint fit."""

    name: str
    voltage: list[Floats]
    current: list[Floats]
    lit: bool
    conditions: dict[str, float | None]
    assumed: dict[str, float]  # the conditions that the fit needs and that nobody gave


@dataclass(frozen=True, kw_only=True)
class FittedCurve:
    """One fit in plain numbers, by the names of `CurveFit`."""

    given: Points
    parameters: dict[str, float]  # and the diode factors
    stderr: dict[str, float]
    undetermined: list[str]
    rmse: float
    points: int
    converged: bool
    stepped: bool
    key_points: dict[str, dict[str, float]]  # "measured" if lit; "fitted", "stc" if it has a peak
    module_fields: dict[str, float] | None

    @property
    def device(self) -> Diode:
        values = {name: self.parameters[name] for name in self.stderr}
        return (DoubleDiode if "nNsVth_2" in values else SingleDiode)(**values)

    @property
    def module(self) -> DeSotoModule | None:
        return DeSotoModule(**self.module_fields) if self.module_fields else None

    @property
    def lacks_peak(self) -> bool:
        """Whether a lit curve was fitted, but does not pass its maximum power point."""
        return self.converged and self.given.lit and "fitted" not in self.key_points

    @property
    def misses_power(self) -> bool:
        """Whether the fit's maximum power is too far from the measured one for a module."""
        found = self.key_points
        return "fitted" in found and plausibility.misses_power(found["fitted"], found["measured"])

    @property
    def misfit(self) -> str:
        """How far the fit lies from its curve, if that is too far and no step explains it."""
        if self.stepped or "fitted" not in self.key_points:
            return ""
        found = self.key_points
        return plausibility.misfit(found["fitted"], found["measured"], self.rmse)


def fit_together(curves: Sequence[Curve], settings: Settings) -> FittedCurve:
    """Fit one device to one curve, or jointly to several. Errors and warnings carry their name."""
    name = curves[0].name if len(curves) == 1 else f"{len(curves)} curves jointly"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            points = points_of(name, curves, settings)
            pooled = np.concatenate(points.voltage), np.concatenate(points.current)
            joint = len(curves) > 1
            voltage, current = (points.voltage, points.current) if joint else pooled
            result = settings.fit(voltage, current, joint=joint, **points.conditions)
            measured = key_points(*pooled) if points.lit else None
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        checks.warn(f"{name}: {message}")
    return one_by_one([points], result, measured)[0]


def points_of(name: str, curves: Sequence[Curve], settings: Settings) -> Points:
    """Cut curves to the range of voltage, and settle the conditions that their fit needs."""
    low, high = settings.voltage_range
    kept = [(one.voltage >= low) & (one.voltage <= high) for one in curves]
    voltage = [one.voltage[inside] for one, inside in zip(curves, kept, strict=True)]
    current = [one.current[inside] for one, inside in zip(curves, kept, strict=True)]
    volts, amps = np.concatenate(voltage), np.concatenate(current)
    if not volts.size:
        raise ValueError(f"there are no points from {low:g} to {high:g} V")
    generated = float(amps[volts > 0].max(initial=0))
    lit = bool(generated > _LEAST_LIGHT * abs(amps).max())
    irradiance, temperature = (_condition(name, curves, settings) for name in _MOST_DRIFT)
    if settings.gives_module and not lit:
        raise ValueError("the curve gives no power, so it cannot give a module")
    conditions = {"temperature": temperature}
    if settings.sets_ideality and temperature is None:
        raise ValueError("an ideality needs the temperature of the cells; give --temperature")
    typical = {}
    if settings.gives_module:
        conditions |= {"irradiance": irradiance, "alpha_sc": settings.alpha_sc}
        conditions |= {"beta_voc": settings.beta_voc}
        typical = {"irradiance": 1000.0, "temperature": USUAL_TEMPERATURE}
        typical["alpha_sc"] = _TYPICAL_ALPHA * generated * 1000 / (irradiance or 1000)
    assumed = {name: value for name, value in typical.items() if conditions[name] is None}
    return Points(name, voltage, current, lit, conditions | assumed, assumed)


def _condition(name: str, curves: Sequence[Curve], settings: Settings) -> float | None:
    """Return a setting, or else the mean of what the curves say."""
    given: float | None = getattr(settings, name)
    values = [value for one in curves if (value := getattr(one, name)) is not None]
    if given is not None or not values:
        return given
    allowed = _MOST_DRIFT[name] * max(values) if name == "irradiance" else _MOST_DRIFT[name]
    if max(values) - min(values) > allowed:
        raise ValueError(
            f"a joint fit is of one device at one {name}, but the curves run from "
            f"{min(values):g} to {max(values):g}"
        )
    return fmean(values)


def one_by_one(
    inputs: Sequence[Points], result: CurveFit, measured: MeasuredKeyPoints | None
) -> list[FittedCurve]:
    """Take a batch's result apart."""

    def rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
        lists = (np.broadcast_to(column, len(inputs)).tolist() for column in columns.values())
        return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]

    parameters = rows({n: getattr(result.device, n) for n in result.stderr} | result.ideality)
    errors, vague = rows(result.stderr), rows(result.undetermined)
    quality = rows({n: getattr(result, n) for n in ("rmse", "points", "converged", "stepped")})
    modules: list[dict[str, Any] | None] = [None] * len(inputs)
    if result.module:
        modules = [None if math.isnan(m["R_s"]) else m for m in rows(module_values(result.module))]
    found = {}
    if measured:
        found = {"measured": measured, "fitted": result.device.key_points()}
        if result.module:
            found["stc"] = result.module.key_points(1000, 25)
    by_source = {source: rows(vars(values)) for source, values in found.items()}
    voltages = [np.concatenate(one.voltage) for one in inputs]
    lowest, highest = np.array([(each.min(), each.max()) for each in voltages]).T
    has_peak = passes_peak(result.device, lowest, highest, result.rmse)

    def key_points_of(k: int) -> dict[str, dict[str, float]]:
        known = {"measured": inputs[k].lit, "fitted": inputs[k].lit and has_peak[k]}
        known["stc"] = modules[k] is not None
        return {source: values[k] for source, values in by_source.items() if known[source]}

    return [
        FittedCurve(
            given=points,
            parameters=parameters[k],
            stderr=errors[k],
            undetermined=[name for name, flag in vague[k].items() if flag],
            key_points=key_points_of(k),
            module_fields=modules[k],
            **quality[k],
        )
        for k, points in enumerate(inputs)
    ]

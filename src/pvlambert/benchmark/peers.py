"""The solvers that the command scores: ours, pvlib's four methods, and the papers' closed forms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pvlib import pvsystem

from pvlambert import papers
from pvlambert.benchmark.entrants import Entrant
from pvlambert.devices.diodes import SingleDiode
from pvlambert.engine.arrays import Floats

_PVLIB_METHODS = ("lambertw", "newton", "brentq", "chandrupatla")
_CLOSED_FORMS = {"Singal 1981": papers.singal_mpp, "Sánchez 2021": papers.sanchez_mpp}
_MAXIMUM = ("i_mp", "v_mp", "p_mp")


def built_in_solvers(output: str) -> dict[str, Entrant]:
    """Return each solver that gives `output`, called in its quickest way for that output."""
    solvers: dict[str, Entrant] = {"pvlambert": partial(_ours, output)}
    solvers |= {f"pvlib {method}": partial(_pvlib, output, method) for method in _PVLIB_METHODS}
    if output in _MAXIMUM:
        solvers |= {name: partial(_closed_form, form) for name, form in _CLOSED_FORMS.items()}
    return solvers


def _ours(output: str, *arguments: Floats) -> Any:
    device = SingleDiode(*arguments[:5])
    match output:
        case "p_mp":
            return device.max_power()
        case "i_mp" | "v_mp":
            return device.max_power_point()
        case "i_sc" | "current":
            return device.current(arguments[5] if arguments[5:] else 0.0)
        case "v_oc" | "voltage":
            return device.voltage(arguments[5] if arguments[5:] else 0.0)
    return device.key_points()


def _pvlib(output: str, method: str, *arguments: Floats) -> Any:
    five, given = arguments[:5], arguments[5] if arguments[5:] else 0.0
    if output in ("i_sc", "current"):
        return pvsystem.i_from_v(given, *five, method=method)
    if output in ("v_oc", "voltage"):
        return pvsystem.v_from_i(given, *five, method=method)
    if output in _MAXIMUM and method != "lambertw":  # which only `singlediode` takes
        return pvsystem.max_power_point(*five, method=method)
    points = pvsystem.singlediode(*five, method=method)
    if output in _MAXIMUM:
        return points
    rectangle = points["i_sc"] * points["v_oc"]
    return np.where(rectangle == 0, 0.0, points["p_mp"] / rectangle)


def _closed_form(formula: Callable[..., Any], *five: Floats) -> Any:
    """Apply a formula to the cell that it assumes, with no shunt. Outside its domain it is NaN."""
    photocurrent, saturation_current, series, _, nNsVth = five
    v_oc = nNsVth * np.log1p(photocurrent / saturation_current)
    inside = (photocurrent * series / v_oc < 0.5) & (v_oc > nNsVth)
    i_sc, v_oc = np.where(inside, [photocurrent, v_oc], np.nan)
    return formula(i_sc, v_oc, series, nNsVth)

"""The devices that a solver is tried on, and the right answers for them."""

import operator
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pvlambert.benchmark import oracle, regimes
from pvlambert.devices.diodes import DoubleDiode, SingleDiode
from pvlambert.devices.results import KeyPoints
from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.runner import apply

KEY_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor")
OUTPUTS = (*KEY_POINTS, "current", "voltage")

_DARK_CURRENT = 1.0  # A. A dark curve has no ends, so it is driven forward this far.


class Problem(NamedTuple):
    """A solver's arguments, each an array, and the right answers."""

    arguments: tuple[Floats, ...]
    answers: Floats


def devices(regime: str, count: int, seed: int = 0) -> SingleDiode:
    """Return random devices of one regime. The same arguments give the same devices.

    Parameters
    ----------
    regime : str
        One of `REGIMES`.
    count, seed : int

    Examples
    --------
    >>> devices("dawn", 1000).photocurrent.shape
    (1000,)
    """
    check_count("count", count)
    five: dict[str, Any] = regimes.draw(regime, count, seed)
    return SingleDiode(**five)


def reference(devices: SingleDiode | DoubleDiode) -> KeyPoints:
    """Return key points from a bracketed search in 60 digits, at some milliseconds a device.

    It uses no Lambert W, and none of the code of pvlambert's own solver.

    Parameters
    ----------
    devices : SingleDiode or DoubleDiode
        The results have its shape and labels.

    Examples
    --------
    >>> round(reference(pl.SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0)).p_mp, 2)
    172.31
    """
    if not isinstance(devices, SingleDiode | DoubleDiode):
        raise TypeError(
            f"devices must be a SingleDiode or a DoubleDiode, not {type(devices).__name__}; "
            "a module gives one by module.at(irradiance, temperature)"
        )
    return KeyPoints(*apply(_exact_key_points, vars(devices), KEY_POINTS))


def _exact_key_points(parameters: Inputs) -> list[Any]:
    each = np.broadcast(*parameters.values())
    found = [oracle.Device(**dict(zip(parameters, one, strict=True))).key_points() for one in each]
    i_sc, v_oc, i_mp, v_mp, p_mp = (
        np.reshape([points[name] for points in found], each.shape) for name in KEY_POINTS[:5]
    )
    with np.errstate(invalid="ignore"):
        fill_factor = np.where(i_sc == 0, 0.0, (i_mp / i_sc) * (v_mp / v_oc))
    return [x if x.ndim else float(x) for x in (i_sc, v_oc, i_mp, v_mp, p_mp, fill_factor)]


def curve_ends(device: SingleDiode) -> tuple[Floats, Floats]:
    """Return the voltage and the current up to which each device's curve is sampled."""
    lit = device.photocurrent > 0
    voltage = device.voltage(np.where(lit, 0.0, -_DARK_CURRENT))
    return voltage, np.where(lit, device.current(0.0), -_DARK_CURRENT)


@lru_cache(maxsize=64)
def _key_points_of(regime: str, count: int, seed: int) -> KeyPoints:
    return reference(devices(regime, count, seed))


@lru_cache(maxsize=64)
def problem(regime: str, output: str, count: int, seed: int) -> Problem:
    """Return what a solver of `output` is asked in a regime. It is kept, so do not change it."""
    device = devices(regime, count, seed)
    five = tuple(getattr(device, name) for name in regimes.NAMES)
    if output in KEY_POINTS:
        return Problem(five, getattr(_key_points_of(regime, count, seed), output))
    voltage, current = curve_ends(device)
    given = np.linspace(0, 1, count, endpoint=False) * (voltage if output == "current" else current)
    solve = getattr(oracle.Device, output)
    answers = [solve(oracle.Device(*one), at) for *one, at in zip(*five, given, strict=True)]
    return Problem((*five, given), np.array(answers))


def relative_errors(found: Floats, right: Floats) -> Floats:
    """Return each error relative to the right value or, where that is 0 or infinite, as it is."""
    with np.errstate(all="ignore"):
        scale = np.where((right == 0) | np.isinf(right), 1.0, abs(right))
        return np.where(found == right, 0.0, abs(found - right) / scale)


def check_count(name: str, count: int, least: int = 1) -> None:
    if operator.index(count) < least:
        raise ValueError(f"{name} must be at least {least}, not {count}")


def chosen_regimes(names: str | Iterable[str]) -> list[str]:
    """Return the names once each. An unknown one is refused before any slow work."""
    chosen = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if not chosen:
        raise ValueError("regimes is empty; leave it out to have the usual ones")
    for name in chosen:
        regimes.check_name(name)
    return chosen

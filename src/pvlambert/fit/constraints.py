"""Turns `fixed=` and `bounds=` into the least and greatest value of each parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pvlambert import quantities
from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats
from pvlambert.fit.batch import Batch
from pvlambert.fit.kernels.descent import HIGH, LOW

IDEALITIES = {"ideality": "nNsVth", "ideality_2": "nNsVth_2"}  # each with the parameter it sets

Ends = tuple[Any, Any]  # low and high, each one value or one for each curve


def ranges_of(fixed: Any, bounds: Any, names: tuple[str, ...], batch: Batch) -> dict[str, Ends]:
    """Return the range of each parameter or ideality that is given. A fixed one has no width.

    Both ends are NaN where a fixed value is NaN, which leaves that curve's parameter free.
    """
    known = (*names, *(name for name, width in IDEALITIES.items() if width in names))
    fixed = _checked_names("fixed", "fix", fixed, known, "1.6")
    bounds = _checked_names("bounds", "bound", bounds, known, "(1.5, 2.0)")
    if "ideality" in bounds and "ideality_2" in known and "ideality_2" not in fixed:
        bounds.setdefault("ideality_2", bounds["ideality"])
    ranges = {name: _bounded(name, pair, batch) for name, pair in bounds.items()}
    for name, value in fixed.items():
        held = batch.for_each_curve(name, value, _valid(name))
        _narrow(ranges, name, (held, held), f"the fixed {name}")
    return ranges


def limits_of(ranges: dict[str, Ends], names: tuple[str, ...], ideal: Any, batch: Batch) -> Floats:
    """Return LOW and HIGH for each parameter of each curve, with NaN where none is given.

    `ideal` is the nNsVth of an ideality of 1.
    """
    ranges = dict(ranges)
    for name, width in IDEALITIES.items():
        if name in ranges:
            low, high = ranges[name]
            _narrow(ranges, width, (low * ideal, high * ideal), f"the {width} of that {name}")
    limits = np.full((*batch.shape, 2, len(names)), np.nan)
    for column, name in enumerate(names):
        if name in ranges:
            limits[..., LOW, column], limits[..., HIGH, column] = ranges[name]
    return limits.reshape(-1, 2, len(names))


def onto_limits(values: Floats, low: Any, high: Any) -> Floats:
    """Give a value that is fixed, or rests on a bound, exactly as it was asked for."""
    rounding = 1e-12  # of the change of units, and of a logarithm and back
    values = np.where(values <= low * (1 + rounding), low, values)
    return np.where(values >= high * (1 - rounding), high, values)


def _checked_names(
    argument: str, verb: str, given: Mapping[str, Any] | None, known: tuple[str, ...], example: str
) -> dict[str, Any]:
    if given is not None and not hasattr(given, "items"):
        raise TypeError(f"{argument} must be a dict such as {{'nNsVth': {example}}}, not {given!r}")
    named = {} if given is None else dict(given.items())
    if unknown := [name for name in named if name not in known]:
        raise ValueError(f"cannot {verb} {unknown[0]!r}; the parameters are {', '.join(known)}")
    return named


def _valid(name: str) -> quantities.Range:
    return quantities.QUANTITIES[IDEALITIES.get(name, name)].valid


def _bounded(name: str, pair: Any, batch: Batch) -> Ends:
    """No parameter is negative, so an open end is 0 or infinity."""
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise ValueError(f"the bounds of {name} must be a pair (low, high), not {pair!r}") from None
    low, high, valid = 0 if low is None else low, np.inf if high is None else high, _valid(name)
    if type(low) in (int, float) and type(high) in (int, float) and 0 <= low < high:
        return float(low), float(high)  # the checks below cost more than a small fit
    lows = quantities.Range(-np.inf, valid.high, "finite, or None")
    highs = quantities.Range(valid.low, np.inf, valid.wording.removeprefix("finite and "))
    low = np.fmax(batch.for_each_curve(f"the lower bound of {name}", low, lows), 0.0)
    high = np.fmin(batch.for_each_curve(f"the upper bound of {name}", high, highs), np.inf)
    return _not_empty(name, low, high, f"the lower bound of {name} is above its upper bound")


def _narrow(ranges: dict[str, Ends], name: str, ends: Ends, source: str) -> None:
    if name in ranges:
        low, high = np.fmax(ranges[name][LOW], ends[LOW]), np.fmin(ranges[name][HIGH], ends[HIGH])
        ends = _not_empty(name, low, high, f"{source} lies outside what is given for {name}")
    ranges[name] = ends


def _not_empty(name: str, low: Any, high: Any, cause: str) -> Ends:
    if np.any(low > high):
        raise checks.InvalidValue(name, cause, checks.first_index(low > high))
    return low, high

"""Evaluates a paper's formula on any array-like, and refuses input outside its domain."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pvlambert import quantities
from pvlambert.engine import checks
from pvlambert.engine.arrays import Values
from pvlambert.engine.runner import apply

_RANGES = {"resistance_series": quantities.NOT_NEGATIVE, "r_sc": quantities.POSITIVE_OR_INFINITE}
_RANGES["temperature"] = quantities.CELSIUS


def evaluate(
    formula: Callable[..., Sequence[Any]], arguments: Mapping[str, Any], outputs: Sequence[str]
) -> Sequence[Values]:
    """Call `formula` with NumPy arrays of one shape. An argument must be positive, as a rule."""
    return apply(partial(_checked, formula), arguments, outputs)


def _checked(formula: Callable[..., Sequence[Any]], inputs: dict[str, Any]) -> list[Any]:
    for name, value in inputs.items():
        checks.check_range(name, value, _RANGES.get(name, quantities.POSITIVE))
    for lesser, greater in (("i_mp", "i_sc"), ("v_mp", "v_oc")):
        if lesser in inputs:
            checks.check_order(inputs, lesser, greater, strict=True)
    with np.errstate(all="ignore"):
        results = formula(**dict(zip(inputs, np.broadcast_arrays(*inputs.values()), strict=True)))
    return [
        result if result.ndim else float(result)
        for result in map(np.array, np.broadcast_arrays(*results))
    ]


def refuse(outside: Any, value: Any, message: str) -> None:
    """Raise `ValueError` for the first point `outside` the domain, with `value` there."""
    if np.any(outside):
        index = checks.first_index(outside)
        raise ValueError(
            f"{message}, but is {np.asarray(value)[index]:.6g}{checks.at_index(index)}"
        )


def require_moderate_series(i_sc: Any, v_oc: Any, resistance_series: Any) -> None:
    share = i_sc * resistance_series / v_oc
    refuse(share >= 0.5, share, "i_sc × resistance_series / v_oc must be below 0.5")


def require_physical(method: str, resistance_series: Any, nNsVth: Any) -> None:
    cause = f"these points do not suit {method} method: its"
    refuse(nNsVth <= 0, nNsVth, f"{cause} nNsVth must be above 0")
    refuse(
        resistance_series < 0, resistance_series, f"{cause} resistance_series must be at least 0"
    )

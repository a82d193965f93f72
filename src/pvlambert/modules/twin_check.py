"""Checks that a traced law gives what its NumPy self does, at a few conditions.

A symbol notices most questions about its type, but ``type(x) is float`` leaves no trace on it.
"""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import is_lazy
from pvlambert.modules.names import PREFIX
from pvlambert.modules.own_law import cut_to
from pvlambert.symbolic.evaluation import evaluate
from pvlambert.symbolic.symbols import Node

# Not round numbers, at which a law may jump.
_IRRADIANCE = np.array([873.1, 7.3, 93.7, 412.9, 1187.3])
_TEMPERATURE = np.array([41.3, -17.9, 3.7, 22.1, 81.7])
_TOLERANCE = 1e-6  # far above rounding, even where a law cancels most of its digits


def first_difference(
    module: Any,
    numeric: Iterable[str],
    law: Callable[..., Any],
    nodes: Sequence[Node],
    parameters: Mapping[str, int],
) -> str | None:
    """Return the name of a parameter that differs, when the law sees numbers or when arrays."""
    values = {name: getattr(module, name) for name in numeric}
    for conditions in ((_IRRADIANCE[0], _TEMPERATURE[0]), (_IRRADIANCE, _TEMPERATURE)):
        cut = {name: _cut(value, np.shape(conditions[0])) for name, value in values.items()}
        inputs = {PREFIX + name: value for name, value in cut.items()}
        inputs |= {"irradiance": conditions[0], "temperature": conditions[1]}
        with np.errstate(all="ignore"), checks.deferred():
            try:
                device = law(cut_to(module, cut, False), *map(copy.copy, conditions))
            except Exception:  # it has no NumPy self here, so there is nothing to differ from
                continue
            traced = evaluate(nodes, inputs)
            for name, place in parameters.items():
                own = getattr(device, name, np.nan)
                if not np.allclose(traced[place], own, rtol=_TOLERANCE, atol=0, equal_nan=True):
                    return name
    return None


def _cut(value: Any, shape: tuple[int, ...]) -> Any:
    """Return a number as it is, and any other field as one of its values, in the given shape."""
    if isinstance(value, int | float):
        return value
    is_unread = is_lazy(value) or isinstance(value, Mapping) or not np.size(value)
    return np.full(shape, 1.0 if is_unread else np.asarray(value).flat[0], float)[()]

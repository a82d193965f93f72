"""What each part of a plant adds to the chain from weather to power."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import as_values, is_lazy
from pvlambert.engine.months import ByMonth
from pvlambert.engine.program import Link
from pvlambert.quantities import QUANTITIES


class Part(NamedTuple):
    """Stages, the values that they read, and how to say in words what they assume.

    Attributes
    ----------
    values
        The user's, which are still to be aligned, by the name of their quantity.
    constants
        Floats and tables.
    """

    links: tuple[Link, ...] = ()
    values: Mapping[str, Any] = {}
    constants: Mapping[str, Any] = {}
    describe: Callable[[], Iterable[str]] = tuple


def checked(values: Mapping[str, Any]) -> dict[str, Any]:
    """Convert options, and hold each to its range. A dict gives a value for each month."""
    converted: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            converted[name] = ByMonth(name, value, QUANTITIES[name].valid)
        else:
            converted[name] = as_values(name, value)
            checks.check_range(name, converted[name])
    return converted


def differs(value: Any, default: float) -> bool:
    """Tell whether an option is anything but this one number."""
    return not (isinstance(value, float) and value == default)


def span(value: Any, unit: str = "", scale: float = 1.0) -> str:
    """Word the range of an option's values."""
    if is_lazy(value):
        return "as given"
    low = high = value
    if not isinstance(value, float):
        values = np.asarray([*value.values()] if isinstance(value, ByMonth) else value, np.float64)
        low, high = (f.reduce(values, axis=None, initial=np.nan) for f in (np.fmin, np.fmax))
    low, high = f"{scale * low:g}", f"{scale * high:g}"
    return (
        "unknown" if low == "nan" else f"{low}{unit}" if low == high else f"{low} to {high}{unit}"
    )

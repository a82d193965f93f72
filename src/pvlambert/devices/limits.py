"""An inverter's limits."""

import math
from dataclasses import dataclass, fields

from pvlambert.engine.arrays import Values, as_values
from pvlambert.engine.checks import check_order, check_range
from pvlambert.engine.records import Record


@dataclass(frozen=True, kw_only=True)
class Limits(Record):
    """What an inverter's DC input can take. Each limit is optional, and broadcasts.

    The inverter takes the most power that the limits allow. It clips power by moving toward
    open circuit, or toward short circuit if only that fits its window. Where no point fits, it
    is off: no current, no power, and the open-circuit voltage.

    Parameters
    ----------
    v_min, v_max : array_like
        The tracking window. [V]
    i_max : array_like
        [A]
    p_max : array_like
        [W]
    """

    v_min: Values = 0.0
    v_max: Values = math.inf
    i_max: Values = math.inf
    p_max: Values = math.inf

    def __post_init__(self) -> None:
        for field in fields(self):
            name, given = field.name, getattr(self, field.name)
            value = as_values(name, field.default if given is None else given)
            check_range(name, value)
            object.__setattr__(self, name, value)
        check_order(vars(self), "v_min", "v_max", strict=False)


def limit_values(limits: Limits) -> dict[str, Values]:
    """Return the inputs of the `WITHIN_LIMITS` stage."""
    if not isinstance(limits, Limits):
        raise TypeError(f"limits must be a pvlambert.Limits, not {type(limits).__name__}")
    return {field.name: getattr(limits, field.name) for field in fields(Limits)}

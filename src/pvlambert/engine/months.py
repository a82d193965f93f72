"""A number that varies with the calendar month."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from pvlambert.engine.arrays import as_floats
from pvlambert.engine.checks import check_range
from pvlambert.quantities import Range


class ByMonth(dict[int, float]):
    """Checked values by month, from 1. It has a meaning only beside a weather's times."""

    def __init__(self, name: str, values: Mapping[Any, Any], valid: Range) -> None:
        for month, value in values.items():
            number = as_floats(name, value)
            if not (isinstance(month, Integral) and 1 <= int(month) <= 12) or np.ndim(number):
                raise ValueError(
                    f"{name} by month must map months from 1 to 12 to numbers, "
                    f"not {month!r} to {value!r}"
                )
            check_range(f"{name} in month {month}", number, valid)
            self[int(month)] = number

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # so that no pickle names this class

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("it is by month, which only annual_yield takes")

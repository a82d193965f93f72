"""The valid range of each argument, and the messages for values outside it.

NaN is missing, which is never an error. Lazy arrays are checked when they are computed.
"""

import math
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import Context, ContextVar
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from pvlambert.engine.labels import Values, apply, as_floats, compact, is_lazy
from pvlambert.engine.pipeline import Inputs, Pipeline
from pvlambert.physics.junction import Device
from pvlambert.physics.stages import CHECK_FIVE, FIVE_PARAMETERS, OUTSIDE_RANGE
from pvlambert.quantities import CELSIUS, QUANTITIES, Range

_PLAUSIBLE_CELSIUS = Range(CELSIUS.low, 200.0, "")
_LARGE = 50_000  # from this size, one compiled pass beats NumPy's temporaries
_deferred = ContextVar("deferred", default=False)
_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


class InvalidValue(ValueError):
    """A value outside its range. `cause` says so, and `index` is its place in its array."""

    def __init__(
        self, name: str, cause: str, index: tuple[int, ...] = (), remark: str = ""
    ) -> None:
        super().__init__(name, cause, index, remark)
        self.name, self.cause, self.index, self.remark = name, cause, index, remark

    def __str__(self) -> str:
        return f"{self.cause}{at_index(self.index)}{self.remark}"


class _Outside(Exception):
    pass


def _report_outside(point: dict[str, float], index: tuple[int, ...]) -> NoReturn:
    raise _Outside(point.get("value"), index)


def _first_outside(value: Any, valid: Range) -> tuple[float, tuple[int, ...]] | None:
    if isinstance(value, float):
        return (value, ()) if value < valid.low or value > valid.high else None
    value = compact(value)
    if value.size >= _LARGE:
        inputs = {"value": value, "low": valid.low, "high": valid.high}
        try:
            Pipeline((OUTSIDE_RANGE,), refuse=_report_outside).evaluate(inputs, ())
        except _Outside as outside:
            return outside.args[0], outside.args[1]
        return None
    bad = (value < valid.low) | (value > valid.high)
    if not np.count_nonzero(bad):  # several times quicker than `any` on a short array
        return None
    index = first_index(bad)
    return float(value[index]), index


def first_index(marked: Any) -> tuple[int, ...]:
    """Return the index of the first true entry."""
    return tuple(map(int, np.unravel_index(np.argmax(marked), np.shape(marked))))


def at_index(index: tuple[int, ...]) -> str:
    return f" at index {index[0] if len(index) == 1 else index}" if index else ""


def check_range(name: str, value: Values, valid: Range | None = None) -> None:
    """Raise for the first value outside a range, which by default is that of the quantity."""
    if is_lazy(value):
        return
    valid = valid or QUANTITIES[name].valid
    if found := _first_outside(as_floats(name, value), valid):
        raise InvalidValue(name, f"{name} must be {valid.wording}, but is {found[0]!r}", found[1])


def check_order(values: Mapping[str, Values], lesser: str, greater: str, strict: bool) -> None:
    """Raise `ValueError` where one argument exceeds another, or with `strict` equals it."""

    def compare(pair: dict[str, Any]) -> list[Any]:
        low, high = (compact(np.asarray(pair[name])) for name in (lesser, greater))
        # Crossed axes can make a vast grid, so look at the extremes first.
        apart = np.max(low, initial=-math.inf) < np.min(high, initial=math.inf)
        low, high = np.broadcast_arrays(low, high)
        if not apart and (bad := low >= high if strict else low > high).any():
            index = first_index(bad)
            cause = (
                f"{lesser} must be {'below' if strict else 'at most'} {greater}, but is "
                f"{float(low[index])!r} against {float(high[index])!r}"
            )
            raise InvalidValue(lesser, cause, index)
        return [np.broadcast_to(0.0, np.broadcast_shapes(*map(np.shape, pair.values())))]

    low, high = values[lesser], values[greater]
    if not (isinstance(high, float) and isinstance(low, float) and low < high):
        apply(compare, {lesser: low, greater: high}, ["unused"])


@contextmanager
def deferred() -> Iterator[None]:
    """Leave the check of devices made here to a pipeline, which knows each point's true index."""
    token = _deferred.set(True)
    try:
        yield
    finally:
        _deferred.reset(token)


def _pass_together(parameters: Mapping[str, Values]) -> bool:
    """Check five large arrays side by side, which memory serves faster than one by one."""
    first = parameters.get("photocurrent")
    if type(first) is not np.ndarray or first.size < _LARGE:
        return False
    five = {name: parameters.get(name) for name in FIVE_PARAMETERS}
    if any(type(v) is not np.ndarray or compact(v).shape != first.shape for v in five.values()):
        return False
    try:
        Pipeline((CHECK_FIVE,), refuse=_report_outside).evaluate(five, ())
    except _Outside:
        return False
    return True


def check_device(parameters: Mapping[str, Values]) -> None:
    if _deferred.get():
        return
    passed = FIVE_PARAMETERS if _pass_together(parameters) else ()
    for name, value in parameters.items():
        valid = QUANTITIES[name].valid if name in Device._fields and name not in passed else None
        if valid and not (type(value) is float and valid.low <= value <= valid.high):
            check_range(name, value, valid)
    if "NsVbi" in parameters:
        check_order(parameters, "d2mutau", "NsVbi", strict=True)


def refuse_device(point: dict[str, float], index: tuple[int, ...]) -> None:
    """Explain the alarm of `CHECK_DEVICE`."""
    try:
        Context().run(check_device, point)  # even inside `deferred`
    except InvalidValue as error:
        cause = ""
        if "irradiance" in point and "temperature" in point:
            cause = (
                f", as the module's law gives it for {point['irradiance']:g} W/m² "
                f"and {point['temperature']:g} °C"
            )
        raise InvalidValue(error.name, error.cause, index, cause) from None


def check_load(resistance: Values, emf: Values) -> None:
    check_range("resistance", resistance)
    check_range("emf", emf)


def check_temperature(inputs: Inputs) -> None:
    """Refuse an impossible cell temperature, and warn of one that looks like kelvin."""
    if found := _first_outside(inputs["temperature"], _PLAUSIBLE_CELSIUS):
        check_range("temperature", inputs["temperature"], CELSIUS)
        if not _deferred.get():  # a user's law sees a chunk, and the whole has been checked
            where = at_index(found[1])
            warn(f"a temperature of {found[0]:g}{where} looks like kelvin; give it in °C")


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)

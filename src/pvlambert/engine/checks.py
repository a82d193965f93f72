"""Holds arguments to their ranges. NaN is missing, which is never an error.

Lazy arrays are checked when they are computed.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import Context, ContextVar
from functools import partial
from typing import Any, NoReturn

import numpy as np

from pvlambert.engine.arrays import Inputs, Values, as_input, compact, is_lazy
from pvlambert.engine.errors import InvalidValue as InvalidValue
from pvlambert.engine.errors import at_index as at_index
from pvlambert.engine.errors import warn as warn
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Guard, Link
from pvlambert.engine.runner import apply
from pvlambert.physics import stages
from pvlambert.physics.junction import Device
from pvlambert.quantities import CELSIUS, QUANTITIES, Range

PLAUSIBLE_CELSIUS = Range(CELSIUS.low, 200.0, "")  # a hotter cell is probably in kelvin
_allowed_celsius = PLAUSIBLE_CELSIUS

_LARGE = 50_000  # from this size, one compiled pass beats NumPy's temporaries
_deferred = ContextVar("deferred", default=False)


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
            Pipeline((Guard(stages.OUTSIDE_RANGE, _report_outside),)).evaluate(inputs, ())
        except _Outside as outside:
            return outside.args[0], outside.args[1]
        return None
    value = value.astype(np.float64, copy=False)
    bad = (value < valid.low) | (value > valid.high)
    if not np.count_nonzero(bad):  # several times quicker than `any` on a short array
        return None
    index = first_index(bad)
    return float(value[index]), index


def first_index(marked: Any) -> tuple[int, ...]:
    """Return the index of the first true entry."""
    return tuple(map(int, np.unravel_index(np.argmax(marked), np.shape(marked))))


def check_range(name: str, value: Values, valid: Range | None = None) -> None:
    """Raise for the first value outside a range, which by default is that of the quantity.

    Every temperature whose range is `CELSIUS` is also held to the limit that tells it from kelvin.
    """
    valid = valid or QUANTITIES[name].valid
    allowed = _allowed_celsius if valid == CELSIUS else valid
    if type(value) is float and allowed.low <= value <= allowed.high:
        return
    if is_lazy(value) or not (found := _first_outside(as_input(name, value), allowed)):
        return
    number, index = found
    if valid.low <= number <= valid.high:
        advice = (
            f"; give it in °C. If you do mean over {allowed.high:g} °C, first call "
            "pvlambert.set_max_temperature, or run pvlambert --max-temperature"
        )
        raise InvalidValue(name, f"a {name} of {number:g} looks like kelvin", index, advice)
    raise InvalidValue(name, f"{name} must be {valid.wording}, but is {number!r}", index)


def max_temperature() -> float:
    return _allowed_celsius.high


def set_max_temperature(celsius: float | None) -> None:
    """Allow temperatures above 200 °C, which are otherwise refused as kelvin.

    It holds for every call in this process, and for `noct` and `temp_ref` too.

    Parameters
    ----------
    celsius : float or None
        The highest temperature to accept, at least 200. None restores that. [°C]
    """
    global _allowed_celsius
    high = PLAUSIBLE_CELSIUS.high if celsius is None else float(celsius)
    if not high >= PLAUSIBLE_CELSIUS.high:
        raise ValueError(f"the highest temperature must be at least 200 °C, not {celsius!r}")
    _allowed_celsius = PLAUSIBLE_CELSIUS._replace(high=min(high, CELSIUS.high))


def check_order(values: Mapping[str, Values], lesser: str, greater: str, strict: bool) -> None:
    """Raise `ValueError` where one argument exceeds another, or with `strict` equals it."""

    def compare(pair: Inputs) -> list[Any]:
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
    if not _deferred.get() and not (
        isinstance(high, float) and isinstance(low, float) and low < high
    ):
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
    """Check five arrays side by side, which memory serves faster than one by one."""
    first = parameters.get("photocurrent")
    if type(first) is not np.ndarray:
        return False
    five: dict[str, Any] = {name: parameters.get(name) for name in stages.FIVE_PARAMETERS}
    if any(type(v) is not np.ndarray or compact(v).shape != first.shape for v in five.values()):
        return False
    try:
        Pipeline((Guard(stages.CHECK_FIVE, _report_outside),)).evaluate(five, ())
    except _Outside:
        return False
    return True


def check_device(parameters: Mapping[str, Values]) -> None:
    if _deferred.get():
        return
    passed = stages.FIVE_PARAMETERS if _pass_together(parameters) else ()
    for name, value in parameters.items():
        if name in Device._fields and name not in passed:
            valid = QUANTITIES[name].valid
            if not (type(value) is float and valid.low <= value <= valid.high):
                check_range(name, value, valid)
    if "NsVbi" in parameters:
        check_order(parameters, "d2mutau", "NsVbi", strict=True)


def _refuse_device(point: dict[str, float], index: tuple[int, ...], part: str = "") -> NoReturn:
    try:
        Context().run(check_device, point)  # even inside `deferred`
    except InvalidValue as error:
        remark = ""
        if "irradiance" in point and "temperature" in point:
            remark = (
                f", as the {part}module's law gives it for {point['irradiance']:g} W/m² "
                f"and {point['temperature']:g} °C"
            )
        raise InvalidValue(error.name, error.cause, index, remark) from None
    raise RuntimeError("the inputs changed while they were being solved")


CHECK_DEVICE = tuple(Guard(s, _refuse_device) for s in (stages.CHECK_FIVE, stages.CHECK_EXTRAS))


def _guards_device(link: Link) -> bool:
    explain = link.explain if isinstance(link, Guard) else None
    return getattr(explain, "func", explain) is _refuse_device


def of_part(link: Link, part: str) -> Link:
    """Make a check of a device say which part of a tandem it is. Other links stay as they are."""
    if not (isinstance(link, Guard) and _guards_device(link)):
        return link
    inner = getattr(link.explain, "keywords", {}).get("part", "")
    return link._replace(explain=partial(_refuse_device, part=f"{part} {inner}"))


def screening(links: Sequence[Link]) -> tuple[Link, ...]:
    """Make an invalid device NaN in place of an error, and there set the input "valid" to 0."""
    screened: list[Link] = []
    for link in links:
        if not isinstance(link, Guard) or not _guards_device(link):
            screened.append(link)
        elif link.stage.function is stages.CHECK_FIVE.function:
            prefix = link.stage.inputs[0].removesuffix("photocurrent")
            screened.append(stages.MARK_INVALID.wired({n: prefix + n for n in Device._fields}))
    return tuple(screened)


def check_load(resistance: Values, emf: Values) -> None:
    check_range("resistance", resistance)
    check_range("emf", emf)


def check_temperature(inputs: Inputs) -> None:
    """Refuse a cell temperature that is impossible, or looks like kelvin."""
    if not _deferred.get():  # a user's law sees a chunk, and the whole has been checked
        check_range("temperature", inputs["temperature"])

"""The arguments of a yield, as `annual_yield` documents them."""

import copy
import dataclasses
import difflib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.limits import Limits
from pvlambert.engine.arrays import compact, is_pandas, is_xarray
from pvlambert.engine.records import Record
from pvlambert.modules.base import Module
from pvlambert.weather.gaps import Missing
from pvlambert.weather.record import Weather

if TYPE_CHECKING:
    from pvlambert.plant.connection import Connection
    from pvlambert.plant.inverters import Inverter
    from pvlambert.plant.rows import Rows

InTime = ArrayLike | Mapping[int, float]  # a dict is by month
DEFAULT_SKY = "haydavies"
MOST_ARRAYS = 64
# The waterfall's steps on the AC side.
AFTER_THE_ARRAYS = ("inverter", "clipping", "derate", "night")
AFTER_THE_INVERTERS = ("ac_wiring", "transformer", "export_limit")


class Array(NamedTuple):
    """Like modules on one plane, with a maximum power point of their own."""

    module: Module
    tilt: InTime | None = None
    azimuth: InTime | None = None
    albedo: InTime | None = None
    tracker: bool | Mapping[str, Any] = False
    rows: "Rows | None" = None
    horizon: Any = None
    iam: bool | str | Mapping[float, float] | None = None
    soiling: InTime = 0.0
    cell_temperature: str | Mapping[str, Any] | None = None
    series: ArrayLike = 1
    strings: ArrayLike = 1
    losses: InTime | Mapping[str, InTime] | str | None = None
    limits: Limits | None = None


class Plant(NamedTuple):
    """Arrays under one weather, and what they feed. A lone array has the name ""."""

    weather: Weather
    arrays: Mapping[str, Array]
    sky: str = DEFAULT_SKY
    light_factor: InTime = 1.0
    inverter: "Inverter | None" = None
    inverters: ArrayLike = 1
    connection: "Connection | None" = None
    missing: Missing = "propagate"
    invalid: Literal["raise", "nan"] = "raise"
    rtol: float = 0.0
    # These two are no options.
    exact_voltage: bool = False  # only a result's conditions need that
    strict: bool = True  # a stored result's design is not refused by rules that came later

    @property
    def ac_rows(self) -> list[str]:
        """The chain's names for the power that leaves the inverters, and that at the meter."""
        sides = {"p_ac": self.inverter, "p_meter": self.connection}
        return [row for row, part in sides.items() if part is not None]


_OF_THE_WHOLE_PLANT = set(Plant._fields) - {"weather", "arrays", "exact_voltage", "strict"}


def arrays_of(common: Array, entries: Any) -> dict[str, Array]:
    """Return the arrays by name, each with the common options but for those of its entry."""
    if entries is None:
        return {"": common}
    example = 'such as {"east": {"azimuth": 90}, "west": {"azimuth": 270}}'
    if not isinstance(entries, Mapping):
        raise TypeError(f"arrays must be a dict of each array's options by name, {example}")
    if not 0 < len(entries) <= MOST_ARRAYS:
        raise ValueError(f"arrays must have from 1 to {MOST_ARRAYS} entries, not {len(entries)}")
    for name, options in entries.items():
        if not (isinstance(name, str) and name and isinstance(options, Mapping)):
            raise TypeError(
                f"arrays must map names to dicts of options, {example}, but maps {name!r} to a "
                f"{type(options).__name__}"
            )
        for option in options.keys() - Array._fields:
            if option in _OF_THE_WHOLE_PLANT:
                raise ValueError(
                    f"the array {name!r} gives {option}, which belongs to the whole plant; give "
                    "it beside arrays"
                )
            refuse_unknown(f"the array {name!r} has no option", option, Array._fields)
    return {name: common._replace(**options) for name, options in entries.items()}


def refuse_unknown(opening: str, name: object, known: Iterable[str]) -> NoReturn:
    """Raise for a misspelt name, with the nearest one."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, 1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"it takes {', '.join(known)}"
    raise ValueError(f"{opening} {name!r}; {hint}")


_UNCHANGING = frozenset([float, int, bool, str, type(None)])


def own_copy(value: Any) -> Any:
    """Return an option that shares nothing with the caller's that could still change."""
    if type(value) in _UNCHANGING:
        return value
    if type(value) is np.ndarray and 0 in value.strides:  # one that repeats itself stays small
        return np.broadcast_to(compact(value).copy(), value.shape)
    if isinstance(value, np.ndarray) or is_pandas(value) or is_xarray(value):
        return value.copy()
    if isinstance(value, Record):
        return _own_record(value)
    if isinstance(value, Mapping):
        return {key: own_copy(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(own_copy, value))
    return value


@lru_cache(maxsize=64)
def field_names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


def _own_record(record: Any) -> Any:
    values = {name: getattr(record, name, None) for name in field_names(record.__class__)}
    # A record has converted its dicts, which made them its own.
    changing = [n for n, v in values.items() if not (type(v) in _UNCHANGING or isinstance(v, dict))]
    own = copy.copy(record) if changing else record
    for name in changing:
        object.__setattr__(own, name, own_copy(values[name]))
    return own

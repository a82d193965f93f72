"""Keeps the plan of one design at one site, for the next call that differs only in its numbers.

An optimiser or a sampler makes hundreds of such calls, and building the chain takes several times
as long as solving it. The numbers are still checked each time, since that is the work's own first
step. Nothing here is needed for a right answer: a call that does not fit builds its chain anew.
"""

import dataclasses
import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import PythonStage
from pvlambert.engine.records import Record
from pvlambert.engine.work import Work
from pvlambert.modules.base import PREFIX, Module, module_pipeline
from pvlambert.physics.sun import APPARENT_SUN
from pvlambert.plant.joining import prefixes
from pvlambert.plant.losses import input_name
from pvlambert.plant.options import Array, Plant, field_names
from pvlambert.simd.addresses import address_of
from pvlambert.studies.yields.chain import Chain
from pvlambert.studies.yields.totals import Totals, totals_for
from pvlambert.weather.record import Weather

_MOST_PLANS, _MOST_WEATHERS = 16, 4
_MOST_STEPS = 2**17  # beside a longer record's solving, its plan costs nothing

_SUN = ("east", "north", "up", "zenith", "true_up", "per_extra")  # what later stages read of it
_NUMBERS = frozenset([float, int, np.float64])
_EXACT = 2.0**53
# A part may leave out a stage for a loss of 0 or a count of 1.
_CLASSES: dict[float, object] = {0.0: (0,), 1.0: (1,)}
_PLAIN = frozenset([type(None), bool, str])

_plans: dict[Hashable, "Plan"] = {}
_weathers: dict[int, "_Copied"] = {}


class Plan(NamedTuple):
    """`fixed` has the numbers that shaped the chain, but are none of its inputs."""

    chain: Chain
    totals: Totals
    work: Work
    fixed: Mapping[str, float]
    knows_the_sun: bool = False

    def with_the_sun(self) -> "Plan":
        """Return this plan with the sun's position solved once, since no option moves the sun."""
        chain, (weather, *others) = self.chain, self.chain.sections
        daylight, sunlight, *sky = weather.parts
        if chain.steps.in_plane:
            return self._replace(knows_the_sun=True)
        solved = Pipeline(APPARENT_SUN).evaluate(chain.inputs, _SUN)
        position = dict(zip(_SUN, solved, strict=True))
        sunlight = sunlight._replace(
            links=tuple(link for link in sunlight.links if link not in APPARENT_SUN),
            weather={**sunlight.weather, **position},
        )
        sections = [weather._replace(parts=[daylight, sunlight, *sky]), *others]
        chain = dataclasses.replace(chain, sections=sections, inputs=chain.inputs | position)
        totals = totals_for(chain)
        return Plan(chain, totals, chain.work(totals), self.fixed, knows_the_sun=True)

    def solve(self, numbers: Mapping[str, float]) -> Any:
        inputs = dict(self.work.inputs)
        inputs |= {name: value for name, value in numbers.items() if name not in self.fixed}
        return self.work.function(inputs, self.chain.frame.shape)


class _NoPlan(Exception):
    """An option is an array, or something else that cannot be told from the last call's."""


class Call:
    """A plant's options, parted into their structure and their numbers.

    Attributes
    ----------
    numbers
        By the name that each would have as an input of the chain.
    """

    def __init__(self, plant: Plant) -> None:
        self.numbers: dict[str, float] = {}
        self._structure: list[Any] = [id(plant.weather), *plant.arrays]
        try:
            for prefix, array in zip(prefixes(plant), plant.arrays.values(), strict=True):
                self._add_array(prefix, array)
            self._add("", Plant._fields[2:], plant[2:])
            self._key: Hashable = tuple(self._structure)
        except _NoPlan:
            self._key = None

    def plan(self) -> Plan | None:
        plan = _plans.get(self._key)
        if plan is None or not plan.fixed.items() <= self.numbers.items():
            return None
        if not plan.knows_the_sun:  # that pays only for a plan which is used again
            plan = _plans[self._key] = plan.with_the_sun()
        return plan

    def keep(self, chain: Chain, totals: Totals) -> None:
        """Remember the chain that was built for this call, if it can serve another."""
        steps = chain.steps
        if self._key is None or steps.is_grid or len(steps.times) > _MOST_STEPS:
            return
        given = {name: chain.inputs[name] for name in chain.options}
        inputs = {
            n for n, x in self.numbers.items() if type(given.get(n)) is float and given[n] == x
        }
        fixed = {name: x for name, x in self.numbers.items() if name not in inputs}
        _remember(_plans, self._key, Plan(chain, totals, chain.work(totals), fixed), _MOST_PLANS)

    def _add_array(self, prefix: str, array: Array) -> None:
        if not isinstance(array.module, Module):
            raise _NoPlan
        law = module_pipeline(array.module).stages
        if PythonStage in map(type, law):  # it holds the user's module
            raise _NoPlan
        self._structure.append(law)
        before = len(self.numbers)
        self._add_record(prefix + PREFIX, array.module)
        if array.rows is not None:  # its numbers tell whether the layout of its cells is known
            self._structure += list(self.numbers.values())[before:]
        losses: Any = array.losses
        if type(losses) is dict and all(type(name) is str for name in losses):
            self._add(prefix, tuple(map(input_name, losses)), losses.values())
            array = array._replace(losses="named")
        self._add(prefix, Array._fields[1:], array[1:])

    def _add_record(self, prefix: str, record: Any) -> None:
        names = field_names(record.__class__)
        self._structure.append(type(record))
        self._add(prefix, names, [getattr(record, name, None) for name in names])

    def _add(self, prefix: str, names: tuple[str, ...], values: Any) -> None:
        structure, numbers = self._structure, self.numbers
        structure.append(names)
        for name, value in zip(names, values, strict=True):
            kind = type(value)
            if kind in _PLAIN:
                structure.append(value)
            elif kind in _NUMBERS:
                name = prefix + name
                is_exact = -_EXACT < value < _EXACT or value == math.inf  # which NaN is not
                if not is_exact or name in numbers:
                    raise _NoPlan
                numbers[name] = value = float(value)
                structure.append(_CLASSES.get(value, ()))
            elif isinstance(value, Module):  # a tandem's part
                self._add_record(f"{prefix}{name}__", value)
            elif isinstance(value, Record):
                self._add_record(prefix, value)
            elif isinstance(value, dict) and all(type(key) is str for key in value):
                self._add(prefix, tuple(value), value.values())
            else:
                structure.append(_by_value(value))


def _by_value(table: Any) -> Hashable:
    """Return a small table, such as a glass's profile or values by month, as part of a key."""
    if isinstance(table, dict | tuple):
        items = table.items() if isinstance(table, dict) else table
        return type(table), tuple(map(_by_value, items))
    if type(table) not in _NUMBERS:
        raise _NoPlan
    return float(table)


class _Copied(NamedTuple):
    """A caller's weather, its labels and numbers when we last saw it, and our copy."""

    given: Weather
    index: Any
    columns: Any
    values: Any
    own: Weather

    def is_current(self, weather: Weather) -> bool:
        data: Any = weather.data
        same_labels = data.index is self.index and data.columns is self.columns
        return (
            weather is self.given
            and same_labels
            and _same(data.to_numpy(), self.values)
            and _same(weather.hours, self.own.hours)
        )


def own_weather(weather: Weather) -> Weather:
    """Return a copy of one site's weather that its caller cannot change.

    It is the same object as last time while the caller's is unchanged, so it can name a plan.
    """
    if (last := _weathers.get(id(weather))) and last.is_current(weather):
        return last.own
    import pandas as pd

    data = weather.data
    if not isinstance(data, pd.DataFrame):  # a grid may be most of the memory
        return weather
    copies_on_write = not pd.__version__.startswith("2.")
    own = dataclasses.replace(weather, data=data.copy(deep=not copies_on_write))
    if len(data) <= _MOST_STEPS:
        own = dataclasses.replace(own, hours=np.array(weather.hours))
        copied = _Copied(weather, data.index, data.columns, own.data.to_numpy(), own)
        _remember(_weathers, id(weather), copied, _MOST_WEATHERS)
    return own


def _same(now: Any, before: Any) -> bool:
    """Tell whether two arrays are one, or else have the same bits, so that NaN equals NaN."""
    if not (type(now) is np.ndarray and now.dtype == before.dtype == np.float64):
        return False
    if now.shape != before.shape:
        return False
    is_one = now.strides == before.strides and address_of(now) == address_of(before)
    return is_one or not np.count_nonzero(now.view(np.int64) != before.view(np.int64))


def _remember(kept: dict[Any, Any], key: Hashable, value: Any, most: int) -> None:
    if len(kept) >= most:
        kept.clear()  # unlike taking out the oldest, this is safe among threads with no lock
    kept[key] = value

"""Aligns the values of a plant's parts in one frame, and chains their stages."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pvlambert._pickles import former_names
from pvlambert.engine import checks
from pvlambert.engine.arrays import Inputs, is_lazy
from pvlambert.engine.blocks import Shape
from pvlambert.engine.frame import Frame
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import ONE, Alias, Link
from pvlambert.engine.work import Work
from pvlambert.modules.rating import at_start
from pvlambert.physics import stages
from pvlambert.physics.junction import Device
from pvlambert.plant.layout import Section, in_array, sections_of
from pvlambert.plant.options import Plant
from pvlambert.plant.parts import (
    ZERO,
    Part,
    Rule,
    broken,
    free_and_written,
    require,
    restoring,
)
from pvlambert.plant.steps import Steps
from pvlambert.quantities import CELSIUS, QUANTITIES, Range
from pvlambert.studies.integration import gaps_in
from pvlambert.studies.yields.alignment import align_plant


@dataclass(frozen=True, eq=False)
class Chain:
    """A plant's stages and inputs. Its frame has the axes of modules, planes, sites and time.

    Attributes
    ----------
    sections
        The weather's, one for each array, and then the inverters'.
    options
        The names of the inputs that were aligned, but for the weather's.
    sites
        The axes along which the weather varies, but for time.
    """

    plant: Plant
    steps: Steps
    sections: Sequence[Section]
    frame: Frame
    inputs: dict[str, Any]
    options: Sequence[str]
    sites: tuple[int, ...]

    @property
    def arrays(self) -> Sequence[Section]:
        return self.sections[1:-1]

    @property
    def daylight(self) -> Part:
        return self.sections[0].parts[0]

    @property
    def is_lazy(self) -> bool:
        return any(map(is_lazy, self.inputs.values()))

    @property
    def screen(self) -> tuple[Link, ...]:
        """The stages that mark each step as `lit`, dark or `missing`."""
        return (*gaps_in(self.inputs, self.options), *self.daylight.links)

    def links(self, of_part: Callable[[Part], Sequence[Link]] | None = None) -> tuple[Link, ...]:
        """Return the stages that follow the `screen`. `of_part` may give others for each part."""
        links: list[Link] = []
        for section in self.sections:
            parts = section.parts[1:] if section is self.sections[0] else section.parts
            own = [link for part in parts for link in (of_part(part) if of_part else part.links)]
            links += self._under_prefix(section, own) if section.prefix else own
        return tuple(links)

    def _under_prefix(self, array: Section, links: Sequence[Link]) -> Iterator[Link]:
        """Let an array's stages read its own values, and keep what they give, under its prefix."""
        shared = {ONE, ZERO}
        for part in (*self.sections[0].parts, *self.sections[-1].parts):
            shared.update(part.weather, part.designs, part.constants)
        shared |= free_and_written(link for part in self.sections[0].parts for link in part.links)[
            1
        ]
        free, written = free_and_written(links)
        own = sorted(n for n in free if n not in shared or array.prefix + n in self.inputs)
        taken = [Alias(array.prefix + name, name) for name in own]
        # Light that is in the plane already is the weather's, and no stage writes it.
        kept = [Alias(name, array.prefix + name) for name in sorted(written | {"poa_global"})]
        yield from restoring([*taken, *links, *kept], "array")

    def at_night(self, rows: Sequence[str]) -> "Night":
        onward = tuple([link for part in self.sections[-1].parts[1:] for link in part.links])
        return Night(Pipeline(onward), tuple(free_and_written(onward)[0]), tuple(rows))

    def work(self, function: Callable[[Inputs, Shape], Sequence[Any]]) -> Work:
        """Return work for a function, which gets the inputs checked, and with those derived."""
        lenient = self.plant.invalid == "nan"
        duties = [_duties_of(section) for section in self.sections]
        if not lenient and self.is_lazy:  # whatever is known already is refused at once
            for each in duties:
                each.refuse_known(self.inputs)
        return Work.over(self.frame.shape, _Prepared(function, duties, lenient), self.inputs)

    @property
    def has_lazy_options(self) -> bool:
        weather = self.daylight.weather
        return any(is_lazy(value) for name, value in self.inputs.items() if name not in weather)

    def prepared(self) -> Inputs:
        """Return the inputs as `work` hands them on. No option may be lazy.

        What is derived from an option's first step then holds for any chunk of time.
        """
        duties = [_duties_of(section) for section in self.sections]
        return _prepared(self.inputs, duties, self.plant.invalid == "nan")


def build_chain(plant: Plant, named: bool = False) -> Chain:
    """`named` asks for DataArrays in any case."""
    steps = Steps(plant.weather)
    sections = sections_of(plant, steps)
    frame, inputs, options, sites = align_plant(plant, steps, sections, named)
    inputs |= {ZERO: 0.0, "others": 0.0}
    for parts, prefix, _ in sections:
        for part in parts:
            inputs |= _prefixed(prefix, part.constants)
    return Chain(plant, steps, sections, frame, inputs, options, sites)


def _prefixed(prefix: str, values: Inputs) -> Inputs:
    return {prefix + name: value for name, value in values.items()} if prefix else values


class Night(NamedTuple):
    """Gives some rows of the AC side as they are with no DC power, such as an inverter's draw.

    Dark steps are never solved. So a total is that of the power above this, plus this each hour.
    """

    pipeline: Pipeline
    reads: tuple[str, ...]
    rows: tuple[str, ...]

    def __call__(self, inputs: Inputs) -> Sequence[Any]:
        if not self.rows:
            return ()
        steady = {
            name: at_start(inputs.get(name, 0.0)) for name in self.reads if name != "temp_air"
        }
        return self.pipeline.evaluate({**steady, "temp_air": 0.0}, self.rows)

    def links(self) -> Iterator[Link]:
        """Yield the stages that give each row "above night", given the `inputs` for them."""
        for row in self.rows:
            yield stages.total(row, f"draw of {row}", f"{row} above night")

    def inputs(self, values: Sequence[Any]) -> Inputs:
        return {f"draw of {row}": -value for row, value in zip(self.rows, values, strict=True)}


class _Duties(NamedTuple):
    """What one section does with its aligned values before any stage runs."""

    prefix: str
    name: str
    ranges: Mapping[str, Range]
    derivations: Sequence[Callable[[Inputs], Inputs]]
    rules: Sequence[Rule]

    def __call__(self, inputs: dict[str, Any], lenient: bool) -> None:
        """Check the values, and add those that are derived. If `lenient`, a bad one becomes NaN."""
        own = self._own(inputs)
        changed: dict[str, Any] = {}
        for name, valid in self.ranges.items():
            value = own[name]
            if valid == CELSIUS:  # kelvin is a wrong unit, and never one bad draw
                checks.check_range(name, _as_given(np.maximum(value, 0.0)), valid)
            if type(value) is float and valid.low <= value <= valid.high:
                continue
            if lenient:
                outside = (value < valid.low) | (value > valid.high)
                own[name] = changed[name] = _unknown_at(outside, value)
            else:
                checks.check_range(name, _as_given(value), valid)
        for derive in self.derivations:
            changed |= (derived := derive(own))
            own |= derived
        for rule in self.rules:
            if lenient and np.any(marked := broken(rule, own)):
                own[rule.names[0]] = changed[rule.names[0]] = _unknown_at(
                    marked, own[rule.names[0]]
                )
            require(rule, own)
        inputs |= _prefixed(self.prefix, changed)

    def refuse_known(self, inputs: dict[str, Any]) -> None:
        own = self._own(inputs)
        for name, valid in self.ranges.items():
            checks.check_range(name, _as_given(own[name]), valid)
        for rule in self.rules:
            require(rule, own)

    def _own(self, inputs: dict[str, Any]) -> dict[str, Any]:
        """Return the inputs, with this section's under their plain names."""
        if not self.prefix:
            return inputs
        own = (name for name in inputs if name.startswith(self.prefix))
        return inputs | {name.removeprefix(self.prefix): inputs[name] for name in own}


def _as_given(value: Any) -> Any:
    """Drop the axes that alignment added, so that a message has the index that the user knows."""
    return value if type(value) is float else value.squeeze()


def _unknown_at(marked: Any, value: Any) -> Any:
    value = np.where(marked, np.nan, value)
    return value if value.ndim else float(value)


def _duties_of(section: Section) -> _Duties:
    ranges: dict[str, Range] = {}
    for part in section.parts:
        for name in (*part.designs, *part.planes):
            if name in QUANTITIES:
                ranges[name] = QUANTITIES[name].valid
        ranges |= part.ranges
    derivations = [part.derive for part in section.parts if part.derive]
    rules = [rule for part in section.parts for rule in part.rules]
    return _Duties(section.prefix, section.name, ranges, derivations, rules)


@dataclass(frozen=True, eq=False)
class _Prepared:
    function: Callable[[Inputs, Shape], Sequence[Any]]
    duties: Sequence[_Duties]
    lenient: bool

    def __call__(self, inputs: Inputs, shape: Shape) -> Sequence[Any]:
        try:
            return self.function(_prepared(inputs, self.duties, self.lenient), shape)
        except checks.InvalidValue as error:  # the message has a device's conditions, not its time
            raise error.at(error.index[:-1]) if error.name in Device._fields else error from None


def _prepared(inputs: Inputs, sections: Sequence[_Duties], lenient: bool) -> Inputs:
    prepared = dict(inputs)
    for duties in sections:
        try:
            duties(prepared, lenient)
        except ValueError as error:
            raise in_array(duties.name, error) from None
    return prepared


__getattr__ = former_names(__name__)

"""The stages from a grid's values as they are stored to a weather's columns.

A yield runs them on each tile, and `Weather.data` on whatever part of it is asked for.
"""

import uuid
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import xarray as xr

from pvlambert.engine.arrays import as_input
from pvlambert.engine.deferred import Deferred, Memo
from pvlambert.engine.frame import Framed, frame_of
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Link
from pvlambert.physics import stages
from pvlambert.quantities import attributes
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import NAN
from pvlambert.simd.lanes import Real, any_lane, at_least, sqrt, where
from pvlambert.simd.stage import Stage
from pvlambert.weather.checks import CODES, NEARLY_CALM, limits
from pvlambert.weather.columns import BACK_COOLER
from pvlambert.weather.grids.fields import Field, in_memory, unread_variable
from pvlambert.weather.names import COLUMNS, COMPONENTS, PLANE_PARTS

Stored = Field | xr.Variable

_CODES = tuple(map(float, CODES))
_BRIGHTEST = limits("ghi")[1]


@inline
def _converted(
    written: Real, scale: Real, offset: Real, low: Real, high: Real, calm: Real, lenient: Real
) -> Real:
    """As `checks.in_our_units`, but an impossible value stays for a yield to refuse."""
    value = written * scale + offset
    outside = (value < low) | (value > high)
    odd = outside | (written <= -99)
    if any_lane(odd):
        kept = where(outside & (lenient > 0), NAN, value)
        value = where((value < low) & (value > low + calm), low, kept)
        for code in _CODES:
            value = where(odd & (abs(abs(written) - code) <= 1e-6 * code), NAN, value)
    return value


@inline
def _gained(total: Real, before: Real, carried: Real, per_hour: Real) -> Real:
    """Return what a running total gains in an hour. `carried` is 0 where it starts anew."""
    gain = (total - where(carried == 0, 0.0, before * carried)) * per_hour
    # Packing leaves small losses at night, and a total of nothing has gained nothing.
    return where((gain < 0) | (total == 0), 0.0, gain)


@inline
def _speed(east: Real, north: Real) -> Real:
    return sqrt(east * east + north * north)


@inline
def _diffuse(ghi: Real, bhi: Real) -> Real:
    """An impossible beam stays in the result, so that it is refused."""
    return where((ghi < bhi) & (bhi <= _BRIGHTEST), 0.0, ghi - bhi)


@inline
def _cell_temperature(back: Real, light: Real) -> Real:
    return back + BACK_COOLER * at_least(0.0, light)


_CONVERTED, _GAINED = Stage(_converted, ("value",)), Stage(_gained, ("gain",))
_SPEED, _DIFFUSE = Stage(_speed, ("speed",)), Stage(_diffuse, ("dhi",))
_CELLS = Stage(_cell_temperature, ("temp_cell",))


@dataclass(frozen=True, eq=False)
class Recipe:
    """The stages that give one value, under the name `result`, from variables and constants."""

    result: str
    stored: Mapping[str, Stored]
    links: tuple[Link, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, quantity: str, stored: Stored) -> "Recipe":
        return cls(f"stored.{quantity}", {f"stored.{quantity}": stored})

    def then(self, stage: Stage, result: str, **given: "Recipe | float") -> "Recipe":
        """Return the recipe of a stage that reads this value first, and others by parameter."""
        stored, links, constants = dict(self.stored), self.links, dict(self.constants)
        names = {stage.inputs[0]: self.result}
        for parameter, value in given.items():
            if isinstance(value, Recipe):
                stored |= value.stored
                constants |= value.constants
                links, names[parameter] = links + value.links, value.result
            else:
                names[parameter] = f"{result}_{parameter}"
                constants[names[parameter]] = float(value)
        return Recipe(result, stored, (*links, stage.wired(names).writing(result)), constants)

    def on_steps(self, rows: Any) -> "Recipe":
        """Return the recipe with each variable on the steps of a timeline."""
        stored = {
            name: value.taking(rows).simplest() if isinstance(value, Field) else value
            for name, value in self.stored.items()
        }
        return replace(self, stored=stored)

    @property
    def sizes(self) -> dict[Hashable, int]:
        largest_first = sorted(self.stored.values(), key=lambda value: -len(value.dims))
        return {d: n for one in largest_first for d, n in zip(one.dims, one.shape, strict=True)}

    def variable(self) -> xr.Variable:
        """Return the value as a variable, which is worked out only where it is looked at."""
        stored = list(self.stored.values())
        variables = [value for value in stored if isinstance(value, xr.Variable)]
        if not self.links and variables:
            return variables[0]
        if len(variables) == len(stored) and any(one.chunks is not None for one in variables):
            return self.evaluate(self.stored)
        dtype = np.float64 if self.links else stored[0].dtype
        return unread_variable(partial(_read_box, self), self.sizes, dtype)

    def evaluate(self, variables: Mapping[str, Any]) -> xr.Variable:
        """Run the stages on these variables in place of the stored ones."""
        if not self.links:
            return variables[self.result]  # type: ignore[no-any-return]
        values = {name: xr.DataArray(variable) for name, variable in variables.items()}
        (found,) = Pipeline(self.links)(values | dict(self.constants), [self.result])
        return xr.Variable(found.dims, found.data).transpose(*self.sizes)

    def inputs(self, data: xr.Dataset) -> dict[str, Framed]:
        """Return the stored values for a chain, unread, with the labels of the weather's data."""
        frame, inputs = frame_of(data), {}
        for name, value in self.stored.items():
            own = frame.taking(*map(frame.dims.index, value.dims))
            array = Deferred.of(value) if isinstance(value, Field) else as_input(name, value.data)
            inputs[name] = Framed(own, array)
        return inputs


@dataclass(frozen=True, eq=False)
class Column:
    """A variable of `Weather.data`, and the recipe by which a yield gets the same values."""

    variable: xr.Variable
    recipe: Recipe
    dask_name: str | None

    @classmethod
    def of(cls, name: str, recipe: Recipe, chunked: bool) -> "Column":
        """With `chunked`, the variable is Dask's if that is installed."""
        variable = recipe.variable()
        fields = [value for value in recipe.stored.values() if isinstance(value, Field)]
        if fields:
            chunks = dict(zip(fields[0].dims, fields[0].chunks, strict=True))
            variable.encoding["preferred_chunks"] = chunks
            if chunked and find_spec("dask"):
                variable = variable.chunk(chunks, name=f"{name}-{uuid.uuid4().hex}")
        if fields or recipe.links:
            variable.attrs = attributes(name)
        return cls(variable, recipe, getattr(variable._data, "name", None))

    @property
    def is_unread(self) -> bool:
        return bool(self.recipe.links) or Field in map(type, self.recipe.stored.values())

    def is_in(self, variable: xr.Variable) -> bool:
        """Tell whether a variable is still this one: a user may load, replace or change it."""
        data = variable._data
        is_same = data is self.variable._data and not in_memory(variable)
        return is_same and getattr(data, "name", None) == self.dask_name


def _read_box(recipe: Recipe, box: tuple[slice, ...]) -> Any:
    cuts = dict(zip(recipe.sizes, box, strict=True))
    memo: Memo = {}
    blocks = {}
    for name, value in recipe.stored.items():
        own = tuple(cuts[dim] for dim in value.dims)
        block = value.part(own).read(memo) if isinstance(value, Field) else value[own].values
        blocks[name] = xr.Variable(value.dims, block)
    return recipe.evaluate(blocks).values


def in_our_units(
    recipe: Recipe, quantity: str, scale: float, offset: float, lenient: bool
) -> Recipe:
    if quantity == "albedo":  # files write 0, 1 and many other numbers for no value
        low, high, lenient = np.nextafter(0, 1), np.nextafter(1, 0), True
    else:
        low, high = limits(quantity)
    calm = NEARLY_CALM if quantity == "wind_speed" else 0.0
    bounds = {"low": low, "high": high, "calm": calm, "lenient": float(lenient)}
    return recipe.then(_CONVERTED, f"read.{quantity}", scale=scale, offset=offset, **bounds)


def hourly_gains(quantity: str, totals: Field, labels: Any, since: Any, step: Any) -> Recipe:
    """Return what totals gain in an hour, given the time at which each began to run."""
    order = np.argsort(labels, kind="stable")
    earlier = np.empty_like(order)
    earlier[order] = np.append(-1, order[:-1])
    follows = (earlier >= 0) & (since[earlier] == since) & (labels - labels[earlier] < 1.5 * step)
    is_first = ~follows & (labels - since < 1.5 * step)
    carried = np.select([follows, is_first], [1.0, 0.0], np.nan)
    lengths = np.where(follows, labels - labels[earlier], labels - since) / np.timedelta64(1, "h")

    def by_row(name: str, values: Any) -> Recipe:
        return Recipe.of(name, Field.of([xr.Variable("time", values)]))

    return Recipe.of(quantity, replace(totals, reads_back=True)).then(
        _GAINED,
        f"gained.{quantity}",
        before=Recipe.of(f"{quantity}_before", totals.taking(earlier)),
        carried=by_row("carried", carried),
        per_hour=by_row("per_hour", 1 / np.where(lengths > 0, lengths, np.nan)),
    )


def combined(quantities: Mapping[str, Recipe]) -> dict[str, Recipe]:
    """As `columns.combine`, in stages."""
    found = dict(quantities)
    if "bhi" in found and "ghi" in found:
        found["dhi"] = found["ghi"].then(_DIFFUSE, "read.dhi", bhi=found.pop("bhi"))
    elif "bhi" in found:
        found["ghi"] = _sum("read.ghi", [found.pop("bhi"), found["dhi"]])
    if parts := [found.pop(name) for name in PLANE_PARTS if name in found]:
        found["poa_global"] = _sum("read.poa_global", parts)
    if "wind_east" in found:
        east, north = found.pop("wind_east"), found.pop("wind_north")
        found["wind_speed"] = east.then(_SPEED, "read.wind_speed", north=north)
    if "temp_module" in found:
        light = next(found[name] for name in ("poa_global", *COMPONENTS) if name in found)
        found["temp_cell"] = found.pop("temp_module").then(_CELLS, "read.temp_cell", light=light)
    return {name: found[name] for name in COLUMNS if name in found}


def _sum(result: str, parts: Iterable[Recipe]) -> Recipe:
    total, *others = parts
    for other in others:
        total = total.then(stages.total("left", "right", result), result, right=other)
    return total

"""Totals of many modules' power from a few hundred exact solves each, whatever the record.

This file takes a reduction apart into what varies by module and what varies by site and time.
`rules.py` has the mathematics.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert._forks import cached_property
from pvlambert.engine.arrays import Floats, Inputs, compact
from pvlambert.engine.blocks import Shape, block_shape, box_shape, boxes, cut
from pvlambert.engine.errors import InvalidValue
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Alias, Guard, Link, link
from pvlambert.engine.reductions import Reduction
from pvlambert.engine.threads import share_out
from pvlambert.modules.base import Module
from pvlambert.modules.names import CONDITIONS
from pvlambert.modules.traced_law import is_compiled
from pvlambert.studies.quadrature.rules import Panel, Rule, choose_rule

Indices = NDArray[np.intp]

FINEST = 5e-13  # below this, rounding leaves no margin

_NODES = ("irradiance at the nodes", "temperature at the nodes")
_TRIAL_MODULES, _CHECKED_MODULES = 24, 4
# How far below the tolerance a rule aims. Modules that fail the first get a second of their own.
_HEADROOMS = (16, 1024)
_ROUNDING = 2e-15  # no coefficient is reliably smaller
_STEPS_IN_A_BOX, _COLUMNS_IN_A_BOX, _POINTS_AT_ONCE = 2**22, 2**12, 2**20
# Costs, in solves: of choosing a rule, of weighing a step, and of a module's node and its weights.
_TO_CHOOSE, _A_STEP, _A_NODE, _A_WEIGHT = 300_000, 10, 1.5, 0.02
_FEWEST_NODES = 100


def check_rtol(rtol: object) -> float:
    if isinstance(rtol, bool) or not isinstance(rtol, Real):
        raise TypeError(f"rtol must be one number, such as 1e-10, not {rtol!r}")
    if not 0 <= float(rtol) < 1:
        raise ValueError(f"rtol must be at least 0 and below 1, such as 1e-10, not {rtol!r}")
    return float(rtol)


class Sums(NamedTuple):
    """A reduction's results, and whether each of them is by quadrature, with no axis of groups."""

    results: list[Floats]
    by_quadrature: Any = False


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A reduction of totals over time, one of which may be found by quadrature.

    Attributes
    ----------
    row
        That power, which has no kink in `irradiance` and `temperature`.
    rtol
        The error that it may have, relative to each result. With 0, every step is summed.
    is_users_law
        Whether to check some modules step by step, since a law may have a peak between nodes.
    """

    reduction: Reduction
    row: str
    rtol: float = 0.0
    is_users_law: bool = False

    @classmethod
    def of(cls, reduction: Reduction, row: str, module: Module, rtol: float) -> "Quadrature":
        """Allow `rtol` if the module's law is smooth. The caller vouches for the other stages."""
        if rtol < FINEST or not module._is_smooth():
            return cls(reduction, row)
        return cls(reduction, row, rtol, is_compiled(type(module)))

    def __call__(self, inputs: Inputs, shape: Shape) -> Sums:
        axes = self._module_axes(inputs, shape) if self.rtol else ()
        modules = math.prod(shape[k] for k in axes)
        if axes and _gains(modules, math.prod(shape) // modules, _FEWEST_NODES, 1):
            # A law may be invalid at a node alone. If it is at a step too, the sum will say where.
            with suppress(InvalidValue):
                return self._by_modules(inputs, shape, axes)
        return Sums(self.reduction(inputs, shape))

    @cached_property
    def _parts(self) -> "_Parts":
        whole = self.reduction
        stages, keep = whole.pipeline.stages, whole.pipeline.keep
        assert keep is not None
        gives = [getattr(each, "stage", each).outputs for each in stages]
        law = 1 + max(k for k, names in enumerate(gives) if {keep, *CONDITIONS} & {*names})
        weather, onward = stages[:law], stages[law:]
        (power,) = [s for s in whole.wanted if s.name == self.row]
        return _Parts(
            conditions=Pipeline(weather, keep=keep),
            at_nodes=Pipeline((*_unguarded(weather), *map(Alias, _NODES, CONDITIONS), *onward)),
            power=replace(whole, wanted=(power,)),
            others=replace(
                whole,
                pipeline=Pipeline((*weather, *_unguarded(onward)), keep=keep),
                wanted=tuple([s for s in whole.wanted if s is not power]),
            ),
        )

    def _module_axes(self, inputs: Inputs, shape: Shape) -> Shape:
        """Return the axes along which modules alone vary, or none if any is tied to the weather."""
        of_modules, of_weather = (
            [compact(inputs[name]) for name in names if np.ndim(inputs.get(name))]
            for names in self._parts.reads(self.row)
        )
        if not all(shape) or any(type(v) is not np.ndarray for v in (*of_modules, *of_weather)):
            return ()
        axes = _varying(of_modules)
        return () if axes & {*_varying(of_weather), len(shape) - 1} else tuple(sorted(axes))

    def _by_modules(self, inputs: Inputs, shape: Shape, axes: Shape) -> Sums:
        """Put all modules on one first axis, sum a box of sites at a time, and restore the axes."""
        sites = tuple([k for k in range(len(shape) - 1) if k not in axes])
        modules, by_site = [shape[k] for k in axes], tuple([shape[k] for k in sites])
        names = {name for each in self._parts.reads(self.row) for name in each if name in inputs}
        flat = {name: _modules_first(inputs[name], shape, axes) for name in names}
        groups = self.reduction.groups
        tail = () if groups is None else (len(groups),)
        totals = np.empty((math.prod(modules), *by_site, *tail))
        used = np.zeros((len(totals), *by_site), bool)
        most = min(_STEPS_IN_A_BOX // shape[-1], _COLUMNS_IN_A_BOX // math.prod(tail))
        for box in boxes(by_site, block_shape(by_site, max(most, 1))):
            whole = (slice(0, len(totals)), *box, slice(0, shape[-1]))
            part = _Box(self, {n: cut(v, whole) for n, v in flat.items()}, box_shape(whole))
            totals[whole[:-1]], by_rule = part.sums()
            used[whole[:-1]] = by_rule.reshape(-1, *[1] * len(sites))

        def restored(values: Any) -> Any:
            values = values.reshape(*modules, *values.shape[1:])
            return np.moveaxis(values, range(len(shape) - 1), (*axes, *sites))

        one_module = tuple([1 if k in axes else n for k, n in enumerate(shape)])
        others = iter(self._parts.others(inputs, one_module))
        wanted = self.reduction.wanted
        results = [restored(totals) if s.name == self.row else next(others) for s in wanted]
        return Sums(results, restored(used))


class _Parts(NamedTuple):
    """The stages up to the cells' conditions and those from there, and the two kinds of total."""

    conditions: Pipeline
    at_nodes: Pipeline
    power: Reduction
    others: Reduction

    @property
    def by_step(self) -> tuple[str, ...]:
        """What a rule must know of each step: light, heat, length and whether it counts."""
        return (*CONDITIONS, self.power.wanted[0].weight, str(self.conditions.keep))

    def reads(self, row: str) -> tuple[set[str], set[str]]:
        """Return the inputs of the power at a node, and those of all that is summed by step."""
        others = [name for s in self.others.wanted for name in (s.name, s.weight)]
        by_step = link(self.conditions.stages, self.by_step).inputs
        by_step = by_step | link(self.others.pipeline.stages, tuple(others)).inputs
        return set(link(self.at_nodes.stages, (row,)).inputs), set(by_step)


@dataclass(frozen=True, eq=False)
class _Box:
    """All modules at some sites. Its axes are the modules', the sites' and time."""

    quadrature: Quadrature
    inputs: Inputs
    shape: Shape

    def sums(self) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the totals, and which modules have theirs by a rule."""
        groups, count = self.quadrature.reduction.groups, self.shape[0]
        steps = self._lit_steps([0] if groups is None else groups)
        totals, by_rule = np.empty((count, len(steps.edges) - 1)), np.zeros(count, bool)
        for headroom in _HEADROOMS:
            left = np.flatnonzero(~by_rule)
            if not (rule := self._rule(steps, left, headroom)):
                break
            self._apply(rule, left, totals, by_rule)
        if self.quadrature.is_users_law and by_rule.any():
            checked = _spread_over(np.flatnonzero(by_rule), _CHECKED_MODULES)
            exact = self._exactly(checked)
            by_rule &= np.allclose(totals[checked], exact, self.quadrature.rtol / 4, 0.0)
        if not by_rule.all():
            totals[~by_rule] = self._exactly(np.flatnonzero(~by_rule))
        return totals.reshape(*self.shape[:-1], *([] if groups is None else [-1])), by_rule

    def _lit_steps(self, starts: Sequence[int]) -> Panel:
        parts, (_, *sites, length) = self.quadrature._parts, self.shape
        weather = {n: self.inputs[n] for n in parts.reads(self.quadrature.row)[1] & {*self.inputs}}
        written = {
            n for each in parts.conditions.stages for n in getattr(each, "stage", each).outputs
        }
        derived = [name for name in parts.by_step if name in written]
        weather |= zip(derived, parts.conditions.evaluate(weather, derived), strict=True)
        light, heat, hours, lit = (np.asarray(weather[name]) for name in parts.by_step)
        # NaN is kept, so that no rule is found for a site whose light is unknown.
        counts = np.broadcast_to((lit > 0) & ~(light <= 0), (1, *sites, length))
        firsts = np.arange(math.prod(sites))[:, None] * length + np.asarray(starts)
        at = np.flatnonzero(counts)
        light, heat, hours = (_taken(values, counts.shape, at) for values in (light, heat, hours))
        return Panel(light, heat, hours, np.searchsorted(at, np.append(firsts, counts.size)))

    def _rule(self, steps: Panel, modules: Indices, headroom: int) -> Rule | None:
        """Return a rule for some modules, if there is one that is quicker than every step."""
        count, columns = len(steps.light), len(steps.edges) - 1
        if not _gains(len(modules), count, _FEWEST_NODES, columns):
            return None
        if not np.isfinite(steps.light.max() + steps.heat.sum()):
            return None
        trial = _spread_over(modules, _TRIAL_MODULES)
        if _A_STEP * count > len(modules) * _FEWEST_NODES:  # then nodes cost less than a new rule
            headroom = max(_HEADROOMS)
        aim = max(self.quadrature.rtol / headroom, _ROUNDING)
        rule = choose_rule(steps, partial(self._solve, trial), aim)
        if rule is None or not _gains(len(modules), count, len(rule.light), columns):
            return None
        rule.weigh()
        return rule

    def _apply(self, rule: Rule, modules: Indices, totals: Floats, passed: Any) -> None:
        at_once = max(_POINTS_AT_ONCE // len(rule.light), 1)

        def apply(k: int) -> None:
            some = modules[k * at_once : (k + 1) * at_once]
            sums, errors = rule.sums(self._solve(some, rule.light, rule.heat))
            totals[some], passed[some] = sums, (errors <= self.quadrature.rtol * sums).all(axis=1)

        share_out(apply, -(-len(modules) // at_once))

    def _solve(self, modules: Indices, light: Floats, heat: Floats) -> Floats:
        parts, row = self.quadrature._parts, self.quadrature.row
        given = {name: self.inputs[name] for name in self._of_modules}
        given = {n: v.reshape(1, -1)[:, modules] if np.ndim(v) else v for n, v in given.items()}
        given |= dict(zip(_NODES, (light[:, None], heat[:, None]), strict=True))
        powers: Floats = parts.at_nodes.evaluate(given, [row])[0]
        return powers

    @cached_property
    def _of_modules(self) -> set[str]:
        return self.quadrature._parts.reads(self.quadrature.row)[0] & {*self.inputs}

    def _exactly(self, modules: Indices) -> Floats:
        chosen = {n: self.inputs[n][modules] for n in self._of_modules if np.ndim(self.inputs[n])}
        shape = (len(modules), *self.shape[1:])
        (totals,) = self.quadrature._parts.power({**self.inputs, **chosen}, shape)
        tail = totals.shape[len(shape) - 1 :]
        return np.broadcast_to(totals, (*shape[:-1], *tail)).reshape(len(modules), -1)


def _gains(modules: int, steps: int, nodes: int, columns: int) -> bool:
    by_rule = _TO_CHOOSE + _A_STEP * steps + modules * nodes * (_A_NODE + _A_WEIGHT * columns)
    return by_rule < modules * steps


def _unguarded(links: Iterable[Link]) -> tuple[Link, ...]:
    return tuple([each.stage if isinstance(each, Guard) else each for each in links])


def _varying(arrays: Iterable[Floats]) -> set[int]:
    return {axis for array in arrays for axis, length in enumerate(array.shape) if length > 1}


def _modules_first(value: Any, shape: Shape, axes: Shape) -> Any:
    """Join the modules' axes into a first one. A value that is one number becomes a float."""
    if not isinstance(value, np.ndarray):
        return value
    if (value := compact(value)).size == 1:
        return float(value.item())
    if _varying([value]) & {*axes}:
        value = np.broadcast_to(value, [n if k in axes else 1 for k, n in enumerate(shape)])
    value = np.moveaxis(value, axes, range(len(axes)))
    return value.reshape(-1, *value.shape[len(axes) :])


def _taken(values: Any, shape: Shape, at: Indices) -> Floats:
    if values.size == 1:
        return np.full(len(at), values.item(), float)
    return np.broadcast_to(values, shape).ravel().take(at).astype(float, copy=False)


def _spread_over(modules: Indices, count: int) -> Indices:
    return modules[np.unique(np.linspace(0, len(modules) - 1, count).astype(np.intp))]

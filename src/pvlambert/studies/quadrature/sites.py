"""Sums each module by a rule where that passes its estimate of error, and else step by step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.blocks import Shape
from pvlambert.engine.threads import share_out
from pvlambert.studies.quadrature.halves import Halves
from pvlambert.studies.quadrature.rules import Panel, Rule, choose_rule

Indices = NDArray[np.intp]

_TRIAL_MODULES, _CHECKED_MODULES = 24, 4
# How far below the tolerance a rule aims. Modules that fail the first get a second of their own.
_HEADROOMS = (16, 1024)
_ROUNDING = 2e-15  # no coefficient is reliably smaller
_POINTS_AT_ONCE = 2**20
# Costs, in solves: of choosing a rule, of weighing a step, and of a module's node and its weights.
_TO_CHOOSE, _A_STEP, _A_NODE, _A_WEIGHT = 300_000, 10, 1.5, 0.02
_FEWEST_NODES = 100


@dataclass(frozen=True, eq=False)
class Sites:
    """All modules at some sites. The inputs' axes are the modules', the sites' and time."""

    halves: Halves
    rtol: float
    is_users_law: bool
    inputs: Inputs
    shape: Shape

    def sums(self) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the totals, and which modules have theirs by a rule."""
        groups, count = self.halves.power.groups, self.shape[0]
        steps = self._lit_steps([0] if groups is None else groups)
        totals, by_rule = np.empty((count, len(steps.edges) - 1)), np.zeros(count, bool)
        for headroom in _HEADROOMS:
            left = np.flatnonzero(~by_rule)
            if not (rule := self._rule(steps, left, headroom)):
                break
            self._apply(rule, left, totals, by_rule)
        if self.is_users_law and by_rule.any():
            checked = _spread_over(np.flatnonzero(by_rule), _CHECKED_MODULES)
            exact = self._exactly(checked)
            by_rule &= np.allclose(totals[checked], exact, self.rtol / 4, 0.0)
        if not by_rule.all():
            totals[~by_rule] = self._exactly(np.flatnonzero(~by_rule))
        return totals.reshape(*self.shape[:-1], *([] if groups is None else [-1])), by_rule

    def _lit_steps(self, starts: Sequence[int]) -> Panel:
        _, *sites, length = self.shape
        light, heat, hours, lit = self.halves.by_step(self.inputs)
        # NaN is kept, so that no rule is found for a site whose light is unknown.
        counts = np.broadcast_to((lit > 0) & ~(light <= 0), (1, *sites, length))
        firsts = np.arange(math.prod(sites))[:, None] * length + np.asarray(starts)
        at = np.flatnonzero(counts)
        light, heat, hours = (_taken(values, counts.shape, at) for values in (light, heat, hours))
        return Panel(light, heat, hours, np.searchsorted(at, np.append(firsts, counts.size)))

    def _rule(self, steps: Panel, modules: Indices, headroom: int) -> Rule | None:
        """Return a rule for some modules, if there is one that is quicker than every step."""
        count, columns = len(steps.light), len(steps.edges) - 1
        if not gains(len(modules), count, columns):
            return None
        if not np.isfinite(steps.light.max() + steps.heat.sum()):
            return None
        trial = _spread_over(modules, _TRIAL_MODULES)
        if _A_STEP * count > len(modules) * _FEWEST_NODES:  # then nodes cost less than a new rule
            headroom = max(_HEADROOMS)
        aim = max(self.rtol / headroom, _ROUNDING)
        rule = choose_rule(steps, partial(self._solve, trial), aim)
        if rule is None or not gains(len(modules), count, columns, len(rule.light)):
            return None
        rule.weigh()
        return rule

    def _apply(self, rule: Rule, modules: Indices, totals: Floats, passed: Any) -> None:
        at_once = max(_POINTS_AT_ONCE // len(rule.light), 1)

        def apply(k: int) -> None:
            some = modules[k * at_once : (k + 1) * at_once]
            sums, errors = rule.sums(self._solve(some, rule.light, rule.heat))
            totals[some], passed[some] = sums, (errors <= self.rtol * sums).all(axis=1)

        share_out(apply, -(-len(modules) // at_once))

    def _solve(self, modules: Indices, light: Floats, heat: Floats) -> Floats:
        fields = self._fields(modules).items()
        across = {name: value.reshape(1, -1) if np.ndim(value) else value for name, value in fields}
        return self.halves.at_nodes(across, light, heat)

    def _fields(self, modules: Indices) -> Inputs:
        given = {name: self.inputs[name] for name in self.halves.of_modules & self.inputs.keys()}
        return {name: value[modules] if np.ndim(value) else value for name, value in given.items()}

    def _exactly(self, modules: Indices) -> Floats:
        shape = (len(modules), *self.shape[1:])
        (totals,) = self.halves.power({**self.inputs, **self._fields(modules)}, shape)
        tail = totals.shape[len(shape) - 1 :]
        return np.broadcast_to(totals, (*shape[:-1], *tail)).reshape(len(modules), -1)


def gains(modules: int, steps: int, columns: int = 1, nodes: int = _FEWEST_NODES) -> bool:
    """Tell whether a rule costs less than solving every step."""
    by_rule = _TO_CHOOSE + _A_STEP * steps + modules * nodes * (_A_NODE + _A_WEIGHT * columns)
    return by_rule < modules * steps


def _taken(values: Any, shape: Shape, at: Indices) -> Floats:
    if values.size == 1:
        return np.full(len(at), values.item(), float)
    return np.broadcast_to(values, shape).ravel().take(at).astype(float, copy=False)


def _spread_over(modules: Indices, count: int) -> Indices:
    return modules[np.unique(np.linspace(0, len(modules) - 1, count).astype(np.intp))]

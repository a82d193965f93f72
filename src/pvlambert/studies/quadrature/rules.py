"""Nodes and weights that stand for a record's steps, in a sum of any smooth power.

Power over irradiance is smooth in log irradiance and temperature. The steps are parted into panels
of that plane, and on each the sum is that of a Chebyshev interpolant, which is a weighted sum of
the powers at its nodes. A column is one sum: a site, or a month at a site.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from numpy.typing import NDArray

from pvlambert.engine.arrays import Floats
from pvlambert.engine.threads import share_out
from pvlambert.simd.chebyshev import add_moments
from pvlambert.simd.lanes import LANES

Solve: TypeAlias = Callable[[Floats, Floats], Floats]  # powers by node and then by module

# W/m². Dim light carries little of a sum, so a panel of its own needs few nodes.
_EDGES = (2000.0, 30.0, 0.5)
_HIGHEST = (32, 18)  # the most nodes along irradiance and along temperature
_FEW_STEPS = 32
_MOST_PANELS = 24
_PART = 2**15  # steps
# The error is that of the terms left out, and each is some ten times smaller than the one before.
# These factors are on the last two that are kept, since by symmetry either may vanish.
_MARGINS = np.array([3.0, 6.0])
_SERVED = 0.9  # the share of the trial modules that a panel's orders must suit


class Panel(NamedTuple):
    """Some lit steps, in the order of their columns. `edges` are where those begin and end."""

    light: Floats
    heat: Floats
    hours: Floats
    edges: NDArray[np.int64]

    def where(self, chosen: NDArray[np.bool_]) -> "Panel":
        at = np.flatnonzero(chosen)
        light, heat, hours = (values.take(at) for values in self[:3])
        return Panel(light, heat, hours, np.searchsorted(at, self.edges))

    def insolation(self) -> Floats:
        """Return each column's sum of irradiance × hours."""
        sums = np.add.reduceat(np.append(self.light * self.hours, 0.0), self.edges[:-1])
        return np.where(np.diff(self.edges) > 0, sums, 0.0)


class _Span(NamedTuple):
    middle: float
    half: float

    @classmethod
    def of(cls, low: float, high: float) -> "_Span":
        return cls((low + high) / 2, max((high - low) / 2, 1e-9))

    def nodes(self, count: int) -> Floats:
        # These points include both ends, so no step lies outside the nodes.
        return self.middle + self.half * chebpts2(count)


@cache
def _to_coefficients(count: int) -> Floats:
    return np.linalg.inv(chebvander(chebpts2(count), count - 1)).astype(np.float64)


def _moments(steps: Floats, edges: NDArray[np.int64], orders: tuple[int, int]) -> Floats:
    """Return each column's sums of `add_moments`, for the degrees below `orders`."""
    # Long sums are cut into parts, which threads share and which gather little rounding error.
    cuts = np.union1d(edges, np.arange(0, edges[-1], _PART))
    sums = np.zeros((len(cuts), orders[0] + orders[0] % 2, orders[1]))  # the last stays 0
    shares = np.searchsorted(cuts, [*range(0, edges[-1], _PART), edges[-1]])

    def add(k: int) -> None:
        first, last = shares[k : k + 2]
        add_moments(steps, cuts[first : last + 1], sums[first:last])

    share_out(add, len(shares) - 1)
    whole = np.add.reduceat(sums[:, : orders[0]], np.searchsorted(cuts, edges[:-1]))
    whole[np.diff(edges) == 0] = 0.0
    return whole


class _Grid(NamedTuple):
    """The nodes of one panel."""

    by_light: _Span  # of the logarithm
    by_heat: _Span
    orders: tuple[int, int]

    @property
    def light(self) -> Floats:
        return np.exp(self.by_light.nodes(self.orders[0]))

    def nodes(self) -> tuple[Floats, Floats]:
        heat = self.by_heat.nodes(self.orders[1])
        return self.light.repeat(len(heat)), np.tile(heat, self.orders[0])

    def weights(self, panel: Panel) -> Floats:
        steps = np.zeros((3, len(panel.light) + LANES))
        x, y, weight = steps[:, :-LANES]
        np.log(panel.light, out=x)
        for given, scaled, span in ((x, x, self.by_light), (panel.heat, y, self.by_heat)):
            np.subtract(given, span.middle, out=scaled)
            scaled *= 1 / span.half
        np.multiply(panel.light, panel.hours, out=weight)
        by_light, by_heat = map(_to_coefficients, self.orders)
        weights = (by_light / self.light).T @ _moments(steps, panel.edges, self.orders) @ by_heat
        return weights.reshape(len(weights), -1)

    def coefficients(self, powers: Floats, first: int) -> tuple[Floats, Floats]:
        """Return the largest coefficients of each degree from `first`, along each direction."""
        light, (by_light, by_heat) = self.light, map(_to_coefficients, self.orders)
        along_light = (by_light[first:] / light) @ powers.reshape(len(light), -1)
        along_light = along_light.reshape(len(along_light), self.orders[1], -1)
        along_heat = by_heat[first:] @ powers.reshape(*self.orders, -1)
        along_heat *= 1 / light[:, None, None]
        return np.abs(along_light).max(axis=1), np.abs(along_heat).max(axis=0)


class Rule:
    """The nodes of all panels, with weights for each column."""

    def __init__(self, gridded: list[tuple[Panel, _Grid]], as_they_are: list[Panel]) -> None:
        self._grids = [grid for _, grid in gridded]
        nodes = [*(grid.nodes() for grid in self._grids), *(panel[:2] for panel in as_they_are)]
        self.light, self.heat = map(np.concatenate, zip(*nodes, strict=True))
        self._gridded, self._as_they_are = gridded, as_they_are

    def weigh(self) -> None:
        """Find the weights, which takes one pass over the steps."""
        weights = [grid.weights(panel) for panel, grid in self._gridded]
        # A rule sums the irradiance itself exactly, so its weights give each panel's insolation.
        insolation = [w @ grid.nodes()[0] for w, grid in zip(weights, self._grids, strict=False)]
        self._weights = np.hstack([*weights, *map(_own_weights, self._as_they_are)]).T
        self._insolation = np.reshape(insolation, (len(insolation), self._weights.shape[1]))

    def sums(self, powers: Floats) -> tuple[Floats, Floats]:
        """Return each module's sum for each column, and an estimate of its error with a margin."""
        worst, first = np.empty((len(self._grids), powers.shape[1])), 0
        for k, grid in enumerate(self._grids):
            last = first + grid.orders[0] * grid.orders[1]
            along_light, along_heat = grid.coefficients(powers[first:last], -2)
            worst[k], first = _MARGINS @ (along_light + along_heat), last
        return powers.T @ self._weights, worst.T @ self._insolation


def _own_weights(panel: Panel) -> Floats:
    """Return the weights of a panel whose steps are its nodes."""
    step = np.arange(len(panel.light))
    inside = (panel.edges[:-1, None] <= step) & (step < panel.edges[1:, None])
    return np.where(inside, panel.hours, 0.0)


def choose_rule(steps: Panel, trial: Solve, aim: float) -> Rule | None:
    """Return a rule that suits some trial modules, or None if their power is too rough for any.

    `aim` is the relative error that each direction of each panel may add to a sum.
    """
    pending = [panel for panel in _by_light(steps) if len(panel.light)]
    insolations = [panel.insolation() for panel in pending]
    whole = np.maximum(sum(insolations), np.finfo(float).tiny)
    gridded: list[tuple[Panel, _Grid]] = []
    as_they_are: list[Panel] = []
    while pending:
        if len(pending) + len(gridded) + len(as_they_are) > _MOST_PANELS:
            return None
        panel, share = pending.pop(), (insolations.pop() / whole).max()
        grid = _grid_for(panel, trial, aim / max(share, aim))
        if grid is None:
            as_they_are.append(panel)
        elif halves := _halves(panel, grid):
            pending += halves
            insolations += [half.insolation() for half in halves]
        else:
            gridded.append((panel, grid))
    return Rule(gridded, as_they_are)


def _by_light(steps: Panel) -> Iterator[Panel]:
    for edge in _EDGES:
        brighter = steps.light > edge
        if brighter.any():
            yield steps.where(brighter)
            steps = steps.where(~brighter)
    yield steps


def _grid_for(panel: Panel, trial: Solve, tolerance: float) -> _Grid | None:
    """Return the grid that meets a tolerance, or None if the panel has fewer steps than that."""
    if len(panel.light) <= _FEW_STEPS:
        return None
    by_light = _Span.of(*np.log([panel.light.min(), panel.light.max()]))
    finest = _Grid(by_light, _Span.of(panel.heat.min(), panel.heat.max()), _HIGHEST)
    along_light, along_heat = finest.coefficients(trial(*finest.nodes()), 0)
    negligible = along_light[0] * tolerance
    orders = _order(along_light > negligible), _order(along_heat > negligible)
    return finest._replace(orders=orders) if orders[0] * orders[1] < len(panel.light) else None


def _order(matters: NDArray[np.bool_]) -> int:
    """Return the number of nodes that leaves two negligible coefficients for most modules."""
    counts = np.sort((matters * np.arange(1, len(matters) + 1)[:, None]).max(axis=0))
    return max(int(counts[int(_SERVED * len(counts))]), 1) + 2


def _halves(panel: Panel, grid: _Grid) -> list[Panel]:
    """Cut a panel across a direction that the most nodes do not resolve, if it has one."""
    if grid.orders[0] > _HIGHEST[0]:
        upper = panel.light > np.exp(grid.by_light.middle)
    elif grid.orders[1] > _HIGHEST[1]:
        upper = panel.heat > grid.by_heat.middle
    else:
        return []
    return [panel.where(upper), panel.where(~upper)]

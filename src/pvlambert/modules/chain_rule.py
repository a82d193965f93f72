"""From a result's derivatives by a device's parameters to those by a law's fields and conditions.

The shunt goes in as a conductance, which unlike its resistance is finite in darkness.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Inputs
from pvlambert.engine.program import Link, PythonStage
from pvlambert.modules.names import BY
from pvlambert.modules.traced_law import Trace, variety
from pvlambert.physics.junction import Device
from pvlambert.symbolic.generation import as_links
from pvlambert.symbolic.slopes import pull_back, reciprocal
from pvlambert.symbolic.symbols import Graph, Symbol

_SHUNT = "resistance_shunt"
_SEEDS = {name: f"by_{name}" for name in Device._fields} | {_SHUNT: "by_conductance"}

_STEP = 1e-3  # of a parameter: truncation and rounding are then both near 1e-12 of a slope
_WEIGHTS = np.array([48, -36, 16, -3]) / 12  # of four steps to one side, for the fourth order
_FOURTH_DIFFERENCE = np.array([-4, 6, -4, 1])


@lru_cache(maxsize=64)
def exactly(traced: Trace, names: tuple[str, ...]) -> tuple[Link, ...]:
    """Return stages that give the derivative by each of a traced law's inputs."""
    graph, seeds = Graph(traced.nodes), []
    for name, place in traced.parameters:
        value = Symbol(graph, place)
        seeds.append((reciprocal(value) if name == _SHUNT else value, graph.input(_SEEDS[name])))
    slopes, nothing = pull_back(graph, seeds), abs(0 * graph.input("by_photocurrent"))
    outputs = {BY + name: slopes.get(name, nothing).place for name in names}
    return as_links(list(graph.places), outputs, variety, "slope.")


def by_differences(law: PythonStage, names: Sequence[str]) -> PythonStage:
    """Return a stage that does the same for a law in NumPy."""
    slopes = partial(_slopes, law, names)
    return PythonStage(slopes, (*law.inputs, *_SEEDS.values()), tuple(BY + name for name in names))


def _slopes(law: PythonStage, names: Sequence[str], inputs: Inputs) -> Inputs:
    def device(changes: Inputs) -> dict[str, Any]:
        found = dict(law.function({**{name: inputs[name] for name in law.inputs}, **changes}))
        return found | {_SHUNT: np.divide(1.0, found[_SHUNT])}

    results = {}
    with np.errstate(all="ignore"):
        base = device({})
        for name in names:
            try:
                slopes = _one_sided(lambda x, name=name: device({name: x}), inputs[name], base)  # type: ignore[misc]
            except (IndexError, TypeError, ValueError):  # such as for a count that must be whole
                slopes = {"photocurrent": np.nan}
            total = abs(0 * inputs["by_photocurrent"])
            for parameter, slope in slopes.items():
                seed = inputs[_SEEDS[parameter]]
                total = total + np.where((slope == 0) | (seed == 0), 0.0, seed * slope)
            results[BY + name] = total
    return results


def _one_sided(device: Callable[[Any], Inputs], x: Any, base: Inputs) -> dict[str, Any]:
    """Return the slope of each parameter that moves with x, or NaN where it is not smooth.

    The steps lead away from zero, which is where ranges end. They are sized by their effect, since
    x may be zero, or far smaller than what it is added to.
    """

    def changes(step: Any) -> dict[str, Any]:
        moved = device(x + step)
        found = {n: np.where(moved[n] == base[n], 0.0, moved[n] - base[n]) for n in base}
        return {name: change for name, change in found.items() if change.any()}

    size = np.where(np.isfinite(x) & (x != 0), np.abs(x), 1.0)
    step, longest = _STEP * size, _STEP * np.maximum(size, 1.0)
    sign = np.where(x < 0, -1.0, 1.0)
    for _ in range(3):
        effect: Any = 0.0
        for name, change in changes(sign * step).items():
            effect = np.fmax(effect, np.where(base[name] == 0, 0.0, abs(change / base[name])))
        factor = np.clip(effect, 1e-3 * _STEP, 3 * _STEP) / effect
        step, before = np.minimum(step * np.clip(factor, 1e-4, 1e6), longest), step
        if np.all(step == before):
            break

    def differences(step: Any) -> dict[str, Any]:
        four = [changes(k * step) for k in range(1, 5)]
        slopes = {}
        for name in {name: None for found in four for name in found}:
            moves = np.stack(np.broadcast_arrays(*(found.get(name, 0.0) for found in four)), -1)
            smooth = 1e-6 * abs(moves[..., 3]) + 1e-12 * abs(base[name])
            rough = abs((moves * _FOURTH_DIFFERENCE).sum(-1)) > smooth
            slopes[name] = np.where(rough, np.nan, (moves * _WEIGHTS).sum(-1) / step)
        return slopes

    slopes = differences(sign * step)
    for shorter in (1e-2, 1e-4):  # to stop short of a kink
        if not any(np.any(np.isnan(slope) > np.isnan(base[n])) for n, slope in slopes.items()):
            break
        again = differences(sign * step * shorter)
        slopes = {n: np.where(np.isnan(s), again.get(n, 0.0), s) for n, s in slopes.items()}
    return slopes

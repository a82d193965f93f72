"""Cuts a reduction in two at the cells' light and heat: the weather's half, and the modules'."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Alias, Guard, Link, PythonStage, link
from pvlambert.engine.reductions import Reduction
from pvlambert.modules.names import CONDITIONS
from pvlambert.simd.stage import Stage

NODES = ("irradiance at the nodes", "temperature at the nodes")


class Halves:
    """The stages of a reduction that lead to the cells' conditions, and those that lead on.

    Attributes
    ----------
    power, others
        The reduction of the one `row` of power, and that of the other rows.
    of_modules, of_weather
        The inputs of the power at a node, and those of all that is found for each step.
    """

    def __init__(self, whole: Reduction, row: str) -> None:
        stages, keep = whole.pipeline.stages, whole.pipeline.keep
        assert keep is not None
        gives = [set(each.outputs) for each in _unguarded(stages)]
        law = 1 + max(k for k, names in enumerate(gives) if names & {keep, *CONDITIONS})
        weather, onward = stages[:law], stages[law:]
        (power,) = [s for s in whole.wanted if s.name == row]
        others = tuple([s for s in whole.wanted if s is not power])

        self.row, self.power = row, replace(whole, wanted=(power,))
        unsolved = Pipeline((*weather, *_unguarded(onward)), keep=keep)
        self.others = replace(whole, pipeline=unsolved, wanted=others)
        self._weather, self._by_step = Pipeline(weather), (*CONDITIONS, power.weight, keep)
        self._derived = [name for name in self._by_step if any(name in g for g in gives[:law])]
        self._at_nodes = Pipeline((*_unguarded(weather), *map(Alias, NODES, CONDITIONS), *onward))

        summed = tuple([name for s in others for name in (s.name, s.weight)])
        self.of_weather = {
            *link(weather, self._by_step).inputs,
            *link(unsolved.stages, summed).inputs,
        }
        self.of_modules = set(link(self._at_nodes.stages, (row,)).inputs)

    def by_step(self, inputs: Inputs) -> list[Floats]:
        """Return each step's irradiance, temperature and length, and above 0 if it is lit."""
        weather = {name: inputs[name] for name in self.of_weather if name in inputs}
        weather |= zip(self._derived, self._weather.evaluate(weather, self._derived), strict=True)
        return [np.asarray(weather[name]) for name in self._by_step]

    def at_nodes(self, fields: Inputs, light: Floats, heat: Floats) -> Floats:
        """Return the power by node and module, for `fields` that lie along a second axis."""
        nodes = dict(zip(NODES, (light[:, None], heat[:, None]), strict=True))
        powers: Floats = self._at_nodes.evaluate({**fields, **nodes}, [self.row])[0]
        return powers


def _unguarded(links: Iterable[Link]) -> tuple[Stage | PythonStage | Alias, ...]:
    return tuple([each.stage if isinstance(each, Guard) else each for each in links])

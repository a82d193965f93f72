"""A sweep, or any box of one, as work that can be sent to another process."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pvlambert.engine.labels import Floats, as_floats
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.pipeline import Kind, Pipeline
from pvlambert.modules.base import module_pipeline, module_values
from pvlambert.physics import stages
from pvlambert.physics.stages import EFFICIENCY
from pvlambert.simd.stage import Stage
from pvlambert.studies.cutting import cut
from pvlambert.studies.sweeps.blocks import Box, Shape, box_shape, whole
from pvlambert.studies.sweeps.layout import CONDITIONS, Layout

_CURVE_OUTPUTS = ("current", "power")
_POINT_OUTPUTS = (*stages.KEY_POINT_NAMES, "efficiency")


@dataclass(frozen=True, eq=False)
class Grid:
    """A pipeline and its inputs on one box of a sweep.

    Attributes
    ----------
    inputs
        Floats, and arrays with one axis for each of the box's.
    order
        The sweep's axis that each of the box's stands for.
    """

    pipeline: Pipeline
    inputs: dict[str, Any]
    outputs: tuple[str, ...]
    box: Box
    order: tuple[int, ...]

    @property
    def shape(self) -> Shape:
        return box_shape(self.box)

    def part(self, box: Box) -> "Grid":
        """Return a box of a whole grid."""
        return dataclasses.replace(self, inputs=cut(self.inputs, box), box=box)

    def transposed(self, order: tuple[int, ...]) -> "Grid":
        inputs = {n: v.transpose(order) if np.ndim(v) else v for n, v in self.inputs.items()}
        box = tuple(self.box[axis] for axis in order)
        return dataclasses.replace(self, inputs=inputs, box=box, order=order)

    def solve(self) -> list[Floats]:
        """Return an array for each output."""
        require_memory(self.shape, len(self.outputs))
        results = [empty(self.shape) for _ in self.outputs]
        self.solve_into(results)
        return results

    def solve_into(self, results: Sequence[Floats]) -> None:
        # No input need vary along a dimension, as when every field of a catalogue is swept.
        inputs = {**self.inputs, "": np.broadcast_to(0.0, self.shape)}
        self._located().evaluate(inputs, self.outputs, results)

    def reduce(self, axes: int, wanted: Sequence[tuple[str, Kind]]) -> Floats:
        """Reduce over the last `axes` axes, to the axes wanted, (value, detail) and those kept."""
        return np.array(self._located().reduce(self.inputs, self.shape, axes, wanted))

    def _located(self) -> Pipeline:
        return dataclasses.replace(self.pipeline, refuse=partial(_refuse_in_sweep, self))


def _refuse_in_sweep(grid: Grid, point: dict[str, float], index: tuple[int, ...]) -> None:
    places = {axis: box.start + k for axis, box, k in zip(grid.order, grid.box, index, strict=True)}
    grid.pipeline.refuse(point, tuple(places[axis] for axis in sorted(places)))


def build_grid(layout: Layout, outputs: str | Sequence[str] | None) -> Grid:
    inputs = {name: as_floats(name, value) for name, value in module_values(layout.module).items()}
    given = (name for name in CONDITIONS if name in ("irradiance", "temperature", *layout.swept))
    inputs |= {name: layout.input(name) for name in given}
    names = _choose_outputs(outputs, "voltage" in layout.swept, inputs.get("area"))
    if taken := [name for name in names if name in layout.sizes or name in layout.coordinates]:
        raise ValueError(f"{taken[0]!r} names both an output and a dimension or field; rename it")
    # The layout has checked the temperatures once, for every box.
    law = dataclasses.replace(module_pipeline(layout.module), check=None)
    order = tuple(range(len(layout.shape)))
    return Grid(law.then(*_solvers(names)), inputs, names, whole(layout.shape), order)


def _choose_outputs(
    outputs: str | Sequence[str] | None, curves: bool, area: Any
) -> tuple[str, ...]:
    possible = _CURVE_OUTPUTS if curves else _POINT_OUTPUTS
    if outputs is None:
        unknown = area is None or (np.size(area) and np.isnan(area).all())
        return tuple(name for name in possible if name != "efficiency" or not unknown)
    names = (outputs,) if isinstance(outputs, str) else tuple(dict.fromkeys(outputs))
    if not names:
        raise ValueError(f"outputs is empty; choose from {', '.join(possible)}")
    for name in names:
        if name in possible:
            continue
        if name in _CURVE_OUTPUTS + _POINT_OUTPUTS:
            raise ValueError(f"the output {name} needs a sweep with{'out' * curves} a voltage")
        raise ValueError(f"there is no output {name!r}; choose from {', '.join(possible)}")
    if "efficiency" in names and area is None:
        raise ValueError("efficiency needs the module's area, in m²")
    return names


def _solvers(outputs: tuple[str, ...]) -> list[Stage]:
    if outputs[0] in _CURVE_OUTPUTS:
        return [stages.CURRENT, stages.POWER]
    # Not MAX_POWER, whose last digit differs: an output must not depend on which others are asked.
    only_maximum = set(outputs) <= {*stages.MAXIMUM_NAMES, "efficiency"}
    solver = stages.MAX_POWER_POINT if only_maximum else stages.KEY_POINTS
    return [solver, EFFICIENCY] if "efficiency" in outputs else [solver]

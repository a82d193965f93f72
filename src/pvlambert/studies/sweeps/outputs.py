"""What a sweep can give, and the stages that give it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.blocks import Shape
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Link
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.engine.work import Work
from pvlambert.modules.base import PREFIX, module_pipeline
from pvlambert.physics import stages
from pvlambert.studies.sweeps.grid import CURVE_OUTPUTS, POINT_OUTPUTS, Grid


@dataclass(frozen=True, eq=False)
class Solver:
    """The stages of a sweep. Called on a box of inputs, it returns an array for each output."""

    pipeline: Pipeline
    outputs: tuple[str, ...]

    def __call__(self, inputs: Inputs, shape: Shape) -> Sequence[Floats]:
        require_memory(shape, len(self.outputs))
        return self.pipeline.evaluate(inputs, self.outputs, [empty(shape) for _ in self.outputs])

    def on(self, grid: Grid) -> Work:
        return Work.over(grid.shape, self, grid.inputs)


def choose_solver(grid: Grid, outputs: str | Sequence[str] | None, lenient: bool = False) -> Solver:
    names = _choose_outputs(outputs, "voltage" in grid.swept, grid.inputs.get(f"{PREFIX}area"))
    if taken := [name for name in names if name in grid.dims or name in grid.coordinates]:
        raise ValueError(f"{taken[0]!r} names both an output and a dimension or field; rename it")
    # Not MAX_POWER, whose last digit differs: an output must not depend on which others are asked.
    solvers = (*stages.KEY_POINTS, stages.EFFICIENCY)
    pipeline = module_pipeline(
        grid.module, *((stages.CURRENT, stages.POWER) if names[0] in CURVE_OUTPUTS else solvers)
    )
    # The grid has checked the temperatures once, for every box.
    return Solver(
        Pipeline(checks.screening(pipeline.stages) if lenient else pipeline.stages), names
    )


def _choose_outputs(
    outputs: str | Sequence[str] | None, curves: bool, area: Any
) -> tuple[str, ...]:
    possible = CURVE_OUTPUTS if curves else POINT_OUTPUTS
    if outputs is None:
        unknown = area is None or (np.size(area) and np.isnan(area).all())
        return tuple(name for name in possible if name != "efficiency" or not unknown)
    names = (outputs,) if isinstance(outputs, str) else tuple(dict.fromkeys(outputs))
    if not names:
        raise ValueError(f"outputs is empty; choose from {', '.join(possible)}")
    for name in names:
        if name in possible:
            continue
        if name in CURVE_OUTPUTS + POINT_OUTPUTS:
            raise ValueError(f"the output {name} needs a sweep with{'out' * curves} a voltage")
        raise ValueError(f"there is no output {name!r}; choose from {', '.join(possible)}")
    if "efficiency" in names and area is None:
        raise ValueError("efficiency needs the module's area, in m²")
    return names


def warn_of_invalid(grid: Grid, solver: Solver, lazy: bool) -> None:
    """Say how many points are NaN for being invalid. A lazy sweep can count only its arguments."""
    if lazy:
        for name, marked in grid.invalid.items():
            checks.warn(f"{np.count_nonzero(marked):,} values of {name} are invalid, and give NaN")
        return
    marks = {f"{name} is valid": 1.0 - np.asarray(marked) for name, marked in grid.invalid.items()}
    joined: list[Link] = [stages.product("valid", name, "valid") for name in marks]
    counting = Reduction(
        solver.pipeline.then(*joined), (Statistic("valid", "total"),), len(grid.shape)
    )
    work = solver.on(grid)
    (valid,) = counting.compute(replace(work, inputs={**work.inputs, **marks}))
    if count := grid.frame.size - int(valid):
        cause = f" (see the values of {' and '.join(grid.invalid)})" if grid.invalid else ""
        checks.warn(f"{count:,} of {grid.frame.size:,} points are invalid, and give NaN{cause}")

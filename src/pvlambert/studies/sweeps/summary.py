"""The least, mean and greatest value of each output, in one pass. It needs no xarray."""

from typing import Any, NamedTuple

from pvlambert.studies.sweeps.grid import Grid
from pvlambert.studies.sweeps.layout import Layout
from pvlambert.studies.sweeps.places import locators, look_up
from pvlambert.studies.sweeps.reductions import plan_reduction
from pvlambert.studies.sweeps.runners import Runner


class Statistics(NamedTuple):
    """One output over the `known` points where it is not NaN."""

    min: float
    mean: float
    max: float
    known: int
    min_at: dict[str, Any]
    max_at: dict[str, Any]


def summarise(layout: Layout, grid: Grid, runner: Runner) -> dict[str, Statistics]:
    reduction = plan_reduction(layout, grid, ("min", "mean", "max"), None)
    states = reduction.compute(runner).reshape(-1, 3, 2).tolist()
    columns = {name: c.aligned(layout.dims) for name, c in locators(layout, reduction).items()}

    def place(position: float) -> dict[str, Any]:
        return {name: look_up(position, c, layout.shape).item() for name, c in columns.items()}

    return {
        name: Statistics(least[0], mean[0], most[0], int(mean[1]), place(least[1]), place(most[1]))
        for name, (least, mean, most) in zip(grid.outputs, states, strict=True)
    }

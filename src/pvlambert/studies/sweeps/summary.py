"""The least, mean and greatest value of each output, in one pass. It needs no xarray."""

from typing import Any, NamedTuple

from pvlambert.studies.sweeps.grid import Grid
from pvlambert.studies.sweeps.outputs import Solver
from pvlambert.studies.sweeps.statistics import plan_statistics


class Summary(NamedTuple):
    """One output over the `known` points where it is not NaN."""

    min: float
    mean: float
    max: float
    known: int
    min_at: dict[str, Any]
    max_at: dict[str, Any]


def summarise(grid: Grid, solver: Solver, client: Any) -> dict[str, Summary]:
    statistics = plan_statistics(grid, solver, ["min", "mean", "max"], also=["weight"])
    found, columns = statistics.compute(client), statistics.locators()

    def place(position: Any) -> dict[str, Any]:
        return {name: statistics.look_up(c, position).item() for name, c in columns.items()}

    def summary(name: str) -> Summary:
        least, mean, most, known = (found[name, k].item() for k in ("min", "mean", "max", "weight"))
        places = place(found[name, "argmin"]), place(found[name, "argmax"])
        return Summary(least, mean, most, int(known), *places)

    return {name: summary(name) for name in solver.outputs}

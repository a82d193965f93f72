"""What `pvlambert sweep` shows: its summary, its JSON and its figure."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import options, output
from pvlambert.cli.running import running

if TYPE_CHECKING:
    from pvlambert.studies.sweeps.grid import Grid
    from pvlambert.studies.sweeps.summary import Summary

_DRAWN_POINTS = 400  # along one axis: about what a figure can show


def draw(
    chosen: options.Chosen,
    axes: dict[str, Any],
    grid: "Grid",
    name: str,
    client: Any,
    path: Path,
) -> None:
    from pvlambert.plot.grids import drawn_dimensions, sweep
    from pvlambert.plot.style import heading, spread
    from pvlambert.studies.sweeps import reduced
    from pvlambert.studies.sweeps.grid import lay_out
    from pvlambert.studies.sweeps.outputs import choose_solver
    from pvlambert.studies.sweeps.statistics import plan_statistics

    drawn = drawn_dimensions(grid.sizes)
    thinned = {
        dim: axes[dim][spread(length, _DRAWN_POINTS)]
        for dim, length in grid.sizes.items()
        if dim in drawn and dim in axes
    }
    grid = lay_out(chosen.module, axes | thinned)
    over = [dim for dim, length in grid.sizes.items() if dim not in drawn and length > 1]
    with running("Drawing"):
        dataset = reduced(plan_statistics(grid, choose_solver(grid, name), "mean", over), client)
    with output.figure_file(path) as figure:
        sweep(dataset, output=name, ax=figure.add_subplot())
        heading(figure, chosen.name)


def print_summary(
    chosen: options.Chosen, grid: "Grid", summary: dict[str, "Summary"], headline: str
) -> None:
    from pvlambert.quantities import printed_unit

    def with_unit(name: str, value: Any) -> str:
        return f"{output.number(value)} {printed_unit(name)}".rstrip()

    points = math.prod(grid.shape)
    output.print_line(f"{chosen.name}: {points:,} operating point{'s' * (points != 1)}", bold=True)
    for dim, length in grid.sizes.items():
        if dim in grid.swept:
            values = grid.coordinates[dim].values
            span = f"{length:,} values from {output.number(values.min())} to " * (length > 1)
            click.echo(f"  {dim}: {span}{with_unit(dim, values.max())}")
    click.echo()
    rows = [(name, printed_unit(name), s.min, s.mean, s.max) for name, s in summary.items()]
    output.print_table("", ["output", "unit", "min", "mean", "max"], rows)
    click.echo()
    if summary[headline].known:
        place = (f"{dim} {with_unit(dim, at)}" for dim, at in summary[headline].max_at.items())
        output.print_line(f"The highest {headline} is at {', '.join(place)}.")
    for name, statistics in summary.items():
        if statistics.known < points:
            click.echo(
                f"{name} is NaN at {points - statistics.known:,} points, which are left out."
            )


def as_json(
    chosen: options.Chosen,
    grid: "Grid",
    summary: dict[str, "Summary"],
    seconds: float,
    out: Path | None,
) -> dict[str, Any]:
    from pvlambert.quantities import attributes

    points = math.prod(grid.shape)
    result: dict[str, Any] = {"module": chosen.name, "points": points, "sizes": grid.sizes}
    for name, statistics in summary.items():
        values = statistics._asdict()
        values["missing"] = points - values.pop("known")
        result |= {f"{name}_{key}": value for key, value in values.items()}
    units = {name: attributes(name).get("units") for name in (*grid.swept, *summary)}
    return result | {"units": units, "seconds": seconds, "out": out, "note": chosen.note or None}

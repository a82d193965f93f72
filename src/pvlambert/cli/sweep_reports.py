"""What `pvlambert sweep` shows, in text, JSON and a figure: a summary, or the statistics asked."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from pvlambert.cli import output
from pvlambert.cli.running import running

if TYPE_CHECKING:
    import xarray as xr

    from pvlambert.modules.base import Module
    from pvlambert.studies.sweeps.grid import Grid
    from pvlambert.studies.sweeps.statistics import Statistics
    from pvlambert.studies.sweeps.summary import Summary

_DRAWN_POINTS = 400  # along one axis: about what a figure can show
_PRINTED_ROWS, _JSON_ROWS = 20, 100_000


def _with_unit(name: str, value: Any) -> str:
    from pvlambert.quantities import printed_unit

    return f"{output.number(value)} {printed_unit(name)}".rstrip()


def print_grid(title: str, grid: "Grid") -> None:
    points = math.prod(grid.shape)
    output.print_line(f"{title}: {points:,} operating point{'s' * (points != 1)}", bold=True)
    for dim, length in grid.sizes.items():
        if dim in grid.swept:
            values = grid.coordinates[dim].values
            span = f"{length:,} values from {output.number(values.min())} to " * (length > 1)
            click.echo(f"  {dim}: {span}{_with_unit(dim, values.max())}")
    click.echo()


def draw(values: "xr.DataArray", title: str, path: Path) -> None:
    from pvlambert.plot.grids import sweep
    from pvlambert.plot.style import heading

    with output.figure_file(path) as figure:
        sweep(values, ax=figure.add_subplot())
        heading(figure, title)


class Summed(NamedTuple):
    """The least, mean and greatest of each output. Its figure is solved anew, on a thinner grid."""

    grid: "Grid"
    summary: dict[str, "Summary"]
    headline: str
    module: "Module"
    axes: dict[str, Any]
    client: Any

    def to_draw(self) -> "xr.DataArray":
        from pvlambert.plot.grids import drawn_dimensions
        from pvlambert.plot.style import spread
        from pvlambert.studies.sweeps import reduced
        from pvlambert.studies.sweeps.grid import lay_out
        from pvlambert.studies.sweeps.outputs import choose_solver
        from pvlambert.studies.sweeps.statistics import plan_statistics

        drawn = drawn_dimensions(self.grid.sizes)
        thinned = {
            dim: self.axes[dim][spread(length, _DRAWN_POINTS)]
            for dim, length in self.grid.sizes.items()
            if dim in drawn and dim in self.axes
        }
        grid = lay_out(self.module, self.axes | thinned)
        over = [dim for dim, length in grid.sizes.items() if dim not in drawn and length > 1]
        means = plan_statistics(grid, choose_solver(grid, self.headline), "mean", over)
        with running("Drawing"):
            return reduced(means, self.client)[self.headline]

    def print(self) -> None:
        from pvlambert.quantities import printed_unit

        points, summary = math.prod(self.grid.shape), self.summary
        rows = [(name, printed_unit(name), s.min, s.mean, s.max) for name, s in summary.items()]
        output.print_table("", ["output", "unit", "min", "mean", "max"], rows)
        click.echo()
        if (best := summary[self.headline]).known:
            place = (f"{dim} {_with_unit(dim, at)}" for dim, at in best.max_at.items())
            output.print_line(f"The highest {self.headline} is at {', '.join(place)}.")
        for name, found in summary.items():
            if found.known < points:
                click.echo(f"{name} is NaN at {points - found.known:,} points, which are left out.")

    def as_json(self) -> dict[str, Any]:
        from pvlambert.quantities import attributes

        result: dict[str, Any] = {}
        for name, statistics in self.summary.items():
            values = statistics._asdict()
            values["missing"] = math.prod(self.grid.shape) - values.pop("known")
            result |= {f"{name}_{key}": value for key, value in values.items()}
        names = (*self.grid.swept, *self.summary)
        return result | {"units": {name: attributes(name).get("units") for name in names}}


def require_listable(statistics: "Statistics") -> None:
    if (rows := math.prod(statistics.shape)) > _JSON_ROWS:
        raise ValueError(
            f"that is {rows:,} rows, and --json lists {_JSON_ROWS:,} at most; give --out"
        )


class Reduced(NamedTuple):
    """The statistics of `--reduce`, with a row for each point of the dimensions that are kept."""

    statistics: "Statistics"
    dataset: "xr.Dataset"
    headline: str

    def to_draw(self) -> "xr.DataArray":
        names = (name for name in map(str, self.dataset) if name.startswith(self.headline))
        return self.dataset[next(names)]

    def _columns(self, most: int) -> dict[str, list[Any]]:
        """Return the first rows."""
        import numpy as np

        kept, shape = self.statistics.kept, self.statistics.shape
        places = np.unravel_index(np.arange(min(most, math.prod(shape))), shape or (1,))
        columns = {dim: self.dataset[dim].values[at] for dim, at in zip(kept, places, strict=False)}
        columns |= {str(n): np.atleast_1d(v.values)[places] for n, v in self.dataset.items()}
        return {name: values.tolist() for name, values in columns.items()}

    def _units(self) -> dict[str, Any]:
        names = (*self.statistics.kept, *map(str, self.dataset))
        return {name: self.dataset[name].attrs.get("units") for name in names}

    def print(self) -> None:
        from pvlambert.quantities import printed

        columns, count = self._columns(_PRINTED_ROWS), math.prod(self.statistics.shape)
        units = {name: printed(unit or "") for name, unit in self._units().items()}
        over = ", ".join(self.statistics.over) or "no dimension"
        title = f"The {', '.join(self.statistics.kinds)} over {over}"
        if count == 1:
            rows = [(name, units[name], values[0]) for name, values in columns.items()]
            output.print_table(title, ["name", "unit", "value"], rows)
        else:
            headers = [f"{name} ({unit})" if unit else name for name, unit in units.items()]
            output.print_table(title, headers, zip(*columns.values(), strict=True))
        click.echo()
        if count > _PRINTED_ROWS:
            click.echo(f"These are the first {_PRINTED_ROWS} of {count:,} rows; --out writes all.")

    def as_json(self) -> dict[str, Any]:
        rows = None
        if math.prod(self.statistics.shape) <= _JSON_ROWS:
            columns = self._columns(_JSON_ROWS)
            cells = zip(*columns.values(), strict=True)
            rows = [dict(zip(columns, row, strict=True)) for row in cells]
        asked = {"reduce": self.statistics.kinds, "over": self.statistics.over}
        return asked | {"reduced": rows, "units": self._units()}

"""`pvlambert curve`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import options, output

if TYPE_CHECKING:
    from pvlambert.devices.results import Points
    from pvlambert.modules.base import Module


@click.command("curve", short_help="Trace a module's I-V curves, and print their key points.")
@options.module_options(allow_all=False)
@click.option(
    "--irradiance", type=options.NUMBERS, default="200,600,1000", show_default=True, help="In W/m²."
)
@click.option(
    "--temperature",
    type=options.NUMBERS,
    default="25",
    show_default=True,
    help="Of the cells, in °C.",
)
@click.option(
    "--points", type=click.IntRange(min=2), default=200, show_default=True, help="On each curve."
)
@click.option("--out", type=options.OutputFile(".csv", ".nc"), help="Write every point to a file.")
@options.json_option
@options.plot_option
def command(
    module: str | None,
    catalogue: Path | None,
    irradiance: Any,
    temperature: Any,
    points: int,
    out: Path | None,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Trace one curve, from short to open circuit, for each irradiance and temperature.

    A RANGE is start:stop:count, with both ends included, or numbers with commas between.
    """
    import numpy as np

    from pvlambert.quantities import printed_unit

    output.announce_compiling()
    chosen = options.choose_module(module, catalogue)
    conditions = np.broadcast_arrays(irradiance[:, None], temperature)
    device = chosen.module.at(*conditions)
    columns = {"irradiance": conditions[0], "temperature": conditions[1]}
    key_points = device.key_points()
    columns |= asdict(key_points)
    rows = np.reshape(list(columns.values()), (len(columns), -1)).T.tolist()
    if out or plot:
        curves = device.curve(points=points)
        if plot:
            from pvlambert.plot.curves import by_condition
            from pvlambert.plot.style import heading

            with output.figure_file(plot, (11, 4.5)) as figure:
                heading(figure, chosen.name)
                by_condition(curves, key_points, irradiance, temperature, figure.subplots(1, 2))
        if out:
            _write(chosen.module, irradiance, temperature, curves, out)
    if as_json:
        listing = [dict(zip(columns, row, strict=True)) for row in rows]
        output.print_json({"module": chosen.name, "curves": listing, "note": chosen.note or None})
        return
    headers = [f"{name} ({unit})" if (unit := printed_unit(name)) else name for name in columns]
    output.print_table(chosen.name, headers, rows)
    output.print_note(chosen.note)


def _write(
    module: "Module", irradiance: Any, temperature: Any, curves: "Points", path: Path
) -> None:
    from pvlambert.files.results.netcdf import write_netcdf
    from pvlambert.files.results.rows import write_csv
    from pvlambert.quantities import attributes
    from pvlambert.studies.datasets import labelled
    from pvlambert.studies.sweeps.grid import lay_out

    grid = lay_out(module, {"irradiance": irradiance, "temperature": temperature})
    dims, arrays = (*grid.dims, "point"), vars(curves)
    variables = {name: (dims, values, attributes(name)) for name, values in arrays.items()}
    template = labelled(module, variables, grid.coordinates)
    write = write_csv if path.suffix.lower() == ".csv" else write_netcdf
    write(template, [((slice(None),) * len(dims), list(arrays.values()))], path)

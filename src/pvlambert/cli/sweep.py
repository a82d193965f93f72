"""`pvlambert sweep`."""

import time
from pathlib import Path
from typing import Any

import click

from pvlambert.cli import options, output, sweep_reports
from pvlambert.cli.running import connected, running


def _parse_fields(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    fields = {}
    for text in texts:
        name, equals, numbers = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise click.BadParameter(f"{text!r} is not FIELD=RANGE, such as R_s=0.1:0.5:9")
        if name in fields:
            raise click.BadParameter(f"{name} is given twice")
        if name in ("irradiance", "temperature", "voltage"):
            raise click.BadParameter(f"{name} has an option of its own, --{name}")
        try:
            fields[name] = options.parse_numbers(numbers)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
    return fields


@click.command("sweep", short_help="Solve a grid of irradiance, temperature and parameters.")
@options.module_options(allow_all=True)
@click.option(
    "--irradiance",
    type=options.NUMBERS,
    help="In W/m².  [default: 100:1100:1000, or 100:1100:50 for many modules]",
)
@click.option(
    "--temperature",
    type=options.NUMBERS,
    help="Of the cells, in °C.  [default: -10:75:1000, or -10:75:20 for many modules]",
)
@click.option(
    "--vary",
    multiple=True,
    metavar="FIELD=RANGE",
    callback=_parse_fields,
    help="Sweep a field of the module too, such as R_s=0.1:0.5:9. May be repeated.",
)
@click.option(
    "--voltage", type=options.NUMBERS, help="Solve current and power at these voltages, in V."
)
@click.option("--outputs", metavar="NAMES", help="Only these, such as p_mp,v_oc.  [default: all]")
@click.option(
    "--out",
    type=options.OutputFile(".nc", ".csv", ".zarr"),
    help="Write every point to a .nc, .csv or .zarr.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@options.json_option
@options.plot_option
def command(
    module: str | None,
    catalogue: Path | None,
    irradiance: Any,
    temperature: Any,
    vary: dict[str, Any],
    voltage: Any,
    outputs: str | None,
    out: Path | None,
    scheduler: str | None,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Solve a module at every irradiance and temperature of a grid, and print a summary.

    A RANGE is start:stop:count, with both ends included, or numbers with commas between.
    The grid is streamed, so it need not fit in memory.
    """
    from pvlambert.studies.sweeps import store
    from pvlambert.studies.sweeps.grid import lay_out
    from pvlambert.studies.sweeps.outputs import choose_solver
    from pvlambert.studies.sweeps.summary import summarise

    output.announce_compiling()
    chosen = options.choose_module(module, catalogue, allow_all=True)
    axes = {**_conditions(chosen, irradiance, temperature), **vary, "voltage": voltage}
    grid = lay_out(chosen.module, axes)
    solver = choose_solver(grid, None if outputs is None else outputs.replace(",", " ").split())
    headline = next((n for n in ("p_mp", "power") if n in solver.outputs), solver.outputs[0])
    with connected(scheduler) as client:
        if client is None:  # load the compiled code before the clock starts
            solver.on(grid).part((slice(0, 1),) * len(grid.shape))()
        started = time.perf_counter()
        if out:
            with running(f"Writing {out.name}"):
                store(grid, solver, None, out, client)
        # Solving costs far less than writing, so the summary takes a pass of its own.
        with running("Solving"):
            summary = summarise(grid, solver, client)
        seconds = time.perf_counter() - started
        if plot:
            sweep_reports.draw(chosen, axes, grid, headline, client, plot)
    if as_json:
        output.print_json(sweep_reports.as_json(chosen, grid, summary, seconds, out))
        return
    sweep_reports.print_summary(chosen, grid, summary, headline)
    output.print_line(f"Solved{f' and written to {out}' if out else ''} in {seconds:.2f} s.")
    output.print_note(chosen.note)


def _conditions(chosen: options.Chosen, irradiance: Any, temperature: Any) -> dict[str, Any]:
    import numpy as np

    from pvlambert.modules.base import module_values

    many = any(map(np.ndim, module_values(chosen.module).values()))
    if irradiance is None:
        irradiance = np.linspace(100, 1100, 50 if many else 1000)
    if temperature is None:
        temperature = np.linspace(-10, 75, 20 if many else 1000)
    return {"irradiance": irradiance, "temperature": temperature}

"""`pvlambert sweep`."""

import math
import time
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import options, output, sweep_reports
from pvlambert.cli.ranges import NUMBERS, GridCommand, parse_numbers
from pvlambert.cli.running import connected, running

if TYPE_CHECKING:
    import xarray as xr

    from pvlambert.modules.base import Module
    from pvlambert.studies.sweeps.statistics import Statistics

_MOST_POINTS = 10**13  # about a day on a few cores; far more, and even the plan would not fit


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
            fields[name] = parse_numbers(numbers)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
    return fields


def _parse_names(_: click.Context, __: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else text.replace(",", " ").split()


def _require_few_enough(points: int) -> None:
    if points > _MOST_POINTS:
        raise ValueError(
            f"that is {Decimal(points):.3g} points, and a sweep takes {_MOST_POINTS:g} at most"
        )


def _check_ranges(combinations: int, typed: dict[str, Any]) -> None:
    given: dict[str, Any] = {name: text for name, text in typed.items() if isinstance(text, str)}
    module = options.choose_module(given.get("module"), given.get("catalogue"), True).module
    defaults = [len(axis) for name, axis in _default_axes(module).items() if name not in given]
    _require_few_enough(combinations * math.prod([*defaults, *_module_shape(module)]))


@click.command(
    "sweep",
    cls=GridCommand,
    check=_check_ranges,
    short_help="Solve a grid of irradiance, temperature and parameters.",
)
@options.module_options(allow_all=True)
@click.option(
    "--irradiance",
    type=NUMBERS,
    help="In W/m².  [default: 100:1100:1000, or 100:1100:50 for many modules]",
)
@click.option(
    "--temperature",
    type=NUMBERS,
    help="Of the cells, in °C.  [default: -10:75:1000, or -10:75:20 for many modules]",
)
@click.option(
    "--vary",
    multiple=True,
    metavar="FIELD=RANGE",
    callback=_parse_fields,
    help="Sweep a field of the module too, such as R_s=0.1:0.5:9. May be repeated.",
)
@click.option("--voltage", type=NUMBERS, help="Solve current and power at these voltages, in V.")
@click.option(
    "--outputs",
    metavar="NAMES",
    callback=_parse_names,
    help="Only these, such as p_mp,v_oc.  [default: all]",
)
@click.option(
    "--reduce",
    metavar="NAMES",
    callback=_parse_names,
    help="Keep only these statistics of each output: any of max, min, mean, sum, std, "
    "and percentiles such as q10 and q99.9.",
)
@click.option(
    "--over",
    metavar="NAMES",
    callback=_parse_names,
    help="The dimensions to reduce, such as temperature,R_s.  [default: all]",
)
@click.option(
    "--out",
    type=options.OutputFile(".nc", *options.TABLES, ".zarr"),
    help="Write every point, or the statistics, to a .nc, .csv, .parquet or .zarr.",
)
@options.scheduler_option
@options.json_option
@options.plot_option
def command(
    module: str | None,
    catalogue: Path | None,
    irradiance: Any,
    temperature: Any,
    vary: dict[str, Any],
    voltage: Any,
    outputs: list[str] | None,
    reduce: list[str] | None,
    over: list[str] | None,
    out: Path | None,
    scheduler: str | None,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Solve a module at every irradiance and temperature of a grid, and print a summary.

    A RANGE is start:stop:count, with both ends included, start:stop:count:log for equal ratios,
    or numbers with commas between. The grid is streamed, so it need not fit in memory.
    """
    from pvlambert.studies.sweeps import store
    from pvlambert.studies.sweeps.grid import lay_out
    from pvlambert.studies.sweeps.outputs import choose_solver
    from pvlambert.studies.sweeps.statistics import plan_statistics
    from pvlambert.studies.sweeps.summary import summarise

    if over is not None and reduce is None:
        raise ValueError("--over needs --reduce, such as --reduce mean")
    output.announce_compiling()
    chosen = options.choose_module(module, catalogue, allow_all=True)
    typed = {"irradiance": irradiance, "temperature": temperature, **vary, "voltage": voltage}
    axes = _default_axes(chosen.module) | {n: axis for n, axis in typed.items() if axis is not None}
    grid = lay_out(chosen.module, axes)
    _require_few_enough(points := math.prod(grid.shape))
    solver = choose_solver(grid, outputs)
    headline = next((n for n in ("p_mp", "power") if n in solver.outputs), solver.outputs[0])
    statistics = None
    if reduce is not None:
        statistics = plan_statistics(grid, solver, reduce[0] if len(reduce) == 1 else reduce, over)
        if as_json and not out:
            sweep_reports.require_listable(statistics)
    with connected(scheduler) as client:
        if client is None:  # load the compiled code before the clock starts
            solver.on(grid).part((slice(0, 1),) * len(grid.shape))()
        started = time.perf_counter()
        report: sweep_reports.Summed | sweep_reports.Reduced
        if statistics:
            report = sweep_reports.Reduced(statistics, _reduce(statistics, client, out), headline)
        else:
            if out:
                with running(f"Writing {out.name}"):
                    store(grid, solver, None, out, client)
            # Solving costs far less than writing, so the summary takes a pass of its own.
            with running("Solving"):
                summary = summarise(grid, solver, client)
            report = sweep_reports.Summed(grid, summary, headline, chosen.module, axes, client)
        seconds = time.perf_counter() - started
        if plot:
            sweep_reports.draw(report.to_draw(), chosen.name, plot)
    if as_json:
        about = {"module": chosen.name, "points": points, "sizes": grid.sizes}
        run = {"seconds": seconds, "out": out, "note": chosen.note or None}
        output.print_json(about | report.as_json() | run)
        return
    sweep_reports.print_grid(chosen.name, grid)
    report.print()
    output.print_line(f"Solved{f' and written to {out}' if out else ''} in {seconds:.2f} s.")
    output.print_note(chosen.note)


def _reduce(statistics: "Statistics", client: Any, out: Path | None) -> "xr.Dataset":
    from pvlambert.engine.memory import require_memory
    from pvlambert.studies.storing import store_whole
    from pvlambert.studies.sweeps import reduced

    arrays = statistics.arrays
    require_memory(statistics.shape, 3 * arrays, "Reduce over more dimensions, or fewer outputs.")
    solve = cache(lambda: reduced(statistics, client))
    with running("Solving"):
        if out:
            store_whole(solve, out, arrays * math.prod(statistics.shape))
        return solve()


def _module_shape(module: "Module") -> tuple[int, ...]:
    import numpy as np

    from pvlambert.modules.base import module_values

    return np.broadcast_shapes(*map(np.shape, module_values(module).values()))


def _default_axes(module: "Module") -> dict[str, Any]:
    import numpy as np

    lights, heats = (50, 20) if _module_shape(module) else (1000, 1000)
    return {
        "irradiance": np.linspace(100, 1100, lights),
        "temperature": np.linspace(-10, 75, heats),
    }

"""`pvlambert sweep`."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import options, output

if TYPE_CHECKING:
    from pvlambert.studies.sweeps.layout import Layout
    from pvlambert.studies.sweeps.runners import Runner
    from pvlambert.studies.sweeps.summary import Statistics

_DRAWN_POINTS = 400  # along one axis: about what a figure can show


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
    from pvlambert.studies.sweeps.grid import build_grid
    from pvlambert.studies.sweeps.layout import lay_out
    from pvlambert.studies.sweeps.summary import summarise

    output.announce_compiling()
    chosen = options.choose_module(module, catalogue, allow_all=True)
    axes = {**_conditions(chosen, irradiance, temperature), **vary, "voltage": voltage}
    layout = lay_out(chosen.module, axes)
    names = None if outputs is None else outputs.replace(",", " ").split()
    grid = build_grid(layout, names)
    points = math.prod(layout.shape)
    headline = next((name for name in ("p_mp", "power") if name in grid.outputs), grid.outputs[0])
    with _connected(scheduler) as client:
        if client is None:  # load the compiled code before the clock starts
            grid.part((slice(0, 1),) * len(grid.shape)).solve()
        started = time.perf_counter()
        if out:
            from pvlambert.studies.sweeps.storing import store

            with _running(f"Writing {out.name}", points, client) as runner:
                store(layout, grid, out, runner)
        # Solving costs far less than writing, so the summary takes a pass of its own.
        with _running("Solving", points, client) as runner:
            summary = summarise(layout, grid, runner)
        seconds = time.perf_counter() - started
        if plot:
            _draw(chosen, axes, layout, headline, client, plot)
    if as_json:
        output.print_json(_as_json(chosen, layout, summary, seconds, out))
        return
    _print_summary(chosen, layout, summary, headline)
    click.echo(f"Solved{f' and written to {out}' if out else ''} in {seconds:.2f} s.")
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


@contextmanager
def _running(description: str, points: int, client: Any) -> Iterator["Runner"]:
    """Yield a runner that shows progress, and stops tidily on Ctrl-C or SIGTERM."""
    from pvlambert.studies.sweeps.runners import Runner

    stopped = False

    def stop(*_: object) -> None:
        nonlocal stopped
        stopped = True
        raise KeyboardInterrupt

    def advance(done: int) -> None:
        if stopped:  # Python drops an exception that lands in a finaliser, which imports run
            raise KeyboardInterrupt
        show(done)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        show = stack.enter_context(output.progress(description, points))
        yield Runner(client, advance)


@contextmanager
def _connected(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    from pvlambert.studies.sweeps.runners import require_extra

    require_extra("distributed", "--scheduler")
    from distributed import Client
    from distributed.comm.addressing import get_address_host_port

    try:
        if not scheduler.strip():
            raise ValueError("give an address such as tcp://HOST:8786")
        get_address_host_port(scheduler)  # a Client that fails on this takes a minute to close
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach the scheduler {scheduler!r}: {error}") from None
    with client:
        if not client.nthreads():
            click.echo("The cluster has no workers yet; waiting for one.", err=True)
        yield client


def _draw(
    chosen: options.Chosen,
    axes: dict[str, Any],
    layout: "Layout",
    name: str,
    client: Any,
    path: Path,
) -> None:
    import numpy as np

    from pvlambert.plot.grids import drawn_dimensions, sweep
    from pvlambert.studies.sweeps.datasets import labelled_reduction
    from pvlambert.studies.sweeps.grid import build_grid
    from pvlambert.studies.sweeps.layout import lay_out
    from pvlambert.studies.sweeps.reductions import plan_reduction

    drawn = drawn_dimensions(layout.sizes)
    thinned = {
        dim: axes[dim][np.linspace(0, length - 1, min(length, _DRAWN_POINTS)).round().astype(int)]
        for dim, length in layout.sizes.items()
        if dim in drawn and dim in axes
    }
    layout = lay_out(chosen.module, axes | thinned)
    over = [dim for dim, length in layout.sizes.items() if dim not in drawn and length > 1]
    means = plan_reduction(layout, build_grid(layout, name), ["mean"], over)
    with _running("Drawing", math.prod(layout.shape), client) as runner:
        dataset = labelled_reduction(layout, means, means.compute(runner))
    with output.figure_file(path) as figure:
        sweep(dataset, output=name, ax=figure.add_subplot())
        figure.suptitle(chosen.name)


def _print_summary(
    chosen: options.Chosen, layout: "Layout", summary: dict[str, "Statistics"], headline: str
) -> None:
    from pvlambert.studies.sweeps.quantities import printed_unit

    def with_unit(name: str, value: Any) -> str:
        return f"{output.number(value)} {printed_unit(name)}".rstrip()

    points = math.prod(layout.shape)
    click.secho(f"{chosen.name}: {points:,} operating point{'s' * (points != 1)}", bold=True)
    for dim, length in layout.sizes.items():
        if dim in layout.swept:
            values = layout.coordinates[dim].values
            span = f"{length:,} values from {output.number(values.min())} to " * (length > 1)
            click.echo(f"  {dim}: {span}{with_unit(dim, values.max())}")
    click.echo()
    rows = [(name, printed_unit(name), s.min, s.mean, s.max) for name, s in summary.items()]
    output.print_table("", ["output", "unit", "min", "mean", "max"], rows)
    click.echo()
    if summary[headline].known:
        place = (f"{dim} {with_unit(dim, at)}" for dim, at in summary[headline].max_at.items())
        click.echo(f"The highest {headline} is at {', '.join(place)}.")
    for name, statistics in summary.items():
        if statistics.known < points:
            click.echo(
                f"{name} is NaN at {points - statistics.known:,} points, which are left out."
            )


def _as_json(
    chosen: options.Chosen,
    layout: "Layout",
    summary: dict[str, "Statistics"],
    seconds: float,
    out: Path | None,
) -> dict[str, Any]:
    from pvlambert.studies.sweeps.quantities import attributes

    points = math.prod(layout.shape)
    result: dict[str, Any] = {"module": chosen.name, "points": points, "sizes": layout.sizes}
    for name, statistics in summary.items():
        values = statistics._asdict()
        values["missing"] = points - values.pop("known")
        result |= {f"{name}_{key}": value for key, value in values.items()}
    units = {name: attributes(name).get("units") for name in (*layout.swept, *summary)}
    return result | {"units": units, "seconds": seconds, "out": out, "note": chosen.note or None}

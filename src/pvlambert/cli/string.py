"""`pvlambert string`."""

import math
import os
from pathlib import Path
from typing import Any

import click

from pvlambert.cli.options import choose_module, json_option, module_options, plot_option
from pvlambert.cli.output import (
    announce_compiling,
    figure_file,
    print_json,
    print_note,
    print_table,
)


@click.command("string")
@module_options(allow_all=False)
@click.option("--modules", type=click.IntRange(1), default=10, show_default=True, help="In series.")
@click.option(
    "--shade",
    multiple=True,
    metavar="MODULES[:CELLS]=SHARE|FILE",
    help="The share of light lost: 2=0.5, or 1-3:1-20=80%, counting from 1. Or a CSV file with "
    "the columns module, cell and shade. Repeat it; later ones win.",
)
@click.option("--irradiance", default=1000.0, show_default=True, help="Without shade, in W/m².")
@click.option("--temperature", default=25.0, show_default=True, help="Of the cells, in °C.")
@click.option(
    "--bypass-diodes",
    type=click.IntRange(0),
    help="In each module.  [default: 3, or 1 for a thin film]",
)
@click.option("--cells", type=click.IntRange(1), help="In series.  [default: the module's]")
@click.option(
    "--half-cut/--no-half-cut",
    default=None,
    help="Two strings of half cells, which CELLS then counts.  [default: the module's]",
)
@click.option("--breakdown-factor", type=float, help="Turns on avalanche, such as 1e-4.")
@click.option("--breakdown-voltage", type=float, help="Of one cell, in V.  [default: -5.5]")
@click.option("--breakdown-exp", type=float, help="The avalanche exponent.  [default: 3.28]")
@click.option(
    "--shunt",
    type=click.Choice(["reference", "own", "brightest"]),
    default="reference",
    show_default=True,
    help="The light that sets a cell's shunt: the reference in reverse bias and otherwise its "
    "own, always its own, or the module's brightest.",
)
@json_option
@plot_option
def command(
    module: str | None,
    catalogue: Path | None,
    modules: int,
    cells: int | None,
    shade: tuple[str, ...],
    irradiance: float,
    temperature: float,
    shunt: str,
    as_json: bool,
    plot: Path | None,
    **options: Any,
) -> None:
    """Give the peaks of a shaded string, its loss and its hottest cell."""
    import numpy as np

    from pvlambert.circuit import Series, from_module
    from pvlambert.circuit.cells import substring_sizes, wiring
    from pvlambert.engine.memory import require_memory
    from pvlambert.files.shade import add_shade, add_shade_file
    from pvlambert.modules.base import require_cells
    from pvlambert.modules.layouts import with_cells

    announce_compiling()
    for name, value in {"irradiance": irradiance, "temperature": temperature, **options}.items():
        if value is not None and not math.isfinite(value):
            raise ValueError(f"--{name.replace('_', '-')} must be a finite number, not {value}")
        if value is not None and name.startswith("breakdown") and not options["breakdown_factor"]:
            raise ValueError("breakdown needs a --breakdown-factor above 0, such as 1e-4")
    chosen = choose_module(module, catalogue)
    require_cells(chosen.module)
    law = with_cells(chosen.module, cells)
    if law.cells_in_series is None:
        raise ValueError(f"{chosen.name} does not say how many cells are in series; give --cells")
    diodes, half_cut = wiring(law, options["bypass_diodes"], options["half_cut"])
    sizes = [size * (1 + half_cut) for size in substring_sizes(law, diodes)]
    require_memory((modules, sum(sizes)), 80, "Ask for fewer modules.")
    lost = np.zeros((modules, sum(sizes)))
    for text in shade:
        # Path.is_file raises for shade that is too long to be a file's name.
        exists = os.path.isfile(text)  # noqa: PTH113
        if exists or ("=" not in text and Path(text).suffix[1:].isalpha()):
            add_shade_file(lost, text, sizes)
        else:
            add_shade(lost, text)
    options["shunt"] = shunt
    string = Series(from_module(law, irradiance * (1 - lost), temperature, **options))
    unshaded = Series(from_module(law, irradiance + 0 * lost, temperature, **options))
    result = _results(string, unshaded, lost.shape)
    title = f"{modules} × {chosen.name}, {irradiance:g} W/m², {temperature:g} °C"
    if plot:
        _draw(plot, title, string, unshaded if lost.any() else None)
    if as_json:
        note = {"note": chosen.note} if chosen.note else {}
        print_json({"module": chosen.name, "modules": modules, **result, **note})
        return
    _show(title, result)
    print_note(chosen.note)
    print_note("" if shade else "Add shade, such as --shade 1:1-10=0.7 --shade 2=0.4.")


def _results(string: Any, unshaded: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    points, peaks, full = string.key_points(), string.local_maxima(), unshaded.max_power()
    states = string.cell_states()
    at, hottest = int(states.dissipated.argmax()), None
    if states.dissipated[at] > 0:
        hottest = {"module": at // shape[1] + 1, "cell": at % shape[1] + 1}
        hottest |= {n: getattr(states, n)[at] for n in ("voltage", "current", "dissipated")}
    return {
        **vars(points),
        "peaks": [
            {"voltage": voltage, "current": current, "power": power}
            for voltage, current, power in zip(*vars(peaks).values(), strict=True)
        ],
        "unshaded_power": full,
        "shade_loss": 1 - points.p_mp / full if full else 0.0,
        "mismatch_loss": string.mismatch_loss(),
        "bypass_diodes_conducting": int(states.bypass_conducts.sum()),
        "hottest_cell": hottest,
    }


def _show(title: str, result: dict[str, Any]) -> None:
    peaks = result["peaks"]
    best = max(peaks, key=lambda peak: peak["power"], default=None)
    print_table(
        title,
        ["Peak", "Voltage [V]", "Current [A]", "Power [W]"],
        (["global" if peak is best else "local", *peak.values()] for peak in peaks),
    )
    hottest = "none; no cell takes in power"
    if cell := result["hottest_cell"]:
        hottest = (
            f"cell {cell['cell']} of module {cell['module']}, "
            f"{cell['dissipated']:.4g} W at {cell['voltage']:.4g} V"
        )
    click.echo(
        f"\nLoss to shade:  {result['shade_loss']:.2%} of {result['unshaded_power']:.6g} W"
        f"\nMismatch loss:  {result['mismatch_loss']:.2%} against a tracker on each module"
        f"\nBypass diodes:  {result['bypass_diodes_conducting']} conducting at the global peak"
        f"\nHottest cell:   {hottest}"
    )


def _draw(path: Path, title: str, string: Any, unshaded: Any) -> None:
    from pvlambert import plot
    from pvlambert.plot.style import heading

    with figure_file(path, (8, 9)) as figure:
        heading(figure, title)
        above, below, cells = figure.subplots(3)
        plot.peaks(string, output="current", unshaded=unshaded, ax=above)
        if repeated := plot.peaks(string, unshaded=unshaded, ax=below).get_legend():
            repeated.remove()
        plot.dissipation(string, ax=cells)

"""`pvlambert curve`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import options, output
from pvlambert.cli.ranges import NUMBERS, GridCommand
from pvlambert.cli.running import running

if TYPE_CHECKING:
    from pvlambert.modules.base import Module

_MOST_CURVES, _MOST_POINTS = 10**6, 10**7  # each curve is a printed row, and is traced whole
_DRAWN_CURVES, _DRAWN_POINTS = 400, 2000  # more than a figure can show


def _require_few_enough(curves: int, _: object = None) -> None:
    if curves > _MOST_CURVES:
        raise ValueError(
            f"that is {curves:,} curves, and this command lists {_MOST_CURVES:,} at most; "
            "pvlambert sweep takes a larger grid"
        )


@click.command(
    "curve",
    cls=GridCommand,
    check=_require_few_enough,
    short_help="Trace a module's I-V curves, and print their key points.",
)
@options.module_options(allow_all=False)
@click.option(
    "--irradiance", type=NUMBERS, default="200,600,1000", show_default=True, help="In W/m²."
)
@click.option(
    "--temperature",
    type=NUMBERS,
    default="25",
    show_default=True,
    help="Of the cells, in °C.",
)
@click.option(
    "--points",
    type=click.IntRange(2, _MOST_POINTS),
    default=200,
    show_default=True,
    help="On each curve.",
)
@click.option(
    "--out", type=options.OutputFile(*options.TABLES, ".nc"), help="Write every point to a file."
)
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

    A RANGE is start:stop:count, with both ends included, start:stop:count:log for equal ratios,
    or numbers with commas between.
    """
    import numpy as np

    from pvlambert.quantities import printed_unit
    from pvlambert.studies.storing import check_target

    _require_few_enough(count := len(irradiance) * len(temperature))
    if out:
        check_target(out, 3 * count * points)
    output.announce_compiling()
    chosen = options.choose_module(module, catalogue)
    conditions = np.broadcast_arrays(irradiance[:, None], temperature)
    columns = {"irradiance": conditions[0], "temperature": conditions[1]}
    columns |= asdict(chosen.module.at(*conditions).key_points())
    if out:
        with running(f"Writing {out.name}"):
            _write(chosen.module, irradiance, temperature, points, out)
    if plot:
        _draw(chosen, irradiance, temperature, points, plot)
    rows = np.reshape(list(columns.values()), (len(columns), -1)).T.tolist()
    if as_json:
        listing = [dict(zip(columns, row, strict=True)) for row in rows]
        output.print_json({"module": chosen.name, "curves": listing, "note": chosen.note or None})
        return
    headers = [f"{name} ({unit})" if (unit := printed_unit(name)) else name for name in columns]
    output.print_table(chosen.name, headers, rows)
    output.print_note(chosen.note)


def _draw(
    chosen: options.Chosen, irradiance: Any, temperature: Any, points: int, path: Path
) -> None:
    from pvlambert.plot.curves import by_condition
    from pvlambert.plot.style import heading, thinned

    picks = thinned((len(irradiance), len(temperature)), _DRAWN_CURVES)
    lights, heats = irradiance[picks[0]], temperature[picks[1]]
    drawn, count = len(lights) * len(heats), len(irradiance) * len(temperature)
    device = chosen.module.at(lights[:, None], heats)
    curves = device.curve(points=min(points, _DRAWN_POINTS))
    with output.figure_file(path, (11, 4.5)) as figure:
        sample = f", {drawn:,} of {count:,} curves" if drawn < count else ""
        heading(figure, chosen.name + sample)
        by_condition(curves, device.key_points(), lights, heats, figure.subplots(1, 2))


def _write(module: "Module", irradiance: Any, temperature: Any, points: int, path: Path) -> None:
    import numpy as np

    from pvlambert.engine.work import Work
    from pvlambert.quantities import attributes
    from pvlambert.studies.datasets import labelled
    from pvlambert.studies.storing import store_boxes
    from pvlambert.studies.sweeps.grid import lay_out

    grid = lay_out(module, {"irradiance": irradiance, "temperature": temperature})
    dims, blank = (*grid.dims, "point"), np.broadcast_to(np.nan, (*grid.shape, points))
    variables = {name: (dims, blank, attributes(name)) for name in ("voltage", "current", "power")}
    places = np.ix_(irradiance, temperature, np.arange(points))
    work = Work.over(
        blank.shape, partial(_trace, module, points), dict(zip(dims, places, strict=True))
    )
    store_boxes(labelled(module, variables, grid.coordinates), work, path, client=None)


def _trace(module: "Module", points: int, box: Any, _: tuple[int, ...]) -> list[Any]:
    device = module.at(box["irradiance"][..., 0], box["temperature"][..., 0])
    curves, wanted = device.curve(points=points), box["point"].ravel()
    return [values[..., wanted] for values in (curves.voltage, curves.current, curves.power)]

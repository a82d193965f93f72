"""`pvlambert yield`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pvlambert.cli.options import (
    F,
    OutputFile,
    choose_module,
    json_option,
    module_options,
    plot_option,
)
from pvlambert.cli.output import announce_compiling
from pvlambert.cli.ranges import NUMBERS, parse_numbers
from pvlambert.cli.running import running
from pvlambert.cli.weather_options import read_weather_with, weather_options

_DEFAULT_WEATHER = "723170TYA.CSV"
_FILTERS = ("search", "technology", "min_power", "max_power")
_LIMITS = ("v_min", "v_max", "i_max", "p_max")


class _Number(click.ParamType[float]):
    """A float that is not NaN, which click's own type lets through."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number: float = click.FLOAT.convert(value, param, ctx)
        if number != number:
            self.fail(f"{value!r} is not a number", param, ctx)
        return number


def _number(name: str, meaning: str) -> Callable[[F], F]:
    return click.option(name, type=_Number(), help=meaning)


@click.command("yield")
@module_options(allow_all=True)
@click.option(
    "--weather",
    type=click.Path(exists=True, path_type=Path),
    help="TMY3, TMY2, EPW, PVGIS, NSRDB/SAM or a plain table.  [default: Greensboro, NC]",
)
@weather_options
@click.option(
    "--tilt",
    type=NUMBERS,
    help="Degrees from horizontal. A range, such as 0:60:13, looks for the best.  "
    "[default: 30, or 0 for a tracker's axis]",
)
@click.option("--azimuth", type=NUMBERS, help="Degrees east of north, or a range.  [default: 180]")
@_number("--albedo", "Of the ground.  [default: 0.2]")
@click.option("--tracker", is_flag=True, help="Track on the axis of --tilt and --azimuth.")
@click.option("--iam", is_flag=True, help="Count the light that the glass reflects.")
@click.option(
    "--cell-temperature",
    metavar="noct|MOUNT",
    help="From each module's NOCT, or a SAPM mount of pvlib's.  "
    "[default: open_rack_glass_polymer, or noct for a ranking]",
)
@_number("--losses", "System losses as a fraction, such as 0.14.")
@_number("--v-min", "The inverter's lowest voltage for one module, in V.")
@_number("--v-max", "Its highest voltage, in V.")
@_number("--i-max", "Its highest current, in A.")
@_number("--p-max", "Its highest power, in W.")
@click.option("--sensitivity", is_flag=True, help="Move each of the five parameters in turn.")
@_number("--change", "By this fraction.  [default: 0.05]")
@click.option("--search", metavar="TEXT", help="Rank only modules with these words in their name.")
@click.option("--technology", metavar="TEXT", help="Rank only this technology, such as CdTe.")
@_number("--min-power", "Rank only modules of at least this many W.")
@_number("--max-power", "Rank only modules of at most this many W.")
@click.option("--top", type=click.IntRange(1), help="Rows of a ranking to show.  [default: 10]")
@click.option("--out", type=OutputFile(".csv"), help="Write the whole table to this CSV file.")
@json_option
@plot_option
def command(
    module: str | None,
    catalogue: Path | None,
    weather: Path | None,
    sensitivity: bool,
    change: float | None,
    top: int | None,
    out: Path | None,
    as_json: bool,
    plot: Path | None,
    **given: Any,
) -> None:
    """Give a module's annual DC yield, or rank a whole catalogue with --module all."""
    import pvlambert as pl
    from pvlambert.cli import annual_reports as reports
    from pvlambert.modules.base import module_values
    from pvlambert.modules.catalogue import Catalogue, pvlib_data

    announce_compiling()
    if change is not None and not sensitivity:
        raise ValueError("--change needs --sensitivity")
    options = {name: value for name, value in given.items() if value is not None}
    filters = {name: options.pop(name) for name in _FILTERS if name in options}
    if limits := {name: options.pop(name) for name in _LIMITS if name in options}:
        options["limits"] = pl.Limits(**limits)
    angles = {name: options[name] for name in ("tilt", "azimuth") if name in options}
    options |= {name: float(values[0]) for name, values in angles.items()}
    scanning = any(len(values) > 1 for values in angles.values())

    chosen = choose_module(module, catalogue, allow_all=True)
    ranking = isinstance(chosen.module, Catalogue)
    if not ranking:
        if any(getattr(value, "ndim", 0) for value in module_values(chosen.module).values()):
            raise ValueError(f"{module!r} holds many modules, and a ranking needs their names")
        if filters:
            raise ValueError(f"--{next(iter(filters)).replace('_', '-')} needs --module all")
        if top and not scanning:
            raise ValueError("--top needs --module all, or a range of tilt or azimuth")
    if ranking + scanning + sensitivity > 1:
        raise ValueError(
            "choose one of --module all, --sensitivity, and a range of tilt or azimuth"
        )
    record = read_weather_with(weather or pvlib_data(_DEFAULT_WEATHER), options)
    name = chosen.name

    with running("Summing"):
        if isinstance(chosen.module, Catalogue):
            modules = reports.select(chosen.module, **filters)
            if filters:
                name = f"{len(modules):,} of {len(chosen.module):,} modules"
            report = reports.ranking(modules, record, options, top or 10)
        elif scanning:
            tilts = angles.get("tilt", parse_numbers("0" if options["tracker"] else "30"))
            azimuths = angles.get("azimuth", parse_numbers("180"))
            options |= {"tilt": tilts[:, None], "azimuth": azimuths}
            report = reports.orientations(chosen.module, record, options, top or 10)
        elif sensitivity:
            options["change"] = 0.05 if change is None else change
            report = reports.sensitivity(chosen.module, record, options)
        else:
            report = reports.monthly(chosen.module, record, options)
    title = f"{name}, {weather.name if weather else 'Greensboro, NC'}"
    report.show(title, chosen.note, as_json=as_json, out=out, plot=plot)

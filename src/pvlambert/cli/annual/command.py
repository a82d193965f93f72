"""`pvlambert yield`."""

import math
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import options
from pvlambert.cli.annual.flags import plant_file_option, plant_options
from pvlambert.cli.annual.topics import TopicCommand
from pvlambert.cli.output import announce_compiling
from pvlambert.cli.ranges import Parsed
from pvlambert.cli.running import connected, running
from pvlambert.cli.weather_options import read_weather_with, weather_options, weather_paths

if TYPE_CHECKING:
    import xarray as xr

    from pvlambert.cli.annual.plant import Plant
    from pvlambert.cli.annual.printing import Report
    from pvlambert.modules.base import Module
    from pvlambert.studies.yields.results import Yield
    from pvlambert.weather.record import Weather

_DEFAULT_WEATHER = "723170TYA.CSV"
_ONE_CASE, _SERIES = ("sensitivity", "waterfall"), ("conditions", "power")
_MANY = "--module all, a range of an option, or a grid of weather"
_VALUES_A_CASE = 80  # in memory at once: its months, DC and AC, and its row of the table


def _parse_number(text: str) -> float:
    if math.isnan(number := click.FLOAT(text)):
        raise ValueError(f"{text!r} is not a number")
    return number


_NUMBER = Parsed("number", _parse_number)


def _check_ranges(combinations: int, _: object) -> None:
    from pvlambert.engine.memory import require_memory

    require_memory((combinations,), _VALUES_A_CASE, "Take fewer values of each range at a time.")


@click.command(
    "yield",
    cls=TopicCommand,
    check=_check_ranges,
    short_help="Give a plant's annual yield, or rank modules, designs or sites.",
)
@plant_file_option
@options.module_options(allow_all=True)
@click.option(
    "--weather",
    metavar="PATH",
    multiple=True,
    callback=weather_paths,
    help="TMY3, TMY2, EPW, PVGIS, NSRDB/SAM or a plain table; or an archive's netCDF, HDF5 or Zarr "
    "files, as a folder, a zip, a pattern in quotes, or repeated.  [default: Greensboro, NC]",
)
@weather_options
@plant_options
@click.option("--waterfall", is_flag=True, help="Show each loss, from the nameplate down.")
@click.option("--sensitivity", is_flag=True, help="Move each of the five parameters in turn.")
@click.option("--change", type=_NUMBER, help="By this fraction.  [default: 0.05]")
@click.option("--search", metavar="TEXT", help="Rank only modules with these words in their name.")
@click.option("--technology", metavar="TEXT", help="Rank only this technology, such as CdTe.")
@click.option("--min-power", type=_NUMBER, help="Rank only modules of at least this many W.")
@click.option("--max-power", type=_NUMBER, help="Rank only modules of at most this many W.")
@click.option("--top", type=click.IntRange(1), help="Rows of a ranking to show.  [default: 10]")
@click.option(
    "--out",
    type=options.OutputFile(*options.TABLES, ".nc", ".zarr"),
    help="Write the whole table to a .csv or .parquet, "
    "or every total, month and year to a .nc or .zarr.",
)
@click.option(
    "--conditions",
    type=options.OutputFile(*options.TABLES, ".nc", ".zarr"),
    help="Write each step's light, cell temperature, voltage and power to a .nc or .zarr, "
    "or for one case to a .csv or .parquet.",
)
@click.option(
    "--power",
    type=options.OutputFile(".nc", ".zarr"),
    help="Write each step's power, at the meter or else AC or else DC, to a .nc or .zarr.",
)
@options.scheduler_option
@options.json_option
@options.plot_option
def command(**flags: Any) -> None:
    """Give a plant's annual yield: DC, with --inverter AC, and with a connection at the meter.

    A RANGE is one number, start:stop:count with both ends included, or numbers with commas between.
    Every combination of ranges, of the modules of --module all and of a grid's sites is solved, and
    they are ranked by kWh/kWp. MONTHS is a value for each month, as in 12-2=0.1,3-11=0.02.
    """
    from pvlambert.modules.catalogue import Catalogue, pvlib_data
    from pvlambert.weather.wording import options_as_flags

    announce_compiling()
    plant = _describe_plant(flags)
    chosen, paths, out = plant.chosen, flags["weather"], flags["out"]
    weather = read_weather_with(paths or pvlib_data(_DEFAULT_WEATHER), flags)
    for target in filter(None, (out, *map(flags.get, _SERIES))):  # such as one in a folder
        weather._require_unread(target)
    sites = {dim: n for dim, n in getattr(weather.data, "sizes", {}).items() if dim != "time"}
    modules = {"module": len(chosen.module)} if isinstance(chosen.module, Catalogue) else {}
    cases = modules | plant.varied | sites
    _check(flags, many=bool(cases), grid=bool(sites))
    if modules and "temp_cell" not in weather.data:
        plant.use_each_noct()
    store = out if out and out.suffix.lower() not in options.TABLES else None
    with connected(flags["scheduler"]), options_as_flags():
        with running("Summing"):
            if cases or store or _stored_series(flags):
                result, dataset = _solve(chosen.module, weather, plant, cases, store)
            if cases:
                from pvlambert.cli.annual.rankings import Ranking

                report = Ranking(dataset, plant).report(flags["top"] or 10)
            else:
                report = _one_case(chosen.module, weather, plant, flags)
        for name in _stored_series(flags):
            with running(f"Writing the {name}"):
                side = (result.meter or result.ac or result) if name == "power" else result
                getattr(side, name)(out=flags[name]).close()
    title = f"{chosen.name}, {_named(paths)}"
    files = {"out": None if store else out, "plot": flags["plot"]}
    report.show(title, chosen.note, as_json=flags["as_json"], **files)


def _stored_series(flags: dict[str, Any]) -> list[str]:
    """Return the flags that write every step to netCDF or Zarr, which take any number of cases."""
    return [n for n in _SERIES if flags[n] and flags[n].suffix.lower() not in options.TABLES]


def _named(paths: tuple[Path, ...]) -> str:
    if not paths:
        return "Greensboro, NC"
    return f"{paths[0].name} and {len(paths) - 1:,} more" if paths[1:] else paths[0].name


def _describe_plant(flags: dict[str, Any]) -> "Plant":
    """Join a plant's file and the flags. What the file says of the weather goes into `flags`."""
    from pvlambert.cli.annual.plant import Plant

    if not flags["plant"]:
        return Plant(flags, {})
    from pvlambert.cli.annual.plant_file import PlantFile

    file = PlantFile(flags["plant"])
    options.refuse_overwriting(file.sources)
    of_weather = file.settings.pop("weather", {})
    if not flags["weather"]:  # another file is not to be read by this one's clock or columns
        flags |= {name: value for name, value in of_weather.items() if flags[name] in (None, ())}
    return Plant(flags, file.settings)


def _check(flags: dict[str, Any], many: bool, grid: bool) -> None:
    """Refuse flags that would have no effect, or that exclude each other."""
    single = [f"--{name}" for name in _ONE_CASE if flags[name]]
    if flags["change"] is not None and not flags["sensitivity"]:
        raise ValueError("--change needs --sensitivity")
    if flags["top"] and not many:
        raise ValueError(f"--top needs {_MANY}")
    if flags["scheduler"] is not None and not grid:
        raise ValueError("--scheduler needs a grid of sites as --weather; one site is solved here")
    if single and many:
        raise ValueError(f"{single[0]} is for one case, so choose one: give it without {_MANY}")
    if many and flags["conditions"] and "conditions" not in _stored_series(flags):
        raise ValueError(
            f"--conditions as a table is for one case, so choose one: give it without {_MANY}, "
            "or end it in .nc or .zarr"
        )
    single += [f"--{name}" for name in _SERIES if flags[name]]
    if flags["sensitivity"] and single[1:]:
        raise ValueError(f"choose one of {single[0]} and {single[1]}")
    if flags["out"] and flags["out"].suffix.lower() not in options.TABLES:
        for name in filter(flags.get, ("sensitivity", "waterfall")):
            raise ValueError(f"the table of --{name} needs an --out that ends in .csv or .parquet")


def _solve(
    module: "Module",
    weather: "Weather",
    plant: "Plant",
    cases: dict[str, int],
    store: Path | None,
) -> tuple["Yield", "xr.Dataset"]:
    from pvlambert.cli.annual.rankings import require_a_yield
    from pvlambert.engine.memory import require_memory
    from pvlambert.studies.annual import annual_yield
    from pvlambert.studies.storing import store_whole

    way_out = f"Take fewer values of {' or '.join(cases)} at a time."
    require_memory(tuple(cases.values()), _VALUES_A_CASE, way_out)

    @cache
    def solve() -> tuple["Yield", "xr.Dataset"]:
        result = annual_yield(module, weather, **plant.labelled_options())
        dataset = result.to_dataset()
        if cases:
            require_a_yield(dataset)
        return result, dataset

    if store:  # which checks the path before it solves
        store_whole(lambda: solve()[1], store, 16 * math.prod(cases.values()))
    return solve()


def _one_case(
    module: "Module", weather: "Weather", plant: "Plant", flags: dict[str, Any]
) -> "Report":
    import pvlambert as pl
    from pvlambert.cli.annual import reports
    from pvlambert.files.inert import write_table

    if flags["sensitivity"]:
        change = 0.05 if flags["change"] is None else flags["change"]
        study = pl.yield_sensitivity(module, weather, change=change, **plant.options)
        side = "meter_" if "connection" in plant.options else "ac_" * ("inverter" in plant.options)
        return reports.sensitivity(study, change, side, plant.caveat)
    result = pl.annual_yield(module, weather, **plant.options)
    report = (reports.waterfall if flags["waterfall"] else reports.monthly)(result, plant.caveat)
    if flags["conditions"] and "conditions" not in _stored_series(flags):
        write_table(result.conditions().reset_index(), flags["conditions"])
    return report

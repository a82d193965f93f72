"""`pvlambert fit`."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import fit_operation, options, output
from pvlambert.cli.fit_reports import Report, flag
from pvlambert.files.folders import files_below

if TYPE_CHECKING:
    from pvlambert.files.measurements import Measurements

_SHEET = ("i_sc", "v_oc", "i_mp", "v_mp", "alpha_sc", "beta_voc")
_COLUMNS = ("voltage_column", "current_column")
_READER = (*_COLUMNS, "voltage_unit", "current_unit", "area")
_CONDITIONS = ("cells", "irradiance", "temperature", "alpha_sc", "beta_voc")
_CURVES = ("model", "fix", "bounds", "residual", "loss", "voltage_range", *_CONDITIONS, *_READER)
_ACCEPTED = {
    "a datasheet": (*_SHEET, "gamma_pmp", "cells", "area"),
    "a matrix": ("model", "cells", "area"),
    "datasheets": ("alpha_sc", "beta_voc", "gamma_pmp", "cells", "area"),
    "curves": (*_CURVES, "joint", "curve"),
    "one row a curve": _CURVES,
    "a log": fit_operation.LOG_OPTIONS,
}
_ARGUMENTS = {"cells": "cells_in_series", "fix": "fixed"}  # as Python names them
# How this command's own files begin: its CSV table, a module, a figure, and a Parquet table.
_EARLIER_OUTPUT = re.compile(
    rb'\Afile,curve,error,|\A\{\s*"format": "pvlambert module"|Matplotlib v(?:ersion)?\d'
    rb"|pvlambert table"
)


def _finite(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a finite number")
    return value


def _number(*names: str, help: str) -> Callable[[options.F], options.F]:
    return click.option(*names, type=float, callback=_finite, metavar="NUMBER", help=help)


def _column(ctx: click.Context, param: click.Parameter, text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() else text


def _fixed(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> Any:
    fixed = {}
    for text in texts:
        name, _, number = text.partition("=")
        try:
            fixed[name] = float(number)
        except ValueError:
            fixed[name] = math.nan
        if math.isnan(fixed[name]):
            raise click.BadParameter(f"{text!r} is not NAME=NUMBER, such as resistance_shunt=inf")
    return fixed or None


def _ends(text: str) -> tuple[float, float] | None:
    try:
        low, high = text.split(":")
        ends = float(low or "-inf"), float(high or "inf")
    except ValueError:
        return None
    return ends if ends[0] < ends[1] else None


def _interval(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is not None and not _ends(text):
        raise click.BadParameter(f"{text!r} is not LOW:HIGH, such as 0:0.7 or :0.7")
    return text and _ends(text)


def _bounds(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> Any:
    bounds = {}
    for text in texts:
        name, _, interval = text.partition("=")
        bounds[name] = _ends(interval)
        if not bounds[name]:
            raise click.BadParameter(f"{text!r} is not NAME=LOW:HIGH, such as ideality=1:2")
    return bounds or None


@click.command("fit", short_help="Fit curves, a matrix, datasheets or a plant's log.")
@click.argument("files", nargs=-1, metavar="[FILE|FOLDER]...", type=click.Path(path_type=Path))
@click.option(
    "--model",
    type=click.Choice(["single", "double", "pvsyst", "desoto"]),
    help="Diodes for curves, or the law for a matrix.  [default: single, or pvsyst]",
)
@click.option("--cells", type=click.IntRange(min=1), help="Cells in series.")
@_number("--irradiance", help="During the sweep, in W/m².  [default: the file's]")
@_number("--temperature", help="Of the cells during the sweep, in °C.  [default: the file's]")
@_number("--alpha-sc", help="Temperature coefficient of i_sc, in A/K.")
@_number("--beta-voc", help="Temperature coefficient of v_oc, in V/K.")
@_number("--area", help="In m². It also turns a current density into a current.")
@click.option("--joint", is_flag=True, default=None, help="Fit one device to all the curves.")
@click.option("--curve", type=click.IntRange(min=1), help="Fit only this curve, counted from 1.")
@click.option(
    "--fix",
    multiple=True,
    metavar="NAME=NUMBER",
    callback=_fixed,
    help="Hold a parameter, or the ideality.",
)
@click.option(
    "--bounds",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    callback=_bounds,
    help="Keep a parameter, or the ideality, in a range.",
)
@click.option(
    "--residual",
    type=click.Choice(["current", "implicit"]),
    help="Most papers use implicit.  [default: current]",
)
@click.option(
    "--loss", type=click.Choice(["linear", "cauchy"]), help="Use cauchy to resist outliers."
)
@click.option(
    "--voltage-range", metavar="LOW:HIGH", callback=_interval, help="Fit only these points, in V."
)
@click.option("--voltage-column", callback=_column, help="A name, or a position from 0.")
@click.option("--current-column", callback=_column, help="A name, or a position from 0.")
@click.option("--voltage-unit", help="Such as V or mV.")
@click.option("--current-unit", help="Such as A, mA or mA/cm2.")
@_number("--i-sc", "--isc", help="Datasheet: short-circuit current, in A.")
@_number("--v-oc", "--voc", help="Datasheet: open-circuit voltage, in V.")
@_number("--i-mp", "--imp", help="Datasheet: current at maximum power, in A.")
@_number("--v-mp", "--vmp", help="Datasheet: voltage at maximum power, in V.")
@_number("--gamma-pmp", help="Datasheet: temperature coefficient of power, in %/K.")
@fit_operation.log_options
@click.option(
    "--out",
    type=options.OutputFile(".json", *options.TABLES),
    help="Save the module, for --module (.json), "
    "or a row for each curve, datasheet or window (.csv or .parquet).",
)
@options.json_option
@options.plot_option
def command(
    files: tuple[Path, ...], out: Path | None, as_json: bool, plot: Path | None, **chosen: Any
) -> None:
    """Fit I-V curves, one IEC 61853-1 matrix, datasheets, or a plant's log. No guess is needed.

    \b
      pvlambert fit flash.csv --cells 60 --temperature 31 --out module.json
      pvlambert fit traces/ --out results.csv
      pvlambert fit matrix.csv --cells 60
      pvlambert fit datasheets.csv --out results.csv
      pvlambert fit log.csv --module module.PAN --series 12 --strings 5 --plot trends.png
      pvlambert fit --i-sc 9.3 --v-oc 38.3 --i-mp 8.7 --v-mp 31.3 \\
                    --alpha-sc 0.005 --beta-voc -0.12
    """
    given = {name: value for name, value in chosen.items() if value is not None}
    found = _files_in(files, {"--out": out, "--plot": plot})
    kind, opened = _kind_of_input(files, given, out)
    _refuse_unused_options(kind, given, out)
    output.announce_compiling()
    if kind == "a log":
        as_module = out is not None and not _is_table(out)
        report = fit_operation.from_logs([p for _, p in found], saves_module=as_module, **given)
    else:
        report = _report(kind, found, opened, given, saves=out is not None)
    if plot:
        with output.figure_file(plot, (8, 6)) as figure:
            report.draw(figure)
    saved = _save(report, out) if out else ""
    if as_json:
        output.print_json(report.summary | {"notes": report.notes})
        return
    for position, table in enumerate(report.tables):
        click.echo(nl=position > 0)
        output.print_table(*table)
    for note in [*report.notes, saved]:
        output.print_note(note)


def _files_in(paths: Sequence[Path], outputs: dict[str, Path | None]) -> list[tuple[str, Path]]:
    """Return each file to be fitted, with the name to show for it. No output may replace one."""
    existing = {option: path for option, path in outputs.items() if path and path.exists()}
    found = []
    for path in paths:
        is_folder = path.is_dir()
        for file in files_below(path) if is_folder else [path]:
            option = next((name for name, x in existing.items() if _is_same(file, x)), None)
            if option is None:
                shown = file.relative_to(path) if is_folder and len(paths) == 1 else file
                found.append((shown.as_posix() if is_folder else str(shown), file))
            elif not (is_folder and file.is_file() and _is_earlier_output(file)):
                raise click.UsageError(f"{option} would replace {file}, which is to be fitted")
    if paths and not found:
        raise ValueError(f"there are no files in {', '.join(map(str, paths))}")
    return found


def _is_same(file: Path, output: Path) -> bool:
    return file.expanduser().exists() and file.expanduser().samefile(output)


def _is_earlier_output(path: Path) -> bool:
    """Tell what an earlier run left in a folder, which a second run may write again."""
    with path.open("rb") as file:
        head = file.read(2000)
        file.seek(max(path.stat().st_size - 20_000, 0))  # a PDF names its maker near its end
        return _EARLIER_OUTPUT.search(head + file.read()) is not None


def _kind_of_input(
    paths: Sequence[Path], given: dict[str, Any], out: Path | None
) -> tuple[str, "Measurements | None"]:
    """Tell what is to be fitted. Return also the file, if it had to be read to tell that."""
    if given.keys() & fit_operation.LOG_OPTIONS:
        return "a log", None
    if not paths:
        if missing := [name for name in _SHEET if name not in given]:
            raise click.UsageError(f"give a FILE, or for a datasheet {_flags(missing)}")
        return "a datasheet", None
    as_rows = _is_table(out)
    if any(path.is_dir() for path in paths):
        if given.keys() & {"joint", "curve"} and not as_rows:
            return "curves", None
        if out and not as_rows:
            raise click.UsageError(
                "a folder gives one row a curve, so --out must end in .csv or .parquet; "
                "for one module, add --joint or --curve"
            )
        return "one row a curve", None
    curves = "one row a curve" if as_rows else "curves"
    if len(paths) > 1 or given.keys() & _COLUMNS:
        return curves, None
    from pvlambert.files.measurements import Measurements

    file = Measurements(paths[0])
    return curves if (kind := file.kind) == "curves" else kind, file


def _refuse_unused_options(kind: str, given: dict[str, Any], out: Path | None) -> None:
    if unused := [name for name in given if name not in _ACCEPTED[kind]]:
        raise click.UsageError(f"{_flags(unused)} cannot be used with {kind}")
    if _is_table(out) and kind in ("a datasheet", "a matrix"):
        raise click.UsageError(f"{kind} gives one module, so --out must end in .json")
    if given.get("area", 1) <= 0:
        raise click.UsageError("--area must be above 0")


def _report(
    kind: str,
    found: list[tuple[str, Path]],
    opened: "Measurements | None",
    given: dict[str, Any],
    saves: bool,
) -> Report:
    from pvlambert.cli import fit_curves, fit_modules
    from pvlambert.files.curves import reading_options
    from pvlambert.fit.measured import Settings

    if kind == "a datasheet":
        return fit_modules.from_datasheet(**given)
    if opened and kind == "a matrix":
        return fit_modules.from_matrix(opened, **given)
    if opened and kind == "datasheets":
        return fit_modules.from_table(opened, **given)
    given_columns = bool(given.keys() & _COLUMNS)
    reading = reading_options(**{n: given.pop(n) for n in _READER if n in given}, spell=flag)
    number, joint = given.pop("curve", None), given.pop("joint", False)
    arguments = {_ARGUMENTS.get(name, name): value for name, value in given.items()}
    settings = Settings(**arguments, module_wanted=saves and kind == "curves")
    if settings.gives_module and settings.model == "double":
        raise ValueError(
            "--out, --irradiance, --alpha-sc and --beta-voc are for a module, whose law has one "
            "diode; they cannot be used with --model double"
        )
    if settings.sets_ideality and not settings.cells_in_series:
        raise click.UsageError("an ideality needs --cells, the number of cells in series")
    if kind == "curves":
        files = [opened] if opened else (_open_curves(path, given_columns) for _, path in found)
        return fit_curves.from_curves(files, reading, settings, number, joint)
    return fit_curves.from_folders([(found[0][0], opened)] if opened else found, reading, settings)


def _open_curves(path: Path, given_columns: bool) -> "Measurements":
    from pvlambert.files.measurements import Measurements

    file = Measurements(path)
    if not given_columns and file.kind == "a matrix":
        raise click.UsageError(f"{path} is a matrix, which is fitted by itself; give one file")
    return file


def _save(report: Report, out: Path) -> str:
    if _is_table(out):
        import pandas as pd

        from pvlambert.files.inert import write_table

        write_table(pd.DataFrame(report.rows, dtype=object), out)
        return f"Saved {len(report.rows):,} rows to {out}."
    from pvlambert.files.modules.saved import save_module

    if report.module is None:
        return ""
    save_module(report.module, out)
    if "datasheets" in report.summary:
        return f"Saved the modules to {out}."
    if report.module.cells_in_series is None:
        report.notes.append("Give --cells here, if the module is for pvlambert string.")
    return f"Saved the module to {out}."


def _is_table(out: Path | None) -> bool:
    return out is not None and out.suffix.lower() in options.TABLES


def _flags(names: list[str]) -> str:
    return ", ".join(map(flag, names))

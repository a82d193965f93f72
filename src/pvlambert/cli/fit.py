"""`pvlambert fit`."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import options, output

if TYPE_CHECKING:
    from pvlambert.cli.fit_modules import Report

_SHEET = ("i_sc", "v_oc", "i_mp", "v_mp", "alpha_sc", "beta_voc")
_READER = ("voltage_column", "current_column", "voltage_unit", "current_unit", "area")
_CONDITIONS = ("cells", "irradiance", "temperature", "alpha_sc", "beta_voc")
_CURVES = ("model", "fix", "loss", "voltage_range", *_CONDITIONS, *_READER)
_ACCEPTED = {
    "a datasheet": (*_SHEET, "gamma_pmp", "cells", "area"),
    "a matrix": ("model", "cells", "area"),
    "datasheets": ("alpha_sc", "beta_voc", "gamma_pmp", "cells", "area"),
    "curves": (*_CURVES, "joint", "curve"),
    "one row a curve": _CURVES,
}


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


def _interval(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        low, high = text.split(":")
        ends = float(low or "-inf"), float(high or "inf")
    except ValueError:
        ends = math.nan, math.nan
    if not ends[0] < ends[1]:
        raise click.BadParameter(f"{text!r} is not LOW:HIGH, such as 0:0.7 or :0.7")
    return ends


@click.command("fit", short_help="Fit parameters to measured curves, a matrix or datasheets.")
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
    "--fix", multiple=True, metavar="NAME=NUMBER", callback=_fixed, help="Hold a parameter."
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
@click.option(
    "--out",
    type=options.OutputFile(".json", ".csv"),
    help="Save the module, for --module (.json), or a row for each curve or datasheet (.csv).",
)
@options.json_option
@options.plot_option
def command(
    files: tuple[Path, ...], out: Path | None, as_json: bool, plot: Path | None, **chosen: Any
) -> None:
    """Fit I-V curves, one IEC 61853-1 matrix, or datasheets. No guess is needed.

    \b
      pvlambert fit flash.csv --cells 60 --temperature 31 --out module.json
      pvlambert fit traces/ --out results.csv
      pvlambert fit matrix.csv --cells 60
      pvlambert fit datasheets.csv --out results.csv
      pvlambert fit --i-sc 9.3 --v-oc 38.3 --i-mp 8.7 --v-mp 31.3 \\
                    --alpha-sc 0.005 --beta-voc -0.12
    """
    given = {name: value for name, value in chosen.items() if value is not None}
    kind = _kind_of_input(files, given, out)
    output.announce_compiling()
    report = _report(kind, files, given, out, plot)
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


def _report(
    kind: str, files: Sequence[Path], given: dict[str, Any], out: Path | None, plot: Path | None
) -> "Report":
    from pvlambert.cli import fit_curves, fit_datasheets, fit_folders, fit_modules

    if kind == "a datasheet":
        return fit_modules.from_datasheet(**given)
    if kind == "a matrix":
        return fit_modules.from_matrix(files[0], **given)
    if kind == "datasheets":
        return fit_datasheets.from_table(files[0], **given)
    reading = {name: given.pop(name) for name in _READER if name in given}
    found = fit_folders.files_in(files, leaving_out=[path for path in (out, plot) if path])
    if kind == "curves":
        paths = [path for path, _ in found]
        return fit_curves.from_curves(paths, reading, given, needs_module=out is not None)
    return fit_folders.from_files(found, reading, given)


def _save(report: "Report", out: Path) -> str:
    if _is_csv(out):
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


def _is_csv(out: Path | None) -> bool:
    return out is not None and out.suffix.lower() == ".csv"


def _flags(names: list[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def _kind_of_files(files: tuple[Path, ...], given: dict[str, Any], out: Path | None) -> str:
    from pvlambert.files.modules.datasheets import is_datasheet_table
    from pvlambert.files.modules.matrices import is_matrix

    as_rows = _is_csv(out)
    if any(path.is_dir() for path in files):
        if as_rows or not given.keys() & {"joint", "curve"}:
            if out and not as_rows:
                raise click.UsageError(
                    "a folder gives one row a curve, so --out must end in .csv; "
                    "for one module, add --joint or --curve"
                )
            return "one row a curve"
        return "curves"
    if len(files) == 1 and not given.keys() & set(_READER[:2]) and is_datasheet_table(files[0]):
        return "datasheets"
    if as_rows and len(files) > 1:
        return "one row a curve"
    if not any(map(is_matrix, files)):
        return "one row a curve" if as_rows else "curves"
    if len(files) > 1:
        raise click.UsageError("a matrix is fitted by itself; give one file")
    return "a matrix"


def _kind_of_input(files: tuple[Path, ...], given: dict[str, Any], out: Path | None) -> str:
    """Tell what is to be fitted, and refuse options that would have no effect on it."""
    if files:
        kind = _kind_of_files(files, given, out)
    elif missing := [name for name in _SHEET if name not in given]:
        raise click.UsageError(f"give a FILE, or for a datasheet {_flags(missing)}")
    else:
        kind = "a datasheet"
    if unused := [name for name in given if name not in _ACCEPTED[kind]]:
        raise click.UsageError(f"{_flags(unused)} cannot be used with {kind}")
    if _is_csv(out) and kind in ("a datasheet", "a matrix"):
        raise click.UsageError(f"{kind} gives one module, so --out must end in .json")
    if out and out.exists() and any(path.is_file() and out.samefile(path) for path in files):
        raise click.UsageError(f"--out would replace {out}, which is to be fitted")
    if given.get("area", 1) <= 0:
        raise click.UsageError("--area must be above 0")
    return kind

"""`pvlambert fit` on a plant's log."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import options
from pvlambert.cli.fit_reports import Report, Table, heading, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pvlambert.fit import OperationFit
    from pvlambert.modules.base import Module

_FLAGS: dict[str, dict[str, Any]] = {
    "module": {
        "metavar": "NAME|FILE",
        "help": "Log: the plant's module, as a catalogue name or a .json or .PAN file.",
    },
    "series": {"type": click.IntRange(min=1), "help": "Log: modules in each string.  [default: 1]"},
    "strings": {"type": click.IntRange(min=1), "help": "Log: strings side by side.  [default: 1]"},
    "window": {"metavar": "LENGTH", "help": "Log: such as 7D, or MS for months.  [default: 14D]"},
    "columns": {
        "metavar": "QUANTITY=NAME",
        "multiple": True,
        "callback": lambda _context, _option, pairs: pairs or None,
        "help": "Log: the column for time, poa_global, temp_cell, temp_module, v_dc or i_dc.",
    },
    "time_format": {"metavar": "FORMAT", "help": "Log: of its times, as in '%d/%m/%Y %H:%M'."},
}
LOG_OPTIONS = (*_FLAGS, "catalogue")

_RECENT = 5  # windows, of which the one of median power is saved as a module


def log_options(command: options.F) -> options.F:
    """Add the options that say that the files are a plant's log."""
    command = options.catalogue_option(command)
    for name, settings in reversed(_FLAGS.items()):
        command = click.option(f"--{name.replace('_', '-')}", **settings)(command)
    return command


def from_logs(
    paths: list[Path],
    *,
    saves_module: bool,
    module: str | None = None,
    catalogue: Path | None = None,
    columns: tuple[str, ...] = (),
    time_format: str | None = None,
    **settings: Any,
) -> Report:
    """Fit one log, which may be in several files."""
    import pandas as pd

    from pvlambert import fit
    from pvlambert.cli.weather_options import column_pair
    from pvlambert.files.logs import read_log
    from pvlambert.weather.wording import options_as_flags

    if not (paths and module):
        raise click.UsageError(
            "a plant's log needs its FILE, --module, and as a rule --series and --strings; "
            "for I-V curves in a file like that, give --voltage-column and --current-column"
        )
    chosen = options.choose_module(module, catalogue)
    with options_as_flags():
        logs = [read_log(path, dict(map(column_pair, columns)), time_format) for path in paths]
        result = fit.operation(pd.concat([log.data for log in logs]), chosen.module, **settings)
    notes = [*dict.fromkeys(note for log in logs for note in log.notes), *_notes(result)]
    recent = result.table[-_RECENT:].sort_values("p_mp")
    typical = recent.iloc[len(recent) // 2]
    if saves_module:
        notes.append(
            f"The module is that of the window around {typical.name:%Y-%m-%d}, "
            f"which has the median power of the last {len(recent)}."
        )
    rows = result.table.reset_index()
    rows["time"] = rows["time"].dt.strftime("%Y-%m-%dT%H:%M")
    summary = {name: getattr(result, name).to_dict() for name in ("trend", "trend_stderr")}
    summary |= {"year_on_year": result.year_on_year, "undetermined": result.undetermined}
    return Report(
        summary=summary | {"windows": rows.to_dict("records")},
        tables=[_trends(result, chosen.module, chosen.name)],
        notes=notes,
        module=_module_of(chosen.module, result, typical),
        draw=partial(_draw, result, chosen.name),
        rows=rows.to_dict("records"),
    )


def _module_of(module: "Module", result: "OperationFit", row: Any) -> "Module":
    fields: dict[str, Any] = {name: float(row[name]) for name in result.undetermined}
    return replace(module, **fields)


def _trends(result: "OperationFit", module: "Module", name: str) -> Table:
    from pvlambert.modules.base import reference_conditions

    own = {field: float(getattr(module, field)) for field in result.undetermined}
    own["p_mp"] = module.max_power(**reference_conditions(module))
    first, last = result.table.index[[0, -1]]
    title = f"{name}, in {len(result.table)} windows from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    rows = []
    for field, rate in result.trend.items():
        trend = [round(rate, 3), rounded(result.trend_stderr[field])]
        shown = [None, None] if result.undetermined.get(field) else trend
        rows.append([heading(field), own[field], result.table[field].median(), *shown])
    return title, ("", "the module's own", "median", "trend (% a year)", "standard error"), rows


def _notes(result: "OperationFit") -> list[str]:
    notes = []
    if held := [name for name, is_held in result.undetermined.items() if is_held]:
        notes.append(f"Not determined, so held near the module's own: {', '.join(held)}.")
    if unusable := result.windows - len(result.table):
        notes.append(f"Windows with too few sound rows are left out: {unusable}.")
    if not result.year_on_year:
        notes.append(
            "The log is too short to compare a season with itself, so the trends include any "
            "effect of the seasons."
        )
    return notes


def _draw(result: "OperationFit", title: str, figure: "Figure") -> None:
    """Draw power, and under it each field that the log determines."""
    from pvlambert import plot
    from pvlambert.plot import style

    names = ["p_mp", *(name for name, is_held in result.undetermined.items() if not is_held)]
    figure.set_figheight(1 + 1.8 * len(names))
    for name, ax in zip(
        names, figure.subplots(len(names), sharex=True, squeeze=False).flat, strict=True
    ):
        plot.trend(result, name, ax=ax)
    style.heading(figure, title)

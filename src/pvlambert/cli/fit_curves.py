"""What `pvlambert fit` shows of curves: in tables, in JSON, in a CSV file and in a figure."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.cli import output
from pvlambert.cli.fit_reports import MOST_DRAWN, Report, Table, flag, heading, rounded
from pvlambert.files.curves.columns import Options
from pvlambert.files.curves.extraction import MeasuredCurve
from pvlambert.files.measurements import Measurements, only_traces
from pvlambert.fit.folders import CONDITIONS, Reader, Row, fit_files
from pvlambert.fit.measured import FittedCurve, Settings, fit_together
from pvlambert.fit.peaks import SHORT_OF_PEAK
from pvlambert.physics.stages import KEY_POINT_NAMES
from pvlambert.quantities import printed_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_FULL = 3  # more fits than this get one row each
_ROWS_TITLE = "Value ± standard error; ? marks one that the data do not determine"


def from_curves(
    files: Iterable[Measurements],
    options: Options,
    settings: Settings,
    number: int | None,
    joint: bool,
) -> Report:
    """Fit each curve, or curve `number`, or all jointly. A bad one stops the run."""
    curves = [curve for file in files for curve in _curves(file, options, number is not None)]
    if number:
        if number > len(curves):
            raise ValueError(f"--curve is {number}, but the last curve is number {len(curves)}")
        curves = [curves[number - 1]]
    groups = [curves] if joint else [[curve] for curve in curves]
    if settings.module_wanted and len(groups) > 1:
        raise ValueError(
            f"--out saves one module, and there are {len(groups)} curves; "
            "choose one with --curve, or fit one device to all with --joint"
        )
    fits = []
    with output.progress("Fitting", len(groups)) as advance:
        for group in groups:
            fits.append(fit := fit_together(group, settings))
            if misfit := fit.misfit:
                advice = "see --plot, and try --voltage-range, --loss cauchy or --model double"
                # Outliers, which that loss resists, spoil the measured power too.
                if settings.module_wanted and fit.misses_power and settings.loss != "cauchy":
                    raise ValueError(f"{fit.given.name}: {misfit}, so no module is saved; {advice}")
                warnings.warn(f"{fit.given.name}: {misfit}; {advice}", stacklevel=1)
            advance(1)
    if not any(fit.converged for fit in fits):
        raise ValueError("no diode model could be fitted; check the columns and their units")
    notes = dict.fromkeys(note for fit in fits for note in _module_notes(fit, settings))
    if module := fits[0].module:
        module = replace(module, area=curves[0].area)
    entries = list(map(_as_json, fits))
    summary = (entries[0] if len(fits) == 1 else {}) | {"curves": entries}
    in_full = (table for fit in fits for table in _in_full(fit, settings))
    tables = [_in_rows(fits, settings)] if len(fits) > _MOST_IN_FULL else list(in_full)
    return Report(summary, tables, list(notes), module, partial(_draw, fits))


def _curves(file: Measurements, options: Options, each_scan: bool) -> list[MeasuredCurve]:
    traces, name = file.traces(options), file.path.name
    doubts = [doubt for trace in traces for doubt in trace.doubts]
    if not each_scan and any(trace.scans[1:] for trace in traces):
        doubts.append(
            "the scans in one pair of columns are fitted together; "
            "--curve N fits one, and --out FILE.csv fits each"
        )
    for doubt in dict.fromkeys(doubts):
        warnings.warn(f"{name}: {doubt}", stacklevel=1)
    found = [one for trace in traces for one in (trace.scans if each_scan else [trace.whole])]
    return [replace(one, name=f"{name}, {one.name}" if found[1:] else name) for one in found]


def _assumptions(assumed: Mapping[str, float]) -> list[str]:
    return [f"Assumed {x:.4g} {printed_unit(n)}; {flag(n)} sets it." for n, x in assumed.items()]


def _module_notes(fit: FittedCurve, settings: Settings) -> Iterator[str]:
    yield from _assumptions(fit.given.assumed)
    if fit.lacks_peak:
        yield f"{fit.given.name} {SHORT_OF_PEAK}, so it has no fitted key points."
    if (module := fit.module) and settings.beta_voc is None and fit.converged:
        slope = module.temperature_coefficients().beta_voc
        share = slope / fit.key_points["stc"]["v_oc"]
        yield (
            f"{fit.given.name}: v_oc falls as that of silicon does, by {slope:.3g} V/K "
            f"({share:.2%}/K); --beta-voc sets it."
        )


def from_folders(
    files: Sequence[tuple[str, Path | Measurements]], options: Options, settings: Settings
) -> Report:
    """Give a row to each curve of each named file, and to each file that has none."""

    def read(file: Path | Measurements) -> list[tuple[MeasuredCurve, list[str]]]:
        if isinstance(file, Measurements):
            traces = file.traces(options)
        elif file.exists() and not (file.is_file() or file.is_dir()):
            raise ValueError("this is not a regular file")  # a pipe would wait for ever
        else:
            traces = only_traces(file, options)
        return [(scan, trace.doubts) for trace in traces for scan in trace.scans]

    def readers() -> Iterator[tuple[str, Reader]]:
        for name, file in files:
            yield name, partial(read, file)
            advance(1)

    with output.progress("Fitting", len(files)) as advance:
        rows = fit_files(readers(), settings)
    fits = [row.fit for row in rows if row.fit]
    notes = [f"Fitted {len(fits):,} curves from {len(files):,} files."]
    if failed := len(rows) - len(fits):
        notes.append(f"{failed:,} of the {len(rows):,} rows give an error in place of a fit.")
    if settings.gives_module and settings.beta_voc is None:
        notes.append("The values at STC assume silicon's slope of v_oc; --beta-voc sets it.")
    entries = list(map(_row_as_json, rows))
    summary = {"fitted": len(fits), "failed": failed, "curves": entries}
    flat = [_as_csv(entry, fits[0], settings.gives_module) for entry in entries]
    table = _folder_table(rows, fits[0], settings)
    return Report(summary, [table], notes, None, partial(_draw, fits), flat)


def _as_json(fit: FittedCurve) -> dict[str, Any]:
    names = ("parameters", "stderr", "undetermined", "rmse", "points", "converged", "stepped")
    own = {name: getattr(fit, name) for name in names}
    return {"name": fit.given.name, **own, **fit.key_points, "module": fit.module_fields}


def _notes(row: Row) -> list[str]:
    return [*row.doubts, *_assumptions(row.points.assumed if row.points else {}), *row.remarks]


def _joined(notes: list[str]) -> str:
    return "; ".join(note.rstrip(".") for note in notes)


def _row_as_json(row: Row) -> dict[str, Any]:
    own = {"name": row.name, "file": row.file, "curve": row.curve, "error": row.error or None}
    fitted = _as_json(row.fit) if row.fit else {}
    return own | {"converged": False} | fitted | row.conditions | {"notes": _notes(row)}


def _as_csv(entry: dict[str, Any], model: FittedCurve, has_module: bool) -> dict[str, Any]:
    """Flatten a row's JSON. Every row has the columns of `model`, a fit that succeeded."""

    def spread(part: str, names: Any, template: str) -> dict[str, Any]:
        return {template.format(name): entry.get(part, {}).get(name) for name in names}

    return {
        "file": entry["file"],
        "curve": entry["curve"],
        "error": entry["error"] or "",
        **{name: entry.get(name) for name in CONDITIONS},
        **spread("parameters", model.parameters, "{}"),
        **spread("stderr", model.stderr, "{}_stderr"),
        **{name: entry.get(name) for name in ("rmse", "points", "stepped", "converged")},
        "undetermined": " ".join(entry.get("undetermined", ())),
        **spread("fitted", KEY_POINT_NAMES, "{}"),
        **spread("measured", KEY_POINT_NAMES, "{}_measured"),
        **spread("stc", KEY_POINT_NAMES if has_module else (), "{}_stc"),
        "notes": _joined(entry["notes"]),
    }


def _rmse(settings: Settings) -> str:
    return "implicit RMSE" if settings.residual == "implicit" else "RMSE"


def _in_full(fit: FittedCurve, settings: Settings) -> Iterator[Table]:
    rows = []
    for name, value in fit.parameters.items():
        # A diode factor has the relative error of its nNsVth.
        source = name if name in fit.stderr else name.replace("n", "nNsVth")
        error = fit.stderr[source] * (1 if source == name else value / fit.parameters[source])
        remark = "not determined" if source in fit.undetermined else "" if error else "fixed"
        rows.append((name, value, rounded(error), printed_unit(name), remark))
    title = f"{fit.given.name}: {fit.points:,} points, {_rmse(settings)} {fit.rmse:.6g} A"
    yield title, ("parameter", "value", "standard error", "unit", ""), rows
    if found := fit.key_points:
        headers = ("key point", *(source.replace("stc", "at STC") for source in found), "unit")
        points = [(n, *(x[n] for x in found.values()), printed_unit(n)) for n in KEY_POINT_NAMES]
        yield "", headers, points


def _cells(fit: FittedCurve) -> list[Any]:
    """Return each parameter with its error, and the RMSE."""
    values = []
    for name, error in fit.stderr.items():
        doubt = " ?" if name in fit.undetermined else ""
        values.append(f"{fit.parameters[name]:.4g} ± {error:.1g}{doubt}")
    return [*values, rounded(fit.rmse)]


def _in_rows(fits: Sequence[FittedCurve], settings: Settings) -> Table:
    headers = ("", "curve", *map(heading, fits[0].stderr), f"{_rmse(settings)} (A)")
    return (
        _ROWS_TITLE,
        headers,
        [(k, fit.given.name, *_cells(fit)) for k, fit in enumerate(fits, 1)],
    )


def _folder_table(rows: list[Row], model: FittedCurve, settings: Settings) -> Table:
    powers = {"fitted": "p_mp (W)"} | ({"stc": "at STC (W)"} if settings.gives_module else {})
    lines = []
    for row in rows:
        cells = _cells(row.fit) if row.fit else ["-"] * len(model.stderr) + [None]
        found = row.fit.key_points if row.fit else {}
        cells += [found.get(source, {}).get("p_mp") for source in powers]
        lines.append((row.name, *cells, _joined(_notes(row)) if row.fit else f"Error: {row.error}"))
    headers = (
        "curve",
        *map(heading, model.stderr),
        f"{_rmse(settings)} (A)",
        *powers.values(),
        "notes",
    )
    return _ROWS_TITLE, headers, lines


def _draw(fits: Sequence[FittedCurve], figure: "Figure") -> None:
    """Draw the fits, or a sample from the first to the last if there are many."""
    from pvlambert import plot
    from pvlambert.plot import style

    shown = [fits[k] for k in style.spread(len(fits), MOST_DRAWN)]
    voltage = [np.concatenate(fit.given.voltage) for fit in shown]
    current = [np.concatenate(fit.given.current) for fit in shown]
    labels = style.inert_labels(fit.given.name for fit in shown) if len(fits) > 1 else None
    plot.fit(voltage, current, [fit.device for fit in shown], labels=labels, ax=figure.subplots())
    sample = f"{len(shown)} of " if len(shown) < len(fits) else ""
    count = f"{sample}{len(fits):,} fitted curves"
    style.heading(figure, count if labels else fits[0].given.name)

"""What `pvlambert fit` does with many curves: a row for each, whatever is wrong with the others."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from pvlambert import fit
from pvlambert.cli import fit_curves, fit_summaries, output
from pvlambert.cli.fit_modules import UNITS, Report, Table, rounded
from pvlambert.cli.fit_summaries import Points, Summary
from pvlambert.files.curves import read_traces
from pvlambert.files.curves.columns import Options
from pvlambert.physics.stages import KEY_POINT_NAMES

_CURVES_AT_ONCE = 500
_NO_MEASUREMENT = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini|__macosx", re.IGNORECASE)
_CONDITIONS = ("irradiance", "temperature", "area")
_RESULTS_HEADER = b"file,curve,error,"


@dataclass
class _Row:
    """One curve, or one file that gave none."""

    file: str
    curve: str = ""
    error: str = ""
    notes: list[str] = field(default_factory=list)
    conditions: dict[str, float | None] = field(default_factory=dict)
    summary: Summary = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.file}, {self.curve}" if self.curve else self.file


def files_in(paths: Sequence[Path], leaving_out: Sequence[Path]) -> list[tuple[Path, str]]:
    """Return each file, or the files below each folder, with the name to show for it."""
    found = []
    for path in paths:
        if not path.is_dir():
            found.append((path, str(path)))
            continue
        inside = sorted(_walk(path), key=_natural_order)
        own = {mine.resolve() for mine in leaving_out}
        names = {mine.name for mine in own}
        for file in inside:
            if not (file.name in names and file.resolve() in own):
                shown = file.relative_to(path) if len(paths) == 1 else file
                found.append((file, shown.as_posix()))
            elif file.suffix.lower() == ".csv" and not _holds_results(file):
                raise ValueError(
                    f"--out would replace {file}, which is among the files to be fitted"
                )
    if not found:
        raise ValueError(f"there are no files in {', '.join(map(str, paths))}")
    return found


def _holds_results(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_RESULTS_HEADER)) == _RESULTS_HEADER


def _walk(folder: Path) -> Iterator[Path]:
    """Leave out hidden files. A folder that cannot be listed is yielded, to be reported."""
    closed: list[OSError] = []
    for parent, folders, files in os.walk(folder, onerror=closed.append):
        folders[:] = [name for name in folders if not _NO_MEASUREMENT.fullmatch(name)]
        yield from (Path(parent, name) for name in files if not _NO_MEASUREMENT.fullmatch(name))
    yield from (Path(error.filename) for error in closed)


def _natural_order(path: Path) -> tuple[list[Any], str]:
    """Put "scan 2" before "scan 10"."""
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], str(path)


def from_files(
    files: Sequence[tuple[Path, str]], reading: dict[str, Any], given: dict[str, Any]
) -> Report:
    options = fit_curves.checked_options(reading)
    needs_module = fit_curves.wants_module(given, is_saved=False)
    nothing = np.empty((0, 1))
    fit.curve(nothing, nothing, **fit_curves.fit_options(given))  # refuses a bad option at once
    rows: list[_Row] = []
    curves: list[tuple[_Row, Points]] = []
    fitted = 0
    with output.progress("Fitting", len(files)) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # each row has its own notes
        for number, (path, name) in enumerate(files, 1):
            for row, points in _read(path, name, options, given, needs_module):
                rows.append(row)
                curves += [(row, points)] if points else []
            if len(curves) - fitted >= _CURVES_AT_ONCE or number == len(files):
                # A batch is as long as its longest curve.
                for _, alike in groupby(sorted(curves[fitted:], key=_octave), _octave):
                    _fit(list(alike), given)
                fitted = len(curves)
            advance(1)
    good = [(points, row.summary) for row, points in curves if not row.error]
    if not good:
        raise ValueError(f"no curve could be fitted; {rows[0].name}: {rows[0].error}")
    notes = [f"Fitted {len(good):,} curves from {len(files):,} files."]
    if failed := len(rows) - len(good):
        notes.append(f"{failed:,} of the {len(rows):,} rows give an error in place of a fit.")
    if needs_module and "beta_voc" not in given:
        notes.append("The values at STC assume silicon's band gap; --beta-voc sets it.")
    summary = {"fitted": len(good), "failed": failed, "curves": list(map(_as_json, rows))}
    draw = partial(fit_summaries.draw, *zip(*good, strict=True))
    flat = [_as_csv(row, good[0][1], needs_module) for row in rows]
    return Report(summary, [_table(rows, good[0][1], needs_module)], notes, None, draw, flat)


def _read(
    path: Path, name: str, options: Options, given: dict[str, Any], needs_module: bool
) -> Iterator[tuple[_Row, Points | None]]:
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise ValueError("this is not a regular file")  # a pipe would wait for ever
        traces = read_traces(path, options)
    except (ValueError, OSError, MemoryError) as error:
        cause = getattr(error, "strerror", None) or str(error) or "out of memory"
        yield _Row(name, error=fit_curves.with_flags(cause.removeprefix(f"{path}: "))), None
        return
    for trace in traces:
        for curve in trace.scans:
            row = _Row(name, curve.name, notes=list(map(fit_curves.with_flags, trace.doubts)))
            row.conditions = {key: given.get(key, getattr(curve, key)) for key in _CONDITIONS}
            try:
                group = [replace(curve, name=row.name)]
                yield row, fit_curves.points_of(group, given, needs_module, row.notes)
            except ValueError as error:
                row.error = str(error)
                yield row, None


def _octave(curve: tuple[_Row, Points]) -> int:
    return len(curve[1].voltage[0]).bit_length()


def _fit(curves: list[tuple[_Row, Points]], given: dict[str, Any]) -> None:
    """Fill in the rows from one batch, or halve it until the curve that it refuses is alone."""
    rows, inputs = zip(*curves, strict=True)
    voltage, current = [one.voltage[0] for one in inputs], [one.current[0] for one in inputs]
    conditions = {name: _stacked(name, inputs) for name in inputs[0].conditions}
    try:
        result = fit.curve(voltage, current, **fit_curves.fit_options(given), **conditions)
        found = fit_summaries.summaries(inputs, result, fit.key_points(voltage, current))
    except ValueError as error:
        if len(curves) == 1:
            rows[0].error = str(error).replace(" at index 0", "")
        else:
            _fit(curves[: len(curves) // 2], given)
            _fit(curves[len(curves) // 2 :], given)
        return
    for row, volts, summary in zip(rows, voltage, found, strict=True):
        if clamped := len(volts) - summary["points"]:
            row.notes.append(f"{clamped} points at the instrument's current limit are left out")
        if summary["stepped"]:
            row.notes.append("the curve has a step or kink, which no diode model follows")
        if miss := fit_summaries.misfit(summary):
            row.notes.append(miss)
        if summary["converged"]:
            row.summary = summary
        elif len(np.unique(volts)) < len(summary["stderr"]):
            row.error = f"points at {len(np.unique(volts))} voltages are too few for a fit"
        else:
            row.error = "the fit did not converge"


def _stacked(name: str, inputs: Sequence[Points]) -> Any:
    values = [points.conditions[name] for points in inputs]
    if name in ("cells_in_series", "beta_voc"):  # options, and so the same for all
        return values[0]
    return np.array(values, dtype=float)  # None becomes NaN


def _as_json(row: _Row) -> Summary:
    own = {"name": row.name, "file": row.file, "curve": row.curve, "error": row.error or None}
    return own | {"converged": False} | row.summary | row.conditions | {"notes": row.notes}


def _as_csv(row: _Row, model: Summary, has_module: bool) -> dict[str, Any]:
    """Every row has the columns of `model`, a fit that succeeded."""

    def spread(part: str, names: Any, template: str) -> dict[str, Any]:
        return {template.format(name): row.summary.get(part, {}).get(name) for name in names}

    return {
        "file": row.file,
        "curve": row.curve,
        "error": row.error,
        **{name: row.conditions.get(name) for name in _CONDITIONS},
        **spread("parameters", model["parameters"], "{}"),
        **spread("stderr", model["stderr"], "{}_stderr"),
        **{name: row.summary.get(name) for name in ("rmse", "points", "stepped")},
        "converged": not row.error,
        "undetermined": " ".join(row.summary.get("undetermined", ())),
        **spread("fitted", KEY_POINT_NAMES, "{}"),
        **spread("measured", KEY_POINT_NAMES, "{}_measured"),
        **spread("stc", KEY_POINT_NAMES if has_module else (), "{}_stc"),
        "notes": _joined(row.notes),
    }


def _joined(notes: list[str]) -> str:
    return "; ".join(note.rstrip(".") for note in notes)


def _table(rows: list[_Row], model: Summary, has_module: bool) -> Table:
    powers = {"fitted": "p_mp (W)"} | ({"stc": "at STC (W)"} if has_module else {})
    names = [f"{name} ({UNITS[name]})" for name in model["stderr"]]
    cells = [
        (
            row.name,
            *(fit_summaries.with_errors(row.summary) if row.summary else ["-"] * len(names)),
            rounded(row.summary["rmse"]) if row.summary else None,
            *(row.summary.get(part, {}).get("p_mp") for part in powers),
            f"Error: {row.error}" if row.error else _joined(row.notes),
        )
        for row in rows
    ]
    return fit_summaries.ROWS_TITLE, ("curve", *names, "RMSE (A)", *powers.values(), "notes"), cells

"""Fitted curves as `pvlambert fit` shows them: in JSON, in tables and in a figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvlambert import fit
from pvlambert.cli.fit_modules import MOST_DRAWN, UNITS, Table, rounded
from pvlambert.devices.diodes import DoubleDiode, SingleDiode
from pvlambert.files.tables.sheets import Floats
from pvlambert.modules.base import module_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROWS_TITLE = "Value ± standard error; ? marks one that the data do not determine"

_MOST_IN_FULL = 3  # more fits than this get one row each

Summary = dict[str, Any]


class Points(NamedTuple):
    """What one fit is given: one curve, or several for a joint fit."""

    name: str
    voltage: list[Floats]
    current: list[Floats]
    lit: bool
    conditions: dict[str, Any]


def summaries(
    inputs: Sequence[Points], result: fit.CurveFit, measured: fit.MeasuredKeyPoints | None
) -> list[Summary]:
    """Return what --json shows of one fit, or of each in a batch."""

    def rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
        lists = (np.broadcast_to(column, len(inputs)).tolist() for column in columns.values())
        return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]

    parameters = rows({n: getattr(result.device, n) for n in result.stderr} | result.ideality)
    errors, vague = rows(result.stderr), rows(result.undetermined)
    quality = rows({n: getattr(result, n) for n in ("rmse", "points", "converged", "stepped")})
    modules = rows(module_values(result.module)) if result.module else [None] * len(inputs)
    key_points = {}
    if measured:
        key_points = {"measured": measured, "fitted": result.device.key_points()}
        if result.module:
            key_points["stc"] = result.module.key_points(1000, 25)
    by_heading = {heading: rows(vars(points)) for heading, points in key_points.items()}
    return [
        {
            "name": points.name,
            "parameters": parameters[k],
            "stderr": errors[k],
            "undetermined": [name for name, flag in vague[k].items() if flag],
            **quality[k],
            **{heading: found[k] for heading, found in by_heading.items() if points.lit},
            "module": modules[k],
        }
        for k, points in enumerate(inputs)
    ]


def misfit(summary: Summary) -> str:
    if "measured" not in summary or summary["stepped"]:
        return ""
    p_mp, i_sc = (summary["measured"][name] or np.nan for name in ("p_mp", "i_sc"))
    miss, rmse = summary["fitted"]["p_mp"] / p_mp - 1, summary["rmse"] / i_sc
    if not (abs(miss) > 0.02 or rmse > 0.03):
        return ""
    return (
        f"the fit misses the measured maximum power by {miss:+.1%}, and its RMSE is "
        f"{rmse:.1%} of i_sc"
    )


def tables(found: Sequence[Summary]) -> list[Table]:
    if len(found) > _MOST_IN_FULL:
        return [_rows(found)]
    return [table for summary in found for table in _in_full(summary)]


def _in_full(summary: Summary) -> list[Table]:
    parameters, rows = summary["parameters"], []
    for name, value in parameters.items():
        source = name if name in summary["stderr"] else name.replace("n", "nNsVth")
        error = summary["stderr"][source] * (1 if source == name else value / parameters[source])
        remark = "not determined" if source in summary["undetermined"] else "" if error else "fixed"
        rows.append((name, value, rounded(error), UNITS[name], remark))
    title = f"{summary['name']}: {summary['points']:,} points, RMSE {summary['rmse']:.6g} A"
    shown: list[Table] = [(title, ("parameter", "value", "standard error", "unit", ""), rows)]
    if columns := {n: summary[n] for n in ("measured", "fitted", "stc") if n in summary}:
        headers = ("key point", *(name.replace("stc", "at STC") for name in columns), "unit")
        points = [(n, *(c[n] for c in columns.values()), UNITS[n]) for n in columns["fitted"]]
        shown.append(("", headers, points))
    return shown


def with_errors(summary: Summary) -> list[str]:
    return [
        f"{summary['parameters'][name]:.4g} ± {error:.1g}{' ?' * (name in summary['undetermined'])}"
        for name, error in summary["stderr"].items()
    ]


def _rows(found: Sequence[Summary]) -> Table:
    headers = ("", "curve", *(f"{n} ({UNITS[n]})" for n in found[0]["stderr"]), "RMSE (A)")
    rows = [
        (number, summary["name"], *with_errors(summary), rounded(summary["rmse"]))
        for number, summary in enumerate(found, 1)
    ]
    return ROWS_TITLE, headers, rows


def draw(inputs: Sequence[Points], found: Sequence[Summary], figure: "Figure") -> None:
    """Draw the fits, or a sample from the first to the last if there are many."""
    from pvlambert import plot
    from pvlambert.plot import style

    shown = style.spread(len(found), MOST_DRAWN)
    devices = []
    for k in shown:
        values = {name: found[k]["parameters"][name] for name in found[k]["stderr"]}
        devices.append((DoubleDiode if "nNsVth_2" in values else SingleDiode)(**values))
    voltage = [np.concatenate(inputs[k].voltage) for k in shown]
    current = [np.concatenate(inputs[k].current) for k in shown]
    labels = style.inert_labels(inputs[k].name for k in shown) if len(found) > 1 else None
    plot.fit(voltage, current, devices, labels=labels, ax=figure.subplots())
    count = f"{f'{len(shown)} of ' * (len(shown) < len(found))}{len(found):,} fitted curves"
    style.heading(figure, count if labels else inputs[0].name)

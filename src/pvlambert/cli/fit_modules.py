"""What `pvlambert fit` shows of a datasheet, a table of datasheets, or a matrix."""

import warnings
from collections import Counter
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert import fit
from pvlambert.cli.fit_reports import MOST_DRAWN, Report, Table, flag, heading, rounded
from pvlambert.files.measurements import Measurements
from pvlambert.fit.datasheet_tables import FITTED_FIELDS, REQUIRED, fit_table
from pvlambert.modules.base import Module, module_values
from pvlambert.modules.catalogue import Catalogue
from pvlambert.quantities import printed_unit
from pvlambert.tables.text import naming

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LEVELS = 10  # of a condition, in the figure of a matrix


def from_datasheet(cells: int | None = None, area: float | None = None, **sheet: float) -> Report:
    result = fit.datasheet(**sheet, cells_in_series=cells)
    module = replace(result.module, area=area)
    met = asdict(module.key_points(1000, 25)) | asdict(module.temperature_coefficients())
    tables: list[Table] = [
        (
            f"CEC module from a datasheet: {result.status}",
            ("parameter", "value", "unit"),
            [(name, getattr(module, name), printed_unit(name)) for name in FITTED_FIELDS],
        ),
        (
            "At 1000 W/m² and 25 °C",
            ("quantity", "datasheet", "module", "unit"),
            [(name, sheet.get(name), value, printed_unit(name)) for name, value in met.items()],
        ),
    ]
    summary = {"status": result.status, "reason": result.reason}
    summary |= {"module": module_values(module), "stc": met}
    notes = [f"{result.reason}."] if result.reason else []
    return Report(summary, tables, notes, module, partial(_draw_datasheet, module, sheet))


def _draw_datasheet(module: Module, sheet: dict[str, float], figure: "Figure") -> None:
    from pvlambert import plot
    from pvlambert.plot import style

    conditions = ((1000, 25), (1000, 65), (600, 25), (200, 25))
    family = module.at(*np.transpose(conditions))
    axes = plot.curve(family.curve(), maximum=family.max_power_point(), ax=figure.subplots())
    lines = axes.get_lines()[: len(conditions)]
    points = (0, sheet["v_mp"], sheet["v_oc"]), (sheet["i_sc"], sheet["i_mp"], 0)
    rings = axes.plot(
        *points, "ko", markersize=10, fillstyle="none", clip_on=False, label="datasheet"
    )
    style.legend(axes, lines, [f"{g} W/m², {t} °C" for g, t in conditions], keys=rings)
    style.heading(figure, "Module from a datasheet")


def from_table(file: Measurements, cells: int | None = None, **defaults: float) -> Report:
    table = file.datasheets()
    defaults |= {"cells_in_series": cells} if cells else {}
    with naming(file.path):
        for name in REQUIRED:
            if name not in table.columns and name not in defaults:
                raise ValueError(f"no column gives {name}; add one, or give {flag(name)} for all")
        result = fit_table(table.names, table.columns, table.faults, table.unitless, defaults)
    columns = {"module": table.names, "status": result.status, "reason": result.reasons}
    columns |= {name: values.tolist() for name, values in result.fields.items()}
    columns["notes"] = result.doubts
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    shown = (*FITTED_FIELDS[:5], "EgRef", "p_mp")
    remarks = ["; ".join(filter(None, (row["reason"], row["notes"]))) for row in rows]
    lines = list(zip(*(columns[n] for n in ("module", "status", *shown)), remarks, strict=True))
    headers = ("module", "status", *map(heading, shown), "notes")
    tally = ", ".join(f"{n:,} {status}" for status, n in sorted(Counter(result.status).items()))
    if doubted := sum(map(bool, result.doubts)):
        warnings.warn(
            f"{doubted:,} of the datasheets have a doubtful value; see their notes", stacklevel=1
        )
    modules = result.modules
    summary = {"fitted": len(modules), "failed": len(rows) - len(modules), "datasheets": rows}
    tables: list[Table] = [(f"CEC modules from {file.path.name}", headers, lines)]
    notes = [f"Of {len(rows):,} datasheets: {tally}."]
    return Report(summary, tables, notes, modules, partial(_draw_table, modules), rows)


def _draw_table(modules: Catalogue, figure: "Figure") -> None:
    from pvlambert import plot
    from pvlambert.plot import style

    shown = modules[style.spread(len(modules), MOST_DRAWN)]
    devices = shown.at(1000, 25)
    peaks, labels = devices.max_power_point(), style.inert_labels(shown.names)
    plot.curve(devices.curve(), labels=labels, maximum=peaks, ax=figure.subplots())
    sample = f"{len(shown)} of " if len(shown) < len(modules) else ""
    style.heading(figure, f"{sample}{len(modules):,} modules at 1000 W/m² and 25 °C")


def from_matrix(
    file: Measurements, model: Any = "pvsyst", cells: int | None = None, area: float | None = None
) -> Report:
    path, measured = file.path, file.matrix()
    cells = cells or measured.cells_in_series
    if cells is None:
        raise ValueError(f"{path} does not say how many cells are in series; give --cells")
    with naming(path):
        result = fit.matrix(measured.table, cells_in_series=cells, model=model)
    module, errors = replace(result.module, area=area), result.errors
    names = list(errors.columns[2:])
    title = f"{path.name}: {type(module).__name__}, p_mp RMSE {result.rmse:.3g} W"
    tables: list[Table] = [
        (
            title,
            ("parameter", "value", "standard error", "unit"),
            [
                (n, getattr(module, n), rounded(e), printed_unit(n))
                for n, e in result.stderr.items()
            ],
        ),
        (
            "Error at each condition",
            (*map(heading, errors.columns[:2]), *(f"{name} (%)" for name in names)),
            (np.round(errors.to_numpy(), 2) + 0.0).tolist(),
        ),
    ]
    summary = {"model": model, "module": module_values(module), "stderr": result.stderr}
    summary |= {"rmse": result.rmse, "errors": errors.to_dict("records")}
    return Report(summary, tables, [], module, partial(_draw_matrix, title, errors))


def _draw_matrix(title: str, errors: Any, figure: "Figure") -> None:
    from pvlambert import plot
    from pvlambert.plot import style

    # Outdoors no two conditions are equal, so each point is the mean of those near it.
    steps = {"irradiance": 50, "temperature": 5}
    steps = {n: step for n, step in steps.items() if errors[n].nunique() > _MOST_LEVELS}
    errors = errors.assign(**{n: (errors[n] / step).round() * step for n, step in steps.items()})
    grid = errors.groupby(["irradiance", "temperature"])[["p_mp"]].mean().to_xarray()
    for name in grid.dims:
        grid[name].attrs["units"] = printed_unit(name)
    plot.sweep(grid, kind="lines", ax=figure.subplots()).set_ylabel("Error in p_mp (%)")
    style.heading(figure, title)

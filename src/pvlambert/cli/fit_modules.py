"""What `pvlambert fit` shows of a datasheet or a matrix."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvlambert import fit
from pvlambert.files.modules.matrices import read_matrix
from pvlambert.files.tables.text import naming
from pvlambert.modules.base import Module, module_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = tuple[str, Sequence[str], Sequence[Sequence[Any]]]  # a title, headers and rows

MOST_DRAWN = 8  # curves in one figure
_MOST_LEVELS = 10
CEC_FIELDS = ("I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref", "alpha_sc", "Adjust", "EgRef")
UNITS = {
    name: unit
    for unit, names in {
        "A": "i_sc i_mp I_L_ref I_o_ref photocurrent saturation_current saturation_current_2",
        "V": "v_oc v_mp a_ref nNsVth nNsVth_2",
        "W": "p_mp",
        "Ω": "R_s R_sh_ref R_sh_0 resistance_series resistance_shunt",
        "A/K": "alpha_sc",
        "V/K": "beta_voc",
        "%/K": "gamma_pmp",
        "1/K": "mu_gamma",
        "eV": "EgRef",
        "%": "Adjust",
        "": "gamma_ref n n_2 fill_factor",
    }.items()
    for name in names.split()
}


class Report(NamedTuple):
    """One fit, in each form that the command can give it."""

    summary: dict[str, Any]
    tables: list[Table]
    notes: list[str]
    module: Module | None
    draw: Callable[["Figure"], None]
    rows: Sequence[dict[str, Any]] = ()  # for a CSV file


def from_datasheet(cells: int | None = None, area: float | None = None, **sheet: float) -> Report:
    result = fit.datasheet(**sheet, cells_in_series=cells)
    module = replace(result.module, area=area)
    met = asdict(module.key_points(1000, 25)) | asdict(module.temperature_coefficients())
    tables: list[Table] = [
        (
            f"CEC module from a datasheet: {result.status}",
            ("parameter", "value", "unit"),
            [(name, getattr(module, name), UNITS[name]) for name in CEC_FIELDS],
        ),
        (
            "At 1000 W/m² and 25 °C",
            ("quantity", "datasheet", "module", "unit"),
            [(name, sheet.get(name), value, UNITS[name]) for name, value in met.items()],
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


def from_matrix(
    path: Path, model: Any = "pvsyst", cells: int | None = None, area: float | None = None
) -> Report:
    measured = read_matrix(path)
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
            [(n, getattr(module, n), rounded(e), UNITS[n]) for n, e in result.stderr.items()],
        ),
        (
            "Error at each condition",
            ("irradiance (W/m²)", "temperature (°C)", *(f"{name} (%)" for name in names)),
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
    grid.irradiance.attrs["units"], grid.temperature.attrs["units"] = "W/m²", "°C"
    plot.sweep(grid, kind="lines", ax=figure.subplots()).set_ylabel("Error in p_mp (%)")
    style.heading(figure, title)


def rounded(error: float) -> float:
    """Keep the two digits of an error that mean anything."""
    return float(f"{error:.2g}")

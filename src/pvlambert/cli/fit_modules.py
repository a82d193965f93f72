"""What `pvlambert fit` shows of a datasheet or a matrix."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvlambert import fit
from pvlambert.files.matrices import read_matrix
from pvlambert.modules.base import Module, module_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = tuple[str, Sequence[str], Sequence[Sequence[Any]]]  # a title, headers and rows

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


def from_datasheet(cells: int | None = None, area: float | None = None, **sheet: float) -> Report:
    result = fit.datasheet(**sheet, cells_in_series=cells)
    module = replace(result.module, area=area)
    met = asdict(module.key_points(1000, 25)) | asdict(module.temperature_coefficients())
    names = ("I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref", "alpha_sc", "Adjust", "EgRef")
    tables: list[Table] = [
        (
            f"CEC module from a datasheet: {result.status}",
            ("parameter", "value", "unit"),
            [(name, getattr(module, name), UNITS[name]) for name in names],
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
    axes = figure.subplots()
    for irradiance, temperature in ((1000, 25), (1000, 65), (600, 25), (200, 25)):
        curve = module.at(irradiance, temperature).curve()
        axes.plot(curve.voltage, curve.current, label=f"{irradiance} W/m², {temperature} °C")
    points = (0, sheet["v_mp"], sheet["v_oc"]), (sheet["i_sc"], sheet["i_mp"], 0)
    axes.plot(*points, "ko", label="datasheet")
    axes.set(xlabel="Voltage (V)", ylabel="Current (A)", title="Module from a datasheet")
    axes.legend()


def from_matrix(
    path: Path, model: Any = "pvsyst", cells: int | None = None, area: float | None = None
) -> Report:
    measured = read_matrix(path)
    cells = cells or measured.cells_in_series
    if cells is None:
        raise ValueError(f"{path} does not say how many cells are in series; give --cells")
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
    axes = figure.subplots()
    axes.axhline(0, color="grey", linewidth=0.8)
    dots = axes.scatter(errors.irradiance, errors.p_mp, c=errors.temperature, cmap="plasma")
    figure.colorbar(dots, label="Temperature (°C)")
    axes.set(xlabel="Irradiance (W/m²)", ylabel="Error in p_mp (%)", title=title)


def rounded(error: float) -> float:
    """Keep the two digits of an error that mean anything."""
    return float(f"{error:.2g}")

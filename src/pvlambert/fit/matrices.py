"""Fits a module's law to its key points at many irradiances and temperatures (IEC 61853-1)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pvlambert import quantities
from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats, as_floats
from pvlambert.engine.records import Record
from pvlambert.fit.printing import laid_out, printed, with_errors
from pvlambert.modules.base import Module
from pvlambert.modules.desoto import DeSotoModule
from pvlambert.modules.pvsyst import PVsystModule
from pvlambert.physics.laws import VOLTS_PER_KELVIN, ZERO_CELSIUS

if TYPE_CHECKING:
    import pandas as pd

_CONDITIONS = ("irradiance", "temperature")
# The weight of each relative error. Power is what a module is modelled for.
_WEIGHTS = {"i_sc": 1.0, "v_oc": 2.0, "i_mp": 0.5, "v_mp": 0.5, "p_mp": 3.0}
_KELVIN = ZERO_CELSIUS + 25.0
_STEP = 1e-6
_UNIT_SLIP = 0.5  # a disagreement of p_mp with i_mp × v_mp that no noise can give

# Each unknown's start and bounds. Currents are in i_sc and voltages in v_oc, both at STC.
_SHARED = {
    "light": (1.0, 0.1, 10.0),
    "alpha": (0.05, -1.0, 1.0),  # %/K
    "open_circuit": (1.0, 0.5, 2.0),  # with no shunt
    "steepness": (20.0, 2.0, 200.0),  # v_oc / nNsVth
    "series": (0.05, 0.0, 1.0),
    "shunt": (0.02, 1e-6, 1.0),  # a conductance
    "gap": (1.0, 0.05, 5.0),  # as a share of the one that the fall of v_oc suggests
}
_UNKNOWNS = {
    "desoto": _SHARED,
    "pvsyst": _SHARED | {"drift": (0.0, -0.5, 0.5), "darkening": (4.0, 1.0, 200.0)},  # %/K, ratio
}


@dataclass(frozen=True, kw_only=True)
class MatrixFit(Record):
    """A module fitted to a table of key points.

    Attributes
    ----------
    module : PVsystModule or DeSotoModule
    rmse : float
        Of `p_mp`. [W]
    errors : pandas.DataFrame
        Each row's conditions, and the module's error in each key point, in % of the measurement.
    stderr : dict
        The standard error of each fitted field, in its own unit, as if those errors were
        independent noise.
    """

    module: Module
    rmse: float
    errors: "pd.DataFrame" = field(repr=False)
    stderr: dict[str, float] = field(repr=False)

    def __repr__(self) -> str:
        values = {name: getattr(self.module, name) for name in self.stderr}
        lines = [*with_errors(values, self.stderr, {}), printed({"rmse": self.rmse})]
        return laid_out(f"MatrixFit of a {type(self.module).__name__}", lines)


def matrix(
    table: Any, *, cells_in_series: float, model: Literal["pvsyst", "desoto"] = "pvsyst"
) -> MatrixFit:
    """Fit a module to key points measured at several irradiances and temperatures.

    Parameters
    ----------
    table : pandas.DataFrame or dict
        One row for each condition, with `irradiance` [W/m²], `temperature` [°C], `i_sc` and
        `i_mp` [A], `v_oc` and `v_mp` [V], and optionally `p_mp` [W]. A row with NaN is left out.
    cells_in_series : int
    model : {"pvsyst", "desoto"}

    Returns
    -------
    MatrixFit
        `module`, `rmse`, `errors` and `stderr`.

    Examples
    --------
    >>> irradiance, temperature = [200, 600, 1000] * 2, [25] * 3 + [60] * 3
    >>> module = pl.cec_module("Canadian Solar Inc. CS5P-220M")
    >>> measured = module.key_points(irradiance, temperature)
    >>> table = {"irradiance": irradiance, "temperature": temperature, **vars(measured)}
    >>> round(matrix(table, cells_in_series=96, model="desoto").module.R_s, 4)
    1.066
    """
    from scipy.optimize import least_squares

    if model not in _UNKNOWNS:
        raise ValueError(f"model must be 'pvsyst' or 'desoto', not {model!r}")
    if np.ndim(cells := as_floats("cells_in_series", cells_in_series)) or not 0 < cells < np.inf:
        raise ValueError(f"cells_in_series must be one number above 0, not {cells_in_series!r}")
    rows = _checked(table)
    irradiance, temperature = (rows[name].to_numpy() for name in _CONDITIONS)
    measured = rows[list(_WEIGHTS)].to_numpy().T
    # Halfway between relative errors, which favour dim light, and absolute ones.
    weights = np.outer(list(_WEIGHTS.values()), np.sqrt(irradiance / 1000))
    fields_of = _parametrise(rows, model, cells)
    law: Any = PVsystModule if model == "pvsyst" else DeSotoModule

    def errors(x: Floats) -> Any:
        module = law(**fields_of(x[..., None]), cells_in_series=cells)
        points = module.key_points(irradiance, temperature)
        return np.stack([getattr(points, name) for name in _WEIGHTS], axis=-2) / measured - 1

    def residuals(x: Floats) -> Any:
        return (errors(x) * weights).reshape(*x.shape[1:], -1)

    start, low, high = np.transpose(list(_UNKNOWNS[model].values()))
    found = least_squares(
        residuals, start, lambda x: _slopes(residuals, x), (low, high), x_scale="jac", max_nfev=2000
    )
    if not found.success:
        raise ValueError(f"the {model} law could not be fitted to this table: {found.message}")
    fields, relative = fields_of(found.x), errors(found.x)
    by_unknown = _slopes(lambda x: np.stack(list(fields_of(x).values()), axis=-1), found.x)
    variance = 2 * found.cost / (found.fun.size - found.x.size)
    spread = np.linalg.norm(by_unknown @ np.linalg.pinv(found.jac), axis=1) * np.sqrt(variance)
    return MatrixFit(
        module=law(**fields, cells_in_series=cells_in_series),
        rmse=float(np.sqrt(np.mean((relative[-1] * measured[-1]) ** 2))),
        errors=rows.assign(**dict(zip(_WEIGHTS, 100 * relative, strict=True))),
        stderr=dict(zip(fields, spread.tolist(), strict=True)),
    )


def _slopes(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Return forward differences by each unknown, all from one broadcast call."""
    values = function(x[:, None] + _STEP * np.eye(len(x), len(x) + 1, 1))
    slopes: Floats = (values[1:] - values[0]).T / _STEP
    return slopes


def _checked(table: Any) -> "pd.DataFrame":
    import pandas as pd

    if isinstance(table, str | PathLike):
        raise TypeError(f"table must be a DataFrame or a dict of columns, not the path {table}")
    table = pd.DataFrame(table)
    if missing := [name for name in (*_CONDITIONS, *_WEIGHTS)[:-1] if name not in table]:
        raise ValueError(f"the table has no column {' or '.join(missing)}")
    columns = {n: as_floats(n, table[n]) for n in (*_CONDITIONS, *_WEIGHTS) if n in table}
    columns.setdefault("p_mp", columns["i_mp"] * columns["v_mp"])
    checks.check_temperature(columns)
    for name in ("irradiance", *_WEIGHTS):
        checks.check_range(name, columns[name], quantities.POSITIVE)
    checks.check_order(columns, "i_mp", "i_sc", strict=True)
    checks.check_order(columns, "v_mp", "v_oc", strict=True)
    product = columns["i_mp"] * columns["v_mp"]
    if (contradicted := quantities.power_disagrees(columns["p_mp"], product)).any():
        off = abs(columns["p_mp"] / product - 1)
        k = int(np.nanargmax(off))
        message = f"p_mp is {columns['p_mp'][k]:g} at index {k}, but i_mp × v_mp is {product[k]:g}"
        if off[k] > _UNIT_SLIP:
            raise ValueError(f"{message}; give them in W, A and V")
        checks.warn(f"{message}; each such row is left out")
        columns["p_mp"] = np.where(contradicted, np.nan, columns["p_mp"])
    rows = pd.DataFrame(columns, table.index).dropna()
    light, heat = rows["irradiance"], rows["temperature"]
    if not (len(rows) >= 3 and light.max() >= 1.2 * light.min() and heat.max() >= heat.min() + 5):
        raise ValueError(
            "the table needs at least 3 whole rows, with irradiances 20% apart and temperatures "
            "5 K apart; for one condition, use fit.datasheet or fit.curve"
        )
    return rows


def _parametrise(rows: "pd.DataFrame", model: str, cells: float) -> Callable[[Floats], Any]:
    """Return the map from unknowns of order 1, along the first axis, to a module's fields."""
    suns, warming = rows["irradiance"].to_numpy() / 1000, rows["temperature"].to_numpy() - 25
    amps = float(np.median(rows["i_sc"] / suns))
    trend = np.column_stack([np.ones(len(rows)), warming, np.log(suns)])
    volts, beta, _ = np.linalg.lstsq(trend, rows["v_oc"].to_numpy())[0]
    if not (volts > 0 > beta):
        raise ValueError("v_oc must fall as the temperature rises; check the table's columns")
    at_absolute_zero, thermal = volts - beta * _KELVIN, VOLTS_PER_KELVIN * _KELVIN

    def fields_of(x: Floats) -> dict[str, Any]:
        unknown = dict(zip(_UNKNOWNS[model], x, strict=True))
        light, width = amps * unknown["light"], volts / unknown["steepness"]
        fields = {
            "I_L_ref": light,
            "I_o_ref": light / np.expm1(unknown["steepness"] * unknown["open_circuit"]),
            "R_s": unknown["series"] * volts / amps,
            "R_sh_ref": volts / (amps * unknown["shunt"]),
            "alpha_sc": light * unknown["alpha"] / 100,
        }
        gap = unknown["gap"] * at_absolute_zero
        if model == "desoto":
            return fields | {"a_ref": width, "EgRef": gap * thermal / width}
        gamma = width / (cells * thermal)
        return fields | {
            "R_sh_0": fields["R_sh_ref"] * unknown["darkening"],
            "gamma_ref": gamma,
            "mu_gamma": gamma * unknown["drift"] / 100,
            "EgRef": gap / cells,
        }

    return fields_of

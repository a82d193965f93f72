"""How the yield responds to each of the five parameters (Ghani et al. 2014)."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.diodes import Diode
from pvlambert.devices.limits import limit_values
from pvlambert.engine.frame import holds_times
from pvlambert.engine.labels import Floats, Values, as_floats, is_pandas
from pvlambert.files.tables.text import FilePath
from pvlambert.files.weather import Weather
from pvlambert.modules.base import Module, module_values, reference_conditions
from pvlambert.physics.stages import FIVE_PARAMETERS
from pvlambert.plant.inverters import Inverter
from pvlambert.studies.annual import annual_yield

if TYPE_CHECKING:
    import pandas as pd

_ROWS = (*FIVE_PARAMETERS[:4], "ideality")
_LOG_STEP = 1e-3  # truncation and rounding are then both near 1e-12 of an elasticity


def yield_sensitivity(
    module: Module, weather: Weather | FilePath, *, change: float = 0.05, **options: Any
) -> "pd.DataFrame":
    """Return the yield with each of the five parameters made smaller and larger in turn [1]_.

    A module with the fields `I_L_ref`, `I_o_ref`, `R_s`, `R_sh_ref`, and `a_ref` or `gamma_ref`
    has those scaled. Under any other law, the parameters of the device that it gives are.

    Parameters
    ----------
    module : Module
        One module.
    weather : Weather or path
    change : float, optional
        The fraction by which each parameter moves, between 0 and 1. [1]
    **options
        Those of `annual_yield`, with one value each. With an inverter, the energy is AC.

    Returns
    -------
    pandas.DataFrame
        One row a parameter. `energy_down`, `energy` and `energy_up` are in kWh, and
        `percent_down` and `percent_up` compare them, in %. `p_mp_elasticity` is
        d ln P / d ln parameter at the module's reference conditions.
        ``attrs["assumptions"]`` is that of the yield.

    References
    ----------
    .. [1] Ghani, Rosengarten, Duke and Carson (2014), The numerical calculation of single-diode
       solar-cell modelling parameters.

    Examples
    --------
    >>> import pathlib, pvlib
    >>> weather = pathlib.Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    >>> yield_sensitivity(pl.MitroiModule.example(), weather).percent_up.idxmax()
    'ideality'
    """
    import pandas as pd

    _require_single(module, {"change": change, **options})
    change = as_floats("change", change)
    if not 0 < change < 1:
        raise ValueError(f"change must be between 0 and 1, such as 0.05 for 5%, not {change!r}")
    result = annual_yield(_one_at_a_time(module, [1 - change, 1, 1 + change]), weather, **options)
    energy = np.asarray((result.ac or result).energy)
    if energy.shape != (5, 3):
        raise ValueError("a sensitivity study takes one module in one setting, at one site")
    down, base, up = energy.T
    nearby = _one_at_a_time(module, np.exp(_LOG_STEP * np.array([-2, -1, 0, 1, 2])))
    far_down, near_down, power, near_up, far_up = np.asarray(
        nearby.max_power(**reference_conditions(module))
    ).T
    slope = (8 * (near_up - near_down) - (far_up - far_down)) / (12 * _LOG_STEP)
    with np.errstate(divide="ignore", invalid="ignore"):  # of nothing, no share can be given
        columns = {
            "energy_down": down,
            "energy": base,
            "energy_up": up,
            "percent_down": 100 * (down - base) / base,
            "percent_up": 100 * (up - base) / base,
            "p_mp_elasticity": slope / power,
        }
    table = pd.DataFrame(columns, index=pd.Index(_ROWS, name="parameter"))
    table.attrs["assumptions"] = result.assumptions
    return table


def _require_single(module: Module, options: dict[str, Any]) -> None:
    if not isinstance(module, Module):
        raise TypeError(f"module must be a pvlambert.Module, not {type(module).__name__}")
    limits = options.get("limits")
    values = options | ({} if limits is None else limit_values(limits))
    values = {n: v for n, v in values.items() if not _is_by_time(v)} | module_values(module)
    if isinstance(inverter := options.get("inverter"), Inverter):
        values |= vars(inverter)
    for name, value in values.items():
        if not isinstance(value, dict) and np.ndim(value):
            raise ValueError(
                "a sensitivity study takes one module in one setting, "
                f"but {name} has shape {np.shape(value)}"
            )


def _is_by_time(value: Any) -> bool:
    return is_pandas(value) and value.ndim == 1 and holds_times(value.index)


def _one_at_a_time(module: Module, factors: ArrayLike) -> Module:
    """Return a module of shape (5, factors), in whose rows one parameter after another moves."""
    scales: Floats = np.where(np.eye(5, dtype=bool)[..., None], factors, 1.0)
    values = module_values(module)
    names = "I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref" if "a_ref" in values else "gamma_ref"
    if not all(name in values for name in names):
        scaled = dict(zip(FIVE_PARAMETERS, scales, strict=True))
        return _ScaledLaw(
            law=module,
            noct=module.noct,
            area=module.area,
            iam_profile=getattr(module, "iam_profile", None),
            **scaled,
        )
    pairs = zip(names, scales, strict=True)
    changes: dict[str, Any] = {name: float(values[name]) * scale for name, scale in pairs}
    return replace(module, **changes)


@dataclass(frozen=True, kw_only=True)
class _ScaledLaw(Module):
    """Another law's device, with a factor on each of its five parameters."""

    law: Module
    photocurrent: Values
    saturation_current: Values
    resistance_series: Values
    resistance_shunt: Values
    nNsVth: Values
    iam_profile: Any = None

    def at(self, irradiance: ArrayLike, temperature: ArrayLike) -> Diode:
        device = self.law.at(irradiance, temperature)
        return replace(
            device, **{n: getattr(device, n) * getattr(self, n) for n in FIVE_PARAMETERS}
        )

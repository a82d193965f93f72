"""How the yield responds to each of the five parameters (Ghani et al. 2014)."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.diodes import Diode
from pvlambert.devices.limits import limit_values
from pvlambert.engine.arrays import Floats, Values, as_floats
from pvlambert.modules import description
from pvlambert.modules.base import (
    Module,
    is_by_time,
    module_values,
    reference_conditions,
    with_fields,
)
from pvlambert.modules.names import LIGHT_FACTORS
from pvlambert.physics.stages import FIVE_PARAMETERS
from pvlambert.plant.inverters import Inverter
from pvlambert.studies.annual import annual_yield
from pvlambert.tables.text import FilePath
from pvlambert.tandems.module import Tandem
from pvlambert.weather.record import Weather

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
        One module. A `Tandem` has five rows for each part, such as ``top__photocurrent``.
    weather : Weather or path
    change : float, optional
        The fraction by which each parameter moves, between 0 and 1. [1]
    **options
        Those of `annual_yield`, with one value each. The energy is that at the meter, or else
        the AC, or else the DC. All `arrays` have this module.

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
    rows = _rows(module)
    varied = _scaled(module, _one_at_a_time(len(rows), [1 - change, 1, 1 + change]))
    result = annual_yield(varied, weather, **options)
    energy = np.asarray((result.meter or result.ac or result).energy)
    if energy.shape != (len(rows), 3):
        raise ValueError("a sensitivity study takes one module in one setting, at one site")
    down, base, up = energy.T
    rated = with_fields(module, dict.fromkeys(_varying_light(module), 1.0))
    nearby = _scaled(rated, _one_at_a_time(len(rows), np.exp(_LOG_STEP * np.arange(-2, 3))))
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
    table = pd.DataFrame(columns, index=pd.Index(rows, name="parameter"))
    table.attrs["assumptions"] = result.assumptions
    return table


def _require_single(module: Module, options: dict[str, Any]) -> None:
    if not isinstance(module, Module):
        raise TypeError(f"module must be a pvlambert.Module, not {type(module).__name__}")
    for name, array in (options.get("arrays") or {}).items():
        if "module" in array:
            raise ValueError(
                f"a sensitivity study varies one module, but the array {name!r} has its own"
            )
    limits = options.get("limits")
    values = options | ({} if limits is None else limit_values(limits))
    values = {n: value for n, value in values.items() if not is_by_time(value) and n != "horizon"}
    varying = _varying_light(module)
    for name, value in module_values(module).items():
        if name not in varying and (isinstance(value, dict) or is_by_time(value)):
            raise ValueError(f"a sensitivity study takes fixed fields, but {name} varies in time")
        values |= {} if name in varying else {name: value}
    if isinstance(inverter := options.get("inverter"), Inverter):
        values |= vars(inverter)
    for name, value in values.items():
        if not isinstance(value, dict) and np.ndim(value):
            raise ValueError(
                "a sensitivity study takes one module in one setting, "
                f"but {name} has shape {np.shape(value)}"
            )


def _varying_light(module: Module) -> list[str]:
    """Return the names of a tandem's light factors that vary in time or by month."""
    return [
        name
        for name, value in (module_values(module) if isinstance(module, Tandem) else {}).items()
        if name.endswith(LIGHT_FACTORS) and (isinstance(value, dict) or is_by_time(value))
    ]


def _rows(module: Module) -> list[str]:
    if not isinstance(module, Tandem):
        return list(_ROWS)
    return [f"{name}__{row}" for name in ("top", "bottom") for row in _rows(getattr(module, name))]


def _one_at_a_time(count: int, factors: ArrayLike) -> Floats:
    """Return for each parameter its scales, of shape (count, factors): 1 but in its own row."""
    return np.where(np.eye(count, dtype=bool)[..., None], factors, 1.0)


def _scaled(module: Module, scales: Floats) -> Module:
    if isinstance(module, Tandem):
        top, bottom = np.split(scales, [len(_rows(module.top))])
        return replace(module, top=_scaled(module.top, top), bottom=_scaled(module.bottom, bottom))
    values = module_values(module)
    names = "I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref" if "a_ref" in values else "gamma_ref"
    if not all(name in values for name in names):
        scaled = dict(zip(FIVE_PARAMETERS, scales, strict=True))
        return _ScaledLaw(
            law=module,
            cells_in_series=module.cells_in_series,
            noct=module.noct,
            area=module.area,
            iam_profile=getattr(module, "iam_profile", None),
            **description.known(module),  # its size, wiring and LID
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

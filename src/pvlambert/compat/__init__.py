"""pvlib's single-diode functions and its sun, with pvlib's signatures and return types.

`method` and `method_kwargs` are accepted so that calls need no change; there is one solver, and
it is exact. Invalid parameters give NaN at their point. The functions share these arguments.

Parameters
----------
voltage, current : array_like
    At the terminals. [V], [A]
photocurrent, saturation_current : array_like
    [A]
resistance_series, resistance_shunt : array_like
    [Ω]
nNsVth : array_like
    [V]
d2mutau, NsVbi : array_like, optional
    Recombination, as in `SingleDiode`. [V]
breakdown_factor, breakdown_voltage, breakdown_exp : array_like, optional
    Breakdown, as in `SingleDiode`. [1], [V], [1]
"""

import math
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.compat.sun import get_solarposition
from pvlambert.engine.align import align
from pvlambert.engine.arrays import as_floats, broadcast_shape
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.pipeline import Pipeline
from pvlambert.physics import stages
from pvlambert.simd.stage import Stage

if TYPE_CHECKING:
    from pvlambert.compat.location import Location

__all__ = [
    "Location",
    "bishop88_i_from_v",
    "bishop88_mpp",
    "bishop88_v_from_i",
    "dc_model",
    "get_solarposition",
    "i_from_v",
    "max_power_point",
    "singlediode",
    "v_from_i",
]

_SCREENED = Pipeline((stages.SCREEN_DEVICE,))
_SEVEN_NAMES = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "i_x", "i_xx")
_SEVEN_POINTS = _SCREENED.then(
    *stages.KEY_POINTS,
    stages.SANDIA_VOLTAGES,
    stages.CURRENT.reading(voltage="v_x").writing("i_x"),
    stages.CURRENT.reading(voltage="v_xx").writing("i_xx"),
)
_DESOTO_KEYS = {"a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s"}
_LAW_KEYS = {  # in the order that ModelChain tries them
    "cec": _DESOTO_KEYS | {"Adjust"},
    "desoto": _DESOTO_KEYS,
    "pvsyst": _DESOTO_KEYS - {"a_ref"} | {"gamma_ref", "mu_gamma", "R_sh_0"},
}


def __getattr__(name: str) -> object:
    if name != "Location":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.location").Location


def _numbers(arguments: Mapping[str, Any]) -> dict[str, Any]:
    given = {n: x for n, x in arguments.items() if n not in ("method", "method_kwargs")}
    return {name: as_floats(name, x) for name, x in align(given).inputs.items()}


def _is_series(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), "Series", ()))


def _solve(stage: Stage, arguments: Mapping[str, Any]) -> Sequence[Any]:
    return _SCREENED.then(stage).evaluate(_numbers(arguments), stage.outputs)


def _all_scalar(arguments: Mapping[str, Any]) -> bool:
    return all(map(np.isscalar, arguments.values()))


def singlediode(
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
    method: str = "lambertw",
) -> Any:
    """Return the currents i_sc, i_mp, i_x and i_xx [A], v_oc and v_mp [V], and p_mp [W].

    Scalars give a dict, and 1-D input a DataFrame. More dimensions give a dict of arrays.

    Examples
    --------
    >>> round(float(singlediode(5.0, 1e-9, 0.3, 300.0, 2.0)["p_mp"]), 2)
    172.31
    """
    arguments = dict(locals())
    inputs = _numbers(arguments)
    shape = broadcast_shape(inputs)
    if _all_scalar(arguments) or len(shape) > 1:
        points = _SEVEN_POINTS.evaluate(inputs, _SEVEN_NAMES)
        return dict(zip(_SEVEN_NAMES, map(np.float64, points), strict=True))
    import pandas as pd

    require_memory(shape, len(_SEVEN_NAMES))
    columns = empty((len(_SEVEN_NAMES), math.prod(shape)))  # the frame takes it without a copy
    _SEVEN_POINTS.evaluate(inputs, _SEVEN_NAMES, list(columns))
    index = next((value.index for value in arguments.values() if _is_series(value)), None)
    return pd.DataFrame(columns.T, index, list(_SEVEN_NAMES), copy=False)


def max_power_point(
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
    d2mutau: ArrayLike = 0,
    NsVbi: ArrayLike = np.inf,
    method: str = "brentq",
) -> Any:
    """Return i_mp [A], v_mp [V] and p_mp [W]: a DataFrame if `photocurrent` is a Series.

    Otherwise it is a dict.
    """
    arguments = dict(locals())
    points = dict(zip(stages.MAXIMUM_NAMES, bishop88_mpp(**arguments), strict=True))
    if _is_series(photocurrent):
        return sys.modules["pandas"].DataFrame(points, arguments["photocurrent"].index, copy=False)
    return points


def i_from_v(
    voltage: ArrayLike,
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
    method: str = "lambertw",
) -> Any:
    """Return the current at a voltage: a float for scalars, or else an ndarray. [A]"""
    arguments = dict(locals())
    (current,) = _solve(stages.CURRENT, arguments)
    return current if _all_scalar(arguments) else np.asarray(current)


def v_from_i(
    current: ArrayLike,
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
    method: str = "lambertw",
) -> Any:
    """Return the voltage at a current: a float for scalars, or else an ndarray. [V]"""
    arguments = dict(locals())
    (voltage,) = _solve(stages.VOLTAGE, arguments)
    return voltage if _all_scalar(arguments) else np.asarray(voltage)


class _Roots(NamedTuple):
    """What SciPy's Newton solver reports for arrays."""

    root: Any
    converged: Any
    zero_der: Any


def _bishop88(stage: Stage, arguments: Mapping[str, Any]) -> Any:
    results = _solve(stage, arguments)
    answer: Any = tuple(map(np.float64, results))
    if arguments["method"].lower() != "newton":  # pvlib keeps labels with its other methods
        like = next(filter(_is_series, arguments.values()), None)
        if like is not None and like.shape == np.shape(results[0]):
            answer = tuple(type(like)(result, like.index, copy=False) for result in results)
    answer = answer if len(answer) > 1 else answer[0]
    if not (arguments["method_kwargs"] or {}).get("full_output"):
        return answer
    point = _numbers(arguments) | dict(zip(stage.outputs, results, strict=True))
    voltage, current = (point["v_mp"], point["i_mp"]) if results[1:] else map(point.get, _TERMINAL)
    root = voltage + current * point["resistance_series"]
    solved = np.isfinite(root)
    if np.ndim(root):
        return answer, _Roots(root, solved, np.zeros_like(solved))
    return answer, (root, SimpleNamespace(root=root, converged=bool(solved)))


_TERMINAL = ("voltage", "current")


def bishop88_mpp(
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
    d2mutau: ArrayLike = 0,
    NsVbi: ArrayLike = np.inf,
    breakdown_factor: ArrayLike = 0.0,
    breakdown_voltage: ArrayLike = -5.5,
    breakdown_exp: ArrayLike = 3.28,
    method: str = "newton",
    method_kwargs: Mapping[str, Any] | None = None,
) -> Any:
    """Return the tuple (i_mp, v_mp, p_mp), with recombination and breakdown. [A], [V], [W]"""
    return _bishop88(stages.MAX_POWER_POINT, locals())


def bishop88_i_from_v(
    voltage: ArrayLike,
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
    d2mutau: ArrayLike = 0,
    NsVbi: ArrayLike = np.inf,
    breakdown_factor: ArrayLike = 0.0,
    breakdown_voltage: ArrayLike = -5.5,
    breakdown_exp: ArrayLike = 3.28,
    method: str = "newton",
    method_kwargs: Mapping[str, Any] | None = None,
) -> Any:
    """Return the current at a voltage, with recombination and breakdown. [A]"""
    return _bishop88(stages.CURRENT, locals())


def bishop88_v_from_i(
    current: ArrayLike,
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
    d2mutau: ArrayLike = 0,
    NsVbi: ArrayLike = np.inf,
    breakdown_factor: ArrayLike = 0.0,
    breakdown_voltage: ArrayLike = -5.5,
    breakdown_exp: ArrayLike = 3.28,
    method: str = "newton",
    method_kwargs: Mapping[str, Any] | None = None,
) -> Any:
    """Return the voltage at a current, with recombination and breakdown. [V]"""
    return _bishop88(stages.VOLTAGE, locals())


def dc_model(chain: Any) -> Any:
    """Be the DC step of ``ModelChain(system, location, dc_model=dc_model)``.

    The law, CEC, De Soto or PVsyst, is inferred from the arrays' module parameters. This sets
    ``results.diode_params`` and ``results.dc`` as pvlib does, and returns the chain.
    """
    import pandas as pd

    system, results = chain.system, chain.results
    keys = set.intersection(*(set(array.module_parameters.keys()) for array in system.arrays))
    law = next((name for name, needed in _LAW_KEYS.items() if needed <= keys), None)
    if law is None:
        lacking = "; ".join(
            f"{name}: {', '.join(sorted(n - keys))}" for name, n in _LAW_KEYS.items()
        )
        raise ValueError(
            f"every array needs the module_parameters of one law. Missing for {lacking}"
        )
    devices = getattr(system, f"calcparams_{law}")(
        results.effective_irradiance, results.cell_temperature, unwrap=False
    )
    labels = ("I_L", "I_o", "R_s", "R_sh", "nNsVth")
    tables = tuple(pd.DataFrame(dict(zip(labels, device, strict=True))) for device in devices)
    points = tuple(singlediode(*device) for device in devices)
    dc = tuple(
        frame.fillna(0) for frame in system.scale_voltage_current_power(points, unwrap=False)
    )
    results.diode_params, results.dc = (tables, dc) if len(dc) > 1 else (tables[0], dc[0])
    return chain

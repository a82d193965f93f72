"""Scalar functions to call inside your own ``@numba.njit`` code.

They are the equations of the array methods, compiled for one point. Names, units and signs are
those of `SingleDiode`. Invalid parameters give NaN, since compiled loops should not raise.
They can be called from Python too, where each is compiled on first use.

Parameters
----------
voltage, current : float
    At the terminals. [V], [A]
photocurrent, saturation_current : float
    [A]
resistance_series, resistance_shunt : float
    [Ω]
nNsVth : float
    [V]
x : float
    [1]
k : {0, -1}
    The branch.

Examples
--------
>>> import numba
>>> @numba.njit
... def power(voltage):
...     return voltage * pl.jit.current(voltage, 5.0, 1e-9, 0.3, 300.0, 2.0)
>>> round(power(37.0), 2)
172.21
"""

from numpy import float64

from pvlambert.physics import lambert, solver
from pvlambert.physics.junction import NO_EXTRAS, Device, screened_photocurrent
from pvlambert.simd.compiler import for_users, inline
from pvlambert.simd.elementary import NAN

__all__ = ["current", "lambertw", "max_power_point", "voltage", "wrightomega"]


@inline
def _device(light: float, saturation: float, series: float, shunt: float, nNsVth: float) -> Device:
    rest = (float64(saturation), float64(series), float64(shunt), float64(nNsVth), *NO_EXTRAS)
    return Device(screened_photocurrent(Device(float64(light), *rest)), *rest)


@for_users
def lambertw(x: float, k: int = 0) -> float:
    """Return W(x) on the real branch 0 or -1. [1]"""
    if k == 0:
        return lambert.principal_branch(float64(x))
    return lambert.lower_branch(float64(x)) if k == -1 else NAN


@for_users
def wrightomega(x: float) -> float:
    """Return W(exp(x)). [1]"""
    return lambert.wright_omega(float64(x))


@for_users
def current(
    voltage: float,
    photocurrent: float,
    saturation_current: float,
    resistance_series: float,
    resistance_shunt: float,
    nNsVth: float,
) -> float:
    """Return the current at a terminal voltage. [A]"""
    device = _device(photocurrent, saturation_current, resistance_series, resistance_shunt, nNsVth)
    return solver.current(device, float64(voltage))[0]


@for_users
def voltage(
    current: float,
    photocurrent: float,
    saturation_current: float,
    resistance_series: float,
    resistance_shunt: float,
    nNsVth: float,
) -> float:
    """Return the terminal voltage at a current. [V]"""
    device = _device(photocurrent, saturation_current, resistance_series, resistance_shunt, nNsVth)
    return solver.voltage(device, float64(current))[0]


@for_users
def max_power_point(
    photocurrent: float,
    saturation_current: float,
    resistance_series: float,
    resistance_shunt: float,
    nNsVth: float,
) -> tuple[float, float, float]:
    """Return the current, voltage and power at the maximum. [A], [V], [W]"""
    device = _device(photocurrent, saturation_current, resistance_series, resistance_shunt, nNsVth)
    return solver.max_power_point(device)

"""The two residuals and their exact Jacobians, in lanes.

The unknowns are the photocurrent, log I0, Rs, 1/Rsh and 1/nNsVth, then the second diode's two.
The diode's exponent is linear in them, and a shunt can reach infinity.

The points run through a stage that is called by address. Linked in, the solver would be optimised
again for every function above it, which is slow to compile.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.fit.kernels.linear import MOST_UNKNOWNS, Array, inner_products
from pvlambert.physics import solver
from pvlambert.physics.junction import Device, diode_term
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import INF, log1p
from pvlambert.simd.lanes import LANES, Real, any_lane, shaped_like, spread, sqrt, store
from pvlambert.simd.stage import Stage, call_stage

LIGHT, LOG_DIODE, SERIES, SHUNT, PER_VOLT, LOG_DIODE_2, PER_VOLT_2 = range(MOST_UNKNOWNS)

Outputs = tuple[Real, ...]


class _Trial(NamedTuple):
    """The unknowns, with the saturation currents in place of their logarithms."""

    light: Real
    saturation: Real
    series: Real
    shunt: Real  # a conductance
    per_volt: Real
    saturation_2: Real
    per_volt_2: Real
    per_width: Real  # of Cauchy's loss; zero for least squares
    # The reciprocals of `shunt` and `per_volt`, which would cost a division at every point.
    resistance_shunt: Real
    nNsVth: Real


@inline
def _slopes(t: _Trial, u: Real, current: Real) -> tuple[Real, ...]:
    """Return the junction's current at the diode voltage u, and its slope by each unknown."""
    excess, slope = diode_term(u, t.saturation, t.per_volt)[:2]
    excess_2 = slope_2 = shaped_like(0.0, u)
    if any_lane(t.saturation_2 > 0):
        excess_2, slope_2 = diode_term(u, t.saturation_2, t.per_volt_2)[:2]
    by_series = -current * (slope + slope_2 + t.shunt)
    first = (shaped_like(1.0, u), -excess, by_series, -u, -u * (excess + t.saturation))
    second = (-excess_2, -u * (excess_2 + t.saturation_2))
    return (t.light - excess - excess_2 - t.shunt * u, *first, *second)


@inline
def _weighted(by: tuple[Real, ...], weight: Real, residual: Real, per_width: Real) -> Outputs:
    """Return the outputs of a stage. Under Cauchy's loss, an outlier is trusted less."""
    loss = shaped_like(0.0, weight)
    if any_lane(per_width > 0):
        excess = (residual * per_width) * (residual * per_width)
        loss, trust = log1p(excess), 1 / sqrt(1 + excess)
        weight, residual = weight * trust, residual * trust
    first = (by[0] * weight, by[1] * weight, by[2] * weight, by[3] * weight, by[4] * weight)
    return (*first, by[5] * weight, by[6] * weight, residual, loss)


@inline
def _in_current(t: _Trial, voltage: Real, measured: Real, weight: Real) -> Outputs:
    """The measured current minus the model's, solved at the measured voltage."""
    off, one = shaped_like(0.0, voltage), shaped_like(1.0, voltage)
    first = (t.light, t.saturation, t.series, t.resistance_shunt, t.nNsVth)
    device = Device(*first, t.saturation_2, 1 / t.per_volt_2, off, INF * one, off, -one, one)
    current, conductance = solver.current(device, voltage)
    by = _slopes(t, voltage + current * t.series, current)[1:]
    divided = weight / (1 + t.series * conductance)
    return _weighted(by, divided, weight * (measured - current), t.per_width)


@inline
def _implicit(t: _Trial, voltage: Real, measured: Real, weight: Real) -> Outputs:
    """What is left of the diode equation with the measured current on both its sides."""
    found = _slopes(t, voltage + measured * t.series, measured)
    return _weighted(found[1:], weight, weight * (measured - found[0]), t.per_width)


_OUTPUT_NAMES = (*(f"slope_{j}" for j in range(MOST_UNKNOWNS)), "residual", "loss")
RESIDUALS = {
    "current": Stage(_in_current, _OUTPUT_NAMES),
    "implicit": Stage(_implicit, _OUTPUT_NAMES),
}
_SHARED = len(_Trial._fields)
_INPUTS, _OUTPUTS = _SHARED + 3, len(_OUTPUT_NAMES)  # the three rows of a tidy curve
_RESIDUAL, _LOSS = MOST_UNKNOWNS, MOST_UNKNOWNS + 1


class Evaluator(NamedTuple):
    """One of `RESIDUALS`, compiled and wired to its arrays."""

    address: int
    table: NDArray[np.int64]
    shared: Array  # a vector for each input that is the same at every point
    columns: Array  # the Jacobian, a row for each unknown, and then the residuals


@jitable
def new_evaluator(address: int, length: int) -> Evaluator:
    table = np.zeros((_INPUTS + _OUTPUTS, 2), np.int64)
    shared, columns = np.zeros((_SHARED, LANES)), np.zeros((_OUTPUTS, length))
    for row in range(_SHARED):
        table[row, 0] = shared[row].ctypes.data
    for row in range(_SHARED, len(table)):
        table[row, 1] = -1
    for row in range(_OUTPUTS):
        table[_INPUTS + row, 0] = columns[row].ctypes.data
    return Evaluator(address, table, shared, columns)


@jitable
def linearise(
    e: Evaluator, curve: Array, count: int, x: Array, size: int, width: float, gram: Array
) -> float:
    """Fill `e.columns` and their products. Return the cost: Cauchy's if `width` is finite."""
    second = (math.exp(x[LOG_DIODE_2]), x[PER_VOLT_2]) if size > LOG_DIODE_2 else (0.0, 1.0)
    first = (x[LIGHT], math.exp(x[LOG_DIODE]), x[SERIES], x[SHUNT], x[PER_VOLT])
    reciprocals = (1 / width, 1 / x[SHUNT], 1 / x[PER_VOLT])
    for row, value in enumerate((*first, *second, *reciprocals)):
        store(e.shared, row * LANES, spread(value))
    for row in range(_INPUTS - _SHARED):
        e.table[_SHARED + row, 0] = curve[row].ctypes.data
    e.table[_INPUTS + _RESIDUAL, 0] = e.columns[size].ctypes.data  # over any unused slope
    call_stage(e.address, np.int64(e.table.ctypes.data), count)
    inner_products(e.columns, size + 1, count, gram)
    if width < INF:
        gram[size, size] = 0.0
        for k in range(count):
            gram[size, size] += e.columns[_LOSS, k] * width * width
    return float(gram[size, size])

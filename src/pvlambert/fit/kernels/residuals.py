"""The true current residual and its exact Jacobian, in lanes.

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
from pvlambert.physics.derivatives import by_extra_parameters, by_five_parameters
from pvlambert.physics.junction import Device
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import INF, log1p
from pvlambert.simd.lanes import LANES, Real, any_lane, shaped_like, spread, sqrt, store
from pvlambert.simd.stage import Stage, call_stage

LIGHT, LOG_DIODE, SERIES, SHUNT, PER_VOLT, LOG_DIODE_2, PER_VOLT_2 = range(MOST_UNKNOWNS)


@inline
def _with_shunt(x: tuple[Real, ...], shunt: Real) -> Device:
    off, one = shaped_like(0.0, shunt), shaped_like(1.0, shunt)
    return Device(x[0], x[1], x[2], shunt, x[3], x[4], x[5], off, INF * one, off, -one, one)


@inline
def _at_points(
    light: Real,
    saturation: Real,
    series: Real,
    shunt: Real,
    nNsVth: Real,
    saturation_2: Real,
    nNsVth_2: Real,
    per_width: Real,
    voltage: Real,
    measured: Real,
    weight: Real,
) -> tuple[Real, ...]:
    """Return the current's slope by each unknown and the residual, all weighted, and the loss."""
    others, zero = (light, saturation, series, nNsVth, saturation_2, nNsVth_2), 0 * light
    d = _with_shunt(others, shunt)
    current, slope = solver.current(d, voltage)
    residual, loss = weight * (measured - current), zero
    if any_lane(per_width > 0):
        excess = (residual * per_width) * (residual * per_width)
        loss, trust = log1p(excess), 1 / sqrt(1 + excess)
        weight, residual = weight * trust, residual * trust
    u = voltage + current * series
    weight /= 1 + series * slope
    # With a unit shunt, the derivative by Rsh is minus that by 1/Rsh.
    unit_shunt = _with_shunt(others, shaped_like(1.0, shunt))
    by = by_five_parameters(unit_shunt, u, weight, zero, -current * slope * weight)
    second = (zero, zero)
    if any_lane(saturation_2 > 0):
        extra = by_extra_parameters(d, u, weight, zero)
        second = (extra[0] * saturation_2, -extra[1] * nNsVth_2 * nNsVth_2)
    first = (by[0], by[1] * saturation, by[2], -by[3], -by[4] * nNsVth * nNsVth)
    return (*first, *second, residual, loss)


AT_POINTS = Stage(_at_points, (*(f"slope_{j}" for j in range(MOST_UNKNOWNS)), "residual", "loss"))
_SHARED, _INPUTS = AT_POINTS.inputs.index("voltage"), len(AT_POINTS.inputs)
_RESIDUAL, _LOSS, _OUTPUTS = MOST_UNKNOWNS, MOST_UNKNOWNS + 1, len(AT_POINTS.outputs)


class Evaluator(NamedTuple):
    """The compiled `AT_POINTS`, wired to its arrays."""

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
    second = (math.exp(x[LOG_DIODE_2]), 1 / x[PER_VOLT_2]) if size > LOG_DIODE_2 else (0.0, 1.0)
    first = (x[LIGHT], math.exp(x[LOG_DIODE]), x[SERIES], 1 / x[SHUNT], 1 / x[PER_VOLT])
    for row, value in enumerate((*first, *second, 1 / width)):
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

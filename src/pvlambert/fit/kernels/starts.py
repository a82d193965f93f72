"""Starting values, from the measured points alone.

With the measured current put into the diode equation, and Rs and nNsVth given, the other three
parameters are linear. A grid of those two is solved in lanes, on a sample of the points.
"""

import math

from pvlambert.fit.kernels.descent import HIGH, LOW
from pvlambert.fit.kernels.linear import Array, clip
from pvlambert.fit.kernels.points import CURRENT, VOLTAGE, WEIGHT
from pvlambert.fit.kernels.residuals import (
    LIGHT,
    LOG_DIODE,
    LOG_DIODE_2,
    PER_VOLT,
    PER_VOLT_2,
    SERIES,
    SHUNT,
)
from pvlambert.simd.compiler import jitable
from pvlambert.simd.elementary import INF, exp_in_range
from pvlambert.simd.lanes import LANES, at_least, at_most, load, spread, store, where

_STEEPNESS = (3.0, 7.0, 12.0, 17.0, 23.0, 31.0, 45.0, 80.0)  # the last diode voltage over nNsVth
_SERIES_SHARES = (0.0, 0.3, 0.6, 0.85)  # of the curve's resistance near its end
_NODES = len(_STEEPNESS) * len(_SERIES_SHARES)
STRIDE = -(-_NODES // LANES) * LANES
COST = 5  # the grid's row after the five unknowns
_SAMPLE = 24

# For two diodes: each one's steepness against the single diode's, and the second's last share.
SPLITS = (
    (1.0, 0.5, 1e-9),
    (1.05, 0.5, 0.02),
    (1.3, 0.65, 0.2),
    (1.1, 0.25, 0.01),
    (1.9, 0.95, 0.8),
)


@jitable
def survey(curve: Array, count: int, bounds: Array, grid: Array) -> None:
    """Fill each column of `grid` with five unknowns and their cost."""
    v, i, last = curve[VOLTAGE], curve[CURRENT], count - 1
    knee, fall = last, i[0] - i[last]
    while knee > 0 and (i[knee] - i[last] < 0.4 * fall or v[knee] == v[last]):
        knee -= 1
    resistance = (v[last] - v[knee]) / (i[knee] - i[last]) if i[knee] > i[last] else 0.0
    if i[last] < 0 < v[last]:  # the diode voltage stays positive
        resistance = min(resistance, -v[last] / i[last])
    for node in range(_NODES):
        series = resistance * _SERIES_SHARES[node % len(_SERIES_SHARES)]
        series = grid[SERIES, node] = clip(series, bounds[LOW, SERIES], bounds[HIGH, SERIES])
        per_volt = _STEEPNESS[node // len(_SERIES_SHARES)] / max(v[last] + i[last] * series, 0.05)
        grid[PER_VOLT, node] = clip(per_volt, bounds[LOW, PER_VOLT], bounds[HIGH, PER_VOLT])
    for at in range(0, _NODES, LANES):
        series, per_volt = load(grid, SERIES * STRIDE + at), load(grid, PER_VOLT * STRIDE + at)
        end = v[last] + i[last] * series
        n = y = yy = 0.0
        u = e = uu = ue = ee = uy = ey = spread(0.0)
        k = last
        while k >= 0:
            skip = 1 + ((count - knee) if k > knee else 2 * knee) // _SAMPLE
            weight = curve[WEIGHT, k] ** 2 * skip
            offset = v[k] + i[k] * series - end
            diode = exp_in_range(at_most(at_least(per_volt * offset, -200.0), 200.0))
            n, y, yy = n + weight, y + weight * i[k], yy + weight * i[k] * i[k]
            by_u, by_e = weight * offset, weight * diode
            u, uu, uy = u + by_u, uu + by_u * offset, uy + by_u * i[k]
            e, ee, ey, ue = e + by_e, ee + by_e * diode, ey + by_e * i[k], ue + by_e * offset
            k -= skip
        u, e, y = u / n, e / n, y / n
        uu, ue, ee = uu - n * u * u, ue - n * u * e, ee - n * e * e
        uy, ey, yy = uy - n * u * y, ey - n * e * y, yy - n * y * y
        shunt = (ey * ue - uy * ee) / (uu * ee - ue * ue)
        shunt = at_most(at_least(spread(bounds[LOW, SHUNT]), shunt), bounds[HIGH, SHUNT])
        diode = at_least(spread(1e-6), -(ey + shunt * ue) / ee)
        cost = yy + shunt * (2 * uy + shunt * uu) + diode * (2 * (ey + shunt * ue) + diode * ee)
        store(grid, LIGHT * STRIDE + at, y + diode * e + shunt * (u + end))
        store(grid, LOG_DIODE * STRIDE + at, diode)
        store(grid, SHUNT * STRIDE + at, shunt)
        store(grid, COST * STRIDE + at, where(cost < INF, cost, 1e300))


@jitable
def _place_diode(x: Array, bounds: Array, log_at: int, per_volt_at: int, end: float) -> None:
    """Turn the log of a diode's current at the diode voltage `end` into log I0, within bounds."""
    level, low, high = x[log_at], bounds[LOW, per_volt_at], bounds[HIGH, per_volt_at]
    per_volt = clip(x[per_volt_at], low, high)
    x[log_at] = clip(level - per_volt * end, bounds[LOW, log_at], bounds[HIGH, log_at])
    x[per_volt_at] = clip((level - x[log_at]) / end if end > 0 else per_volt, low, high)


@jitable
def take_start(curve: Array, count: int, bounds: Array, grid: Array, x: Array) -> None:
    """Set x to the best node left, and strike out the nodes that are about as steep."""
    best = 0
    for node in range(_NODES):
        if grid[COST, node] < grid[COST, best]:
            best = node
    for j in range(COST):
        x[j] = grid[j, best]
    for node in range(_NODES):
        if abs(node // len(_SERIES_SHARES) - best // len(_SERIES_SHARES)) <= 1:
            grid[COST, node] = INF
    x[LOG_DIODE] = math.log(x[LOG_DIODE])
    end = curve[VOLTAGE, count - 1] + curve[CURRENT, count - 1] * x[SERIES]
    _place_diode(x, bounds, LOG_DIODE, PER_VOLT, end)
    x[LIGHT] = clip(x[LIGHT] - math.exp(x[LOG_DIODE]), bounds[LOW, LIGHT], bounds[HIGH, LIGHT])


@jitable
def split_diode(curve: Array, count: int, bounds: Array, one: Array, way: int, x: Array) -> None:
    """Set x to the single diode `one`, with its current shared between two in one of `SPLITS`.

    The ways past those are the same again, with the steeper diode second.
    """
    first, second, share = SPLITS[way % len(SPLITS)]
    if way >= len(SPLITS):
        first, second, share = second, first, 1 - share
    end = curve[VOLTAGE, count - 1] + curve[CURRENT, count - 1] * one[SERIES]
    level = one[LOG_DIODE] + one[PER_VOLT] * end
    x[LIGHT], x[SERIES], x[SHUNT] = one[LIGHT], one[SERIES], one[SHUNT]
    x[LOG_DIODE], x[LOG_DIODE_2] = level + math.log(1 - share), level + math.log(share)
    x[PER_VOLT], x[PER_VOLT_2] = first * one[PER_VOLT], second * one[PER_VOLT]
    _place_diode(x, bounds, LOG_DIODE, PER_VOLT, end)
    _place_diode(x, bounds, LOG_DIODE_2, PER_VOLT_2, end)

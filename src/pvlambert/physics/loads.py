"""Where a device works when a load or an inverter sets its point."""

from pvlambert.physics import solver
from pvlambert.physics.junction import Device
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import INF, NAN
from pvlambert.simd.lanes import (
    Mask,
    Real,
    all_lanes,
    any_lane,
    at_least,
    at_most,
    negate,
    shaped_like,
    where,
)
from pvlambert.simd.sparse import sparse


@inline
def operating_point(d: Device, resistance: Real, emf: Real) -> tuple[Real, Real, Real]:
    """Return voltage, current and power. The load is more series resistance (Jain et al. 2006)."""
    open_circuit = resistance == INF
    series = d.resistance_series + where(open_circuit, 0.0, resistance)
    loaded = Device(d[0], d[1], series, d[3], d[4], d[5], d[6], d[7], d[8], d[9], d[10], d[11])
    current = solver.current(loaded, emf)[0]
    voltage = emf + current * resistance
    if any_lane(open_circuit):
        voltage = where(open_circuit, solver.open_circuit_voltage(d) + 0 * emf, voltage)
        current = where(open_circuit, 0 * voltage, current)
    return voltage, current, voltage * current


@jitable
def _voltage_at_power(d: Device, power: Real, below: Real, above: Real, wanted: Mask) -> Real:
    """Find `power` between a voltage that gives less and one that gives more.

    Power is concave but for a trace of avalanche, so Newton's steps stay on the side of `below`.
    """
    v, done = below, negate(wanted)
    for count in range(160):
        current, conductance = solver.current(d, v)
        miss = power - v * current
        below, above = where(miss > 0, v, below), where(miss > 0, above, v)
        trial = v + miss / (current - v / (d.resistance_series + 1 / conductance))
        inside = (trial >= at_most(below, above)) & (trial <= at_least(below, above)) & (count < 60)
        trial = where(inside, trial, 0.5 * (below + above))
        close = (abs(trial - v) <= 1e-15 * abs(trial)) | (miss == 0)
        v = where(done | (miss == 0), v, trial)
        done |= close
        if all_lanes(done):
            break
    return v


@jitable
def within_limits(
    d: Device, i_mp: Real, v_mp: Real, v_min: Real, v_max: Real, i_max: Real, p_max: Real
) -> tuple[Real, Real, Real]:
    """Return current, voltage and power of the best point inside an inverter's limits.

    Power is clipped toward open circuit, or toward short circuit if only that fits the window.
    Where nothing fits, the inverter is off and the device stands at open circuit.
    """
    unknown = v_mp + v_min + i_max + p_max + at_most(v_max, 0.0)
    unknown = unknown != unknown
    bound = (v_mp < v_min) | (v_mp > v_max) | (i_mp > i_max) | (i_mp * v_mp > p_max) | unknown
    if not any_lane(bound):
        return i_mp, v_mp, i_mp * v_mp
    v_oc = solver.open_circuit_voltage(d)
    capped = i_max < d.photocurrent
    v_capped = shaped_like(0.0, v_oc)
    if any_lane(capped):
        v_capped = where(capped, solver.voltage(d, where(capped, i_max, 0.0))[0], 0.0)
    low, high = at_least(at_least(v_min, v_capped), 0.0), at_most(v_max, v_oc)
    v = at_most(at_least(v_mp, low), high)
    i = where(capped & (v == v_capped), i_max, at_most(solver.current(d, v)[0], i_max))
    p, off = i * v, (low > high) | (v >= v_oc)
    clipped = (p > p_max) & negate(off)
    if any_lane(clipped):
        rightward = (high == v_oc) | (high * solver.current(d, high)[0] <= p_max)
        end = where(rightward, high, low)
        off |= clipped & negate(rightward) & (low * solver.current(d, low)[0] > p_max)
        v = where(clipped, _voltage_at_power(d, p_max, end, v, clipped & negate(off)), v)
        off |= clipped & (p_max == 0)
        i, p = where(clipped, p_max / v, i), where(clipped, p_max, p)
    i, v, p = where(off, 0.0, i), where(off, v_oc, v), where(off, 0.0, p)
    i, v, p = where(bound, i, i_mp), where(bound, v, v_mp), where(bound, p, i_mp * v_mp)
    return where(unknown, NAN, i), where(unknown, NAN, v), where(unknown, NAN, p)


# A window of voltage alone, in two steps, since most points are inside it.


@inline
def outside_window(v_mp: Real, p_mp: Real, v_min: Real, v_max: Real) -> tuple[Real, Real, Real]:
    """Return 1 where the peak is outside, the nearest voltage inside, and the power so far."""
    unknown = 0 * (v_min + at_most(v_max, 0.0))
    outside = ((v_mp < v_min) | (v_mp > v_max)) & (p_mp > 0)
    return where(outside, 1.0, 0.0), at_most(at_least(v_mp, v_min), v_max), p_mp + unknown


@sparse
@inline
def power_at_edge(outside: Real, d: Device, v_mp: Real, v_min: Real, p_mp: Real) -> Real:
    """Return the power at the window's edge, which is 0 past open circuit or in an empty window."""
    return where(v_mp < v_min, 0.0, at_least(v_mp * solver.current(d, v_mp)[0], 0.0))


# The same limits for a tandem, in three steps, between which its solver finds each current.


@inline
def tandem_window(
    v_mp: Real, v_oc: Real, v_capped: Real, v_min: Real, v_max: Real
) -> tuple[Real, Real, Real, Real]:
    """Return the lowest and highest voltage, and each again where its current is needed.

    `v_capped` is the voltage at `i_max`, or NaN if there is none.
    """
    low, high = at_least(v_min, v_capped), at_most(v_max, v_oc)
    ask_low = where((low > v_mp) | (high < v_oc), low, NAN)
    return low, high, ask_low, where(high < v_oc, high, NAN)


@inline
def tandem_clipping(
    i_mp: Real,
    v_mp: Real,
    v_oc: Real,
    v_capped: Real,
    low: Real,
    high: Real,
    at_low: Real,
    at_high: Real,
    i_max: Real,
    p_max: Real,
) -> tuple[Real, Real, Real, Real, Real]:
    """Return the best current and voltage in the window, and the power and bracket to clip at."""
    at_low = where(low == v_capped, i_max, at_most(at_low, i_max))
    at_high = where(high < v_oc, at_most(at_high, i_max), 0.0)
    v = at_most(at_least(v_mp, low), high)
    i = where(v == v_mp, at_most(i_mp, i_max), where(v == low, at_low, at_high))
    rightward, over = high * at_high <= p_max, i * v > p_max
    off = (low > high) | (v >= v_oc) | (over & (p_max == 0))
    off |= over & negate(rightward) & (low * at_low > p_max)
    start = where(over & negate(off), where(rightward, at_high, i), NAN)
    power, stop = where(rightward, p_max, -p_max), where(rightward, i, at_low)
    return where(off, 0.0, i), where(off, v_oc, v), power, start, at_least(stop, start)


@inline
def tandem_point(
    i_mp: Real, v_mp: Real, clipped: Real, v_min: Real, v_max: Real, i_max: Real, p_max: Real
) -> tuple[Real, Real, Real]:
    """Return current, voltage and power, given the current that gives `p_max`, or NaN."""
    unknown = v_mp + v_min + i_max + p_max + at_most(v_max, 0.0)
    known, free = unknown == unknown, clipped != clipped
    i, v = where(free, i_mp, clipped), where(free, v_mp, p_max / clipped)
    return where(known, i, NAN), where(known, v, NAN), where(known, where(free, i * v, p_max), NAN)

"""Operating points of any valid device. Each tries the cheapest method that can prove its result.

A `quick_` function tries Lambert W, gives NaN where it proves nothing, and marks the lanes that
then need the function's `finish_` twin. Those are rare, so a stage compiles that twin on demand.
A lane's method depends on that lane alone, so its bits do not depend on its neighbours.
"""

from pvlambert.physics import bracketed, explicit
from pvlambert.physics.junction import Device, has_five_parameters, is_known
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import INF, NAN
from pvlambert.simd.floats import quotient
from pvlambert.simd.lanes import Mask, Real, all_lanes, any_lane, negate, shaped_like, where

Pair = tuple[Real, Real]


@inline
def _merge(chosen: Mask, pair: Pair, other: Pair) -> Pair:
    return where(chosen, pair[0], other[0]), where(chosen, pair[1], other[1])


@inline
def _settle(d: Device, first: Real, second: Real, proven: Mask) -> tuple[Real, Real, Mask]:
    if all_lanes(proven):
        return first, second, negate(proven)
    return where(proven, first, NAN), where(proven, second, NAN), negate(proven) & is_known(d)


@inline
def quick_current(d: Device, voltage: Real) -> tuple[Real, Real, Mask]:
    """Return the current and the junction's conductance h' there."""
    proven, value, conductance = has_five_parameters(d), voltage, voltage
    if any_lane(proven):
        value, conductance, certified = explicit.current(d, voltage)
        proven &= certified
    value, conductance, left = _settle(d, value, conductance, proven)
    return value, conductance, left & (abs(voltage) < INF)


@inline
def quick_voltage(d: Device, current: Real) -> tuple[Real, Real, Mask]:
    """Return the voltage and the junction's conductance h' there."""
    proven, value, conductance = has_five_parameters(d), current, current
    if any_lane(proven):
        value, conductance, certified = explicit.voltage(d, current)
        proven &= certified
    value, conductance, left = _settle(d, value, conductance, proven)
    return value, conductance, left & (abs(current) < INF)


@inline
def finish_current(d: Device, voltage: Real, current: Real) -> Real:
    wanted = (current != current) & is_known(d) & (abs(voltage) < INF)
    if any_lane(wanted):
        return where(wanted, bracketed.current(d, voltage, wanted)[0], current)
    return current


@inline
def finish_voltage(d: Device, current: Real, voltage: Real) -> Real:
    wanted = (voltage != voltage) & is_known(d) & (abs(current) < INF)
    if any_lane(wanted):
        return where(wanted, bracketed.voltage(d, current, wanted)[0], voltage)
    return voltage


@inline
def current(d: Device, voltage: Real) -> Pair:
    """Return the current at a voltage, or NaN, and the junction's conductance h' there."""
    value, conductance, left = quick_current(d, voltage)
    if any_lane(left):
        return _merge(left, bracketed.current(d, voltage, left), (value, conductance))
    return value, conductance


@inline
def voltage(d: Device, current: Real) -> Pair:
    """Return the voltage at a current, or NaN, and the junction's conductance h' there."""
    value, conductance, left = quick_voltage(d, current)
    if any_lane(left):
        return _merge(left, bracketed.voltage(d, current, left), (value, conductance))
    return value, conductance


@inline
def open_circuit_voltage(d: Device) -> Real:
    return voltage(d, shaped_like(0.0, d.photocurrent))[0]


@inline
def _quick_maximum(d: Device, power_only: bool) -> tuple[Real, Real, Mask]:
    proven, i_mp, v_mp = has_five_parameters(d), d.photocurrent, d.photocurrent
    if any_lane(proven):
        i_mp, v_mp, certified = explicit.ordinary_maximum(d, power_only)
        proven &= certified
    return _settle(d, i_mp, v_mp, proven)


@jitable
def _unusual_maximum(d: Device, wanted: Mask) -> Pair:
    unsolved = where(wanted & (d.photocurrent == 0), 0.0, NAN)
    result = (unsolved, unsolved)
    wanted &= d.photocurrent > 0
    simple = wanted & has_five_parameters(d)
    if any_lane(simple):
        i_mp, v_mp, proven = explicit.any_maximum(d, open_circuit_voltage(d), simple)
        result = _merge(simple & proven, (i_mp, v_mp), result)
        wanted &= negate(simple & proven)
    if any_lane(wanted):
        result = _merge(wanted, bracketed.maximum(d, wanted), result)
    return result


@inline
def quick_maximum(d: Device) -> tuple[Real, Real, Real, Mask]:
    """Return i_mp, v_mp and p_mp."""
    i_mp, v_mp, left = _quick_maximum(d, False)
    return i_mp, v_mp, i_mp * v_mp, left


@inline
def quick_power(d: Device) -> tuple[Real, Real, Real, Mask]:
    """Like `quick_maximum`, with an exact p_mp, but i_mp and v_mp only within 1e-7."""
    i_mp, v_mp, left = _quick_maximum(d, True)
    return i_mp, v_mp, i_mp * v_mp, left


@inline
def finish_maximum(d: Device, i_mp: Real, v_mp: Real, p_mp: Real) -> tuple[Real, Real, Real]:
    wanted = (p_mp != p_mp) & is_known(d)
    if any_lane(wanted):
        i_mp, v_mp = _merge(wanted, _unusual_maximum(d, wanted), (i_mp, v_mp))
    return i_mp, v_mp, i_mp * v_mp


@inline
def max_power_point(d: Device) -> tuple[Real, Real, Real]:
    """Return i_mp, v_mp and p_mp."""
    i_mp, v_mp, p_mp, left = quick_maximum(d)
    return finish_maximum(d, i_mp, v_mp, p_mp) if any_lane(left) else (i_mp, v_mp, p_mp)


@inline
def fill_factor(i_sc: Real, v_oc: Real, i_mp: Real, v_mp: Real) -> Real:
    corner = i_sc * v_oc
    share = quotient(i_mp * v_mp, corner)
    if any_lane(corner < 1e-290):  # darkness, or so near it that power underflows
        scaled = where((i_sc == 0) | (v_oc == 0), 0.0, (i_mp / i_sc) * (v_mp / v_oc))
        share = where(corner < 1e-290, scaled, share)
    return share


@inline
def quick_ends(d: Device) -> tuple[Real, Real, Mask]:
    """Return i_sc and v_oc."""
    zero, five = shaped_like(0.0, d.photocurrent), has_five_parameters(d)
    v_oc, opened = explicit.open_circuit_voltage(d)
    i_sc, shorted = explicit.short_circuit_current(d)
    opened, shorted, left = opened & five, shorted & five, zero > 0
    if not all_lanes(opened):
        value, _, unproven = quick_voltage(d, zero)
        v_oc, left = where(opened, v_oc, value), unproven & negate(opened)
    if not all_lanes(shorted):
        value, _, unproven = quick_current(d, zero)
        i_sc, left = where(shorted, i_sc, value), left | (unproven & negate(shorted))
    return i_sc, v_oc, left


@inline
def finish_ends(d: Device, i_sc: Real, v_oc: Real) -> Pair:
    zero = shaped_like(0.0, i_sc)
    return finish_current(d, zero, i_sc), finish_voltage(d, zero, v_oc)

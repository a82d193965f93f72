"""Operating points of any valid device. Each tries the cheapest method that can prove its result.

A lane's method depends on that lane alone, so its bits do not depend on its neighbours.
"""

from pvlambert.physics import bracketed, plain
from pvlambert.physics.junction import Device, is_known, is_plain
from pvlambert.simd.compiler import inline, inline_source, jitable
from pvlambert.simd.elementary import INF, NAN
from pvlambert.simd.floats import quotient
from pvlambert.simd.lanes import Mask, Real, all_lanes, any_lane, negate, shaped_like, where


@inline
def _merge(chosen: Mask, pair: tuple[Real, Real], other: tuple[Real, Real]) -> tuple[Real, Real]:
    return where(chosen, pair[0], other[0]), where(chosen, pair[1], other[1])


@inline
def current(d: Device, voltage: Real) -> tuple[Real, Real]:
    """Return the current at a voltage, or NaN, and the junction's conductance h' there."""
    proven = is_plain(d)
    missing = result = (shaped_like(NAN, voltage), shaped_like(NAN, voltage))
    if any_lane(proven):
        value, conductance, certified = plain.current(d, voltage)
        proven &= certified
        if all_lanes(proven):
            return value, conductance
        result = _merge(proven, (value, conductance), missing)
    wanted = negate(proven) & is_known(d) & (abs(voltage) < INF)
    if any_lane(wanted):
        result = _merge(wanted, bracketed.current(d, voltage, wanted), result)
    return result


@inline
def voltage(d: Device, current: Real) -> tuple[Real, Real]:
    """Return the voltage at a current, or NaN, and the junction's conductance h' there."""
    proven = is_plain(d)
    missing = result = (shaped_like(NAN, current), shaped_like(NAN, current))
    if any_lane(proven):
        value, conductance, certified = plain.voltage(d, current)
        proven &= certified
        if all_lanes(proven):
            return value, conductance
        result = _merge(proven, (value, conductance), missing)
    wanted = negate(proven) & is_known(d) & (abs(current) < INF)
    if any_lane(wanted):
        result = _merge(wanted, bracketed.voltage(d, current, wanted), result)
    return result


@inline_source
def short_circuit_current(d: Device) -> Real:
    value, proven = plain.short_circuit_current(d)
    proven &= is_plain(d)
    if all_lanes(proven):
        return value
    return where(proven, value, current(d, shaped_like(0.0, value))[0])


@inline_source
def open_circuit_voltage(d: Device) -> Real:
    return voltage(d, shaped_like(0.0, d.photocurrent))[0]


@jitable
def _unusual_maximum(d: Device, wanted: Mask) -> tuple[Real, Real]:
    wanted &= is_known(d)
    unsolved = where(wanted & (d.photocurrent == 0), 0.0, NAN)
    result = (unsolved, unsolved)
    wanted &= d.photocurrent > 0
    simple = wanted & is_plain(d)
    if any_lane(simple):
        i_mp, v_mp, proven = plain.any_maximum(d, open_circuit_voltage(d), simple)
        result = _merge(simple & proven, (i_mp, v_mp), result)
        wanted &= negate(simple & proven)
    if any_lane(wanted):
        result = _merge(wanted, bracketed.maximum(d, wanted), result)
    return result


@inline_source
def _maximum(d: Device, power_only: bool) -> tuple[Real, Real]:
    proven = is_plain(d)
    i_mp = v_mp = d.photocurrent
    if any_lane(proven):
        i_mp, v_mp, certified = plain.ordinary_maximum(d, power_only)
        proven &= certified
    if all_lanes(proven):
        return i_mp, v_mp
    return _merge(proven, (i_mp, v_mp), _unusual_maximum(d, negate(proven)))


@inline
def max_power_point(d: Device) -> tuple[Real, Real, Real]:
    """Return i_mp, v_mp and p_mp."""
    i_mp, v_mp = _maximum(d, False)
    return i_mp, v_mp, i_mp * v_mp


@inline
def max_power(d: Device) -> Real:
    i_mp, v_mp = _maximum(d, True)
    return i_mp * v_mp


@inline
def key_points(d: Device) -> tuple[Real, Real, Real, Real, Real, Real]:
    """Return i_sc, v_oc, i_mp, v_mp, p_mp and the fill factor."""
    i_sc, v_oc = short_circuit_current(d), open_circuit_voltage(d)
    i_mp, v_mp = _maximum(d, False)
    p_mp, corner = i_mp * v_mp, i_sc * v_oc
    fill_factor = quotient(p_mp, corner)
    if any_lane(corner < 1e-290):  # darkness, or so near it that power underflows
        scaled = where((i_sc == 0) | (v_oc == 0), 0.0, (i_mp / i_sc) * (v_mp / v_oc))
        fill_factor = where(corner < 1e-290, scaled, fill_factor)
    return i_sc, v_oc, i_mp, v_mp, p_mp, fill_factor

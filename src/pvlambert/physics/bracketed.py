"""The solver that always converges: Householder's method on the junction, inside a bracket.

It serves devices with extra terms, and the few plain ones that Lambert W cannot certify.
"""

from pvlambert.physics.junction import Device, Junction, junction_of, loss, net_photocurrent
from pvlambert.physics.lambert import estimate_root
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import INF, NAN, exp, rough_log, rough_log1p
from pvlambert.simd.floats import bit_midpoint
from pvlambert.simd.lanes import (
    Mask,
    Real,
    all_lanes,
    any_lane,
    at_least,
    at_most,
    copysign,
    negate,
    shaped_like,
    where,
)

_FREE_STEPS = 14  # then bisection of the bit patterns ends any search within 64 more


@jitable
def _search(
    j: Junction, drive: Real, weight: Real, tilt: Real, series: Real, u: Real, wanted: Mask
) -> tuple[Real, Real, Real, Real]:
    """Find where drive - weight h(u) - tilt u is zero, starting from `u`.

    If `series` is not negative, u h' / (1 + 2 series h') is subtracted too, which gives the
    maximum power point. Return the last u tried, the step from there to the root, and the tangent
    to h at the root: its value at u, and its slope. For a point that is no maximum, that slope
    is infinite if a pole pins the root.
    """
    sign = copysign(1.0, drive)  # the root is on this side of zero, so bracket |u|
    near, far = shaped_like(0.0, u), where(drive > 0, j.upper_pole, -j.lower_pole)
    u = where(drive == 0, 0.0, u)
    peak = any_lane(series >= 0)
    tolerance = 5e-5 if peak else 2e-4  # the last step is of third order, or else of fourth
    width, pole_share = 1 / at_least(j.per_volt, j.per_volt_2), 1 / (2 + j.exponent)
    done = negate(wanted)
    stray = negate((sign * u > 0) & (sign * u < far)) & (drive != 0) & wanted
    if any_lane(stray):
        u = where(stray, sign * at_most(0.5 * far, width), u)
    for count in range(_FREE_STEPS + 66):
        lost, slope, h2, h3 = loss(u, j)  # h and its first three derivatives
        miss, first = drive - weight * lost - tilt * u, weight * slope + tilt
        second, third = weight * h2, weight * h3
        if peak:
            inverse = 1 / (1 + 2 * series * slope)
            miss -= u * slope * inverse
            first += inverse * (slope + u * h2 * inverse)
            peak_second = 2 * h2 + u * (h3 - 4 * series * h2 * h2 * inverse)
            second += peak_second * inverse * inverse
        inverse = 1 / first
        newton = miss * inverse
        second *= newton * inverse
        third = second * second if peak else third * inverse * newton * newton
        gain = (1 + 0.5 * second) / (1 + second + third * (1 / 6))  # Householder's
        usable = (gain > 0) & (gain < 4)  # not if a derivative overflowed
        step = newton * where(usable, gain, 1.0)
        # The span over which every term of h is smooth. Far in reverse, no diode conducts.
        gap = at_most(0.3 * (j.upper_pole - u), pole_share * (u - j.lower_pole))
        span = at_most(at_most(8 * abs(u), width - 1e-6 * at_most(u, 0.0)), gap)
        close = (abs(newton) <= where(usable, tolerance, 1e-8) * span) & (inverse > 0)
        done |= close | (miss == 0)
        if all_lanes(done):
            break
        short = sign * miss > 0
        near, far = where(short, abs(u), near), where(short, far, abs(u))
        trial = sign * (u + step)
        stray = negate(((trial > near) & (trial < far) & (count < _FREE_STEPS)) | done)
        if any_lane(stray):
            middle = bit_midpoint(near, far)
            done |= stray & ((middle == near) | (middle == far))
            trial = where(stray, middle, trial)
        u = where(done, u, sign * trial)
    lost -= where(close, step * (step * (0.5 * h2 + step * h3 * (1 / 3))), 0.0)
    slope += where(close, step * (h2 + 0.5 * step * h3), 0.0)
    # A closed bracket leaves no step, unless it closed on infinity: then there is no root.
    step = where(close, step, where((miss == 0) | (far < INF), 0.0, NAN))
    pinned = negate(close | (miss == 0)) & (gap <= 1e-15 * abs(u))
    return u, step, lost, slope if peak else where(pinned, INF, slope)


@jitable
def _estimate(j: Junction, drive: Real, weight: Real, tilt: Real) -> Real:
    """Estimate the root of `_search`: each term alone allows a larger |u| than all together."""
    a = 1 / j.per_volt
    u = a * estimate_root(weight * j.saturation, a * (weight * j.shunt + tilt), drive)
    forward = drive > 0
    if any_lane(j.saturation_2 > 0):
        second = rough_log1p(drive / (weight * j.saturation_2)) / j.per_volt_2
        u = where(forward, at_most(u, second), u)
    if any_lane(j.recombination > 0):
        u = where(forward, at_most(u, j.upper_pole / (1 + weight * j.recombination / drive)), u)
    if any_lane((j.avalanche > 0) & (drive < 0)):
        gap = exp(rough_log(weight * j.avalanche * j.lower_pole / drive) / j.exponent)
        knee = j.lower_pole * (1 - at_most(gap, 0.5))
        u = where((j.avalanche > 0) & (drive < 0), at_least(u, knee), u)
    return u


@inline
def current(d: Device, voltage: Real, wanted: Mask) -> tuple[Real, Real]:
    """Return the current and the junction's conductance, in the `wanted` lanes."""
    j, light, series = junction_of(d), net_photocurrent(d), d.resistance_series
    drive, one = voltage + light * series, shaped_like(1.0, voltage)
    explicit = series == 0
    start = _estimate(j, drive, series, one)
    u, step, lost, slope = _search(j, drive, series, one, -one, start, wanted & negate(explicit))
    # The junction and the resistor each give the current, and this blend of the two cannot cancel.
    result = (light - lost + slope * (u - voltage)) / (1 + series * slope)
    result = where(series * slope > 1e30, (u + step - voltage) / series, result)
    inside = (voltage > j.lower_pole) & (voltage < j.upper_pole)
    if any_lane(explicit):
        lost, explicit_slope, _, _ = loss(voltage, j)
        result = where(explicit, where(inside, light - lost, NAN), result)
        slope = where(explicit, where(inside, explicit_slope, NAN), slope)
    return result, slope


@inline
def voltage(d: Device, current: Real, wanted: Mask) -> tuple[Real, Real]:
    """Return the voltage and the junction's conductance, in the `wanted` lanes."""
    j, one = junction_of(d), shaped_like(1.0, current)
    drive = (d.photocurrent - current) - j.recombination
    reverse_limit = j.saturation + j.saturation_2 + j.recombination
    reachable = (j.shunt > 0) | (drive > -reverse_limit)
    start = _estimate(j, drive, one, 0 * one)
    u, step, _, slope = _search(j, drive, one, 0 * one, -one, start, wanted & reachable)
    return where(reachable, u + step, NAN) - current * d.resistance_series, where(
        reachable, slope, NAN
    )


@inline
def maximum(d: Device, wanted: Mask) -> tuple[Real, Real]:
    """Return i_mp and v_mp, in the `wanted` lanes."""
    j, light, series = junction_of(d), net_photocurrent(d), d.resistance_series
    one = shaped_like(1.0, light)
    x_oc = _estimate(j, light, one, 0 * one) * j.per_volt
    # With no shunt, the diode's current at the maximum is this many times less than at v_oc.
    fall = at_least(x_oc - 1.5 - 1.85 * (series * light * j.per_volt), 1.5)
    x = at_least(x_oc - rough_log(fall), 0.5 * x_oc)
    u, step, lost, slope = _search(j, light, one, 0 * one, series, x * d.nNsVth, wanted)
    u += step
    i_mp = light - lost - where(step == 0, 0.0, slope * step)
    # The slope gives the current too, and better where that difference cancels or h is very steep.
    gap, most = j.upper_pole - u, 0.5 * u / series
    steep = series * slope * slope * at_most(gap, d.nNsVth) > light
    pinned = (gap <= 1e-15 * u) & (i_mp > most)  # no float is near enough to the pole
    i_mp = where(steep | (i_mp <= 0.2 * light), u * slope / (1 + 2 * series * slope), i_mp)
    i_mp = where(pinned, most, i_mp)
    return i_mp, u - series * i_mp

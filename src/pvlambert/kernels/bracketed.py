"""The solver that always converges: Halley's method on the junction, inside a bracket.

It serves devices with extra terms, and the few plain ones that Lambert W cannot certify.
"""

from pvlambert.kernels.compiler import inline, jitable
from pvlambert.kernels.elementary import INF, NAN, bit_midpoint, exp, rough_log, rough_log1p
from pvlambert.kernels.junction import Device, Junction, junction_of, loss, net_photocurrent
from pvlambert.kernels.lambert import estimate_root
from pvlambert.kernels.lanes import (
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
from pvlambert.kernels.plain import estimate_maximum

_FREE_STEPS = 14  # then bisection of the bit patterns ends any search within 64 more


@jitable
def _search(
    j: Junction, drive: Real, weight: Real, tilt: Real, series: Real, u: Real, wanted: Mask
) -> tuple[Real, Real, Real, Real, Real]:
    """Find where drive - weight h(u) - tilt u is zero, starting from `u`.

    Where `series` is not negative, u h' / (1 + 2 series h') is subtracted too, which gives the
    maximum power point. Return the last u tried, the step that remains, and h, h' and h'' there.
    """
    sign = copysign(1.0, drive)  # the root is on this side of zero, so bracket |u|
    near, far = shaped_like(0.0, u), where(drive > 0, j.upper_pole, -j.lower_pole)
    u = where(drive == 0, 0.0, u)
    peak = any_lane(series >= 0)
    tolerance = 1e-8 if peak else 4e-6  # the peak's curvature is a guess, so it converges as Newton
    done = negate(wanted)
    stray = negate((sign * u > 0) & (sign * u < far)) & (drive != 0) & wanted
    if any_lane(stray):
        u = where(stray, sign * at_most(0.5 * far, 1 / j.per_volt), u)
    for count in range(_FREE_STEPS + 66):
        lost, slope, bend = loss(u, j)
        miss, steepness = drive - weight * lost - tilt * u, weight * slope + tilt
        sharpness = bend / slope
        curvature = weight * bend
        if peak:
            inverse = 1 / (1 + 2 * series * slope)
            miss -= u * slope * inverse
            pull = u * bend * inverse * inverse
            steepness += slope * inverse + pull
            curvature += 2 * bend * inverse * inverse + pull * sharpness * (2 * inverse - 1)
        newton = miss / steepness
        step = newton / at_least(1 + 0.5 * newton * (curvature / steepness), 0.5)
        room = at_most(at_most(abs(u), j.upper_pole - u), u - j.lower_pole)
        small = (abs(newton) <= tolerance * room) & negate(abs(newton * sharpness) > 3 * tolerance)
        done |= (small & (steepness < INF)) | (miss == 0)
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
    # A closed bracket leaves no step, unless it closed on infinity: then there is no root.
    step = where(small & (steepness < INF), step, where((miss == 0) | (far < INF), 0.0, NAN))
    return u, where(miss == 0, 0.0, step), lost, slope, bend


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
    start = where(explicit, voltage, _estimate(j, drive, series, one))
    u, step, lost, slope, bend = _search(
        j, drive, series, one, -one, start, wanted & negate(explicit)
    )
    delivered = light - lost - 0.5 * bend * step * step
    result = (delivered + slope * (u - voltage)) / (1 + series * slope)
    # Against a pole the junction is a voltage source, and only the resistor knows the current.
    pinned = (at_most(j.upper_pole - u, u - j.lower_pole) <= 1e-15 * abs(u)) | (slope == INF)
    result = where(pinned, (u - voltage) / series, result)
    inside = (voltage > j.lower_pole) & (voltage < j.upper_pole)
    step = where(explicit, 0.0, step)
    return where(explicit, where(inside, light - lost, NAN), result), slope + _change(bend, step)


@inline
def _change(bend: Real, step: Real) -> Real:
    return where(step == 0, 0.0, bend * step)


@inline
def voltage(d: Device, current: Real, wanted: Mask) -> tuple[Real, Real]:
    """Return the voltage and the junction's conductance, in the `wanted` lanes."""
    j, one = junction_of(d), shaped_like(1.0, current)
    drive = (d.photocurrent - current) - j.recombination
    reverse_limit = j.saturation + j.saturation_2 + j.recombination
    reachable = (j.shunt > 0) | (drive > -reverse_limit)
    start = _estimate(j, drive, one, 0 * one)
    u, step, _, slope, bend = _search(j, drive, one, 0 * one, -one, start, wanted & reachable)
    step = where(reachable, step, NAN)
    return u + step - current * d.resistance_series, slope + _change(bend, step)


@inline
def maximum(d: Device, wanted: Mask) -> tuple[Real, Real]:
    """Return i_mp and v_mp, in the `wanted` lanes."""
    j, light, series = junction_of(d), net_photocurrent(d), d.resistance_series
    one = shaped_like(1.0, light)
    x_oc = _estimate(j, light, one, 0 * one) * j.per_volt
    x = at_least(estimate_maximum(x_oc, series * light * j.per_volt), 0.5 * x_oc)
    u, step, _, slope, bend = _search(j, light, one, 0 * one, series, x * d.nNsVth, wanted)
    u += step
    slope += _change(bend, step)
    i_mp = u * slope / (1 + 2 * series * slope)
    return i_mp, u - series * i_mp

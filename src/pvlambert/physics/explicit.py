"""The five-parameter model through Lambert W, in x = u / nNsVth.

Each function also returns a mask of the lanes whose result is proven, written so that NaN fails.
"""

from pvlambert.physics.junction import Device
from pvlambert.physics.lambert import HALLEY_REACH, estimate_root, halley
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import (
    rough_log,
    rough_log1p,
    scaled_exp,
    scaled_exp_in_range,
    small_expm1,
)
from pvlambert.simd.floats import exponent, quotient, reciprocal, rough_reciprocal
from pvlambert.simd.lanes import (
    Mask,
    Real,
    all_lanes,
    any_lane,
    at_least,
    at_most,
    negate,
    sqrt,
    where,
)

_DIODE_OFF = -1500.0  # below this x, the diode's exponential is zero and the equation is linear


@inline
def current(d: Device, voltage: Real) -> tuple[Real, Real, Mask]:
    """Return the current and the junction's conductance (Jain and Kapoor 2004, eq. 2)."""
    light, saturation, series, a = d[0], d[1], d[2], d[4]
    leak = quotient(a, d.resistance_shunt)
    x = estimate_root(series * saturation, a + series * leak, voltage + light * series)
    whole, excess = scaled_exp(saturation, x)
    delivered, drop = light - excess - leak * x, a * x - voltage
    slope = whole + leak
    inverse = reciprocal(a + series * slope)
    newton = where(x < _DIODE_OFF, 0.0, (series * delivered - drop) * inverse)
    step, tail = halley(newton, series * whole * inverse)
    # The junction and the resistor each give the current. This blend of the two cannot cancel.
    result = (a * (delivered - whole * tail) + slope * drop) * inverse
    conductance = quotient(slope + whole * (step + tail), a)
    return result, conductance, (abs(newton) < HALLEY_REACH) & (abs(result) < 1e300) & (inverse > 0)


@inline
def short_circuit_current(d: Device) -> tuple[Real, Mask]:
    """Take one Newton step from the straight part of the curve, where the diode barely conducts."""
    light, saturation, series, a = d[0], d[1], d[2], d[4]
    r = series * reciprocal(a)
    inverse = reciprocal(1 + r * quotient(a, d.resistance_shunt))
    straight = light * inverse
    whole, excess = scaled_exp_in_range(saturation, r * straight)
    share = r * whole * inverse  # the diode's part of the slope
    step = excess * inverse * (1 - share * (1 - share))
    left = step * share * (share * share + r * step)  # by that series, and by Newton's step
    return straight - step, (left <= 1e-16 * straight) & (share < 0.01) & (r * straight < 700)


@inline
def voltage(d: Device, current: Real) -> tuple[Real, Real, Mask]:
    """Return the voltage and the junction's conductance (Jain and Kapoor 2004, eq. 3)."""
    light, saturation, series, a = d[0], d[1], d[2], d[4]
    leak = quotient(a, d.resistance_shunt)
    spare = light - current
    x = estimate_root(saturation, leak, spare)
    whole, excess = scaled_exp(saturation, x)
    miss = spare - excess
    if any_lane(x < -1):  # the diode is near its reverse limit, so keep the rounding of `spare`
        taken = spare - light
        rounding = (light - (spare - taken)) - (current + taken)
        miss = where(x < -1, ((spare + saturation) + rounding) - whole, miss)
    slope = whole + leak
    inverse = reciprocal(slope)
    newton = (miss - leak * x) * inverse
    newton = where((x < _DIODE_OFF) & (abs(newton) < -1e-15 * x), 0.0, newton)
    step, tail = halley(newton, whole * inverse)
    conductance = quotient(slope + whole * (step + tail), a)
    return a * (x + step) - current * series, conductance, abs(newton) < HALLEY_REACH


@inline
def open_circuit_voltage(d: Device) -> tuple[Real, Mask]:
    """Start from one rough logarithm. That serves where the diode, not the shunt, sets v_oc."""
    light, saturation, series, a = d[0], d[1], d[2], d[4]
    leak, per_saturation = quotient(a, d.resistance_shunt), rough_reciprocal(saturation)
    ideal = exponent(light * per_saturation + 1) * 0.693 + 0.35  # x with no shunt, within 0.35
    diode = light + saturation - leak * ideal
    x = rough_log(diode * per_saturation)
    x -= (x - ideal) * leak * rough_reciprocal(diode + leak)  # Newton's step, with no exponential
    whole, excess = scaled_exp_in_range(saturation, x)
    inverse = reciprocal(whole + leak)
    newton = (light - excess - leak * x) * inverse
    v_oc = a * (x + halley(newton, whole * inverse)[0])
    proven = (abs(newton) < HALLEY_REACH) & (x > 1) & (x < 700) & (inverse > 0)
    dark = (light == 0) & (saturation + leak > 0)  # a night's points keep to this path too
    return where(dark, 0.0, v_oc), (proven | dark) & (series >= 0)


@inline
def _power_slopes(
    x: Real, diode: Real, current: Real, twice_r: Real, leak: Real
) -> tuple[Real, Real, Real]:
    """Return the first three derivatives of P / nNsVth by x."""
    slope = diode + leak
    lever, pull = 1 + twice_r * slope, twice_r * current - x
    return (
        current + slope * pull,
        diode * pull - (slope * lever + slope),
        diode * (pull - 3 * lever),
    )


@inline
def _start_maximum(light: Real, saturation: Real, twice_r: Real, leak: Real) -> Real:
    """Estimate x at the maximum with no exponential: guess the diode's current, then correct it."""
    per_saturation = rough_reciprocal(saturation)
    total, ratio = light + saturation, light * per_saturation
    ideal = exponent(ratio + 1) * 0.693 + 0.35
    fall = at_least(0.3 + 0.88 * ideal - 0.9 * twice_r * total, 1.3)
    diode = at_least(total - 1.8 * leak * ideal, 0.2 * total) * rough_reciprocal(fall)
    x = rough_log(diode * per_saturation)
    first, second, third = _power_slopes(x, diode, total - diode - leak * x, twice_r, leak)
    x += first * second * rough_reciprocal(0.5 * first * third - second * second)  # Halley's step
    return where(ratio < 0.1, ratio * (0.5 - 0.18 * ratio), x)


@inline
def _toward_maximum(
    x: Real, diode: Real, current: Real, twice_r: Real, leak: Real
) -> tuple[Real, Real, Real]:
    """Return a step of third order on dP/dx = 0, Newton's step, and 1 / P''."""
    first, second, third = _power_slopes(x, diode, current, twice_r, leak)
    inverse = reciprocal(-second)
    newton = first * inverse
    correction = at_most(at_least(0.5 * third * inverse * newton, -0.5), 0.5)
    return newton + newton * (correction + correction * correction), newton, inverse


@inline
def ordinary_maximum(d: Device, power_only: bool) -> tuple[Real, Real, Mask]:
    """Return i_mp and v_mp, unless a resistance dominates, by Halley's method with no nested W.

    With `power_only`, just their product is exact: power is flat at its peak.
    """
    light, saturation, series, a = d[0], d[1], d[2], d[4]
    r, leak = series * reciprocal(a), quotient(a, d.resistance_shunt)
    twice_r = r + r
    x = _start_maximum(light, saturation, twice_r, leak)
    for attempt in range(4):  # thin film may take a second round, and little else
        diode, excess = scaled_exp_in_range(saturation, x)
        current = light - excess - leak * x
        step, newton, inverse = _toward_maximum(x, diode, current, twice_r, leak)
        close = abs(newton) <= (0.003 if power_only else 0.02) * at_most(x, 1.0)
        if attempt == 3 or all_lanes(close):
            break
        x = where(close, x, x + step)
    growth = diode * small_expm1(step)
    x, diode, excess = x + step, diode + growth, excess + growth
    if not power_only:
        step, newton, _ = _toward_maximum(x, diode, light - (excess + leak * x), twice_r, leak)
        x, excess = x + step, excess + diode * step * (1 + 0.5 * step)
        close &= abs(newton) <= 5e-6
    current = light - (excess + leak * x)
    # A smaller current cancels. It also sharpens the peak, which the power alone cannot afford.
    proven = close & (current >= (0.45 if power_only else 0.2) * light)
    # Outside these limits the exponential wraps around, or a step underflows.
    proven &= (x < 700) & ((x * inverse > 1e-250) | (light == 0))
    return current, a * x - current * series, proven


@inline
def any_maximum(d: Device, v_oc: Real, wanted: Mask) -> tuple[Real, Real, Mask]:
    """Return i_mp and v_mp in any regime, by Newton's method on the distance from open circuit.

    The current is then a sum of positive terms, and v_mp is at least half of v_oc.
    """
    series, a = d.resistance_series, d.nNsVth
    x_oc, r, leak = v_oc / a, series / a, a / d.resistance_shunt
    diode = at_least(d.photocurrent + d.saturation_current - leak * x_oc, 0.0)
    ballast = 2 * r * (diode + leak)
    reach = x_oc - rough_log1p(x_oc / (2 + ballast))
    middle = 1 + ballast - reach
    root = where(middle > 1e150, middle, sqrt(middle * middle + 4 * reach))
    distance = rough_log1p(where(middle > 0, 2 * reach / (middle + root), 0.5 * (root - middle)))
    distance = at_most(distance, 0.5 * x_oc)
    for _ in range(12):
        whole, excess = scaled_exp(diode, -distance)
        current, slope = leak * distance - excess, whole + leak
        ratio = current / slope
        step = (x_oc - distance - ratio - 2 * r * current) / (
            2 + ratio * (whole / slope) + 2 * r * slope
        )
        close = abs(step) <= 1e-8 * at_most(distance, 1.0)
        if not any_lane(wanted & negate(close)):
            break
        distance = where(close, distance, distance + step)
    i_mp = current + slope * step
    return i_mp, v_oc - a * (distance + step) - series * i_mp, close & (distance > 1e-290)

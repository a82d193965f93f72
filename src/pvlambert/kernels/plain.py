"""The five-parameter model through Lambert W, in x = u / nNsVth.

Each function also returns a mask of the lanes whose result is proven, written so that NaN fails.
"""

from pvlambert.kernels.compiler import inline
from pvlambert.kernels.elementary import (
    exp_curvature,
    exp_in_range,
    rough_log,
    rough_log1p,
    scaled_exp,
)
from pvlambert.kernels.junction import Device
from pvlambert.kernels.lambert import REFINABLE, estimate_root, refine
from pvlambert.kernels.lanes import (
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
    leak = a / d.resistance_shunt
    x = estimate_root(series * saturation, a + series * leak, voltage + light * series)
    whole, excess = scaled_exp(saturation, x)
    delivered, drop = light - excess - leak * x, a * x - voltage
    slope = whole + leak
    inverse = 1 / (a + series * slope)
    newton = where(x < _DIODE_OFF, 0.0, (series * delivered - drop) * inverse)
    step, curvature = refine(newton, series * whole * inverse)
    # The junction and the resistor each give the current. This blend of the two cannot cancel.
    result = (a * (delivered - whole * curvature) + slope * drop) * inverse
    conductance = (slope + whole * (step + curvature)) / a
    return result, conductance, (abs(newton) < REFINABLE) & (abs(result) < 1e300) & (inverse > 0)


@inline
def short_circuit_current(d: Device) -> tuple[Real, Mask]:
    """Take one Newton step from the straight part of the curve, where the diode barely conducts."""
    light, saturation, series, a = d[0], d[1], d[2], d[4]
    divider = 1 + series / d.resistance_shunt
    straight = light / divider
    per_amp = series / a
    whole, excess = scaled_exp(saturation, per_amp * straight)
    step = excess / (divider + per_amp * whole)
    moved = per_amp * step  # in x; what Newton's step leaves is under whole moved² / 2
    proven = (whole * moved * moved <= 2e-16 * straight) & (per_amp * whole < 0.1 * divider)
    return straight - step, proven


@inline
def voltage(d: Device, current: Real) -> tuple[Real, Real, Mask]:
    """Return the voltage and the junction's conductance (Jain and Kapoor 2004, eq. 3)."""
    light, saturation, series, a = d[0], d[1], d[2], d[4]
    leak = a / d.resistance_shunt
    spare = light - current
    x = estimate_root(saturation, leak, spare)
    whole, excess = scaled_exp(saturation, x)
    miss = spare - excess
    if any_lane(x < -1):  # the diode is near its reverse limit, so keep the rounding of `spare`
        taken = spare - light
        rounding = (light - (spare - taken)) - (current + taken)
        miss = where(x < -1, ((spare + saturation) + rounding) - whole, miss)
    slope = whole + leak
    inverse = 1 / slope
    newton = (miss - leak * x) * inverse
    newton = where((x < _DIODE_OFF) & (abs(newton) < -1e-15 * x), 0.0, newton)
    step, curvature = refine(newton, whole * inverse)
    conductance = (slope + whole * (step + curvature)) / a
    return a * (x + step) - current * series, conductance, abs(newton) < REFINABLE


@inline
def estimate_maximum(ideal: Real, drop: Real) -> tuple[Real, Real]:
    """Estimate x at the maximum, from x at open circuit and Rs IL / nNsVth, with no shunt.

    Also return how many times smaller the diode's current is there than at open circuit.
    """
    fall = at_least(ideal - 1.5 - 1.85 * drop, 1.5)
    return ideal - rough_log(fall), fall


@inline
def _toward_maximum(x: Real, diode: Real, light: Real, r: Real, leak: Real) -> tuple[Real, Real]:
    """Return Halley's step on dP/dx = 0, and the larger of it and Newton's, to the same scale."""
    current = light - diode - leak * x
    slope = diode + leak
    lever = 1 + 2 * r * slope
    pull = 2 * r * current - x
    f = current * lever - x * slope
    df = diode * pull - slope * (lever + 1)
    ddf = diode * (pull - 3 * lever)
    halley = f * df / (0.5 * f * ddf - df * df)
    # Halley's step is also small where df vanishes, far from the root.
    return halley, where(abs(f * ddf) < df * df, abs(halley), 1.0)


@inline
def ordinary_maximum(d: Device, power_only: bool) -> tuple[Real, Real, Mask]:
    """Return i_mp and v_mp of a device in fair light, by Halley's method with no nested W.

    With `power_only`, just their product is exact: power is flat at its peak.
    """
    saturation, series, a = d[1], d[2], d[4]
    light, r, leak = d.photocurrent + saturation, series / a, a / d.resistance_shunt
    x, fall = estimate_maximum(rough_log(light / saturation), r * light)
    x += _toward_maximum(x, light / fall, light, r, leak)[0]
    for attempt in range(4):  # thin film takes a second round, and little else
        diode = saturation * exp_in_range(x)
        step, size = _toward_maximum(x, diode, light, r, leak)
        close = size < (0.004 if power_only else 0.02)
        if attempt == 3 or all_lanes(close | (d.photocurrent == 0)):
            break
        x = where(close, x, x + step)
    diode += diode * (step + exp_curvature(step))
    x += step
    if not power_only:
        step, size = _toward_maximum(x, diode, light, r, leak)
        diode += diode * step * (1 + 0.5 * step)
        x += step
        close &= size < 5e-6
    i_mp = light - diode - leak * x
    # Outside these limits the exponential wraps around, or the current cancels.
    proven = close & (x > 1) & (x < 700) & (i_mp > 0.2 * light) & (light < 1e100) & (light > 1e-100)
    dark = (d.photocurrent == 0) & (saturation + leak + r > 0)
    return where(dark, 0.0, i_mp), where(dark, 0.0, a * x - i_mp * series), proven | dark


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

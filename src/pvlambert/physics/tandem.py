"""Two devices in series: one current, and the sum of their two Lambert W voltages.

Without breakdown each voltage is a concave, falling function of the current, so power has one
peak. Breakdown can give it more, and then a maximum found here may be only a local one.
"""

from typing import TYPE_CHECKING, NamedTuple

from pvlambert.physics import solver
from pvlambert.physics.junction import Device, has_five_parameters, is_known, junction_of, loss
from pvlambert.physics.lambert import estimate_root
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import INF, NAN, scaled_exp, small_expm1
from pvlambert.simd.floats import bit_midpoint, quotient, reciprocal, rough_reciprocal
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

if TYPE_CHECKING:
    Second = Device
else:  # a stage's inputs need distinct names
    Second = NamedTuple("Second", [(f"second_{name}", Real) for name in Device._fields])

_ULPS = 4e-16
_FREE_STEPS = 24  # then bisection of the bit patterns ends any search within 65 more


@inline
def constants(one: Real) -> tuple[Real, Real, Real]:
    """Return zero, and the bracket of any current, for `meet`."""
    return 0 * one, -INF * one, INF * one


@inline
def _toward_maximum(current: Real, voltage: Real, series: Real, r: Real, rate: Real) -> Real:
    """Return Newton's step on (V - I Rs) / r = I, which near a knee is all but straight.

    The junctions' resistance is `r`, and `rate` is its derivative by the current.
    """
    spare = voltage - current * series
    return (
        (spare - current * r) * r * reciprocal(2 * (series + r) * r + at_least(spare, 0.0) * rate)
    )


@inline
def _below_knee(a: Device, b: Device) -> Real:
    """Return a current that both devices can carry, to start from: zero if both are dark."""
    weaker = at_most(a.photocurrent + a.saturation_current, b.photocurrent + b.saturation_current)
    return 0.95 * at_most(weaker, at_least(a.photocurrent, b.photocurrent))


@inline
def _roughly(d: Device, leak: Real, current: Real) -> tuple[Real, Real, Real]:
    """Estimate x = u / nNsVth at a current, -dx/dI and its derivative, with no exponential."""
    x = estimate_root(d.saturation_current, leak, d.photocurrent - current)
    diode = at_least(d.photocurrent - current + d.saturation_current - leak * x, 0.0)
    inverse = rough_reciprocal(diode + leak)
    return x, inverse, diode * inverse * inverse * inverse


@inline
def _start_maximum(a: Device, b: Device, leak_a: Real, leak_b: Real) -> tuple[Real, Real, Real]:
    """Return the current near the maximum, and each device's x there."""
    series = a.resistance_series + b.resistance_series
    current = _below_knee(a, b)
    low, high = shaped_like(-INF, current), shaped_like(INF, current)
    for attempt in range(12):
        x_a, per_a, rate_a = _roughly(a, leak_a, current)
        x_b, per_b, rate_b = _roughly(b, leak_b, current)
        step = _toward_maximum(
            current,
            a.nNsVth * x_a + b.nNsVth * x_b - current * series,
            series,
            a.nNsVth * per_a + b.nNsVth * per_b,
            a.nNsVth * rate_a + b.nNsVth * rate_b,
        )
        far = abs(step) * at_least(per_a, per_b) > 0.08
        if attempt == 11 or not any_lane(far):
            break
        # Steps can leap to and fro over a knee, so none crosses more than half of the bracket.
        low, high = where(step > 0, current, low), where(step > 0, high, current)
        half = 0.5 * (high - low)
        current = where(far, current + at_most(at_least(step, -half), half), current)
    x_a -= step * (per_a + 0.5 * step * rate_a)
    return current + step, x_a, x_b - step * (per_b + 0.5 * step * rate_b)


@inline
def _short(step: Real, moving: Mask) -> Real:
    """Cut a step to the reach of `small_expm1`, or to nothing in a lane that is done."""
    return where(moving, at_most(at_least(step, -0.021), 0.021), 0.0)


@inline
def quick_maximum(a: Device, second: Second) -> tuple[Real, Real, Real, Mask]:
    """Return i_mp, v_mp and p_mp of five-parameter devices, or NaN and a mark.

    From Lambert W's estimates, Newton's method moves the current and both junctions together. Its
    steps are so short that each device needs one exponential.
    """
    b = Device(*second)
    series = a.resistance_series + b.resistance_series
    leak_a, leak_b = quotient(a.nNsVth, a.resistance_shunt), quotient(b.nNsVth, b.resistance_shunt)
    current, x_a, x_b = _start_maximum(a, b, leak_a, leak_b)
    diode_a, excess_a = scaled_exp(a.saturation_current, x_a)
    diode_b, excess_b = scaled_exp(b.saturation_current, x_b)
    plain = has_five_parameters(a) & has_five_parameters(b)
    start_a, start_b, moving = x_a, x_b, plain & (current == current)
    for _ in range(7):  # three serve nearly every device
        per_a, per_b = reciprocal(diode_a + leak_a), reciprocal(diode_b + leak_b)
        miss_a = (a.photocurrent - current) - (excess_a + leak_a * x_a)
        miss_b = (b.photocurrent - current) - (excess_b + leak_b * x_b)
        r_a, r_b = a.nNsVth * per_a, b.nNsVth * per_b
        # How dP/dI rises with the current that each junction is given to lose.
        pull_a = r_a + r_a * (current * per_a) * (diode_a * per_a)
        pull_b = r_b + r_b * (current * per_b) * (diode_b * per_b)
        resistance = 2 * series + r_a + r_b
        slope = a.nNsVth * x_a + b.nNsVth * x_b - current * resistance
        step = (slope + pull_a * miss_a + pull_b * miss_b) * reciprocal(
            resistance + pull_a + pull_b
        )
        step_a, step_b = (
            _short((miss_a - step) * per_a, moving),
            _short((miss_b - step) * per_b, moving),
        )
        step = where(moving, step, 0.0)
        growth_a, growth_b = diode_a * small_expm1(step_a), diode_b * small_expm1(step_b)
        current, x_a, x_b = current + step, x_a + step_a, x_b + step_b
        diode_a, excess_a = diode_a + growth_a, excess_a + growth_a
        diode_b, excess_b = diode_b + growth_b, excess_b + growth_b
        voltage = a.nNsVth * x_a + b.nNsVth * x_b - current * series
        left = a.nNsVth * step_a * step_a + b.nNsVth * step_b * step_b
        moving &= (
            (left > 2e-16 * voltage)
            | (at_least(abs(step_a), abs(step_b)) > 1e-8)
            | (abs(step) > 1e-8 * current)
        )
        if not any_lane(moving):
            break
    proven = plain & negate(moving) & (voltage < INF)
    # A longer way than this would leave the exponentials with errors that the voltage can see.
    proven &= a.nNsVth * abs(x_a - start_a) + b.nNsVth * abs(x_b - start_b) <= voltage
    proven &= (at_most(current, voltage) > 1e-250) | (a.photocurrent + b.photocurrent == 0)
    current, voltage = where(proven, current, NAN), where(proven, voltage, NAN)
    return current, voltage, current * voltage, negate(proven) & is_known(a) & is_known(b)


@inline
def _at_current(a: Device, b: Device, current: Real) -> tuple[Real, Real, Real, Real, Real]:
    """Return the voltage, the sum of its parts' sizes, and the junctions' resistance.

    Then come that resistance's derivative, and the span of current over which it is smooth.
    """
    voltage = size = r = rate = shaped_like(0.0, current)
    span = shaped_like(INF, current)
    for d in (a, b):
        v, g = solver.voltage(d, current)
        second = at_least(g - 1 / d.resistance_shunt, 0.0) / d.nNsVth
        width = d.nNsVth
        if not all_lanes(has_five_parameters(d)):
            general = loss(v + current * d.resistance_series, junction_of(d))[2]
            second = where(has_five_parameters(d), second, general)
            width = at_most(width, g / abs(second))
        inverse = 1 / g
        voltage, size, r = voltage + v, size + abs(v), r + inverse
        rate, span = rate + second * inverse * inverse * inverse, at_most(span, g * width)
    return voltage, size, r, rate, span


@inline
def _limit(d: Device) -> Real:
    """Return the current at which the voltage falls without end."""
    diodes = d.saturation_current + d.saturation_current_2
    return where(d.resistance_shunt == INF, d.photocurrent + diodes, INF)


@inline
def _between(low: Real, high: Real) -> Real:
    """Halve a bracket by its bit patterns, and first at zero."""
    middle = bit_midpoint(abs(low), abs(high))
    return where(low >= 0, middle, where(high > 0, 0.0, -middle))


@inline
def _curved(newton: Real, resistance: Real, rate: Real) -> Real:
    """Make a step of third order, by taking the voltage for the logarithm that it is at a knee."""
    growth = at_least(newton * rate / resistance, -12.0)
    usable = (abs(growth) > 1e-100) & (rate < INF)
    return where(usable, -scaled_exp(resistance / rate, -growth)[1], newton)


@jitable
def _search(
    a: Device, b: Device, voltage: Real, power: Real, low: Real, high: Real, peak: bool
) -> tuple[Real, Real]:
    """Return the current and voltage at the `peak`, or else as `meet` says, inside a bracket."""
    series, limit = a.resistance_series + b.resistance_series, at_most(_limit(a), _limit(b))
    wanted = is_known(a) & is_known(b) & (low <= high) & (abs(voltage) < INF)
    done, high = negate(wanted), at_most(high, limit)
    current = where(power == 0, _below_knee(a, b), where(power > 0, low, high))
    found, found_voltage = low, shaped_like(NAN, low)
    for count in range(_FREE_STEPS + 68):
        if all_lanes(done):
            break
        v, size, r, rate, span = _at_current(a, b, where(done, NAN, current))
        resistance, span = series + r, at_most(span, abs(current))
        if peak:
            miss, size = v - current * resistance, 0 * size
            step = _toward_maximum(current, v, series, r, rate)
            close = (abs(step) <= 1e-9 * span) & (abs(miss) <= 1e-6 * v)
        else:
            excess, side = current * v - abs(power), where(power > 0, -1.0, 1.0)
            miss = where(power == 0, v - voltage, side * excess)
            size = where(power == 0, size, size * current)
            newton = where(power == 0, miss / resistance, excess / (current * resistance - v))
            step = where(power == 0, _curved(newton, resistance, rate), newton)
            close = abs(newton) <= where(power == 0, 1e-6, 1e-9) * span
        settled = close | (abs(miss) < _ULPS * size) | (miss == 0)
        short = (miss > 0) | ((miss != miss) & (current < 0))  # NaN is out of reach
        step_taken, better = where(close, step, 0.0), (settled | short) & negate(done)
        found = where(better, current + step_taken, found)
        found_voltage = where(better, v - where(close, step * resistance, 0.0), found_voltage)
        low, high = where(short, current, low), where(short, high, current)
        middle, least = _between(low, high), _ULPS * abs(current)
        closed = (high - low <= 2.5 * least) | (middle == low) | (middle == high)
        endless = closed & negate(settled | done) & ((high - low == INF) | (v != v) & (current < 0))
        found = where(endless, NAN, found)
        done |= settled | closed
        # A step spans a few floats at least, so that it can cross a root at a sharp knee.
        trial = current + where(short, at_least(step, least), at_most(step, -least))
        trial = at_most(trial, limit * (1 - _ULPS))
        current = where((trial > low) & (trial < high) & (count < _FREE_STEPS), trial, middle)
    return where(wanted, found, NAN), where(wanted, found_voltage, NAN)


@inline
def meet(a: Device, second: Second, voltage: Real, power: Real, low: Real, high: Real) -> Real:
    """Return the current, from `low` to `high`, that gives a power, or if that is 0 a voltage.

    The power is given as negative if it falls as the current rises.
    """
    return _search(a, Device(*second), voltage, power, low, high, False)[0]


@inline
def finish_maximum(
    a: Device, second: Second, i_mp: Real, v_mp: Real, p_mp: Real
) -> tuple[Real, Real, Real]:
    """Solve the lanes that `quick_maximum` left."""
    zero, left = shaped_like(0.0, p_mp), p_mp != p_mp
    found = _search(a, Device(*second), zero, zero, zero, where(left, INF, NAN), True)
    i_mp, v_mp = where(left, found[0], i_mp), where(left, found[1], v_mp)
    return i_mp, v_mp, i_mp * v_mp

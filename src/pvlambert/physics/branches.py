"""The curve of a module across which a shadow's edge runs along one line of cells.

The cells are dim, at the edge or lit, and each kind is a share of the module that its light would
give. With a fixed set of bypass diodes conducting, the curve is concave and has one peak, for any
junction without breakdown. Such a branch is explicit in u, the junction voltage of its weakest
cells, so no root search nests. V rises with u, and I falls.
"""

from typing import NamedTuple

from pvlambert.physics import solver
from pvlambert.physics.angles import floor
from pvlambert.physics.junction import Device, diode_term, junction_of, loss, net_photocurrent
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import INF, NAN, rough_log
from pvlambert.simd.floats import quotient, reciprocal, rough_reciprocal
from pvlambert.simd.lanes import (
    Mask,
    Real,
    all_lanes,
    any_lane,
    at_least,
    at_most,
    copysign,
    negate,
    where,
)

FORWARD_VOLTAGE = 0.5  # of a bypass diode

# True for any junction, or None for Lambert W alone, which gives NaN where it proves nothing.
# The compiler drops code behind a test for None, and the general solver is most of the code.
General = bool | None


class Wiring(NamedTuple):
    """The string of cells that the edge crosses."""

    lines: Real
    dim_lines: Real  # below the one at the edge
    twin: Real  # the string in parallel: 1 if that is lit, -1 if it is dim, and 0 for none
    has_diodes: Real  # if so, a bypass diode spans each two of six lines


class Bounds(NamedTuple):
    """An inverter's limits on one module."""

    v_min: Real
    v_max: Real
    i_max: Real
    p_max: Real


class Branch(NamedTuple):
    weak: Device
    weak_share: Real
    others: tuple[tuple[Device, Real], tuple[Device, Real]]  # each with its share
    drop: Real  # across the diodes that conduct
    twin: Device
    twinned: Mask


Curve = tuple[Real, Real, Real]  # a value, and its first two derivatives


@inline
def _choose(chosen: Mask, a: Device, b: Device) -> Device:
    return Device(
        where(chosen, a[0], b[0]),
        where(chosen, a[1], b[1]),
        where(chosen, a[2], b[2]),
        where(chosen, a[3], b[3]),
        where(chosen, a[4], b[4]),
        where(chosen, a[5], b[5]),
        where(chosen, a[6], b[6]),
        where(chosen, a[7], b[7]),
        where(chosen, a[8], b[8]),
        where(chosen, a[9], b[9]),
        where(chosen, a[10], b[10]),
        where(chosen, a[11], b[11]),
    )


@inline
def branch_of(k: int, lit: Device, dim: Device, edge: Device, w: Wiring) -> tuple[Branch, Mask]:
    """Return a branch, and the lanes that have it.

    On the first no diode conducts, on the second those of the wholly dim substrings, and on the
    third that of the edge's too.
    """
    bypassed = floor(0.5 * w.dim_lines) + (k - 1) if k else 0 * w.lines
    exists = ((w.has_diodes > 0) & (bypassed > 0) & (bypassed < 3)) | (k == 0)
    working, per_line = w.lines - 2 * bypassed, reciprocal(w.lines)
    dims = at_least(w.dim_lines - 2 * bypassed, 0.0)
    weakest = at_least(dims, 1.0) if k < 2 else working
    weak = _choose(dims > 0, dim, edge) if k < 2 else lit
    edges = where(dims > 0, 1.0, 0.0)
    others = (edge, edges * per_line), (lit, (working - weakest - edges) * per_line)
    twin, drop = _choose(w.twin < 0, dim, lit), bypassed * FORWARD_VOLTAGE
    return Branch(weak, weakest * per_line, others, drop, twin, w.twin != 0), exists


@inline
def _junction(d: Device, u: Real, general: General) -> Curve:
    """Return the junction's current."""
    if general is None:
        leak = quotient(1.0, d.resistance_shunt)
        lost, slope, second, _ = diode_term(u, d.saturation_current, reciprocal(d.nNsVth))
        return d.photocurrent - lost - leak * u, -slope - leak, -second
    lost, slope, second, _ = loss(u, junction_of(d))
    return net_photocurrent(d) - lost, -slope, -second


@inline
def _steepening(d: Device, u: Real, conductance: Real, general: General) -> Real:
    """Return how fast the junction's conductance grows with its voltage u."""
    if general is None:
        return (conductance - quotient(1.0, d.resistance_shunt)) * reciprocal(d.nNsVth)
    return loss(u, junction_of(d))[2]


@inline
def _voltage(d: Device, i: Curve, general: General) -> Curve:
    if general is None:
        v, conductance, _ = solver.quick_voltage(d, i[0])
    else:
        v, conductance = solver.voltage(d, i[0])
    series, inverse = d.resistance_series, reciprocal(conductance)
    steepening, pace = _steepening(d, v + i[0] * series, conductance, general), i[1] * inverse
    second = (i[2] + steepening * pace * pace) * inverse
    return v, -pace - series * i[1], -second - series * i[2]


@inline
def _current(d: Device, v: Curve, general: General) -> Curve:
    if general is None:
        i, conductance, _ = solver.quick_current(d, v[0])
    else:
        i, conductance = solver.current(d, v[0])
    series = d.resistance_series
    inverse = reciprocal(1 + series * conductance)
    steepening, pace = _steepening(d, v[0] + i * series, conductance, general), v[1] * inverse
    return i, -conductance * pace, -(conductance * v[2] + steepening * pace * pace) * inverse


@inline
def _plus(chosen: Mask, a: Curve, weight: Real, b: Curve, other: Real) -> Curve:
    """Return a weighted sum in the chosen lanes, and `a` in the rest."""
    return (
        where(chosen, a[0] * weight + b[0] * other, a[0]),
        where(chosen, a[1] * weight + b[1] * other, a[1]),
        where(chosen, a[2] * weight + b[2] * other, a[2]),
    )


@inline
def _point(b: Branch, u: Real, wanted: Mask, general: General) -> tuple[Curve, Curve]:
    """Return the module's current and voltage, with their derivatives by u."""
    i = _junction(b.weak, u, general)
    share, ohms = b.weak_share, b.weak_share * b.weak.resistance_series
    v = (share * u - ohms * i[0] - b.drop, share - ohms * i[1], -ohms * i[2])
    for device, other in b.others:
        used = wanted & (other > 0)
        if any_lane(used):
            given = (where(used, i[0], 0.0), i[1], i[2])  # so that no idle lane is a hard one
            v = _plus(used, v, 1.0, _voltage(device, given, general), other)
    used = wanted & b.twinned
    if any_lane(used):
        given = (where(used, v[0], 0.0), v[1], v[2])
        i = _plus(used, i, 0.5, _current(b.twin, given, general), 0.5)
    return i, v


@inline
def _ideal(d: Device, diode: Real) -> Real:
    """Estimate the junction voltage at which the diode takes a current."""
    return d.nNsVth * rough_log(1 + at_least(diode, 0.0) * rough_reciprocal(d.saturation_current))


@inline
def _start(b: Branch) -> Real:
    """Estimate u at the peak, as if the weak cells gave just their photocurrent."""
    weak, share, light = b.weak, b.weak_share, b.weak.photocurrent
    rest = -b.drop - share * light * weak.resistance_series  # the voltage, but for share × u
    for d, other in b.others:
        rest += other * (_ideal(d, d.photocurrent - light) - light * d.resistance_series)
    open_circuit, leak = _ideal(weak, light), quotient(1.0, weak.resistance_shunt)
    wanted = light * share * rough_reciprocal(at_least(rest + 0.8 * share * open_circuit, 1e-9))
    u = at_most(_ideal(weak, (wanted - leak) * weak.nNsVth), 0.9 * open_circuit)
    per_share = reciprocal(share)
    straight = 0.5 * (light * weak.resistance_shunt - rest * per_share)  # if the shunt sets it
    u = where(wanted < leak, straight, u)
    if any_lane(b.twinned):
        d, both = b.twin, b.twin.photocurrent + light
        knee = _ideal(d, both * d.nNsVth * rough_reciprocal(0.7 * _ideal(d, both) + d.nNsVth))
        beside = (knee - d.photocurrent * d.resistance_series - rest) * per_share
        u = where(b.twinned, at_most(beside, 0.93 * open_circuit), u)
    return where(abs(u) < 1e300, at_most(u, 0.9 * weak.NsVbi), 0.0)


@inline
def _toward_peak(i: Curve, v: Curve) -> Real:
    """Return Newton's step on log(I V' / -V I'), which is nearly straight where P' is not."""
    gain, cost = i[0] * v[1], -v[0] * i[1]
    total, ratio = gain + cost, gain * rough_reciprocal(cost)
    rate = i[0] * v[0] * (i[1] * v[2] - v[1] * i[2]) - i[1] * v[1] * total
    far = (ratio < 0.5) | (ratio > 2)
    miss = where(far, rough_log(ratio) * gain * cost, 0.5 * (gain - cost) * total)
    step = miss * reciprocal(rate)
    step = where(step * (gain - cost) >= 0, step, copysign(INF, gain - cost))
    # Toward open circuit the logarithm has a pole, and Newton's step on P' itself is the longer.
    plain = -abs((cost - gain) * rough_reciprocal(i[2] * v[0] + 2 * i[1] * v[1] + i[0] * v[2]))
    step = where(i[0] > 0, where(ratio < 0.5, at_most(step, plain), step), plain)
    return where(v[0] > 0, step, INF)


@inline
def _toward_bounds(step: Real, i: Curve, v: Curve, b: Bounds, leftward: bool) -> Real:
    """Bend a step toward the peak to the limits. Each only ever pushes one way.

    Power is clipped on the side of open circuit, or if `leftward` of short circuit.
    """
    slope = i[0] * v[1] + v[0] * i[1]
    to_clip = quotient(i[0] * v[0] - b.p_max, abs(slope))
    if leftward:
        step = at_most(step, where((slope > 0) | (to_clip > 0), -to_clip, INF))
    else:
        step = at_least(step, where((slope < 0) | (to_clip > 0), to_clip, -INF))
        step = at_least(step, quotient(b.v_min - v[0], v[1]))
        step = at_least(step, quotient(b.i_max - i[0], at_most(i[1], -1e-300)))
    return at_most(step, quotient(b.v_max - v[0], v[1]))


@inline
def search(
    b: Branch,
    bounds: Bounds | None,
    leftward: bool,
    tolerance: Real,
    wanted: Mask,
    general: General,
) -> tuple[Real, Real]:
    """Return the current and the voltage of a branch's best point, or NaN.

    This is Newton's method inside a bracket. It stops when no junction has further to go than
    `tolerance` times nNsVth, and takes that last step along the curve, to second order.
    """
    u, thermal, done = _start(b), b.weak.nNsVth, negate(wanted)
    low, high = u - INF, where(b.weak.d2mutau * b.weak.photocurrent > 0, b.weak.NsVbi, INF)
    stride, current, voltage = 4 * thermal * reciprocal(b.weak_share), u + NAN, u + NAN
    for count in range(200):
        i, v = _point(b, u, negate(done), general)
        step = _toward_peak(i, v)
        if bounds is not None:
            step = _toward_bounds(step, i, v, bounds, leftward)
        lost = (i[0] != i[0]) | (v[0] != v[0])
        close = abs(step) * (1 + v[1]) <= tolerance * at_most(thermal, abs(v[0]) + b.drop)
        last = where(abs(step) < 0.01 * thermal, step, 0.0)
        step = where(lost, copysign(INF, -u), step)
        low, high = where(step > 0, u, low), where(step > 0, high, u)
        close |= high - low <= 1e-15 * abs(u)  # rounding is all that is left of the steps
        arrived = close & negate(lost | done)
        current = where(arrived, i[0] + last * (i[1] + 0.5 * last * i[2]), current)
        voltage = where(arrived, v[0] + last * (v[1] + 0.5 * last * v[2]), voltage)
        futile = (i[0] <= 0) & (v[0] <= 0) & negate(done)  # no point of this branch gives power
        current, voltage = where(futile, 0.0, current), where(futile, 0.0, voltage)
        done |= arrived | futile
        if general is None:
            done |= lost
        if all_lanes(done):
            break
        # With no bracket yet, go no further than a diode's exponential allows.
        trial = u + at_most(at_least(step, -stride), at_least(3 * thermal, 15 * thermal - u))
        inside = (trial > low) & (trial < high) & (count < 20 or count % 2 == 0)
        middle = 0.5 * (low + high)
        u = where(done, u, where(inside | (abs(middle) == INF), trial, middle))
        stride += stride
    return current, voltage

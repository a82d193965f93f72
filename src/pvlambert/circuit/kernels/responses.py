"""The three routines that answer `network.ask`: for a device, for a sum and for its inverse."""

from typing import Any

from pvlambert.circuit.kernels.network import (
    ACTIVE,
    ADD,
    BOUNDED,
    BY_CURRENT,
    DIODE,
    DIODE_EDGE,
    END_EDGE,
    ENDLESS,
    FACTOR,
    FIRST_EDGE,
    FIRST_FRAME,
    FLOOR,
    FRAME,
    GIVEN,
    HINT,
    KIND,
    LIMIT,
    LOAD,
    NODE,
    OFFSET,
    POSSIBLE,
    RESISTANCE,
    REVERSE_SHUNT,
    TOP,
    Floats,
    Network,
    ask,
    network_at,
    next_lane,
    reciprocal,
    reply,
    run,
)
from pvlambert.physics import solver
from pvlambert.physics.junction import Device, Junction, junction_of, loss, net_photocurrent
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import INF, NAN
from pvlambert.simd.floats import bit_midpoint
from pvlambert.simd.lanes import (
    LANES,
    Mask,
    Real,
    all_lanes,
    any_lane,
    at_least,
    at_most,
    copysign,
    load,
    negate,
    spread,
    store,
    where,
)

_TOLERANCE = 1e-10  # on Newton's last step, which is then taken and leaves about its square
_FARTHEST = 1e100  # a root beyond this is no root
_FREE_STEPS = 100  # then at most 10 steps widen the bracket, and 65 close it
_AVALANCHE_DIP = 0.136  # avalanche's conductance stays above -1/e² of its value at zero


@inline
def _within(x: Real, low: Real, high: Real) -> Real:
    return at_most(at_least(x, low), high)


@inline
def _range_to_next(x: Real) -> tuple[Real, Real]:
    following: Real = next_lane(x)
    return at_most(x, following), at_least(x, following)


@inline
def _device(nodes: Floats, node: int) -> Device:
    p = nodes[node]
    five = spread(p[0]), spread(p[1]), spread(p[2]), spread(p[3]), spread(p[4])
    extras = spread(p[5]), spread(p[6]), spread(p[7]), spread(p[8])
    return Device(*(five + extras + (spread(p[9]), spread(p[10]), spread(p[11]))))


@inline
def _on_its_side(d: Device, reverse_shunt: float, by: int, x: Real) -> Device:
    """Give a device its other shunt in the lanes where x puts its junction in reverse bias.

    The shunt carries nothing at a junction voltage of zero, so that point is known beforehand.
    """
    light = net_photocurrent(d)
    reverse = x >= light if by == BY_CURRENT else x <= -light * d.resistance_series
    shunt = where(reverse, reverse_shunt, d.resistance_shunt)
    five = d.photocurrent, d.saturation_current, d.resistance_series, shunt, d.nNsVth
    return Device(*(five + d[5:]))


@inline
def _conductance_range(j: Junction, u: Real, conductance: Real) -> tuple[Real, Real]:
    """Bound a junction's conductance between each lane and the next, term by term.

    Diodes and recombination rise with u, and the shunt may step at zero. The avalanche term has
    one minimum, and steps with the shunt.
    """
    others = Junction(j[0], j[1], j[2], j[3], j[4], j[5], 0 * j[6], 0 * j[7], j[8], j[9])
    rising = at_most(loss(u, others)[1], ENDLESS)
    weaker, stronger = _range_to_next(j.avalanche)
    avalanche = at_least(conductance - rising - j.shunt, -_AVALANCHE_DIP * j.avalanche)
    least, most = _range_to_next(avalanche)
    steps = weaker != stronger
    least = where(steps, at_most(least, weaker), least)
    most = where(steps, at_least(most, stronger), most)
    low, high = _range_to_next(u)
    turn = -2 * _range_to_next(j.lower_pole)[1] / (j.exponent - 1)
    least = where(
        (j.exponent > 1) & (low < turn) & (turn < high), -_AVALANCHE_DIP * stronger, least
    )
    low, high = _range_to_next(rising)
    least_shunt, most_shunt = _range_to_next(j.shunt)
    return low + at_least(least_shunt + least, 0.0), high + most_shunt + most


def solve_device(code: Any, nodes: Any, edges: Any, work: Any, node: int, by: int, at: int) -> None:
    """Answer for a cell, or for a diode, which is a dark cell the other way round."""
    _solve(network_at(code, nodes, edges, work), node, by, at, False)


def solve_sided(code: Any, nodes: Any, edges: Any, work: Any, node: int, by: int, at: int) -> None:
    """Stand in for `solve_device` in a circuit whose cells may have a `REVERSE_SHUNT`.

    A shunt that differs by lane costs vector divisions, which other circuits are spared.
    """
    _solve(network_at(code, nodes, edges, work), node, by, at, True)


@inline
def _solve(net: Network, node: int, by: int, at: int, sided: bool) -> None:
    d, sign = _device(net.nodes, node), -1.0 if net.nodes[node, KIND] == DIODE else 1.0
    x, series = sign * load(net.work, at + GIVEN), d.resistance_series
    if sided:
        d = _on_its_side(d, net.nodes[node, REVERSE_SHUNT] or net.nodes[node, 3], by, x)
    y, conductance = solver.voltage(d, x) if by == BY_CURRENT else solver.current(d, x)
    possible = abs(y) < POSSIBLE
    y = where(possible, y, copysign(ENDLESS, -x))
    conductance = where(possible, at_most(conductance, ENDLESS), ENDLESS * (by != BY_CURRENT))
    resistance = at_most(series + 1 / conductance, ENDLESS)
    slope = resistance if by == BY_CURRENT else reciprocal(resistance)
    least, most = _range_to_next(slope)
    # With avalanche, or across a change of shunt, the steepness is not monotonic.
    breaks_down = net.nodes[node, 9] > 0 and any_lane(d.resistance_shunt < INF)
    changes_side = sided and any_lane(d.resistance_shunt != next_lane(d.resistance_shunt))
    if net.work[BOUNDED] and (breaks_down or changes_side):
        u = y + x * series if by == BY_CURRENT else x + y * series
        low, high = _conductance_range(junction_of(d), u, conductance)
        least, most = series + reciprocal(high), series + reciprocal(low)
        if by != BY_CURRENT:
            least, most = reciprocal(most), reciprocal(least)
    reply(net.work, at, (sign * y, slope, least, most))


@inline
def _held(held: Mask, slope: Real, least: Real, most: Real, at: Real) -> tuple[Real, Real, Real]:
    """Return the steepness and its bounds, where it is `at` in the lanes that a diode holds."""
    both, either = _range_to_next(where(held, 1.0, 0.0))
    least = where(both > 0, at, where(either > 0, at_most(least, at), least))
    most = where(both > 0, at, where(either > 0, at_least(most, at), most))
    return where(held, at, slope), least, most


def add(code: Any, nodes: Any, edges: Any, work: Any, node: int, by: int, at: int) -> None:
    """Answer for a group whose parts share what it is given: Kirchhoff's laws."""
    net = network_at(code, nodes, edges, work)
    given, active = load(net.work, at + GIVEN), load(net.work, at + ACTIVE) > 0
    floor, offset = net.nodes[node, FLOOR], net.nodes[node, OFFSET]
    slope = least = most = spread(net.nodes[node, RESISTANCE])
    native = net.nodes[node, KIND] == by
    x = at_least(given, floor) if native else given - offset
    y = offset - slope * x if native else spread(0.0)
    for edge in range(int(net.nodes[node, FIRST_EDGE]), int(net.nodes[node, END_EDGE])):
        divisor, factor = net.edges[edge, FACTOR + by], net.edges[edge, FACTOR + 1 - by]
        share = x if divisor == 1 else x / divisor
        part = ask(net, int(net.edges[edge, NODE]), by, at + FRAME, share, active)
        y += factor * part[0]
        factor /= divisor
        slope += factor * part[1]
        least += factor * part[2]
        most += factor * part[3]
    if floor > -INF:
        held = given < floor if native else y < floor
        y = where(held, ENDLESS if native else floor, y)
        slope, least, most = _held(held, slope, least, most, ENDLESS if native else 0.0)
    reply(net.work, at, (y, slope, least, most))


@inline
def _floor(net: Network, node: int, by: int, frame: int, target: Real, active: Mask) -> Real:
    """Return the least x of a group. Below zero, its diode alone gives no more y than it does."""
    floor: Real = spread(net.nodes[node, FLOOR])
    edge = int(net.nodes[node, DIODE_EDGE])
    if edge >= 0:
        share = at_least(target, 0.0) / net.edges[edge, FACTOR + by]
        alone = ask(net, int(net.edges[edge, NODE]), by, frame, share, active)[0]
        floor = at_least(floor, alone * net.edges[edge, FACTOR + 1 - by] * (1 - 5e-16))
    return at_least(floor, -_FARTHEST)


@inline
def _middle(low: Real, high: Real, count: int) -> Real:
    """Split a bracket: at zero, then by length, and at last by bit pattern, which must end."""
    middle = 0.5 * (low + high)
    if count >= 16:
        middle = copysign(bit_midpoint(abs(low), abs(high)), middle)
    return where((low < 0) & (high > 0), 0.0, middle)


@inline
def _recall(work: Floats, hint: int, target: Real, near: float) -> tuple[Real, Real, Real, Real]:
    """Return an earlier target, the last x tried for it, its root and -dx/dy there.

    A search's lanes all serve one result, so there each may borrow from the nearest other.
    """
    earlier, x = load(work, hint), load(work, hint + LANES)
    root, inverse = load(work, hint + 2 * LANES), load(work, hint + 3 * LANES)
    if work[BOUNDED] and any_lane(abs(target - earlier) > near):
        for at in range(hint, hint + LANES):
            nearer = abs(target - work[at]) < abs(target - earlier)
            earlier, x = where(nearer, work[at], earlier), where(nearer, work[at + LANES], x)
            root = where(nearer, work[at + 2 * LANES], root)
            inverse = where(nearer, work[at + 3 * LANES], inverse)
    return earlier, x, root, inverse


def invert(code: Any, nodes: Any, edges: Any, work: Any, node: int, by: int, at: int) -> None:
    """Find the least x at which a group's y falls to a target, by Newton's method in a bracket.

    It starts from the tangent at the group's last root. Only active lanes leave such a hint, so
    no lane's result depends on another's. The outermost group works against the row `LOAD`.
    """
    net = network_at(code, nodes, edges, work)
    work, hint = net.work, int(net.nodes[node, HINT])
    target, active = load(work, at + GIVEN), load(work, at + ACTIVE) > 0
    tilt = load(work, LOAD) if at == FIRST_FRAME else spread(0.0)
    top, other_top = net.nodes[node, TOP + 1 - by], net.nodes[node, TOP + by]
    floor = _floor(net, node, by, at + FRAME, target, active)
    # Voltage falls without end at a limit of current, so a root past the ceiling is next to it.
    ceiling = min(_FARTHEST, INF if by == BY_CURRENT else net.nodes[node, LIMIT] * (1 - 1e-15))

    earlier, x, root, inverse = _recall(work, hint, target, 1e-3 * other_top)
    guess = root - (target - earlier) * inverse
    guess = _within(guess, at_most(2 * root, -top), where(root > top, 2 * root, top))
    guess = where((earlier == earlier) & (abs(root) < _FARTHEST), guess, top)
    x = where(target == earlier, x, _within(guess, floor, ceiling))
    done = negate(active) | (target == earlier)

    low, high, last = spread(-INF), spread(INF), spread(INF)
    reach, growth = at_least(abs(x), top if top > 0 else 1.0), spread(4.0)
    for count in range(_FREE_STEPS + 80):
        wanted = negate(done) | (work[BOUNDED] > 0)  # bounds need every lane's neighbour
        y, slope, least, most = run(net, ADD, node, 1 - by, at + FRAME, x, wanted)
        miss, slope = y - tilt * x - target, slope + tilt
        step, rightward = miss / slope, miss > 0
        low, high = where(rightward, x, low), where(rightward, high, x)
        smooth = (abs(y) < POSSIBLE) & (slope > 0) & (slope < POSSIBLE)
        # Both tests: next to a cell's reverse limit the step is tiny, though the root is far.
        small = abs(step) <= _TOLERANCE * (abs(x) + top)
        close = smooth & small & (abs(miss) <= _TOLERANCE * (abs(target) + other_top))
        close |= smooth & (abs(miss) <= 2e-16 * abs(target))
        stuck = (high <= floor) | (low >= ceiling) | (high - low <= 1e-15 * abs(x) + 1e-300)
        found = where(close, at_least(x + where(small, step, 0.0), floor), at_most(high, ceiling))
        found = where(abs(found) < _FARTHEST, found, copysign(ENDLESS, found))
        # A bracket closes on a jump in y, or on rounding noise where y is flat.
        noise = smooth & (high > floor) & (abs(miss) <= _TOLERANCE * abs(target))
        found_inverse = where(close | noise, reciprocal(slope), 0.0)
        ended = negate(done) & (close | stuck)
        root = where(ended, found, root)
        inverse = where(ended, where(abs(found) < _FARTHEST, found_inverse, ENDLESS), inverse)
        done |= ended
        if all_lanes(done):
            break

        size = at_least(abs(step), 4e-16 * abs(x))
        step = where(rightward, size, -size)
        trusted = smooth & ((count < 24) | ((count < _FREE_STEPS) & (count % 4 != 0)))
        # Steps that swing, or creep down an exponential, do less than bisection does.
        slow = (size > 0.6 * abs(last)) & ((step * last < 0) | (size < 1.2 * abs(last)))
        inside = trusted & negate(slow) & (x + step > low) & (x + step < high)
        trial = where(inside, x + step, _middle(low, high, count))
        unbracketed = high - low == INF
        widen = unbracketed & negate(trusted & (size <= reach))
        trial = where(unbracketed, x + where(widen, copysign(reach, step), step), trial)
        reach, growth = where(widen, reach * growth, reach), where(widen, growth * growth, growth)
        trial = where(done, x, _within(trial, floor, ceiling))
        x, last = trial, trial - x

    root = where(done, root, NAN)
    for row, value in enumerate((target, x, root, inverse)):
        store(work, hint + row * LANES, where(active, value, load(work, hint + row * LANES)))
    held = (root <= floor) & (inverse == 0)
    _, least, most = _held(held, inverse, reciprocal(most), reciprocal(least), 0.0)
    low, high = _range_to_next(inverse)
    reply(work, at, (root, inverse, at_most(least, low), at_least(most, high)))

"""Operating points of a whole network: on a load, at its maximum and inside limits."""

from pvlambert.circuit.kernels.network import (
    ADD,
    FIRST_FRAME,
    INVERT,
    KIND,
    LOAD,
    POSSIBLE,
    SCRATCH,
    SERIES,
    TOP,
    Floats,
    Network,
    run,
    start_afresh,
)
from pvlambert.circuit.kernels.search import FAILED, HIGHEST, LEVEL, Point, search
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import INF, NAN
from pvlambert.simd.lanes import LANES, any_lane, load, negate, spread, store, where

# Scratch rows for `meet_loads`: its arguments, and then its results.
RESISTANCES, DRIVES = VOLTAGES, CURRENTS = SCRATCH, SCRATCH + LANES


@jitable
def meet_loads(net: Network, root: int) -> None:
    """Solve V = drive + I resistance in each lane, or I = drive if the resistance is infinite."""
    work, by = net.work, int(net.nodes[root, KIND])
    resistance, drive = load(work, RESISTANCES), load(work, DRIVES)
    known, sourced = (resistance >= 0) & (abs(drive) < POSSIBLE), resistance == INF
    resistance, drive = where(known, resistance, 0.0), where(known, drive, 0.0)
    if by == SERIES:
        direct, tilt, target = sourced, resistance, drive
    else:
        direct, tilt = resistance < 1 / POSSIBLE, 1 / resistance
        target = where(sourced, drive, -drive * tilt)
    x, y = drive, spread(NAN)
    if any_lane(known & direct):
        start_afresh(work, False)
        y = run(net, ADD, root, by, FIRST_FRAME, drive, known & direct)[0]
    sought = known & negate(direct)
    if any_lane(sought):
        start_afresh(work, False)
        tilt, target = where(sought, tilt, 0.0), where(sought, target, 0.0)
        store(work, LOAD, tilt)
        x = where(sought, run(net, INVERT, root, 1 - by, FIRST_FRAME, target, sought)[0], x)
        y = where(sought, target + tilt * x, y)
    stiff = sought & (tilt * abs(x) > 100 * abs(y))
    if by != SERIES and any_lane(stiff):
        # Behind a small resistance, (V - emf) / R cancels. Blend it with the circuit's own current.
        own, slope, _, _ = run(net, ADD, root, by, FIRST_FRAME, where(stiff, x, 0.0), stiff)
        blend = own + (y - own) * (slope / (slope + tilt))
        y = where(stiff & (abs(own) + slope < POSSIBLE), blend, y)
    known &= abs(x) + abs(y) < POSSIBLE
    store(work, VOLTAGES, where(known, y if by == SERIES else x, NAN))
    store(work, CURRENTS, where(known, x if by == SERIES else y, NAN))


@inline
def turned(net: Network, root: int, point: Point) -> Point:
    """Turn current and voltage into a network's x and y, or back."""
    return point if net.nodes[root, KIND] == SERIES else (point[1], point[0])


@inline
def whole_curve(net: Network, root: int) -> tuple[Point, Point]:
    return (0.0, NAN), (net.nodes[root, TOP + int(net.nodes[root, KIND])] * (1 + 1e-9), NAN)


@inline
def maximum(net: Network, root: int, pending: Floats, found: Floats) -> Point:
    """Return the current and voltage of the global maximum, or NaN if the search failed."""
    if search(net, root, whole_curve(net, root), HIGHEST, 0.0, pending, found) == FAILED:
        return NAN, NAN
    lit = found[0, 0] > 0 and found[0, 1] > 0
    return turned(net, root, (found[0, 0], found[0, 1])) if lit else (0.0, 0.0)


@inline
def within_limits(
    net: Network, root: int, peak: Point, limits: Floats, pending: Floats, found: Floats
) -> Point:
    """Return the current and voltage that an inverter takes, given the global maximum."""
    work, v_min, v_max, i_max, p_max = net.work, limits[0], limits[1], limits[2], limits[3]
    if v_min <= peak[1] <= v_max and peak[0] <= i_max and peak[0] * peak[1] <= p_max:
        return peak
    if not v_min + v_max + i_max + p_max + peak[0] >= 0:
        return NAN, NAN
    store(work, DRIVES, spread(NAN))
    for lane, pair in enumerate(((INF, 0.0), (0.0, v_max), (0.0, v_min), (INF, i_max))):
        work[RESISTANCES + lane], work[DRIVES + lane] = pair
    meet_loads(net, root)
    off = (0.0, max(work[VOLTAGES], 0.0))
    high = (work[CURRENTS + 1], v_max) if v_max < off[1] else off
    low = (work[CURRENTS + 2], v_min)
    if low[0] > i_max:
        low = (i_max, max(work[VOLTAGES + 3], v_min))
    if low[1] > high[1] or low[1] >= off[1] or p_max == 0 or i_max == 0:
        return off
    low = (max(low[0], high[0]), low[1])
    ends = (high, low) if net.nodes[root, KIND] == SERIES else (low[::-1], high[::-1])
    count = search(net, root, ends, HIGHEST, 0.0, pending, found)
    if count > 0 and found[0, 0] * found[0, 1] > p_max:
        count = search(net, root, ends, LEVEL, p_max, pending, found)
    if count == FAILED:
        return NAN, NAN
    return turned(net, root, (found[0, 0], found[0, 1])) if count else off

"""Branch and bound along a circuit's curve, for its peaks or for a given power.

One round puts a point in each lane across an interval of x. Between two neighbours, power x y
has a slope from y2 - x2 most to y1 - x1 least, which rules most intervals out.
"""

from pvlambert.circuit.kernels.network import (
    FIRST_FRAME,
    KIND,
    POSSIBLE,
    SCRATCH,
    SERIES,
    Floats,
    Network,
    ask,
    start_afresh,
)
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import INF, NAN, exp, log
from pvlambert.simd.lanes import (
    LANES,
    Real,
    at_least,
    at_most,
    lane_numbers,
    max_lanes,
    spread,
    store,
    where,
)

Point = tuple[float, float]  # x and y

HIGHEST, EVERY_TURN, LEVEL = 0, 1, 2
FAILED = -1
# A pending interval: x, y and steepness at each end, a bound on power, and how far from straight.
_LEFT, _RIGHT, _CEILING, _CURVATURE, INTERVAL_WIDTH = 0, 3, 6, 7, 8
_X, _Y, _SLOPE, _LEAST, _MOST = range(SCRATCH, SCRATCH + 5 * LANES, LANES)
_RESOLUTION = 1e-12  # of power: an interval in which it is known this well is not split again
_SAME_TURN = 1e-6  # between turns this near, power differs by less than that
_CHOICES = 4 * LANES  # the best of only the newest intervals goes next, which keeps them few


@inline
def _residual(goal: int, level: float, x: float, y: float, slope: float) -> float:
    return x * y - level if goal == LEVEL else y - x * slope


@inline
def _points(low: float, high: float, share: float, curvature: float) -> Real:
    """Spread points evenly, or on a nearly straight stretch crowd them at the expected root."""
    lanes, last = lane_numbers(), LANES - 1
    along = lanes * (1 / last)
    if curvature < 0.1 and 0 <= share <= 1:
        outward = (2 * abs(lanes - 0.5 * last) - 1) * (1 / (last - 1))
        distance = exp((1 - outward) * log(max(0.1 * curvature, 1e-7)))
        along = share + distance * where(lanes < 0.5 * last, -share, 1 - share)
    inner = at_most(low + at_least(along, 0.0) * (high - low), high)
    return where(lanes == 0, low, where(lanes == last, high, inner))


@inline
def _sample(net: Network, root: int, pending: Floats, row: int, goal: int, level: float) -> float:
    """Evaluate across an interval into the scratch rows, and return the highest power there."""
    x1, y1, slope1 = pending[row, _LEFT], pending[row, _LEFT + 1], pending[row, _LEFT + 2]
    x2, y2, slope2 = pending[row, _RIGHT], pending[row, _RIGHT + 1], pending[row, _RIGHT + 2]
    left, right = _residual(goal, level, x1, y1, slope1), _residual(goal, level, x2, y2, slope2)
    x, lanes = _points(x1, x2, left / (left - right), pending[row, _CURVATURE]), lane_numbers()
    y, slope, least, most = ask(net, root, int(net.nodes[root, KIND]), FIRST_FRAME, x, x == x)
    # The ends keep their values, so that rounding cannot move a root out of every interval.
    y = at_most(at_least(y, y2), y1)
    y = where((lanes == 0) & (y1 == y1), y1, where((lanes == LANES - 1) & (y2 == y2), y2, y))
    slope = where((lanes == 0) & (slope1 == slope1), slope1, slope)
    slope = where((lanes == LANES - 1) & (slope2 == slope2), slope2, slope)
    for at, vector in ((_X, x), (_Y, y), (_SLOPE, slope), (_LEAST, least), (_MOST, most)):
        store(net.work, at, vector)
    return max_lanes(at_least(spread(0.0), x * y))


@inline
def _record(found: Floats, count: int, x: float, y: float, turn: float) -> int:
    """Note a turn of power, 1 at a peak and -1 at a dip. Rounding can show one turn as three."""
    for k in range(count):
        if abs(found[k, 0] - x) <= _SAME_TURN * x and abs(found[k, 1] - y) <= _SAME_TURN * y:
            found[k, 2] += turn
            return count
    found[count, 0], found[count, 1], found[count, 2] = x, y, turn
    return count + 1


@jitable
def search(
    net: Network,
    root: int,
    ends: tuple[Point, Point],
    goal: int,
    level: float,
    pending: Floats,
    found: Floats,
) -> int:
    """Search between two points, whose y may be NaN for unknown. Return how many were `found`.

    `HIGHEST` finds the point of most power and `EVERY_TURN` each peak and dip. `LEVEL` finds
    the point of highest voltage whose power is `level`, if there is one.
    """
    work, toward_open_circuit = net.work, -1.0 if net.nodes[root, KIND] == SERIES else 1.0
    start_afresh(work, True)
    for column, value in enumerate((*ends[0], NAN, *ends[1], NAN, INF, INF)):
        pending[0, column] = value
    waiting, count, best, best_point, score = 1, 0, -1.0, (0.0, 0.0), -INF
    for _ in range(100 * len(pending)):
        if waiting == 0:
            if goal == HIGHEST and score < best * (1 - _RESOLUTION):  # the best is at an end
                found[0, 0], found[0, 1], count = best_point[0], best_point[1], 1
            return count
        waiting -= 1
        row = waiting
        for other in range(max(0, waiting - _CHOICES), waiting):
            if pending[other, _CEILING] > pending[row, _CEILING]:
                row = other
        beaten = goal == HIGHEST and pending[row, _CEILING] < best * (1 - _RESOLUTION)
        highest = 0.0 if beaten else _sample(net, root, pending, row, goal, level)
        for column in range(INTERVAL_WIDTH):
            pending[row, column] = pending[waiting, column]
        if beaten:
            continue
        if waiting + LANES > len(pending) or count + LANES > len(found):
            break
        for k in range(LANES):
            if work[_Y + k] != work[_Y + k]:
                return FAILED
            if highest > best and work[_X + k] * work[_Y + k] >= highest:
                best, best_point = highest, (work[_X + k], work[_Y + k])
        for k in range(LANES - 1):
            x1, y1, slope1 = work[_X + k], work[_Y + k], work[_SLOPE + k]
            x2, y2, slope2 = work[_X + k + 1], work[_Y + k + 1], work[_SLOPE + k + 1]
            left = _residual(goal, level, x1, y1, slope1)
            right = _residual(goal, level, x2, y2, slope2)
            crossed = (left > 0) != (right > 0) and (left > 0 or goal != HIGHEST)
            width, rise, fall = x2 - x1, y1 - x1 * work[_LEAST + k], y2 - x2 * work[_MOST + k]
            if y1 <= 0 or not (crossed or (rise > 0 and fall < 0)):
                continue
            # Power stays under both the steepest line from the left and that from the right.
            meeting = (x2 * y2 - x1 * y1 - fall * width) / (rise - fall)
            meeting = at_least(meeting, 0.0) if 0 < -fall < POSSIBLE and rise > 0 else width
            ceiling = min(x2 * y1, x1 * y1 + max(rise, 0.0) * min(meeting, width))
            if goal == HIGHEST and ceiling < best * (1 - _RESOLUTION):
                continue
            if goal == LEVEL and not crossed and not x1 * y2 <= level <= ceiling:
                continue
            resolved = width * (rise - fall) <= _RESOLUTION * x2 * y1
            if not (resolved or width <= 2e-15 * x2 + 1e-300):
                for column, value in enumerate(
                    (x1, y1, slope1, x2, y2, slope2, ceiling, (rise - fall) / y1)
                ):
                    pending[waiting, column] = value
                waiting += 1
            elif crossed:
                share = left / (left - right)
                x, y = x1 + share * width, y1 + share * (y2 - y1)
                merit = x * y if goal == HIGHEST else toward_open_circuit * (x - y)
                if goal == EVERY_TURN:
                    count = _record(found, count, x, y, 1.0 if left > 0 else -1.0)
                elif merit > score:
                    found[0, 0], found[0, 1], count, score = x, y, 1, merit
    return FAILED

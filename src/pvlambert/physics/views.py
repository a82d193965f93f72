"""What endless rows on level land see of the sky and the ground, by Hottel's crossed strings.

Lengths are in row widths. A row's middle is `hub` above x = 0, and its front faces negative x.
As in ANTS-2D (Anderson, Jensen and Hansen 2026), the ground from one row to the next is cut into
ten strips, and rows count to within 4° of the horizon.
"""

import math
from collections import namedtuple
from typing import TYPE_CHECKING, NamedTuple

from pvlambert.physics.angles import RADIAN, floor, nearest
from pvlambert.simd.addresses import load_at, on_stack, store_at
from pvlambert.simd.compiler import inline
from pvlambert.simd.floats import quick_sqrt, quotient, reciprocal
from pvlambert.simd.lanes import LANES, Real, at_least, at_most, max_lanes, sqrt, where
from pvlambert.simd.stage import Stage

STRIPS = 10

_FRONT, _REAR = ([f"{side}_strip_{k}" for k in range(STRIPS)] for side in ("front", "rear"))
if TYPE_CHECKING:
    FrontStrips = tuple[Real, ...]
    RearStrips = tuple[Real, ...]
else:
    FrontStrips, RearStrips = namedtuple("FrontStrips", _FRONT), namedtuple("RearStrips", _REAR)

_TAN_4 = math.tan(4 * RADIAN)
_VECTOR = 8 * LANES  # in bytes
_ENDS = (STRIPS + 1) * _VECTOR
_workspace = on_stack(3 * _ENDS)


class _Section(NamedTuple):
    """A cut across the rows."""

    sin: Real
    cos: Real
    pitch: Real
    low: Real  # the height of the lower edge
    high: Real
    to_front: Real  # from the upper edge to the lower edge of the row in front
    to_rear: Real
    rows: Real  # that count on each side


@inline
def in_widths(gcr: Real, height: Real, width: Real) -> tuple[Real, Real]:
    """Return the pitch and the hub. Past a million widths, rounding outgrows the neighbours."""
    return at_most(quotient(1.0, gcr), 1e6), quotient(height, width)


@inline
def _to_lower(s: _Section, x: Real) -> Real:
    """Return the distance from a point of the ground to the lower edge."""
    return quick_sqrt((x + 0.5 * s.cos) * (x + 0.5 * s.cos) + s.low * s.low)


@inline
def _to_upper(s: _Section, x: Real) -> Real:
    return quick_sqrt((x - 0.5 * s.cos) * (x - 0.5 * s.cos) + s.high * s.high)


@inline
def _taut(s: _Section, x: Real, k: Real, start: Real, stop: Real, side: float) -> Real:
    """Return the length of a string from the upper edge, down one side, to x + k pitch.

    `side` is -1 for the front and 1 for the rear. The string is straight for k from `start` up
    to `stop`. Otherwise it bends around a lower edge: the row's own, or its neighbour's.
    """
    straight, far = (k >= start) & (k < stop), k < start if side < 0 else k >= stop
    run = x + where(far, k - side, k) * s.pitch + where(straight, -0.5, 0.5) * s.cos
    rise, above = where(straight, s.high, s.low), s.to_front if side < 0 else s.to_rear
    return quick_sqrt(run * run + rise * rise) + where(straight, 0.0, where(far, above, 1.0))


@inline
def _strings(s: _Section, share: float) -> tuple[Real, Real, Real]:
    """Sum the string to the lower edge less that to the upper, over the points (share + k) pitch.

    Across a strip, the sum for each side changes by twice the strip's view factor. The third
    result changes by twice the strip's width times its own view of the sky.
    """
    # From the upper edge, three lower edges hide the ground: the first k past each of them.
    # At a tie either k serves, since the string is then as long bent as straight.
    reach, per_pitch = s.high * reciprocal(at_least(s.sin, 1e-100)), reciprocal(s.pitch)
    ahead = nearest((0.5 * s.cos - (s.pitch + s.cos) * reach) * per_pitch + (0.5 - share))
    own = nearest((0.5 * s.cos - s.cos * reach) * per_pitch + (0.5 - share))
    behind = nearest((0.5 * s.cos + (s.pitch - s.cos) * reach) * per_pitch + (0.5 - share))
    x, n = share * s.pitch, s.rows
    outermost = _taut(s, x, n, own, behind, 1.0) - _taut(s, x, -n - 1, ahead, own, -1.0)
    ahead, behind = at_most(at_least(ahead, -n), n), at_most(at_least(behind, -n), n)
    own = at_most(at_least(own, -n), n)
    # Where the strings bend around a neighbour, each cancels the next, and only the ends are left.
    front = _to_lower(s, x - n * s.pitch) - ((n + ahead) * s.to_front + (n - own))
    rear = _to_lower(s, x + (n - 1) * s.pitch) - ((n - behind) * s.to_rear + (n + own))
    x, in_view, in_front = x + ahead * s.pitch, behind - ahead, own - ahead
    first = last = _to_lower(s, x)  # a row that is off the ground has at least one point in view
    both = first - _to_upper(s, x)
    before = where(in_front > 0, both, 0.0)
    for k in range(1, int(max_lanes(where(in_view > 0, in_view, 0.0)))):
        x += s.pitch
        last = where(k < in_view, _to_lower(s, x), last)
        both = where(k < in_view, both + (last - _to_upper(s, x)), both)
        before = where(k < in_front, both, before)
    front, rear = (front - first) + before, (rear - last) + (both - before)
    return front, rear, front - rear + outermost


@inline
def _across(ends: int, k: int) -> Real:
    """Return half the change across a strip, given the address of a value at each strip's start."""
    change: Real = load_at(ends + _VECTOR * (k + 1)) - load_at(ends + _VECTOR * k)
    return 0.5 * change


@inline
def _across_each(ends: int) -> tuple[Real, ...]:
    near = _across(ends, 0), _across(ends, 1), _across(ends, 2), _across(ends, 3), _across(ends, 4)
    far = _across(ends, 5), _across(ends, 6), _across(ends, 7), _across(ends, 8), _across(ends, 9)
    return near + far


@inline
def view_factors(sin_tilt: Real, cos_tilt: Real, pitch: Real, hub: Real) -> tuple[Real, ...]:
    """Return the view factors from a row to each strip, for the front and then for the rear.

    After those come each side's view of the sky, and of the sky as the ground reflects it.
    """
    to_front = sqrt((pitch + cos_tilt) * (pitch + cos_tilt) + sin_tilt * sin_tilt)
    to_rear = sqrt((pitch - cos_tilt) * (pitch - cos_tilt) + sin_tilt * sin_tilt)
    low, high, rows = hub - 0.5 * sin_tilt, hub + 0.5 * sin_tilt, -floor(-hub / (pitch * _TAN_4))
    section = _Section(sin_tilt, cos_tilt, pitch, low, high, to_front, to_rear, rows)
    # In memory, since a loop that carried twenty strips would copy them all at each turn.
    front = _workspace()
    rear, sky = front + _ENDS, front + 2 * _ENDS
    for k in range(STRIPS + 1):
        ends = _strings(section, k / STRIPS)
        store_at(front + _VECTOR * k, -ends[0])
        store_at(rear + _VECTOR * k, ends[1])
        store_at(sky + _VECTOR * k, ends[2])
    front_ground = rear_ground = 0 * low
    for k in range(STRIPS):
        front_ground += _across(sky, k) * _across(front, k)
        rear_ground += _across(sky, k) * _across(rear, k)
    per_strip = STRIPS * reciprocal(pitch)
    front_sky, rear_sky = 0.5 * (1 + (pitch - to_rear)), 0.5 * (1 + (pitch - to_front))
    whole = front_sky, rear_sky, front_ground * per_strip, rear_ground * per_strip
    return _across_each(front) + _across_each(rear) + whole


IN_WIDTHS = Stage(in_widths, ("pitch", "hub"))
VIEW_FACTORS = Stage(
    view_factors, (*_FRONT, *_REAR, "front_sky", "rear_sky", "front_ground", "rear_ground")
)

"""What a far horizon hides: the sun while it is behind, and some of the sky's dome.

A table holds one or more horizons, and `skyline_start` is where a point's own begins. Each has
the sine of its elevation at `BEARINGS` + 1 bearings, and then the `PATCHES` of sky that it hides.
A patch is the integral of the unit vector (east, north, up) over its solid angle, divided by π.
"""

from collections import namedtuple
from typing import TYPE_CHECKING

from pvlambert.physics.angles import floor
from pvlambert.simd.addresses import look_up
from pvlambert.simd.compiler import inline
from pvlambert.simd.floats import reciprocal
from pvlambert.simd.lanes import Real, at_least, at_most, copysign, sqrt, where
from pvlambert.simd.stage import Stage

BEARINGS, PATCHES = 2048, 288

# A tracker's hidden sky is found at these leans to each side, where a lean is sin / (sin + cos)
# of the rotation. It changes fastest near level, as the horizon comes into view.
LEANS = (0.0, 0.07, 0.15, 0.25, 0.37, 0.5, 0.7, 1.0)
_SEGMENTS = tuple((LEANS[k], 1 / (LEANS[k + 1] - LEANS[k])) for k in range(len(LEANS) - 1))
SIDES = {side: [f"hidden_{side}_{k}" for k in range(len(LEANS))] for side in ("left", "right")}
if TYPE_CHECKING:
    Left = tuple[Real, ...]
    Right = tuple[Real, ...]
else:
    Left, Right = namedtuple("Left", SIDES["left"]), namedtuple("Right", SIDES["right"])


@inline
def sun_in_view(east: Real, north: Real, up: Real, skyline: Real, skyline_start: Real) -> Real:
    """Return 1, or 0 where the sun is behind the horizon.

    The bearing runs from 0 in the south to 4, clockwise. It is measured along the sides of a
    square, which needs no arctangent.
    """
    from_north = 1 - north * reciprocal(abs(east) + abs(north) + 1e-300)
    place = (2 + copysign(from_north, east)) * (BEARINGS / 4)
    before = at_most(at_least(0.0, floor(place)), BEARINGS - 1.0)  # inside the table, even for NaN
    low = look_up(skyline, skyline_start + before)
    high = look_up(skyline, skyline_start + before + 1)
    return where(at_least(up, 0.0) < low + (high - low) * (place - before), 0.0, 1.0)


@inline
def hidden_sky(
    sin_tilt: Real,
    cos_tilt: Real,
    sin_azimuth: Real,
    cos_azimuth: Real,
    sin_turn: Real,
    cos_turn: Real,
    pitch: Real,
    skyline: Real,
    skyline_start: Real,
) -> Real:
    """Return the view factor to the hidden sky, from a plane that is turned about that axis.

    In rows, no more light comes from a patch than passes between them, `pitch` widths apart. The
    result is in proportion to the length of (sin_turn, cos_turn), which need not be 1.
    """
    east = cos_turn * sin_tilt * sin_azimuth + sin_turn * cos_azimuth
    north = cos_turn * sin_tilt * cos_azimuth - sin_turn * sin_azimuth
    up = cos_turn * cos_tilt
    passing = pitch * sqrt(sin_turn * sin_turn + cos_turn * cos_turn)
    hidden = 0 * (east + skyline_start)
    for k in range(BEARINGS + 1, BEARINGS + 1 + 3 * PATCHES, 3):
        start = skyline_start + k
        rise = look_up(skyline, start + 2)
        facing = east * look_up(skyline, start) + north * look_up(skyline, start + 1) + up * rise
        hidden += at_most(at_least(facing, 0.0), passing * rise)
    return hidden


@inline
def hidden_from_tracker(sin_rotation: Real, cos_rotation: Real, left: Left, right: Right) -> Real:
    """Interpolate `hidden_sky` between its values at the turns (lean, 1 - lean)."""
    length = abs(sin_rotation) + at_least(cos_rotation, 0.0)
    lean, to_left = abs(sin_rotation) * reciprocal(length), sin_rotation < 0
    hidden = last = right[0]
    for k in range(len(_SEGMENTS)):
        start, per_lean = _SEGMENTS[k]
        following = where(to_left, left[k + 1], right[k + 1])
        hidden += (following - last) * at_most(at_least((lean - start) * per_lean, 0.0), 1.0)
        last = following
    return hidden * length


@inline
def behind_horizon(
    poa_beam: Real,
    poa_sky: Real,
    poa_ground: Real,
    dome: Real,
    halo: Real,
    least_sky: Real,
    cos_aoi: Real,
    in_view: Real,
    hidden: Real,
) -> tuple[Real, Real, Real]:
    """Return what an open plane keeps of the beam and the sky, and all of its light."""
    lost = dome * hidden + halo * at_least(cos_aoi, 0.0) * (1 - in_view)
    beam, sky = poa_beam * in_view, at_least(poa_sky - lost, least_sky)
    return beam, sky, beam + (sky + poa_ground)


@inline
def _less(view: Real, hidden: Real) -> Real:
    return at_least(view - hidden, 0.0)


SUN_IN_VIEW = Stage(sun_in_view, ("in_view",))
HIDDEN_SKY = Stage(hidden_sky, ("hidden",))
HIDDEN_FROM_TRACKER = Stage(hidden_from_tracker, ("hidden",))
BEHIND_HORIZON = Stage(behind_horizon, ("poa_beam", "poa_sky", "poa_global"))
LESS_HIDDEN = Stage(_less, ("view",))

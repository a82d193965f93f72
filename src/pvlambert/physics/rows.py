"""The light on both sides of endless rows: ANTS-2D (Anderson, Jensen and Hansen 2026).

Lengths are in row widths, and x runs as in `views`.
"""

import math

from pvlambert.physics.angles import RADIAN, floor
from pvlambert.physics.views import STRIPS, FrontStrips, RearStrips
from pvlambert.simd.compiler import inline
from pvlambert.simd.floats import reciprocal
from pvlambert.simd.lanes import Real, at_least, at_most, copysign, sqrt, where
from pvlambert.simd.stage import Stage

_TAN_85 = math.tan(85 * RADIAN)  # a lower sun does not reach the ground
_SLIVER = 1e-14  # of shade, which is the rounding of a backtracking angle


@inline
def sun_and_sky(
    dni: Real, dhi: Real, dome: Real, halo: Real, horizon: Real, up: Real
) -> tuple[Real, Real]:
    """Return the beam with the sky's halo, and the rest of the diffuse light, as if it were even.

    Perez's sky has no halo on a plane where its parts add up to no light.
    """
    level, sideways = halo * at_least(up, 0.0), sqrt(at_least(1 - up * up, 0.0))
    facing_sun = dome * (0.5 + 0.5 * up) + halo + horizon * sideways
    direct = at_least(dni + where(facing_sun <= 0, 0.0, halo), 0.0)
    return direct, dhi - where(dome + level <= 0, 0.0, level)


@inline
def before_plane(east: Real, north: Real, sin_azimuth: Real, cos_azimuth: Real) -> Real:
    """Return the part of the sun's direction that is level, and points the way the rows face."""
    return east * sin_azimuth + north * cos_azimuth


@inline
def before_tracker(
    east: Real, north: Real, sin_azimuth: Real, cos_azimuth: Real, sin_rotation: Real
) -> Real:
    return (east * cos_azimuth - north * sin_azimuth) * copysign(1.0, sin_rotation)


@inline
def _share(x: Real) -> Real:
    return at_most(at_least(x, 0.0), 1.0)


@inline
def sunlit_ground(
    front: FrontStrips,
    rear: RearStrips,
    forward: Real,
    up: Real,
    cos_aoi: Real,
    pitch: Real,
    hub: Real,
) -> tuple[Real, Real]:
    """Return each side's view factor to the ground that the sun reaches."""
    in_strips = STRIPS * reciprocal(pitch * at_least(up, 1e-9))
    length = at_most(abs(cos_aoi) * in_strips, float(STRIPS))  # of a row's shadow
    start = hub * forward * in_strips - 0.5 * length
    start -= STRIPS * floor(start * (1 / STRIPS))
    wraps = start + length > STRIPS  # on under the next row, which is the first again
    end, outside = start + length - where(wraps, float(STRIPS), 0.0), where(wraps, 0.0, 1.0)
    from_front = from_rear = 0 * start
    for k in range(STRIPS):
        lit = outside + (_share(start - k) - _share(end - k))
        from_front, from_rear = from_front + lit * front[k], from_rear + lit * rear[k]
    low = abs(forward) > _TAN_85 * up
    return where(low, 0.0, from_front), where(low, 0.0, from_rear)


@inline
def beam_on_rows(direct: Real, cos_aoi: Real, up: Real, pitch: Real) -> tuple[Real, ...]:
    """Return the beam on the sunlit cells, of the front and of the rear, of which one is zero.

    Then come the shaded share of that face, and the cosine of the sun's angle to it.
    """
    caught, passing = abs(cos_aoi), pitch * at_least(up, 0.0)
    shaded = (caught - passing > _SLIVER) & (up > 0)
    shade = where(shaded, 1 - passing * reciprocal(caught), 0.0)
    beam = direct * where(up > 0, caught, 0.0)
    behind = cos_aoi < 0
    return where(behind, 0.0, beam), where(behind, beam, 0.0), shade, caught


@inline
def on_face(
    beam: Real,
    shade: Real,
    diffuse: Real,
    ghi: Real,
    albedo: Real,
    sky: Real,
    ground: Real,
    sunlit: Real,
) -> tuple[Real, Real, Real, Real]:
    """Return one face's mean light from the sun, the sky and the ground, and their sum.

    The last three arguments are its views of the sky, of the sky as the ground reflects it, and
    of the sunlit ground.
    """
    from_sun, from_sky = beam * (1 - shade), diffuse * sky
    from_ground = albedo * ((ghi - diffuse) * sunlit + diffuse * ground)
    return from_sun, from_sky, from_ground, from_sun + (from_sky + from_ground)


@inline
def in_cells(
    beam: Real,
    sky: Real,
    ground: Real,
    beam_share: Real,
    sky_share: Real,
    ground_share: Real,
    worth: Real,
    dim_light: Real,
    sun_light: Real,
) -> tuple[Real, Real]:
    """Add one face's light to that in a shaded cell, and to what the sun adds to a lit one."""
    diffuse = sky * sky_share + ground * ground_share
    return dim_light + diffuse * worth, sun_light + beam * beam_share * worth


@inline
def row_means(
    dim_light: Real,
    sun_light: Real,
    shade: Real,
    poa_global: Real,
    rear_global: Real,
    bifaciality: Real,
) -> tuple[Real, Real]:
    """Return the mean light in the cells, and the front's plus what the rear's is worth."""
    return dim_light + sun_light * (1 - shade), poa_global + bifaciality * rear_global


def _on(face: str, light: str) -> Stage:
    views = {name: f"{face}_{name}" for name in ("sky", "ground", "sunlit")}
    outputs = tuple(f"{light}_{name}" for name in ("beam", "sky", "ground", "global"))
    return Stage(on_face, outputs).reading(beam=f"{face}_sun", **views)


SUN_AND_SKY = Stage(sun_and_sky, ("direct", "diffuse"))
BEFORE_PLANE, BEFORE_TRACKER = (Stage(f, ("forward",)) for f in (before_plane, before_tracker))
ON_BOTH_FACES = (
    Stage(sunlit_ground, ("front_sunlit", "rear_sunlit")),
    Stage(beam_on_rows, ("front_sun", "rear_sun", "shade", "cos_aoi")),
    _on("front", "poa"),
    _on("rear", "back"),
)
IN_CELLS = Stage(in_cells, ("dim_light", "sun_light"))
ROW_MEANS = Stage(row_means, ("irradiance", "poa_global")).reading(rear_global="back_global")

"""The sun's position, as in the SPA of Reda and Andreas (2004), from polynomials fitted to it.

What depends on time alone comes first: the sun's place in a frame that turns with the Earth, in
astronomical units. A site then only rotates that vector, moves it by its own place, and refracts
it. Directions are unit vectors (east, north, up).
"""

import math

from pvlambert.physics.angles import RADIAN, arctangent, floor, sin_cos
from pvlambert.simd.addresses import floats_at, look_up
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import INF, exp, log, polynomial
from pvlambert.simd.floats import reciprocal
from pvlambert.simd.lanes import (
    Real,
    any_lane,
    at_least,
    at_most,
    max_lanes,
    sqrt,
    where,
)
from pvlambert.simd.stage import Stage

DAY = 86400.0
DELTA_T = 67.0  # s by which the Earth's rotation lags uniform time: pvlib's default
# An almanac is a table that starts with the numbers of its first and last segments of days. Each
# has TERMS coefficients of (x, y, z, equation of time), highest power first, and then
# 1 / dni_extra by day.
SEGMENT_DAYS, TERMS = 32, 14
SEGMENT_SIZE = 4 * TERMS + SEGMENT_DAYS

_HORIZON = -(0.26667 + 0.5667)  # ° of true elevation at which the sun's rim rises
_PARALLAX = 8.794 / 3600 * RADIAN  # the Earth's radius in astronomical units
_POLAR_SQUARED, _EARTH_RADIUS = 0.99664719**2, 6378140.0
# fmt: off
_ARCSINE = (  # asin(x) / x in x², within 1.1e-10 for |x| <= 0.717
    1.000000000054385, 0.1666666411405977, 0.07500196479845982, 0.044584376559200466,
    0.031265714592091015, 0.014678566515049857, 0.05839733318322519, -0.12314257445079271,
    0.293761038622043, -0.32310906728396804, 0.18864612885109494,
)
_PER_LENGTH = (  # 1 / sqrt(1 + x), within 3e-11 for |x| <= 0.04
    1.0000000000289355, -0.5000000000268696, 0.3749996745016518, -0.31249969774113284,
    0.27397975585645773, -0.24659728679365883,
)
# fmt: on


@inline
def sun_path(time: Real, delta_t: Real, almanac: Real) -> tuple[Real, Real, Real, Real, Real]:
    """Return the sun's x, y and z, the equation of time [min] and 1 / dni_extra, at Unix times.

    x points to the prime meridian and z to the north pole. Every time must be in the almanac.
    """
    table, late = floats_at(int(max_lanes(almanac))), delta_t - DELTA_T
    midnight = floor(time * (1 / DAY) + 1e-10)
    segment = at_most(at_least(table[0], floor(midnight * (1 / SEGMENT_DAYS))), table[1])  # not NaN
    u = (time - (segment + 0.5) * (SEGMENT_DAYS * DAY) + late) * (2 / (SEGMENT_DAYS * DAY))
    start, left = 2 + (segment - table[0]) * SEGMENT_SIZE, segment == segment
    x = y = z = minutes = u
    while any_lane(left):  # neighbouring times share a segment, so this seldom repeats
        chosen = max_lanes(where(left, start, -INF))
        p = q = r = s = 0 * u
        for k in range(int(chosen), int(chosen) + 4 * TERMS, 4):
            p, q = p * u + table[k], q * u + table[k + 1]
            r, s = r * u + table[k + 2], s * u + table[k + 3]
        here = start == chosen
        x, y, z = where(here, p, x), where(here, q, y), where(here, r, z)
        minutes, left = where(here, s, minutes), left & (start != chosen)
    # The polynomials turn once a day, and the Earth once a sidereal day.
    sin, cos = sin_cos((time - midnight * DAY - 0.00273790935 * late) * (360 / DAY))
    day = at_most(at_least(0.0, midnight - segment * SEGMENT_DAYS), SEGMENT_DAYS - 1.0)
    per_extra = look_up(almanac, start + 4 * TERMS + day)
    return x * cos + y * sin, y * cos - x * sin, z, minutes, per_extra


@inline
def site_frame(
    latitude: Real, longitude: Real, altitude: Real
) -> tuple[Real, Real, Real, Real, Real, Real]:
    """Return the site's sines and cosines, and its place north and up of the Earth's centre."""
    sin, cos = sin_cos(latitude)
    sin_longitude, cos_longitude = sin_cos(longitude)
    width = sqrt(cos * cos + _POLAR_SQUARED * sin * sin)
    north = _PARALLAX * (_POLAR_SQUARED - 1) * sin * cos / width
    up = _PARALLAX * (width + altitude * (1 / _EARTH_RADIUS))
    return sin, cos, sin_longitude, cos_longitude, north, up


@inline
def _refraction_scale(pressure: Real, temperature: Real) -> Real:
    """Return the refraction in radians, times the tangent of the SPA's eq. 42."""
    return pressure * (283 * 1.02 / 60 * RADIAN / 101000) / (273 + temperature)


@inline
def standard_air(altitude: Real) -> Real:
    """Return the scale of refraction at 12 °C and the altitude's pressure, as pvlib has it."""
    pressure = 100 * exp(log((44331.514 - altitude) / 11880.516) * (1 / 0.1902632))
    return _refraction_scale(pressure, 12.0)


@inline
def true_direction(
    sun_x: Real,
    sun_y: Real,
    sun_z: Real,
    sin_latitude: Real,
    cos_latitude: Real,
    sin_longitude: Real,
    cos_longitude: Real,
    site_north: Real,
    site_up: Real,
) -> tuple[Real, Real, Real, Real]:
    """Return east, north and up before refraction, and the length of the first two."""
    east = sun_y * cos_longitude - sun_x * sin_longitude
    outward = sun_x * cos_longitude + sun_y * sin_longitude
    north = sun_z * cos_latitude - outward * sin_latitude - site_north
    up = sun_z * sin_latitude + outward * cos_latitude - site_up
    square = east * east + north * north + 1e-30
    scale = polynomial(square + (up * up - 1), _PER_LENGTH)
    return east * scale, north * scale, up * scale, sqrt(square) * scale


@inline
def _small_sin_cos(x: Real) -> tuple[Real, Real]:
    """Within 3e-11 for |x| < 0.045."""
    square = x * x
    return x + x * square * (square * (1 / 120) - 1 / 6), 1 + square * (square * (1 / 24) - 0.5)


@inline
def refracted(
    true_east: Real, true_north: Real, true_up: Real, level: Real, refraction: Real
) -> tuple[Real, Real, Real, Real]:
    """Return the apparent direction, and its zenith in radians while the sun is up."""
    lean = (true_up - level) * math.sqrt(0.5)  # the sine of (elevation - 45°), where asin is tame
    elevation = math.pi / 4 + lean * polynomial(lean * lean, _ARCSINE)
    risen = (elevation >= _HORIZON * RADIAN) & (true_up > -0.1)  # `lean` folds back at night
    sin, cos = _small_sin_cos(10.3 * RADIAN**2 * reciprocal(elevation + 5.11 * RADIAN))
    across, along = level * cos - true_up * sin, true_up * cos + level * sin
    both = reciprocal(along * level)
    lift = where(risen, refraction * across * level * both, 0.0)
    sin, cos = lift - lift * lift * lift * (1 / 6), 1 - lift * lift * (0.5 - lift * lift * (1 / 24))
    shrink = cos - where(risen, sin * true_up * along * both, 0.0)
    zenith = math.pi / 2 - at_least(elevation + lift, 0.0)
    return true_east * shrink, true_north * shrink, true_up * cos + level * sin, zenith


@inline
def solar_angles(
    true_east: Real,
    true_north: Real,
    true_up: Real,
    level: Real,
    pressure: Real,
    temperature: Real,
    atmos_refract: Real,
) -> tuple[Real, Real, Real, Real, Real]:
    """Return the zenith and the elevation, each apparent and then true, and the azimuth. [°]"""
    elevation = arctangent(true_up, level)
    sin, cos = sin_cos(elevation + 10.3 * reciprocal(elevation + 5.11))
    lift = _refraction_scale(pressure, temperature) * (1 / RADIAN)
    lift = where(elevation >= -(0.26667 + atmos_refract), lift * cos * reciprocal(sin), 0 * lift)
    azimuth = arctangent(true_east, true_north)
    azimuth = where(azimuth < 0, azimuth + 360, azimuth)
    return 90 - (elevation + lift), 90 - elevation, elevation + lift, elevation, azimuth


_SITE = ("sin_latitude", "cos_latitude", "sin_longitude", "cos_longitude", "site_north", "site_up")
ANGLE_NAMES = ("apparent_zenith", "zenith", "apparent_elevation", "elevation", "azimuth")
TRUE_SUN = (
    Stage(sun_path, ("sun_x", "sun_y", "sun_z", "equation_of_time", "per_extra")),
    Stage(site_frame, _SITE),
    Stage(true_direction, ("true_east", "true_north", "true_up", "level")),
)
APPARENT_SUN = (
    *TRUE_SUN,
    Stage(standard_air, ("refraction",)),
    Stage(refracted, ("east", "north", "up", "zenith")),
)
SOLAR_ANGLES = (*TRUE_SUN, Stage(solar_angles, ANGLE_NAMES))

"""A fixed plane or a tracker under the sun, and the light that falls on it."""

from pvlambert.physics.angles import sin_cos
from pvlambert.simd.compiler import inline
from pvlambert.simd.floats import reciprocal
from pvlambert.simd.lanes import Real, at_least, at_most, copysign, sqrt, where
from pvlambert.simd.stage import Stage


@inline
def _sin_cos(angle: Real) -> tuple[Real, Real]:
    return sin_cos(angle)


@inline
def incidence(
    east: Real,
    north: Real,
    up: Real,
    sin_tilt: Real,
    cos_tilt: Real,
    sin_azimuth: Real,
    cos_azimuth: Real,
) -> Real:
    """Return the cosine of the angle between the sun and the plane's normal."""
    return (east * sin_azimuth + north * cos_azimuth) * sin_tilt + up * cos_tilt


@inline
def track(
    east: Real,
    north: Real,
    up: Real,
    sin_tilt: Real,
    cos_tilt: Real,
    sin_azimuth: Real,
    cos_azimuth: Real,
    sin_max_angle: Real,
    cos_max_angle: Real,
    gcr: Real,
    backtrack: Real,
) -> tuple[Real, Real, Real, Real, Real]:
    """Turn a plane about an axis of that tilt and azimuth (Anderson and Mikofski 2020).

    Return the cosine of incidence, then the sine and cosine of the surface's tilt, and of the
    right-handed rotation. With the sun down it lies level, since twilight still counts.
    """
    normal = incidence(east, north, up, sin_tilt, cos_tilt, sin_azimuth, cos_azimuth)
    across = east * cos_azimuth - north * sin_azimuth
    scale = reciprocal(sqrt(across * across + normal * normal + 1e-300))
    sin, cos = abs(across) * scale, normal * scale
    cos_back = where(backtrack == 0, 1.0, at_most(abs(cos) * reciprocal(gcr), 1.0))
    sin_back = sqrt(1 - cos_back * cos_back)
    sin, cos = sin * cos_back - cos * sin_back, cos * cos_back + sin * sin_back
    sin = where(cos < cos_max_angle, copysign(sin_max_angle, sin), sin) * copysign(1.0, across)
    sin, cos = where(up < 0, 0.0, sin), where(up < 0, 1.0, at_least(cos, cos_max_angle))
    slope = sqrt(sin * sin + (cos * sin_tilt) * (cos * sin_tilt))
    return normal * cos + across * sin, slope, cos * cos_tilt, sin, cos


@inline
def transpose(
    ghi: Real,
    dni: Real,
    dome: Real,
    halo: Real,
    horizon: Real,
    least_sky: Real,
    cos_aoi: Real,
    sin_tilt: Real,
    cos_tilt: Real,
    albedo: Real,
) -> tuple[Real, Real, Real, Real, Real]:
    """Return the light from the sun, the sky and the ground; their sum; and that, if positive."""
    sky = dome * (0.5 + 0.5 * cos_tilt) + halo * at_least(cos_aoi, 0.0) + horizon * sin_tilt
    beam, sky = at_least(dni * cos_aoi, 0.0), at_least(sky, least_sky)
    ground = ghi * albedo * (0.5 - 0.5 * cos_tilt)
    total = beam + (sky + ground)
    return beam, sky, ground, total, at_least(total, 0.0)


@inline
def _positive(poa_global: Real) -> Real:
    return at_least(poa_global, 0.0)


def sine_and_cosine(angle: str) -> Stage:
    return Stage(_sin_cos, (f"sin_{angle}", f"cos_{angle}"), (("angle", angle),))


FIXED = (sine_and_cosine("tilt"), sine_and_cosine("azimuth"), Stage(incidence, ("cos_aoi",)))
TRACKER = (
    *FIXED[:2],
    Stage(_sin_cos, ("sin_axis", "cos_axis"), (("angle", "tilt"),)),
    sine_and_cosine("max_angle"),
    Stage(track, ("cos_aoi", "sin_tilt", "cos_tilt", "sin_rotation", "cos_rotation")),
)
TRANSPOSE = Stage(transpose, ("poa_beam", "poa_sky", "poa_ground", "poa_global", "insolation"))
INSOLATION = Stage(_positive, ("insolation",))

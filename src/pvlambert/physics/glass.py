"""The share of the light that the glass lets through, relative to that of light at right angles.

Each model is pvlib's of the same name, with its default parameters.
"""

import math

from pvlambert.physics.angles import RADIAN, arctangent
from pvlambert.simd.addresses import floats_at
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import exp_in_range, small_expm1
from pvlambert.simd.floats import reciprocal
from pvlambert.simd.lanes import Real, at_least, at_most, max_lanes, sqrt, where
from pvlambert.simd.stage import Stage

_INDEX, _ABSORPTION = 1.526, 4.0 * 0.002  # of refraction; extinction times thickness
_ANGULAR_LOSS = 0.16
WEDGE_TERMS = 12


@inline
def physical(cos_aoi: Real) -> Real:
    """Fresnel's reflection and Bouguer's absorption (De Soto et al. 2006), with one division."""
    cos = at_least(cos_aoi, 0.0)
    inside = sqrt(_INDEX**2 - 1 + cos * cos)  # the index times the cosine in the glass
    s, p = cos + inside, _INDEX**2 * cos + inside
    s, p = s * s, p * p
    inverse = reciprocal(s * p * inside)
    passed = cos * inside * inside * (p + _INDEX**2 * s) * inverse
    passed *= (1 + _INDEX) ** 2 / (2 * _INDEX)
    return passed + passed * small_expm1(_ABSORPTION - _ABSORPTION * _INDEX * s * p * inverse)


@inline
def ashrae(cos_aoi: Real) -> Real:
    return at_least(1.05 - 0.05 * reciprocal(at_least(cos_aoi, 0.01)), 0.0)


@inline
def martin_ruiz(cos_aoi: Real) -> Real:
    """Martin and Ruiz (2001)."""
    lost = exp_in_range(at_least(cos_aoi, 0.0) * (-1 / _ANGULAR_LOSS))
    return (1 - lost) * (1 / (1 - math.exp(-1 / _ANGULAR_LOSS)))


@inline
def _diffuse_share(angle: Real, sin: Real, cos: Real) -> Real:
    """Of even light from a wedge of that angle. Its series serves where the quotient cancels."""
    wedge = (angle - sin) * reciprocal(at_least(1 - cos, 1e-9))
    term = sin + where(angle < 0.01, angle * (1 / 3 + angle * angle * (1 / 90)), wedge)
    return 1 - exp_in_range(
        (0.4244 + (0.5 * _ANGULAR_LOSS - 0.154) * term) * term * (-1 / _ANGULAR_LOSS)
    )


@inline
def martin_ruiz_diffuse(sin_tilt: Real, cos_tilt: Real) -> tuple[Real, Real]:
    """Return the shares of the sky's light and of the ground's."""
    tilt = arctangent(abs(sin_tilt), cos_tilt) * RADIAN
    return _diffuse_share(math.pi - tilt, sin_tilt, -cos_tilt), _diffuse_share(
        tilt, sin_tilt, cos_tilt
    )


@inline
def marion_diffuse(sin_tilt: Real, cos_tilt: Real, wedge_table: Real) -> tuple[Real, Real]:
    """Return the shares of an even sky's light and of the ground's (Marion 2017).

    The horizon cuts the plane's view into two wedges. The table has the share for the whole view,
    and then a polynomial for that of the narrower wedge, in the tangent of half its angle.
    """
    table, cos = floats_at(int(max_lanes(wedge_table))), abs(cos_tilt)
    per_wide = reciprocal(1 + cos)
    tangent = abs(sin_tilt) * per_wide
    narrow = 0 * tangent
    for k in range(1, 1 + WEDGE_TERMS):
        narrow = narrow * tangent + table[k]
    wide = (2 * table[0] - narrow * (1 - cos)) * per_wide
    faces_up = cos_tilt >= 0
    return where(faces_up, wide, narrow), where(faces_up, narrow, wide)


@inline
def interpolated(cos_aoi: Real, iam_table: Real) -> Real:
    """The table has a count of straight pieces, then each one's first angle, value and slope."""
    angle = arctangent(sqrt(at_least(1 - cos_aoi * cos_aoi, 0.0)), cos_aoi)
    table = floats_at(int(max_lanes(iam_table)))
    share = table[2] + table[3] * (angle - table[1])
    for k in range(4, 3 * int(table[0]), 3):
        share = where(angle >= table[k], table[k + 1] + table[k + 2] * (angle - table[k]), share)
    return at_least(share, 0.0)


@inline
def through_glass(
    poa_beam: Real,
    poa_sky: Real,
    poa_ground: Real,
    beam_share: Real,
    sky_share: Real,
    ground_share: Real,
) -> Real:
    return poa_beam * beam_share + (poa_sky * sky_share + poa_ground * ground_share)


@inline
def halo_as_beam(
    poa_beam: Real, poa_sky: Real, halo: Real, cos_aoi: Real, in_view: Real
) -> tuple[Real, Real]:
    """Move the light from around the sun to the beam, whose angle to the glass it has."""
    moved = at_most(halo * at_least(cos_aoi, 0.0) * in_view, at_least(poa_sky, 0.0))
    return poa_beam + moved, poa_sky - moved


BEAM_MODELS = {f.__name__: Stage(f, ("beam_share",)) for f in (physical, ashrae, martin_ruiz)}
INTERPOLATED = Stage(interpolated, ("beam_share",))
MARTIN_RUIZ_DIFFUSE = Stage(martin_ruiz_diffuse, ("sky_share", "ground_share"))
MARION_DIFFUSE = Stage(marion_diffuse, ("sky_share", "ground_share"))
HALO_AS_BEAM = Stage(halo_as_beam, ("poa_beam", "poa_sky"))
THROUGH_GLASS = Stage(through_glass, ("irradiance",))

"""The light of a step, before any plane meets it. Each model is pvlib's of the same name.

A sky is split in three: an even `dome`, a `halo` about the sun that falls like the beam, and a
band along the `horizon`. All are in W/m².
"""

import math

from pvlambert.physics.angles import RADIAN
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import NAN, polynomial
from pvlambert.simd.floats import reciprocal
from pvlambert.simd.lanes import Mask, Real, any_lane, at_least, at_most, copysign, sqrt, where
from pvlambert.simd.stage import Stage

# Perez et al. (1990), all sites: each bin's lowest clearness, then F11, F12, F13, F21, F22, F23.
_PEREZ = (
    (0.0, -0.008, 0.588, -0.062, -0.06, 0.072, -0.022),
    (1.065, 0.13, 0.683, -0.151, -0.019, 0.066, -0.029),
    (1.23, 0.33, 0.487, -0.221, 0.055, -0.064, -0.026),
    (1.5, 0.568, 0.187, -0.295, 0.109, -0.152, -0.014),
    (1.95, 0.873, -0.392, -0.362, 0.226, -0.462, 0.001),
    (2.8, 1.132, -1.237, -0.412, 0.288, -0.823, 0.056),
    (4.5, 1.06, -1.6, -0.359, 0.264, -1.127, 0.131),
    (6.2, 0.678, -0.327, -0.25, 0.156, -1.377, 0.251),
)
_ERBS = (0.9511, -0.1604, 4.388, -16.638, 12.336)
# fmt: off
_KASTEN_YOUNG = (  # 0.50572 x**-1.6364 in 1 / sqrt(x), within 2e-10 for x from 6.079 to 96.08
    -3.859470425584515e-06, 0.00021493046179093796, -0.0062940675881081485, 0.2669259368192384,
    0.5523625135669955, -0.7982981760171237, 1.0562502189922074, -0.8999087496091849,
    0.35310933890100876,
)
# fmt: on
_COS_85, _COS_87, _COS_88 = (math.cos(degrees * RADIAN) for degrees in (85, 87, 88))


@inline
def daylight(
    light: Real, light_2: Real, light_3: Real, heat: Real, wind_speed: Real, others: Real
) -> tuple[Real, Real]:
    """Return 1 in light, 0 in the dark and NaN for a gap; and then 1 for a gap, or else 0."""
    total = (light + light_2) + (light_3 + heat) + (wind_speed + others)
    lit = where(at_least(at_least(light, light_2), light_3) > 0, 1.0, 0.0)
    return where(total == total, lit, NAN), where(total == total, 0.0, 1.0)


@inline
def daylight_of_parts(
    ghi: Real, dni: Real, dhi: Real, heat: Real, others: Real
) -> tuple[Real, Real]:
    """Like `daylight`, but ghi alone, or both of the others, are enough for `completed`."""
    total = where(ghi == ghi, ghi, dni + dhi) + (heat + others)
    lit = where((ghi > 0) | (dni > 0) | (dhi > 0), 1.0, 0.0)
    return where(total == total, lit, NAN), where(total == total, 0.0, 1.0)


@inline
def is_impossible(
    light: Real,
    light_2: Real,
    light_3: Real,
    heat: Real,
    wind_speed: Real,
    dimmest: Real,
    brightest: Real,
    coldest: Real,
    hottest: Real,
    windiest: Real,
) -> Mask:
    # Each chain starts from a number, so that it skips NaN.
    least = at_most(at_most(at_most(0.0, light), light_2), light_3)
    most = at_least(at_least(at_least(0.0, light), light_2), light_3)
    outside = (least < dimmest) | (most > brightest) | (heat < coldest) | (heat > hottest)
    return outside | (wind_speed < 0) | (wind_speed > windiest)


@inline
def known_wind(wind_speed: Real, usual: Real) -> Real:
    return where(wind_speed == wind_speed, wind_speed, usual)


@inline
def known_albedo(albedo: Real, usual: Real) -> Real:
    """Files write 0, 1 or a code where they have no albedo."""
    return where((albedo > 0) & (albedo < 1), albedo, usual)


@inline
def is_day(up: Real, missing: Real) -> tuple[Real, Real]:
    """Return 1 where the sun is up, and 1 where such a step is missing."""
    day = where(up > 0, 1.0, 0.0)
    return day, day * missing


@inline
def global_light(dni: Real, dhi: Real, up: Real) -> Real:
    return at_least(dhi + dni * at_least(up, 0.0), 0.0)


@inline
def diffuse_light(ghi: Real, dni: Real, up: Real) -> Real:
    return at_least(ghi - dni * at_least(up, 0.0), 0.0)


@inline
def direct_light(ghi: Real, dhi: Real, up: Real) -> Real:
    """Within 2° of the horizon the quotient is noise, and counts as no beam."""
    return at_least((ghi - dhi) * where(up <= _COS_88, 0.0, reciprocal(up)), 0.0)


@inline
def erbs(ghi: Real, true_up: Real, per_extra: Real) -> tuple[Real, Real]:
    """Split ghi into dni and dhi (Erbs, Klein and Duffie 1982)."""
    clearness = at_least(ghi * per_extra * reciprocal(at_least(true_up, 0.065)), 0.0)
    share = where(clearness > 0.22, polynomial(clearness, _ERBS), 1 - 0.09 * clearness)
    dhi = where(true_up < _COS_87, ghi, ghi * where(clearness > 0.8, 0.165, share))
    return (ghi - dhi) * reciprocal(at_least(true_up, _COS_87)), dhi


@inline
def completed(
    ghi: Real, dni: Real, dhi: Real, up: Real, true_up: Real, per_extra: Real
) -> tuple[Real, Real, Real]:
    """Fill each NaN among the components from the others, or by Erbs' model from ghi alone."""
    no_ghi, no_dni, no_dhi = ghi != ghi, dni != dni, dhi != dhi
    if any_lane(no_ghi):
        ghi = where(no_ghi, global_light(dni, dhi, up), ghi)
    if any_lane(no_dni):
        dni = where(no_dni, direct_light(ghi, dhi, up), dni)
    if any_lane(no_dhi):
        dhi = where(no_dhi, diffuse_light(ghi, dni, up), dhi)
    if any_lane(no_dni & no_dhi):
        split_dni, split_dhi = erbs(ghi, true_up, per_extra)
        dni, dhi = where(no_dni & no_dhi, split_dni, dni), where(no_dni & no_dhi, split_dhi, dhi)
    return ghi, dni, dhi


@inline
def hay_davies(dni: Real, dhi: Real, up: Real, per_extra: Real) -> tuple[Real, Real]:
    """Return the dome and the halo (Hay and Davies 1980)."""
    about_sun = dhi * (dni * per_extra)
    return at_least(dhi - about_sun, 0.0), at_least(about_sun, 0.0) * reciprocal(
        at_least(up, 0.01745)
    )


@inline
def perez(dni: Real, dhi: Real, up: Real, zenith: Real, per_extra: Real) -> tuple[Real, Real, Real]:
    """Return the dome, the halo and the horizon, with the air mass of Kasten and Young (1989)."""
    grazing = polynomial(reciprocal(sqrt(96.07995 - zenith * (1 / RADIAN))), _KASTEN_YOUNG)
    brightness = dhi * per_extra * reciprocal(at_least(up, 0.0) + grazing)
    # The clearness is 1 + beam / haze, which is compared with no division.
    beam, haze = dni * copysign(1.0, dhi), abs(dhi) * (1 + 1.041 * zenith * zenith * zenith)
    c = _PEREZ[0]
    f1, f2 = c[1] + c[2] * brightness + c[3] * zenith, c[4] + c[5] * brightness + c[6] * zenith
    for c in _PEREZ[1:]:
        clearer = beam >= (c[0] - 1) * haze
        f1 = where(clearer, c[1] + c[2] * brightness + c[3] * zenith, f1)
        f2 = where(clearer, c[4] + c[5] * brightness + c[6] * zenith, f2)
    diffuse = where((up < 0) | (beam < -haze), 0.0, dhi)
    halo = diffuse * at_least(f1, 0.0)
    return diffuse - halo, halo * reciprocal(at_least(up, _COS_85)), diffuse * f2


DAYLIGHT = Stage(daylight, ("lit", "missing"))
DAYLIGHT_OF_PARTS = Stage(daylight_of_parts, ("lit", "missing"))
IS_IMPOSSIBLE = Stage(is_impossible, ())
KNOWN_WIND = Stage(known_wind, ("wind_speed",), (("usual", "usual_wind"),))
KNOWN_ALBEDO = Stage(
    known_albedo, ("albedo",), (("albedo", "own_albedo"), ("usual", "usual_albedo"))
)
IS_DAY = Stage(is_day, ("day", "missing_day"))
# By the components that are given, the stage that gives the others.
COMPLETIONS = {
    ("dni", "dhi"): Stage(global_light, ("ghi",)),
    ("ghi", "dni"): Stage(diffuse_light, ("dhi",)),
    ("ghi", "dhi"): Stage(direct_light, ("dni",)),
    ("ghi",): Stage(erbs, ("dni", "dhi")),
}
COMPLETED = Stage(completed, ("ghi", "dni", "dhi"))
HAY_DAVIES = Stage(hay_davies, ("dome", "halo"))
PEREZ = Stage(perez, ("dome", "halo", "horizon"))

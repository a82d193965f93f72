"""Sines, cosines and the arctangent, with no branches or library calls."""

import math

from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import polynomial
from pvlambert.simd.floats import ROUND, quotient
from pvlambert.simd.lanes import Real, at_least, at_most, copysign, where

RADIAN = math.pi / 180  # in a degree

# Taylor's series in x², within 5e-17 to 45°.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(9))
# fmt: off
_ARCTANGENT = (  # atan(x) / x in x², within 2e-18 to 22.5°
    1.0, -0.3333333333333312, 0.19999999999940807, -0.142857142792419, 0.11111110744504495,
    -0.09090896797060963, 0.07692045115329452, -0.0666294933513016, 0.058468600441315986,
    -0.05035019199400293, 0.037963116386953384, -0.017803024570372427,
)
# fmt: on


@inline
def nearest(x: Real) -> Real:
    """Return the nearest whole number, for |x| < 2**50."""
    return (x + ROUND) - ROUND


@inline
def floor(x: Real) -> Real:
    whole = nearest(x)
    return where(whole > x, whole - 1, whole)


@inline
def sin_cos(degrees: Real) -> tuple[Real, Real]:
    """Return the sine and the cosine within 3e-16, and exactly at each right angle."""
    degrees -= 360 * nearest(degrees * (1 / 360))
    quarters = nearest(degrees * (1 / 90))
    x = (degrees - 90 * quarters) * RADIAN
    sin, cos = x * polynomial(x * x, _SINE), polynomial(x * x, _COSINE)
    odd, sign = abs(quarters) == 1, 1 - abs(quarters)
    return where(odd, quarters * cos, sign * sin), where(odd, -quarters * sin, sign * cos)


@inline
def arctangent(y: Real, x: Real) -> Real:
    """Return the angle of the point (x, y) from -180 to 180 degrees, within 1e-13 of a degree."""
    low, high = at_most(abs(x), abs(y)), at_least(at_least(abs(y), abs(x)), 1e-300)
    far = low > 0.41421356 * high  # then measure from the diagonal
    t = quotient(where(far, low - high, low), where(far, low + high, high))
    angle = t * polynomial(t * t, _ARCTANGENT) * (1 / RADIAN) + where(far, 45.0, 0.0)
    angle = where(abs(y) > abs(x), 90 - angle, angle)
    return copysign(where(x < 0, 180 - angle, angle), y)

"""The Lambert W function: estimates, and the Halley's iteration that every solver shares.

W, Wright omega and the diode equation all have the form p expm1(x) + q x = r. From an estimate
within 0.003, one exponential and two of Halley's steps give the root to rounding.
"""

import math

from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import (
    HUGE,
    INF,
    NAN,
    exp_in_range,
    polynomial,
    rough_log,
    scaled_exp,
)
from pvlambert.simd.floats import reciprocal, rough_reciprocal
from pvlambert.simd.lanes import Real, any_lane, at_least, at_most, sqrt, where

HALLEY_REACH = 0.003  # the largest Newton step that `halley` is proven for

_INVERSE_E, _INVERSE_E_LOW = 0.36787944117144233, -1.2428753672788363e-17
_NEAR_BRANCH = -0.3016  # here |p| reaches 0.6

# fmt: off
_BRANCH_TAIL = (  # (W + 1 - p) / p² for |p| <= 0.6, where p = ±sqrt(2 (e x + 1))
    -0.3333333333333333, 0.15277777777777776, -0.07962962962963696, 0.04450231481481981,
    -0.025984714872636563, 0.01563563253167412, -0.009616892074176953, 0.0060145432869807905,
    -0.003811296710055037, 0.002440877087405392, -0.001576951030368431, 0.001026277430857965,
    -0.0006718578802564578, 0.0004423340824968154, -0.00029398926208136657, 0.00019528217217835097,
    -0.00012399741571075983, 8.284688156862818e-05, -7.349162698604975e-05, 4.95633997274605e-05,
    -3.859033954582907e-07, 9.641437545573678e-08, -3.500098859975637e-05, 2.381124479518262e-05,
)
_SMALL_OMEGA = (-0.00072746533, 0.009433186, -0.0052218185, 0.0012130117, -4.8229023e-05)
# fmt: on


@inline
def _over_one_plus(x: Real, small: Real) -> Real:
    """Return x / (1 + small), within small**3 of itself."""
    return x + x * (small * small - small)


@inline
def halley(newton: Real, share: Real) -> tuple[Real, Real]:
    """Solve f(s) = s + share (expm1(s) - s) - newton = 0, and return s and expm1(s) - s.

    That is the equation about an estimate, divided by its slope there: `newton` is Newton's step,
    and `share` the exponential's part of the slope. Halley's step is -f / (f' - f f'' / 2f'). Two
    from s = 0 leave under newton**6 / 6, for a share from 0 to 1. Both are so short that expm1
    and each division come from their series.
    """
    half_second = 0.5 * share  # f'' / 2f', which all but keeps its value between the steps
    s = _over_one_plus(newton, half_second * newton)
    tail = s * s * (0.5 + s * (1 / 6 + s * (1 / 24 + s * (1 / 120))))
    miss, expm1 = (newton - s) - share * tail, s + tail
    step = _over_one_plus(miss, share * expm1 + half_second * miss)
    return s + step, tail + expm1 * step


@inline
def _small_omega(z: Real) -> Real:
    """Return Wright omega within 0.0017 for z <= 0.5, and exactly zero below -6.5."""
    t = at_least(z + 6.5, 0.0)
    result: Real = t * polynomial(t, _SMALL_OMEGA)
    return result


@inline
def _log_large_omega(z: Real) -> Real:
    """Return the logarithm of Wright omega within 0.0007 for z >= 0.5."""
    inverse = rough_reciprocal(z + 3)
    return rough_log(z) * (1 - inverse * (0.9973 + 4.0465 * inverse))


@inline
def estimate_root(p: Real, q: Real, r: Real) -> Real:
    """Estimate the root of p expm1(x) + q x = r, for p, q >= 0, from its Lambert W form.

    With t = r + p, x = t/q - w = log(w q/p), where w = W((p/q) exp(t/q)). The first cancels
    for a large w and the second underflows for a small one. The error is under 0.002, and
    under 4 % of x near zero, unless p/q leaves the normal floats.
    """
    total = r + p
    inverse = reciprocal(at_least(q, 1e-18 * total))  # a smaller q cannot move the root
    linear, offset = total * inverse, rough_log(p * inverse)
    z = offset + linear
    x = where(z > 0.5, _log_large_omega(z) - offset, linear - _small_omega(z))
    faint = abs(r) < 0.05 * (p + q)
    if any_lane(faint):
        x = where(faint, r * reciprocal(p + q), x)  # exact, for an r too small to refine
    return x


@inline
def _finish(w: Real, image: Real) -> Real:
    """Refine an estimate w of W(x), given image = x exp(-w)."""
    inverse = reciprocal(1 + image)
    return w - halley((w - image) * inverse, image * inverse)[0]


@inline
def _near_branch_point(x: Real, sign: float) -> Real:
    """Return W within 2 ulp from -1/e up to `_NEAR_BRANCH`, and NaN below."""
    # The float nearest -1/e lies just outside the domain, and counts as on its edge.
    gap = x + _INVERSE_E
    p = sign * sqrt(2 * math.e * where(gap == 0, gap, gap + _INVERSE_E_LOW))
    result: Real = (p + p * p * polynomial(p, _BRANCH_TAIL)) - 1
    return result


@jitable
def principal_branch(x: Real) -> Real:
    """Return W0(x) within 4 ulp."""
    z = rough_log(x)
    small = x * (1 + x * (1.825451 + x * 0.180513))
    small *= rough_reciprocal(1 + x * (2.819643 + x * 1.482335))  # within 0.0007 up to 1.65
    w = where(x > 1.65, z - _log_large_omega(z), small)
    w = _finish(w, x * exp_in_range(-w))
    special = (x < _NEAR_BRANCH) | (x > HUGE)
    if any_lane(special):
        w = where(special, where(x > 0, x, _near_branch_point(x, 1.0)), w)
    return w


@jitable
def lower_branch(x: Real) -> Real:
    """Return W-1(x) within 4 ulp."""
    depth = 54 * math.log(2) - rough_log(x * -(2.0**54))  # scaled clear of the subnormals
    square = depth * depth
    w = -depth - rough_log(depth) * (1 + 1 / (1.082025 * depth - 0.557634))
    w -= 0.321573 / (square * square)  # now within 0.013
    w -= (w + rough_log(-w) + depth) * w / (1 + w)  # Newton's step, to within 0.0005
    w = _finish(w, scaled_exp(x, -w)[0])
    w = where(x < 0, w, where(x == 0, -INF, NAN))
    if any_lane(x < _NEAR_BRANCH):
        w = where(x < _NEAR_BRANCH, _near_branch_point(x, -1.0), w)
    return w


@inline
def either_branch(x: Real, k: Real) -> Real:
    return where(k == 0, principal_branch(x), lower_branch(x))


@jitable
def wright_omega(z: Real) -> Real:
    """Return W0(exp(z)) within 4 ulp."""
    bounded = at_most(at_least(z, -800.0), 1e20)  # beyond these, the result is 0 or z
    v = where(bounded > 0.5, _log_large_omega(bounded), bounded - _small_omega(bounded))
    w = scaled_exp(1.0, v)[0]
    inverse = reciprocal(1 + w)
    step, tail = halley(((bounded - v) - w) * inverse, w * inverse)
    return where(z > 1e20, z, w + w * (step + tail))

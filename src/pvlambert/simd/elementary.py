"""Exponentials and logarithms with no branches or library calls, so that they run in lanes.

Coefficients are Chebyshev fits, lowest power first.
"""

import math
import sys
from typing import Any

from pvlambert.simd.compiler import inline, intrinsic
from pvlambert.simd.floats import ROUND, exponent, mantissa, power_of_two, scaled_by
from pvlambert.simd.lanes import (
    Real,
    at_least,
    at_most,
    by_register,
    emit_multiply_add,
    shaped_like,
    where,
)

INF, NAN, HUGE = math.inf, math.nan, sys.float_info.max
_LN2, _LN2_HIGH, _LN2_LOW = math.log(2), 0.6931471803691238, 1.9082149292705877e-10
_SMALLEST_NORMAL, _SQRT2 = 2.0**-1022, math.sqrt(2)

# fmt: off
_EXP_TAIL = (  # (expm1(r) - r) / r², within 1.1e-16 for |r| <= ln(2) / 2
    0.5000000000000001, 0.16666666666666669, 0.041666666666624136, 0.008333333333330063,
    0.001388888891720967, 0.00019841269863050506, 2.4801521302241082e-05, 2.7557268464831627e-06,
    2.7620085455018414e-07, 2.510038319586702e-08,
)
_SMALL_EXP_TAIL = (  # the same, within 6e-14 for |r| <= 0.021
    0.5, 0.16666666665460797, 0.041666666665159335, 0.008333442709003257, 0.0013889025608308813,
)
_ROUGH_LOG = (  # log(m), within 8e-5 for m from 1 to 2, and exact at both ends
    -1.7466153432676745, 2.832473131394979, -1.4792783718164448, 0.4503499488403503,
    -0.05692936515121008,
)
_ATANH_TAIL = (  # (2 atanh(s) / s - 2) / s² in s², within 4e-16 for |s| <= 0.1716
    0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726,
    0.18182889433757515, 0.15331711346672997, 0.14616576421644387,
)
# fmt: on


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate as two Horner chains in x², which halves the latency."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        terms = [
            context.cast(builder, builder.extract_value(values[1], k), coefficients.dtype, x)
            for k in range(coefficients.count)
        ]
        square = by_register(lambda builder, x: builder.fmul(x, x), builder, values[0])
        for k in range(len(terms) - 3, -1, -1):
            terms[k] = by_register(emit_multiply_add, builder, terms[k + 2], square, terms[k])
        return by_register(emit_multiply_add, builder, terms[1], values[0], terms[0])

    return x(x, coefficients), emit


@inline
def _reduce(x: Real) -> tuple[Real, Real]:
    """Return k + ROUND and exp(x) / 2**k - 1, for the k that makes the latter smallest."""
    rounded = x * (1 / _LN2) + ROUND
    k = rounded - ROUND
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    return rounded, r + r * r * polynomial(r, _EXP_TAIL)


@inline
def exp_in_range(x: Real) -> Real:
    """Return exp(x) within 1 ulp for |x| < 708, and garbage outside."""
    rounded, excess = _reduce(x)
    scale = power_of_two(rounded)
    return scale + scale * excess


@inline
def scaled_exp_in_range(factor: Real, x: Real) -> tuple[Real, Real]:
    """Return what `scaled_exp` does for |x| < 708, or NaN on overflow, and garbage outside."""
    rounded, excess = _reduce(x)
    scale = factor * power_of_two(rounded)
    return scale + scale * excess, (scale - factor) + scale * excess


@inline
def split_exp(x: Real) -> tuple[Real, Real]:
    """Return k and e, where exp(x) is (1 + e) 2**k. Far past overflow, k stops growing."""
    rounded, excess = _reduce(at_most(at_least(x, -1416.0), 1418.0))
    return rounded - ROUND, excess


@inline
def scaled_exp(factor: Real, x: Real) -> tuple[Real, Real]:
    """Return factor exp(x) within 2 ulp and factor expm1(x) within 5, though exp(x) overflow."""
    k, excess = split_exp(x)
    whole = scaled_by(1 + excess, k, factor)
    return whole, where(k == 0, factor * excess, whole - factor)


@inline
def exp(x: Real) -> Real:
    """Return exp(x) within 1 ulp for any x."""
    return scaled_exp(shaped_like(1.0, x), x)[0]


@inline
def small_expm1(x: Real) -> Real:
    """Return expm1(x) within 3e-17 for |x| <= 0.021."""
    result: Real = x + x * x * polynomial(x, _SMALL_EXP_TAIL)
    return result


@inline
def log(x: Real) -> Real:
    """Return log(x) within 1 ulp for any x: -inf at zero and NaN below."""
    tiny = x < _SMALLEST_NORMAL
    normal = where(tiny, x * 2.0**54, x)
    k, m = exponent(normal) - where(tiny, 54.0, 0.0), mantissa(normal)
    k, f = where(m > _SQRT2, k + 1, k), where(m > _SQRT2, 0.5 * m, m) - 1
    s = f / (2 + f)
    # log(1 + f) = 2 atanh(s) and 2 s = f - s f, so the leading term f carries no rounding.
    value = k * _LN2_HIGH + (f + (s * (s * s * polynomial(s * s, _ATANH_TAIL) - f) + k * _LN2_LOW))
    return where(x > 0, where(x < INF, value, x), where(x == 0, -INF, NAN))


@inline
def log1p(x: Real) -> Real:
    """Return log(1 + x) within 2 ulp."""
    total = 1 + x
    return log(total) + where((total > 0) & (total < INF), (x - (total - 1)) / total, 0.0)


@inline
def rough_log(x: Real) -> Real:
    """Return log(x) within 8e-5 for positive normal x, with no division. Zero gives under -708."""
    m, c = mantissa(x), _ROUGH_LOG
    return (exponent(x) * _LN2 + c[0]) + m * (c[1] + m * (c[2] + m * (c[3] + m * c[4])))


@inline
def rough_log1p(x: Real) -> Real:
    """Return log(1 + x) within 0.3 % of itself for x >= 0."""
    return where(x < 1e-4, x, rough_log(1 + x))

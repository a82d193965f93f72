"""Exponentials and logarithms with no branches or library calls, so that they run in lanes.

Coefficients are Chebyshev fits, lowest power first.
"""

import math
import sys
from typing import Any

import numpy as np

from pvlambert.kernels.compiler import inline, intrinsic
from pvlambert.kernels.lanes import (
    Real,
    as_bits,
    at_least,
    at_most,
    by_register,
    constant,
    primitive,
    shaped_like,
    where,
)

INF, NAN, HUGE = math.inf, math.nan, sys.float_info.max
_LN2, _LN2_HIGH, _LN2_LOW = math.log(2), 0.6931471803691238, 1.9082149292705877e-10
_SMALLEST_NORMAL = 2.0**-1022
_ROUND = 1.5 * 2.0**52 + 1023  # adding it leaves the nearest integer, biased, in the low bits
_SQRT_HALF_BITS, _ONE_BITS, _TWO_52_BITS = 0x3FE6A09E667F3BCD, 0x3FF << 52, 0x433 << 52

# fmt: off
_EXP_TAIL = (  # (expm1(r) - r) / r², within 1.1e-16 for |r| <= ln(2) / 2
    0.5000000000000001, 0.16666666666666669, 0.041666666666624136, 0.008333333333330063,
    0.001388888891720967, 0.00019841269863050506, 2.4801521302241082e-05, 2.7557268464831627e-06,
    2.7620085455018414e-07, 2.510038319586702e-08,
)
_SMALL_EXP_TAIL = (  # the same, within 5e-17 for |r| <= 0.11
    0.49999999999999994, 0.16666666666666666, 0.04166666666678874, 0.00833333333334443,
    0.001388888838447228, 0.00019841269382720925, 2.48082570134612e-05, 2.7563382480840464e-06,
)
_ATANH_TAIL = (  # (2 atanh(s) / s - 2) / s² in s², within 4e-16 for |s| <= 0.1716
    0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726,
    0.18182889433757515, 0.15331711346672997, 0.14616576421644387,
)
# fmt: on


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate as two Horner chains in x², which halves the latency."""

    def multiply_add(builder: Any, total: Any, at: Any, term: Any) -> Any:
        return builder.fadd(builder.fmul(total, at, flags=["contract"]), term, flags=["contract"])

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        terms = [
            context.cast(builder, builder.extract_value(values[1], k), coefficients.dtype, x)
            for k in range(coefficients.count)
        ]
        square = by_register(lambda builder, x: builder.fmul(x, x), builder, values[0])
        for k in range(len(terms) - 3, -1, -1):
            terms[k] = by_register(multiply_add, builder, terms[k + 2], square, terms[k])
        return by_register(multiply_add, builder, terms[1], values[0], terms[0])

    return x(x, coefficients), emit


def _emit_power_of_two(builder: Any, rounded: Any) -> Any:
    bits = as_bits(builder, rounded)
    return builder.bitcast(builder.shl(bits, constant(bits, 52)), rounded.type)


def _recentre(builder: Any, x: Any) -> Any:
    bits = as_bits(builder, x)
    return builder.add(bits, constant(bits, _ONE_BITS - _SQRT_HALF_BITS))


def _emit_exponent(builder: Any, x: Any) -> Any:
    # AVX2 cannot convert 64-bit integers, so the exponent goes into the low bits of 2**52.
    bits = _recentre(builder, x)
    bits = builder.or_(builder.lshr(bits, constant(bits, 52)), constant(bits, _TWO_52_BITS))
    return builder.fsub(builder.bitcast(bits, x.type), constant(x, 2.0**52 + 1023))


def _emit_mantissa(builder: Any, x: Any) -> Any:
    bits = _recentre(builder, x)
    fraction = builder.and_(bits, constant(bits, 2**52 - 1))
    return builder.bitcast(builder.add(fraction, constant(bits, _SQRT_HALF_BITS)), x.type)


def _emit_bit_midpoint(builder: Any, x: Any, y: Any) -> Any:
    total = builder.add(as_bits(builder, x), as_bits(builder, y))
    return builder.bitcast(builder.lshr(total, constant(total, 1)), x.type)


@primitive("r", "r", _emit_power_of_two)
def _power_of_two(rounded: Real) -> Real:
    """Return 2**k, given k + _ROUND."""
    return math.ldexp(1.0, int(rounded - _ROUND))


@primitive("r", "r", _emit_exponent)
def _exponent(x: Real) -> Real:
    """Return k, where a positive normal x is m 2**k with m from sqrt(1/2) to sqrt(2)."""
    return math.frexp(x * math.sqrt(0.5))[1]


@primitive("r", "r", _emit_mantissa)
def _mantissa(x: Real) -> Real:
    """Return the m of `_exponent`."""
    return math.ldexp(x, -int(_exponent(x)))


@primitive("rr", "r", _emit_bit_midpoint)
def bit_midpoint(x: Real, y: Real) -> Real:
    """Return the float with as many floats down to x as up to y. Neither may have a sign bit."""
    return float((np.array([x, y]).view(np.uint64).sum() // np.uint64(2)).view(np.float64))


@inline
def _reduce(x: Real) -> tuple[Real, Real]:
    """Return k + _ROUND and exp(x) / 2**k - 1, for the k that makes the latter smallest."""
    rounded = x * (1 / _LN2) + _ROUND
    k = rounded - _ROUND
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    return rounded, r + r * r * polynomial(r, _EXP_TAIL)


@inline
def exp_in_range(x: Real) -> Real:
    """Return exp(x) within 1 ulp for |x| < 708, and garbage outside."""
    rounded, excess = _reduce(x)
    scale = _power_of_two(rounded)
    return scale + scale * excess


@inline
def scaled_exp(factor: Real, x: Real) -> tuple[Real, Real]:
    """Return factor exp(x) within 2 ulp and factor expm1(x) within 5, though exp(x) overflow."""
    rounded, excess = _reduce(at_most(at_least(x, -1416.0), 1418.0))
    half = (rounded - _ROUND) * 0.5 + _ROUND
    scale = _power_of_two(half)
    whole = (scale + scale * excess) * factor * _power_of_two(rounded - half + _ROUND)
    return whole, where(rounded == _ROUND, factor * excess, whole - factor)


@inline
def exp(x: Real) -> Real:
    """Return exp(x) within 1 ulp for any x."""
    return scaled_exp(shaped_like(1.0, x), x)[0]


@inline
def exp_curvature(x: Real) -> Real:
    """Return expm1(x) - x within 2 ulp for |x| <= 0.11."""
    result: Real = x * x * polynomial(x, _SMALL_EXP_TAIL)
    return result


@inline
def log(x: Real) -> Real:
    """Return log(x) within 1 ulp for any x: -inf at zero and NaN below."""
    tiny = x < _SMALLEST_NORMAL
    normal = where(tiny, x * 2.0**54, x)
    k = _exponent(normal) - where(tiny, 54.0, 0.0)
    f = _mantissa(normal) - 1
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
    """Return log(x) within 4e-4 for positive normal x, with no division. Zero gives -709."""
    f = _mantissa(x) - 1
    return _exponent(x) * _LN2 + f * (1 + f * (-0.501004 + f * (0.349359 - f * 0.229923)))


@inline
def rough_log1p(x: Real) -> Real:
    """Return log(1 + x) within 0.2 % of itself for x >= 0."""
    return where(x < 1e-4, x, rough_log(1 + x))

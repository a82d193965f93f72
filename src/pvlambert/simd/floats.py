"""Division, and the parts of a float: one instruction each on AVX-512, and portable elsewhere.

On most CPUs a 512-bit division takes as long as 32 multiply-adds, so there we refine the CPU's
14-bit reciprocal instead. Narrower vectors, scalars and AMD's Zen 5 use the divider.
"""

import math
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import config

from pvlambert.simd.lanes import (
    Real,
    as_bits,
    call_llvm,
    constant,
    emit_multiply_add,
    emit_sqrt,
    is_512_bits,
    primitive,
)

ROUND = 1.5 * 2.0**52 + 1023  # adding it leaves the nearest integer, biased, in the low bits

_ONE_BITS, _TWO_52_BITS = 0x3FF << 52, 0x433 << 52
_EVERY_LANE, _DEFAULT_ROUNDING = ir.IntType(8)(-1), ir.IntType(32)(4)
_HAS_QUICK_DIVIDER = (getattr(config, "CPU_NAME", None) or binding.get_host_cpu_name()) == "znver5"


def _avx512(builder: Any, name: str, x: Any, *more: Any) -> Any:
    options = [x, _EVERY_LANE, _DEFAULT_ROUNDING] if name.startswith("mask") else [x, _EVERY_LANE]
    return call_llvm(builder, f"x86.avx512.{name}.pd.512", x, *more, *options)


def _fma(builder: Any, x: Any, y: Any, z: Any) -> Any:
    return call_llvm(builder, "fma.v8f64", x, y, z)


def _emit_rough_reciprocal(builder: Any, x: Any) -> Any:
    return _avx512(builder, "rcp14", x) if is_512_bits(x) else builder.fdiv(constant(x, 1.0), x)


def _emit_reciprocal(builder: Any, x: Any) -> Any:
    if _HAS_QUICK_DIVIDER or not is_512_bits(x):
        return builder.fdiv(constant(x, 1.0), x)
    rough = _emit_rough_reciprocal(builder, x)
    series = miss = _fma(builder, builder.fneg(x), rough, constant(x, 1.0))
    for _ in range(2):
        series = _fma(builder, series, miss, miss)
    return _fma(builder, rough, series, rough)


def _emit_quotient(builder: Any, x: Any, y: Any) -> Any:
    if _HAS_QUICK_DIVIDER or not is_512_bits(x):
        return builder.fdiv(x, y)
    rough, negative = _emit_rough_reciprocal(builder, y), builder.fneg(y)
    first, miss = builder.fmul(x, rough), _fma(builder, negative, rough, constant(x, 1.0))
    second = _fma(builder, first, _fma(builder, miss, miss, miss), first)
    third = _fma(builder, _fma(builder, negative, second, x), rough, second)
    # Zero and infinity make the corrections NaN, and need none.
    return builder.select(builder.fcmp_ordered("ord", third, third), third, first)


def _emit_quick_sqrt(builder: Any, x: Any) -> Any:
    if not is_512_bits(x):
        return emit_sqrt(builder, x)
    rough = _avx512(builder, "rsqrt14", x)
    root = builder.fmul(x, rough)
    miss = _fma(builder, builder.fneg(root), rough, constant(x, 1.0))
    series = _fma(builder, miss, constant(x, 0.375), constant(x, 0.5))
    return _fma(builder, builder.fmul(root, miss), series, root)


def _emit_power_of_two(builder: Any, rounded: Any) -> Any:
    bits = as_bits(builder, rounded)
    return builder.bitcast(builder.shl(bits, constant(bits, 52)), rounded.type)


def _emit_scaled_by(builder: Any, near_one: Any, k: Any, factor: Any) -> Any:
    if is_512_bits(k):
        return builder.fmul(_avx512(builder, "mask.scalef", factor, k), near_one)
    half = emit_multiply_add(builder, k, constant(k, 0.5), constant(k, ROUND))
    rest = builder.fadd(builder.fsub(k, half), constant(k, 2 * ROUND))
    product = builder.fmul(builder.fmul(near_one, _emit_power_of_two(builder, half)), factor)
    return builder.fmul(product, _emit_power_of_two(builder, rest))


def _emit_exponent(builder: Any, x: Any) -> Any:
    if is_512_bits(x):
        return _avx512(builder, "mask.getexp", x)
    # AVX2 cannot convert 64-bit integers, so the exponent goes into the low bits of 2**52.
    bits = as_bits(builder, x)
    bits = builder.or_(builder.lshr(bits, constant(bits, 52)), constant(bits, _TWO_52_BITS))
    return builder.fsub(builder.bitcast(bits, x.type), constant(x, 2.0**52 + 1023))


def _emit_mantissa(builder: Any, x: Any) -> Any:
    bits = as_bits(builder, x)
    fraction = builder.and_(bits, constant(bits, 2**52 - 1))
    return builder.bitcast(builder.or_(fraction, constant(bits, _ONE_BITS)), x.type)


def _emit_bit_midpoint(builder: Any, x: Any, y: Any) -> Any:
    total = builder.add(as_bits(builder, x), as_bits(builder, y))
    return builder.bitcast(builder.lshr(total, constant(total, 1)), x.type)


@primitive("r", "r", _emit_rough_reciprocal)
def rough_reciprocal(x: Real) -> Real:
    """Return 1 / x within 6.2e-5 of itself."""
    return 1 / x


@primitive("r", "r", _emit_reciprocal)
def reciprocal(x: Real) -> Real:
    """Return 1 / x within 1 ulp. Zero, infinity and subnormals may give NaN."""
    return 1 / x


@primitive("rr", "r", _emit_quotient)
def quotient(x: Real, y: Real) -> Real:
    """Return x / y within 1 ulp, and exactly if that is a float. A subnormal y may act as zero."""
    return x / y


@primitive("r", "r", _emit_quick_sqrt)
def quick_sqrt(x: Real) -> Real:
    """Return the square root within 6e-13 of itself. Zero and infinity may give NaN."""
    return math.sqrt(x)


@primitive("r", "r", _emit_power_of_two)
def power_of_two(rounded: Real) -> Real:
    """Return 2**k, given k + ROUND, for a whole k from -1022 to 1023."""
    return math.ldexp(1.0, int(rounded - ROUND))


@primitive("rrr", "r", _emit_scaled_by)
def scaled_by(near_one: Real, k: Real, factor: Real) -> Real:
    """Return near_one 2**k factor for a whole k from -2044 to 2046, though 2**k overflow."""
    return near_one * math.ldexp(factor, int(k))


@primitive("r", "r", _emit_exponent)
def exponent(x: Real) -> Real:
    """Return k, where a positive normal x is m 2**k with m from 1 to 2. Zero gives under -1022."""
    return math.frexp(x)[1] - 1


@primitive("r", "r", _emit_mantissa)
def mantissa(x: Real) -> Real:
    """Return the m of `exponent`."""
    return 2 * math.frexp(x)[0]


@primitive("rr", "r", _emit_bit_midpoint)
def bit_midpoint(x: Real, y: Real) -> Real:
    """Return the float with as many floats down to x as up to y. Neither may have a sign bit."""
    return float((np.array([x, y]).view(np.uint64).sum() // np.uint64(2)).view(np.float64))

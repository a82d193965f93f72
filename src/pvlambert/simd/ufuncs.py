"""NumPy's functions on vectors, under NumPy's names and with its answers for 0, infinity and NaN.

A truth value is a `Real` too, 1 or 0, so that it can pass from one stage to the next.
"""

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import INF, NAN, exp, log, scaled_exp
from pvlambert.simd.lanes import (
    Emit,
    Real,
    any_lane,
    at_least,
    at_most,
    call_llvm,
    copysign,
    primitive,
    shaped_like,
    where,
)


# Numba marks an instruction with no flag as one that may fuse with a sum, and "afn" means nothing
# for a product. Fused, 1 - 0.1 * 10 would be negative.
@primitive("rr", "r", lambda builder, x, y: builder.fmul(x, y, flags=["afn"]))
def multiply(x: Real, y: Real) -> Real:
    """Return a product that is rounded before it is added to anything."""
    return x * y


def _rounding(name: str) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        return call_llvm(builder, f"{name}.v{x.type.count}f64", x)

    return primitive("r", "r", emit)(lambda x: NAN)


floor, ceil, trunc, rint = map(_rounding, ("floor", "ceil", "trunc", "rint"))


def _lane_by_lane(name: str) -> Emit:
    def emit(builder: Any, *registers: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * len(registers))
        function, result = cgutils.get_or_insert_function(builder.module, kind, name), registers[0]
        for lane in map(ir.IntType(32), range(result.type.count)):
            value = builder.call(function, [builder.extract_element(x, lane) for x in registers])
            result = builder.insert_element(result, value, lane)
        return result

    return emit


def _from_c(name: str) -> Any:
    takes = "rr" if name in ("atan2", "fmod", "hypot", "pow") else "r"
    return primitive(takes, "r", _lane_by_lane(name))(lambda *x: getattr(math, name)(*x))


# Few laws need these, so they are the C library's, and no quicker than in NumPy.
FROM_C = {
    name: _from_c(name.replace("arc", "a"))
    for name in (
        *("sin", "cos", "tan", "sinh", "cosh", "cbrt", "erf", "erfc", "fmod", "hypot"),
        *("arcsin", "arccos", "arctan", "arctan2", "arcsinh", "arccosh", "arctanh"),
    )
}

# These round as NumPy's do, which matters where a law takes the floor of one, or compares it.
FROM_C |= {
    f"c_{name}": _from_c(name)
    for name in ("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "pow")
}


@inline
def maximum(x: Real, y: Real) -> Real:
    return where(y != y, y, at_least(x, y))


@inline
def minimum(x: Real, y: Real) -> Real:
    return where(y != y, y, at_most(x, y))


@inline
def expm1(x: Real) -> Real:
    return copysign(scaled_exp(shaped_like(1.0, x), x)[1], x)


@inline
def power(x: Real, y: Real) -> Real:
    """Return x**y within 2 + 2 |y log x| ulp."""
    size = abs(x)
    result = where((y == 0) | (size == 1), 1.0, exp(multiply(y, log(size))))
    signed = copysign(1.0, x) < 0
    if any_lane(signed):
        whole = floor(y) == y
        odd = whole & (floor(0.5 * y) != 0.5 * y)
        real = whole | (size == 0) | (size == INF)
        result = where(signed, where(real, where(odd, -result, result), NAN), result)
    return result

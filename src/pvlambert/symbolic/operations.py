"""The operations that a graph is made of: how each is written as vector code, and its slopes."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pvlambert.simd import elementary, lanes, ufuncs


class Operation(NamedTuple):
    """An expression in the names of `SCOPE`, with the operands in braces.

    `slopes` takes the result and the operands, and gives the derivative by each operand. An
    operation that is constant between its steps has none. `precise` is a slower expression that
    rounds as NumPy does, where `source` can differ from it in the last bits.
    """

    source: str
    slopes: Callable[..., tuple[Any, ...]] | None = None
    precise: str | None = None


def _test(expression: str) -> Operation:
    return Operation(f"where({expression}, 1.0, 0.0)")


def _power_slopes(z: Any, x: Any, y: Any) -> tuple[Any, Any]:
    return np.where(y == 0, 0.0, y * x ** (y - 1)), np.where(z == 0, 0.0, z * np.log(x))


def _whole_power(n: int) -> Operation:
    """A small whole power is quicker and closer by multiplication than through a logarithm."""
    source = base = "{0}" if n > 0 else "(1 / {0})"
    for bit in f"{abs(n):b}"[1:]:
        source = f"multiply({source}, {source})"
        source = f"multiply({source}, {base})" if bit == "1" else source
    precise = None if n in (-1, 2) else f"c_pow({{0}}, spread({n}.0))"  # NumPy does those alike
    return Operation(source, lambda z, x: (n * x ** (n - 1),), precise)


def _logarithm(base: int) -> Operation:
    scale = math.log(base)
    precise = f"c_log{base}({{0}})"
    return Operation(f"log({{0}}) / {scale!r}", lambda z, x: (1 / (scale * x),), precise)


def _bell(x: Any) -> Any:
    return 2 / math.sqrt(math.pi) * np.exp(-x * x)


_CALLS: dict[str, Callable[..., tuple[Any, ...]] | None] = {
    "multiply": lambda z, x, y: (y, x),
    "maximum": lambda z, x, y: (~(x < y), x < y),
    "minimum": lambda z, x, y: (~(x > y), x > y),
    "copysign": lambda z, x, y: (np.copysign(1, x) * np.copysign(1, y), 0.0),
    "sqrt": lambda z, x: (0.5 / z,),
    "cbrt": lambda z, x: (1 / (3 * z * z),),
    "exp": lambda z, x: (z,),
    "expm1": lambda z, x: (np.exp(x),),
    "log": lambda z, x: (1 / x,),
    "log1p": lambda z, x: (1 / (1 + x),),
    "power": _power_slopes,
    "hypot": lambda z, x, y: (x / z, y / z),
    "fmod": lambda z, x, y: (1.0, np.rint((z - x) / y)),
    "sin": lambda z, x: (np.cos(x),),
    "cos": lambda z, x: (-np.sin(x),),
    "tan": lambda z, x: (1 + z * z,),
    "sinh": lambda z, x: (np.cosh(x),),
    "cosh": lambda z, x: (np.sinh(x),),
    "arcsin": lambda z, x: (1 / np.sqrt((1 - x) * (1 + x)),),
    "arccos": lambda z, x: (-1 / np.sqrt((1 - x) * (1 + x)),),
    "arctan": lambda z, x: (1 / (1 + x * x),),
    "arctan2": lambda z, y, x: (x / (x * x + y * y), -y / (x * x + y * y)),
    "arcsinh": lambda z, x: (1 / np.sqrt(x * x + 1),),
    "arccosh": lambda z, x: (1 / np.sqrt((x - 1) * (x + 1)),),
    "arctanh": lambda z, x: (1 / ((1 - x) * (1 + x)),),
    "erf": lambda z, x: (_bell(x),),
    "erfc": lambda z, x: (-_bell(x),),
    **dict.fromkeys(("floor", "ceil", "trunc", "rint")),
}

WHOLE_POWERS = [n for n in range(-16, 17) if n not in (0, 1)]
# Operations that jump, so that the last bit of an operand can decide the result.
STEPS = ("floor", "ceil", "trunc", "rint", "fmod", "less", "less_equal", "equal", "not_equal")

OPERATIONS = {
    **{name: Operation(f"{name}({{all}})", slopes) for name, slopes in _CALLS.items()},
    **{
        name: Operation(f"{name}({{0}})", _CALLS[name], f"c_{name}({{0}})")
        for name in ("exp", "expm1", "log", "log1p")
    },
    "power": Operation("power({all})", _power_slopes, "c_pow({all})"),
    "exp2": Operation("power(spread(2.0), {0})", lambda z, x: (math.log(2) * z,), "c_exp2({0})"),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    **{f"power {n}": _whole_power(n) for n in WHOLE_POWERS},
    "add": Operation("{0} + {1}", lambda z, x, y: (1.0, 1.0)),
    "subtract": Operation("{0} - {1}", lambda z, x, y: (1.0, -1.0)),
    "divide": Operation("{0} / {1}", lambda z, x, y: (1 / y, -z / y)),
    "negative": Operation("-{0}", lambda z, x: (-1.0,)),
    "absolute": Operation("abs({0})", lambda z, x: (np.copysign(1, x),)),
    "where": Operation("where({0} != 0, {1}, {2})", lambda z, m, x, y: (0.0, m != 0, m == 0)),
    "less": _test("{0} < {1}"),
    "less_equal": _test("{0} <= {1}"),
    "equal": _test("{0} == {1}"),
    "not_equal": _test("{0} != {1}"),
    "logical_and": _test("({0} != 0) & ({1} != 0)"),
    "logical_or": _test("({0} != 0) | ({1} != 0)"),
    # A product that is zero if its first factor is, though the second be infinite or NaN.
    "weigh": Operation("where({0} == 0, 0.0, {0} * {1})"),
}
OPERATIONS |= {
    f"precise {name}": Operation(operation.precise, operation.slopes)
    for name, operation in OPERATIONS.items()
    if operation.precise
}

SCOPE = {
    **{name: getattr(lanes, name) for name in ("copysign", "spread", "sqrt", "where")},
    **{name: getattr(elementary, name) for name in ("exp", "log", "log1p")},
    **{name: vars(ufuncs)[name] for name in _CALLS if name in vars(ufuncs)},
    **ufuncs.FROM_C,
    "inf": math.inf,
    "nan": math.nan,
}

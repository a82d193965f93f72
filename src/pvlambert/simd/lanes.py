"""A vector of floats as a Numba type, so that kernels are vector code by construction.

An equation is written once, on `Real` values. Numba compiles it for plain floats in a user's
loop, and for `LANES` points at a time in ours. A comparison gives a `Mask`. Choose with `where`,
and branch only on `any_lane` or `all_lanes`, in a way that cannot change any one lane's result.

In ``a * b + c``, written as one expression, the product is not rounded. LLVM may change no other
rounding, so a function gives the same bits wherever it is inlined. A `Routine` is the exception.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model

from pvlambert.simd.compiler import intrinsic

Real: TypeAlias = float
Mask: TypeAlias = bool
Emit: TypeAlias = Callable[..., Any]  # (LLVM builder, *values) -> value
F = TypeVar("F", bound=Callable[..., Any])

_FEATURES = getattr(config, "CPU_FEATURES", None)
_WIDTH = 8 if "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES) else 4
# LLVM makes four lanes of two NEON or SSE2 registers, at almost no cost.
# A vector is several registers, so that independent instructions hide each other's latency.
# They stay separate values: LLVM packs and unpacks the mask of one over-wide vector.
_REGISTERS = 4
LANES = _WIDTH * _REGISTERS

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_REGISTER = ir.VectorType(ir.DoubleType(), _WIDTH)
VECTOR = ir.ArrayType(_REGISTER, _REGISTERS)


class _Wide(types.Type):
    """`LANES` values of one kind. A scalar of that kind converts by filling every lane."""

    is_vector = True

    def __init__(self, name: str, scalar: Any, accepts: Any) -> None:
        super().__init__(name)
        self.scalar, self.accepts = scalar, accepts

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.accepts) else None


reals = _Wide(f"Reals{LANES}", types.float64, (types.Float, types.Integer))
masks = _Wide(f"Masks{LANES}", types.boolean, (types.Boolean,))


@register_model(_Wide)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, wide: _Wide) -> None:
        register = ir.VectorType(manager.lookup(wide.scalar).get_value_type(), _WIDTH)
        super().__init__(manager, wide, ir.ArrayType(register, _REGISTERS))  # type: ignore[no-untyped-call]


class _Vector(ir.Instruction):  # type: ignore[misc]
    """Joins registers into a vector, and remembers them for the next operation.

    To the builder it is one instruction, which makes vector code three times quicker to write.
    """

    factors: tuple[Any, Any] | None = None  # those of a product that a sum may take unrounded

    def __init__(self, builder: Any, registers: list[Any]) -> None:
        kind = ir.ArrayType(registers[0].type, _REGISTERS)
        super().__init__(builder.block, kind, "insertvalue", registers)
        builder._insert(self)

    def _to_string(self) -> str:
        names = [f'%"{self.name}.part{k}"' for k in range(1, _REGISTERS)]
        steps = zip(["undef", *names], self.operands, [*names, self.get_reference()], strict=True)
        return "\n".join(
            f"{after} = insertvalue {self.type} {before}, {part.type} {part.get_reference()}, {k}"
            for k, (before, part, after) in enumerate(steps)
        )


def _registers(builder: Any, value: Any) -> list[Any]:
    if not isinstance(value.type, ir.ArrayType):
        return [value]
    if isinstance(value, _Vector):
        return list(value.operands)
    return [builder.extract_value(value, k) for k in range(_REGISTERS)]


def by_register(emit: Emit, builder: Any, *values: Any) -> Any:
    """Emit an operation once for scalars, or once for each register of vectors."""
    parts = zip(*(_registers(builder, value) for value in values), strict=True)
    results = [emit(builder, *part) for part in parts]
    return _Vector(builder, results) if results[1:] else results[0]


def _fill_lanes(context: Any, builder: Any, source: Any, wide: _Wide, value: Any) -> Any:
    return _in_every_lane(builder, context.cast(builder, value, source, wide.scalar))


def _in_every_lane(builder: Any, scalar: Any) -> Any:
    empty = ir.VectorType(scalar.type, _WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    filled = builder.shuffle_vector(first, empty, ir.VectorType(_INT32, _WIDTH)(None))
    return _Vector(builder, [filled] * _REGISTERS)


lower_cast(types.Number, _Wide)(_fill_lanes)
lower_cast(types.Boolean, _Wide)(_fill_lanes)


def _define(function: Any, takes: str, gives: str, emit: Emit, scalars: bool) -> None:
    """Teach Numba a function. In `takes` and `gives`, r is a real and m a mask.

    One that gives a single float (f), a boolean (b) or a whole vector (v) is handed whole vectors,
    not registers.
    """

    def typer(self: Any, arguments: Any, keywords: Any) -> Any:
        wide = any(isinstance(argument, _Wide) for argument in arguments)
        if keywords or len(arguments) != len(takes) or not (wide or scalars):
            return None
        kinds = {"r": reals, "m": masks}
        for argument, code in zip(arguments, takes, strict=True):
            if argument != kinds[code] and not isinstance(argument, kinds[code].accepts):
                return None
        chosen = {code: kind if wide else kind.scalar for code, kind in kinds.items()}
        chosen |= {"b": types.boolean, "f": types.float64, "v": reals}
        return signature(chosen[gives], *(chosen[code] for code in takes))

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return emit(builder, *values) if gives in "bfv" else by_register(emit, builder, *values)

    # The cache's fingerprint of a function covers its template's `definition`.
    members = {"key": function, "generic": typer, "definition": (takes, gives, emit)}
    infer_global(function, types.Function(type("LanesTemplate", (AbstractTemplate,), members)))
    lower_builtin(function, *[types.Any if scalars else _Wide] * len(takes))(lower)


def primitive(takes: str, gives: str, emit: Emit) -> Callable[[F], F]:
    """Give a Python function a body in LLVM, for scalars and vectors alike."""

    def attach(twin: F) -> F:
        _define(twin, takes, gives, emit, scalars=True)
        return twin

    return attach


def _is_register(value: Any) -> bool:
    return isinstance(value.type, ir.VectorType)


def constant(like: Any, value: float) -> Any:
    """Return an LLVM constant of the type of `like`."""
    return like.type([value] * _WIDTH if _is_register(like) else value)


def as_bits(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, ir.VectorType(_INT64, _WIDTH) if _is_register(value) else _INT64)


def is_512_bits(value: Any) -> bool:
    return _WIDTH == 8 and _is_register(value)


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    """Call an LLVM intrinsic whose result has the type of its first argument."""
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values)


def _llvm(name: str) -> Emit:
    def emit(builder: Any, *values: Any) -> Any:
        suffix = f"v{_WIDTH}f64" if _is_register(values[0]) else "f64"
        return call_llvm(builder, f"{name}.{suffix}", *values)

    return emit


def _instruction(name: str, *first: str) -> Emit:
    return lambda builder, *values: getattr(builder, name)(*first, *values)


emit_multiply_add = _llvm("fmuladd")  # with one rounding, on a CPU that has the instruction


def _multiply(builder: Any, x: Any, y: Any) -> Any:
    product = by_register(_instruction("fmul"), builder, x, y)
    product.factors = x, y
    return product


def _add(builder: Any, x: Any, y: Any) -> Any:
    for product, term in ((x, y), (y, x)):
        if factors := getattr(product, "factors", None):
            return by_register(emit_multiply_add, builder, *factors, term)
    return by_register(_instruction("fadd"), builder, x, y)


def _subtract(builder: Any, x: Any, y: Any) -> Any:
    def negative(value: Any) -> Any:
        return by_register(_instruction("fneg"), builder, value)

    if factors := getattr(x, "factors", None):
        return by_register(emit_multiply_add, builder, *factors, negative(y))
    if factors := getattr(y, "factors", None):
        return by_register(emit_multiply_add, builder, negative(factors[0]), factors[1], x)
    return by_register(_instruction("fsub"), builder, x, y)


for _names, _takes, _gives, _emit in (
    ("add iadd", "rr", "v", _add),
    ("sub isub", "rr", "v", _subtract),
    ("mul imul", "rr", "v", _multiply),
    ("truediv itruediv", "rr", "r", _instruction("fdiv")),
    ("neg", "r", "r", _instruction("fneg")),
    ("lt", "rr", "m", _instruction("fcmp_ordered", "<")),
    ("le", "rr", "m", _instruction("fcmp_ordered", "<=")),
    ("gt", "rr", "m", _instruction("fcmp_ordered", ">")),
    ("ge", "rr", "m", _instruction("fcmp_ordered", ">=")),
    ("eq", "rr", "m", _instruction("fcmp_ordered", "==")),
    ("ne", "rr", "m", _instruction("fcmp_unordered", "!=")),
    ("and_ iand", "mm", "m", _instruction("and_")),
    ("or_ ior", "mm", "m", _instruction("or_")),
):
    for _name in _names.split():
        _define(getattr(operator, _name), _takes, _gives, _emit, scalars=False)
_define(abs, "r", "r", _llvm("fabs"), scalars=False)


def _pick(comparison: str) -> Emit:
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(comparison, y, x), y, x)


def _test_lanes(join: str, comparison: str, bits: int) -> Emit:
    def emit(builder: Any, mask: Any) -> Any:
        joined, word = reduce(getattr(builder, join), _registers(builder, mask)), ir.IntType(_WIDTH)
        if not _is_register(joined):
            return joined
        return builder.icmp_signed(comparison, builder.bitcast(joined, word), word(bits))

    return emit


def _fold(combine: Emit) -> Emit:
    def emit(builder: Any, x: Any) -> Any:
        def pairwise(parts: list[Any]) -> Any:
            while half := len(parts) // 2:
                parts = [combine(builder, parts[k], parts[half + k]) for k in range(half)]
            return parts[0]

        x = pairwise(_registers(builder, x))
        if not _is_register(x):
            return x
        return pairwise([builder.extract_element(x, _INT32(k)) for k in range(_WIDTH)])

    return emit


emit_any_lane = _test_lanes("or_", "!=", 0)
emit_sqrt = _llvm("sqrt")


@primitive("mrr", "r", _instruction("select"))
def where(mask: Mask, chosen: Real, other: Real) -> Real:
    return chosen if mask else other


@primitive("m", "m", lambda builder, mask: builder.xor(mask, constant(mask, 1)))
def negate(mask: Mask) -> Mask:
    return not mask


@primitive("m", "b", emit_any_lane)
def any_lane(mask: Mask) -> bool:
    return mask


@primitive("m", "b", _test_lanes("and_", "==", -1))
def all_lanes(mask: Mask) -> bool:
    return mask


@primitive("rr", "r", _pick("<"))
def at_most(x: Real, limit: Real) -> Real:
    """Return the lesser of the two. NaN passes through from `x`, and is ignored in `limit`."""
    return limit if limit < x else x


@primitive("rr", "r", _pick(">"))
def at_least(x: Real, limit: Real) -> Real:
    """Return the greater of the two. NaN passes through from `x`, and is ignored in `limit`."""
    return limit if limit > x else x


@primitive("r", "r", emit_sqrt)
def sqrt(x: Real) -> Real:
    return math.sqrt(x)


@primitive("rr", "r", _llvm("copysign"))
def copysign(size: Real, sign: Real) -> Real:
    return math.copysign(size, sign)


@primitive("rr", "r", lambda builder, value, like: value)
def shaped_like(value: Real, like: Real) -> Real:
    """Return `value`, in every lane if `like` is a vector."""
    return value


@primitive("r", "f", _fold(_instruction("fadd")))
def sum_lanes(x: Real) -> float:
    """Add the lanes pairwise, in a fixed order."""
    return x


@primitive("r", "f", _fold(_pick(">")))
def max_lanes(x: Real) -> float:
    """Return the greatest lane of a vector that holds no NaN."""
    return x


def _pointers(builder: Any, address: Any) -> list[Any]:
    """Return a pointer to each register of a vector, given a pointer or an integer."""
    cast = builder.inttoptr if address.type == _INT64 else builder.bitcast
    first = cast(address, _REGISTER.as_pointer())
    return [builder.gep(first, [_INT32(k)]) for k in range(_REGISTERS)]


def read_vector(builder: Any, address: Any) -> Any:
    return _Vector(builder, [builder.load(p, align=8) for p in _pointers(builder, address)])


def read_shared(builder: Any, pointer: Any) -> Any:
    """Read a vector whose lanes are all the same, as one register."""
    first = builder.load(builder.bitcast(pointer, ir.DoubleType().as_pointer()))
    return _in_every_lane(builder, first)


def write_vector(builder: Any, address: Any, value: Any) -> None:
    for register, pointer in zip(
        _registers(builder, value), _pointers(builder, address), strict=True
    ):
        builder.store(register, pointer, align=8)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.ptrtoint(builder.gep(data, [index]), _INT64)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read `LANES` floats from a flat index of a C-ordered array, with no bounds check."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return read_vector(builder, _address(context, builder, array, *values))

    return reals(array, types.int64), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `LANES` floats at a flat index of a C-ordered array, with no bounds check."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        write_vector(builder, _address(context, builder, array, *values[:2]), values[2])

    return types.void(array, types.int64, reals), emit


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Return a vector with `value` in every lane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _fill_lanes(context, builder, value, reals, values[0])

    return reals(value), emit


@intrinsic
def lane_numbers(_: Any) -> Any:
    """Return the vector 0, 1, 2 and so on."""
    registers = [[float(k + j) for j in range(_WIDTH)] for k in range(0, LANES, _WIDTH)]
    return reals(), lambda _, builder, *__: _Vector(builder, [*map(_REGISTER, registers)])

"""Stand-ins for arrays, which record the operations that are applied to them."""

import itertools
import linecache
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from numbers import Real
from typing import Any, NoReturn, TypeAlias

import numpy as np

from pvlambert.symbolic.operations import OPERATIONS, WHOLE_POWERS

# An operation and the places of its operands, or ("input", name), or ("number", its repr).
Node: TypeAlias = tuple[Any, ...]

_LONGEST_TABLE = 64  # each entry is code, which takes time to compile and to run
_ARRAY_ATTRIBUTES = ("shape", "ndim", "size", "dtype")
_TYPE_QUESTION = "isinstance or np.isscalar on a condition or a numeric field"
_TYPE_ADVICE = "a law must treat a number and an array alike"
_LIBRARIES = ("pvlambert.", "numpy.", "scipy.", "pandas.", "xarray.", "pvlib.")


class Uncompilable(TypeError):
    """A construct that has no form as a vector stage."""


class Graph:
    """Operations in the order in which they ran. One that is repeated counts once."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.places = {node: place for place, node in enumerate(nodes)}
        self.refusal: Uncompilable | None = None  # kept, since the traced code may catch it

    def input(self, name: str) -> "Symbol":
        return Symbol(self, self.places.setdefault(("input", name), len(self.places)))

    def apply(self, operation: str, *operands: Any, is_mask: bool = False) -> "Symbol":
        node = (operation, *map(self.place, operands))
        return Symbol(self, self.places.setdefault(node, len(self.places)), is_mask)

    def place(self, value: Any) -> int:
        """Return the place of a symbol or a number."""
        if type(value) is Symbol:
            if value.graph is not self:
                self.refuse("a value that was kept from an earlier call")
            if value.overwritten:
                self.refuse(
                    "a value that was changed in place under another name",
                    "write x = x * y for x *= y",
                )
            return value.place
        if type(value) is not float:
            value = value[()] if isinstance(value, np.ndarray) else value
            if not isinstance(value, Real | np.bool_):
                self.refuse(
                    f"arithmetic with a value of type {type(value).__name__}",
                    "only numbers can be constants, so make an array a field of the module",
                )
            value = float(value)
        return self.places.setdefault(("number", repr(value)), len(self.places))

    def symbol(self, value: Any) -> "Symbol":
        return Symbol(self, self.place(value), _is_mask(value))

    def refuse(self, construct: str, advice: str = "") -> NoReturn:
        cause = construct + _caller()
        error = Uncompilable(f"{cause}; {advice}" if advice else cause)
        self.refusal = self.refusal or error
        raise error


def _caller() -> str:
    """Name any library's function that the user's code called, and quote that line if it can."""
    frame, called = sys._getframe(), ""
    while frame.f_back and (home := frame.f_globals.get("__name__", "")).startswith(_LIBRARIES):
        called = "" if home == __name__ else f", within {frame.f_code.co_qualname}"
        frame = frame.f_back
    line = linecache.getline(frame.f_code.co_filename, frame.f_lineno).strip()
    return called + (f", in `{line}`" if line else "")


def _is_asked_by_law() -> bool:
    """Tell whether the user's own code asks about a symbol, directly or through `np.isscalar`.

    Libraries such as pvlib ask too, but only to choose how to wrap their results.
    """
    frame = sys._getframe(2)
    while frame.f_back and frame.f_code.co_name in ("isscalar", "__instancecheck__"):
        frame = frame.f_back
    home = frame.f_globals.get("__name__", "")
    return not (home.startswith(_LIBRARIES) or home in ("copy", "dataclasses", "functools"))


def _is_mask(value: Any) -> bool:
    return value.is_mask if type(value) is Symbol else isinstance(value, bool | np.bool_)


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    if reflected:
        return lambda self, other: _UFUNCS[name](self.graph, other, self)
    return lambda self, *other: _UFUNCS[name](self.graph, self, *other)


def _in_place(name: str) -> Callable[..., Any]:
    """Under its other names an array would change and a number would not, so those are refused."""

    def apply(self: "Symbol", other: Any) -> Any:
        result = _UFUNCS[name](self.graph, self, other)
        self.overwritten = True
        return result

    return apply


def _refusal(construct: str, advice: str = "") -> Callable[..., NoReturn]:
    def refuse(self: "Symbol", *_: Any, **__: Any) -> NoReturn:
        self.graph.refuse(construct, advice)

    return refuse


class Symbol:
    """A value at one point. A mask is 1 or 0."""

    __slots__ = ("graph", "is_mask", "overwritten", "place")

    def __init__(self, graph: Graph, place: int, is_mask: bool = False) -> None:
        self.graph, self.place, self.is_mask = graph, place, is_mask
        self.overwritten = False

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __and__ = __rand__ = _operator("bitwise_and")
    __or__ = __ror__ = _operator("bitwise_or")
    __xor__ = __rxor__ = _operator("bitwise_xor")
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__, __le__, __eq__ = _operator("less"), _operator("less_equal"), _operator("equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __ne__, __invert__ = _operator("not_equal"), _operator("invert")
    __iadd__, __isub__, __imul__ = _in_place("add"), _in_place("subtract"), _in_place("multiply")
    __itruediv__, __ifloordiv__ = _in_place("divide"), _in_place("floor_divide")
    __imod__, __ipow__ = _in_place("remainder"), _in_place("power")
    __iand__ = _in_place("bitwise_and")
    __ior__, __ixor__ = _in_place("bitwise_or"), _in_place("bitwise_xor")

    __bool__ = _refusal(
        "`if`, `while`, `and`, `or`, `not`, `min` or `max` on a condition or a numeric field",
        "use np.where, &, |, ~, np.minimum or np.maximum",
    )
    __float__ = _refusal("float(), np.float64() or a function of `math`", "use NumPy's, as np.exp")
    __int__ = __index__ = __round__ = __trunc__ = _refusal(
        "int(), round(), range() or an index from a condition or a numeric field"
    )
    __array__ = _refusal(
        "np.asarray or np.array", "use the values as they are, with operators and NumPy's ufuncs"
    )
    __hash__ = _refusal("a cache, a dict or a set with a condition or a numeric field as its key")
    __getitem__ = __setitem__ = _refusal("indexing", "choose between values with np.where")
    __len__ = __iter__ = _refusal("len() or a loop over the points")

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` reads this, when the object's own type is not the one asked for."""
        if _is_asked_by_law():
            self.graph.refuse(_TYPE_QUESTION, _TYPE_ADVICE)
        return Symbol

    def __getattr__(self, name: str) -> NoReturn:
        if name in _ARRAY_ATTRIBUTES and _is_asked_by_law():  # `hasattr` would hide the error
            self.graph.refuse(f"an array's .{name}", "a law must work point by point")
        raise AttributeError(f"a symbol has no attribute {name!r}", name=name, obj=self)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return _clip(self, min, max)

    def astype(self, dtype: Any, copy: bool = True) -> "Symbol":
        if np.dtype(dtype) != np.float64:
            self.graph.refuse(f"astype({np.dtype(dtype)})")
        return Symbol(self.graph, self.graph.place(self))

    def copy(self) -> "Symbol":
        return self.graph.symbol(self)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        name, special = ufunc.__name__, sys.modules.get("scipy.special")
        known = getattr(np, name, None) is ufunc or getattr(special, name, None) is ufunc
        if method != "__call__" or options or not known or name not in _UFUNCS:
            how = "" if method == "__call__" else f".{method}"
            given = "".join(f" with {option}=" for option in options if not how)
            library = "np." if hasattr(np, name) else ""
            self.graph.refuse(f"{library}{name}{how}{given}")
        return _UFUNCS[name](self.graph, *operands)

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        name = f"{function.__module__.replace('numpy', 'np')}.{function.__name__}"
        if function not in _FUNCTIONS:
            self.graph.refuse(name)
        try:
            return _FUNCTIONS[function](*operands, **options)
        except TypeError as error:
            if isinstance(error, Uncompilable):
                raise
            self.graph.refuse(f"{name} with these arguments")


def are_symbolic(*values: Any) -> bool:
    """Tell whether any of some values is a symbol."""
    return Symbol in map(type, values)


def _graph_of(*values: Any) -> Graph:
    for value in values:
        if type(value) is Symbol:
            return value.graph
    raise TypeError("none of the values is a symbol")


def _add(graph: Graph, x: Any, y: Any) -> Symbol:
    if _is_mask(x) and _is_mask(y):  # as in NumPy
        return graph.apply("logical_or", x, y, is_mask=True)
    return graph.apply("add", x, y)


def _power(graph: Graph, x: Any, y: Any) -> Any:
    n = float(y) if isinstance(y, Real) else math.nan
    if n == 0.5:
        return graph.apply("sqrt", x)
    if n == 1:
        return Symbol(graph, graph.place(x))
    if n in WHOLE_POWERS:
        return graph.apply(f"power {n:.0f}", x)
    return graph.apply("power", x, y)


def _plain(operation: str) -> Callable[..., Symbol]:
    return lambda graph, *operands: graph.apply(operation, *operands)


def _test(operation: str, swapped: bool = False) -> Callable[..., Symbol]:
    step = -1 if swapped else 1
    return lambda graph, *operands: graph.apply(operation, *operands[::step], is_mask=True)


def _keeping_masks(operation: str) -> Callable[..., Symbol]:
    return lambda graph, *x: graph.apply(operation, *x, is_mask=all(map(_is_mask, x)))


def _on_masks(name: str) -> Callable[..., Any]:
    def apply(graph: Graph, *operands: Any) -> Any:
        if not all(map(_is_mask, operands)):
            graph.refuse("&, |, ^ or ~ on a number", "put each comparison in parentheses")
        return _UFUNCS[name](graph, *operands)

    return apply


def _formula(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda graph, *operands: function(*map(graph.symbol, operands))


def _where(condition: Any, chosen: Any, other: Any) -> Any:
    is_mask = _is_mask(chosen) and _is_mask(other)
    graph = _graph_of(condition, chosen, other)
    return graph.apply("where", condition, chosen, other, is_mask=is_mask)


def _tanh(x: Any) -> Any:
    less = np.expm1(-2 * abs(x))
    return -less / (2 + less) * np.copysign(1, x)


def _remainder(x: Any, y: Any) -> Any:
    rest = np.fmod(x, y)
    return _where((rest != 0) & ((rest < 0) != (y < 0)), rest + y, rest)


def _floor_divide(x: Any, y: Any) -> Any:
    rest = np.fmod(x, y)
    return _where(y == 0, x / y, np.rint((x - rest) / y) - ((rest != 0) & ((rest < 0) != (y < 0))))


def _logaddexp(x: Any, y: Any) -> Any:
    larger = np.maximum(x, y) + np.log1p(np.exp(-abs(x - y)))
    return _where(x == y, 0.5 * x + 0.5 * y + math.log(2), larger)


_FORMULAS: dict[str, Callable[..., Any]] = {
    "positive": lambda x: x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "logaddexp": _logaddexp,
    "tanh": _tanh,
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "remainder": _remainder,
    "floor_divide": _floor_divide,
    "fmax": lambda x, y: _where((x >= y) | (y != y), x, y),
    "fmin": lambda x, y: _where((x <= y) | (y != y), x, y),
    "sign": lambda x: _where(x > 0, 1.0, _where(x < 0, -1.0, _where(x == 0, 0.0, x))),
    "heaviside": lambda x, y: _where(x > 0, 1.0, _where(x < 0, 0.0, _where(x == 0, y, x))),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "logical_not": lambda x: x == 0,
    "logical_xor": lambda x, y: (x != 0) != (y != 0),
}
_TESTS = ("less", "less_equal", "equal", "not_equal", "logical_and", "logical_or")

# By a ufunc's name, a function of the graph and the operands.
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: _plain(name) for name in OPERATIONS},
    **{name: _formula(function) for name, function in _FORMULAS.items()},
    **{name: _test(name) for name in _TESTS},
    **{name: _keeping_masks(name) for name in ("multiply", "maximum", "minimum", "absolute")},
    **{f"bitwise_{name}": _on_masks(f"logical_{name}") for name in ("and", "or", "xor")},
    "invert": _on_masks("logical_not"),
    "greater": _test("less", swapped=True),
    "greater_equal": _test("less_equal", swapped=True),
    "fabs": lambda graph, x: graph.apply("absolute", x),
    "add": _add,
    "power": _power,
    "float_power": _power,
}


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = a_min if min is None else min, a_max if max is None else max
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _select(condlist: Sequence[Any], choicelist: Sequence[Any], default: Any = 0) -> Any:
    for condition, choice in reversed([*zip(condlist, choicelist, strict=True)]):
        default = np.where(condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Sequence[Any]) -> Any:
    values = [value(x.copy()) if callable(value) else value for value in funclist]
    default = values.pop() if len(values) > len(condlist) else 0.0
    return _select(condlist[::-1], values[::-1], default)  # the last that holds wins


def _nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    high = sys.float_info.max if posinf is None else posinf
    low = -sys.float_info.max if neginf is None else neginf
    return _select([x != x, x == math.inf, x == -math.inf], [nan, high, low], x)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    graph, knots = _graph_of(x), [*zip(xp, fp, strict=True)]
    if len(knots) > _LONGEST_TABLE:
        graph.refuse(f"np.interp on a table of over {_LONGEST_TABLE} entries")
    xs = [point for point, _ in knots]
    if not are_symbolic(*xs) and not all(a <= b for a, b in itertools.pairwise(xs)):
        graph.refuse("np.interp on a table whose points do not rise", "sort it")
    start, level, end, last, slope = *knots[0], *knots[0], 0.0
    for (x0, y0), (x1, y1) in itertools.pairwise(knots):
        past = x >= x0
        start, level = _where(past, x0, start), _where(past, y0, level)
        end, last = _where(past, x1, end), _where(past, y1, last)
        with np.errstate(all="ignore"):
            slope = _where(past, np.divide(np.subtract(y1, y0), np.subtract(x1, x0)), slope)
    inside = slope * (x - start) + level
    entries = [*xs, *(value for _, value in knots)]
    if are_symbolic(*entries) or not np.isfinite(entries).all():
        # Beside an infinite entry NumPy starts from the other end, or takes the level of both.
        inside = _where(inside != inside, slope * (x - end) + last, inside)
        inside = _where((x == start) | ((level == last) & (x == x)), level, inside)
    inside = _where(x >= knots[-1][0], knots[-1][1], inside)
    inside = inside if right is None else _where(x > knots[-1][0], right, inside)
    return _where(x < knots[0][0], knots[0][1] if left is None else left, inside)


def _round(a: Any, decimals: int = 0) -> Any:
    scale = 10.0 ** abs(decimals)
    return np.rint(a * scale) / scale if decimals >= 0 else np.rint(a / scale) * scale


def _full_like(a: Any, fill_value: Any, dtype: Any = float) -> Any:
    return _graph_of(a).symbol(fill_value).astype(dtype)


_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.piecewise: _piecewise,
    np.nan_to_num: _nan_to_num,
    np.clip: _clip,
    np.interp: _interp,
    np.polyval: lambda p, x: reduce(lambda total, term: total * x + term, p, 0.0),
    np.round: _round,
    np.around: _round,
    np.full_like: _full_like,
    np.zeros_like: lambda a, dtype=float: _full_like(a, 0.0, dtype),
    np.ones_like: lambda a, dtype=float: _full_like(a, 1.0, dtype),
    np.broadcast_arrays: lambda *values: values,
    np.copy: lambda a: a.copy(),
}

"""A law that is run on symbols, and the stages that are written from what it did.

A law is traced at every use. That takes some tens of microseconds, and no edit to a function or a
constant that it reads can then go unseen. Equal traces share their stages.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property, lru_cache  # noqa: TID251  users' laws have it
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pvlambert.devices.diodes import Diode
from pvlambert.engine import checks
from pvlambert.engine.pipeline import Pipeline
from pvlambert.modules import description
from pvlambert.modules.names import CONDITIONS, PREFIX
from pvlambert.modules.twin_check import first_difference
from pvlambert.physics import laws
from pvlambert.physics.junction import Device
from pvlambert.simd.stage import Stage
from pvlambert.symbolic.generation import as_links, precise_before_steps
from pvlambert.symbolic.symbols import Graph, Node, Symbol, Uncompilable

_MOST_REMEMBERED = 256

F = TypeVar("F", bound=Callable[..., Any])


class Trace(NamedTuple):
    """A law's operations, and the place of each parameter that its device does not leave out."""

    nodes: tuple[Node, ...]
    parameters: tuple[tuple[str, int], ...]

    @property
    def given(self) -> dict[str, int]:
        return dict(self.parameters)


def mark_compiled(at: F) -> F:
    # The mark is the function itself, since `functools.wraps` copies it to any wrapper.
    vars(at)["_compiled"] = at
    return at


def is_compiled(cls: Any) -> bool:
    return getattr(cls.at, "_compiled", None) is cls.at


def trace(
    module: Any, numeric: Iterable[str], law: Callable[..., Any], derive: bool | None = None
) -> Trace:
    """Call `law` with symbols for the conditions and for the module's `numeric` fields.

    With `derive`, ``__post_init__`` sees the symbols too. By default it does if it has set
    attributes that are not fields.
    """
    graph, title = Graph(), f"{type(module).__name__}.at"
    irradiance, temperature = map(graph.input, CONDITIONS)
    try:
        symbolic = _with_symbols(module, {n: graph.input(PREFIX + n) for n in numeric}, derive)
        device = law(symbolic, graph.apply("maximum", irradiance, 0.0) + 0.0, temperature)
        if not isinstance(device, Diode):
            raise Uncompilable(
                f"it must return a SingleDiode or a DoubleDiode, not {type(device).__name__}"
            )
        parameters = tuple(
            [
                (name, graph.place(value))
                for name, value in vars(device).items()
                if not (type(value) is float and value == _UNUSED.get(name))
            ]
        )
        if graph.refusal:
            raise graph.refusal
    except Exception as error:
        cause = graph.refusal or error
        if isinstance(cause, AttributeError) and type(cause.obj) is Symbol:
            cause = Uncompilable(f"an array's .{cause.name}; a law must work point by point")
        if not isinstance(cause, Uncompilable):
            raise
        refusal = Uncompilable(f"cannot compile {title}: {cause}")
        raise refusal.with_traceback(error.__traceback__) from None
    return Trace(precise_before_steps(tuple(graph.places)), parameters)


_UNUSED = {n: value for n, value in Device._field_defaults.items() if not n.endswith("_2")}


_agreeing: set[tuple[Any, Trace]] = set()  # each law's code, with a trace that has been checked


def checked_trace(module: Any, numeric: Iterable[str], law: Callable[..., Any]) -> Trace:
    """Trace a law in NumPy, and refuse it if it acts otherwise on numbers than on symbols."""
    traced = trace(module, numeric, law)
    if (key := (getattr(law, "__code__", None), traced)) not in _agreeing:
        if name := first_difference(module, numeric, law, traced.nodes, traced.given):
            raise Uncompilable(
                f"cannot compile {type(module).__name__}.at: its {name} differs from that in "
                "NumPy. It must not depend on an argument's type, on chance or on earlier calls"
            )
        if len(_agreeing) > _MOST_REMEMBERED:
            _agreeing.clear()
        _agreeing.add(key)
    return traced


def _with_symbols(module: Any, symbols: dict[str, Symbol], derive: bool | None) -> Any:
    kind: Any = type(module)
    given = {field.name: field.init for field in description.law_fields(kind)}
    if derive is None:
        others = vars(module).keys() - given.keys()
        derive = any(not isinstance(getattr(kind, name, None), cached_property) for name in others)
    if derive:
        with checks.deferred():
            return replace(module, **{name: s for name, s in symbols.items() if given[name]})
    symbolic = object.__new__(kind)
    object.__setattr__(symbolic, "_description", description.known(module))
    for name in given:
        if name in symbols or hasattr(module, name):
            value = symbols[name] if name in symbols else getattr(module, name)
            object.__setattr__(symbolic, name, value)
    return symbolic


def variety(name: str) -> int:
    """Return the conditions with which an input of a law varies, as bits."""
    return 0 if name.startswith(PREFIX) else {"irradiance": 1, "temperature": 2}.get(name, 3)


@lru_cache(maxsize=64)
def pipeline(traced: Trace) -> Pipeline:
    """Return the stages from a module's inputs and the conditions to a checked device."""
    links = as_links(traced.nodes, traced.given, variety, "law.")
    return Pipeline((*links, *checks.CHECK_DEVICE), checks.check_temperature)


def run_on_symbols(law: Iterable[Stage], values: Mapping[str, Any]) -> dict[str, Any]:
    """Run the stages of a built-in law in NumPy's spelling, and return their outputs."""
    found: dict[str, Any] = {}
    for stage in law:
        given = (found[name] if name in found else values[name] for name in stage.inputs)
        results = _laws_in_numpy()[stage.function.__name__](*given)
        found.update(zip(stage.outputs, results if stage.outputs[1:] else [results], strict=True))
    return found


@cache
def _laws_in_numpy() -> dict[str, Any]:
    """Return the functions of the built-in laws, bound to NumPy in place of the vector ones."""
    scope = {
        **vars(laws),
        "at_least": np.maximum,
        "exp": np.exp,
        "quotient": np.divide,
        "scaled_by": lambda near_one, k, factor: near_one * factor * np.exp(k * math.log(2)),
        "scaled_exp": lambda factor, x: (factor * np.exp(x), factor * np.expm1(x)),
        "split_exp": lambda x: (x / math.log(2), 0.0),
        "where": np.where,
    }
    for name, value in vars(laws).items():
        if isinstance(value, FunctionType) and value.__module__ == laws.__name__:
            scope[name] = FunctionType(value.__code__, scope)
    return scope

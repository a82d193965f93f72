"""The decorator that compiles a law of your own."""

import functools
import re
from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any, TypeVar

from pvlambert.modules import live_methods, traced_law
from pvlambert.modules.base import Module, device_at, is_traced, module_values
from pvlambert.symbolic.symbols import Uncompilable

M = TypeVar("M", bound=type[Module])

_NUMERIC_HINT = re.compile(r"(<class ')?(float|int|\S*ArrayLike|\S*ndarray|\S*NDArray)\b(?!.*None)")


def compiled(cls: M) -> M:
    """Compile the `at` of a law of your own, so that it runs as fast as a built-in one.

    `at` stays in NumPy's spelling: arithmetic, comparisons, the usual ufuncs, `np.where`, and any
    functions that use those. It is run on symbols, which record what is done with them.

    Parameters
    ----------
    cls : subclass of Module
        It is changed in place, and returned.

    Raises
    ------
    TypeError
        For what cannot be compiled, such as an `if` on the temperature. It names the construct.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @compiled
    ... @dataclass(frozen=True, kw_only=True)
    ... class Cell(pl.Module):
    ...     gap: float = 1.6
    ...
    ...     def at(self, irradiance, temperature):
    ...         thermal = 1.3 * 8.617e-5 * (temperature + 273.15)
    ...         dark = 4e4 * np.exp(-self.gap / thermal)
    ...         return pl.SingleDiode(irradiance / 200, dark, 0.01, 50.0, thermal)
    >>> Cell(gap=[1.5, 1.6]).max_power(1000, 25).round(3)
    array([4.995, 5.475])
    """
    if not (isinstance(cls, type) and issubclass(cls, Module)):
        raise TypeError(f"compiled takes a subclass of pvlambert.Module, not {cls!r}")
    if cls.at is Module.at:
        if cls._law is Module._law and not cls._stages:
            raise TypeError(f"{cls.__name__} must define at(irradiance, temperature)")
        return cls
    _try_defaults(cls)
    if not traced_law.is_compiled(cls):
        cls.at = _through_stages(cls.at)  # type: ignore[method-assign]
        live_methods.remember(cls)
    return cls


def _through_stages(law: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(law)
    def at(self: Module, irradiance: Any, temperature: Any) -> Any:
        return _at(law, self, irradiance, temperature)

    return traced_law.mark_compiled(at)


def _at(law: Callable[..., Any], module: Module, irradiance: Any, temperature: Any) -> Any:
    if is_traced(module, irradiance, temperature):
        return law(module, irradiance, temperature)
    traced = traced_law.checked_trace(module, module_values(module), law)
    return device_at(module, traced_law.pipeline(traced), [*traced.given], irradiance, temperature)


def _try_defaults(cls: type[Module]) -> None:
    """Refuse the law now, if its defaults and annotations are enough to run it."""
    module, numeric = object.__new__(cls), []
    for field in fields(cls):
        if field.default is not MISSING:
            object.__setattr__(module, field.name, field.default)
        elif field.default_factory is not MISSING:
            object.__setattr__(module, field.name, field.default_factory())
        elif _NUMERIC_HINT.match(str(field.type)) or field.type is Any:
            numeric.append(field.name)
    try:
        traced_law.trace(module, [*numeric, *module_values(module)], cls.at, derive=False)
    except Uncompilable:
        raise
    except Exception:  # such as a function that is defined further down; its first use will tell
        return

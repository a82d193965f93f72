"""Calls functions that others wrote, which may raise, warn, or return anything at all."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.engine.threads import single_thread

if TYPE_CHECKING:
    import pandas as pd

Entrant: TypeAlias = Callable[..., Any]
Row: TypeAlias = dict[str, Any]

FAULTS = (Exception, SystemExit)  # but not Ctrl-C


def check_entrants(argument: str, entrants: Mapping[str, Entrant]) -> None:
    if not isinstance(entrants, Mapping):
        raise TypeError(f'{argument} must be a dict of functions by name, such as {{"mine": f}}')
    if not entrants:
        raise ValueError(f"{argument} is empty, so there is nothing to score")
    for name, function in entrants.items():
        if not callable(function):
            raise TypeError(f"{argument}[{name!r}] must be a function, not {function!r}")


@contextmanager
def fair_conditions() -> Iterator[None]:
    """Keep pvlambert to one thread, and silence warnings: only the answers are scored."""
    with single_thread(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def field_of(result: Any, name: str) -> Any:
    """Take a value by name from a dict, a DataFrame or a record. Other results stay whole."""
    if hasattr(result, "keys") and name in result:
        return result[name]
    return getattr(result, name, result)


def as_numbers(result: Any, shape: tuple[int, ...]) -> Floats:
    """Return a result as floats of this shape, or raise. A masked or complex value is NaN."""
    if result is None or isinstance(result, str | bytes | Mapping):
        raise TypeError(f"it returned {type(result).__name__}, not numbers")
    values = np.ma.filled(np.ma.asarray(result).astype(complex), np.nan)
    if values.shape != shape:
        raise ValueError(f"it returned shape {values.shape}, not {shape}")
    return np.where(values.imag == 0, values.real, np.nan)


def describe(fault: BaseException) -> str:
    """Return an error as one short line."""
    text = " ".join(f"{type(fault).__name__}: {fault}".split())
    return text if len(text) <= 120 else f"{text[:119]}…"


def as_table(rows: Sequence[Row], entrant: str) -> "pd.DataFrame":
    """Index rows by entrant and regime, each in the order that it was given."""
    import pandas as pd

    names = list(dict.fromkeys(row[entrant] for row in rows))
    table = pd.DataFrame(sorted(rows, key=lambda row: names.index(row[entrant])))
    # Levels in that same order count as sorted, so pandas looks rows up without a warning.
    codes, levels = zip(*(pd.factorize(table.pop(n)) for n in (entrant, "regime")), strict=True)
    return table.set_axis(pd.MultiIndex(levels, codes, names=[entrant, "regime"]))

"""What a module's figures tell of the layout of its cells, which decides what a shadow costs."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats, Values, is_lazy
from pvlambert.engine.months import ByMonth
from pvlambert.modules.base import (
    Module,
    described,
    is_by_time,
    module_names,
    module_values,
)

# At open circuit a silicon cell gives 0.55 to 0.78 V. A count that takes in two parallel strings
# of half cells makes that about 0.33 V, and one of five strings of shingles 0.13 V.
_LEAST_HALF_CELL_VOLTS, _LEAST_CELL_VOLTS, _MOST_CELL_VOLTS = 0.25, 0.4, 0.8
# A monolithic film's strips are about a centimetre wide. Cells that are cut from a foil and then
# strung together are larger, and give more current than this. [A]
_MOST_STRIP_CURRENT = 3.55
_FILM = re.compile(r"thin|film|cd\W?te|ci[gs]|amorph|(?<![a-z])(?:a|[uμµ]c)\W?si", re.IGNORECASE)
_WAFER_MAKERS = ("sunpreme", "zytech")  # whose silicon cells the CEC lists as thin films


def is_film(technology: str, name: str = "") -> bool:
    """Tell whether a module's technology, as a file spells it, is a thin film of any kind."""
    return bool(_FILM.search(technology)) and not name.casefold().startswith(_WAFER_MAKERS)


def is_monolithic(film: Any, i_sc: Any) -> Any:
    """Tell which thin films are long strips on one sheet."""
    return film & (i_sc < _MOST_STRIP_CURRENT)


def layout_fields(count: Floats, v_oc: Floats, i_sc: Floats, film: Any) -> dict[str, Floats]:
    """Return the fields of modules whose table gives a `count` of cells, and no more of them.

    `film` marks the thin films. A flag is NaN where the figures do not settle it.
    """
    with np.errstate(all="ignore"):  # a damaged row
        volts = v_oc / count
        # Each of two strings of half cells runs along pairs of columns, so its count is even.
        even_strings = count % 4 == 0
    strips = is_monolithic(film, i_sc)
    counted_twice = (volts >= _LEAST_HALF_CELL_VOLTS) & (volts < _LEAST_CELL_VOLTS)
    halves = counted_twice & even_strings & ~film
    whole = (volts >= _LEAST_CELL_VOLTS) & (volts <= _MOST_CELL_VOLTS) & ~film
    unknown = ~(strips | halves | whole) & ~np.isnan(volts)
    return {
        "cells_in_series": np.where(halves, count / 2, count),
        "half_cut": np.where(halves, 1.0, np.nan),
        "thin_film": np.where(strips, 1.0, np.nan),
        "unknown_layout": np.where(unknown, 1.0, np.nan),
    }


def with_cells(module: Module, count: int | None) -> Module:
    """Return a module with another count of cells, if one is given, and the same curve."""
    if count is None:
        return module
    recounted = replace(module, cells_in_series=count)
    if np.any(recounted.max_power(1000.0, 25.0) != module.max_power(1000.0, 25.0)):
        raise ValueError("--cells would change this module's power, since its law uses that count")
    return recounted


def has_unknown_layout(module: Module, told: bool = False) -> NDArray[np.bool_]:
    """Tell, for each module, whether we cannot know how its cells are wired.

    `told` says that the caller was given the wiring, which leaves only the count of cells to doubt.
    """
    stated = np.asarray(described(module, "unknown_layout", np.nan))
    miscounted = (stated != 0) & (_cell_voltage(module) < _LEAST_CELL_VOLTS)
    unknown = miscounted if told else miscounted | (stated == 1)
    return np.asarray(unknown & (np.asarray(described(module, "thin_film", 0.0)) == 0))


def require_layout(module: Module, told: bool = False) -> None:
    """Refuse a shadow on cells whose wiring is unknown."""
    if not np.any(refused := has_unknown_layout(module, told)):
        return
    index = checks.first_index(refused)
    count, volts = (
        np.broadcast_to(np.asarray(value), np.shape(refused))[index]
        for value in (module.cells_in_series, _cell_voltage(module))
    )
    names = module_names(module)
    which = "the module" if names is None else repr(np.broadcast_to(names, refused.shape)[index])
    raise ValueError(
        f"a shadow falls on {which}, but the layout of its cells is unknown: it counts {count:g}, "
        f"at {volts:.2f} V a cell. Give the cells in series along one string, and say whether two "
        "such strings are in parallel, as in dataclasses.replace(module, cells_in_series=72, "
        "half_cut=True, unknown_layout=False), or --cells 72 with --half-cut or --no-half-cut. "
        "For the long strips of a thin film, give thin_film=True"
    )


def _cell_voltage(module: Module) -> Values:
    """Return a cell's open-circuit voltage at STC, or NaN where that has no one value."""
    fields = [value for value in module_values(module).values() if type(value) is not float]
    varies = any(is_lazy(v) or is_by_time(v) or type(v) is ByMonth for v in fields)
    if varies or module.cells_in_series is None:
        return np.nan
    v_oc = module.at(1000.0, 25.0).voltage(0.0)  # the key points would take longer to compile
    volts = np.asarray(v_oc / module.cells_in_series)
    return np.where(volts > 0, volts, np.nan)

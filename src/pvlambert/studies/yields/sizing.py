"""Refuses a design whose array and inverter do not belong together."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import Inputs
from pvlambert.engine.blocks import Shape
from pvlambert.modules.rating import at_start
from pvlambert.plant.conversion import MOST_OVERSIZE, NO_WINDOW

_SIZING = "check series, strings and inverters, and give the inverter's power in W"


def check_power(inputs: Inputs, shape: Shape, refuse: bool) -> None:
    """Refuse an array that is far too large, or say where that has made the AC results NaN."""
    rating, watts = inputs["array_rating"], inputs["inverter_power"]
    too_large, too_small = rating > MOST_OVERSIZE * watts, (rating > 0) & (100 * rating < watts)
    if np.count_nonzero(too_large):
        sizes = _sizes(too_large, rating, watts, shape)
        cause = f"{sizes}, which is over {MOST_OVERSIZE} times its power"
        if refuse:
            raise ValueError(f"{cause}; {_SIZING}")
        checks.warn(f"{cause}, so the AC results are NaN there; {_SIZING}")
    if np.count_nonzero(too_small):
        checks.warn(f"{_sizes(too_small, rating, watts, shape)}, so it seldom starts; {_SIZING}")


def check_count(inputs: Inputs, prefixes: Iterable[str]) -> None:
    """Refuse a single design with fewer modules than inverters."""
    if inputs["inverters"] == 1:
        return
    modules = sum(inputs[f"{prefix}series"] * inputs[f"{prefix}strings"] for prefix in prefixes)
    if np.count_nonzero(modules < inputs["inverters"]):
        raise ValueError(
            f"there are {inputs['inverters']:g} inverters, but only {np.min(modules):g} modules; "
            "strings counts those of the whole plant, so eight microinverters have strings=8"
        )


def _sizes(marked: Any, rating: Any, watts: Any, shape: Shape) -> str:
    marked = np.asarray(marked)
    rating, watts = (np.broadcast_to(x, marked.shape)[marked][0] for x in (rating, watts))
    return f"an array of {rating:,.0f} W feeds an inverter of {watts:,.0f} W{_cases(marked, shape)}"


def _cases(marked: Any, shape: Shape) -> str:
    marked = np.broadcast_to(marked, (*shape, 1))
    return f" in {marked.sum():,} of {marked.size:,} cases" if marked.size > 1 else ""


def check_window(
    inputs: Inputs,
    sums: Mapping[str, Any],
    sums_of: Callable[[Inputs], Mapping[str, Any]],
    arrays: Mapping[str, str],
) -> None:
    """Refuse a single design that the inverter's window robs of over half its energy.

    `arrays` has each one's name by its prefix.
    """

    def robbed(prefix: str, free: Mapping[str, Any], row: str) -> bool:
        return bool(2 * sums[f"{prefix}p_dc"].sum() < free[prefix + row].sum())

    if not any(robbed(prefix, sums, "p_dc_free") for prefix in arrays):
        return
    lifted = sums_of({**inputs, **NO_WINDOW})  # the cause may be the other limits
    low, high = inputs["Mppt_low"], np.minimum(inputs["Mppt_high"], inputs["Vdcmax"])
    window = f"the inverter's window of {np.min(low):g} to {np.max(high):g} V"
    strings = [
        f"{np.max(inputs[f'{prefix}series']):g} in series"
        + (f" in the array {name!r}" if name else "")
        for prefix, name in arrays.items()
        if robbed(prefix, lifted, "p_dc")
    ]
    if robbed("", lifted, "p_dc"):
        lost = 1 - sums["p_dc"].sum() / lifted["p_dc"].sum()
        raise ValueError(
            f"with {' and '.join(strings)}, the string's voltage is so far outside {window} that "
            f"{lost:.0%} of the energy is lost; change series, or any limits. If optimisers set "
            "the voltage, lift the window with dataclasses.replace(inverter, Mppt_low=None, "
            "Mppt_high=None, Vdcmax=None), or --no-window"
        )
    if strings:
        checks.warn(
            f"with {' and '.join(strings)}, {window} takes over half of that array's energy"
        )


def warn_of_limits(inputs: Inputs, prefix: str, idle: Any, shape: Shape) -> None:
    """Say why an array in the light gives nothing. `idle` marks those."""
    if np.any(idle := idle & (at_start(inputs[f"{prefix}p_max"]) > 0)):
        checks.warn(
            f"the array never reaches its limits' window{_cases(idle, shape)}, so it gives no "
            "energy; limits are those of the whole array, of series × strings modules"
        )

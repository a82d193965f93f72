"""The losses that are given as shares: of the light, of the current, and in the DC wires."""

import calendar
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from pvlambert.engine.arrays import is_pandas
from pvlambert.engine.program import ONE, Alias, Link
from pvlambert.modules.base import described, is_by_time
from pvlambert.physics import inverter, stages
from pvlambert.plant.options import AFTER_THE_ARRAYS, AFTER_THE_INVERTERS, Array, Plant
from pvlambert.plant.parts import LIGHT, ONE_MODULE, Level, Part, differs, number, span
from pvlambert.plant.steps import Steps
from pvlambert.quantities import LOSS_OR_GAIN, QUANTITIES, Range

# The defaults of `pvlib.pvsystem.pvwatts_losses` (Dobos 2014), which come to 14.08%.
PVWATTS = {"soiling": 0.02, "shading": 0.03, "snow": 0.0, "mismatch": 0.02, "wiring": 0.02}
PVWATTS |= {"connections": 0.005, "lid": 0.015, "nameplate_rating": 0.01, "age": 0.0}
PVWATTS |= {"availability": 0.03}

OHMIC = "ohmic"
# A loss under one of these names could not be told from a total, or from a step after the array.
_RESERVED = ("nominal", "dc", "ac", "meter", *AFTER_THE_ARRAYS, *AFTER_THE_INVERTERS)
_MONTHS = {name.lower() for name in (*calendar.month_name, *calendar.month_abbr) if name}
_MOST_LOSSES = 64

_CLEAN = Part(constants={"soiling": 0.0})
_SOILED = (stages.less_share("irradiance", "soiling", "irradiance"),)


def soiling(array: Array, plant: Plant, steps: Steps) -> Part:
    """Take its share of the `irradiance`."""
    share = number("soiling", array.soiling)
    if not differs(share, 0.0):
        return _CLEAN
    return Part(
        _SOILED,
        designs={"soiling": share},
        levels=(Level("soiling", "irradiance", LIGHT),),
        describe=lambda: [f"Soiling: {span(share, '%', 100)} of the light."],
    )


def named_losses(array: Array) -> dict[str, Any]:
    """Return an array's losses by their steps in the waterfall, as they were given."""
    losses: Any = {} if array.losses is None else array.losses
    if isinstance(losses, str):
        if losses != "pvwatts":
            raise ValueError(
                f'losses must be a fraction, a dict of them by name, or "pvwatts", not {losses!r}'
            )
        losses = PVWATTS
    if is_pandas(losses) and not {OHMIC, *PVWATTS}.isdisjoint(losses.index[:_MOST_LOSSES]):
        raise ValueError(
            "a Series of losses is a set of designs, but this one has the names of losses; give "
            "losses.to_dict() to take them all"
        )
    if not (isinstance(losses, Mapping) and all(isinstance(name, str) for name in losses)):
        whole = number("losses", losses)
        return {"losses": whole} if differs(whole, 0.0) else {}
    lid = described(array.module, "lid", 0.0)
    has_own_lid = differs(lid, 0.0) and np.any(lid) and "lid" not in map(str.lower, losses)
    return {"lid": lid, **losses} if has_own_lid else dict(losses)


def input_name(name: str) -> str:
    """Return a loss's name in a chain. A dot there would end a prefix."""
    return name if name == "losses" else f"the loss {name!r}".replace(".", "·")


OHMIC_SHARE = input_name(OHMIC)


def current_kept(array: Array, plant: Plant, steps: Steps) -> Part:
    """Give the share of the current that is `kept`. The circuit needs it, to keep to its limits."""
    losses = named_losses(array)
    if len(losses) > _MOST_LOSSES:
        raise ValueError(f"there may be up to {_MOST_LOSSES} named losses, not {len(losses)}")
    for name in losses:
        if name in _RESERVED:
            raise ValueError(f"the waterfall has a step {name!r} of its own; rename that loss")
        if name.isdigit():
            raise ValueError(f"losses by month take numbers as keys, but {name!r} is text")
        if name.lower() in _MONTHS:
            raise ValueError(f"losses by month take the numbers 1 to 12 as keys, not {name!r}")
        if name != OHMIC and name.strip().lower() == OHMIC:
            raise ValueError(f'spell the loss {name!r} as "ohmic", which is solved in the circuit')
    ranges = {input_name(name): _valid(name, value) for name, value in losses.items()}
    values = {
        key: number(key, losses[name], ranges[key])
        for name, key in zip(losses, ranges, strict=True)
    }
    of_current = tuple(name for name in losses if name != OHMIC)
    return Part(_kept(of_current), designs=values, ranges=ranges)


def _valid(name: str, value: Any) -> Range:
    """A named loss may take everything for a while, as snow does. For ever, 1 must mean 1%."""
    if name in ("losses", OHMIC):
        return QUANTITIES["losses"].valid
    in_time = (
        isinstance(value, Mapping) or is_by_time(value) or "time" in getattr(value, "dims", ())
    )
    return QUANTITIES["soiling"].valid if in_time else LOSS_OR_GAIN


@lru_cache(maxsize=64)
def _kept(names: tuple[str, ...]) -> tuple[Link, ...]:
    links: list[Link] = [Alias(ONE, "kept")]
    for k, name in enumerate(names):
        links.append(stages.less_share("kept", input_name(name), "kept"))
        links.append(stages.product("kept", ONE_MODULE, f"modules_after_{k}"))
    return tuple(links)


_OUTPUT = (
    inverter.ARRAY_OUTPUT.reading(p_mp="p_free").writing("v_dc", "p_dc_free"),
    inverter.ARRAY_OUTPUT,
)


def after_losses(array: Array, plant: Plant, steps: Steps) -> Part:
    """Give the array's `v_dc` and `p_dc`, and as `p_dc_free` its power with no limits."""
    names = [name for name in named_losses(array) if name != OHMIC]
    levels = [Level(name, "p_mp", f"modules_after_{k}") for k, name in enumerate(names)]
    return Part(_OUTPUT, levels=tuple(levels))


def in_words(array: Array) -> str:
    losses = {name: number(name, x, _valid(name, x)) for name, x in named_losses(array).items()}
    if not losses:
        return "no system losses"
    if losses.keys() == {"losses"}:
        return f"system losses {span(losses['losses'], '%', 100)}"
    each = (f"{name} {span(share, '%', 100)}" for name, share in losses.items())
    return f"system losses ({', '.join(each)})"

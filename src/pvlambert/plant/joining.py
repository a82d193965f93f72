"""Several arrays as one plant: the sum of their power, and the means of their conditions."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pvlambert.engine.arrays import Inputs
from pvlambert.engine.program import Alias, Link
from pvlambert.physics import inverter, stages
from pvlambert.physics.tiers import KINDS
from pvlambert.plant.options import Plant
from pvlambert.plant.parts import ABSENT, ZERO, Part
from pvlambert.plant.tiers import has_tiers

_BY_RATING = ("insolation", "poa_global", "irradiance", "temperature")


def prefixes(plant: Plant) -> list[str]:
    """Return what each array's names begin with in a chain. A lone array needs nothing."""
    return [f"{k}." for k in range(len(plant.arrays))] if len(plant.arrays) > 1 else [""]


def summed(plant: Plant) -> Part:
    """Give the plant's power and rating, its voltage by power, and its light and heat by rating."""
    each = prefixes(plant)
    if len(each) == 1:
        return ABSENT
    links: list[Link] = []
    for name in ("p_dc", "p_dc_free"):
        links += [Alias(ZERO, name), *(stages.total(name, p + name, name) for p in each)]
    for name in _BY_RATING:
        links += weighted([(f"{p}rating_share", p + name) for p in each], name)
    links += weighted([(f"{p}p_dc", f"{p}v_dc") for p in each], "weighted")
    links.append(inverter.PER_POWER.reading(idle=f"{each[0]}v_dc").writing("v_dc"))
    return Part(tuple(links), derive=partial(_shares, each))


def weighted(pairs: Sequence[tuple[str, str]], output: str) -> Iterator[Link]:
    """Yield the stages that add up the products of some pairs of rows."""
    yield stages.product(*pairs[0], output)
    yield from (stages.add_product(output, *pair, output) for pair in pairs[1:])


def _shares(each: Sequence[str], inputs: Inputs) -> Inputs:
    whole = sum(inputs[f"{prefix}array_rating"] for prefix in each)
    per_whole = 1 / np.where(whole == 0, np.inf, whole)
    shares = {f"{p}rating_share": inputs[f"{p}array_rating"] * per_whole for p in each}
    return {"array_rating": whole, **shares}


def dc_inputs(plant: Plant) -> tuple[list[Link], list[tuple[str, str]]]:
    """Return the voltage and power at each maximum power point, after the stages that give them.

    An array has one such point, or one for each kind of tier in its rows.
    """
    links: list[Link] = []
    points = []
    for prefix, array in zip(prefixes(plant), plant.arrays.values(), strict=True):
        if not has_tiers(array):
            points.append((f"{prefix}v_dc", f"{prefix}p_dc"))
            continue
        for tier in (prefix + kind for kind in KINDS):
            links.append(stages.product(f"{tier}_v", f"{prefix}series", f"{tier}_v_dc"))
            links.append(stages.product(f"{tier}_share", f"{prefix}p_dc", f"{tier}_p_dc"))
            points.append((f"{tier}_v_dc", f"{tier}_p_dc"))
    return links, points

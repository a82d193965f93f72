"""The light that all of a plant's arrays share."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from pvlambert.engine.program import Alias, Link
from pvlambert.physics import sky, stages
from pvlambert.plant.options import DEFAULT_SKY, Plant
from pvlambert.plant.parts import ABSENT, Part, differs, number, span
from pvlambert.plant.steps import Steps, refuse_in_plane
from pvlambert.weather.names import COMPONENTS


def _sky(words: str, split: Link, **constants: float) -> Part:
    sentence = (f"Irradiance: {words} sky.",)
    return Part((split,), constants={"least_sky": 0.0, **constants}, describe=lambda: sentence)


_SKIES = {
    "haydavies": _sky("Hay-Davies", sky.HAY_DAVIES, horizon=0.0),
    "perez": _sky("Perez", sky.PEREZ),
    "isotropic": _sky(
        "isotropic", Alias("dhi", "dome"), halo=0.0, horizon=0.0, least_sky=-math.inf
    ),
}


def light_factor(plant: Plant, steps: Steps) -> Part:
    """Scale all of the weather's light, before anything is made of it."""
    factor = number("light_factor", plant.light_factor)
    if not differs(factor, 1.0):
        return ABSENT
    names = steps.light if steps.in_plane else COMPONENTS
    return Part(
        tuple([stages.product(name, "light_factor", name) for name in names]),
        designs={"light_factor": factor},
        describe=partial(_describe_factor, factor),
    )


def _describe_factor(factor: Any) -> Iterator[str]:
    yield f"All of the weather's light is multiplied by {span(factor)}."


def diffuse_light(plant: Plant, steps: Steps) -> Part:
    """Split the sky's light into an even dome, a halo about the sun, and a bright horizon."""
    if not isinstance(plant.sky, str) or plant.sky not in _SKIES:
        raise ValueError(f"sky must be one of {', '.join(_SKIES)}, not {plant.sky!r}")
    if not steps.in_plane:
        return _SKIES[plant.sky]
    if plant.sky != DEFAULT_SKY:
        refuse_in_plane("sky needs")
    return ABSENT

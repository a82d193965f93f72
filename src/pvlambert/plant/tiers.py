"""From the uneven light in a row to the working point of each of its tiers."""

from collections.abc import Iterator, Sequence
from functools import cache

from pvlambert.engine.program import Alias, Link
from pvlambert.physics import shaded, stages, tiers
from pvlambert.physics.junction import Device
from pvlambert.plant.breakdown import breakdown_links
from pvlambert.plant.options import Array
from pvlambert.plant.parts import differs, restoring
from pvlambert.simd.stage import Stage

# The last step of a shaded module's search, in nNsVth: for its power, and for its voltage too.
TOLERANCE = {False: 4e-4, True: 1e-7}

_PEAK = shaded.PEAK.reading(v_mp="lit_v", p_mp="lit_p")
_DEVICES = {kind: [Alias(n, f"{kind}_{n}") for n in Device._fields] for kind in ("dim", "edge")}


def has_tiers(array: Array) -> bool:
    """Tell whether an array may have more than one module up its rows."""
    return array.rows is not None and differs(array.rows.modules_up, 1.0)


def working_points(
    law: Sequence[Link], solver: Stage, limited: bool, several: bool
) -> tuple[Link, ...]:
    """Return the stages from the light of each kind of cell to the mean module's point.

    They give `v_mp`, `p_mp` and `p_free`. `several` says that there may be more than one tier.
    """
    joined = (tiers.JOINED,) if several else ()
    links = [*_even_modules(restoring(law, "law"), solver, limited), _PEAK]
    links += [
        *breakdown_links(law, limited=False),
        *_kept("edge"),
        *joined,
        Alias("p_mp", "p_free"),
    ]
    if limited:
        links += [Alias(f"limited_{k}_{x}", f"{k}_{x}") for k in ("dim", "lit") for x in "vp"]
        links += [*shaded.WITHIN_BOUNDS, *breakdown_links(law, limited=True)]
        links += [*_kept("edge"), *joined]
    return tuple(links)


def _even_modules(law: Sequence[Link], solver: Stage, limited: bool) -> Iterator[Link]:
    """Run the law at each kind of light, and solve the modules that are evenly dim or lit."""
    yield Alias("irradiance", "mean_light")
    for kind in tiers.KINDS:  # the lit device is last, so it keeps the plain names
        yield from (Alias(f"{kind}_light", "irradiance"), *law, *_DEVICES.get(kind, ()))
        if kind != "edge":
            yield from (solver, *_kept(kind))
            if limited:
                yield from (stages.WITHIN_LIMITS, *_kept(f"limited_{kind}"))
    yield Alias("mean_light", "irradiance")


@cache
def _kept(kind: str) -> tuple[Alias, Alias]:
    return Alias("v_mp", f"{kind}_v"), Alias("p_mp", f"{kind}_p")

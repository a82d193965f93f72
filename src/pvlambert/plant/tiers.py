"""From the uneven light in a row to the working point of each of its tiers."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from pvlambert.engine.program import Alias, Guard, Link
from pvlambert.physics import inverter, shaded, stages, tiers
from pvlambert.physics.junction import Device
from pvlambert.simd.stage import Stage

# The last step of a shaded module's search, in nNsVth: for its power, and for its voltage too.
TOLERANCE = {False: 4e-4, True: 1e-7}

_LIGHT_BY_LINE = tiers.LIGHT_BY_LINE.reading(cells_in_series="module.cells_in_series")
_PEAK = shaded.PEAK.reading(v_mp="lit_v", p_mp="lit_p")
_DEVICES = {kind: [Alias(n, f"{kind}_{n}") for n in Device._fields] for kind in ("dim", "edge")}


def repeatable(law: Sequence[Link]) -> tuple[Link, ...]:
    """Return a law's stages, which then give back each input that they have overwritten."""
    read, written = set[str](), set[str]()
    for stage in (link for link in law if not isinstance(link, Guard)):
        read.update(set(stage.inputs) - written)
        written.update(stage.outputs)
    names = sorted(read & written)
    return (
        *(Alias(name, f"given.{name}") for name in names),
        *law,
        *(Alias(f"given.{name}", name) for name in names),
    )


class Tiers(NamedTuple):
    """How to solve a row's tiers.

    Attributes
    ----------
    law
        The module's, made `repeatable`.
    several
        Whether there may be more than one module up.
    amend
        Gives any stages that must follow the search of a shaded module, told if that had limits.
    """

    law: Sequence[Link]
    several: bool
    amend: Callable[[bool], Sequence[Link]]

    def links(self, solver: Stage, limited: bool) -> Iterator[Link]:
        """Yield the stages from a row's light to its mean module's `v_mp`, `p_mp` and `p_free`."""
        yield _LIGHT_BY_LINE
        yield Alias("irradiance", "mean_light")
        yield from [inverter.MODULE_LIMITS] * limited
        for kind in tiers.KINDS:  # the lit device is last, so it keeps the plain names
            yield from (Alias(f"{kind}_light", "irradiance"), *self.law, *_DEVICES.get(kind, ()))
            if kind != "edge":
                yield from (solver, *_kept(kind))
                yield from (stages.WITHIN_LIMITS, *_kept(f"limited_{kind}")) if limited else ()
        yield Alias("mean_light", "irradiance")
        yield _PEAK
        yield from (*self.amend(False), *_kept("edge"), *[tiers.JOINED] * self.several)
        yield Alias("p_mp", "p_free")
        if limited:
            yield from (Alias(f"limited_{k}_{x}", f"{k}_{x}") for k in ("dim", "lit") for x in "vp")
            yield from shaded.WITHIN_BOUNDS
            yield from (*self.amend(True), *_kept("edge"), *[tiers.JOINED] * self.several)


@cache
def _kept(kind: str) -> tuple[Alias, Alias]:
    return Alias("v_mp", f"{kind}_v"), Alias("p_mp", f"{kind}_p")


@cache
def by_tier(stage: Stage) -> tuple[Link, ...]:
    """Run a stage of an inverter at each kind of tier's voltage, and weigh its output by power."""
    links: list[Link] = []
    for kind in tiers.KINDS:
        links.append(stages.product(f"{kind}_v", "series", "tier_voltage"))
        links.append(stage.reading(v_dc="tier_voltage").writing(f"{kind}_value"))
    return (*links, tiers.BLEND.writing(*stage.outputs))

"""What the glass reflects of slanting light."""

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import as_floats
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import ONE, Alias, Link
from pvlambert.physics import glass
from pvlambert.plant.options import Array, Plant
from pvlambert.plant.parts import LIGHT, Level, Part
from pvlambert.plant.steps import Steps, refuse_in_plane
from pvlambert.quantities import NOT_NEGATIVE, QUANTITIES
from pvlambert.simd.addresses import Table
from pvlambert.simd.stage import Stage

Profile = tuple[tuple[float, float], ...]  # factors by angle

_NAMES = {"physical": "Fresnel's", "ashrae": "ASHRAE's", "martin_ruiz": "Martin-Ruiz"}


def _unchanged(*lights: str) -> tuple[Link, ...]:
    return tuple(Alias(ONE, f"{light}_share") for light in lights)


_BARE_REAR = _unchanged("back_beam", "back_sky", "back_ground")
_BEAM_ONLY = (*_unchanged("sky", "ground"), *_BARE_REAR)
# The rear has as wide a view of the sky as the front has of the ground.
_GLAZED_REAR = (
    Alias("beam_share", "back_beam_share"),
    Alias("ground_share", "back_sky_share"),
    Alias("sky_share", "back_ground_share"),
)
_OPEN_HALO = glass.HALO_AS_BEAM.reading(in_view=ONE)
_NO_GLASS = Part(
    (*_unchanged("beam"), *_BEAM_ONLY, Alias("poa_global", "irradiance")),
    describe=lambda: ["Glass: no incidence-angle loss."],
)
_AS_MEASURED = Part((Alias("poa_global", "irradiance"),))


def reflection(array: Array, plant: Plant, steps: Steps) -> Part:
    """Give the share of each kind of light that passes, and the `irradiance` behind the glass."""
    iam, profile = array.iam, getattr(array.module, "iam_profile", None)
    is_flag = isinstance(iam, bool | np.bool_)
    if steps.in_plane:
        if iam is not None and not (is_flag and not iam):
            refuse_in_plane("an incidence-angle loss (iam) needs")
        return _AS_MEASURED
    if is_flag:
        return _martin_ruiz() if iam else _NO_GLASS
    if isinstance(iam, Mapping):
        return _profile_on_beam(_checked(iam))
    if not isinstance(iam, str | None) or iam not in (None, "module", *_NAMES):
        raise (ValueError if isinstance(iam, str) else TypeError)(
            f"iam must be True, False, {', '.join(_NAMES)}, module or a dict of factors by "
            f"angle, not {iam!r}"
        )
    if iam in _NAMES:
        return _model_on_beam(iam)
    if profile is None and iam == "module":
        raise ValueError(
            'iam="module" needs a module with an iam_profile, as a PAN file gives; leave iam out '
            "for Fresnel's glass"
        )
    halo: tuple[Link, ...] = ()  # rows have it with the beam already
    if array.rows is None:
        halo = (glass.HALO_AS_BEAM if array.horizon is not None else _OPEN_HALO,)
    return _on_all_light(None if profile is None else _checked(dict(profile)), halo)


def _part(words: str, light: str, links: tuple[Link, ...], **tables: Table) -> Part:
    return Part(
        (*links, glass.THROUGH_GLASS),
        constants=tables,
        levels=(Level("glass", "irradiance", LIGHT),),
        describe=lambda: [f"Glass: {words} incidence-angle loss, on {light}."],
    )


@cache
def _martin_ruiz() -> Part:
    links = (glass.BEAM_MODELS["martin_ruiz"], glass.MARTIN_RUIZ_DIFFUSE, *_BARE_REAR)
    return _part("Martin-Ruiz", "all light", links)


@cache
def _model_on_beam(model: str) -> Part:
    return _part(_NAMES[model], "the beam", (glass.BEAM_MODELS[model], *_BEAM_ONLY))


@lru_cache(maxsize=32)
def _profile_on_beam(profile: Profile) -> Part:
    links = (glass.INTERPOLATED, *_BEAM_ONLY)
    return _part("a tabulated", "the beam", links, iam_table=_pieces(profile))


@lru_cache(maxsize=32)
def _on_all_light(profile: Profile | None, halo: tuple[Link, ...]) -> Part:
    beam = glass.BEAM_MODELS["physical"] if profile is None else glass.INTERPOLATED
    tables = {} if profile is None else {"iam_table": _pieces(profile)}
    return _part(
        "Fresnel's" if profile is None else "the module's own",
        "all light",
        (*halo, beam, glass.MARION_DIFFUSE, *_GLAZED_REAR),
        wedge_table=_wedges(beam, tables),
        **tables,
    )


def _checked(points: Mapping[Any, Any]) -> Profile:
    angles, factors = as_floats("iam", [[*points], [*points.values()]]).reshape(2, -1)
    checks.check_range("an angle of iam", angles, QUANTITIES["tilt"].valid)
    checks.check_range("a factor of iam", factors, NOT_NEGATIVE)
    if len(angles) < 2 or np.isnan(angles + factors).any():
        raise ValueError("iam needs factors at two angles or more, and no NaN")
    return tuple(sorted(zip(angles.tolist(), factors.tolist(), strict=True)))


def _pieces(profile: Profile) -> Table:
    """Join the points by straight lines that go on past both ends, and make it 1 at 0°."""
    angles, factors = np.transpose(profile)
    slopes = np.diff(factors) / np.diff(angles)
    if not (head_on := factors[0] - slopes[0] * angles[0]) > 0:
        raise ValueError("iam must be above 0 at an angle of 0")
    pieces = np.column_stack([angles[:-1], factors[:-1] / head_on, slopes / head_on])
    return Table(np.r_[len(pieces), pieces.ravel()])


def _wedges(beam: Stage, tables: Mapping[str, Table]) -> Table:
    """Integrate a profile over wedges of the plane's view, for `glass.marion_diffuse`.

    A direction in a wedge rises from the plane by `rise`, about the wedge's edge, and turns
    toward that edge by `turn`. Its cosine of incidence is sin(rise) cos(turn).
    """
    terms = glass.WEDGE_TERMS
    tangents = np.r_[1.0, 0.5 + 0.5 * np.cos(np.pi * (np.arange(terms) + 0.5) / terms)]
    nodes, weights = np.polynomial.legendre.leggauss(48)
    rise = (np.arctan(tangents)[:, None] * (nodes + 1))[..., None]
    turn = np.pi / 4 * (nodes + 1)
    cos_aoi = np.sin(rise) * np.cos(turn)
    (share,) = Pipeline((beam,)).evaluate({"cos_aoi": cos_aoi, **tables}, ["beam_share"])
    light = cos_aoi * np.cos(turn) * np.outer(weights, weights)
    means = (share * light).sum(axis=(1, 2)) / light.sum(axis=(1, 2))
    # By symmetry, the first wedge, of 90°, has the share of the whole view.
    return Table(np.r_[means[0], np.linalg.solve(np.vander(tangents[1:]), means[1:])])

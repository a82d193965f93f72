"""A far horizon, such as the hills around a valley."""

from collections.abc import Iterator, Mapping
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats, as_floats, is_pandas, is_xarray
from pvlambert.engine.program import Link
from pvlambert.physics import skyline, stages
from pvlambert.physics.skyline import BEARINGS, LEANS, PATCHES, SIDES
from pvlambert.plant.mounting import is_tracker
from pvlambert.plant.options import Array, Plant
from pvlambert.plant.parts import ABSENT, LIGHT, Level, Part, span
from pvlambert.plant.steps import Steps, refuse_in_plane
from pvlambert.simd.addresses import Table

_FEWEST_POINTS, _MOST_HORIZONS = 3, 20_000
_BANDS, _SLICES = 4, 20  # of elevation in a sector of the horizon, and of azimuth in its integral
_TABLE_LENGTH = BEARINGS + 1 + 3 * PATCHES


def far_shade(array: Array, plant: Plant, steps: Steps) -> Part:
    """Take the hidden beam, halo and dome from an open plane's light."""
    if array.horizon is None:
        return ABSENT
    if steps.in_plane:
        refuse_in_plane("a horizon needs")
    azimuths, elevations, start = _points(array.horizon)
    _check(azimuths, elevations)
    tracks = is_tracker(array)
    table = _table(azimuths.tobytes(), elevations.tobytes())
    return Part(
        (skyline.SUN_IN_VIEW, *_hidden(tracks, "open_pitch", 1), skyline.BEHIND_HORIZON),
        planes={"skyline_start": start},
        constants={"skyline": table, "open_pitch": 1e9, **_turns(tracks)},
        levels=(Level("horizon", "poa_global", LIGHT),),
        describe=partial(_describe, elevations),
    )


@cache
def between_rows(tracks: bool) -> tuple[Link, ...]:
    """Return the stages that take from rows the light that their neighbours had left them."""
    links: list[Link] = [stages.product("direct", "in_view", "direct")]
    for face, sign in (("front", 1), ("rear", -1)):
        less = skyline.LESS_HIDDEN.wired({"view": f"{face}_sky"})
        links += [*_hidden(tracks, "pitch", sign), less]
    return tuple(links)


def _constant(value: float) -> str:
    return f"constant {value + 0.0:+g}"


@cache
def _turns(tracks: bool) -> dict[str, float]:
    sizes = [size for lean in LEANS for size in (lean, 1 - lean)] if tracks else [0.0, 1.0]
    return {_constant(sign * size): sign * size for size in sizes for sign in (1, -1)}


@cache
def _hidden(tracks: bool, pitch: str, face: int) -> tuple[Link, ...]:
    """Return the stages that give the `hidden` view of the front, or with -1 that of the rear."""

    def at(lean: float, output: str) -> Link:
        turn = {"sin_turn": _constant(face * lean), "cos_turn": _constant(face * (1 - abs(lean)))}
        axis = {"sin_tilt": "sin_axis", "cos_tilt": "cos_axis"} if tracks else {}
        return skyline.HIDDEN_SKY.reading(pitch=pitch, **turn, **axis).writing(output)

    if not tracks:
        return (at(0.0, "hidden"),)
    left = [at(-lean, name) for lean, name in zip(LEANS, SIDES["left"], strict=True)]
    right = [at(lean, name) for lean, name in zip(LEANS, SIDES["right"], strict=True)]
    return (*left, *right, skyline.HIDDEN_FROM_TRACKER)


def _points(horizon: Any) -> tuple[Floats, Floats, Any]:
    """Return the azimuths, a row of elevations for each horizon, and where each one's table starts.

    The last has the labels of the horizons, so that they can be an axis.
    """
    like = None
    if isinstance(horizon, Mapping):
        azimuths, elevations = [*horizon], [*horizon.values()]
    elif is_pandas(horizon):
        if _FEWEST_POINTS <= len(horizon) < 360 and [*horizon.index] == [*range(len(horizon))]:
            raise ValueError("the horizon's index only numbers its points; make it their azimuths")
        azimuths, elevations = horizon.index, horizon.T
        like = horizon.count() if horizon.ndim == 2 else None
    elif is_xarray(horizon) and "azimuth" in horizon.indexes:
        azimuths, elevations = horizon["azimuth"], horizon.transpose(..., "azimuth")
        like = elevations.count("azimuth").compute() if horizon.ndim > 1 else None
    else:
        raise TypeError(
            "horizon must give elevations by azimuth: a Series, a dict, a file's path, or for "
            "several a DataFrame or a DataArray with the coordinate azimuth, not a "
            f"{type(horizon).__name__}"
        )
    azimuths = as_floats("an azimuth of the horizon", np.asarray(azimuths, object))
    elevations = as_floats("an elevation of the horizon", elevations)
    if like is None:
        if elevations.ndim > 1:
            raise ValueError("give several horizons as the columns of a DataFrame")
        return azimuths, elevations[None], 0.0
    if like.size > _MOST_HORIZONS:
        raise ValueError(f"there may be up to {_MOST_HORIZONS:,} horizons, not {like.size:,}")
    starts = 0.0 * like + _TABLE_LENGTH * np.arange(like.size).reshape(like.shape)
    return azimuths, elevations.reshape(like.size, -1), starts


def _check(azimuths: Floats, elevations: Floats) -> None:
    if not (np.isfinite(azimuths).all() and np.isfinite(elevations).all()):
        raise ValueError("the horizon has a point that is NaN or infinite")
    if (count := len(set((azimuths % 360).tolist()))) < _FEWEST_POINTS:
        raise ValueError(
            f"the horizon has too few points: it needs {_FEWEST_POINTS} azimuths or more, but "
            f"has {count}"
        )
    lowest, highest = azimuths.min(), azimuths.max()
    if max(-lowest, highest) < 6.3:
        raise ValueError(
            f"the horizon's azimuths end at {highest:g}, so they seem to be in radians; give "
            "azimuths and elevations in degrees"
        )
    if lowest < 0 or highest > 360:
        raise ValueError(
            f"the horizon's azimuths must be from 0 to 360 degrees east of north, but are from "
            f"{lowest:g} to {highest:g}; if 0 is south, as in PVGIS and PVsyst, add 180"
        )
    if (steep := np.abs(elevations) > 90).any():
        raise ValueError(
            f"the horizon's elevations must be from -90 to 90 degrees, not {elevations[steep][0]:g}"
        )


@lru_cache(maxsize=4)
def _table(azimuth_bytes: bytes, elevation_bytes: bytes) -> Table:
    """Return the table that `physics.skyline` describes. It takes bytes, to be remembered."""
    azimuths = np.frombuffer(azimuth_bytes)
    order = np.argsort(azimuths, kind="stable")  # two points at one azimuth are a cliff
    around = np.concatenate([azimuths[order] + turn for turn in (-360, 0, 360)])

    bearings = np.linspace(-2, 2, BEARINGS + 1)
    north = 1 - np.abs(bearings)
    east = np.copysign(1 - np.abs(north), bearings)
    sectors = PATCHES // _BANDS
    slices = (np.arange(sectors * _SLICES) + 0.5) * (2 * np.pi / (sectors * _SLICES))
    wanted = np.degrees(np.r_[np.arctan2(east, north), slices]) % 360

    tables = []
    for elevations in np.frombuffer(elevation_bytes).reshape(-1, len(azimuths)):
        found = np.radians(np.interp(wanted, around, np.tile(elevations[order], 3)).clip(0))
        edges = np.linspace(0, 1, _BANDS + 1)[:, None] * found[BEARINGS + 1 :]
        level = np.diff(edges / 2 + np.sin(2 * edges) / 4, axis=0)  # the integral of cos²
        rise = np.diff(np.sin(edges) ** 2 / 2, axis=0)
        vectors = np.stack([level * np.sin(slices), level * np.cos(slices), rise], axis=-1)
        patches = vectors.reshape(_BANDS, sectors, _SLICES, 3).mean(axis=2) * (2 / sectors)
        tables += [np.sin(found[: BEARINGS + 1]), patches.ravel()]
    return Table(np.concatenate(tables))


def _describe(elevations: Floats) -> Iterator[str]:
    yield f"Horizon: {span(elevations, '°')} high. It hides the sun, and some of the sky."

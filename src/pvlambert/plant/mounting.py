"""From the sky to the light that enters the cells: a plane or a tracker, and its glass."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import as_floats, as_values, is_lazy
from pvlambert.engine.program import Alias, Link
from pvlambert.physics import glass, plane
from pvlambert.physics import sky as skies
from pvlambert.plant.parts import Part, checked, differs, span
from pvlambert.plant.rows import Rows, light_between, row_values
from pvlambert.plant.steps import Steps
from pvlambert.quantities import NOT_NEGATIVE, QUANTITIES
from pvlambert.simd.addresses import Table

PLANE = {"tilt": 30.0, "azimuth": 180.0, "albedo": 0.2}
TRACKER = {"max_angle": 60.0, "backtrack": True, "gcr": 0.35}
DEFAULT_SKY = "haydavies"

# Each sky's name in words, its stages, and the parts that it lacks.
_SKIES: dict[str, tuple[str, Link, dict[str, float]]] = {
    "haydavies": ("Hay-Davies", skies.HAY_DAVIES, {"horizon": 0.0}),
    "perez": ("Perez", skies.PEREZ, {}),
    "isotropic": (
        "isotropic",
        Alias("dhi", "dome"),
        {"halo": 0.0, "horizon": 0.0, "least_sky": -math.inf},
    ),
}
_GLASS_NAMES = {"physical": "Fresnel's", "ashrae": "ASHRAE's", "martin_ruiz": "Martin-Ruiz"}


def mounting(
    steps: Steps,
    orientation: Mapping[str, Any],
    tracker: Any,
    sky: str,
    glazing: str,
    rows: Rows | None = None,
) -> Part:
    """Return the stages that give `poa_global` and its parts. `glazing` words the glass's loss."""
    if not isinstance(sky, str) or sky not in _SKIES:
        raise ValueError(f"sky must be one of {', '.join(_SKIES)}, not {sky!r}")
    motion = tracker_values(tracker)
    tilt = orientation["tilt"]
    tilt = (0.0 if motion else PLANE["tilt"]) if tilt is None else tilt
    values = checked({**orientation, "tilt": tilt})
    if steps.in_plane:
        _refuse_unused(values, bool(motion or glazing), rows)
        return Part((plane.INSOLATION,), describe=_describe_measured)
    _, split, lacking = _SKIES[sky]
    links: tuple[Link, ...] = (split, *(plane.TRACKER if motion else plane.FIXED), plane.TRANSPOSE)
    if rows is not None:
        links += light_between(bool(motion))
        if isinstance(tracker, Mapping) and "gcr" in tracker:  # `check_rows` compares the two
            values["tracker_gcr"] = motion["gcr"]
        motion |= {"gcr": row_values(rows)["gcr"]} if motion else {}
    describe = partial(_describe, steps, values, motion, sky, glazing, rows is not None)
    return Part(links, values | motion, {"least_sky": 0.0, **lacking}, describe)


def tracker_values(tracker: Any) -> dict[str, Any]:
    if tracker is None or isinstance(tracker, bool | np.bool_):
        tracker = {} if tracker else None
    elif not isinstance(tracker, Mapping) or not tracker.keys() <= TRACKER.keys():
        raise ValueError(
            f"tracker must be True, False or a dict of {', '.join(TRACKER)}, not {tracker!r}"
        )
    if tracker is None:
        return {}
    options = {**TRACKER, **tracker}
    backtrack = options.pop("backtrack")
    values = checked(options)
    values["backtrack"] = as_values(
        "backtrack", backtrack if np.ndim(backtrack) else bool(backtrack)
    )
    for name, value in values.items():
        if (
            not is_lazy(value)
            and not isinstance(value, dict)
            and np.isnan(as_floats(name, value)).any()
        ):
            raise ValueError(f"a tracker's {name} must be a number, not NaN")
    return values


def _refuse_unused(values: Mapping[str, Any], needs_sun: bool, rows: Rows | None) -> None:
    if needs_sun or rows is not None:
        what = "a tracker or incidence-angle loss needs" if rows is None else "rows need"
        raise ValueError(
            f"{what} GHI, DNI and DHI, but this weather has irradiance that is already in the "
            "plane of the array"
        )
    for name, value in values.items():
        if isinstance(value, dict) or np.ndim(value):
            raise ValueError(_no_effect(name))


def _no_effect(name: str) -> str:
    return f"{name} has no effect: this weather's irradiance is already in the array's plane"


def warn_of_mounting(
    steps: Steps, orientation: Mapping[str, Any], tracker: Any, sky: str, rows: Rows | None
) -> None:
    """Warn of options that do not do what they seem to."""
    if steps.in_plane:
        given = {
            n: v for n, v in orientation.items() if v is not None and differs(float(v), PLANE[n])
        }
        for name in [*given, *["sky"] * (sky != DEFAULT_SKY)]:
            checks.warn(_no_effect(name))
    elif rows is None and isinstance(tracker, Mapping):
        backtrack = tracker.get("backtrack", True)
        # A tracker that never backtracks, and has no gcr, may well stand alone.
        if not np.all(backtrack) and ("gcr" in tracker or np.any(backtrack)):
            checks.warn(
                "a tracker that does not backtrack shades its neighbours, and only rows count "
                "that shade, so the yield is too high; give rows=Rows(...), or --rows"
            )


def glazing(iam: Any, profile: Any) -> tuple[Part, str]:
    """Return the stages that give the `transmitted` light, and the model in words, if there is one.

    `profile` is the module's own.
    """
    even = {"sky_share": 1.0, "ground_share": 1.0}
    if isinstance(iam, bool | np.bool_):
        if not iam:
            return Part((Alias("poa_global", "transmitted"),), {}, {"beam_share": 1.0, **even}), ""
        return Part(
            (glass.BEAM_MODELS["martin_ruiz"], glass.DIFFUSE, glass.THROUGH_GLASS)
        ), "Martin-Ruiz"
    if isinstance(iam, str) and iam in glass.BEAM_MODELS:
        links = (glass.BEAM_MODELS[iam], glass.THROUGH_GLASS)
        return Part(links, {}, even), f"on the beam {_GLASS_NAMES[iam]}"
    if isinstance(iam, str) and iam == "module":
        if profile is None:
            raise ValueError('iam="module" needs a module with an iam_profile, as a PAN file gives')
        points, words = dict(profile), "on the beam the module's own"
    elif isinstance(iam, Mapping):
        points, words = dict(iam), "on the beam a tabulated"
    else:
        raise (ValueError if isinstance(iam, str) else TypeError)(
            f"iam must be True, False, {', '.join(glass.BEAM_MODELS)}, module or a dict of "
            f"factors by angle, not {iam!r}"
        )
    return Part(
        (glass.INTERPOLATED, glass.THROUGH_GLASS), {}, {**even, "iam_table": _table(points)}
    ), words


def _table(points: Mapping[Any, Any]) -> Table:
    """Join the points by straight lines that go on past both ends, and make it 1 at 0°."""
    angles, factors = as_floats("iam", [[*points], [*points.values()]]).reshape(2, -1)
    checks.check_range("an angle of iam", angles, QUANTITIES["tilt"].valid)
    checks.check_range("a factor of iam", factors, NOT_NEGATIVE)
    if len(angles) < 2 or np.isnan(angles + factors).any():
        raise ValueError("iam needs factors at two angles or more, and no NaN")
    angles, factors = np.sort(angles), factors[np.argsort(angles)]
    slopes = np.diff(factors) / np.diff(angles)
    if not (head_on := factors[0] - slopes[0] * angles[0]) > 0:
        raise ValueError("iam must be above 0 at an angle of 0")
    pieces = np.column_stack([angles[:-1], factors[:-1] / head_on, slopes / head_on])
    return Table(np.r_[len(pieces), pieces.ravel()])


def _describe_measured() -> Iterator[str]:
    yield "Irradiance: the file's, in the plane of the array. Tilt and azimuth play no part."


def _describe(
    steps: Steps,
    values: Mapping[str, Any],
    motion: Mapping[str, Any],
    sky: str,
    glazing: str,
    in_rows: bool,
) -> Iterator[str]:
    angles = f"tilt {span(values['tilt'], '°')}, azimuth {span(values['azimuth'], '°')}"
    if motion:
        rows = f"backtracking at a ground cover ratio of {span(motion['gcr'])}"
        rows = {"0": "no backtracking", "1": rows}.get(
            span(motion["backtrack"]), f"with and without {rows}"
        )
        reach = span(motion["max_angle"], "°")
        yield f"Single-axis tracker: axis {angles}, turning up to {reach}, {rows}."
    else:
        yield f"Fixed plane: {angles}."
        if angles.endswith("azimuth 180°") and np.any(np.asarray(steps.weather.latitude) < 0):
            where = "at southern sites " * steps.is_grid
            yield f"That faces south, {where}away from the equator; azimuth 0° faces north."
    shade = "the rows' own" if in_rows else "no"
    yield (
        f"Irradiance: {_SKIES[sky][0]} sky, albedo {span(values['albedo'])}, "
        f"{glazing or 'no'} incidence-angle loss, {shade} shade."
    )

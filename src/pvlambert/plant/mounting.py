"""A fixed plane or a tracker, and the light that falls on it in the open."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Inputs, as_floats, as_values, is_lazy
from pvlambert.physics import plane as planes
from pvlambert.physics import sky
from pvlambert.plant.options import Array, Plant, refuse_unknown
from pvlambert.plant.parts import LIGHT, Level, Part, numbers, span
from pvlambert.plant.steps import Steps, refuse_in_plane

TILT, ALBEDO = 30.0, 0.2
TRACKER = {"max_angle": 60.0, "backtrack": True, "gcr": 0.35}

_NOMINAL = (Level("nominal", "insolation", LIGHT),)
_MEASURED = Part(
    (planes.INSOLATION,),
    levels=_NOMINAL,
    describe=lambda: ["Irradiance: the file's, in the plane of the array, as it is."],
)


def is_tracker(array: Array) -> bool:
    if isinstance(array.tracker, Mapping):
        return True
    if not isinstance(array.tracker, bool | np.bool_ | None):
        raise ValueError(
            f"tracker must be True, False or a dict of {', '.join(TRACKER)}, not {array.tracker!r}"
        )
    return bool(array.tracker)


def plane(array: Array, plant: Plant, steps: Steps) -> Part:
    """Give `poa_global` with its three parts, and the `insolation`."""
    tracks = is_tracker(array)
    given = {"tilt": array.tilt, "azimuth": array.azimuth, "albedo": array.albedo}
    given = {name: value for name, value in given.items() if value is not None}
    if steps.in_plane:
        for name in ["a tracker"] if tracks else given:
            refuse_in_plane(f"{name} needs")
        return _MEASURED
    values = {"tilt": 0.0 if tracks else TILT} | numbers(**given)
    links = (*(planes.TRACKER if tracks else planes.FIXED), planes.TRANSPOSE)
    own_albedo = "albedo" not in values and "albedo" in steps.names
    if not own_albedo:
        values.setdefault("albedo", ALBEDO)
    if tracks:
        values |= _motion(array, plant.strict)
    return Part(
        (sky.KNOWN_ALBEDO, *links) if own_albedo else links,
        planes=values,
        constants={"usual_albedo": ALBEDO},
        columns=("albedo",) if own_albedo else (),
        derive=None if "azimuth" in values else _face_the_equator,
        levels=_NOMINAL,
        describe=partial(_describe, steps.weather.latitude, values, array.rows),
    )


def _face_the_equator(inputs: Inputs) -> Inputs:
    return {"azimuth": toward_equator(inputs["latitude"])}


def toward_equator(latitude: Any) -> Any:
    southern = latitude < 0 if type(latitude) is float else np.asarray(latitude) < 0
    if southern is False or not np.any(southern):
        return 180.0
    return 0.0 if np.all(southern) else np.where(southern, 0.0, 180.0)


def _motion(array: Array, strict: bool) -> dict[str, Any]:
    """Return a tracker's values. In rows, its `gcr` is theirs."""
    given = array.tracker if isinstance(array.tracker, Mapping) else {}
    for name in given.keys() - TRACKER.keys():
        refuse_unknown("a tracker has no option", name, TRACKER)
    options = {**TRACKER, **given}
    backtrack = options.pop("backtrack")
    if isinstance(backtrack, str):
        raise TypeError(f"a tracker's backtrack must be True or False, not {backtrack!r}")
    values = numbers(**options)
    values["backtrack"] = as_values(
        "backtrack", backtrack if np.ndim(backtrack) else bool(backtrack)
    )
    for name, value in values.items():
        is_known = is_lazy(value) or isinstance(value, dict)
        if not is_known and np.isnan(as_floats(name, value)).any():
            raise ValueError(f"a tracker's {name} must be a number, not NaN")
    if array.rows is not None:
        own_gcr = values.pop("gcr")
        return values | ({"tracker_gcr": own_gcr} if "gcr" in given else {})
    has_neighbours = "gcr" in given or np.any(backtrack)  # one that never backtracks may be alone
    if strict and has_neighbours and not np.all(backtrack):
        raise ValueError(
            "a tracker that does not backtrack shades its neighbours, and only rows count that "
            "shade, so its gcr would have no effect; give rows=Rows(gcr=...), or --rows"
        )
    return values


def _describe(latitude: Any, values: Mapping[str, Any], rows: Any) -> Iterator[str]:
    if "azimuth" in values:
        facing = span(values["azimuth"], "°")
    elif is_lazy(latitude) or np.ndim(azimuth := toward_equator(latitude)):
        facing = "toward the equator"
    else:
        facing = f"{azimuth:g}°"
    angles = f"tilt {span(values['tilt'], '°')}, azimuth {facing}"
    albedo = (
        f"albedo {span(values['albedo'])}" if "albedo" in values else "the weather's own albedo"
    )
    if "max_angle" not in values:
        yield f"Fixed plane: {angles}, {albedo}."
        return
    gcr = values["gcr"] if rows is None else rows.gcr
    backtracking = f"backtracking at a ground cover ratio of {span(gcr)}"
    choices = {"0": "no backtracking", "1": backtracking}
    backtracking = choices.get(span(values["backtrack"]), f"with and without {backtracking}")
    reach = span(values["max_angle"], "°")
    yield f"Single-axis tracker: axis {angles}, turning up to {reach}, {backtracking}, {albedo}."

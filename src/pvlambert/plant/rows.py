"""Rows of modules: their description, its checks, and the stages that give their light."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NoReturn

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.align import check_together
from pvlambert.engine.arrays import Inputs, Values, as_values
from pvlambert.engine.program import ONE, Guard, Link
from pvlambert.engine.records import Record
from pvlambert.modules import layouts
from pvlambert.modules.base import PREFIX, Module, described
from pvlambert.physics import rows as light
from pvlambert.physics import stages, tiers, views
from pvlambert.physics.tiers import COLUMNS
from pvlambert.plant import horizon
from pvlambert.plant.mounting import is_tracker
from pvlambert.plant.options import Array, Plant
from pvlambert.plant.parts import (
    ABSENT,
    LIGHT,
    ZERO,
    Level,
    Part,
    Rule,
    differs,
    is_fractional,
    require,
    span,
)
from pvlambert.plant.steps import Steps, refuse_in_plane
from pvlambert.tandems.module import Tandem

_NUMBERS = ("gcr", "width", "height", "modules_up", "bifaciality")
_WIDTH = 2.3  # m, where the module's size is unknown
_HIGHEST = 100  # widths. The rows in view, and so the time, grow with the height


@dataclass(frozen=True, kw_only=True)
class Rows(Record):
    """Endless, equal rows on level land, which shade each other and take light from behind.

    Their light is that of ANTS-2D [1]_, and each string's power is solved cell by cell. A module
    has six columns of cells and three bypass diodes, unless it is a thin film. The numbers
    broadcast with the orientation.

    Parameters
    ----------
    gcr : array_like, optional
        The ground coverage ratio: `width` over the distance from one row to the next. [1]
    width : array_like, optional
        The whole row's, along its slope. By default it is `modules_up` modules, or 2.3 if their
        size is unknown. [m]
    height : array_like, optional
        Of the row's middle, above the ground. [m]
    layout : {"portrait", "landscape"}, optional
        In portrait, a module's long side runs up the slope.
    half_cut : bool, optional
        Whether a module is two strings of half cells in parallel. By default, as the module says.
    modules_up : array_like, optional
        The tiers of modules up the slope. Each string runs along one tier. [1]
    bifaciality : array_like, optional
        What light on the rear is worth, against the same on the front. By default it is the
        module's, or else 0. [1]

    References
    ----------
    .. [1] Anderson, Jensen and Hansen (2026), A bifacial view factor model considering terrain
       slope and nonuniform albedo, IEEE Journal of Photovoltaics.

    Examples
    --------
    >>> Rows(gcr=[0.3, 0.4], half_cut=True, bifaciality=0.7)
    Rows(gcr=[0.3, 0.4], half_cut=True, bifaciality=0.7)
    """

    gcr: Values = 0.4
    width: Values = None
    height: Values = 1.5
    layout: Literal["portrait", "landscape"] = "portrait"
    half_cut: bool | None = None
    modules_up: Values = 1
    bifaciality: Values = None

    def __post_init__(self) -> None:
        if not isinstance(self.layout, str) or self.layout not in ("portrait", "landscape"):
            raise ValueError(f'layout must be "portrait" or "landscape", not {self.layout!r}')
        if not isinstance(self.half_cut, bool | np.bool_ | None):
            raise TypeError(f"half_cut must be True or False, not {self.half_cut!r}")
        for name, value in _given(self).items():
            object.__setattr__(self, name, as_values(name, value))
            checks.check_range(name, getattr(self, name))
        check_together(_given(self))
        require(_WHOLE_TIERS, vars(self))


def _given(rows: Rows) -> dict[str, Values]:
    values = {name: getattr(rows, name) for name in _NUMBERS}
    optional = ("width", "bifaciality")
    return {n: value for n, value in values.items() if value is not None or n not in optional}


def row_shade(array: Array, plant: Plant, steps: Steps) -> Part:
    """Give the light on both faces of a row, in place of that on an open plane."""
    rows = array.rows
    if rows is None:
        return ABSENT
    if not isinstance(rows, Rows):
        raise TypeError(f"rows must be a pvlambert.Rows, not {type(rows).__name__}")
    if steps.in_plane:
        refuse_in_plane("rows need")
    tracks = is_tracker(array)
    own = {"module_side": side_up_the_slope(rows, array.module)} if rows.width is None else {}
    links = (
        *(light.SUN_AND_SKY, views.IN_WIDTHS, views.VIEW_FACTORS),
        *(() if array.horizon is None else horizon.between_rows(tracks)),
        light.BEFORE_TRACKER if tracks else light.BEFORE_PLANE,
        *light.ON_BOTH_FACES,
    )
    return Part(
        links,
        modules=own,
        planes=_given(rows),
        derive=_width_of_modules if own else None,
        rules=_TRACKER_RULES if tracks else _PLANE_RULES,
        levels=(Level("row_shade", "poa_global", LIGHT),),
        describe=partial(_describe_ground, rows, own.get("module_side")),
    )


def side_up_the_slope(rows: Rows, module: Module) -> Values:
    """Return the module's length or its width, or NaN where that is unknown. [m]"""
    return described(module, "length" if rows.layout == "portrait" else "width", np.nan)


def default_width(module_side: Any, modules_up: Any) -> Any:
    width = np.where(np.isnan(module_side), _WIDTH, module_side * modules_up)
    return width if width.ndim else float(width)


def _width_of_modules(inputs: Inputs) -> Inputs:
    return {"width": default_width(inputs["module_side"], inputs["modules_up"])}


_FRONT = (
    stages.less_share(ONE, "soiling", "clean"),
    light.IN_CELLS.reading(
        beam="front_sun",
        sky="poa_sky",
        ground="poa_ground",
        worth="clean",
        dim_light=ZERO,
        sun_light=ZERO,
    ),
)
_REAR = light.IN_CELLS.reading(
    beam="rear_sun",
    sky="back_sky",
    ground="back_ground",
    worth="bifaciality",
    **{f"{kind}_share": f"back_{kind}_share" for kind in ("beam", "sky", "ground")},
)
_BY_LINE = tiers.LIGHT_BY_LINE.reading(cells_in_series=f"{PREFIX}cells_in_series")
_BIFACIAL = (*_FRONT, _REAR, light.ROW_MEANS, _BY_LINE)
_MONOFACIAL = (*_FRONT, light.ROW_MEANS.reading(back_global=ZERO), _BY_LINE)


def both_faces(array: Array, plant: Plant, steps: Steps) -> Part:
    """Add the rear's light to the front's, and give the light of each line of cells."""
    rows, module = array.rows, array.module
    if rows is None:
        return ABSENT
    _require_cells(module)
    told = rows.half_cut is not None
    own = {
        "half_cut": float(rows.half_cut)
        if rows.half_cut is not None
        else described(module, "half_cut", 0.0),
        "thin_film": described(module, "thin_film", 0.0),
    }
    bifaciality = rows.bifaciality
    if bifaciality is None:
        bifaciality = own["bifaciality"] = described(module, "bifaciality", 0.0)
    links: tuple[Link, ...] = _BIFACIAL if differs(bifaciality, 0.0) else _MONOFACIAL
    unknown = cannot_be_shaded(module, told)
    if plant.strict and unknown.any():
        own["unknown_layout"] = unknown.astype(float) if unknown.ndim else 1.0
        refusal = Guard(tiers.IS_SHADED_BLINDLY, partial(_refuse_layout, module, told))
        links += (tiers.UNLESS_SHADED_BLINDLY if plant.invalid == "nan" else refusal,)
    return Part(
        links,
        modules=own,
        constants={"landscape": float(rows.layout == "landscape")},
        levels=(Level("rear", "irradiance", LIGHT),) if differs(bifaciality, 0.0) else (),
        describe=partial(_describe_modules, rows, own, bifaciality),
    )


def _require_cells(module: Module) -> None:
    if isinstance(module, Tandem):
        raise ValueError(
            "rows take no Tandem, since they solve a shaded module cell by cell and a Tandem "
            "cannot be cut into cells; leave out rows, or give one of its parts"
        )
    if module.cells_in_series is None:
        raise ValueError(
            "rows need the module's cells_in_series: use "
            "dataclasses.replace(module, cells_in_series=60), or --cells 60"
        )


def cannot_be_shaded(module: Module, told: bool) -> Any:
    """Mark the modules whose cells rows cannot lay out. `told` says that `half_cut` was given."""
    has_wafers = np.asarray(described(module, "thin_film", 0.0)) == 0
    lacks_columns = has_wafers & (np.asarray(module.cells_in_series) % COLUMNS > 0)
    return layouts.has_unknown_layout(module, told) | lacks_columns


def _refuse_layout(
    module: Module, told: bool, point: dict[str, float], index: tuple[int, ...]
) -> NoReturn:
    layouts.require_layout(module, told)
    raise ValueError(
        f"a shadow falls on a module with {point[f'{PREFIX}cells_in_series']:g} cells in series, "
        f"but rows lay cells in {COLUMNS} columns, so cells_in_series must be a multiple of "
        f"{COLUMNS}. For shingles, the nearest multiple is the closest that rows come. For the "
        "long strips of a thin film, give the module thin_film=True"
    )


def _describe_ground(rows: Rows, module_side: Any) -> Iterator[str]:
    if rows.width is not None:
        width = f"{span(rows.width, ' m')} wide"
    elif np.ndim(module_side) or np.ndim(rows.modules_up):
        width = "as wide as their modules"
    else:
        width = f"{span(default_width(module_side, rows.modules_up), ' m')} wide"
    yield (
        f"Rows: endless, on level land, at a ground cover ratio of {span(rows.gcr)}, {width} and "
        f"{span(rows.height, ' m')} high."
    )


def _describe_modules(rows: Rows, own: Mapping[str, Any], bifaciality: Any) -> Iterator[str]:
    kind = "modules"
    for name, words in (("half_cut", "half-cut modules"), ("thin_film", "thin films")):
        kind = words if np.all(own[name]) else kind
    rear = f"bifaciality {span(bifaciality)}" if differs(bifaciality, 0.0) else "no rear light"
    yield f"In the rows: {kind} in {rows.layout}, {span(rows.modules_up)} up; {rear}."


def _is_too_high(height: Any, width: Any) -> Any:
    return height > _HIGHEST * width


def _touches(height: Any, width: Any, angle: Any) -> Any:
    return height <= (0.5 + 1e-12) * width * np.sin(np.radians(angle))


def _touches_on_its_way(height: Any, width: Any, max_angle: Any) -> Any:
    return _touches(height, width, np.minimum(max_angle, 90))


def _is_tilted(tilt: Any) -> Any:
    return tilt > 0


def _differ(gcr: Any, tracker_gcr: Any) -> Any:
    return abs(tracker_gcr - gcr) > 1e-12


_TOUCHING = (
    "the rows would touch the ground: at a {} of {{2:g}}°, a width of {{1:g}} m does not fit "
    "about a middle that is {{0:g}} m high; raise height"
)
_WHOLE_TIERS = Rule(("modules_up",), is_fractional, "modules_up must be a whole number, not {0:g}")
_IN_METRES = Rule(
    ("height", "width"),
    _is_too_high,
    f"a row's height may be {_HIGHEST} times its width at most, but they are {{0:g}} and {{1:g}}; "
    "give both in metres",
)
_PLANE_RULES = (
    _WHOLE_TIERS,
    _IN_METRES,
    Rule(("height", "width", "tilt"), _touches, _TOUCHING.format("tilt")),
)
_TRACKER_RULES = (
    _WHOLE_TIERS,
    _IN_METRES,
    Rule(
        ("tilt",),
        _is_tilted,
        "rows stand on level land, so a tracker's axis must be level too, but its tilt is {0:g}°",
    ),
    Rule(("height", "width", "max_angle"), _touches_on_its_way, _TOUCHING.format("max_angle")),
    Rule(
        ("gcr", "tracker_gcr"),
        _differ,
        "the tracker's gcr of {1:g} differs from the rows' of {0:g}; leave it out, and the "
        "tracker takes that of the rows",
    ),
)

"""Rows of modules: their description, its checks, and the stages that give their light."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.align import check_together
from pvlambert.engine.arrays import Inputs, Values, as_values, compact, is_lazy
from pvlambert.engine.program import Alias, Link
from pvlambert.engine.records import Record
from pvlambert.physics import rows as light
from pvlambert.physics import stages, views
from pvlambert.physics.tiers import COLUMNS
from pvlambert.plant.parts import Part, differs, span

_NUMBERS = ("gcr", "width", "height", "modules_up", "bifaciality")
_HIGHEST = 100  # widths. The rows in view, and so the time, grow with the height


@dataclass(frozen=True, kw_only=True)
class Rows(Record):
    """Endless, equal rows on level land, which shade each other and take light from behind.

    Their light is that of ANTS-2D [1]_, and each string's power is solved cell by cell. A module
    has six columns of cells and three bypass diodes. The numbers broadcast with the orientation.

    Parameters
    ----------
    gcr : array_like, optional
        The ground coverage ratio: `width` over the distance from one row to the next. [1]
    width : array_like, optional
        The whole row's, along its slope. [m]
    height : array_like, optional
        Of the row's middle, above the ground. [m]
    layout : {"portrait", "landscape"}, optional
        In portrait, a module's long side runs up the slope.
    half_cut : bool, optional
        Whether a module is two strings of half cells in parallel.
    modules_up : array_like, optional
        The tiers of modules up the slope. Each string runs along one tier. [1]
    bifaciality : array_like, optional
        What light on the rear is worth, against the same on the front. [1]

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
    width: Values = 2.3
    height: Values = 1.5
    layout: Literal["portrait", "landscape"] = "portrait"
    half_cut: bool = False
    modules_up: Values = 1
    bifaciality: Values = 0

    def __post_init__(self) -> None:
        if not isinstance(self.layout, str) or self.layout not in ("portrait", "landscape"):
            raise ValueError(f'layout must be "portrait" or "landscape", not {self.layout!r}')
        if not isinstance(self.half_cut, bool | np.bool_):
            raise TypeError(f"half_cut must be True or False, not {self.half_cut!r}")
        for name in _NUMBERS:
            object.__setattr__(self, name, as_values(name, getattr(self, name)))
            checks.check_range(name, getattr(self, name))
        check_together(row_values(self))
        _require(vars(self), *_WHOLE_TIERS)


def row_values(rows: Rows) -> dict[str, Values]:
    if not isinstance(rows, Rows):
        raise TypeError(f"rows must be a pvlambert.Rows, not {type(rows).__name__}")
    return {name: getattr(rows, name) for name in _NUMBERS}


def light_between(tracker: bool) -> tuple[Link, ...]:
    """Return the stages from an open plane to the light on a row's front and `rear`."""
    return (
        *(light.SUN_AND_SKY, views.IN_WIDTHS, views.VIEW_FACTORS),
        light.BEFORE_TRACKER if tracker else light.BEFORE_PLANE,
        *light.ON_BOTH_SIDES,
        Alias("poa_front", "poa_global"),
    )


def both_sides(rows: Rows | None) -> Part:
    """Return the stages that add the rear's light to the front's, after its glass and soiling."""
    if rows is None:
        return Part()
    values = row_values(rows)
    links = (
        Alias("irradiance", "soiled"),
        light.IN_CELLS,
        stages.total("poa_front", "rear", "poa_global"),
    )
    wiring = {"landscape": float(rows.layout == "landscape"), "half_cut": float(rows.half_cut)}
    return Part(links, values, wiring, partial(_describe, rows))


def _describe(rows: Rows) -> Iterator[str]:
    cells = "half-cut " * bool(rows.half_cut)
    rear = "no rear light"
    if differs(rows.bifaciality, 0.0):
        rear = f"bifaciality {span(rows.bifaciality)}"
    yield (
        f"Rows: endless, on level land, at a ground cover ratio of {span(rows.gcr)}, "
        f"{span(rows.width, ' m')} wide and {span(rows.height, ' m')} high; {cells}modules in "
        f"{rows.layout}, {span(rows.modules_up)} up; {rear}."
    )


def _touches(height: Any, width: Any, angle: Any) -> Any:
    return height <= (0.5 + 1e-12) * width * np.sin(np.radians(angle))


# A rule is the inputs that it reads, a function that marks where it is broken, and the message.
Rule = tuple[tuple[str, ...], Callable[..., Any], str]

_TOUCHING = (
    "the rows would touch the ground: at a {} of {{2:g}}°, a width of {{1:g}} m does not fit "
    "about a middle that is {{0:g}} m high; raise height"
)
_WHOLE_TIERS: Rule = (
    ("modules_up",),
    lambda up: up % 1 > 0,
    "modules_up must be a whole number, not {0:g}",
)
_RULES: list[Rule] = [
    _WHOLE_TIERS,
    (
        ("strings", "modules_up"),
        lambda strings, up: (strings % up > 0) & (up > 1),
        "a string runs along one tier, so strings must be a multiple of modules_up, but they are "
        "{0:g} and {1:g}",
    ),
    (
        ("module.cells_in_series",),
        lambda count: count % COLUMNS > 0,
        f"rows lay a module's cells in {COLUMNS} columns, so cells_in_series must be a multiple "
        f"of {COLUMNS}, but is {{0:g}}",
    ),
    (
        ("height", "width"),
        lambda height, width: height > _HIGHEST * width,
        f"a row's height may be {_HIGHEST} times its width at most, but they are {{0:g}} and "
        "{1:g}; give both in metres",
    ),
]
_PLANE_RULES: list[Rule] = [(("height", "width", "tilt"), _touches, _TOUCHING.format("tilt"))]
_TRACKER_RULES: list[Rule] = [
    (
        ("tilt",),
        lambda tilt: tilt > 0,
        "rows stand on level land, so a tracker's axis must be level too, but its tilt is {0:g}°",
    ),
    (
        ("height", "width", "max_angle"),
        lambda height, width, angle: _touches(height, width, np.minimum(angle, 90)),
        _TOUCHING.format("max_angle"),
    ),
    (
        ("tracker_gcr", "gcr"),
        lambda own, gcr: abs(own - gcr) > 1e-12,
        "the tracker's gcr of {0:g} differs from the rows' of {1:g}; leave it out, and the "
        "tracker takes that of the rows",
    ),
]


def check_rows(inputs: Inputs) -> None:
    """Refuse rows that cannot be built, given a yield's aligned inputs. Lazy ones are left out."""
    if "modules_up" in inputs:
        for rule in (*_RULES, *(_TRACKER_RULES if "max_angle" in inputs else _PLANE_RULES)):
            _require(inputs, *rule)


def _require(
    inputs: Mapping[str, Any], names: tuple[str, ...], is_broken: Callable[..., Any], message: str
) -> None:
    values = []
    for value in map(inputs.get, names):
        if type(value) is not float:
            if value is None or is_lazy(value):
                return
            value = compact(np.asarray(value))
        values.append(value)
    if (broken := is_broken(*values)) is not False and np.count_nonzero(broken):
        index = checks.first_index(broken)
        raise ValueError(message.format(*(x[index] for x in np.broadcast_arrays(*values))))

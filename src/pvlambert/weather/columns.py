"""Which columns of a weather table give the light, the temperature and the wind."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pvlambert.engine.checks import warn
from pvlambert.weather.names import (
    COLUMNS,
    COMPONENTS,
    PLANE_PARTS,
    WIND_PARTS,
    Heading,
    family_of,
    kind_of,
    parse_heading,
)
from pvlambert.weather.options import TIME_COLUMNS, Options, refuse_idle
from pvlambert.weather.wording import columns_option, option

Chosen = dict[str, Heading]  # by quantity

LEVEL_LIGHT = (*COMPONENTS, "bhi")
# The sets of quantities that give the light in the plane, and the wind, from the best down.
_PLANES = (
    ("poa_global",),
    ("poa_direct", "poa_diffuse"),
    ("poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"),
)
_WINDS = (("wind_speed",), WIND_PARTS)
_USUAL_UNITS = {"irradiance": "W/m2", "temperature": "C", "speed": "m/s"}
BACK_COOLER = 0.003  # K for each W/m² (King, Boyson and Kratochvil 2004, on an open rack)


def choose(
    headings: Sequence[Heading],
    options: Options,
    notes: list[str],
    *,
    sited: bool,
    zoned: bool = True,
    outdoors: bool = False,
    has_values: Callable[[int], bool] = lambda _: True,
) -> Chosen:
    """Return the headings to read, with their positions.

    `sited` and `zoned` say that the site and the time zone are known, and `outdoors` that this is
    weather alone, and no plant's log. Only the columns that could be used are looked at, so no
    other is refused.
    """
    table = _Table(options.applied(headings), options.insisted, has_values, notes)
    light = _light(table, sited, zoned, outdoors)
    level = light.keys() <= set(LEVEL_LIGHT)
    wind = table.first_of(_WINDS)
    heat = {} if options.temp_air is not None else _heat(table, outdoors, level, bool(wind))
    chosen = light | heat | wind
    if level:
        chosen |= table.first_of([("albedo",)])

    for key, name in options.columns.items():
        if name and key not in TIME_COLUMNS and parse_heading(key).quantity not in chosen:
            used = ", ".join([*chosen, *([] if heat else [option("temp_air")])])
            reason = f"the weather comes from {used}" if table.has(key) else "it has no values"
            refuse_idle(columns_option({key: name}), reason)
    if light.keys() == {"ghi"}:
        table.refuse_unread("dhi", chosen)
        table.refuse_unread("dni", chosen)
    if not wind and not heat.keys() & {"temp_cell", "temp_module"}:
        table.refuse_unread("wind_speed", chosen)
        notes.append("There is no wind speed.")
    if (
        heat.keys() == {"temp_air"}
        and not outdoors
        and (unread := table.unread("temp_cell", chosen))
    ):
        warn(
            f"the cells' temperature is modelled from the air's, though {_listed(unread)} may give "
            f"it: {_advice('temp_cell', unread)}; or else {columns_option({'temp_cell': None})}"
        )
    if options.temp_air is not None:
        notes.append(f"The air is taken to be at {options.temp_air:g} °C throughout.")
    for height in {heading.height for heading in wind.values()} - {None, 10}:
        notes.append(f"The wind is brought from {height:g} m to 10 m.")
    return chosen


def combine(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the columns of a `Weather` from the chosen quantities, as arrays of any kind."""
    found = dict(values)
    if "bhi" in found and "ghi" in found:
        found["dhi"] = np.maximum(found["ghi"] - found.pop("bhi"), 0)
    elif "bhi" in found:
        found["ghi"] = found.pop("bhi") + found["dhi"]
    if parts := [found.pop(name) for name in PLANE_PARTS if name in found]:
        found["poa_global"] = sum(parts[1:], parts[0])
    if "wind_east" in found:
        found["wind_speed"] = np.hypot(found.pop("wind_east"), found.pop("wind_north"))
    if "temp_module" in found:
        # Where the light in the plane is not known yet, the horizontal stands in for it.
        light = next(found[name] for name in ("poa_global", *COMPONENTS) if name in found)
        found["temp_cell"] = found.pop("temp_module") + BACK_COOLER * np.fmax(light, 0)
    return {name: found[name] for name in COLUMNS if name in found}


class _Table:
    """The headings, by the quantities that they name."""

    def __init__(
        self,
        headings: Sequence[Heading],
        insisted: set[str],
        has_values: Callable[[int], bool],
        notes: list[str],
    ) -> None:
        self.headings, self.insisted, self.notes = headings, insisted, notes
        self._has_values = has_values
        self._positions: dict[str, list[int]] = {}
        for k, heading in enumerate(headings):
            self._positions.setdefault(heading.quantity, []).append(k)

    def names(self, *quantities: str) -> bool:
        return not self._positions.keys().isdisjoint(quantities)

    def asks_for(self, *quantities: str) -> bool:
        """Tell whether the user named a column for any of these."""
        return self.names(*self.insisted.intersection(quantities))

    def has(self, key: str) -> bool:
        return self.find(parse_heading(key).quantity) is not None

    def find(self, quantity: str) -> Heading | None:
        """Return the column that names a quantity most plainly, if there is just one."""
        named = self._positions.get(quantity)
        if not named:
            return None
        best = min(self.headings[k].rank for k in named)
        found = [k for k in named if self.headings[k].rank == best and self._has_values(k)]
        if not found or (len(found) > 1 and best > 0):  # several sensors are named later
            return None
        heading = self.headings[found[0]]
        if len(found) > 1:
            rivals = [self.headings[k] for k in found]
            raise ValueError(
                f"more than one column gives {quantity} ({_listed(rivals)}); to choose the "
                f"first, give {columns_option({quantity: heading.text})}"
            )
        if heading.unknown_unit:
            key = f"{quantity} ({_USUAL_UNITS.get(kind_of(quantity), '%')})"
            raise ValueError(
                f"the unit of {heading.text!r}, {heading.unknown_unit!r}, is not known here; "
                f"state its true unit, as in {columns_option({key: heading.text})}"
            )
        return Heading(*heading[:-1], found[0])

    def first_of(self, sets: Iterable[Sequence[str]]) -> Chosen:
        """Return the first set of quantities that is complete."""
        for names in sets:
            if all(map(self.names, names)):
                found = {name: heading for name in names if (heading := self.find(name))}
                if len(found) == len(names):
                    return found
        return {}

    def unread(self, quantity: str, chosen: Chosen) -> list[Heading]:
        """Return the columns that are not chosen, and may give a quantity."""
        if quantity in self.insisted:
            return []
        taken = {heading.position for heading in chosen.values()}
        return [
            heading
            for k, heading in enumerate(self.headings)
            if k not in taken
            and (
                quantity in heading.resembles
                or (family_of(heading.quantity) == quantity and self._has_values(k))
            )
        ]

    def refuse_unread(self, quantity: str, chosen: Chosen) -> None:
        if unread := self.unread(quantity, chosen):
            raise ValueError(
                f"no column is read as {quantity}, though {_listed(unread)} may be: "
                f"{_advice(quantity, unread)}; or to do without, {columns_option({quantity: None})}"
            )

    def lack(self, what: str, quantities: Sequence[str], advice: str) -> ValueError:
        for quantity in quantities:
            if unread := self.unread(quantity, {}):
                return ValueError(
                    f"no one column clearly gives the {what}, though {_listed(unread)} may; "
                    + _advice(quantity, unread)
                )
        return ValueError(f"there are no values of {what} among {_listed(self.headings)}; {advice}")


def _sky(table: _Table) -> Chosen:
    """Return the horizontal light, if there is enough of it to give all three components."""
    found = {name: heading for name in COMPONENTS if (heading := table.find(name))}
    if "bhi" in table.insisted and found.keys() >= {"ghi", "dhi"}:
        del found["ghi" if "dhi" in table.insisted else "dhi"]
    if ("ghi" in found) != ("dhi" in found):
        found |= table.first_of([("bhi",)])
    return found if "ghi" in found or len(found) > 1 else {}


def _light(table: _Table, sited: bool, zoned: bool, outdoors: bool) -> Chosen:
    plane_names = ("poa_global", *PLANE_PARTS)
    # A temperature of the modules belongs with the light in their plane.
    is_log = not outdoors and table.names("temp_cell", "temp_module")
    sky_asked = table.asks_for(*LEVEL_LIGHT)
    if not table.asks_for(*plane_names) and (sky_asked or (sited and zoned and not is_log)):
        sky = _sky(table)
        if len(sky) > 1 or (sky and sky_asked):
            if table.names(*plane_names):
                table.notes.append("The horizontal light is used, and not that in the plane.")
            return sky
    if plane := table.first_of(_PLANES):
        if table.names(*COMPONENTS):
            table.notes.append("The light in the plane is used, and not the horizontal.")
        return plane
    # Light of unclear kind can only be used in the plane, if there is no site to find the sun for.
    if not sited and (unclear := table.find("irradiance")):
        table.notes.append(f"The column {unclear.text!r} is taken as the light in the plane.")
        return {"poa_global": unclear._replace(quantity="poa_global")}
    if sky := _sky(table):
        return sky
    what = "irradiance (poa_global, ghi, or both dni and dhi)"
    raise table.lack(what, ("poa_global", "ghi"), f"name its column with {option('columns')}")


def _heat(table: _Table, outdoors: bool, level: bool, windy: bool) -> Chosen:
    modules, air = ["temp_cell", "temp_module"], ["temp_air", "temperature"]
    air_first = (outdoors or "temp_air" in table.insisted) and not table.asks_for(*modules)
    for quantity in air + modules if air_first else modules + air:
        if (heading := table.find(quantity)) is None:
            continue
        if quantity == "temp_module":
            table.notes.append(
                f"The column {heading.text!r} is taken as the module's back, which is 3 K cooler "
                "than its cells in full sun."
            )
        if quantity in modules and "temp_air" in table.insisted:  # an inverter may derate by it
            return {quantity: heading} | table.first_of([("temp_air",)])
        if quantity != "temperature":
            return {quantity: heading}
        if outdoors or level:
            return {"temp_air": heading._replace(quantity="temp_air")}
        if windy:
            raise ValueError(
                f"{heading.text!r} may be the cells' or the air's; {_advice('temp_air', [heading])}"
            )
        table.notes.append(f"The column {heading.text!r} is taken as the cell temperature.")
        return {"temp_cell": heading._replace(quantity="temp_cell")}
    advice = (
        f"name its column with {option('columns')}, or for a constant, give {option('temp_air')}"
    )
    raise table.lack("temperature", ("temp_air", "temp_cell"), advice)


_IN_THE_PLANE = {"poa_global": "in the modules' plane", "ghi": "horizontal"}
_ON_THE_MODULE = {"temp_module": "a module's back", "temp_cell": "the cells'"}
# What a column that resembles a quantity may be. Only the user can tell these apart.
_READINGS = {
    "poa_global": _IN_THE_PLANE,
    "ghi": dict(reversed(_IN_THE_PLANE.items())),
    "dni": {"dni": "on a plane that faces the sun", "bhi": "horizontal"},
    "dhi": {"dhi": "horizontal"},
    "temp_air": {"temp_air": "the air's"} | _ON_THE_MODULE,
    "temp_cell": _ON_THE_MODULE,
    "wind_speed": {"wind_speed": "the wind's speed"},
}


def _advice(quantity: str, candidates: Sequence[Heading]) -> str:
    text = candidates[0].text
    ways = (
        f"{meaning}, give {columns_option({key: text})}"
        for key, meaning in _READINGS[quantity].items()
    )
    return f"if {text!r} is " + "; if it is ".join(ways)


def _listed(headings: Sequence[Heading]) -> str:
    shown = [repr(heading.text[:60]) for heading in headings[:12]]
    return ", ".join([*shown, "..."] if len(headings) > 12 else shown) or "no columns"

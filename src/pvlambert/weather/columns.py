"""Which columns of a weather table give the light, the temperature and the wind."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvlambert.weather.names import COMPONENTS, Heading, kind_of
from pvlambert.weather.wording import Wording

_USUAL_UNITS = {"light": "W/m2", "heat": "C", "speed": "m/s"}
# The quantities that others give between them.
_PARTS: dict[str, list[tuple[str, ...]]] = {
    "poa_global": [
        ("poa_direct", "poa_diffuse"),
        ("poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"),
    ],
    "dhi": [("ghi", "bhi")],
    "wind_speed": [("wind_east", "wind_north")],
}
Columns = tuple[int, ...]  # one column, or the parts of one quantity


def combine(name: str, parts: Sequence[Any]) -> Any:
    """Return a quantity from the arrays of its `Columns`."""
    if len(parts) == 1:
        return parts[0]
    if name == "wind_speed":
        return np.hypot(*parts)
    return np.maximum(parts[0] - parts[1], 0) if name == "dhi" else sum(parts[1:], parts[0])


@dataclass
class Chooser:
    """Looks only at the columns that it needs, so that no other can refuse a table."""

    headings: Sequence[Heading]
    has_values: Callable[[int], bool]
    wording: Wording
    sited: bool  # whether the sun can be found
    insisted: Collection[str] = ()  # the quantities whose column the user named, or ruled out
    outdoors: bool = False  # whether this is known to be weather alone, and no plant's log
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._by_quantity: dict[str, list[int]] = {}
        for k, heading in enumerate(self.headings):
            self._by_quantity.setdefault(heading.quantity, []).append(k)

    def choose(self) -> dict[str, Columns]:
        """Return the columns by pvlib's names. `notes` and `doubts` then say what was assumed."""
        chosen = self._light()
        wind = self._find("wind_speed")
        chosen |= self._temperature("poa_global" in chosen, bool(wind))
        if wind:
            chosen["wind_speed"] = wind
        wanted = [name for name in ("temp_cell", "wind_speed") if "temp_air" in chosen]
        wanted += COMPONENTS if "poa_global" not in chosen else ()
        taken = {column for columns in chosen.values() for column in columns}
        for name in wanted:
            unread = name not in chosen and name not in self.insisted
            if unread and not (name == "temp_cell" and self.outdoors):
                self._doubt(name, taken)
        if "temp_air" in chosen and not wind:
            self.notes.append("There is no wind speed.")
        return chosen

    def _ranked(self, quantity: str) -> list[int]:
        """Return the columns that name a quantity most plainly."""
        found = self._by_quantity.get(quantity, [])
        if len(found) < 2:
            return found
        best = min(self.headings[k].rank for k in found)
        return [k for k in found if self.headings[k].rank == best]

    def _column(self, quantity: str) -> int | None:
        found = [k for k in self._ranked(quantity) if self.has_values(k)]
        if not found:
            return None
        heading, name = self.headings[found[0]], used_as(quantity)
        if len(found) > 1:
            if heading.rank > 0:  # several sensors, which `_doubt` or `_lack` will name
                return None
            raise ValueError(
                f"more than one column gives {name} ({self._listed(found)}); to choose the "
                f"first, {self.wording.name(name, heading.text)}"
            )
        if heading.unknown_unit:
            raise ValueError(
                f"the unit of {heading.text!r}, {heading.unknown_unit!r}, is not known here; "
                + self.wording.unit(name, heading.text, _USUAL_UNITS[kind_of(name)])
            )
        return found[0]

    def _find(self, quantity: str) -> Columns:
        if (column := self._column(quantity)) is not None:
            return (column,)
        for parts in _PARTS.get(quantity, []):
            if quantity not in self.insisted and all(map(self._ranked, parts)):
                columns = tuple(k for k in map(self._column, parts) if k is not None)
                if len(columns) == len(parts):
                    return columns
        return ()

    def _sky(self) -> dict[str, Columns]:
        """Return the components, if there are enough to give the rest."""
        found = {name: columns for name in COMPONENTS if (columns := self._find(name))}
        return found if "ghi" in found or len(found) == 2 else {}

    def _light(self) -> dict[str, Columns]:
        # A temperature of the modules belongs with the light in their plane.
        logged = not self.outdoors and (self._ranked("temp_cell") or self._ranked("temp_module"))
        asked = any(name in self.insisted and self._ranked(name) for name in COMPONENTS)
        plane_asked = "poa_global" in self.insisted and self._ranked("poa_global")
        if not plane_asked and (asked or (self.sited and not logged)):
            sky = self._sky()
            if len(sky) > 1 or (sky and asked):
                if plane := self._ranked("poa_global"):
                    self.notes.append(f"The components are used, and not {self._listed(plane)}.")
                return sky
        if columns := self._find("poa_global"):
            if any(map(self._ranked, COMPONENTS)):
                self.notes.append("The light in the plane is used, and not the horizontal.")
            return {"poa_global": columns}
        vague = "poa_global" not in self.insisted and not self.outdoors
        if (self.sited or not (vague and self._ranked("irradiance"))) and (sky := self._sky()):
            self._doubt("poa_global", (), understood=True)
            return sky
        if vague and (column := self._column("irradiance")) is not None:
            text = self.headings[column].text
            remark = f"The column {text!r} is taken as the light in the plane"
            if self.sited:
                self.doubts.append(f"{remark}; if it is level, {self.wording.name('ghi', text)}")
            self.notes.append(f"{remark}.")
            return {"poa_global": (column,)}
        names = ("ghi", "poa_global") if self.sited else ("poa_global", "ghi")
        raise self._lack("irradiance (poa_global, ghi, or both dni and dhi)", names)

    def _temperature(self, in_plane: bool, windy: bool) -> dict[str, Columns]:
        order = ["temp_cell", "temp_module", "temp_air", "temperature"]
        if "temp_cell" in self.insisted and self._ranked("temp_cell"):
            order = order[:1]
        elif self.outdoors or {"temp_air", "temp_cell"} & set(self.insisted):
            order = order[2:] + order[:2]
        for given in order:
            if (column := self._column(given)) is None:
                continue
            text = self.headings[column].text
            if given == "temp_air" or (given == "temperature" and (self.outdoors or not in_plane)):
                return {"temp_air": (column,)}
            if given == "temperature" and windy:
                raise ValueError(
                    f"{text!r} may be the cells' or the air's; "
                    f"{self.wording.name('temp_air', text)}, or temp_cell likewise"
                )
            if given != "temp_cell":
                self.notes.append(f"The column {text!r} is taken as the cell temperature.")
            return {"temp_cell": (column,)}
        raise self._lack("temperature", ("temp_air", "temp_cell"))

    def _alike(self, name: str, understood: bool = False) -> list[int]:
        return [
            k
            for k, heading in enumerate(self.headings)
            if used_as(heading.quantity) == name or (name in heading.resembles and not understood)
        ]

    def _doubt(self, name: str, taken: Collection[int], understood: bool = False) -> None:
        alike = (k for k in self._alike(name, understood) if k not in taken)
        if found := [k for k in alike if not self.headings[k].quantity or self.has_values(k)]:
            self.doubts.append(
                f"no column is read as {name}, though {self._listed(found)} may be: to use "
                f"{'it' if len(found) == 1 else 'the first'}, "
                f"{self.wording.name(name, self.headings[found[0]].text)}; "
                f"or else {self.wording.omit(name)}"
            )

    def _lack(self, what: str, names: tuple[str, str]) -> ValueError:
        for name in names:
            found = self._alike(name)
            if found := [k for k in found if not self.headings[k].quantity or self.has_values(k)]:
                text = self.headings[found[0]].text
                return ValueError(
                    f"no one column clearly gives the {what}, though {self._listed(found)} may; "
                    f"if {text!r} is {name}, {self.wording.name(name, text)}"
                )
        return ValueError(
            f"there are no values of {what} among {self._listed(range(len(self.headings)))}; "
            + self.wording.name(names[0], None)
        )

    def _listed(self, columns: Sequence[int]) -> str:
        shown = ", ".join(repr(self.headings[k].text[:60]) for k in columns[:12])
        return shown + ", ..." * (len(columns) > 12) or "no columns"


def used_as(quantity: str) -> str:
    """Return the quantity that a heading's would be taken for."""
    aliases = {"temp_module": "temp_cell", "temperature": "temp_air", "irradiance": "poa_global"}
    return aliases.get(quantity, quantity)

"""The units of a curve's columns, where its header states them and where it does not."""

from typing import NamedTuple

import numpy as np

from pvlambert.files.curves.columns import Options, quantity
from pvlambert.files.curves.metadata import Facts, Reading
from pvlambert.tables.labels import Label
from pvlambert.tables.sheets import Floats
from pvlambert.tables.units import Unit, parse_unit

_HIGHEST = 2000.0  # V or A: beyond any string, or any tracer
_USUAL_VOLTAGE, _USUAL_CURRENT = 300.0, 50.0  # V and A: beyond any module
_HIGHEST_DENSITY = 2000.0  # A/m²: about five times what one sun gives silicon
_AGREEMENT = 0.1  # with a printed result: loose, since the candidates are 1000 apart


class Clues(NamedTuple):
    """What the rest of a file says of a column with no unit, and a list to add doubts to."""

    options: Options
    facts: Facts
    area: float | None
    beside_small_unit: bool  # another column is a density, or a current or power in mA or mW
    doubts: list[str]


def in_volts(values: Floats, label: Label, clues: Clues) -> Floats:
    unit = clues.options.voltage_unit or _stated(label, "voltage")
    if unit:
        return values * unit.scale
    highest, request = np.abs(values).max(), clues.options.give("voltage_unit")
    printed = max(clues.facts.read(_PRINTED_VOC)[:100], default=0)
    if label.unit or label.remark or highest > min(_HIGHEST, 100 * printed or np.inf):
        raise ValueError(f"{_name(label)} has no known unit; {request}, such as 'mV'")
    if highest > _USUAL_VOLTAGE and not printed:
        if clues.area and clues.area < 0.01:
            raise ValueError(f"{_name(label)} is too high for volts; {request}, such as 'mV'")
        clues.doubts.append(
            f"{_name(label)} has no unit and reaches {highest:g}, which is taken as V; "
            f"{request} to settle it"
        )
    return values


def in_amperes(values: Floats, short_circuit: float, label: Label, clues: Clues) -> Floats:
    """`short_circuit` is that of the table's brightest such curve, which shows the unit of all."""
    if (unit := clues.options.current_unit) is None:
        unit = _stated(label, "current", "density") or _unstated(short_circuit, label, clues)
        if unit.kind == "current" and label.has("density"):
            clues.doubts.append(
                f"{_name(label)} is named as a density, but is read as a current by its unit; "
                f"{clues.options.give('current_unit')} to settle it"
            )
    if unit.kind == "current":
        return values * unit.scale
    if clues.area is None:
        raise ValueError(
            f"{_name(label)} is a current density, and the file does not settle the area; "
            f"{clues.options.give('area')} in m²"
        )
    return values * (unit.scale * clues.area)


def _name(label: Label) -> str:
    return f"column {label.text!r}" if label.text else "an unnamed column"


def _stated(label: Label, *kinds: str) -> Unit | None:
    unit = label.unit
    if unit is None and len(label.text) > 1:  # a header of bare units, such as "mV,mA"
        unit = parse_unit(label.text)
    return unit if unit and unit.kind in kinds else None


def _printed(kind: str, *keys: str) -> Reading:
    def reading(label: Label, value: float) -> float | None:
        if label.unit and label.kind == kind and label.key in keys:
            return abs(value) * label.unit.scale
        return None

    return reading


_PRINTED_VOC = _printed("voltage", "voc", "uoc")
_PRINTED_JSC = _printed("density", "jsc", "isc")
_PRINTED_ISC = _printed("current", "isc")


def _unstated(short_circuit: float, label: Label, clues: Clues) -> Unit:
    """Return the unit that a printed Isc or Jsc implies, or amperes if nothing speaks against."""
    densities, currents = (clues.facts.read(key)[:100] for key in (_PRINTED_JSC, _PRINTED_ISC))
    area, is_density = clues.area, quantity(label) == "density"
    as_density = [(Unit("density", scale), densities) for scale in (1e4, 10.0, 1.0)]
    printed = currents or tuple(density * area for density in densities if area)
    as_current = [(Unit("current", scale), printed) for scale in (1.0, 1e-3, 1e-6)]
    # Some tracers head a density "Current".
    for unit, values in as_density if is_density else as_current + as_density:
        if any(abs(short_circuit * unit.scale - value) < _AGREEMENT * value for value in values):
            return unit
    # A tracer that reports densities is made for small cells, and as likely to count in mA.
    doubtful = densities or currents or label.unit or label.remark or clues.beside_small_unit
    request = clues.options.give("current_unit")
    if doubtful or short_circuit > min(_HIGHEST, _HIGHEST_DENSITY * (area or np.inf)):
        raise ValueError(
            f"{_name(label)} has no known unit; {request}, such as 'A', 'mA' or 'mA/cm2'"
        )
    if short_circuit > _USUAL_CURRENT:
        clues.doubts.append(
            f"{_name(label)} has no unit and reads {short_circuit:g} at short circuit, which is "
            f"taken as A; {request} to settle it"
        )
    return Unit("current")

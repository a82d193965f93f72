"""The units, signs and order of a curve's columns."""

from collections.abc import Sequence

import numpy as np

from pvlambert.files.curves.columns import quantity
from pvlambert.files.curves.metadata import Fact, Reading, readings
from pvlambert.files.labels import Label, Unit, parse_unit
from pvlambert.files.tables import Floats

_HIGHEST_VOLTAGE = 2000.0  # V: beyond any string
_HIGHEST_DENSITY = 2000.0  # A/m²: about five times what one sun gives silicon
_AGREEMENT = 0.1  # with a printed result: loose, since the candidates are 1000 apart


def in_volts(values: Floats, label: Label, unit: Unit | None, facts: Sequence[Fact]) -> Floats:
    unit = unit or _stated(label, "voltage")
    if unit is None:
        printed = readings(facts, _printed("voltage", "voc", "uoc"))
        highest = min(_HIGHEST_VOLTAGE, 100 * max(map(abs, printed), default=0) or np.inf)
        if label.unit or label.remark or np.abs(values).max() > highest:
            raise ValueError(f"{_name(label)} has no known unit; give voltage_unit, such as 'mV'")
        return values
    return values * unit.scale


def in_amperes(
    values: Floats,
    voltage: Floats,
    label: Label,
    unit: Unit | None,
    area: float | None,
    facts: Sequence[Fact],
    *,
    beside_density: bool,
) -> Floats:
    unit = unit or _stated(label, "current", "density")
    if unit is None:
        short_circuit = abs(values[np.abs(voltage).argmin()])
        unit = _unstated_unit(short_circuit, label, area, facts, beside_density)
    if unit.kind == "current":
        return values * unit.scale
    if area is None:
        raise ValueError(
            f"{_name(label)} is a current density, and the file does not settle the area; "
            "give area in m²"
        )
    return values * (unit.scale * area)


def generating(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """Return a curve with its generated current, and its open-circuit voltage, positive."""
    # Lit or dark, the generated current falls as the voltage rises.
    if (voltage - voltage.mean()) @ (current - current.mean()) > 0:
        current = 0.0 - current
    lit = -current[np.abs(voltage).argmin()] > 0.01 * np.abs(current).max()
    delivers = voltage * current > 0
    if lit and (delivers & (voltage < 0)).sum() > 2 and not (delivers & (voltage > 0)).any():
        return 0.0 - voltage, 0.0 - current  # the leads were swapped
    return voltage, current


def require_voltage_first(voltage: Floats, current: Floats) -> None:
    """Check that two unnamed columns are voltage and current, and not the reverse.

    At a working cell's maximum power, the current is nearer to its peak than the voltage is.
    """
    inside = (voltage >= 0) & (current >= 0)
    voltage, current = voltage[inside], current[inside]
    if len(voltage) > 2:
        best = (voltage * current).argmax()
        if current[best] * voltage.max() > voltage[best] * current.max():
            return
    raise ValueError(
        "the columns have no names, and their shape does not show that voltage comes first; "
        "give voltage_column as 0 or 1"
    )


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


def _unstated_unit(
    short_circuit: float,
    label: Label,
    area: float | None,
    facts: Sequence[Fact],
    beside_density: bool,
) -> Unit:
    """Return the unit that a printed Isc or Jsc implies, or amperes if nothing speaks against."""
    densities = readings(facts, _printed("density", "jsc", "isc"))
    currents = readings(facts, _printed("current", "isc"))
    if quantity(label) == "density":
        printed, candidates = densities, [Unit("density", scale) for scale in (1e4, 10.0, 1.0)]
    else:
        printed = currents or tuple(density * area for density in densities if area)
        candidates = [Unit("current", scale) for scale in (1.0, 1e-3, 1e-6)]
    for unit in candidates:
        if any(abs(short_circuit * unit.scale - value) < _AGREEMENT * value for value in printed):
            return unit
    # A tracer that reports densities is made for small cells, and as likely to count in mA.
    doubtful = densities or currents or label.unit or label.remark or beside_density
    if doubtful or (area and short_circuit / area > _HIGHEST_DENSITY):
        raise ValueError(
            f"{_name(label)} has no known unit; give current_unit, such as 'A', 'mA' or 'mA/cm2'"
        )
    return Unit("current")

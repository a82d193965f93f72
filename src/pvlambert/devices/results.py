"""What devices, modules and circuits return. Each field is a float or an array."""

from dataclasses import dataclass

from pvlambert.arrays.labels import Values
from pvlambert.arrays.records import Record


@dataclass(frozen=True)
class KeyPoints(Record):
    """Short circuit, open circuit and the maximum power point, in A, V and W."""

    i_sc: Values
    v_oc: Values
    i_mp: Values
    v_mp: Values
    p_mp: Values
    fill_factor: Values


@dataclass(frozen=True)
class MaxPowerPoint(Record):
    """Current, voltage and power at the maximum, in A, V and W."""

    i_mp: Values
    v_mp: Values
    p_mp: Values


@dataclass(frozen=True)
class Points(Record):
    """Points on a curve, in V, A and W."""

    voltage: Values
    current: Values
    power: Values


@dataclass(frozen=True)
class TemperatureCoefficients(Record):
    """Slopes by temperature: of i_sc in A/K, of v_oc in V/K and of p_mp in %/K."""

    alpha_sc: Values
    beta_voc: Values
    gamma_pmp: Values

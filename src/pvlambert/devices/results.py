"""What devices, modules and circuits return. Each field is a float or an array."""

from dataclasses import dataclass

from pvlambert.engine.labels import Values
from pvlambert.engine.records import Record


@dataclass(frozen=True)
class KeyPoints(Record):
    """Short circuit, open circuit and the maximum power point.

    Attributes
    ----------
    i_sc, v_oc : float or array
        Short-circuit current and open-circuit voltage. [A], [V]
    i_mp, v_mp, p_mp : float or array
        Current, voltage and power at the maximum. [A], [V], [W]
    fill_factor : float or array
        p_mp / (i_sc v_oc), and 0 in darkness. [1]
    """

    i_sc: Values
    v_oc: Values
    i_mp: Values
    v_mp: Values
    p_mp: Values
    fill_factor: Values


@dataclass(frozen=True)
class MaxPowerPoint(Record):
    """The point of most power.

    Attributes
    ----------
    i_mp, v_mp, p_mp : float or array
        Its current, voltage and power. [A], [V], [W]
    """

    i_mp: Values
    v_mp: Values
    p_mp: Values


@dataclass(frozen=True)
class Points(Record):
    """Points on a curve.

    Attributes
    ----------
    voltage, current, power : float or array
        Current and power are positive when generating. [V], [A], [W]
    """

    voltage: Values
    current: Values
    power: Values


@dataclass(frozen=True)
class TemperatureCoefficients(Record):
    """Slopes by cell temperature.

    Attributes
    ----------
    alpha_sc, beta_voc, gamma_pmp : float or array
        Of i_sc, of v_oc and, relative to itself, of p_mp. [A/K], [V/K], [%/K]
    """

    alpha_sc: Values
    beta_voc: Values
    gamma_pmp: Values

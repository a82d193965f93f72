"""What devices, modules and circuits return. Each field is a float or an array."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pvlambert.engine.arrays import Values
from pvlambert.engine.frame import table_of
from pvlambert.engine.records import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, init=False)
class KeyPoints(Result):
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

    def __init__(
        self,
        i_sc: Values,
        v_oc: Values,
        i_mp: Values,
        v_mp: Values,
        p_mp: Values,
        fill_factor: Values,
    ) -> None:
        # A frozen dataclass's own takes as long as the solver does for one device.
        own = self.__dict__
        own["i_sc"], own["v_oc"], own["i_mp"] = i_sc, v_oc, i_mp
        own["v_mp"], own["p_mp"], own["fill_factor"] = v_mp, p_mp, fill_factor

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with a column for each key point, and a row for each device."""
        return table_of(vars(self))


@dataclass(frozen=True)
class MaxPowerPoint(Result):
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
class Points(Result):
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
class TemperatureCoefficients(Result):
    """Slopes by cell temperature.

    Attributes
    ----------
    alpha_sc, beta_voc, gamma_pmp : float or array
        Of i_sc, of v_oc and, relative to itself, of p_mp. [A/K], [V/K], [%/K]
    """

    alpha_sc: Values
    beta_voc: Values
    gamma_pmp: Values

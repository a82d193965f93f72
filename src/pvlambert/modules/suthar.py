"""The datasheet law of Suthar, Singh and Saini (2013)."""

import math
from dataclasses import dataclass, field
from typing import Self

from pvlambert.engine.arrays import Values
from pvlambert.modules.base import Module
from pvlambert.physics import stages
from pvlambert.simd.stage import Stage


@dataclass(frozen=True, kw_only=True)
class SutharModule(Module):
    """Four circuits from a datasheet: ideal, with Rs, with Rs and Rsh, and with two diodes.

    Parameters
    ----------
    I_sc_ref, V_oc_ref : array_like
        Short-circuit current and open-circuit voltage at the reference. [A], [V]
    alpha_sc : array_like
        Temperature coefficient of the photocurrent. [A/K]
    gamma_ref : array_like
        Diode factor. [1]
    cells_in_series : array_like
        [1]
    R_s, R_sh_ref : array_like, optional
        Series and shunt resistance; ideal by default. [Ω]
    gamma_2 : array_like, optional
        The factor of a second diode. As in the paper, each diode is sized to take all of
        `I_sc_ref` at `V_oc_ref`, so the two together fall short of that voltage. [1]
    EgRef : array_like, optional
        Band gap. [eV]
    irrad_ref, temp_ref : array_like, optional
        The reference. [W/m²], [°C]
    """

    I_sc_ref: Values
    V_oc_ref: Values
    alpha_sc: Values
    gamma_ref: Values
    cells_in_series: Values = field()
    R_s: Values = 0.0
    R_sh_ref: Values = math.inf
    gamma_2: Values = None
    EgRef: Values = 1.12
    irrad_ref: Values = 1000.0
    temp_ref: Values = 25.0

    def _law(self) -> tuple[Stage, ...]:
        return stages.SUTHAR_LAW if self.gamma_2 is None else stages.SUTHAR_DOUBLE_LAW

    @classmethod
    def example(cls) -> Self:
        """Return the paper's 36-cell module, in its working model: series resistance only.

        Examples
        --------
        >>> round(SutharModule.example().max_power(1000, 25), 4)
        37.5888
        """
        return cls(
            I_sc_ref=2.4,
            V_oc_ref=21.8,
            alpha_sc=0.00192,
            gamma_ref=1.3,
            cells_in_series=36,
            R_s=0.79,
        )

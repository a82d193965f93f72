"""The five-parameter law of De Soto, Klein and Beckman (2006), and the CEC's form of it."""

from dataclasses import dataclass
from typing import ClassVar

from pvlambert.engine.arrays import Values
from pvlambert.modules.base import Module
from pvlambert.physics import stages
from pvlambert.simd.stage import Stage


@dataclass(frozen=True, kw_only=True)
class DeSotoModule(Module):
    """The law of pvlib's ``calcparams_desoto``. The shunt is inversely proportional to light.

    Parameters
    ----------
    alpha_sc : array_like
        Temperature coefficient of the photocurrent. [A/K]
    a_ref : array_like
        nNsVth at the reference temperature. [V]
    I_L_ref, I_o_ref : array_like
        Photocurrent and saturation current at the reference. [A]
    R_sh_ref, R_s : array_like
        Shunt resistance at the reference, and series resistance. [Ω]
    EgRef, dEgdT : array_like, optional
        Band gap and its relative change with temperature; silicon's by default. [eV], [1/K]
    irrad_ref, temp_ref : array_like, optional
        The reference. [W/m²], [°C]
    """

    alpha_sc: Values
    a_ref: Values
    I_L_ref: Values
    I_o_ref: Values
    R_sh_ref: Values
    R_s: Values
    EgRef: Values = 1.121
    dEgdT: Values = -0.0002677
    irrad_ref: Values = 1000.0
    temp_ref: Values = 25.0

    _stages: ClassVar[tuple[Stage, ...]] = stages.DESOTO_LAW


@dataclass(frozen=True, kw_only=True)
class CECModule(DeSotoModule):
    """The law of pvlib's ``calcparams_cec``: a `DeSotoModule` with one more field (Dobos 2012).

    Parameters
    ----------
    Adjust : array_like
        How much to reduce `alpha_sc`. [%]
    """

    Adjust: Values

    _stages = (stages.CEC_ADJUSTMENT, *stages.DESOTO_LAW)

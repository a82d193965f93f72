"""The law of Mitroi, Ninulescu, Fara and Crăciunescu (2019)."""

from dataclasses import dataclass, field
from typing import Self

from pvlambert.engine.arrays import Values
from pvlambert.modules.base import Module
from pvlambert.physics import stages


@dataclass(frozen=True, kw_only=True)
class MitroiModule(Module):
    """Fixed resistances, a photocurrent that ignores temperature, and Varshni's band gap [1]_.

    Parameters
    ----------
    I_L_ref, I_o_ref : array_like
        Photocurrent behind perfect glass, and saturation current, at the reference. [A]
    R_s, R_sh_ref : array_like
        Series and shunt resistance. [Ω]
    gamma_ref : array_like
        Diode factor. [1]
    cells_in_series : array_like
        [1]
    optical_efficiency : array_like, optional
        The share of the light that the glass lets through. [1]
    Eg0, varshni_alpha, varshni_beta : array_like, optional
        The band gap is Eg0 - alpha T² / (T + beta); silicon's by default. [eV], [eV/K], [K]
    irrad_ref, temp_ref : array_like, optional
        The reference; the paper's is 298 K. [W/m²], [°C]

    References
    ----------
    .. [1] Mitroi et al. (2019), J. Power Energy Eng. 7, 29-38, doi:10.4236/jpee.2019.77003.
    """

    I_L_ref: Values
    I_o_ref: Values
    R_s: Values
    R_sh_ref: Values
    gamma_ref: Values
    cells_in_series: Values = field()
    optical_efficiency: Values = 1.0
    Eg0: Values = 1.166
    varshni_alpha: Values = 4.73e-4
    varshni_beta: Values = 636.0
    irrad_ref: Values = 1000.0
    temp_ref: Values = 24.85

    _stages = stages.MITROI_LAW

    @classmethod
    def example(cls) -> Self:
        """Return the paper's 60-cell polycrystalline module. `I_L_ref` includes its glass.

        Examples
        --------
        >>> round(MitroiModule.example().max_power(1000, 24.85), 4)
        245.3213
        """
        return cls(
            I_L_ref=8.4455,
            I_o_ref=6.22e-9,
            R_s=0.246,
            R_sh_ref=459.69,
            gamma_ref=1.18,
            cells_in_series=60,
        )

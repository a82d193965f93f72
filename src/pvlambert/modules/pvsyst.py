"""The law of PVsyst version 6."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from pvlambert.engine.arrays import Values
from pvlambert.engine.checks import check_order
from pvlambert.engine.months import ByMonth
from pvlambert.modules.base import Module
from pvlambert.physics import stages


@dataclass(frozen=True, kw_only=True)
class PVsystModule(Module):
    """The law of pvlib's ``calcparams_pvsyst``, with the thin-film recombination term.

    Parameters
    ----------
    alpha_sc : array_like
        Temperature coefficient of the photocurrent. [A/K]
    gamma_ref, mu_gamma : array_like
        Diode factor at the reference, and its change with temperature. [1], [1/K]
    I_L_ref, I_o_ref : array_like
        Photocurrent and saturation current at the reference. [A]
    R_sh_ref, R_sh_0, R_s : array_like
        Shunt resistance at the reference and in darkness, and series resistance. [Ω]
    cells_in_series : array_like
        [1]
    R_sh_exp : array_like, optional
        How fast the shunt falls with light. [1]
    EgRef : array_like, optional
        Band gap. [eV]
    irrad_ref, temp_ref : array_like, optional
        The reference. [W/m²], [°C]
    d2mutau, NsVbi : array_like, optional
        Recombination, as in `SingleDiode`. [V]
    iam_profile : tuple of (float, float), optional
        The share of the beam that the glass passes, as pairs of a rising angle of incidence and a
        factor. It plays no part in the law. [°], [1]
    """

    alpha_sc: Values
    gamma_ref: Values
    mu_gamma: Values
    I_L_ref: Values
    I_o_ref: Values
    R_sh_ref: Values
    R_sh_0: Values
    R_s: Values
    cells_in_series: Values = field()
    R_sh_exp: Values = 5.5
    EgRef: Values = 1.121
    irrad_ref: Values = 1000.0
    temp_ref: Values = 25.0
    d2mutau: Values = 0.0
    NsVbi: Values = math.inf
    iam_profile: tuple[tuple[float, float], ...] | None = field(default=None, repr=False)

    _stages = stages.PVSYST_LAW
    _never_numeric = frozenset({"iam_profile"})

    def __post_init__(self) -> None:
        super().__post_init__()
        pair = {"d2mutau": self.d2mutau, "NsVbi": self.NsVbi}
        if ByMonth not in map(type, pair.values()):  # otherwise a yield checks each step's device
            check_order(pair, "d2mutau", "NsVbi", strict=True)
        # Without a profile, `vars(module)` holds only numbers, and can be passed on to pvlib.
        if (profile := vars(self).pop("iam_profile", None)) is not None:
            vars(self)["iam_profile"] = _checked_profile(profile)


def _checked_profile(given: Any) -> tuple[tuple[float, float], ...]:
    try:
        pairs = given.items() if hasattr(given, "items") else given
        profile = tuple((float(angle), float(factor)) for angle, factor in pairs)
    except (TypeError, ValueError):
        profile = ()
    if len(profile) < 2:
        raise ValueError("iam_profile must be two or more pairs of an angle and a factor")
    angles, factors = zip(*profile, strict=True)
    if not (angles[0] >= 0 and angles[-1] <= 90 and all(a < b for a, b in pairwise(angles))):
        raise ValueError("the angles of iam_profile must rise, from 0 to 90 degrees")
    if not all(0 <= factor < 2 for factor in factors):  # a measured one can be a little over 1
        raise ValueError("the factors of iam_profile must be fractions, such as 0.96 for 96%")
    return profile

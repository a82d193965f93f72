"""De Soto's five conditions as two nested roots, in units of i_sc and v_oc.

For a given nNsVth and series resistance, the three points are linear in the shunt conductance and
in the diode's current at open circuit. The inner root puts the peak of power at v_mp by the series
resistance. The outer one finds the steepness, v_oc / nNsVth, that gives beta_voc.
"""

from typing import NamedTuple

from pvlambert.fit.kernels.roots import falling_root
from pvlambert.physics.laws import VOLTS_PER_KELVIN, ZERO_CELSIUS
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.elementary import NAN, exp
from pvlambert.simd.lanes import Real, at_least, at_most, shaped_like, where
from pvlambert.simd.stage import Stage

_KELVIN = ZERO_CELSIUS + 25.0
_FLATTEST, _STEEPEST = 0.1, 690.0  # past this, the saturation current underflows
_ROUNDING = 1e-12
_LEAST_KEPT = 0.05  # of alpha_sc, so that the slope of the current keeps its sign


class _Sheet(NamedTuple):
    """Coefficients are shares of their STC value, per kelvin."""

    i_mp: Real
    v_mp: Real
    beta: Real
    gamma: Real
    least_alpha: Real
    most_alpha: Real
    heating: Real  # the logarithmic slope of the saturation current, at the nominal band gap


class _Curve(NamedTuple):
    diode: Real  # its current at open circuit
    at_peak: Real  # its current at v_mp
    shunt: Real  # a conductance
    slack: Real  # positive where the peak of power lies beyond v_mp


@inline
def _through_points(series: Real, steepness: Real, i_mp: Real, v_mp: Real) -> _Curve:
    to_short, to_peak = 1 - series, 1 - v_mp - i_mp * series  # from open circuit, in diode voltage
    left = exp(-steepness * to_peak)
    at_short, at_peak = 1 - exp(-steepness * to_short), 1 - left
    determinant = at_peak * to_short - at_short * to_peak
    diode, shunt = i_mp + v_mp - 1, at_peak - at_short * i_mp
    # Multiplied through by the determinant, the slack has no pole at the largest resistance.
    slack = determinant * i_mp / (v_mp - i_mp * series) - diode * steepness * left - shunt
    diode /= determinant
    return _Curve(diode, diode * left, shunt / determinant, slack)


@jitable
def _peak_slack(series: Real, given: tuple[Real, Real, Real]) -> Real:
    return _through_points(series, *given).slack


_find_series = falling_root(_peak_slack)


@jitable
def _circuit(steepness: Real, s: _Sheet) -> tuple[Real, _Curve, Real, Real, Real]:
    """Return the series resistance, the curve, and the alpha, heating and gamma that give beta."""
    series = _find_series(0 * steepness, (1 - s.v_mp) / s.i_mp, (steepness, s.i_mp, s.v_mp))
    curve = _through_points(series, steepness, s.i_mp, s.v_mp)
    saturation, drop = curve.diode * exp(-steepness), s.i_mp * series
    # At a fixed diode voltage, the current warms by alpha - heating lost + widening.
    lost, lost_at_peak = curve.diode - saturation, curve.at_peak - saturation
    widening = curve.at_peak * (s.v_mp + drop) * steepness / _KELVIN
    lever = (s.v_mp - drop) / (s.v_mp * s.i_mp)
    for_beta = s.beta * (curve.diode * steepness + curve.shunt) - curve.diode * steepness / _KELVIN
    for_gamma = s.gamma / lever - widening
    alpha = for_beta + lost * (for_gamma - for_beta) / (lost - lost_at_peak)
    alpha = at_most(at_least(s.least_alpha, alpha), s.most_alpha)
    heating = (alpha - for_beta) / lost
    return series, curve, alpha, heating, lever * (alpha - heating * lost_at_peak + widening)


@jitable
def _shortfall(steepness: Real, s: _Sheet) -> Real:
    """Positive where the diode is too flat: for either resistance, or for the band gap."""
    _, curve, _, heating, _ = _circuit(steepness, s)
    no_series = _peak_slack(0 * steepness, (steepness, s.i_mp, s.v_mp))
    return -at_most(at_most(heating / s.heating - 1, curve.shunt), no_series)


_find_steepness = falling_root(_shortfall)


@inline
def _solve(
    i_sc: Real,
    v_oc: Real,
    i_mp: Real,
    v_mp: Real,
    alpha_sc: Real,
    beta_voc: Real,
    gamma_pmp: Real,
    alpha_play: Real,
    EgRef: Real,
    dEgdT: Real,
) -> tuple[Real, Real, Real, Real, Real, Real, Real, Real]:
    """Return the outputs of `SOLVE`, with a NaN I_o_ref where no curve meets the points."""
    per_gap = (1 - dEgdT * _KELVIN) / (VOLTS_PER_KELVIN * _KELVIN * _KELVIN)
    nominal = alpha_sc / i_sc
    play = where(nominal == 0, 0.0, alpha_play)  # Adjust can only scale alpha_sc
    toward_zero = at_most(play, (1 - _LEAST_KEPT) * abs(nominal))
    s = _Sheet(
        i_mp / i_sc,
        v_mp / v_oc,
        beta_voc / v_oc,
        gamma_pmp / 100,
        nominal - where(nominal > 0, toward_zero, play),
        nominal + where(nominal > 0, play, toward_zero),
        3 / _KELVIN + EgRef * per_gap,
    )
    steepness = _find_steepness(shaped_like(_FLATTEST, i_sc), shaped_like(_STEEPEST, i_sc), s)
    series, curve, alpha, heating, gamma = _circuit(steepness, s)
    saturation, gap = curve.diode * exp(-steepness), (heating - 3 / _KELVIN) / per_gap
    met = (abs(curve.slack) < _ROUNDING) & (curve.shunt > -_ROUNDING) & (gap > 0)
    shunt = where(curve.shunt > 0.1 * _ROUNDING, curve.shunt, 0.0)
    return (
        v_oc / steepness,
        i_sc * (curve.diode - saturation + shunt),
        where(met, i_sc * saturation, NAN),
        v_oc / (i_sc * shunt),
        where(series > 0.01 * _ROUNDING, series, 0.0) * v_oc / i_sc,
        where(abs(gap - EgRef) < 1e-10, EgRef, gap),
        where(play > 0, 100 * (1 - alpha / nominal), 0.0),
        100 * gamma,
    )


SOLVE = Stage(
    _solve, ("a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "EgRef", "Adjust", "gamma_pmp")
)

"""From one module's point to an array's DC power, and through an inverter.

An inverter gives its AC power above its draw at night, so that darkness adds nothing to a sum.
"""

from pvlambert.simd.compiler import inline
from pvlambert.simd.floats import reciprocal
from pvlambert.simd.lanes import Real, at_least, at_most, where
from pvlambert.simd.stage import Stage


@inline
def module_limits(
    v_min: Real, v_max: Real, i_max: Real, p_max: Real, series: Real, strings: Real, losses: Real
) -> tuple[Real, Real, Real, Real]:
    """Return one module's share. The inverter sees only the current that the losses leave."""
    current = strings * (1 - losses)
    return v_min / series, v_max / series, i_max / current, p_max / (series * current)


@inline
def array_output(
    v_mp: Real, p_mp: Real, series: Real, strings: Real, losses: Real
) -> tuple[Real, Real]:
    return v_mp * series, p_mp * (series * strings * (1 - losses))


@inline
def sandia_curve(
    v_dc: Real,
    p_dc: Real,
    Paco: Real,
    Pdco: Real,
    Vdco: Real,
    Pso: Real,
    C0: Real,
    C1: Real,
    C2: Real,
    C3: Real,
) -> Real:
    """Return the AC power before any limit (King et al. 2007)."""
    off = v_dc - Vdco
    start, curvature = Pso + Pso * C2 * off, C0 + C0 * C3 * off
    span, above = Pdco + Pdco * C1 * off - start, p_dc - start
    return above * (Paco * reciprocal(span) + curvature * (above - span))


@inline
def sandia_limits(
    converted: Real, p_dc: Real, Paco: Real, Pso: Real, Pnt: Real
) -> tuple[Real, Real, Real]:
    """Return the power above the night's draw, and that before and after clipping, or 0 if off."""
    off, clipped = (p_dc < Pso) | (p_dc == 0), at_most(converted, Paco)
    return where(off, 0.0, clipped + abs(Pnt)), where(off, 0.0, converted), where(off, 0.0, clipped)


@inline
def pvwatts(p_dc: Real, pdc0: Real, eta_inv_nom: Real, eta_inv_ref: Real) -> tuple[Real, Real]:
    """Return the AC power before and after clipping (Dobos 2014)."""
    curve = p_dc * (0.9858 - 0.0162 * p_dc * reciprocal(pdc0)) - 0.0059 * pdc0
    power = at_least(curve * eta_inv_nom * reciprocal(eta_inv_ref), 0.0)
    return power, at_most(power, eta_inv_nom * pdc0)


@inline
def outside_range(
    v_dc: Real, p_dc: Real, Pso: Real, Mppt_low: Real, Mppt_high: Real, Vdcmax: Real
) -> Real:
    """Return 1 where the inverter runs outside its range of voltage."""
    return where(
        (p_dc > Pso) & ((v_dc < Mppt_low) | (v_dc > Mppt_high) | (v_dc > Vdcmax)), 1.0, 0.0
    )


@inline
def _any_outside(outside: Real) -> Real:
    """Return 1 where any share of the power comes from outside the range."""
    return where(outside > 0, 1.0, 0.0)


@inline
def _less_draw(above_night: Real, Pnt: Real) -> Real:
    return above_night - abs(Pnt)


MODULE_LIMITS = Stage(module_limits, ("v_min", "v_max", "i_max", "p_max"))
ARRAY_OUTPUT = Stage(array_output, ("v_dc", "p_dc"))
SANDIA_CURVE = Stage(sandia_curve, ("converted",))
SANDIA_LIMITS = Stage(sandia_limits, ("above_night", "unclipped", "clipped"))
PVWATTS = Stage(pvwatts, ("unclipped", "clipped"))
OUTSIDE_RANGE = Stage(outside_range, ("outside",))
ANY_OUTSIDE = Stage(_any_outside, ("outside",))
LESS_DRAW = Stage(_less_draw, ("p_ac",))

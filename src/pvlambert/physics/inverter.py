"""From one module's point to an array's DC power, through an inverter, and on to the meter."""

from pvlambert.simd.addresses import floats_at
from pvlambert.simd.compiler import inline
from pvlambert.simd.floats import quotient, reciprocal
from pvlambert.simd.lanes import Real, at_least, at_most, max_lanes, sqrt, where
from pvlambert.simd.stage import Stage


@inline
def within_window(
    v_min: Real, v_max: Real, Mppt_low: Real, Mppt_high: Real, Vdcmax: Real
) -> tuple[Real, Real]:
    """Return the voltages that both the limits and the inverter allow."""
    unknown = 0 * at_most(Mppt_low + Mppt_high + Vdcmax, 0.0)
    return at_least(v_min, Mppt_low) + unknown, at_most(at_most(v_max, Mppt_high), Vdcmax)


@inline
def module_limits(
    v_min: Real, v_max: Real, i_max: Real, p_max: Real, series: Real, strings: Real, kept: Real
) -> tuple[Real, Real, Real, Real]:
    """Return one module's share. The inverter sees only the share of current that is `kept`."""
    current = strings * kept
    return v_min / series, v_max / series, i_max / current, p_max / (series * current)


@inline
def array_output(
    v_mp: Real, p_mp: Real, series: Real, strings: Real, kept: Real
) -> tuple[Real, Real]:
    return v_mp * series, p_mp * (series * strings * kept)


@inline
def per_power(weighted: Real, p_dc: Real, idle: Real) -> Real:
    """Finish a mean by power, which with no power is `idle`."""
    return where(p_dc == 0, idle, quotient(weighted, p_dc))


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
def pvwatts_curve(p_dc: Real, pdc0: Real, eta_inv_nom: Real, eta_inv_ref: Real) -> Real:
    """Return the AC power before clipping (Dobos 2014)."""
    curve = p_dc * (0.9858 - 0.0162 * p_dc * reciprocal(pdc0)) - 0.0059 * pdc0
    return at_least(curve * eta_inv_nom * reciprocal(eta_inv_ref), 0.0)


@inline
def inverter_limits(
    converted: Real, p_dc: Real, ac_rating: Real, Pso: Real, Pnt: Real
) -> tuple[Real, Real, Real]:
    """Return the AC power, and then that before and after clipping, which are 0 if it is off."""
    off, clipped = (p_dc < Pso) | (p_dc == 0), at_most(converted, ac_rating)
    return where(off, -abs(Pnt), clipped), where(off, 0.0, converted), where(off, 0.0, clipped)


@inline
def derated(temp_air: Real, ac_rating: Real, derate_table: Real) -> Real:
    """The table has a count of bends and the share in the cold.

    Then come each bend's temperature, and the change of slope there.
    """
    table = floats_at(int(max_lanes(derate_table)))
    share = table[1] + 0 * temp_air
    for k in range(2, 2 + 2 * int(table[0]), 2):
        share += table[k + 1] * at_least(temp_air - table[k], 0.0)
    return ac_rating * at_least(share, 0.0)


@inline
def after_wiring(p_meter: Real, wiring: Real, ac_rating: Real) -> Real:
    """The loss goes with the square of the power, and is the share `wiring` at the rating."""
    return p_meter - p_meter * p_meter * wiring * reciprocal(ac_rating)


@inline
def after_transformer(
    p_meter: Real, no_load_loss: Real, load_loss: Real, transformer_rating: Real
) -> Real:
    """As pvlib's ``transformer.simple_efficiency``: the load loss goes with the output's square."""
    left = p_meter - no_load_loss * transformer_rating
    return (
        2 * left * reciprocal(1 + sqrt(1 + 4 * load_loss * left * reciprocal(transformer_rating)))
    )


@inline
def exported(p_meter: Real, export_limit: Real) -> Real:
    return at_most(p_meter, export_limit) + 0 * at_most(export_limit, 0.0)


WITHIN_WINDOW = Stage(within_window, ("v_min", "v_max"))
MODULE_LIMITS = Stage(module_limits, ("v_min", "v_max", "i_max", "p_max"))
ARRAY_OUTPUT = Stage(array_output, ("v_dc", "p_dc"))
PER_POWER = Stage(per_power, ("mean",))
SANDIA_CURVE = Stage(sandia_curve, ("converted",))
PVWATTS_CURVE = Stage(pvwatts_curve, ("converted",))
INVERTER_LIMITS = Stage(inverter_limits, ("p_ac", "unclipped", "clipped"))
DERATED = Stage(derated, ("derated_rating",))
AFTER_WIRING = Stage(after_wiring, ("p_meter",))
AFTER_TRANSFORMER = Stage(after_transformer, ("p_meter",))
EXPORTED = Stage(exported, ("p_meter",))

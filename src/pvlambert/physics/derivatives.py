"""Exact derivatives of a solved point by the device's parameters, by implicit differentiation.

Write F(u) for the current at a diode voltage and g = -dF/du. For any parameter but the series
resistance, the derivative of a key point is

    by_current dF/dparameter + by_slope dg/dparameter,    both at fixed u.

`weights` gives u, those two factors and the derivative by the series resistance.
"""

from pvlambert.physics.junction import (
    Device,
    avalanche_term,
    diode_term,
    junction_of,
    loss,
    recombination_term,
)
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import INF, log1p
from pvlambert.simd.lanes import Real, any_lane, at_least, shaped_like, where
from pvlambert.simd.stage import Stage

WEIGHT_NAMES = ("u", "by_current", "by_slope", "by_series")
I_SC, V_OC, I_MP, V_MP, P_MP = 0.0, 1.0, 2.0, 3.0, 4.0
KEYS = {"i_sc": I_SC, "v_oc": V_OC, "i_mp": I_MP, "v_mp": V_MP, "p_mp": P_MP}

Four = tuple[Real, Real, Real, Real]


@inline
def weights(d: Device, voltage: Real, current: Real, key: Real) -> Four:
    """Return the weights of one of `I_SC`, `V_OC`, `I_MP` and `V_MP`, given its point.

    The first two serve for the current at any voltage, and the voltage at any current.
    """
    series = d.resistance_series
    u = voltage + current * series
    _, g, second, _ = loss(u, junction_of(d))
    divider, ratio = 1 + series * g, current / g
    sharp = ratio * (second / g)
    # The maximum is the root in u of I / g + 2 Rs I - u, whose slope is -1 / scale.
    scale = 1 / (2 * divider + sharp)
    if any_lane(key == I_SC):
        return u, 1 / divider, 0 * u, -current * g / divider
    if any_lane(key == V_OC):
        return u, 1 / g, 0 * u, 0 * u - current
    if any_lane(key == I_MP):
        return u, (1 + sharp) * scale, ratio * scale, -2 * current * g * scale
    by_current = (1 / g + series * (1 - sharp)) * scale
    return u, by_current, -ratio / g * divider * scale, -current * sharp * scale


@inline
def power_weights(d: Device, i_mp: Real, v_mp: Real) -> Four:
    """Return the weights of p_mp. There g = I / (V - I Rs), which mostly saves an exponential."""
    drop = i_mp * d.resistance_series
    by_current = v_mp - drop
    cancelled = by_current < 0.01 * v_mp
    if any_lane(cancelled):
        g = loss(v_mp + drop, junction_of(d))[1]
        by_current = where(cancelled, i_mp / g, by_current)
    return v_mp + drop, by_current, 0 * drop, -i_mp * i_mp


@inline
def _weigh(by_current: Real, by_slope: Real, lost: Real, slope: Real) -> Real:
    """Return the effect on a key point of a change in the lost current and in its slope."""
    return by_slope * slope - by_current * lost


@inline
def _by_diode(
    u: Real, by_current: Real, by_slope: Real, saturation: Real, nNsVth: Real
) -> tuple[Real, Real]:
    per_volt = 1 / nNsVth
    # The derivative by the saturation current is the term of a unit diode.
    lost, slope, second, _ = diode_term(u, shaped_like(1.0, u), per_volt)
    by_width = _weigh(
        by_current, by_slope, u * slope * saturation, (slope + u * second) * saturation
    )
    if any_lane(second == INF):  # the unit diode overflows where the real one does not
        _, real_slope, real_second, _ = diode_term(u, saturation, per_volt)
        safe = _weigh(by_current, by_slope, u * real_slope, real_slope + u * real_second)
        by_width = where(second == INF, safe, by_width)
    slope = where(by_slope == 0, 0.0, slope)
    return _weigh(by_current, by_slope, lost, slope), -by_width * per_volt


@inline
def by_five_parameters(
    d: Device, u: Real, by_current: Real, by_slope: Real, by_series: Real
) -> tuple[Real, Real, Real, Real, Real]:
    """Return the derivatives by the first five fields of `Device`."""
    by_light = by_current
    if any_lane(d.d2mutau > 0):
        share = d.d2mutau / d.NsVbi
        lost, slope, _, _ = recombination_term(u, share, where(share > 0, d.NsVbi, INF))
        by_light += _weigh(by_current, by_slope, share + lost, slope)
    by_saturation, by_width = _by_diode(u, by_current, by_slope, d.saturation_current, d.nNsVth)
    conductance = 1 / d.resistance_shunt
    by_shunt = -by_conductance(d, u, by_current, by_slope) * conductance * conductance
    return by_light, by_saturation, by_series, by_shunt, by_width


@inline
def by_conductance(d: Device, u: Real, by_current: Real, by_slope: Real) -> Real:
    """Return the derivative by the shunt's conductance."""
    result = _weigh(by_current, by_slope, u, shaped_like(1.0, u))
    if any_lane(d.breakdown_factor > 0):
        lost, slope = _unit_avalanche(d, u)
        more = d.breakdown_factor * _weigh(by_current, by_slope, lost, slope)
        result += where(d.breakdown_factor > 0, more, 0.0)
    return result


@inline
def _unit_avalanche(d: Device, u: Real) -> tuple[Real, Real]:
    lost, slope, _, _ = avalanche_term(u, shaped_like(1.0, u), d.breakdown_voltage, d.breakdown_exp)
    endless = d.breakdown_voltage == -INF
    return where(endless, u, lost), where(endless, 1.0, slope)


@inline
def by_extra_parameters(
    d: Device, u: Real, by_current: Real, by_slope: Real
) -> tuple[Real, Real, Real, Real, Real, Real, Real]:
    """Return the derivatives by the last seven fields of `Device`."""
    by_saturation, by_width = _by_diode(u, by_current, by_slope, d.saturation_current_2, d.nNsVth_2)

    inverse = 1 / (d.NsVbi - u)
    taken = d.photocurrent * inverse  # for each volt of d2mutau
    by_d2mutau = _weigh(by_current, by_slope, taken, taken * inverse)
    by_built_in = -d.d2mutau * inverse * _weigh(by_current, by_slope, taken, 2 * taken * inverse)

    lost, slope = _unit_avalanche(d, u)
    by_factor = _weigh(by_current, by_slope, lost, slope) / d.resistance_shunt
    scale, pole, power = (
        d.breakdown_factor / d.resistance_shunt,
        d.breakdown_voltage,
        d.breakdown_exp,
    )
    inverse = 1 / (pole - u)
    # Each parameter scales the term by a factor whose logarithmic derivative depends on u.
    rate, rate_slope = -power * u * inverse / pole, -power * inverse * inverse
    by_pole = _weigh(by_current, by_slope, lost * rate, slope * rate + lost * rate_slope)
    rate = -log1p(-u / pole)
    by_power = _weigh(by_current, by_slope, lost * rate, slope * rate + lost * inverse)
    return (
        by_saturation,
        by_width,
        by_d2mutau,
        by_built_in,
        by_factor,
        where(scale == 0, 0 * u, scale * by_pole),  # a term that is off has no pole
        where(scale == 0, 0 * u, scale * by_power),
    )


@inline
def _at_point(d: Device, voltage: Real, current: Real) -> Four:
    """Return u, the junction's resistance r, dr/dI, and the whole device's resistance."""
    u = voltage + current * d.resistance_series
    _, g, second, _ = loss(u, junction_of(d))
    r = 1 / at_least(g, 1e-300)
    return u, r, second * r * r * r, d.resistance_series + r


@inline
def _shorted(voltage: Real, resistance: Real, other_voltage: Real, other_resistance: Real) -> Real:
    """Return a device's voltage in a short circuit. The current cannot tell the steepest one's."""
    return where((resistance > other_resistance) | (voltage != voltage), -other_voltage, voltage)


@inline
def _series_weights(
    r: Real, rate: Real, current: Real, total_resistance: Real, total_rate: Real, key: Real
) -> tuple[Real, Real, Real]:
    """Return the weights of one device among several in series, for any of `KEYS`.

    At a fixed current, a parameter moves the voltage V and the resistance R. The maximum is the
    root of V - I R.
    """
    per_slope = 1 / (2 * total_resistance + current * total_rate)
    share = where(key == I_MP, per_slope, -total_resistance * per_slope)
    by_resistance = where((key == I_MP) | (key == V_MP), -current * share, 0.0)
    by_voltage = where(key == I_MP, share, where(key == V_MP, 1 + share, current))
    by_voltage = where(key == I_SC, 1 / total_resistance, where(key == V_OC, 1.0, by_voltage))
    by_current = by_voltage * r - where(by_resistance == 0, 0.0, by_resistance * rate)
    return by_current, -by_resistance * r * r, by_resistance - by_voltage * current


@inline
def _by_light(by_light: Real, irradiance: Real, factor: Real) -> tuple[Real, Real]:
    """Split the derivative by a product of irradiance and a factor. Below zero it is dark."""
    return where(irradiance < 0, 0.0, factor) * by_light, at_least(irradiance, 0.0) * by_light


@inline
def _no_effect(by_other: Real) -> Real:
    """Return zero, or NaN at a point that is unknown."""
    return abs(0 * by_other)


BY_CONDUCTANCE = Stage(by_conductance, ("by_conductance",))
AT_POINT = Stage(_at_point, ("u", "r", "rate", "resistance"))
SHORTED = Stage(_shorted, ("voltage",))
SERIES_WEIGHTS = Stage(_series_weights, WEIGHT_NAMES[1:])
BY_LIGHT = Stage(_by_light, ("by_irradiance", "by_factor"))
NO_EFFECT = Stage(_no_effect, ("by_field",))

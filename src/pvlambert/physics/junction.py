"""A device's parameters, and the current that its junction loses at a diode voltage u.

The terminal current is `net_photocurrent(device) - loss(u)` at the terminal voltage u - I Rs.
This is the only home of the second diode, recombination (Merten et al. 1998) and avalanche
breakdown (Bishop 1988).
"""

from typing import NamedTuple

from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import INF, NAN, exp, log, scaled_exp
from pvlambert.simd.lanes import Mask, Real, any_lane, at_least, at_most, where

Loss = tuple[Real, Real, Real, Real]  # a current, and its first three derivatives by u


class Device(NamedTuple):
    """The defaults switch each extra term off."""

    photocurrent: Real
    saturation_current: Real
    resistance_series: Real
    resistance_shunt: Real
    nNsVth: Real
    saturation_current_2: Real = 0.0
    nNsVth_2: Real = 1.0
    d2mutau: Real = 0.0
    NsVbi: Real = INF
    breakdown_factor: Real = 0.0
    breakdown_voltage: Real = -5.5
    breakdown_exp: Real = 3.28


NO_EXTRAS = tuple(Device._field_defaults.values())  # Numba does not fill in defaults


class Junction(NamedTuple):
    """What `loss` needs, with the divisions done. A term that is off has its pole at infinity."""

    saturation: Real
    per_volt: Real
    saturation_2: Real
    per_volt_2: Real
    recombination: Real  # the current that recombination takes at u = 0
    upper_pole: Real
    shunt: Real
    avalanche: Real
    lower_pole: Real
    exponent: Real


@inline
def five_are_invalid(
    photocurrent: Real,
    saturation_current: Real,
    resistance_series: Real,
    resistance_shunt: Real,
    nNsVth: Real,
) -> Mask:
    """Mark parameters that make no physical sense. NaN is missing, which is not invalid."""
    # Each chain starts from a number, so that it skips NaN.
    signed = at_most(at_most(1.0, photocurrent), resistance_series)
    positive = at_most(at_most(at_most(1.0, saturation_current), resistance_shunt), nNsVth)
    finite = at_least(at_least(1.0, photocurrent), saturation_current)
    finite = at_least(at_least(finite, resistance_series), nNsVth)
    return (signed < 0) | (positive <= 0) | (finite == INF)


@inline
def extras_are_invalid(
    saturation_current_2: Real,
    nNsVth_2: Real,
    d2mutau: Real,
    NsVbi: Real,
    breakdown_factor: Real,
    breakdown_voltage: Real,
    breakdown_exp: Real,
) -> Mask:
    diode = (saturation_current_2 < 0) | (saturation_current_2 == INF)
    diode |= (nNsVth_2 <= 0) | (nNsVth_2 == INF)
    recombination = (d2mutau < 0) | (d2mutau == INF) | (NsVbi <= 0) | (NsVbi <= d2mutau)
    breakdown = (breakdown_factor < 0) | (breakdown_factor > 1) | (breakdown_voltage >= 0)
    return diode | recombination | breakdown | (breakdown_exp <= 0) | (breakdown_exp == INF)


@inline
def _extras(d: Device) -> tuple[Real, Real]:
    """Add up the strengths of the extra terms, and their other parameters. None is below zero.

    Both masks below read these sums, so a solver holds two values in its registers, and not seven.
    """
    strength = d.saturation_current_2 + d.d2mutau + d.breakdown_factor
    return strength, d.nNsVth_2 + d.NsVbi - d.breakdown_voltage + d.breakdown_exp


@inline
def has_five_parameters(d: Device) -> Mask:
    """Mark five-parameter devices: those with no extra term, and no NaN among the extras."""
    strength, others = _extras(d)
    return (strength == 0) & (others > 0)


@inline
def is_known(d: Device) -> Mask:
    """Mark valid devices that hold no NaN. Each term of the sum is at least zero."""
    strength, others = _extras(d)
    total = d.photocurrent + d.saturation_current + d.resistance_series + d.resistance_shunt
    return total + d.nNsVth + (strength + others) > 0


@inline
def is_invalid(d: Device) -> Mask:
    return five_are_invalid(*d[:5]) | extras_are_invalid(*d[5:])


@inline
def screened_photocurrent(d: Device) -> Real:
    """Return the photocurrent, or NaN for an invalid device, which makes every result NaN."""
    return where(is_invalid(d), NAN, d.photocurrent)


@inline
def net_photocurrent(d: Device) -> Real:
    """Return the current at u = 0."""
    return d.photocurrent * (1 - d.d2mutau / d.NsVbi)


@inline
def junction_of(d: Device) -> Junction:
    recombination = d.photocurrent * (d.d2mutau / d.NsVbi)
    shunt = 1 / d.resistance_shunt
    avalanche = where(d.breakdown_voltage > -INF, d.breakdown_factor * shunt, 0.0)
    return Junction(
        d.saturation_current,
        1 / d.nNsVth,
        d.saturation_current_2,
        where(d.saturation_current_2 > 0, 1 / d.nNsVth_2, 0.0),
        recombination,
        where(recombination > 0, d.NsVbi, INF),
        shunt + where(d.breakdown_voltage > -INF, 0.0, d.breakdown_factor * shunt),
        avalanche,
        where(avalanche > 0, d.breakdown_voltage, -INF),
        d.breakdown_exp,
    )


@inline
def diode_term(u: Real, saturation: Real, per_volt: Real) -> Loss:
    whole, excess = scaled_exp(saturation, u * per_volt)
    slope = whole * per_volt
    return excess, slope, slope * per_volt, slope * per_volt * per_volt


@inline
def recombination_term(u: Real, at_zero: Real, pole: Real) -> Loss:
    """Return what recombination takes beyond `at_zero`."""
    inverse = 1 / (pole - u)
    slope = where(at_zero > 0, at_zero * (pole * inverse) * inverse, 0.0)
    return at_zero * (u * inverse), slope, 2 * slope * inverse, 6 * slope * inverse * inverse


@inline
def avalanche_term(u: Real, at_zero: Real, pole: Real, power: Real) -> Loss:
    """Return the avalanche current, whose conductance at u = 0 is `at_zero`."""
    gap = pole - u
    conductance = where(at_zero > 0, at_zero * exp(-power * log(gap / pole)), 0.0)
    inverse = 1 / gap
    nearness, rate = u * inverse, conductance * power * inverse
    second = rate * (2 + (power + 1) * nearness)
    third = rate * (power + 1) * inverse * (3 + (power + 2) * nearness)
    return conductance * u, conductance * (1 + power * nearness), second, third


@inline
def _add(left: Loss, right: Loss) -> Loss:
    return left[0] + right[0], left[1] + right[1], left[2] + right[2], left[3] + right[3]


@inline
def loss(u: Real, j: Junction) -> Loss:
    """Return the current lost at u, which has the sign of u and rises with it."""
    lost, slope, second, third = diode_term(u, j.saturation, j.per_volt)
    total = (lost + j.shunt * u, slope + j.shunt, second, third)
    if any_lane(j.saturation_2 > 0):
        total = _add(total, diode_term(u, j.saturation_2, j.per_volt_2))
    if any_lane(j.recombination > 0):
        total = _add(total, recombination_term(u, j.recombination, j.upper_pole))
    if any_lane(j.avalanche > 0):
        total = _add(total, avalanche_term(u, j.avalanche, j.lower_pole, j.exponent))
    return total

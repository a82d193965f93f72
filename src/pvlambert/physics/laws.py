"""Module laws: from irradiance in W/m², cell temperature in °C and fields to five parameters.

A law comes in steps. The costly ones depend on temperature alone or on irradiance alone, so that
a grid or a catalogue needs them once, not at every point.
"""

from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import INF, exp, scaled_exp, split_exp
from pvlambert.simd.floats import quotient, scaled_by
from pvlambert.simd.lanes import Real, at_least, where

ZERO_CELSIUS = 273.15
VOLTS_PER_KELVIN = 1.380649e-23 / 1.602176634e-19


@inline
def _suns(irradiance: Real, irrad_ref: Real) -> Real:
    """A negative reading is a sensor's offset at night."""
    return where(irradiance < 0, 0.0, quotient(irradiance, irrad_ref)) + 0.0  # never -0


@inline
def _in_one_sun(at_reference: Real, alpha_sc: Real, temperature: Real, temp_ref: Real) -> Real:
    return at_reference + alpha_sc * (temperature - temp_ref)


@inline
def _warmth(temperature: Real, temp_ref: Real) -> Real:
    return quotient(temperature + ZERO_CELSIUS, temp_ref + ZERO_CELSIUS)


@inline
def _heated(saturation: Real, warmth: Real, activation: Real) -> Real:
    """Scale a saturation current to `warmth` times the reference temperature."""
    return scaled_exp(saturation * (warmth * warmth * warmth), activation)[0]


@inline
def _per_gap(temperature: Real, temp_ref: Real, gamma: Real) -> Real:
    """Return (1/Tref - 1/T) / (n k), per eV of band gap, with no cancellation."""
    product = (temperature + ZERO_CELSIUS) * (temp_ref + ZERO_CELSIUS)
    return quotient(temperature - temp_ref, VOLTS_PER_KELVIN * gamma * product)


@inline
def cec_adjustment(alpha_sc: Real, Adjust: Real) -> Real:
    """Dobos (2012)."""
    return alpha_sc * (1 - 0.01 * Adjust)


@inline
def desoto_light(irradiance: Real, irrad_ref: Real) -> tuple[Real, Real]:
    """Return the factors on the photocurrent and on the shunt."""
    suns = _suns(irradiance, irrad_ref)
    return suns, quotient(1.0, suns)


@inline
def desoto_heat(
    temperature: Real, EgRef: Real, dEgdT: Real, temp_ref: Real
) -> tuple[Real, Real, Real]:
    """Return the factor on nNsVth, and that on the saturation current with its power of two."""
    warmth = _warmth(temperature, temp_ref)
    # The gap falls linearly, so only its intercept at absolute zero survives in the exponent.
    gap = EgRef * (1 - dEgdT * (temp_ref + ZERO_CELSIUS))
    doublings, excess = split_exp(gap * _per_gap(temperature, temp_ref, 1.0))
    cube = warmth * warmth * warmth
    return warmth, cube * (1 + excess), doublings


@inline
def desoto(
    light_factor: Real,
    shunt_factor: Real,
    nNsVth_factor: Real,
    saturation_factor: Real,
    saturation_doublings: Real,
    temperature: Real,
    alpha_sc: Real,
    a_ref: Real,
    I_L_ref: Real,
    I_o_ref: Real,
    R_sh_ref: Real,
    R_s: Real,
    temp_ref: Real,
) -> tuple[Real, Real, Real, Real, Real]:
    """De Soto et al. (2006). The factors are the same for all modules of one band gap."""
    light = light_factor * _in_one_sun(I_L_ref, alpha_sc, temperature, temp_ref)
    saturation = scaled_by(saturation_factor, saturation_doublings, I_o_ref)
    return light, saturation, R_s, R_sh_ref * shunt_factor, a_ref * nNsVth_factor


@inline
def linear_light(
    irradiance: Real,
    temperature: Real,
    I_L_ref: Real,
    alpha_sc: Real,
    irrad_ref: Real,
    temp_ref: Real,
) -> Real:
    return _suns(irradiance, irrad_ref) * _in_one_sun(I_L_ref, alpha_sc, temperature, temp_ref)


@inline
def fixed_resistances(R_s: Real, R_sh_ref: Real) -> tuple[Real, Real]:
    return R_s, R_sh_ref


@inline
def pvsyst_diode(
    temperature: Real,
    gamma_ref: Real,
    mu_gamma: Real,
    I_o_ref: Real,
    cells_in_series: Real,
    EgRef: Real,
    temp_ref: Real,
) -> tuple[Real, Real]:
    """Sauer, Roessler and Hansen (2015)."""
    gamma = gamma_ref + mu_gamma * (temperature - temp_ref)
    activation = EgRef * _per_gap(temperature, temp_ref, gamma)
    saturation = _heated(I_o_ref, _warmth(temperature, temp_ref), activation)
    return saturation, gamma * cells_in_series * VOLTS_PER_KELVIN * (temperature + ZERO_CELSIUS)


@inline
def pvsyst_resistances(
    irradiance: Real, R_s: Real, R_sh_ref: Real, R_sh_0: Real, R_sh_exp: Real, irrad_ref: Real
) -> tuple[Real, Real]:
    suns, at_one_sun = _suns(irradiance, irrad_ref), exp(-R_sh_exp)
    base = at_least((R_sh_ref - R_sh_0 * at_one_sun) / (1 - at_one_sun), 0.0)
    shunt = base + (R_sh_0 - base) * exp(-R_sh_exp * suns)
    endless = R_sh_ref + R_sh_0 == INF  # the blend of the two would be inf - inf
    return R_s, where(endless, where(suns == 0, R_sh_0, INF), shunt)


@inline
def mitroi_light(
    irradiance: Real, I_L_ref: Real, optical_efficiency: Real, irrad_ref: Real
) -> Real:
    return optical_efficiency * I_L_ref * _suns(irradiance, irrad_ref)


@inline
def mitroi_diode(
    temperature: Real,
    I_o_ref: Real,
    gamma_ref: Real,
    cells_in_series: Real,
    Eg0: Real,
    varshni_alpha: Real,
    varshni_beta: Real,
    temp_ref: Real,
) -> tuple[Real, Real]:
    """Mitroi et al. (2019), without the cell count that their eq. 7 has in the exponent."""
    kelvin = temperature + ZERO_CELSIUS
    gap = Eg0 - varshni_alpha * kelvin * kelvin / (kelvin + varshni_beta)
    activation = gap * _per_gap(temperature, temp_ref, gamma_ref)
    saturation = _heated(I_o_ref, _warmth(temperature, temp_ref), activation)
    return saturation, gamma_ref * cells_in_series * VOLTS_PER_KELVIN * kelvin


@inline
def suthar_diode(
    temperature: Real,
    I_sc_ref: Real,
    V_oc_ref: Real,
    gamma: Real,
    cells_in_series: Real,
    EgRef: Real,
    temp_ref: Real,
) -> tuple[Real, Real]:
    """Suthar, Singh and Saini (2013), eqs. 3 and 4: a diode that alone takes I_sc at V_oc."""
    kelvin, reference = temperature + ZERO_CELSIUS, temp_ref + ZERO_CELSIUS
    per_kelvin = gamma * cells_in_series * VOLTS_PER_KELVIN
    at_reference = I_sc_ref / scaled_exp(1.0, V_oc_ref / (per_kelvin * reference))[1]
    activation = EgRef * _per_gap(temperature, temp_ref, gamma)
    return _heated(at_reference, _warmth(temperature, temp_ref), activation), per_kelvin * kelvin

"""Module laws: from irradiance in W/m², cell temperature in °C and fields to five parameters."""

from pvlambert.kernels.compiler import inline
from pvlambert.kernels.elementary import INF, exp, scaled_exp
from pvlambert.kernels.lanes import Real, at_least, where

ZERO_CELSIUS = 273.15
VOLTS_PER_KELVIN = 1.380649e-23 / 1.602176634e-19

Five = tuple[Real, Real, Real, Real, Real]


@inline
def _suns(irradiance: Real, irrad_ref: Real) -> Real:
    """A negative reading is a sensor's offset at night."""
    return where(irradiance <= 0, 0.0, irradiance / irrad_ref)


@inline
def _heated(saturation: Real, warmth: Real, activation: Real) -> Real:
    """Scale a saturation current to `warmth` times the reference temperature."""
    return scaled_exp(saturation * (warmth * warmth * warmth), activation)[0]


@inline
def _per_gap(temperature: Real, temp_ref: Real, gamma: Real) -> Real:
    """Return (1/Tref - 1/T) / (n k), per eV of band gap, with no cancellation."""
    product = (temperature + ZERO_CELSIUS) * (temp_ref + ZERO_CELSIUS)
    return (temperature - temp_ref) / (VOLTS_PER_KELVIN * gamma * product)


@inline
def cec_adjustment(alpha_sc: Real, Adjust: Real) -> Real:
    """Dobos (2012)."""
    return alpha_sc * (1 - 0.01 * Adjust)


@inline
def desoto(
    irradiance: Real,
    temperature: Real,
    alpha_sc: Real,
    a_ref: Real,
    I_L_ref: Real,
    I_o_ref: Real,
    R_sh_ref: Real,
    R_s: Real,
    EgRef: Real,
    dEgdT: Real,
    irrad_ref: Real,
    temp_ref: Real,
) -> Five:
    """De Soto et al. (2006)."""
    suns, reference = _suns(irradiance, irrad_ref), temp_ref + ZERO_CELSIUS
    warmth = (temperature + ZERO_CELSIUS) / reference
    light = I_L_ref + alpha_sc * (temperature - temp_ref)
    # The gap falls linearly, so only its intercept at absolute zero survives in the exponent.
    activation = EgRef * (1 - dEgdT * reference) * _per_gap(temperature, temp_ref, 1.0)
    return suns * light, _heated(I_o_ref, warmth, activation), R_s, R_sh_ref / suns, a_ref * warmth


@inline
def pvsyst(
    irradiance: Real,
    temperature: Real,
    alpha_sc: Real,
    gamma_ref: Real,
    mu_gamma: Real,
    I_L_ref: Real,
    I_o_ref: Real,
    R_sh_ref: Real,
    R_sh_0: Real,
    R_s: Real,
    cells_in_series: Real,
    R_sh_exp: Real,
    EgRef: Real,
    irrad_ref: Real,
    temp_ref: Real,
) -> Five:
    """Sauer, Roessler and Hansen (2015)."""
    suns, kelvin = _suns(irradiance, irrad_ref), temperature + ZERO_CELSIUS
    gamma = gamma_ref + mu_gamma * (temperature - temp_ref)
    activation = EgRef * _per_gap(temperature, temp_ref, gamma)
    saturation = _heated(I_o_ref, kelvin / (temp_ref + ZERO_CELSIUS), activation)
    at_one_sun = exp(-R_sh_exp)
    base = at_least((R_sh_ref - R_sh_0 * at_one_sun) / (1 - at_one_sun), 0.0)
    shunt = base + (R_sh_0 - base) * exp(-R_sh_exp * suns)
    endless = R_sh_ref + R_sh_0 == INF  # the blend of the two would be inf - inf
    shunt = where(endless, where(suns == 0, R_sh_0, INF), shunt)
    light = suns * (I_L_ref + alpha_sc * (temperature - temp_ref))
    return light, saturation, R_s, shunt, gamma * cells_in_series * VOLTS_PER_KELVIN * kelvin


@inline
def mitroi(
    irradiance: Real,
    temperature: Real,
    I_L_ref: Real,
    I_o_ref: Real,
    R_s: Real,
    R_sh_ref: Real,
    gamma_ref: Real,
    cells_in_series: Real,
    optical_efficiency: Real,
    Eg0: Real,
    varshni_alpha: Real,
    varshni_beta: Real,
    irrad_ref: Real,
    temp_ref: Real,
) -> Five:
    """Mitroi et al. (2019), without the cell count that their eq. 7 has in the exponent."""
    kelvin = temperature + ZERO_CELSIUS
    gap = Eg0 - varshni_alpha * kelvin * kelvin / (kelvin + varshni_beta)
    activation = gap * _per_gap(temperature, temp_ref, gamma_ref)
    saturation = _heated(I_o_ref, kelvin / (temp_ref + ZERO_CELSIUS), activation)
    light = optical_efficiency * I_L_ref * _suns(irradiance, irrad_ref)
    return light, saturation, R_s, R_sh_ref, gamma_ref * cells_in_series * VOLTS_PER_KELVIN * kelvin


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
    """Return the saturation current and nNsVth of a diode that alone takes I_sc at V_oc."""
    kelvin, reference = temperature + ZERO_CELSIUS, temp_ref + ZERO_CELSIUS
    per_kelvin = gamma * cells_in_series * VOLTS_PER_KELVIN
    at_reference = I_sc_ref / scaled_exp(1.0, V_oc_ref / (per_kelvin * reference))[1]
    activation = EgRef * _per_gap(temperature, temp_ref, gamma)
    return _heated(at_reference, kelvin / reference, activation), per_kelvin * kelvin


@inline
def suthar(
    irradiance: Real,
    temperature: Real,
    I_sc_ref: Real,
    V_oc_ref: Real,
    alpha_sc: Real,
    gamma_ref: Real,
    cells_in_series: Real,
    R_s: Real,
    R_sh_ref: Real,
    EgRef: Real,
    irrad_ref: Real,
    temp_ref: Real,
) -> Five:
    """Suthar, Singh and Saini (2013), eqs. 2 to 4."""
    light = _suns(irradiance, irrad_ref) * (I_sc_ref + alpha_sc * (temperature - temp_ref))
    saturation, nNsVth = suthar_diode(
        temperature, I_sc_ref, V_oc_ref, gamma_ref, cells_in_series, EgRef, temp_ref
    )
    return light, saturation, R_s, R_sh_ref, nNsVth

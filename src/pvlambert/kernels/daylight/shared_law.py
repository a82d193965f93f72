"""De Soto's law in two steps, so that many modules share the costly one.

The law is linear in each module's own parameters. Its exponential and its divisions depend only
on the weather, the band gap and the reference, which a catalogue's modules have in common.
"""

from pvlambert.kernels import junction, laws
from pvlambert.kernels.compiler import inline
from pvlambert.kernels.elementary import INF
from pvlambert.kernels.junction import NO_EXTRAS, Device
from pvlambert.kernels.lanes import Mask, Real, any_lane, where
from pvlambert.kernels.stage import Stage
from pvlambert.kernels.stages import FIVE_PARAMETERS


@inline
def unit_desoto(
    irradiance: Real, temperature: Real, EgRef: Real, dEgdT: Real, irrad_ref: Real, temp_ref: Real
) -> tuple[Real, Real, Real, Real]:
    """Return what the law makes of parameters that are 1 at the reference."""
    suns, heat, _, dimness, warmth = laws.desoto(
        irradiance, temperature, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0, EgRef, dEgdT, irrad_ref, temp_ref
    )
    return suns, heat, dimness, warmth


@inline
def scaled_desoto(
    unit_light: Real,
    unit_saturation: Real,
    unit_shunt: Real,
    unit_nNsVth: Real,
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
) -> tuple[Real, Real, Real, Real, Real, Mask]:
    """Return the five parameters, within a few roundings of the law's, and their check."""
    light = unit_light * (I_L_ref + alpha_sc * (temperature - temp_ref))
    saturation, shunt, a = I_o_ref * unit_saturation, R_sh_ref * unit_shunt, a_ref * unit_nNsVth
    extreme = (unit_saturation < 1e-300) | (unit_saturation == INF)
    if any_lane(extreme):  # the factor is out of range, though the product may not be
        reference = (EgRef, dEgdT, irrad_ref, temp_ref)
        whole = laws.desoto(irradiance, temperature, 0.0, 1.0, 1.0, I_o_ref, 1.0, 1.0, *reference)
        saturation = where(extreme, whole[1], saturation)
    invalid = junction.is_invalid(Device(light, saturation, R_s, shunt, a, *NO_EXTRAS))
    return light, saturation, R_s, shunt, a, invalid


UNIT_DESOTO = Stage(unit_desoto, ("unit_light", "unit_saturation", "unit_shunt", "unit_nNsVth"))
SCALED_DESOTO = Stage(scaled_desoto, FIVE_PARAMETERS)

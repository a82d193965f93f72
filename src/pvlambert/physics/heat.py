"""Cell temperature. Each model is pvlib's, and gives the `warming` in kelvin for each W/m²."""

from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import exp_in_range
from pvlambert.simd.floats import reciprocal
from pvlambert.simd.lanes import Real, at_least, at_most, where
from pvlambert.simd.stage import Stage


@inline
def sapm(wind_speed: Real, a: Real, b: Real, deltaT: Real, irrad_ref: Real) -> Real:
    """King, Boyson and Kratochvil (2004)."""
    exponent = at_most(at_least(a + b * wind_speed, -700.0), 700.0)
    return exp_in_range(exponent) + deltaT * reciprocal(irrad_ref)


@inline
def faiman(wind_speed: Real, u0: Real, u1: Real) -> Real:
    """Faiman (2008)."""
    return reciprocal(u0 + u1 * wind_speed)


@inline
def pvsyst(
    wind_speed: Real, u_c: Real, u_v: Real, module_efficiency: Real, alpha_absorption: Real
) -> Real:
    return alpha_absorption * (1 - module_efficiency) * reciprocal(u_c + u_v * wind_speed)


@inline
def ross(noct: Real) -> Real:
    """Reach `noct` at 20 °C and 800 W/m², whatever the wind."""
    return (noct - 20.0) * 0.00125


@inline
def noct_sam(
    wind_speed: Real,
    noct: Real,
    module_efficiency: Real,
    transmittance_absorptance: Real,
    array_height: Real,
    mount_standoff: Real,
) -> Real:
    """Gilman et al. (2018). The height is in storeys, and the gap to the roof in inches."""
    gap = mount_standoff
    hotter = where(gap < 0.5, 18.0, where(gap < 1.5, 11.0, where(gap < 2.5, 6.0, 2.0)))
    hotter = where((gap > 0) & (gap <= 3.5), hotter, 0 * gap)
    wind = (0.41 + 0.1 * array_height) * wind_speed
    kept = transmittance_absorptance - module_efficiency
    return (
        ross(noct + hotter)
        * kept
        * 9.5
        * reciprocal((5.7 + 3.8 * wind) * transmittance_absorptance)
    )


@inline
def _warmed(temp_air: Real, poa_global: Real, warming: Real) -> Real:
    return temp_air + poa_global * warming


MODELS = {f.__name__: Stage(f, ("warming",)) for f in (sapm, faiman, pvsyst, noct_sam)}
MODELS["noct"] = Stage(ross, ("warming",))
WARMED = Stage(_warmed, ("temperature",))

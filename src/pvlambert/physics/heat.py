"""Cell temperature from a module's nominal operating cell temperature."""

from pvlambert.simd.compiler import inline
from pvlambert.simd.lanes import Real
from pvlambert.simd.stage import Stage


@inline
def ross(temperature: Real, poa_global: Real, noct: Real) -> Real:
    """Warm the air's `temperature` in proportion to light: to `noct` at 20 °C and 800 W/m²."""
    return temperature + (noct - 20.0) * 0.00125 * poa_global


NOCT_TEMPERATURE = Stage(ross, ("temperature",))

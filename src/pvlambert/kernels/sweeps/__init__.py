"""The stage that only sweeps need."""

from pvlambert.kernels.compiler import inline
from pvlambert.kernels.floats import quotient
from pvlambert.kernels.lanes import Real, where
from pvlambert.kernels.stage import Stage


@inline
def _efficiency(p_mp: Real, irradiance: Real, area: Real) -> Real:
    """Return the share of the light that becomes power: zero in darkness, unless one is NaN."""
    return where(irradiance <= 0, 0.0 * p_mp * area, quotient(p_mp, irradiance * area))


EFFICIENCY = Stage(_efficiency, ("efficiency",))

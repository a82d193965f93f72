"""Mitroi, Ninulescu, Fara and Crăciunescu (2019): a module from one curve."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pvlambert import quantities
from pvlambert.engine import checks
from pvlambert.engine.arrays import as_values
from pvlambert.modules.mitroi import MitroiModule
from pvlambert.physics.laws import VOLTS_PER_KELVIN, ZERO_CELSIUS


def mitroi_fit(
    voltage: ArrayLike,
    current: ArrayLike,
    *,
    cells_in_series: ArrayLike,
    irradiance: ArrayLike = 1000.0,
    temperature: ArrayLike = 24.85,
    I_L_ref: ArrayLike | None = None,
) -> MitroiModule:
    """Fit a curve by Levenberg-Marquardt, and refer the result to 1000 W/m² and 298 K.

    Parameters
    ----------
    voltage, current : array_like
        As for `pvlambert.fit.curve`. [V], [A]
    cells_in_series : array_like
        [1]
    irradiance, temperature : array_like, optional
        When the curve was measured. [W/m²], [°C]
    I_L_ref : array_like, optional
        The photocurrent behind perfect glass. A curve fixes only its product with the optical
        efficiency, so without it that efficiency is 1. [A]

    Examples
    --------
    >>> curve = MitroiModule.example().at(800, 40).curve(points=50)
    >>> conditions = {"cells_in_series": 60, "irradiance": 800, "temperature": 40}
    >>> round(mitroi_fit(curve.voltage, curve.current, **conditions).gamma_ref, 6)
    1.18
    """
    from pvlambert import fit

    cells, suns = as_values("cells_in_series", cells_in_series), as_values("irradiance", irradiance)
    checks.check_range("cells_in_series", cells, quantities.POSITIVE)
    checks.check_range("irradiance", suns, quantities.POSITIVE)
    checks.check_range("temperature", temperature, quantities.CELSIUS)
    result = fit.curve(voltage, current)
    if not np.all(result.converged):
        raise ValueError("the fit did not converge; pvlambert.fit.curve gives the details")
    device = result.device
    thermal = cells * VOLTS_PER_KELVIN * (as_values("temperature", temperature) + ZERO_CELSIUS)
    unit = MitroiModule(
        I_L_ref=1.0,
        I_o_ref=1.0,
        R_s=device.resistance_series,
        R_sh_ref=device.resistance_shunt,
        gamma_ref=device.nNsVth / thermal,
        cells_in_series=cells_in_series,
    )
    scales = unit.at(irradiance, temperature)  # both currents are proportional to their reference
    light = device.photocurrent / scales.photocurrent
    ideal = light if I_L_ref is None else as_values("I_L_ref", I_L_ref)
    if I_L_ref is not None:
        checks.check_range("I_L_ref", ideal, quantities.POSITIVE)
    return replace(
        unit,
        I_L_ref=ideal,
        I_o_ref=device.saturation_current / scales.saturation_current,
        optical_efficiency=1.0 if I_L_ref is None else light / ideal,
    )

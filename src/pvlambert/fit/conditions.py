"""What the measuring conditions add to a fitted device: a diode factor, and a module."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pvlambert import quantities
from pvlambert.engine import checks
from pvlambert.fit.batch import Batch
from pvlambert.fit.plausibility import (
    LARGEST_COEFFICIENT,
    coefficient_sizes,
    fraction_advice,
    given_as_fractions,
)
from pvlambert.modules.desoto import DeSotoModule
from pvlambert.physics.laws import VOLTS_PER_KELVIN, ZERO_CELSIUS

_RANGES = {
    "irradiance": quantities.POSITIVE,
    "temperature": quantities.CELSIUS,
    "cells_in_series": quantities.POSITIVE,
    "alpha_sc": quantities.FINITE,
    "beta_voc": quantities.Range(quantities.FINITE.low, -math.ulp(0.0), "finite and below 0"),
}
USUAL_TEMPERATURE = 25.0  # °C: a flash test's, if its file gives none
_ONE_CELL = 1.0  # V: a sweep of two cells in series goes beyond this
_SILICON_VOLTS = 0.5, 0.77  # a cell's range of v_oc at STC
_TYPICAL_VOLTS, _TYPICAL_FALL = 0.65, 0.0033  # such a cell's v_oc, and the share lost per kelvin


def checked_conditions(given: dict[str, Any], batch: Batch, joint: bool) -> dict[str, Any]:
    """Return the conditions that are not None, with one value for each fit or one for all."""
    conditions = {}
    for name, value in given.items():
        if value is None:
            continue
        floats = batch.for_each_curve(name, value, _RANGES[name])
        if joint and np.ndim(floats):
            if np.unique(floats).size != 1:
                raise ValueError(
                    f"a joint fit is of one device at one {name}, and these curves differ in it; "
                    "for one module, give their key points to fit.matrix"
                )
            floats = float(floats.flat[0])
        conditions[name] = value if name == "cells_in_series" and type(value) is int else floats
    missing = [name for name in ("irradiance", "temperature", "alpha_sc") if name not in conditions]
    if missing and conditions.keys() & {"irradiance", "alpha_sc", "beta_voc"}:
        raise ValueError(f"a module also needs {' and '.join(missing)}")
    return conditions


def thermal_voltage(conditions: dict[str, Any]) -> Any:
    """Return the nNsVth of a diode factor of 1, or None if the conditions do not give it."""
    if not conditions.keys() >= {"temperature", "cells_in_series"}:
        return None
    kelvin = conditions["temperature"] + ZERO_CELSIUS
    return conditions["cells_in_series"] * VOLTS_PER_KELVIN * kelvin


def for_ideality(conditions: dict[str, Any], batch: Batch) -> dict[str, Any]:
    """Return the conditions with the two that a given ideality needs."""
    if "temperature" not in conditions:
        raise ValueError("an ideality needs the temperature of the cells during the sweep, in °C")
    if "cells_in_series" not in conditions:
        if (abs(batch.given(slice(None))[0]) > _ONE_CELL).any():
            raise ValueError(
                f"an ideality needs cells_in_series, since a curve reaches over {_ONE_CELL:g} V"
            )
        conditions = conditions | {"cells_in_series": 1}
    if np.isnan(thermal_voltage(conditions)).any():
        raise ValueError("an ideality needs the temperature and cells_in_series of every curve")
    return conditions


def module_of(device: dict[str, Any], conditions: dict[str, Any]) -> DeSotoModule:
    """Return the module that gives the device at the conditions, and meets any `beta_voc`."""
    at_one_sun = device["photocurrent"] * DeSotoModule.irrad_ref / conditions["irradiance"]
    _refuse_unit_slip(alpha_sc=conditions["alpha_sc"], i_sc=at_one_sun)
    module = _with_gap(device, conditions, _usual_gap(device, conditions, at_one_sun))
    if "beta_voc" not in conditions:
        return module
    wanted, v_oc = conditions["beta_voc"], module.key_points(1000, 25).v_oc
    _refuse_unit_slip(beta_voc=wanted, v_oc=v_oc)
    slope = module.temperature_coefficients().beta_voc
    by_gap = _with_gap(device, conditions, module.EgRef + 1).temperature_coefficients().beta_voc
    by_gap = by_gap - slope
    for _ in range(50):  # the slope is all but linear in the band gap
        module = _with_gap(device, conditions, module.EgRef + (wanted - slope) / by_gap)
        slope = module.temperature_coefficients().beta_voc
        if not np.any(abs(slope / wanted - 1) > 1e-9):
            return module
    raise ValueError("no band gap gives this beta_voc with the fitted diode")


def _usual_gap(device: dict[str, Any], conditions: dict[str, Any], at_one_sun: Any) -> Any:
    """Return the effective band gap with which v_oc falls with heat as that of silicon does.

    De Soto's law leaves the diode factor out of its exponent, so the gap is silicon's over that
    factor. Where the count of cells is unknown or does not suit silicon, that of typical silicon
    cells with this voltage stands in for it.
    """
    temperature = conditions["temperature"]
    with np.errstate(all="ignore"):  # a failed fit
        v_oc = device["nNsVth"] * np.log1p(at_one_sun / device["saturation_current"])
        v_oc = v_oc / np.maximum(1 - _TYPICAL_FALL * (temperature - DeSotoModule.temp_ref), 0.1)
        volts = v_oc / conditions.get("cells_in_series", np.nan)
        is_silicon = (volts >= _SILICON_VOLTS[0]) & (volts <= _SILICON_VOLTS[1])
        cells = v_oc / np.where(is_silicon, volts, _TYPICAL_VOLTS)
    ideal = thermal_voltage({"temperature": temperature, "cells_in_series": cells})
    return DeSotoModule.EgRef * ideal / device["nNsVth"]


def _refuse_unit_slip(**sheet: Any) -> None:
    for name, size in coefficient_sizes(sheet).items():
        if np.count_nonzero(slipped := size > LARGEST_COEFFICIENT):
            raise checks.InvalidValue(
                name,
                f"{name} is over {LARGEST_COEFFICIENT:g}% of the curve's STC value per kelvin",
                checks.first_index(slipped),
                f"; give it in {quantities.printed_unit(name)}, for a curve measured in light",
            )
    for name, slipped in given_as_fractions(sheet).items():
        if np.count_nonzero(slipped):
            cause = f"{name} {fraction_advice(name)}"
            raise checks.InvalidValue(name, cause, checks.first_index(slipped))


def _with_gap(device: dict[str, Any], conditions: dict[str, Any], gap: Any) -> DeSotoModule:
    # The law is proportional to each of these fields, so a unit module gives its factors.
    unit = DeSotoModule(alpha_sc=0, a_ref=1, I_L_ref=1, I_o_ref=1, R_sh_ref=1, R_s=0, EgRef=gap)
    factors = unit.at(conditions["irradiance"], conditions["temperature"])
    warming = conditions["alpha_sc"] * (conditions["temperature"] - unit.temp_ref)
    return replace(
        unit,
        alpha_sc=conditions["alpha_sc"],
        a_ref=device["nNsVth"] / factors.nNsVth,
        I_L_ref=device["photocurrent"] / factors.photocurrent - warming,
        I_o_ref=device["saturation_current"] / factors.saturation_current,
        R_sh_ref=device["resistance_shunt"] / factors.resistance_shunt,
        R_s=device["resistance_series"],
        cells_in_series=conditions.get("cells_in_series"),
    )

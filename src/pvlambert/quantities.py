"""Each name's unit, long name and valid range. Units are spelled for UDUNITS, as in netCDF."""

import math
import sys
from typing import Any, NamedTuple


class Range(NamedTuple):
    """A closed interval of floats, and how a message words it."""

    low: float
    high: float
    wording: str


_HUGE, _TINY, _BELOW_ONE = sys.float_info.max, math.ulp(0.0), math.nextafter(1, 0)
ANY = Range(-math.inf, math.inf, "a number")
FINITE = Range(-_HUGE, _HUGE, "finite")
POSITIVE = Range(_TINY, _HUGE, "finite and above 0")
NOT_NEGATIVE = Range(0.0, _HUGE, "finite and at least 0")
POSITIVE_OR_INFINITE = Range(_TINY, math.inf, "above 0")
NOT_NEGATIVE_OR_INFINITE = Range(0.0, math.inf, "at least 0")
FRACTION = Range(0.0, 1.0, "from 0 to 1")
POSITIVE_FRACTION = Range(_TINY, 1.0, "above 0 and at most 1")
CELSIUS = Range(math.nextafter(-273.15, 0), _HUGE, "finite and above absolute zero, -273.15 °C")
_DAYLIGHT = Range(-100.0, 2500.0, "from -100 to 2500 W/m²")  # a pyranometer dips below 0 at night
_HALF_TURN = Range(0.0, 180.0, "from 0 to 180 degrees")
_LOSS = Range(0.0, _BELOW_ONE, "a fraction below 1, such as 0.14 for 14%")
_SMALL_LOSS = Range(0.0, 0.25, "a fraction up to 0.25, such as 0.01 for 1%")
LOSS_OR_GAIN = Range(-1.0, _BELOW_ONE, "a fraction from -1 to below 1, such as 0.02 for 2%")


class Quantity(NamedTuple):
    units: str
    long_name: str  # empty for a parameter, which its own name labels best
    valid: Range = FINITE


QUANTITIES = {
    # Conditions and loads
    "irradiance": Quantity("W/m^2", "irradiance", ANY),
    "temperature": Quantity("degC", "cell temperature", CELSIUS),
    "hours": Quantity("h", "length of the step", NOT_NEGATIVE),
    "weights": Quantity("1", "weight", NOT_NEGATIVE),
    "resistance": Quantity("ohm", "resistance", NOT_NEGATIVE_OR_INFINITE),
    "emf": Quantity("V", "electromotive force"),
    # Points on a curve
    "voltage": Quantity("V", "voltage", ANY),
    "current": Quantity("A", "current", ANY),
    "power": Quantity("W", "power"),
    "i_sc": Quantity("A", "short-circuit current"),
    "v_oc": Quantity("V", "open-circuit voltage"),
    "i_mp": Quantity("A", "current at maximum power"),
    "v_mp": Quantity("V", "voltage at maximum power"),
    "p_mp": Quantity("W", "maximum power"),
    "fill_factor": Quantity("1", "fill factor"),
    "efficiency": Quantity("1", "efficiency"),
    "beta_voc": Quantity("V/K", ""),
    "gamma_pmp": Quantity("%/K", ""),
    # Devices
    "photocurrent": Quantity("A", "", NOT_NEGATIVE),
    "saturation_current": Quantity("A", "", POSITIVE),
    "resistance_series": Quantity("ohm", "", NOT_NEGATIVE),
    "resistance_shunt": Quantity("ohm", "", POSITIVE_OR_INFINITE),
    "nNsVth": Quantity("V", "", POSITIVE),
    "saturation_current_2": Quantity("A", "", NOT_NEGATIVE),
    "nNsVth_2": Quantity("V", "", POSITIVE),
    "d2mutau": Quantity("V", "", NOT_NEGATIVE),
    "NsVbi": Quantity("V", "", POSITIVE_OR_INFINITE),
    "breakdown_factor": Quantity("1", "", FRACTION),
    "breakdown_voltage": Quantity("V", "", Range(-math.inf, -_TINY, "below 0")),
    "breakdown_exp": Quantity("1", "", POSITIVE),
    # Fields of modules
    "cells_in_series": Quantity("1", "", POSITIVE),
    "area": Quantity("m^2", "", POSITIVE),
    "noct": Quantity("degC", "", CELSIUS),
    "irrad_ref": Quantity("W/m^2", "", POSITIVE),
    "temp_ref": Quantity("degC", "", CELSIUS),
    "I_L_ref": Quantity("A", "", NOT_NEGATIVE),
    "I_o_ref": Quantity("A", "", POSITIVE),
    "I_sc_ref": Quantity("A", "", POSITIVE),
    "V_oc_ref": Quantity("V", "", POSITIVE),
    "a_ref": Quantity("V", "", POSITIVE),
    "gamma_ref": Quantity("1", "", POSITIVE),
    "gamma_2": Quantity("1", "", POSITIVE),
    "mu_gamma": Quantity("1/K", ""),
    "R_s": Quantity("ohm", "", NOT_NEGATIVE),
    "R_sh_ref": Quantity("ohm", "", POSITIVE_OR_INFINITE),
    "R_sh_0": Quantity("ohm", "", POSITIVE_OR_INFINITE),
    "R_sh_exp": Quantity("1", "", POSITIVE),
    "alpha_sc": Quantity("A/K", ""),
    "Adjust": Quantity("%", ""),
    "EgRef": Quantity("eV", "", NOT_NEGATIVE),
    "dEgdT": Quantity("1/K", ""),
    "Eg0": Quantity("eV", "", NOT_NEGATIVE),
    "varshni_alpha": Quantity("eV/K", ""),
    "varshni_beta": Quantity("K", "", NOT_NEGATIVE),
    "optical_efficiency": Quantity("1", "", FRACTION),
    **dict.fromkeys(("top_light", "bottom_light"), Quantity("1", "", NOT_NEGATIVE)),
    # An inverter's limits
    "v_min": Quantity("V", "lowest voltage", NOT_NEGATIVE),
    "v_max": Quantity("V", "highest voltage", NOT_NEGATIVE_OR_INFINITE),
    "i_max": Quantity("A", "highest current", NOT_NEGATIVE_OR_INFINITE),
    "p_max": Quantity("W", "highest power", NOT_NEGATIVE_OR_INFINITE),
    # Weather
    "ghi": Quantity("W/m^2", "global horizontal irradiance", _DAYLIGHT),
    "dni": Quantity("W/m^2", "direct normal irradiance", _DAYLIGHT),
    "dhi": Quantity("W/m^2", "diffuse horizontal irradiance", _DAYLIGHT),
    "poa_global": Quantity("W/m^2", "plane-of-array irradiance", _DAYLIGHT),
    "temp_air": Quantity("degC", "air temperature", Range(-90.0, 70.0, "from -90 to 70 °C")),
    "temp_cell": Quantity("degC", "cell temperature", Range(-90.0, 150.0, "from -90 to 150 °C")),
    "wind_speed": Quantity("m/s", "wind speed", Range(0.0, 90.0, "from 0 to 90 m/s")),
    "latitude": Quantity("degrees_north", "latitude", Range(-90.0, 90.0, "from -90 to 90 degrees")),
    "longitude": Quantity(
        "degrees_east", "longitude", Range(-180.0, 360.0, "from -180 to 360 degrees")
    ),
    "altitude": Quantity("m", "altitude", Range(-500.0, 9000.0, "from -500 to 9000 m")),
    # A plant
    "tilt": Quantity("degree", "tilt", _HALF_TURN),
    "azimuth": Quantity("degree", "azimuth", Range(-360.0, 360.0, "from -360 to 360 degrees")),
    "albedo": Quantity("1", "albedo", FRACTION),
    "max_angle": Quantity("degree", "greatest rotation", _HALF_TURN),
    "gcr": Quantity("1", "ground coverage ratio", POSITIVE_FRACTION),
    "width": Quantity("m", "row width", POSITIVE),
    "height": Quantity("m", "row height", POSITIVE),
    "modules_up": Quantity("1", "modules up", Range(1.0, 1000.0, "from 1 to 1000")),
    "bifaciality": Quantity("1", "bifaciality", Range(0.0, 1.0, "a fraction, such as 0.7 for 70%")),
    "series": Quantity("1", "modules in series", POSITIVE),
    "parallel": Quantity("1", "strings in parallel", POSITIVE),
    "strings": Quantity("1", "strings in parallel", POSITIVE),
    "soiling": Quantity("1", "soiling", Range(-1.0, 1.0, "a fraction, such as 0.02 for 2%")),
    "losses": Quantity("1", "system losses", _LOSS),
    "light_factor": Quantity(
        "1", "light factor", Range(0.0, 10.0, "a factor such as 0.98, up to 10")
    ),
    "inverters": Quantity("1", "inverters", POSITIVE),
    "wiring": Quantity("1", "AC wiring loss", _SMALL_LOSS),
    "no_load_loss": Quantity("1", "transformer's no-load loss", _SMALL_LOSS),
    "load_loss": Quantity("1", "transformer's load loss", _SMALL_LOSS),
    "transformer_rating": Quantity("W", "transformer's rating", POSITIVE),
    "export_limit": Quantity("W", "export limit", NOT_NEGATIVE_OR_INFINITE),
    # Models of cell temperature
    "a": Quantity("1", "", Range(-10.0, 0.0, "from -10 to 0")),
    "b": Quantity("s/m", "", Range(-1.0, 1.0, "from -1 to 1")),
    "deltaT": Quantity("K", ""),
    "u0": Quantity("W/m^2/K", "", POSITIVE),
    "u1": Quantity("W s/m^3/K", "", NOT_NEGATIVE),
    "u_c": Quantity("W/m^2/K", "", POSITIVE),
    "u_v": Quantity("W s/m^3/K", "", NOT_NEGATIVE),
    "module_efficiency": Quantity("1", "", FRACTION),
    "alpha_absorption": Quantity("1", "", FRACTION),
    "transmittance_absorptance": Quantity("1", "", POSITIVE_FRACTION),
    "array_height": Quantity("1", "", Range(1.0, 2.0, "1 or 2 storeys")),
    "mount_standoff": Quantity("inch", ""),
    # Inverters
    "Paco": Quantity("W", "", POSITIVE),
    "Pdco": Quantity("W", "", POSITIVE),
    "Vdco": Quantity("V", "", POSITIVE),
    "Pso": Quantity("W", "", NOT_NEGATIVE),
    "C0": Quantity("1/W", ""),
    **dict.fromkeys(("C1", "C2", "C3"), Quantity("1/V", "")),
    "Pnt": Quantity("W", ""),
    "Mppt_low": Quantity("V", "", NOT_NEGATIVE),
    **dict.fromkeys(("Mppt_high", "Vdcmax"), Quantity("V", "", POSITIVE_OR_INFINITE)),
    "pdc0": Quantity("W", "", POSITIVE),
    **dict.fromkeys(("eta_inv_nom", "eta_inv_ref"), Quantity("1", "", POSITIVE_FRACTION)),
    # Yields
    "effective_irradiance": Quantity("W/m^2", "effective irradiance"),
    "v_dc": Quantity("V", "DC voltage"),
    "p_dc": Quantity("W", "DC power"),
    "p_ac": Quantity("W", "AC power"),
    "p_meter": Quantity("W", "power at the meter"),
    "missing_hours": Quantity("h", "missing hours"),
    "energy": Quantity("kWh", "energy"),
    "specific_yield": Quantity("kWh/kWp", "specific yield"),
    "performance_ratio": Quantity("1", "performance ratio"),
    "insolation": Quantity("kWh/m2", "insolation"),
}

_PRINTED = {"W m-2": "W/m²", "degC": "°C", "degree": "°", "ohm": "Ω", "1": ""}
_PRINTED |= {"degrees_north": "° north", "degrees_east": "° east"}


def quantity_name(name: str) -> str:
    """Return a name without the path to a tandem's part, such as R_s for top__R_s."""
    return name.rpartition("__")[2] if name.startswith(("top__", "bottom__")) else name


def attributes(name: str) -> dict[str, str]:
    """Return a variable's netCDF attributes: none, for a field of a user's own law."""
    units, long_name, _ = QUANTITIES.get(quantity_name(name), Quantity("", ""))
    return {key: text for key, text in (("units", units), ("long_name", long_name)) if text}


def printed(units: str) -> str:
    """Spell a unit for people."""
    return _PRINTED.get(units, units.replace("^2", "²").replace("^3", "³").replace("m2", "m²"))


def printed_unit(name: str) -> str:
    return printed(attributes(name).get("units", ""))


def power_disagrees(p_mp: Any, product: Any) -> Any:
    """Tell where a stated p_mp is further from i_mp × v_mp than rounding to two digits gives."""
    return abs(product - p_mp) > 0.05 * p_mp

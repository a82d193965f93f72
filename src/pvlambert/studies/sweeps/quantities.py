"""The units and long names of what a sweep takes and gives."""

# Units are spelled for UDUNITS, which netCDF tools use.
QUANTITIES = {
    "irradiance": ("W/m^2", "irradiance"),
    "temperature": ("degC", "cell temperature"),
    "voltage": ("V", "voltage"),
    "current": ("A", "current"),
    "power": ("W", "power"),
    "i_sc": ("A", "short-circuit current"),
    "v_oc": ("V", "open-circuit voltage"),
    "i_mp": ("A", "current at maximum power"),
    "v_mp": ("V", "voltage at maximum power"),
    "p_mp": ("W", "maximum power"),
    "fill_factor": ("1", "fill factor"),
    "efficiency": ("1", "efficiency"),
}
_FIELDS_BY_UNIT = {
    "1": (
        "cells_in_series",
        "gamma_ref",
        "gamma_2",
        "optical_efficiency",
        "R_sh_exp",
    ),
    "A": ("I_L_ref", "I_o_ref", "I_sc_ref"),
    "V": ("a_ref", "V_oc_ref", "d2mutau", "NsVbi"),
    "ohm": ("R_s", "R_sh_ref", "R_sh_0"),
    "eV": ("EgRef", "Eg0"),
    "eV/K": ("varshni_alpha",),
    "K": ("varshni_beta",),
    "1/K": ("dEgdT", "mu_gamma"),
    "A/K": ("alpha_sc",),
    "%": ("Adjust",),
    "m^2": ("area",),
    "W/m^2": ("irrad_ref",),
    "degC": ("temp_ref", "noct"),
}
_FIELD_UNITS = {name: unit for unit, names in _FIELDS_BY_UNIT.items() for name in names}
_PRINTED = {"W/m^2": "W/m²", "m^2": "m²", "degC": "°C", "ohm": "Ω", "1": ""}


def attributes(name: str) -> dict[str, str]:
    """Return what is known of a quantity: nothing, for a field of a user's own law."""
    if name in QUANTITIES:
        return dict(zip(("units", "long_name"), QUANTITIES[name], strict=True))
    return {"units": _FIELD_UNITS[name]} if name in _FIELD_UNITS else {}


def printed(units: str) -> str:
    return _PRINTED.get(units, units)


def printed_unit(name: str) -> str:
    return printed(attributes(name).get("units", ""))

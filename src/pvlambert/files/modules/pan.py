"""PVsyst's .PAN module files, in their text form."""

from dataclasses import replace
from typing import Any

import numpy as np

from pvlambert.engine.checks import warn
from pvlambert.files import pvsyst
from pvlambert.modules.layouts import is_film, is_monolithic
from pvlambert.modules.pvsyst import PVsystModule

_REQUIRED = ("NCelS", "Isc", "Voc", "muISC", "RShunt", "Rp_0", "RSerie", "Gamma")
_DEFAULTS = {"GRef": 1000.0, "TRef": 25.0, "Rp_Exp": 5.5, "muGamma": 0.0, "D2MuTau": 0.0}
_OPTIONAL = (
    "PNom",
    "muPmpReq",
    "Width",
    "Height",
    "NOCT",
    "BifacialityFactor",
    "LIDLoss",
    "NCelP",
    "NDiode",
)
_KEYS = (*_REQUIRED, *_DEFAULTS, *_OPTIONAL)
_OTHER_KEYS = ("Technol", "SubModuleLayout", "IAMMode", "B0_IAM")
_BAND_GAPS = {"mtsimono": 1.121, "mtsipoly": 1.121, "mtcdte": 1.5}  # eV
_BUILT_IN_VOLTAGE = 0.9  # V for each junction
_NAMEPLATE_TOLERANCE = 0.01
_COEFFICIENT_TOLERANCE = 0.03  # %/K


def parse_pan(text: str, name: str) -> PVsystModule:
    """Return the module of a .PAN text. Warnings carry the file's `name`."""
    entries = pvsyst.read_entries(text, ".PAN", (*_KEYS, *_OTHER_KEYS))
    values = _numbers(entries)
    technology = entries.get("technol", (0, ""))[1].lower()
    cells = values["NCelS"]
    built_in = _BUILT_IN_VOLTAGE * cells * _junctions(technology)
    module = PVsystModule(
        I_L_ref=values["Isc"],  # this and the next are solved for below
        I_o_ref=1e-9,
        alpha_sc=values["muISC"] / 1000,
        gamma_ref=values["Gamma"],
        mu_gamma=values["muGamma"],
        R_sh_ref=values["RShunt"],
        R_sh_0=values["Rp_0"],
        R_sh_exp=values["Rp_Exp"],
        R_s=values["RSerie"],
        cells_in_series=int(cells) if cells.is_integer() else cells,
        irrad_ref=values["GRef"],
        temp_ref=values["TRef"],
        d2mutau=values["D2MuTau"],
        NsVbi=built_in if values["D2MuTau"] else np.inf,
        noct=values.get("NOCT") or None,
        bifaciality=values.get("BifacialityFactor"),
        lid=values["LIDLoss"] / 100 if "LIDLoss" in values else None,
        **_size(values),
        **_layout(values, technology, entries.get("submodulelayout", (0, ""))[1].lower()),
    )
    module = _through_end_points(module, values["Isc"], values["Voc"])
    band_gap = _BAND_GAPS.get(technology) or _band_gap(module, values.get("muPmpReq"))
    module = replace(module, EgRef=band_gap)
    _compare_with_ratings(module, values, name)
    try:
        return replace(module, iam_profile=_iam_profile(entries))
    except ValueError as error:  # the law does not need it
        warn(f"{name}: the incidence-angle profile is left out: {error}")
        return module


def _size(values: dict[str, float]) -> dict[str, Any]:
    width, length = sorted([values.get("Width", 0.0), values.get("Height", 0.0)])
    return {"length": length, "width": width, "area": length * width} if width > 0 else {}


def _layout(values: dict[str, float], technology: str, layout: str) -> dict[str, Any]:
    """Return the flags for the wiring of the cells. A file leaves out the layout "in length"."""
    if is_film(technology.removeprefix("mt")):
        return {"thin_film" if is_monolithic(True, values["Isc"]) else "unknown_layout": True}
    is_twin = layout == "sltwinhalfcells"
    is_plain = layout in ("", "slinlength") and values.get("NCelP", 1) == 1
    flags = {"half_cut": is_twin} if is_twin or is_plain else {}
    if not flags or values.get("NDiode", 3) != 3:
        flags["unknown_layout"] = True
    return flags


def _compare_with_ratings(module: PVsystModule, values: dict[str, float], name: str) -> None:
    power = module.max_power(module.irrad_ref, module.temp_ref)
    if (nameplate := values.get("PNom")) and abs(power / nameplate - 1) > _NAMEPLATE_TOLERANCE:
        warn(
            f"{name}: the parameters give {power:.1f} W at STC, but its PNom is {nameplate:g} W "
            f"({power / nameplate - 1:+.1%})"
        )
    slope = module.temperature_coefficients().gamma_pmp
    if (stated := values.get("muPmpReq")) and abs(slope - stated) > _COEFFICIENT_TOLERANCE:
        warn(
            f"{name}: the parameters give a power coefficient of {slope:.3f} %/K, but its "
            f"muPmpReq is {stated:g} %/K"
        )


def _iam_profile(entries: pvsyst.Entries) -> tuple[tuple[float, float], ...] | None:
    """Return the profile's points, or ASHRAE's model at each degree where the file chooses that."""
    if entries.get("iammode", (0, ""))[1].lower() == "ashrae" and "b0_iam" in entries:
        b0, angles = pvsyst.numbers(entries, ["B0_IAM"])["B0_IAM"], np.arange(91.0)
        factors = np.maximum(1 - b0 * (1 / np.cos(np.radians(angles)) - 1), 0)
        return tuple(zip(angles, factors, strict=True))
    points = pvsyst.points(entries, "IAMProfile", "an angle and a factor")
    return tuple((angle, factor) for angle, factor in points) or None


def _numbers(entries: pvsyst.Entries) -> dict[str, float]:
    if absent := [key for key in _REQUIRED if key.lower() not in entries]:
        raise ValueError(f"the .PAN file gives no {', '.join(absent)}")
    values = _DEFAULTS | pvsyst.numbers(entries, _KEYS)
    for key in _REQUIRED:
        if key not in ("muISC", "RSerie") and values[key] <= 0:
            line, cell = entries[key.lower()]
            raise ValueError(f"line {line}: {key} must be above 0, not {cell}")
    return values


def _junctions(technology: str) -> int:
    if "tripl" in technology:
        return 3
    return 2 if "tandem" in technology or technology == "mtucsi_asih" else 1


def _through_end_points(module: PVsystModule, i_sc: float, v_oc: float) -> PVsystModule:
    """Solve for the photocurrent and saturation current, in which the diode equation is linear."""
    device = module.at(module.irrad_ref, module.temp_ref)
    diode_voltage = np.array([i_sc * module.R_s, v_oc])
    with np.errstate(all="ignore"):
        collected = 1 - module.d2mutau / (module.NsVbi - diode_voltage)
        lost = np.expm1(diode_voltage / device.nNsVth)
        supplied = np.array([i_sc, 0.0]) + diode_voltage / device.resistance_shunt
        determinant = collected[0] * lost[1] - collected[1] * lost[0]
        photocurrent = (supplied[0] * lost[1] - supplied[1] * lost[0]) / determinant
        saturation = (supplied[0] * collected[1] - supplied[1] * collected[0]) / determinant
    if not (diode_voltage[0] < v_oc < module.NsVbi and photocurrent > 0 and saturation > 0):
        raise ValueError(
            "no diode meets the .PAN file's Isc and Voc with its RSerie, RShunt, Gamma and NCelS"
        )
    return replace(module, I_L_ref=float(photocurrent), I_o_ref=float(saturation))


def _band_gap(module: PVsystModule, gamma_pmp: float | None) -> float:
    """Return the band gap that gives a power coefficient, which is linear in it."""
    if not gamma_pmp:
        raise ValueError("the .PAN file needs muPmpReq, since its Technol has no known band gap")
    at_one, at_two = (
        replace(module, EgRef=np.array([1.0, 2.0])).temperature_coefficients().gamma_pmp
    )
    with np.errstate(all="ignore"):
        band_gap = float(1 + (gamma_pmp - at_one) / (at_two - at_one))
    if not 0 < band_gap < np.inf:
        raise ValueError("no band gap meets the .PAN file's muPmpReq with its other parameters")
    return band_gap

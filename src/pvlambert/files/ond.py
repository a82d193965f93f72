"""PVsyst's .OND inverter files, in their text form."""

from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.files import pvsyst
from pvlambert.plant.inverters import SandiaInverter

_WINDOW = {"Mppt_low": "VMppMin", "Mppt_high": "VMPPMax", "Vdcmax": "VAbsMax"}
_HEAT_LIMITS = {"TPLim1": "PLim1", "TPLimAbs": "PLimAbs"}  # °C, and kW: a 0 is not written
_KEYS = (
    *("PNomConv", "VmppNom", "Night_Loss", "TPNom"),
    *_WINDOW.values(),
    *_HEAT_LIMITS,
    *_HEAT_LIMITS.values(),
)
_LOW_LOAD = 0.1  # of the rating. Below it little energy is made, so an error counts for less
_WORST_FIT = 0.02  # real curves fit within a quarter of this


def parse_ond(text: str) -> SandiaInverter:
    """Return the inverter of an .OND text."""
    if not pvsyst.is_pvsyst(text):
        raise ValueError("this is no .OND file: it has no line 'PVObject_=pvGInverter'")
    entries = pvsyst.read_entries(text, ".OND", (*_KEYS, "VNomEff"))
    values = pvsyst.numbers(entries, _KEYS)
    if values.get("PNomConv", 0) <= 0:
        raise ValueError("the .OND file gives no rated power above 0, as PNomConv")
    window = {field: values.get(key) or None for field, key in _WINDOW.items()}
    return SandiaInverter(
        **_fit(_curves(entries, values), 1000 * values["PNomConv"]),
        **window,
        Pnt=values.get("Night_Loss", 0.0),
        derate=_derating(values),
    )


def _curves(entries: pvsyst.Entries, values: dict[str, float]) -> dict[float, Floats]:
    """Return rows of DC and AC power by voltage: the file's three curves, or else its one."""
    names = ["ProfilPIOV1", "ProfilPIOV2", "ProfilPIOV3"]
    if "vnomeff" in entries and any(name.lower() in entries for name in names):
        voltages = pvsyst.listed(entries["vnomeff"], 3, "three voltages")
        if len(set(voltages)) < 3 or min(voltages) <= 0:
            raise ValueError(f"line {entries['vnomeff'][0]}: VNomEff needs three distinct voltages")
    elif "profilpio" in entries:
        # One curve holds at every voltage, so any voltage will do as its own.
        names, voltages = ["ProfilPIO"], [values.get("VmppNom") or values.get("VMPPMax") or 1.0]
    else:
        raise ValueError(
            "the .OND file has no efficiency curve (ProfilPIO, or VNomEff with ProfilPIOV1 to 3); "
            "save it again from PVsyst, or give a PVWattsInverter of its rating and efficiency"
        )
    return {voltage: _curve(entries, name) for voltage, name in zip(voltages, names, strict=True)}


def _curve(entries: pvsyst.Entries, name: str) -> Floats:
    points = np.reshape(pvsyst.points(entries, name, "a DC power and an AC power"), (-1, 2))
    points = np.unique(points[points[:, 0] > 0], axis=0)
    if len(points) < 3:
        raise ValueError(f"the efficiency curve {name} has {len(points)} points, and needs three")
    for dc, ac in points:
        if not 0 <= ac <= dc:
            raise ValueError(f"the efficiency curve {name} gives {ac:g} W of AC for {dc:g} W of DC")
    return points


def _fit(curves: dict[float, Floats], rating: float) -> dict[str, Any]:
    """Return the Sandia model's parameters that keep the curves' efficiency best.

    pvlib's fit weighs each error in watts, which can leave over 0.5% at low load. So it is only
    the start, for a fit of the relative errors and then of their cubes, to lower the worst.
    """
    from scipy.optimize import least_squares

    voltage = np.repeat(list(curves), [len(points) for points in curves.values()])
    dc, ac = np.concatenate(list(curves.values())).T
    if not rating / 2 < ac.max() < 2 * rating:
        raise ValueError(
            f"the efficiency curves end at {ac.max():,.0f} W, but PNomConv is {rating / 1000:g} kW"
        )
    free = ["Pdco", "Pso", "C0", "C1", "C2", "C3"][: 6 if len(curves) == 3 else 3]
    fixed = {"Paco": rating, "Vdco": float(np.median(list(curves))), "C1": 0, "C2": 0, "C3": 0}

    scale = np.where(ac < 0.99 * _LOW_LOAD * rating, 2 * _LOW_LOAD * rating, ac)

    def errors(trial: Floats) -> Any:
        model = _unlimited(voltage, dc, fixed | dict(zip(free, trial, strict=True)))
        return (model - ac) / scale

    start = _fit_by_pvlib(curves, rating)
    best = np.nan_to_num([start[name] for name in free])
    best[1] = max(best[1], 0.0)
    lowest = [0.0 if name == "Pso" else -np.inf for name in free]
    if best[0] > best[1]:
        for residuals in (errors, lambda trial: (errors(trial) / 0.005) ** 3):
            best = least_squares(residuals, best, bounds=(lowest, np.inf), x_scale="jac").x
    if not (best[0] > best[1] and np.abs(errors(best)).max() <= _WORST_FIT):
        raise ValueError(
            f"no smooth curve comes within {_WORST_FIT:.0%} of the file's efficiencies; "
            "check the points of its ProfilPIO curves"
        )
    return fixed | dict(zip(free, best.tolist(), strict=True))


def _fit_by_pvlib(curves: dict[float, Floats], rating: float) -> Any:
    from pvlib.inverter import fit_sandia

    if len(curves) == 1:  # pvlib needs three, so this one stands at the voltages beside it too
        curves = {voltage + k: points for voltage, points in curves.items() for k in (-1, 0, 1)}
    voltages = sorted(curves)
    counts = [len(curves[voltage]) for voltage in voltages]
    dc, ac = np.concatenate([curves[voltage] for voltage in voltages]).T
    levels = np.repeat(["Vmin", "Vnom", "Vmax"], counts)
    with np.errstate(all="ignore"):
        return fit_sandia(ac, dc, np.repeat(voltages, counts), levels, rating, 0.0)


def _unlimited(voltage: Floats, dc: Floats, model: dict[str, Any]) -> Any:
    """Return the model's AC power with no clipping, since a file's curve may pass the rating."""
    off = voltage - model["Vdco"]
    full, start, curvature = (
        model[name] * (1 + model[slope] * off)
        for name, slope in (("Pdco", "C1"), ("Pso", "C2"), ("C0", "C3"))
    )
    return (dc - start) * (model["Paco"] / (full - start) + curvature * (dc - full))


def _derating(values: dict[str, float]) -> dict[float, float] | None:
    """Return the share of the rating by temperature, from the hottest that allows it all."""
    if not values.get("TPNom"):
        return None
    shares = {values["TPNom"]: 1.0}
    for temperature, power in _HEAT_LIMITS.items():
        # A first limit with no power is one that was never filled in.
        is_given = power in values or temperature == "TPLimAbs"
        if is_given and values.get(temperature, 0) > max(shares):
            shares[values[temperature]] = min(values.get(power, 0) / values["PNomConv"], 1.0)
    return shares if len(shares) > 1 else None

"""Sánchez García, Kristensen and Strandberg (2021): the maximum power point in closed form.

The paper's 18 measured cells are not published, so every cell here is synthetic. Prints both
approximations beside the exact values, and saves Figs 1 to 7 as sanchez_2021.png.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.constants import Boltzmann, elementary_charge

import pvlambert as pl
from pvlambert.papers import sanchez_fit, sanchez_mpp, singal_mpp

I_SC, V_OC, R_S, VOLTS_PER_KELVIN = 9.0, 0.63, 0.004, Boltzmann / elementary_charge
THERMAL = 298.15 * VOLTS_PER_KELVIN
FORMS = {"Sanchez": sanchez_mpp, "Singal": singal_mpp}


def cell(i_sc, v_oc, series, nNsVth, shunt=np.inf):
    saturation = i_sc * np.exp(-v_oc / nNsVth)
    return pl.SingleDiode(i_sc - saturation, saturation, series, shunt, nNsVth)


def maxima(*given):
    return {"exact": cell(*given).max_power_point()} | {n: f(*given) for n, f in FORMS.items()}


def show(title, rows, columns):
    table = pd.DataFrame(rows, columns).T
    print(f"{title}\n{table.to_string(float_format='{:.7g}'.format)}\n")


rows = {name: [x.i_mp, x.v_mp, x.p_mp] for name, x in maxima(I_SC, V_OC, R_S, THERMAL).items()}
show("A cell of 9 A, 0.63 V and 4 milliohm.", rows, ["Imp (A)", "Vmp (V)", "Pmp (W)"])

rows = {
    f"r = {r}": [x.p_mp for x in maxima(I_SC, V_OC, r * V_OC / I_SC, THERMAL).values()]
    for r in (0, 0.1, 0.2, 0.3, 0.4, 0.45)
}
show("Pmp (W) against r = Isc Rs / Voc. The paper calls the two alike.", rows, ["exact", *FORMS])

true = cell(I_SC, V_OC, R_S, THERMAL)
points, k = true.curve(points=50), true.key_points()
corners, r_oc = (k.i_sc, k.v_oc, k.i_mp, k.v_mp), true.dynamic_resistance(k.v_oc)
ideal = {"resistance_series": 0, "resistance_shunt": np.inf}
estimates = {
    "fit, Rs = 0": pl.fit.curve(points.voltage, points.current, fixed=ideal).device,
    "eq. 9, Rs = 0": sanchez_fit(*corners, resistance_series=0),
    "eq. 9, Rs = R0": sanchez_fit(*corners, resistance_series=r_oc),
    "eqs. 11-12": sanchez_fit(*corners, r_oc=r_oc),
}
printed = dict(zip(estimates, [1.37, 1.32, 0.80, "-"], strict=True))
rows = {name: [printed[name], device.nNsVth / THERMAL] for name, device in estimates.items()}
show("Fig. 4's diode factors.", rows, ["printed, for their cell", "ours, for a true 1"])

figure = Figure(figsize=(10, 12), layout="constrained")
figure.suptitle("After Sánchez García, Kristensen and Strandberg (2021), on synthetic cells")
top, middle, bottom = figure.subfigures(3, height_ratios=(3, 5, 4))

kelvin = np.linspace(293, 343, 6)
warming = kelvin - 298.15  # with coefficients that are usual for silicon
found = maxima(I_SC * (1 + 5e-4 * warming), V_OC - 0.002 * warming, R_S, kelvin * VOLTS_PER_KELVIN)
LABELS = {"v_mp": "Vmp (V)", "i_mp": "Imp (A)", "p_mp": "Pmp (W)"}
for number, (ax, key) in enumerate(zip(top.subplots(1, 3), LABELS, strict=True), 1):
    for (name, point), pen in zip(found.items(), ("k-", "C0o", "C1x"), strict=True):
        ax.plot(kelvin, getattr(point, key), pen, label=name)
    ax.set(xlabel="Temperature (K)", ylabel=LABELS[key], title=f"Fig. {number}")
ax.legend()

labels, devices = list(estimates)[:3], list(estimates.values())[:3]
ax = pl.plot.fit(points.voltage, points.current, devices, labels=labels, ax=middle.subplots())
ax.set_title("Fig. 4")

rng = np.random.default_rng(2021)  # these cells have a shunt, which both forms ignore
series, factor, shunt = rng.uniform([0.002, 1, 2], [0.005, 1.2, 20], (18, 3)).T
cells = cell(I_SC, V_OC, series, factor * THERMAL, shunt)
k = cells.key_points()
corners, r_oc = (k.i_sc, k.v_oc, k.i_mp, k.v_mp), cells.dynamic_resistance(k.v_oc)
for ax, key in zip(bottom.subplots(1, 2), ("v_mp", "p_mp"), strict=True):
    for way, given, colour in (
        ("Rs = R0", "resistance_series", "C0"),
        ("eqs. 11-12", "r_oc", "C1"),
    ):
        fit = sanchez_fit(*corners, **{given: r_oc})
        for (name, form), marker in zip(FORMS.items(), "ox", strict=True):
            point = form(k.i_sc, k.v_oc, fit.resistance_series, fit.nNsVth)
            error = 100 * (getattr(point, key) / getattr(k, key) - 1)
            ax.plot(range(1, 19), error, colour + marker, label=f"{name}, {way}")
    ax.set(xlabel="Cell", xticks=range(2, 19, 2), ylabel=f"Error in {LABELS[key][:3]} (%)")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
bottom.suptitle("Figs 5-7")
figure.savefig("sanchez_2021.png", dpi=200)

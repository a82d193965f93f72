"""Mitroi et al. (2019): one module against irradiance, temperature and its own parameters.

Prints Tables 2 and 3 beside ours, and saves Figs 2 to 5 as mitroi_2019.png.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pvlambert as pl

KELVIN = 273.15
REFERENCE = 298 - KELVIN
module = pl.MitroiModule.example()


def show(title, columns, rows):
    print(f"{title}\n{pd.DataFrame(columns, rows).to_string(float_format='{:.7g}'.format)}\n")


ours = module.key_points(1000, REFERENCE)
show(
    "Table 2. The photocurrent is inferred from the printed Isc, which so agrees by construction.",
    {
        "datasheet": [8.963, 38.1, 259.999, "-"],
        "printed": [8.441, 38.2, 245.525, 76.54],
        "ours": [ours.i_sc, ours.v_oc, ours.p_mp, 100 * ours.fill_factor],
    },
    ["Isc (A)", "Voc (V)", "Pmp (W)", "FF (%)"],
)
dimmed = module.key_points([900, 500, 300, 200], REFERENCE)
show(
    "Table 3. Vmp and Imp over their values at 1000 W/m2.",
    {
        "Vmp datasheet": [0.997, 0.976, 0.954, 0.934],
        "Vmp printed": [1.000, 0.989, 0.967, 0.956],
        "Vmp ours": dimmed.v_mp / ours.v_mp,
        "Imp datasheet": [0.900, 0.498, 0.295, 0.197],
        "Imp printed": [0.899, 0.497, 0.296, 0.194],
        "Imp ours": dimmed.i_mp / ours.i_mp,
    },
    ["900 W/m2", "500 W/m2", "300 W/m2", "200 W/m2"],
)
loss = 100 * (1 - module.max_power(1000, 328 - KELVIN) / ours.p_mp)
show("From 298 to 328 K.", {"printed": [19.48], "ours": [loss]}, ["Loss of power (%)"])

figure = Figure(figsize=(10, 16), layout="constrained")
figure.suptitle("After Mitroi et al. (2019)")
panels = figure.subplots(6, 2)
points = module.at(1000, REFERENCE).curve()
ax = pl.plot.curve(points, ax=panels[0, 0])
# The paper draws the datasheet's whole curve, but tabulates only its ends.
ax.plot([0, 38.1], [8.963, 0], "kx", label="datasheet")
ax.legend()
ax.set_title("Fig. 2")
pl.plot.curve(points, output="power", ax=panels[0, 1]).set_title("Ours: the same, as power")

STUDIES = {  # one thing varies in each, and nothing else is refitted
    "3": ("irradiance", [200, 300, 500, 900, 1000], "Irradiance", "W/m²"),
    "4a": ("R_s", [0.0246, 0.246, 1.232, 2.46], "Series resistance", "Ω"),
    "4b": ("R_sh_ref", [45.969, 459.69, 45969], "Shunt resistance", "Ω"),
    "4c": ("gamma_ref", [1, 1.18, 1.5, 1.75], "Diode factor", ""),
    "5": ("kelvin", [253, 273, 283, 323], "Temperature", "K"),
}
print("Our Pmp (W) at the figures' values.")
for number, (left, right) in zip(STUDIES, panels[1:], strict=True):
    varied, values, name, unit = STUDIES[number]
    given = {"irradiance": 1000, "kelvin": 298, varied: np.array(values)}
    conditions = given.pop("irradiance"), given.pop("kelvin") - KELVIN
    device = replace(module, **given).at(*conditions)
    best = device.max_power_point()
    pl.plot.curve(device.curve(), labels=[f"{x:g} {unit}" for x in values], maximum=best, ax=left)
    left.set_title(f"Fig. {number}: {name.lower()}")
    right.plot(values, best.p_mp, "ko-")
    right.set(xlabel=f"{name} ({unit})" if unit else name, ylabel="Maximum power (W)")
    right.set_xscale("log" if varied == "R_sh_ref" else "linear")
    right.grid(alpha=0.3)
    print(f"Fig. {number:3}", *(f"{p:9.7g}" for p in best.p_mp))
figure.savefig("mitroi_2019.png", dpi=200)

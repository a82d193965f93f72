"""Suthar, Singh and Saini (2013): four circuit models of a module, from its datasheet.

Prints Table II beside ours, and saves Figs 4 to 16 as suthar_2013.png. The irradiances,
temperatures and resistances are our choice, since the figures' legends were not available.
"""

from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

import pvlambert as pl

module = pl.SutharModule.example()  # its series resistance is inferred from Table II
single, double = module.at(1000, 25), replace(module, gamma_2=2).at(1000, 25)


def row(device):
    points = device.key_points()
    return [points.i_sc, points.v_oc, points.i_mp, points.v_mp, points.p_mp]


table = {
    "datasheet": [2.4, 21.8, 2.25, 17, 37],
    "Rs only, printed": [2.4, 21.7, 2.21, 17, 37.58],
    "Rs only, ours": row(single),
    "double diode, printed": [2.4, 20.7, 2.17, 16, 34.11],
    "double diode, ours": row(double),
    "ideal, ours": row(replace(module, R_s=0).at(1000, 25)),
    "Rs and 300 ohm shunt, ours": row(replace(module, R_sh_ref=300).at(1000, 25)),
}
table = pd.DataFrame(table, ["Isc (A)", "Voc (V)", "Imp (A)", "Vmp (V)", "Pmp (W)"]).T
print(f"Table II.\n{table.to_string(float_format='{:.7g}'.format)}\n")

G, T, N, R = [200, 400, 600, 800, 1000], [0, 25, 50, 75], [1, 1.5, 2], [0, 0.4, 0.79, 1.6]
FIGURES = {
    "Figs 4-5": {f"{g} W/m²": module.at(g, 25) for g in G},
    "Figs 6-7": {f"{t} °C": module.at(1000, t) for t in T},
    "Fig. 8": {"one module": single, "two in parallel": single.scaled(parallel=2)},
    "Figs 9-10": {f"n = {n}": replace(module, gamma_ref=n).at(1000, 25) for n in N},
    "Figs 11-12": {f"Rs = {r} Ω": replace(module, R_s=r).at(1000, 25) for r in R},
    "Figs 13-16": {"single diode": single, "double diode": double},
}
figure = Figure(figsize=(10, 16), layout="constrained")
figure.suptitle("After Suthar, Singh and Saini (2013)")
print("Our Pmp (W) for each curve.")
for (name, devices), (left, right) in zip(FIGURES.items(), figure.subplots(6, 2), strict=True):
    for label, device in devices.items():
        pl.plot.curve(device.curve(), ax=left)
        pl.plot.curve(device.curve(), output="power", labels=[label], ax=right)
    left.set_title(name)
    print(f"{name:10}", *(f"{device.max_power():9.7g}" for device in devices.values()))
figure.savefig("suthar_2013.png", dpi=200)

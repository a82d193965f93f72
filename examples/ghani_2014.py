"""Ghani et al. (2014): five parameters from five points, and what their errors cost in yield.

Only the paper's opening was available, so no printed result is known. The methods' steps are
reconstructed, and the devices and weather are our choice. Saves Fig. 3 and two pictures of our
own as ghani_2014.png.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from matplotlib.figure import Figure

import pvlambert as pl


def show(title, table):
    print(f"{title}\n{table.to_string(float_format='{:.7g}'.format)}\n")


module = pl.MitroiModule.example()
true = module.at(1000, module.temp_ref)
k = true.key_points()
r_sc, r_oc = true.dynamic_resistance([0, k.v_oc])
five = np.array([0, k.v_oc / 2, k.v_mp, (k.v_mp + k.v_oc) / 2, k.v_oc])
phang = pl.papers.phang_fit(k.i_sc, k.v_oc, k.i_mp, k.v_mp, r_oc, r_sc)
newton = pl.papers.ghani_fit(five, true.current(five), start=phang)
devices = {"true": true, "Phang": phang, "five-point Newton": newton}
rows = {name: [*vars(d).values()][:5] for name, d in devices.items()}
table = pd.DataFrame(rows, ["IL (A)", "I0 (A)", "Rs (ohm)", "Rsh (ohm)", "nNsVth (V)"])
show("Reconstructed: both methods on exact points of Mitroi's module.", table)

sheet = {"i_sc": 8.21, "v_oc": 32.9, "i_mp": 7.61, "v_mp": 26.3}
ishaque = pl.papers.ishaque_fit(**sheet, cells_in_series=54)
table = pd.DataFrame({"datasheet": sheet, "Ishaque": vars(ishaque.key_points())}).dropna()
show("Reconstructed: Ishaque's two diodes for the Kyocera KC200GT, in A and V.", table)

weather = pl.read_weather(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
light, air = weather.data.ghi, weather.data.temp_air
flat = replace(weather, data=pd.DataFrame({"poa_global": light, "temp_cell": air + light / 32}))
study = pl.yield_sensitivity(module, flat, change=0.05)
show(
    "Reconstructed: a year lying flat in Greensboro, with each parameter moved by 5%.",
    study[["energy", "percent_down", "percent_up", "p_mp_elasticity"]],
)

figure = Figure(figsize=(8, 12), layout="constrained")
figure.suptitle("After Ghani et al. (2014)")
top, middle, bottom = (part.subplots() for part in figure.subfigures(3, height_ratios=(4, 5, 3)))
pl.plot.curve(true.curve(), maximum=k, ax=top).set_title("Fig. 3: the tangents at both ends")
top.plot([0, k.v_oc], [k.i_sc, k.i_sc - k.v_oc / r_sc], "k--", label=f"−dV/dI = {r_sc:.4g} Ω")
top.plot([k.v_oc - r_oc * k.i_sc, k.v_oc], [k.i_sc, 0], "k:", label=f"−dV/dI = {r_oc:.4g} Ω")
top.legend(loc="lower left")
points = true.curve(points=40)
labels = ["Phang", "five-point Newton"]
pl.plot.fit(points.voltage, points.current, [phang, newton], labels=labels, ax=middle)
middle.set_title("Ours: both methods against the true curve")
pl.plot.sensitivity(study, ax=bottom).set_title("Ours: each parameter moved by 5%")
figure.savefig("ghani_2014.png", dpi=200)

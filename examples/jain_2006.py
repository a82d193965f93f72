"""Jain, Sharma and Kapoor (2006): an array of 324 cells in series by 18 strings.

The paper prints no numbers, so this sets what its equations give beside the exact values. It
saves Figs 1 and 2 as jain_2006.png, with a shaded string and two loads that are our own.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pvlambert as pl
from pvlambert.circuit import Bypass, Series

cell = pl.SingleDiode(0.8, 5e-4, 0.05, 1e5, 0.073)  # 0.73 V is printed, which no silicon cell has
array = cell.scaled(series=324, parallel=18)
best = array.key_points()

light = np.full((18, 18), 0.8)  # blocks, cells
light[:2] = [[0.4], [0.2]]
blocks = Series(replace(cell, photocurrent=light))
plain, bypassed = Series(blocks), Series(Bypass(blocks))
lumped = pl.papers.jain_lumped(replace(cell, photocurrent=light.ravel()))


def show(title, rows, columns):
    table = pd.DataFrame(rows, columns).T
    print(f"{title}\n{table.to_string(float_format='{:.7g}'.format)}\n")


slope = array.resistance_series + array.resistance_shunt  # eqs. 4 and 8 are straight lines
no_dark_current = replace(array, photocurrent=array.photocurrent - array.saturation_current)
show(
    "The printed equations.",
    {
        "Cell Voc, with 0.73 V (V)": [replace(cell, nNsVth=0.73).voltage(0), cell.voltage(0)],
        "Array Voc, without I0 (V)": [no_dark_current.voltage(0), best.v_oc],
        "Array Vmp, eq. 4 (V)": [best.v_oc - slope * best.i_mp, best.v_mp],
        "Array Imp, eq. 8 (A)": [best.i_sc - best.v_mp / slope, best.i_mp],
        "Shaded Voc, lumped (V)": [lumped.voltage(0), plain.voltage(0)],
        "Shaded Pmp, lumped (W)": [lumped.max_power(), plain.max_power()],
    },
    ["paper's way", "ours"],
)
maxima = {"Cell": cell, "Array": array, "Shaded string": plain, "With bypass diodes": bypassed}
loads = {"Array on 10 ohm": (10, 0), "Array on 100 V and 1 ohm": (1, 100)}
rows = {f"{name}, maximum": vars(x.max_power_point()).values() for name, x in maxima.items()}
for name, (resistance, emf) in loads.items():
    point = array.operating_point(resistance=resistance, emf=emf)
    rows[name] = point.current, point.voltage, point.power
show("Our operating points.", {k: list(v) for k, v in rows.items()}, ["I (A)", "V (V)", "P (W)"])

figure = Figure(figsize=(12, 7), layout="constrained")
figure.suptitle("After Jain, Sharma and Kapoor (2006)")
first, second, third, fourth = figure.subplots(2, 2).flat
points = array.curve()
first.plot(points.current, points.power, best.i_mp, best.p_mp, "ko")
first.set(xlabel="Current (A)", ylabel="Power (W)", title="Fig. 1")
first.grid(alpha=0.3)
pl.plot.curve(points, output="power", maximum=best, ax=second).set_title("Fig. 2")
for name, device in {"exact": plain, "lumped": lumped}.items():
    pl.plot.curve(device.curve(), output="power", labels=[name], ax=third)
third.set_title("Our shaded string")
pl.plot.peaks(bypassed, unshaded=cell.scaled(series=324), ax=fourth)
fourth.set_title("The same, with bypass diodes")
figure.savefig("jain_2006.png", dpi=200)

"""The loss from row shade and the gain from rear light, here and in SAM's Pvsamv1.

`python -m benchmarks.sam_rows` prints the table of docs/rows.md.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import pvlambert as pl
from benchmarks.sam import PLANTS, ours, sam
from benchmarks.waterfalls import as_table

LENGTH, BREADTH = 1.948, 0.976  # of the module, in m
PORTRAIT = pl.Rows(gcr=0.4, width=LENGTH, bifaciality=0.7)
LANDSCAPE = replace(PORTRAIT, width=2 * BREADTH, layout="landscape", modules_up=2)
BLOCK = {name: PLANTS["tracker"][name] for name in ("inverter", "series", "strings", "azimuth")}
FIXED = BLOCK | {"tilt": 25}
BACKTRACKING = BLOCK | {"tilt": 0, "tracker": {"max_angle": 60, "backtrack": True, "gcr": 0.4}}
FOLLOWING = BLOCK | {"tilt": 0, "tracker": {"max_angle": 60, "backtrack": False}}
CASES = {
    "fixed at 25°, coverage 0.6, portrait": (FIXED, replace(PORTRAIT, gcr=0.6)),
    "fixed at 25°, coverage 0.6, landscape": (FIXED, replace(LANDSCAPE, gcr=0.6)),
    "backtracking, portrait": (BACKTRACKING, PORTRAIT),
    "not backtracking, portrait": (FOLLOWING, PORTRAIT),
    "not backtracking, landscape": (FOLLOWING, LANDSCAPE),
}


def sams_rows(plant, rows):
    """Return SAM's inputs for rows that are 1000 modules long, with no rack behind them."""
    lower_edge = rows.height - rows.width / 2 * np.sin(np.radians(plant["tilt"]))
    return {
        "subarray1_shade_mode": 1,  # "standard (non-linear)"
        "subarray1_backtrack": int(plant.get("tracker", {}).get("backtrack", False)),
        "subarray1_gcr": rows.gcr,
        "subarray1_mod_orient": int(rows.layout == "landscape"),
        "subarray1_nmodx": 1000,
        "subarray1_nmody": rows.modules_up,
        "subarray1_nstrings": 45_000,  # so that the unshaded first row counts for little
        "inverter_count": 100,
        "module_aspect_ratio": LENGTH / BREADTH,
        "cec_module_length": LENGTH,
        "cec_module_width": BREADTH,
        "cec_is_bifacial": int(rows.bifaciality > 0),
        "cec_bifaciality": rows.bifaciality,
        "cec_bifacial_ground_clearance_height": lower_edge,
        "cec_bifacial_transmission_factor": 0,
        "calculate_bifacial_electrical_mismatch": 0,
        "subarray1_rack_shading": 0,
    }


def compare(plant, rows):
    """Return the changes in DC energy, in percent."""
    front = replace(rows, bifaciality=0)
    alone, shaded, bifacial = (ours(plant, rows=r, inverter=None) for r in (None, front, rows))
    even = shaded.energy - shaded.waterfall()["mismatch"]
    found = {"pvlambert": (alone.energy, even, shaded.energy, bifacial.energy)}
    # SAM's shade modes are none, linear and non-linear.
    runs = [sams_rows(plant, front) | {"subarray1_shade_mode": mode} for mode in (0, 2, 1)]
    runs.append(sams_rows(plant, rows))
    found["SAM"] = [sam(plant, **changes)["annual_dc_gross"] for changes in runs]
    alone, even, shaded, bifacial = pd.DataFrame(found).to_numpy()
    ratios = {
        "less light": even / alone,
        "whole loss": shaded / alone,
        "rear gain": bifacial / shaded,
    }
    return 100 * (pd.DataFrame(ratios, [*found]).unstack() - 1)


def comparison():
    return pd.DataFrame({name: compare(*case) for name, case in CASES.items()}).T


def markdown(table):
    titles = [what if tool == "pvlambert" else "SAM's" for what, tool in table.columns]
    rows = [[name, *(f"{x:+.1f}%" for x in row)] for name, row in table.iterrows()]
    return as_table([["plant", *titles], *rows])


if __name__ == "__main__":
    print(markdown(comparison()))

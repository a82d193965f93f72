"""How uncertain is a year's yield, if the module's five parameters are?

Draws 5,000 modules around that of Mitroi et al. (2019), and saves yield_spread.png.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pvlib
from matplotlib.figure import Figure

import pvlambert as pl

# Standard deviations of each parameter's logarithm. They are illustrative, and independent;
# the errors of a real fit are correlated, which narrows the spread.
SPREADS = {"I_L_ref": 0.01, "I_o_ref": 0.10, "R_s": 0.10, "R_sh_ref": 0.25, "gamma_ref": 0.01}
DRAWS = 5000

rng = np.random.default_rng(2014)
module = pl.MitroiModule.example()
drawn = {name: getattr(module, name) * rng.lognormal(0, sd, DRAWS) for name, sd in SPREADS.items()}

weather = pl.read_weather(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
nominal = pl.annual_yield(module, weather).energy
energy = pl.annual_yield(replace(module, **drawn), weather).energy
p90, p50 = np.percentile(energy, [10, 50])  # nine modules in ten exceed P90

print(f"Nominal {nominal:.1f} kWh; P50 {p50:.1f}, P90 {p90:.1f}, deviation {energy.std():.1f} kWh")
for name, values in drawn.items():
    print(f"{name:10}{np.corrcoef(np.log(values), energy)[0, 1] ** 2:4.0%} of the variance")

figure = Figure(figsize=(7, 4), layout="constrained")
axes = figure.subplots()
axes.hist(energy, bins=60)
axes.axvline(p50, color="k", label=f"P50: {p50:.1f} kWh")
axes.axvline(p90, color="C1", label=f"P90: {p90:.1f} kWh")
axes.set(xlabel="Annual DC energy in Greensboro (kWh)", ylabel="Draws")
axes.legend()
figure.savefig("yield_spread.png", dpi=200)

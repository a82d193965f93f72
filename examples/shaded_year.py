"""A year's energy from a string behind another row, whose shadow climbs it as the sun sinks."""

from pathlib import Path

import numpy as np
import pvlib

import pvlambert as pl
from pvlambert.circuit import Series, from_module

TILT, GROUND_COVER, MODULES = 30.0, 0.55, 10
module = pl.MitroiModule.example()  # 60 cells, mounted in landscape: 6 rows of 10

weather, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
middles = weather.index - np.timedelta64(30, "m")  # each record is stamped at its hour's end
sun = pvlib.solarposition.get_solarposition(middles, site["latitude"], site["longitude"])
zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
sky = (weather[name].to_numpy() for name in ("dni", "ghi", "dhi"))
light = pvlib.irradiance.get_total_irradiance(TILT, 180, zenith, azimuth, *sky)
temperature = pvlib.temperature.faiman(
    light["poa_global"], weather["temp_air"].to_numpy(), weather["wind_speed"].to_numpy()
)

# The row in front hides the beam from the lowest cells. It ends two modules short of this one.
shadow = pvlib.shading.shaded_fraction1d(
    zenith, azimuth, 90, TILT, collector_width=1.0, pitch=1 / GROUND_COVER
)
covered = np.clip(6 * shadow[:, None] - np.arange(60) // 10, 0, 1)  # hour, cell
covered = covered[:, None, :] * (np.arange(MODULES) < MODULES - 2)[:, None]  # hour, module, cell
irradiance = light["poa_global"][:, None, None] - light["poa_direct"][:, None, None] * covered

modules = from_module(module, irradiance, temperature[:, None, None], breakdown_factor=1e-4)
energies = {  # each step is an hour, so W add up to Wh
    "no shade": MODULES * module.max_power(light["poa_global"], temperature).sum(),
    "the same light, spread evenly": MODULES
    * module.max_power(irradiance.mean(axis=(1, 2)), temperature).sum(),
    "a tracker on each module": modules.max_power().sum(),
    "one tracker for the string": Series(modules).max_power().sum(),
    "the same, from 250 V up": Series(modules)
    .max_power_point(limits=pl.Limits(v_min=250))
    .p_mp.sum(),
}
for name, energy in energies.items():
    print(f"{name:30}{energy / 1000:8.1f} kWh{energy / energies['no shade'] - 1:9.2%}")

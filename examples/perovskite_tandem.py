"""Which band gap suits a perovskite on silicon: in the laboratory, and over a year outdoors.

The subcells carry one current, so the gap that matches them under the reference spectrum need not
be best under the sky. The cells are illustrative: 1 m² each, with sharp absorption edges. The
spectrum is pvlib's for a clear sky, whatever the hour's clouds.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pvlib
import xarray as xr
from scipy.integrate import cumulative_trapezoid

import pvlambert as pl

TILT, SILICON_GAP, COLLECTED = 30, 1.12, 0.9
EV_NM, VOLTS_PER_KELVIN = 1239.842, 8.617333e-5
GAPS = np.linspace(1.60, 1.80, 11)


@pl.compiled
@dataclass(frozen=True, kw_only=True)
class Subcell(pl.Module):
    """A junction whose open-circuit voltage at 25 °C and 200 A/m² is `deficit` below its gap."""

    gap: float
    current: float
    deficit: float
    ideality: float
    R_s: float
    R_sh: float

    def at(self, irradiance, temperature):
        width = self.ideality * VOLTS_PER_KELVIN * (temperature + 273.15)
        at_25 = self.ideality * VOLTS_PER_KELVIN * 298.15
        saturation = 200 * np.exp(self.deficit / at_25 - self.gap / width)
        return pl.SingleDiode(
            self.current * irradiance / 1000, saturation, self.R_s, self.R_sh, width
        )


def currents(wavelength, spectra):
    """Return the top's and the bottom's A/m² in 1000 W/m² of each spectrum, for each gap."""
    absorbed = cumulative_trapezoid(spectra * wavelength / EV_NM, wavelength, initial=0)
    absorbed *= COLLECTED * 1000 / np.trapezoid(spectra, wavelength)[:, None]
    edges = EV_NM / np.append(GAPS, SILICON_GAP)
    up_to = np.array([np.interp(edges, wavelength, row) for row in absorbed])
    return up_to[:, :-1], up_to[:, -1:] - up_to[:, :-1]


def by_gap(values):
    return xr.DataArray(values, {"gap": GAPS})


reference = pvlib.spectrum.get_reference_spectra()["global"]
(top_current,), (bottom_current,) = currents(reference.index.values, reference.values[None])
top = Subcell(
    gap=by_gap(GAPS), current=by_gap(top_current), deficit=0.43, ideality=1.4, R_s=3e-4, R_sh=0.4
)
bottom = Subcell(
    gap=SILICON_GAP, current=by_gap(bottom_current), deficit=0.4, ideality=1.05, R_s=5e-5, R_sh=2.0
)
laboratory = pl.sweep(pl.Tandem(top=top, bottom=bottom, area=1.0))

weather = pl.read_weather(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
times = weather.data.index
sun = pl.compat.get_solarposition(times, weather.latitude, weather.longitude)
up = (sun.apparent_zenith < 88).to_numpy()
zenith, azimuth = sun.apparent_zenith[up].to_numpy(), sun.azimuth[up].to_numpy()
sky = pvlib.spectrum.spectrl2(
    zenith,
    pvlib.irradiance.aoi(TILT, 180, zenith, azimuth),
    TILT,
    ground_albedo=0.2,
    surface_pressure=pvlib.atmosphere.alt2pres(weather.altitude),
    relative_airmass=pvlib.atmosphere.get_relative_airmass(zenith),
    precipitable_water=2.0,
    ozone=0.31,
    aerosol_turbidity_500nm=0.1,
    dayofyear=times.day_of_year[up].to_numpy(),
)


def factor(outdoors, standard):
    """Return a subcell's current over that in the reference spectrum, and 1 with the sun down."""
    ratio = np.ones((len(times), len(GAPS)))
    ratio[up] = outdoors / standard
    return xr.DataArray(ratio, {"time": times.tz_convert(None).to_numpy(), "gap": GAPS})


blue, red = currents(sky["wavelength"], sky["poa_global"].T)
lights = {"top_light": factor(blue, top_current), "bottom_light": factor(red, bottom_current)}
steady = pl.annual_yield(pl.Tandem(top=top, bottom=bottom), weather, tilt=TILT).energy
varying = pl.annual_yield(pl.Tandem(top=top, bottom=bottom, **lights), weather, tilt=TILT).energy

print("gap (eV)  efficiency (%)  kWh/m², reference spectrum  kWh/m², spectrum of each hour")
for row in zip(
    GAPS, 100 * laboratory.efficiency.values, steady.values, varying.values, strict=True
):
    print("{:8.2f}{:16.2f}{:28.1f}{:31.1f}".format(*row))
print(f"Best gap in the laboratory: {float(laboratory.efficiency.idxmax()):.2f} eV")
print(f"Best gap over the year: {float(varying.idxmax()):.2f} eV")

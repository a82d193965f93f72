"""Yields by pvlib alone, one module and one plane at a time."""

import numpy as np
import pvlib

CEC_FIELDS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")


def power(module, irradiance, temperature):
    """Return a CEC module's maximum power in W."""
    irradiance, temperature = np.broadcast_arrays(irradiance, temperature)
    lit, watts = irradiance > 0, np.zeros(irradiance.shape)
    fields = [getattr(module, name) for name in CEC_FIELDS]
    device = pvlib.pvsystem.calcparams_cec(irradiance[lit], temperature[lit], *fields)
    watts[lit] = pvlib.singlediode.bishop88_mpp(*device, method="newton")[2]
    return watts


def sun(weather):
    site = weather.latitude, weather.longitude, weather.altitude
    position = pvlib.solarposition.get_solarposition(weather.data.index, *site)
    return position.apparent_zenith.to_numpy(), position.azimuth.to_numpy()


def plane(weather, position, tilt=30, azimuth=180, albedo=0.2):
    """Return the parts of the irradiance on a plane."""
    data = weather.data
    days = np.array([time.timetuple().tm_yday for time in data.index.tz_convert("UTC")])
    light = [data[name].to_numpy() for name in ("dni", "ghi", "dhi")]
    extra = pvlib.irradiance.get_extra_radiation(days)
    return pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, *position, *light, extra, albedo=albedo, model="haydavies"
    )


def cells(weather, light, mount=(-3.56, -0.075, 3)):
    air, wind = weather.data.temp_air.to_numpy(), weather.data.wind_speed.to_numpy()
    return pvlib.temperature.sapm_cell(light, air, wind, *mount)

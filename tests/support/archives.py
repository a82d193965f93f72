"""One made-up sky, written as each archive delivers it."""

from functools import cache

import h5py
import numpy as np
import pandas as pd
import pvlib
import xarray as xr

import pvlambert as pl

HOUR = pd.Timedelta("1h")
LATITUDES, LONGITUDES = [46.0, 45.0], [7.0, 8.0, 9.0]
MODULE = pl.cec_module("Canadian Solar Inc. CS5P-220M")


@cache
def sky(start="2021-06-26", days=10, step="h", north=0.0):
    """Return partly cloudy weather in our units, by pvlib's sun at the middle of each step."""
    length = pd.Timedelta(f"1{step}" if step.isalpha() else step)
    times = pd.date_range(start, periods=days * (24 * HOUR // length), freq=step) + length / 2
    latitudes = np.add(LATITUDES, north)
    zenith = [
        [pvlib.solarposition.get_solarposition(times, y, x, 0).apparent_zenith for x in LONGITUDES]
        for y in latitudes
    ]
    up = np.cos(np.radians(np.moveaxis(zenith, -1, 0))).clip(0)
    rng = np.random.default_rng(0)
    dni = 950 * rng.uniform(0.3, 1, up.shape) * np.exp(-0.14 / up.clip(1e-3))
    values = {"dni": dni, "bhi": dni * up, "dhi": 120 * up**0.8, "temp_air": 12 + 15 * up}
    values |= {"ghi": values["bhi"] + values["dhi"], "wind_speed": rng.uniform(1, 6, up.shape)}
    coords = {"time": times, "latitude": latitudes, "longitude": LONGITUDES}
    return xr.Dataset({name: (tuple(coords), x) for name, x in values.items()}, coords)


def east_roof(weather, **options):
    """An east roof shows a wrong clock, which a south roof hides."""
    return np.asarray(pl.annual_yield(MODULE, weather, tilt=40, azimuth=90, **options).energy)


def site_by_site(truth, columns=("ghi", "dhi", "temp_air", "wind_speed"), **constants):
    """Return each site's energy from a DataFrame of its own, which takes no route of a grid."""

    def one(latitude, longitude):
        frame = truth.sel(latitude=latitude, longitude=longitude).to_dataframe()[list(columns)]
        frame = frame.assign(**constants).tz_localize("UTC")
        return east_roof(pl.Weather.from_data(frame, latitude, longitude, label="instant"))

    return np.array([[one(y, x) for x in truth.longitude.values] for y in truth.latitude.values])


def dataset(truth, shift="0h", **variables):
    """Return variables, each given as its values and its unit, on times moved by `shift`."""
    arrays = {name: x.assign_attrs(units=unit) for name, (x, unit) in variables.items()}
    return xr.Dataset(arrays).assign_coords(time=truth.time + pd.Timedelta(shift))


def era5(truth):
    """As the Climate Data Store has delivered it since 2024, but in double precision."""
    data = dataset(
        truth,
        "30min",
        ssrd=(3600 * truth.ghi, "J m**-2"),
        fdir=(3600 * truth.bhi, "J m**-2"),
        t2m=(truth.temp_air + 273.15, "K"),
        u10=(-0.6 * truth.wind_speed, "m s**-1"),
        v10=(0.8 * truth.wind_speed, "m s**-1"),
    ).rename(time="valid_time")
    versions = np.full(data.sizes["valid_time"], "0001", object)
    return data.assign_coords(number=0, expver=("valid_time", versions))


def era5_land(truth):
    """The light is a running total from 00 UTC, and the one at 00:00 is the whole day's."""
    data = era5(truth).drop_vars("fdir")
    by_day = data.ssrd.values.reshape(-1, 24, *data.ssrd.shape[1:])
    return data.assign(ssrd=data.ssrd.copy(data=by_day.cumsum(axis=1).reshape(data.ssrd.shape)))


def cf(truth, place=0.5):
    """Means under names that only their attributes explain, labelled within their bounds."""
    step = pd.Timedelta((truth.time[1] - truth.time[0]).values)
    data = dataset(
        truth,
        (place - 0.5) * step,
        A=(truth.ghi / 1000, "kW m-2"),
        B=(truth.dhi, "W m-2"),
        C=(truth.temp_air + 273.15, "K"),
        D=(truth.wind_speed, "m s-1"),
    )
    data.A.attrs["standard_name"] = "surface_downwelling_shortwave_flux_in_air"
    data.B.attrs["standard_name"] = "surface_diffuse_downwelling_shortwave_flux_in_air"
    data.C.attrs["standard_name"], data.D.attrs["standard_name"] = "air_temperature", "wind_speed"
    data.A.attrs["cell_methods"] = data.B.attrs["cell_methods"] = "area: time: mean"
    middles = truth.indexes["time"]
    data["edges"] = (("time", "two"), np.stack([middles - step / 2, middles + step / 2], 1))
    data.time.attrs["bounds"], data.time.encoding["units"] = "edges", "minutes since 2000-01-01"
    data = data.rename(latitude="y", longitude="x")
    data.y.attrs["units"], data.x.attrs["standard_name"] = "degrees_north", "longitude"
    return data


def save_nsrdb(truth, path, scale_names=("psm_scale_factor",)):
    """Integers times a scale, by time and site, with the wind at 2 m."""
    flat = truth.stack(site=["latitude", "longitude"])
    meta = np.zeros(6, [("latitude", "f4"), ("longitude", "f4"), ("elevation", "i2"), ("s", "S9")])
    meta["latitude"], meta["longitude"] = flat.latitude, flat.longitude
    columns = {
        **{name: (flat[name], "u2", 10, "W/m2") for name in ("ghi", "dni", "dhi")},
        "clearsky_ghi": (2 * flat.ghi, "u2", 1, "W/m2"),
        "air_temperature": (flat.temp_air, "i2", 100, "Celsius"),
        "wind_speed": (flat.wind_speed * 0.2 ** (1 / 7), "u2", 1000, "m/s"),
        "wind_direction": (0 * flat.ghi, "u2", 1, "degrees"),
    }
    with h5py.File(path, "w") as file:
        file["meta"] = meta
        file["time_index"] = np.array(truth.indexes["time"].tz_localize("UTC").astype(str), "S25")
        for name, (values, kind, scale, unit) in columns.items():
            packed = np.round(values.values * scale).astype(kind)
            attrs = file.create_dataset(name, data=packed, chunks=(100, 4)).attrs
            attrs.update(dict.fromkeys(scale_names, float(scale)), psm_units=unit)
    return path


def saved(data, path, **options):
    data.to_netcdf(path, **{"engine": "h5netcdf", **options})
    return path

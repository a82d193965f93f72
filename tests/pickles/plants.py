"""Yields of whole plants, pickled beside what their methods gave when they were stored.

To add a version's: python -m tests.pickles.plants tests/stored/yields/VERSION.pickle.gz
"""

import gzip
import pickle
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import xarray as xr

import pvlambert as pl


def yields():
    year = pl.read_weather(Path(pvlib.__path__[0], "data", "703165TY.csv"))
    data = year.data[1400:1448].copy()
    data.iloc[12] = np.nan
    weather = replace(year, data=data, hours=year.hours[:48])
    log = replace(weather, data=pd.DataFrame({"poa_global": data.ghi, "temp_air": data.temp_air}))
    light = year.data[["ghi", "dni", "dhi", "temp_air"]][1400:1448].tz_convert(None)
    sites = light.rename_axis("time").to_xarray().expand_dims(site=2)
    place = xr.DataArray([55.3, 55.5], dims="site"), xr.DataArray([-160.5, -160.5], dims="site")
    grid = pl.Weather.from_data(sites, *place)
    module = pl.cec_module("Canadian Solar Inc. CS6X-320P")
    own_glass = pl.PVsystModule(
        alpha_sc=0, gamma_ref=1, mu_gamma=0, cells_in_series=60, I_L_ref=9, I_o_ref=1e-10,
        R_sh_ref=400, R_sh_0=1600, R_s=0.3, iam_profile=((0, 1), (60, 0.9), (90, 0)),
    )  # fmt: skip
    inverter = pl.cec_inverter("SMA America: SB5000US [240V]")
    ageing = replace(module, R_s={2: 0.3, 3: 0.4})
    return [
        pl.annual_yield(module, weather, cell_temperature="pvsyst", soiling={2: 0.1, 3: 0.2}),
        pl.annual_yield(module, weather, series=2, strings=8, inverter=inverter, losses=0.1),
        pl.annual_yield(own_glass, weather, iam="module", tilt=[10, 60], sky="perez"),
        pl.annual_yield(module, weather, strings=2, rows=pl.Rows(gcr=0.7, modules_up=2), iam=True),
        pl.annual_yield(module, weather, tracker={"backtrack": False, "gcr": 0.5}),
        pl.annual_yield(ageing, log, tilt=50, inverter=pl.PVWattsInverter(pdc0=150)),
        pl.annual_yield(pl.Tandem(top=module, bottom=module, bottom_light=0.8), grid),
    ]


def numbers(result):
    """Return what a result's methods give, as bare arrays."""
    found = {"power": result.power(), "waterfall": result.waterfall()}
    found |= {name: result.conditions()[name] for name in ("temp_cell", "v_dc")}
    if result.ac:
        found["ac_power"] = result.ac.power()
    return {name: np.asarray(values) for name, values in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    results = yields()
    stored = {
        "yields": pickle.dumps(results),
        "energy": [np.asarray(result.energy).tolist() for result in results],
        "numbers": [{n: x.tolist() for n, x in numbers(result).items()} for result in results],
        "versions": {"pandas": pd.__version__, "xarray": xr.__version__},
    }
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))

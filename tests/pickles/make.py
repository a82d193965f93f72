"""The objects whose pickles must open in every later version.

To add a version's: python -m tests.pickles.make tests/pickles/VERSION.pickle.gz
"""

import gzip
import pickle
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import xarray as xr
from packaging.version import Version

import pvlambert as pl
from pvlambert.circuit import Bypass, Parallel, Series, from_module


@dataclass(frozen=True, kw_only=True)
class OwnLaw(pl.Module):
    gain: float = 0.008

    def at(self, irradiance, temperature):
        return pl.SingleDiode(self.gain * irradiance, 1e-9, 0.3, 300.0, 1.9 + temperature / 250)


def bare():
    """Return things that hold no object of pandas or xarray."""
    mitroi, catalogue = pl.MitroiModule.example(), pl.cec_modules()[:3]
    five = {"I_L_ref": 9, "I_o_ref": 1e-10, "R_sh_ref": 400, "R_sh_0": 1600, "R_s": 0.3}
    device = mitroi.at([400, 1000], 25)
    cells = from_module(mitroi, [[1000, 500, 200], [800, 800, 800]], 25, half_cut=True)
    volts = np.linspace(0, 38, 30)
    amps = mitroi.at(1000, 25).current(volts) + 1e-3 * np.sin(volts)
    sheet = {"i_sc": 9.2, "v_oc": 38.3, "i_mp": 8.7, "v_mp": 31.3}
    return {
        "modules": [
            *(mitroi, catalogue, catalogue[0], pl.SutharModule.example(), OwnLaw()),
            pl.PVsystModule(alpha_sc=0, gamma_ref=1, mu_gamma=0, cells_in_series=60, **five),
        ],
        "solvable": [
            device,
            pl.DoubleDiode(9, 1e-10, 0.005, 20, 0.026, saturation_current_2=1e-6, nNsVth_2=0.052),
            cells,
            Parallel([Series(Bypass(device), blocking_voltage=0.7), Series(cells)]),
        ],
        "results": [
            *(device.key_points(), device.max_power_point(), device.curve(points=3)),
            *(mitroi.temperature_coefficients(), cells.cell_states(), pl.Limits(p_max=[1, 2])),
        ],
        "fits": [
            pl.fit.curve(volts, amps),
            pl.fit.key_points(volts, amps),
            pl.fit.datasheet(**sheet, alpha_sc=0.004, beta_voc=-0.12),
        ],
        "functions": [pl.cec_module, pl.load_module, pl.set_threads, pl.read_weather, pl.sweep],
    }


def labelled():
    year = pl.read_weather(Path(pvlib.__path__[0], "data", "723170TYA.CSV"))
    data = year.data[4000:4030].copy()
    data.iloc[12] = np.nan
    weather = replace(year, data=data, hours=year.hours[:30])
    log = replace(weather, data=pd.DataFrame({"poa_global": data.ghi, "temp_cell": data.temp_air}))
    catalogue, tilts = pl.cec_modules()[:2], xr.DataArray([10, 40], {"tilt": [10, 40]})
    light = pd.DataFrame([[1000, 500, 200], [800, 800, 800]], ["a", "b"])
    second = replace(pl.SutharModule.example(), gamma_2=2)
    options = {"missing": "skip"} if Version(pl.__version__) >= Version("0.2") else {}
    annual_yield = partial(pl.annual_yield, iam=False, **options)
    return {
        "weather": weather,
        "solvable": [
            from_module(catalogue[0], x, 25, shunt="brightest")
            for x in (light, xr.DataArray(light))
        ],
        "yields": [
            annual_yield(catalogue[0], weather),
            annual_yield(catalogue, weather, tilt=tilts, iam=True, cell_temperature="noct"),
            annual_yield(second, weather, tracker=True, losses=0.1, limits=pl.Limits(p_max=20)),
            annual_yield(OwnLaw(noct=45), weather, cell_temperature="noct", tilt=[10, 20]),
            annual_yield(replace(OwnLaw(), gain=pd.Series({"new": 0.008, "old": 0.007})), log),
        ],
    }


if __name__ == "__main__":
    from tests.pickles import make  # so that a pickle does not name __main__

    stored = {"bare": pickle.dumps(make.bare()), "labelled": pickle.dumps(make.labelled())}
    stored["versions"] = {"pandas": pd.__version__, "xarray": xr.__version__}
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))

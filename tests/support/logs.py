"""Logs of plants: made-up ones that age, solved by pvlib, and a measured one."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

import pvlambert as pl

MODULE_NAME = "Canadian Solar Inc. CS6P-250P"
WIRING = {"series": 12, "strings": 5}
CEC_FIELDS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")


@cache
def conditions(years, step="h"):
    """Repeat a typical year's light, with a cell temperature from its air and wind."""
    year, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    times = pd.date_range("2019-01-01", periods=1, tz="Etc/GMT+5")[0]
    times = pd.date_range(times, times + pd.Timedelta(days=365 * years), freq=step)[:-1]
    hours = (times - times[0]) / pd.Timedelta(hours=1)
    light, air, wind = (
        np.interp(hours, np.arange(8760), year[name], period=8760)
        for name in ("ghi", "temp_air", "wind_speed")
    )
    heat = pvlib.temperature.faiman(1.1 * light, air, wind)
    return pd.DataFrame({"poa_global": 1.1 * light, "temp_cell": heat}, times)


def five_parameters(light, heat, years, rates):
    """Age the module's fields, each by its rate in % a year."""
    module = pl.cec_module(MODULE_NAME)
    fields = [getattr(module, n) * (1 + rates.get(n, 0) / 100 * years) for n in CEC_FIELDS]
    return pvlib.pvsystem.calcparams_cec(light, heat, *fields)


def years_at(times):
    return np.asarray((times - conditions(1).index[0]) / pd.Timedelta(days=365.25))


def rated_power(times, rates):
    five = five_parameters(1000, 25, years_at(times), rates)
    return pvlib.pvsystem.max_power_point(*five, method="newton")["p_mp"]


def made_up_log(years=4, rates=None, *, noise=0.005, outages=0.05, clip=None, step="h", seed=0):
    """Return a log. `clip` is an inverter's limit, in W a module, which raises the voltage."""
    log, rng = conditions(years, step).assign(v_dc=0.0, i_dc=0.0), np.random.default_rng(seed)
    lit = log[log.poa_global > 0]
    light, heat = lit.poa_global.to_numpy(), lit.temp_cell.to_numpy()
    five = five_parameters(light, heat, years_at(lit.index), rates or {})
    peak = pvlib.pvsystem.max_power_point(*five, method="newton")
    volts, amps = peak["v_mp"], peak["i_mp"]
    if clip:
        low, high = volts, pvlib.pvsystem.v_from_i(0, *five)
        for _ in range(20):
            volts = (low + high) / 2
            amps = pvlib.pvsystem.i_from_v(volts, *five)
            low, high = np.where(volts * amps > clip, [volts, high], [low, volts])
    running = rng.random(len(lit)) >= outages
    log.loc[lit.index, "v_dc"] = WIRING["series"] * volts * rng.normal(1, noise, len(lit))
    log.loc[lit.index, "i_dc"] = WIRING["strings"] * amps * rng.normal(1, noise, len(lit)) * running
    return log


def nist_log(data_folder):
    """NIST's ground array in 2017: 96 strings of 12 Sharp NU-U235F2, in an open rack."""
    path = data_folder / "plants" / "nist_ground_hourly.csv"
    raw = pd.read_csv(path, index_col=0, parse_dates=True)
    rack = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    heat = pvlib.temperature.sapm_cell(raw.POA_GND, raw.Temp, raw.WS, **rack)
    return pd.DataFrame(
        {"poa_global": raw.POA_GND, "temp_cell": heat, "v_dc": raw.VDC_GND, "i_dc": raw.IDC_GND}
    )

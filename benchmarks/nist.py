"""A year of NIST's measured ground array, beside pvlambert, pvlib's ModelChain and SAM's Pvsamv1.

`python -m benchmarks.nist FOLDER` prints the table of docs/sam.md, from nist_ground_hourly.csv
and nist_weather_hourly.txt. All tools get the same weather and parts, and nothing is fitted.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

import pvlambert as pl
from benchmarks.sam import sam
from benchmarks.waterfalls import as_table

SITE = {"latitude": 39.1319, "longitude": -77.2141, "altitude": 138}
MODULE, INVERTER = "Sharp NU-U235F2", "PV Powered: PVP260KW [480V]"
ARRAY = {"tilt": 20, "azimuth": 180, "series": 12, "strings": 96}
ROWS = pl.Rows(gcr=0.52, layout="landscape", modules_up=5)
RATING = 12 * 96 * 0.235  # kW
# What Pvsamv1 takes unless it is told otherwise.
SOILING, DC_LOSSES, AC_WIRING = 0.05, {"mismatch": 0.02, "diodes": 0.005, "wiring": 0.02}, 0.01
FIELDS = 100  # SAM gets so many of the array, so that its rows too are as good as endless


def read_weather(folder):
    """Return all 8,760 hours, since SAM needs them. The file leaves out the nights."""
    given = pl.read_weather(folder / "nist_weather_hourly.txt", **SITE, tz=-5, label="start").data
    year = pd.date_range("2017-01-01 00:30", periods=8760, freq="h", tz=given.index.tz)
    data = given.reindex(year).fillna(dict.fromkeys(("ghi", "dni", "dhi"), 0.0))
    return pl.Weather.from_data(data.ffill().bfill(), **SITE, label="instant")


def sound_hours(folder):
    """Return the measured DC and AC power in kW, by the middles of the hours that are sound.

    The choice looks at measurements alone. It drops outages, snow and faults of the sensor, in
    which the power is far from that which the light on the plane would give.
    """
    log = pd.read_csv(folder / "nist_ground_hourly.csv", index_col=0, parse_dates=True)
    share = log.PDC_GND / (RATING * log.POA_GND / 1000)
    sound = log[(log.POA_GND > 20) & (log.PAC_GND > 0) & share.between(0.7, 1.3)]
    return sound[["PDC_GND", "PAC_GND"]].set_axis(["DC", "AC"], axis=1).shift(freq="30min")


def ours(weather, with_losses=False):
    losses = {"soiling": SOILING, "losses": DC_LOSSES} if with_losses else {}
    plant = {"rows": ROWS, "sky": "perez", "inverter": pl.cec_inverter(INVERTER), **ARRAY}
    hours = pl.annual_yield(pl.cec_module(MODULE), weather, **plant, **losses).conditions()
    return hours.p_dc / 1000, hours.p_ac / 1000 * (1 - AC_WIRING * with_losses)


def modelchain(weather):
    heat = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=ARRAY["tilt"],
        surface_azimuth=ARRAY["azimuth"],
        albedo=0.2,
        module_parameters=pl.cec_modules().table.loc[MODULE],
        inverter_parameters=vars(pl.cec_inverter(INVERTER)),
        temperature_model_parameters=heat,
        modules_per_string=ARRAY["series"],
        strings_per_inverter=ARRAY["strings"],
    )
    models = {"aoi_model": "physical", "spectral_model": "no_loss", "transposition_model": "perez"}
    chain = pvlib.modelchain.ModelChain(system, pvlib.location.Location(**SITE), **models)
    with np.errstate(all="ignore"):  # at night
        results = chain.run_model(weather.data).results
    return results.dc.p_mp.fillna(0) / 1000, results.ac.fillna(0) / 1000


def pvsamv1(weather, with_losses=False):
    module, percent = pl.cec_module(MODULE), 100 * with_losses
    out = sam(
        ARRAY | {"inverter": INVERTER, "strings": FIELDS * ARRAY["strings"]},
        module=MODULE,
        weather=weather,
        inverter_count=FIELDS,
        subarray1_shade_mode=1,  # "standard (non-linear)"
        subarray1_gcr=ROWS.gcr,
        subarray1_mod_orient=1,  # landscape
        subarray1_nmodx=40 * ARRAY["series"],
        subarray1_nmody=ROWS.modules_up,
        module_aspect_ratio=module.length / module.width,
        cec_module_length=module.length,
        cec_module_width=module.width,
        subarray1_soiling=[percent * SOILING] * 12,
        subarray1_mismatch_loss=percent * DC_LOSSES["mismatch"],
        subarray1_diodeconn_loss=percent * DC_LOSSES["diodes"],
        subarray1_dcwiring_loss=percent * DC_LOSSES["wiring"],
        acwiring_loss=percent * AC_WIRING,
    )
    return [pd.Series(out[name], weather.data.index) / FIELDS for name in ("dc_net", "gen")]


def errors(modelled, measured):
    """Return the mean and the RMS of the hourly errors, in percent of the mean measured power."""
    found = {}
    for side, power in zip(measured, modelled, strict=True):
        error = 100 * (power[measured.index] - measured[side].to_numpy()) / measured[side].mean()
        found |= {f"{side} bias": error.mean(), f"{side} RMSE": np.sqrt((error**2).mean())}
    return found


def comparison(folder):
    weather, measured = read_weather(folder), sound_hours(folder)
    runs = {
        "pvlambert, no losses": ours(weather),
        "pvlib, no losses and no rows": modelchain(weather),
        "SAM, no losses": pvsamv1(weather),
        "pvlambert, SAM's default losses": ours(weather, with_losses=True),
        "SAM, its default losses": pvsamv1(weather, with_losses=True),
    }
    return pd.DataFrame({name: errors(run, measured) for name, run in runs.items()}).T


def markdown(table):
    rows = [
        [name, *(f"{x:+.1f}%" if "bias" in what else f"{x:.1f}%" for what, x in row.items())]
        for name, row in table.iterrows()
    ]
    return as_table([["model", *table.columns], *rows])


if __name__ == "__main__":
    print(markdown(comparison(Path(sys.argv[1]))))
    sound = sound_hours(Path(sys.argv[1]))
    print(
        f"\n{len(sound):,} sound hours, in which AC is {sound.AC.sum() / sound.DC.sum():.3f} of DC."
    )

"""A tracker field, here and in PVsyst's own hourly export of it, step by step down the waterfall.

`python -m benchmarks.pvsyst best_pvsyst_hourly.csv` prints the table of docs/sam.md. The inputs
are those of PVsyst's report, and nothing is fitted.
"""

import sys

import numpy as np
import pandas as pd

import pvlambert as pl
from benchmarks.waterfalls import markdown, side_by_side

SITE = (39.74, -105.17, 1765)
COLUMNS = {"GlobHor": "ghi", "DiffHor": "dhi", "T_Amb": "temp_air", "WindVel": "wind_speed"}
RATING = 144 * 0.360  # kW
PLANT = {
    "albedo": 0.19,
    "sky": "perez",
    "tracker": {"max_angle": 50},
    "rows": pl.Rows(gcr=2 / 5.7, width=2, half_cut=True, bifaciality=0),
    "cell_temperature": {"model": "pvsyst", "u_c": 20},
    "series": 16,
    "strings": 9,
    "losses": {"quality": -0.004, "mismatch": 0.022, "ohmic": 0.015},
    "inverters": 3,
}
INVERTER = "Fronius International GmbH: Fronius Symo Advanced 24.0-3 480 [480V]"


class Glazed(pl.CECModule):
    """The catalogue's twin of the report's module, behind the report's glass."""

    iam_profile = (
        (0, 1),
        (30, 1),
        (40, 0.99),
        (50, 0.99),
        (60, 0.97),
        (70, 0.92),
        (80, 0.76),
        (90, 0),
    )


def read_export(path):
    hours = pd.read_csv(path, skiprows=[*range(10), 11, 12], index_col=0, encoding="latin-1")
    times = pd.to_datetime(hours.index, format="%m/%d/%y %H:%M")
    return hours.set_axis(times.tz_localize("Etc/GMT+7"))


def ours(hours):
    weather = pl.Weather.from_data(hours[[*COLUMNS]].rename(columns=COLUMNS), *SITE, label="start")
    module = Glazed(**vars(pl.cec_module("Canadian Solar Inc. CS3U-360MB-AG")))
    return pl.annual_yield(module, weather, inverter=pl.cec_inverter(INVERTER), **PLANT)


def pvsysts_waterfall(hours):
    year = hours.sum()
    lights = year[["GlobInc", "GlobShd", "GlobIAM"]] * RATING / 1000
    steps = dict(zip(("nominal", "row_shade", "glass"), np.diff([0, *lights]), strict=True))
    losses = {
        "low_light": lights.GlobIAM - year.EArrNom + year.GIncLss,
        "temperature": year.TempLss,
        "quality": year.ModQual,
        "mismatch": year.MisLoss,
        "ohmic": year.OhmLoss,
        "limits": year.IL_Vmin + year.IL_Vmax + year.IL_Imax,
        "inverter": year.IL_Oper + year.IL_Pmin,
        "clipping": year.IL_Pmax,
        "night": year.EOutInv - year.E_Grid,
    }
    return pd.Series(steps | {step: -loss for step, loss in losses.items()})


def compare(hours):
    return side_by_side(ours(hours).waterfall(), "PVsyst", pvsysts_waterfall(hours))


def heat(hours):
    """Return each tool's cell temperature, weighted by light, and the power lost for each K."""
    result = ours(hours)
    own, losses = result.conditions(), -compare(hours).loc["temperature"]
    temperatures = pd.Series(
        {
            "pvlambert": np.average(own.temp_cell, weights=own.effective_irradiance),
            "PVsyst": np.average(hours.TArray, weights=hours.GlobEff),
        }
    )
    return pd.DataFrame({"°C": temperatures, "% a K": losses / (temperatures - 25)})


def hourly_scatter(hours):
    """Return the RMS difference in AC power while PVsyst's plant runs, as a share of its mean."""
    running = hours.E_Grid.to_numpy() > 0
    theirs = hours.E_Grid.to_numpy()[running]
    difference = ours(hours).ac.power().to_numpy()[running] / 1000 - theirs
    return np.sqrt(np.mean(difference**2)) / theirs.mean()


if __name__ == "__main__":
    export = read_export(sys.argv[1])
    print(markdown(compare(export)), heat(export).round(3), sep="\n\n")
    print(f"\nHour by hour, the RMS difference is {hourly_scatter(export):.1%} of the mean.")

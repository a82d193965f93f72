"""The module, inverter and weather that tests of a plant share."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import xarray as xr

import pvlambert as pl
from tests.support import chain

MODULE = pl.cec_module("Canadian Solar Inc. CS5P-220M")
WINDOWED = pl.cec_inverter("SMA America: SB5000US [240V]")
SANDIA = replace(WINDOWED, Mppt_low=None, Mppt_high=None, Vdcmax=None)
DATA, SITE = chain.greensboro()
WEATHER = pl.Weather.from_data(DATA, *SITE)
SUN = chain.sun(DATA.index, SITE)
YEAR = 1e-7  # of the annual energy


def axis(name, values):
    return xr.DataArray(values, {name: values})


def as_grid(data, latitudes):
    """Return the same weather at several latitudes."""
    sites = data.tz_convert(None).rename_axis("time").to_xarray().expand_dims(latitude=latitudes)
    return sites.assign_coords(longitude=SITE[1], altitude=SITE[2]).copy(deep=True)


def dc_by_pvlib(module=MODULE, series=1, strings=1, added_resistance=0.0, **mounting):
    """Return an array's voltage and power at each step, with no glass."""
    poa = np.maximum(chain.plane(DATA, SUN, **mounting)[0], 0)
    fields = {name: getattr(module, name) for name in chain.CEC_FIELDS}
    fields["R_s"] += added_resistance
    volts, watts, lit = *np.zeros((2, len(poa))), poa > 0
    five = pvlib.pvsystem.calcparams_cec(poa[lit], chain.cell_heat(poa, DATA)[lit], **fields)
    best = pvlib.pvsystem.max_power_point(*five, method="newton")
    volts[lit], watts[lit] = series * best["v_mp"], series * strings * best["p_mp"]
    return volts, watts


def assert_same_power(result, watts):
    """Hold each hour and the totals of a year to a judge's power."""
    watts = pd.Series(np.asarray(watts), DATA.index)
    np.testing.assert_allclose(result.power(), watts, rtol=0, atol=1e-6 * watts.max())
    np.testing.assert_allclose(result.energy, watts.sum() / 1000, rtol=YEAR)
    np.testing.assert_allclose(result.monthly, watts.groupby(DATA.index.month).sum() / 1000, 1e-6)

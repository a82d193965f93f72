"""Fits to a plant's log of hours. An item is one window of 14 days."""

from functools import partial

import numpy as np
import pvlib
import pytest
from scipy.optimize import least_squares

import pvlambert as pl
from tests.support.logs import CEC_FIELDS, MODULE_NAME, WIRING, made_up_log

MODULE = pl.cec_module(MODULE_NAME)
AGEING = {"I_L_ref": -0.5, "R_s": 4}

ours = partial(pl.fit.operation, module=MODULE, **WIRING)


def sound_rows(log):
    """The peers are spared the night and the outages."""
    return log[(log.poa_global >= 200) & (log.i_dc > 0)]


def by_scipy(rows):
    """Fit only the three fields that a window determines, and return the rated power."""
    light, heat, volts, amps = rows.to_numpy().T
    measured = np.concatenate([volts / WIRING["series"], amps / WIRING["strings"]])

    def solve(x, light, heat):
        fields = {name: getattr(MODULE, name) for name in CEC_FIELDS}
        for name, factor in zip(("I_L_ref", "I_o_ref", "R_s"), np.exp(x), strict=True):
            fields[name] *= factor
        five = pvlib.pvsystem.calcparams_cec(light, heat, **fields)
        return pvlib.singlediode.bishop88_mpp(*five, method="newton")

    def residuals(x):
        i_mp, v_mp, _ = solve(x, light, heat)
        return np.concatenate([v_mp, i_mp]) / measured - 1

    return solve(least_squares(residuals, np.zeros(3), method="lm").x, 1000, 25)[2]


def test_beside_scipy(race):
    """Four years of a plant's log, for each window."""
    log = made_up_log(4, AGEING)
    windows = [rows for _, rows in sound_rows(log).resample("14D")][:26:5]
    table = ours(log).table
    np.testing.assert_allclose(table.p_mp[:26:5], list(map(by_scipy, windows)), rtol=0.005)
    name = "SciPy's `least_squares` over pvlib, on the sound rows"
    peers = {name: (lambda: list(map(by_scipy, windows)), len(windows))}
    race(partial(ours, log), peers, len(table), floor=(85, 85), publish=True)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("years", [1, 4])
def test_beside_pvpro(race, years):
    """Years of a plant's log, for each window.

    pvpro does not declare what it imports. To run this, install it with solar-data-tools, rdtools,
    pvanalytics, scikit-learn, seaborn and tqdm.
    """
    pvpro = pytest.importorskip("pvpro.main")
    log = made_up_log(years, AGEING)
    marks = {"current_irradiance_outliers": False, "voltage_temperature_outliers": False}
    peer = pvpro.PvProHandler(
        sound_rows(log)
        .rename(columns={"temp_cell": "temperature_cell"})
        .assign(**marks, operating_cls=0),
        voltage_key="v_dc",
        current_key="i_dc",
        irradiance_poa_key="poa_global",
        modules_per_string=WIRING["series"],
        parallel_strings=WIRING["strings"],
        alpha_isc=MODULE.alpha_sc,
        cells_in_series=MODULE.cells_in_series,
        technology="multi-c-Si",
        disable_tqdm=True,
    )
    peers = {"pvpro's `run_pipeline`": peer.run_pipeline}
    race(partial(ours, log), peers, len(ours(log).table), floor=(100, 100), publish=True)

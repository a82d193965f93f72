"""Annual energy. An item is one module in one hour of daylight."""

import subprocess
import sys
from functools import partial

import numpy as np
import pvlib
import pytest

import pvlambert as pl
from benchmarks.conftest import best_time
from pvlambert.modules.catalogue import pvlib_data
from tests.support import yield_peer

SAMPLE = 32  # modules or sites that pvlib is given
PEER, BATCHES = "pvlib, daylight, Newton, {} at a time", (1, 4, 16)


@pytest.fixture(scope="module")
def weather():
    return pl.read_weather(pvlib_data("723170TYA.CSV"))


@pytest.fixture(scope="module")
def year(weather):
    light = yield_peer.plane(weather, yield_peer.sun(weather))["poa_global"]
    return light, yield_peer.cells(weather, light)


def by_pvlib(modules, light, heat, from_noct, batch):
    """pvlib's best route: daylight only, Newton's method, and arrays that stay in the cache."""
    lit, totals = light > 0, []
    light, heat = light[lit], heat[lit]
    for first in range(0, len(modules), batch):
        rows = np.s_[first : first + batch, None]
        fields = [getattr(modules, name)[rows] for name in yield_peer.CEC_FIELDS]
        cells = pvlib.temperature.ross(light, heat, modules.noct[rows]) if from_noct else heat
        device = pvlib.pvsystem.calcparams_cec(light, cells, *fields)
        totals.append(pvlib.singlediode.bishop88_mpp(*device, method="newton")[2].sum(axis=-1))
    return np.concatenate(totals) / 1000


def race_catalogue(race, ours, light, heat, from_noct=False, **options):
    catalogue, steps = pl.cec_modules(), np.count_nonzero(light > 0)
    sample = catalogue[np.random.default_rng(0).choice(len(catalogue), SAMPLE, replace=False)]
    peer = partial(by_pvlib, sample, light, heat, from_noct)
    np.testing.assert_allclose(ours(sample), peer(4), rtol=1e-11)
    peers = {PEER.format(n): (partial(peer, n), SAMPLE * steps) for n in BATCHES}
    race(partial(ours, catalogue), peers, len(catalogue) * steps, **options)


def test_energy_of_the_catalogue(race, year):
    race_catalogue(
        race,
        lambda modules: pl.energy(modules, *year),
        *year,
        floor=(50, 85),
        chart="A year of the catalogue: pvlib",
    )


def test_ranking_by_noct_with_months(race, weather, year):
    """Ranking by NOCT, with monthly totals.

    Our time includes the sun's position and the transposition, and pvlib's does not.
    """
    race_catalogue(
        race,
        lambda modules: (
            pl.annual_yield(modules, weather, cell_temperature="noct", iam=False).energy
        ),
        year[0],
        weather.data.temp_air.to_numpy(),
        from_noct=True,
        floor=(42, 78),
        publish=True,
    )


def test_energy_of_one_module_at_1000_sites(race, year):
    module, rng = pl.cec_module("Canadian Solar Inc. CS5P-220M"), np.random.default_rng(0)
    light, heat = year[0] * rng.uniform(0.5, 1.1, (1000, 1)), year[1] + rng.normal(0, 5, (1000, 1))
    steps = np.count_nonzero(year[0] > 0)

    def peer(batch):
        for k in range(0, SAMPLE, batch):
            yield_peer.power(module, light[k : k + batch], heat[k : k + batch]).sum(axis=-1)

    peers = {PEER.format(n): (partial(peer, n), SAMPLE * steps) for n in BATCHES}
    race(lambda: pl.energy(module, light, heat), peers, 1000 * steps, floor=(30, 50), publish=True)


def by_quadrature(race, total, share, floor):
    """Race the catalogue with `rtol` against every step of one module in each `share`."""
    catalogue, rtol = pl.cec_modules(), 1e-10
    sample = catalogue[::share]
    np.testing.assert_allclose(total(catalogue, rtol)[::share], total(sample, 0), rtol=rtol)
    exact = {"every step": (partial(total, sample, 0), len(sample))}
    race(partial(total, catalogue, rtol), exact, len(catalogue), floor=floor, publish=True)


def test_quadrature_for_a_year(race, year):
    """The catalogue's year, with rtol=1e-10."""
    by_quadrature(race, lambda modules, rtol: pl.energy(modules, *year, rtol=rtol), 10, (5, 6))


def test_quadrature_at_200_sites(race, year):
    """The catalogue at 200 sites, with rtol=1e-10."""
    rng = np.random.default_rng(0)
    sites = year[0] * rng.uniform(0.5, 1.1, (200, 1)), year[1] + rng.normal(0, 5, (200, 1))
    by_quadrature(race, lambda m, rtol: pl.energy(m, *sites, rtol=rtol), 1000, (120, 190))


def test_quadrature_for_a_yield_by_month(race, weather):
    """The catalogue's yield by month, with rtol=1e-10."""
    by_quadrature(race, lambda m, rtol: pl.annual_yield(m, weather, rtol=rtol).energy, 10, (4, 5))


def test_catalogue_year_on_all_threads(report, year):
    """A year of the catalogue, on all threads."""
    pl.set_threads(None)
    report(f"{best_time(partial(pl.energy, pl.cec_modules(), *year), 3):8.2f} s", publish=True)


MEMORY = """
import re
from pathlib import Path
import pvlambert as pl
from pvlambert.modules.catalogue import pvlib_data

def megabytes(name):
    return int(re.search(name + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) / 1000

catalogue, weather = pl.cec_modules(), pl.read_weather(pvlib_data("723170TYA.CSV"))
light, air = weather.data.ghi.to_numpy(), weather.data.temp_air.to_numpy()
call = lambda modules: {call}
call(catalogue[:2])
Path("/proc/self/clear_refs").write_text("5")  # this process's peak starts again from here
before = megabytes("VmRSS")
call(catalogue)
print(megabytes("VmHWM") - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    "call",
    [
        "pl.energy(modules, light, air + light / 32)",
        "pl.annual_yield(modules, weather, cell_temperature='noct')",
    ],
    ids=["energy", "ranking"],
)
def test_catalogue_extra_memory(report, call):
    """Extra memory for a year of the catalogue."""
    script = [sys.executable, "-c", MEMORY.format(call=call)]
    extra = float(subprocess.run(script, capture_output=True, text=True, check=True).stdout)
    report(f"{extra:8.1f} MB at the peak")
    assert extra < 100

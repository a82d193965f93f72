"""The global maximum of a string of 10 modules and 960 cells, against PVMismatch's default grid.

Both sides start from an array of light. PVMismatch keeps its string, and updates only the shaded
cells; we build a new circuit in each call. Its cells have one shunt in any light and on both sides
of zero, as ours do with ``shunt="brightest"``.
"""

import dataclasses
import tracemalloc

import numpy as np
import pytest
from pvmismatch import pvcell

import pvlambert as pl
from benchmarks.conftest import best_time
from benchmarks.timing import gain_from_threads
from pvlambert.circuit import Parallel, Series, from_module
from tests.support.circuits import like_pvmismatch, pvmismatch_string, set_suns

CELL = pvcell.PVcell()
MODULE = dataclasses.replace(pl.MitroiModule.example(), cells_in_series=96, gamma_ref=1.1)


def few_levels(cases, modules=10):
    """Three modules each have a run of 12 cells at a level of their own."""
    rng, suns = np.random.default_rng(0), np.ones((cases, modules, 96))
    for module in range(3):
        suns[:, module, 30 * module : 30 * module + 12] = rng.uniform(0.1, 0.9, (cases, 1))
    return suns


def scattered_levels(cases, modules=10):
    return np.random.default_rng(0).choice(
        [1.0, 0.7, 0.4, 0.2], (cases, modules, 96), p=[0.94, 0.02, 0.02, 0.02]
    )


def all_different(cases, modules=10):
    return np.random.default_rng(0).uniform(0.5, 1.0, (cases, modules, 96))


FLOORS = {few_levels: (14, 170), scattered_levels: (43, 330), all_different: (22, 26)}  # one, many


def ours(suns):
    return like_pvmismatch(suns, CELL).max_power()


def theirs(suns):
    string = pvmismatch_string(suns)

    def solve():
        set_suns(string, suns)
        return string.Pstring.max()

    return {"PVMismatch": (solve, 1)}


@pytest.mark.parametrize("shade", [few_levels, scattered_levels, all_different])
def test_one_string(race, shade):
    suns = shade(1)[0]
    race(
        lambda: ours(suns), theirs(suns), floor=(FLOORS[shade][0],) * 2, publish=shade is few_levels
    )


@pytest.mark.parametrize("shade", [few_levels, scattered_levels, all_different])
def test_batch_of_strings(race, shade):
    cases = 50 if shade is all_different else 2000
    suns, label = shade(cases), f"Shaded strings, {shade.__name__.replace('_', ' ')}: PVMismatch"
    race(
        lambda: ours(suns),
        theirs(suns[0]),
        cases,
        floor=(FLOORS[shade][1],) * 2,
        chart=label,
    )


@pytest.mark.parametrize("half_cut", [False, True], ids=["full_cells", "half_cut"])
def test_year_from_module(race, half_cut):
    """A year through `from_module`, against the peer's full cells."""
    suns = few_levels(8760 if not half_cut else 1000)
    irradiance = 1000 * suns
    if half_cut:  # only one half of each shaded cell is shaded
        halves = irradiance.reshape(-1, 10, 3, 1, 32)
        irradiance = np.concatenate([halves, 0 * halves + 1000], axis=3).reshape(-1, 10, 192)
    options = {"half_cut": half_cut, "breakdown_factor": 1e-4, "shunt": "brightest"}

    def year():
        return Series(from_module(MODULE, irradiance, 25, **options)).max_power()

    race(
        year,
        theirs(suns[0]),
        len(suns),
        floor=(19, 13) if half_cut else (220, 270),
        publish=True,
    )


@pytest.mark.parametrize("shunt", ["reference", "own", "brightest"])
def test_one_string_from_module(report, shunt):
    irradiance = 1000 * few_levels(1)[0]

    def string():
        return Series(from_module(MODULE, irradiance, 25, shunt=shunt)).max_power()

    report(f"{best_time(string, 200) * 1e6:.0f} µs to build and solve")


def test_four_parallel_strings(report):
    strings = like_pvmismatch(few_levels(400).reshape(100, 4, 10, 96), CELL)
    report(f"{best_time(Parallel(strings).max_power, 3) * 1e4:.0f} µs an array")


@pytest.mark.parametrize("shade", [few_levels, all_different])
def test_growth(report, shade):
    cases = 200 if shade is few_levels else 4
    sizes = shade(cases), shade(cases, modules=100), shade(10 * cases)
    base, cells, batch = (best_time(lambda suns=suns: ours(suns), 3) for suns in sizes)
    report(f"{cells / base:.1f} times as long for 10× the cells, {batch / base:.1f} for the batch")


def test_threads(report):
    circuit = like_pvmismatch(all_different(48), CELL)
    report(f"{gain_from_threads(circuit.max_power):.2f}x on two threads")


def test_memory_of_a_year(report):
    irradiance = 1000 * few_levels(8760)
    tracemalloc.start()
    Series(from_module(MODULE, irradiance, 25)).max_power()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report(f"{peak / 1e6:.0f} MB at most, for {irradiance.nbytes / 1e6:.0f} MB of irradiance")

"""Fits beside SciPy and pvlib, and the full-size study of their quality."""

import time
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pvlib.ivtools import sdm
from pvlib.ivtools.utils import astm_e1036

import pvlambert as pl
from benchmarks.conftest import TOO_SLOW
from pvlambert.cli import main
from tests.support import measured

pytestmark = pytest.mark.filterwarnings("ignore:.*which is unusual")


@pytest.fixture(scope="module")
def curves():
    return measured.noisy_curves(10_000, 2e-3)


def scipy_peers(devices, voltage, current, count=25):
    """SciPy is given the true parameters to start from."""
    some = list(zip(voltage[:count], current, measured.parameters(devices), strict=False))
    return {
        f"least_squares {method} over i_from_v, from the truth": (
            lambda method=method: [measured.scipy_fit(*curve, method=method) for curve in some],
            count,
        )
        for method in ("lm", "trf")
    }


def test_fit_curves_of_100_points(race, curves):
    _, voltage, current = curves
    peers = scipy_peers(*curves)
    race(
        lambda: pl.fit.curve(voltage, current),
        peers,
        len(voltage),
        floor=(150, 180),
        chart="Curve fits: SciPy over pvlib",
    )


def test_fit_curves_on_all_threads(race, curves):
    _, voltage, current = curves
    pl.set_threads(None)
    peers = scipy_peers(*curves)
    race(lambda: pl.fit.curve(voltage, current), peers, len(voltage), floor=(150, 290))


def test_fit_curves_one_call_each(race, curves):
    some = list(zip(curves[1][:100], curves[2], strict=False))
    race(
        lambda: [pl.fit.curve(*curve) for curve in some],
        scipy_peers(*curves),
        100,
        floor=(18, 18),
        publish=True,
    )


@pytest.mark.parametrize(("model", "count"), [("single", 4000), ("double", 200)])
def test_fit_curves_inside_bounds(race, curves, model, count):
    """Fit curves inside bounds, of which some are met."""
    devices, voltage, current = curves
    points = voltage[:count], current[:count]
    cells = np.round(devices.nNsVth[:count] / 0.0257)  # so the true ideality is near 1
    options = {"model": model, "temperature": 25, "cells_in_series": cells}
    bounds = {"ideality": (1, 2), "resistance_series": (0, 0.5), "resistance_shunt": (0, 2000)}
    peers = {"our own fit with no bounds": lambda: pl.fit.curve(*points, **options)}

    def bounded():
        return pl.fit.curve(*points, **options, bounds=bounds)

    race(bounded, peers, count, floor=(0.5, 0.5))


def test_fit_key_points(race, curves):
    _, voltage, current = curves
    peers = {"astm_e1036": (lambda: list(map(astm_e1036, voltage[:100], current)), 100)}
    race(lambda: pl.fit.key_points(voltage, current), peers, len(voltage), floor=(220, 420))


def test_fit_a_folder_of_3000_files(race, tmp_path):
    folder, results = tmp_path / "traces", tmp_path / "results.csv"
    folder.mkdir()
    truths = measured.parameters(measured.write_curves(folder, 3000))

    def by_pandas_and_scipy():
        """This peer is told the files' layout, and the true parameters to start from."""
        for k, truth in enumerate(truths[:100]):
            voltage, current, _ = pd.read_csv(folder / f"scan {k}.csv", skiprows=3).to_numpy().T
            measured.scipy_fit(voltage, current, truth, method="lm")

    def command():
        CliRunner().invoke(main, ["fit", str(folder), "--out", str(results)])

    peers = {"read_csv and least_squares, from the truth": (by_pandas_and_scipy, 100)}
    race(command, peers, 3000, floor=(1.5, 1.5), rounds=1, publish=True)
    assert pd.read_csv(results).converged.sum() == 3000


def test_fit_every_datasheet(race, report):
    sheets = measured.catalogue_sheets()
    some = [
        {name: column.iloc[k] for name, column in sheets.items()} for k in range(0, 21_535, 108)
    ]
    solved = set()

    def by_pvlib():
        for k, sheet in enumerate(some):
            with suppress(RuntimeError), np.errstate(all="ignore"):
                sdm.fit_desoto(**sheet)
                solved.add(k)

    peers = {"fit_desoto": (by_pvlib, len(some))}
    race(lambda: pl.fit.datasheet(**sheets), peers, 21_535, floor=(380, 300), publish=True)
    start = time.perf_counter()
    pl.fit.datasheet(**sheets)
    seconds = time.perf_counter() - start
    report(f"all 21,535 in {seconds:.3f} s; fit_desoto solves {len(solved)} of {len(some)}")
    assert seconds < 1, TOO_SLOW


@pytest.mark.long
def test_fit_quality_on_1000_noisy_curves(report):
    devices, voltage, current = measured.noisy_curves(1000, np.geomspace(1e-4, 1e-2, 1000))
    worst = measured.ratios_to_scipy(devices, voltage, current).max()
    shares = measured.coverage(devices, pl.fit.curve(voltage, current))
    report(f"RMSE at most {worst - 1:+.1e} of SciPy's from the truth")
    report("95% intervals hold " + ", ".join(f"{n} {share:.1%}" for n, share in shares.items()))
    assert worst < 1.001
    assert all(0.92 < share < 0.98 for share in shares.values())


@pytest.mark.long
@pytest.mark.parametrize(("model", "count"), [("single", 400), ("double", 100)])
def test_fit_quality_inside_random_bounds(report, model, count):
    worst = measured.bounded_ratios_to_scipy(model, count).max()
    report(f"RMSE of {count} curves at most {worst - 1:+.1e} of SciPy's best of several starts")
    assert worst < 1.001

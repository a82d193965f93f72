"""What an earlier version pickled opens, and gives what the same calls give today."""

import gzip
import io
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from packaging.version import Version

import pvlambert as pl
from tests.pickles import make, plants
from tests.support import paths

STORED = sorted(Path(make.__file__).parent.glob("*.pickle.gz"))


@pytest.fixture(params=STORED, ids=lambda path: path.name)
def stored(request):
    return opened(request.param)


def opened(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


def assert_alike(old, new, rtol):
    assert type(old) is type(new)
    assert_allclose(old, new, rtol=rtol, atol=rtol)
    if isinstance(new, xr.DataArray):
        assert old.coords.identical(new.coords)
    elif hasattr(new, "axes"):
        assert all(map(pd.Index.equals, old.axes, new.axes))


def test_modules_devices_circuits_and_results(stored):
    old, new = pickle.loads(stored["bare"]), make.bare()
    assert (old["modules"], old["functions"]) == (new["modules"], new["functions"])
    assert old["modules"][1].table.equals(new["modules"][1].table)
    for before, now in zip(old["modules"], new["modules"], strict=True):
        assert before.key_points(800, 40) == now.key_points(800, 40)
    for before, now in zip(old["solvable"], new["solvable"], strict=True):
        assert_alike(before.max_power(), now.max_power(), 1e-13)
    for before, now in zip(old["results"], new["results"], strict=True):
        for name, value in vars(now).items():
            assert_alike(getattr(before, name), value, 1e-6)  # the place of a flat peak
    curve, points, sheet = old["fits"]
    assert curve.to_frame().rmse[0] == pytest.approx(new["fits"][0].rmse)
    assert points.p_mp == pytest.approx(new["fits"][1].p_mp)
    assert sheet.module.max_power(1000, 25) == pytest.approx(8.7 * 31.3)
    assert all(map(repr, [thing for things in old.values() for thing in things]))


def require_versions(stored):
    for package in (pd, xr):
        if Version(package.__version__) < Version(stored["versions"][package.__name__]):
            pytest.skip(f"{package.__name__} cannot open the pickles of a later version of itself")


def test_weather_yields_and_labelled_circuits(stored):
    require_versions(stored)
    old, new = pickle.loads(stored["labelled"]), make.labelled()
    assert old["weather"].data.equals(new["weather"].data)
    again = pl.annual_yield(pl.cec_modules()[0], old["weather"], iam=False, missing="skip")
    assert again.energy == new["yields"][0].energy
    for before, now in zip(old["solvable"], new["solvable"], strict=True):
        assert_alike(before.max_power(), now.max_power(), 1e-13)
    for before, now in zip(old["yields"], new["yields"], strict=True):
        assert_alike(before.monthly, now.monthly, 1e-7)
        assert before.missing_hours == now.missing_hours == 1
        assert pickle.loads(pickle.dumps(before)) == before
        assert (before.meter, before.arrays) == (None, {})


def test_the_first_releases_yields_ask_to_be_solved_again():
    stored = opened(STORED[0])
    require_versions(stored)
    with pytest.raises(ValueError, match="call annual_yield again"):
        pickle.loads(stored["labelled"])["yields"][0].power()


@pytest.mark.parametrize("path", sorted((paths.STORED / "yields").glob("*.gz")), ids=str)
def test_a_stored_yields_methods_give_what_they_gave_then(path):
    stored = opened(path)
    require_versions(stored)
    results = pickle.loads(stored["yields"])
    for result, energy, numbers in zip(results, stored["energy"], stored["numbers"], strict=True):
        assert np.asarray(result.energy).tolist() == energy
        for each in (result, pickle.loads(pickle.dumps(result))):
            for name, values in plants.numbers(each).items():
                assert_allclose(values, numbers[name], rtol=1e-9, atol=1e-9)


def test_new_pickles_name_only_public_classes():
    module, weather = pl.cec_modules()[100], make.labelled()["weather"]
    plant = {"arrays": {"east": {"azimuth": 90}, "west": {"rows": pl.Rows()}}, "missing": "skip"}
    plant |= {"inverter": pl.PVWattsInverter(pdc0=400, derate={40: 1, 50: 0.5})}
    plant |= {"connection": pl.Connection(export_limit={6: 100}), "soiling": {6: 0.1}}
    result = pl.annual_yield(replace(module, R_s={6: 0.4}), weather, **plant)
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.update([name] if module.startswith("pvlambert") else [])
            return super().find_class(module, name)

    things = [result, make.bare(), make.labelled()]
    copy = Recorder(io.BytesIO(pickle.dumps(things))).load()[0]
    assert named <= set(re.findall(r"\w+", (paths.ROOT / "tests/public_api.txt").read_text()))
    assert copy.waterfall().equals(result.waterfall())

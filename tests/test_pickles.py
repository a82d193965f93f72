"""What an earlier version pickled opens, and gives what the same calls give today."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from packaging.version import Version

import pvlambert as pl
from tests.pickles import make

STORED = sorted(Path(make.__file__).parent.glob("*.pickle.gz"))


@pytest.fixture(params=STORED, ids=lambda path: path.name)
def stored(request):
    return pickle.loads(gzip.decompress(request.param.read_bytes()))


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


def test_weather_yields_and_labelled_circuits(stored):
    for package in (pd, xr):
        if Version(package.__version__) < Version(stored["versions"][package.__name__]):
            pytest.skip(f"{package.__name__} cannot open the pickles of a later version of itself")
    old, new = pickle.loads(stored["labelled"]), make.labelled()
    assert old["weather"].data.equals(new["weather"].data)
    assert pl.annual_yield(pl.cec_modules()[0], old["weather"]).energy == new["yields"][0].energy
    for before, now in zip(old["solvable"], new["solvable"], strict=True):
        assert_alike(before.max_power(), now.max_power(), 1e-13)
    for before, now in zip(old["yields"], new["yields"], strict=True):
        assert_alike(before.monthly, now.monthly, 1e-7)
        assert_alike(before.power(), now.power(), 1e-6)
        assert np.isnan(np.asarray(before.power())[..., 12]).all()
        assert before.missing_hours == now.missing_hours == 1
        assert pickle.loads(pickle.dumps(before)) == before


def test_the_error_for_an_unknown_module():
    old = pickle.loads(b"cpvlambert.modules.catalogue\nUnknownModule\n(Vno module\nVnote\ntR.")
    assert str(old) == "no module note"
    with pytest.raises(type(old), match="no module is named"):
        pl.cec_modules()["no such name"]

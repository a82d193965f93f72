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
from tests.support.archives import MODULE, east_roof, era5, era5_land, saved, sky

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


def dimmed(weather):
    weather.data["ghi"] = 0.9 * weather.data.ghi
    return weather


def from_file(folder, **options):
    return pl.read_weather(saved(era5(sky()), folder / "era5.nc"), **options)


def read_since(folder):
    with xr.open_dataset(saved(sky()[["ghi", "temp_air"]], folder / "plain.nc")) as data:
        weather = pl.Weather.from_data(data)
        data.load()
    return weather


GRIDS = {
    "file": from_file,
    "file with options": lambda folder: from_file(folder, temp_air=30, altitude=900),
    "changed column": lambda folder: dimmed(from_file(folder)),
    "loaded": lambda folder: replace(w := from_file(folder), data=w.data.compute()),
    "selection": lambda folder: pl.Weather.from_data(from_file(folder).data.isel(latitude=[1])),
    "Dataset": lambda _: pl.Weather.from_data(era5_land(sky())),
    "read since": read_since,
    "Dask": lambda _: pl.Weather.from_data(era5(sky()).chunk(valid_time=100)),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_a_grids_pickle_names_only_public_classes(kind, tmp_path):
    weather = GRIDS[kind](tmp_path)
    result = pl.annual_yield(MODULE, weather)
    things = [weather, result if isinstance(result.energy.data, np.ndarray) else None]
    for _ in range(2):
        content = pickle.dumps(things, protocol=3)
        things = pickle.loads(content)
        assert things[0].data.identical(weather.data)
        # Searching the bytes finds a name in a nested pickle too.
        modules = set(re.findall(rb"pvlambert\.[a-z_.]+", content))
        assert modules <= {kind.__module__.encode() for kind in map(type, [*things, MODULE])}
        named = set(re.findall(rb"cpvlambert[a-z_.]*\n(\w+)", content))
        assert named <= {kind.__name__.encode() for kind in map(type, [*things, MODULE])}
    assert np.array_equal(east_roof(things[0]), east_roof(weather))
    if things[1] is not None:
        assert things[1] == result
        assert things[1].power().equals(result.power())


def test_a_yield_opens_without_its_archive_and_says_what_has_gone(tmp_path):
    weather, path = from_file(tmp_path), tmp_path / "era5.nc"
    result = pl.annual_yield(MODULE, weather)
    assert len(pickle.dumps(weather)) < weather.data.nbytes / 2
    content = pickle.dumps(result)
    path.rename(tmp_path / "away")
    copy = pickle.loads(pickle.dumps(pickle.loads(content)))
    assert copy == result
    with pytest.raises(FileNotFoundError, match=r"era5\.nc has gone"):
        copy.power()
    (tmp_path / "away").rename(path)
    assert copy.power().equals(result.power())
    saved(era5(sky(days=9)), path)
    with pytest.raises(ValueError, match=r"era5\.nc has changed"):
        pickle.loads(content).power()

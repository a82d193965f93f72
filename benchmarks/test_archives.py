"""From an archive's files to a yield, for a year at 50 × 50 sites. An item is one site's step.

atlite needs an environment of its own: name its Python in PVLAMBERT_ATLITE_PYTHON.
"""

import os
import subprocess
import sys
from functools import partial

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvlambert as pl
from benchmarks.conftest import TOO_SLOW, best_times
from benchmarks.timing import gain_from_threads

MODULE = pl.cec_module("Canadian Solar Inc. CS5P-220M")
PLACE = {"latitude": np.linspace(55, 42.75, 50), "longitude": np.linspace(0, 12.25, 50)}
POINTS = 8760 * 50 * 50
# The Climate Data Store's files carry some thirty of these for each variable.
GRIB = {f"GRIB_{k}": k if k % 2 else "text" for k in range(30)}
COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True}

plant = partial(pl.annual_yield, MODULE, tilt=30)


def month_of_era5(month):
    """Return a broken sky in single precision, with about the 16 bits that GRIB keeps."""
    ends = pd.date_range(month.start_time, periods=24 * month.days_in_month, freq="h")
    middles = xr.DataArray(ends - pd.Timedelta("30min"), {"valid_time": ends})
    north, east = (np.radians(xr.DataArray(x, {name: x})) for name, x in PLACE.items())
    season = 2 * np.pi * (middles.dt.dayofyear - 81) / 365
    fast = 9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)  # minutes
    angle = np.radians(15 * (middles.dt.hour + 0.5 + fast / 60 - 12)) + east
    tilt = np.radians(23.45) * np.sin(season)
    up = (np.sin(tilt) * np.sin(north) + np.cos(tilt) * np.cos(north) * np.cos(angle)).clip(0)
    noise = partial(np.random.default_rng(month.month).uniform, size=up.shape)
    beam = 3600 * 900 * up * np.exp(-0.14 / up.clip(1e-3)) * noise(0, 1)
    values = {
        "ssrd": (beam + 3600 * 120 * np.sqrt(up), 64, "J m**-2"),
        "fdir": (beam, 64, "J m**-2"),
        "t2m": (280 + 15 * up + noise(-1, 1), 2**-9, "K"),
        "u10": (0 * up + noise(0, 4), 2**-10, "m s**-1"),
        "v10": (0 * up + noise(-2, 2), 2**-10, "m s**-1"),
    }
    return xr.Dataset(
        {
            name: ((x / step).round() * step).astype("f4").assign_attrs(GRIB, units=unit)
            for name, (x, step, unit) in values.items()
        }
    )


def write_era5(folder, years=1, **encoding):
    for month in pd.period_range("2021-01", periods=12 * years, freq="M"):
        data = month_of_era5(month)
        settings = {name: {**encoding, "chunksizes": x.shape} for name, x in data.items()}
        data.to_netcdf(folder / f"{month}.nc", engine="h5netcdf", encoding=encoding and settings)
    return folder


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return write_era5(tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def compressed(tmp_path_factory):
    return write_era5(tmp_path_factory.mktemp("compressed"), **COMPRESSED)


def bare_read(folder):
    for path in folder.iterdir():
        with h5py.File(path) as file:
            for name in ("ssrd", "fdir", "t2m", "u10", "v10"):
                file[name][()]


@pytest.mark.parametrize(
    ("files", "limit"),
    [
        pytest.param("plain", 2.0, id="plain"),
        pytest.param("compressed", 1.4, id="compressed", marks=pytest.mark.long),
    ],
)
def test_monthly_files(report, request, files, limit):
    """A year of monthly ERA5 files at 2,500 sites."""
    folder = request.getfixturevalue(files)
    data = pl.read_weather(folder).data.compute().transpose(..., "time")
    data = data.copy(data={name: np.ascontiguousarray(x) for name, x in data.items()})
    in_memory = pl.Weather.from_data(data, label="instant")
    np.testing.assert_allclose(plant(folder).energy, plant(in_memory).energy, rtol=1e-13)
    calls = [partial(plant, folder), partial(bare_read, folder), partial(plant, in_memory)]
    ours, read, kernel = best_times(calls, 5)
    ratio = ours / (read + kernel)
    words = f"{ours:.2f} s: {ratio:.2f} times a bare read by h5py plus a yield on arrays in memory"
    report(f"{words} (limit {limit})", publish=True)
    assert ratio <= limit, TOO_SLOW


def test_two_threads(report, plain):
    """Those plain files on two threads."""
    solving = gain_from_threads(partial(plant, pl.read_weather(plain)))
    in_all = gain_from_threads(partial(plant, plain))
    words = f"{solving:.2f} times the speed of one (floor 1.6), and {in_all:.2f} with their opening"
    report(words, publish=True)
    assert solving >= 1.6, TOO_SLOW


PEAK = """
import re, sys, pathlib, pvlambert as pl
pl.set_threads(2)
result = pl.annual_yield(pl.cec_module("Canadian Solar Inc. CS5P-220M"), sys.argv[2:])
for out in (None, sys.argv[1]):
    out and result.power(out=out)
    print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


@pytest.mark.long
def test_memory(report, tmp_path):
    """Peak memory, on two threads."""
    paths = sorted(write_era5(tmp_path, years=6).iterdir())

    def megabytes(paths):
        words = [sys.executable, "-c", PEAK, tmp_path / "power.nc", *paths]
        return np.array(subprocess.check_output(words).split(), int) / 1000

    megabytes(paths[:1])  # which may have to compile
    (short, _), (long, hourly) = megabytes(paths[:12]), megabytes(paths)
    size = sum(path.stat().st_size for path in paths) / 1e9
    report(
        f"{short:.0f} MB for one year, and {long:.0f} MB for six, which are {size:.1f} GB of files "
        f"(limit 900); {hourly:.0f} MB with their hourly power",
    )
    assert max(long, hourly) < 900, TOO_SLOW
    assert long < 1.2 * short, TOO_SLOW


# It writes a cutout as atlite prepares one from ERA5, and then converts it on each request.
ATLITE = """
import glob, sys, warnings
import atlite, dask, xarray as xr
from atlite.datasets import era5

warnings.simplefilter("ignore")
dask.config.set(scheduler="synchronous")
folder, path, level, out = sys.argv[1:]
data = xr.open_mfdataset(sorted(glob.glob(f"{folder}/*.nc"))).load()
data = era5._rename_and_clean_coords(data.assign(ssr=0.8 * data.ssrd, tisr=1.5 * data.ssrd))
light = era5._process_influx(data[["ssrd", "ssr", "fdir", "tisr"]], single_precision=True)
cutout = light.assign(temperature=data.t2m).astype("f4")
cutout.attrs = {"module": "era5", "prepared_features": ["influx", "temperature"]}
for name, variable in cutout.items():
    variable.attrs.update(module="era5", feature="influx")
    variable.encoding = {"zlib": level != "0", "complevel": int(level), "shuffle": level != "0"}
cutout.to_netcdf(path)
del data, light, cutout
print(flush=True)
for kind in map(str.strip, sys.stdin):
    cutout = atlite.Cutout(path, chunks={"time": 744})  # quicker than its default of 100
    plane = {"slope": 30, "azimuth": 180}
    found = cutout.pv("CSi", plane, aggregate_time=None if kind == "hourly" else "sum")
    if kind == "hourly":
        found.to_netcdf(out)
    print(float(found.sum()), flush=True)
"""


@pytest.fixture(scope="module", params=[0, 1], ids=["plain", "compressed"])
def cutout(request, plain, tmp_path_factory):
    """Yield a cutout's path, and a function that has atlite convert it."""
    if not (python := os.environ.get("PVLAMBERT_ATLITE_PYTHON")):
        pytest.skip("PVLAMBERT_ATLITE_PYTHON names no Python that has atlite")
    folder = tmp_path_factory.mktemp("cutout")
    words = [python, "-c", ATLITE, plain, folder / "cutout.nc", str(request.param), folder / "a.nc"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def convert(kind):
            print(kind, file=peer.stdin, flush=True)
            return float(peer.stdout.readline())

        peer.stdout.readline()
        yield folder / "cutout.nc", convert


@pytest.mark.long
@pytest.mark.parametrize("kind", ["totals", "hourly"])
def test_a_cutout_beside_atlite(race, cutout, kind, tmp_path):
    """An atlite cutout, from the file to the result."""
    path, convert = cutout

    def ours():
        result = plant(path)
        if kind == "hourly":
            result.power(out=tmp_path / "power.nc").close()
        return result

    # Its panel is another, and it takes off a tenth for an inverter.
    assert 0.9 * float(ours().specific_yield.sum()) == pytest.approx(convert(kind), rel=0.1)
    least = 2.0 if kind == "totals" else 1.0
    peers = {"atlite": partial(convert, kind)}
    race(ours, peers, POINTS, floor=(least, least), rounds=3)

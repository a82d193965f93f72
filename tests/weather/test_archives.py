"""The files of an archive: how they are found and joined, and what is refused."""

import json
import pickle
import zipfile
import zlib

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.weather.grids import hdf5
from tests.support.archives import MODULE, east_roof, era5, saved, site_by_site, sky
from tests.support.processes import run_python

FIRST, SECOND = {"valid_time": slice(100)}, {"valid_time": slice(100, None)}


def split(folder, by_time=True, by_variable=True, **options):
    """Write ERA5 under names whose order is not that of time."""
    folder.mkdir(exist_ok=True)
    data = era5(sky())
    parts = [data.isel(SECOND), data.isel(FIRST)] if by_time else [data]
    kinds = [["ssrd", "fdir"], ["t2m", "u10", "v10"]] if by_variable else [list(data)]
    parts = [part[names] for part in parts for names in kinds]
    return [saved(part, folder / f"{k}.nc", **options) for k, part in enumerate(parts)]


def zipped(paths, target, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(target, "w", compression) as packed:
        for path in paths:
            packed.write(path, path.name)
        packed.writestr("README.txt", "Licence")
    return target


SOURCES = {
    "list": lambda paths: paths,
    "pattern": lambda paths: f"{paths[0].parent}/*.nc",
    "folder": lambda paths: paths[0].parent,
    "folder of folders": lambda paths: paths[0].parent.parent,
    "zip": lambda paths: zipped(paths, paths[0].with_name("a.zip")),
    "compressed zip": lambda paths: zipped(paths, paths[0].with_name("a"), zipfile.ZIP_DEFLATED),
    "zips": lambda paths: [zipped([path], path.with_suffix(".zip")) for path in paths],
}


@pytest.mark.parametrize("source", SOURCES)
def test_files_split_by_time_and_by_variable(tmp_path, source):
    paths = split(tmp_path / "era5")
    (tmp_path / "era5" / "notes.txt").write_text("from the Climate Data Store")
    weather = pl.read_weather(SOURCES[source](paths))
    assert_allclose(east_roof(weather), site_by_site(sky()), rtol=1e-12)
    assert_array_equal(east_roof(pickle.loads(pickle.dumps(weather))), east_roof(weather))


def test_a_yield_takes_the_files_as_its_weather(tmp_path):
    paths = split(tmp_path, by_variable=False)
    for given in (paths, tmp_path, f"{tmp_path}/*.nc"):
        assert_allclose(east_roof(given), site_by_site(sky()), rtol=1e-12)


def test_a_pattern_that_matches_one_table_is_that_table(tmp_path):
    (tmp_path / "w.csv").write_text(
        "time,poa_global,temp_cell\n2021-06-01 10:00,5,6\n2021-06-01 11:00,7,8\n"
    )
    assert pl.read_weather(tmp_path / "*.csv").data.poa_global.tolist() == [5, 7]


@pytest.mark.parametrize("shuffle", [False, True])
def test_compressed_chunks_of_any_shape(tmp_path, shuffle):
    wide = era5(sky()).reindex(longitude=np.linspace(7, 9, 81), method="nearest").astype("f4")
    stored = {"zlib": True, "shuffle": shuffle, "chunksizes": (170, 2, 50)}
    path = saved(wide, tmp_path / "w.nc", encoding=dict.fromkeys(wide, stored))
    found, expected = pl.read_weather(path), pl.Weather.from_data(wide)
    assert_allclose(east_roof(found), east_roof(expected), rtol=1e-13)
    picks = {"time": slice(3, None, 7), "latitude": 1, "longitude": [70, 2, 3]}
    xr.testing.assert_equal(found.data.isel(picks), expected.data.isel(picks))


def test_a_missing_file_counts_as_missing_steps(tmp_path):
    data = era5(sky())
    for k, days in enumerate([slice(48), slice(72, None)]):
        saved(data.isel(valid_time=days), tmp_path / f"{k}.nc")
    result = pl.annual_yield(MODULE, tmp_path, tilt=40, azimuth=90, missing="skip")
    assert_array_equal(result.missing_hours, 24)
    without = sky().where(sky().time.dt.day != 28, 0)
    expected = east_roof(pl.Weather.from_data(without.drop_vars(["dni", "bhi"]), check=False))
    assert_allclose(result.energy, expected, rtol=1e-12)
    with pytest.warns(UserWarning, match='missing="skip"'):
        assert np.isnan(east_roof(tmp_path)).all()


@pytest.mark.parametrize("lost", [0, 1])
def test_a_file_that_one_variable_lacks_counts_as_missing_steps(tmp_path, lost):
    split(tmp_path)[lost].unlink()
    assert_array_equal(pl.annual_yield(MODULE, tmp_path, missing="skip").missing_hours, 140)


def test_a_temperature_on_other_times_takes_its_nearest(tmp_path):
    data = era5(sky())
    saved(data[["ssrd"]], tmp_path / "light.nc")
    saved(data[["t2m"]].isel(valid_time=slice(1, None, 3)), tmp_path / "air.nc")
    expected = np.repeat(sky().temp_air.values[1::3], 3, axis=0)
    assert_allclose(pl.read_weather(tmp_path).data.temp_air, expected)


def test_an_earlier_result_in_the_folder_is_passed_over(tmp_path):
    split(tmp_path)
    pl.annual_yield(MODULE, tmp_path, tilt=5).conditions(out=tmp_path / "conditions.nc")
    assert_allclose(east_roof(tmp_path), site_by_site(sky()), rtol=1e-12)


SECOND_FILES = {
    "given twice for 2021-06-30 04:00:00, in a.nc and b.nc": lambda d: d.isel(
        valid_time=slice(99, None)
    ),
    "different grids: their longitude differs": lambda d: d.isel(SECOND).assign_coords(
        longitude=[1.0, 2, 3]
    ),
    "different grids: their latitude differs": lambda d: d.isel(SECOND).isel(latitude=[1, 0]),
    "different grids: ssrd has the sizes": lambda d: d.isel(SECOND).isel(latitude=[0]),
    "t2m has other units in b.nc": lambda d: d.assign(t2m=d.t2m.assign_attrs(units="degC")).isel(
        SECOND
    ),
}


@pytest.mark.parametrize("message", SECOND_FILES)
def test_files_that_do_not_fit_together_are_refused(tmp_path, message):
    saved(era5(sky()).isel(FIRST), tmp_path / "a.nc")
    saved(SECOND_FILES[message](era5(sky())), tmp_path / "b.nc")
    with pytest.raises(ValueError, match=message):
        pl.read_weather(tmp_path)


def test_variables_with_no_time_in_common_are_refused(tmp_path):
    paths = split(tmp_path)
    with pytest.raises(ValueError, match="no time in common"):
        pl.read_weather([paths[0], paths[3]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no grid, as when a download failed"),
        (b"<html>Please log in", "holds no grid"),
        (b"GRIB\0\0\0", "this is GRIB; ask for netCDF"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "9.nc: this is a damaged"),
        (b"PK\x03\x04" + bytes(99), "zip is damaged"),
    ],
)
def test_a_failed_download_is_named(tmp_path, content, message):
    split(tmp_path)
    (tmp_path / "9.nc").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        pl.read_weather(tmp_path)


def test_sources_with_no_grid(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file matches"):
        pl.read_weather(tmp_path / "*.nc")
    with pytest.raises(ValueError, match="list of weather files is empty"):
        pl.read_weather([])
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("time,ghi\n")
    with pytest.raises(ValueError, match="holds no netCDF file"):
        pl.read_weather(tmp_path)
    with pytest.raises(ValueError, match="read each table by itself"):
        pl.read_weather(tmp_path / "*.csv")


def test_a_file_that_changes_after_it_is_opened_is_refused(tmp_path):
    path = saved(era5(sky()), tmp_path / "w.nc")
    weather = pl.read_weather(path)
    saved(era5(sky()).isel(FIRST), path)
    with pytest.raises(ValueError, match="has changed since it was opened"):
        east_roof(weather)


DECLARED = {
    "steps or sites along one dimension": ((10**10, 2), (10**5, 2)),
    "values at each step": ((10**6, 10**5, 10**5), (1000, 1000, 100)),
    "chunks": ((10**6, 1000), (1, 1)),
    "values in one chunk": ((10**6, 1000), (10**6, 1000)),
}
CAPPED = """
import resource, pvlambert as pl
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
for path in {paths!r}:
    try:
        pl.read_weather(path)
    except ValueError as error:
        print(error)
"""


def test_sizes_that_no_real_file_has_are_refused_under_a_cap_on_memory(tmp_path):
    zarr, paths = pytest.importorskip("zarr"), []
    for k, (shape, chunks) in enumerate(DECLARED.values()):
        paths += [str(tmp_path / f"{k}.nc"), str(tmp_path / f"{k}.zarr")]
        with h5py.File(paths[-2], "w") as file:
            file.create_dataset("ghi", shape, "f4", chunks=chunks)
            file.create_dataset("time", shape[:1], "f8", chunks=(1000,)).make_scale()
        group, dims = zarr.open_group(paths[-1], mode="w"), ["time", "y", "x"][: len(shape)]
        group.create_array("ghi", shape=shape, dtype="f4", chunks=chunks, dimension_names=dims)
        group.create_array("time", shape=shape[:1], dtype="f8", dimension_names=dims[:1])
    messages = run_python(CAPPED.format(paths=paths)).splitlines()
    for message, what in zip(messages, np.repeat(list(DECLARED), 2), strict=True):
        assert f" {what}, and the limit is" in message


def test_the_known_case_of_wind_at_two_metres(data_folder):
    path = data_folder.parent / "cases" / "more_files" / "grid_wind_components_at_2m.nc"
    case = json.loads(path.with_name("expected.json").read_text("utf-8"))[path.name]
    weather = pl.read_weather(path)
    assert weather.data.indexes["time"][0] == pd.Timestamp(case["first_sun_time"]).tz_convert(None)
    assert_allclose(weather.data.wind_speed, case["mean_wind_speed"] * 5 ** (1 / 7))
    energy = pl.annual_yield(MODULE, weather).energy
    assert_allclose(energy, case["energy_kwh"], rtol=case["tolerance"])


def test_the_limit_on_gaps_counts_the_sites():
    times = pd.to_datetime(["2000-06-01 10:00:00", "2000-06-01 10:00:01", "2000-07-25 10:00:00"])
    values = (("time", "site"), np.full((3, 500), 20.0))
    with pytest.raises(ValueError, match="missing at each of 500 sites"):
        pl.Weather.from_data(
            xr.Dataset({"poa_global": values, "temp_air": values}, {"time": times})
        )


def test_unsigned_values_do_not_wrap():
    data = sky()[["ghi", "temp_air"]].assign(ghi=sky().ghi.round(), bhi=sky().ghi.round() + 2)
    unsigned = data.assign(ghi=data.ghi.astype("u2"), bhi=data.bhi.astype("u2"))
    found, expected = (pl.Weather.from_data(x, check=False) for x in (unsigned, data))
    assert not found.data.dhi.any()
    assert_array_equal(east_roof(found), east_roof(expected))


def test_opening_reads_only_a_sample(tmp_path, monkeypatch):
    year = era5(sky("2021-01-01", 365))
    for month, data in year.groupby("valid_time.month"):
        saved(data, tmp_path / f"{month}.nc")
    counts, read = [], hdf5._read

    def counted(array, key):
        counts.append((values := read(array, key)).size)
        return values

    monkeypatch.setattr(hdf5, "_read", counted)
    pl.read_weather(tmp_path)
    assert 0 < sum(counts) < 0.04 * year.to_dataarray().size


def test_a_compressed_chunk_that_is_absent_is_missing_and_a_damaged_one_is_refused(tmp_path):
    wide = era5(sky()).reindex(longitude=np.linspace(7, 9, 81), method="nearest")
    stored = {"zlib": True, "shuffle": True, "chunksizes": (120, 2, 81)}
    path = saved(wide.drop_vars("t2m"), tmp_path / "w.nc", encoding={"ssrd": stored})
    with h5netcdf.File(path, "a") as file:
        settings = {"chunks": stored["chunksizes"], "compression": "gzip", "fillvalue": np.nan}
        air = file.create_variable("t2m", wide.t2m.dims, float, **settings)
        air[:120], air.attrs["units"] = wide.t2m.values[:120], "K"
    assert_array_equal(pl.annual_yield(MODULE, path, missing="skip").missing_hours, 120)
    with h5py.File(path, "r+") as file:
        file["ssrd"].id.write_direct_chunk((120, 0, 0), zlib.compress(bytes(10**7)))
    with pytest.raises(ValueError, match=r"cannot read ssrd from w\.nc: a chunk is damaged"):
        pl.read_weather(path)


def test_an_overlap_names_the_zips_whose_files_have_one_name(tmp_path):
    path = saved(era5(sky()), tmp_path / "data_0.nc")
    zips = [zipped([path], tmp_path / name) for name in ("june.zip", "again.zip")]
    with pytest.raises(ValueError, match=r"june\.zip/data_0\.nc and again\.zip/data_0\.nc"):
        pl.read_weather(zips)

"""Stored sweeps: equal to those in memory, whole or absent, and readable ever after."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvlambert as pl
from pvlambert.studies import storing
from tests.support import paths
from tests.support.sweeps import GRID, MODULE, OwnLaw, assert_same_bits, contents, load

zarr = pytest.importorskip("zarr")

from pvlambert.files.results import stores  # noqa: E402

VERSION_1 = paths.STORED / "sweeps" / "version_1"
NAMES = ["a.nc", "a.zarr"]
TIED = xr.DataArray(
    [[100, 900, 500], [700, 200, np.nan]],
    coords={"site": ["Tromsø", "Nice"], "time": pd.date_range("2024-06-01", periods=3, freq="h")},
)
DESCRIBED = TIED.assign_coords(
    latitude=("site", [69.6, 43.7], {"units": "degrees_north", "source": {"no": "text"}}),
    country=("site", ["Norway", "France"]),
    coastal=("site", [True, False]),
    mixed=("site", np.array([1, "a"], object)),
    built=("site", pd.to_datetime(["2001-02-03", "2004-05-06"])),
    sensor="pyranometer",
    height=2,
)
CASES = {
    "further labels": {"irradiance": DESCRIBED},
    "further labels, reduced": {"irradiance": DESCRIBED, "reduce": "max", "over": "time"},
    "grid": GRID,
    "one point": {},
    "empty": {"irradiance": [], "R_s": [1, 2]},
    "all NaN": {"irradiance": [np.nan]},
    "curves": {"R_sh_ref": np.inf, "irradiance": [0, 500], "voltage": range(40)},
    "tied": {"irradiance": TIED, "temperature": TIED / 20},
    "unlabelled": {"irradiance": xr.DataArray([1, 2], dims="draw")},
    "reduced": {"irradiance": TIED, "R_s": [1, 2], "reduce": "max", "over": ["site", "time"]},
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(storing, "BLOCK_POINTS", 1500)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("case", CASES)
def test_a_stored_sweep_equals_the_one_in_memory_and_can_be_replaced(tmp_path, name, case):
    arguments = {**CASES[case], "outputs": None if case in ("grid", "curves") else "p_mp"}
    with pl.sweep(MODULE, **arguments, out=tmp_path / name) as opened:
        assert_same_bits(opened, pl.sweep(MODULE, **arguments))
    pl.sweep(MODULE, area=[1, 2], outputs="v_oc", out=tmp_path / name).close()
    assert_same_bits(load(tmp_path / name), pl.sweep(MODULE, area=[1, 2], outputs="v_oc"))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_chunks_set_those_of_the_store(tmp_path):
    opened = pl.sweep(MODULE, **GRID, outputs="p_mp", chunks=20, out=tmp_path / "a.zarr")
    assert opened.p_mp.chunks == ((20, 17), (20, 3), (5,))
    assert zarr.open_array(tmp_path / "a.zarr" / "p_mp").chunks == (20, 20, 5)


@pytest.mark.parametrize("name", NAMES)
def test_a_failed_sweep_leaves_what_was_there(tmp_path, name):
    def fail():
        with pytest.raises(ValueError, match="at index 4001"):
            pl.sweep(
                OwnLaw(limit=4000), irradiance=range(5000), outputs="p_mp", out=tmp_path / name
            )

    fail()
    assert not contents(tmp_path)
    pl.sweep(MODULE, outputs="p_mp", out=tmp_path / name).close()
    before = contents(tmp_path)
    fail()
    assert contents(tmp_path) == before


def test_an_unfinished_store_does_not_open(tmp_path, monkeypatch):
    write_chunk, seen = stores.write_chunk, []

    def write_and_look(folder, *arguments):
        write_chunk(folder, *arguments)
        assert not (tmp_path / "a.zarr").exists()
        with pytest.raises(FileNotFoundError):
            xr.open_zarr(folder, consolidated=False)
        seen.append(folder)

    monkeypatch.setattr(stores, "write_chunk", write_and_look)
    pl.sweep(MODULE, **GRID, outputs="p_mp", out=tmp_path / "a.zarr")
    assert len(seen) == 3


def test_a_store_with_a_lost_chunk_is_not_published(tmp_path, monkeypatch):
    write_chunk = stores.write_chunk

    def lose_the_first(folder, box, arrays):
        write_chunk(folder, box, arrays)
        if box[0].start == 0:
            chunk = folder / "p_mp" / "c" / "0" / "0" / "0"
            chunk.rename(chunk.with_suffix(".1234.partial"))

    monkeypatch.setattr(stores, "write_chunk", lose_the_first)
    with pytest.raises(OSError, match="2 of 3 chunks of p_mp"):
        pl.sweep(MODULE, **GRID, outputs="p_mp", out=tmp_path / "a.zarr")
    assert not contents(tmp_path)


def test_the_earlier_store_comes_back_if_the_new_one_cannot_take_its_name(tmp_path, monkeypatch):
    pl.sweep(MODULE, outputs="p_mp", out=tmp_path / "a.zarr")
    before, rename = contents(tmp_path), Path.rename

    def interrupted(source, target):
        if source.name.startswith(".partial"):
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pl.sweep(MODULE, outputs="v_oc", out=tmp_path / "a.zarr")
    assert contents(tmp_path) == before


def a_folder(path):
    path.mkdir()
    (path / "thesis.tex").write_text("years of work")


def a_file(path):
    path.write_text("notes")


def another_store(path):
    xr.Dataset({"p_mp": ("x", [1.0])}).to_zarr(path, consolidated=False)


def a_sweep_with_notes(path):
    pl.sweep(MODULE, outputs="p_mp", out=path)
    (path / "notes.txt").write_text("notes")


def a_sweep_with_a_variable_added(path):
    pl.sweep(MODULE, outputs="p_mp", out=path)
    zarr.create_array(path / "measured", data=np.ones(3), dimension_names=["x"])


@pytest.mark.parametrize(
    "make", [a_folder, a_file, another_store, a_sweep_with_notes, a_sweep_with_a_variable_added]
)
def test_nothing_but_an_earlier_sweep_is_replaced(tmp_path, make):
    make(tmp_path / "a.zarr")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match=r"cannot write .*a\.zarr"):
        pl.sweep(MODULE, out=tmp_path / "a.zarr")
    assert contents(tmp_path) == before


ADDITIONS = {
    "notes in an array": lambda store: (store / "p_mp" / "notes.txt").write_text("keep"),
    "notes among chunks": lambda store: (store / "p_mp" / "c" / "7.txt").write_text("keep"),
    "a folder": lambda store: (store / "p_mp" / "drafts").mkdir(),
    "a link": lambda store: (store / "p_mp" / "up").symlink_to(store.parent),
}


@pytest.mark.parametrize("addition", ADDITIONS)
@pytest.mark.parametrize("released", [False, True])
def test_a_store_with_anything_added_deep_inside_is_kept(tmp_path, addition, released):
    store, earlier = tmp_path / "a.zarr", tmp_path / "earlier.zarr"
    if released:
        shutil.copytree(next(VERSION_1.glob("*.zarr")), earlier)
    else:
        pl.sweep(MODULE, irradiance=[1, 2], out=earlier)
    shutil.copytree(earlier, store)
    ADDITIONS[addition](store)
    before = sorted(os.walk(store))
    with pytest.raises(FileExistsError, match=r"holds 'p_mp/.*would be lost"):
        pl.sweep(MODULE, out=store)
    assert sorted(os.walk(store)) == before
    assert list(pl.sweep(MODULE, outputs="v_oc", out=earlier)) == ["v_oc"]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("edit", ["variable", "attribute", "copy"])
def test_a_store_that_a_user_has_worked_on_is_kept(tmp_path, edit):
    store, result = tmp_path / "a.zarr", pl.sweep(MODULE, irradiance=[1, 2], outputs="p_mp")
    pl.sweep(MODULE, irradiance=[1, 2], outputs="p_mp", out=store)
    if edit == "variable":  # under a name that a sweep uses too
        result.rename(p_mp="power").to_zarr(store, mode="a")
    elif edit == "attribute":
        zarr.open_group(store).attrs["remark"] = "checked"
    else:
        (2 * result).assign_attrs(result.attrs).to_zarr(store, mode="w")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="choose another name"):
        pl.sweep(MODULE, out=store)
    assert contents(tmp_path) == before


def test_a_store_is_written_through_a_link_and_into_an_empty_folder(tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "a.zarr").symlink_to(tmp_path / "real")
    pl.sweep(MODULE, outputs="p_mp", out=tmp_path / "a.zarr")
    assert (tmp_path / "a.zarr").is_symlink()
    assert (tmp_path / "real" / "p_mp").is_dir()


@pytest.mark.parametrize("name", NAMES)
def test_bad_targets_are_refused_before_any_work(tmp_path, name):
    axis = np.linspace(1, 2, 1_000_000)
    with pytest.raises(OSError, match="GB is free"):
        pl.sweep(MODULE, irradiance=axis, temperature=axis, R_s=axis[:10_000], out=tmp_path / name)
    with pytest.raises(FileNotFoundError, match="there is no folder"):
        pl.sweep(MODULE, out=tmp_path / "absent" / name)
    with pytest.raises(ValueError, match=r"must end in \.nc or \.zarr"):
        pl.sweep(MODULE, out=tmp_path / "a.txt")
    assert not contents(tmp_path)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(ModuleNotFoundError, match="needs zarr, which comes with the extra 'dask'"):
        pl.sweep(MODULE, out=tmp_path / "a.zarr")


def sweep_of_version_1():
    """What the files in `VERSION_1` hold. Never write them again: they stand for users' files."""
    return pl.sweep(MODULE, irradiance=[200, 1000], temperature=[0, 25, 50], R_s=[0.1, 0.3])


@pytest.mark.parametrize("name", ["sweep.nc", "sweep.zarr"])
def test_version_1_still_opens_and_is_still_what_is_written(tmp_path, name):
    stored, today = load(VERSION_1 / name), sweep_of_version_1()
    xr.testing.assert_allclose(stored, today[list(stored)], rtol=1e-12)  # another CPU wrote it
    assert stored.attrs["format_version"] == 1
    assert stored.attrs | {"source": ""} == today.attrs | {"source": ""}
    assert all(stored[name].attrs == today[name].attrs for name in stored.variables)
    copy = shutil.copytree(VERSION_1, tmp_path / "copy") / name
    pl.sweep(MODULE, outputs="i_sc", out=copy).close()
    assert list(load(copy)) == ["i_sc"]


def test_version_1_of_csv_still_opens():
    table = pd.read_csv(VERSION_1 / "sweep.csv", index_col=["irradiance", "temperature", "R_s"])
    today = sweep_of_version_1()
    xr.testing.assert_allclose(table.to_xarray(), today[list(table)], rtol=1e-12)
    description = json.loads((VERSION_1 / "sweep.csv.json").read_text())
    assert description["module_parameters"] == json.loads(today.attrs["module_parameters"])
    assert (description["format_version"], description["units"]["p_mp"]) == (1, "W")


@pytest.mark.parametrize("name", NAMES)
def test_times_with_a_zone_are_stored_in_utc(tmp_path, name):
    times = pd.date_range("2024-06-01 08:00", periods=3, freq="h", tz="Europe/Oslo", name="time")
    light = pd.Series([100.0, 900.0, 500.0], times).to_xarray()
    with pl.sweep(MODULE, irradiance=light, out=tmp_path / name) as stored:
        assert stored.time.dt.hour.values.tolist() == [6, 7, 8]
        assert stored.time.attrs["time_zone"] == "UTC"
    with pl.sweep(MODULE, irradiance=light, reduce="max", out=tmp_path / f"best-{name}") as best:
        assert best.time_at_max_p_mp == np.datetime64("2024-06-01T07:00")

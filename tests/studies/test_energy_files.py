"""The Zarr store that `energy(out=...)` writes."""

import shutil

import pytest
import xarray as xr

import pvlambert as pl
from tests.support import paths

pytest.importorskip("zarr")

# It stands for users' files, so never write it again.
VERSION_1 = paths.STORED / "energy" / "version_1" / "energy.zarr"


def store(path):
    light = xr.DataArray(
        [[0, 400, 900], [100, 700, 1000]], {"site": ["Tromsø", "Nice"]}, ("site", "time")
    )
    return pl.energy(pl.cec_modules()[:3], light, 35, hours=0.5, out=path)


def test_version_1_still_opens_and_is_still_what_is_written(tmp_path):
    path = shutil.copytree(VERSION_1, tmp_path / "energy.zarr")
    stored = xr.open_zarr(path).load()
    store(path)  # an earlier store may be replaced
    today = xr.open_zarr(path).load()
    xr.testing.assert_allclose(stored, today, rtol=1e-12)  # another CPU wrote it
    assert stored.energy.dims == ("module", "site")
    assert stored.attrs["format_version"] == 1
    assert stored.attrs | {"source": ""} == today.attrs | {"source": ""}
    assert all(stored[name].attrs == today[name].attrs for name in stored.variables)

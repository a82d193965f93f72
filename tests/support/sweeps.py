"""What the tests of sweeps share."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

import pvlambert as pl

MODULE = pl.MitroiModule.example()
GRID = {
    "irradiance": np.r_[0.0, np.nan, np.linspace(0.01, 1200, 35)],
    "temperature": np.linspace(-20, 80, 23),
    "R_s": [0.4, 0.0, 0.2, 3.0, 0.1],
}


@dataclass(frozen=True, kw_only=True)
class OwnLaw(pl.Module):
    """Invalid above `limit`. With a `gate`, bright points wait until that folder holds "open"."""

    gain: float = 0.008
    limit: float = np.inf
    gate: str = ""

    def at(self, irradiance, temperature):
        if self.gate and np.any(irradiance > 600):
            (Path(self.gate) / f"waiting-{os.getpid()}").touch()
            wait_for(lambda: (Path(self.gate) / "open").exists())
        series = np.where(irradiance > self.limit, -1.0, 0.3)
        return pl.SingleDiode(self.gain * irradiance, 1e-9, series, 300.0, 1.9 + temperature / 250)


def wait_for(condition, seconds=300):
    """Return the first true value. The limit allows for compiling on a busy machine."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return found


def assert_same_bits(actual, expected):
    actual = actual.compute()
    xr.testing.assert_identical(actual, expected)
    for name, values in expected.data_vars.items():
        if values.dtype.kind == "f":  # equality overlooks the sign of zero
            signs = (np.signbit(np.nan_to_num(v.values)) for v in (actual[name], values))
            np.testing.assert_array_equal(*signs)


def load(path):
    with xr.open_dataset(path, engine="zarr" if path.suffix == ".zarr" else "h5netcdf") as stored:
        return stored.load()


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}

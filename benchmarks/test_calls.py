"""The smallest calls, whose cost is mostly Python's. An item is one call."""

import numpy as np
import pytest
import scipy.special
from pvlib import pvsystem
from pvlib.singlediode import batzelis
from PySAM import Singlediode

import pvlambert as pl

ONE = (5.0, 1e-9, 0.3, 300.0, 2.0)
SAM = "SAM's C++ `Singlediode`"
JOBS = {"device.current": 5, "module.key_points": 10}  # the most that each may cost, in bare calls


def by_wrightomega(voltage, light, saturation, series, shunt, a):
    share = shunt / (series + shunt)
    z = (
        np.log(series * saturation * share / a)
        + share * (series * (light + saturation) + voltage) / a
    )
    return share * (light + saturation - voltage / shunt) - a / series * scipy.special.wrightomega(
        z
    )


def by_sam(five, voltage=None):
    """Return a call that gives SAM's current at a voltage, or else its key points."""
    sam, given = Singlediode.new(), dict(zip(("Il", "Io", "Rs", "Rsh", "a"), five, strict=True))
    given |= {} if voltage is None else {"Vop": voltage}

    def solve():
        sam.SingleDiodeModel.assign(given)
        sam.execute()
        return sam.Outputs.export()

    return solve


def scalar_job(name):
    """Return our call, and SAM's for the same answer."""
    if name == "device.current":
        device, sam = pl.SingleDiode(*ONE), by_sam(ONE, 20.0)
        assert sam()["I"] == pytest.approx(device.current(20.0), 1e-3)
        return lambda: device.current(20.0), sam
    module = pl.cec_module("Canadian Solar Inc. CS5P-220M")
    sam = by_sam([*vars(module.at(800.0, 40.0)).values()][:5])
    assert sam()["V"] * sam()["I"] == pytest.approx(module.max_power(800.0, 40.0), 1e-3)
    return lambda: module.key_points(800.0, 40.0), sam


def test_100_currents(race):
    """100 currents of a new device."""
    voltage = np.linspace(0, 44, 100)

    def ours():
        return pl.SingleDiode(*ONE).current(voltage)

    np.testing.assert_allclose(ours(), by_wrightomega(voltage, *ONE), rtol=0, atol=1e-12)
    peers = {"two lines with SciPy's `wrightomega`": lambda: by_wrightomega(voltage, *ONE)}
    race(ours, peers, floor=(1.2, 1.2), chart="100 currents: two lines of SciPy")


def test_100_key_points(race, five):
    """`key_points` of 100 new devices."""
    some = [x[:100] for x in five]
    peers = {"pvlib's approximate `batzelis`": lambda: batzelis(*some)}
    race(lambda: pl.SingleDiode(*some).key_points(), peers, floor=(2.8, 2.5))


def test_lambertw_of_50_values(race):
    """`lambertw` of 50 values."""
    x = np.geomspace(1e-3, 1e5, 50)
    peers = {"SciPy's `lambertw`": lambda: scipy.special.lambertw(x)}
    race(lambda: pl.lambertw(x), peers, floor=(2, 2))


@pytest.mark.parametrize("name", JOBS)
def test_one_point_beside_jit(race, name):
    """One point, beside the bare kernel."""
    bare = pl.jit.max_power_point
    peers = {"`jit.max_power_point`, from Python": lambda: bare(5.0, 1e-9, 0.3, 300.0, 2.0)}
    race(scalar_job(name)[0], peers, floor=(1 / JOBS[name],) * 2)


@pytest.mark.parametrize("name", JOBS)
def test_one_point(race, name):
    ours, sam = scalar_job(name)
    race(
        ours, {SAM: sam}, floor=(2.8, 2.8), chart="One point: SAM's C++" * name.startswith("module")
    )


def test_key_points_of_one_new_device(race):
    """`key_points` of one new device."""
    peers = {
        f"pvlib's `singlediode`, {method}": lambda m=method: pvsystem.singlediode(*ONE, method=m)
        for method in ("lambertw", "newton", "brentq")
    }
    race(lambda: pl.SingleDiode(*ONE).key_points(), peers, floor=(120, 120))

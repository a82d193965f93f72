"""The fastest peers other than pvlib's exact methods, and the calls where we gain least."""

from dataclasses import astuple

import numba
import numpy as np
import pytest
from pvlib import pvsystem
from pvlib.singlediode import batzelis
from PySAM import Pv6parmod, Singlediode

import pvlambert as pl
from benchmarks import newton
from benchmarks.conftest import COUNT

BATZELIS, NEWTON = "pvlib's approximate `batzelis`", "a scalar Numba loop of Newton's method"


@pytest.mark.parametrize("count", [COUNT, 8760, 100], ids=lambda count: f"{count:,} points")
def test_batzelis(race, five, count):
    """`key_points`."""
    some, rounds = [x[:count] for x in five], 15 if count == COUNT else 500
    race(
        lambda: pl.SingleDiode(*some).key_points(),
        {BATZELIS: lambda: batzelis(*some)},
        count,
        rounds=rounds,
        peer_rounds=rounds,
        chart=f"Key points, {count:,}: pvlib's approximate batzelis",
    )


def test_newton_key_points(race, five, points):
    """`key_points`."""

    def peer():
        return newton.key_points(*five, np.empty((6, COUNT)))

    np.testing.assert_allclose(peer(), astuple(points), rtol=1e-12)
    ours, label = lambda: pl.SingleDiode(*five).key_points(), "Key points: a scalar Numba loop"
    race(ours, {NEWTON: peer}, COUNT, peer_rounds=5, chart=label)


def test_newton_max_power(race, five):
    """`max_power`."""
    peers = {NEWTON: lambda: newton.max_power(*five)}
    race(lambda: pl.SingleDiode(*five).max_power(), peers, COUNT, peer_rounds=5)


def test_newton_current(race, five, voltage):
    """`current`."""
    ours, peer = (
        lambda: pl.SingleDiode(*five).current(voltage),
        lambda: newton.current(voltage, *five),
    )
    np.testing.assert_allclose(peer(), ours(), rtol=0, atol=1e-12)
    race(ours, {NEWTON: peer}, COUNT, peer_rounds=5, chart="Current: a scalar Numba loop")


def test_newton_jit(race, five, points):
    """`jit.max_power_point` in a user's scalar loop."""

    @numba.njit
    def loop(light, saturation, series, shunt, a):
        result = np.empty(light.size)
        for k in range(light.size):
            result[k] = pl.jit.max_power_point(light[k], saturation[k], series[k], shunt[k], a[k])[
                2
            ]
        return result

    np.testing.assert_allclose(newton.max_power(*five), points.p_mp, rtol=1e-12)
    peers = {NEWTON: lambda: newton.max_power(*five)}
    race(lambda: loop(*five), peers, COUNT, rounds=6, peer_rounds=5)


def test_sam_time_series(race, real_points):
    """`module.max_power` of one module.

    SAM's loop is in C++, and only it is timed. It includes SAM's cover and temperature models.
    """
    count, catalogue = 100_000, pl.cec_modules()
    row = catalogue.table.loc["Canadian Solar Inc. CS5P-220M"]
    module, light = pl.cec_module(row.name), real_points[1][:count]
    sheet = {"Vmp": row.V_mp_ref, "Imp": row.I_mp_ref, "Voc": row.V_oc_ref, "Isc": row.I_sc_ref}
    sheet |= {"area": module.area, "beta_voc": row.beta_oc, "tnoct": module.noct}
    law = {"a": "a_ref", "Il": "I_L_ref", "Io": "I_o_ref", "Rs": "R_s", "Rsh": "R_sh_ref"}
    law |= {"Adj": "Adjust", "alpha_isc": "alpha_sc"}
    steady = {"poa_skydiff": 0, "poa_gnddiff": 0, "tdry": 20, "wspd": 1, "wdir": 0}
    steady |= {"sun_zen": 48.2, "incidence": 0, "surf_tilt": 30}  # no loss to the air or the cover
    given = sheet | {name: getattr(module, field) for name, field in law.items()}
    given |= {name: [value] * count for name, value in steady.items()}
    sam = Pv6parmod.new()
    for name, value in (given | {"poa_beam": light.tolist(), "elev": 0}).items():
        sam.value(name, value)
    sam.execute()
    cells = np.array(sam.Outputs.tcell)
    np.testing.assert_allclose(sam.Outputs.dc, module.max_power(light, cells), rtol=2e-3)
    peers, label = {"SAM's C++ `Pv6parmod`": sam.execute}, "Module power: SAM's C++"
    race(lambda: module.max_power(light, cells), peers, count, chart=label)


def test_sam_one_device(race, five):
    """`key_points` of one scalar device."""
    one, sam = [float(x[0]) for x in five], Singlediode.new()

    def peer():
        sam.SingleDiodeModel.assign(dict(zip(("Il", "Io", "Rs", "Rsh", "a"), one, strict=True)))
        sam.execute()
        return sam.Outputs.export()

    found, exact = peer(), pl.SingleDiode(*one).key_points()
    assert (found["V"] * found["I"], found["Voc"]) == pytest.approx((exact.p_mp, exact.v_oc), 1e-3)
    peers, label = {"SAM's C++ `Singlediode`": peer}, "Key points, one scalar: SAM's C++"
    race(
        lambda: pl.SingleDiode(*one).key_points(),
        peers,
        1,
        rounds=2000,
        peer_rounds=2000,
        chart=label,
    )


def test_scalar_current(race, five):
    """`current` of one scalar device."""
    one = [float(x[0]) for x in five]
    peers = {"pvlib's `i_from_v`": lambda: pvsystem.i_from_v(20.0, *one)}
    race(lambda: pl.SingleDiode(*one).current(20.0), peers, 1, rounds=2000, peer_rounds=500)

"""The fastest peers other than pvlib's exact methods."""

from dataclasses import astuple

import numba
import numpy as np
from pvlib.singlediode import batzelis
from PySAM import Pv6parmod

import pvlambert as pl
from benchmarks import newton
from benchmarks.conftest import COUNT, in_batches
from benchmarks.test_solver import on_a_new_device

BATZELIS, NEWTON = "pvlib's approximate `batzelis`", "a scalar Numba loop of Newton's method"


def test_batzelis(race, five):
    """`key_points`."""
    ours, label = on_a_new_device(pl.SingleDiode.key_points, five), f"Key points: {BATZELIS}"
    race(ours, in_batches(batzelis, five, BATZELIS), floor=(1, 1.3), chart=label.replace("`", ""))


def test_newton_key_points(race, five, points):
    """`key_points`."""

    def peer(*five):
        return newton.key_points(*five, np.empty((6, len(five[0]))))

    np.testing.assert_allclose(peer(*five), astuple(points), rtol=1e-12)
    ours = on_a_new_device(pl.SingleDiode.key_points, five)
    race(
        ours, in_batches(peer, five, NEWTON), floor=(11, 6), chart="Key points: a scalar Numba loop"
    )


def test_newton_max_power(race, five):
    """`max_power`."""
    ours = on_a_new_device(pl.SingleDiode.max_power, five)
    race(ours, in_batches(newton.max_power, five, NEWTON), floor=(17, 11))


def test_newton_current(race, five, voltage):
    """`current`."""
    exact = pl.SingleDiode(*five).current(voltage)
    np.testing.assert_allclose(newton.current(voltage, *five), exact, rtol=0, atol=1e-12)
    ours = on_a_new_device(pl.SingleDiode.current, five, voltage)
    peers = in_batches(newton.current, [voltage, *five], NEWTON)
    race(ours, peers, floor=(8, 5), chart="Current: a scalar Numba loop")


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
    race(lambda: loop(*five), peers, COUNT, floor=(1.3, 1.3))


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
    race(lambda: module.max_power(light, cells), peers, count, floor=(250, 150), chart=label)

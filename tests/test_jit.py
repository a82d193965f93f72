import numba
import numpy as np
import scipy.special

import pvlambert as pl
from pvlambert.benchmark import regimes


@numba.njit(fastmath=True)  # a user's flags must not reach our equations
def solve_all(five, voltage, current):
    results = np.empty((5, voltage.size))
    for k in range(voltage.size):
        il, i0, rs, rsh, a = five[:, k]
        results[0, k] = pl.jit.current(voltage[k], il, i0, rs, rsh, a)
        results[1, k] = pl.jit.voltage(current[k], il, i0, rs, rsh, a)
        results[2, k], results[3, k], results[4, k] = pl.jit.max_power_point(il, i0, rs, rsh, a)
    return results


def test_a_users_loop_gets_the_answers_of_the_array_methods():
    five = np.hstack([list(regimes.draw(name, 200).values()) for name in regimes.REGIMES])
    device = pl.SingleDiode(*five)
    points = device.key_points()
    voltage, current = 0.7 * points.v_oc, 0.7 * points.i_sc
    expected = [
        device.current(voltage),
        device.voltage(current),
        points.i_mp,
        points.v_mp,
        points.p_mp,
    ]
    np.testing.assert_allclose(solve_all(five, voltage, current), expected, rtol=1e-14)


def test_invalid_parameters_give_nan():
    five = np.array([9.0, 1e-10, 0.3, 300, 1.6])[:, None] * (1 - 2 * np.eye(5))
    assert np.isnan(solve_all(five, np.ones(5), np.ones(5))).all()


def test_special_functions_take_any_real_type():
    @numba.njit
    def evaluate():
        return pl.jit.lambertw(2), pl.jit.lambertw(-0.1, -1), pl.jit.wrightomega(np.float32(800))

    expected = [*scipy.special.lambertw([2, -0.1], [0, -1]).real, scipy.special.wrightomega(800.0)]
    np.testing.assert_allclose(evaluate(), expected, rtol=1e-15)
    assert np.isnan(pl.jit.lambertw(-0.1, 1))

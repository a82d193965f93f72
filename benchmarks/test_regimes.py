"""Speed must not depend on friendly input: each regime's time over that of real modules."""

from functools import partial

import numpy as np
import pytest

import pvlambert as pl
from benchmarks.conftest import TOO_SLOW, best_times
from pvlambert.benchmark import regimes

COUNT = 200_000
EVERYDAY = ("cell", "string_1500v", "thin_film", "dawn", "dark", "infinite_shunt", "zero_series")


def calls(name):
    device, share = (
        pl.SingleDiode(**regimes.draw(name, COUNT)),
        np.random.default_rng(0).random(COUNT),
    )
    points = device.key_points()
    lit = points.p_mp > 0  # darkness has no curve to be on, so it gets a module's range
    return {
        "`key_points`": device.key_points,
        "`max_power`": device.max_power,
        "`current`": partial(device.current, share * np.where(lit, points.v_oc, 40)),
        "`voltage`": partial(device.voltage, share * np.where(lit, points.i_sc, -8)),
    }


@pytest.mark.parametrize("name", [name for name in regimes.REGIMES if name != "cec"])
def test_cost_of_a_regime(tabulate, name):
    here, real = calls(name), calls("cec")
    costs = {call: np.divide(*best_times([here[call], real[call]], 8)) for call in here}
    limit = 2 if name in EVERYDAY else 20
    shown = {call: f"{cost:.1f}" for call, cost in costs.items()}
    tabulate({"times the cost of `cec`": f"`{name}`", **shown, "limit": str(limit)})
    assert max(costs.values()) <= limit, TOO_SLOW

"""Circuits against reference cases, Jain's arrays, PVMismatch and Kirchhoff's laws."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq, fsolve

import pvlambert as pl
from pvlambert.benchmark import regimes
from pvlambert.circuit import Bypass, Parallel, Series
from tests.support import circuits, paths
from tests.support.circuits import cell

CASES = json.loads((paths.CASES / "strings.json").read_text())
SEEDS = [*((seed, 2) for seed in range(60)), *((seed, 3) for seed in range(20))]


def jain_cell(light):
    return pl.SingleDiode(light, 5e-4, 0.05, 1e5, 0.073)


def three_peaks(shunt=200.0):
    return Series(Bypass(cell([9.0, 6.5, 3.0], shunt).scaled(series=20)))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_strings(case):
    light = np.ones((case["light"]["strings"], case["light"]["cells"]))
    for string, start, stop, share in case["light"]["shaded"]:
        light[string, start:stop] = share
    light = case["cell"]["photocurrent"] * light.reshape(len(light), -1, case["cells_per_bypass"])
    groups = Series(pl.SingleDiode(**case["cell"] | {"photocurrent": light}))
    if case["bypass_voltage"]:
        groups = Bypass(groups, forward_voltage=case["bypass_voltage"])
    array = Parallel(Series(groups))
    best, peaks = array.max_power_point(), array.local_maxima()
    assert best.p_mp == pytest.approx(case["expected"]["p_mp"], rel=1e-12)
    assert best.v_mp == pytest.approx(case["expected"]["v_mp"], rel=1e-10)
    assert peaks.power.shape == (case["expected"]["local_maxima"],)
    assert_allclose(peaks.power, [peak["p"] for peak in case["peaks"]], rtol=1e-12)
    assert_allclose(peaks.voltage, [peak["v"] for peak in case["peaks"]], rtol=1e-10)


def test_jain_array_of_equal_cells():
    array = Parallel(Series(jain_cell(np.full((18, 324), 0.8))))
    points = array.key_points()
    found = [points.i_sc, points.v_oc, points.i_mp, points.v_mp, points.p_mp]
    assert_allclose(found, [14.39342944, 174.5133724, 11.89336752, 122.5282891, 1457.273974], 1e-9)
    loaded = array.operating_point(resistance=[10, 1], emf=[0, 100])
    assert_allclose(loaded.current, [12.06749574, 12.69731861], 1e-9)
    assert_allclose(loaded.power, [1456.244533, 1430.953761], 1e-9)


def test_jain_arrays_of_unequal_cells():
    light = np.full((18, 18), 0.8)
    light[3], light[11] = 0.4, 0.2
    blocks = Series(jain_cell(light))
    bare = Series(blocks)
    assert_allclose([bare.max_power(), bare.voltage(0)], [30.89241745, 171.7842396], 1e-9)
    assert bare.voltage(0.15) == pytest.approx(162.5633675, rel=1e-9)
    peaks = Series(Bypass(blocks)).local_maxima()
    assert_allclose(peaks.power, [71.30388658, 54.29216741, 30.89241745], 1e-9)
    assert_allclose(peaks.voltage, [108.0728765, 137.1724788, 155.4827240], 1e-9)
    assert Parallel(jain_cell([0.8, 0.4])).max_power() == pytest.approx(0.3616861410, rel=1e-9)


def test_pvmismatch_converges_to_our_answer():
    from pvmismatch import pvcell

    suns = np.ones((2, 96))
    suns[0, :12], suns[1, 30:33] = 0.55, 0.2
    exact = circuits.like_pvmismatch(suns, pvcell.PVcell()).max_power()
    errors = [
        abs(circuits.pvmismatch_string(suns, points).Pstring.max() / exact - 1)
        for points in (101, 1001, 10001)
    ]
    assert errors[0] > 10 * errors[1] > 100 * errors[2]
    assert errors[2] < 1e-6


@pytest.mark.parametrize(("seed", "depth"), SEEDS)
def test_kirchhoffs_laws_hold(seed, depth):
    rng = np.random.default_rng(seed)
    circuit = circuits.random_circuit(rng, depth)
    points = circuit.key_points()
    for voltage in (0.0, points.v_mp, points.v_oc * rng.uniform(), 1.01 * points.v_oc):
        states = circuit.cell_states(voltage=voltage)
        circuits.assert_kirchhoff(circuit, voltage, circuit.current(voltage), states, 1e-8)
    for current in (0.0, points.i_sc * rng.uniform()):
        states = circuit.cell_states(current=current)
        circuits.assert_kirchhoff(circuit, circuit.voltage(current), current, states, 1e-8)


@pytest.mark.parametrize(("seed", "depth"), SEEDS)
def test_a_dense_scan_finds_no_other_peak(seed, depth):
    circuit = circuits.random_circuit(np.random.default_rng(seed), depth)
    points, peaks = circuit.key_points(), circuit.local_maxima()
    voltage = np.linspace(0, points.v_oc, 1000)
    power = voltage * circuit.current(voltage)
    noise = 1e-11 * points.p_mp + 1e-13  # a current is known to about 1e-15 of the brightest cell's
    assert power.max() <= points.p_mp + noise
    assert peaks.power.max(initial=0) == pytest.approx(points.p_mp, rel=1e-11)
    tops = voltage[1:-1][power[1:-1] > np.maximum(power[:-2], power[2:]) + noise]
    assert all(abs(peaks.voltage - top).min() <= voltage[1] for top in tops)
    around = peaks.voltage[:, None] * [1 - 1e-5, 1, 1 + 1e-5]
    assert_allclose((around * circuit.current(around)).max(axis=1), peaks.power, 0, noise)


@pytest.mark.parametrize(("seed", "depth"), SEEDS[::2])
def test_the_order_of_parts_does_not_matter(seed, depth):
    rng = np.random.default_rng(seed)
    circuit = circuits.random_circuit(rng, depth)
    assert circuits.shuffled(circuit, rng).max_power() == pytest.approx(circuit.max_power(), 1e-11)


@pytest.mark.parametrize(("seed", "depth"), SEEDS[::2])
def test_no_allowed_point_beats_the_best_inside_limits(seed, depth):
    rng = np.random.default_rng(seed)
    circuit = circuits.random_circuit(rng, depth)
    points = circuit.key_points()
    v_min, v_max = np.sort(rng.uniform(0, 1.2 * points.v_oc, (2, 8, 1)), axis=0)
    i_max, p_max = (rng.uniform(0, 1.5 * top, (8, 1)) for top in (points.i_sc, points.p_mp))
    limits = pl.Limits(v_min=v_min, v_max=v_max, i_max=i_max, p_max=p_max)
    best = circuit.max_power_point(limits=limits)
    voltage = np.linspace(0, points.v_oc, 500)
    current = circuit.current(voltage)
    power = voltage * current
    allowed = (v_min <= voltage) & (voltage <= v_max) & (current <= i_max) & (power <= p_max)
    assert (power * allowed <= best.p_mp * (1 + 1e-11) + 1e-13).all()
    assert_allclose(circuit.current(best.v_mp), best.i_mp, atol=1e-8)
    inside = (v_min <= best.v_mp) & (best.v_mp <= v_max) & (best.i_mp <= i_max)
    assert np.where(best.p_mp > 0, inside & (best.p_mp <= p_max), best.v_mp == points.v_oc).all()


@pytest.mark.parametrize("regime", regimes.REGIMES)
def test_equal_parts_equal_a_scaled_device(regime):
    drawn = regimes.draw(regime, 40)
    expected = pl.SingleDiode(**drawn).scaled(series=3, parallel=2).key_points()
    device = pl.SingleDiode(**drawn)
    # Unequal sizes keep the parts apart, so that the sums and the searches really run.
    halves = Series([device, device.scaled(series=2)]), device.scaled(series=3)
    for circuit in (Parallel([Series([device] * 3)] * 2), Parallel(halves)):
        for name, value in vars(circuit.key_points()).items():
            assert_allclose(value, getattr(expected, name), rtol=1e-10, err_msg=name)


def test_limits_and_loads_agree_with_a_device():
    rng, device = np.random.default_rng(1), cell().scaled(series=60)
    v_min, v_max = np.sort(rng.uniform(0, 50, (2, 300)), axis=0)
    i_max, p_max = rng.uniform(0, 12, 300), rng.uniform(0, 400, 300)
    limits = pl.Limits(v_min=v_min, v_max=v_max, i_max=i_max, p_max=p_max)
    load = {"resistance": np.c_[[0, 1e-12, 1e-3, 4, 1e9, np.inf]], "emf": [-3, 0, 24, 45]}
    halves = [device.scaled(parallel=share) for share in (0.25, 0.75)]
    for circuit in (Series([cell().scaled(series=n) for n in (20, 40)]), Parallel(halves)):
        for call in (
            lambda x: x.max_power_point(limits=limits),
            lambda x: x.operating_point(**load),
        ):
            for name, value in vars(call(circuit)).items():
                assert_allclose(value, getattr(call(device), name), 1e-10, 1e-12, err_msg=name)


def test_power_is_clipped_at_the_highest_voltage():
    string = three_peaks()
    peaks = string.local_maxima()
    p_max = 0.99 * peaks.power[-1]
    clipped = string.max_power_point(limits=pl.Limits(p_max=p_max))
    expected = brentq(lambda v: v * string.current(v) - p_max, peaks.voltage[-1], string.voltage(0))
    assert (clipped.v_mp, clipped.p_mp) == pytest.approx((expected, p_max), rel=1e-11)
    window = string.max_power_point(limits=pl.Limits(v_min=peaks.voltage[-1] - 1))
    assert window.p_mp == pytest.approx(peaks.power[-1], rel=1e-12)


def test_cross_tied_array_against_nodal_analysis():
    light = np.array([[9.0, 4.0, 7.0], [2.0, 9.0, 9.0], [8.0, 8.5, 1.0]])
    modules = cell(light).scaled(series=60)
    array = Series(Parallel(modules), resistance=0.2)
    rows = fsolve(lambda v: modules.current(v[:, None]).sum(axis=1) - 15, [38] * 3, xtol=1e-13)
    assert array.voltage(15) == pytest.approx(rows.sum() - 15 * 0.2, rel=1e-12)


def test_a_blocking_diode_stops_the_current_into_a_short_string():
    long, short = cell().scaled(series=60), cell().scaled(series=40)
    assert Parallel([long, short]).current(35) < -10
    blocked = Parallel([Series([string], blocking_voltage=0.7) for string in (long, short)])
    assert blocked.current(35) == pytest.approx(long.current(35.7), rel=1e-13)
    assert blocked.key_points().v_oc == pytest.approx(long.voltage(0) - 0.7, rel=1e-10)
    assert blocked.current(100) == 0
    assert np.isnan(blocked.voltage(-1))
    diode = circuits.SILICON
    real = Series([long], blocking_diode=diode)
    assert real.voltage(5) == pytest.approx(long.voltage(5) - diode.voltage(-5), rel=1e-13)


def test_bypass_diodes_carry_what_a_part_cannot():
    module, diode = cell().scaled(series=20), circuits.SCHOTTKY
    real = Bypass(module, diode=diode)
    assert real.current(-0.4) == pytest.approx(module.current(-0.4) - diode.current(0.4), rel=1e-13)
    ideal = Bypass(module, forward_voltage=0.6)
    assert ideal.voltage(20) == -0.6
    assert np.isnan(ideal.current(-0.7))
    assert ideal.cell_states(current=20).bypass_current == pytest.approx(20 - module.current(-0.6))
    lossless = Series(Bypass(cell([9.0, 3.0]), forward_voltage=0))
    assert lossless.key_points().i_sc == pytest.approx(cell().current(0), rel=1e-10)


@pytest.mark.parametrize("shunt", [20.0, np.inf])
@pytest.mark.parametrize("options", [{}, {"blocking_voltage": 0.7}])
def test_darkness_gives_zeros(shunt, options):
    strings = Series(Bypass(Series(cell(np.zeros((2, 3, 20)), shunt))), **options)
    for dark in (Parallel(strings), Series(strings)):
        assert set(vars(dark.key_points()).values()) == {0.0}
        assert dark.local_maxima().power.shape == (0,)
        assert not dark.curve().power.any()
        assert not dark.cell_states().dissipated.any()
        assert dark.mismatch_loss() == 0


def test_a_dark_cell_with_no_shunt_takes_the_voltage_of_its_substring():
    light = np.full((3, 20), 9.0)
    light[0, 7] = 0
    string = Series(Bypass(Series(cell(light, np.inf))))
    states = string.cell_states()
    assert states.voltage[7] == pytest.approx(-0.5 - 19 * cell(9.0, np.inf).voltage(0), rel=1e-9)
    assert states.current[7] == pytest.approx(1e-10, rel=1e-9)
    assert states.bypass_conducts.tolist() == [True, False, False]
    assert np.isnan(Series(cell(light[0], np.inf)).voltage(1.0))


def test_dissipation_and_the_load_take_what_the_cells_give():
    light = np.full((3, 20), 9.0)
    light[1, 4] = 2.0
    string = Series(Bypass(Series(cell(light, breakdown_factor=1e-3))))
    states = string.cell_states()
    given = np.maximum(states.voltage * states.current, 0).sum()
    taken = states.dissipated.sum() + 0.5 * states.bypass_current.sum() + string.max_power()
    assert taken == pytest.approx(given, rel=1e-12)
    assert np.flatnonzero(states.dissipated).tolist() == [24]


def test_more_peaks_than_usual():
    string = Series(Bypass(cell(0.8 ** np.arange(24), 1e6).scaled(series=20)))
    current = np.geomspace(1e-3, 1, 20001)
    power = current * string.voltage(current)
    tops = (power[1:-1] > power[:-2]) & (power[1:-1] > power[2:])
    assert string.local_maxima().power.size == tops.sum() > 16


@pytest.mark.parametrize("points", [2, 3, 10, 200])
def test_the_curve_runs_from_short_to_open_circuit(points):
    string = three_peaks()
    curve, ends = string.curve(points=points), string.key_points()
    assert curve.voltage.shape == (points,)
    assert (np.diff(curve.voltage) > 0).all()
    assert (curve.voltage[0], curve.voltage[-1], curve.current[-1]) == (0, ends.v_oc, 0)
    assert_array_equal(curve.current[:-1], string.current(curve.voltage[:-1]))
    assert points == 2 or curve.power.max() == pytest.approx(ends.p_mp, rel=1e-12)


def test_the_curve_resolves_its_knees():
    string = three_peaks()
    curve = string.curve()
    assert np.isin(string.local_maxima().voltage, curve.voltage).all()
    dense, even = (np.linspace(0, curve.voltage[-1], count) for count in (20001, 200))
    errors = [
        abs(np.interp(dense, voltage, string.current(voltage)) - string.current(dense)).max()
        for voltage in (curve.voltage, even)
    ]
    assert errors[0] < min(errors[1] / 10, 1e-3 * 9)


def test_mismatch_loss_is_against_a_tracker_at_a_depth():
    modules = cell(np.array([[9.0, 8.0, 5.0], [9.0, 7.0, 7.0]])).scaled(series=60)
    strings = Series(modules)
    array = Parallel(strings)
    assert array.mismatch_loss() == pytest.approx(1 - array.max_power() / strings.max_power().sum())
    expected = 1 - array.max_power() / modules.max_power().sum()
    assert array.mismatch_loss(depth=2) == pytest.approx(expected)
    with pytest.raises(ValueError, match="at least 1"):
        array.mismatch_loss(depth=0)

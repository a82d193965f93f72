"""Batches of circuits: shapes, labels, missing values, threads and bad input."""

import copy
import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.circuit import Bypass, Parallel, Series
from tests.support.circuits import cell

LIGHT = np.random.default_rng(0).choice([9.0, 9.0, 6.0, 2.0, 0.0], (5, 2, 3, 4))
LIGHT[3] = 9.0
HOURS = pd.date_range("2024-06-01", periods=5, freq="h")


def array_of(light):
    return Parallel(Series(Bypass(Series(cell(light, breakdown_factor=1e-3)))))


def test_a_case_has_the_same_bits_alone_in_a_batch_and_on_any_threads():
    light = np.random.default_rng(1).choice([9.0, 6.0, 0.0], (900, 2, 3, 2))
    voltage = np.linspace(-0.3, 4.0, 37)
    results = []
    for threads in (1, 3):
        pl.set_threads(threads)
        try:
            results.append(
                (array_of(light).key_points(), array_of(light).current(voltage[:, None]))
            )
        finally:
            pl.set_threads(None)
    assert results[0][0] == results[1][0]
    assert_array_equal(results[0][1], results[1][1])
    for k in (0, 450, 899):
        alone = array_of(light[k])
        assert vars(alone.key_points()) == {n: v[k] for n, v in vars(results[0][0]).items()}
        assert_array_equal([alone.current(v) for v in voltage], results[0][1][:, k])


def test_many_points_of_one_case_are_split_without_a_trace():
    array, voltage = array_of(LIGHT[0]), np.linspace(0, 7, 12001)
    assert_array_equal(array.current(voltage)[::-7], array.current(voltage[::-7]))


def test_new_axes_are_last_and_do_not_depend_on_the_batch():
    batch = array_of(LIGHT)
    peaks, curves, states = batch.local_maxima(), batch.curve(points=40), batch.cell_states()
    assert (states.voltage.shape, states.bypass_current.shape) == ((5, 24), (5, 6))
    counts = []
    for k, light in enumerate(LIGHT):
        alone = array_of(light)
        counts.append(alone.local_maxima().power.size)
        assert_array_equal(peaks.power[k, : counts[-1]], alone.local_maxima().power)
        assert np.isnan(peaks.power[k, counts[-1] :]).all()
        assert_array_equal(curves.voltage[k], alone.curve(points=40).voltage)
        assert_array_equal(states.dissipated[k], alone.cell_states().dissipated)
    assert min(counts) < max(counts) == peaks.power.shape[1]


def test_parts_and_options_broadcast():
    left, right, drop = (
        np.array([9.0, 5.0, 1.0]),
        np.array([[8.0], [3.0]]),
        np.array([0.3, 0.5, 0.7]),
    )

    def string(a, b, forward_voltage, resistance):
        parts = [Bypass(cell(a).scaled(series=9), forward_voltage=forward_voltage), cell(b), cell()]
        return Series(parts, resistance=resistance)

    batch = string(left, right, drop, right / 100)
    assert batch.shape == (2, 3)
    pairs = list(zip(left, drop, strict=True))
    expected = [[string(a, b, d, b / 100) for a, d in pairs] for b in right[:, 0]]
    assert_array_equal(batch.max_power(), [[one.max_power() for one in row] for row in expected])
    assert_allclose(Parallel(batch).current(2), batch.current(2).sum(axis=-1), rtol=1e-12)


def test_any_layout_of_an_array_will_do():
    expected = array_of(LIGHT).max_power()
    for light in (np.asfortranarray(LIGHT), LIGHT.astype(np.float32), LIGHT.astype(int).tolist()):
        assert_array_equal(array_of(light).max_power(), expected)
    assert_array_equal(array_of(LIGHT[::-2]).max_power(), expected[::-2])
    empty = array_of(LIGHT[:0])
    assert empty.key_points().p_mp.shape == empty.mismatch_loss().shape == (0,)
    assert empty.curve(points=9).power.shape == (0, 9)
    assert empty.local_maxima().power.shape == (0, 0)
    assert empty.cell_states().voltage.shape == (0, 24)
    assert array_of(LIGHT[0]).current([]).shape == (0,)


def test_nan_stays_in_its_own_case():
    light = np.ma.masked_array(LIGHT, np.zeros_like(LIGHT, bool))
    light[2, 1, 1, 1] = np.ma.masked
    batch, missing = array_of(light), np.arange(5) == 2
    results = batch.key_points(), batch.curve(points=9), batch.cell_states()
    for value in (v for result in results for v in vars(result).values()):
        assert_array_equal(np.isnan(value).reshape(5, -1).all(axis=1), missing)
    assert np.isnan(batch.local_maxima().power[2]).all()
    whole, gap = array_of(LIGHT), np.where(missing, np.nan, 1.0)
    assert_array_equal(np.isnan(whole.current(gap)), missing)
    assert_array_equal(np.isnan(whole.operating_point(resistance=gap).power), missing)
    assert_array_equal(np.isnan(whole.max_power_point(limits=pl.Limits(p_max=gap)).p_mp), missing)


def test_pandas_labels_come_back():
    table = pd.DataFrame(LIGHT[:, 0, 0] + 1, HOURS)
    expected = Series(cell(table.to_numpy()))
    for string in (Series(cell(table)), Series([cell(table[k]) for k in table])):
        power = pd.Series(expected.max_power(), HOURS, name="p_mp")
        pd.testing.assert_series_equal(string.max_power(), power)
        assert string.curve(points=7).power.index.equals(HOURS)
        assert string.cell_states().dissipated.shape == (5, 4)
        assert string.mismatch_loss().index.equals(HOURS)
        assert_allclose(string.mismatch_loss(), expected.mismatch_loss())
    assert Series([cell()]).current(pd.Series(0.3, HOURS)).index.equals(HOURS)
    with pytest.raises(ValueError, match="different indexes"):
        Series([cell(table[0]), cell(table[1].reset_index(drop=True))])


def test_dataarrays_broadcast_by_name():
    light = xr.DataArray(LIGHT[:, 0, 0] + 1, {"time": HOURS}, ("time", "cell"))
    shunt = xr.DataArray([5.0, 10, 20, 40, 80], {"time": HOURS})
    wiring = xr.DataArray([0.0, 0.01], dims="wiring")
    string = Series(cell(light, shunt), resistance=wiring)
    bare = Series(
        cell(light.values[:, None], shunt.values[:, None, None]), resistance=wiring.values
    )
    assert string.max_power().dims == ("time", "wiring")
    assert_array_equal(string.max_power(), bare.max_power())
    assert_allclose(string.mismatch_loss(), bare.mismatch_loss())
    current = string.current(xr.DataArray([0.0, 1.0, 2.0], dims="voltage"))
    assert_array_equal(current.isel(voltage=1), bare.current(1.0))
    assert string.local_maxima().power.dims == ("time", "wiring", "peak")
    assert string.cell_states().bypass_current.sizes == {"time": 5, "wiring": 2, "diode": 0}


def test_a_dask_argument_stays_lazy_and_a_dask_part_is_checked():
    dask = pytest.importorskip("dask.array")
    array, voltage = array_of(LIGHT), np.linspace(0, 5, 8)[:, None]
    lazy = array.current(dask.from_array(voltage, chunks=3))
    assert_array_equal(lazy.compute(), array.current(voltage))
    assert_array_equal(array_of(dask.from_array(LIGHT)).max_power(), array.max_power())
    with pytest.raises(ValueError, match="photocurrent"):
        array_of(dask.from_array(-LIGHT))


def test_circuits_are_frozen_records():
    array = array_of(LIGHT)
    power = array.max_power()
    for twin in (pickle.loads(pickle.dumps(array)), copy.deepcopy(array)):
        assert twin == array
        assert_array_equal(twin.max_power(), power)
    string = Series([cell(), cell(4.0)])
    assert dataclasses.replace(string, resistance=0.1).max_power() < string.max_power()
    assert repr(Bypass(string)).startswith("Bypass(part=Series(parts=(SingleDiode(photocurrent=9.0")
    with pytest.raises(dataclasses.FrozenInstanceError):
        string.resistance = 1


def test_a_second_process_runs_from_the_cache():
    script = (
        "import pvlambert as pl; from pvlambert.circuit import *;"
        "cells = pl.SingleDiode([[9, 4], [7, 8]], 1e-10, 0.005, 20, 0.027);"
        "print(Parallel(Series(cells)).max_power())"
    )
    expected = Parallel(Series(cell([[9, 4], [7, 8]]))).max_power()
    assert float(subprocess.check_output([sys.executable, "-c", script])) == expected


def ladder(rungs):
    circuit = cell()
    for k in range(rungs):
        circuit = (Series, Parallel)[k % 2]([circuit, cell(8.0 - 0.3 * k)])
    return circuit


def test_nesting_works_up_to_its_limit():
    deep = ladder(13)
    assert deep.voltage(deep.current(0.3)) == pytest.approx(0.3, rel=1e-9)
    with pytest.raises(ValueError, match="12 times"):
        ladder(14)
    chain = cell()
    for _ in range(64):
        chain = Series([chain, cell()])
    assert chain.max_power() == pytest.approx(65 * cell().max_power(), rel=1e-12)
    with pytest.raises(ValueError, match="64 levels"):
        Bypass(chain)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Series([]), ValueError, "at least one part.*empty list"),
        (lambda: Parallel(cell()), ValueError, r"last axis; got a part of shape \(\)"),
        (lambda: Series(cell(np.ones((3, 0)))), ValueError, r"shape \(3, 0\)"),
        (lambda: Series([cell(), 3]), TypeError, "device or a circuit, not int"),
        (lambda: Series(pl.MitroiModule.example()), TypeError, "from_module"),
        (lambda: Bypass([cell()]), TypeError, "not list"),
        (
            lambda: Series([cell([1, 2]), cell([1, 2, 3])]),
            ValueError,
            r"part 0 \(2,\), part 1 \(3,",
        ),
        (lambda: Series([cell()], resistance=-1), ValueError, "resistance must be"),
        (lambda: Bypass(cell(), forward_voltage=-0.5), ValueError, "forward_voltage must be"),
        (lambda: Bypass(cell(), diode=cell()), ValueError, "photocurrent of diode must be 0"),
        (lambda: Bypass(cell(), diode=0.5), TypeError, "diode must be a SingleDiode"),
        (lambda: Bypass(cell(), diode=cell(0), forward_voltage=1), ValueError, "not both"),
        (lambda: Series([cell()], blocking_diode=cell(0), blocking_voltage=1), ValueError, "both"),
        (lambda: ladder(1).cell_states(voltage=0, current=0), ValueError, "not both"),
        (lambda: ladder(1).curve(points=1), ValueError, "at least 2"),
        (lambda: array_of(LIGHT).current([1, 2]), ValueError, r"circuit \(5,\), voltage \(2,\)"),
    ],
)
def test_bad_input_says_what_was_expected(build, error, message):
    with pytest.raises(error, match=message):
        build()

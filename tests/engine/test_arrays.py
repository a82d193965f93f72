"""Broadcasting, labels, checks and threads: the rules that every method shares."""

import math
import multiprocessing
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError, asdict, replace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes

import pvlambert as pl
from pvlambert.benchmark import regimes
from pvlambert.engine import threads
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.engine.runner import apply
from pvlambert.physics import stages
from pvlambert.quantities import QUANTITIES

FIVE = dict(zip(regimes.NAMES, (9.0, 1e-10, 0.3, 300.0, 1.6), strict=True))
TWELVE = FIVE | {"saturation_current_2": 1e-7, "nNsVth_2": 3.0, "d2mutau": 0.5, "NsVbi": 60.0}
TWELVE |= {"breakdown_factor": 0.01, "breakdown_voltage": -50.0, "breakdown_exp": 3.0}
DEVICE = pl.SingleDiode(**FIVE)
PRODUCT = Pipeline((stages.product("left", "right", "product"),))


@pytest.fixture(autouse=True)
def default_threads():
    yield
    pl.set_threads(None)


def everything(device):
    points = device.key_points()
    answers = [*asdict(points).values(), device.max_power()]
    return np.array([*answers, device.current(0.9 * points.v_oc), device.voltage(points.i_mp)])


@given(mutually_broadcastable_shapes(num_shapes=2, max_dims=4, max_side=19, min_side=0), st.data())
def test_the_driver_broadcasts_any_layout_as_numpy_does(shapes, data):
    def array(shape):
        order = data.draw(st.permutations(range(len(shape))))
        steps = [data.draw(st.sampled_from([1, 1, -1, 2])) for _ in shape]
        stored = np.random.default_rng(0).random([shape[k] * abs(steps[k]) for k in order])
        return stored.transpose(np.argsort(order).astype(int))[
            tuple(slice(None, None, s) for s in steps)
        ]

    left, right = map(array, shapes.input_shapes)
    (product,) = PRODUCT({"left": left, "right": right}, ["product"])
    np.testing.assert_array_equal(product, left * right, strict=True)


@pytest.mark.parametrize("shape", [(5, 0), (3, 7), (40, 256), (50, 300), (3, 70_001), (1, 200_000)])
def test_reductions_agree_with_exact_ones_on_any_thread_count(shape):
    values = np.random.default_rng(0).normal(10, 5, shape)
    values[:1, 1:2] = np.nan
    kinds = ("sum", "weight", "max", "argmax", "min", "argmin")
    reduction = Reduction(PRODUCT, tuple(Statistic("product", kind) for kind in kinds))
    results = []
    for count in (1, 3):
        pl.set_threads(count)
        found = reduction({"left": values, "right": 1.0}, shape)
        results.append(np.broadcast_arrays(*found, np.empty(shape[0]))[:-1])
    np.testing.assert_array_equal(*results)
    (total, count), highest, lowest = np.reshape(results[0], (3, 2, -1))
    np.testing.assert_allclose(total, [math.fsum(r[r == r]) for r in values], rtol=5e-16)
    np.testing.assert_array_equal(count, (values == values).sum(1))
    if values.size:
        np.testing.assert_array_equal(highest, [np.nanmax(values, 1), np.nanargmax(values, 1)])
        np.testing.assert_array_equal(lowest, [np.nanmin(values, 1), np.nanargmin(values, 1)])


@pytest.mark.parametrize(
    "voltage",
    [
        [0, 30],
        (0, 30),
        np.array([0, 30]),
        np.array([0, 30], np.float32),
        np.array([0, 30], ">f8"),
        np.array([0.0, 1, 30])[::2],
        np.frombuffer(b" " + np.array([0.0, 30]).tobytes(), offset=1),
        np.array([0, 30], object),
    ],
)
def test_every_kind_of_array_gives_float64(voltage):
    expected = np.array([DEVICE.current(0.0), DEVICE.current(30.0)])
    np.testing.assert_array_equal(DEVICE.current(voltage), expected, strict=True)


@pytest.mark.parametrize("voltage", [30, np.float32(30), np.array(30.0), np.int8(30)])
def test_scalars_give_floats(voltage):
    assert type(DEVICE.current(voltage)) is float
    assert DEVICE.current(voltage) == DEVICE.current(30.0)


def test_empty_arrays_give_empty_results():
    device = pl.SingleDiode(**FIVE | {"photocurrent": np.empty((0, 3))})
    assert device.key_points().p_mp.shape == (0, 3)
    assert device.curve(points=5).power.shape == (0, 3, 5)


def test_masked_and_nullable_entries_count_as_nan():
    expected = [DEVICE.current(0), np.nan]
    np.testing.assert_array_equal(DEVICE.current(np.ma.array([0, 5], mask=[0, 1])), expected)
    for dtype in ("Float64", "Int64", object):
        np.testing.assert_array_equal(DEVICE.current(pd.Series([0, pd.NA], dtype=dtype)), expected)


def test_series_keep_their_index():
    light = pd.Series([9.0, 4.0], index=["noon", "dusk"])
    device = pl.SingleDiode(**FIVE | {"photocurrent": light})
    expected = pl.SingleDiode(**FIVE | {"photocurrent": light.to_numpy()})
    pd.testing.assert_series_equal(
        device.max_power(), pd.Series(expected.max_power(), light.index, name="p_mp")
    )
    assert device.curve(points=4).current.loc["dusk"].tolist() == [
        *expected.curve(points=4).current[1]
    ]
    assert device.gradient("v_oc")["nNsVth"].index.equals(light.index)
    assert device.scaled(parallel=2).key_points().i_sc.index.equals(light.index)
    with pytest.raises(ValueError, match="photocurrent and voltage have different indexes"):
        device.current(pd.Series([1.0, 2.0]))


def test_labels_must_agree_on_the_axes_that_meet():
    voltage = pd.DataFrame([[1.0, 2.0], [3.0, 4.0]], ["noon", "dusk"], ["east", "west"])

    def current(light):
        return pl.SingleDiode(**FIVE | {"photocurrent": light}).current(voltage)

    by_column = pd.Series([9.0, 4.0], voltage.columns)
    by_row = pd.Series([9.0, 4.0], voltage.index)
    pd.testing.assert_frame_equal(current(by_column), current([9, 4]))
    pd.testing.assert_frame_equal(current(by_row.to_frame()), current([[9], [4]]))
    for misaligned in (by_row, voltage[["west", "east"]], voltage[::-1]):
        with pytest.raises(ValueError, match="photocurrent and voltage have different indexes"):
            current(misaligned)
    with pytest.raises(ValueError, match="different indexes"):
        pl.SingleDiode(by_row, 1e-9, by_column, 300, 2).current(da.ones(2))


def test_scaling_treats_labels_as_every_method_does():
    light = pd.Series([9.0, 4.0], index=["noon", "dusk"])
    device = pl.SingleDiode(**FIVE | {"photocurrent": light})
    assert device.scaled(parallel=[[1], [2]]).photocurrent.tolist() == [[9, 4], [18, 8]]
    with pytest.raises(ValueError, match="photocurrent and parallel have different indexes"):
        device.scaled(parallel=light.rename(str.upper))


def test_an_array_with_axes_that_no_data_array_names_is_refused():
    device = pl.SingleDiode(**FIVE | {"photocurrent": xr.DataArray([9.0, 4.0], dims="time")})
    with pytest.raises(ValueError, match=r"voltage has shape \(3, 1\).*as a DataArray"):
        device.current(np.ones((3, 1)))


def test_a_function_gets_its_arguments_in_order_whatever_their_types():
    values = {"first": xr.DataArray([5.0]), "second": 2.0}
    assert apply(lambda inputs: [np.subtract(*inputs.values())], values, ["gap"])[0] == 3


def test_data_arrays_broadcast_by_name():
    light = xr.DataArray([9.0, 4.0], {"time": [12, 18]})
    series = xr.DataArray([0.1, 0.2, 0.3], {"design": [*"abc"]})
    device = pl.SingleDiode(**FIVE | {"photocurrent": light, "resistance_series": series})
    assert device.max_power().sel(time=12, design="c") == DEVICE.max_power()
    assert device.curve(points=4).voltage.sizes == {"time": 2, "design": 3, "point": 4}


@pytest.mark.parametrize("label", [lambda x: x, xr.DataArray])
def test_dask_arrays_stay_lazy_and_are_checked_when_computed(label):
    light = np.linspace(0, 9, 50)
    device = pl.SingleDiode(**FIVE | {"photocurrent": label(da.from_array(light, 16))})
    expected = pl.SingleDiode(**FIVE | {"photocurrent": light})
    for method in (
        lambda d: d.key_points().v_mp,
        lambda d: d.max_power(),
        lambda d: d.curve().power,
    ):
        assert method(device).chunks[0] == (16, 16, 16, 2)
        np.testing.assert_array_equal(method(device).compute(), method(expected))
    bad = pl.SingleDiode(**FIVE | {"photocurrent": label(da.from_array(-light, 16))}).max_power()
    with pytest.raises(ValueError, match="photocurrent must be"):
        bad.compute()


@pytest.mark.parametrize("light", [9.0, 0.0])
@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("name", TWELVE)
def test_nan_spoils_its_own_point_alone(name, plain, light):
    clean = TWELVE | {"photocurrent": light}
    if plain:
        clean |= dict.fromkeys(["saturation_current_2", "d2mutau", "breakdown_factor"], 0.0)
    device = pl.DoubleDiode(**clean | {name: [clean[name], np.nan]})
    results = everything(device)
    assert np.isnan([*results[:, 1], device.current(1.0)[1], device.voltage(-1.0)[1]]).all()
    np.testing.assert_array_equal(results[:, 0], everything(pl.DoubleDiode(**clean)))


def test_a_point_with_no_solution_is_nan():
    device = pl.SingleDiode(**FIVE | {"resistance_shunt": np.inf})
    assert np.isnan([device.voltage(9.1), device.voltage(np.inf), device.current(-np.inf)]).all()


@pytest.mark.parametrize("name", TWELVE)
def test_messages_and_kernels_agree_on_what_is_valid(name):
    valid, screen = QUANTITIES[name].valid, Pipeline((stages.SCREEN_DEVICE,))
    for value in (-np.inf, -1.0, -0.0, 5e-324, 0.75, 1.5, 60.0, 1e308, np.inf):
        parameters = TWELVE | {name: value}
        (light,) = screen(parameters, ["photocurrent"])
        if valid.low <= value <= valid.high and parameters["d2mutau"] < parameters["NsVbi"]:
            assert light == pl.DoubleDiode(**parameters).photocurrent
        else:
            assert np.isnan(light)
            with pytest.raises(ValueError, match=name):
                pl.DoubleDiode(**parameters)


@pytest.mark.parametrize("rows", [4, 300_000])
def test_an_error_gives_the_first_bad_value_and_its_index(rows):
    series = np.full((rows, 2), 0.3)
    series[0, 0], series[rows // 2 - 1, 1], series[rows // 2 :] = np.nan, -0.25, -1
    with pytest.raises(
        ValueError, match=rf"resistance_series .* -0.25 at index \({rows // 2 - 1}, 1\)"
    ):
        pl.SingleDiode(**FIVE | {"resistance_series": series})


@pytest.mark.parametrize("value", ["9", None, 9j, [1, [2, 3]]])
def test_what_is_no_number_is_refused_by_name(value):
    with pytest.raises((TypeError, ValueError), match="photocurrent must be a real number"):
        pl.SingleDiode(**FIVE | {"photocurrent": value})


def test_shapes_that_do_not_broadcast_are_named():
    with pytest.raises(ValueError, match=r"photocurrent \(2,\), nNsVth \(3,\)"):
        pl.SingleDiode(**FIVE | {"photocurrent": [1, 2], "nNsVth": [1, 2, 3]})


def test_a_result_too_large_for_memory_is_refused_at_once():
    many = np.broadcast_to(np.float32(9), (10**6, 10**6))
    with pytest.raises(MemoryError, match=r"48,000.0 GB.*reduce"):
        pl.SingleDiode(**FIVE | {"photocurrent": many}).key_points()


def test_devices_and_results_are_values():
    device = pl.SingleDiode(**FIVE | {"photocurrent": [9, np.nan]})
    for record in (device, device.key_points(), DEVICE.curve(), pl.MitroiModule.example()):
        assert pickle.loads(pickle.dumps(record)) == record == replace(record)
    assert device != replace(device, nNsVth=1.7)
    assert len({DEVICE, replace(DEVICE)}) == 1
    assert eval(repr(DEVICE), {"SingleDiode": pl.SingleDiode}) == DEVICE
    with pytest.raises(FrozenInstanceError):
        device.nNsVth = 2


def test_bits_do_not_depend_on_neighbours_or_threads():
    drawn = [regimes.draw_extended(name, 4000) for name in regimes.REGIMES]
    mixed = {name: np.concatenate([part[name] for part in drawn]) for name in TWELVE}
    for name in ("saturation_current_2", "d2mutau", "breakdown_factor"):
        mixed[name][::2] = 0
    pl.set_threads(1)
    expected = everything(pl.DoubleDiode(**mixed))
    order = np.random.default_rng(0).permutation(expected.shape[1])
    pl.set_threads(3)
    shuffled = everything(pl.DoubleDiode(**{name: x[order] for name, x in mixed.items()}))
    np.testing.assert_array_equal(shuffled, expected[:, order])
    for k in order[:500]:
        alone = everything(pl.DoubleDiode(**{name: x[k] for name, x in mixed.items()}))
        np.testing.assert_array_equal(alone, expected[:, k])


def total_current(_):
    return DEVICE.current(np.linspace(0, 40, 300_000)).sum()


def test_calls_are_safe_from_many_threads():
    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(total_current, range(24))) == {total_current(0)}


@pytest.mark.skipif(sys.platform != "linux", reason="fork is the default only on Linux")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_calls_are_safe_after_a_fork():
    pl.set_threads(2)
    expected = total_current(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(total_current, [0]).get(timeout=120) == expected


def test_an_error_in_any_thread_reaches_the_caller():
    def work(k):
        if k == 7:
            raise KeyError(k)

    pl.set_threads(3)
    with pytest.raises(KeyError):
        threads.share_out(work, 20)


def test_of_several_errors_the_first_in_order_is_raised():
    later_failed = threading.Event()

    def work(k):
        if k == 0:  # holds its thread, so that the other fails first
            assert later_failed.wait(60)
        if k == 10:
            later_failed.set()
        if k in (9, 10):
            raise KeyError(k)

    pl.set_threads(2)
    with pytest.raises(KeyError, match="9"):
        threads.share_out(work, 20)


def test_the_default_thread_count_honours_the_environment(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert threads.thread_count() == 1
    pl.set_threads(5)
    assert threads.thread_count() == 5
    with pytest.raises(ValueError, match="at least 1"):
        pl.set_threads(0)


def test_solving_imports_nothing_heavy():
    script = (
        "import sys, pvlambert as pl; pl.MitroiModule.example().max_power([1.0], 25); "
        "print(sorted({'pandas', 'pvlib', 'xarray', 'matplotlib', 'dask'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize("chunked", [False, True])
def test_coordinates_keep_their_attributes_and_a_result_takes_none_from_its_input(chunked):
    voltage = xr.DataArray([1.0, 2.0], {"time": ("time", [0, 1], {"units": "h"})}, "time")
    voltage.attrs["units"] = "V"
    given = voltage.chunk() if chunked else voltage
    current = pl.SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).current(given)
    assert (current.time.attrs, current.attrs) == ({"units": "h"}, {})
    assert given.attrs == {"units": "V"}


@pytest.mark.parametrize("kind", [bool, object])
@pytest.mark.parametrize("labelled", [False, True])
def test_a_lazy_field_takes_the_types_that_an_eager_one_does(kind, labelled):
    module, values = pl.MitroiModule.example(), np.array([0, 1]).astype(kind)
    lazy = da.from_array(values, 1)
    module = replace(module, R_s=xr.DataArray(lazy) if labelled else lazy)
    expected = replace(module, R_s=[0.0, 1.0]).max_power(800, 45)
    np.testing.assert_array_equal(module.max_power(800, 45).compute(), expected)
    with pytest.raises(TypeError, match="R_s must be a real number"):
        replace(module, R_s=da.from_array(np.array(["a"])))


def test_results_print_as_numpy_does_and_give_a_table():
    light = pd.Series([9.0, 4.0], ["noon", "dusk"])
    points = pl.SingleDiode(**FIVE | {"photocurrent": light}).key_points()
    with np.printoptions(precision=2):
        assert repr(points).startswith("KeyPoints(i_sc=[8.99, 4. ], v_oc=[40.33, ")
        assert repr(DEVICE.max_power_point()).startswith("MaxPowerPoint(i_mp=8.44, ")
        assert "[ 0. , 0.2 , 0.41, ..., 39.93" in repr(DEVICE.curve())
    pd.testing.assert_frame_equal(points.to_frame(), pd.DataFrame(vars(points)))
    assert DEVICE.key_points().to_frame().shape == (1, 6)
    grid = replace(DEVICE, photocurrent=xr.DataArray(light), nNsVth=xr.DataArray([1, 2], dims="a"))
    assert grid.key_points().to_frame().p_mp["dusk", 1] == grid.key_points().p_mp[1, 1]

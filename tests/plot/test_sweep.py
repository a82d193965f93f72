"""`plot.sweep` draws the values that it says it does."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pvlambert as pl
from pvlambert.plot import sampling
from tests.support.figures import axis_labels, legend_of
from tests.support.sweeps import MODULE

LIGHT, HEAT = np.linspace(100, 1100, 30), np.linspace(-10, 75, 20)


def draw(dataset, **options):
    ax = Figure().add_subplot()
    assert pl.plot.sweep(dataset, ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


def test_two_long_dimensions_make_a_map_whatever_their_order():
    result = pl.sweep(MODULE, temperature=HEAT, irradiance=LIGHT)
    ax = draw(result.isel(irradiance=np.random.default_rng(0).permutation(30)))
    np.testing.assert_array_equal(ax.collections[0].get_array(), result.p_mp)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Irradiance (W/m²)", "Cell temperature (°C)")
    assert ax.figure.axes[1].get_ylabel() == "Maximum power (W)"


def test_a_few_values_make_lines_and_other_dimensions_are_averaged():
    result = pl.sweep(MODULE, irradiance=LIGHT, temperature=HEAT, R_s=[0.1, 0.5])
    ax = draw(result, output="v_mp")
    expected = result.v_mp.sel(R_s=0.5).values.mean(axis=1)
    np.testing.assert_allclose(ax.lines[1].get_xydata(), np.c_[LIGHT, expected], rtol=1e-14)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["0.1", "0.5"]
    assert ax.get_legend().get_title().get_text() == "R_s (Ω)"
    assert ax.get_title() == "mean over temperature"


def test_an_iv_family_runs_along_voltage():
    result = pl.sweep(MODULE, irradiance=LIGHT, temperature=40, voltage=[0, 20, 30, 45])
    ax = draw(result)
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), result.current[-1])
    assert (len(ax.lines), ax.get_ylim()[0], ax.get_title()) == (30, 0, "temperature 40 °C")


def test_modules_are_named_and_a_reduction_is_stated():
    modules = pl.cec_modules()[::8000]
    ax = draw(pl.sweep(modules, irradiance=LIGHT, reduce="max", over="irradiance"))
    assert [label.get_text() for label in ax.get_xticklabels()] == list(modules.names)
    assert "maximum over irradiance" in ax.get_title()


def test_one_point_is_a_bar():
    result = pl.sweep(MODULE, temperature=[30])
    assert draw(result).patches[0].get_height() == result.p_mp


@pytest.mark.parametrize("light", [np.full(12, np.nan), -LIGHT, np.r_[np.nan, LIGHT]])
def test_darkness_and_nan_can_be_drawn(light):
    assert draw(pl.sweep(MODULE, irradiance=light, temperature=HEAT)).collections


def test_a_nan_condition_leaves_the_others_on_their_axis():
    ax = draw(pl.sweep(MODULE, irradiance=[900, np.nan, 300]))
    assert (list(ax.lines[0].get_xdata()), ax.get_xlabel()) == ([300, 900], "Irradiance (W/m²)")


def test_kind_overrides_the_choice():
    result = pl.sweep(MODULE, irradiance=LIGHT, temperature=HEAT)
    ax = draw(result, kind="lines")
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], result.p_mp.T)
    assert ax.figure.axes[1].get_ylabel() == "Cell temperature (°C)"
    few = result.isel(temperature=[0, -1])
    np.testing.assert_array_equal(draw(few, kind="map").collections[0].get_array(), few.p_mp.T)


@pytest.mark.parametrize("output", ["current", "power"])
def test_a_family_marks_each_maximum(output):
    result = pl.sweep(
        MODULE, irradiance=[0, 300, 900], temperature=25, voltage=np.arange(0, 40, 0.01)
    )
    exact = MODULE.key_points([300, 900], 25)
    expected = np.c_[exact.v_mp, exact.i_mp if output == "current" else exact.p_mp]
    marks = draw(result, output=output).collections[0].get_offsets()
    np.testing.assert_allclose(marks, expected, rtol=2e-4)  # half a step of voltage


def test_a_geometric_range_gets_a_logarithmic_axis():
    ax = draw(pl.sweep(MODULE, irradiance=LIGHT, R_sh_ref=np.logspace(1, 12, 12)))
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert ax.get_ylim() == pytest.approx((10**0.5, 10**12.5))


def test_times_are_shown_in_their_zone():
    times = pd.date_range("2024-06-01 06:00", periods=13, freq="h", tz="Asia/Tokyo")
    light = xr.DataArray(1000.0 - 20 * np.arange(-6, 7) ** 2, {"time": times})
    result = pl.sweep(MODULE, irradiance=light, temperature=HEAT)
    line, heat_map = draw(result.isel(temperature=0)), draw(result)
    x, y = line.lines[0].get_xydata().T
    for ax in (line, heat_map):
        ticks = {tick.get_text(): tick.get_position()[0] for tick in ax.get_xticklabels()}
        assert ticks["12:00"] == pytest.approx(x[y.argmax()], abs=1e-9)
        assert ax.get_xlabel() == "time (Asia/Tokyo)"
    assert legend_of(draw(result.isel(time=[0, 6]))) == ["2024-06-01 06:00", "2024-06-01 12:00"]
    assert "time 2024-06-01 12:00" in draw(result.isel(time=[6])).get_title()


def test_names_are_not_read_as_mathematics():
    light = xr.DataArray([300.0, 900.0], {"$a_$": ["$b^$", "$c^$"]})
    result = pl.sweep(MODULE, irradiance=light, temperature=HEAT)
    assert legend_of(draw(result)) == [r"\$b^\$", r"\$c^\$"]
    assert draw(result.isel(temperature=0)).get_xlabel() == r"\$a_\$"
    assert r"\$b^\$" in draw(result.isel({"$a_$": [0]})).get_title()


def test_x_and_y_choose_the_axes():
    result = pl.sweep(MODULE, irradiance=LIGHT, temperature=HEAT, R_s=[0.1, 0.5])
    ax = draw(result.v_oc, x="temperature", y="R_s")
    assert axis_labels(ax) == ("Cell temperature (°C)", "R_s (Ω)")
    expected = result.v_oc.values.mean(axis=0).T
    np.testing.assert_allclose(ax.collections[0].get_array(), expected, rtol=1e-14)
    assert ax.get_title() == "mean over irradiance"
    assert legend_of(draw(result, x="temperature")) == ["0.1", "0.5"]
    assert len(draw(result, x="R_s", y="temperature", kind="lines").lines) == len(HEAT)
    assert axis_labels(draw(result, y="irradiance")) == ("R_s (Ω)", "Irradiance (W/m²)")


def test_a_coordinate_stands_for_its_dimension():
    sun = xr.DataArray([600.0, 200.0, 900.0], dims="hour")
    result = pl.sweep(MODULE, irradiance=sun, temperature=20 + 0.03 * sun)
    line = draw(result, x="temperature").lines[0].get_xydata()
    np.testing.assert_array_equal(line, np.c_[result.temperature, result.p_mp][[1, 0, 2]])


def test_a_bare_array_and_a_list_of_statistics_can_be_drawn():
    ax = draw(xr.DataArray([[1, 2, 4], [3, 5, 7]]))
    assert ax.lines[1].get_xydata().tolist() == [[0, 3], [1, 5], [2, 7]]
    assert ax.get_ylabel() == "Value"
    both = pl.sweep(MODULE, irradiance=LIGHT, temperature=HEAT, reduce=["std"], over="temperature")
    np.testing.assert_array_equal(draw(both).lines[0].get_ydata(), both.p_mp_std)


@pytest.mark.parametrize("store", ["a.nc", "a.zarr", "lazy"])
@pytest.mark.parametrize("kind", ["map", "lines"])
def test_a_large_grid_is_thinned_and_averaged_by_boxes(tmp_path, monkeypatch, store, kind):
    if store != "a.nc":
        pytest.importorskip("zarr")
    monkeypatch.setattr(sampling, "MOST_CELLS", 100)
    monkeypatch.setattr(sampling, "BLOCK_POINTS", 7)
    axes = {"irradiance": LIGHT[::-1], "R_s": [0.1, np.nan, 0.5], "temperature": HEAT}
    keep = {"chunks": 10} if store == "lazy" else {"out": tmp_path / store}
    with pl.sweep(MODULE, **axes, outputs="p_mp", **keep) as stored:
        ax = draw(stored, x="irradiance", y="temperature", kind=kind)
    expected = pl.sweep(MODULE, **axes).p_mp.mean("R_s").T
    if kind == "map":
        drawn, expected = ax.collections[0].get_array(), expected[::2, ::3]
    else:
        drawn, expected = [line.get_ydata() for line in ax.lines], expected[:, ::6]
    np.testing.assert_allclose(drawn, expected[:, ::-1], rtol=1e-14)


@pytest.mark.parametrize("options", [{}, {"x": "irradiance", "y": "temperature", "kind": "lines"}])
def test_a_stored_sweep_is_never_read_whole(tmp_path, monkeypatch, options):
    monkeypatch.setattr(sampling, "MOST_CELLS", 2**10)
    monkeypatch.setattr(sampling, "BLOCK_POINTS", 2**14)
    axes = {"irradiance": range(200), "temperature": range(100), "R_s": np.linspace(0, 1, 100)}
    ax = Figure().add_subplot()
    with pl.sweep(MODULE, **axes, outputs="p_mp", out=tmp_path / "a.nc") as stored:
        draw(stored[{"R_s": slice(12)}], **options)  # imports what it needs
        tracemalloc.start()
        pl.plot.sweep(stored, ax=ax, **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < stored.p_mp.nbytes / 4


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="no output 'power'; it has i_sc"):
        draw(pl.sweep(MODULE), output="power")
    with pytest.raises(ValueError, match="empty"):
        draw(pl.sweep(MODULE, irradiance=[]))
    with pytest.raises(TypeError, match="not ndarray"):
        draw(pl.sweep(MODULE).p_mp.values)
    with pytest.raises(ValueError, match=r"x must be a dimension.*not 'R_s'; there are irradiance"):
        draw(pl.sweep(MODULE, irradiance=LIGHT), x="R_s")
    with pytest.raises(ValueError, match="x and y both run along 'irradiance'"):
        draw(pl.sweep(MODULE, irradiance=LIGHT), x="irradiance", y="irradiance")
    with pytest.raises(ValueError, match="give it as x"):
        draw(pl.sweep(MODULE, irradiance=LIGHT), y="irradiance")
    with pytest.raises(ValueError, match="a map needs two dimensions"):
        draw(pl.sweep(MODULE, irradiance=LIGHT), kind="map")
    with pytest.raises(ValueError, match="kind must be"):
        draw(pl.sweep(MODULE), kind="pie")

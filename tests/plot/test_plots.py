"""Each picture shows the values that it says it does."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from pvlib import pvsystem

import pvlambert as pl
from pvlambert import plot
from pvlambert.circuit import Bypass, Parallel, Series, from_module
from tests.support.figures import axis_labels, legend_of, line_named, new_axes, notes_on

MODULE = pl.MitroiModule.example()
FIVE = (5.0, 1e-9, 0.3, 300.0, 2.0)
# Mitroi's module at 200 and 1000 W/m² and 298 K, in 40-digit arithmetic.
FAMILY = MODULE.at([200, 1000], 24.85)
V_MP = [29.62557051, 31.10840353]
AT_MAXIMUM = {"current": [1.532524905, 7.88601356], "power": [45.40192462, 245.321292]}


@pytest.mark.parametrize(("output", "label"), [("current", "Current (A)"), ("power", "Power (W)")])
def test_a_family_has_its_maxima_marked(output, label):
    points, expected = FAMILY.curve(), np.c_[V_MP, AT_MAXIMUM[output]]
    ax = plot.curve(points, output=output, labels=["dim", "full"], ax=new_axes())
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], getattr(points, output))
    assert (axis_labels(ax), legend_of(ax)) == (("Voltage (V)", label), ["dim", "full"])
    (dots,) = ax.collections
    np.testing.assert_allclose(dots.get_offsets(), expected, rtol=4e-3)  # half a step of voltage
    assert list(map(to_hex, dots.get_facecolors())) == [line.get_color() for line in ax.lines]
    ax = plot.curve(points, output=output, maximum=FAMILY.max_power_point(), ax=new_axes())
    np.testing.assert_allclose(ax.collections[0].get_offsets(), expected, rtol=1e-8)
    assert not plot.curve(points, maximum=False, ax=new_axes()).collections


def test_no_maximum_is_marked_in_darkness_on_nan_or_short_of_the_peak():
    points = MODULE.at([0, np.nan, 1000], 25).curve()
    assert len(plot.curve(points, ax=new_axes()).collections[0].get_offsets()) == 1
    short = replace(points, voltage=points.voltage[:, :100], current=points.current[:, :100])
    assert len(plot.curve(short, ax=new_axes()).collections[0].get_offsets()) == 0


def test_empty_axes_say_why_until_they_get_a_curve():
    assert notes_on(plot.curve(MODULE.at(np.nan, 25).curve(), ax=new_axes())) == [
        "No values: all are NaN"
    ]
    ax = plot.curve(MODULE.at(0, 25).curve(), labels=["night"], ax=new_axes())
    assert notes_on(ax) == ["No power: it is dark"]
    plot.curve(MODULE.at(800, 25).curve(), labels=["day"], ax=ax)
    assert (notes_on(ax), legend_of(ax)) == ([], ["night", "day"])
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_one_point_and_a_curve_from_a_file_can_be_drawn(tmp_path):
    point = FAMILY.curve().current[0, 0]
    ax = plot.curve(MODULE.at(200, 24.85).operating_point(resistance=0), ax=new_axes())
    assert (ax.lines[0].get_marker(), *ax.lines[0].get_ydata()) == ("o", pytest.approx(point))
    (path := tmp_path / "iv.csv").write_text("V (V),I (A)\n0,5\n10,4.9\n20,4.8\n30,4\n35,2\n38,0\n")
    ax = plot.curve(pl.read_curve(path), output="power", ax=new_axes())
    assert ax.collections[0].get_offsets().tolist() == [[30, 120]]


def test_many_long_names_fit_in_the_figure_and_stay_text():
    names = [f"_$a^$ {'a module with a long name, ' * 4}number {k}" for k in range(30)]
    light = xr.DataArray(np.linspace(100, 1000, 30), {"site": names})
    ax = plot.sweep(pl.sweep(MODULE, irradiance=light, voltage=range(38)), ax=new_axes())
    ax.figure.draw_without_rendering()
    assert len({to_hex(line.get_color()) for line in ax.lines}) == 30
    assert ax.get_legend().get_title().get_text() == "site\n10 of 30"
    assert legend_of(ax)[-1].endswith("number 29")
    box = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 <= box.x0 < box.x1 <= ax.figure.bbox.x1
    assert box.y0 >= 0


def test_a_colour_cycle_of_the_users_own_is_kept():
    (ax := new_axes()).set_prop_cycle(color=["black", "red"])
    assert [line.get_color() for line in plot.curve(FAMILY.curve(), ax=ax).lines] == [
        "black",
        "red",
    ]


def test_with_no_axes_it_makes_a_figure():
    plt.switch_backend("agg")
    ax = plot.curve(FAMILY.curve())
    assert ax.figure is plt.gcf()
    plt.close(ax.figure)


def measured(count, last=44.0):
    voltage = np.linspace(0, last, count)
    noise = np.random.default_rng(count).normal(0, 0.005, count)
    return voltage, pvsystem.i_from_v(voltage, *FIVE) + noise


def residuals_of(ax):
    return [line.get_xydata() for line in ax.figure.axes[-1].lines[1:]]


@pytest.mark.parametrize(("direction", "sign"), [(1, 1), (1, -1), (-1, -1)])
def test_a_fit_shows_points_model_and_residuals_in_any_sign_convention(direction, sign):
    voltage, current = measured(40)
    given = direction * voltage, sign * current
    result = pl.fit.curve(*given)
    ax = plot.fit(*given, result, ax=new_axes())
    five = list(vars(result.device).values())[:5]
    np.testing.assert_array_equal(line_named(ax, "data"), np.c_[voltage, current])
    x, y = line_named(ax, "fitted").T
    np.testing.assert_allclose(y, pvsystem.i_from_v(x, *five), atol=1e-10)
    expected = current - pvsystem.i_from_v(voltage, *five)
    np.testing.assert_allclose(residuals_of(ax), [np.c_[voltage, expected]], atol=1e-10)
    assert ax.get_ylabel() == "Current (A)"
    assert axis_labels(ax.figure.axes[-1]) == ("Voltage (V)", "Residual (A)")


def test_points_at_a_current_limit_are_shown_apart_with_no_residual():
    voltage, current = measured(80, last=52.0)
    limited = current < -3
    ax = plot.fit(voltage, -np.maximum(current, -3), pl.SingleDiode(*FIVE), ax=new_axes())
    assert line_named(ax, "at the current limit").tolist() == [[v, -3] for v in voltage[limited]]
    np.testing.assert_array_equal(residuals_of(ax)[0][:, 0], voltage[~limited])


def test_curves_pair_with_a_batch_a_list_or_one_joint_fit():
    voltage, current = zip(measured(30), measured(50), strict=True)
    each = [pl.fit.curve(*curve) for curve in zip(voltage, current, strict=True)]
    for result in (each, pl.fit.curve(voltage, current)):
        ax = plot.fit(voltage, current, result, labels=["a", "b"], ax=new_axes())
        spreads = [np.sqrt(np.mean(rows[:, 1] ** 2)) for rows in residuals_of(ax)]
        assert (spreads, legend_of(ax)) == (pytest.approx([r.rmse for r in each]), ["a", "b"])
    joint = pl.fit.curve(voltage, current, joint=True)
    pooled = np.vstack(residuals_of(plot.fit(voltage, current, joint, ax=new_axes())))[:, 1]
    assert np.sqrt(np.mean(pooled**2)) == pytest.approx(joint.rmse)


@pytest.mark.parametrize("place", [new_axes, lambda: Figure().add_axes((0.1, 0.1, 0.8, 0.8))])
def test_fits_of_one_curve_share_a_panel_below_the_axes(place):
    device, ax = pl.SingleDiode(*FIVE), place()
    plot.fit(*measured(30), replace(device, photocurrent=[4.9, 5.0]), labels=["low", "true"], ax=ax)
    plot.fit(*measured(30), replace(device, photocurrent=5.1), labels=["high"], ax=ax)
    assert [rows[0, 1] for rows in residuals_of(ax)] == pytest.approx([0.1, 0, -0.1], abs=0.02)
    assert sorted(legend_of(ax)) == ["data", "high", "low", "true"]
    ax.figure.draw_without_rendering()
    above, below = ax.figure.axes
    assert below.bbox.y1 < above.bbox.y0


def jain_string():
    light = np.full((18, 18), 0.8)
    light[[3, 7]] = [[0.4], [0.2]]
    return Series(Bypass(Series(pl.SingleDiode(light, 5e-4, 0.05, 1e5, 0.073))))


def test_every_peak_is_marked():
    full = pl.SingleDiode(0.8, 5e-4, 0.05, 1e5, 0.073).scaled(series=324)
    ax = plot.peaks(jain_string(), unshaded=full, ax=new_axes())
    local = [[137.1724788, 54.29216741], [155.482724, 30.89241745]]  # in 40-digit arithmetic
    np.testing.assert_allclose(line_named(ax, "local"), local, rtol=1e-7)
    np.testing.assert_allclose(line_named(ax, "global"), [[108.0728765, 71.30388658]], rtol=1e-7)
    assert line_named(ax, "no shade")[:, 1].max() == pytest.approx(80.95966524, rel=1e-4)
    assert legend_of(ax) == ["no shade", "shaded", "local peak", "global peak\n71.3 W at 108 V"]
    ax = plot.peaks(jain_string(), output="current", ax=new_axes())
    assert line_named(ax, "global")[0, 1] == pytest.approx(0.659775967, rel=1e-7)
    assert axis_labels(ax) == ("Voltage (V)", "Current (A)")


@pytest.mark.parametrize("halves", [1, 2])
def test_the_map_puts_heat_where_the_shade_is(halves):
    light = np.full((2, 3, 60 * halves), 1000.0)  # strings, modules, cells
    light[1, 0, 44] = 0
    array = Parallel(Series(from_module(MODULE, light, 25, half_cut=halves == 2)))
    ax = plot.dissipation(array, voltage=0, ax=new_axes())
    heat = array.cell_states(voltage=0).dissipated
    np.testing.assert_array_equal(ax.images[0].get_array(), heat.reshape(6, -1))
    assert ax.get_title() == f"Hottest: cell 45 of module 4, {heat.max():.4g} W"
    _, substrings, ring = ax.collections
    assert ring.get_offsets().tolist() == [[45, 4]]
    assert {line[0, 0] for line in substrings.get_segments()} == {
        k * halves + 0.5 for k in (20, 40, 60)
    }
    assert axis_labels(ax) == ("Cell", "Module")
    assert ax.images[0].colorbar.ax.get_ylabel() == "Dissipated power (W)"


def test_the_maps_rows_follow_the_wiring():
    def drawn(circuit):
        return plot.dissipation(circuit, ax=new_axes()).images[0].get_array()

    assert np.flatnonzero(drawn(jain_string()).any(axis=1)).tolist() == [3, 7]
    assert drawn(Series(pl.SingleDiode([5.0, 4.0, 3.0], *FIVE[1:]))).shape == (1, 3)
    unequal = [from_module(module, 1000, 25) for module in (MODULE, pl.SutharModule.example())]
    assert drawn(Series(unequal)).count(axis=1).tolist() == [60, 36]


def test_a_dark_circuit_has_no_peak_and_no_heat():
    dark = from_module(MODULE, 0, 25)
    assert plot.peaks(dark, ax=new_axes()).get_legend() is None
    assert notes_on(plot.dissipation(dark, ax=new_axes())) == ["No cell takes in power"]


@pytest.fixture(scope="module")
def weather(tmp_path_factory):
    """January to March at 1000 W/m² and 298 K, with February missing."""
    times = pd.date_range("2023-01-01", "2023-03-31 23:00", freq="h", name="time")
    table = pd.DataFrame({"poa_global": 1000.0, "temp_cell": 24.85}, times)
    table.loc["2023-02", "poa_global"] = np.nan
    table.to_csv(path := tmp_path_factory.mktemp("weather") / "log.csv")
    return pl.read_weather(path)


MONTH = 31 * 24 * AT_MAXIMUM["power"][1] / 1000


@pytest.mark.parametrize("count", [1, 3, 30])
@pytest.mark.parametrize("function", ["curve", "fit", "monthly_yield"])
def test_every_given_label_reaches_matplotlib_as_it_is(weather, function, count):
    long_formula = r"$R_\mathrm{s} = 0.3\,\Omega,\ R_\mathrm{sh} = 300\,\Omega$"
    labels = ["$R_s$", long_formula, "two  spaces\nand a line", *map(str, range(27))][:count]
    devices = MODULE.at(np.linspace(200, 1000, count), 25)
    points = devices.curve(points=10)
    arguments = {
        "curve": [points],
        "fit": [points.voltage, points.current, devices],
        "monthly_yield": [
            pl.annual_yield(MODULE, weather, missing="skip", losses=np.linspace(0, 0.5, count))
        ],
    }
    ax = getattr(plot, function)(*arguments[function], labels=labels, ax=new_axes())
    assert legend_of(ax)[:count] == labels
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y0 >= 0


def test_monthly_bars_name_a_missing_month(weather):
    result = pl.annual_yield(MODULE, weather, missing="skip", losses=[0, 0.5])
    ax = plot.monthly_yield(result, labels=["clean", "soiled"], ax=new_axes())
    expected = np.outer([1, 0.5], [MONTH, np.nan, MONTH])
    np.testing.assert_allclose([bars.datavalues for bars in ax.containers], expected, rtol=1e-8)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["Jan", "Feb", "Mar"]
    assert (notes_on(ax), legend_of(ax)) == (["missing"], ["clean", "soiled"])
    assert ax.get_ylabel() == "DC energy (kWh)"


def test_more_yields_are_lines_and_then_a_spread(weather):
    def drawn(count):
        result = pl.annual_yield(MODULE, weather, missing="skip", losses=np.linspace(0, 0.4, count))
        return plot.monthly_yield(result, ax=new_axes())

    shares = [line.get_ydata()[0] / MONTH for line in drawn(5).lines]
    assert shares == pytest.approx([1, 0.9, 0.8, 0.7, 0.6])
    spans = [bars[0].get_bbox().intervaly / MONTH for bars in drawn(101).containers]
    np.testing.assert_allclose(spans, [[0.6, 1], [0.7, 0.9]])


def test_sensitivity_puts_the_largest_on_top(weather):
    table = pl.yield_sensitivity(MODULE, weather, missing="skip")
    ax = plot.sensitivity(table, ax=new_axes())
    names = [tick.get_text().replace(" ", "_") for tick in ax.get_yticklabels()]
    assert (names[0], names[-1], ax.yaxis_inverted()) == ("ideality", "resistance_shunt", True)
    widths = [bars.datavalues for bars in ax.containers]
    np.testing.assert_array_equal(widths, table.loc[names, ["percent_down", "percent_up"]].T)
    assert (legend_of(ax), ax.get_xlabel()) == (["lower", "higher"], "Change in yield (%)")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: plot.curve(FAMILY), TypeError, r"not a SingleDiode; pass its curve\(\)"),
        (lambda: plot.curve(MODULE), TypeError, r"pass its at\(...\).curve\(\)"),
        (lambda: plot.curve(FAMILY.curve(), output="heat"), ValueError, "output must be"),
        (lambda: plot.curve(FAMILY.curve(), labels=["a"]), ValueError, "2 curves and 1 labels"),
        (lambda: plot.curve(FAMILY.curve(), maximum=MODULE.key_points(1, 1)), ValueError, "maxima"),
        (lambda: plot.fit(*measured(9), MODULE), TypeError, "result of fit.curve"),
        (lambda: plot.fit(*np.ones((2, 3, 9)), FAMILY), ValueError, "3 curves and 2 fits"),
        (lambda: plot.peaks(FAMILY), TypeError, "Series, Parallel or Bypass"),
        (lambda: plot.peaks(Bypass(FAMILY)), ValueError, r"batch of shape \(2,\)"),
        (lambda: plot.dissipation(Series(FAMILY), voltage=[0, 1]), ValueError, "one operating"),
        (lambda: plot.monthly_yield(MODULE), TypeError, "result of annual_yield"),
        (lambda: plot.sensitivity(pd.DataFrame()), TypeError, "table of yield_sensitivity"),
    ],
)
def test_bad_input_is_named_before_a_figure_opens(call, error, message):
    before = plt.get_fignums()
    with pytest.raises(error, match=message):
        call()
    assert plt.get_fignums() == before


def test_the_colour_of_a_cell_depends_on_its_heat_alone():
    module, scales = pl.MitroiModule.example(), []
    for shaded in (950.0, 0.0):
        light = np.r_[shaded, np.full(59, 1000.0)]
        circuit = pl.circuit.from_module(module, light, 25)
        scales.append(plot.dissipation(circuit, voltage=0, ax=new_axes()).images[0].norm)
    assert scales[0](2.0) == scales[1](2.0) < 0.2

"""`plot.sweep` draws the values that it says it does."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import pvlambert as pl
from tests.sweeps import MODULE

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


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="no output 'power'; it has i_sc"):
        draw(pl.sweep(MODULE), output="power")
    with pytest.raises(ValueError, match="empty"):
        draw(pl.sweep(MODULE, irradiance=[]))
    with pytest.raises(TypeError, match="not DataArray"):
        draw(pl.sweep(MODULE).p_mp)


def test_a_device_is_not_mistaken_for_its_curve():
    with pytest.raises(TypeError, match=r"not a SingleDiode; pass its curve\(\)"):
        pl.plot.curve(MODULE.at(1000, 25))

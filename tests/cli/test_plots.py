"""What each command's `--plot` draws."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib.figure import Figure

import pvlambert as pl
from pvlambert.cli import main
from tests.support.figures import axis_labels, legend_of, line_named


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Run a command, and return its JSON and its figure, which is kept in place of rendered."""
    figures = []

    def keep(figure, path, **_):
        figures.append(figure)
        path.touch()

    def run(line):
        arguments = [*line.split(), "--json", "--plot", "figure.png"]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout), figures.pop()

    monkeypatch.setattr(Figure, "savefig", keep)
    monkeypatch.chdir(tmp_path)
    rows = "2024-06-01 10:00,400,20\n2024-06-01 11:00,900,45\n"
    Path("log.csv").write_text("time,poa_global,temp_cell\n" + rows)
    return run


def test_curve_marks_the_printed_maxima_and_dashes_the_temperatures(drawn):
    result, figure = drawn("curve --temperature 0:75:4")
    printed = pd.DataFrame(result["curves"])
    for ax, name in zip(figure.axes, ("i_mp", "p_mp"), strict=True):
        np.testing.assert_allclose(ax.collections[0].get_offsets(), printed[["v_mp", name]])
    assert legend_of(ax)[2:5] == ["1000 W/m²", "0 °C", "25 °C"]
    keys = dict(zip(legend_of(ax), ax.get_legend().get_lines(), strict=True))
    for line, row in zip(ax.lines, printed.itertuples(), strict=True):
        assert line.get_color() == keys[f"{row.irradiance:g} W/m²"].get_color()
        assert line.get_linestyle() == keys[f"{row.temperature:g} °C"].get_linestyle()


def test_curve_draws_a_sample_of_a_large_grid(drawn):
    result, figure = drawn("curve --irradiance 1:1000:300 --temperature 0,50 --points 5")
    assert (len(result["curves"]), len(figure.axes[0].lines)) == (600, 400)
    assert figure.get_suptitle().endswith("400 of 600 curves")


def test_string_shows_its_peaks_and_its_cells(drawn):
    result, figure = drawn("string --modules 3 --half-cut --shade 2:70=1 --shade 3=0.5")
    _, power, cells = figure.axes
    marked = np.vstack([line_named(power, "global"), line_named(power, "local")])
    assert sorted(marked[:, 1]) == sorted(peak["power"] for peak in result["peaks"])
    heat, hottest = cells.images[0].get_array(), result["hottest_cell"]
    assert heat.shape == (3, 120)
    assert heat[hottest["module"] - 1, hottest["cell"] - 1] == heat.max() == hottest["dissipated"]


def test_yield_draws_the_printed_months_and_changes(drawn):
    result, figure = drawn("yield --weather log.csv")
    assert list(figure.axes[0].containers[0].datavalues) == [result["energy_kwh"]]
    result, figure = drawn("yield --weather log.csv --sensitivity --change 0.1")
    higher = sorted(row["percent_up"] for row in result["sensitivity"])
    assert sorted(figure.axes[0].containers[1].datavalues) == higher
    assert "10%" in figure.axes[0].get_title()


def test_several_years_are_drawn_as_years(drawn):
    times = pd.date_range("2021-01-01", "2023-06-30", freq="D", name="time")
    pd.DataFrame({"poa_global": 200.0, "temp_cell": 25.0}, times).to_csv("years.csv")
    ax = drawn("yield --weather years.csv")[1].axes[0]
    one_day = 24 * pl.MitroiModule.example().max_power(200, 25) / 1000
    np.testing.assert_allclose(ax.containers[0].datavalues, one_day * np.array([365, 365, 181]))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2021", "2022", "2023\n(part)"]


def test_the_best_orientation_has_a_star(drawn):
    _, figure = drawn("yield --tilt 60,30,0 --azimuth 90,180")
    assert axis_labels(figure.axes[0]) == ("Azimuth (°)", "Tilt (°)")
    assert figure.axes[0].lines[-1].get_xydata().tolist() == [[180, 30]]
    result, figure = drawn("yield --tilt 0,30,30,60 --azimuth 180,180")
    assert figure.axes[0].lines[-1].get_xydata().tolist() == [[30, result["energy_kwh"]]]


def test_yield_draws_ac_months_and_the_printed_waterfall(drawn):
    line = "yield --weather log.csv --inverter pvwatts,pdc0=150 --losses 0.1"
    result, figure = drawn(line)
    assert list(figure.axes[0].containers[0].datavalues) == [result["ac_energy_kwh"]]
    assert figure.axes[0].get_ylabel() == "AC energy (kWh)"
    result, figure = drawn(f"{line} --waterfall")
    changes = [row["energy_kwh"] for row in result["waterfall"]]
    expected = [*changes[:-2], result["energy_kwh"], *changes[-2:], result["ac_energy_kwh"]]
    assert list(figure.axes[0].containers[0].datavalues) == pytest.approx(expected)


def test_a_search_is_drawn_through_its_best_design(drawn):
    line = "--soiling 0.3,0.1 --losses 0.2,0,0.1 --inverter pvwatts,pdc0=100:400:4"
    result, figure = drawn(f"yield --weather log.csv {line} --top 24")
    ax, table = figure.axes[0], pd.DataFrame(result["designs"])
    assert (axis_labels(ax), legend_of(ax)) == (
        ("pdc0 (W)", "AC energy (kWh)"),
        ["0", "0.1", "0.2"],
    )
    rows = table[(table.soiling == 0.1) & (table.losses == 0.2)].sort_values("pdc0")
    assert list(ax.lines[2].get_ydata()) == list(rows.ac_energy_kwh)
    assert ax.lines[-1].get_xydata().tolist() == [[result["pdc0"], result["ac_energy_kwh"]]]


def test_a_grid_is_a_map_and_other_sites_are_dots(drawn):
    light = xr.DataArray([[3.0, 4], [5, 6], [7, 8]], {"lat": [50, 40, 30], "lon": [0, 10]})
    times = pd.date_range("2024-06-01 10:00", periods=2, freq="h")
    data = xr.Dataset({"poa_global": 100 * light, "temp_cell": 25.0}).expand_dims(time=times)
    data.to_netcdf("grid.nc", engine="h5netcdf")
    data.stack(site=light.dims).reset_index("site").to_netcdf("sites.nc", engine="h5netcdf")
    module = pl.MitroiModule.example()
    expected = 2 * module.max_power(100 * light.values, 25) / module.max_power(1000, 25)
    ax = drawn("yield --weather grid.nc --losses 0.5,0")[1].axes[0]
    np.testing.assert_allclose(ax.collections[0].get_array(), expected[::-1])
    assert axis_labels(ax) == ("Longitude (° east)", "Latitude (° north)")
    assert "best losses" in ax.get_title()
    data.expand_dims(member=2).to_netcdf("members.nc", engine="h5netcdf")
    assert "mean over member" in drawn("yield --weather members.nc")[1].axes[0].get_title()
    dots = drawn("yield --weather sites.nc")[1].axes[0].collections[0]
    np.testing.assert_allclose(dots.get_array(), expected.ravel())
    assert dots.get_offsets()[1].tolist() == [10, 50]


def test_modules_draws_every_match_and_not_just_those_listed(drawn):
    result, figure = drawn("modules first solar --limit 1")
    assert sum(len(line.get_xdata()) for line in figure.axes[0].lines) == result["matches"] > 1
    assert axis_labels(figure.axes[0]) == ("STC power (W)", "Efficiency (%)")


@pytest.mark.parametrize(
    "command", ["curve", "string", "sweep --irradiance 1", "yield --weather log.csv"]
)
def test_a_files_name_stays_text_in_the_title(drawn, command):
    pl.save_module(pl.MitroiModule.example(), "$a^$.json")
    assert r"\$a^\$.json" in drawn(f"{command} --module $a^$.json")[1].get_suptitle()


def test_names_of_curves_and_datasheets_stay_text_in_a_fit(drawn):
    points = pl.MitroiModule.example().at(1000, 25).curve(points=30)
    table = pd.DataFrame({"V (V)": points.voltage, "I (A)": points.current})
    sheets = ["name,i_sc,v_oc,i_mp,v_mp,alpha_sc,beta_voc"]
    for name in ("$a^$", "$b^$"):
        table.to_csv(f"{name}.csv", index=False)
        sheets.append(f"{name},10,40,9.4,33,0.005,-0.12")
    Path("sheets.csv").write_text("\n".join([*sheets, ""]))
    assert legend_of(drawn("fit $a^$.csv $b^$.csv")[1].axes[0]) == [r"\$a^\$.csv", r"\$b^\$.csv"]
    assert legend_of(drawn("fit sheets.csv")[1].axes[0]) == [r"\$a^\$", r"\$b^\$"]


def test_a_modules_name_stays_text_in_a_ranking(drawn):
    pl.save_module(replace(pl.cec_modules()[:2], names=np.full(2, "=$a^$")), "two.json")
    _, figure = drawn("yield --module two.json --weather log.csv --out ranking.csv")
    assert legend_of(figure.axes[0]) == [r"=\$a^\$"]
    assert sum(figure.axes[0].containers[0].datavalues) == 2
    assert list(pd.read_csv("ranking.csv").name) == ["'=$a^$"] * 2

"""A module as its cells, and the command that shades a string of them."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.circuit import Bypass, Parallel, Series, from_module
from pvlambert.cli import main
from pvlambert.physics import stages
from tests.support.circuits import THIN_FILM

MITROI = pl.MitroiModule.example()
DESOTO = pl.DeSotoModule(
    alpha_sc=0.004, a_ref=1.6, I_L_ref=9.0, I_o_ref=1e-10, R_sh_ref=400, R_s=0.3, cells_in_series=60
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class OwnLaw(pl.Module):
    light: float = 9.0

    def at(self, irradiance, temperature):
        suns = irradiance / 1000
        return pl.SingleDiode(self.light * suns, 1e-10 * (1 + suns), 0.3, 400 / suns, 1.6)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LitDiode(pl.DeSotoModule):
    """A compiled law in which light also scales the saturation current and the series resistor."""

    _stages = (
        *stages.DESOTO_LAW,
        stages.product("saturation_current", "light_factor", "saturation_current"),
        stages.product("resistance_series", "shunt_factor", "resistance_series"),
    )


LIT_DIODE = LitDiode(**vars(DESOTO))
TWO_DIODES = dataclasses.replace(pl.SutharModule.example(), gamma_2=2)
MODULES = [MITROI, DESOTO, THIN_FILM, TWO_DIODES, OwnLaw(cells_in_series=60)]


@pytest.mark.parametrize("module", MODULES, ids=lambda module: type(module).__name__)
@pytest.mark.parametrize(
    "options", [{}, {"half_cut": True}, {"bypass_diodes": 0}, {"shunt": "own"}]
)
def test_in_uniform_light_the_cells_equal_the_module(module, options):
    irradiance, temperature = np.array([1000, 200, 1, 0, -2.0]), np.array([25, 60, 0, 10, 10.0])
    expected = module.key_points(irradiance, temperature)
    for width in (1, module.cells_in_series):
        light = irradiance[:, None] * np.ones(width)
        found = from_module(module, light, temperature[:, None], **options).key_points()
        for name, value in vars(found).items():
            assert_allclose(value, getattr(expected, name), rtol=1e-11, err_msg=name)
    assert from_module(module, 1000, 25, **options).max_power() == pytest.approx(expected.p_mp[0])


@pytest.mark.parametrize("diodes", [3, 7])
def test_cells_are_wired_in_order(diodes):
    rng = np.random.default_rng(0)
    irradiance, temperature = rng.uniform(100, 1000, 120), rng.uniform(20, 60, 120)

    def run(at, parallel):
        cells = MITROI.at(irradiance[at], temperature[at]).scaled(series=1 / 60, parallel=parallel)
        return Series(dataclasses.replace(cells, breakdown_factor=0.01, breakdown_voltage=-4))

    runs = np.array_split(np.arange(60), diodes)
    full = Series([Bypass(run(at, 1)) for at in runs])
    halved = Series(
        [Bypass(Parallel([run(at + at[0] + k * len(at), 0.5) for k in (0, 1)])) for at in runs]
    )
    options = {"bypass_diodes": diodes, "breakdown_factor": 0.01, "breakdown_voltage": -4}
    for expected, count in ((full, 60), (halved, 120)):
        conditions = irradiance[:count], temperature[:count]
        found = from_module(MITROI, *conditions, half_cut=count == 120, **options)
        assert_allclose(found.cell_states().voltage, expected.cell_states().voltage, atol=1e-9)


@pytest.mark.parametrize(("diodes", "sizes"), [(3, [20, 20, 20]), (7, [9] * 4 + [8] * 3)])
def test_each_way_of_giving_light_means_the_same(diodes, sizes):
    rng = np.random.default_rng(0)
    by_substring, by_half = rng.uniform(100, 1000, diodes), rng.uniform(100, 1000, 2 * diodes)
    by_cell = rng.uniform(100, 1000, 60)
    both_halves = np.concatenate([np.tile(r, 2) for r in np.split(by_cell, np.cumsum(sizes)[:-1])])
    pairs = [
        (by_substring, np.repeat(by_substring, sizes), False),
        (by_substring, np.repeat(by_substring, np.multiply(sizes, 2)), True),
        (by_half, np.repeat(by_half, np.repeat(sizes, 2)), True),
        (by_cell, both_halves, True),
    ]
    for short, long, half_cut in pairs:
        powers = [
            from_module(
                DESOTO, light, heat / 20, bypass_diodes=diodes, half_cut=half_cut
            ).max_power()
            for light, heat in ((long, long), (short, short), (short, long), (long, short))
        ]
        assert_allclose(powers[1:], powers[0], rtol=1e-12)


@pytest.mark.parametrize("module", [DESOTO, OwnLaw(cells_in_series=60)])
def test_a_dark_cell_keeps_its_shunt_and_breaks_down(module):
    light = np.full(60, 1000.0)
    light[7] = 0
    states = from_module(module, light, 25).cell_states()
    assert states.voltage[7] / states.current[7] == pytest.approx(-(400 + 0.3) / 60, rel=1e-9)
    states = from_module(module, light, 25, breakdown_factor=1e-3).cell_states()
    assert -5.6 < states.voltage[7] < -4
    assert states.dissipated[7] > 30
    dark = from_module(module, 0, 25, bypass_diodes=0)
    assert dark.voltage(1) == pytest.approx(-400.3, rel=1e-9)


@pytest.mark.parametrize("module", [*MODULES, LIT_DIODE], ids=lambda module: type(module).__name__)
@pytest.mark.parametrize("half_cut", [False, True])
def test_with_its_own_shunt_each_cell_is_the_law_at_its_light(module, half_cut):
    count, halves = module.cells_in_series, 1 + half_cut
    light = np.random.default_rng(0).choice([1000, 600, 150.0], (4, halves, count))
    cells = Series(module.at(light, 40).scaled(series=1 / count, parallel=1 / halves))
    options = {"half_cut": half_cut, "bypass_diodes": 0, "shunt": "own"}
    found = from_module(module, light.reshape(4, -1), 40, **options)
    assert_allclose(found.max_power(), Parallel(cells).max_power(), rtol=1e-11)


def test_light_may_change_any_parameter_of_a_compiled_law():
    light = np.repeat([1000, 600, 150.0], 20)
    cells = dataclasses.replace(LIT_DIODE.at(light, 40), resistance_shunt=400.0)
    expected = Series(cells.scaled(series=1 / 60)).max_power()
    found = from_module(LIT_DIODE, light, 40, bypass_diodes=0, shunt="brightest").max_power()
    assert found == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("half_cut", [False, True])
@pytest.mark.parametrize("options", [{}, {"shunt": "own"}])
def test_more_light_is_never_less_power(half_cut, options):
    rng, module = np.random.default_rng(1), pl.cec_module("Canadian Solar Inc. CS5P-220M")
    dim = rng.choice([0, 20, 100.0], (40, 96 * (1 + half_cut)), p=[0.005, 0.02, 0.975])
    brighter = np.where(rng.random(dim.shape) < 0.02, 1000, dim)
    before, after = from_module(
        module, [dim, brighter], 25, half_cut=half_cut, **options
    ).max_power()
    assert (after >= before * (1 - 1e-11)).all()


def test_one_bright_cell_makes_the_others_leak_only_under_the_brightest_rule():
    module, light = pl.cec_module("Canadian Solar Inc. CS5P-220M"), np.full((2, 96), 100.0)
    light[1, 0] = 1000
    dim, brighter = from_module(module, light, 25, shunt="own").max_power()
    assert (
        from_module(module, light[1], 25, shunt="brightest").max_power()
        < 0.8 * dim
        < dim
        < brighter
    )


def test_the_command_takes_the_rule_for_the_shunt():
    name, light = "Canadian Solar Inc. CS5P-220M", np.r_[1000, np.full(95, 100.0)]
    words = ["string", "--module", name, "--modules", "1", "--shade", "1:2-96=0.9", "--json"]
    for rule, extra in {"reference": [], "brightest": ["--shunt", "brightest"]}.items():
        expected = from_module(pl.cec_module(name), light, 25, shunt=rule).max_power()
        found = json.loads(CliRunner().invoke(main, [*words, *extra]).stdout)
        assert found["p_mp"] == pytest.approx(expected, rel=1e-11)


def test_fields_and_labels_are_a_batch():
    light = np.array([[1000, 500, 200], [900, 900, 100.0]])
    modules = dataclasses.replace(DESOTO, R_s=[0.3, 0.5])
    expected = [
        from_module(dataclasses.replace(DESOTO, R_s=r), row, 25).max_power()
        for r, row in zip([0.3, 0.5], light, strict=True)
    ]
    assert_array_equal(from_module(modules, light, 25).max_power(), expected)
    power = from_module(modules, pd.DataFrame(light, ["a", "b"]), 25).max_power()
    assert power.to_dict() == dict(zip("ab", expected, strict=True))
    named = dataclasses.replace(DESOTO, R_s=xr.DataArray([0.3, 0.5], dims="design"))
    power = from_module(named, xr.DataArray(light, dims=("time", "substring")), 25).max_power()
    assert set(power.dims) == {"design", "time"}
    assert [power.isel(design=k, time=k) for k in (0, 1)] == expected
    light[0, 1] = np.nan
    assert_array_equal(from_module(modules, light, 25).max_power(), [np.nan, expected[1]])


def test_mismatch_loss_finds_the_modules():
    modules = from_module(MITROI, np.random.default_rng(0).uniform(200, 1000, (2, 4, 3)), 25)
    array = Parallel(Series(modules))
    assert array.mismatch_loss() == pytest.approx(1 - array.max_power() / modules.max_power().sum())
    assert not modules.mismatch_loss().any()
    assert (modules.mismatch_loss(depth=1) > 0).all()


@pytest.mark.parametrize(
    ("module", "irradiance", "options", "message"),
    [
        (MITROI, np.ones(59), {}, "1 for the module, 3 for each substring, 60 for each cell"),
        (MITROI, np.ones((60, 2)), {"half_cut": True}, "120 for each half cell"),
        (MITROI, 1000, {"bypass_diodes": 61}, "from 0 to the 60 cells"),
        (MITROI, 1000, {"breakdown_voltage": 5}, "breakdown_voltage must be below 0"),
        (MITROI, 1000, {"shunt": "darkest"}, 'shunt must be "reference", "own" or "brightest"'),
        (MITROI, [1000, np.inf, 1000], {}, "photocurrent"),
        (OwnLaw(), 1000, {}, "needs cells_in_series"),
        (OwnLaw(cells_in_series=[60, 72]), 1000, {}, "one whole number"),
    ],
)
def test_bad_modules_and_shade_are_refused(module, irradiance, options, message):
    with pytest.raises(ValueError, match=message):
        from_module(module, irradiance, 25, **options)


def run(*arguments):
    return CliRunner().invoke(main, ["string", *map(str, arguments)])


def run_json(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_command_needs_no_arguments():
    assert run_json()["p_mp"] == pytest.approx(10 * MITROI.max_power(1000, 25), rel=1e-12)
    assert "no cell takes in power" in run().stdout
    assert run_json("--irradiance", 0)["peaks"] == []


def test_the_command_reports_peaks_loss_and_the_hottest_cell(tmp_path):
    light = np.full((4, 60), 800.0)
    light[1], light[2, 24] = 0.4 * 800, 0.8 * 800
    modules = from_module(MITROI, light, 25)
    string = Series(modules)
    arguments = "--modules", 4, "--irradiance", 800, "--shade", "2=60%", "--shade", "3:25=0.2"
    result = run_json(*arguments)
    assert_allclose([peak["power"] for peak in result["peaks"]], string.local_maxima().power)
    assert result["mismatch_loss"] == pytest.approx(1 - result["p_mp"] / modules.max_power().sum())
    assert result["shade_loss"] == pytest.approx(1 - result["p_mp"] / 4 / MITROI.max_power(800, 25))
    assert (result["hottest_cell"]["module"], result["hottest_cell"]["cell"]) == (3, 25)
    assert "cell 25 of module 3" in run(*arguments, "--plot", tmp_path / "string.png").stdout
    assert (tmp_path / "string.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "text",
    [
        "module,cell,shade\n1,1-20,0.5\n2,,0.25\n",
        "Roof, east\n\nModule;Substring;Shade (%)\r\n1;1;50\r\n2;1-3;25,0\r\n",
        "shade\tpanel\tcells\n50%\t1\t1-20\n25 %\t2.0\tall\n",
        "0.5,0,0\n0.25,0.25,0.25\n0,0,0\n",
    ],
)
def test_a_shade_file_equals_the_same_shade_typed(tmp_path, text):
    (path := tmp_path / "shade.csv").write_text(text)
    typed = run_json("--modules", 3, "--shade", "1:1-20=0.5", "--shade", "2=0.25")
    assert run_json("--modules", 3, "--shade", path) == typed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("module,shade\n0,0.5\n", "line 2: the module must be a number from 1 to 10"),
        ("module,cell,shade\n1,61,0.5\n", "line 2: the cell must be a number from 1 to 60"),
        ("module,shade\n1,50\n", "line 2: shade is the share of light that is lost"),
        ("module,shade\n1,0.5\n2,\n3,0.1\n", "line 3: the shade has no value"),
        ("module,shade\n1,0,5\n", "line 2 has 3 fields for 2 columns"),
        ("module,shade [W/m2]\n1,0.5\n", "must be a share of the light"),
        ("string,module,shade\n1,1,0.5\n", "the column 'string' is none of"),
        ("hour,module,shade\n8,1,0.5\n9,1,0.2\n", "line 3: line 2 gives another shade"),
        ("0,0\n0,0\n", "10 rows and 1, 3 or 60 columns, not 2 rows and 2 columns"),
    ],
)
def test_a_bad_shade_file_is_refused(tmp_path, text, message):
    (path := tmp_path / "shade.csv").write_text(text)
    result = run("--shade", path)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--shade 11=0.5", "from 1 to 10"),
        ("--shade 0.5", "such as 2=0.5"),
        ("--shade absent.csv", "absent.csv: No such file"),
        ("--irradiance nan", "finite"),
        ("--breakdown-voltage -4", "--breakdown-factor"),
        ("--bypass-diodes 99", "from 0 to the 60 cells"),
    ],
)
def test_bad_options_exit_with_a_message(arguments, message):
    result = run(*arguments.split())
    assert result.exit_code == 2
    assert message in result.stderr


def test_shade_may_be_longer_than_a_file_name():
    listed = run_json("--modules", 101, "--shade", ",".join(map(str, range(1, 101))) + "=0.5")
    assert listed == run_json("--modules", 101, "--shade", "1-100=0.5")


def test_a_dark_cell_heats_though_its_module_has_no_shunt():
    module, light = dataclasses.replace(DESOTO, R_sh_ref=np.inf), np.r_[0, np.full(59, 1000.0)]
    states, points = from_module(module, light, 25).cell_states(), module.key_points(1000, 25)
    typical = 80 * points.v_oc / points.i_sc
    assert states.voltage[0] / states.current[0] == pytest.approx(-(typical + 0.3) / 60, rel=1e-8)


@pytest.mark.parametrize("hours", [3, 4])  # as many as the substrings, or not
def test_a_labelled_temperature_for_each_hour_is_not_one_for_each_substring(hours):
    index = pd.date_range("2020-06-01", periods=hours, freq="h", name="time")
    light = pd.DataFrame(np.random.default_rng(0).uniform(200, 1000, (hours, 3)), index)
    celsius = pd.Series(np.linspace(10, 70, hours), index)
    expected = from_module(DESOTO, light.to_numpy(), celsius.to_numpy()[:, None]).max_power()
    by_name = xr.DataArray(light), xr.DataArray(celsius)
    transposed = by_name[0], by_name[1].broadcast_like(by_name[0]).T
    for conditions in ((light, celsius), by_name, transposed):
        assert_allclose(from_module(DESOTO, *conditions).max_power(), expected, rtol=1e-12)


def test_the_advice_to_add_an_axis_suits_the_type():
    hourly = pd.Series([200.0, 400, 600, 800])
    for light, advice, column in [
        (hourly, "to_frame", hourly.to_frame()),
        (xr.DataArray(hourly), "expand_dims", xr.DataArray(hourly).expand_dims("cell", axis=-1)),
    ]:
        with pytest.raises(ValueError, match=advice):
            from_module(DESOTO, light, 25)
        assert_allclose(from_module(DESOTO, column, 25).max_power(), DESOTO.max_power(hourly, 25))


def test_replace_keeps_a_modules_labels():
    light = pd.DataFrame([[1000.0, 500, 200], [800, 800, 800]], ["a", "b"])
    cells = from_module(DESOTO, light, 25)
    wired = dataclasses.replace(cells, resistance=1.0, blocking_voltage=0.7).max_power()
    assert wired.index.equals(light.index)
    assert_allclose(wired, Series([cells], resistance=1.0, blocking_voltage=0.7).max_power())


def test_a_curve_too_large_for_memory_is_refused():
    with pytest.raises(MemoryError, match="fewer points"):
        from_module(DESOTO, 1000, 25).curve(points=10**12)


def test_the_command_takes_the_modules_wiring_and_refuses_an_unknown_one():
    halved = "--module", "Hanwha Q Cells Q.PEAK DUO L-G5.2 380", "--shade", "1:144=0.5"
    assert run(*halved).exit_code == 0
    assert run(*halved, "--no-half-cut").exit_code == 2  # it then has only 72 cells
    shingled = "--module", "Solaria Corporation Solaria PowerXT-320R-PX"
    assert run(*shingled).exit_code == 0
    assert "layout of its cells is unknown" in run(*shingled, "--shade", "1:1=0.5").stderr
    assert run(*shingled, "--shade", "1:1=0.5", "--cells", 68, "--no-half-cut").exit_code == 0

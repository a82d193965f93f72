"""The dimensions, values and labels of a sweep in memory."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import pvlambert as pl
from tests.support.sweeps import GRID, MODULE, OwnLaw, assert_same_bits

KEY_POINTS = ["i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor"]
CEC_FIELDS = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]


@pytest.fixture(scope="module")
def catalogue():
    return pl.cec_modules()[::3000]


def test_a_catalogue_sweep_agrees_with_pvlib(catalogue):
    light, heat = np.array([150.0, 600, 1100]), np.array([-10.0, 60])
    result = pl.sweep(catalogue, temperature=heat, irradiance=light)
    assert result.p_mp.dims == ("module", "temperature", "irradiance")
    assert list(result.module.values) == list(catalogue.names)
    fields = (getattr(catalogue, name)[:, None, None] for name in CEC_FIELDS)
    five = np.broadcast_arrays(*pvlib.pvsystem.calcparams_cec(light, heat[:, None], *fields))
    expected = pvlib.pvsystem.singlediode(*map(np.ravel, five), method="newton")
    for name in KEY_POINTS[:5]:
        np.testing.assert_allclose(result[name].values.ravel(), expected[name], rtol=1e-11)
    power = expected["p_mp"].to_numpy().reshape(result.p_mp.shape)
    efficiency = power / (light * catalogue.area[:, None, None])
    np.testing.assert_allclose(result.efficiency, efficiency, rtol=1e-11)


def test_an_iv_family_agrees_with_pvlib(catalogue):
    module, light, volts = catalogue[1], np.array([200.0, 1000]), np.linspace(-5, 40, 19)
    result = pl.sweep(module, irradiance=light, voltage=volts)
    assert list(result) == ["current", "power"]
    five = pvlib.pvsystem.calcparams_cec(
        light[:, None], 25, *(getattr(module, name) for name in CEC_FIELDS)
    )
    np.testing.assert_allclose(result.current, pvlib.pvsystem.i_from_v(volts, *five), atol=1e-10)
    np.testing.assert_array_equal(result.power, result.current * result.voltage)


def test_each_point_is_the_modules_own_answer():
    result = pl.sweep(MODULE, **GRID)
    assert list(result) == KEY_POINTS
    assert result.p_mp.dims == tuple(GRID)
    varied = dataclasses.replace(MODULE, R_s=GRID["R_s"])
    points = varied.key_points(GRID["irradiance"][:, None, None], GRID["temperature"][:, None])
    for name in KEY_POINTS:
        np.testing.assert_array_equal(result[name], getattr(points, name))


@pytest.mark.parametrize("outputs", ["p_mp", ["v_mp", "i_mp"], ["efficiency"], ["v_oc"]])
def test_an_output_does_not_depend_on_which_others_are_asked_for(outputs):
    expected = pl.sweep(MODULE, **GRID, area=1.6)[np.atleast_1d(outputs).tolist()]
    assert_same_bits(pl.sweep(MODULE, **GRID, area=1.6, outputs=outputs), expected)


def test_scalars_add_no_dimension_and_omitted_conditions_are_the_reference():
    result = pl.sweep(MODULE, R_s=0.246, irradiance=None)
    assert not result.dims
    assert (result.irradiance, result.temperature) == (1000, 24.85)
    assert float(result.p_mp) == pytest.approx(245.3213, abs=1e-4)  # Mitroi et al., recomputed
    assert dict(pl.sweep(MODULE, temperature=[30]).sizes) == {"temperature": 1}


def test_an_omitted_condition_follows_a_swept_reference():
    result = pl.sweep(MODULE, irrad_ref=[500, 800])
    assert list(result.irradiance.values) == [500, 800]
    assert result.i_sc[0] == result.i_sc[1]


def test_dataarrays_that_share_a_dimension_move_together():
    hours = pd.date_range("2024-06-01 08:00", periods=3, freq="h", tz="Europe/Oslo")
    light = xr.DataArray([100, 700, 900], coords={"time": hours})
    result = pl.sweep(MODULE, R_s=[0.1, 0.246], irradiance=light, temperature=10 + light / 32)
    assert result.p_mp.dims == ("R_s", "time")
    assert result.indexes["time"].equals(hours)
    expected = MODULE.key_points(light.values, 10 + light.values / 32).p_mp
    np.testing.assert_array_equal(result.p_mp.sel(R_s=0.246), expected)


def test_a_tie_may_run_along_another_argument_with_integer_labels():
    light = xr.DataArray([100, 900], coords={"irradiance": [100, 900]})
    for order in (1, -1):
        axes = dict([("irradiance", light), ("temperature", light / 20)][::order])
        expected = MODULE.key_points([100, 900], [5, 45]).p_mp
        np.testing.assert_array_equal(pl.sweep(MODULE, **axes).p_mp, expected)


def test_dataarrays_are_matched_by_name_in_any_order():
    light = xr.DataArray(np.arange(1, 7).reshape(2, 3) * 100, dims=("site", "hour"))
    result = pl.sweep(MODULE, irradiance=light, temperature=(light / 20).T)
    np.testing.assert_array_equal(result.p_mp, MODULE.key_points(light, light / 20).p_mp)


def test_array_fields_of_a_module_come_first():
    series = pd.Series([0.1, 0.2], ["new", "aged"])
    cases = {
        ("module",): [0.1, 0.2],
        ("module_0", "module"): [[0.1], [0.2]],
        ("age",): xr.DataArray([0.1, 0.2], dims="age"),
    }
    expected = pl.sweep(MODULE, R_s=[0.1, 0.2], irradiance=[300, 900]).p_mp.values
    for dims, value in cases.items():
        result = pl.sweep(dataclasses.replace(MODULE, R_s=value), irradiance=[300, 900])
        assert result.p_mp.dims == (*dims, "irradiance")
        np.testing.assert_array_equal(result.p_mp.squeeze(), expected)
    assert list(pl.sweep(dataclasses.replace(MODULE, R_s=series)).module) == ["new", "aged"]


def test_a_swept_field_replaces_the_catalogues_own(catalogue):
    result = pl.sweep(catalogue, R_s=[0.1, 0.5])
    expected = dataclasses.replace(catalogue[3], R_s=0.5).key_points(1000, 25).p_mp
    assert result.p_mp.sel(module=catalogue.names[3], R_s=0.5) == expected
    everything = {name: getattr(catalogue[0], name) for name in CEC_FIELDS}
    same = pl.sweep(catalogue, **everything, area=1, noct=45, cells_in_series=60).p_mp
    np.testing.assert_array_equal(
        same, np.full(len(catalogue), catalogue[0].key_points(1000, 25).p_mp)
    )


def test_a_field_that_is_unset_can_be_swept():
    module = pl.SutharModule.example()
    expected = dataclasses.replace(module, gamma_2=[2, 3]).key_points(1000, 25).p_mp
    np.testing.assert_array_equal(pl.sweep(module, gamma_2=[2, 3]).p_mp, expected)


def test_a_law_of_ones_own_is_swept_by_its_fields():
    result = pl.sweep(OwnLaw(), gain=[0.004, 0.009], irradiance=[0, 500, 1000])
    device = pl.SingleDiode(np.outer([0.004, 0.009], [0, 500, 1000]), 1e-9, 0.3, 300.0, 2.0)
    np.testing.assert_array_equal(result.p_mp, device.key_points().p_mp)


def test_darkness_is_zero_and_nan_stays_at_its_point():
    result = pl.sweep(MODULE, irradiance=[-3, 0, np.nan, 800], area=[1.6, np.nan])
    for name in (*KEY_POINTS, "efficiency"):
        np.testing.assert_array_equal(result[name][:3, 0], [0, 0, np.nan])
    assert result.efficiency[:, 1].isnull().all()
    assert 0.14 < result.efficiency[3, 0] < 0.16
    assert "efficiency" not in pl.sweep(MODULE, area=np.nan)


@pytest.mark.parametrize(
    "light",
    [
        range(200, 800, 200),
        (200, 400, 600),
        np.array([200, 400, 600], np.float32),
        np.arange(600.0, 0, -100)[::2][::-1],
        pd.Series([200, 400, 600], list("abc")),
        pd.Index([200, 400, 600]),
        np.ma.array([200, 400, 600]),
    ],
)
def test_any_array_like_is_an_axis(light):
    expected = pl.sweep(MODULE, irradiance=[200.0, 400.0, 600.0])
    assert_same_bits(pl.sweep(MODULE, irradiance=light), expected)


def test_an_empty_axis_gives_an_empty_result(catalogue):
    assert pl.sweep(MODULE, irradiance=[], temperature=[1, 2]).p_mp.shape == (0, 2)
    assert pl.sweep(catalogue[:0], temperature=[1, 2]).efficiency.shape == (0, 2)


def test_the_result_says_what_it_holds(catalogue):
    result = pl.sweep(catalogue, irradiance=[500], R_sh_ref=np.inf)
    units = {name: result[name].attrs["units"] for name in result.variables if name != "module"}
    assert units.items() >= {"p_mp": "W", "temperature": "degC", "R_s": "ohm"}.items()
    assert result.attrs["format_version"] == 1
    scalars = json.loads(result.attrs["module_parameters"])
    assert scalars["R_sh_ref"] == "inf"
    arrays = {name: c.values for name, c in result.coords.items() if c.dims == ("module",)}
    del arrays["module"]
    law = getattr(pl, result.attrs["module_class"])
    rebuilt = law(**{name: float(value) for name, value in scalars.items()}, **arrays)
    np.testing.assert_array_equal(rebuilt.key_points(500, 25).p_mp, result.p_mp[:, 0])


@pytest.mark.parametrize(
    "law", [pl.CECModule, pl.MitroiModule, pl.PVsystModule, pl.SutharModule, pl.DeSotoModule]
)
def test_every_field_of_a_built_in_law_has_a_unit(law):
    from pvlambert.quantities import attributes

    assert all(
        "units" in attributes(field.name)
        for field in dataclasses.fields(law)
        if field.compare and field.name != "iam_profile"  # the others cannot be swept
    )


def along(dim, values, labels=None):
    return xr.DataArray(values, dims=dim, coords=None if labels is None else {dim: labels})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Rs": [1]}, "cannot sweep 'Rs' of a MitroiModule .did you mean 'R_s'"),
        ({"R_s": [0.1, -1]}, "R_s must be finite and at least 0, but is -1.0 at index 1"),
        ({"irradiance": [1, 2], "temperature": [0, -300]}, "absolute zero.* at index 1$"),
        ({"irradiance": [[1, 2]]}, r"irradiance must be a number or 1-D, not of shape \(1, 2\)"),
        ({"outputs": ["pmax"]}, "no output 'pmax'; choose from i_sc"),
        ({"outputs": []}, "outputs is empty"),
        ({"outputs": ["efficiency"]}, "needs the module's area"),
        ({"outputs": ["current"]}, "current needs a sweep with a voltage"),
        ({"outputs": ["p_mp"], "voltage": 3}, "p_mp needs a sweep without a voltage"),
        ({"R_s": along("k", [1, 2]), "area": along("k", [1])}, "area has 1 values along 'k'"),
        (
            {"R_s": along("k", [1, 2], [0, 1]), "area": along("k", [1, 2], [1, 0])},
            "two different values for 'k'",
        ),
        ({"R_s": along("temperature", [1, 2], [0, 50])}, "temperature is not swept along it"),
        ({"R_s": along("p_mp", [1, 2])}, "'p_mp' names both an output and a dimension"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pl.sweep(MODULE, **arguments)


def test_wrong_types_are_named():
    with pytest.raises(TypeError, match="takes a module"):
        pl.sweep(MODULE.at(1000, 25))
    with pytest.raises(TypeError, match="irradiance must be a real number"):
        pl.sweep(MODULE, irradiance="100:1000:5")


def test_kelvin_is_refused():
    with pytest.raises(ValueError, match="looks like kelvin"):
        pl.sweep(MODULE, temperature=[298.15, 310], reduce="max")


def test_a_result_too_large_for_memory_is_refused_with_the_way_out():
    axis = np.linspace(1, 2, 100_000)
    with pytest.raises(MemoryError, match=r"GB.*reduce=.*chunks="):
        pl.sweep(MODULE, irradiance=axis, temperature=axis, R_s=axis)


def test_coordinates_that_are_no_index_are_kept_as_xarray_keeps_them():
    shared = {"site": ["a", "b"], "latitude": ("site", [69.6, 43.7], {"units": "degrees_north"})}
    light = xr.DataArray([500, 900], {**shared, "height": 2, "sensor": "roof"}, "site")
    heat = xr.DataArray([20, 40], {**shared, "height": 10}, "site")
    result = pl.sweep(MODULE, irradiance=light, temperature=heat)
    assert set(result.coords) == {*(light + heat).coords, "irradiance", "temperature"}
    assert result.latitude.variable.identical(light.latitude.variable)
    assert result.sensor == "roof"
    best = pl.sweep(MODULE, irradiance=light, reduce="max")
    assert "sensor" in best.coords
    assert "latitude" not in best.coords


@pytest.mark.parametrize("name", ["temperature", "R_s", "voltage", "p_mp", "irrad_ref"])
def test_a_further_coordinate_never_passes_for_an_input_or_an_output(name):
    light = xr.DataArray([500, 900], dims="site")
    labelled = light.assign_coords({name: ("site", [1.0, 2.0])})
    expected = pl.sweep(MODULE, irradiance=light)
    xr.testing.assert_identical(pl.sweep(MODULE, irradiance=labelled), expected)


def test_a_profile_of_the_glass_is_not_offered_as_an_axis():
    fields = {"alpha_sc": 0.003, "gamma_ref": 1.1, "mu_gamma": 0, "I_L_ref": 5, "I_o_ref": 1e-10}
    module = pl.PVsystModule(**fields, R_sh_ref=300, R_sh_0=1200, R_s=0.3, cells_in_series=60)
    with pytest.raises(ValueError, match=r"cannot sweep 'iam_profile' .* d2mutau, NsVbi$"):
        pl.sweep(module, iam_profile=[0.9, 1.0])

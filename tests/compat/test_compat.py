import inspect

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.modelchain import ModelChain

from pvlambert import compat
from pvlambert.benchmark import oracle
from tests.support.modules import DESOTO, PVSYST

FUNCTIONS = [
    name for name in compat.__all__ if name not in ("dc_model", "get_solarposition", "Location")
]
LIGHT = {"scalar": 5, "array": np.array([5.0, 4.0]), "series": pd.Series([5.0, 4.0], [3, 7])}
REST = (1e-9, 0.3, 300, 2.0)
INVERTER = {"Paco": 5000, "Pdco": 5200, "Vdco": 250, "Pso": 20, "Pnt": 1}
INVERTER |= {"C0": -4e-6, "C1": -2e-5, "C2": 1e-3, "C3": 1e-4}


def peer(name):
    return getattr(pvlib.singlediode if name.startswith("bishop88") else pvlib.pvsystem, name)


def assert_same(got, expected, rtol=1e-7):  # pvlib's search for the peak is good to 1e-8
    assert isinstance(got, float) if isinstance(expected, float) else type(got) is type(expected)
    if isinstance(expected, dict):
        assert list(got) == list(expected)
        assert_same(tuple(got.values()), tuple(expected.values()))
    elif isinstance(expected, tuple):
        for pair in zip(got, expected, strict=True):
            assert_same(*pair, rtol)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(got, expected, rtol=rtol, atol=1e-9)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(got, expected, rtol=rtol, atol=1e-9)
    else:
        np.testing.assert_allclose(got, expected, rtol=rtol, strict=True)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_signatures_are_pvlibs(name):
    ours, theirs = (inspect.signature(f).parameters for f in (getattr(compat, name), peer(name)))
    assert [(p.name, p.kind, p.default) for p in ours.values()] == [
        (p.name, p.kind, p.default) for p in theirs.values()
    ]


@pytest.mark.parametrize("method", [{}, {"method": "newton"}, {"method": "brentq"}])
@pytest.mark.parametrize("kind", LIGHT)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_and_types_are_pvlibs(name, kind, method):
    arguments = (*[2.5] * ("_from_" in name), LIGHT[kind], *REST)
    assert_same(getattr(compat, name)(*arguments, **method), peer(name)(*arguments, **method))


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name.startswith("bishop88")])
def test_recombination_and_full_output_are_pvlibs(name):
    arguments = (*[2.5] * ("_from_" in name), LIGHT["array"], *REST, 1.2, 90.0)
    got, expected = (
        function(*arguments, method_kwargs={"full_output": True})
        for function in (getattr(compat, name), peer(name))
    )
    assert_same(got[0], expected[0])
    assert_same(got[1].root, expected[1].root)
    assert got[1].converged.all()


def test_breakdown_follows_the_oracle():
    extras = {"breakdown_factor": 0.1, "breakdown_voltage": -55.0}
    exact = oracle.Device(5, *REST, **extras)
    assert compat.bishop88_v_from_i(6, 5, *REST, **extras) == pytest.approx(exact.voltage(6), 1e-13)
    assert compat.bishop88_mpp(5, *REST, **extras)[1] == pytest.approx(
        exact.key_points()["v_mp"], 1e-13
    )


def test_bad_and_dark_points_do_not_spoil_the_others():
    frame = compat.singlediode([5, -1, np.nan, 0, 5], 1e-9, [0.3, 0.3, 0.3, 0.3, -1], 300, 2.0)
    assert frame.loc[0].to_dict() == compat.singlediode(5, *REST)
    assert frame.loc[[1, 2, 4]].isna().all(axis=None)
    assert not frame.loc[3].any()


def test_a_grid_gives_a_dict_of_arrays():
    assert compat.singlediode(np.full((2, 3), 5), *REST)["i_xx"].shape == (2, 3)


def run_chain(parameters, arrays, dc_model):
    site = pvlib.location.Location(36, -80, "Etc/GMT+5")
    times = pd.date_range("2021-06-01", periods=48, freq="h", tz=site.tz)
    sky = site.get_clearsky(times, model="simplified_solis")
    sky.iloc[12] = np.nan
    thermal = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_glass"]
    system = pvlib.pvsystem.PVSystem(
        [
            pvlib.pvsystem.Array(
                pvlib.pvsystem.FixedMount(30, 180 - 60 * k),
                module_parameters=parameters,
                temperature_model_parameters=thermal,
                modules_per_string=5 + k,
                strings=2,
            )
            for k in range(arrays)
        ],
        inverter_parameters=INVERTER,
    )
    chain = ModelChain(
        system, site, dc_model=dc_model, aoi_model="physical", spectral_model="no_loss"
    )
    return chain.run_model(sky).results


@pytest.mark.filterwarnings("ignore:::pvlib", "ignore:::scipy")
@pytest.mark.parametrize("arrays", [1, 2])
@pytest.mark.parametrize(
    ("law", "parameters"),
    [("desoto", DESOTO), ("cec", DESOTO | {"Adjust": 8.6}), ("pvsyst", PVSYST | {"EgRef": 1.121})],
)
def test_model_chain_gives_pvlibs_results(law, parameters, arrays):
    got, expected = (run_chain(parameters, arrays, model) for model in (compat.dc_model, law))
    assert expected.ac.max() > 1000
    for result in ("diode_params", "dc", "ac"):
        assert_same(getattr(got, result), getattr(expected, result))


@pytest.mark.filterwarnings("ignore:::pvlib")
def test_model_chain_says_which_parameters_are_missing():
    with pytest.raises(ValueError, match="desoto: R_s;"):
        run_chain({k: v for k, v in DESOTO.items() if k != "R_s"}, 1, compat.dc_model)

"""Every public function × every container, with labels that are equal, reordered and different.

Each function takes two arrays of three cases, and the reference is its answer on bare arrays.
"""

from dataclasses import dataclass, field, make_dataclass, replace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pvlambert as pl
from pvlambert.circuit import Bypass, Parallel, Series, from_module
from tests.support import chain

MODULE = pl.MitroiModule.example()
DATA, SITE = chain.greensboro()
WEATHER = pl.Weather.from_data(DATA[4000:4100], *SITE)
LABELS = pd.Index(["a", "b", "c"], name="case")
X, Y = np.array([0.5, 0.7, 0.9]), np.array([0.3, 0.2, 0.1])
VOLTS = np.linspace(0, 38, 40)
AMPS = MODULE.at(1000, 25).current(VOLTS)
SHEET = {"i_sc": 930, "i_mp": 870, "v_oc": 38, "beta_voc": -0.12}


def device(x):
    return pl.SingleDiode(x, 1e-9, 0.3, 300, 2)


def module(x):
    return replace(MODULE, R_s=x)


def plant(**options):
    return pl.annual_yield(MODULE, WEATHER, **options)


def five(x, y):
    return x, 1e-9, y, 300, 2


POINTWISE = {
    "current": lambda x, y: device(x).current(y),
    "voltage": lambda x, y: device(x).voltage(y),
    "key_points": lambda x, y: pl.SingleDiode(x, 1e-9, y, 300, 2).key_points().v_mp,
    "limits": lambda x, y: device(x).max_power_point(limits=pl.Limits(i_max=y)).p_mp,
    "curve": lambda x, y: pl.SingleDiode(x, 1e-9, y, 300, 2).curve(points=3).current,
    "operating_point": lambda x, y: device(x).operating_point(resistance=y).power,
    "dynamic_resistance": lambda x, y: device(x).dynamic_resistance(y),
    "gradient": lambda x, y: pl.SingleDiode(x, 1e-9, y, 300, 2).gradient()["nNsVth"],
    "scaled": lambda x, y: device(x).scaled(series=y).max_power(),
    "at": lambda x, y: MODULE.at(x, y).max_power(),
    "module": lambda x, y: module(x).max_power(800, y),
    "coefficients": lambda x, y: MODULE.temperature_coefficients(x, y).beta_voc,
    "series": lambda x, y: Series([device(x), Bypass(device(y))]).max_power(),
    "parallel": lambda x, y: Parallel([device(x), device(1)]).current(y),
    "mismatch": lambda x, y: Series([device(x), device(1)], resistance=y).mismatch_loss(),
    "from_module": lambda x, y: from_module(module(x), 800, 25, forward_voltage=y).voltage(9),
    "compat": lambda x, y: pl.compat.i_from_v(y, x, 1e-9, 0.3, 300, 2),
    "lumped": lambda x, y: pl.papers.jain_lumped(
        [device(x), device(y)], connection="series"
    ).max_power(),
    "energy": lambda x, y: pl.energy(module(x), [800, 900], 25, limits=pl.Limits(i_max=y)),
    "yield": lambda x, y: pl.annual_yield(module(x), WEATHER, losses=y).energy,
    "orientation": lambda x, y: pl.annual_yield(MODULE, WEATHER, tilt=x, albedo=y).energy,
    "lambertw": lambda x, y: pl.lambertw(x, 0 * y),
    "point's gradient": lambda x, y: device(x).gradient("current", voltage=y)["nNsVth"],
    "module's gradient": lambda x, y: module(x).gradient("p_mp", 800, y)["R_s"],
    "tandem": lambda x, y: pl.Tandem(top=module(x), bottom=MODULE, top_light=y).max_power(800, 25),
    "tandem's parts": lambda x, y: pl.Tandem(top=module(x), bottom=module(y)).max_power(800, 25),
    "circuit's load": lambda x, y: Series([device(x), device(1)]).operating_point(emf=y).power,
    "circuit's limits": lambda x, y: (
        Series([device(x), device(1)]).max_power_point(limits=pl.Limits(i_max=y)).p_mp
    ),
    "compat's voltage": lambda x, y: pl.compat.bishop88_v_from_i(0.1, *five(x, y)),
    "compat's maximum": lambda x, y: pl.compat.max_power_point(*five(x, y))["p_mp"],
    "sanchez_mpp": lambda x, y: pl.papers.sanchez_mpp(x, 40, y, 2).p_mp,
    "singal_mpp": lambda x, y: pl.papers.singal_mpp(x, 40, y, 2).p_mp,
    "sanchez_fit": lambda x, y: (
        pl.papers.sanchez_fit(0.93, 38, 0.87, 31 + y, resistance_series=x).nNsVth
    ),
    "phang_fit": lambda x, y: pl.papers.phang_fit(93, 0.63, 85, 0.5 + y / 100, 8e-4, x).nNsVth,
    "ishaque_fit": lambda x, y: (
        pl.papers.ishaque_fit(9.3, 38, 8.7, 31 + y, 60, temperature=x).resistance_series
    ),
    "datasheet": lambda x, y: pl.fit.datasheet(**SHEET, alpha_sc=x, v_mp=31 + y).module.R_s,
    "inverter": lambda x, y: (
        plant(soiling=y, inverter=pl.PVWattsInverter(pdc0=300, eta_inv_nom=x)).ac.energy
    ),
    "tracker": lambda x, y: (
        plant(tracker={"gcr": y}, cell_temperature={"model": "faiman", "u1": x}).energy
    ),
    "rows": lambda x, y: plant(rows=pl.Rows(gcr=x, bifaciality=y)).energy,
}
# These reduce the three cases to one number, or give them labels of their own.
JOINED = {
    "energy over time": lambda x, y: pl.energy(MODULE, x, y),
    "substrings": lambda x, y: from_module(MODULE, x, y).max_power(),
    "joined": lambda x, y: Series(pl.SingleDiode(x, 1e-9, y, 300, 2)).max_power(),
    "swept fields": lambda x, y: pl.sweep(replace(MODULE, R_s=x, I_L_ref=y)).p_mp,
}
FUNCTIONS = POINTWISE | JOINED
LABELLED = {
    "Series": pd.Series,
    "DataArray": lambda values, labels: xr.DataArray(values, {"case": labels.to_numpy()}),
    "lazy DataArray": lambda values, labels: xr.DataArray(
        values, {"case": labels.to_numpy()}
    ).chunk(2),
}
PAIRS = [
    (left, right)
    for left in LABELLED
    for right in LABELLED
    if (left, right) != ("lazy DataArray",) * 2
]


def numbers(result):
    return np.asarray(result.compute(scheduler="sync") if hasattr(result, "compute") else result)


@pytest.mark.parametrize(("left", "right"), PAIRS)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_labels_that_meet_must_be_equal(name, left, right):
    if name == "swept fields" and (left == "Series") != (right == "Series"):
        return  # a sweep crosses plain fields with named ones
    function, x = FUNCTIONS[name], LABELLED[left](X, LABELS)
    result = function(x, LABELLED[right](Y, LABELS))
    assert_allclose(numbers(result), function(X, Y), rtol=1e-13)
    if name in POINTWISE and not name.startswith("compat"):  # pvlib gives a bare array
        assert list(result.indexes["case"] if hasattr(result, "dims") else result.index) == [
            *LABELS
        ]
    for labels in (LABELS[::-1], pd.Index(["a", "b", "d"], name="case")):
        with pytest.raises(ValueError, match="different indexes"):
            numbers(function(x, LABELLED[right](Y, labels)))


@pytest.mark.parametrize("name", [name for name in POINTWISE if name != "curve"])
def test_dataframes_meet_by_both_axes(name):
    def table(values):
        return pd.DataFrame([values, values / 2], ["p", "q"], LABELS)

    function = POINTWISE[name]
    assert_allclose(
        function(table(X), table(Y)), function(*(table(v).values for v in (X, Y))), 1e-13
    )
    for other in (table(Y)[::-1], table(Y)[LABELS[::-1]], pd.Series(Y, LABELS[::-1])):
        with pytest.raises(ValueError, match="different indexes"):
            function(table(X), other)


MASKED = np.ma.array([0.5, 9e9, 0.9], mask=[0, 1, 0])
GAPPY = {
    "masked": lambda: MASKED,
    "Dask": lambda: da.from_array(MASKED.filled(np.nan), 2),
    "masked Dask": lambda: da.from_array(MASKED, 2),
    "masked Dask in a DataArray": lambda: xr.DataArray(da.from_array(MASKED, 2)),
    "list": lambda: list(MASKED),
    "nullable": lambda: pd.Series([0.5, pd.NA, 0.9], dtype="Float64"),
    "nested list": lambda: [MASKED],
    "nested tuple of Series": lambda: [(pd.Series([0.5, pd.NA, 0.9], dtype="Float64"),)],
}


@pytest.mark.parametrize("container", GAPPY)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_gap_survives_any_container(name, container):
    found = numbers(FUNCTIONS[name](GAPPY[container](), 0.2))
    expected = numbers(FUNCTIONS[name](MASKED.filled(np.nan), 0.2))
    assert np.isnan(expected).any()
    assert_allclose(found.ravel(), expected.ravel(), rtol=1e-13)


@pytest.mark.parametrize("container", [name for name in GAPPY if not name.startswith("nested")])
def test_a_gap_survives_as_the_axis_of_a_sweep(container):
    assert pl.sweep(MODULE, R_s=GAPPY[container]()).p_mp.isnull().values.tolist() == [0, 1, 0]


@pytest.mark.parametrize("function", [pl.fit.curve, pl.fit.key_points, pl.papers.ghani_fit])
@pytest.mark.parametrize("container", [pd.Series, lambda v, labels: xr.DataArray(v, {"n": labels})])
def test_the_points_of_a_curve_meet_by_label(function, container):
    points = np.arange(len(VOLTS))
    assert function(container(VOLTS, points), container(AMPS, points)) is not None
    with pytest.raises(ValueError, match="different indexes"):
        function(pd.Series(VOLTS), container(AMPS[::-1], points[::-1]))


def test_rows_of_a_list_are_not_paired_by_position():
    light, heat = pd.Series(1000 * X, LABELS), pd.Series(100 * Y, LABELS)
    assert_allclose(MODULE.max_power([light, light], heat)[1], MODULE.max_power(light, heat))
    for given in (([light, light[::-1]], 25), ([light, light], heat[::-1])):
        with pytest.raises(ValueError, match="different indexes"):
            MODULE.max_power(*given)
    with pytest.raises(ValueError, match="different indexes"):
        pl.fit.curve([pd.Series(VOLTS)], [pd.Series(AMPS)[::-1]])


CATALOGUE = pl.cec_modules()[[200, 201, 202]]
BY_NAME = {
    "condition": lambda x: CATALOGUE.max_power(800, x),
    "at": lambda x: CATALOGUE.at(800, x).max_power(),
    "field": lambda x: replace(CATALOGUE, R_s=x).max_power(800, 25),
    "one entry": lambda x: replace(CATALOGUE, R_s=x)[0].R_s,
    "energy": lambda x: pl.energy(CATALOGUE, [800], 25, limits=pl.Limits(i_max=x)),
    "yield": lambda x: pl.annual_yield(CATALOGUE, WEATHER, losses=x).energy,
    "circuit": lambda x: from_module(CATALOGUE, 800, 25, forward_voltage=x).voltage(20),
}


@pytest.mark.parametrize("container", [pd.Series, lambda v, at: xr.DataArray(v, {"module": at})])
@pytest.mark.parametrize("name", BY_NAME)
def test_values_by_module_name_are_aligned_to_their_catalogue(name, container):
    function, names = BY_NAME[name], list(CATALOGUE.names)
    for order in ([0, 1, 2], [2, 0, 1], [3, 1, 0, 2]):
        given = container(np.append(X, 0.1)[order], np.array([*names, "another"], object)[order])
        assert_allclose(function(given), function(X), rtol=1e-13)
    assert_allclose(function(pd.Series(X)), function(X), rtol=1e-13)
    with pytest.raises(ValueError, match="labels must be their names, but it lacks"):
        function(container(X, [*names[:2], "another"]))


def test_a_series_on_times_runs_along_time():
    times = pd.date_range("2024-06-01", periods=3, freq="h", name="time")
    light, cap = pd.Series(1000 * X, times), pd.Series(1000 * Y, times)
    table = pd.DataFrame(np.outer(X, [1000, 900, 800]), times, LABELS)
    expected = MODULE.max_power(table.to_numpy(), 100 * Y[:, None])
    for given in (table, xr.DataArray(table)):
        assert_allclose(MODULE.max_power(given, cap / 10), expected)
    clipped = np.minimum(MODULE.max_power(light, 25), cap).sum() / 1000
    assert pl.energy(MODULE, light, 25, limits=pl.Limits(p_max=cap)) == pytest.approx(clipped)
    for given in (light, xr.DataArray(light)):
        assert_allclose(from_module(MODULE, given, 25).max_power(), MODULE.max_power(light, 25))


@pytest.mark.parametrize(
    "name",
    ["hours", "losses", "tilt", "albedo", "p_max", "voltage", "photocurrent", "weights", "invalid"],
)
def test_a_law_may_name_its_fields_freely(name):
    def law(called):
        def at(self, irradiance, temperature):
            return device(irradiance * (1 - 1e-5 * getattr(self, called)) / 100)

        fields = [(called, float, field(default=2e4))]
        return make_dataclass(
            "Aged", fields, bases=(pl.Module,), namespace={"at": at}, frozen=True, kw_only=True
        )()

    odd, usual = law(name), law("age")
    assert pl.energy(odd, [1000.0], 25) == pl.energy(usual, [1000.0], 25)
    assert pl.annual_yield(odd, WEATHER).energy == pl.annual_yield(usual, WEATHER).energy
    if name != "voltage":
        assert_allclose(pl.sweep(odd, **{name: [0, 1e4]}).p_mp, pl.sweep(usual, age=[0, 1e4]).p_mp)


def test_an_array_that_refuses_conversion_gets_our_type_error():
    class TracerError(TypeError):
        def __init__(self, tracer):
            super().__init__(f"traced value of shape {tracer.shape}")

    @dataclass
    class Tracer:
        shape: tuple = ()

        def __array__(self, *_, **__):
            raise TracerError(self)

    with pytest.raises(TypeError, match=r"voltage must be a real number .* traced value") as caught:
        device(5).current(Tracer())
    assert caught.type is TypeError


def test_a_vast_range_or_circuit_is_refused_at_once():
    for call in (pl.lambertw, lambda values: pl.sweep(MODULE, irradiance=values)):
        with pytest.raises(MemoryError, match="GB"):
            call(range(10**12))
    circuit = device(5)
    for _ in range(18):
        circuit = Series([circuit, circuit])
    with pytest.raises(ValueError, match="the limit is 1,000,000"):
        Series([circuit, circuit])

"""What a module knows of how it is built."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest

import pvlambert as pl
from pvlambert.circuit import from_module

CATALOGUE = pl.cec_modules()
PLAIN = pl.cec_module("Canadian Solar Inc. CS6X-320P")
HALVED = pl.cec_module("Hanwha Q Cells Q.PEAK DUO L-G5.2 380")
FILM = pl.cec_module("First Solar_ Inc. FS-6435A")
SHINGLED = CATALOGUE[np.flatnonzero(CATALOGUE.table.N_s == 360)[0]]
KNOWN = {"length": 2.0, "width": 1.0, "bifaciality": 0.7, "lid": 0.02, "half_cut": True}


def test_rows_that_count_half_cells_get_the_true_count():
    table = CATALOGUE.table
    volts = table.V_oc_ref / table.N_s
    twice = (table.Technology.str.contains("c-Si") & volts.between(0.25, 0.4)).to_numpy()
    assert twice.sum() == 103
    assert np.array_equal(CATALOGUE.half_cut == 1, twice)
    assert np.array_equal(CATALOGUE.cells_in_series, np.where(twice, table.N_s / 2, table.N_s))
    assert (HALVED.cells_in_series, HALVED.half_cut, PLAIN.half_cut) == (72, True, None)


@pytest.mark.parametrize(
    ("maker", "strips", "unknown"),
    [
        ("First Solar.*FS|Solar Frontier|Stion|Kaneka|TSMC|NexPower", True, False),
        ("Zytech|Sunpreme.*GxB", False, False),
        ("Miasole|Global Solar E|Xunlight|NuvoSun", False, True),
    ],
)
def test_the_label_alone_makes_no_thin_film(maker, strips, unknown):
    chosen = CATALOGUE[CATALOGUE.table.index.str.match(maker)]
    assert set(chosen.thin_film == 1) == {strips}
    assert set(chosen.unknown_layout == 1) == {unknown}


def test_shingled_rows_have_an_unknown_layout():
    table = CATALOGUE.table
    shingled = CATALOGUE[table.Technology.str.contains("c-Si") & (table.N_s > 300)]
    assert shingled.unknown_layout.tolist() == [1] * 36


def test_a_row_has_its_size_and_a_bare_flag_gives_no_factor():
    row = CATALOGUE.table.loc["Canadian Solar Inc. CS5P-220M"]
    assert (CATALOGUE[row.name].length, CATALOGUE[row.name].width) == (row.Length, row.Width)
    assert HALVED.length is None
    assert CATALOGUE[CATALOGUE.table.Bifacial == 1].bifaciality is None


def test_the_description_makes_no_axes_and_has_no_slope():
    module = replace(PLAIN, bifaciality=[0.6, 0.7])
    assert module.max_power(800, 40) == PLAIN.max_power(800, 40)
    assert "length" not in module.gradient()


def test_vars_holds_only_what_pvlib_takes():
    assert vars(replace(PLAIN, **KNOWN)).keys().isdisjoint(KNOWN)


@pytest.mark.parametrize("module", [replace(PLAIN, **KNOWN), FILM, SHINGLED, CATALOGUE[::400]])
def test_a_saved_or_pickled_module_keeps_its_description(module, tmp_path):
    pl.save_module(module, tmp_path / "m.json")
    for again in (pl.load_module(tmp_path / "m.json"), pickle.loads(pickle.dumps(module))):
        for name in (*KNOWN, "thin_film", "unknown_layout", "cells_in_series"):
            np.testing.assert_equal(getattr(again, name), getattr(module, name))


@pytest.mark.parametrize(
    ("name", "value"),
    [("length", 2278), ("bifaciality", 70), ("lid", 2), ("half_cut", "no"), ("thin_film", 2)],
)
def test_a_value_in_the_wrong_unit_is_refused(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        replace(PLAIN, **{name: value})


@pytest.mark.parametrize("prepare", [lambda law: law, pl.compiled])
def test_a_law_of_your_own_may_mean_something_else_by_width(prepare):
    @prepare
    @dataclass(frozen=True, kw_only=True)
    class Layer(pl.Module):
        width: float = 300.0  # nm

        def at(self, irradiance, temperature):
            return pl.SingleDiode(self.width * irradiance / 1e5, 1e-10, 0.1, 100.0, 1.0)

    found = pl.sweep(Layer(length=1.0), irradiance=1000, width=[300, 600]).p_mp
    assert found.values.ravel() == pytest.approx(
        pl.SingleDiode([3, 6], 1e-10, 0.1, 100, 1).max_power()
    )


@pytest.mark.parametrize("prepare", [lambda law: law, pl.compiled])
def test_such_a_name_may_be_a_required_field_a_property_or_a_constant(prepare):
    @prepare
    @dataclass(frozen=True)
    class Layer(pl.Module):
        light: float
        width: float
        lid = 3.0

        @property
        def length(self):
            return 2 * self.width

        def at(self, irradiance, temperature):
            return pl.SingleDiode(self.light * self.lid, 1e-10, 0.1, 100.0, self.length)

    layer = Layer(2.0, width=np.array([0.5, 1.0]), cells_in_series=3)
    expected = pl.SingleDiode(6, 1e-10, 0.1, 100, [1, 2]).max_power()
    assert layer.max_power(1000, 25) == pytest.approx(expected)
    assert from_module(layer, 1000, 25).max_power() == pytest.approx(expected)
    with pytest.raises(TypeError):
        Layer(2.0, 0.5)


def test_from_module_takes_the_modules_wiring_unless_told():
    light = np.r_[200.0, np.full(71, 1000.0)]
    bare = replace(HALVED, half_cut=None)
    half = np.r_[200.0, np.full(143, 1000.0)]
    assert from_module(HALVED, half, 25) == from_module(bare, half, 25, half_cut=True)
    assert from_module(HALVED, light, 25, half_cut=False) == from_module(bare, light, 25)
    assert from_module(FILM, 1000, 25).cell_states().bypass_conducts.size == 1


@pytest.mark.parametrize("module", [SHINGLED, replace(PLAIN, cells_in_series=144)])
@pytest.mark.parametrize("told", [{}, {"half_cut": True}])
def test_a_shadow_on_an_unknown_layout_is_refused(module, told):
    even = from_module(module, [800, 800, 800], 25, **told)
    assert even.max_power() == pytest.approx(module.max_power(800, 25))
    with pytest.raises(ValueError, match=r"layout of its cells is unknown.*cells_in_series"):
        from_module(module, [800, 800, 200], 25, **told)
    known = replace(module, cells_in_series=72, unknown_layout=False)
    assert from_module(known, [800, 800, 200], 25, **told).max_power() < 0.7 * even.max_power()


def test_modules_of_two_wirings_make_no_one_circuit():
    both = CATALOGUE[["Canadian Solar Inc. CS6X-320P", "Hanwha Q Cells Q.PEAK DUO L-G5.2 380"]]
    with pytest.raises(ValueError, match="give half_cut"):
        from_module(both, 1000, 25)

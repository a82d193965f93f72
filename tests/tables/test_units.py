"""The table of units. Expected values are the units' definitions."""

import pytest

from pvlambert.tables.units import parse_unit


@pytest.mark.parametrize(
    ("text", "kind", "one"),
    [
        ("mA cm-2", "density", 10),
        ("kW/m²", "irradiance", 1000),
        ("W m**-2", "irradiance", 1),
        ("Wh/m^2", "irradiance", 2),
        ("MJ/m2", "irradiance", 1e6 / 1800),
        ("J/cm2", "irradiance", 1e4 / 1800),
        ("deg F", "temperature", -31 / 1.8),
        ("km/h", "speed", 1000 / 3600),
        ("kts", "speed", 1852 / 3600),
        ("inch", "length", 0.0254),
    ],
)
def test_one_of_a_unit_in_a_step_of_half_an_hour(text, kind, one):
    assert parse_unit(text, kind).convert(1.0, hours=0.5) == pytest.approx(one, rel=1e-14)
    assert parse_unit(text, "voltage") is None


@pytest.mark.parametrize("text", ["ms", "oc", "m", "in", "kWh/m2", "N/A"])
def test_what_may_mean_something_else_is_no_unit_unless_its_kind_is_expected(text):
    assert parse_unit(text) is None

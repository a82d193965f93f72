"""Expected values were recomputed from each paper's equations in 40-digit arithmetic."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import pvlambert as pl
from pvlambert import papers
from pvlambert.benchmark import regimes

THERMAL = 1.380649e-23 * 298.15 / 1.602176634e-19
MITROI = (8.4455, 6.22e-9, 0.246, 459.69, 1.818119441)
MITROI_POINTS = (8.440982852, 38.21548421, 7.886013560, 31.10840353)
JAIN_CELL = pl.SingleDiode(0.8, 5e-4, 0.05, 1e5, 0.073)


def five(device):
    return tuple(getattr(device, name) for name in regimes.NAMES)


def values(record):
    return tuple(asdict(record).values())


@pytest.mark.parametrize(
    ("series", "exact", "sanchez", "singal"),
    [
        (0.0, 4.730051438, (8.598414018, 0.5501074301), (8.596795535, 0.5502107689)),
        (0.004, 4.436018019, (8.543978103, 0.5173734493), (8.548442133, 0.5189269352)),
        (0.014, 3.720592107, (8.314911438, 0.4378305163), (8.427558628, 0.4412293373)),
        (0.0315, 2.608673014, (5.43648149, 0.3226964376), (8.216012493, 0.3084906378)),
    ],
)
def test_closed_form_maxima(series, exact, sanchez, singal):
    for method, (i_mp, v_mp) in ((papers.sanchez_mpp, sanchez), (papers.singal_mpp, singal)):
        assert values(method(9, 0.63, series, THERMAL)) == pytest.approx(
            (i_mp, v_mp, i_mp * v_mp), 2e-9
        )
    saturation = 9 * np.exp(-0.63 / THERMAL)
    device = pl.SingleDiode(9 - saturation, saturation, series, np.inf, THERMAL)
    assert device.max_power() == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("method", [papers.sanchez_mpp, papers.singal_mpp])
def test_closed_forms_check_their_domain_and_keep_labels(method):
    with pytest.raises(ValueError, match=r"below 0.5, but is 0.571429 at index 1"):
        method(9, 0.63, [0.004, 0.04], THERMAL)
    with pytest.raises(ValueError, match="i_sc must be"):
        method(-9, 0.63, 0.004, THERMAL)
    power = method(pd.Series({"a": 9, "b": np.nan}), 0.63, 0.004, THERMAL).p_mp
    assert power.isna().to_dict() == {"a": False, "b": True}


def test_sanchez_fit():
    points = (9, 0.63, 8.547059256, 0.5190110290)
    device = papers.sanchez_fit(*points, r_oc=0.006854731013)
    assert five(device) == pytest.approx((9, 2.018544031e-10, 0.004, np.inf, THERMAL), 1e-6, 0)
    widths = papers.sanchez_fit(*points, resistance_series=[0, 0.006854731013]).nNsVth
    assert widths / THERMAL == pytest.approx([1.445155082, 0.6823004957], rel=1e-8)
    with pytest.raises(ValueError, match="either r_oc"):
        papers.sanchez_fit(*points)
    with pytest.raises(ValueError, match="resistance_series must be at least 0"):
        papers.sanchez_fit(*points, r_oc=0.001)


def test_phang_fit():
    device = papers.phang_fit(*MITROI_POINTS, 0.4633140663, 459.9337348)
    expected = (8.445491587, 6.282361637e-9, 0.2456720215, 459.9337348, 1.819029085)
    assert five(device) == pytest.approx(expected, rel=1e-7, abs=0)
    with pytest.raises(ValueError, match="r_sc is too low"):
        papers.phang_fit(*MITROI_POINTS, 0.46, 20)


@pytest.mark.parametrize("from_phang", [False, True])
def test_ghani_fit_returns_the_device_behind_five_points(from_phang):
    voltage = [0, 19.1077421051, 31.1084035263, 34.6619438683, 38.2154842103]
    current = [8.44098285174, 8.39872836491, 7.88601356032, 5.77849096266, 0]
    start = papers.phang_fit(*MITROI_POINTS, 0.4633140663, 459.9337348) if from_phang else None
    assert five(papers.ghani_fit(voltage, current, start=start)) == pytest.approx(MITROI, 1e-7, 0)


@pytest.mark.parametrize("regime", ["cec", "thin_film"])
def test_ghani_fit_picks_its_points_from_a_whole_curve(regime):
    for truth in np.transpose(list(regimes.draw(regime, 15).values())):
        curve = pl.SingleDiode(*truth).curve(points=60)
        assert five(papers.ghani_fit(curve.voltage, curve.current)) == pytest.approx(truth, 1e-6, 0)


def test_ghani_fit_reports_points_that_no_device_has():
    with pytest.raises(ValueError, match="found no device"):
        papers.ghani_fit([0, 10, 20, 30, 40], [8, 4, 2, 1, 0])


def test_ishaque_fit():
    device = papers.ishaque_fit(8.21, 32.9, 7.61, 26.3, 54)
    expected = (8.21, 4.127907552e-10, 0.3272285808, 177.5511406, 1.387399273)
    assert five(device) == pytest.approx(expected, rel=1e-9, abs=0)
    assert values(device.key_points())[:4] == pytest.approx(
        (8.194896717, 32.84179957, 7.61, 26.3), 1e-9
    )
    with pytest.raises(ValueError, match="no positive resistances"):
        papers.ishaque_fit(8.21, 32.9, 8.1, 30, 54)


def test_mitroi_fit_refers_a_curve_to_the_reference():
    module = pl.MitroiModule.example()
    curve = module.at(600, 50).curve(points=50)
    conditions = {"cells_in_series": 60, "irradiance": 600, "temperature": 50}
    fitted = papers.mitroi_fit(curve.voltage, curve.current, **conditions, I_L_ref=8.4455 / 0.9)
    assert five(fitted.at(1000, 24.85)) == pytest.approx(MITROI, rel=1e-8, abs=0)
    assert fitted.optical_efficiency == pytest.approx(0.9)


def test_jains_array_of_equal_cells():
    array = JAIN_CELL.scaled(series=324, parallel=18)
    assert five(array) == pytest.approx((14.4, 0.009, 0.9, 1.8e6, 23.652), rel=1e-15)
    expected = (14.39342944, 174.5133724, 11.89336752, 122.5282891, 1457.273974)
    assert values(array.key_points())[:5] == pytest.approx(expected, rel=1e-9)
    resistor, battery = (
        array.operating_point(resistance=10),
        array.operating_point(resistance=1, emf=100),
    )
    assert values(resistor) == pytest.approx((120.6749574, 12.06749574, 1456.244533), rel=1e-9)
    assert values(battery) == pytest.approx((112.6973186, 12.69731861, 1430.953761), rel=1e-9)
    lumped = papers.jain_lumped([papers.jain_lumped([JAIN_CELL] * 324)] * 18, connection="parallel")
    assert five(lumped) == pytest.approx(five(array), rel=1e-12)


def test_jains_lumping_of_unequal_cells():
    light = np.repeat([0.4, 0.2, *[0.8] * 16], 18)
    lumped = papers.jain_lumped(pl.SingleDiode(light, *five(JAIN_CELL)[1:]))
    assert (lumped.photocurrent, lumped.max_power()) == pytest.approx(
        (0.7127189745, 71.21197631), 1e-9
    )
    for cells in ([], JAIN_CELL):
        with pytest.raises(ValueError, match="cells must be a list"):
            papers.jain_lumped(cells)


def test_jains_lumping_keeps_the_labels_of_listed_cells():
    light = pd.Series([0.2, 0.8], ["dawn", "noon"])
    lumped = papers.jain_lumped([pl.SingleDiode(light, *five(JAIN_CELL)[1:]), JAIN_CELL])
    assert lumped.photocurrent.to_dict() == pytest.approx({"dawn": 0.4, "noon": 0.8})

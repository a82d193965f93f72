"""`pvlambert yield` from weather to AC, for one plant and in a search, against pvlib's chain."""

import itertools
import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from pvlib import inverter, pvsystem, transformer

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.modules.catalogue import pvlib_data
from tests.support import chain

NAME, SMALL, LARGE = (
    "Canadian Solar Inc. CS5P-220M",
    *(f"SMA America: SB{size}US [240V]" for size in (5000, 6000)),
)
PANEL = pl.cec_modules().table.loc[NAME]
INVERTERS = pvsystem.retrieve_sam("CECInverter")
SANDIA = {
    SMALL: INVERTERS.SMA_America__SB5000US__240V_,
    LARGE: INVERTERS.SMA_America__SB6000US__240V_,
}
DATA, SITE = chain.greensboro()
LIT = (DATA[["ghi", "dni", "dhi"]] > 0).any(axis=1)
SUN = chain.sun(DATA.index[LIT], SITE)
WINTER = np.isin(DATA.index.month, [12, 1, 2])
ARRAY = f"--module '{NAME}' --series 7 --strings 4 --iam none"
FREE = f"--inverter '{SMALL}' --no-window"  # pvlib's inverter has none
CLOSE = {"rel": 1e-7}  # the sun is fitted to pvlib's


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(line, code=0, command="yield"):
    result = CliRunner().invoke(main, [command, *shlex.split(line)], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def as_json(line, command="yield"):
    return json.loads(run(f"{line} --json", command=command).stdout)


def peer(**options):
    """Return pvlib's DC and AC power, in kW."""
    options = {"series": 7, "strings": 4, "inverter": SANDIA[SMALL]} | options
    return (power / 1000 for power in chain.power(PANEL, DATA, SITE, position=SUN, **options))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--sky perez --iam physical", {"sky": "perez", "iam": "physical"}),
        ("--sky isotropic --iam=ashrae", {"sky": "isotropic", "iam": "ashrae"}),
        ("--iam 0=1,60=0.9,77.5=0.6,90=0", {"iam": {0: 1, 60: 0.9, 77.5: 0.6, 90: 0}}),
        ("--soiling 0.03 --losses 0.1", {"soiling": 0.03, "losses": 0.1}),
        (
            "--soiling 12-2=0.3,3=0,4-11=0 --losses '1-2=0 3-11=0.1 12=0'",
            {"soiling": 0.3 * WINTER, "losses": 0.1 * ~WINTER},
        ),
        ("--albedo 12-2=0.8,3-11=0.2", {"albedo": (0.2 + 0.6 * WINTER)[LIT]}),
        (
            "--cell-temperature pvsyst,module_efficiency=0.2",
            {"cell_temperature": {"model": "pvsyst", "module_efficiency": 0.2}},
        ),
        (
            "--cell-temperature faiman,u0=20,u1=5",
            {"cell_temperature": {"model": "faiman", "u0": 20, "u1": 5}},
        ),
        (
            "--tracker --max-angle 45 --gcr 0.5",
            {"tracker": {"max_angle": 45, "gcr": 0.5}, "tilt": 0},
        ),
        ("--tracker --backtrack no", {"tracker": {"backtrack": False}, "tilt": 0}),
    ],
)
def test_each_flag_gives_pvlibs_energy(flags, options):
    result, (dc, ac) = as_json(f"{ARRAY} {FREE} {flags}"), peer(**options)
    assert result["energy_kwh"] == pytest.approx(dc.sum(), **CLOSE)
    assert result["ac_energy_kwh"] == pytest.approx(ac.sum(), **CLOSE)
    july = result["monthly"][6]
    assert july["ac_energy_kwh"] == pytest.approx(ac[DATA.index.month == 7].sum(), **CLOSE)
    rating = 28 * pl.cec_module(NAME).max_power(1000, 25) / 1000
    assert result["ac_specific_yield_kwh_kwp"] == pytest.approx(ac.sum() / rating, **CLOSE)
    assert july["ac_specific_yield_kwh_kwp"] == pytest.approx(july["ac_energy_kwh"] / rating)
    ratio = ac.sum() / rating / result["insolation_kwh_m2"]
    assert result["ac_performance_ratio"] == pytest.approx(ratio, **CLOSE)


def test_an_inverter_by_its_parameters():
    _, ac = peer(inverter={"pdc0": 5000, "eta_inv_nom": 0.97})
    result = as_json(f"{ARRAY} --inverter pvwatts,pdc0=5000,eta_inv_nom=0.97")
    assert result["ac_energy_kwh"] == pytest.approx(ac.sum(), **CLOSE)
    names = "Paco", "Pdco", "Vdco", "Pso", "C0", "C1", "C2", "C3", "Pnt"
    fields = " ".join(f"{name}={SANDIA[SMALL][name]}" for name in names)
    result, (_, ac) = as_json(f"{ARRAY} --inverter 'Sandia {fields}'"), peer()
    assert result["ac_energy_kwh"] == pytest.approx(ac.sum(), **CLOSE)


def test_an_inverter_is_found_by_words_and_in_a_newer_list(folder):
    found = as_json("sb 240v sma --min-power 5000 --max-power 5000 --limit 0", "inverters")
    assert SMALL in [row["name"] for row in found["inverters"]]
    assert {row["Paco"] for row in found["inverters"]} == {5000}
    assert "of 3,264 inverters" in run("", command="inverters").stdout
    lines = pvlib_data("sam-library-cec-inverters-2019-03-05.csv").read_text("utf-8").splitlines()
    (row,) = (line for line in lines if line.startswith(SMALL))
    (folder / "new.csv").write_text("\n".join([*lines[:3], row.replace(SMALL, "Sandia 5"), ""]))
    assert as_json("--inverter-catalogue new.csv", "inverters")["matches"] == 1
    line = f"{ARRAY} --inverter 'Sandia 5' --inverter-catalogue new.csv --no-window"
    result, (_, ac) = as_json(line), peer()
    assert result["ac_energy_kwh"] == pytest.approx(ac.sum(), **CLOSE)


def test_the_waterfall_and_the_conditions():
    line = f"{ARRAY} {FREE} --soiling 0.02 --waterfall"
    result = as_json(f"{line} --out steps.csv --conditions hours.csv")
    steps, hours = pd.read_csv("steps.csv", index_col="step"), pd.read_csv("hours.csv")
    dc, ac = peer(soiling=0.02)
    assert [row["step"] for row in result["waterfall"]] == list(steps.index)
    assert steps.energy_kwh.sum() == pytest.approx(ac.sum(), **CLOSE)
    assert steps.remaining_kwh["temperature"] == pytest.approx(dc.sum(), **CLOSE)
    assert steps.percent["soiling"] == pytest.approx(-2)
    assert list(pd.to_datetime(hours.time)) == list(DATA.index)
    np.testing.assert_allclose(hours.p_ac / 1000, ac, atol=1e-4)
    assert "kWh AC from" in run(line).stdout


def test_a_record_of_two_years_is_listed_by_year(folder):
    rows = "2023-12-31 23:00,400,25\n2024-01-01 00:00,1000,25\n"
    (folder / "log.csv").write_text(f"time,poa_global,temp_cell\n{rows}")
    expected = pl.MitroiModule.example().max_power([400, 1000], 25) / 1000
    years = pd.DataFrame(as_json("--weather log.csv")["yearly"])
    assert list(years.year) == [2023, 2024]
    np.testing.assert_allclose(years.energy_kwh, expected)
    assert "\n2024 " in run("--weather log.csv").stdout


def test_a_search_labels_every_design_and_ranks_by_ac_yield():
    ranges = "--series 6,8 --tilt 0,20 --cell-temperature faiman,u0=20,30,u1=6 --soiling 1-12=0.01"
    line = f"--module '{NAME}' --strings 4 {ranges} --inverter '{LARGE}' --inverter '{SMALL}'"
    result = as_json(f"{line} --iam none --no-window --top 2 --out designs.csv")
    table = pd.read_csv("designs.csv")
    assert (len(table), result["cases"], len(result["designs"])) == (16, 16, 2)
    for row in table.itertuples():
        heat = {"model": "faiman", "u0": row.u0, "u1": 6}
        plant = {"series": row.series, "tilt": row.tilt, "inverter": SANDIA[row.inverter]}
        _, ac = peer(**plant, cell_temperature=heat, soiling=0.01)
        assert row.ac_energy_kwh == pytest.approx(ac.sum(), **CLOSE)
    assert (table.ac_energy_kwh / table.series).is_monotonic_decreasing
    assert all(result[name] == table[name][0] for name in ("series", "tilt", "u0", "inverter"))


def test_a_search_is_stored_with_its_dimensions():
    run(f"{ARRAY} --tracker --max-angle 45,60 --inverter pvwatts,pdc0=4000:6000:3 --out a.nc")
    stored = xr.load_dataset("a.nc")
    for pdc0, max_angle in itertools.product([4000, 6000], [45, 60]):
        _, ac = peer(inverter={"pdc0": pdc0}, tracker={"max_angle": max_angle}, tilt=0)
        found = stored.sel(pdc0=pdc0, max_angle=max_angle)
        assert found.ac_monthly.sum().item() == pytest.approx(ac.sum(), **CLOSE)
    assert (stored.ac_energy.units, stored.latitude.item()) == ("kWh", SITE[0])


def test_one_case_is_stored_too():
    result = as_json("--losses 1-12=0.1 --out a.nc")
    assert xr.load_dataset("a.nc").energy == result["energy_kwh"]


def test_modules_and_designs_are_ranked_together():
    as_json("--module all --search cs5p-22 --tilt 10,30 --out a.csv")
    table = pd.read_csv("a.csv")
    assert len(table) == 2 * table.name.nunique() > 2
    weather = pl.read_weather(pvlib_data("723170TYA.CSV"))
    for row in table.itertuples():
        alone = pl.annual_yield(
            pl.cec_module(row.name), weather, tilt=row.tilt, cell_temperature="noct"
        )
        assert row.energy_kwh == pytest.approx(alone.energy, rel=1e-13)


def test_rows_take_every_flag_and_add_their_steps_to_the_waterfall():
    shape = "--gcr 0.5 --width 3 --height 2 --layout landscape --half-cut --modules-up 2"
    line = f"{ARRAY} --rows {shape} --bifaciality 0.8 --tracker --backtrack no --waterfall"
    result = as_json(line)
    motion = {"gcr": 0.5, "height": 2 / 3, "tracker": {"backtrack": False}}
    lines, heat = chain.row_light(DATA[LIT], SUN, cells_up=12, bifaciality=0.8, **motion)
    cells = np.array([chain.wired(tier, 96, "landscape", True) for tier in np.split(lines, 2, 1)])
    heat = chain.cell_heat(heat, DATA[LIT])[:, None]
    tiers = pl.circuit.from_module(pl.cec_module(NAME), cells, heat, half_cut=True, shunt="own")
    assert result["energy_kwh"] == pytest.approx(14 * tiers.max_power().sum() / 1000, rel=3e-5)
    steps = {row["step"]: row["energy_kwh"] for row in result["waterfall"]}
    assert steps["row_shade"] < steps["mismatch"] < 0 < steps["rear"]


def test_a_search_of_coverages_gives_each_pitch_and_is_drawn(folder):
    line = "--rows --width 2 --gcr 0.25,0.5 --tracker --backtrack yes,no --out a.csv --plot a.svg"
    assert "gcr 0.25, pitch 8.00 m" in run(line).stdout
    table = pd.read_csv("a.csv")
    assert list(table.pitch_m) == list(2 / table.gcr)
    assert table.groupby("gcr").backtrack.first().all()  # the best of each backtracks
    assert "Ground coverage ratio" in (folder / "a.svg").read_text("utf-8")


def test_a_pitch_stands_for_the_coverage(folder):
    run("--rows --width 2 --gcr 0.25,0.5 --out gcr.csv")
    assert "gcr 0.25, pitch 8.00 m" in run("--rows --width 2 --pitch 8,4 --out a.csv").stdout
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), pd.read_csv("gcr.csv"))
    run("--rows --pitch 4,8 --tilt 10:30:3 --height 2:3:3 --plot a.svg")
    assert "Row pitch (m)" in (folder / "a.svg").read_text("utf-8")
    one = as_json("--rows --width 2 --pitch 8")["energy_kwh"]
    assert one == pytest.approx(pd.read_csv("gcr.csv").energy_kwh[0], rel=1e-13)


def test_cells_and_their_wiring_let_a_shingled_module_stand_in_rows():
    name = "Solaria Corporation Solaria PowerXT-335R-PX"
    found = as_json(f"--rows --module '{name}' --no-half-cut --cells 66")["energy_kwh"]
    module = replace(pl.cec_module(name), cells_in_series=66)
    expected = pl.annual_yield(module, pvlib_data("723170TYA.CSV"), rows=pl.Rows(half_cut=False))
    assert found == pytest.approx(expected.energy, rel=1e-13)


def test_a_module_brings_its_size_and_its_half_cells():
    name = "SunEdison SE-H270EzC-3y"
    module, weather = pl.cec_module(name), pl.read_weather(pvlib_data("723170TYA.CSV"))
    for flag, half_cut in (("", True), ("--no-half-cut", False)):
        rows = pl.Rows(gcr=module.length / 3, width=module.length, half_cut=half_cut)
        found = as_json(f"--module '{name}' --rows --pitch 3 {flag}")["energy_kwh"]
        assert found == pytest.approx(pl.annual_yield(module, weather, rows=rows).energy, rel=1e-13)


def test_a_ranking_in_rows_leaves_out_modules_of_unknown_layout():
    line = "--module all --search solaria --out a.csv"
    run(line)
    everyone = set(pd.read_csv("a.csv").name)
    cells = pl.cec_modules().table.N_s[list(everyone)]
    unknown = set(cells.index[(cells > 300) | (cells % 6 > 0)])  # shingles, or not in six columns
    assert f"{len(unknown)} modules are left out" in run(f"{line} --rows --pitch 5").stdout
    table = pd.read_csv("a.csv")
    assert set(table.name) == everyone - unknown
    alone = f"--module '{table.name[0]}' --rows --pitch 5 --cell-temperature noct"
    assert as_json(alone)["energy_kwh"] == pytest.approx(table.energy_kwh[0], rel=1e-12)


def test_a_plane_faces_the_equator():
    south = "--latitude -36.1 --no-check --tilt 20,30"
    assert as_json(south)["azimuth"] == 0
    assert as_json(south)["energy_kwh"] == as_json(f"{south} --azimuth 0")["energy_kwh"]


def test_an_array_too_large_for_its_inverter_is_refused_or_comes_last():
    in_kilowatts = run(f"{ARRAY} --inverter pvwatts,pdc0=5", code=2).stderr
    assert "an array of 6,159 W feeds an inverter of 5 W" in in_kilowatts
    line = f"{ARRAY} --strings 40,4 {FREE} --plot a.svg"
    assert "no total for 1 of 2, listed last: the array is far too large" in run(line).stdout
    small, large = as_json(line)["designs"]
    assert (small["strings"], large["ac_energy_kwh"]) == (4, None)
    assert large["energy_kwh"] == pytest.approx(10 * small["energy_kwh"])
    assert "None of 2 can be ranked" in run(f"{line} --strings 40,50").stdout


def test_a_string_outside_the_inverters_window_is_refused_until_that_is_lifted():
    assert "--no-window" in run(f"{ARRAY} --series 1 --inverter '{SMALL}'", code=2).stderr
    _, ac = peer(series=1)
    assert as_json(f"{ARRAY} --series 1 {FREE}")["ac_energy_kwh"] == pytest.approx(
        ac.sum(), **CLOSE
    )


def test_microinverters_are_counted():
    _, ac = peer(series=1, strings=1, inverter={"pdc0": 200})
    result = as_json(f"{ARRAY} --series 1 --strings 8 --inverters 8 --inverter pvwatts,pdc0=200")
    assert result["ac_energy_kwh"] == pytest.approx(8 * ac.sum(), **CLOSE)


def test_two_roofs_are_shown_by_array_and_at_the_meter():
    roofs = "--array east,azimuth=90,series=9 --array 'west, azimuth=270'"
    grid = "--inverter pvwatts,pdc0=12000 --no-load-loss 0.001 --load-loss 0.01 --export-limit 7000"
    line = f"{ARRAY} {roofs} {grid} --losses dust=0.1 --losses age=0.2"
    (east, _), (west, _) = peer(azimuth=90, series=9, losses=0.28), peer(azimuth=270, losses=0.28)
    ac = inverter.pvwatts_multi([east, west], 12)
    meter = np.minimum(transformer.simple_efficiency(ac, 0.001, 0.01, 0.96 * 12), 7)
    result = as_json(f"{line} --out a.csv")
    by_array = {row["array"]: row["energy_kwh"] for row in result["arrays"]}
    assert by_array == pytest.approx({"east": east.sum(), "west": west.sum()}, **CLOSE)
    assert result["meter_energy_kwh"] == pytest.approx(meter.sum(), **CLOSE)
    months = pd.read_csv("a.csv").sum()
    assert months.meter_energy_kwh == pytest.approx(meter.sum(), **CLOSE)
    assert months.array_east_energy_kwh == pytest.approx(east.sum(), **CLOSE)
    text = run(line).stdout
    assert f"{meter.sum():,.0f} kWh at the meter from {ac.sum():,.0f} kWh AC and" in text
    assert all(word in text for word in ("DC (kWh)", "AC (kWh)", "Meter (kWh)", "\nwest "))
    assert as_json(f"{line} --sensitivity")["energy_kwh"] == pytest.approx(meter.sum(), **CLOSE)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--gcr 0.4", "--gcr needs --tracker or --rows"),
        ("--tracker --bifaciality 0", "--bifaciality needs --rows"),
        ("--half-cut", "--half-cut needs --rows"),
        ("--tracker --pitch 5", "--pitch needs --rows"),
        ("--rows --pitch 5 --gcr 0.4", "choose one of --gcr and --pitch"),
        ("--rows --pitch 0,5", "at least the rows' width of 2.3 m"),
        ("--cells 60", "--cells needs --rows"),
        ("--rows --cells 72", "would change this module's power"),
        ("--rows --backtrack no", "--backtrack needs --tracker"),
        ("--rows --height 0.5,2", "would touch the ground"),
        ("--rows --tracker --tilt 10", "axis must be level"),
        ("--rows --module 'Solaria Corporation Solaria PowerXT-335R-PX'", "--no-half-cut"),
        ("--rows --module all --search 'solaria 335r'", "cannot stand in --rows"),
        ("--tracker --backtrack no --gcr 0.5", "--rows"),
        ("--no-half-cut", "--half-cut needs --rows"),
        ("--no-window", "--no-window needs --inverter"),
        ("--inverter pvwatts,pdc0=200 --no-window", "has no window"),
        ("--derate 45=1,50=0.9", "--derate needs --inverter"),
        ("--inverter a.OND", "a.OND: No such file"),
        ("--inverters 2", "no effect without an inverter"),
        ("--export-limit 100", "needs an inverter"),
        ("--horizon nowhere.hor", "nowhere.hor: No such file"),
        ("--horizon 0=0.1,1.57=0.2,3.14=0", "radians"),
        ("--losses ohmic,lid=0.02", "'ohmic' has no share"),
        ("--losses jan=0.1", "numbers 1 to 12"),
        ("--array azimuth=90", "give a name"),
        ("--array east,azimut=90", "did you mean 'azimuth'"),
        ("--array east,module=a.PAN", "in a --plant file"),
        ("--array east,gcr=0.5", "--gcr needs --tracker or --rows"),
        ("--tracker --backtrack 1", "give yes, no"),
        ("--series 6:9:3", "not whole"),
        ("--strings inf", "not whole"),
        ("--soiling 1-6=0.1", "lacks the month 7"),
        ("--soiling 1-12=0.1,3=0", "month 3 is given twice"),
        ("--soiling jan=0.1", "one number for each month"),
        ("--albedo 0-12=0.1", "one number for each month"),
        ("--losses 1-12=0.1,0.2", "one number for each month"),
        ("--iam fresnel", "physical, ashrae"),
        ("--iam module", "iam_profile"),
        ("--iam physical,n=1.5", "one factor for each angle"),
        ("--iam b=0.05", "one factor for each angle"),
        ("--cell-temperature faiman,u_c=3", "it takes u0, u1"),
        ("--cell-temperature u0=3", "a model comes before"),
        ("--cell-temperature faiman,u0=3,u0=4", "u0 is given twice"),
        ("--inverter SB5000US", "`pvlambert inverters` searches"),
        ("--inverter pvwatts", "needs pdc0"),
        ("--inverter pvwatts:5000", "pvwatts,pdc0=5000"),
        ("--inverter pvwatts,Paco=5000", "it takes pdc0"),
        ("--inverter pvwatts,pdc0=1 --inverter pvwatts,pdc0=2", "give a range"),
        ("--waterfall --tilt 10,20", "is for one case"),
        ("--conditions c.csv --series 1,2", "is for one case"),
        ("--waterfall --sensitivity", "choose one"),
        ("--waterfall --out a.nc", "ends in .csv"),
        ("--out a.csv --conditions a.csv", "the same file"),
        ("--scheduler ''", "needs a grid"),
        ("--tilt 0:90:1e12", "GB of memory is available"),
        ("--tilt 0:90:1e6 --azimuth 0:360:1e6", "fewer values of tilt or azimuth"),
    ],
)
def test_bad_input_exits_with_a_message_and_writes_nothing(folder, line, message):
    assert message in run(line, code=2).stderr
    assert not any(folder.iterdir())

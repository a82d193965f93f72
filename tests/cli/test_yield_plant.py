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
from pvlib import pvsystem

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
ARRAY = f"--module '{NAME}' --series 7 --strings 4"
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
        ("--cell-temperature pvsyst", {"cell_temperature": "pvsyst"}),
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
    result, (dc, ac) = as_json(f"{ARRAY} --inverter '{SMALL}' {flags}"), peer(**options)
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
    result, (_, ac) = as_json(f"{ARRAY} --inverter 'Sandia 5' --inverter-catalogue new.csv"), peer()
    assert result["ac_energy_kwh"] == pytest.approx(ac.sum(), **CLOSE)


def test_the_waterfall_and_the_conditions():
    line = f"{ARRAY} --inverter '{SMALL}' --soiling 0.02 --waterfall"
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
    result = as_json(f"{line} --top 2 --out designs.csv")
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
    run(f"{ARRAY} --tracker --backtrack yes,no --inverter pvwatts,pdc0=4000:6000:3 --out a.nc")
    stored = xr.load_dataset("a.nc")
    for pdc0, backtrack in itertools.product([4000, 6000], [True, False]):
        _, ac = peer(inverter={"pdc0": pdc0}, tracker={"backtrack": backtrack}, tilt=0)
        found = stored.sel(pdc0=pdc0, backtrack=backtrack)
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


def test_cells_mend_a_count_of_half_cells():
    name = "Hanwha Q CELLS Q.PEAK DUO BLK-G5 300"
    mended = run(f"--rows --module '{name}' --half-cut --cells 60 --json")
    assert "half cells" not in mended.stderr
    module = replace(pl.cec_module(name), cells_in_series=60)
    expected = pl.annual_yield(module, pvlib_data("723170TYA.CSV"), rows=pl.Rows(half_cut=True))
    assert json.loads(mended.stdout)["energy_kwh"] == pytest.approx(expected.energy, rel=1e-13)


def test_a_ranking_in_rows_leaves_out_modules_that_do_not_fit_them():
    line = "--module all --search 'first solar' --out a.csv"
    run(line)
    cells = pl.cec_modules().table.N_s[pd.read_csv("a.csv").name]
    assert "are left out" in run(f"{line} --rows").stdout
    assert set(pd.read_csv("a.csv").name) == set(cells.index[cells % 6 == 0]) < set(cells.index)


def test_an_inverter_of_quite_another_size_is_warned_of():
    assert "feeds" not in run(f"{ARRAY} --inverter pvwatts,pdc0=1000,500000").stderr
    in_kilowatts = run(f"{ARRAY} --inverter pvwatts,pdc0=5").stderr
    assert "an array of 6,159 W feeds an inverter of 5 W, so" in in_kilowatts
    assert "5,000 W in 1 of 2 cases" in run(f"{ARRAY} --strings 4,40 --inverter '{SMALL}'").stderr
    assert "of 1,000,000 W" in run(f"{ARRAY} --inverter pvwatts,pdc0=1e6").stderr


def test_a_string_outside_the_inverters_range_is_warned_of():
    assert "leaves the inverter's range" in run(f"{ARRAY} --series 12 --inverter '{SMALL}'").stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--gcr 0.4", "--gcr needs --tracker or --rows"),
        ("--tracker --bifaciality 0", "--bifaciality needs --rows"),
        ("--half-cut", "--half-cut needs --rows"),
        ("--tracker --pitch 5", "--pitch needs --rows"),
        ("--rows --pitch 5 --gcr 0.4", "choose one of --gcr and --pitch"),
        ("--rows --pitch 0,5", "at least the --width of 2.3 m"),
        ("--cells 60", "--cells needs --rows"),
        ("--rows --cells 72", "would change this module's power"),
        ("--rows --backtrack no", "--backtrack needs --tracker"),
        ("--rows --height 0.5,2", "would touch the ground"),
        ("--rows --tracker --tilt 10", "axis must be level"),
        ("--rows --module 'First Solar Inc. FS-267'", "multiple of 6, but is 116"),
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

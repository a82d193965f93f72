"""The manual's comparisons with other tools and with a measured plant.

Those with SAM need the extra "benchmarks", and those with PVsyst and NIST the folder of data.
"""

import importlib

import pytest

from benchmarks import pvsyst, waterfalls
from tests.support import paths

PAGE = (paths.ROOT / "docs/sam.md").read_text("utf-8")


def needing_sam(script):
    pytest.importorskip("PySAM")
    return importlib.import_module(f"benchmarks.{script}")


def test_two_plants_agree_with_sam_as_the_manual_says():
    sam = needing_sam("sam")
    table = sam.comparison()
    for name, plant in sam.PLANTS.items():
        theirs = table[name].SAM
        assert table[name].pvlambert["nominal"] == pytest.approx(theirs["nominal"], rel=0.005)
        like_glass = sam.ours(plant, iam="physical")
        assert like_glass.energy == pytest.approx(theirs["dc"], rel=0.005)
        assert like_glass.ac.energy == pytest.approx(theirs["ac"], rel=0.005)
    assert waterfalls.markdown(table) in PAGE


def test_a_tracker_in_rows_agrees_with_sam_as_the_manual_says():
    sam_rows, name = needing_sam("sam_rows"), "not backtracking, portrait"
    table = sam_rows.compare(*sam_rows.CASES[name]).to_frame(name).T
    line = sam_rows.markdown(table).splitlines()[-1]
    assert line in (paths.ROOT / "docs/rows.md").read_text("utf-8")


def test_each_step_agrees_with_pvsysts_own_run(data_folder):
    hours = pvsyst.read_export(data_folder / "plants" / "best_pvsyst_hourly.csv")
    table = pvsyst.compare(hours)
    assert table.PVsyst["ac"] == pytest.approx(hours.E_Grid.sum(), rel=1e-5)  # none is left out
    assert table.pvlambert["ac"] == pytest.approx(table.PVsyst["ac"], rel=0.01)
    changes = table.drop(["nominal", "dc", "ac"])
    assert (changes.pvlambert - changes.PVsyst).abs().max() < 0.4
    assert waterfalls.markdown(table) in PAGE


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pvlib")
def test_a_measured_array_is_followed_as_closely_as_by_pvlib_and_sam(data_folder):
    nist = needing_sam("nist")
    table = nist.comparison(data_folder / "plants")
    ours, *peers = table["DC RMSE"].filter(like="no losses")
    assert ours < min(peers)
    assert nist.markdown(table) in PAGE

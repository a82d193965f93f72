"""The manual's comparison with SAM, which needs the extra "benchmarks"."""

import pytest

from tests.support import paths

pytest.importorskip("PySAM")

from benchmarks import sam, sam_rows


def test_two_plants_agree_with_sam_as_the_manual_says():
    table = sam.comparison()
    for plant in sam.PLANTS:
        for row in ("nominal", "dc", "ac"):
            assert table[plant].pvlambert[row] == pytest.approx(table[plant].SAM[row], rel=0.005)
    assert sam.markdown(table) in (paths.ROOT / "docs/sam.md").read_text("utf-8")


def test_a_tracker_in_rows_agrees_with_sam_as_the_manual_says():
    name = "not backtracking, portrait"
    table = sam_rows.compare(*sam_rows.CASES[name]).to_frame(name).T
    line = sam_rows.markdown(table).splitlines()[-1]
    assert line in (paths.ROOT / "docs/rows.md").read_text("utf-8")

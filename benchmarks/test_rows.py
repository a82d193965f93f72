"""A bifacial, half-cut tracker that does not backtrack, from weather to AC. An item is one hour."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pvlib.bifacial import ants2d

import pvlambert as pl
from benchmarks import sam, sam_rows
from benchmarks.test_plants import DATA, SITE, plant
from tests.support import chain

ROWS = pl.Rows(gcr=0.4, width=2.3, half_cut=True, bifaciality=0.7)
FOLLOWING = {"backtrack": False}
WEATHER = pl.Weather.from_data(DATA, *SITE)

tracker = partial(plant, WEATHER, tracker=FOLLOWING)


def ants_2d(hours):
    """Return pvlib's call. It is given the sun and the rotation, and solves no module."""
    sun = chain.sun(hours.index, SITE)
    return partial(
        ants2d.get_irradiance,
        chain._rotation(sun, 0.0, 180.0, FOLLOWING),
        180.0,
        gcr=ROWS.gcr,
        height=ROWS.height,
        pitch=ROWS.width / ROWS.gcr,
        albedo=0.2,
        model="perez",
        **sun,
        **{name: hours[name].to_numpy() for name in ("ghi", "dni", "dhi")},
    )


@pytest.fixture(scope="module")
def light_alone():
    """Return pvlib's ways. Its arrays outgrow the CPU's cache, so short batches are its best."""
    lit = DATA[(DATA[["ghi", "dni", "dhi"]] > 0).any(axis=1)]
    seen, ours = ants_2d(lit)(), tracker(rows=ROWS).conditions().poa_global.sum()
    expected = np.nansum(seen["poa_front"] + ROWS.bifaciality * seen["poa_back"])
    assert ours == pytest.approx(expected, rel=1e-4)
    return {
        f"pvlib's ANTS-2D alone, in daylight only, {size:,} at a time": (
            ants_2d(lit[:: len(lit) // size][:size]),
            size * len(DATA) / len(lit),
        )
        for size in (64, 128, 256, 512, len(lit))
    }


def test_a_year(race, light_alone):
    """A year in rows."""
    label = "A year in rows, to AC: pvlib's light alone"
    ours = partial(tracker, rows=ROWS)
    race(ours, light_alone, len(DATA), floor=(40, 65), chart=label)


def test_200_coverages(race, light_alone):
    """A search of 200 coverages."""
    rows = replace(ROWS, gcr=np.linspace(0.2, 0.6, 200))
    race(partial(tracker, rows=rows), light_alone, 200 * len(DATA), floor=(150, 105), publish=True)


def test_beside_pvsamv1(race):
    """The tracker of the [comparison with SAM](rows.md#beside-sam), with half cells for us."""
    block, rows = sam_rows.FOLLOWING, replace(sam_rows.PORTRAIT, half_cut=True)
    peers = {"SAM's C++ `Pvsamv1`": sam.sam_model(block, **sam_rows.sams_rows(block, rows)).execute}
    label = "A year in rows, to AC: SAM's Pvsamv1"
    race(partial(sam.ours, block, rows=rows), peers, len(DATA), floor=(100, 120), chart=label)

"""Horizons from PVGIS and PVsyst. Each file here has a hill in the east-north-east."""

import json

import numpy as np
import pandas as pd
import pytest

from pvlambert.files.horizons import read_horizon

COMPASS = np.arange(0, 360, 7.5)
HILL = pd.Series(np.round(2 + 20 * np.exp(-(((COMPASS - 60) / 30) ** 2)), 1), COMPASS)
FROM_SOUTH = [*((a - 180, h) for a, h in HILL.items()), (180.0, HILL[0])]
# South of the equator PVsyst has north at 0, east at -90 and west at 90.
FROM_NORTH = sorted((-a if a <= 180 else 360 - a, h) for a, h in HILL.items())


def lines(pairs, form):
    return "".join(form.format(*pair, k=k) + "\n" for k, pair in enumerate(pairs, 1))


BASIC = lines(FROM_SOUTH, "{}\t\t{}\t\t-180.0\t\t0.0\t\t-180.0\t\t0.0")
DOWNLOAD = f"""Latitude (deg.):\t-33.900
Longitude (deg.):\t18.400

A\t\tH_hor\t\tA_sun(w)\tH_sun(w)\tA_sun(s)\tH_sun(s)
{BASIC}
A: Azimuth (0 = S, 90 = W, -90 = E) (degree)
H_hor: Horizon height (degree)

PVGIS (c) European Union, 2001-2024
"""
JSON = json.dumps({"outputs": {"horizon_profile": [{"A": a, "H_hor": h} for a, h in FROM_SOUTH]}})
UPLOAD = lines(HILL.items(), "{1}")


def hor(pairs, comment="Hill"):
    points = lines([*pairs, (0, 0)], "    Point_{k}={},{}")
    return (
        f"PVObject_=pvHorizon\n  Comment={comment}\n  HorizonLine=TCubicProfile\n"
        f"    NPtsEff={len(pairs)}\n{points}  End of TCubicProfile\nEnd of PVObject pvHorizon\n"
    )


@pytest.fixture
def read(tmp_path):
    def read(text, latitude=None, name="hill.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return read_horizon(tmp_path / name, latitude)

    return read


@pytest.mark.parametrize("latitude", [None, 46, -34])
@pytest.mark.parametrize(
    "text",
    [
        DOWNLOAD,
        DOWNLOAD.replace("\t", ";").replace(".", ","),
        BASIC,
        JSON,
        UPLOAD,
        UPLOAD.replace(".", ","),
        UPLOAD.strip().replace("\n", ","),
        HILL.to_csv(),
        lines(HILL.items(), "{1} {0}"),
    ],
    ids=range(9),
)
def test_pvgis_and_the_compass_are_the_same_in_both_hemispheres(read, text, latitude):
    assert list(read(text, latitude).items()) == list(HILL.items())


@pytest.mark.parametrize(
    ("text", "latitude"),
    [
        (hor(FROM_SOUTH), 46),
        (hor(FROM_NORTH), -34),
        (hor(FROM_SOUTH, "Lat=46°12'0\", Long=-6°9'0\""), None),
        (hor(FROM_NORTH, "Lat=-33°54'0\", Long=18°24'0\""), None),
        (lines(FROM_SOUTH, "{} {}"), 46),
        ("Latitude 33.9° S, Longitude 18.4° E\n" + lines(FROM_NORTH, "{}\t{}"), None),
    ],
    ids=range(6),
)
def test_pvsyst_counts_from_the_equator(read, text, latitude):
    assert list(read(text, latitude, "hill.HOR").items()) == list(HILL.items())


def test_a_wall_keeps_its_foot_and_its_top(read):
    horizon = read("0,0\n90,0\n90,30\n200,30\n200,0\n360,0\n")
    assert np.interp([89, 91, 199, 201], horizon.index, horizon).tolist() == [0, 30, 30, 0]


@pytest.mark.parametrize(
    ("text", "latitude", "cause"),
    [
        (hor(FROM_SOUTH), None, "on which side"),
        (lines(FROM_SOUTH, "{},{}"), -34, "north for PVsyst and south for PVGIS"),
        (hor(FROM_SOUTH)[:400], 46, "cut short"),
        (BASIC[: BASIC.index("\n90.0")], 46, "cut short"),
        (JSON[:300], 46, "cut-off JSON"),
        ('{"outputs": {}}', 46, "no horizon from PVGIS"),
        (UPLOAD.replace("22.0", "n/a"), 46, "line 9: an angle is missing"),
        (lines(np.radians([*HILL.items()]), "{},{}"), 46, "radians"),
        (lines(np.radians(FROM_SOUTH), "{},{}"), 46, "radians"),
        ("azimuth,elevation\n", 46, "no horizon"),
    ],
    ids=range(10),
)
def test_a_fault_is_named(read, text, latitude, cause):
    with pytest.raises(ValueError, match=f"hill.csv: .*{cause}"):
        read(text, latitude)


def test_a_horizon_that_pvlib_saved(data_folder):
    path = data_folder / "plants" / "pvgis_horizon.csv"
    pd.testing.assert_series_equal(read_horizon(path), pd.read_csv(path, index_col=0).squeeze())

"""A site's far horizon, from the files of PVGIS and PVsyst."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.files import pvsyst
from pvlambert.tables.json_text import parse_json
from pvlambert.tables.numerals import is_missing, is_number
from pvlambert.tables.sheets import Row, Sheet, is_workbook, read_sheets, split_lines, split_text
from pvlambert.tables.text import FilePath, decode, naming, plain, read_bytes

if TYPE_CHECKING:
    import pandas as pd

_PVGIS_COLUMNS = 6  # the horizon, and the sun's path at each solstice
_WALL = 1e-3  # degrees between two points that are written with one azimuth
_LATITUDE = re.compile(r"""\blat(?:itude)?\b[^\d\n-]{0,25}(-?)\d[\d.,°'" ]*(s(?:outh)?\b)?""", re.I)


class _Points(NamedTuple):
    """Angles as they are written. From the south or the equator, east is -90°."""

    azimuth: Floats
    elevation: Floats
    origin: Literal["north", "south", "equator", "south or equator"]


def read_horizon(path: FilePath, latitude: float | None = None) -> "pd.Series":
    """Return a horizon's elevations by rising azimuth, clockwise from north, all in degrees.

    PVGIS's downloads count from the south in both hemispheres, and the list of elevations that it
    takes as an upload runs clockwise from north. PVsyst counts from the equator, so its files need
    the site's `latitude`, unless they state one.
    """
    import pandas as pd

    content = read_bytes(path)
    with naming(path):
        text = "" if is_workbook(content) else plain(decode(content))
        points = _read_points(content, text, Path(path))
        azimuth = _from_north(points, _is_southern(latitude, text))
    horizon = pd.Series(points.elevation, pd.Index(azimuth, name="horizon_azimuth"))
    return horizon[~horizon.index.duplicated()].sort_index().rename("horizon_elevation")


def _read_points(content: bytes, text: str, path: Path) -> _Points:
    if pvsyst.is_pvsyst(text):
        entries = pvsyst.read_entries(text, ".HOR")
        pairs = pvsyst.points(entries, "HorizonLine", "an azimuth and a height")
        if not pairs:
            raise ValueError("the .HOR file has no points in a HorizonLine")
        azimuth, elevation = np.transpose(pairs)
        return _Points(azimuth, elevation, "equator")
    if text.lstrip().startswith("{") or '"horizon_profile"' in text:
        return _from_json(text)
    sheet = _split(text) if text else read_sheets(content)[0]
    return _from_table(sheet, is_hor=path.suffix.lower() == ".hor")


def _from_json(text: str) -> _Points:
    document = parse_json(text)
    try:
        pairs = [(point["A"], point["H_hor"]) for point in document["outputs"]["horizon_profile"]]
        azimuth, elevation = np.asarray_chkfinite(pairs, float).T
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            "this JSON is no horizon from PVGIS: it needs outputs.horizon_profile, with the "
            "numbers A and H_hor for each point"
        ) from None
    return _Points(azimuth, elevation, "south")


def _split(text: str) -> Sheet:
    """Split a text into cells. 9,9 on each line is one elevation, if the lines span no circle."""
    lines = text.split("\n")
    numeric = [line.strip() for line in lines if re.match(r"\s*-?\d", line)]
    if numeric and all(re.fullmatch(r"\d\d?(,\d+)?", line) for line in numeric):
        return split_lines(lines, ";")
    return split_text(text)


def _from_table(sheet: Sheet, is_hor: bool) -> _Points:
    # PVGIS parts its columns by two tabs, so empty cells mean nothing.
    rows = [Row(row.line, list(filter(None, row.cells))) for row in sheet.rows]
    rows = [row for row in rows if not row.is_comment]
    if sheet.rows and sheet.rows[0].cells == ["", "0"]:  # pandas' header for a Series with no name
        rows = rows[1:]
    numeric = [k for k, row in enumerate(rows) if _is_point(row)]
    if not numeric:
        raise ValueError("the file has no horizon: no line starts with an azimuth or an elevation")
    head, body = rows[: numeric[0]], rows[numeric[0] : numeric[-1] + 1]
    width = len(body[0].cells)
    sheet.require_width(body, width, width)
    if len(body) == 1 and width > _PVGIS_COLUMNS:  # as PVGIS's web service takes them
        return _around_the_compass(
            _column(sheet, [Row(body[0].line, [c]) for c in body[0].cells], 0)
        )
    if width == 1:
        return _around_the_compass(_column(sheet, body, 0))
    names = [cell.lower() for row in head[-1:] for cell in row.cells]
    if any("H_hor" in row.cells for row in head) or (width == _PVGIS_COLUMNS and not head):
        return _whole_download(_column(sheet, body, 0), _column(sheet, body, 1))
    azimuth, elevation = (_column(sheet, body, k) for k in _two_columns(names, width))
    if np.ptp(azimuth) <= 90 < np.ptp(elevation):
        azimuth, elevation = elevation, azimuth
    if azimuth.max() > 180 or "horizon_azimuth" in names:
        return _Points(azimuth, elevation, "north")
    if azimuth.min() < -np.pi - 0.01:
        return _Points(azimuth, elevation, "equator" if is_hor else "south or equator")
    raise ValueError(
        f"the azimuths run only from {azimuth.min():g} to {azimuth.max():g}, which does not show "
        "where they start; give degrees, not radians, from 0 to 360 clockwise from north"
    )


def _two_columns(names: list[str], width: int) -> list[int]:
    """Return the columns of the azimuth and the elevation."""
    found = [
        [k for k, name in enumerate(names) if re.search(pattern, name)]
        for pattern in ("azim", "elev|height")
    ]
    if len(names) == width and all(len(columns) == 1 for columns in found):
        return [columns[0] for columns in found]
    if width == 2:
        return [0, 1]
    raise ValueError(f"the table has {width} columns; name one azimuth and one elevation")


def _is_point(row: Row) -> bool:
    """Tell a row of angles, whose first may be damaged, from a remark such as "Latitude: 46"."""
    first, *others = row.cells
    is_damaged = is_missing(first) or re.search(r"\d|^-?inf$", first) is not None
    return is_number(first) or (is_damaged and bool(others) and all(map(is_number, others)))


def _column(sheet: Sheet, rows: list[Row], column: int) -> Floats:
    values = sheet.numbers(rows, column, "the angle")
    if np.isnan(values).any():
        raise ValueError(f"{sheet.place(rows[np.isnan(values).argmax()])}: an angle is missing")
    return values


def _around_the_compass(elevation: Floats) -> _Points:
    if elevation.max() > 90:
        raise ValueError(f"one column must be elevations, but it reaches {elevation.max():g}°")
    return _Points(np.linspace(0, 360, len(elevation), endpoint=False), elevation, "north")


def _whole_download(azimuth: Floats, elevation: Floats) -> _Points:
    if len(azimuth) < 2 or np.ptp(azimuth) + np.abs(np.diff(azimuth)).max() < 359:
        raise ValueError(
            f"the PVGIS horizon is cut short: it runs only from {azimuth.min():g}° to "
            f"{azimuth.max():g}°; download it again"
        )
    return _Points(azimuth, elevation, "south")


def _is_southern(latitude: float | None, text: str) -> bool | None:
    if latitude is not None and not math.isnan(latitude):
        return bool(latitude < 0)
    stated = _LATITUDE.search(text)
    return None if stated is None else any(stated.groups())


def _from_north(points: _Points, southern: bool | None) -> Floats:
    azimuth = points.azimuth.copy()
    # A wall has a foot and a top at one azimuth, and so may the two ends of the circle.
    turn = np.sign(azimuth[-1] - azimuth[0])
    is_wall = (azimuth % 360 == np.roll(azimuth, -1) % 360) & (
        points.elevation != np.roll(points.elevation, -1)
    )
    azimuth[is_wall] -= turn * _WALL
    if points.origin == "north":
        return azimuth % 360
    if points.origin == "south" or southern is False:
        return (azimuth + 180) % 360
    if southern is None:
        raise ValueError(
            "PVsyst counts azimuths from the equator, and the file does not say on which side of "
            'it the site lies; give the site, or add a first line such as "Latitude 46.2"'
        )
    if points.origin == "south or equator":
        raise ValueError(
            "south of the equator, an azimuth of 0 is north for PVsyst and south for PVGIS; "
            "name the file .HOR if it is PVsyst's, or give azimuths from 0 to 360 from north"
        )
    return -azimuth % 360

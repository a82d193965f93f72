"""Weather, library, .PAN and shade files as people, Windows and spreadsheets save them again."""

import csv
import io
import re
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from tests.support.sample_files import HOURS, LIBRARY, PAN, SHADE, WEATHER, read_shade

TABLES = {name: text for name, text in WEATHER.items() if name.endswith((".csv", ".epw"))}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def cells_of(text):
    return list(csv.reader(io.StringIO(text)))


def delimited(rows, **dialect):
    """Write rows as a spreadsheet does, padded to one width."""
    width, output = max(map(len, rows)), io.StringIO()
    csv.writer(output, **dialect).writerows(row + [""] * (width - len(row)) for row in rows)
    return output.getvalue()


def decimal_commas(text):
    rows = [[re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in row] for row in cells_of(text)]
    return delimited(rows, delimiter=";")


def typed(cell):
    """Return what a spreadsheet makes of a cell."""
    if clock := re.fullmatch(r"(\d\d):00", cell):
        return timedelta(days=1) if clock[1] == "24" else time(int(clock[1]))
    for form in ("%Y-%m-%d %H:%M", "%m/%d/%Y", " %m/%d"):
        if re.fullmatch(re.sub("%.", r"\\d+", form), cell):
            return pd.to_datetime(cell, format=form).to_pydatetime()
    return float(cell) if re.fullmatch(r"-?\d+(\.\d+)?(e-\d+)?", cell) else cell


def workbook(text):
    book, output = openpyxl.Workbook(), io.BytesIO()
    for row in cells_of(text):
        book.active.append(list(map(typed, row)))
    book.save(output)
    return output.getvalue()


ANY_TEXT = {
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "doubled returns": lambda text: text.replace("\n", "\r\r\n"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "no last line end": str.rstrip,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "title": lambda text: f"2021 report\nChecked on Monday\n\n{text}",
    "padded": lambda text: delimited([*cells_of(text), [""]]),
    "quoted": lambda text: delimited(cells_of(text), quoting=csv.QUOTE_ALL),
}
ANY_TABLE = {
    **ANY_TEXT,
    "tabs": lambda text: delimited(cells_of(text), delimiter="\t"),
    "decimal commas": decimal_commas,
    "workbook": workbook,
}
ANY_CASE = {"upper case": str.upper, "lower case": str.lower}
CLOSINGS = {
    "total": lambda text: text + "Total,3710,56,98\n",
    "remark": lambda text: text + "\nExported by the logger, version 2\n",
}


def each(forms):
    return pytest.mark.parametrize("form", forms.values(), ids=list(forms))


@pytest.mark.parametrize("name", WEATHER)
def test_each_sample_holds_the_hours_that_it_was_made_from(saved, name):
    values = [row[1:] for row in HOURS]
    expected = [(g, air, wind) for g, _, _, air, wind in values] if "plain" in name else values
    columns = {"wind_speed (10 m)": "Wind Speed"} if name == "nsrdb.csv" else None
    data = pl.read_weather(saved(WEATHER[name]), columns=columns).data
    assert_array_equal(data.drop(columns="albedo", errors="ignore").dropna(), expected)


@each(ANY_TABLE | ANY_CASE | CLOSINGS)
def test_weather_tables(saved, form):
    for name, text in TABLES.items():
        assert pl.read_weather(saved(form(text))) == pl.read_weather(saved(text)), name


@each(ANY_TEXT | ANY_CASE)
def test_tmy2_and_pan(saved, form):
    text = WEATHER["tmy2.tm2"]
    assert pl.read_weather(saved(form(text))) == pl.read_weather(saved(text))
    assert pl.load_module(saved(form(PAN))) == pl.load_module(saved(PAN))


@each(ANY_TABLE)
def test_a_library(saved, form):
    catalogue = pl.cec_modules(saved(form(LIBRARY)))
    assert catalogue == pl.cec_modules(saved(LIBRARY))
    assert catalogue.R_sh_ref.tolist() == [500, 1550.5, 2500]


@each(ANY_TABLE | ANY_CASE)
def test_shade(saved, form):
    expected = np.repeat([[0.5, 0, 0], [0, 0.25, 0.25], [0, 0, 0], [0.125] * 3], 2, axis=1)
    for name, text in SHADE.items():
        assert_array_equal(read_shade(saved(form(text))), expected, name)


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("plain.csv", r"2021-01-(\d\d)", r"1/\1/21"),
        ("plain.csv", r"2021-01-(\d\d) ", r"\1.01.2021 "),
        (
            "plain.csv",
            r"(?m)^(time|2021-\S+)[ ,]",
            lambda m: "date,time," if m[1] == "time" else m[1] + ",",
        ),
        ("tmy3.csv", r"01/(\d\d)/2021,0?", r"1/\1/21,"),
        ("tmy3.csv", r"01/(\d\d)/2021", r"\1.01.2021"),
        ("tmy3.csv", r"01/(\d\d)/2021", r"2021-01-\1"),
        ("tmy3.csv", "24:00", "0:00"),
        ("tmy3.csv", ":00,", ":00:00,"),
        ("tmy3.csv", '"HILL TOP"', "HILL, TOP"),
        ("tmy3.csv", "1600\n", "1600\nHourly values\n"),
        ("tmy3.csv", r"(?m)^([D0][^,]*),([^,]*)", r"\2,\1"),
        ("site.epw", r" 1/(1\d)", r"\1-Jan"),
        ("site.epw", r" 1/(1\d)", r"January \1"),
        ("site.epw", r" 1/(1\d)", r"1/\1/2021"),
        ("nsrdb.csv", "-7\n", "-7\nHourly values\n"),
        ("nsrdb.csv", "Temperature", "Dry Bulb Temp"),
        ("pvgis.csv", r"202101(\d\d):(\d\d)", r"Jan \1 2021 \2:"),
        ("pvgis.csv", r"(?m)^(time\(UTC\)|2021\d+:\d+),([^,]*)", r"\2,\1"),
    ],
)
def test_other_spellings_of_dates_and_headers(saved, name, pattern, replacement):
    text, count = re.subn(pattern, replacement, WEATHER[name])
    assert count
    assert pl.read_weather(saved(text)) == pl.read_weather(saved(WEATHER[name]))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("nsrdb.csv", "Wind Speed", "Wind Speed 10m (km/h)"), ("tmy3.csv", "(m/s)", "(km/h)")],
)
def test_a_unit_in_a_standard_format_is_heeded(saved, name, old, new):
    wind = pl.read_weather(saved(WEATHER[name].replace(old, new))).data["wind_speed"].dropna()
    assert_allclose(wind, [row[-1] / 3.6 for row in HOURS], rtol=1e-15)


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "message"),
    [
        ("plain.csv", r"2021-01-(\d\d)", r"1/\1/021", "line 2: .*two digits or four"),
        ("plain.csv", r"2021-01-13", "01/02/2021", "line 8: .*whether the day or the month leads"),
        ("plain.csv", r"2021-01-1(\d)", r"0\1 0\1 21", "line 2: .*whether the day or the month"),
        ("plain.csv", r"2021-01-(\d\d)", r"\1 Okt 2021", "line 2: .*no such month in English"),
        ("plain.csv", ":00,", ":00+61:00,", "line 2: .*no zone is that far from UTC"),
        ("plain.csv", "speed\n", "speed\n,MJ/m2,,\n", "by the unit of 'poa_global'"),
        ("site.epw", "DATA PERIODS.*", "", "this EPW file has no DATA PERIODS line"),
        ("pvgis.json", "^", "Downloaded today\n", "line 1: damaged or cut-off JSON"),
    ],
)
def test_weather_that_cannot_be_settled_names_the_cause(saved, name, pattern, replacement, message):
    with pytest.raises(ValueError, match=message):
        pl.read_weather(saved(re.sub(pattern, replacement, WEATHER[name])))


def test_a_library_with_spaced_names_on_a_second_sheet(saved):
    book = openpyxl.load_workbook(io.BytesIO(workbook(LIBRARY.replace("_", " "))))
    book.create_sheet("Notes", 0).append(["Modules for the roof"])
    book.save(output := io.BytesIO())
    assert pl.cec_modules(saved(output.getvalue())) == pl.cec_modules(saved(LIBRARY))


def test_a_library_in_other_units_is_refused(saved):
    with pytest.raises(ValueError, match="line 2: alpha_sc must be in A/K, not %/K"):
        pl.cec_modules(saved(LIBRARY.replace("A/K", "%/K")))


@pytest.mark.parametrize("date", ["3-Feb", "Feb-03", "02/03/2024", str(datetime(2024, 2, 3))])
def test_a_run_of_substrings_that_became_a_date_is_named(saved, date):
    with pytest.raises(ValueError, match=r"line 3: the substring is a date.*formatted as text"):
        read_shade(saved(SHADE["list.csv"].replace("2-3", date)))


def test_shares_under_a_header_of_percentages_warn(saved):
    with pytest.warns(UserWarning, match="read as percentages, none above 1"):
        shade = read_shade(saved(SHADE["list.csv"].replace("shade", "shade (%)")))
    assert shade.max() == 0.005


def test_a_last_row_of_shade_that_is_all_text_is_not_dropped(saved):
    with pytest.raises(ValueError, match="line 5: 'half' is not a number"):
        read_shade(saved(SHADE["list.csv"] + "all,,half\n"))

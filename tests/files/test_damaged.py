"""Damaged, cut-off, oversized and oddly shaped weather, module and shade files."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import pvlambert as pl
from pvlambert.tables import text as text_files
from tests.support import paths
from tests.support.mutations import mutations, outcomes, truncations
from tests.support.sample_files import LIBRARY, PAN, SHADE, WEATHER, read_shade

STORED = paths.STORED / "modules" / "version_1"
MODULES = {
    "silicon.PAN": PAN,
    "tandem.PAN": PAN.replace("mtSiMono", "mtuCSi_aSiH\n  D2MuTau=0.1"),
    **{name: (STORED / name).read_text() for name in ("PVsystModule.json", "Catalogue.json")},
}
READERS = {
    **{name: (text, pl.read_weather) for name, text in WEATHER.items()},
    **{name: (text, pl.load_module) for name, text in MODULES.items()},
    **{name: (text, read_shade) for name, text in SHADE.items()},
    "library.csv": (LIBRARY, pl.cec_modules),
}
each_reader = pytest.mark.parametrize(
    "read", [pl.read_weather, pl.load_module, pl.cec_modules, pl.read_curves, read_shade]
)


def read_cuts(read, path, text):
    """Yield each beginning of a text that is read, with its result and warnings."""
    for copy, result, warned in outcomes(read, path, truncations(text.encode(), 60)):
        if not isinstance(result, ValueError):
            yield copy, result, warned


@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, name):
    text, read = READERS[name]
    results = [
        found for _, found, _ in outcomes(read, tmp_path / name, mutations(text.encode(), 80))
    ]
    assert 0 < sum(isinstance(result, ValueError) for result in results) < len(results)


@pytest.mark.parametrize("value", ["0", "-1", "1e-320", "1e308", "-1e308"])
def test_any_extreme_in_a_pan_file_gives_a_module_that_works_or_a_refusal(tmp_path, value):
    text = MODULES["tandem.PAN"]
    copies = (
        f"{text[: field.start()]}{value}{text[field.end() :]}".encode()
        for field in re.finditer(r"(?<==)[-\d.]+", text)
    )
    for _, module, _ in outcomes(pl.load_module, tmp_path / "module.PAN", copies):
        if not isinstance(module, ValueError):
            assert module.max_power(module.irrad_ref, 25) >= 0


@pytest.mark.parametrize("name", WEATHER)
def test_cut_off_weather_is_refused_or_shows_it(tmp_path, name):
    (path := tmp_path / name).write_text(WEATHER[name])
    whole = pl.read_weather(path)
    for copy, weather, _ in read_cuts(pl.read_weather, path, WEATHER[name]):
        known = weather.data.dropna(how="all")
        same_rows = known.equals(whole.data.reindex(known.index))
        noted = any("is short and has no line end" in note for note in weather.notes)
        assert same_rows or noted or len(known) <= 5  # a few rows set no habit to compare with
        if name in ("nsrdb.csv", "tmy3.csv"):  # of real years
            assert any("inside a year" in note for note in weather.notes), copy
        elif name != "plain.csv":  # which states no length
            assert weather.hours.sum() == whole.hours.sum(), copy


@pytest.mark.parametrize("name", MODULES)
def test_a_cut_off_module_is_refused(tmp_path, name):
    for copy, _, _ in read_cuts(pl.load_module, tmp_path / name, MODULES[name]):
        assert copy.decode() == MODULES[name].rstrip()


def test_a_cut_off_library_warns_or_has_only_right_modules(tmp_path):
    (path := tmp_path / "library.csv").write_text(LIBRARY)
    whole = pl.cec_modules(path)
    cuts = list(read_cuts(pl.cec_modules, path, LIBRARY))
    wrong = [warned for _, found, warned in cuts if found != whole[: len(found)]]
    assert wrong
    assert all("may be cut off: line" in warned[0] for warned in wrong)


def test_shade_that_is_cut_inside_its_last_number_warns(tmp_path):
    rows = "".join(f"1,{cell},0.25\n" for cell in range(1, 7))
    (path := tmp_path / "shade.csv").write_text(f"module,cell,shade\n{rows}"[:-2])
    with pytest.warns(UserWarning, match="may be cut off: line 7"):
        assert read_shade(path)[0, 5] == 0.2


def test_a_cut_off_grid_of_shade_is_refused(tmp_path):
    for copy, _, _ in read_cuts(read_shade, tmp_path / "grid.csv", SHADE["grid.csv"]):
        assert copy.count(b",") == SHADE["grid.csv"].count(",")


def test_utf_16_that_stops_inside_a_character_is_refused(tmp_path):
    (path := tmp_path / "site.csv").write_bytes(WEATHER["plain.csv"].encode("utf-16")[:-3])
    with pytest.raises(ValueError, match="UTF-16 text is damaged or cut off"):
        pl.read_weather(path)


@each_reader
def test_a_file_past_the_size_limit_is_refused(tmp_path, read):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text_files.SIZE_LIMIT + 1)  # sparse, so it takes no room
    with pytest.raises(ValueError, match=r"^\S*huge.csv: the file is too large: 501 MB.* 500 MB$"):
        read(path)


@each_reader
def test_a_folder_is_no_file(tmp_path, read):
    refusal = ValueError if read is pl.read_weather else OSError  # a folder may hold a grid
    with pytest.raises(refusal, match=re.escape(tmp_path.name)):
        read(tmp_path)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="pipes have no names here")
def test_a_pipe_is_read_up_to_the_limit(monkeypatch):
    def read_pipe(content):
        reader, writer = os.pipe()
        os.write(writer, content)
        os.close(writer)
        try:
            return text_files.read_bytes(f"/dev/fd/{reader}")
        finally:
            os.close(reader)

    monkeypatch.setattr(text_files, "SIZE_LIMIT", 1000)
    assert read_pipe(b"x" * 1000) == b"x" * 1000
    with pytest.raises(ValueError, match="goes on past the limit"):
        read_pipe(b"x" * 1001)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("[" * 100_000 + "]" * 100_000, "nested too deeply"),
        ("[" * 40 + "1" + "]" * 40, "R_s must be a number or a regular array"),
        ('{"shape": [100000, 100000]}', "R_s must be a number or a regular array"),
        ('{"shape": [0, 1e30]}', "R_s must be a number or a regular array"),
    ],
    ids=["deep", "many dimensions", "huge shape", "impossible shape"],
)
def test_a_field_of_a_monstrous_shape_is_refused(tmp_path, value, message):
    text = re.sub(r'"R_s": [\d.]+', f'"R_s": {value}', MODULES["PVsystModule.json"])
    (path := tmp_path / "module.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        pl.load_module(path)


def test_a_few_rows_cannot_ask_for_a_year_of_tiny_steps(tmp_path):
    head = WEATHER["nsrdb.csv"].splitlines()[:3]
    rows = [f"0,12,31,23,{minute},0,0,0,5,1" for minute in np.linspace(59, 59.001, 3)]
    (path := tmp_path / "site.csv").write_text("\n".join([*head, *rows]))
    with pytest.raises(ValueError, match="steps are missing before and after the 3"):
        pl.read_weather(path)


def test_a_library_cannot_ask_for_a_huge_empty_table(tmp_path):
    header, *_, row = LIBRARY.splitlines()
    columns = "".join(f",extra{k}" for k in range(2000))
    (path := tmp_path / "library.csv").write_text("\n".join([header + columns, *[row] * 600]))
    with pytest.raises(ValueError, match="far more columns than the rows fill"):
        pl.cec_modules(path)

"""The readers: beside pandas and pvlib, and their growth with a file, whatever is in it."""

import json
import sys
import time
import timeit
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlambert as pl
from tests.support import paths
from tests.support.processes import run_python
from tests.support.sample_files import LIBRARY, PAN, WEATHER, read_shade

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL, GROWTH = 40_000, 8  # bytes, roughly
CATALOGUE = (paths.STORED / "modules/version_1/Catalogue.json").read_text()
TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
PLAIN = "time,poa_global,temp_air,wind_speed\n"


def minutes(size, form, head=PLAIN):
    times = pd.date_range("2021-01-13", periods=size // len(form), freq="min")
    return head + "".join(times.strftime(form))


def head_of(name, lines):
    return "".join(WEATHER[name].splitlines(keepends=True)[:lines])


def repeated(text, start, size):
    """Return a text whose lines from `start` on are repeated up to about `size`."""
    lines = text.splitlines(keepends=True)
    body = "".join(lines[start:])
    return "".join(lines[:start]) + body * (size // len(body))


def pvgis_json(records):
    document = json.loads(WEATHER["pvgis.json"])
    document["outputs"]["tmy_hourly"] = records(document["outputs"]["tmy_hourly"])
    return json.dumps(document)


def keys(size):
    return {f"k{k:07}": 0 for k in range(size // 14)}


def catalogue(**members):
    return json.dumps(json.loads(CATALOGUE) | members)


WEATHER_FILES = {
    "ISO times": lambda n: minutes(n, "%Y-%m-%d %H:%M+01:00,812.5,21.5,2.5\n"),
    "decimal commas": lambda n: minutes(
        n, "%d.%m.%Y %H:%M;812,5;21,5;2,5\n", PLAIN.replace(",", ";")
    ),
    "NSRDB": lambda n: minutes(n, "%Y,%m,%d,%H,%M,500,600,100,20.5,3.5\n", head_of("nsrdb.csv", 3)),
    "EPW": lambda n: repeated(WEATHER["site.epw"], 8, n),
    "TMY2": lambda n: repeated(WEATHER["tmy2.tm2"], 1, n),
    "TMY3": lambda n: repeated(WEATHER["tmy3.csv"], 2, n),
    "PVGIS JSON": lambda n: pvgis_json(lambda records: records * (n // 1500)),
    "JSON keys": lambda n: pvgis_json(lambda first: [first[0] | keys(n)] + [{}] * (n // 4)),
    "long time": lambda n: f"{PLAIN}1 1 2021 1:00{' ' * n}x,1,1,1\n",
    "long PVGIS line": lambda n: "latitude " * (n // 9) + WEATHER["pvgis.csv"],
    "many columns": lambda n: "time,poa,temp_air" + ",x" * (n // 4) + "\n1,1,1" * (n // 12),
    "many shapes of time": lambda n: (
        PLAIN + "".join(f"{k:b}x,1,1,1\n".replace("0", "a") for k in range(n // 20))
    ),
    "many comments": lambda n: minutes(n, "%Y-%m-%d %H:%M,812.5,21.5,2.5\n# checked\n"),
    "many remarks": lambda n: WEATHER["plain.csv"] + "remark\n" * (n // 7),
}
MODULE_FILES = {
    "long PAN": lambda n: PAN.replace("\n\n", "\n" + "Isc=1\n" * (n // 6)),
    "long array": lambda n: catalogue(fields={"R_s": [0.25] * (n // 6)}),
    "many fields": lambda n: catalogue(fields=keys(n)),
    "one long name": lambda n: catalogue(names=["x" * (n // 2)] + [""] * (n // 8)),
    "deep JSON": lambda n: '{"a":' + "[" * n,
}
LIBRARIES = {
    "many modules": lambda n: repeated(LIBRARY, 3, n),
    "wide header": lambda n: repeated(LIBRARY, 3, n).replace("Date", ",".join(keys(n)), 1),
}
SHADE_FILES = {
    "long list": lambda n: "module,cell,shade\n" + "1-4,1-6,0.5\n" * (n // 12),
    "long runs": lambda n: "module;cell;shade\n" + ("1-4," * (n // 8) + "1;") * 2 + "0.5\n",
    "many titles": lambda n: "title\n" * (n // 6) + "0.5\n" * 4,
}
# One character over and over finds the patterns that backtrack.
RUNS = {f"run of {c!r}": lambda n, c=c: f"x{c * (n // len(c))}y" for c in [*'\r\n 1,"([', "1,"]}
CASES = {
    f"{read.__name__}, {name}": (read, make)
    for read, files in {
        pl.read_weather: WEATHER_FILES,
        pl.load_module: MODULE_FILES,
        pl.cec_modules: LIBRARIES,
        read_shade: SHADE_FILES,
    }.items()
    for name, make in (files | RUNS).items()
}


def cost(read, path, text):
    """Return the seconds and the bytes of memory that each byte of a file takes."""
    path.write_text(text, encoding="utf-8", newline="")

    def attempt():
        with suppress(ValueError):
            read(path)

    # CPU time, so that a busy machine does not pass for growth.
    seconds = min(timeit.repeat(attempt, timer=time.process_time, number=1, repeat=3))
    tracemalloc.start()
    attempt()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return np.array([seconds, peak]) / len(text)


def test_linear(report, tmp_path):
    """Cost of a byte, in a file 8 times the size."""
    growth = {}
    for name, (read, make) in CASES.items():
        small, large = (cost(read, tmp_path / "file", make(n)) for n in (SMALL, GROWTH * SMALL))
        growth[name] = large / small
    seconds, memory = np.max(list(growth.values()), axis=0)
    report(f"at most {seconds:.2f}x the time and {memory:.2f}x the memory, in {len(CASES)} cases")
    assert not [name for name in growth if growth[name].max() >= 3]  # a quadratic cost gives 8


def test_read_a_tmy3_file(race):
    """A row of a TMY3 file."""
    race(
        lambda: pl.read_weather(TMY3),
        {"pvlib's `read_tmy3`": lambda: pvlib.iotools.read_tmy3(TMY3)},
        8760,
        floor=(1, 1),
        chart="Reading a TMY3 file: pvlib",
    )


def test_read_an_epw_file(race, tmp_path):
    """A row of an EPW file."""
    weather = pl.read_weather(TMY3)
    site = f"{weather.latitude},{weather.longitude},-5,{weather.altitude}"
    head = head_of("site.epw", 8).replace("45.5,8.25,1.0,250.0", site)
    rows = (
        f"1990,{t.month},{t.day},{t.hour + 1},60,{'?9' * 22},{air},1.0,80,99000,0,0,300,"
        f"{g:.0f},{b:.0f},{d:.0f},0,0,0,0,90,{wind},6,6,20.0,7000,9,999999999,0,0.1,0,88,0.2,0,1\n"
        for t, g, b, d, air, wind in weather.data.itertuples()
    )
    (path := tmp_path / "site.epw").write_text(
        head.replace("1/12, 1/13", "1/1,12/31") + "".join(rows)
    )
    peers = {"pvlib's `read_epw`": lambda: pvlib.iotools.read_epw(path)}
    race(lambda: pl.read_weather(path), peers, 8760, floor=(1, 1), publish=True)


@pytest.fixture(scope="module", params=["ISO_times", "Unix_times", "decimal_commas"])
def long_log(request, tmp_path_factory):
    """Four years at five minutes: the file, its rows, and pandas' best ways to read it."""
    times = pd.date_range("2017", "2021", freq="5min", inclusive="left", unit="s")
    rng, names = np.random.default_rng(0), PLAIN.strip().split(",")
    values = (rng.random((len(times), 3)) * [1000, 30, 9]).round(1)
    form, style = {
        "ISO_times": ({"format": "%Y-%m-%d %H:%M"}, {}),
        "Unix_times": ({"unit": "s"}, {}),
        "decimal_commas": ({"format": "%d.%m.%Y %H:%M"}, {"sep": ";", "decimal": ","}),
    }[request.param]
    index = times.strftime(form["format"]) if "format" in form else times.asi8
    path = tmp_path_factory.mktemp("log") / f"{request.param}.csv"
    pd.DataFrame(values, index, names[1:]).to_csv(path, index_label="time", **style)

    def peer():
        return pd.to_datetime(pd.read_csv(path, **style)["time"], cache=False, **form)

    yield path, len(times), {"pandas' `read_csv` and `to_datetime`": peer}
    path.unlink()


@pytest.mark.parametrize("threads", [1, None], ids=["one_thread", "all_threads"])
def test_read_a_long_log(race, long_log, threads):
    """A row of 4 years at 5 minutes."""
    path, count, peers = long_log
    floor = 1 / 3 if path.stem == "Unix_times" else 1  # those give pandas no dates to parse
    pl.set_threads(threads)
    with pd.option_context("mode.max_threads", threads):  # pandas reads on threads too
        race(
            lambda: pl.read_weather(path), peers, count, floor=(floor, floor), publish=threads == 1
        )


# Arrow allocates where `tracemalloc` cannot see, so this takes the growth of the whole process.
MEMORY = """
import pathlib, pvlambert as pl
def status(name):
    return 1024 * int(pathlib.Path("/proc/self/status").read_text().split(name)[1].split()[1])
pl.read_weather({start!r})
before = status("VmRSS")
pl.read_weather({path!r})
print(status("VmHWM") - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_of_a_long_log(report, long_log, tmp_path):
    """Memory for 4 years at 5 minutes."""
    path, size = long_log[0], long_log[0].stat().st_size
    start = tmp_path / "start.csv"  # to load the libraries
    start.write_text("".join(path.read_text().splitlines(keepends=True)[:5000]))
    peak = int(run_python(MEMORY.format(start=str(start), path=str(path))))
    report(f"{peak / size:.1f}x the file's {size / 1e6:.0f} MB (limit 7x)", publish=True)
    assert peak <= 7 * size

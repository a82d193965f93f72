"""From weather to AC energy, with Perez's sky and a Sandia inverter. An item is one time step."""

import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pvlib
import pytest
import sg2
import xarray as xr
from PySAM import Pvwattsv8

import pvlambert as pl
from benchmarks import sam
from benchmarks.conftest import TOO_SLOW
from benchmarks.timing import gain_from_threads, time_ratio
from tests.support import chain

DATA, SITE = chain.greensboro()
MODULE = pl.cec_module("Canadian Solar Inc. CS5P-220M")
INVERTER = pl.cec_inverter("SMA America: SB5000US [240V]")
PVLIB_MODULE = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS5P_220M"]
PVLIB_INVERTER = pvlib.pvsystem.retrieve_sam("CECInverter")["SMA_America__SB5000US__240V_"]
DESIGN = {"sky": "perez", "series": 7, "strings": 4}
PEER = "pvlib's functions, in daylight only"

NO_WINDOW = replace(INVERTER, Mppt_low=None, Mppt_high=None, Vdcmax=None)

# The peer has no glass and no window, which only saves it time.
plant = partial(pl.annual_yield, MODULE, inverter=NO_WINDOW, iam=False, **DESIGN)
by_pvlib = partial(chain.power, PVLIB_MODULE, inverter=PVLIB_INVERTER, **DESIGN)


def pvlib_on(data):
    """Return pvlib's ways: a year of hours at once, and for a longer record its parts too."""
    sizes = sorted({min(size, len(data)) for size in (8760, 35_040, 131_400, len(data))})
    if len(sizes) == 1:
        return {PEER: (partial(by_pvlib, data, SITE), len(data))}
    spring = len(data) * 79 // 365  # around the equinox a part has its fair share of daylight
    parts = {size: data[max(0, spring - size // 2) :][:size] for size in sizes}
    return {
        f"{PEER}, {size:,} at a time": (partial(by_pvlib, part, SITE), size)
        for size, part in parts.items()
    }


def scattered_sites(count):
    """Return a Dataset of sites around Greensboro, each with a scaled copy of its weather."""
    rng = np.random.default_rng(0)
    scale = rng.uniform(0.8, 1.05, (count, 1))
    coordinates = {
        "time": DATA.index.tz_convert(None),
        "latitude": ("site", SITE[0] + rng.uniform(-6, 6, count)),
        "longitude": ("site", SITE[1] + rng.uniform(-2, 2, count)),
        "altitude": ("site", rng.uniform(0, 900, count)),
    }
    return xr.Dataset(
        {n: (("site", "time"), scale * DATA[n].to_numpy()) for n in DATA}, coordinates
    )


@pytest.fixture(scope="module")
def sites():
    return scattered_sites(1000)


def test_1000_sites(race, sites):
    """A year at 1,000 sites, `from_data` included."""

    def ours():
        return plant(pl.Weather.from_data(sites))

    first = sites.isel(site=0)
    place = [float(first[name]) for name in ("latitude", "longitude", "altitude")]
    expected = by_pvlib(first.to_dataframe().tz_localize("UTC"), place)[1].sum() / 1000
    assert float(ours().ac.energy[0]) == pytest.approx(expected, rel=1e-7)
    label = "Weather to AC, 1,000 sites: pvlib"
    race(ours, pvlib_on(DATA), sites.ghi.size, floor=(200, 120), chart=label)


def test_two_threads(report, sites):
    """Those sites on two threads."""
    gain = gain_from_threads(lambda: plant(pl.Weather.from_data(sites)))
    report(f"{gain:.2f} times the speed of one (floor 1.7)", publish=True)
    assert gain >= 1.7, TOO_SLOW


ROOFS = {"east": {"tilt": 35, "azimuth": 90}, "west": {"tilt": 35, "azimuth": 270}}
TO_THE_METER = {
    "horizon": {0: 4, 70: 18, 110: 21, 165: 6, 215: 9, 260: 24, 320: 12},
    "losses": {"ohmic": 0.015, "lid": 0.02, "quality": -0.004},
    "connection": pl.Connection(wiring=0.01, no_load_loss=0.002, load_loss=0.01, export_limit=4500),
}
DEFAULTS = {"iam": None, "inverter": INVERTER}


@pytest.mark.parametrize(
    ("without", "added", "limit"),
    [
        pytest.param({}, DEFAULTS, 1.15, id="glass and the window"),
        pytest.param(DEFAULTS, {"arrays": ROOFS, "strings": 2}, 2.2, id="a second array"),
        pytest.param(DEFAULTS, TO_THE_METER, 1.25, id="a horizon and losses and a connection"),
    ],
)
def test_what_a_part_costs(report, sites, without, added, limit):
    """Many sites, with more parts."""
    weather = pl.Weather.from_data(sites.isel(site=slice(300)))
    ratio = time_ratio(
        partial(plant, weather, **without | added), partial(plant, weather, **without)
    )
    report(f"{ratio:.2f} times the time (limit {limit})", publish=True)
    assert ratio <= limit, TOO_SLOW


@pytest.mark.filterwarnings("ignore")
def test_two_roofs_beside_a_model_chain(race):
    """A house with two roofs."""
    arrays = [
        pvlib.pvsystem.Array(
            pvlib.pvsystem.FixedMount(roof["tilt"], roof["azimuth"], racking_model="open_rack"),
            albedo=0.2,
            module_type="glass_polymer",
            module_parameters=PVLIB_MODULE,
            modules_per_string=7,
            strings=2,
        )
        for roof in ROOFS.values()
    ]
    theirs = pvlib.modelchain.ModelChain(
        pvlib.pvsystem.PVSystem(arrays, inverter_parameters=PVLIB_INVERTER),
        pvlib.location.Location(*SITE[:2], altitude=SITE[2]),
        transposition_model="perez",
        dc_model="cec",
        aoi_model="physical",
        spectral_model="no_loss",
    )
    options = {"arrays": ROOFS, "strings": 2, "iam": "physical"}
    ours = partial(plant, pl.Weather.from_data(DATA, *SITE), **options)
    assert ours().ac.energy == pytest.approx(theirs.run_model(DATA).results.ac.sum() / 1000, 1e-3)
    peers = {"pvlib's `ModelChain`": partial(theirs.run_model, DATA)}
    race(ours, peers, len(DATA), floor=(100, 170), publish=True)


def test_two_roofs_beside_pvsamv1(race):
    """A house with two roofs."""
    east = sam.PLANTS["roof"] | {"strings": 1} | ROOFS["east"]
    west = {"enable": 1, "modules_per_string": 9, "nstrings": 1, "mppt_input": 2, "track_mode": 0}
    west |= ROOFS["west"] | {"soiling": [2] * 12, "dcwiring_loss": 3}
    west |= {"diodeconn_loss": 0, "mismatch_loss": 0}
    model = sam.sam_model(east, inv_num_mppt=2, **{f"subarray2_{n}": x for n, x in west.items()})
    ours = partial(sam.ours, east, arrays=ROOFS)
    model.execute()
    assert ours().ac.energy == pytest.approx(model.Outputs.annual_energy, rel=0.02)
    race(ours, {"SAM's C++ `Pvsamv1`": model.execute}, len(DATA), floor=(300, 480), publish=True)


def test_one_site(race):
    """A year at one site."""
    ours = partial(plant, pl.Weather.from_data(DATA, *SITE))
    assert ours().ac.energy == pytest.approx(by_pvlib(DATA, SITE)[1].sum() / 1000, rel=1e-7)
    race(ours, pvlib_on(DATA), len(DATA), floor=(30, 40), chart="Weather to AC, one site: pvlib")


def test_a_year_of_minutes(race):
    minutes = DATA.resample("min").interpolate()
    ours = partial(plant, pl.Weather.from_data(minutes, *SITE))
    label = "Weather to AC, a year of minutes: pvlib"
    race(ours, pvlib_on(minutes), len(minutes), floor=(100, 62), chart=label)


def test_10000_orientations(race):
    """10,000 orientations."""
    planes = {"tilt": np.linspace(0, 60, 100)[:, None], "azimuth": np.linspace(90, 270, 100)}
    ours = partial(plant, pl.Weather.from_data(DATA, *SITE), **planes)
    sun = chain.sun(DATA.index[(DATA[["ghi", "dni", "dhi"]] > 0).any(axis=1)], SITE)
    peers = {f"{PEER}, given the sun": (partial(by_pvlib, DATA, SITE, position=sun), len(DATA))}
    label = "Weather to AC, 10,000 orientations: pvlib"
    race(ours, peers, 10_000 * len(DATA), floor=(100, 105), chart=label)


def model_chain(location, dc_model):
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30,
        module_parameters=PVLIB_MODULE,
        inverter_parameters=PVLIB_INVERTER,
        modules_per_string=DESIGN["series"],
        strings_per_inverter=DESIGN["strings"],
        module_type="glass_polymer",
        racking_model="open_rack",
    )
    models = {"dc_model": dc_model, "aoi_model": "no_loss", "spectral_model": "no_loss"}
    site = location(*SITE[:2], altitude=SITE[2])
    built = pvlib.modelchain.ModelChain(system, site, transposition_model="perez", **models)
    return partial(built.run_model, DATA)


@pytest.mark.filterwarnings("ignore")
def test_beside_a_model_chain(race):
    """A year at one site, for a user of `ModelChain`."""
    peers = {"pvlib's `ModelChain`": model_chain(pvlib.location.Location, "cec")}
    race(
        partial(plant, pl.Weather.from_data(DATA, *SITE)),
        peers,
        len(DATA),
        floor=(70, 170),
        publish=True,
    )


@pytest.mark.filterwarnings("ignore")
def test_inside_a_model_chain(race):
    """A `ModelChain` with `compat.Location` and `compat.dc_model`."""
    ours = model_chain(pl.compat.Location, pl.compat.dc_model)
    peers = {"pvlib's `ModelChain`": model_chain(pvlib.location.Location, "cec")}
    race(ours, peers, len(DATA), floor=(4, 4), chart="A ModelChain with compat: pvlib")


def test_beside_pvsamv1(race):
    """The roof of the [comparison with SAM](sam.md)."""
    roof = sam.PLANTS["roof"]
    peers = {"SAM's C++ `Pvsamv1`": sam.sam_model(roof).execute}
    label = "Weather to AC, one site: SAM's Pvsamv1"
    race(partial(sam.ours, roof), peers, len(DATA), floor=(170, 340), chart=label)


def test_beside_pvwatts(race):
    """That roof, for a peer that solves no diode."""
    roof, model = sam.PLANTS["roof"], Pvwattsv8.default("PVWattsNone")
    model.value("solar_resource_data", sam.sam_model(roof).value("solar_resource_data"))
    model.SystemDesign.assign({"array_type": 1, "tilt": roof["tilt"], "azimuth": roof["azimuth"]})
    race(
        partial(sam.ours, roof),
        {"SAM's C++ `Pvwattsv8`": model.execute},
        len(DATA),
        floor=(13, 25),
        publish=True,
    )


@pytest.mark.parametrize("peer", ["pvlib", "sg2"])
def test_the_sun(race, peer):
    """`compat.get_solarposition` for a year."""
    times, place = DATA.index, [[SITE[1], SITE[0], SITE[2]]]
    instants = times.tz_convert(None).to_numpy("M8[ms]")
    name, call, floor = {
        "pvlib": (
            "pvlib's SPA",
            partial(pvlib.solarposition.get_solarposition, times, *SITE),
            (120, 60),
        ),
        "sg2": (
            "`sg2`, in C++",
            partial(sg2.sun_position, place, instants, ["topoc.gamma_S0", "topoc.alpha_S"]),
            (6, 4.5),
        ),
    }[peer]
    ours = partial(pl.compat.get_solarposition, times, *SITE)
    race(ours, {name: call}, len(times), floor=floor)


ZARR_TO_ZARR = """
import re, sys
from pathlib import Path
from pvlambert.cli import main
main(sys.argv[1:], standalone_mode=False)
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def store_many_sites(path, count, chunk):
    """Store one chunk of sites, and link its files for the others, to spare 35 GB of disk."""
    some = scattered_sites(chunk)
    many = xr.concat([some.chunk()] * (count // chunk), "site")
    many = many.assign_coords({name: many[name].compute() for name in many.coords})
    many.to_zarr(path, compute=False, consolidated=False)
    some.drop_vars(some.coords).to_zarr(path, region={"site": slice(chunk)}, consolidated=False)
    for name in some:
        for k in range(1, count // chunk):
            (path / name / "c" / str(k)).symlink_to("0")


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    "count", [8000, pytest.param(100_000, marks=pytest.mark.long)], ids="{:,} sites".format
)
def test_many_sites(report, tmp_path, count):
    """`pvlambert yield` on a year, from Zarr to Zarr."""
    store_many_sites(tmp_path / "weather.zarr", count, 250)
    options = "--weather weather.zarr --sky perez --inverter pvwatts,pdc0=220 --out yield.zarr"
    command = [sys.executable, "-c", ZARR_TO_ZARR, "yield", *options.split()]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    seconds, peak = time.perf_counter() - start, 1024 * int(done.stdout.split()[-1])
    report(f"{seconds:.0f} s, and {peak / 1e6:,.0f} MB at the peak (limit 2 GB)", publish=True)
    stored = xr.open_zarr(tmp_path / "yield.zarr", consolidated=False)
    assert int((stored.energy > 0).sum()) == count
    assert not stored.missing_hours.any()
    assert peak < 2e9

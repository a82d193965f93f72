"""The almanac that the sun's stages read, fitted to pvlib's SPA and shared by all sites."""

import importlib.util
import sys
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.short import ShortCall
from pvlambert.physics import sky
from pvlambert.physics.sun import APPARENT_SUN, DAY, DELTA_T, SEGMENT_DAYS, SEGMENT_SIZE, TERMS
from pvlambert.simd.addresses import Table
from pvlambert.weather.names import COMPONENTS

Site = tuple[float, float, float]  # latitude and longitude [°], altitude [m]

_SITE = ("latitude", "longitude", "altitude")
_ERA = 12  # segments that are fitted together, always the same ones, so that bits never differ
SOLAR_CONSTANT = 1366.1  # W/m²
_TICKS_A_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


@cache
def _spa() -> Any:
    """Return `pvlib.spa`, which needs only NumPy, without the second that pvlib takes to import."""
    pvlib = importlib.util.find_spec("pvlib")
    assert pvlib is not None
    spec = importlib.util.spec_from_file_location(
        "spa", Path(str(pvlib.origin)).with_name("spa.py")
    )
    if "pvlib.spa" in sys.modules or spec is None or spec.loader is None:
        return importlib.import_module("pvlib.spa")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@lru_cache(maxsize=1024)
def _era(number: int) -> Floats:
    """Return the almanac's rows for about a year."""
    spa, segments = _spa(), np.arange(number * _ERA, (number + 1) * _ERA)
    nodes = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)  # Chebyshev's
    times = ((segments + 0.5 + 0.5 * nodes[:, None]) * SEGMENT_DAYS * DAY).ravel()
    sidereal, ascension, declination = spa.solar_position(
        times, 0, 0, 0, 0, 0, DELTA_T, 0, 1, sst=True
    )
    ahead = np.radians(ascension - sidereal + 360 * (times / DAY % 1))
    flat, distance = np.cos(np.radians(declination)), spa.earthsun_distance(times, DELTA_T, 1)
    place = [flat * np.cos(ahead), flat * np.sin(ahead), np.sin(np.radians(declination))]
    # The equation of time (the SPA's eq. A1): the nutation is what apparent sidereal time adds.
    day = spa.julian_day(times)
    nutation = sidereal - spa.mean_sidereal_time(day, spa.julian_century(day))
    millennia = spa.julian_ephemeris_century(spa.julian_ephemeris_day(day, DELTA_T)) / 10
    lead = spa.sun_mean_longitude(millennia) - 0.0057183 - ascension + nutation
    paths = np.array([*(distance * np.array(place)), 4 * ((lead + 180) % 360 - 180)])
    terms = np.linalg.solve(np.vander(nodes), paths.reshape(4, TERMS, _ERA)).T
    days = np.arange(_ERA * SEGMENT_DAYS) + segments[0] * SEGMENT_DAYS
    return np.hstack([terms.reshape(_ERA, -1), 1 / _extraterrestrial(days).reshape(_ERA, -1)])


def _extraterrestrial(days: Any) -> Floats:
    """Return dni_extra on days since 1970 (Spencer 1971)."""
    dates = days.astype("M8[D]")
    angle = 2 * np.pi / 365 * (dates - dates.astype("M8[Y]")).astype(float)
    first = 0.034221 * np.cos(angle) + 0.00128 * np.sin(angle)
    second = 0.000719 * np.cos(2 * angle) + 0.000077 * np.sin(2 * angle)
    return np.asarray(SOLAR_CONSTANT * (1.00011 + first + second))


@lru_cache(maxsize=16)
def _almanac(first: int, last: int) -> Table:
    rows = np.concatenate([_era(number) for number in range(first, last + 1)])
    assert rows.shape[1] == SEGMENT_SIZE
    return Table(np.r_[first * _ERA, (last + 1) * _ERA - 1, rows.ravel()])


def sun_inputs(seconds: Any) -> dict[str, Any]:
    """Return what the sun's stages need beside `time`, which is these Unix times, and the site."""
    ends = (extreme.reduce(seconds, axis=None, initial=np.nan) for extreme in (np.fmin, np.fmax))
    eras = (0 if end != end else int((end + 1e-5) // (_ERA * SEGMENT_DAYS * DAY)) for end in ends)
    return {"almanac": _almanac(*eras), "delta_t": DELTA_T}


def in_utc(times: Any) -> Any:
    """Return the times of a pandas index as NumPy's, which have no zone."""
    return times.asi8.view(f"M8[{times.unit}]")


def seconds_of(times: Any) -> Floats:
    """Return the Unix times of NumPy's times."""
    seconds: Floats = times.view(np.int64) / _TICKS_A_SECOND[np.datetime_data(times.dtype)[0]]
    return seconds


def unix_seconds(times: Any) -> Floats:
    """Return the times of a pandas index, which are in UTC if it has no zone. NaT gives NaN."""
    ticks = in_utc(times)
    seconds = seconds_of(ticks)
    if times.hasnans:
        seconds[np.isnat(ticks)] = np.nan
    return seconds


@cache
def _height() -> ShortCall:
    names = ["time", *_SITE, "almanac"]
    return Pipeline(APPARENT_SUN).bind(names, ["up"], delta_t=DELTA_T)


def cos_zenith(seconds: Floats, site: Site) -> Floats:
    """Return the cosine of the apparent zenith at Unix times, in a C-ordered array of any shape."""
    almanac = sun_inputs(seconds)["almanac"]  # the kernel takes its address, so hold on to it
    found = _height()((seconds, *map(float, site), float(almanac))) if seconds.size else [seconds]
    assert found is not None
    return np.asarray(found[0])


def complete(times: Any, site: Site, light: Mapping[str, Floats]) -> int:
    """Fill the NaN in ghi, dni and dhi from what else a step has, and count the steps filled.

    Two components give the third, and Erbs' model splits ghi alone. The times are in UTC.
    """
    known, filled = {name: ~np.isnan(light[name]) for name in COMPONENTS}, 0
    if all(one.all() for one in known.values()):
        return filled
    for given, stage in sky.COMPLETIONS.items():
        alike = np.logical_and.reduce([known[name] == (name in given) for name in COMPONENTS])
        if not (count := int(np.count_nonzero(alike))):
            continue
        steps = slice(None) if count == len(alike) else alike
        seconds = seconds_of(times[steps])
        inputs = {"time": seconds, **dict(zip(_SITE, site, strict=True)), **sun_inputs(seconds)}
        inputs |= {name: light[name][steps] for name in given}
        derived = Pipeline((*APPARENT_SUN, stage)).evaluate(inputs, stage.outputs)
        for name, values in zip(stage.outputs, derived, strict=True):
            light[name][steps] = values
        filled += count
    return filled


def from_solar_time(times: Any, longitude: float) -> Any:
    """Return UTC for true solar times, to within a minute."""
    from pvlib.solarposition import equation_of_time_spencer71

    days = (times - times.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    minutes = 4 * ((longitude + 180) % 360 - 180) + equation_of_time_spencer71(1 + days)
    return times - np.rint(minutes * 6e7).astype("timedelta64[us]")

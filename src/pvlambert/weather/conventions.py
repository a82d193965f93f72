"""A table from `pvlib.iotools` or from ERA5 has no header, but its columns tell its provider."""

from datetime import UTC
from typing import Any

import numpy as np

from pvlambert.tables.units import KELVIN, Unit
from pvlambert.weather.checks import extremes
from pvlambert.weather.clock import Clock
from pvlambert.weather.names import kind_of
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import HOUR, usual_step
from pvlambert.weather.units import with_nsrdb_height

_NSRDB_CALENDAR = {"Year", "Month", "Day", "Hour", "Minute"}
_PVGIS_EPW_FLAGS = "B8B8E8B8?1A1A1A1?0?0?0?0B8B8?0?0?0?0?0?0?0?0"
# ERA5's units, each with a value that a column passes only if the user has not converted it.
_JOULES_IN_AN_HOUR = Unit("irradiance", 1 / 3600), 2500
_ERA5_UNITS = {"ssrd": _JOULES_IN_AN_HOUR, "fdir": _JOULES_IN_AN_HOUR, "t2m": (KELVIN, 150)}


def with_conventions(source: Source, options: Options, epw_flags: Any = None) -> Source:
    """Give a table the units and the clock that its provider's own file would have."""
    names, zone = {heading.text for heading in source.headings}, source.clock.zone
    keeps_its_zone = source.instants and not options.zone_is_offset
    if "DryBulbSource" in names:
        _as_tmy2(source)
    elif "ssrd" in names and not options.insisted & {"ghi", "bhi"}:
        _as_era5(source)
    elif names >= _NSRDB_CALENDAR and str(zone).startswith("Etc/GMT"):
        source.headings = [*map(with_nsrdb_height, source.headings)]
    elif keeps_its_zone and "IR(h)" in names:
        # PVGIS's light is that of a satellite's scan, at some minute of the hour.
        source.clock = source.clock._replace(label="instant", slack=60)
    elif keeps_its_zone and str(epw_flags) == _PVGIS_EPW_FLAGS:
        # pvlib takes the header's zone, but the rows may be in UTC.
        ahead = source.index[0].utcoffset().total_seconds() / 60
        source.clock = Clock(zone, "instant", slack=90, other_zone=(UTC, ahead))
    return source


def _as_tmy2(source: Source) -> None:
    """`read_tmy2` leaves tenths as they are. Fractions show that the user has converted them."""
    source.headings = [
        one._replace(unit=Unit(kind_of(one.quantity), 0.1))
        if one.text in ("DryBulb", "Wspd") and not np.any(source.column(k) % 1 > 0)
        else one
        for k, one in enumerate(source.headings)
    ]


def _as_era5(source: Source) -> None:
    """Its light is the sum over the hour that ends at each time in UTC, whatever the step."""
    headings, is_summed = list(source.headings), False
    for k, heading in enumerate(headings):
        if heading.text in _ERA5_UNITS and not heading.unit:
            unit, least = _ERA5_UNITS[heading.text]
            if extremes(source.column(k))[1] > least:
                headings[k] = heading._replace(unit=unit)
                is_summed |= heading.text == "ssrd"
    source.headings = headings
    times = source.times[~np.isnat(source.times)]
    if is_summed and len(times) > 1 and not source.clock.label:
        clock = source.clock._replace(zone=source.clock.zone or UTC, likely="end")
        is_hourly = usual_step(times) <= HOUR
        source.clock = clock if is_hourly else clock._replace(label="instant", lag=-30)

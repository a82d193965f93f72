"""A grid takes one site's four steps: it is named, converted, placed in time and checked.

The checks see a sample, and the conversions are stages, so no array is copied or read through.
"""

import math
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pvlambert.engine.arrays import Floats
from pvlambert.tables.units import Unit
from pvlambert.weather import checks, columns, route, units, zones
from pvlambert.weather.clock import Clock, place_times
from pvlambert.weather.columns import Chosen
from pvlambert.weather.grids import conversions, providers, running, samples, sites
from pvlambert.weather.grids.conversions import Column, Recipe, Stored
from pvlambert.weather.grids.fields import Field, is_in_dask
from pvlambert.weather.grids.parts import Part, joined
from pvlambert.weather.grids.providers import Timing
from pvlambert.weather.grids.samples import Lattice
from pvlambert.weather.names import WIND_PARTS, kind_of
from pvlambert.weather.options import Options, refuse_idle
from pvlambert.weather.source import Source
from pvlambert.weather.sunlight import Sample
from pvlambert.weather.timeline import HOUR, Indices, Timeline, usual_step
from pvlambert.weather.wording import option

# Gaps cost no memory, but they are solved. Past both of these, a date must be wrong.
_MOST_MISSING_VALUES, _MOST_MISSING_FOR_A_ROW = 10**9, 100


@dataclass(frozen=True, eq=False)
class _Grid:
    """The chosen quantities, each on the rows of all parts together."""

    part: Part  # the first that holds the light
    chosen: Chosen
    stored: dict[str, Stored]
    sizes: dict[Hashable, int]  # of the dimensions other than time
    site: list[sites.SiteValue]
    timing: Timing
    step: np.timedelta64

    @property
    def lights(self) -> list[str]:
        return [name for name in self.chosen if kind_of(name) == "irradiance"]

    @property
    def hours(self) -> float:
        """The time over which a value of light is summed, once any running total is undone."""
        if self.timing.since is not None:
            return 1.0
        return self.timing.hours or float(self.step / HOUR)

    @property
    def first_row(self) -> int:
        """1 if the record begins with the total of a whole day, whose last step is unknown."""
        labels, since = self.timing.labels, self.timing.since
        return int(since is not None and len(labels) > 2 and labels[0] - since[0] >= 24 * HOUR)

    def place(self, row: int) -> str:
        return f"at {self.timing.labels[row].astype('datetime64[s]')}"

    def written(self, quantity: str) -> Recipe:
        """Return a quantity in its own unit, with any running total undone."""
        stored, (labels, *_), since = self.stored[quantity], self.timing, self.timing.since
        if since is None or quantity not in self.lights or not isinstance(stored, Field):
            return Recipe.of(quantity, stored)
        return conversions.hourly_gains(quantity, stored, labels, since, self.step)


def from_parts(parts: Sequence[Part], options: Options, format: str) -> dict[str, Any]:
    """Return the fields of a `Weather`."""
    if options.time_format:
        refuse_idle(option("time_format"), "a grid's times are no text")
    notes: list[str] = []
    grid = _assembled(parts, options, notes)
    is_given = format == "Dataset"
    is_one_site = not grid.sizes if is_given else math.prod(grid.sizes.values()) == 1
    is_dask = any(map(is_in_dask, grid.stored.values()))
    is_one_site = is_one_site and not is_dask

    lattice = None
    is_checked = not is_one_site and (options.check or not is_dask)
    if is_checked or grid.timing.may_run:
        count = len(grid.timing.labels)
        lattice = samples.lit_lattice(grid.stored[grid.lights[0]], grid.sizes, count, grid.step)
        grid = _with_running_totals(grid, lattice, notes)
    if is_one_site:
        return _one_site(grid, options, format, notes)

    suns, repaired = _sampled(grid, lattice, options) if lattice else ([], set())
    line = place_times(grid.timing.labels, grid.timing.clock, suns, options, grid.place, notes)
    line = _checked_rows(grid, line)
    if not is_given:  # a file may have codes anywhere, but no model writes one for its wind
        repaired |= grid.chosen.keys() - WIND_PARTS
    recipes = _recipes(grid, repaired, options)
    found = {
        name: Column.of(name, recipe.on_steps(line.rows), chunked=not is_given)
        for name, recipe in recipes.items()
    }
    coords = sites.coordinates(grid.part.data, grid.sizes)
    data = xr.Dataset({name: column.variable for name, column in found.items()}, coords)
    return {
        "format": format,
        "data": data.assign_coords(time=line.times),
        "hours": line.hours,
        **dict(zip(sites.SITE_NAMES, grid.site, strict=True)),
        "typical_year": line.typical,
        "notes": tuple(dict.fromkeys(notes)),
        "_given_index": grid.part.index if len(parts) == 1 else None,
        "_given_rows": line.rows,
        "_columns": {name: column for name, column in found.items() if column.is_unread} or None,
    }


def _assembled(parts: Sequence[Part], options: Options, notes: list[str]) -> _Grid:
    """Choose among the variables of all parts, and join those that are chosen."""
    if not any(part.dim for part in parts):
        raise ValueError(
            f'the weather needs a dimension named "time", but has {tuple(parts[0].data.dims)}'
        )
    holders: dict[str, list[Part]] = {}
    for part in sorted(parts, key=_start):
        for name in part.data.data_vars:
            if isinstance(name, str):
                holders.setdefault(name, []).append(part)
    headings = [providers.heading_of(name, held[0]) for name, held in holders.items()]
    sited = options.site[0] is not None or any(map(sites.has_latitude, parts))
    outdoors = any(providers.is_archive(held[0]) for held in holders.values())
    chosen = columns.choose(headings, options, notes, sited=sited, outdoors=outdoors)
    holders = {heading.text: holders[heading.text] for heading in chosen.values()}
    for quantity, heading in chosen.items():
        chosen[quantity] = providers.in_one_unit(heading, holders[heading.text])

    light = next(iter(chosen.values()))
    part = holders[light.text][0]
    labels, variables = joined(holders, light.text, notes)
    site = sites.site_values(part, options.site)
    sites.check_place(site, needed=not light.quantity.startswith("poa"))
    site[2] = None if site[0] is None else 0.0 if site[2] is None else site[2]
    sizes = _site_sizes([*variables.values(), *site])
    sites.require_one_grid(part, dict.fromkeys(p for held in holders.values() for p in held), sizes)

    if options.zone:
        labels = _from_zone(labels, part, options)
    lit = variables[light.text]
    timing = Timing(labels, Clock(UTC))
    if isinstance(lit, Field):
        timing = providers.timing_of(light, holders[light.text], labels, lit.rows, options.label)
    stored = {quantity: variables[heading.text] for quantity, heading in chosen.items()}
    return _Grid(part, chosen, stored, sizes, site, timing, usual_step(timing.labels))


def _start(part: Part) -> Any:
    return part.times[0] if part.dim else np.datetime64("2262")


def _site_sizes(arrays: Sequence[Any]) -> dict[Hashable, int]:
    sizes: dict[Hashable, int] = {}
    for array in arrays:
        for dim, length in zip(getattr(array, "dims", ()), np.shape(array), strict=True):
            if dim != "time" and sizes.setdefault(dim, length) != length:
                raise ValueError(
                    f"the files have different grids: {dim} has {sizes[dim]:,} values for one "
                    f"variable and {length:,} for another; bring them to one grid first"
                )
    return sizes


def _from_zone(labels: Any, part: Part, options: Options) -> Any:
    if getattr(part.index, "tz", None):
        refuse_idle(option("tz"), "the times have a zone already")
    return zones.in_utc(labels, None, None, options, lambda row: f"at {labels[row]}")[0]


def _with_running_totals(grid: _Grid, lattice: Lattice, notes: list[str]) -> _Grid:
    timing, light = grid.timing, grid.lights[0]
    if not timing.may_run:
        return grid
    scale = units.conversion(grid.chosen[light], 1.0)[0]
    taken = lattice.telling_sites(grid.stored[light])
    watt_hours = scale * lattice.table(lattice.read(grid.stored[light]))[taken]
    places = _sites_of(grid, lattice, taken)
    if not running.runs_from_midnight(watt_hours, timing.labels[lattice.rows], places):
        return grid
    notes.append("The light is a running total from 00 UTC, so each step takes its own part.")
    since = running.day_starts(timing.labels)
    return replace(grid, timing=Timing(timing.labels, Clock(UTC, "end"), since=since))


def _one_site(grid: _Grid, options: Options, format: str, notes: list[str]) -> dict[str, Any]:
    labels, first = grid.timing.labels, grid.first_row
    headings, values = [], []
    for quantity, heading in grid.chosen.items():
        written = grid.written(quantity).on_steps(None).variable().values.ravel()
        values.append(np.broadcast_to(written.astype(np.float64, copy=False), len(labels))[first:])
        if (unit := heading.unit) and unit.per_step and grid.hours != grid.step / HOUR:
            heading = heading._replace(unit=Unit(unit.kind, unit.scale / grid.hours))
        headings.append(heading)
    latitude, longitude, altitude = (v if v is None else np.asarray(v).item() for v in grid.site)
    zone = options.zone or getattr(grid.part.index, "tz", None) or UTC
    is_own_index = len(grid.part.index) == len(labels) - first
    source = Source(
        format=format,
        headings=headings,
        column=values.__getitem__,
        place=lambda row: grid.place(first + row),
        times=labels[first:].copy(),
        instants=True,
        clock=grid.timing.clock._replace(zone=zone),
        site=(latitude, longitude, altitude),
        outdoors=True,
        index=grid.part.index if is_own_index else None,
    )
    applied = replace(options, columns={}, site=(None, None, None), zone=None, zone_is_offset=False)
    fields = route.settle(source, applied)
    return fields | {"notes": tuple(dict.fromkeys([*notes, *fields["notes"]]))}


def _sampled(grid: _Grid, lattice: Lattice, options: Options) -> tuple[list[Sample], set[str]]:
    """Check the values at some sites. Return their light, and the quantities that need repair."""
    taken = lattice.telling_sites(grid.stored[grid.lights[0]])
    light, repaired = {}, set()
    for quantity, heading in grid.chosen.items() if len(taken) else ():
        # A few days show a wrong unit of temperature or wind, and spare reading more chunks.
        own = lattice if quantity in grid.lights else lattice.beginning()
        written, repairs = own.values(grid.written(quantity))[taken], list[str]()
        place = partial(_place, grid, own, taken)
        values = checks.in_our_units(written.ravel(), heading, grid.hours, options, place, repairs)
        if repairs:
            repaired.add(quantity)
        if quantity in grid.lights:
            light[quantity] = values.reshape(written.shape)
    light = columns.combine(light)
    if grid.site[0] is None:
        has_a_day = light and len(lattice.rows) * grid.step > 21 * HOUR
        if has_a_day and options.check and "poa_global" in grid.chosen:
            checks.refuse_kilowatts(light["poa_global"], grid.chosen["poa_global"])
        return [], repaired
    suns = [
        Sample(tuple(site), {n: v[k] for n, v in light.items()}, lattice.rows, grid.chosen)
        for k, site in enumerate(_sites_of(grid, lattice, taken).tolist())
        if not np.isnan(site).any()
    ]
    return suns, repaired


def _sites_of(grid: _Grid, lattice: Lattice, taken: Indices) -> Floats:
    return np.column_stack([lattice.at_sites(value)[taken] for value in grid.site])


def _place(grid: _Grid, lattice: Lattice, taken: Indices, position: int) -> str:
    site, row = divmod(position, len(lattice.rows))
    index = "".join(f", {dim}[{k}]" for dim, k in lattice.position(taken[site]).items())
    return grid.place(lattice.rows[row]) + index


def _checked_rows(grid: _Grid, line: Timeline) -> Timeline:
    """Refuse a time that has two values, and gaps that would take for ever to solve."""
    for stored in grid.stored.values() if len(line.repeats) else ():
        if isinstance(stored, Field):
            first, again = (stored.taking(rows) for rows in line.repeats.T)
            if not np.array_equal(first.read({}), again.read({}), equal_nan=True):
                raise ValueError(
                    f"the step {grid.place(line.repeats[0, 1])} repeats an earlier time with other "
                    'values; keep one of them, as data.drop_duplicates("time") does'
                )
    rows, count = len(grid.timing.labels), math.prod(grid.sizes.values())
    missing = len(line.times) - rows
    if missing * count > _MOST_MISSING_VALUES and missing > _MOST_MISSING_FOR_A_ROW * rows:
        raise ValueError(
            f"{missing:,} steps are missing at each of {count:,} sites, between {rows:,} that are "
            f"given, and the limit is {_MOST_MISSING_VALUES:,} missing values; check the dates"
        )
    if grid.first_row:
        steps = np.arange(rows) if line.rows is None else line.rows
        return line._replace(times=line.times[1:], hours=line.hours[1:], rows=steps[1:])
    return line


def _recipes(grid: _Grid, repaired: Collection[str], options: Options) -> dict[str, Recipe]:
    """Return the recipe of each column. A quantity that needs nothing done stays as it is."""
    found = {}
    for quantity, heading in grid.chosen.items():
        recipe, (scale, offset) = grid.written(quantity), units.conversion(heading, grid.hours)
        if options.lenient or quantity in repaired or (scale, offset) != (1, 0):
            recipe = conversions.in_our_units(recipe, quantity, scale, offset, options.lenient)
        found[quantity] = recipe
    if options.temp_air is not None:
        found["temp_air"] = Recipe.of("temp_air", xr.Variable((), options.temp_air))
    return conversions.combined(found)

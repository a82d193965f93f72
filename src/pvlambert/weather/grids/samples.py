"""Some days at some of a grid's sites: all that is read before a yield."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from pvlambert.engine.arrays import Floats
from pvlambert.weather.grids.conversions import Recipe, Stored
from pvlambert.weather.grids.fields import Field, stored_lengths
from pvlambert.weather.timeline import HOUR, Indices

_MOST_SITES, _DAYS, _FEWEST_ROWS = 8, 20, 96
_FEWEST_CHUNKS = 3  # along time, so that the sample has several seasons
# The sites on a first lattice, and on a finer one for when those are all dark or at sea.
_LATTICES = (9, 2**14)
_MOST_VALUES = 2**23


@dataclass(frozen=True, eq=False)
class Lattice:
    """Some rows, at evenly spaced positions along each dimension of the sites."""

    rows: Indices
    sites: Mapping[Hashable, range]
    _seen: dict[int, tuple[Field, xr.Variable]] = field(default_factory=dict)

    def beginning(self) -> "Lattice":
        """Return the first quarter of the rows, unless that is very few."""
        return Lattice(self.rows[: max(len(self.rows) // 4, _FEWEST_ROWS)], self.sites)

    def read(self, stored: Stored) -> xr.Variable:
        """Pieces are read once. Any other rows of them, such as those a step earlier, are NaN."""
        if not isinstance(stored, Field):
            taken = {dim: self.sites[dim] for dim in stored.dims}
            return stored[{d: slice(r.start, r.stop, r.step) for d, r in taken.items()}].compute()
        wanted = replace(stored.taking(self.rows), sites={d: self.sites[d] for d in stored.sites})
        if id(stored.pieces) not in self._seen:
            self._seen[id(stored.pieces)] = wanted, xr.Variable(stored.dims, wanted.read({}))
        seen, values = self._seen[id(stored.pieces)]
        if np.array_equal(seen.rows, wanted.rows):
            return values
        positions = {row: k for k, row in enumerate(seen.rows.tolist())}
        steps = np.array([positions.get(row, -1) for row in wanted.rows.tolist()])
        return xr.Variable(stored.dims, Field.of([values]).taking(steps).read({}))

    def telling_sites(self, light: Stored) -> Indices:
        """Return a few of the sites that have light, or if none has, of those that have values."""
        table = self.table(self.read(light))
        telling = (table > 0) if (table > 0).any() else ~np.isnan(table)
        return np.asarray(_evenly(np.flatnonzero(telling.any(axis=1)), _MOST_SITES))

    def table(self, variable: xr.Variable) -> Floats:
        """Return what was read with a row for each site, and a column for each time."""
        sizes = {dim: len(taken) for dim, taken in self.sites.items()} | {"time": len(self.rows)}
        spread = variable.set_dims(sizes)  # type: ignore[no-untyped-call]
        return np.array(spread.values, np.float64).reshape(-1, len(self.rows))

    def values(self, recipe: Recipe) -> Floats:
        return self.table(recipe.evaluate({n: self.read(v) for n, v in recipe.stored.items()}))

    def at_sites(self, value: Any) -> Floats:
        """Return a part of the site, such as the latitude, for each row of a table."""
        one_row = Lattice(self.rows[:1], self.sites)
        variable = value.variable if np.ndim(value) else xr.Variable((), value)
        return one_row.table(one_row.read(variable))[:, 0]

    def position(self, site: int) -> dict[Hashable, int]:
        index = np.unravel_index(site, [*map(len, self.sites.values())])
        return {dim: taken[k] for (dim, taken), k in zip(self.sites.items(), index, strict=True)}


def lit_lattice(
    light: Stored, sizes: Mapping[Hashable, int], count: int, step: np.timedelta64
) -> Lattice:
    """Return a lattice with light at some site, if one can be found."""
    rows = _whole_days(light, count, max(1, int(24 * HOUR // step)))
    for most in _LATTICES:
        lattice = Lattice(rows, _spaced(sizes, min(most, _MOST_VALUES // len(rows))))
        table = lattice.table(lattice.read(light))
        if (table > 0).any() or len(table) == np.prod([*sizes.values()]):
            break
    return lattice


def _whole_days(light: Stored, count: int, day: int) -> Indices:
    """Return the rows of days from all seasons, in few files or chunks: each has its cost."""
    starts, length = np.arange(0, count, day), 0
    if isinstance(light, Field):
        length = stored_lengths(light.pieces[0])["time"]
        if length <= day and len(light.pieces) >= _FEWEST_CHUNKS:
            length = int(np.diff(light.firsts).max())
    if isinstance(light, Field) and length > day:
        chunks = light.edges(length).searchsorted(starts, "right")
        wanted = max(_FEWEST_CHUNKS, -(-_DAYS * day // length))
        starts = starts[np.isin(chunks, _evenly(np.unique(chunks), wanted))]
    # With one row more, each change from row to row in a day is seen.
    rows = np.unique(_evenly(starts, _DAYS)[:, None] + np.arange(day + 1))
    return np.asarray(rows[rows < count])


def _evenly(values: Any, most: int) -> Any:
    """Return so many values, from the middles of equal parts."""
    if len(values) <= most:
        return values
    return values[((np.arange(most) + 0.5) * len(values) / most).astype(np.intp)]


def _spaced(sizes: Mapping[Hashable, int], most: int) -> dict[Hashable, range]:
    taken, shortest_first = {}, sorted(sizes, key=sizes.__getitem__)
    for k, dim in enumerate(shortest_first):
        count = min(sizes[dim], max(1, round(most ** (1 / (len(sizes) - k)))))
        apart = sizes[dim] // count
        first = (sizes[dim] - 1 - apart * (count - 1)) // 2
        taken[dim], most = range(first, first + apart * count, apart), most // count
    return {dim: taken[dim] for dim in sizes}

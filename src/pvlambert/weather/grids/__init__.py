"""The weather of many sites: from a Dataset, or from the files of an archive."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from pvlambert.tables.text import naming
from pvlambert.weather.archives import Member
from pvlambert.weather.grids.one_site import as_table
from pvlambert.weather.grids.parts import MOST_STEPS, Part
from pvlambert.weather.grids.providers import with_nsrdb_axes
from pvlambert.weather.grids.route import from_parts
from pvlambert.weather.grids.sites import with_names_as_text
from pvlambert.weather.options import Options
from pvlambert.weather.route import settle

_MOST_TIMES = 5 * MOST_STEPS  # each variable may have files of its own


def from_dataset(data: xr.Dataset, options: Options) -> dict[str, Any]:
    """Return the fields of a `Weather`."""
    if source := as_table(data, options):
        return settle(source, options)
    return from_parts([_part("the Dataset", data, options)], options, "Dataset")


def from_members(members: Sequence[Member], options: Options) -> dict[str, Any]:
    """Return the fields of a `Weather`. Nothing is read but the coordinates and a sample."""
    from pvlambert.weather.grids.opening import open_member

    parts, times = {}, 0
    for member in members:
        with naming(str(member) if len(members) > 1 else ""):
            parts[member] = _part(str(member), open_member(member), options)
        times += len(parts[member].times) if parts[member].dim else 0
        if times > _MOST_TIMES:
            raise ValueError(
                f"the files have over {_MOST_TIMES:,} times in all, which is the limit"
            )
    # A folder may also hold the results of an earlier yield.
    parts = {member: one for member, one in parts.items() if not _is_our_result(one.data)} or parts
    format = "Zarr" if members[0].kind == "Zarr" else "netCDF"
    try:
        fields = from_parts([*parts.values()], options, format)
    except TypeError as error:  # in a file, the wrong type is bad input
        raise ValueError(str(error)) from None
    if isinstance(fields["data"], xr.Dataset):
        fields["_files"] = tuple(member.path for member in parts)
    return fields


def _part(name: str, data: xr.Dataset, options: Options) -> Part:
    return with_names_as_text(Part.of(name, with_nsrdb_axes(data), options))


def _is_our_result(data: xr.Dataset) -> bool:
    return str(data.attrs.get("source")).startswith("pvlambert ")

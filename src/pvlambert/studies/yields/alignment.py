"""Lays the values of a plant's parts against each other: modules, planes, sites, and then time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.align import Group, align_groups, shown
from pvlambert.engine.arrays import Inputs, is_pandas, is_xarray
from pvlambert.engine.frame import Axis, Frame, Framed, same_labels
from pvlambert.modules.base import module_names
from pvlambert.plant.inverters import InverterCatalogue
from pvlambert.plant.layout import Section
from pvlambert.plant.options import Plant
from pvlambert.plant.steps import Steps


class Alignment(NamedTuple):
    """`options` names the inputs that are not the weather's, and `sites` are the weather's axes."""

    frame: Frame
    inputs: dict[str, Any]
    options: list[str]
    sites: tuple[int, ...]


def align_plant(plant: Plant, steps: Steps, sections: Sequence[Section], named: bool) -> Alignment:
    def gathered(group: str) -> dict[str, Any]:
        return {
            section.prefix + name: steps.along_time(shown(name), value)
            for section in sections
            for part in section.parts
            for name, value in getattr(part, group).items()
        }

    modules, designs, planes = map(gathered, ("modules", "designs", "planes"))
    weather = {name: value for part in sections[0].parts for name, value in part.weather.items()}
    options = modules | designs | planes
    designs |= {name: planes.pop(name) for name in _samples_among(planes, modules | designs)}
    labelled = steps.is_grid or any(map(_has_dimensions, options.values()))
    names = _catalogue_names(plant)
    if isinstance(plant.inverter, InverterCatalogue):
        if named or labelled or names is not None:
            designs |= _by_inverter(plant.inverter, designs)
        else:  # it lies along the last of the module's axes
            names = plant.inverter.names
    frame, inputs, places = align_groups(
        Group(modules, "module", names, designs),
        Group(planes, "site" if labelled and not steps.is_grid else "orientation"),
        Group(weather, "site", timed=True),
        named=named,
    )
    sites = {k for name in weather for k in places[name]} - {len(frame.axes) - 1}
    return Alignment(frame, inputs, [*options], tuple(sorted(sites)))


def _has_dimensions(value: Any) -> bool:
    return is_xarray(value) or (isinstance(value, Framed) and value.frame.style == "xarray")


def _samples_among(planes: Inputs, others: Inputs) -> list[str]:
    """Name the planes' values that are on the same index of samples as a module's or a design's."""

    def indexes(values: Inputs) -> list[Any]:
        return [value.index for value in values.values() if is_pandas(value) and value.ndim == 1]

    shared = [a for a in indexes(planes) if any(same_labels(a, b) for b in indexes(others))]
    if not shared:
        return []
    # A bare array of that length broadcasts with those Series, so it goes with them.
    positional = (name for name, value in planes.items() if not _has_dimensions(value))
    return [name for name in positional if getattr(planes[name], "shape", ()) == shared[0].shape]


def _catalogue_names(plant: Plant) -> Any:
    each = (module_names(array.module) for array in plant.arrays.values())
    first, *others = [names for names in each if names is not None] or [None]
    if not all(np.array_equal(first, names) for names in others):
        raise ValueError("arrays that each have a catalogue of modules must have the same one")
    return first


def _by_inverter(inverters: InverterCatalogue, values: Inputs) -> dict[str, Framed]:
    """Give the fields of a catalogue of inverters a dimension of their own."""
    import pandas as pd

    frame = Frame((Axis(len(inverters), "inverter", pd.Index(inverters.names)),), "xarray")
    listed = (name for name in inverters._values() if type(values[name]) is np.ndarray)
    return {
        name: Framed(frame, values[name]) for name in listed if values[name].shape == frame.shape
    }

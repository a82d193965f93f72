"""Lays inputs against each other in one frame. These are the only rules for labels.

- DataArrays meet by the names of their dimensions. Other arrays run along the last axes.
- Labels that meet must be equal. Labels that name a catalogue's modules are put in its order.
- A Series goes to the dimension that has its labels or its index's name, and one on times runs
  along time.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.arrays import BARE, are_bare, as_floats, broadcast_shape, is_lazy, is_xarray
from pvlambert.engine.frame import (
    SCALAR,
    Axis,
    Frame,
    Framed,
    Style,
    framed,
    holds_times,
    same_labels,
)

_NOWHERE: tuple[int, ...] = ()


class Group(NamedTuple):
    """Values that broadcast together. One group's axes come after those of the group before.

    Attributes
    ----------
    stem
        Among DataArrays, the name for the group's axes that have none. By default they are refused.
    names
        Those of a catalogue, which lies along the group's last axis.
    beside
        Further values that broadcast with the group, and whose own dimensions come after.
    timed
        Whether the group's last axis is time.
    """

    values: Mapping[str, Any]
    stem: str | None = None
    names: Any = None
    beside: Mapping[str, Any] = {}
    timed: bool = False


class Aligned(NamedTuple):
    """A frame, its inputs as floats or bare arrays of its rank, and where each one's axes went."""

    frame: Frame
    inputs: dict[str, Any]
    places: dict[str, tuple[int, ...]]


@dataclass(eq=False)
class _Axis:
    """An axis that is still being settled."""

    dim: Hashable = None
    length: int | None = None  # None while all that lie along it could stretch
    labels: Any = None
    owner: str = ""  # whose labels those are
    names: Any = None


def align(values: Mapping[str, Any], names: Any = None) -> Aligned:
    """Broadcast some values together, as a pointwise function does."""
    if aligned := _align_bare(values):
        return aligned
    aligner = _Aligner([Group(values, names=None if np.size(names) == 1 else names)])
    aligned = aligner.finish()
    frames = [value.frame for value in aligner.given.values()]
    if aligned.frame.style == "pandas" and not any(
        frame.style == "pandas" and frame.shape == aligned.frame.shape for frame in frames
    ):  # broadcast past the labels, as NumPy would
        return aligned._replace(frame=replace(aligned.frame, style="numpy"))
    return aligned


def _align_bare(values: Mapping[str, Any]) -> Aligned | None:
    """Broadcast as NumPy does, several times quicker, if nothing has labels."""
    inputs, shaped = dict(values), {}
    for name, value in values.items():
        if type(value) is float:
            continue
        if type(value) in BARE:
            inputs[name] = shaped[name] = as_floats(shown(name), value)
        elif type(value) is Framed and value.frame.style == "numpy":
            inputs[name], shaped[name] = value.data, value.frame
        else:
            return None
    shape = broadcast_shape(shaped)
    places = dict.fromkeys(values, _NOWHERE)
    for name, value in shaped.items():
        missing = len(shape) - len(getattr(value, "shape", ()))
        places[name] = tuple(range(missing, len(shape)))
        if inputs[name] is None:
            del inputs[name]
        elif missing and type(inputs[name]) is not float:
            inputs[name] = inputs[name][(None,) * missing]
    return Aligned(Frame(tuple(map(Axis, shape))) if shape else SCALAR, inputs, places)


def check_together(values: Mapping[str, Any]) -> None:
    """Refuse a record's fields if their shapes clash. Labels are compared when they are used."""
    if are_bare(values) or not any(map(is_xarray, values.values())):
        broadcast_shape(values)


def align_groups(*groups: Group, named: bool = False) -> Aligned:
    """Lay groups one after another, with any time last. `named` asks for DataArrays in any case."""
    return _Aligner(groups, named).finish()


def shown(name: str) -> str:
    """Return an input's name as the user wrote it, with no prefix."""
    return name.rpartition(".")[2]


class _Aligner:
    def __init__(self, groups: Sequence[Group], named: bool = False) -> None:
        values = {
            n: v for group in groups for n, v in (*group.values.items(), *group.beside.items())
        }
        self.values = values
        self.given = {n: framed(shown(n), v) for n, v in values.items() if type(v) is not float}
        self.named = named or any(v.frame.style == "xarray" for v in self.given.values())
        self.placed: dict[str, list[_Axis]] = {name: [] for name in self.given}
        self.by_dim: dict[Hashable, _Axis] = {}
        self.time = self._time_axis(groups)
        order = [axis for group in groups for axis in self._add(group)]
        self.axes = list(dict.fromkeys([*order, *([self.time] if self.time else [])]))

    def _time_axis(self, groups: Sequence[Group]) -> _Axis | None:
        timed = [group for group in groups if group.timed]
        if not timed:
            return None
        frames = [self.given[name].frame for name in timed[0].values if name in self.given]
        dims = list(dict.fromkeys(d for frame in frames for d in frame.dims if d is not None))
        dim: Hashable = "time"
        if dims and "time" not in dims:
            if len(dims) > 1 or len({frame.shape for frame in frames if frame.axes}) > 1:
                raise ValueError(
                    f'the weather needs a dimension named "time", but has {tuple(dims)}'
                )
            dim = dims[0]
        return self.by_dim.setdefault(dim, _Axis(dim))

    def _add(self, group: Group) -> list[_Axis]:
        """Place a group's values. Return its axes, less time."""
        arrays = [
            [n for n in part if n in self.given and self.given[n].frame.axes]
            for part in (group.values, group.beside)
        ]
        own = self._place_by_name(arrays[0])
        if group.names is not None:
            own = self._catalogue(group, own)
        further = self._place_by_name(arrays[1])
        dims = {axis.dim: axis for axis in (*own, *further)} if self.named else {}
        for name in (*arrays[0], *arrays[1]):  # a Series whose index names a dimension
            frame = self.given[name].frame
            if (
                frame.style == "pandas"
                and len(frame.axes) == 1
                and frame.axes[0].labels.name in dims
            ):
                self.placed[name] = [dims[frame.axes[0].labels.name]]
        along = own if group.names is None else [axis for axis in own if axis.names is not None]
        along = self._place_by_position(arrays[0], along, group, group.stem)
        stem = "option" if self.named else group.stem
        along = self._place_by_position(arrays[1], along or further, group, stem)
        for name in (*arrays[0], *arrays[1]):
            self._meet(name, [*arrays[0], *arrays[1]])
        return [axis for axis in (*along, *own, *further) if axis is not self.time]

    def _catalogue(self, group: Group, own: list[_Axis]) -> list[_Axis]:
        """Add the catalogue's axis to a group's own: "module", or in a pointwise call the last."""
        if group.stem is None and own and "module" not in self.by_dim:
            axis = own[-1]
        else:
            axis = self.by_dim.setdefault("module", _Axis("module"))
        axis.names, axis.length = group.names, len(group.names)
        return own if axis in own else [axis, *own]

    def _place_by_name(self, names: Sequence[str]) -> list[_Axis]:
        found: list[_Axis] = []
        for name in names:
            dims = self.given[name].frame.dims
            if None not in dims:
                self.placed[name] = [self.by_dim.setdefault(dim, _Axis(dim)) for dim in dims]
                found += self.placed[name]
        return [axis for axis in dict.fromkeys(found) if axis is not self.time]

    def _place_by_position(
        self, names: Sequence[str], along: list[_Axis], group: Group, stem: str | None
    ) -> list[_Axis]:
        """Run the arrays that have no dimensions along some axes. Return those, and any new."""
        along, new = list(along), list[_Axis]()
        for name in (name for name in names if not self.placed[name]):
            axes = self.given[name].frame.axes
            first: list[_Axis] = []
            last = [self.time] if self.time and group.timed else []
            if self.time and holds_times(axes[0].labels):
                first, last = [self.time], []
            elif self.time and holds_times(axes[-1].labels):
                last = [self.time]
            wanted = len(axes) - len(first) - len(last)
            if wanted > len(along) and self.named and stem is None:
                raise ValueError(
                    f"{shown(name)} has shape {self.given[name].frame.shape}, with more axes than "
                    f"the DataArrays beside it, {tuple(axis.dim for axis in along)}; give it as a "
                    "DataArray too"
                )
            while wanted > len(along):
                new.insert(0, _Axis())
                along.insert(0, new[0])
            self.placed[name] = [*first, *along[len(along) - wanted :], *last]
        for k, axis in enumerate(new if self.named else ()):
            axis.dim = stem if len(new) == 1 and stem not in self.by_dim else f"{stem}_{k}"
            if axis.dim in self.by_dim:
                raise ValueError(f"the dimension {axis.dim!r} is taken; give DataArrays alone")
            self.by_dim[axis.dim] = axis
        for name in names:
            self._follow_labels(name, names)
        return along

    def _follow_labels(self, name: str, group: Sequence[str]) -> None:
        """Move a Series to another array's axis that has its labels, if that is the only one."""
        frame = self.given[name].frame
        if frame.style != "pandas" or len(frame.axes) > 1:
            return
        labels, matches = frame.axes[0].labels, []
        for other in group:
            theirs = self.given[other].frame
            if theirs.style == "xarray" or (len(theirs.axes) > 1 and holds_times(labels)):
                for axis, place in zip(theirs.axes, self.placed[other], strict=True):
                    if axis.labels is not None and same_labels(axis.labels, labels):
                        matches.append(place)
        if len(set(matches)) == 1 and self.placed[name][0].dim != (labels.name or ()):
            self.placed[name] = matches[:1]

    def _meet(self, name: str, group: Sequence[str]) -> None:
        """Hold a value's lengths and labels against those of the axes that it lies along."""
        for k, axis in enumerate(self.placed[name]):
            if axis.names is not None:
                self.given[name] = _in_order(shown(name), self.given[name], k, axis.names)
            frame = self.given[name].frame
            length, dim, labels = frame.axes[k]
            if length == 1 and dim is None and (labels is None or len(frame.axes) > 1):
                continue
            if labels is not None and axis.labels is None:
                axis.labels, axis.owner = labels, name
            elif labels is not None and not same_labels(axis.labels, labels):
                raise ValueError(self._clash(axis, name))
            if length == 1 and dim is None:
                continue
            if axis.length not in (None, length):
                raise ValueError(self._misfit(axis, name, length, group))
            axis.length = length

    def _clash(self, axis: _Axis, name: str) -> str:
        # An argument comes before a batch, such as "the curves".
        first, second = sorted((axis.owner, name), key=lambda name: name.startswith("the "))
        pair = f"{shown(first)} and {shown(second)} have different indexes"
        if self.named:
            return f"{pair}, so there are two different values for {axis.dim!r}; align them first"
        ranks = {len(self.given[n].frame.axes) for n in (axis.owner, name)}
        hint = ". A Series runs along a DataFrame's columns; to_frame() makes it a column"
        return f"{pair}; align them first{hint * (len(ranks) > 1 and not self.time)}"

    def _misfit(self, axis: _Axis, name: str, length: int, group: Sequence[str]) -> str:
        if self.named or (axis is self.time and len(group) == 1):
            return f"{shown(name)} has {length} values along {axis.dim!r}, which has {axis.length}"
        met = dict.fromkeys([*(n for n in self.placed if axis in self.placed[n]), *group])
        listing = ", ".join(f"{shown(n)} {self.given[n].frame.shape}" for n in met)
        return f"these shapes do not broadcast together: {listing}"

    def finish(self) -> Aligned:
        numbers = {axis: k for k, axis in enumerate(self.axes)}
        inputs, places = dict(self.values), dict.fromkeys(self.values, _NOWHERE)
        for name, (_, data) in self.given.items():
            places[name] = tuple([numbers[axis] for axis in self.placed[name]])
            inputs[name] = spread_over(data, places[name], len(self.axes))
            if data is None:
                del inputs[name]
        frames = [value.frame for value in self.given.values()]
        style: Style = "pandas" if any(frame.style == "pandas" for frame in frames) else "numpy"
        style = "xarray" if self.named else style
        axes = tuple([self._settled(axis, style) for axis in self.axes])
        return Aligned(Frame(axes, style, *_merged_coords(frames, axes)), inputs, places)

    def _settled(self, axis: _Axis, style: Style) -> Axis:
        length, labels = 1 if axis.length is None else axis.length, axis.labels
        for name, placed in self.placed.items() if length == 1 and labels is None else ():
            if axis in placed and labels is None:  # a table's single row or column
                labels = self.given[name].frame.axes[placed.index(axis)].labels
        others = (a for a in self.axes if a is not self.time)
        named = style == "xarray" or any(other.labels is not None for other in others)
        if labels is None and axis.names is not None and axis.dim == "module" and named:
            import pandas as pd

            labels = pd.Index(axis.names, dtype=object if style == "xarray" else None)
        fits = labels is not None and len(labels) == length
        return Axis(length, axis.dim if self.named else None, labels if fits else None)


def spread_over(data: Any, places: Sequence[int], rank: int) -> Any:
    """Move an array's first axes to their `places` among `rank` axes. Any others stay last."""
    if not getattr(data, "ndim", 0) and not is_lazy(data):
        return data
    order = sorted(range(len(places)), key=places.__getitem__)
    if order != sorted(order):
        data = data.transpose(*order, *range(len(places), data.ndim))
    if len(places) == rank:
        return data
    return data[tuple([slice(None) if k in places else None for k in range(rank)])]


def in_catalogue_order(name: str, value: Any, names: Any) -> Any:
    """Return a labelled field of a catalogue, sorted by its names if it runs along the modules."""
    given = framed(name, value)
    dims, last = given.frame.dims, given.frame.axes[-1:]
    if "module" in dims or (last and last[0].dim is None and not holds_times(last[0].labels)):
        k = dims.index("module") if "module" in dims else len(dims) - 1
        ordered = _in_order(name, given, k, names)
        return value if ordered is given else ordered.frame.label(ordered.data, name)
    return value


def _in_order(name: str, value: Framed, k: int, names: Any) -> Framed:
    """Sort axis `k` of a value by a catalogue's names. pandas' default numbering is no label."""
    frame, own = value.frame, value.frame.axes[k]
    if own.labels is None or (own.length == 1 and own.dim is None and len(frame.axes) > 1):
        return value
    labels, numbers = own.labels, np.arange(own.length)
    if np.array_equal(labels, names) or np.array_equal(labels, numbers):
        return value
    order = labels.get_indexer(names) if labels.is_unique else np.array([-1])
    if (order < 0).any():
        lacking = f"lacks {names[np.argmin(order)]!r}" if labels.is_unique else "repeats one"
        raise ValueError(
            f"{name} and the catalogue have different indexes: it runs along the modules, so its "
            f"labels must be their names, but it {lacking}; align them first"
        )
    axes = (*frame.axes[:k], Axis(len(order), own.dim, labels[order]), *frame.axes[k + 1 :])
    coords = {
        label: coord.isel({own.dim: order}, missing_dims="ignore")
        for label, coord in frame.coords.items()
        if label != own.dim
    }
    indexes = {label: index for label, index in frame.indexes.items() if label != own.dim}
    data = None if value.data is None else value.data[(*[slice(None)] * k, order)]
    return Framed(Frame(axes, frame.style, coords, indexes), data)


def _merged_coords(frames: Sequence[Frame], axes: Sequence[Axis]) -> tuple[Any, Any]:
    """Keep the coordinates on which all DataArrays agree, as xarray's arithmetic does."""
    coords: dict[Hashable, Any] = {}
    indexes: dict[Hashable, Any] = {}
    dims, clashing = {axis.dim for axis in axes}, set()
    for frame in frames:
        for name, coord in frame.coords.items():
            if name in indexes or (name in dims and coord.dims != (name,)):
                continue
            if name in frame.indexes:
                coords[name], indexes[name] = coord, frame.indexes[name]
            elif coords.setdefault(name, coord) is not coord and not coord.equals(coords[name]):
                clashing.add(name)
    return {n: c for n, c in coords.items() if n in indexes or n not in clashing}, indexes

"""Flattens a circuit to the tables that the kernel reads, and runs tasks on all threads."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.circuit.kernels import assembly, entry, network
from pvlambert.devices.diodes import Diode
from pvlambert.engine.align import align
from pvlambert.engine.arrays import Floats, Inputs, are_bare, computed, is_lazy
from pvlambert.engine.blocks import Box
from pvlambert.engine.frame import Frame
from pvlambert.engine.memory import require_memory
from pvlambert.engine.runner import each_box
from pvlambert.physics.junction import Device
from pvlambert.simd.lanes import LANES

Indices = NDArray[np.int64]

_DEVICE = {name: Device._field_defaults.get(name, 0.0) for name in Device._fields}
_GROUP = {"resistance": 0.0, "offset": 0.0, "floor": -math.inf}
_CHUNK = 2**19  # evaluations of a part: some milliseconds of work
_WAY_OUT = "Solve fewer cases or points at a time."


class Wiring(NamedTuple):
    """A device or a group, as the kernel sees it.

    Attributes
    ----------
    frame, values
        The batch of cases, and floats or arrays of its rank.
    places
        For each part, the axes of the frame that its own lie along.
    joins
        Whether it joins the last axis of its first part, which then has no place.
    """

    kind: int
    frame: Frame
    values: Inputs
    parts: Sequence["Wiring"] = ()
    places: Sequence[Sequence[int]] = ()
    joins: bool = False
    is_bypass: bool = False


def device_wiring(device: Diode, kind: int = network.CELL) -> Wiring:
    values = vars(device)
    if not are_bare(values) and any(map(is_lazy, values.values())):
        values = vars(replace(device, **{n: computed(v) for n, v in values.items()}))  # checked
    frame, inputs, _ = align(values)
    return Wiring(kind, frame, inputs)


class Plan:
    """A circuit's tables. It holds every array whose address they give."""

    def __init__(self, wiring: Wiring) -> None:
        self._rank = len(wiring.frame.shape)
        self._wirings: list[Wiring] = []
        self._blocks: list[list[int]] = []
        self._parts: list[int] = []
        self._constants: list[list[float]] = []
        self._sources: list[tuple[int, Floats, Sequence[int]]] = []
        self.size = self._groups = self._edges = self._depth = 0
        axes: Sequence[int] = range(self._rank)
        self._add(Wiring(network.SERIES, wiring.frame, {}, [wiring], [axes]), axes, [], 1)
        self._sided = any("reverse_shunt" in each.values for each in self._wirings)
        require_memory((self.size,), 64, "The circuit has too many cells.")
        width = max(map(len, self._blocks))
        sources = np.zeros((len(self._sources), self._rank + width), np.int64)
        for row, (column, array, axes) in zip(sources, self._sources, strict=True):
            row[:2] = column, array.ctypes.data
            for axis, length, stride in zip(axes, array.shape, array.strides, strict=True):
                row[2 + axis] = stride * (length > 1)
        self._tables = (
            np.array(wiring.frame.shape, np.int64),
            np.array([block + [1] * (width - len(block)) for block in self._blocks], np.int64),
            np.array(self._parts, np.int64),
            np.array(self._constants),
            sources,
        )

    def _add(
        self,
        wiring: Wiring,
        axes: Sequence[int],
        lengths: list[int],
        depth: int,
        reverse_shunt: tuple[Any, Sequence[int]] = (0.0, ()),
    ) -> int:
        """Add the blocks of a part, its own last. Return how many devices they stand for.

        A cell's `reverse_shunt` is that of its group, and comes with that group's axes.
        """
        values = dict(wiring.values)
        for_cells = values.pop("reverse_shunt", 0.0), axes
        members: list[int] = []
        devices, size = 0, math.prod(lengths)
        for part, places in zip(wiring.parts, wiring.places, strict=True):
            inner, repeats = [axes[place] for place in places], lengths
            if wiring.joins and not members:
                inner, repeats = (
                    [*inner, self._rank + len(lengths)],
                    [*lengths, part.frame.shape[-1]],
                )
            devices += self._add(part, inner, repeats, depth + 1, for_cells)
            members.append(len(self._blocks) - 1)
        first_source = len(self._sources)
        values = {**(_GROUP if members else _DEVICE), **values}
        constants: list[Any] = [*values.values(), *[0.0] * (network.KIND - len(values))]
        if wiring.kind == network.CELL:
            constants[network.REVERSE_SHUNT] = reverse_shunt[0]
        for column, value in enumerate(constants):
            if type(value) is not float:
                along = reverse_shunt[1] if column == network.REVERSE_SHUNT else axes
                self._sources.append((column, value, along))
                constants[column] = 0.0
        spans = len(self._parts), len(self._parts) + len(members), first_source, len(self._sources)
        self._blocks.append([wiring.kind, self.size, size, *spans, len(lengths), *lengths])
        self._wirings.append(wiring)
        self._constants.append(constants)
        self._parts += members
        self.size += size
        self._groups += size if members else 0
        self._edges += devices  # parts can dissolve into a group down to their devices
        self._depth = max(self._depth, depth)
        return devices or size

    def run(self, task: int, cases: Any, given: Sequence[Any], width: int) -> Floats:
        """Broadcast case numbers with a task's arguments. The results are on a new last axis."""
        cases = np.asarray(cases, np.int64)
        shape = np.broadcast(cases, *given).shape
        require_memory(shape, 2 * width, _WAY_OUT)
        # The axes along which the case changes go first, so that each case is assembled once.
        padded = (1,) * (len(shape) - cases.ndim) + cases.shape
        order = sorted(range(len(shape)), key=lambda axis: padded[axis] == 1)
        views = [np.broadcast_to(v, shape).transpose(order) if np.ndim(v) else v for v in given]
        cases, code = cases.ravel(), entry.routine_addresses(self._sided)
        points = math.prod(shape) // max(1, cases.size)
        out = np.full((cases.size, points, width), np.nan)
        cost = (self.size + 64) * 2 ** max(0, self._depth - 7)  # deep ones nest their searches
        budget = max(1, _CHUNK // cost // LANES)
        across = budget * (LANES if task == entry.LOADS else 1)

        def work(box: Box) -> None:
            target = out[box]
            start, count = box[0].start * points + box[1].start, target.size // width
            arguments = np.empty((count, len(views)))
            for column, view in enumerate(views):
                arguments[:, column] = view.flat[start : start + count] if np.ndim(view) else view
            arguments = arguments.reshape(*target.shape[:2], len(views))
            room = entry.workspace(self.size, self._depth, self._groups, self._edges)
            if not entry.solve(task, code, self._tables, *room, cases[box[0]], arguments, target):
                raise ArithmeticError("the search along this circuit's curve did not converge")

        each_box(work, (cases.size, points), min(across, budget * points))
        out = out.reshape(*(shape[axis] for axis in order), width)
        return out.transpose(*map(order.index, range(len(shape))), len(shape))

    def instances(self) -> tuple[Indices, Indices, Indices]:
        """Return the cells, the bypasses and the parts that those span, in the order written."""
        found: list[list[Indices]] = []  # for each block, the three with a row for each instance
        for wiring, block in zip(self._wirings, self._blocks, strict=True):
            size = block[assembly.SIZE]
            own = block[assembly.FIRST] + np.arange(size)[:, None]
            members = self._parts[block[assembly.FIRST_PART] : block[assembly.END_PART]]
            lists = [[own[:, : wiring.kind == network.CELL]], [own[:, :0]], [own[:, :0]]]
            if wiring.is_bypass:
                lists[1].append(own)
                lists[2].append(own - own[0] + self._blocks[members[0]][assembly.FIRST])
            for member in members:
                for arrays, array in zip(lists, found[member], strict=True):
                    arrays.append(array.reshape(size, array.size // size))
            found.append([np.hstack(arrays) for arrays in lists])
        cells, bypasses, spanned = found[-1]
        return cells[0], bypasses[0], spanned[0]

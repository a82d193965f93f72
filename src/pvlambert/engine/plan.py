"""The order of a grid's loops, and the driver's tables for it. No value plays a part.

So a plan serves every call whose arrays are laid out alike.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.engine.blocks import Shape
from pvlambert.engine.code import Code
from pvlambert.engine.program import Program, joint_span
from pvlambert.simd import driver
from pvlambert.simd.addresses import address_of
from pvlambert.simd.gather import Integers

TILE = 512
SLOT = 32 * TILE  # the most points in one partial result of a reduction

_SHORTEST_RUN = 256, 4096  # the points under one repeat, for compiled stages and for Python's

# For each row that is given as an array: the row, and the array's shape, strides and item size.
Layouts: TypeAlias = tuple[tuple[int, Shape, Shape, int], ...]


def layouts_of(values: Sequence[Any]) -> Layouts:
    arrays = [(row, values[row]) for row in _places_of_arrays(*map(type, values))]
    return tuple([(row, a.shape, a.strides, a.itemsize) for row, a in arrays if a.ndim])


@lru_cache(maxsize=256)
def _places_of_arrays(*types: type) -> list[int]:
    return [place for place, kind in enumerate(types) if kind is np.ndarray]


def spans_of(program: Program, layouts: Layouts) -> tuple[int, ...]:
    """Return the axes along which each row varies, as bits, with the last axis lowest."""
    spans = [0] * program.row_count
    for row, shape, strides, _ in layouts:
        for length, stride in zip(shape, strides, strict=True):
            spans[row] = 2 * spans[row] + (length > 1 and stride != 0)
    for step in program.steps:
        span = joint_span(spans, step.reads)
        for row in step.writes:
            spans[row] = span
    return tuple(spans)


class Sink(NamedTuple):
    """An array that takes a row: its values, or with a `fold` its states, by slot."""

    array: Floats
    fold: int = driver.STORE
    weight: int = 0  # a row


class Order(NamedTuple):
    """What decides the order of the loops.

    Attributes
    ----------
    done
        The numbers of the steps that have been run already.
    free
        How many of the first axes may become repeats.
    stepping
        Whether the first axis is the slowest repeat in any case.
    """

    shape: Shape
    done: frozenset[int]
    free: int
    stepping: bool


class Plan:
    """How the driver walks a grid.

    Attributes
    ----------
    spans
        As from `spans_of`.
    repeats
        The first axes, along which a costly stage is constant. Each tile is solved for all of
        them in turn, in this order, so that such a stage runs once a tile.
    points
        Those under one repeat.
    """

    def __init__(self, program: Program, layouts: Layouts, order: Order, fuse: bool) -> None:
        self.program, self.fused = program, fuse
        self.shape, self.rank = order.shape or (1,), len(order.shape)
        self.spans = spans_of(program, layouts)
        self.repeats = self._choose_repeats(order)
        count = len(self.repeats)
        self.points = math.prod(self.shape[count:])
        self.lengths = np.array(self._in_order(self.shape), np.int64)
        self.tile = SLOT if program.has_python else TILE if program.keep < 0 else 2 * TILE

        along_tiles = 2 ** (len(self.shape) - count) - 1
        rates = tuple(span if span & along_tiles else 0 for span in self.spans)
        self.code: Code = program.derived(Code, order.done, rates, fuse)

        late = (int(program.is_late(row)) for row in program.wanted)
        self._results = list(zip(self.code.results, late, strict=True))
        self._arrays = [row for row, *_ in layouts if row in self.code.given]
        self._numbers = [row for row in self.code.given if row not in self._arrays]
        self._number_rows = np.array(self._numbers, np.intp)
        sources = [
            [row, 0, size, *self._strides(shape, strides, len(self.shape))]
            for row, shape, strides, size in layouts
            if row in self._arrays
        ]
        width = driver.SOURCE_STRIDES + len(self.shape)
        self._sources = np.array(sources, np.int64).reshape(-1, width)

    def _choose_repeats(self, order: Order) -> list[int]:
        program, rank, count = self.program, len(self.shape), 0
        steps = (step for number, step in enumerate(program.steps) if number not in order.done)
        spans = [joint_span(self.spans, step.reads) for step in steps]
        if program.keep >= 0:
            spans.append(self.spans[program.keep])
        bits = [2 ** (rank - 1 - axis) for axis in range(rank)]
        for axis in range(order.free):
            long = math.prod(self.shape[axis + 1 :]) >= _SHORTEST_RUN[program.has_python]
            saves = any(span & (bits[axis] - 1) and not span & bits[axis] for span in spans)
            if long and saves and self.shape[axis] > 1:
                count = axis + 1
        # The axis that moves the most stages changes least often.
        repeats = sorted(range(count), key=lambda k: -sum(span & bits[k] > 0 for span in spans))
        return [0, *(axis for axis in repeats if axis)] if order.stepping else repeats

    def _in_order(self, by_axis: Sequence[int]) -> list[int]:
        return [*(by_axis[axis] for axis in self.repeats), *by_axis[len(self.repeats) :]]

    def _strides(self, shape: Shape, strides: Shape, rank: int) -> list[int]:
        """Return an array's byte strides along `rank` axes, in the driver's order."""
        own = [stride if length > 1 else 0 for length, stride in zip(shape, strides, strict=True)]
        return self._in_order([0] * (rank - len(shape)) + own)

    def locate(self, values: Sequence[Any]) -> tuple[Integers, Floats]:
        """Return the table of the arrays that are read, and the value of each constant row."""
        sources, constants = self._sources.copy(), np.zeros(self.code.row_count)
        sources[:, driver.START] = [address_of(values[row]) for row in self._arrays]
        constants[self._number_rows] = [values[row] for row in self._numbers]
        return sources, constants

    def sink_table(self, sinks: Sequence[Sink]) -> Integers:
        count, table = len(self.repeats), list[int]()
        for (row, late), (array, fold, weight) in zip(self._results, sinks, strict=True):
            weight = self.code.packed.get(weight, weight) if late else weight
            table += row, address_of(array), fold, weight, late
            if count:
                table += self._strides(array.shape, array.strides, array.ndim)[:count]
        return np.array(table, np.int64).reshape(-1, driver.SINK_STRIDES + count)

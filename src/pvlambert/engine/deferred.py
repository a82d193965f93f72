"""Inputs that stay where they are stored until a box of them is solved."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from pvlambert.engine.blocks import Box, Chunks, Shape

# What was read for one box. Inputs that come from the same place find their values here.
Memo: TypeAlias = dict[Any, Any]


class Source(Protocol):
    """An array that is read a box at a time, with its axes in the order in which it is stored."""

    @property
    def shape(self) -> Shape: ...

    @property
    def chunks(self) -> Chunks:
        """The lengths of the boxes in which it is best read."""

    @property
    def in_files(self) -> bool:
        """Whether another process can read it, with no need to be sent its values."""

    def part(self, box: Box) -> "Source": ...

    def read(self, memo: Memo) -> Any:
        """Return its values as a NumPy array of floats."""


@dataclass(frozen=True, eq=False)
class Deferred:
    """A view of a source, which can be aligned and cut like an array without being read.

    Attributes
    ----------
    axes
        The source's axis that each of its own stands for, or None for an added one of length 1.
    """

    source: Source
    axes: tuple[int | None, ...]

    @classmethod
    def of(cls, source: Source) -> "Deferred":
        return cls(source, tuple(range(len(source.shape))))

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @property
    def shape(self) -> Shape:
        lengths = self.source.shape
        return tuple(1 if axis is None else lengths[axis] for axis in self.axes)

    @property
    def chunks(self) -> Chunks:
        chunks = self.source.chunks
        return tuple((1,) if axis is None else chunks[axis] for axis in self.axes)

    def transpose(self, *order: Any) -> "Deferred":
        return Deferred(self.source, tuple(self.axes[k] for k in np.ravel(order)))

    def __getitem__(self, key: tuple[slice | None, ...]) -> "Deferred":
        """Take a slice of each axis, and add an axis for each None."""
        box = [slice(0, length) for length in self.source.shape]
        axes, own = [], iter(self.axes)
        for cut in key:
            axis = None if cut is None else next(own)
            if cut is not None and axis is not None:
                box[axis] = slice(*cut.indices(box[axis].stop)[:2])
            axes.append(axis)
        return Deferred(self.source.part(tuple(box)), (*axes, *own))

    def read(self, memo: Memo) -> Any:
        values = self.source.read(memo).transpose([k for k in self.axes if k is not None])
        return values[tuple(None if axis is None else slice(None) for axis in self.axes)]


def read_inputs(inputs: Any) -> Any:
    """Return the inputs with an array in place of each that was deferred."""
    if not any_deferred(inputs):
        return inputs
    memo: Memo = {}
    return {n: v.read(memo) if type(v) is Deferred else v for n, v in inputs.items()}


def any_deferred(inputs: Any) -> bool:
    return Deferred in map(type, inputs.values())


def stored_chunks(inputs: Any, shape: Shape) -> Chunks:
    """Return the chunks of the largest deferred input, and whole axes where it does not vary."""
    deferred = [value for value in inputs.values() if type(value) is Deferred]
    largest = max(deferred, key=lambda value: np.prod(value.shape))
    return tuple(
        lengths if sum(lengths) == length else (length,)
        for lengths, length in zip(largest.chunks, shape, strict=True)
    )

"""A function and its inputs on a box of a grid: the unit that the runner hands out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from pvlambert.engine.align import shown
from pvlambert.engine.arrays import Inputs, as_input
from pvlambert.engine.blocks import Box, Shape, box_shape, cut, whole
from pvlambert.engine.deferred import read_inputs
from pvlambert.engine.errors import InvalidValue

Function: TypeAlias = Callable[[Inputs, Shape], Any]


@dataclass(frozen=True, eq=False)
class Work:
    """A function and its inputs on one box of a grid. It can be sent to another process.

    The function gets floats and NumPy arrays of the grid's rank, and then the box's shape, since
    no input need vary along every axis. A `Deferred` input is read when the work is called.

    Attributes
    ----------
    order
        If the grid is transposed, the user's axis that each of its axes stands for.
    """

    function: Function
    inputs: Inputs
    box: Box
    order: tuple[int, ...] = ()

    @classmethod
    def over(cls, shape: Shape, function: Function, inputs: Inputs) -> "Work":
        return cls(function, inputs, whole(shape))

    @property
    def shape(self) -> Shape:
        return box_shape(self.box)

    def part(self, box: Box) -> "Work":
        """Return a box of the whole grid."""
        return replace(self, inputs={n: cut(v, box) for n, v in self.inputs.items()}, box=box)

    def transposed(self, order: tuple[int, ...]) -> "Work":
        inputs = {n: v.transpose(order) if np.ndim(v) else v for n, v in self.inputs.items()}
        return Work(self.function, inputs, tuple(self.box[axis] for axis in order), order)

    def __call__(self) -> Any:
        try:
            return self.function(read_inputs(self.inputs), self.shape)
        except InvalidValue as error:
            index = [k + at.start for k, at in zip(error.index, self.box, strict=False)]
            if len(index) == len(self.order):
                index = [index[self.order.index(axis)] for axis in range(len(index))]
            raise error.at(tuple(index)) from None

    def with_blocks(self, blocks: Mapping[str, Any]) -> "Work":
        """Take the arrays that Dask has computed for this box."""
        converted = {name: as_input(shown(name), block) for name, block in blocks.items()}
        return replace(self, inputs={**self.inputs, **converted})

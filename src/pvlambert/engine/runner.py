"""Cuts work into boxes, and runs them here, on threads, as Dask arrays or on a cluster."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from pvlambert.engine.align import align, shown
from pvlambert.engine.arrays import Inputs, Values, are_bare, as_floats, as_input, is_lazy
from pvlambert.engine.blocks import Box, Shape, block_shape, box_shape, boxes, cut, whole
from pvlambert.engine.cluster import on_cluster
from pvlambert.engine.errors import InvalidValue
from pvlambert.engine.frame import Axis
from pvlambert.engine.threads import share_out

Function: TypeAlias = Callable[[Inputs, Shape], Any]
Pointwise: TypeAlias = Callable[[Inputs], Any]

# Is told each further share of a long run that is done. It may raise, to stop the run.
progress: ContextVar[Callable[[float], None]] = ContextVar("progress", default=lambda _: None)


@dataclass(frozen=True, eq=False)
class Work:
    """A function and its inputs on one box of a grid. It can be sent to another process.

    The function gets floats and NumPy arrays of the grid's rank, and then the box's shape, since
    no input need vary along every axis.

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
            return self.function(self.inputs, self.shape)
        except InvalidValue as error:
            index = [k + at.start for k, at in zip(error.index, self.box, strict=False)]
            if len(index) == len(self.order):
                index = [index[self.order.index(axis)] for axis in range(len(index))]
            raise error.at(tuple(index)) from None

    def with_blocks(self, blocks: Mapping[str, Any]) -> "Work":
        """Take the arrays that Dask has computed for this box."""
        converted = {name: as_input(shown(name), block) for name, block in blocks.items()}
        return replace(self, inputs={**self.inputs, **converted})


def compute(work: Work, tails: Sequence[Shape], consumed: int = 0, chunks: Any = None) -> list[Any]:
    """Return the function's arrays: now, or as Dask arrays if an input is one or `chunks` is given.

    Each has the grid's axes but the last `consumed`, and then those of its tail.
    """
    if chunks is None and not any(map(is_lazy, work.inputs.values())):
        return list(work())
    from pvlambert.engine import lazy

    return lazy.compute(work, tails, consumed, chunks)


def apply(
    function: Pointwise,
    values: Mapping[str, Any],
    outputs: Sequence[str],
    new_axis: tuple[str, int] | None = None,
    names: Any = None,
) -> Sequence[Values]:
    """Call a pointwise function on float64 arrays, and label its results like the values.

    With `new_axis`, a name and a length, each result has that axis last. `names` are those of a
    catalogue among the values.
    """
    if are_bare(values):
        results: Sequence[Values] = function({n: as_floats(shown(n), v) for n, v in values.items()})
        return results
    frame, inputs, _ = align(values, names)
    work = Work.over(frame.shape, _InFloat64(function), inputs)
    results = compute(work, [new_axis[1:] if new_axis else ()] * len(outputs))
    if new_axis:
        frame = frame.then(Axis(new_axis[1], new_axis[0]))
    return [frame.label(result, name) for name, result in zip(outputs, results, strict=True)]


@dataclass(frozen=True)
class _InFloat64:
    function: Pointwise

    def __call__(self, inputs: Inputs, shape: Shape) -> Any:
        return self.function({name: as_floats(name, x) for name, x in inputs.items()})


def each_box(work: Callable[[Box], object], shape: Shape, most: int) -> None:
    """Call `work` on all threads, with boxes of at most `most` points: some milliseconds each."""
    cuts = list(boxes(shape, block_shape(shape, most)))
    share_out(lambda k: work(cuts[k]), len(cuts))


@contextmanager
def stream(work: Work, cuts: Iterable[Box], client: Any = None) -> Iterator[Iterator[Any]]:
    """Yield the results of boxes in order, a few at a time, from here or from a Dask client.

    The end of the block stops the work.
    """
    advance, size = progress.get(), max(1, math.prod(work.shape))
    parts = map(work.part, cuts)

    def results() -> Any:
        done = ((p, p()) for p in parts) if client is None else on_cluster(client, parts, advance)
        with closing(done):
            for part, result in done:
                advance(math.prod(part.shape) / size)
                yield result

    with closing(results()) as each:
        yield each

"""Cuts work into boxes, and runs them here, on threads, as Dask arrays or on a cluster."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import Context, ContextVar
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np

from pvlambert.engine.align import align, shown
from pvlambert.engine.arrays import Inputs, Values, are_bare, as_floats, is_lazy
from pvlambert.engine.blocks import (
    Box,
    Chunks,
    Shape,
    block_shape,
    boxes,
    chunk_boxes,
)
from pvlambert.engine.cluster import alone, current_client, on_cluster
from pvlambert.engine.deferred import Deferred, any_deferred, stored_chunks
from pvlambert.engine.frame import Axis
from pvlambert.engine.memory import require_memory
from pvlambert.engine.threads import share_out, thread_count
from pvlambert.engine.work import Work

Pointwise: TypeAlias = Callable[[Inputs], Any]

# Is told each further share of a long run that is done. It may raise, to stop the run.
progress: ContextVar[Callable[[float], None]] = ContextVar("progress", default=lambda _: None)


def compute(work: Work, tails: Sequence[Shape], consumed: int = 0, chunks: Any = None) -> list[Any]:
    """Return the function's arrays: now, or as Dask arrays if an input is one or `chunks` is given.

    Each has the grid's axes but the last `consumed`, and then those of its tail. A function that
    consumes axes may get deferred inputs unread, for its reductions to read a chunk at a time.
    """
    if chunks is None and not any(map(is_lazy, work.inputs.values())):
        if not any_deferred(work.inputs):
            return list(work())
        return list(work.function(work.inputs, work.shape)) if consumed else _by_chunk(work, tails)
    from pvlambert.engine import lazy

    return lazy.compute(work, tails, consumed, chunks)


def lazy_chunks(work: Work) -> Chunks | None:
    """Return the `chunks` with which work that reads files stays lazy, if Dask is installed."""
    is_lazy_work = _reads_files(work) and find_spec("dask")
    return stored_chunks(work.inputs, work.shape) if is_lazy_work else None


def _by_chunk(work: Work, tails: Sequence[Shape]) -> list[Any]:
    """Fill the results of pointwise work, whose inputs are read a chunk at a time."""
    chunks = stored_chunks(work.inputs, work.shape)
    require_memory(work.shape, sum(map(math.prod, tails)))
    results: list[Any] = []
    with stream(work, chunk_boxes(chunks), reading_client(work)) as parts:
        for box, arrays in zip(chunk_boxes(chunks), parts, strict=True):
            if not results:  # laid out as the parts are, so that they are quick to copy
                shapes = (work.shape + tail for tail in tails)
                results = [np.empty_like(a, shape=s) for a, s in zip(arrays, shapes, strict=True)]
            for result, array in zip(results, arrays, strict=True):
                result[box] = array
    return results


def reading_client(work: Work) -> Any:
    """Return the current client, if its workers can read the deferred inputs for themselves."""
    return current_client() if _reads_files(work) else None


def _reads_files(work: Work) -> bool:
    return any(type(value) is Deferred and value.source.in_files for value in work.inputs.values())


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
        if client is not None:
            done = on_cluster(client, parts, advance)
        elif any_deferred(work.inputs):
            done = _on_threads(parts)
        else:  # each part shares its own tiles out
            done = ((part, part()) for part in parts)
        with closing(done):
            for part, result in done:
                advance(math.prod(part.shape) / size)
                yield result

    with closing(results()) as each:
        yield each


def _on_threads(parts: Iterator[Work]) -> Generator[tuple[Work, Any], None, None]:
    """Yield each part and its result, in order. A part has one thread, so reading runs on all."""
    threads, first = thread_count(), list(itertools.islice(parts, 2))
    parts = itertools.chain(first, parts)
    if threads == 1 or len(first) == 1:  # a new context, in which a part tells of no progress
        yield from ((part, Context().run(part)) for part in parts)
        return
    pool, pending = ThreadPoolExecutor(threads, "pvlambert"), deque[tuple[Work, Future[Any]]]()
    try:
        for part in parts:
            pending.append((part, pool.submit(alone, part)))
            if len(pending) > 2 * threads:
                oldest, future = pending.popleft()
                yield oldest, future.result()
        for part, future in pending:
            yield part, future.result()
    finally:
        pool.shutdown(cancel_futures=True)

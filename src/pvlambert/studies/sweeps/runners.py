"""Where the boxes of a sweep are solved: on this process's threads, or on a Dask cluster."""

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any, TypeVar

from pvlambert.engine.threads import single_thread
from pvlambert.studies.sweeps.grid import Grid

T = TypeVar("T")

_TASKS_A_THREAD = 3  # in flight: enough to keep workers busy, and a bound on memory
_SECONDS_TO_SETTLE = 5


def require_extra(package: str, purpose: str) -> None:
    if find_spec(package) is None:
        raise ModuleNotFoundError(
            f"{purpose} needs {package}, which comes with the extra 'dask' of pvlambert: "
            "pip install 'dask[array,distributed]' 'zarr>=3.1.6'"
        )


def current_client() -> Any:
    """Return the `distributed` client that Dask would use, or None."""
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].Client.current()
    return None


@dataclass(frozen=True)
class Runner:
    """Runs a task on each part of a grid, and reports the points done to `advance`."""

    client: Any = None
    advance: Callable[[int], None] = lambda _: None

    @contextmanager
    def results(self, task: Callable[[Grid], T], parts: Iterable[Grid]) -> Iterator[Iterator[T]]:
        """Yield the results, in order and a few at a time. The end of the block stops the work."""
        pending: deque[tuple[Grid, Any]] = deque()
        try:
            if self.client is None:
                yield (self._counted(part, task(part)) for part in parts)
            else:
                yield self._on_cluster(task, parts, pending)
        finally:
            _settle(future for _, future in pending)

    def _counted(self, part: Grid, result: T) -> T:
        self.advance(math.prod(part.shape))
        return result

    def _on_cluster(
        self, task: Callable[[Grid], T], parts: Iterable[Grid], pending: deque[tuple[Grid, Any]]
    ) -> Iterator[T]:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        def oldest() -> T:
            part, future = pending[0]
            try:
                result: T = future.result()
            except (KilledWorker, FutureCancelledError) as error:
                raise OSError(f"the cluster could not finish the sweep: {error}") from error
            pending.popleft()
            return self._counted(part, result)

        window = 0
        for part in parts:
            # Inside a partial, Dask does not search the part's arrays for tasks of its own.
            future = self.client.submit(partial(_sweep_part, task, part), pure=False)
            pending.append((part, future))
            if len(pending) > window:  # workers come and go
                window = _TASKS_A_THREAD * max(1, sum(self.client.nthreads().values()))
            while len(pending) > window:
                yield oldest()
        while pending:
            yield oldest()


def _settle(futures: Iterable[Any]) -> None:
    """Let tasks end before their folder is removed, since a running one cannot be stopped."""
    deadline = time.monotonic() + _SECONDS_TO_SETTLE
    for future in futures:
        with suppress(Exception):  # the reason for stopping is already on its way up
            future.exception(timeout=max(0.01, deadline - time.monotonic()))


def _sweep_part(task: Callable[[Grid], T], part: Grid) -> T:
    with single_thread():
        return task(part)

"""Runs work on a `distributed` cluster, a few tasks at a time."""

import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from typing import Any, TypeVar

from pvlambert.engine.threads import single_thread

W = TypeVar("W", bound=Callable[[], Any])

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
    with suppress(KeyError, AttributeError, ValueError):  # not imported, or no client
        return sys.modules["distributed"].Client.current()
    return None


def on_cluster(
    client: Any, parts: Iterable[W], advance: Callable[[float], None]
) -> Generator[tuple[W, Any], None, None]:
    """Yield each part and its result, in order. While it waits, `advance` may raise to stop it."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    pending: deque[tuple[W, Any]] = deque()

    def oldest() -> tuple[W, Any]:
        part, future = pending[0]
        while not future.done():
            advance(0.0)
            with suppress(TimeoutError, FutureCancelledError):
                future.exception(timeout=0.2)
        try:
            result = future.result()
        except (KilledWorker, FutureCancelledError) as error:
            raise OSError(f"the cluster could not finish the work: {error}") from error
        pending.popleft()
        return part, result

    try:
        window = 0
        for part in parts:
            # Inside a partial, Dask does not search the part's arrays for tasks of its own.
            pending.append((part, client.submit(partial(alone, part), pure=False)))
            if len(pending) > window:  # workers come and go
                window = _TASKS_A_THREAD * max(1, sum(client.nthreads().values()))
            while len(pending) > window:
                yield oldest()
        while pending:
            yield oldest()
    finally:  # let tasks end before their folder is removed, since a running one cannot be stopped
        deadline = time.monotonic() + _SECONDS_TO_SETTLE
        for _, future in pending:
            with suppress(Exception):  # the reason for stopping is already on its way up
                future.exception(timeout=max(0.01, deadline - time.monotonic()))


def alone(work: Callable[[], Any]) -> Any:
    """Run a task on one thread, since the scheduler owns the cores."""
    with single_thread():
        return work()

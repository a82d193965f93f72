"""Our own thread pool. Numba's `prange` aborts under concurrent callers or after a fork."""

import math
import operator
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress

from pvlambert.engine import quotas

_chosen: int | None = None
_pools: dict[int, ThreadPoolExecutor] = {}
_local = threading.local()

if hasattr(os, "register_at_fork"):  # a child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_pools.clear)


def set_threads(n: int | None) -> None:
    """Set how many threads pvlambert uses. Results do not depend on it.

    Parameters
    ----------
    n : int or None
        None restores the default: the CPUs that this process may run on, but no more than
        a container's quota or the environment variable ``NUMBA_NUM_THREADS``.
    """
    global _chosen
    if n is not None and operator.index(n) < 1:
        raise ValueError(f"the number of threads must be at least 1, not {n}")
    _chosen = None if n is None else operator.index(n)


def thread_count() -> int:
    if getattr(_local, "alone", False):
        return 1
    if _chosen is not None:
        return _chosen
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cpus = math.ceil(min(cpus, quotas.cpus()))
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cpus, int(limit))) if limit.isdecimal() else cpus


@contextmanager
def single_thread() -> Iterator[None]:
    """Keep work on the calling thread, where a scheduler such as Dask's owns the cores."""
    before, _local.alone = getattr(_local, "alone", False), True
    try:
        yield
    finally:
        _local.alone = before


def share_out(work: Callable[[int], object], count: int, most: int | None = None) -> None:
    """Call `work(k)` for every k below `count`, on the caller and on idle workers, `most` in all.

    Of several errors, that of the lowest k is raised, as in a loop. Each call should take a few
    milliseconds at most, since Ctrl-C waits for it.
    """
    threads = min(thread_count(), count, most or count) if count > 1 else 1
    if threads == 1:
        for k in range(count):
            work(k)
        return
    # Threads start far apart, or they would fault in the same pages of a fresh output.
    stretch = -(-count // threads)
    tickets = iter(range(stretch * threads))
    end = count
    errors: dict[int, Exception] = {}

    def draw(is_caller: bool) -> None:
        nonlocal end
        for ticket in tickets:
            k = ticket % threads * stretch + ticket // threads
            try:
                if k < end:
                    work(k)
            except Exception as error:
                errors[k] = error
                end = min(end, k)  # a lost update only costs some needless calls

    def stop() -> None:
        nonlocal end
        end = 0

    on_threads(draw, threads, stop)
    if errors:
        raise errors.pop(min(errors))


def on_threads(draw: Callable[[bool], None], threads: int, stop: Callable[[], None]) -> None:
    """Call `draw(True)` here and `draw(False)` on idle workers, on so many threads in all.

    Each call takes work until none is left, so a worker that has not begun by then is not needed.
    If one raises, as on Ctrl-C, `stop` must make the others end soon.
    """
    if threads == 1:
        draw(True)
        return

    def take_part(is_caller: bool) -> None:
        try:
            with single_thread():
                draw(is_caller)
        except BaseException:
            stop()
            raise

    futures: list[Future[None]] = []
    try:
        with suppress(RuntimeError):  # the interpreter is shutting down: the caller does it all
            pool = _pool(thread_count() - 1)
            futures.extend(pool.submit(take_part, False) for _ in range(threads - 1))
        take_part(True)
    except BaseException:
        stop()
        raise
    finally:
        started = [future for future in futures if not future.cancel()]
        wait(started)
    for future in started:
        future.result()


def _pool(workers: int) -> ThreadPoolExecutor:
    pool = _pools.get(workers)
    if pool is None:
        _pools.clear()  # the threads of a dropped pool end by themselves
        pool = _pools[workers] = ThreadPoolExecutor(workers, thread_name_prefix="pvlambert")
    return pool

"""Where a command's long work runs: here or on a cluster, with progress and a tidy stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from pvlambert.cli import output

_TICKS = 10**9


@contextmanager
def running(description: str) -> Iterator[None]:
    """Show the runner's progress, and stop between two of its boxes on Ctrl-C or SIGTERM.

    An exception straight from the handler could land inside a lock, so only a second signal raises.
    """
    from pvlambert.engine.runner import progress

    stopped = False

    def stop(*_: object) -> None:
        nonlocal stopped
        if stopped:
            raise KeyboardInterrupt
        stopped = True

    def advance(share: float) -> None:
        if stopped:
            raise KeyboardInterrupt
        show(round(_TICKS * share))

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        show = stack.enter_context(output.progress(description, _TICKS))
        stack.callback(progress.reset, progress.set(advance))
        yield
        advance(0.0)


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    from pvlambert.engine.cluster import require_extra

    require_extra("distributed", "--scheduler")
    from distributed import Client
    from distributed.comm.addressing import get_address_host_port

    try:
        if not scheduler.strip():
            raise ValueError("give an address such as tcp://HOST:8786")
        get_address_host_port(scheduler)  # a Client that fails on this takes a minute to close
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach the scheduler {scheduler!r}: {error}") from None
    with client:
        if not client.nthreads():
            click.echo("The cluster has no workers yet; waiting for one.", err=True)
        yield client

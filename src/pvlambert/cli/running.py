"""Where a command's long work runs: here or on a cluster, with progress and a tidy stop."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from pvlambert.cli import output

_TICKS = 10**9
_STOP_SIGNALS = [one for one in signal.Signals if one.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def _interrupt(*_: object) -> None:
    # A signal often comes twice, as from `timeout`, and the second must not cut the cleaning short.
    if not isinstance(sys.exception(), KeyboardInterrupt):
        raise KeyboardInterrupt


@contextmanager
def stopping_tidily(handler: Callable[..., None] = _interrupt) -> Iterator[None]:
    """Handle Ctrl-C, SIGTERM and a closed terminal alike: by default, as a `KeyboardInterrupt`."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _STOP_SIGNALS:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # as under `nohup`
                    stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def running(description: str) -> Iterator[None]:
    """Show the runner's progress, and on a signal stop between two of its boxes.

    An exception straight from the handler could land inside a lock, so only a second signal raises.
    """
    from pvlambert.engine.runner import progress

    stopped = False

    def stop(*_: object) -> None:
        nonlocal stopped
        if stopped:
            _interrupt()
        stopped = True

    def advance(share: float) -> None:
        if stopped:
            raise KeyboardInterrupt
        show(round(_TICKS * share))

    with stopping_tidily(stop), output.progress(description, _TICKS) as show, ExitStack() as stack:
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
    with client, client.as_current():
        if not client.nthreads():
            click.echo("The cluster has no workers yet; waiting for one.", err=True)
        yield client

"""Where a command's sweep runs: on this machine or a cluster, with progress and a tidy stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import output

if TYPE_CHECKING:
    from pvlambert.studies.sweeps.runners import Runner


@contextmanager
def running(description: str, points: int, client: Any) -> Iterator["Runner"]:
    """Yield a runner that shows progress, and stops tidily on Ctrl-C or SIGTERM."""
    from pvlambert.studies.sweeps.runners import Runner

    stopped = False

    def stop(*_: object) -> None:
        nonlocal stopped
        stopped = True
        raise KeyboardInterrupt

    def advance(done: int) -> None:
        if stopped:  # Python drops an exception that lands in a finaliser, which imports run
            raise KeyboardInterrupt
        show(done)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        show = stack.enter_context(output.progress(description, points))
        yield Runner(client, advance)


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    from pvlambert.studies.sweeps.runners import require_extra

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

"""Tells a person, once, why a first call is slow."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

MESSAGE = "Compiling for this CPU; later runs reuse the result."
_PATIENCE = 2.0  # seconds
_PAUSE = 1.0  # compilations with less than this between them make one wait


def _is_watched() -> bool:
    """Tell whether stderr leads to a terminal or a notebook, not to a pipe or a log."""
    with suppress(AttributeError, ValueError):  # there is no stderr, or it is closed
        if sys.stderr.isatty():
            return True
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _say(message: str) -> None:
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(f"{message}\n")
        sys.stderr.flush()


class Notice:
    """Times the compiler's work. Only the holder of the compiler's lock calls `waiting`."""

    def __init__(self) -> None:
        self._said = self._at_once = self._timing = False
        self._began = self._ended = -_PAUSE

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Speak as soon as anything compiles, wherever stderr leads. This is for commands."""
        self._said, self._at_once = False, True
        try:
            yield
        finally:
            self._at_once = False

    def silence(self) -> None:
        self._said = True

    def _speak(self) -> None:
        self._said = True
        _say(MESSAGE if self._at_once else f"pvlambert: {MESSAGE}")

    @contextmanager
    def waiting(self) -> Iterator[None]:
        if self._at_once and not self._said:
            self._speak()
        if self._said or self._timing or not _is_watched():
            yield
            return
        now = time.monotonic()
        if now - self._ended >= _PAUSE:
            self._began = now
        timer = threading.Timer(self._began + _PATIENCE - now, self._speak)
        with suppress(RuntimeError):  # no thread may start, as at exit
            timer.start()
        self._timing = True
        try:
            yield
        finally:
            self._timing, self._ended = False, time.monotonic()
            timer.cancel()
            if timer.is_alive():
                timer.join()


NOTICE = Notice()

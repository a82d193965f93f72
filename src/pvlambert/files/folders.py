"""The files in a folder of measurements."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_NO_MEASUREMENT = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini|__macosx", re.IGNORECASE)


def files_below(folder: Path) -> list[Path]:
    """Return the files in a folder and its subfolders, but no hidden ones, in natural order.

    A subfolder that cannot be listed is among them, so that reading it reports the cause.
    """
    return sorted(_walk(folder), key=_natural_order)


def _walk(folder: Path) -> Iterator[Path]:
    closed: list[OSError] = []
    for parent, folders, files in os.walk(folder, onerror=closed.append):
        folders[:] = [name for name in folders if not _NO_MEASUREMENT.fullmatch(name)]
        yield from (Path(parent, name) for name in files if not _NO_MEASUREMENT.fullmatch(name))
    yield from (Path(error.filename) for error in closed)


def _natural_order(path: Path) -> tuple[list[Any], str]:
    """Put "scan 2" before "scan 10"."""
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], str(path)

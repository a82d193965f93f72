"""Allocates results, and refuses one that cannot fit before the process is killed for it."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine import quotas

_ALWAYS_FITS = 2**28
WORTH_ALIGNING = 2**12
_CACHE_LINE, _HUGE_PAGE = 64, 2**21

WAY_OUT = (
    "Ask for fewer points or outputs, reduce them with sweep(..., reduce=...), "
    "or stay lazy with sweep(..., chunks=...) or Dask arrays."
)


def empty(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Return a new array on whole cache lines, or if large on huge pages, for fewer page faults."""
    size = math.prod(shape)
    if size < WORTH_ALIGNING:
        return np.empty(shape)
    unit = _HUGE_PAGE if 8 * size >= 2 * _HUGE_PAGE else _CACHE_LINE
    padded = np.empty(size + 2 * unit // 8)
    start = -padded.ctypes.data % unit // 8
    return padded[start : start + size].reshape(shape)


def available_bytes() -> float:
    limits = [quotas.free_memory()]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        if free := re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text()):
            limits.append(1024 * int(free[1]))
    return min(limits)


def require_memory(shape: tuple[int, ...], arrays: int, way_out: str = WAY_OUT) -> None:
    """Raise `MemoryError` unless that many float64 arrays of that shape fit."""
    size = 8 * arrays * math.prod(shape)
    if size > _ALWAYS_FITS and size > (available := available_bytes()):
        raise MemoryError(
            f"the result, {arrays} × {shape} values, needs {size / 1e9:,.1f} GB, "
            f"and {available / 1e9:,.1f} GB of memory is available. {way_out}"
        )

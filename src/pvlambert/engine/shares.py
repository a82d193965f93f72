"""Cuts a walk into the shares that threads take. The cuts cannot change a bit of a result.

Each function returns the driver's table of shares, which has a line for each.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pvlambert.engine.threads import thread_count
from pvlambert.simd.gather import Integers

SMALLEST, LARGEST = 2**16, 2**19  # points: from under a millisecond of work to a few
_SHARES_A_THREAD = 32  # so that little time passes between the first thread's end and the last's


def share_size(points: int) -> int:
    """Return the points in a share. A long job has larger ones, so more repeats use each tile."""
    if points <= SMALLEST:
        return SMALLEST
    return min(SMALLEST * (1 + points // (_SHARES_A_THREAD * thread_count() * SMALLEST)), LARGEST)


@lru_cache(maxsize=32)
def by_position(
    points: int, repeats: int, tile: int, edges: tuple[int, ...], size: int
) -> Integers:
    """Return shares of about `size`: each some positions, for some of the repeats."""
    cuts = np.array(_cuts(points, max(tile, size // repeats), tile, edges))[:, None]
    together = max(1, size // int(cuts[1, 0]))
    firsts = np.arange(0, repeats, together)
    return _table(cuts[:-1], cuts[1:], firsts, np.minimum(firsts + together, repeats), 0)


def by_slot(points: int, tile: int, edges: Sequence[int], stride: int) -> Integers:
    """Return a share for each tile and slot of repeats. A slot's sinks are `stride` bytes on."""
    starts, repeats = np.arange(0, points, tile), np.array(edges)[:, None]
    shifts = stride * np.arange(len(edges) - 1)[:, None]
    return _table(starts, np.minimum(starts + tile, points), repeats[:-1], repeats[1:], shifts)


def _table(*columns: Any) -> Integers:
    return np.stack(np.broadcast_arrays(*columns), -1, dtype=np.int64).reshape(-1, len(columns))


def _cuts(points: int, most: int, tile: int, edges: tuple[int, ...]) -> list[int]:
    """Cut the points into runs of about `most`, only where a tile or a slot would end anyway."""
    if not edges:  # an even number of equal shares, so that no thread idles long at the end
        shares = 2 * -(-points // most) if points > most // 3 else 1
        return [*range(0, points, -(-points // (shares * tile)) * tile), points]
    span, starts = edges[-1], [0]
    if span <= most:
        return [*range(0, points, most // span * span), points]
    for edge, following in itertools.pairwise(edges[1:]):
        if following - starts[-1] > most:
            starts.append(edge)
    return [*(first + start for first in range(0, points, span) for start in starts), points]

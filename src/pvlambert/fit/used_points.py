"""Measured points as a fit takes them."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.engine.arrays import Floats
from pvlambert.fit.batch import Batch
from pvlambert.fit.kernels.points import COUNT


def used_and_clamped(voltage: ArrayLike, current: ArrayLike) -> Iterator[tuple[Floats, Floats]]:
    """Yield the points of each curve that a fit uses, and those at the instrument's limit.

    Each is a row of rising voltages over a row of currents, with generated current positive.
    """
    batch, every = Batch(voltage, current), slice(None)
    given = np.stack(batch.given(every)[:2], axis=1)
    for points, tidy, notes in zip(given, batch.tidy(every), batch.notes, strict=True):
        used = tidy[:2, : notes[COUNT]]
        points = points[:, ~np.isnan(points).any(axis=0)]
        points = points[:, np.argsort(points[0], kind="stable")]
        # A tidy curve does not say which signs were turned, so find those that give its points.
        for direction, sign in product((1, -1), repeat=2):
            turned = points[:, ::direction] * [[direction], [sign]]
            if np.array_equal(turned[:, : notes[COUNT]], used):
                break
        yield used, turned[:, notes[COUNT] :]

"""The order in which to walk a grid whose last axis, time, is stored first."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pvlambert.engine.arrays import compact
from pvlambert.engine.blocks import Shape

LEAST_IN_A_STEP = 256  # points, to fill the vectors
_MOST_DESIGNS = 16  # more share the cost of gathering each site's steps


def last_axis_first(values: Iterable[Any], shape: Shape) -> Shape:
    """Return the axes as the largest array stores them, with the last one first.

    Return none if that array has its last axis innermost, or if the change would not pay.
    """
    arrays = [compact(value) for value in values if type(value) is np.ndarray]
    largest = max(arrays, key=np.size, default=np.empty(1))
    if largest.ndim < len(shape) or largest.shape[-1] < 2 or not largest.size:
        return ()
    # Axes along which it does not vary come first, as if their strides were the longest.
    lengths = zip(largest.shape, largest.strides, strict=True)
    *strides, of_time = [abs(stride) if n > 1 else math.inf for n, stride in lengths]
    in_a_step = math.prod(n for n, stride in zip(shape, strides, strict=False) if stride < of_time)
    if in_a_step < LEAST_IN_A_STEP or math.prod(shape) > _MOST_DESIGNS * largest.size:
        return ()
    return (len(strides), *sorted(range(len(strides)), key=lambda axis: -strides[axis]))

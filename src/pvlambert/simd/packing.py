"""Moves the steps that count to the front of each row, so that no lane is spent on the night."""

import numpy as np
from numba import types
from numpy.typing import NDArray

from pvlambert.simd.compiler import kernel, readonly

_STRIDED = types.Array(types.float64, 2, "A", readonly=True)


@kernel(types.void(_STRIDED, readonly(types.uint8, 2), types.boolean, types.float64[:, ::1]))
def pack(
    values: NDArray[np.float64], keep: NDArray[np.uint8], repeat: bool, out: NDArray[np.float64]
) -> None:
    """Copy the values marked 1, then fill the row with zeros or, with `repeat`, its first value.

    A row of `out` must be longer than its count of marks. With no mark, the first value is NaN.
    """
    for row in range(keep.shape[0]):
        source, marks, target = values[row], keep[row], out[row]
        count = np.uint64(0)
        for step in range(marks.size):  # always writing is faster than a branch at dawn and dusk
            target[count] = source[step]
            count += marks[step]
        target[count:] = (target[0] if count else np.nan) if repeat else 0.0

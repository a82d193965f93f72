"""Brings a tile of an input to a stage: in place if it can, or else copied to a scratch row.

An input is an address and a byte stride for each axis, so one loop serves every layout.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.simd.addresses import (
    copy_sixteen,
    floats_at,
    lane_bits,
    load_at,
    lowest_bit,
    singles_at,
    store_at,
)
from pvlambert.simd.compiler import inline
from pvlambert.simd.lanes import LANES, spread

Integers = NDArray[np.int64]
Words = Any  # a pointer to such integers, whose index needs no test for its sign

OVERRUN = max(LANES, 16)  # values past a tile's end that may be read, and in scratch written
EACH, SHARED = -1, 0  # a row's mask: it has a value for each point, or one vector for all


@inline
def join_axes(shape: Integers, strides: Integers, axes: Integers) -> int:
    """Write (length, stride) pairs, innermost first, joined where they run on. Count them."""
    depth = 0
    axes[0, 0], axes[0, 1] = 1, 0
    for axis in range(shape.size - 1, -1, -1):
        length, stride = shape[axis], strides[axis]
        if length == 1:
            continue
        if depth and stride == axes[depth - 1, 0] * axes[depth - 1, 1]:
            axes[depth - 1, 0] *= length
        else:
            axes[depth, 0], axes[depth, 1] = length, stride
            depth += 1
    return max(depth, 1)


@inline
def seek(axes: Integers, depth: int, address: int, position: int) -> int:
    """Note each axis's index at a flat position. Return where the innermost run there begins."""
    for axis in range(depth):
        index = position
        if axis + 1 < depth:
            position, index = divmod(position, axes[axis, 0])
        axes[axis, 2] = index
        address += index * axes[axis, 1] if axis else 0
    return address


@inline
def _next_run(axes: Integers, depth: int, address: int) -> int:
    for axis in range(1, depth):
        axes[axis, 2] += 1
        address += axes[axis, 1]
        if axes[axis, 2] < axes[axis, 0]:
            break
        axes[axis, 2] = 0
        address -= axes[axis, 0] * axes[axis, 1]
    return address


@inline
def read(address: int, size: int) -> float:
    value: float = floats_at(address)[0] if size == 8 else singles_at(address)[0]
    return value


@inline
def gather(
    axes: Integers, depth: int, address: int, size: int, count: int, spare: int, scratch: int
) -> int:
    """Return the address of the `count` values that `seek` found, with `spare` more to overrun."""
    length, stride, index = axes[0, 0], axes[0, 1], axes[0, 2]
    if stride == size == 8 and index + count + spare <= length:
        return int(address + 8 * index)
    filled = 0
    while filled < count:
        if index == length:
            address, index = _next_run(axes, depth, address), 0
        run, source = min(length - index, count - filled), address + stride * index
        target = scratch + 8 * filled
        if stride == 0:
            for k in range(0, run, LANES):
                store_at(target + 8 * k, spread(read(source, size)))
        elif stride == size == 8:
            for k in range(run):
                floats_at(target)[k] = floats_at(source)[k]
        elif stride == size:
            for k in range(run):
                floats_at(target)[k] = singles_at(source)[k]
        else:
            for k in range(run):
                floats_at(target)[k] = read(source + stride * k, size)
        filled, index = filled + run, index + run
    pad(scratch, count)
    return scratch


@inline
def pad(row: int, count: int) -> None:
    """Repeat the last point in the spare lanes, so that they need no extra iteration."""
    store_at(row + 8 * count, spread(floats_at(row)[count - 1]))


@inline
def find_runs(keep: int, mask: int, start: int, stop: int, runs: Words, found: int) -> int:
    """Append where each run of values above zero begins and ends. Return the new length."""
    inside = 0
    for k in range(start, stop, LANES):
        bits = lane_bits(load_at(keep + (8 * k & mask)) > 0) & ((1 << min(stop - k, LANES)) - 1)
        turns = (bits ^ (bits << 1 | inside)) & (2**LANES - 1)
        inside = bits >> (LANES - 1)
        while turns:
            runs[found] = k + lowest_bit(turns)
            found += 1
            turns &= turns - 1
    runs[found] = stop
    return found + inside


@inline
def pack(source: int, runs: Words, found: int, target: int) -> None:
    """Copy the runs side by side. Each overshoots, and the next overwrites that."""
    filled = 0
    for run in range(0, found, 2):
        start, length = source + 8 * runs[run], runs[run + 1] - runs[run]
        copy_sixteen(target + 8 * filled, start)
        done = 16
        while done < length:
            copy_sixteen(target + 8 * (filled + done), start + 8 * done)
            done += 16
        filled += length
    pad(target, filled)

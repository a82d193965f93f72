"""The way in from Python: one task, for a run of cases."""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import types

from pvlambert.circuit.kernels import responses
from pvlambert.circuit.kernels.assembly import Parts, Plan, assemble
from pvlambert.circuit.kernels.network import (
    EDGE_WIDTH,
    FIRST_FRAME,
    FIRST_HINT,
    FRAME,
    HINT_SIZE,
    KIND,
    NODE_WIDTH,
    ROUTINE,
    Floats,
    Integers,
    Network,
    borrowed,
)
from pvlambert.circuit.kernels.points import (
    CURRENTS,
    DRIVES,
    RESISTANCES,
    VOLTAGES,
    maximum,
    meet_loads,
    turned,
    whole_curve,
    within_limits,
)
from pvlambert.circuit.kernels.search import EVERY_TURN, FAILED, INTERVAL_WIDTH, search
from pvlambert.circuit.kernels.states import distribute
from pvlambert.simd.compiler import Routine, inline, kernel, readonly
from pvlambert.simd.elementary import NAN
from pvlambert.simd.lanes import LANES

# Each task takes some numbers for each point of each case, and gives some back:
LOADS = 0  # a resistance and a drive, as in `meet_loads` -> current, voltage
MAXIMUM = 1  # v_min, v_max, i_max, p_max -> current, voltage
PEAKS = 2  # nothing -> how many, then the current and voltage of as many as fit
STATES = 3  # current, voltage -> those of every instance

ROUTINES = tuple(
    Routine(each, ROUTINE)
    for each in (responses.add, responses.invert, responses.solve_device, responses.solve_sided)
)


@cache
def routine_addresses(sided: bool) -> Integers:
    """Return a network's `code`. `sided` says that some of its cells have a reverse shunt."""
    add, invert, solve_device, solve_sided = ROUTINES
    chosen = add, invert, solve_sided if sided else solve_device
    return np.array([routine.address() for routine in chosen], np.int64)


@inline
def _in_pairs(values: Floats) -> Floats:
    """Return `values.reshape(-1, 2)`, which would take half a second to compile."""
    return np.lib.stride_tricks.as_strided(values, (values.size // 2, 2), (16, 8))


@inline
def _loads(net: Network, root: int, given: Floats, out: Floats) -> None:
    work = net.work
    for start in range(0, len(given), LANES):
        count = min(LANES, len(given) - start)
        for lane in range(LANES):
            point = start + min(lane, count - 1)
            work[RESISTANCES + lane], work[DRIVES + lane] = given[point, 0], given[point, 1]
        meet_loads(net, root)
        for lane in range(count):
            out[start + lane, 0] = work[CURRENTS + lane]
            out[start + lane, 1] = work[VOLTAGES + lane]


@inline
def _list_peaks(net: Network, root: int, turns: Floats, out: Floats) -> None:
    count = 0
    for k in range(len(turns)):
        if turns[k, 2] > 0:
            count += 1
            if 2 * count < out.size:
                out[2 * count - 1], out[2 * count] = turned(net, root, (turns[k, 0], turns[k, 1]))
    out[0] = count


def workspace(size: int, depth: int, groups: int, edges: int) -> tuple[Any, ...]:
    """Return the arrays that one call of `solve` works in, for so many instances."""
    first_hint = FIRST_FRAME + (2 * depth + 4) * FRAME
    work = np.empty(first_hint + groups * HINT_SIZE)
    work[FIRST_HINT] = first_hint
    tables = (size, NODE_WIDTH), (edges + 1, EDGE_WIDTH), *[(size, EDGE_WIDTH)] * 3, (KIND, size)
    lists = (64 * LANES + 4 * size, INTERVAL_WIDTH), (2 * LANES + 4 * size, 3)
    indices = (np.zeros(length, np.int64) for length in (size, 2 << size.bit_length(), size))
    return work, tuple(map(np.empty, tables + lists)), tuple(indices)


_INTEGERS, _TABLE = readonly(types.int64), readonly(types.int64, 2)


@kernel(
    types.boolean(
        *(types.int64, _INTEGERS),
        types.Tuple([_INTEGERS, _TABLE, _INTEGERS, readonly(types.float64, 2), _TABLE]),
        types.float64[::1],
        types.UniTuple(types.float64[:, ::1], 8),
        types.UniTuple(types.int64[::1], 3),
        *(_INTEGERS, readonly(types.float64, 3), types.float64[:, :, ::1]),
    )
)
def solve(
    task: int,
    code: Integers,
    tables: Any,
    work: Floats,
    floats: Any,
    indices: Any,
    cases: Integers,
    given: Floats,
    out: Floats,
) -> bool:
    """Write into `out`, which holds NaN. Return whether every search ended as it should."""
    plan, (pending, found) = Plan(*borrowed(tables)), borrowed(floats[6:])
    net = Network(*borrowed((code, floats[0], floats[1], work)))
    parts = Parts(*borrowed(floats[2:6] + indices))
    for row in range(len(cases)):
        root = assemble(plan, cases[row], net, parts)
        if root < 0:
            continue
        if task == LOADS:
            _loads(net, root, given[row], out[row])
        elif task == MAXIMUM:
            peak = maximum(net, root, pending, found)
            if peak[0] != peak[0]:
                return False
            for k in range(given.shape[1]):
                point = within_limits(net, root, peak, given[row, k], pending, found)
                out[row, k, 0], out[row, k, 1] = point
        elif task == PEAKS:
            count = search(net, root, whole_curve(net, root), EVERY_TURN, NAN, pending, found)
            if count == FAILED:
                return False
            _list_peaks(net, root, found[:count], out[row, 0])
        else:
            for k in range(given.shape[1]):
                if not math.isnan(given[row, k, 0] + given[row, k, 1]):
                    out[row, k, -2], out[row, k, -1] = given[row, k, 0], given[row, k, 1]
                    distribute(plan, net, parts, _in_pairs(out[row, k]))
    return True

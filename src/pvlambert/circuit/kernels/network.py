"""One case of a circuit as arrays, and the call that asks a part for its response.

Series and parallel are duals, so both are written once. A part is asked `by` current or `by`
voltage: it is given x and returns y, the other of the two, which never rises with x. A group
adds its parts' y, and has a floor under x where a constant-drop diode takes over.

Parts call each other by address. That is recursion which Numba can cache, and it lets each
routine compile once, by itself.
"""

from typing import Any, NamedTuple, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from pvlambert.simd.compiler import inline, intrinsic
from pvlambert.simd.elementary import NAN
from pvlambert.simd.lanes import (
    LANES,
    Mask,
    Real,
    any_lane,
    at_most,
    load,
    spread,
    store,
    where,
)

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
# y, its steepness -dy/dx, and the least and most steepness between each lane and the next.
Response: TypeAlias = tuple[Real, Real, Real, Real]

# Stands for infinity, as the y of an impossible x, and unlike infinity survives arithmetic.
ENDLESS = 1e200
POSSIBLE = 1e150  # every y that is not ENDLESS, however scaled, lies below this

BY_CURRENT = 0  # the `by` of a response to a current; that to a voltage is 1
SERIES, PARALLEL, CELL, DIODE = 0, 1, 2, 3  # a group's kind is the `by` in which it adds

# A node's columns. The first 12 are a device's parameters, or else these three of a group.
RESISTANCE, OFFSET, FLOOR = 0, 1, 2
REVERSE_SHUNT = 12  # a device's shunt in reverse bias, or 0 if it has one shunt on both sides
KIND, FIRST_EDGE, END_EDGE = 13, 14, 15
TOP = 16  # two columns: bounds on the short-circuit current and on the open-circuit voltage
LIMIT = 18  # the most current that a part can carry, which is finite only where there is no shunt
DIODE_EDGE, HINT, NODE_WIDTH = 19, 20, 21
# An edge is a node and two factors, on its current and on its voltage: so many equal copies.
NODE, FACTOR, EDGE_WIDTH = 0, 1, 3

# A frame in the work array holds one call's arguments and results.
GIVEN, ACTIVE, VALUE, SLOPE, LEAST, MOST, FRAME = range(0, 7 * LANES, LANES)
HINT_SIZE = 4 * LANES
_MEMOS = 32  # frames that keep the last response of a device, for equal ones in other groups
BOUNDED, HINT_COUNT, FIRST_HINT = 0, 1, 2
_KEYS, LOAD, SCRATCH = LANES, LANES + _MEMOS, 2 * LANES + _MEMOS
_FIRST_MEMO = SCRATCH + 5 * LANES
FIRST_FRAME = _FIRST_MEMO + _MEMOS * FRAME

ADD, INVERT, SOLVE_DEVICE = 0, 1, 2  # where `code` holds each routine's address
_FLOATS = types.CPointer(types.float64)
ROUTINE = types.void(types.CPointer(types.int64), _FLOATS, _FLOATS, _FLOATS, *[types.int64] * 3)


class Network(NamedTuple):
    code: Integers
    nodes: Floats
    edges: Floats
    work: Floats


@inline
def network_at(code: Any, nodes: Any, edges: Any, work: Any) -> Network:
    """Rebuild the arrays from a routine's pointers. Their lengths are never read."""
    view: Any = numba.carray  # type: ignore[attr-defined]
    return Network(
        view(code, 0), view(nodes, (0, NODE_WIDTH)), view(edges, (0, EDGE_WIDTH)), view(work, 0)
    )


@intrinsic
def borrowed(_: Any, arrays: Any) -> Any:
    """Return a tuple's arrays with no reference counts, which would cost more than the work.

    Only for a kernel's arguments, which its caller keeps alive.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True)
        views = [context.make_array(kind)(context, builder, array) for kind, array in pairs]
        for view in views:
            view.meminfo = view.meminfo.type(None)
        return context.make_tuple(builder, arrays, [view._getvalue() for view in views])

    return arrays(arrays), emit


@intrinsic
def _call(_: Any, address: Any, net: Any, node: Any, by: Any, frame: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        arrays = zip(net, cgutils.unpack_tuple(builder, values[1]), strict=True)
        pointers = [context.make_array(kind)(context, builder, a).data for kind, a in arrays]
        arguments = [*pointers, *values[2:]]
        routine = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), arguments)

    return types.void(types.int64, net, types.int64, types.int64, types.int64), emit


@intrinsic
def next_lane(_: Any, vector: Any) -> Any:
    """Move each lane down by one. What arrives in the last has no meaning."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, values[0], values[0].type.count)
        width = parts[0].type.count
        order = ir.VectorType(ir.IntType(32), width)(list(range(1, width + 1)))
        pairs = zip(parts, [*parts[1:], parts[-1]], strict=True)
        return cgutils.pack_array(builder, [builder.shuffle_vector(*p, order) for p in pairs])

    return vector(vector), emit


@inline
def reciprocal(slope: Real) -> Real:
    return at_most(1 / slope, ENDLESS)


@inline
def passes_through(nodes: Floats, node: int) -> bool:
    """Tell whether a group is one part and a diode, so that it inverts without a search."""
    alone = nodes[node, END_EDGE] - nodes[node, FIRST_EDGE] == 1
    return bool(alone & (nodes[node, RESISTANCE] == 0))


@inline
def reply(work: Floats, frame: int, response: Response) -> None:
    store(work, frame + VALUE, response[0])
    store(work, frame + SLOPE, response[1])
    store(work, frame + LEAST, response[2])
    store(work, frame + MOST, response[3])


@inline
def _reply_in(work: Floats, at: int) -> Response:
    value, slope = load(work, at + VALUE), load(work, at + SLOPE)
    return value, slope, load(work, at + LEAST), load(work, at + MOST)


@inline
def run(
    net: Network, routine: int, node: int, by: int, frame: int, given: Real, active: Mask
) -> Response:
    store(net.work, frame + GIVEN, given)
    store(net.work, frame + ACTIVE, where(active, 1.0, 0.0))
    _call(net.code[routine], net, node, by, frame)
    return _reply_in(net.work, frame)


@inline
def ask(net: Network, node: int, by: int, frame: int, given: Real, active: Mask) -> Response:
    """Return a part's response in the `active` lanes, using frames from `frame` on."""
    work, kind = net.work, net.nodes[node, KIND]
    if kind >= CELL:
        memo, key = node & (_MEMOS - 1), 2 * node + by
        routine, frame = SOLVE_DEVICE, _FIRST_MEMO + memo * FRAME
        known = (work[_KEYS + memo] == key) & (not any_lane(load(work, frame + GIVEN) != given))
        work[_KEYS + memo] = key
    else:
        routine = ADD if (kind == by) | passes_through(net.nodes, node) else INVERT
        known = False
    if known:
        return _reply_in(work, frame)
    return run(net, routine, node, by, frame, given, active)


@inline
def start_afresh(work: Floats, bounded: bool) -> None:
    """Forget every earlier result. With `bounded`, responses bound their steepness too."""
    work[BOUNDED] = bounded
    for memo in range(0, _MEMOS, LANES):
        store(work, _KEYS + memo, spread(-1.0))
    for hint in range(int(work[HINT_COUNT])):
        store(work, int(work[FIRST_HINT]) + hint * HINT_SIZE, spread(NAN))

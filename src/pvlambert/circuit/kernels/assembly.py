"""Builds one case's network from a circuit's plan, with each distinct part in it once.

A plan has a block for each device or group that the user wrote, parts before wholes. A block
has one instance for each position along the axes that the groups around it join.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from pvlambert.circuit.kernels.network import (
    CELL,
    DIODE,
    DIODE_EDGE,
    EDGE_WIDTH,
    END_EDGE,
    FACTOR,
    FIRST_EDGE,
    FIRST_HINT,
    FLOOR,
    HINT,
    HINT_COUNT,
    HINT_SIZE,
    KIND,
    LIMIT,
    NODE,
    OFFSET,
    RESISTANCE,
    REVERSE_SHUNT,
    SERIES,
    TOP,
    Floats,
    Integers,
    Network,
    passes_through,
)
from pvlambert.simd.compiler import inline, intrinsic, jitable
from pvlambert.simd.elementary import INF

# The columns of a block. The lengths of its joined axes follow.
BLOCK_KIND, FIRST, SIZE, FIRST_PART, END_PART, FIRST_SOURCE, END_SOURCE, JOINED = range(8)
_LENGTHS = 8
_MIX, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


class Plan(NamedTuple):
    shape: Integers  # of the batch
    blocks: Integers
    parts: Integers  # block numbers
    constants: Floats  # a block's parameters, in the order of a node's
    sources: Integers  # a parameter that is an array: its column, address and strides


class Parts(NamedTuple):
    """Room for `assemble`, which leaves an edge to each instance's node in `instances`."""

    instances: Floats
    wiring: Floats  # each group's own resistance, offset and floor, before its parts add theirs
    nearby: Floats  # for `states.distribute`
    values: Floats  # one block's parameters, by column and instance
    changed: Integers  # whether an instance differs from the one before it
    table: Integers  # nodes by hash, a power of two long
    last_edge: Integers  # where each node was last used


@intrinsic
def _float_at(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(builder.inttoptr(values[0], ir.DoubleType().as_pointer()))

    return types.float64(types.int64), emit


@inline
def _gather(plan: Plan, block: int, source: int, case: int, parts: Parts) -> None:
    blocks, sources, values, changed = plan.blocks, plan.sources, parts.values, parts.changed
    column, address, rank = sources[source, 0], sources[source, 1], plan.shape.size
    for axis in range(rank - 1, -1, -1):
        address += case % plan.shape[axis] * sources[source, 2 + axis]
        case //= plan.shape[axis]
    inner, run, stride, before = blocks[block, JOINED] - 1, 1, 0, 0.0
    if inner >= 0:
        run, stride = blocks[block, _LENGTHS + inner], sources[source, 2 + rank + inner]
    for row in range(blocks[block, SIZE] // run):
        start, rest = address, row
        for axis in range(inner - 1, -1, -1):
            start += rest % blocks[block, _LENGTHS + axis] * sources[source, 2 + rank + axis]
            rest //= blocks[block, _LENGTHS + axis]
        for k in range(run):
            at = np.uint64(row * run + k)  # unsigned, or each use checks for a negative index
            value = values[column, at] = _float_at(start + stride * k)
            changed[at] |= value != before
            before = value


@inline
def _compare_parts(parts: Parts, part: Integers, size: int) -> None:
    """Mark each of `size` groups whose share of a block differs from that of the one before."""
    count, flat = part[SIZE] // size * EDGE_WIDTH, parts.instances.flat
    for k in range(1, size):
        start, differs = part[FIRST] * EDGE_WIDTH + k * count, False
        for at in range(start, start + count):
            differs |= flat[np.uint64(at)] != flat[np.uint64(at - count)]
        parts.changed[k] |= differs


@inline
def _hash(seed: np.uint64, value: float) -> np.uint64:
    mixed = (seed ^ np.float64(value).view(np.uint64)) * _MIX
    return mixed ^ (mixed >> _HALF)


@inline
def _add_edge(
    net: Network, parts: Parts, group: int, node: int, by: int, shared: float, added: float
) -> None:
    """Add copies of a node to a group: to its count there, if it is there already."""
    nodes, edges, edge = net.nodes, net.edges, parts.last_edge[node]
    end = int(nodes[group, END_EDGE])
    there = (edge >= nodes[group, FIRST_EDGE]) & (edge < end) & (edges[edge, NODE] == node)
    if not (there & (edges[edge, FACTOR + by] == shared)):
        edge = parts.last_edge[node] = end
        nodes[group, END_EDGE] = end + 1
        edges[edge, NODE], edges[edge, FACTOR + by], edges[edge, FACTOR + 1 - by] = node, shared, 0
    edges[edge, FACTOR + 1 - by] += added


@inline
def _add_instances(net: Network, parts: Parts, group: int, start: int, stop: int) -> None:
    """Add instances to a group. A part of the group's own kind dissolves into it."""
    nodes, edges, instances, by = net.nodes, net.edges, parts.instances, int(net.nodes[group, KIND])
    while start < stop:
        node, shared = int(instances[start, NODE]), instances[start, FACTOR + by]
        added = 0.0
        for k in range(start, stop):
            if (instances[k, NODE] != node) | (instances[k, FACTOR + by] != shared):
                break
            added += instances[k, FACTOR + 1 - by]
            start += 1
        if nodes[node, KIND] != by:
            _add_edge(net, parts, group, node, by, shared, added)
            continue
        nodes[group, RESISTANCE] += nodes[node, RESISTANCE] * added / shared
        nodes[group, OFFSET] += nodes[node, OFFSET] * added
        nodes[group, FLOOR] = max(nodes[group, FLOOR], nodes[node, FLOOR] * shared)
        for edge in range(int(nodes[node, FIRST_EDGE]), int(nodes[node, END_EDGE])):
            factors = shared * edges[edge, FACTOR + by], added * edges[edge, FACTOR + 1 - by]
            _add_edge(net, parts, group, int(edges[edge, NODE]), by, *factors)


@inline
def _are_equal(net: Network, parts: Parts, new: int, old: int) -> bool:
    nodes, edges = net.nodes, net.edges
    first, end = nodes[new, FIRST_EDGE], nodes[new, END_EDGE]
    same = nodes[old, END_EDGE] - nodes[old, FIRST_EDGE] == end - first
    for column in range(KIND + 1):
        same &= nodes[new, column] == nodes[old, column]
    for edge in range(int(nodes[old, FIRST_EDGE]), int(nodes[old, END_EDGE])):
        twin = parts.last_edge[int(edges[edge, NODE])]
        same &= (twin >= first) & (twin < end)
        for column in range(FACTOR + 2):
            same &= edges[twin, column] == edges[edge, column]
    return bool(same)


@inline
def _look_up(net: Network, parts: Parts, new: int) -> int:
    """Return the first node that equals the new one, in any order of its edges."""
    nodes, edges, table, key = net.nodes, net.edges, parts.table, np.uint64(0)
    for edge in range(int(nodes[new, FIRST_EDGE]), int(nodes[new, END_EDGE])):
        factors = _hash(_hash(_MIX, edges[edge, FACTOR]), edges[edge, FACTOR + 1])
        key += _hash(_hash(factors, edges[edge, NODE]), 0.0)
    for column in range(KIND + 1):  # as a sum, so that no column waits for the one before
        key += _hash(np.uint64(column), nodes[new, column])
    slot = np.int64(_hash(key, 0.0) >> _HALF) & (table.size - 1)
    while table[slot] >= 0:
        if _are_equal(net, parts, new, table[slot]):
            return int(table[slot])
        slot = (slot + 1) & (table.size - 1)
    table[slot] = new
    return new


@inline
def _complete(net: Network, node: int) -> None:
    """Bound a new node's short-circuit current and open-circuit voltage, and give it a hint."""
    nodes, edges, work, by = net.nodes, net.edges, net.work, int(net.nodes[node, KIND])
    if by >= CELL:
        light = nodes[node, 0]
        ideal = nodes[node, 4] * min(math.log1p(light / nodes[node, 1]), 1500.0)
        nodes[node, TOP] = light
        nodes[node, TOP + 1] = min(ideal, light * nodes[node, 3]) if light > 0 else 0.0
        blocks = (by == CELL) & ((nodes[node, REVERSE_SHUNT] or nodes[node, 3]) == INF)
        nodes[node, LIMIT] = light + nodes[node, 1] + nodes[node, 5] if blocks else INF
        return
    shared = added = 0.0
    limit = INF if by == SERIES or nodes[node, FLOOR] > -INF else 0.0
    nodes[node, DIODE_EDGE] = -1
    for edge in range(int(nodes[node, FIRST_EDGE]), int(nodes[node, END_EDGE])):
        part = int(edges[edge, NODE])
        shared = max(shared, edges[edge, FACTOR + by] * nodes[part, TOP + by])
        added += edges[edge, FACTOR + 1 - by] * nodes[part, TOP + 1 - by]
        most = edges[edge, FACTOR] * nodes[part, LIMIT]
        limit = min(limit, most) if by == SERIES else limit + most
        if nodes[part, KIND] == DIODE:
            nodes[node, DIODE_EDGE] = edge
    nodes[node, TOP + by], nodes[node, TOP + 1 - by], nodes[node, LIMIT] = shared, added, limit
    nodes[node, HINT] = work[FIRST_HINT] + work[HINT_COUNT] * HINT_SIZE
    work[HINT_COUNT] += 1


@inline
def _easiest_kind(net: Network, node: int) -> float:
    """Return the `by` in which a part answers with the fewest searches."""
    nodes, kind = net.nodes, 0.0
    while nodes[node, KIND] < CELL:
        kind = nodes[node, KIND]
        if not passes_through(nodes, node):
            break
        node = int(net.edges[int(nodes[node, FIRST_EDGE]), NODE])
    return kind


@jitable
def assemble(plan: Plan, case: int, net: Network, parts: Parts) -> int:
    """Return the node of the whole circuit, always a group, or -1 if any parameter is NaN.

    The plan's last block is a bare group around the circuit, whose kind is chosen here.
    """
    blocks, nodes, edges, instances = plan.blocks, net.nodes, net.edges, parts.instances
    for slot in range(parts.table.size):
        parts.table[slot] = -1
    net.work[HINT_COUNT] = new = edge_count = 0
    for block in range(len(blocks)):
        first, size, outermost = blocks[block, FIRST], blocks[block, SIZE], block == len(blocks) - 1
        kind = float(blocks[block, BLOCK_KIND])
        if outermost:
            kind = _easiest_kind(net, int(instances[first - 1, NODE]))
        for k in range(size):
            parts.changed[k] = k == 0
        for source in range(blocks[block, FIRST_SOURCE], blocks[block, END_SOURCE]):
            _gather(plan, block, source, case, parts)
        for entry in range(blocks[block, FIRST_PART], blocks[block, END_PART]):
            _compare_parts(parts, blocks[plan.parts[entry]], size)
        node, amps, volts, wiring = 0, 1.0, 1.0, (0.0, 0.0, 0.0)
        for k in range(size):
            if parts.changed[k]:
                amps = volts = 1.0
                for column in range(KIND):
                    nodes[new, column] = plan.constants[block, column]
                for source in range(blocks[block, FIRST_SOURCE], blocks[block, END_SOURCE]):
                    nodes[new, plan.sources[source, 0]] = parts.values[plan.sources[source, 0], k]
                for column in range(KIND):
                    if math.isnan(nodes[new, column]):
                        return -1
                wiring = nodes[new, RESISTANCE], nodes[new, OFFSET], nodes[new, FLOOR]
                nodes[new, KIND] = kind
                nodes[new, FIRST_EDGE] = nodes[new, END_EDGE] = edge_count
                for entry in range(blocks[block, FIRST_PART], blocks[block, END_PART]):
                    count = blocks[plan.parts[entry], SIZE] // size
                    start = blocks[plan.parts[entry], FIRST] + k * count
                    _add_instances(net, parts, new, start, start + count)
                if passes_through(nodes, new) & (nodes[new, FLOOR] == -INF) & (not outermost):
                    node = int(edges[edge_count, NODE])  # equal parts are one part, scaled
                    amps, volts = edges[edge_count, FACTOR], edges[edge_count, FACTOR + 1]
                else:
                    node = _look_up(net, parts, new)
                if node == new:
                    _complete(net, new)
                    new, edge_count = new + 1, int(nodes[new, END_EDGE])
            if kind < CELL:
                for column in range(FLOOR + 1):
                    parts.wiring[first + k, column] = wiring[column]
            instances[first + k, NODE] = node
            instances[first + k, FACTOR], instances[first + k, FACTOR + 1] = amps, volts
    return node

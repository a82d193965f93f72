"""Hands an operating point down a circuit, to every part of it."""

from pvlambert.circuit.kernels.assembly import (
    BLOCK_KIND,
    END_PART,
    FIRST,
    FIRST_PART,
    SIZE,
    Parts,
    Plan,
)
from pvlambert.circuit.kernels.network import (
    CELL,
    FACTOR,
    FIRST_FRAME,
    FLOOR,
    FRAME,
    NODE,
    OFFSET,
    POSSIBLE,
    RESISTANCE,
    SCRATCH,
    Floats,
    Network,
    ask,
    start_afresh,
)
from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.lanes import lane_numbers, store, where

_BELOW, _AT, _ABOVE = 0, 1, 2


@inline
def _respond_nearby(net: Network, parts: Parts, instance: int, by: int, x: float) -> None:
    """Leave in `parts.nearby` an instance's y just below x, at x and just above."""
    edge, lanes, nudge = parts.instances[instance], lane_numbers(), 1e-12 * abs(x) + 1e-290
    given = where(lanes == _BELOW, x - nudge, where(lanes == _ABOVE, x + nudge, x))
    given /= edge[FACTOR + by]
    y = ask(net, int(edge[NODE]), by, FIRST_FRAME + FRAME, given, lanes <= _ABOVE)[0]
    store(net.work, SCRATCH, y * edge[FACTOR + 1 - by])
    for side in range(3):
        parts.nearby[instance, side] = net.work[SCRATCH + side]


@inline
def _divide(plan: Plan, net: Network, parts: Parts, block: int, k: int, states: Floats) -> None:
    """Give a group's x to each of its parts, and divide its y among them.

    What is left over goes to a diode that conducts, or else to the parts that move most with x.
    It is rounding, unless a part's curve is too steep for floats: a dark cell with no shunt.
    """
    blocks, nearby, by = plan.blocks, parts.nearby, plan.blocks[block, BLOCK_KIND]
    group = blocks[block, FIRST] + k
    entries = range(blocks[block, FIRST_PART], blocks[block, END_PART])
    x, floor = states[group, by], parts.wiring[group, FLOOR]
    y = states[group, 1 - by] - parts.wiring[group, OFFSET] + parts.wiring[group, RESISTANCE] * x
    held = x <= floor * (1 - 1e-12)
    below = at = above = 0.0
    members = 0
    for entry in entries:
        count = blocks[plan.parts[entry], SIZE] // blocks[block, SIZE]
        start = blocks[plan.parts[entry], FIRST] + k * count
        members += count
        for part in range(start, start + count):
            _respond_nearby(net, parts, part, by, max(x, floor))
            below += nearby[part, _BELOW]
            at += nearby[part, _AT]
            above += nearby[part, _ABOVE]
    if abs(at) > POSSIBLE:
        side, total, other, moved = (_BELOW, below, _AT, at) if at < 0 else (_ABOVE, above, _AT, at)
    else:
        side, total, other, moved = (_AT, at, _BELOW, below) if y > at else (_AT, at, _ABOVE, above)
    absorbed = held and y > total + 1e-12 * abs(total)
    share = 0.0 if absorbed or moved == total else (y - total) / (moved - total)
    for entry in entries:
        count = blocks[plan.parts[entry], SIZE] // blocks[block, SIZE]
        start = blocks[plan.parts[entry], FIRST] + k * count
        for part in range(start, start + count):
            own = nearby[part, side] + share * (nearby[part, other] - nearby[part, side])
            states[part, by], states[part, 1 - by] = x, y if members == 1 and not absorbed else own


@jitable
def distribute(plan: Plan, net: Network, parts: Parts, states: Floats) -> None:
    """Fill in each instance's current and voltage, given those of the last: the circuit."""
    start_afresh(net.work, False)
    states[-2, 0], states[-2, 1] = states[-1, 0], states[-1, 1]
    for block in range(len(plan.blocks) - 2, -1, -1):
        if plan.blocks[block, BLOCK_KIND] < CELL:
            for k in range(plan.blocks[block, SIZE]):
                _divide(plan, net, parts, block, k, states)

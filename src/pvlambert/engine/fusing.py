"""Chooses the steps that share a loop: neighbours that run at the same rate."""

from collections.abc import Container, Iterator, Sequence
from typing import TypeAlias, cast

from pvlambert.engine.program import Step, joint_span
from pvlambert.simd.fusion import Fused, Member
from pvlambert.simd.sparse import SPARSE
from pvlambert.simd.stage import Stage

# For each row, the axes along which it varies, or zero if it has one value in each tile.
Rates: TypeAlias = tuple[int, ...]

# In bytes of bitcode. It bounds the time to link a loop, and a longer one gains nothing.
_LONGEST = 100_000


def _length(step: Step) -> int:
    """Return what a step adds to a fused loop. One that cannot join any fills a whole loop."""
    if not isinstance(step.stage, Stage) or step.stage.function in SPARSE:
        return _LONGEST
    return len(step.stage.entry().bitcode)


def grouped(steps: Sequence[Step], rates: Rates) -> Iterator[list[Step]]:
    """Yield the steps in groups, in an order in which they can run."""
    group: list[Step] = []
    for step in steps:
        rate = joint_span(rates, step.reads)
        if not rate:  # it runs once a tile, and reads nothing that the open group writes
            yield [step]
            continue
        if group:
            same_rate = rate == joint_span(rates, group[0].reads)
            if not same_rate or sum(map(_length, [*group, step])) > _LONGEST:
                yield group
                group = []
        group.append(step)
    if group:
        yield group


def fused_loop(group: Sequence[Step], rates: Rates, needed: Container[int]) -> Fused:
    """Return a group's loop. Of the rows that its steps write, it stores those that are needed."""
    members = [Member(cast(Stage, step.stage), step.reads, step.writes) for step in group]
    written = [row for step in group for row in step.writes]
    reads = dict.fromkeys(row for step in group for row in step.reads if row not in written)
    shared = frozenset(row for row in reads if not rates[row])
    stored = tuple(row for row in written if row in needed)
    return Fused(tuple(members), tuple(reads), stored, shared)

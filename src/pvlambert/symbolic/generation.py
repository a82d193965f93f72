"""Writes a graph as stages, one for each set of conditions that its operations depend on.

The engine runs a stage only as often as its inputs vary, so what depends on temperature alone is
found once for each temperature of a grid.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

from pvlambert.engine.program import ONE, Alias, Link
from pvlambert.simd.compiler import inline
from pvlambert.simd.stage import Stage
from pvlambert.symbolic.operations import OPERATIONS, SCOPE, STEPS
from pvlambert.symbolic.symbols import Node

_LEAVES = ("input", "number")


class _Generated(Stage):
    """It is pickled as its source, so another process needs none of the code that was traced."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _stage, (vars(self.function)["source"], self.outputs, self.renamed)


def _stage(source: str, outputs: tuple[str, ...], renamed: tuple[tuple[str, str], ...]) -> Stage:
    return _Generated(_function(source), outputs, renamed)


@cache
def _function(source: str) -> Callable[..., Any]:
    scope: dict[str, Any] = {**SCOPE, "__name__": __name__}
    exec(compile(source, "<generated stage>", "exec"), scope)
    scope["stage"].source = source
    return inline(scope["stage"])  # type: ignore[no-any-return]


def operands(node: Node) -> Sequence[int]:
    return () if node[0] in _LEAVES else node[1:]


@lru_cache(maxsize=64)
def precise_before_steps(nodes: tuple[Node, ...]) -> tuple[Node, ...]:
    """Make what leads to a step round as in NumPy, so that ``floor(log10(1000))`` is 3."""
    result, before_step = list(nodes), set[int]()
    for place in reversed(range(len(nodes))):
        node = nodes[place]
        if node[0] in STEPS or place in before_step:
            before_step.update(operands(node))
            if (precise := f"precise {node[0]}") in OPERATIONS:
                result[place] = (precise, *node[1:])
    return tuple(result)


def as_links(
    nodes: Sequence[Node], outputs: Mapping[str, int], variety: Callable[[str], int], prefix: str
) -> tuple[Link, ...]:
    """Return the stages that give some nodes under their names.

    `variety` gives an input's conditions as bits. The rows between stages get the `prefix`.
    """
    needed = set(outputs.values())
    for place in reversed(range(len(nodes))):
        needed.update(operands(nodes[place]) if place in needed else ())
    bits: dict[int, int] = {}
    for place in sorted(needed):
        bits[place] = variety(nodes[place][1]) if nodes[place][0] == "input" else 0
        for operand in operands(nodes[place]):
            bits[place] |= bits[operand]
    passed = set(outputs.values())  # the nodes that need a row
    passed.update(
        k
        for p in bits
        for k in operands(nodes[p])
        if bits[k] != bits[p] and nodes[k][0] != "number"
    )
    rows = {p: nodes[p][1] if nodes[p][0] == "input" else f"{prefix}{p}" for p in bits}
    stages = []
    for group in sorted(set(bits.values())):
        members = [p for p in bits if bits[p] == group and nodes[p][0] != "input"]
        if results := [place for place in members if place in passed]:
            steps = [place for place in members if nodes[place][0] != "number"]
            stages.append(_write(nodes, steps, results, rows))
    return (*stages, *(Alias(rows[place], name) for name, place in outputs.items()))


def _write(
    nodes: Sequence[Node], steps: list[int], results: list[int], rows: Mapping[int, str]
) -> Stage:
    names: dict[int, str] = {}
    reads: dict[str, str] = {}
    lines: list[str] = []

    def name(place: int) -> str:
        if place not in names:
            names[place] = f"x{len(names)}"
            if nodes[place][0] == "number":
                lines.append(f"{names[place]} = spread({nodes[place][1]})")
            else:
                reads[names[place]] = rows[place]
        return names[place]

    for place in steps:
        given = [*map(name, nodes[place][1:])]
        names[place] = f"x{len(names)}"
        expression = OPERATIONS[nodes[place][0]].source.format(*given, all=", ".join(given))
        lines.append(f"{names[place]} = {expression}")
    returned = ", ".join(map(name, results))
    reads = reads or {"unused": ONE}  # a stage runs when an input is new, so it needs one
    source = "\n    ".join([f"def stage({', '.join(reads)}):", *lines, f"return {returned}"])
    return _stage(source, tuple(rows[place] for place in results), tuple(reads.items()))

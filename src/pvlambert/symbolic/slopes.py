"""Derivatives of a graph by all of its inputs, in one pass backward through it."""

from collections.abc import Iterable
from typing import Any

from pvlambert.symbolic.generation import operands
from pvlambert.symbolic.operations import OPERATIONS
from pvlambert.symbolic.symbols import Graph, Symbol


def pull_back(graph: Graph, seeds: Iterable[tuple[Symbol, Symbol]]) -> dict[str, Symbol]:
    """Given pairs of a value and some result's derivative by it, return that by each input.

    An input that none of the values depends on is left out. A branch that is not taken adds
    nothing, though it hold infinity or NaN.
    """
    totals: dict[int, Symbol] = {}

    def add(place: int, term: Symbol) -> None:
        totals[place] = totals[place] + term if place in totals else term

    for value, slope in seeds:
        add(value.place, slope)
    nodes = list(graph.places)
    for place in reversed(range(len(nodes))):
        given = operands(nodes[place])
        if place in totals and given and (rule := OPERATIONS[nodes[place][0]].slopes):
            slopes = rule(*(Symbol(graph, k) for k in (place, *given)))
            for operand, slope in zip(given, slopes, strict=True):
                if nodes[operand][0] != "number" and (type(slope) is Symbol or slope):
                    add(operand, _chained(graph, totals[place], slope))
    return {nodes[place][1]: total for place, total in totals.items() if nodes[place][0] == "input"}


def _chained(graph: Graph, total: Symbol, slope: Any) -> Symbol:
    if type(slope) is float:
        return total if slope == 1 else graph.apply("multiply", total, slope)
    if slope.is_mask:
        return graph.apply("where", slope, total, 0.0)
    return graph.apply("weigh", total, slope)


def reciprocal(value: Symbol) -> Any:
    """Return 1 / value, in a form whose slope survives where the value is a division by zero."""
    graph = value.graph
    nodes = list(graph.places)

    def turned(place: int, depth: int) -> Any:
        operation, *given = nodes[place]
        if depth and operation == "divide":
            return Symbol(graph, given[1]) * turned(given[0], depth - 1)
        if depth and operation == "multiply":
            return turned(given[0], depth - 1) * turned(given[1], depth - 1)
        if depth and operation == "where":
            branches = (turned(k, depth - 1) for k in given[1:])
            return graph.apply("where", Symbol(graph, given[0]), *branches)
        return 1 / Symbol(graph, place)

    return turned(value.place, 4)

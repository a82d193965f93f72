"""Runs a graph in NumPy, with nothing compiled."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pvlambert.symbolic.symbols import Node

_NOT_NUMPYS: dict[str, Callable[..., Any]] = {
    "erf": np.vectorize(math.erf),
    "erfc": np.vectorize(math.erfc),
}


def evaluate(nodes: Sequence[Node], inputs: Mapping[str, Any]) -> list[Any]:
    """Return the value of each node of a traced law."""
    values: list[Any] = []
    for operation, *given in nodes:
        if operation in ("input", "number"):
            value = inputs[given[0]] if operation == "input" else float(given[0])
        else:
            name, *exponent = operation.removeprefix("precise ").split()  # as in "power 3"
            function = _NOT_NUMPYS.get(name) or getattr(np, name)
            value = function(*(values[place] for place in given), *map(float, exponent))
        values.append(np.asarray(value, float))
    return values

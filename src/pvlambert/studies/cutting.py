"""Cuts the same block from inputs that broadcast together."""

from typing import Any, TypeAlias

import numpy as np

from pvlambert.engine.labels import Floats
from pvlambert.engine.pipeline import Inputs

Block: TypeAlias = tuple[slice, ...]


def cut(inputs: Inputs, block: Block) -> dict[str, Any]:
    """Return a block of each input, and leave the axes along which it broadcasts."""

    def part(value: Floats) -> Floats:
        pairs = zip(value.shape, block, strict=True)
        return value[tuple(slice(None) if length == 1 else piece for length, piece in pairs)]

    return {name: part(value) if np.ndim(value) else value for name, value in inputs.items()}

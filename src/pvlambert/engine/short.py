"""A pipeline bound to its arguments once, for calls on numbers and short arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvlambert.engine.labels import Floats, Inputs
from pvlambert.engine.program import Program
from pvlambert.simd import short


class ShortCall:
    """Takes values in the order of `names`. Other inputs are `constants`, or have defaults."""

    def __init__(self, program: Program, names: Sequence[str], constants: Inputs) -> None:
        self._code = program.code(frozenset(), frozenset())
        values = program.values({**dict.fromkeys(names, 0.0), **constants})
        self._constants = np.array([value or 0.0 for value in values], np.float64)
        words, self._outputs = self._code.words, range(len(program.wanted))
        self._description = np.array(
            [
                *short.TYPES,
                *(words.ctypes.data, words.size, self._constants.ctypes.data, len(values)),
                *(len(names), len(program.wanted)),
                *(program.inputs.get(name, -1) for name in names),
                *program.wanted,
            ],
            np.int64,
        )
        self._address, self._floats = (
            self._description.ctypes.data,
            slice(1, 1 + len(self._outputs)),
        )
        self._run = short.run.entry

    def __call__(self, values: tuple[Any, ...]) -> Sequence[Any] | None:
        """Return the outputs, or None if the values need the general path, as invalid ones do."""
        answer = self._run(self._address, id(values), 0)
        if answer[0] == -1:  # short.SOLVED
            return answer[self._floats]  # type: ignore[no-any-return]
        if answer[0] < 0:
            return None
        shape = values[answer[0]].shape
        results = tuple([np.empty(shape) for _ in self._outputs])
        return results if self._run(self._address, id(values), id(results))[0] == -1 else None

    def fill(self, values: tuple[Any, ...], results: tuple[Floats, ...]) -> bool:
        """Write into C-ordered arrays, one of which must be among the values. Tell if it did."""
        return bool(self._run(self._address, id(values), id(results))[0] == short.SOLVED)

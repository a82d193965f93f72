"""A pipeline bound to its arguments once, for calls on numbers and arrays of one shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.memory import WORTH_ALIGNING, empty, require_memory
from pvlambert.engine.program import Program
from pvlambert.engine.threads import share_out
from pvlambert.simd import short


class ShortCall:
    """Takes values in the order of `names`. Other inputs are `constants`, or have defaults."""

    def __init__(self, program: Program, names: Sequence[str], constants: Inputs) -> None:
        self._code = program.code(frozenset(), frozenset())
        values = program.values({**dict.fromkeys(names, 0.0), **constants})
        self._constants = np.array([value or 0.0 for value in values], np.float64)
        words, self._count = self._code.words, len(program.wanted)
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
        self._address, self._floats = self._description.ctypes.data, slice(1, 1 + self._count)
        self._run = short.run.entry

    def __call__(self, values: tuple[Any, ...]) -> Sequence[Any] | None:
        """Return the outputs, or None if the values need the general path, as invalid ones do."""
        answer = self._run(self._address, id(values), 0, 0)
        if answer[0] == -1:  # short.SOLVED
            return answer[self._floats]  # type: ignore[no-any-return]
        if answer[0] < 0:
            return self(values) if self._compiled(answer) else None
        like = values[answer[0]]
        if like.size < WORTH_ALIGNING:  # every call saved here counts
            results = tuple(map(np.empty, (like.shape,) * self._count))
            answer = self._run(self._address, id(values), id(results), 0)
            if answer[0] == -1:
                return results
            return self(values) if self._compiled(answer) else None
        require_memory(like.shape, self._count)
        results = tuple(map(empty, (like.shape,) * self._count))
        return results if self.fill(values, results, like.size) else None

    def fill(self, values: tuple[Any, ...], results: tuple[Floats, ...], size: int) -> bool:
        """Write into C-ordered arrays, of the shape of one of the values. Tell if it did."""
        if size <= short.SHARE:
            return self._solve(values, results, 0)
        shares = range(0, size, short.SHARE)
        together, declined = 1 if results else 8, list[int]()  # a bare check is quicker

        def work(k: int) -> None:
            for start in shares[k * together : (k + 1) * together]:
                if not declined and not self._solve(values, results, start):
                    declined.append(start)

        if self._run(self._address, id(values), 0, 0)[0] < 0:  # before any thread is woken
            return False
        share_out(work, -(-len(shares) // together))
        return not declined

    def _solve(self, values: tuple[Any, ...], results: tuple[Floats, ...], start: int) -> bool:
        answer = self._run(self._address, id(values), id(results), start)
        return answer[0] == -1 or (self._compiled(answer) and self._solve(values, results, start))

    def _compiled(self, answer: tuple[Any, ...]) -> bool:
        """Compile the fallback that an answer asks for, if it does."""
        if answer[0] == short.WANTS_COMPILING:
            self._code.compile_fallback(int(answer[1]))
        return bool(answer[0] == short.WANTS_COMPILING)

"""A pipeline bound to its arguments once, for calls on numbers and arrays of one shape."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.code import Code
from pvlambert.engine.memory import WORTH_ALIGNING, empty, require_memory
from pvlambert.engine.plan import spans_of
from pvlambert.engine.program import FEWEST_TO_FUSE, Program
from pvlambert.engine.threads import share_out
from pvlambert.simd import short


class ShortCall:
    """Takes values in the order of `names`. Other inputs are `constants`, or have defaults.

    Given the types that the values will have, its stages are fused for those.
    """

    def __init__(
        self, program: Program, names: Sequence[str], constants: Inputs, types: Sequence[type] = ()
    ) -> None:
        rows = [program.inputs.get(name, -1) for name in names]
        arrays = [row for row, kind in zip(rows, types, strict=False) if kind is np.ndarray]
        rates = spans_of(program, tuple((row, (2,), (8,), 8) for row in arrays if row >= 0))
        self._program, self._code = program, program.derived(Code, frozenset(), rates, bool(types))
        self._fused = lru_cache(maxsize=16)(
            lambda *types: ShortCall(program, names, constants, types)
        )
        values = program.values({**dict.fromkeys(names, 0.0), **constants})
        self._constants = np.array([value or 0.0 for value in values], np.float64)
        words, self._count = self._code.words, len(program.wanted)
        self._description = np.array(
            [
                *short.TYPES,
                *(words.ctypes.data, words.size, self._constants.ctypes.data, len(values)),
                *(len(names), len(program.wanted), *rows, *program.wanted),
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
        return results if self._solve_all(values, results, like.size) else None

    def fill(self, values: tuple[Any, ...], results: tuple[Floats, ...], size: int) -> bool:
        """Write into C-ordered arrays, of the shape of one of the values. Tell if it did."""
        if size < FEWEST_TO_FUSE:
            return self._solve(values, results, 0)
        answer = self._run(self._address, id(values), 0, 0)[0]
        if answer < 0:  # declined before any thread is woken, or a bare check that is done
            return bool(answer == short.SOLVED and not results)
        return self._solve_all(values, results, size)

    def _solve_all(self, values: tuple[Any, ...], results: tuple[Floats, ...], size: int) -> bool:
        call = self._fused(*map(type, values)) if self._program.is_worth_fusing(size) else self
        if size <= short.SHARE:
            return call._solve(values, results, 0)
        shares = range(0, size, short.SHARE)
        together, declined = 1 if results else 8, list[int]()  # a bare check is quicker

        def work(k: int) -> None:
            for start in shares[k * together : (k + 1) * together]:
                if not declined and not call._solve(values, results, start):
                    declined.append(start)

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

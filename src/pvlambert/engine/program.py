"""Wires stages together by name, and writes them as the driver's code."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pvlambert._forks import cached_property
from pvlambert.engine.arrays import Inputs
from pvlambert.physics.junction import Device
from pvlambert.simd import driver
from pvlambert.simd.stage import Stage

Explain: TypeAlias = Callable[[dict[str, float], tuple[int, ...]], NoReturn]


@dataclass(frozen=True, eq=False)
class PythonStage:
    """A stage that is not compiled. It maps its inputs on many points to its outputs, by name."""

    function: Callable[[Inputs], Inputs]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


class Guard(NamedTuple):
    """A stage with an alarm. `explain` raises, given every value at the point and its index.

    The stage's own inputs are among those values under the names of its parameters.
    """

    stage: Stage
    explain: Explain | None


class Alias(NamedTuple):
    """Gives a value a second name."""

    source: str
    target: str

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.source,)

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.target,)


Link: TypeAlias = Stage | PythonStage | Guard | Alias


class Step(NamedTuple):
    """A stage between rows. No two steps write the same row."""

    stage: Stage | PythonStage
    reads: tuple[int, ...]
    writes: tuple[int, ...]
    explain: Explain | None
    names: dict[str, int]  # the row of each name before this step
    late: bool = False  # whether it sees only the points that are kept


class Code:
    """A program as the driver reads it, less the steps that have been run already.

    Attributes
    ----------
    steps
        By their place in `words`.
    given, results
        The rows that the driver is given, and those that hold what is wanted.
    packed
        For a row of every point, the row that holds the points which are kept.
    """

    def __init__(self, program: "Program", done: frozenset[int], varying: frozenset[int]) -> None:
        self.row_count, self.steps, self.packed = (
            program.row_count,
            dict[int, Step](),
            dict[int, int](),
        )
        self._words: list[int] = []
        self._read, self._written = set[int](), set[int]()
        self._varying, self._selection = set(varying), -1
        for number, step in enumerate(program.steps):
            if number not in done:
                self._add(step)
            if program.keep in step.writes:
                self._selection = self._new_row()
                self._record(driver.SELECT, 0, [program.keep], [self._selection])
        self.results = [self._kept(row) if program.is_late(row) else row for row in program.wanted]
        for row in program.weights:
            self._kept(row)
        self.given = sorted((self._read | {*self.results, *program.weights}) - self._written)
        self.words = np.array(self._words, np.int64)

    def _new_row(self) -> int:
        self.row_count += 1
        return self.row_count - 1

    def _record(self, kind: int, address: int, reads: Sequence[int], writes: Sequence[int]) -> None:
        self._words += [kind, address, len(reads), len(writes), *reads, *writes]
        self._read.update(reads)
        self._written.update(writes)

    def _kept(self, row: int) -> int:
        if self._selection < 0 or row not in self._varying:
            return row
        if row not in self.packed:
            self.packed[row] = self._new_row()
            self._record(driver.PACK, 0, [row, self._selection], [self.packed[row]])
        return self.packed[row]

    def _add(self, step: Step) -> None:
        reads, stage = [*map(self._kept, step.reads)], step.stage
        if self._selection >= 0:
            self._varying.difference_update(step.writes)  # they are born packed
        self.steps[len(self._words)] = step._replace(reads=tuple(reads), late=self._selection >= 0)
        if isinstance(stage, PythonStage):
            self._record(driver.PYTHON, 0, reads, step.writes)
        elif stage.fallback is None:
            self._record(driver.STAGE, stage.address(), reads, step.writes)
        else:
            self._record(driver.GUARDED, stage.address(), reads, step.writes)
            self._record(driver.STAGE, 0, [*reads, *step.writes], step.writes)

    def compile_fallback(self, place: int) -> None:
        stage, reads, writes, *_ = self.steps[place]
        assert isinstance(stage, Stage)
        assert stage.fallback is not None
        following = place + driver.FIRST_ROW + len(reads) + len(writes)
        self.words[following + driver.ADDRESS] = stage.fallback.address()


class Program:
    """The steps that lead to some wanted names.

    Attributes
    ----------
    inputs
        The row of each name that no stage gives.
    keep
        The row that marks the points to keep, or -1. Steps after its own see only those.
    """

    def __init__(
        self, links: Sequence[Link], wanted: Sequence[str], weights: Sequence[str], keep: str | None
    ) -> None:
        self.inputs: dict[str, int] = {}
        self.steps: list[Step] = []
        self.row_count, self._names = 0, dict[str, int]()
        # A stage that repeats an earlier one on the same rows takes its results. So a law that
        # runs at several lights runs its steps of temperature once.
        earlier: dict[Any, tuple[int, ...]] = {}
        for link in _needed(links, {*wanted, *weights, *([keep] if keep else [])}):
            stage = link.stage if isinstance(link, Guard) else link
            reads = tuple(map(self._row, stage.inputs))
            if keep in stage.outputs:  # later steps see other points
                earlier.clear()
            if isinstance(stage, Alias):
                self._names[stage.target] = reads[0]
                continue
            writes = tuple(range(self.row_count, self.row_count + len(stage.outputs)))
            if (link, reads) in earlier:
                self._names.update(zip(stage.outputs, earlier[link, reads], strict=True))
                continue
            if not isinstance(stage, PythonStage) and keep not in stage.outputs:
                earlier[link, reads] = writes
            explain = link.explain if isinstance(link, Guard) else None
            self.steps.append(Step(stage, reads, writes, explain, dict(self._names)))
            self.row_count += len(writes)
            self._names.update(zip(stage.outputs, writes, strict=True))
        self.wanted, self.weights = [*map(self._row, wanted)], [*map(self._row, weights)]
        self.keep = self._row(keep) if keep else -1
        self.code = lru_cache(maxsize=16)(lambda done, varying: Code(self, done, varying))
        self._spread = lru_cache(maxsize=16)(self._through_steps)

    def _row(self, name: str) -> int:
        if name not in self._names:
            self._names[name] = self.inputs[name] = self.row_count
            self.row_count += 1
        return self._names[name]

    @cached_property
    def _early(self) -> set[int]:
        """The rows that are written before the points to keep are chosen."""
        rows: set[int] = set()
        for step in self.steps:
            rows.update(step.writes)
            if self.keep in step.writes:
                return rows
        return set(range(self.row_count))

    def is_late(self, row: int) -> bool:
        """Tell whether a result is of the kept points alone."""
        return row not in self._early

    @cached_property
    def has_python(self) -> bool:
        return any(isinstance(step.stage, PythonStage) for step in self.steps)

    @cached_property
    def defaults(self) -> dict[str, float]:
        """The inputs that may be left out: a device's extra terms under any prefix, and ones."""
        known = {**Device._field_defaults, ONE: 1.0, "valid": 1.0}
        endings = {name: name.rpartition(".")[2] for name in self.inputs}
        return {name: known[ending] for name, ending in endings.items() if ending in known}

    def values(self, inputs: Inputs) -> list[Any]:
        """Return the value of each row that is an input, and None for the others."""
        values: list[Any] = [None] * self.row_count
        for name, row in self.inputs.items():
            values[row] = inputs[name] if name in inputs else self.defaults[name]
        return values

    def spans(self, values: Sequence[Any]) -> Sequence[int]:
        """Return the axes along which each row varies, as bits, with the last axis lowest."""
        return self._spread(*[_span(value) if type(value) is np.ndarray else 0 for value in values])

    def _through_steps(self, *given: int) -> Sequence[int]:
        spans = list(given)
        for step in self.steps:
            span = joint_span(spans, step.reads)
            for row in step.writes:
                spans[row] = span
        return tuple(spans)


ONE = "1"  # the name of that constant, for a reduction with no weights


def _span(array: NDArray[Any]) -> int:
    span = 0
    for length, stride in zip(array.shape, array.strides, strict=True):
        span = 2 * span + (length > 1 and stride != 0)
    return span


def joint_span(spans: Sequence[int], rows: Sequence[int]) -> int:
    span = 0
    for row in rows:
        span |= spans[row]
    return span


def _needed(links: Sequence[Link], wanted: set[str]) -> Iterator[Link]:
    """Leave out each stage whose outputs nothing reads, unless it is a guard."""
    kept = []
    for link in reversed(links):
        stage = link.stage if isinstance(link, Guard) else link
        if isinstance(link, Guard) or not wanted.isdisjoint(stage.outputs):
            wanted = wanted.difference(stage.outputs).union(stage.inputs)
            kept.append(link)
    return reversed(kept)


_remembered = lru_cache(maxsize=256)(Program)


def link(
    links: tuple[Link, ...],
    wanted: tuple[str, ...],
    weights: tuple[str, ...] = (),
    keep: str | None = None,
) -> Program:
    # A Python stage holds a user's module, which the cache must not keep alive.
    build = Program if PythonStage in map(type, links) else _remembered
    return build(links, wanted, weights, keep)


def rewired(links: Sequence[Link], names: Mapping[str, str]) -> tuple[Link, ...]:
    """Return compiled stages with other names for some of their inputs and outputs."""

    def one(link: Any) -> Any:
        if isinstance(link, Alias):
            return Alias(*(names.get(name, name) for name in link))
        return (
            link._replace(stage=one(link.stage)) if isinstance(link, Guard) else link.wired(names)
        )

    return tuple(map(one, links))

"""Wires stages together by name, as steps between numbered rows."""

from collections.abc import Callable, Container, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn, TypeAlias, TypeVar

from pvlambert._forks import cached_property
from pvlambert.engine.arrays import Inputs
from pvlambert.physics.junction import Device
from pvlambert.simd.stage import Stage

T = TypeVar("T")

# To link a fused loop takes some tenths of a second, once, so short jobs go without.
FEWEST_TO_FUSE, _BEFORE_FUSING = 2**12, 2**20  # points in a call, and in all such calls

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
        self._derived = lru_cache(maxsize=64)(lambda build, *key: build(self, *key))
        self._points_solved = 0

    def derived(self, build: Callable[..., T], *key: Hashable) -> T:
        """Return `build(self, *key)`. The latest results are kept, as long as the program is."""
        return self._derived(build, *key)  # type: ignore[no-any-return]

    def is_worth_fusing(self, points: int) -> bool:
        """Count a call, and tell whether the program has become costly enough to fuse for it."""
        if points < FEWEST_TO_FUSE or len(self.steps) < 2:
            return False
        self._points_solved += points
        return self._points_solved >= _BEFORE_FUSING

    def _row(self, name: str) -> int:
        if name not in self._names:
            self._names[name] = self.inputs[name] = self.row_count
            self.row_count += 1
        return self._names[name]

    @cached_property
    def _last_early_step(self) -> int | None:
        return next((k for k, step in enumerate(self.steps) if self.keep in step.writes), None)

    @property
    def selects(self) -> bool:
        """Whether some step chooses the points to keep."""
        return self._last_early_step is not None

    def around_selection(self, done: Container[int] = ()) -> tuple[list[Step], list[Step]]:
        """Return the steps that see every point, and those after them, less the numbers `done`."""
        last = len(self.steps) if self._last_early_step is None else self._last_early_step
        left = [(number, step) for number, step in enumerate(self.steps) if number not in done]
        return [s for k, s in left if k <= last], [s for k, s in left if k > last]

    @cached_property
    def _early(self) -> set[int]:
        """The rows that are written before the points to keep are chosen."""
        if not self.selects:
            return set(range(self.row_count))
        return {row for step in self.around_selection()[0] for row in step.writes}

    def needed_outside(self, group: Sequence[Step]) -> set[int]:
        """Return the rows that are results, or that steps other than these read."""
        others = (step for step in self.steps if not any(step is own for own in group))
        return {*self.wanted, *self.weights, self.keep}.union(*(step.reads for step in others))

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


ONE = "1"  # the name of that constant, for a reduction with no weights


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

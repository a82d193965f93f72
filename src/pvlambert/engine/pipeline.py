"""Stages that run one after another on each tile, so that no full-size intermediate exists."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from pvlambert.engine.arrays import Floats, Inputs, Values, broadcast_shape
from pvlambert.engine.job import store
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.program import Link, link
from pvlambert.engine.runner import apply
from pvlambert.engine.short import ShortCall
from pvlambert.engine.walk import Alarm
from pvlambert.simd.short import MOST_FLOATS


@dataclass(frozen=True)
class Pipeline:
    """A stage's input is an earlier stage's output, a given value, or a default of `Device`.

    Attributes
    ----------
    check
        Sees the whole inputs first, and may raise or warn.
    keep
        The name of a stage's output. In a reduction, the stages after that one see only the
        points at which it is above zero.
    """

    stages: tuple[Link, ...]
    check: Callable[[Inputs], None] | None = None
    keep: str | None = None

    def then(self, *stages: Link) -> "Pipeline":
        return Pipeline(self.stages + stages, self.check, self.keep)

    def __call__(
        self, values: Mapping[str, Any], outputs: Sequence[str], names: Any = None
    ) -> Sequence[Values]:
        """Evaluate on array-likes, and label the results like them and any catalogue's `names`."""
        return apply(partial(self.evaluate, outputs=outputs), values, outputs, names=names)

    def evaluate(
        self, inputs: Inputs, outputs: Sequence[str], into: Sequence[Floats] | None = None
    ) -> Sequence[Any]:
        """Return stage outputs by name: floats if every input is one, or else C-ordered arrays.

        `into` offers C-ordered arrays of the broadcast shape, in place of new ones.
        """
        shape = into[0].shape if into else broadcast_shape(inputs)
        require_memory(shape, 0 if into else len(outputs))
        if self.check:
            self.check(inputs)
        program = link(self.stages, tuple(outputs))
        results = into or [empty(shape) for _ in outputs]
        with explained():
            store(program, program.values(inputs), shape, results)
        return results if shape or into else [*map(float, results)]

    def bind(self, names: Sequence[str], outputs: Sequence[str], **constants: float) -> ShortCall:
        """Return the quickest way to call compiled stages, which skips `check`."""
        assert len(outputs) <= MOST_FLOATS
        return ShortCall(link(self.stages, tuple(outputs)), names, constants)


@contextmanager
def explained() -> Iterator[None]:
    """Turn an alarm into its guard's error."""
    try:
        yield
        return
    except Alarm as alarm:
        step, point, index = alarm.step, alarm.point, alarm.index
    if step.explain:
        step.explain(point, index)
    raise ValueError(f"invalid input at index {index}: {point}")

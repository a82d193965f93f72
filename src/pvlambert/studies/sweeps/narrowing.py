"""The values of given ranks among more points than memory holds, by solving the points again.

A random sample suggests a narrow bracket around each value. A pass over all points then weighs what
lies below the bracket, at its ends and above it, and keeps what lies inside. If that is too much,
it keeps a sample, which gives the next bracket. Samples decide only how many passes it takes, most
often one or two: the values are exact, as in Floyd and Rivest's selection (1975).
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.blocks import Box, Shape, block_shape, boxes
from pvlambert.engine.errors import InvalidValue
from pvlambert.engine.runner import progress, stream
from pvlambert.engine.threads import share_out
from pvlambert.engine.work import Function, Work

POINTS_IN_CACHE = 2**17

_SEGMENT_VALUES = 2**23  # of all outputs, in one call
_MOST_KEPT = 2**23  # values, in all brackets
_LEAST_KEPT = 2**12  # in one
_MOST_SAMPLED = 2**20
_MARGIN = 4.0  # standard errors of a sample's quantile, on each side
_BELOW, _AT_LOW, _INSIDE, _AT_HIGH, _ABOVE = range(5)


class Rank(NamedTuple):
    """The least value of an output at which a share of the points' weight is reached.

    With a `side`, it is the value before (0) or after (1) that share's place among the points.
    """

    output: int
    share: float
    side: int | None

    def share_among(self, total: float) -> float:
        if self.side is None:
            return self.share
        return min(math.floor(self.share * (total - 1)) + self.side + 1, total) / total


class _Bracket(NamedTuple):
    output: int
    low: float
    high: float


@dataclass
class _Tally:
    """The weights below a bracket, at its low end, inside, at its high end and above it.

    `kept` has every `stride`th value from inside, in pieces with a row of values and any weights.
    """

    weights: Floats = field(default_factory=lambda: np.zeros(5))
    kept: list[Floats] = field(default_factory=list)
    count: int = 0
    stride: int = 1

    def add(self, weights: Floats, inside: Floats, room: int) -> None:
        self.weights += weights
        self.kept.append(inside[:, :: self.stride].copy())
        self.count += self.kept[-1].shape[1]
        while self.count > room:
            self.kept = [np.hstack(self.kept)[:, ::2].copy()]
            self.count, self.stride = self.kept[0].shape[1], 2 * self.stride


class _Distribution:
    """Some values in order, and the weight up to and including each."""

    def __init__(self, points: Floats) -> None:
        self.size: float = points.shape[1]
        if len(points) == 1:
            self.values, self.reached = np.sort(points[0]), np.arange(1.0, self.size + 1)
            return
        order = points[0].argsort()
        self.values, self.reached = points[0][order], points[1][order].cumsum()
        if self.size:  # a sample with uneven weights is worth fewer points (Kish, 1965)
            self.size = 1 / np.sum((points[1] / self.reached[-1]) ** 2)

    def around(self, share: float, floor: float, ceiling: float) -> tuple[float, float]:
        """Return two values of this sample that most likely hold a share's value between them."""
        if not len(self.values):
            return floor, ceiling
        margin = _MARGIN * math.sqrt(share * (1 - share) / self.size) + _MARGIN / self.size
        margin = min(margin, 0.25)  # so that every bracket is narrower than the last
        ends = np.array([share - margin, share + margin]) * self.reached[-1]
        low, high = self.values[np.searchsorted(self.reached[:-1], ends)]
        return floor if share <= margin else low, ceiling if share + margin >= 1 else high


@dataclass
class _Search:
    """A value is known to lie from `floor` to `ceiling`, and thought to lie in `bracket`."""

    rank: Rank
    bracket: _Bracket
    floor: float = -math.inf
    ceiling: float = math.inf
    found: tuple[float, float] | None = None  # with the weight of all points

    def advance(self, tally: _Tally, inside: _Distribution) -> None:
        output, low, high = self.bracket
        edges = tally.weights.cumsum()
        if not (total := edges[-1]):
            self.found = math.nan, 0.0
            return
        share = self.rank.share_among(total)
        part = int(((edges / total >= share) & (edges > 0)).argmax())
        # Only rounding in a sum of weights points beyond what is known.
        if part == _AT_LOW or (part == _BELOW and low == self.floor):
            self.found = low, total
        elif part == _AT_HIGH or (part == _ABOVE and high == self.ceiling):
            self.found = high, total
        elif part == _INSIDE and tally.stride == 1:
            reached = (edges[_AT_LOW] + inside.reached[:-1]) / total
            self.found = inside.values[np.searchsorted(reached, share)], total
        elif part == _INSIDE:
            self.floor, self.ceiling = low, high
            within = min(max((share * total - edges[_AT_LOW]) / tally.weights[_INSIDE], 0), 1)
            self.bracket = _Bracket(output, *inside.around(within, low, high))
        else:
            self.floor, self.ceiling = (self.floor, low) if part == _BELOW else (high, self.ceiling)
            self.bracket = _Bracket(output, self.floor, self.ceiling)


def values_at(ranks: Sequence[Rank], work: Work, cell: Box, client: Any) -> list[Any]:
    """Return each rank's value and the weight of all points, over the axes that follow `cell`."""
    over = work.shape[len(cell) :]
    searches = _first_searches(ranks, work.part(cell + work.box[len(cell) :]))
    outputs = len({rank.output for rank in ranks})
    segments = [cell + box for box in boxes(over, block_shape(over, _SEGMENT_VALUES // outputs))]
    advance, is_first = progress.get(), True
    while unsettled := [search for search in searches if search.found is None]:
        tallies = {search.bracket: _Tally() for search in unsettled}
        room = max(_MOST_KEPT // len(tallies), _LEAST_KEPT)
        weighing = replace(work, function=_Weighing(work.function, tuple(tallies)))
        # A bar counts the first pass, but any pass may be stopped.
        token = progress.set(advance if is_first else lambda _: advance(0.0))
        try:
            with stream(weighing, segments, client) as parts:
                for part in parts:
                    for tally, (weights, inside) in zip(tallies.values(), part, strict=True):
                        tally.add(weights, inside, room)
        finally:
            progress.reset(token)
        _advance(unsettled, tallies)
        is_first = False
    return [search.found for search in searches]


def _advance(searches: list[_Search], tallies: dict[_Bracket, _Tally]) -> None:
    groups = [[one for one in searches if one.bracket == bracket] for bracket in tallies]
    counted = list(tallies.values())

    def advance(k: int) -> None:
        inside = _Distribution(np.hstack(counted[k].kept))
        for search in groups[k]:
            search.advance(counted[k], inside)

    share_out(advance, len(groups))


def solved(work: Work) -> tuple[Sequence[Floats], Floats | None]:
    """Return the outputs of a box, and the weights of its points if it has any."""
    weights = work.inputs.get("weights")
    return work(), None if weights is None else np.broadcast_to(weights, work.shape)


def _first_searches(ranks: Sequence[Rank], work: Work) -> list[_Search]:
    count = min(int(math.prod(work.shape) ** (2 / 3)), _MOST_SAMPLED)
    generator = np.random.default_rng(0)
    places = tuple(generator.integers(length, size=count) for length in work.shape)
    inputs = {name: _at(value, places) for name, value in work.inputs.items()}
    samples = {}
    with suppress(InvalidValue):  # the pass raises it again, and with its place in the grid
        outputs, weights = solved(Work.over((count,), work.function, inputs))
        for k, values in enumerate(outputs):
            samples[k] = _Distribution(_points(values, weights, ~np.isnan(values)))
    searches = []
    for rank in ranks:
        ends = -math.inf, math.inf
        ends = samples[rank.output].around(rank.share, *ends) if samples else ends
        searches.append(_Search(rank, _Bracket(rank.output, *ends)))
    return searches


def _at(value: Any, places: tuple[Any, ...]) -> Any:
    if not np.ndim(value):
        return value
    index = tuple(at if length > 1 else 0 for at, length in zip(places, value.shape, strict=True))
    return np.atleast_1d(value[index])


def _points(values: Floats, weights: Floats | None, chosen: Any) -> Floats:
    """Return a row of some values, and one of any weights. A point of no weight is left out."""
    if weights is None:
        return np.asarray(values[chosen][None])
    points = np.stack([values[chosen], weights[chosen]])
    return np.asarray(points[:, points[1] > 0])


@dataclass(frozen=True)
class _Weighing:
    """Solves a box, and gives for each bracket the five weights and the points inside it."""

    solver: Function
    brackets: tuple[_Bracket, ...]

    def __call__(self, inputs: Inputs, shape: Shape) -> list[tuple[Floats, Floats]]:
        work = Work.over(shape, self.solver, inputs)
        cuts = list(boxes(shape, block_shape(shape, POINTS_IN_CACHE)))
        parts: list[Any] = [None] * len(cuts)

        def weigh(k: int) -> None:
            outputs, weights = solved(work.part(cuts[k]))
            weights = None if weights is None else weights.ravel()
            parts[k] = [_weigh(outputs[b.output].ravel(), weights, b) for b in self.brackets]

        share_out(weigh, len(cuts))
        by_bracket = (zip(*each, strict=True) for each in zip(*parts, strict=True))
        return [(np.sum(weights, 0), np.hstack(inside)) for weights, inside in by_bracket]


def _weigh(values: Floats, weights: Floats | None, bracket: _Bracket) -> tuple[Floats, Floats]:
    def weight(chosen: Any, of: Floats | None) -> float:
        return float(np.count_nonzero(chosen) if of is None else of.sum(where=chosen))

    _, low, high = bracket
    below, above = values < low, values > high
    points = _points(values, weights, ~(below | above))  # NaN too, which no test below passes
    near, of_near = points[0], None if weights is None else points[1]
    inside = (near > low) & (near < high)
    tally = [
        weight(below, weights),
        weight(near == low, of_near),
        weight(inside, of_near),
        weight(near == high, of_near) if high > low else 0.0,
        weight(above, weights),
    ]
    return np.array(tally), points[:, inside]

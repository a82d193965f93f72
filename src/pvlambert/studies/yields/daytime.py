"""How much of each month's daytime is missing, which decides whether a total is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats, Inputs, broadcast_shape
from pvlambert.engine.deferred import read_inputs
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Link
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.physics import sky, sun
from pvlambert.plant.parts import free_and_written
from pvlambert.studies.yields.chain import Chain
from pvlambert.weather import gaps

_SUMS = (Statistic("missing_day", "total", "hours"), Statistic("day", "total", "hours"))


@dataclass(frozen=True, eq=False)
class Daytime:
    """Called on a box of a chain's inputs, it gives each month's missing daytime and its whole. [h]

    Attributes
    ----------
    times
        Those of a record with no site, whose own light must show when the sun is up.
    """

    screen: tuple[Link, ...]
    month_starts: Sequence[int]
    times: Any

    @classmethod
    def of(cls, chain: Chain) -> "Daytime | None":
        """Return None where missing steps are skipped."""
        if chain.plant.missing == "skip":
            return None
        steps = chain.steps
        return cls(chain.screen, steps.calendar.starts, None if steps.has_site else steps.times)

    def by_the_sun(self) -> Reduction:
        links = (*self.screen, *sun.APPARENT_SUN, sky.IS_DAY)
        return Reduction(Pipeline(links), _SUMS, groups=self.month_starts)

    def __call__(self, inputs: Inputs) -> Sequence[Floats]:
        links = self.screen if self.times is not None else self.by_the_sun().pipeline.stages
        read = {name: inputs[name] for name in (*free_and_written(links)[0], "hours")}
        if self.times is None:
            return self.by_the_sun()(read, broadcast_shape(read))
        gap, light = Pipeline(links).evaluate(read_inputs(read), ["missing", "poa_global"])
        missing = gap > 0
        by_the_clock = self.times.tz_localize(None).to_numpy()
        day = gaps.daytime(by_the_clock, light, missing) * inputs["hours"]
        return [np.add.reduceat(hours, self.month_starts, -1) for hours in (day * missing, day)]

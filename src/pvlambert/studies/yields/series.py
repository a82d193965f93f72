"""A yield's values at every step, the dark ones too."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pvlambert.engine.arrays import Inputs, Values
from pvlambert.engine.blocks import Shape
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.runner import compute
from pvlambert.physics import stages
from pvlambert.plant.joining import prefixes
from pvlambert.plant.options import Plant
from pvlambert.quantities import attributes
from pvlambert.studies.integration import WAY_OUT
from pvlambert.studies.yields.chain import Chain, build_chain
from pvlambert.studies.yields.totals import with_axis

# The conditions of an array, and the name of each in the chain.
_CONDITIONS = {"poa_global": "poa_global", "effective_irradiance": "irradiance"}
_CONDITIONS |= {"temp_cell": "temperature", "v_dc": "v_dc", "p_dc": "p_dc"}


@dataclass(frozen=True, eq=False)
class _Stored:
    pipeline: Pipeline
    rows: Sequence[str]

    def __call__(self, inputs: Inputs, shape: Shape) -> Sequence[Any]:
        require_memory(shape, len(self.rows), WAY_OUT)
        return self.pipeline.evaluate(inputs, self.rows, [empty(shape) for _ in self.rows])


def _at_each_step(chain: Chain, rows: Sequence[str]) -> list[Any]:
    # Times `lit`, a sensor's offset at night is zero, and the light of a missing step is NaN.
    night = (stages.product(name, "lit", name) for name in chain.steps.light)
    work = chain.work(_Stored(Pipeline((*chain.screen, *night, *chain.links())), rows))
    return compute(work, [chain.frame.shape[-1:]] * len(rows), consumed=1)


def prefix_of(plant: Plant, array: str | None) -> str:
    """Return the prefix of one array's rows, or with None that of the whole plant's."""
    return "" if array is None else prefixes(plant)[[*plant.arrays].index(array)]


def power(plant: Plant, row: str) -> Values:
    chain = build_chain(plant)
    frame = with_axis(chain.frame.without_last(), "time", chain.steps.times)
    return frame.label(_at_each_step(chain, [row])[0], "power", "W")


def conditions(plant: Plant, array: str | None = None) -> Any:
    """Return a DataFrame by time for one case, and a Dataset for many."""
    import pandas as pd

    plant = plant._replace(exact_voltage=True)
    chain = build_chain(plant)
    if many := len(chain.frame.axes) > 1 or chain.is_lazy:
        import xarray as xr

        chain = build_chain(plant, named=True)
    rows = {name: prefix_of(plant, array) + row for name, row in _CONDITIONS.items()}
    if array is None:
        rows |= {row: row for row in plant.ac_rows}
    arrays = dict(zip(rows, _at_each_step(chain, [*rows.values()]), strict=True))
    if not many:
        return pd.DataFrame(arrays, chain.steps.times.rename("time"), copy=False)
    frame = with_axis(chain.frame.without_last(), "time", chain.steps.times)
    return xr.Dataset({n: frame.label(a).assign_attrs(attributes(n)) for n, a in arrays.items()})

"""A yield's values at every step, the dark ones too."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pvlambert.engine.arrays import Inputs, Values, is_lazy
from pvlambert.engine.blocks import Shape
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.runner import compute
from pvlambert.physics import inverter, stages
from pvlambert.quantities import attributes
from pvlambert.studies.integration import WAY_OUT
from pvlambert.studies.yields.chain import Arguments, Chain, build_chain
from pvlambert.studies.yields.totals import with_axis

# The conditions, and the name of each in the chain.
_CONDITIONS = {"poa_global": "poa_global", "effective_irradiance": "irradiance"}
_CONDITIONS |= {"temp_cell": "temperature", "v_dc": "v_dc", "p_dc": "p_dc", "p_ac": "p_ac"}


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
    pipeline = Pipeline((*chain.screen, *night, *chain.light, *chain.electric, inverter.LESS_DRAW))
    work = chain.work(_Stored(pipeline, rows))
    return compute(work, [chain.frame.shape[-1:]] * len(rows), consumed=1)


def power(arguments: Arguments, row: str) -> Values:
    chain = build_chain(arguments)
    frame = with_axis(chain.frame.without_last(), "time", chain.steps.times)
    return frame.label(_at_each_step(chain, [row])[0], "power", "W")


def conditions(arguments: Arguments) -> Any:
    """Return a DataFrame by time for one case, and a Dataset for many."""
    import pandas as pd

    chain = build_chain(arguments, exact=True)
    many = len(chain.frame.axes) > 1 or any(map(is_lazy, chain.inputs.values()))
    if many:
        import xarray as xr

        chain = build_chain(arguments, named=True, exact=True)
    names = [name for name in _CONDITIONS if name != "p_ac" or chain.parts["inverter"].values]
    arrays = dict(zip(names, _at_each_step(chain, [_CONDITIONS[n] for n in names]), strict=True))
    if not many:
        return pd.DataFrame(arrays, chain.steps.times.rename("time"), copy=False)
    frame = with_axis(chain.frame.without_last(), "time", chain.steps.times)
    return xr.Dataset({n: frame.label(a).assign_attrs(attributes(n)) for n, a in arrays.items()})

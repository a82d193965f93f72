"""A yield's values at every step, the dark ones too."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.engine.arrays import Inputs, Values
from pvlambert.engine.blocks import Shape
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.order import last_axis_first
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import link
from pvlambert.engine.runner import compute, lazy_chunks, reading_client
from pvlambert.engine.work import Work
from pvlambert.physics import stages
from pvlambert.plant.joining import prefixes
from pvlambert.plant.options import Plant
from pvlambert.quantities import attributes
from pvlambert.studies.storing import opened, store_boxes, store_whole, with_no_zone
from pvlambert.studies.yields.chain import Chain, build_chain
from pvlambert.studies.yields.totals import with_axis
from pvlambert.tables.text import FilePath
from pvlambert.weather.record import Weather

if TYPE_CHECKING:
    import xarray as xr

# The conditions of an array, and the name of each in the chain.
_CONDITIONS = {"poa_global": "poa_global", "effective_irradiance": "irradiance"}
_CONDITIONS |= {"temp_cell": "temperature", "v_dc": "v_dc", "p_dc": "p_dc"}
_WAY_OUT = 'Take fewer modules or sites at a time, or write to a file with out="power.nc".'


@dataclass(frozen=True, eq=False)
class _Stored:
    pipeline: Pipeline
    rows: Sequence[str]
    fixed_order: bool = False  # whether the work is transposed already

    def __call__(self, inputs: Inputs, shape: Shape) -> Sequence[Any]:
        require_memory(shape, len(self.rows), _WAY_OUT)
        if not self.fixed_order and (order := last_axis_first(inputs.values(), shape)):
            arrays = Work.over(shape, self._fill, inputs).transposed(order)()
            return [array.transpose(np.argsort(order)) for array in arrays]
        return self._fill(inputs, shape)

    def _fill(self, inputs: Inputs, shape: Shape) -> Sequence[Any]:
        return self.pipeline.evaluate(inputs, self.rows, [empty(shape) for _ in self.rows])


def _stored(chain: Chain, rows: Sequence[str]) -> _Stored:
    # Times `lit`, a sensor's offset at night is zero, and the light of a missing step is NaN.
    night = (stages.product(name, "lit", name) for name in chain.steps.light)
    return _Stored(Pipeline((*chain.screen, *night, *chain.links())), rows)


def _pointwise(chain: Chain, function: _Stored) -> Work:
    """Return work that may be cut along time too, with none of the inputs that it does not read."""
    needed = link(function.pipeline.stages, tuple(function.rows)).inputs
    inputs = {name: value for name, value in chain.prepared().items() if name in needed}
    return Work.over(chain.frame.shape, function, inputs)


def _at_each_step(chain: Chain, rows: Sequence[str]) -> list[Any]:
    function = _stored(chain, rows)
    if not chain.steps.is_grid or chain.has_lazy_options:
        return compute(chain.work(function), [chain.frame.shape[-1:]] * len(rows), consumed=1)
    work = _pointwise(chain, function)
    chunks = None if chain.is_lazy else lazy_chunks(work)
    arrays = compute(work, [()] * len(rows), chunks=chunks)
    # Months differ in length, and `to_zarr` takes only even chunks.
    return [array.rechunk(tuple(map(max, chunks))) for array in arrays] if chunks else arrays


def prefix_of(plant: Plant, array: str | None) -> str:
    """Return the prefix of one array's rows, or with None that of the whole plant's."""
    return "" if array is None else prefixes(plant)[[*plant.arrays].index(array)]


def power(plant: Plant, row: str, out: FilePath | None = None) -> Values:
    if out is not None:
        return opened(_store(plant, {"power": row}, out))["power"]
    chain = build_chain(plant)
    frame = with_axis(chain.frame.without_last(), "time", chain.steps.times)
    return frame.label(_at_each_step(chain, [row])[0], "power", "W")


def conditions(plant: Plant, array: str | None = None, out: FilePath | None = None) -> Any:
    """Return a DataFrame by time for one case, and a Dataset for many."""
    import pandas as pd

    plant = plant._replace(exact_voltage=True)
    rows = {name: prefix_of(plant, array) + row for name, row in _CONDITIONS.items()}
    if array is None:
        rows |= {row: row for row in plant.ac_rows}
    if out is not None:
        return opened(_store(plant, rows, out))
    chain = build_chain(plant)
    if len(chain.frame.axes) > 1 or chain.is_lazy:
        chain = build_chain(plant, named=True)
        return _dataset(chain, rows, _at_each_step(chain, [*rows.values()]))
    arrays = dict(zip(rows, _at_each_step(chain, [*rows.values()]), strict=True))
    return pd.DataFrame(arrays, chain.steps.times.rename("time"), copy=False)


def _dataset(chain: Chain, names: Iterable[str], arrays: Sequence[Any]) -> Any:
    import xarray as xr

    frame = with_axis(chain.frame.without_last(), "time", chain.steps.times)
    labelled = zip(names, map(frame.label, arrays), strict=True)
    return xr.Dataset({name: values.assign_attrs(attributes(name)) for name, values in labelled})


def _store(plant: Plant, rows: Mapping[str, str], out: FilePath) -> Path:
    """Write rows of the chain under some names, with time first if the weather has it so."""
    from pvlambert.studies.datasets import description

    path = Path(out).expanduser()
    if path.suffix.lower() not in (".nc", ".zarr"):
        raise ValueError(f"out must end in .nc or .zarr, not {str(path)!r}")
    plant.weather._require_unread(path)
    chain = build_chain(plant, named=True)
    *order, time = range(len(chain.frame.axes))
    light = plant.weather.data[chain.steps.light[0]]
    is_time_first = getattr(light, "dims", ())[:1] == ("time",)
    order.insert(0 if is_time_first else time, time)

    def dataset(arrays: Sequence[Any]) -> Any:
        found = _dataset(chain, rows, arrays).transpose(*(chain.frame.dims[k] for k in order))
        module = next(iter(plant.arrays.values())).module
        return with_sites(found, plant.weather).assign_attrs(description(module))

    if chain.is_lazy:
        size = len(rows) * chain.frame.size
        store_whole(lambda: dataset(_at_each_step(chain, [*rows.values()])), path, size)
        return path
    function = replace(_stored(chain, [*rows.values()]), fixed_order=True)
    work = _pointwise(chain, function).transposed(tuple(order))
    template = dataset([np.broadcast_to(np.nan, chain.frame.shape)] * len(rows))
    store_boxes(with_no_zone(template), work, path, reading_client(work))
    return path


def with_sites(dataset: "xr.Dataset", weather: Weather) -> "xr.Dataset":
    """Give a result the latitude and longitude of its weather, if it lacks them."""
    for name in ("latitude", "longitude"):
        if (place := getattr(weather, name)) is not None and name not in dataset.coords:
            dataset.coords[name] = (getattr(place, "dims", ()), np.asarray(place), attributes(name))
    return dataset

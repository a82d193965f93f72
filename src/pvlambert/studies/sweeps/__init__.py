"""A module's operating points over a grid of conditions and parameters."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.engine.cluster import current_client
from pvlambert.engine.runner import compute
from pvlambert.modules.base import Module
from pvlambert.quantities import attributes
from pvlambert.studies.storing import in_utc, store_boxes, store_whole
from pvlambert.studies.sweeps.chunks import choose_chunks
from pvlambert.studies.sweeps.grid import Column, Grid, lay_out, sweepable
from pvlambert.studies.sweeps.outputs import Solver, choose_solver, warn_of_invalid
from pvlambert.studies.sweeps.statistics import Statistics, plan_statistics
from pvlambert.tables.text import FilePath

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["sweep"]

_ENGINES = {".nc": "h5netcdf", ".zarr": "zarr"}


def sweep(
    module: Module,
    *,
    outputs: str | Sequence[str] | None = None,
    reduce: str | Sequence[str] | None = None,
    over: str | Iterable[str] | None = None,
    chunks: Any = None,
    out: FilePath | None = None,
    weights: Any = None,
    invalid: Any = None,
    **axes: Any,
) -> "xr.Dataset":
    """Solve a module at every combination of conditions and parameters.

    Parameters
    ----------
    module : Module
        A catalogue, or any module with array fields, adds the dimension "module" first.
    outputs : list of str, optional
        By default `i_sc` [A], `v_oc` [V], `i_mp` [A], `v_mp` [V], `p_mp` [W], `fill_factor` and,
        where the area is known, `efficiency` as a fraction. With a `voltage`, they are `current`
        [A] and `power` [W].
    reduce : {"max", "min", "mean", "sum", "std", "q10", ...} or list of those, optional
        Reduce each output without storing the points, leaving NaN out. A list gives variables such
        as ``p_mp_mean``. An extreme comes with the coordinates where it first occurs, in
        variables such as ``R_s_at_max_p_mp``. "q10" or "q99.9" is that percentile, as
        `numpy.nanquantile` gives it: with weights, by its method "inverted_cdf".
    over : list of str, optional
        The dimensions to reduce; all of them by default.
    chunks : "auto", int or dict, optional
        Return Dask arrays with these chunks, and solve nothing yet. Needs the extra ``dask``.
    out : path, optional
        Stream the result to a ``.nc`` file or a ``.zarr`` store, which appears whole or not at
        all, and return it opened from there. The work runs on the current ``distributed``
        client, if there is one.
    weights : array_like or xarray.DataArray, optional
        For every statistic but the extremes. A plain array lies along the dimensions of
        `over`, in that order. [1]
    invalid : {"raise", "nan"}, optional
        With "nan", a point whose parameters are out of range is NaN, and a warning counts them.
    **axes : float, 1-D array_like or xarray.DataArray
        `irradiance` [W/m²], cell `temperature` [°C], `voltage` [V] and any field of the module.
        Each 1-D argument adds a dimension, in call order, and a scalar adds none. DataArrays
        that share a dimension move together. An omitted condition is the module's reference.

    Returns
    -------
    xarray.Dataset
        With units and the module's parameters. Its bits do not depend on threads or chunks.

    Raises
    ------
    MemoryError
        At once, if the result cannot fit. Use `reduce`, `chunks` or `out`.

    Examples
    --------
    >>> module = pl.MitroiModule.example()
    >>> grid = sweep(module, irradiance=[200, 600, 1000], temperature=[0, 50])
    >>> dict(grid.p_mp.sizes)
    {'irradiance': 3, 'temperature': 2}
    >>> best = sweep(module, R_s=[0.4, 0.246, 0.3], outputs=["p_mp"], reduce="max")
    >>> round(float(best.p_mp), 2), float(best.R_s_at_max_p_mp)
    (245.32, 0.246)
    """
    own = {"weights": weights, "invalid": invalid}  # unless the module has a field of that name
    axes |= {name: own.pop(name) for name in sweepable(module) if name in own}
    weights, invalid = own.get("weights"), own.get("invalid")
    if not (invalid is None or (isinstance(invalid, str) and invalid in ("raise", "nan"))):
        raise ValueError(f'invalid must be "raise" or "nan", not {invalid!r}')
    if reduce is None and (over is not None or weights is not None):
        needs = "weights need" if over is None else "over needs"
        raise ValueError(f'{needs} reduce=, such as "mean"')
    path = None if out is None else Path(out).expanduser()
    if path and path.suffix.lower() not in _ENGINES:
        raise ValueError(f"out must end in .nc or .zarr, not {str(path)!r}")

    grid = lay_out(module, axes, lenient=invalid == "nan")
    solver = choose_solver(grid, outputs, lenient=invalid == "nan")
    statistics = None if reduce is None else plan_statistics(grid, solver, reduce, over, weights)
    lengths = choose_chunks(grid, chunks, statistics)
    if path:
        chunk = None if lengths is None else tuple(max(1, *sizes) for sizes in lengths)
        store(grid, solver, statistics, path, current_client(), chunk)
        result = _opened(path, statistics.kept if statistics else grid.dims, lengths)
    elif statistics:
        result = reduced(statistics, chunks=lengths)
    else:
        arrays = compute(solver.on(grid), [()] * len(solver.outputs), chunks=lengths)
        result = _dataset(grid, solver, arrays)
    if invalid == "nan":
        warn_of_invalid(grid, solver, lazy=lengths is not None and path is None)
    return result


def _dataset(grid: Grid, solver: Solver, arrays: Sequence[Any]) -> "xr.Dataset":
    from pvlambert.studies.datasets import labelled

    named = zip(solver.outputs, arrays, strict=True)
    variables = {name: Column(grid.dims, array, attributes(name)) for name, array in named}
    return labelled(grid.module, variables, grid.coordinates)


def reduced(statistics: Statistics, client: Any = None, chunks: Any = None) -> "xr.Dataset":
    from pvlambert.studies.datasets import labelled

    variables = statistics.variables(statistics.compute(client, chunks))
    return labelled(statistics.grid.module, variables, statistics.grid.coordinates)


def store(
    grid: Grid,
    solver: Solver,
    statistics: Statistics | None,
    path: Path,
    client: Any,
    chunk: tuple[int, ...] | None = None,
) -> None:
    grid = dataclasses.replace(
        grid, coordinates={n: Column(*in_utc(*c)) for n, c in grid.coordinates.items()}
    )
    if statistics:
        statistics = dataclasses.replace(statistics, grid=grid)
        values = math.prod(statistics.shape) * statistics.arrays
        store_whole(lambda: reduced(statistics, client), path, values)
        return
    blank = [np.broadcast_to(np.nan, grid.shape)] * len(solver.outputs)
    store_boxes(_dataset(grid, solver, blank), solver.on(grid), path, client, chunk)


def _opened(path: Path, dims: tuple[str, ...], lengths: Any) -> "xr.Dataset":
    import xarray as xr

    opened = xr.open_dataset(path, engine=_ENGINES[path.suffix.lower()])
    if lengths is not None:
        chunks = dict(zip(dims, lengths, strict=True))
        opened.update({name: opened[name].variable.chunk(chunks) for name in opened.data_vars})
    return opened

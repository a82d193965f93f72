"""A module's operating points over a grid of conditions and parameters."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pvlambert.files.tables.text import FilePath
from pvlambert.modules.base import Module
from pvlambert.studies.sweeps.grid import Grid, build_grid
from pvlambert.studies.sweeps.layout import Layout, in_utc, lay_out
from pvlambert.studies.sweeps.reductions import Reduction, plan_reduction
from pvlambert.studies.sweeps.runners import Runner, current_client, require_extra

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["sweep"]

_ENGINES = {".nc": "h5netcdf", ".zarr": "zarr"}


def sweep(
    module: Module,
    *,
    outputs: str | Sequence[str] | None = None,
    reduce: Literal["max", "min", "mean"] | None = None,
    over: str | Iterable[str] | None = None,
    chunks: Any = None,
    out: FilePath | None = None,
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
    reduce : {"max", "min", "mean"}, optional
        Reduce each output without storing the points, leaving NaN out. An extreme comes with the
        coordinates where it first occurs, in variables such as ``R_s_at_max_p_mp``.
    over : list of str, optional
        The dimensions to reduce; all of them by default.
    chunks : "auto", int or dict, optional
        Return Dask arrays with these chunks, and solve nothing yet. Needs the extra ``dask``.
    out : path, optional
        Stream the result to a ``.nc`` file or a ``.zarr`` store, which appears whole or not at
        all, and return it opened from there. The work runs on the current ``distributed``
        client, if there is one.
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
    from pvlambert.studies.sweeps.datasets import labelled, labelled_reduction

    if reduce is None and over is not None:
        raise ValueError('over needs reduce="max", "min" or "mean"')
    layout = lay_out(module, axes)
    grid = build_grid(layout, outputs)
    reduction = None if reduce is None else plan_reduction(layout, grid, [reduce], over)
    lengths = None
    if chunks is not None and chunks is not False:
        require_extra("dask", "chunks=")
        from pvlambert.studies.sweeps import lazy

        lengths = lazy.choose_chunks(layout, chunks, reduction)
    if out is not None:
        return _stored(in_utc(layout), grid, reduction, lengths, Path(out).expanduser())
    if reduction is None:
        arrays = grid.solve() if lengths is None else lazy.lazy_outputs(grid, lengths)
        return labelled(layout, grid.outputs, arrays)
    state = reduction.compute(Runner()) if lengths is None else lazy.lazy_state(reduction, lengths)
    return labelled_reduction(layout, reduction, state)


def _stored(
    layout: Layout,
    grid: Grid,
    reduction: Reduction | None,
    lengths: tuple[tuple[int, ...], ...] | None,
    path: Path,
) -> "xr.Dataset":
    import xarray as xr

    from pvlambert.studies.sweeps import storing

    engine = _ENGINES.get(path.suffix.lower())
    if engine is None:
        raise ValueError(f"out must end in .nc or .zarr, not {str(path)!r}")
    runner = Runner(current_client())
    if reduction is None:
        chunk = None if lengths is None else tuple(max(1, *sizes) for sizes in lengths)
        storing.store(layout, grid, path, runner, chunk)
    else:
        storing.store_reduction(layout, reduction, path, runner)
    opened = xr.open_dataset(path, engine=engine)
    if lengths is not None:
        chunks = dict(zip(reduction.kept if reduction else layout.dims, lengths, strict=True))
        opened.update({name: opened[name].variable.chunk(chunks) for name in opened.data_vars})
    return opened

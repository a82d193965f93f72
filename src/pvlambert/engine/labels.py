"""Takes any array-like to float64, and gives results back in the caller's type.

pandas, xarray and Dask are recognised through `sys.modules`, so they are never imported here.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.threads import single_thread

# A float, or an array of floats: NumPy's, Dask's, a pandas Series or an xarray DataArray.
Values: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
# Takes floats and float64 arrays by name, and returns one array or float for each output.
Function: TypeAlias = Callable[[dict[str, Any]], Sequence[Any]]

_ONLY_FLOAT = frozenset([float])
BARE = frozenset([float, int, np.float64, np.ndarray])  # types with no labels and no laziness


def _is(value: object, module: str, *kinds: str) -> bool:
    home = None if type(value) in BARE else sys.modules.get(module)
    return home is not None and any(isinstance(value, getattr(home, kind, ())) for kind in kinds)


def is_pandas(value: object) -> bool:
    return _is(value, "pandas", "Series", "DataFrame")


def is_xarray(value: object) -> bool:
    return _is(value, "xarray", "DataArray")


def is_lazy(value: Any) -> bool:
    if type(value) in BARE:
        return False
    return _is(value, "dask.array", "Array") or (is_xarray(value) and value.chunks is not None)


def are_bare(values: Mapping[str, Any]) -> bool:
    return BARE.issuperset(map(type, values.values()))


def are_floats(values: Mapping[str, Any]) -> bool:
    """Tell whether every value is a Python float, which needs no conversion and no labels."""
    return _ONLY_FLOAT.issuperset(map(type, values.values()))


def compact(array: Any) -> Any:
    """Cut the axes along which an array only repeats itself."""
    if 0 not in getattr(array, "strides", ()):
        return array
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def as_floats(name: str, value: Any) -> Any:
    """Return a float or a float64 NumPy array, with no labels. Masked entries become NaN."""
    kind = type(value)
    if kind in (float, int, np.float64):
        return float(value)
    if kind is np.ndarray and value.dtype == np.float64 and value.ndim and value.flags.aligned:
        return value
    try:
        if is_pandas(value) and (array := value.to_numpy()).dtype == object:
            array = value.to_numpy(np.float64, na_value=np.nan)
        elif isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiub":
            array = np.ma.filled(value.astype(np.float64), np.nan)
        else:
            array = np.asarray(value)
        if value is None or array.dtype.kind not in "fiubO":
            raise TypeError(f"got {value!r}" if array.ndim == 0 else f"got {array.dtype} values")
        if array.dtype != np.float64 or not array.flags.aligned:
            array = np.broadcast_to(compact(array).astype(np.float64), array.shape)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must be a real number or an array of them: {error}") from None
    return array if array.ndim else float(array)


def as_values(name: str, value: Any) -> Values:
    """Like `as_floats`, but keep labels and laziness."""
    if type(value) in BARE:
        return as_floats(name, value)
    if is_lazy(value):
        if value.dtype.kind not in "fiubO":
            as_floats(name, np.empty(0, value.dtype))  # refuses it as it would any array
        return value if value.dtype.kind in "fiu" else value.astype(np.float64)
    floats = as_floats(name, value)
    if is_xarray(value):
        return value if value.dtype == np.float64 else value.copy(data=np.asarray(floats))
    if is_pandas(value):
        return _like_pandas(value, floats, getattr(value, "name", None))
    return floats


def broadcast_shape(values: Mapping[str, Any]) -> tuple[int, ...]:
    if are_floats(values):
        return ()
    shapes = {
        name: shape for name, value in values.items() if (shape := getattr(value, "shape", ()))
    }
    distinct = set(shapes.values())
    if len(distinct) <= 1:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"these shapes do not broadcast together: {listing}") from None


def apply(
    function: Function,
    values: Mapping[str, Any],
    outputs: Sequence[str],
    new_axis: tuple[str, int] | None = None,
) -> Sequence[Values]:
    """Call a pointwise `function` on bare arrays, and label its results like the inputs.

    With `new_axis`, a name and a length, each result has that axis last.
    """
    if are_floats(values):
        return function(dict(values))
    special = [v for v in values.values() if type(v) not in BARE]
    if not special:
        return function({name: as_floats(name, value) for name, value in values.items()})
    tables = {name: value for name, value in values.items() if is_pandas(value)}
    _require_aligned(tables)
    if any(is_xarray(value) or is_lazy(value) for value in special):
        return _apply_by_block(function, values, outputs, new_axis)
    results = function({name: as_floats(name, value) for name, value in values.items()})
    if not tables:
        return results
    like = max(tables.values(), key=lambda table: (table.ndim, table.size))
    if new_axis and results[0].shape[:-1] == (len(like),):
        frame = sys.modules["pandas"].DataFrame
        return [frame(r, like.index, copy=False).rename_axis(columns=new_axis[0]) for r in results]
    if new_axis or results[0].shape != like.shape:
        return results  # broadcast past the labels, as NumPy would
    return [_like_pandas(like, result, name) for name, result in zip(outputs, results, strict=True)]


def _require_aligned(tables: Mapping[str, Any]) -> None:
    """Labels must agree on the axes that NumPy pairs: a Series meets a DataFrame's columns."""
    mixed = len({table.ndim for table in tables.values()}) > 1
    hint = ". A Series runs along a DataFrame's columns; to_frame() makes it a column"
    for axis in (-2, -1):
        labels = {
            name: table.axes[axis]
            for name, table in tables.items()
            if table.ndim >= -axis and (table.ndim == 1 or table.shape[axis] != 1)  # 1 stretches
        }
        shared_index(labels, hint * (mixed and axis == -1))


def shared_index(indexes: Mapping[str, Any], hint: str = "") -> Any:
    """Return the pandas index on which some arguments must agree, or None if there are none."""
    first, known = next(iter(indexes.items()), (None, None))
    for name, index in indexes.items():
        if not index.equals(known):
            raise ValueError(f"{first} and {name} have different indexes; align them first{hint}")
    return known


def _like_pandas(like: Any, data: Floats, name: object) -> Any:
    pandas = sys.modules["pandas"]
    if like.ndim == 1:
        return pandas.Series(data, like.index, name=name, copy=False)
    return pandas.DataFrame(data, like.index, like.columns, copy=False)


@dataclass(frozen=True)
class BlockFunction:
    """`function` with positional arrays, in a form that Dask can send to a worker."""

    function: Function
    scalars: dict[str, float | None]  # None keeps an array's place in the order
    names: tuple[str, ...]
    lazy: bool

    def __call__(self, *blocks: Any) -> Any:
        arrays = {name: as_floats(name, x) for name, x in zip(self.names, blocks, strict=True)}
        if self.lazy:
            with single_thread():
                results = self.function(self.scalars | arrays)
        else:
            results = self.function(self.scalars | arrays)
        return tuple(map(np.asarray, results)) if len(results) > 1 else np.asarray(results[0])


def _apply_by_block(
    function: Function,
    values: Mapping[str, Any],
    outputs: Sequence[str],
    new_axis: tuple[str, int] | None,
) -> Sequence[Values]:
    kept = {n: v if is_xarray(v) or is_lazy(v) else as_floats(n, v) for n, v in values.items()}
    arrays = {name: value for name, value in kept.items() if not isinstance(value, float)}
    scalars = {name: None if name in arrays else value for name, value in kept.items()}
    block = BlockFunction(function, scalars, tuple(arrays), any(map(is_lazy, arrays.values())))
    core = [new_axis[0]] if new_axis else []
    options = {"output_sizes": dict([new_axis] if new_axis else []), "allow_rechunk": True}
    dtypes = [np.float64] * len(outputs)
    if any(map(is_xarray, arrays.values())):
        dims = {dim: None for value in arrays.values() if is_xarray(value) for dim in value.dims}
        for name, value in arrays.items():
            if value.ndim > len(dims):
                raise ValueError(
                    f"{name} has shape {value.shape}, with more axes than the DataArrays beside "
                    f"it, {tuple(dims)}; give it as a DataArray too"
                )
        results = sys.modules["xarray"].apply_ufunc(
            block,
            *arrays.values(),
            output_core_dims=[core] * len(outputs),
            dask="parallelized",
            output_dtypes=dtypes,
            dask_gufunc_kwargs=options,
            keep_attrs=True,  # or the coordinates would lose theirs
        )
        results = results if len(outputs) > 1 else [results]
        for result in results:
            result.attrs = {}  # an input's units are not the result's
        return [result.rename(name) for name, result in zip(outputs, results, strict=True)]
    signature = (
        ",".join(["()"] * len(arrays)) + "->" + ",".join([f"({''.join(core)})"] * len(outputs))
    )
    results = sys.modules["dask.array"].apply_gufunc(
        block,
        signature,
        *arrays.values(),
        output_dtypes=dtypes if dtypes[1:] else dtypes[0],
        **options,
    )
    return list(results) if len(outputs) > 1 else [results]

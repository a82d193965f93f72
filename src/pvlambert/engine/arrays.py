"""Takes any array-like to floats.

pandas, xarray and Dask are recognised through `sys.modules`, so they are never imported here.
"""

import sys
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.memory import require_memory

# A float, or an array of floats: NumPy's, Dask's, a pandas Series or an xarray DataArray.
Values: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
Inputs: TypeAlias = Mapping[str, Any]  # floats, and arrays with no labels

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


def varies_in_time(value: Any) -> bool:
    """Tell whether an aligned input, whose last axis is time, has more than one step."""
    return type(value) is not float and getattr(value, "shape", ())[-1:] > (1,)


def compact(array: Any) -> Any:
    """Cut the axes along which an array only repeats itself."""
    if 0 not in getattr(array, "strides", ()):
        return array
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def as_floats(name: str, value: Any) -> Any:
    """Return a float or a float64 NumPy array, with no labels. Masked entries become NaN."""
    kind = type(value)
    if kind is np.ndarray and value.dtype == np.float64 and value.ndim and value.flags.aligned:
        return value
    if kind is float or (kind is int and abs(value) < 2**53):
        return float(value)
    value = value.data if is_xarray(value) else value
    value = value.compute() if is_lazy(value) else value
    try:
        array = np.asarray(_unmasked(value))
        if value is None or array.dtype.kind not in "fiubO":
            raise TypeError(f"got {value!r}" if array.ndim == 0 else f"got {array.dtype} values")
        if array.dtype != np.float64 or not array.flags.aligned:
            array = np.broadcast_to(compact(array).astype(np.float64), array.shape)
    except MemoryError:
        raise
    except Exception as error:  # other libraries' arrays refuse with errors of their own
        refusal = ValueError if isinstance(error, ValueError | OverflowError) else TypeError
        raise refusal(f"{name} must be a real number or an array of them: {error}") from None
    return array if array.ndim else float(array)


def _unmasked(value: Any) -> Any:
    """Put NaN for each masked or missing entry, which NumPy would unwrap or refuse."""
    if isinstance(value, list | tuple):
        return value if BARE.issuperset(map(type, value)) else list(map(_unmasked, value))
    if isinstance(value, range):
        require_memory((max(0, (value.stop - value.start) // value.step),), 2, "Give fewer values.")
        return np.arange(value.start, value.stop, value.step)
    if is_xarray(value) or is_lazy(value):
        return _unmasked(value.data if is_xarray(value) else value.compute())
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiubO":
        return np.ma.filled(value.astype(object if value.dtype == object else float), np.nan)
    if is_pandas(value):
        array = value.to_numpy()
        return value.to_numpy(np.float64, na_value=np.nan) if array.dtype == object else array
    return np.nan if value is getattr(sys.modules.get("pandas"), "NA", np.nan) else value


def as_input(name: str, value: Any) -> Any:
    """Like `as_floats`, but leave what the driver or a Dask task can convert piece by piece."""
    value = value.data if is_xarray(value) else value
    if is_lazy(value):
        if value.dtype.kind not in "fiubO":
            as_floats(name, np.empty(0, value.dtype))  # refuses it as it would any array
        return value
    if type(value) is np.ndarray and value.dtype == np.float32 and value.flags.aligned:
        return value if value.ndim else float(value)
    return as_floats(name, value)


def as_values(name: str, value: Any) -> Values:
    """Like `as_floats`, but keep labels and laziness."""
    if type(value) in BARE:
        return as_floats(name, value)
    if is_lazy(value):
        return value if as_input(name, value).dtype.kind in "fiu" else value.astype(np.float64)
    floats = as_floats(name, value)
    if is_xarray(value):
        return value if value.dtype == np.float64 else value.copy(data=np.asarray(floats))
    if is_pandas(value):
        named = {"name": value.name} if value.ndim == 1 else {}
        return type(value)(floats, *value.axes, copy=False, **named)
    return floats


def computed(value: Any) -> Any:
    """Compute a lazy array, for work that must see its data."""
    return value.compute() if is_lazy(value) else value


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
        listing = ", ".join(f"{name.rpartition('.')[2]} {shape}" for name, shape in shapes.items())
        raise ValueError(f"these shapes do not broadcast together: {listing}") from None

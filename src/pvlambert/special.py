"""The Lambert W function and its relative, Wright omega."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.engine.align import align
from pvlambert.engine.arrays import (
    Floats,
    Inputs,
    Values,
    as_floats,
    as_values,
    broadcast_shape,
    is_lazy,
)
from pvlambert.engine.checks import InvalidValue, first_index
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.short import ShortCall
from pvlambert.physics import stages

_STAGES = {0: stages.PRINCIPAL_BRANCH, -1: stages.LOWER_BRANCH, "omega": stages.WRIGHT_OMEGA}


@cache
def _short_call(key: Any) -> ShortCall:
    return Pipeline((_STAGES[key],)).bind(["x"], _STAGES[key].outputs)


def _solve(key: Any, x: ArrayLike, out: Floats | None, k: Any = None) -> Values:
    if out is None and k is None and (found := _short_call(key)((x,))):
        return found[0]
    stage = _STAGES[key] if k is None else stages.EITHER_BRANCH
    given = {"x": x} if k is None else {"x": x, "k": k}
    pipeline = Pipeline((stage,), None if k is None else _check_branches)
    if out is None:
        return pipeline(given, stage.outputs)[0]
    if not isinstance(out, np.ndarray) or out.dtype != np.float64 or not out.flags.writeable:
        raise TypeError("out must be a writable NumPy array of float64")
    if any(map(is_lazy, given.values())):
        raise TypeError("out cannot take the result of a Dask array, which is lazy")
    inputs = {name: as_floats(name, value) for name, value in align(given).inputs.items()}
    if broadcast_shape({**inputs, "out": out}) != out.shape:
        raise ValueError(f"out has shape {out.shape}, but the result {broadcast_shape(inputs)}")
    overlaps = any(x is not out and np.may_share_memory(x, out) for x in inputs.values())
    if out.flags.c_contiguous and out.flags.aligned and not overlaps:
        pipeline.evaluate(inputs, stage.outputs, [out])
    else:
        out[...] = pipeline.evaluate(inputs, stage.outputs)[0]
    return out


def _check_branches(inputs: Inputs) -> None:
    k = np.asarray(inputs["k"])
    if (other := (k != 0) & (k != -1)).any():
        index = first_index(other)
        raise InvalidValue("k", f"k must be 0 or -1, the real branches, not {k[index]:g}", index)


def lambertw(x: ArrayLike, k: ArrayLike = 0, *, out: Floats | None = None) -> Values:
    """Return the real w for which w exp(w) = x, within 4 ulp.

    Parameters
    ----------
    x : array_like
        From -1/e upward on branch 0, and from -1/e to 0 on branch -1. [1]
    k : array_like of 0 or -1
        Branch 0 gives w >= -1, and branch -1 gives w <= -1. It broadcasts with `x`. [1]
    out : numpy.ndarray, optional
        Float64, to write into and return. It may be `x`. [1]

    Returns
    -------
    float or array
        NaN outside the domain. The float nearest -1/e gives -1. [1]

    Examples
    --------
    >>> round(lambertw(1.0), 12), round(lambertw(-0.1, -1), 12)
    (0.56714329041, -3.577152063957)
    """
    if isinstance(k, int) and k in (0, -1):
        return _solve(k, x, out)
    return _solve(0, x, out, as_values("k", k))


def wrightomega(x: ArrayLike, *, out: Floats | None = None) -> Values:
    """Return W(exp(x)) within 4 ulp, for any real x, with no overflow. [1]

    Parameters
    ----------
    x : array_like
        [1]
    out : numpy.ndarray, optional
        Float64, to write into and return. It may be `x`. [1]

    Examples
    --------
    >>> round(wrightomega(1000.0), 9)
    993.099169472
    """
    return _solve("omega", x, out)

"""A sweep's statistics over some of its dimensions, and the coordinates of its extremes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine import checks
from pvlambert.engine.align import Group, align_groups
from pvlambert.engine.arrays import Inputs, as_floats, is_lazy, is_xarray
from pvlambert.engine.blocks import Shape
from pvlambert.engine.frame import Axis, Frame, Framed, framed
from pvlambert.engine.memory import require_memory
from pvlambert.engine.program import ONE
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.engine.work import Work
from pvlambert.quantities import attributes
from pvlambert.studies.sweeps.grid import Column, Grid
from pvlambert.studies.sweeps.outputs import Solver
from pvlambert.studies.sweeps.percentiles import Percentiles, share_of

# Each statistic, by its name in the CF conventions.
CELL_METHODS = {"max": "maximum", "min": "minimum", "mean": "mean", "sum": "sum"}
CELL_METHODS["std"] = "standard_deviation"
EXTREMES = ("max", "min")


@dataclass(frozen=True, eq=False)
class Statistics:
    """The reduction of a sweep, whose work has the `kept` dimensions first and then those `over`.

    `kinds` are the statistics that were asked for, such as "mean" and "q10". With `suffixed`, a
    result is named for its output and its statistic.
    """

    grid: Grid
    outputs: tuple[str, ...]
    kinds: tuple[str, ...]
    reduction: Reduction
    percentiles: Percentiles
    work: Work
    kept: tuple[str, ...]
    over: tuple[str, ...]
    suffixed: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.work.shape[: len(self.kept)]

    @property
    def arrays(self) -> int:
        """The number of results, each of that shape."""
        return len(self.reduction.wanted) + math.prod(self.percentiles.tail)

    def compute(self, client: Any = None, chunks: Any = None) -> dict[tuple[str, str], Any]:
        """Return an array for each output and kind of statistic: with `chunks`, a lazy one."""
        results = self._folded(client, chunks) if self.reduction.wanted else {}
        if self.percentiles.shares:
            if chunks is None:
                require_memory(self.shape, 2 * self.arrays, "Reduce over more dimensions.")
                found = self.percentiles.compute(self.work, client)
            else:
                found = self.percentiles.lazily(self.work, chunks)
            kinds = [kind for kind in self.kinds if kind not in CELL_METHODS]
            for (j, name), (k, kind) in product(enumerate(self.outputs), enumerate(kinds)):
                results[name, kind] = found[..., j, k].copy()
        return results

    def _folded(self, client: Any, chunks: Any) -> dict[tuple[str, str], Any]:
        if chunks is None:
            found = self.reduction.compute(self.work, client)
            found = [a if a.shape == self.shape else np.broadcast_to(a, self.shape) for a in found]
            found = [np.array(array, order="C") for array in found]
        else:
            found = self.reduction.lazily(self.work, chunks)
        return {(s.name, s.kind): a for s, a in zip(self.reduction.wanted, found, strict=True)}

    def variables(self, results: dict[tuple[str, str], Any]) -> dict[str, Column]:
        """Name the results, and find the coordinates of each extreme."""
        variables = {}
        for name, kind in product(self.outputs, self.kinds):
            values, notes = results[name, kind], attributes(name)
            if self.over:
                method = CELL_METHODS.get(kind, f"percentile ({kind[1:]})")
                notes["cell_methods"] = f"{': '.join(self.over)}: {method}"
            variables[f"{name}_{kind}" if self.suffixed else name] = Column(
                self.kept, values, notes
            )
            for label, column in self.locators().items() if kind in EXTREMES else ():
                found = self.look_up(column, results[name, f"arg{kind}"])
                notes = {**column.attrs, "long_name": f"{label} at the {kind} of {name}"}
                variables[f"{label}_at_{kind}_{name}"] = Column(self.kept, found, notes)
        return variables

    def locators(self) -> dict[str, Column]:
        """Return each reduced dimension's labels, and the arguments that move along those.

        A dimension with no labels is counted from zero.
        """
        known, sizes = self.grid.coordinates, self.grid.sizes
        found = {d: known.get(d) or Column((d,), np.arange(sizes[d]), {}) for d in self.over}
        return found | {n: known[n] for n in self.grid.swept if set(known[n].dims) & set(self.over)}

    def look_up(self, column: Column, position: Any) -> Any:
        """Return a column's values at flat positions along the reduced dimensions."""
        inputs = {"position": position, "values": column.aligned(self.kept + self.over)}
        find = partial(_look_up, self.work.shape[len(self.kept) :])
        if not is_lazy(position):
            return find(inputs, self.shape)[0]
        from pvlambert.engine import lazy

        work, dtype = Work.over(self.shape, find, inputs), _label_type(inputs["values"])
        return lazy.compute(work, [()], 0, position.chunks, [dtype])[0]


def _label_type(values: NDArray[Any]) -> Any:
    kind = values.dtype.kind
    return values.dtype if kind in "mM" else np.dtype(float if kind in "fiub" else object)


def _look_up(over: Shape, inputs: Inputs, _: Shape) -> list[NDArray[Any]]:
    """Where the position is NaN, a number is NaN, a time is NaT and a name is empty."""
    position, values = np.asarray(inputs["position"]), inputs["values"]
    result = np.full(
        position.shape, "" if values.dtype.kind in "OUST" else None, _label_type(values)
    )
    known = ~np.isnan(position)
    if known.any():
        flat = np.where(known, position, 0).astype(np.intp)
        index = (*np.indices(position.shape, sparse=True), *np.unravel_index(flat, over))
        found = np.broadcast_to(values, position.shape + over)[index]
        np.copyto(result, found, where=known, casting="unsafe")
    return [result]


def plan_statistics(
    grid: Grid,
    solver: Solver,
    reduce: str | Sequence[str],
    over: str | Iterable[str] | None = None,
    weights: Any = None,
    also: Sequence[str] = (),
) -> Statistics:
    """Check what is asked. `also` names further kinds of `Statistic`, which get no variable."""
    kinds: list[Any] = list(reduce) if isinstance(reduce, list | tuple) else [reduce]
    if not kinds or not all(
        kind in tuple(CELL_METHODS) or share_of(kind) is not None for kind in kinds
    ):
        raise ValueError(
            'reduce must be "max", "min", "mean", "sum", "std", a percentile from "q0" to "q100", '
            f"or a list of those, not {reduce!r}"
        )
    kinds = list(dict.fromkeys(kinds))
    chosen = grid.dims if over is None else (over,) if isinstance(over, str) else tuple(over)
    grid.require_dimensions(chosen, "reduce over")
    kept = tuple(dim for dim in grid.dims if dim not in chosen)
    over = tuple(dim for dim in grid.dims if dim in chosen)
    work, weight = solver.on(grid), ONE
    if weights is not None:
        if set(kinds) <= set(EXTREMES):
            raise ValueError('weights need reduce="mean", "sum", "std" or a percentile')
        weight = "weights"
        aligned = _weights(grid, tuple(dict.fromkeys(chosen)), weights)
        work = replace(work, inputs={**work.inputs, weight: aligned})
    folds = [kind for kind in kinds if kind in CELL_METHODS]
    every = dict.fromkeys([*folds, *(f"arg{kind}" for kind in kinds if kind in EXTREMES), *also])
    wanted = tuple(Statistic(name, kind, weight) for name in solver.outputs for kind in every)
    work = work.transposed(tuple(map(grid.dims.index, kept + over)))
    reduction = Reduction(solver.pipeline, wanted, len(over))
    shares = tuple(share for share in map(share_of, kinds) if share is not None)
    return Statistics(
        grid=grid,
        outputs=solver.outputs,
        kinds=tuple(kinds),
        reduction=reduction,
        percentiles=Percentiles(solver, shares, len(over)),
        work=work,
        kept=kept,
        over=over,
        suffixed=not isinstance(reduce, str),
    )


def _weights(grid: Grid, over: tuple[str, ...], weights: Any) -> Any:
    """Align a DataArray by name, and any other array with `over`, in the caller's order."""
    import pandas as pd

    frame, values = framed("weights", weights)
    values = as_floats("weights", values)
    checks.check_range("weights", values)
    if np.isnan(values).any():
        raise ValueError("weights must hold no NaN; give a point that does not count a weight of 0")
    if is_xarray(weights):
        grid.require_dimensions(frame.dims, "weight by")
    elif len(frame.axes) > len(over):
        raise ValueError(f"weights has shape {frame.shape}, but the reduced dimensions are {over}")
    else:
        axes = zip(frame.axes, over[len(over) - len(frame.axes) :], strict=True)
        named = [
            Axis(n, dim, None if isinstance(at, pd.RangeIndex) else at) for (n, _, at), dim in axes
        ]
        values = np.reshape(values, [axis.length for axis in named if axis.length != 1])
        frame = Frame(tuple(axis for axis in named if axis.length != 1), "xarray")
    labels = {
        dim: pd.Index(grid.coordinates[dim].values) for dim in frame.dims if dim in grid.coordinates
    }
    own = Frame(tuple(Axis(n, dim, labels.get(dim)) for dim, n in grid.sizes.items()), "xarray")
    given = {"the sweep": Framed(own), "weights": Framed(frame, as_floats("weights", values))}
    return align_groups(Group(given), named=True).inputs["weights"]

"""What a curve fit returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.devices.diodes import Diode
from pvlambert.engine.arrays import Floats, Values, is_pandas, is_xarray
from pvlambert.engine.records import Record
from pvlambert.fit.printing import laid_out, printed, with_errors
from pvlambert.modules.desoto import DeSotoModule

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class CurveFit(Record):
    """A fitted device and how well the data determine it. A batch has one value for each curve.

    Attributes
    ----------
    device : SingleDiode or DoubleDiode
        At the measuring conditions. NaN where the fit failed.
    rmse : float or array
        Of the chosen residual, unweighted, over the points used. [A]
    converged : bool or array
        If false, that curve's numbers are NaN.
    stderr : dict
        Each parameter's standard error, in its own unit; 0 for a fixed one.
    undetermined : dict
        For each parameter, whether its standard error exceeds a third of its value.
    correlation : numpy.ndarray
        Between the parameters, in the order of `stderr`, on the last two axes. [1]
    points : int or array
        How many points were used.
    stepped : bool or array
        Whether the curve has steps, as from bypass diodes, that no diode model can follow.
    module : DeSotoModule or None
        Referred to STC, if the measuring conditions were given.
    ideality : dict
        The diode factor "n", and "n_2" of a second diode, if `temperature` and `cells_in_series`
        were given. [1]
    """

    device: Diode
    rmse: Values
    converged: Any
    stderr: dict[str, Values] = field(repr=False)
    undetermined: dict[str, Any] = field(repr=False)
    correlation: Floats = field(repr=False)
    points: Any
    stepped: Any = False
    module: DeSotoModule | None = None
    ideality: dict[str, Values] = field(repr=False, default_factory=dict)

    def __repr__(self) -> str:
        values = {name: getattr(self.device, name) for name in self.stderr} | self.ideality
        quality = {name: getattr(self, name) for name in ("rmse", "points", "converged")}
        quality |= {"stepped": self.stepped} if np.any(self.stepped) else {}
        lines = [*with_errors(values, self.stderr, self.undetermined), printed(quality)]
        lines += [f"module={self.module!r}"] if self.module else []
        return laid_out(f"CurveFit of a {type(self.device).__name__}", lines)

    def to_frame(self) -> "pd.DataFrame":
        """Return one row for each curve: the parameters, their errors and the fit's quality."""
        import pandas as pd

        columns = {name: getattr(self.device, name) for name in self.stderr} | self.ideality
        columns |= {f"{name}_stderr": error for name, error in self.stderr.items()}
        columns |= {n: getattr(self, n) for n in ("rmse", "points", "converged", "stepped")}
        flags = zip(*map(np.ravel, self.undetermined.values()), strict=True)
        columns["undetermined"] = [
            " ".join(name for name, flag in zip(self.undetermined, row, strict=True) if flag)
            for row in flags
        ]
        index = None
        if is_pandas(self.rmse) or is_xarray(self.rmse):
            index = (self.rmse.to_series() if is_xarray(self.rmse) else self.rmse).index
        elif np.ndim(self.rmse) > 1:
            index = pd.MultiIndex.from_product([range(n) for n in self.rmse.shape])
        return pd.DataFrame({name: np.ravel(column) for name, column in columns.items()}, index)

"""Matplotlib figures. Each function draws on the given axes, or new ones, and returns them."""

from pvlambert.plot.benchmarks import scores
from pvlambert.plot.circuits import dissipation, peaks
from pvlambert.plot.curves import curve
from pvlambert.plot.fits import fit
from pvlambert.plot.grids import sweep
from pvlambert.plot.operations import trend
from pvlambert.plot.yields import monthly_yield, sensitivity, waterfall, yearly_yield

__all__ = [
    "curve",
    "dissipation",
    "fit",
    "monthly_yield",
    "peaks",
    "scores",
    "sensitivity",
    "sweep",
    "trend",
    "waterfall",
    "yearly_yield",
]

"""Matplotlib figures. Each function draws on the given axes, or new ones, and returns them."""

from pvlambert.plot.curves import curve
from pvlambert.plot.fits import fit
from pvlambert.plot.grids import sweep

__all__ = ["curve", "fit", "sweep"]

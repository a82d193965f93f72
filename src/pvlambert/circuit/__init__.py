"""Strings and arrays of unequal cells, with their bypass and blocking diodes, solved exactly."""

from pvlambert.circuit.cells import from_module
from pvlambert.circuit.groups import Bypass, Parallel, Series

__all__ = ["Bypass", "Parallel", "Series", "from_module"]

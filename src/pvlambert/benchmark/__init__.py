"""Scores any solver or extraction method for its error, its failures and its time.

`REGIMES` names the 17 families of devices that they are tried on.
"""

from pvlambert.benchmark.extraction import score_fit
from pvlambert.benchmark.problems import devices, reference
from pvlambert.benchmark.regimes import REGIMES
from pvlambert.benchmark.scoring import score

__all__ = ["REGIMES", "devices", "reference", "score", "score_fit"]

"""Parameters from a datasheet, measured curves or an IEC 61853-1 matrix, with no starting guess."""

from pvlambert.fit.curve_results import CurveFit
from pvlambert.fit.curves import curve
from pvlambert.fit.datasheets import DatasheetFit, datasheet
from pvlambert.fit.landmarks import MeasuredKeyPoints, key_points
from pvlambert.fit.matrices import MatrixFit, matrix
from pvlambert.fit.operations import OperationFit, operation

__all__ = [
    "CurveFit",
    "DatasheetFit",
    "MatrixFit",
    "MeasuredKeyPoints",
    "OperationFit",
    "curve",
    "datasheet",
    "key_points",
    "matrix",
    "operation",
]

"""Measured I-V curves, from the text files and workbooks that tracers write."""

import math
from collections.abc import Callable

from pvlambert.engine import checks
from pvlambert.files.curves.columns import Column, Options, option_unit
from pvlambert.files.curves.extraction import MeasuredCurve, Trace, traces_of
from pvlambert.tables.sheets import read_sheets
from pvlambert.tables.text import FilePath, naming, read_bytes

__all__ = ["MeasuredCurve", "read_curve", "read_curves"]


def read_curve(
    path: FilePath,
    *,
    voltage_column: Column | None = None,
    current_column: Column | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    area: float | None = None,
) -> MeasuredCurve:
    """Read the one I-V curve in a text file or an .xlsx workbook.

    The columns, their units, the sign of the current and the measuring conditions are taken from
    the file. An option is needed only where the file leaves that open, and outranks the file.

    Parameters
    ----------
    path : str or path-like
    voltage_column, current_column : str or int, optional
        A column's name, or its position counted from 0.
    voltage_unit : str, optional
        Such as "V" or "mV".
    current_unit : str, optional
        Such as "A", "mA", "uA" or "mA/cm2".
    area : float, optional
        The device's area, which turns a current density into a current. [m²]

    Returns
    -------
    MeasuredCurve
        ``.voltage`` [V] and ``.current`` [A], in the file's order, with generated current
        positive. A point that lacks either value is left out. ``.irradiance`` [W/m²],
        ``.temperature`` [°C] and ``.area`` [m²] are None where the file does not give them.

    Raises
    ------
    ValueError
        With the line of a fault, or the option that would settle a doubt.

    Warns
    -----
    UserWarning
        Of a reading that the file leaves in doubt, and of several scans in one pair of columns.

    See Also
    --------
    read_curves : For a file of several curves.
    """
    options = reading_options(voltage_column, current_column, voltage_unit, current_unit, area)
    traces = _read_and_warn(path, options)
    curves = [trace.whole for trace in traces]
    if len(curves) > 1:
        names = ", ".join(repr(curve.name) for curve in curves[:8])
        raise ValueError(
            f"{path}: the file holds {len(curves)} curves ({names}{', ...' * (len(curves) > 8)}); "
            "use read_curves, or give current_column if each has its own"
        )
    if len(scans := traces[0].scans) > 1:
        checks.warn(
            f"{path}: the voltage makes {len(scans)} scans, whose points are returned together; "
            "read_curves gives each by itself"
        )
    return curves[0]


def read_curves(
    path: FilePath,
    *,
    voltage_column: Column | None = None,
    current_column: Column | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    area: float | None = None,
) -> list[MeasuredCurve]:
    """Read every I-V curve in a text file or an .xlsx workbook.

    Curves may lie side by side, one table after another, on several sheets, or in one long table,
    where a column tells them apart or the voltage turns back or starts over. Forward and reverse
    scans are thus two curves. The parameters are those of `read_curve`.

    Returns
    -------
    list of MeasuredCurve
        At least one, in the file's order, each with a ``.name``.
    """
    options = reading_options(voltage_column, current_column, voltage_unit, current_unit, area)
    return [scan for trace in _read_and_warn(path, options) for scan in trace.scans]


def reading_options(
    voltage_column: Column | None = None,
    current_column: Column | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    area: float | None = None,
    spell: Callable[[str], str] = str,
) -> Options:
    if area is not None and not 0 < area < math.inf:
        raise ValueError(f"{spell('area')} must be positive and finite, in m², not {area}")
    currents = ("current", "density")
    return Options(
        voltage_column,
        current_column,
        option_unit(spell("voltage_unit"), voltage_unit, ("voltage",), "'V' or 'mV'"),
        option_unit(spell("current_unit"), current_unit, currents, "'A', 'mA' or 'mA/cm2'"),
        None if area is None else float(area),
        spell,
    )


def _read_and_warn(path: FilePath, options: Options) -> list[Trace]:
    content = read_bytes(path)
    with naming(path):
        traces = traces_of(read_sheets(content), options)
    for doubt in dict.fromkeys(doubt for trace in traces for doubt in trace.doubts):
        checks.warn(f"{path}: {doubt}")
    return traces

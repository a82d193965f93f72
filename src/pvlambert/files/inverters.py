"""Inverters from files: the CEC list, in pvlib's copy or a newer one, and PVsyst's .OND."""

from functools import cache
from typing import Any

from pvlambert.files.ond import parse_ond
from pvlambert.files.sam_library import Columns, Layout, Library, read_library
from pvlambert.modules.catalogue import pvlib_data
from pvlambert.plant.inverters import InverterCatalogue, SandiaInverter
from pvlambert.tables.text import FilePath, decode, naming, read_bytes

_BUNDLED_FILE = "sam-library-cec-inverters-2019-03-05.csv"
_LAYOUT = Layout(
    entries="inverters",
    required=("Paco", "Pdco", "Vdco", "Pso", "C0", "C1", "C2", "C3", "Pnt"),
    optional=("Mppt_low", "Mppt_high", "Vdcmax"),
    numbers=("Idcmax",),
    units=dict.fromkeys(("Paco", "Pdco", "Pso", "Pnt"), ("W", "[kM]W")),
)


def cec_inverters(path: FilePath | None = None) -> InverterCatalogue:
    """Return a whole `InverterCatalogue` as one inverter, with fields of shape (N,).

    Parameters
    ----------
    path : path, optional
        A SAM inverter library, such as "CEC Inverters.csv". The default is pvlib's copy.

    Examples
    --------
    >>> inverters = cec_inverters()
    >>> len(inverters), len(inverters[inverters.table.Paco > 3e6])
    (3264, 5)
    """
    return _library(path).whole()


def cec_inverter(name: str, *, path: FilePath | None = None) -> SandiaInverter:
    """Return one `SandiaInverter` of `cec_inverters`, by its name in SAM's spelling or pvlib's.

    Examples
    --------
    >>> cec_inverter("SMA America: SB5000US [240V]").Paco
    5000.0
    """
    inverter: SandiaInverter = _library(path).entry(name)
    return inverter


def _library(path: FilePath | None) -> Library[InverterCatalogue]:
    return _bundled() if path is None else _load(path)


def load_inverter(path: FilePath) -> SandiaInverter:
    """Read an inverter from a PVsyst .OND file, in the text form of PVsyst 6.40 and later.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    SandiaInverter
        Fitted to the file's efficiency curves, with its nominal power as `Paco`, its window of
        voltage, its draw at night, and its limits in the heat as `derate`.
    """
    content = read_bytes(path)
    with naming(path):
        return parse_ond(decode(content))


@cache
def _bundled() -> Library[InverterCatalogue]:
    return _load(pvlib_data(_BUNDLED_FILE))


def _load(path: FilePath) -> Library[InverterCatalogue]:
    def build(names: Any, columns: Columns) -> InverterCatalogue:
        used = (*_LAYOUT.required, *_LAYOUT.optional)
        given: dict[str, Any] = {name: columns[name] for name in used if name in columns}
        return InverterCatalogue(**given, names=names, _columns=columns)

    return read_library(path, _LAYOUT, build)

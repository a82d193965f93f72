"""The CEC list of inverters, from the library that pvlib installs or from a newer one."""

from dataclasses import MISSING, fields
from functools import cache
from itertools import dropwhile
from typing import Any

import numpy as np

from pvlambert.engine.errors import InvalidValue
from pvlambert.files.tables.numerals import is_number
from pvlambert.files.tables.sheets import read_sheets
from pvlambert.files.tables.text import FilePath, naming, read_bytes
from pvlambert.modules.catalogue import pvlib_data
from pvlambert.plant.inverters import InverterCatalogue, SandiaInverter

_BUNDLED_FILE = "sam-library-cec-inverters-2019-03-05.csv"
_FIELDS = tuple(field.name for field in fields(SandiaInverter))
_REQUIRED = ("Name", *(field.name for field in fields(SandiaInverter) if field.default is MISSING))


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
    return _bundled() if path is None else _load(path)


def cec_inverter(name: str, *, path: FilePath | None = None) -> SandiaInverter:
    """Return one `SandiaInverter` of `cec_inverters`, by its name in SAM's spelling or pvlib's.

    Examples
    --------
    >>> cec_inverter("SMA America: SB5000US [240V]").Paco
    5000.0
    """
    inverters = cec_inverters(path)
    inverter: SandiaInverter = inverters[inverters._position(name)]
    return inverter


@cache
def _bundled() -> InverterCatalogue:
    return _load(pvlib_data(_BUNDLED_FILE))


def _load(path: FilePath) -> InverterCatalogue:
    with naming(path):
        sheet = read_sheets(read_bytes(path))[0]
        header = next(row for row in sheet.rows if set(row.cells) >= set(_REQUIRED))
        rows = [row for row in sheet.rows if row.line > header.line]
        rows = [*dropwhile(lambda row: not is_number(row.cell(header.cells.index("Paco"))), rows)]
        columns: dict[str, Any] = {
            label: sheet.numbers(rows, k, label)
            if label in (*_FIELDS, "Idcmax")
            else np.array([row.cell(k) for row in rows], dtype=object)
            for k, label in enumerate(header.cells)
        }
        names = columns.pop("Name")
        try:
            given = {name: columns[name] for name in _FIELDS if name in columns}
            return InverterCatalogue(**given, names=names, _columns=columns)
        except InvalidValue as error:
            raise ValueError(f"{sheet.place(rows[error.index[0]])}: {error.cause}") from None

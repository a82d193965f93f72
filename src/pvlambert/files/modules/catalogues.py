"""The CEC catalogue, from the library that pvlib installs or from a newer one."""

from functools import cache
from typing import Any

import numpy as np

from pvlambert.engine.checks import InvalidValue
from pvlambert.files.modules.sam_library import OPTIONAL, REQUIRED, read_library
from pvlambert.files.tables.text import FilePath
from pvlambert.modules.catalogue import Catalogue, pvlib_data
from pvlambert.modules.desoto import CECModule

_BUNDLED_FILE = "sam-library-cec-modules-2019-03-05.csv"


def cec_modules(path: FilePath | None = None) -> Catalogue:
    """Return a whole `Catalogue` as one module, with fields of shape (N,).

    Parameters
    ----------
    path : path, optional
        A SAM module library, such as the current "CEC Modules.csv" of NREL's System Advisor
        Model. The default is the copy that pvlib installs, which dates from 2019.

    Examples
    --------
    >>> catalogue = cec_modules()
    >>> len(catalogue), len(catalogue[catalogue.table.Technology == "CdTe"])
    (21535, 20)
    """
    return _bundled() if path is None else _load(path, bundled=False)


def cec_module(name: str, *, path: FilePath | None = None) -> CECModule:
    """Return one `CECModule` of `cec_modules`, by its name in SAM's spelling or pvlib's.

    The default catalogue dates from 2019; `path` names a newer one.

    Examples
    --------
    >>> round(cec_module("Canadian Solar Inc. CS5P-220M").max_power(1000, 25), 2)
    219.96
    """
    catalogue = cec_modules(path)
    module: CECModule = catalogue[catalogue._position(name)]
    return module


@cache
def _bundled() -> Catalogue:
    return _load(pvlib_data(_BUNDLED_FILE), bundled=True)


def _load(path: FilePath, bundled: bool) -> Catalogue:
    library = read_library(path)
    columns = dict(library.columns)
    for column in columns.values():
        column.flags.writeable = False  # the bundled catalogue is shared by every caller
    names = columns.pop("Name")
    chosen: dict[str, Any] = {name: columns[name] for name in REQUIRED[1:]}
    for name, label in OPTIONAL.items():
        if label in columns:  # a library writes 0 for what it does not know
            chosen[name] = np.where(columns[label] == 0, np.nan, columns[label])
            chosen[name].flags.writeable = False
    try:
        return Catalogue(**chosen, names=names, _columns=columns, _bundled=bundled)
    except InvalidValue as error:
        raise ValueError(f"{path}: {library.places[error.index[0]]}: {error.cause}") from None

"""The CEC catalogue, from the library that pvlib installs or from a newer one."""

from functools import cache
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.files.sam_library import Columns, Layout, Library, read_library
from pvlambert.modules.catalogue import Catalogue, pvlib_data
from pvlambert.modules.desoto import CECModule
from pvlambert.modules.layouts import is_film, layout_fields
from pvlambert.tables.text import FilePath

_BUNDLED_FILE = "sam-library-cec-modules-2019-03-05.csv"
_OPTIONAL = {  # by the module's fields
    "cells_in_series": "N_s",
    "area": "A_c",
    "noct": "T_NOCT",
    "length": "Length",
    "width": "Width",
    "bifaciality": "Bifaciality",  # SAM's own "Bifacial" is a flag, which gives no factor
}
_LAYOUT = Layout(
    entries="modules",
    required=("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"),
    optional=(*_OPTIONAL.values(), "STC"),
    numbers=(
        *("Bifacial", "PTC"),
        *("I_sc_ref", "V_oc_ref", "I_mp_ref", "V_mp_ref", "beta_oc", "gamma_r", "gamma_pmp"),
    ),
    texts=("Technology",),
    units={"alpha_sc": ("A/K", "%|mA")},
)


def cec_modules(path: FilePath | None = None) -> Catalogue:
    """Return a whole `Catalogue` as one module, with fields of shape (N,).

    Parameters
    ----------
    path : path, optional
        A SAM module library, such as the current "CEC Modules.csv" of NREL's System Advisor
        Model. The default is the copy that pvlib installs.

    Examples
    --------
    >>> catalogue = cec_modules()
    >>> len(catalogue), len(catalogue[catalogue.table.Technology == "CdTe"])
    (21535, 20)
    """
    return _library(path).whole()


def cec_module(name: str, *, path: FilePath | None = None) -> CECModule:
    """Return one `CECModule` of `cec_modules`, by its name in SAM's spelling or pvlib's.

    `path` names a newer catalogue than pvlib's.

    Examples
    --------
    >>> round(cec_module("Canadian Solar Inc. CS5P-220M").max_power(1000, 25), 2)
    219.96
    """
    module: CECModule = _library(path).entry(name)
    return module


def _library(path: FilePath | None) -> Library[Catalogue]:
    return _bundled() if path is None else _load(path, bundled=False)


@cache
def _bundled() -> Library[Catalogue]:
    return _load(pvlib_data(_BUNDLED_FILE), bundled=True)


def _load(path: FilePath, bundled: bool) -> Library[Catalogue]:
    def build(names: Any, columns: Columns) -> Catalogue:
        chosen: dict[str, Any] = {name: columns[name] for name in _LAYOUT.required}
        for name, label in _OPTIONAL.items():
            if label in columns:  # a library writes 0 for what it does not know
                chosen[name] = np.where(columns[label] == 0, np.nan, columns[label])
        if "length" in chosen and "width" in chosen:
            sides = chosen["length"], chosen["width"]
            chosen["length"], chosen["width"] = np.maximum(*sides), np.minimum(*sides)
        if "cells_in_series" in chosen:
            chosen |= _layouts(names, columns, chosen["cells_in_series"])
        for values in chosen.values():
            values.flags.writeable = False  # a bundled catalogue is shared by every caller
        return Catalogue(**chosen, names=names, _columns=columns, _bundled=bundled)

    return read_library(path, _LAYOUT, build)


def _layouts(names: Any, columns: Columns, count: Floats) -> dict[str, Floats]:
    """Return what each row's voltage, current and technology tell of its cells."""
    technology = columns.get("Technology", np.full(len(names), ""))
    kinds = [kind for kind in set(technology.tolist()) if is_film(kind)]
    film = np.isin(technology, kinds)
    film[film] = list(map(is_film, technology[film], names[film]))
    i_sc = columns["I_L_ref"]
    with np.errstate(all="ignore"):
        v_oc = columns["a_ref"] * np.log1p(i_sc / columns["I_o_ref"])
    return layout_fields(count, v_oc, i_sc, film)

"""The California Energy Commission's list of modules."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pvlambert.engine.listing import Listing
from pvlambert.modules.desoto import CECModule

BUNDLED_NOTE = (
    "The bundled CEC catalogue dates from 2019. For a newer one, download 'CEC Modules.csv' "
    "from the libraries of NREL's System Advisor Model (SAM)"
)
_PYTHON_NOTE = f"{BUNDLED_NOTE} and pass its path to cec_modules."


@dataclass(frozen=True, kw_only=True)
class Catalogue(Listing, CECModule):
    """Many modules as one, with fields of shape (N,).

    Index it with a name or a position for one `CECModule`, or with a mask, a slice or a list
    for a smaller catalogue.

    Attributes
    ----------
    names : numpy.ndarray
        As the library spells them.
    """

    _entry, _noun, _bundled_note = CECModule, "module", _PYTHON_NOTE

    def _names(self) -> Any:
        return self.names


def pvlib_data(name: str) -> Path:
    """Return the path of a file that pvlib installs, without the second it takes to import."""
    spec = find_spec("pvlib")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"{name} comes with pvlib, which is not installed")
    return Path(spec.origin).parent / "data" / name

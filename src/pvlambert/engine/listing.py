"""Many named records as one, whose fields are arrays: a catalogue of modules or of inverters."""

import difflib
import re
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.align import in_catalogue_order
from pvlambert.engine.arrays import is_pandas, is_xarray
from pvlambert.engine.records import Record


@dataclass(frozen=True, kw_only=True)
class Listing(Record):
    """Subclass this and then the class of one entry."""

    names: NDArray[Any]
    _columns: dict[str, NDArray[Any]] = field(default_factory=dict, compare=False)
    _bundled: bool = field(default=False, compare=False)

    _entry: ClassVar[type]
    _noun: ClassVar[str]
    _bundled_note: ClassVar[str] = ""

    def __post_init__(self) -> None:
        if not isinstance(self.names, np.ndarray):
            object.__setattr__(self, "names", np.array(self.names, dtype=object))
        for name in (f.name for f in fields(self._entry)):
            if is_pandas(value := getattr(self, name)) or is_xarray(value):
                object.__setattr__(self, name, in_catalogue_order(name, value, self.names))
        super().__post_init__()  # type: ignore[misc]

    @property
    def table(self) -> Any:
        """A DataFrame of the library's columns, by name."""
        import pandas as pd

        return pd.DataFrame(self._columns, index=pd.Index(self.names, name="Name"))

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        note = f". {self._bundled_note}" if self._bundled and self._bundled_note else ""
        return f"<Catalogue of {len(self):,} {self._noun}s{note}>"

    def __contains__(self, item: object) -> bool:
        if not isinstance(item, str):
            return any(self[k] == item for k in range(len(self)))
        return search_key(item) in map(search_key, self.names.tolist())

    def __getitem__(self, key: Any) -> Any:
        if is_pandas(key) and key.ndim == 1 and key.dtype.kind == "b":
            key = self._in_order(key)
        key = key if isinstance(key, slice) else np.asarray(key)
        if not isinstance(key, slice) and key.dtype.kind not in "biu":
            key = np.vectorize(self._position, otypes=[int])(key)
        names = self.names[key]
        chosen = {
            name: np.asarray(value)[..., key]
            if getattr(value, "shape", ())[-1:] == (len(self),)
            else value
            for name, value in ((f.name, getattr(self, f.name)) for f in fields(self._entry))
        }
        if isinstance(names, str):
            cells = chosen.get("cells_in_series")
            if cells is not None and np.ndim(cells) == 0 and float(cells).is_integer():
                chosen["cells_in_series"] = int(cells)
            return self._entry(**chosen)
        if names.ndim != 1:
            raise IndexError(f"a catalogue takes a 1-D index, not one of shape {names.shape}")
        columns = {label: column[key] for label, column in self._columns.items()}
        return type(self)(**chosen, names=names, _columns=columns, _bundled=self._bundled)

    def _in_order(self, mask: Any) -> Any:
        """Put a mask from a sorted `table` back in the catalogue's order, as pandas would."""
        labels, names = mask.index.tolist(), self.names.tolist()
        if labels == names or not set(labels) >= set(names):
            return mask
        if not mask.index.is_unique:
            raise ValueError("the mask is in another order than the catalogue, and repeats a name")
        return mask.loc[names]

    def _position(self, name: object) -> int:
        if not isinstance(name, str):
            raise TypeError(
                f"each {self._noun} is chosen by name, position or mask, not by {name!r}"
            )
        names = self.names.tolist()
        if name in names:
            return int(names.index(name))
        # pvlib writes an underscore for each space and mark. Case and spacing are the last resort.
        for spell in (_pvlib_spelling, search_key):
            wanted, spellings = spell(name), list(map(spell, names))
            if wanted in spellings:
                return spellings.index(wanted)
        near = [k for k, spelling in enumerate(spellings) if wanted and wanted in spelling][:5]
        near = near or [spellings.index(s) for s in difflib.get_close_matches(wanted, spellings, 5)]
        hint = f" Did you mean {' or '.join(repr(names[k]) for k in near)}?" if near else ""
        note = self._bundled_note if self._bundled else ""
        raise UnknownName(f"no {self._noun} is named {name!r}.{hint}", note)


class UnknownName(KeyError, ValueError):
    """A name that the catalogue lacks."""

    def __str__(self) -> str:
        return " ".join(self.args).strip()


def _pvlib_spelling(name: str) -> str:
    return name.translate(_UNDERSCORES)


_UNDERSCORES = str.maketrans(' -.()[]:+/",', "_" * 12)


def search_key(name: str) -> str:
    """Return a name with only its letters and digits, in lower case."""
    return re.sub(r"[\W_]+", "", name).casefold()

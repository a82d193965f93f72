"""The module that `--module` stands for, or the modules of a ranking."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvlambert.cli.listings import matching
from pvlambert.cli.options import Chosen, choose_module
from pvlambert.modules.base import module_values
from pvlambert.modules.catalogue import Catalogue
from pvlambert.modules.layouts import with_cells
from pvlambert.plant.rows import cannot_be_shaded

FILTERS = ("search", "technology", "min_power", "max_power")


def choose_modules(
    text: str | None,
    catalogue: Path | None,
    cells: int | None,
    filters: dict[str, Any],
    rows: list[dict[str, Any]],
) -> Chosen:
    """`rows` has the fields of each array's rows, where these modules stand in any."""
    chosen = choose_module(text, catalogue, allow_all=True, by_month=True)
    module = chosen.module
    if cells and (not rows or isinstance(module, Catalogue)):
        raise ValueError("--cells needs --rows, and one module")
    if not isinstance(module, Catalogue):
        if any(getattr(value, "ndim", 0) for value in module_values(module).values()):
            raise ValueError(f"{text!r} holds many modules, and a ranking needs their names")
        return chosen._replace(module=with_cells(module, cells))
    if not (filters or rows):
        return chosen
    keep, note = _passing(module, **filters), chosen.note
    if rows:
        unfit = keep & cannot_be_shaded(module, told=all("half_cut" in fields for fields in rows))
        keep = keep & ~unfit
        if not keep.any():
            raise ValueError(
                "the layout of these modules' cells is unknown, so they cannot stand in --rows; "
                "take one at a time, with --cells and --half-cut or --no-half-cut"
            )
        if unfit.any():
            note = (
                f"{unfit.sum():,} modules are left out, since a shadow's cost depends on the "
                f"layout of their cells, which is unknown. {note}"
            )
    return Chosen(module[keep], f"{keep.sum():,} of {len(module):,} modules", note.strip())


def described(catalogue: Catalogue) -> pd.DataFrame:
    """Return what a ranking shows of each module. A library need not have every column."""
    return pd.DataFrame(
        {
            "name": catalogue.names,
            "technology": catalogue.table.reset_index().get("Technology", ""),
            "stc_power_w": catalogue.max_power(1000.0, 25.0),
            "noct_c": np.nan if catalogue.noct is None else catalogue.noct,
        }
    )


def _passing(
    catalogue: Catalogue,
    *,
    search: str = "",
    technology: str = "",
    min_power: float = -np.inf,
    max_power: float = np.inf,
) -> Any:
    table = described(catalogue)
    # The model misses a nameplate by a few ppm, which must not move 300 W out of "at least 300".
    power = table.stc_power_w.round(2)
    keep = ~((power < min_power) | (power > max_power))
    for column, text in (("name", search), ("technology", technology)):
        if text:
            keep &= np.array(matching(table[column].astype(str), text), bool)
    if not keep.any():
        kinds = ", ".join(sorted(set(table.technology.astype(str))))
        hint = f"; the technologies are {kinds}" if technology and kinds else ""
        raise ValueError(f"no module passes the filters{hint}")
    return keep.to_numpy()

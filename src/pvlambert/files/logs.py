"""A plant's log, for `fit.operation`.

Its times, light and temperature are read as those of a weather table are. Only the DC voltage and
current are particular to it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.files.log_columns import DC_COLUMNS, is_dc
from pvlambert.tables.labels import Label, column_labels
from pvlambert.tables.table import Table, read_tables
from pvlambert.tables.text import FilePath, naming, read_bytes
from pvlambert.weather import columns as weather_columns
from pvlambert.weather.checks import in_our_units
from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import Page
from pvlambert.weather.names import Heading
from pvlambert.weather.options import Options, checked_options
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import usual_step
from pvlambert.weather.wording import columns_option

if TYPE_CHECKING:
    import pandas as pd


class Log(NamedTuple):
    """The columns that `fit.operation` takes, on the times as written, and what was assumed."""

    data: "pd.DataFrame"
    notes: list[str]


def read_log(
    path: FilePath, columns: Mapping[str, str | None], time_format: str | None = None
) -> Log:
    """Read delimited text, a workbook or Parquet. What cannot be read is NaN, with a note."""
    import pandas as pd

    named = {key: name for key, name in columns.items() if key in DC_COLUMNS}
    options = checked_options(
        columns={key: name for key, name in columns.items() if key not in named},
        time_format=time_format,
        invalid="nan",
        site=(None, None, None),
        tz=None,
        label=None,
        temp_air=None,
        check=False,
    )
    content, with_dc = read_bytes(path), replace(options, columns=columns)
    with naming(path):
        page = _page_with_header(read_tables(content), with_dc)
        labels, _ = column_labels(page.header, page.remarks)
        places = {name: _dc_column(name, labels, page, with_dc) for name in DC_COLUMNS}
        source = read_named(page, options, "plain CSV", also={k: n for n, k in places.items()})
        values = _conditions(source, options)
        for name, k in places.items():
            unit = labels[k].unit
            values[name] = unit.convert(source.column(k)) if unit else source.column(k)
    return Log(pd.DataFrame(values, pd.DatetimeIndex(source.times, name="time")), source.notes)


def _page_with_header(tables: Sequence[Table], options: Options) -> Page:
    pages = (Page(table, options) for table in tables)
    if page := next((page for page in pages if page.start is not None), None):
        return page
    raise ValueError(
        "no row names the columns; a log has time, poa_global, temp_cell, v_dc and i_dc"
    )


def _dc_column(name: str, labels: Sequence[Label], page: Page, options: Options) -> int:
    kind, titles = DC_COLUMNS[name], page.header.cells[: page.header.width]
    if (given := options.position(titles, name)) is not None:
        if labels[given].kind not in (None, kind):
            raise ValueError(f"{titles[given]!r} is no {kind}, by its unit")
        return given
    exact = [k for k, title in enumerate(titles) if title == name]
    as_dc = [k for k, label in enumerate(labels) if is_dc(label, kind)]
    found = exact or as_dc or [k for k, label in enumerate(labels) if label.key == kind]
    if len(found) == 1:
        return found[0]
    several = " and ".join(repr(titles[k]) for k in found[:5])
    cause = f"{several} may each be" if found else "no column is named as"
    advice = columns_option({name: titles[found[0]] if found else "NAME"})
    raise ValueError(f"{page.sheet.place(page.header)}: {cause} the DC {kind}; give {advice}")


def _conditions(source: Source, options: Options) -> dict[str, Floats]:
    """Return the light in the plane and the cells' temperature, in our units."""
    wanted = ("poa_global", "irradiance", "temp_cell", "temp_module")
    headings = options.applied(source.headings)
    for name, quantities in (("poa_global", wanted[:2]), ("temp_cell", wanted[2:])):
        if not any(heading.quantity in quantities for heading in headings):
            back = f", or {columns_option({'temp_module': 'NAME'})} for a module's back"
            raise ValueError(
                f"no column is named as {name}; give {columns_option({name: 'NAME'})}"
                + (back if name == "temp_cell" else "")
            )
    others_blanked = [h if h.quantity in wanted else Heading(h.text) for h in source.headings]
    chosen = weather_columns.choose(others_blanked, options, source.notes, sited=False)
    hour = np.timedelta64(1, "h")
    hours = usual_step(np.sort(source.times[~np.isnat(source.times)]), hour) / hour
    values = {
        name: in_our_units(source.column(h.position), h, hours, options, source.place, source.notes)
        for name, h in chosen.items()
    }
    return weather_columns.combine(values)

"""Sets our waterfall beside another tool's, as a table for the manual."""

import numpy as np
import pandas as pd

from pvlambert.plot.yields import step_words
from pvlambert.studies.yields.tables import TOTALS_OF_STEPS, waterfall_table


def side_by_side(steps, tool, theirs):
    """Return two waterfalls: kWh in the rows nominal, dc and ac, and else a change in percent."""
    assert set(steps.index) <= set(theirs.index)
    tables = {"pvlambert": waterfall_table(steps), tool: waterfall_table(theirs)}
    figures = {name: table.percent.fillna(table.energy) for name, table in tables.items()}
    return pd.DataFrame(figures, tables[tool].index)


def markdown(table):
    titles = [title if isinstance(title, str) else ", ".join(title) for title in table.columns]
    lines = [["step", *titles]]
    for step, row in table.iterrows():
        whole = step in TOTALS_OF_STEPS
        cells = ["" if np.isnan(x) else f"{x:,.0f}" if whole else f"{x:+z.2f}%" for x in row]
        name = f"**{step_words(step)}** (kWh)" if whole else step_words(step)
        lines.append([name, *cells])
    return as_table(lines)


def as_table(lines):
    """Return Markdown for a heading and rows, each a name and then figures."""
    rows = [[name, *(cell.replace("-", "−") for cell in cells)] for name, *cells in lines[1:]]
    lines = [lines[0], ["---", *["--:"] * (len(lines[0]) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)

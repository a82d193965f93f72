"""Writes what a run measured into the manual: the tables of docs/speed.md, and its chart."""

import os
import platform
import re
from collections import defaultdict
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from pvlambert.plot.style import PALETTE
from pvlambert.simd.lanes import LANES

MARK = "<!-- `nox -s benchmarks` writes the rest of this page. -->"
PACKAGES = ("numba", "numpy", "scipy", "pvlib", "NREL-PySAM", "pvmismatch")
# The job that each file of benchmarks belongs to, in the order of the run and of the page.
HEADINGS = {
    "plants": "Yield",
    "rows": "Yield",
    "archives": "Archives",
    "energy": "Energy",
    "sweeps": "Sweeps",
    "solver": "The solver",
    "peers": "The solver",
    "calls": "The solver",
    "laws": "Laws and tandems",
    "fits": "Fits",
    "operation": "Fits",
    "circuits": "Shaded strings",
    "files": "Files",
    "start": "Starting",
}
_PAGE_COLUMNS = ("job", "pvlambert", "the fastest peer", "times as fast")
_LIMIT = re.compile(r" \((?:limit|floor)[^)]*\)")
_BATCH = re.compile(r", [\d,]+ at a time")


class Race(NamedTuple):
    """The seconds that an item takes on each side."""

    job: str
    case: str  # our best batch size, if we had a choice
    ours: float
    peer: str
    theirs: float
    floor: float
    chart: str | None


@dataclass
class Results:
    """Every row, by section and column titles; the manual's rows, by heading; the chart's bars."""

    tables: dict = field(default_factory=lambda: defaultdict(lambda: defaultdict(list)))
    published: dict = field(default_factory=lambda: defaultdict(list))
    charted: list = field(default_factory=list)

    def add(self, section, row):
        self.tables[section][tuple(row)].append(tuple(row.values()))

    def add_report(self, section, job, text, published):
        self.add(section, {"job": job, "result": text})
        if published:
            self._publish(section, job, _LIMIT.sub("", text), "", "")

    def add_race(self, section, race, published):
        ours, theirs, ratio = duration(race.ours), duration(race.theirs), race.theirs / race.ours
        row = {"job": f"{race.job}, {race.case}" if race.case else race.job, "ours": ours}
        row |= {"peer": race.peer, "theirs": theirs, "times as fast": rounded(ratio)}
        self.add(
            section, row | {"floor": f"{race.floor:.3g}", "over it": f"{ratio / race.floor:.2f}"}
        )
        if published:
            peer = f"{theirs}: {_BATCH.sub('', race.peer)}"
            self._publish(section, race.job, ours, peer, rounded(ratio))
        if race.chart:
            self.charted.append((ratio, race.chart))

    def _publish(self, section, *cells):
        self.published[HEADINGS.get(section, section.capitalize())].append(cells)

    def markdown(self):
        """Return every result, with its floor."""
        parts = []
        for section, tables in self.tables.items():
            parts += [f"### {section}", *(table(*each) for each in tables.items())]
        return "\n\n".join(parts)

    def page(self):
        """Return one table for each job. One with no race has no columns for a peer."""
        parts = []
        for heading, rows in self.published.items():
            width = len(_PAGE_COLUMNS) if any(row[-1] for row in rows) else 2
            parts += [f"### {heading}", table(_PAGE_COLUMNS[:width], (row[:width] for row in rows))]
        return "\n\n".join(parts)


def table(columns, rows):
    lines = (columns, ["---"] * len(columns), *rows)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def rounded(value):
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"


def duration(seconds):
    units = ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
    scale, unit = next((pair for pair in units if seconds >= pair[0]), units[-1])
    return f"{rounded(seconds / scale)} {unit}"


def cpu():
    facts = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    found = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)", facts, re.MULTILINE))
    name = re.sub(r"\((R|TM)\)", "", found.get("model name", platform.processor()))
    model = f"family {found['cpu family']}, model {found['model']}, " if "model" in found else ""
    return f"{name} ({model}{16 * LANES}-bit vectors)"


def chart(races, path):
    ratios, labels = zip(*sorted(races), strict=True)
    figure = Figure(figsize=(8, 1.1 + 0.28 * len(races)), layout="constrained")
    ax = figure.add_subplot(xscale="log", xlabel="Times as fast as the peer, on one core")
    colours = [PALETTE[0] if ratio >= 1 else PALETTE[2] for ratio in ratios]
    bars = ax.barh(labels, [ratio - 1 for ratio in ratios], left=1, color=colours)
    ax.bar_label(bars, [f"{rounded(ratio)}×" for ratio in ratios], padding=3)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set_xlim(min(1, ratios[0] / 3), 3 * ratios[-1])
    ax.xaxis.set_major_formatter("{x:g}")
    ax.margins(y=0.02)
    ax.spines[["top", "right"]].set_visible(False)
    figure.suptitle(cpu(), fontsize="medium")
    figure.savefig(path, dpi=150)


def publish(results, docs):
    page = docs / "speed.md"
    method, _ = page.read_text(encoding="utf-8").split(MARK)
    software = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    machine = (
        f"Measured on {os.cpu_count()} CPUs: {cpu()}, under {platform.system()},\n"
        f"with Python {platform.python_version()}, {software}."
    )
    chart(results.charted, docs / "images" / "speed.png")
    picture = "![Times as fast as each peer](images/speed.png)"
    parts = (method + MARK, machine, picture, results.page())
    page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")

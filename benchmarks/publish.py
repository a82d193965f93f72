"""Writes what a run measured into the manual: the tables of docs/speed.md, and its chart."""

import os
import platform
import re
from collections import defaultdict
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

from pvlambert.plot.style import PALETTE
from pvlambert.simd.lanes import LANES

MARK = "<!-- `nox -s benchmarks` writes the rest of this page. -->"
PACKAGES = ("numba", "numpy", "scipy", "pvlib", "NREL-PySAM", "pvmismatch")
RACE_COLUMNS = ("job", "our time an item", "peer", "its time", "times as fast", "floor")


@dataclass
class Results:
    """Rows by section and column titles, and the races that the chart shows."""

    tables: dict = field(default_factory=lambda: defaultdict(lambda: defaultdict(list)))
    charted: list = field(default_factory=list)

    def add(self, section, row):
        self.tables[section][tuple(row)].append(tuple(row.values()))

    def add_race(self, section, job, ours, peer, theirs, floor, chart):
        cells = (job, duration(ours), peer, duration(theirs), rounded(theirs / ours))
        self.add(section, dict(zip(RACE_COLUMNS, (*cells, f"{floor:.3g}"), strict=True)))
        if chart:
            self.charted.append((theirs / ours, chart))

    def markdown(self):
        parts = []
        for section, tables in self.tables.items():
            parts.append(f"### {section}")
            for columns, rows in tables.items():
                lines = (columns, ["---"] * len(columns), *rows)
                parts.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
        return "\n\n".join(parts)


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
    figure.savefig(path, dpi=100)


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
    parts = (method + MARK, machine, picture, results.markdown())
    page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")

"""The examples in docstrings and in the manual all run.

A page's Python blocks and `pvlambert` lines run in order, in one folder. A text or TOML block
under a line that ends in "`name.csv`:" is saved there as that file.
"""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.modules.catalogue import pvlib_data
from tests.support import archives, paths

ROOT = paths.ROOT
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SOURCES = {
    module.name: Path(module.module_finder.find_spec(module.name).origin)
    for module in pkgutil.walk_packages(pl.__path__, "pvlambert.")
}
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?^```(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^(?:\$ )?pvlambert (.*)", re.MULTILINE)
SCHEDULER = "tcp://HOST:8786"


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def has_examples(page):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return any(language == "python" or COMMAND.search(code) for _, language, code in blocks)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.fixture
def readers_files():
    """The files that the manual expects its reader to bring."""
    module = pl.cec_module("Canadian Solar Inc. CS6P-250P")
    Path("traces").mkdir()
    for name, light in {"flash.csv": 1000, "traces/a.csv": 900, "traces/b.csv": 600}.items():
        points = module.at(light, 31).curve(points=50)
        pd.DataFrame({"V (V)": points.voltage, "I (A)": points.current}).to_csv(name, index=False)
    grid = pl.sweep(module, irradiance=[200, 600, 1000], temperature=[15, 25, 50])
    grid.to_dataframe().to_csv("matrix.csv")
    pl.cec_modules()[:3].table.to_csv("datasheets.csv")
    shutil.copy(pvlib_data("723170TYA.CSV"), "site.csv")


def download_era5():
    """Stand in for the Climate Data Store, which gives a zip of two files for each request."""
    Path("era5").mkdir()
    data = archives.era5(archives.sky())
    kinds = {"accum": ["ssrd", "fdir"], "instant": ["t2m", "u10", "v10"]}
    for month, part in data.groupby("valid_time.month"):
        with zipfile.ZipFile(f"era5/{month:02}.zip", "w") as packed:
            for kind, names in kinds.items():
                name = f"data_stream-oper_stepType-{kind}.nc"
                packed.write(archives.saved(part[names], name), name)


@pytest.fixture
def scheduler(tmp_path):
    """The address of a scheduler on loopback, whose worker is a thread of this process."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        local_directory=str(tmp_path),
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize(
    "name", [n for n, path in SOURCES.items() if ">>>" in path.read_text("utf-8")]
)
def test_docstring_examples(name):
    results = doctest.testmod(importlib.import_module(name), extraglobs={"pl": pl, "np": np})
    assert results.attempted
    assert not results.failed


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pvlib")
@pytest.mark.usefixtures("readers_files")
@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=page_name)
def test_examples_in_the_manual_run(page, request):
    text = page.read_text("utf-8")
    if SCHEDULER in text:
        text = text.replace(SCHEDULER, request.getfixturevalue("scheduler"))
    if '"era5"' in text:
        download_era5()
    namespace = {"__name__": __name__}
    for name, language, code in BLOCK.findall(text):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language in ("text", "toml") and name:
            Path(name).write_text(code, "utf-8")
        for line in COMMAND.findall(code):
            arguments = shlex.split(line, comments=True)
            result = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.output}"
            assert "Warning" not in result.stderr, line


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_no_block_escapes_by_its_language(page):
    languages = {language for _, language, _ in BLOCK.findall(page.read_text("utf-8"))}
    assert languages <= {"python", "sh", "text", "json", "toml", "{eval-rst}", "{toctree}"}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_in_the_manual_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []

"""The cache of compiled code is never a hazard."""

from tests.test_vectorisation import run_python


def test_the_cache_is_used_and_a_damaged_one_mends_itself(tmp_path):
    script = """
import pvlambert as pl
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    print(round(pl.wrightomega(1.0), 12), bool(compiled.buffer))
"""
    runs = [run_python(script, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    for entry in tmp_path.rglob("*.nbc"):
        entry.write_bytes(entry.read_bytes()[:100])
    runs += [run_python(script, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(3)]
    assert [run.strip() for run in runs] == [f"1.0 {bool(cold)}" for cold in (1, 0, 1, 1, 0)]

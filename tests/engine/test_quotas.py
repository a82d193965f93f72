"""A container's quotas bound the threads and the results, under both versions of cgroups."""

import math
import os

import numpy as np
import pytest

import pvlambert as pl
from pvlambert.engine import quotas
from pvlambert.engine.threads import thread_count

GB = 10**9
VERSION_1 = "5:memory:/docker/abc\n3:cpuset:/\n2:cpu,cpuacct:/docker/abc\n0::/"


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Lay out the files of a machine with 64 CPUs."""

    def lay_out(memberships, files):
        for name, text in {"memberships": memberships, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        quotas.cpus.cache_clear()

    monkeypatch.setattr(quotas, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(quotas, "_MOUNT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    pl.set_threads(None)
    quotas.cpus.cache_clear()
    yield lay_out
    quotas.cpus.cache_clear()


def quota_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("memberships", "files", "threads"),
    [
        ("0::/", {"cpu.max": "400000 100000"}, 4),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9000000 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "300000 50000", "job/step/cpu.max": "max 100000"}, 6),
        (VERSION_1, quota_1("cpu", 200_000), 2),  # Docker shows the container's group as the top
        (VERSION_1, quota_1("cpu", -1) | quota_1("cpu/docker/abc", 500_000), 5),
        (VERSION_1, quota_1("cpu", -1), 64),
    ],
)
def test_the_default_threads_keep_to_the_quota(system, memberships, files, threads):
    system(memberships, files)
    assert thread_count() == threads


def memory_2(folder, limit):
    stat = f"anon {GB}\nactive_file {GB // 4}\ninactive_file {GB // 4}"
    files = {"memory.max": limit, "memory.current": 3 * GB // 2, "memory.stat": stat}
    return {folder + name: text for name, text in files.items()}


def memory_1(folder, limit):
    stat = f"inactive_file 7\ntotal_active_file 0\ntotal_inactive_file {GB // 2}"
    files = {"limit_in_bytes": limit, "usage_in_bytes": 3 * GB // 2, "stat": stat}
    return {f"{folder}/memory.{name}": text for name, text in files.items()}


@pytest.mark.parametrize(
    ("memberships", "files", "free"),
    [
        ("0::/", memory_2("", 4 * GB), 3 * GB),
        ("0::/", memory_2("", "max"), math.inf),
        ("0::/", {"memory.max": GB}, GB),
        ("0::/job/step", memory_2("job/", 2 * GB) | memory_2("job/step/", "max"), GB),
        (VERSION_1, memory_1("memory", 4 * GB), 3 * GB),
        (VERSION_1, memory_1("memory", 2**63 - 4096) | memory_1("memory/docker/abc", 2 * GB), GB),
    ],
)
def test_free_memory_is_the_limit_less_what_cannot_be_given_up(system, memberships, files, free):
    system(memberships, files)
    assert quotas.free_memory() == free


def test_a_system_with_no_groups_has_no_quota(system):
    assert (thread_count(), quotas.free_memory()) == (64, math.inf)


def test_a_result_that_exceeds_the_quota_is_refused(system):
    system(VERSION_1, memory_1("memory", 12 * GB // 10))
    with pytest.raises(MemoryError, match=r"needs 0.8 GB, and 0.2 GB"):
        pl.MitroiModule.example().max_power(np.ones((10_000, 1)), np.ones(10_000))

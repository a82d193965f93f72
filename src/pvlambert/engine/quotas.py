"""The CPU time and memory that Linux's control groups allow, as in a container or a batch job.

Both versions are read. A group is held to its own limit, and to those of all groups above it.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_MEMBERSHIPS, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

# In version 2 and in version 1: the files of the limit and of what is in use, and the entries of
# memory.stat for cached files, which the system gives up when the memory is needed.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)
_CPU_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))  # a quota, then its period


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's group and of those above it. Some may not exist."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            top = _MOUNT / controller if controllers else _MOUNT  # version 2 names none
            own = Path(path.lstrip("/"))
            yield from (top / group for group in (own, *own.parents))


@cache
def cpus() -> float:
    """Return how many CPUs' time the process may take, or infinity."""
    limits = [math.inf]
    for group in _groups("cpu"):
        for names in _CPU_FILES:
            with suppress(OSError, ValueError):  # no quota is "max" in version 2, and -1 in 1
                text = " ".join((group / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    limits.append(quota / period)
    return min(limits)


def free_memory() -> float:
    """Return how many more bytes the process may take, or infinity."""
    limits = [math.inf]
    for group in _groups("memory"):
        for limit, usage, cached in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                limits.append(allowed := int((group / limit).read_text()))
                used = int((group / usage).read_text())
                lines = map(str.split, (group / "memory.stat").read_text().splitlines())
                freed = sum(int(size) for name, size in lines if name in cached)
                limits.append(max(allowed - used + freed, 0))
    return min(limits)

"""The processors and memory that this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def _cgroup_values(controller: str, *names: str) -> Iterator[list[str]]:
    """The words of these files, for this process's cgroup and each above it, in either version."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            for name in names:
                with contextlib.suppress(OSError):
                    yield (_CGROUPS / controllers / level / name).read_text().split()


def allowed_cpus() -> int:
    """How many processors the affinity mask holds."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_threads(ranks_on_node: int = 1) -> int:
    """The affinity mask, less what other ranks need and what a container's quota would throttle."""
    threads = min(allowed_cpus(), (os.cpu_count() or 1) // ranks_on_node)
    for quota, period in _cgroup_values("cpu", "cpu.max"):
        if quota.isdigit():
            threads = min(threads, math.ceil(int(quota) / int(period) / ranks_on_node))
    return max(threads, 1)


def available_memory() -> int:
    """Bytes: the lowest cgroup limit or the free memory, whichever is less."""
    limits = [
        int(words[0])
        for words in _cgroup_values("memory", "memory.max", "memory.limit_in_bytes")
        if words and words[0].isdigit()
    ]
    try:
        fields = Path("/proc/meminfo").read_text().split()
        limits.append(int(fields[fields.index("MemAvailable:") + 1]) * 1024)
    except (OSError, ValueError):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2)
    return min(limits, default=4 << 30)

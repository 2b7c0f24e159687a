"""The cores and the memory that this process may use.

Containers, systemd and Slurm set limits on a Linux cgroup, and each binds all the groups below it.
psutil, Dask and loky each miss some of these, so they are read here.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# In versions 2 and 1 of cgroups: the files of the limit and the use, and a prefix in memory.stat.
_MEMORY = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_QUOTAS = ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")


def available_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for group in _cgroups("cpu"):
        for names in _QUOTAS:
            # With no limit, the quota is "max" or -1.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def available_memory() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    for group in _cgroups("memory"):
        for limit, use, prefix in _MEMORY:
            with suppress(OSError, ValueError):
                free = min(free, int((group / limit).read_text()) - _in_use(group, use, prefix))
    return max(free, 0)


def _in_use(group: Path, use: str, prefix: str) -> int:
    """Without the cache of files, which the system gives back when memory is needed."""
    try:
        words = (group / "memory.stat").read_text().split()
        stat = dict(zip(words[::2], words[1::2], strict=True))
        cache = sum(int(stat[f"{prefix}{kind}_file"]) for kind in ("active", "inactive"))
        return int((group / use).read_text()) - cache
    except (OSError, KeyError, ValueError):
        return 0


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's group, and of all that are mounted above it."""
    with suppress(OSError, ValueError):
        lines = (line.split(":", 2) for line in _lines("cgroup"))
        # Version 2 has one group for all controllers, which is listed with no name.
        groups = {name: path for _, names, path in lines for name in names.split(",")}
        for line in _lines("mountinfo"):
            _, _, _, root, mount_point, *_, kind, _, options = line.split(" ")
            if kind == "cgroup2":
                group = groups.get("")
            elif kind == "cgroup" and controller in options.split(","):
                group = groups.get(controller)
            else:
                continue
            if group:
                own = PurePosixPath(group)
                below = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
                yield from (Path(mount_point, part) for part in (below, *below.parents))


def _lines(name: str) -> list[str]:
    return os.fsdecode((_PROCESS / name).read_bytes()).strip().split("\n")

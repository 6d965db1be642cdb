"""How much more memory this process may take. solvers/linalg/free_memory.py is its twin."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroups 2 and 1, by the controller's name: the limit, the use, and the prefix in memory.stat.
_ACCOUNTS = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available_memory() -> int:
    """The least that the machine, `ulimit` and a container's or batch job's cgroups leave."""
    return max(0, min([psutil.virtual_memory().available, *_ulimit_room(), *_cgroup_room()]))


def _ulimit_room() -> Iterator[int]:
    process = psutil.Process()
    if hasattr(process, "rlimit"):  # macOS and Windows enforce no such limits
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size


def _cgroup_room() -> Iterator[int]:
    """Slurm limits a job, and runs its tasks in groups below that, so every ancestor counts."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.is_file() else ():
        _, controller, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents) if controller in _ACCOUNTS else ():
            with suppress(OSError, ValueError):  # it is hidden from us, or its limit is "max"
                yield _room(_CGROUPS / controller / folder, *_ACCOUNTS[controller])


def _room(group: Path, limit: str, use: str, prefix: str) -> int:
    room = int((group / limit).read_text())
    with suppress(OSError):
        used = int((group / use).read_text())
        stat = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
        # Cached files count as used, but give way.
        cached = sum(int(stat.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
        room -= used - cached
    return room

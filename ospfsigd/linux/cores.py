"""How many cores this process can keep busy."""

import math
import os
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or fewer if a control group's quota allows less."""
    return max(1, round(min(len(os.sched_getaffinity(0)), _quota(root))))


def _quota(root: Path) -> float:
    least = math.inf
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Every group above ours binds too. In a container, only the top one may be there to see.
        for each in Path(group), *Path(group).parents:
            least = min(least, _own_quota(root / "sys/fs/cgroup" / controllers / each.relative_to("/")))
    return least


def _own_quota(folder: Path) -> float:
    first_version = f"{_read(folder / 'cpu.cfs_quota_us')} {_read(folder / 'cpu.cfs_period_us')}"
    try:
        time, period = map(int, (_read(folder / "cpu.max") or first_version).split())
    except ValueError:  # "max", or no such files
        return math.inf
    return time / period if time > 0 else math.inf


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""

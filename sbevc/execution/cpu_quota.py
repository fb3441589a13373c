"""How many cores this process may use. A container sees all of its host's, but has a quota of their time."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def available_cores() -> int:
    """The cores that this process may run on, or its quota if that is smaller. A part of a core counts."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quotas = [_quota(folder) for folder in _control_groups()]
    except (OSError, ValueError):  # not Linux, or a sandbox that hides these files
        return visible
    return math.ceil(min([visible, *quotas]))


def _control_groups() -> Iterator[Path]:
    """The folders of this process's control group and of its ancestors, any of which may set the quota."""
    groups = {}
    for line in _lines("cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif "cpu" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    for line in _lines("mountinfo"):
        _, _, _, root, mount_point, *_, kind, _, _ = line.split(" ")
        # A container may have only its own part of the hierarchy mounted.
        if kind in groups and groups[kind].is_relative_to(root):
            own = groups[kind].relative_to(root)
            yield from (Path(mount_point, group) for group in [own, *own.parents])


def _lines(name: str) -> list[str]:
    return os.fsdecode((PROCESS / name).read_bytes()).splitlines()


def _quota(folder: Path) -> float:
    """In cores. Version 2 of control groups keeps it in one file, and version 1 in two."""
    if (folder / "cpu.max").exists():
        quota, period = (folder / "cpu.max").read_text().split()
    elif (folder / "cpu.cfs_quota_us").exists():
        quota, period = ((folder / f"cpu.cfs_{name}_us").read_text().strip() for name in ("quota", "period"))
    else:
        return math.inf
    return math.inf if quota in ("max", "-1") else int(quota) / int(period)

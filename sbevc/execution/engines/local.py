"""The local engine: one worker process for each core, each watched by a thread of the driver.

A container sees all of its host's cores, but has a quota of their time, so the quota sets their number.
"""

import math
import os
import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from sbevc._errors import InputError
from sbevc.execution.engines import Engine, EngineSettings
from sbevc.execution.sandbox import Sandbox
from sbevc.execution.tasks import Order, Receipt, Task, run_task
from sbevc.execution.work import Work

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


@dataclass(frozen=True)
class _Calls(Work):
    function: Callable[[Any], Any]
    items: list[Any]

    def row(self, index: int) -> tuple[Any, Exception | None]:
        try:
            return self.function(self.items[index]), None
        except Exception as error:
            return None, error

    def describe(self, index: int) -> str:
        return f"task {index + 1}"


class LocalEngine(Engine):
    name = "local"
    task_seconds = 1.0

    def __init__(self, settings: EngineSettings) -> None:
        if settings.master is not None:
            raise InputError("--master is for Spark: add --engine spark, or leave --master out")
        self._slots = settings.workers or available_cores()
        self._sandboxes: list[Sandbox] = []
        self._work: Work | None = None

    @property
    def slots(self) -> int:
        return self._slots

    def load(self, order: Order, status: Callable[[str], None]) -> None:
        if order.work != self._work:  # a study's later batches keep its workers
            self._fill(lambda: Sandbox(order.work, order.code))
        self._order, self._work = order, order.work

    def _fill(self, make: Callable[[], Sandbox]) -> None:
        self.close()
        self._sandboxes = [make() for _ in range(self._slots)]
        self._idle: queue.SimpleQueue[Sandbox] = queue.SimpleQueue()
        for sandbox in self._sandboxes:
            self._idle.put(sandbox)

    def run(self, tasks: list[Task]) -> list[Receipt]:
        return [run_task(self._order, task, self._idle) for task in tasks]

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """For results that are not stored: like the built-in `map`, but on every worker."""
        calls = _Calls(function, list(items))
        self._fill(lambda: Sandbox(calls))
        threads = ThreadPoolExecutor(self._slots)
        try:
            yield from threads.map(self._call, range(len(calls.items)))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def _call(self, index: int) -> Any:
        sandbox = self._idle.get()
        try:
            ((result, error),) = sandbox.rows([index], timeout=None)
        finally:
            self._idle.put(sandbox)
        if error is not None:
            raise error
        return result

    def running(self) -> list[tuple[float, int]]:
        return [row for sandbox in self._sandboxes if (row := sandbox.running)]

    def close(self) -> None:
        self._work = None
        for sandbox in self._sandboxes:
            sandbox.dismiss()
        for sandbox in self._sandboxes:
            sandbox.close()

"""The local engine: one worker process for each core, each watched by a thread of the driver."""

import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from sbevc._errors import InputError
from sbevc.execution.cpu_quota import available_cores
from sbevc.execution.engines import Engine, EngineSettings
from sbevc.execution.sandbox import Sandbox
from sbevc.execution.tasks import Order, Receipt, Task, run_task
from sbevc.execution.work import Work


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

"""Engines run tasks, on this machine or on Spark. They know no statistics."""

import pkgutil
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from typing import Any

from sbevc._errors import InputError
from sbevc.execution.code import Snapshot
from sbevc.execution.sandbox import Sandbox
from sbevc.execution.tasks import Order, Receipt, Task
from sbevc.execution.work import Work

ENGINES = {
    "local": "sbevc.execution.engines.local:LocalEngine",
    "spark": "sbevc.execution.engines.spark:SparkEngine",
}


@dataclass(frozen=True)
class EngineSettings:
    master: str | None = None
    workers: int | None = None
    executor_writes: bool = False
    executor_wait: float = 600

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers must be at least 1, not {self.workers}")
        if not self.executor_wait > 0:
            raise InputError(f"executor_wait must be a positive number of seconds, not {self.executor_wait}")


class Engine(ABC):
    name: str
    task_seconds: float
    """How long a task should last for this engine's cost per task not to matter."""
    driver_seconds = 0.005
    """The driver's time for one task."""
    most_jobs = 1_000_000
    """Calls of `run` at once. Beyond that, each is given several tasks."""
    executor_writes = False

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks run at once."""

    def tasks_in_flight(self, slots: int) -> int:
        """Spare tasks keep the workers busy while shards are written."""
        return 2 * slots

    def run_once(self, work: Work, code: Snapshot) -> Any:
        """The work's first row, from a fresh worker on the driver's machine. It needs no `start`."""
        with closing(Sandbox(work, code)) as sandbox:
            return sandbox.rows([0], timeout=None)[0]

    def start(self) -> None:  # noqa: B027
        """Called before each batch of tasks, even an empty one. Only the first call does anything."""

    @abstractmethod
    def load(self, order: Order, status: Callable[[str], None]) -> None:
        """Get workers ready for the tasks of this order."""

    @abstractmethod
    def run(self, tasks: list[Task]) -> list[Receipt]:
        """Run some tasks and wait for them. Called from several threads at once."""

    def running(self) -> list[tuple[float, int]] | None:
        """Since when, on the monotonic clock, which rows have been running. None if the engine cannot see."""
        return None

    def check(self) -> None:  # noqa: B027
        """Called while the driver waits. Raise an EngineError if that is hopeless."""

    @abstractmethod
    def close(self) -> None:
        """Stop the workers, abandoning what they are doing."""


def in_background(function: Callable[[], Any]) -> Future[Any]:
    """Unlike a pool of threads, this lets Python exit while a cluster that no longer answers is awaited."""
    future: Future[Any] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


def open_engine(name: str, **settings: Any) -> AbstractContextManager[Engine]:
    """Check that an engine can run with these `EngineSettings`. It starts no process yet."""
    if name not in ENGINES:
        raise InputError(f"there is no engine {name!r}: choose {' or '.join(ENGINES)}")
    return closing(pkgutil.resolve_name(ENGINES[name])(EngineSettings(**settings)))

"""The driver's loop: cuts the missing rows into tasks, keeps an engine busy, and stores every shard.

How the rows are cut into tasks changes none of them.
"""

import math
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sbevc.execution.compilation import CompilationNotice
from sbevc.execution.engines import Engine
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order, Receipt, Task

# Fewer files are quicker to read, but a killed run then loses more. Tasks grow to keep to about this many,
# though not beyond _ROWS_FOR_FEW_SHARDS rows.
MAX_SHARDS = 2000
_ROWS_FOR_FEW_SHARDS = 2000
# A task's rows are all in memory until it ends.
MAX_ROWS = 50_000
# A task has at most this many times the rows timed so far. More reaches full size sooner, on less evidence.
GROWTH = 8
# Tasks in flight while the cost of a row is unknown. More fill a cluster sooner, and leave more tiny files.
PILOT_TASKS = 64
# Shards on their way to the store through the driver, whose JVM and Python each hold copies.
BYTES_IN_FLIGHT = 64e6

TICK_SECONDS = 1.0
# A row is named as slow after this long. Sooner would name ordinary fits.
SLOW_SECONDS = 5.0
# Tasks that came back unfinished go out in this many jobs. More wait less, and need more threads.
_RETURN_JOBS = 4

Status = Callable[[str], None]
"""Called about once a second with what the run is waiting for, or with no text."""


class Planner:
    """Sizes each task from the measured cost of those before it, since rows differ a thousandfold."""

    def __init__(
        self, missing: NDArray[np.bool_], engine: Engine, most_rows: int = MAX_ROWS, block: int | None = None
    ) -> None:
        self._missing, self._engine, self._most_rows, self._block = missing.ravel(), engine, most_rows, block
        self._total = self.unplanned = int(np.count_nonzero(missing))
        self._next = self._finished = self._bytes = 0
        self._seconds = self._slowest = 0.0

    def record(self, receipt: Receipt) -> None:
        self._finished += receipt.rows
        self._seconds += receipt.seconds
        self._bytes += receipt.shard_bytes
        self._slowest = max(self._slowest, receipt.seconds)

    def shape(self, slots: int, elapsed: float) -> tuple[int, int]:
        """Rows in each of the next tasks, and how many tasks to have in flight."""
        size, tasks = self._size(slots), self._engine.tasks_in_flight(slots)
        if size > GROWTH * self._finished:
            # A few rows are a poor guide to the cost, and thousands of tiny tasks would swamp the driver.
            size, tasks = max(GROWTH * self._finished, 1), min(tasks, PILOT_TASKS + int(10 * elapsed))
        if self._finished and not self._engine.executor_writes:
            rows_in_flight = BYTES_IN_FLIGHT * self._finished / max(self._bytes, 1)
            size = max(min(size, int(rows_in_flight / tasks)), min(size, 100))
            tasks = max(min(tasks, int(rows_in_flight / size)), 1)
        return size, tasks

    def _size(self, slots: int) -> int:
        if not self._finished:
            return self._most_rows
        rate = self._finished / max(self._seconds, 1e-6)
        # Any shorter, and the driver could not hand tasks out as fast as they end.
        shortest = slots * self._engine.driver_seconds
        ideal = rate * max(self._engine.task_seconds, 2 * shortest)
        # Tasks shrink toward the end, so that the workers finish together.
        tail = max(self.unplanned / (2 * slots), rate * max(self._engine.task_seconds / 8, shortest))
        few_files = min(self._total / MAX_SHARDS, _ROWS_FOR_FEW_SHARDS)
        return math.ceil(min(max(min(ideal, tail), few_files), self._total / slots, self._most_rows))

    def take(self, size: int) -> Task:
        size = min(size, self.unplanned)
        start = self._next + int(self._missing[self._next :].argmax())
        if self._block:
            size = int(np.count_nonzero(self._missing[start : (start // self._block + 1) * self._block]))
        span = size
        while np.count_nonzero(self._missing[start : start + span]) < size:
            span *= 2
        self._next = start + int(np.flatnonzero(self._missing[start : start + span])[size - 1]) + 1
        self.unplanned -= size
        chosen = np.packbits(self._missing[start : self._next]).tobytes()
        return Task(start, chosen, size, max(self._engine.patience, 2 * self._slowest))


def dispatch(
    order: Order,
    missing: NDArray[np.bool_],
    engine: Engine,
    store: Store,
    status: Status = lambda text: None,
    most_rows: int = MAX_ROWS,
) -> Iterator[Receipt]:
    """Compute the rows at the flat indices where `missing` is true, and yield a receipt for each shard saved.

    The caller holds `store.writing()`, and has started the engine.
    """
    planner = Planner(missing, engine, most_rows, order.work.block)
    if not planner.unplanned:
        return
    engine.load(replace(order, store=store.delegate()) if engine.executor_writes else order, status)
    jobs, started, waiting_for = _Jobs(engine, store), time.monotonic(), "Starting the workers."
    while planner.unplanned or jobs.running:
        size, tasks = planner.shape(engine.slots, time.monotonic() - started)
        per_job = math.ceil(tasks / engine.most_jobs)
        while planner.unplanned and jobs.tasks + per_job <= tasks:
            jobs.submit([planner.take(size) for _ in range(per_job) if planner.unplanned])
        receipts = jobs.wait()
        for note in dict.fromkeys([*engine.notes(), *(note for each in receipts for note in each.notes)]):
            if not isinstance(note, CompilationNotice):
                warnings.warn(note, stacklevel=2)
            elif waiting_for:
                waiting_for = note
        unfinished = [receipt.unfinished for receipt in receipts if receipt.unfinished]
        # Apart where possible: a job's results arrive only when its last task ends.
        parts = min(len(unfinished), _RETURN_JOBS)
        for first in range(parts):
            jobs.submit(unfinished[first::parts])
        for receipt in (receipt for receipt in receipts if not receipt.unfinished):
            planner.record(receipt)
            waiting_for = ""
            yield receipt
        status(_longest(order, [*engine.running(), *jobs.slow()]) or waiting_for)


def _longest(order: Order, running: list[tuple[float, int]]) -> str:
    if not running:
        return ""
    since, index = min(running)
    seconds = time.monotonic() - since
    if seconds < SLOW_SECONDS:
        return ""
    advice = "" if order.timeout else order.work.when_slow
    return f"Longest running: {order.work.describe(index)}, for {seconds:.0f} s. {advice}".strip()


class _Jobs:
    """A job is some tasks, and a thread that waits for them and writes their shards."""

    def __init__(self, engine: Engine, store: Store) -> None:
        self._engine, self._store = engine, store
        self._results: queue.SimpleQueue[tuple[int, list[Receipt] | BaseException]] = queue.SimpleQueue()
        self.running: dict[int, tuple[float, list[Task]]] = {}
        self.tasks = 0

    def submit(self, tasks: list[Task]) -> None:
        self.running[id(tasks)] = (time.monotonic(), tasks)
        self.tasks += len(tasks)
        # A daemon, since a stopped run must not wait for a cluster that no longer answers.
        threading.Thread(target=self._run, args=(tasks,), daemon=True).start()

    def _run(self, tasks: list[Task]) -> None:
        try:
            receipts = self._engine.run(tasks)
            for receipt in receipts:
                if receipt.file:
                    self._store.write_bytes(*receipt.file)
            self._results.put((id(tasks), [replace(receipt, file=None) for receipt in receipts]))
        except BaseException as error:
            self._results.put((id(tasks), error))

    def wait(self) -> list[Receipt]:
        try:
            key, result = self._results.get(timeout=TICK_SECONDS)
        except queue.Empty:
            self._engine.check()
            return []
        if isinstance(result, BaseException):
            raise result
        self.tasks -= len(self.running.pop(key)[1])
        return result

    def slow(self) -> list[tuple[float, int]]:
        """Since when the rows that came back for being slow have been running."""
        firsts = ((since, tasks[0]) for since, tasks in self.running.values())
        return [(since - task.patience, task.slow) for since, task in firsts if task.slow is not None]

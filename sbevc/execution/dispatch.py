"""The loop that fills a folder: it cuts the missing rows into tasks, keeps an engine busy, and saves shards.

How the rows are cut into tasks changes none of them.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc.data.checks import Progress
from sbevc.execution.engines import Engine, in_background
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order, Receipt, Task

# Fewer files are quicker to read, but a killed run then loses more. Tasks grow to keep to about this many,
# though not beyond _ROWS_FOR_FEW_SHARDS rows.
MAX_SHARDS = 2000
_ROWS_FOR_FEW_SHARDS = 2000
# A task has at most this many times the rows timed so far. More reaches full size sooner, on less evidence.
GROWTH = 8
# Tasks in flight while the cost of a row is unknown. More fill a cluster sooner, and leave more tiny files.
PILOT_TASKS = 64
# Shards on their way to the store through the driver, whose JVM and Python each hold copies.
BYTES_IN_FLIGHT = 64e6

TICK_SECONDS = 1.0
# Where an engine cannot see its rows, a job is overdue after this long, and several times the slowest task.
OVERDUE_SECONDS = 10.0
# Until a task has ended, workers may still be starting and compiling, so a job is given longer.
STARTING_SECONDS = 120.0
STARTING = "Starting the workers. The first run on a machine may also compile, which can take a minute."

Status = Callable[[str], None]
"""Called about once a second with what the run is waiting for, or with no text."""


def fill(
    store: Store,
    engine: Engine,
    missing: NDArray[np.bool_],
    begin: Callable[[], Order],
    *,
    total: int,
    progress: Progress = lambda done, total: None,
    status: Status = lambda text: None,
    on_shard: Callable[[Any], None] = lambda tally: None,
) -> None:
    """Compute and save the rows at the flat indices where `missing` is true, which are some of `total`.

    `begin` gets the folder ready, and says what to compute. It is called once the engine has started, and
    only if a row is missing, so a run that cannot start or has nothing to do leaves the folder as it was.
    `on_shard` is given the tally of each shard once it is saved.

    The caller holds `store.writing()`, and may fill several tables in turn on one engine.
    """
    done = total - int(np.count_nonzero(missing))
    progress(done, total)
    engine.start()
    if done == total:
        return
    order = begin()
    planner = Planner(missing, engine, order.most_rows, order.work.block)
    engine.load(replace(order, store=store.delegate()) if engine.executor_writes else order, status)
    # A job is some tasks, and a thread that waits for them and writes their shards. The oldest comes first.
    jobs: dict[Future[list[Receipt]], tuple[float, list[Task]]] = {}
    started, starting = time.monotonic(), STARTING
    while planner.unplanned or jobs:
        for tasks in planner.next_jobs(time.monotonic() - started):
            jobs[in_background(partial(_run_job, engine, store, tasks))] = time.monotonic(), tasks
        if not (ended := wait(jobs, TICK_SECONDS, FIRST_COMPLETED).done):
            engine.check()
        for job in ended:
            del jobs[job]
            for receipt in job.result():
                for note in receipt.notes:
                    warnings.warn(note, stacklevel=2)
                planner.record(receipt)
                on_shard(receipt.tally)
                done, starting = done + receipt.rows, ""
                progress(done, total)
        if running := engine.running():
            status(order.slow_row(*min(running)) or starting)
        elif running is None and jobs:
            limit = STARTING_SECONDS if starting else OVERDUE_SECONDS + 3 * planner.slowest
            status(_overdue(order, *next(iter(jobs.values())), limit) or starting)
        else:
            status(starting)


def _run_job(engine: Engine, store: Store, tasks: list[Task]) -> list[Receipt]:
    receipts = engine.run(tasks)
    for receipt in receipts:
        if receipt.file:
            store.write_bytes(*receipt.file)
    return [replace(receipt, file=None) for receipt in receipts]


def _overdue(order: Order, since: float, tasks: list[Task], limit: float) -> str:
    """What to say of a job whose rows the engine cannot see, which is nothing unless it is late."""
    if (seconds := time.monotonic() - since) < limit:
        return ""
    rows = order.work.describe(tasks[0].start)
    if others := sum(task.size for task in tasks) - 1:
        rows += f" and {others} more (an executor's log names any that is slow)"
    return f"Longest waiting: {rows}, for {seconds:.0f} s. {order.when_slow}"


class Planner:
    """Sizes each task from the measured cost of those before it, since rows differ a thousandfold."""

    def __init__(self, missing: NDArray[np.bool_], engine: Engine, most_rows: int, block: int | None) -> None:
        self._missing, self._engine, self._most_rows, self._block = missing.ravel(), engine, most_rows, block
        self._total = self.unplanned = int(np.count_nonzero(missing))
        self._next = self._finished = self._bytes = self._in_flight = 0
        self._seconds = self.slowest = 0.0

    def record(self, receipt: Receipt) -> None:
        self._in_flight -= 1
        self._finished += receipt.rows
        self._seconds += receipt.seconds
        self._bytes += receipt.shard_bytes
        self.slowest = max(self.slowest, receipt.seconds)

    def next_jobs(self, elapsed: float) -> Iterator[list[Task]]:
        """The tasks for which the engine now has room, in groups that it runs as one job."""
        size, tasks = self.shape(self._engine.slots, elapsed)
        per_job = math.ceil(tasks / self._engine.most_jobs)
        while self.unplanned and self._in_flight + per_job <= tasks:
            yield [self.take(size) for _ in range(per_job) if self.unplanned]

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
        self._in_flight += 1
        chosen = np.packbits(self._missing[start : self._next]).tobytes()
        return Task(start, chosen, size)

"""A task is a range of indices. It is computed in a sandbox, and becomes exactly one shard."""

import math
import queue
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbevc.execution.code import Snapshot
from sbevc.execution.sandbox import Sandbox
from sbevc.execution.storage.store import Store, encode, shard_path
from sbevc.execution.work import Output, Work, WorkerError


@dataclass(frozen=True)
class Order:
    """What every task of a run shares."""

    work: Work
    output: Output
    code: Snapshot | None = None
    """The user's files, if the work runs any code of theirs."""
    timeout: float | None = None
    """Seconds of wall time for each row."""
    store: Store | None = None
    """Where executors write. Without it they return their shards to the driver."""


@dataclass(frozen=True)
class Task:
    start: int
    chosen: bytes
    """One bit for each index from `start` on."""
    size: int
    patience: float = math.inf
    """How long a row may last before the task goes back to the driver, to say which row it is."""
    rows: tuple[Any, ...] = ()
    slow: int | None = None
    """After such a return: the rows so far, and the next index, which may now take as long as it likes."""

    @property
    def indices(self) -> list[int]:
        return (self.start + np.flatnonzero(np.unpackbits(np.frombuffer(self.chosen, np.uint8)))).tolist()


@dataclass(frozen=True)
class Receipt:
    """What a task tells the driver."""

    rows: int = 0
    seconds: float = 0
    shard_bytes: int = 0
    tally: Any = None
    notes: tuple[str, ...] = ()
    file: tuple[str, bytes] | None = None
    """The shard's path and content, if the driver is to write it."""
    unfinished: Task | None = None
    fault: WorkerError | None = None
    """Returned by Spark's executors. If they raised it, Spark would retry and log hundreds of lines."""


def run_task(order: Order, task: Task, idle: queue.SimpleQueue[Sandbox]) -> Receipt:
    """The sandbox goes back to `idle` as soon as it has the rows, so it need not wait for the store."""
    indices, rows = task.indices, list(task.rows)
    sandbox = idle.get()
    try:
        started = time.monotonic() - sandbox.starting_seconds
        if task.slow is not None:
            rows += sandbox.rows([task.slow], order.timeout)
        rows += sandbox.rows(indices[len(rows) :], order.timeout, task.patience)
        seconds, notes = time.monotonic() - sandbox.starting_seconds - started, tuple(sandbox.take_notes())
    finally:
        idle.put(sandbox)
    if len(rows) < len(indices):
        return Receipt(notes=notes, unfinished=replace(task, rows=tuple(rows), slow=indices[len(rows)]))
    shard = order.output.shard(indices, rows)
    path, content = shard_path(shard.table, shard.name), encode(shard.rows, shard.stamp)
    if order.store is not None:
        order.store.write_bytes(path, content)
    file = (path, content) if order.store is None else None
    return Receipt(len(rows), seconds, len(content), order.output.tally(rows), notes, file)

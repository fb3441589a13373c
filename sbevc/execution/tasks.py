"""A task is a range of indices. It is computed in a sandbox, and becomes exactly one shard."""

import queue
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbevc.execution.code import Snapshot
from sbevc.execution.sandbox import Sandbox
from sbevc.execution.storage.store import Store, encode, shard_path
from sbevc.execution.work import Output, Work, WorkerError

# A row is named as slow after this long. Sooner would name ordinary fits.
SLOW_SECONDS = 5.0


@dataclass(frozen=True)
class Order:
    """What every task of a run shares."""

    work: Work
    output: Output
    code: Snapshot | None = None
    """The user's files, if the work runs any code of theirs."""
    timeout: float | None = None
    """Seconds of wall time for each row."""
    most_rows: int = 50_000
    """In one task. They are all in memory until it ends."""
    store: Store | None = None
    """Where executors write. Without it they return their shards to the driver."""

    @property
    def when_slow(self) -> str:
        return "" if self.timeout else self.work.when_slow

    def slow_row(self, since: float, index: int) -> str:
        """What to say of a row that has been running since then, which is nothing if it is not yet slow."""
        if (seconds := time.monotonic() - since) < SLOW_SECONDS:
            return ""
        return f"Longest running: {self.work.describe(index)}, for {seconds:.0f} s. {self.when_slow}".strip()


@dataclass(frozen=True)
class Task:
    start: int
    chosen: bytes
    """One bit for each index from `start` on."""
    size: int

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
    fault: WorkerError | None = None
    """Returned by Spark's executors. If they raised it, Spark would retry and log hundreds of lines."""


def run_task(order: Order, task: Task, idle: queue.SimpleQueue[Sandbox]) -> Receipt:
    """The sandbox goes back to `idle` as soon as it has the rows, so it need not wait for the store."""
    indices, sandbox = task.indices, idle.get()
    try:
        started = time.monotonic() - sandbox.starting_seconds
        rows = sandbox.rows(indices, order.timeout)
        seconds = time.monotonic() - sandbox.starting_seconds - started
        notes, sandbox.notes = tuple(sandbox.notes), []
    finally:
        idle.put(sandbox)
    shard = order.output.shard(indices, rows)
    path, content = shard_path(shard.table, shard.name), encode(shard.rows, shard.stamp)
    if order.store is not None:
        order.store.write_bytes(path, content)
    file = (path, content) if order.store is None else None
    return Receipt(len(rows), seconds, len(content), order.output.tally(rows), notes, file)

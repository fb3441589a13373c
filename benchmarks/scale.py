"""How many cores one Spark driver can keep busy, and in how much memory. Linux only.

python -m benchmarks.scale [--cores 5000] [--fit-ms 10] [--task-ms MS]

MEASURED: the real Spark engine, with its executor in a process of its own, runs jobs as large as that many
cores would have, on rows that cost nothing. That gives the driver's CPU time for a task, and its JVM's
memory. --task-ms skips this part.

SIMULATED: the real runner, planner and dispatch loop run a study on an engine that only keeps a timetable of
cores, behind one driver core that spends the measured time on each task. Its clock runs fast. Executors'
heartbeats and start-up, the network and the store's limits are left out.
"""

import argparse
import heapq
import math
import os
import re
import tempfile
import threading
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from unittest import mock

import psutil
import pyarrow as pa

from sbevc.execution.engines import Engine, open_engine
from sbevc.execution.engines.spark import SparkEngine
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order, Receipt, Task
from sbevc.execution.work import EngineError, Output, Shard, Work
from sbevc.study import runner
from sbevc.study.folder.shards import Tally

BYTES_PER_ROW = 830
SPEED = 40


class Nothing(Work, Output):
    def row(self, index):
        return index

    def describe(self, index):
        return str(index)

    def shard(self, indices, rows):
        return Shard("rows", str(indices[0]), pa.table({"index": rows}), {})

    def tally(self, rows):
        return Tally({"sbevc", "cfg"})


def peak_mb(process):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1000


def measure(cores, folder):
    """Seconds of the driver's CPU for a task, and the JVM's peak megabytes."""
    from benchmarks.scale import Nothing  # under a name that executors can import

    size = math.ceil(2 * cores / SparkEngine.most_jobs)
    # One row each, but as many bytes as a task of 20,000.
    tasks = [Task(index, b"\x80" + bytes(2500), 1) for index in range(size)]
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    store = Store(folder)
    with open_engine("spark", master="local-cluster[1,2,1024]") as engine, store.writing():
        engine.start()
        work, python = Nothing(), psutil.Process()
        order = Order(work, work, store=store.delegate())
        engine.load(order, lambda text: None)
        (jvm,) = python.children()

        def cpu():
            return sum(sum(process.cpu_times()[:2]) for process in (python, jvm))

        def abandoned():
            with suppress(EngineError):
                engine.run(tasks)

        engine.run(tasks)  # while Java compiles
        before = cpu()
        done = sum(len(engine.run(tasks)) for _ in range(2))
        seconds = (cpu() - before) / done
        for _ in range(engine.most_jobs):  # the whole queue, for its memory
            threading.Thread(target=abandoned, daemon=True).start()
        time.sleep(8)
        return seconds, peak_mb(jvm)


class Timetable(Engine):
    name = "simulated"
    task_seconds, driver_seconds = SparkEngine.task_seconds, SparkEngine.driver_seconds
    most_jobs = SparkEngine.most_jobs
    slots = 0

    def __init__(self, cores, fit_seconds, task_cost, executor_writes):
        self.slots, self.executor_writes = cores, executor_writes
        self.fit_seconds, self.task_cost = fit_seconds, task_cost
        self.lock, self.free, self.driver_free = threading.Lock(), [0.0] * cores, 0.0
        self.sizes = []

    def load(self, order, status):
        self.origin = time.monotonic()

    def now(self):
        return SPEED * (time.monotonic() - self.origin)

    def run(self, tasks):
        ends = []
        with self.lock:
            for task in tasks:
                self.driver_free = max(self.driver_free, self.now()) + self.task_cost
                ends.append(max(self.free[0], self.driver_free) + task.size * self.fit_seconds)
                heapq.heapreplace(self.free, ends[-1])
                self.sizes.append(task.size)
        time.sleep(max(max(ends) - self.now(), 0) / SPEED)
        return list(map(self.receipt, tasks))

    def receipt(self, task):
        size = task.size * BYTES_PER_ROW
        file = None if self.executor_writes else ("shard", b"x" * size)
        return Receipt(task.size, task.size * self.fit_seconds, size, Tally({"cfg"}), file=file)

    def close(self):
        pass


class SlowStore(Store):
    """Takes a second for each shard, and keeps none."""

    def _write(self, name, data):
        time.sleep(1 / SPEED)


def simulate(engine, fits, folder):
    cpu = time.process_time()
    with mock.patch.multiple(runner, Store=SlowStore, open_engine=lambda name: nullcontext(engine)):
        runner.execute("rmise", folder, methods=["cfg"], replicates=fits // 40, progress=lambda *_: None)
    tasks, ideal = len(engine.sizes), fits * engine.fit_seconds / engine.slots
    writers = "executors" if engine.executor_writes else "the driver"
    print(
        f"SIMULATED {fits:,} fits on {engine.slots:,} cores, written by {writers}:\n"
        f"  {tasks:,} tasks of up to {max(engine.sizes) * engine.fit_seconds:.0f} s; "
        f"{max(engine.free):.0f} s in all, against {ideal:.0f} s with no core ever idle\n"
        f"  MEASURED meanwhile, in Python: {1000 * (time.process_time() - cpu) / tasks:.2f} ms of CPU a "
        f"task, and a peak so far of {peak_mb(psutil.Process()):.0f} MB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cores", type=int, default=5000)
    parser.add_argument("--fit-ms", type=float, default=10)
    parser.add_argument("--task-ms", type=float)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.task_ms:
            cost = args.task_ms / 1000
        else:
            cost, jvm = measure(args.cores, Path(folder, "real"))
            print(
                f"MEASURED on Spark: {1000 * cost:.1f} ms of the driver's CPU a task; JVM's peak {jvm:.0f} MB"
            )
        simulate(Timetable(200, args.fit_ms / 1000, cost, False), 2_000_000, Path(folder, "driver"))
        engine = Timetable(args.cores, args.fit_ms / 1000, cost, True)
        simulate(engine, 100_000_000, Path(folder, "executors"))
    task = sum(engine.sizes) / len(engine.sizes) * engine.fit_seconds
    print(
        f"With tasks of that run's mean length, {task:.0f} s, one driver core feeds {task / cost:,.0f} cores."
    )


if __name__ == "__main__":
    main()

"""The Spark engine: a few jobs at a time, of many tasks each, and what an executor does with a task."""

import importlib.util
import os
import pickle
import queue
import re
import sys
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from sbevc._errors import InputError
from sbevc.execution.engines import Engine, EngineSettings, in_background, spark_sessions
from sbevc.execution.engines.local import available_cores
from sbevc.execution.sandbox import Sandbox
from sbevc.execution.tasks import Order, Receipt, Task, run_task
from sbevc.execution.work import EngineError, Work, WorkerError

MASTER = re.compile(r"local(\[(\*|[1-9]\d*)(\s*,\s*\d+)?])?|local-cluster\[.+]|(spark|k8s|sc)://.+|yarn")
# Counting cores more often notices new executors sooner, and costs a request each time.
RECOUNT_SECONDS = 5
# How often an executor names a slow row in its log.
LOG_SECONDS = 10


def _cause(error: Exception) -> str:
    """The line that matters in a Java or Python stack trace."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    python = [line for line in lines if re.match(r"(sbevc[\w.]+\.)?\w+(Error|Exception): ", line)]
    java = [line.lstrip(": ") for line in lines if re.match(r": [\w.$]+(Error|Exception)", line)]
    return re.sub(r"^sbevc[\w.]+: ", "", (python or java or lines)[0]).rstrip(".")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise EngineError(
            f"Spark failed: {_cause(error)}. Check that the executors are up and have the same Python and "
            "packages as the driver. Finished work is saved, and the same command resumes."
        ) from error


class SparkEngine(Engine):
    name = "spark"
    task_seconds = 4.0
    driver_seconds = 0.02
    most_jobs = 32

    def __init__(self, settings: EngineSettings) -> None:
        if settings.master is not None and not MASTER.fullmatch(settings.master):
            raise InputError(
                f"{settings.master!r} is not a Spark master: write local[N], spark://HOST:PORT, "
                "sc://HOST:PORT, k8s://URL or yarn"
            )
        if importlib.util.find_spec("pyspark") is None:
            raise InputError(
                "the spark engine needs pyspark: run `pip install pyspark`, or use --engine local"
            )
        self._connect = spark_sessions.uses_connect(settings.master)
        self._caller_connected = spark_sessions.CONNECT_MODE in os.environ
        if not self._connect:
            spark_sessions.require_java()
        elif importlib.util.find_spec("grpc") is None:
            raise InputError("Spark Connect needs more packages: run `pip install 'pyspark[connect]'`")
        self._settings, self.executor_writes = settings, settings.executor_writes
        self._session: Any = None
        self._scratch = tempfile.TemporaryDirectory(prefix="sbevc-")
        self._cores, self._counted, self._fed = available_cores(), 0.0, 0.0
        self._loaded = False
        self._work: Work | None = None

    @property
    def slots(self) -> int:
        if self._loaded and time.monotonic() - self._counted > RECOUNT_SECONDS:
            with _explained():
                self._cores, self._counted = self._session.cores(), time.monotonic()
        return self._settings.workers or self._cores

    def tasks_in_flight(self, slots: int) -> int:
        # Spare tasks would find free cores, and so exceed --workers.
        return slots if slots < self._cores else 2 * slots

    def start(self) -> None:
        """YARN counts an application that never starts a session as failed."""
        if self._session is not None:
            return
        master = self._settings.master
        try:
            with warnings.catch_warnings():
                # That concerns pandas DataFrames, and this engine gives Spark none.
                warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
                if self._connect:
                    self._session = self._await(partial(spark_sessions.Connect, master), lambda text: None)
                else:
                    self._session = spark_sessions.Classic(master, f"local[{self.slots},3]")
        except EngineError:
            raise
        except Exception as error:
            raise EngineError(f"Spark did not start: {_cause(error)}. Check the master and Java.") from error

    def load(self, order: Order, status: Callable[[str], None]) -> None:
        if order.work != self._work:  # a study's later batches keep its workers
            self._work, self._work_id = order.work, uuid.uuid4().hex
        # A name of its own, since Spark refuses new content under a name that a session has seen.
        parcel = Path(self._scratch.name, f"sbevc-{self._work_id}.{uuid.uuid4().hex}.order")
        parcel.write_bytes(pickle.dumps(order))
        self._execute = partial(execute, parcel.name)
        self._await(lambda: self._session.map(abs, [0]), status)
        with _explained():
            self._session.send(parcel)
        self._loaded, self._fed = True, time.monotonic()

    def _await(self, function: Callable[[], Any], status: Callable[[str], None]) -> Any:
        future, seconds = in_background(function), self._settings.executor_wait
        deadline = time.monotonic() + seconds
        while not wait([future], timeout=1).done:
            if time.monotonic() > deadline:
                raise self._no_executor()
            status(f"Waiting up to {seconds:g} s for a Spark executor.")
        with _explained():
            return future.result()

    def _no_executor(self) -> EngineError:
        hint = "that the Spark Connect server is up, and " if self._connect else ""
        return EngineError(
            f"no Spark executor arrived within {self._settings.executor_wait:g} s. Check {hint}that the "
            "cluster has room for one and can start it, or allow longer with --executor-wait. Finished work "
            "is saved, and the same command resumes."
        )

    def run(self, tasks: list[Task]) -> list[Receipt]:
        with _explained():
            receipts = self._session.map(self._execute, tasks)
        self._fed = time.monotonic()
        if fault := next((receipt.fault for receipt in receipts if receipt.fault), None):
            fault.args = (f"on a Spark executor, which needs the driver's Python and packages: {fault}",)
            raise fault
        return receipts

    def check(self) -> None:
        quiet = time.monotonic() - self._fed
        if quiet > min(RECOUNT_SECONDS, self._settings.executor_wait / 2):
            with _explained():
                starved = self._session.is_starved()
            if not starved:
                self._fed = time.monotonic()
            elif quiet > self._settings.executor_wait:
                raise self._no_executor()

    def close(self) -> None:
        if self._session is not None and self._connect:  # a lost server is retried for many minutes
            if not wait([in_background(self._session.close)], timeout=5).done:
                self._session.hang_up()
        elif self._session is not None:
            with suppress(Exception):  # Java may be gone already
                self._session.close()
        if not self._caller_connected:  # pyspark leaves it set, and could then start no classic session
            os.environ.pop(spark_sessions.CONNECT_MODE, None)
        self._scratch.cleanup()


# The rest runs in Spark's Python workers. Each keeps its order, and its sandbox, from task to task.
_orders: dict[str, Order] = {}
_sandboxes: dict[str, Sandbox] = {}


def execute(parcel: str, task: Task) -> Receipt:
    """A parcel is a pickled order. Those whose names agree up to the first dot have the same work."""
    work_id = parcel.partition(".")[0]
    if parcel not in _orders:
        from pyspark import SparkFiles

        path = Path(SparkFiles.get(parcel))
        order = pickle.loads(path.read_bytes())
        if work_id not in _sandboxes:
            while _sandboxes:  # an earlier run's, in a session that has outlived it
                _sandboxes.popitem()[1].close()
            code = order.code
            if code is not None:
                code = code.unpacked(tempfile.mkdtemp(prefix="sbevc-", dir=path.parent))  # Spark clears it
            _sandboxes[work_id] = Sandbox(order.work, code)
        _orders.clear()
        _orders[parcel] = order
    order, sandbox, ended = _orders[parcel], _sandboxes[work_id], threading.Event()
    idle: queue.SimpleQueue[Sandbox] = queue.SimpleQueue()
    idle.put(sandbox)
    threading.Thread(target=_log_slow_rows, args=(order, sandbox, ended), daemon=True).start()
    try:
        return run_task(order, task, idle)
    except WorkerError as fault:
        return Receipt(fault=fault)
    finally:
        ended.set()


def _log_slow_rows(order: Order, sandbox: Sandbox, ended: threading.Event) -> None:
    """A Spark task can tell the driver nothing until it ends."""
    while not ended.wait(LOG_SECONDS):
        if (running := sandbox.running) and (text := order.slow_row(*running)):
            print(text, file=sys.stderr, flush=True)

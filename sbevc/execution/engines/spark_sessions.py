"""The two ways to reach Spark, a classic context and Spark Connect, through public pyspark only."""

import os
import pickle
import re
import shutil
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from sbevc._errors import InputError

TAG = "sbevc"
CONNECT_MODE = "SPARK_CONNECT_MODE_ENABLED"
DEFAULTS = {
    "spark.app.name": "sbevc",
    "spark.log.level": "WARN",
    "spark.ui.showConsoleProgress": "false",
    # The driver would otherwise remember a thousand finished jobs, and a hundred thousand tasks.
    "spark.ui.retainedJobs": "100",
    "spark.ui.retainedStages": "100",
    "spark.ui.retainedTasks": "1000",
    # Spark frees a finished job only after a garbage collection, which a roomy heap puts off.
    "spark.cleaner.periodicGC.interval": "20s",
    # Spark would end a long run after a few evictions. The engine ends one that has no executors.
    "spark.executor.maxNumFailures": str(2**31 - 1),
}
# A session that lives in one process needs no port that other machines can reach.
LOCAL_DEFAULTS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
}


def _submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def uses_connect(master: str | None) -> bool:
    if master is not None:
        return master.startswith("sc://")
    # pyspark sets the second when the caller has a Connect session, as in a notebook.
    return "SPARK_REMOTE" in os.environ or CONNECT_MODE in os.environ


def require_java() -> None:
    java_home = os.environ.get("JAVA_HOME")
    if not _submitted() and not shutil.which("java", path=java_home and str(Path(java_home, "bin"))):
        where = f"in JAVA_HOME ({java_home})" if java_home else "on the PATH"
        raise InputError(
            f"the spark engine needs Java 17 or later, and there is none {where}: install it (on Debian, "
            "`apt-get install default-jre-headless`), or use --engine local"
        )


class Classic:
    """A SparkContext: the caller's if there is one, and otherwise its own."""

    def __init__(self, master: str | None, local_master: str) -> None:
        from pyspark import SparkConf, SparkContext

        if _submitted():  # this connects to Java, and SparkConf sees spark-submit's settings only then
            SparkContext.setSystemProperty("sbevc.submitted", "true")
        conf, mark = SparkConf(), uuid.uuid4().hex
        if master or not _submitted():
            conf.setMaster(master or local_master)
        master = conf.get("spark.master", "local")
        for key, value in (DEFAULTS | (LOCAL_DEFAULTS if master.startswith("local") else {})).items():
            conf.setIfMissing(key, value)
        if not master.startswith(("k8s", "yarn")):  # there, this machine's paths mean nothing
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        interrupt = signal.getsignal(signal.SIGINT)
        self._context = SparkContext.getOrCreate(conf.set("spark.sbevc.owner", mark))
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, interrupt)  # pyspark's handler calls Java, which can deadlock
        self._owned = self._context.getConf().get("spark.sbevc.owner") == mark

    def cores(self) -> int:
        """Grows as executors join."""
        return self._context.defaultParallelism

    def send(self, file: Path) -> None:
        self._context.addFile(str(file))

    def map(self, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        self._context.addJobTag(TAG)
        return self._context.parallelize(items, len(items)).map(function).collect()

    def is_starved(self) -> bool:
        """Whether tasks are waiting and none is running."""
        tracker = self._context.statusTracker()
        stages = [tracker.getStageInfo(stage) for stage in tracker.getActiveStageIds()]
        return bool(stages) and not any(stage is None or stage.numActiveTasks for stage in stages)

    def close(self) -> None:
        self._context.cancelJobsWithTag(TAG)
        if self._owned:
            self._context.stop()


class Connect:
    """A Spark Connect session, which has DataFrames and no RDDs."""

    def __init__(self, master: str | None) -> None:
        from pyspark.sql import SparkSession

        active = None if master else SparkSession.getActiveSession()
        builder = SparkSession.builder.remote(master) if master else SparkSession.builder
        self._owned = active is None
        self._session: Any = active or (builder.create() if master else builder.getOrCreate())

    def cores(self) -> int:
        # Connect does not tell the cluster's size, but plans one split of a range for each core.
        plan = self._session.sql("EXPLAIN SELECT * FROM range(1000000)").collect()[0][0]
        return int(match[1]) if (match := re.search(r"splits=(\d+)", plan)) else 8

    def send(self, file: Path) -> None:
        self._session.addArtifacts(str(file), file=True)

    def map(self, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        self._session.addTag(TAG)
        places = self._session.range(0, len(items), 1, len(items))
        results = places.mapInArrow(partial(_apply, function, items), "result binary").collect()
        return [pickle.loads(row[0]) for row in results]

    def is_starved(self) -> bool:
        """Connect cannot see."""
        return False

    def close(self) -> None:
        with suppress(Exception):
            self._session.interruptTag(TAG)
        if self._owned:
            self._session.stop()

    def hang_up(self) -> None:
        """Otherwise pyspark would wait for a lost server when Python exits."""
        if self._owned:
            self._session.client.close()


def _apply(function: Callable[[Any], Any], items: list[Any], batches: Iterator[Any]) -> Iterator[Any]:
    for batch in batches:
        for place in batch.column(0).to_pylist():
            yield pa.record_batch({"result": [pickle.dumps(function(items[place]))]})

"""Rows are computed in a child process, so that a crash or a hang costs one row and nothing else."""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sbevc.execution.code import Snapshot
from sbevc.execution.work import EngineError, Work
from sbevc.execution.worker import ERROR

# Threaded BLAS would oversubscribe the cores, and its sums depend on the number of threads.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# How late a time limit may be noticed. Less would wake the watchdog more often.
WATCH_SECONDS = 0.1

# Tries at starting a worker: enough to outlast a stray kill, and few enough to report a broken import soon.
ATTEMPTS = 3
# How long a worker may take to flush its files before it is killed.
EXIT_SECONDS = 2
# Waking for every row costs as much as scoring a small fit, so quick rows are left to gather in the pipe.
ROWS_AT_ONCE = 16
LONGEST_NAP = 0.1


class Died(Exception):
    """The process ended before it answered."""


class Process:
    """One worker process, with a watchdog that can stop it whatever it is doing.

    multiprocessing does not serve here. Its workers outlive a killed driver, receive its Ctrl-C, and either
    fork threads and an embedded R or run the caller's script a second time.
    """

    def __init__(self) -> None:
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "sbevc.execution.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": path},
            # A Ctrl-C inside an estimator could be recorded as a failed fit.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self.deadline: tuple[float, int] | None = None
        """When to kill the process, and the row that it would then be late with."""
        self.overdue: int | None = None
        self._watchdog = threading.Thread(target=self._watch, args=(self._guard(),), daemon=True)
        self._watchdog.start()

    def send(self, request: Any) -> None:
        with suppress(OSError, ValueError):  # `receive` reports a dead process
            pickle.dump(request, self._requests)
            self._requests.flush()

    def receive(self) -> Any:
        try:
            kind, content = pickle.load(self._replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise Died from None
        if kind == ERROR:
            raise content
        return content

    def dismiss(self) -> None:
        """Closing its input tells the process to end."""
        with suppress(OSError):
            self._requests.close()

    def end(self, patience: float = 0) -> int:
        """Kill the process unless it ends in time, and return its exit code."""
        self.dismiss()
        self._watchdog.join(patience)
        if self._watchdog.is_alive():
            self._kill()
            self._watchdog.join()
        with suppress(OSError):
            self._replies.close()
        return self._process.wait()

    def _guard(self) -> subprocess.Popen[bytes] | None:
        """If this process is killed, a worker stuck in C code cannot notice. A waiting shell can."""
        with suppress(OSError):  # Windows has none
            command = ["/bin/sh", "-c", 'read _; kill -9 "-$0"', str(self._process.pid)]
            return subprocess.Popen(
                command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
            )
        return None

    def _watch(self, guard: subprocess.Popen[bytes] | None) -> None:
        while self._process.poll() is None:
            if (deadline := self.deadline) and time.monotonic() > deadline[0]:
                self.overdue = deadline[1]
                break
            time.sleep(0.01 if self._requests.closed else WATCH_SECONDS)
        self._kill()  # what it started may hold its pipes open
        if guard:
            with guard:
                guard.kill()

    def _kill(self) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)


def _signal_name(exit_code: int) -> str:
    return next((known.name for known in signal.Signals if known == -exit_code), f"signal {-exit_code}")


def _was_killed(exit_code: int) -> bool:
    """Whether the process was ended from outside, and did not crash."""
    return exit_code < 0 and _signal_name(exit_code) in ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")


def cause_of_death(code: int) -> str:
    if code >= 0:
        return f"Crash: the process exited with code {code if code < 256 else hex(code)}"
    name = _signal_name(code)
    if name == "SIGKILL":
        return "Killed: the process got SIGKILL, which usually means that it ran out of memory"
    if _was_killed(code):
        return f"Killed: the process got {name}"
    return f"Crash: the process died of {name} ({signal.strsignal(-code)})"


class Sandbox:
    """Computes rows in a worker process, and replaces the process when a row crashes it or takes too long."""

    def __init__(self, work: Work, code: Snapshot | None = None) -> None:
        self._work, self._code = work, code
        self._process: Process | None = None
        self._closed = False
        self._rows_done = 0
        self.running: tuple[float, int] | None = None
        """Since when it has been on which row."""
        self.notes: list[str] = []
        """What the user has yet to hear of."""
        self.starting_seconds = 0.0

    def rows(self, indices: Sequence[int], timeout: float | None) -> list[Any]:
        """A row for each index."""
        rows: list[Any] = []
        deaths: dict[int, str] = {}
        while len(rows) < len(indices):
            process = self._process or self._start()
            try:
                self._compute(process, indices[len(rows) :], timeout or math.inf, rows)
            except Died:
                index, seconds = indices[len(rows)], time.monotonic() - (self.running or (0,))[0]
                exit_code, self._process = process.end(patience=EXIT_SECONDS), None
                cause = cause_of_death(exit_code)
                if self._closed:
                    raise EngineError("the run was stopped") from None
                if process.overdue == index:
                    reason = f"Timeout: still running after {timeout:g} s"
                    rows.append(self._work.failed(index, reason, seconds))
                elif process.overdue is not None:
                    continue  # the late row arrived after all, and this one is innocent
                elif index in deaths or (self._rows_done == 0 and not _was_killed(exit_code)):
                    deaths.pop(index, None)
                    rows.append(self._work.failed(index, cause, seconds))
                else:
                    # An earlier row's damage, or a kill from outside, is not this row's fault.
                    deaths[index] = cause
            except BaseException:
                process.end()
                self._process = None
                raise
            finally:
                self.running = process.deadline = None
        for index, cause in deaths.items():
            name = self._work.describe(index)
            self.notes.append(f"A worker died on {name}, which then ran in a new one. {cause}.")
        return rows

    def _compute(self, process: Process, indices: Sequence[int], limit: float, rows: list[Any]) -> None:
        process.send(indices)
        self.running = (time.monotonic(), indices[0])
        process.receive()  # the rows' input has been fetched, and only now does their time count
        busy = 0.0
        for done, index in enumerate(indices, 1):
            now = time.monotonic()
            self.running, process.deadline = (now, index), (now + limit, index)
            row, seconds = process.receive()
            if self._work.spoils_worker(row):
                # The shortage may be an earlier row's doing, unless this is the process's first.
                if self._rows_done == 0:
                    rows.append(row)
                process.end()
                self._process = None
                return
            rows.append(row)
            self._rows_done, busy = self._rows_done + 1, busy + seconds
            if done % ROWS_AT_ONCE == 0 and len(indices) - done >= 2 * ROWS_AT_ONCE:
                process.deadline = None
                time.sleep(min(0.9 * busy, LONGEST_NAP))
                busy = 0.0

    def _start(self) -> Process:
        started, cause = time.monotonic(), "the run was stopped"
        for _ in range(ATTEMPTS):
            if self._closed:
                break
            process = self._process = Process()
            try:
                process.send((self._code, pickle.dumps(self._work)))
                process.receive()
            except (Died, EngineError) as error:
                cause, self._process = cause_of_death(process.end(patience=EXIT_SECONDS)), None
                if isinstance(error, EngineError):
                    raise
            else:
                self._rows_done = 0
                self.starting_seconds += time.monotonic() - started
                return process
        raise EngineError(
            f"a worker died {ATTEMPTS} times while starting ({cause}): an import may be crashing it, or "
            "memory may be short. Finished work is saved, and the same command resumes."
        )

    def dismiss(self) -> None:
        self._closed = True
        if process := self._process:
            process.dismiss()

    def close(self) -> None:
        self.dismiss()
        if process := self._process:
            process.end(patience=EXIT_SECONDS)

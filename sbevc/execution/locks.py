"""One writer per folder, with nothing to unlock by hand after a crash."""

import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import filelock
from pyarrow import fs

# A longer lease survives longer stalls, and keeps a killed run's successor waiting for longer.
LEASE_SECONDS = 15.0
RENEW_SECONDS = 2.0


class FolderLock:
    """The operating system's file lock, which ends with the process that holds it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = filelock.FileLock(folder / ".lock")

    def acquire(self) -> bool:
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire(timeout=0.5)  # a process that was just killed takes a moment to go
        except filelock.Timeout:
            return False
        return True

    def check(self) -> None:
        """A file lock cannot lapse."""

    def release(self) -> None:
        self._lock.release()


class Lease:
    """A lock for S3: each writer keeps rewriting a claim of its own, and writes only if no other is alive.

    A writer lists the claims after making its own, so of two that start together at least one sees the
    other. Ages are differences between the store's timestamps, so the writers' clocks need not agree.
    """

    def __init__(self, files: fs.FileSystem, root: str) -> None:
        self._files = files
        self._folder = f"{root}/.writers"
        self._claim = f"{self._folder}/{time.time_ns()}-{uuid.uuid4().hex}"
        self._renewed = 0.0
        self._mutex = threading.Lock()
        self._released = threading.Event()

    def acquire(self) -> bool:
        try:
            alone = self._outlast_rivals()
        except KeyboardInterrupt:
            self.release()
            raise
        if alone:
            threading.Thread(target=self._keep_alive, daemon=True).start()
        else:
            self.release()
        return alone

    def check(self) -> None:
        """Fail if this writer stalled for so long that another took its place."""
        if time.time() - self._renewed > LEASE_SECONDS / 2:
            self._renew()

    def release(self) -> None:
        self._released.set()
        with self._mutex, suppress(FileNotFoundError):
            self._files.delete_file(self._claim)

    def _outlast_rivals(self) -> bool:
        first_seen: dict[str, int] = {}
        deadline = time.monotonic() + 2 * LEASE_SECONDS
        while time.monotonic() < deadline:
            self._write_claim()
            rivals = self._live_rivals()
            if not rivals:
                return True
            # The later of two live writers gives way.
            for path, stamp in rivals.items():
                if first_seen.setdefault(path, stamp) != stamp and path < self._claim:
                    return False
            time.sleep(RENEW_SECONDS / 4)
        return False

    def _live_rivals(self) -> dict[str, int]:
        listing = self._files.get_file_info(fs.FileSelector(self._folder, allow_not_found=True))
        stamps = {info.path: info.mtime_ns for info in listing if info.is_file}
        if (now := stamps.pop(self._claim, None)) is None:
            raise OSError("the store does not list a file that was just written")
        lapsed = [path for path, stamp in stamps.items() if now - stamp > LEASE_SECONDS * 1e9]
        for path in lapsed:
            with suppress(FileNotFoundError):
                self._files.delete_file(path)
            del stamps[path]
        return stamps

    def _write_claim(self) -> None:
        started = time.time()  # unlike the monotonic clock, this one runs while a laptop sleeps
        with self._files.open_output_stream(self._claim) as stream:
            stream.write(b"alive")
        self._renewed = started

    def _renew(self) -> None:
        with self._mutex:
            if self._released.is_set() or not self._files.get_file_info(self._claim).is_file:
                raise OSError("this run lost contact for so long that another took the folder over")
            self._write_claim()

    def _keep_alive(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            with suppress(OSError):  # the next write reports it, through `check`
                self._renew()

"""One writer per folder, with nothing to unlock by hand after a crash."""

import os
import sys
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
LOCK_FILE = ".lock"


def lock_on_disk(folder: Path) -> "FolderLock | Lease":
    """Create the folder, and choose the best lock that its file system offers."""
    folder.mkdir(parents=True, exist_ok=True)
    return FolderLock(folder) if _has_file_locks(folder / LOCK_FILE) else DiskLease(folder)


def _has_file_locks(path: Path) -> bool:
    """Some Lustre and NFS mounts have none. What filelock does there differs from release to release."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("a+b") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):  # another run holds it
            return True
        except OSError:
            return False
    return True


class FolderLock:
    """The operating system's file lock, which ends with the process that holds it."""

    def __init__(self, folder: Path) -> None:
        self._lock = filelock.FileLock(folder / LOCK_FILE)

    def acquire(self) -> bool:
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

    def _stamps(self) -> dict[str, int]:
        """When each claim was last written, in nanoseconds."""
        listing = self._files.get_file_info(fs.FileSelector(self._folder, allow_not_found=True))
        return {info.path: info.mtime_ns for info in listing if info.is_file}

    def _has_claim(self) -> bool:
        return self._files.get_file_info(self._claim).is_file

    def _live_rivals(self) -> dict[str, int]:
        stamps = self._stamps()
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
            if self._released.is_set() or not self._has_claim():
                raise OSError("this run lost contact for so long that another took the folder over")
            self._write_claim()

    def _keep_alive(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            with suppress(OSError):  # the next write reports it, through `check`
                self._renew()


class DiskLease(Lease):
    """The same lease, for a shared file system that has no file locks."""

    def __init__(self, folder: Path) -> None:
        super().__init__(fs.LocalFileSystem(), folder.as_posix())
        Path(self._folder).mkdir(exist_ok=True)

    def _stamps(self) -> dict[str, int]:
        stamps = {}
        for path in Path(self._folder).glob("[0-9]*"):
            # NFS answers `stat` from a cache that may be a minute old, but asks the server about an `open`.
            with suppress(FileNotFoundError), path.open("rb") as file:
                stamps[path.as_posix()] = os.fstat(file.fileno()).st_mtime_ns
        return stamps

    def _has_claim(self) -> bool:
        return self._claim in self._stamps()

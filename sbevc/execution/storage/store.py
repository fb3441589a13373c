"""A results folder, on disk or on S3, in which every file appears whole or not at all.

A store that is busy or has gone quiet is waited out, and one that has failed is explained.
"""

import json
import os
import random
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Container, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from sbevc._errors import InputError
from sbevc.execution.storage import s3
from sbevc.execution.storage.locations import Location, join, local_folder
from sbevc.execution.storage.locks import FolderLock, Lease, lock_on_disk
from sbevc.execution.work import Shard, Stamp

# Longer rides out worse outages, and delays the report of a store that is gone for good.
RETRY_SECONDS = 300.0
LONGEST_PAUSE = 15.0
# Windows will not replace or delete a file that is being read. It reports that as "access denied" or a
# "sharing violation", and the first may also be for good, so the wait is shorter.
FILE_IN_USE_CODES = (5, 32)
FILE_IN_USE_SECONDS = 30.0
_JITTER = random.SystemRandom()

Result = TypeVar("Result")


class StoreError(OSError):
    """The disk is full, the store is out of reach, or another run has it. A later try may succeed."""


class Retries:
    def __init__(self, location: str, remote: bool) -> None:
        self._location, self._remote = location, remote
        self.answered = False
        self.stopped = threading.Event()

    def attempt(self, action: str, operation: Callable[[], Result]) -> Result:
        started, pause, told = time.monotonic(), 0.25, False
        while True:
            try:
                result, self.answered = operation(), True
                return result
            except StoreError:
                raise
            except OSError as error:
                waited, patience = time.monotonic() - started, self._patience(error)
                if waited >= patience or self.stopped.wait(_JITTER.uniform(0.5, 1) * pause):
                    raise self._explain(action, error) from error
            if waited > 5 and not told:
                told, minutes = True, f"{patience / 60:g} minutes"
                warnings.warn(f"cannot {action} {self._location}: trying for {minutes}", stacklevel=2)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _patience(self, error: OSError) -> float:
        """For how many seconds it is worth trying again."""
        if self._remote and s3.may_pass(error, self.answered):
            return RETRY_SECONDS
        return FILE_IN_USE_SECONDS if _is_in_use(error) else 0

    def _explain(self, action: str, error: OSError) -> StoreError:
        cause = os.strerror(error.errno) if error.errno else str(error)
        if self._remote:
            check = "the bucket, endpoint and credentials"
        elif _is_in_use(error):
            check = "its permissions, and that no other program has its files open"
        else:
            check = "its free space and permissions"
        return StoreError(
            f"cannot {action} {self._location}: {cause}. Check {check}, then run the same command again: "
            "what was saved is intact."
        )


def _is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in FILE_IN_USE_CODES


SUFFIX = ".parquet"
_STAMP_KEY = b"sbevc"
_UNREADABLE = (ValueError, OSError, pa.ArrowException)

# Requests in flight. More hide S3's latency, and hold more shards in memory.
AT_ONCE = 16
# While this file holds a run's token, that run's executors may write.
PERMIT = ".executors"


def shard_path(table: str, name: str) -> str:
    return f"{table}/{name}{SUFFIX}"


def encode(rows: pa.Table, stamp: Stamp | None = None) -> bytes:
    """Parquet with a checksum on every page, and the stamp in its footer."""
    sink = pa.BufferOutputStream()
    rows = rows.replace_schema_metadata(None)
    # Dictionaries only slow the encoding of floating-point results.
    text = [field.name for field in rows.schema if pa.types.is_string(field.type)]
    with pq.ParquetWriter(sink, rows.schema, use_dictionary=text, write_page_checksum=True) as writer:
        writer.write_table(rows)
        if stamp is not None:
            writer.add_key_value_metadata({_STAMP_KEY: json.dumps(stamp)})
    return sink.getvalue().to_pybytes()


def decode(
    file: pa.NativeFile, columns: Container[str] | None, remote: bool
) -> tuple[pa.Table, Stamp | None]:
    """The stamp, and those of the columns that the file has. A damaged file raises one of _UNREADABLE."""
    parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=remote)
    names = [name for name in parquet.schema_arrow.names if columns is None or name in columns]
    rows = parquet.read(names, use_threads=False)
    if rows.num_rows != parquet.metadata.num_rows:
        raise ValueError("it has lost rows")
    stamp = json.loads((parquet.metadata.metadata or {}).get(_STAMP_KEY, b"null"))
    if not isinstance(stamp, dict | None):
        raise ValueError("its stamp cannot be read")
    return rows.replace_schema_metadata(None), stamp


class Store:
    """Holds loose files, and tables: folders of Parquet shards."""

    def __init__(self, location: Location, permit: bytes | None = None) -> None:
        self.location, self._permit = os.fspath(location), permit
        self.remote = self.location.startswith(s3.SCHEMES)
        self._lock: FolderLock | Lease | None = None
        self._granted: bytes | None = None
        self._retries = Retries(self.location, self.remote)
        self._attempt = self._retries.attempt
        # Python interrupts only the main thread, and Arrow commits an interrupted upload as an empty object.
        self._writers = ThreadPoolExecutor(AT_ONCE)
        if self.remote:
            self._files, self._root = self._attempt("reach", partial(s3.connect, self.location))
            self._retries.answered = permit is not None  # connecting may not have asked it anything
        else:
            self._files, self._root = fs.LocalFileSystem(), local_folder(self.location).as_posix()

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled file system would hold its keys.
        return Store, (self.location, self._permit)

    def url(self, name: str) -> str:
        """Where a file is, for messages."""
        return join(self.location.partition("?")[0] if self.remote else self.location, name)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Create the folder and be its only writer. A writer that was killed holds nothing."""
        self._writers = ThreadPoolExecutor(AT_ONCE)
        self._retries.stopped.clear()
        lock: FolderLock | Lease
        if self.remote:
            lock = Lease(self._files, self._root)
        else:
            lock = self._attempt("write to", partial(lock_on_disk, Path(self._root)))
        if not self._attempt("write to", lock.acquire):
            raise StoreError(
                f"another run is writing to {self.location}: wait for it to end, or choose another folder"
            )
        self._lock = lock
        try:
            self.delete(PERMIT)  # a killed run's executors may still be at work
            if not self.remote:
                for leftover in Path(self._root).glob(".sbevc-*.tmp"):
                    leftover.unlink(missing_ok=True)
            yield
        finally:
            self.stop_retrying()
            self._writers.shutdown(cancel_futures=True)
            self._lock = None
            with suppress(OSError):  # an unreachable store must not hide the error that says so
                if self._granted:
                    self._granted = None
                    self.delete(PERMIT)
            with suppress(OSError):
                lock.release()

    def stop_retrying(self) -> None:
        self._retries.stopped.set()

    def delegate(self) -> "Store":
        """This folder for executors, who may write to it until this writer ends or another starts."""
        if self._granted is None:
            self._granted = uuid.uuid4().hex.encode()
            self.write_bytes(PERMIT, self._granted)
        return Store(self.location if self.remote else self._root, self._granted)

    def read_bytes(self, name: str, start: int = 0, length: int | None = None) -> bytes | None:
        """A file, or a part of it. None if it is missing."""
        return self._attempt("read", partial(self._read, name, start, length))

    def _read(self, name: str, start: int = 0, length: int | None = None) -> bytes | None:
        with suppress(FileNotFoundError), self._files.open_input_file(f"{self._root}/{name}") as file:
            return file.read_at(file.size() - start if length is None else length, start)
        return None

    def write_bytes(self, name: str, data: bytes) -> None:
        self._attempt("write to", lambda: self._writers.submit(self._write, name, data).result())

    def _write(self, name: str, data: bytes) -> None:
        if self._lock is not None:
            self._lock.check()
        if self._permit is not None and self._read(PERMIT) != self._permit:
            raise StoreError(
                f"an executor does not see this run in {self.location}: --executor-writes needs S3, or a "
                "folder that every executor mounts at the same path"
            )
        if self.remote:  # an object exists only once its upload is complete
            with self._files.open_output_stream(f"{self._root}/{name}", compression=None) as stream:
                stream.write(data)
        else:
            _replace(Path(self._root), name, data)

    def delete(self, name: str) -> None:
        self._remove(self._files.delete_file, name)

    def delete_folder(self, name: str) -> None:
        self._remove(self._files.delete_dir, name)

    def _remove(self, remove: Callable[[str], None], name: str) -> None:
        def attempt() -> None:
            if self._lock is not None:
                self._lock.check()
            with suppress(FileNotFoundError):
                remove(f"{self._root}/{name}")

        self._attempt("write to", attempt)

    def read_json(self, name: str, remedy: str) -> Any:
        """None if the file is missing or empty."""
        data = self.read_bytes(name)
        try:
            return json.loads(data) if data else None
        except ValueError as error:
            raise InputError(f"{self.url(name)} is damaged ({error}): {remedy}") from None

    def write_json(self, name: str, content: Any) -> None:
        self.write_bytes(name, (json.dumps(content, indent=1) + "\n").encode())

    def write_table(self, name: str, rows: pa.Table) -> None:
        self.write_bytes(name, encode(rows))

    def create(self, table: str) -> None:
        """Let readers find a table before its first shard."""
        if not self.remote:
            self._attempt("write to", partial(Path(self._root, table).mkdir, exist_ok=True))

    def commit(self, shard: Shard) -> None:
        self.write_bytes(shard_path(shard.table, shard.name), encode(shard.rows, shard.stamp))

    def sizes(self, folder: str) -> dict[str, int]:
        """The name of each file in a subfolder, with its size in bytes."""
        selector = fs.FileSelector(f"{self._root}/{folder}", allow_not_found=True)
        listing = self._attempt("read", partial(self._files.get_file_info, selector))
        return {info.base_name: info.size for info in listing if info.is_file}

    def shards(self, table: str) -> list[str]:
        """A writer also clears away empty files, which release 0.1.0 left on S3 when it was interrupted."""
        names = []
        for name, size in self.sizes(table).items():
            if name.endswith(SUFFIX) and not name.startswith((".", "_")):
                if size == 0 and self._lock is not None:
                    self.delete(f"{table}/{name}")
                else:
                    names.append(name.removesuffix(SUFFIX))
        return sorted(names)

    def scan(
        self, table: str, columns: Container[str] | None = None, shards: Sequence[str] | None = None
    ) -> Iterator[Shard]:
        """Read shards in order, a few at a time: all of them, or those of an earlier listing."""
        names = self.shards(table) if shards is None else shards
        read = partial(self._read_shard, table, columns)
        if not self.remote:
            yield from map(read, names)
            return
        with ThreadPoolExecutor(AT_ONCE) as threads:
            try:
                for start in range(0, len(names), AT_ONCE):
                    yield from threads.map(read, names[start : start + AT_ONCE])
            except KeyboardInterrupt:
                self.stop_retrying()
                raise

    def _read_shard(self, table: str, columns: Container[str] | None, name: str) -> Shard:
        path = shard_path(table, name)

        def attempt() -> Shard:
            with self._files.open_input_file(f"{self._root}/{path}") as file:
                with suppress(*_UNREADABLE):
                    return Shard(table, name, *decode(file, columns, self.remote))
                # Arrow raises OSError both for a failed read and for a bad checksum, so try each alone.
                content = file.read_at(file.size(), 0)
            try:
                return Shard(table, name, *decode(pa.BufferReader(content), columns, remote=False))
            except _UNREADABLE as error:
                raise InputError(
                    f"{self.url(path)} is damaged ({str(error).strip()}): delete it, and run again to redo "
                    "its rows"
                ) from None

        return self._attempt("read", attempt)


def _replace(root: Path, name: str, data: bytes) -> None:
    # Staged outside the table's folder, where no reader looks.
    staged, target = root / f".sbevc-{uuid.uuid4().hex}.tmp", root / name
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with staged.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        staged.replace(target)
    finally:
        staged.unlink(missing_ok=True)

"""What a job gives the engines: numbered rows to compute, their statuses, and how they are stored."""

import errno
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sbevc._errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

OK, NOT_CONVERGED, FAILED = STATUSES = ("ok", "not_converged", "failed")
# Longer messages would say more, and swell a table in which every row has one.
MAX_TEXT_LENGTH = 1000
# Marks a row whose computation ran out of memory. It is not stored, and no column can have this name.
OUT_OF_MEMORY = "out of memory"
# These say that the machine's disk is full or failing, or that it can open no more files.
_MACHINE_ERRORS = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.ESTALE),
    *(errno.EMFILE, errno.ENFILE),
}

Row = dict[str, Any]
Stamp = dict[str, Any]
"""The settings that a shard's rows depend on."""


@contextmanager
def recording(row: Row, most: int = MAX_TEXT_LENGTH) -> Iterator[None]:
    """Put any error, and each distinct warning, in the row as "Type: message", cut to `most` characters.

    A fault of the machine says nothing about the row, so it stops the run and the row stays missing.
    """
    seen: dict[str, None] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)  # raised in whichever fit collects the garbage
        warnings.showwarning = lambda message, kind, *_, **__: seen.setdefault(f"{kind.__name__}: {message}")
        try:
            yield
        except (Exception, SystemExit) as error:
            if fault := _machine_fault(error):
                raise EngineError(
                    f"a fit met a fault of the machine ({fault}), and is not counted as failed. Check the "
                    "disks and the limit on open files. Finished work is saved, and the same command resumes."
                ) from error
            message = str(error)
            if isinstance(error, MemoryError):
                row[OUT_OF_MEMORY] = True
                message = message or "it ran out of memory"
            kind = ValueError if isinstance(error, InputError) else type(error)  # as older rows name it
            text = f"{kind.__name__}: {message}".strip()
            row |= {"status": FAILED, "error": storable_text(text, most)}
    row["warnings"] = storable_text("\n".join(seen).strip(), most) or None


def _machine_fault(error: BaseException | None) -> OSError | None:
    """The error itself, or one that led to it."""
    seen = []
    while error is not None and error not in seen:
        if isinstance(error, OSError) and error.errno in _MACHINE_ERRORS:
            return error
        seen.append(error)
        error = error.__cause__
    return None


def storable_text(text: str, most: int = MAX_TEXT_LENGTH) -> str:
    return text[:most].encode(errors="replace").decode()


class EngineError(OSError):
    """The workers were lost or could not start, or their machine is at fault."""


class WorkerError(EngineError):
    """A worker cannot do its work, and one on another machine would do no better."""


class Work(ABC):
    """Rows that are a pure function of their index. It is pickled, and sent to each worker once."""

    when_slow = ""
    """Advice for a user who is waiting on one row, with no time limit."""

    def prepare(self) -> None:  # noqa: B027
        """Import and compile, once in each worker and outside any time limit."""

    @property
    def block(self) -> int | None:
        """If so many rows in turn share input that is costly to read, each task takes one such block."""
        return None

    def fetch(self, indices: Sequence[int]) -> None:  # noqa: B027
        """Read the input of these rows, outside any time limit."""

    @abstractmethod
    def row(self, index: int) -> Any:
        """Compute one row. An exception stops the run, so catch those that belong in the row."""

    def spoils_worker(self, row: Any) -> bool:
        """Whether the process that gave this row cannot be trusted with another."""
        return False

    def failed(self, index: int, reason: str, seconds: float) -> Any:
        """What stands for a row that crashed its worker or ran out of time. By default the run stops."""
        raise EngineError(f"{self.describe(index)} did not finish. {reason}.")

    @abstractmethod
    def describe(self, index: int) -> str:
        """The row's name, for messages."""


@dataclass(frozen=True)
class Shard:
    """One Parquet file of a table. Its `stamp` says what made the rows, and is None in old files."""

    table: str
    name: str
    rows: "pa.Table"
    stamp: Stamp | None


class Output(ABC):
    """Turns one task's rows into a file. It stays apart from `Work` to keep pyarrow out of the workers."""

    @abstractmethod
    def shard(self, indices: Sequence[int], rows: list[Any]) -> Shard:
        """The same indices must give the same name, so that a repeated task replaces its own file."""

    def tally(self, rows: list[Any]) -> Any:
        """Whatever the driver needs to know of these rows, in a few bytes."""
        return None

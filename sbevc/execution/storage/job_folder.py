"""What every job's results folder has: a manifest, and Parquet shards that are checked against it.

The manifest is a JSON file that records what was asked for. Each shard carries a stamp, which repeats the
settings that its rows depend on, so that the results of different runs are never mixed.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from sbevc._errors import InputError
from sbevc.execution.storage.store import SUFFIX, Store, shard_path
from sbevc.execution.work import FAILED, NOT_CONVERGED, OK, STATUSES, Shard

# Each kind of job marks a folder as its own by the name of its manifest.
JOB_KINDS = {
    "study.json": "a simulation study",
    "case_study.json": "the case study",
    "pairs.json": "the pairs of a network",
    "grid.json": "the cells of a grid",
}
MISSING = -1

Manifest = TypeVar("Manifest", bound=BaseModel)
Indices = NDArray[np.integer]


def require_format(content: Any, newest: int, source: str) -> None:
    """Refuse a file from a later release, before its unknown keys are mistaken for damage."""
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > newest:
        raise InputError(f"{source} has format {version}, but this sbevc reads up to {newest}: upgrade sbevc")


def require_no_other_job(store: Store, manifest_file: str) -> None:
    # Release 0.1.0 let a study into a case study's folder, and such a study must still resume.
    if store.read_bytes(manifest_file) is None:
        for name, content in JOB_KINDS.items():
            if store.read_bytes(name) is not None:
                raise InputError(f"{store.location} holds {content}: choose another folder")


def refusal(store: Store, shard: Shard, fault: str) -> InputError:
    return InputError(f"{store.url(shard_path(shard.table, shard.name))} {fault}: move it out of the folder")


class JobFolder(ABC, Generic[Manifest]):
    """The folder of a job that gives one row, with a status, for each place in an array of some `shape`.

    It holds the shards that the folder had when it was opened, so a reader is not upset by a running job.
    Whoever claims or changes it must hold `store.writing()`.
    """

    manifest_file: ClassVar[str]
    manifest_type: type[Manifest]
    newest_format: ClassVar[int]
    repair: ClassVar[str] = "restore it, or delete it and run the same command again to rebuild it"
    """What to do about a damaged manifest."""
    table: ClassVar[str]
    key: ClassVar[tuple[str, ...]]
    """The columns that identify a row."""
    shape: tuple[int, ...]
    schema: pa.Schema

    def __init__(self, store: Store, manifest: Manifest, shards: list[str] | None = None) -> None:
        self.store, self.manifest = store, manifest
        self.shards = store.shards(self.table) if shards is None else shards

    @classmethod
    def claim(cls, store: Store) -> Manifest | None:
        """The manifest of earlier runs, if any. Another kind of job's folder is refused."""
        require_no_other_job(store, cls.manifest_file)
        return cls.read_manifest(store)

    @classmethod
    def read_manifest(cls, store: Store) -> Manifest | None:
        content = store.read_json(cls.manifest_file, cls.repair)
        if content is None:
            return None
        require_format(content, cls.newest_format, store.url(cls.manifest_file))
        return cls._parse_manifest(content, store)

    @classmethod
    def _parse_manifest(cls, content: Any, store: Store) -> Manifest:
        try:
            return cls.manifest_type.model_validate(content)
        except ValidationError as error:
            fault, source = error.errors()[0], store.url(cls.manifest_file)
            where = ".".join(map(str, fault["loc"])) or "the whole file"
            raise InputError(f"{source} is damaged ({where}: {fault['msg']}): {cls.repair}") from None

    def write_manifest(self) -> None:
        self.store.write_json(self.manifest_file, self.manifest.model_dump() | {"format": self.newest_format})

    @abstractmethod
    def stamp_fault(self, shard: Shard) -> str | None:
        """Why the shard's stamp does not belong here, in words that follow the file's name, or None."""

    @abstractmethod
    def indices(self, rows: pa.Table) -> Indices:
        """Each row's place in the flattened array. Raises a ValueError if one has no place."""

    def checked(
        self, columns: Sequence[str] | None = None, verify: bool = False
    ) -> Iterator[tuple[Shard, Indices]]:
        """Each shard with its rows' indices. One that is foreign, damaged or repeats a row is refused.

        Only the columns that are read have their checksums tested, so `verify` reads all those on a disk.
        """
        if columns is None or (verify and not self.store.remote):
            names = self.schema.names
        else:
            names = list(dict.fromkeys([*self.key, *columns]))
        seen = np.zeros(math.prod(self.shape), dtype=bool)
        for shard in self.store.scan(self.table, self._stored_columns(names), self.shards):
            if fault := self.stamp_fault(shard):
                raise refusal(self.store, shard, fault)
            rows = self._current_rows(shard, names)
            try:
                indices = self.indices(rows)
            except (ValueError, TypeError):  # out of range, or null
                raise refusal(
                    self.store, shard, f"has rows that {self.manifest_file} does not list"
                ) from None
            if seen[indices].any() or len(np.unique(indices)) < len(indices):
                raise refusal(self.store, shard, f"repeats rows of {self._first_with(indices)}")
            seen[indices] = True
            yield replace(shard, rows=rows), indices

    def statuses(self) -> NDArray[np.int8]:
        """For each possible row, the position of its status in STATUSES, or MISSING.

        A status of the job's own, such as a grid's "empty", comes after those in STATUSES.
        """
        statuses = np.full(math.prod(self.shape), MISSING, dtype=np.int8)
        for shard, indices in self.checked(["status"], verify=True):
            positions = pc.index_in(shard.rows["status"], pa.array(STATUSES))
            statuses[indices] = positions.fill_null(len(STATUSES)).to_numpy()
        return statuses.reshape(self.shape)

    def missing(self) -> NDArray[np.bool_]:
        return self.statuses() == MISSING

    def has_successes(self) -> bool:
        return bool(np.isin(self.statuses(), [STATUSES.index(OK), STATUSES.index(NOT_CONVERGED)]).any())

    def clear(self) -> None:
        self._keep_only(lambda rows: rows[:0], (shard for shard, _ in self.checked(["status"])))

    def drop_failed(self) -> None:
        """Delete the failed rows, which the next run then finds missing."""
        shards = (shard for shard, _ in self.checked())
        self._keep_only(lambda rows: rows.filter(pc.not_equal(rows["status"], FAILED)), shards)

    def _keep_only(self, select: Callable[[pa.Table], pa.Table], shards: Iterable[Shard]) -> None:
        remaining = []
        for shard in shards:
            rows = select(shard.rows)
            if not len(rows):
                self.store.delete(shard_path(shard.table, shard.name))
                continue
            remaining.append(shard.name)
            if len(rows) < len(shard.rows):
                self.store.commit(self._with_fewer_rows(shard, rows))
        self.shards = remaining

    def _first_with(self, indices: Indices) -> str:
        return next(
            f"{shard.name}{SUFFIX}"
            for shard in self.store.scan(self.table, self.key, self.shards)
            if np.isin(self.indices(self._current_rows(shard, self.key)), indices).any()
        )

    def _require_columns(self, shard: Shard, columns: Iterable[str]) -> None:
        if lost := set(columns) - set(shard.rows.column_names):
            raise refusal(self.store, shard, f"is damaged, as it has no column {min(lost)}")

    # A job whose shards may differ in their columns or stamps overrides these three.

    def _stored_columns(self, columns: Sequence[str]) -> Sequence[str]:
        """What must be read from a shard to give these columns."""
        return columns

    def _current_rows(self, shard: Shard, columns: Sequence[str]) -> pa.Table:
        """The shard's rows, as this release would write them."""
        self._require_columns(shard, columns)
        return shard.rows

    def _with_fewer_rows(self, shard: Shard, rows: pa.Table) -> Shard:
        return replace(shard, rows=rows)

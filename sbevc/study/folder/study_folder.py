"""A study's folder: its rows, which of them are still missing, and the columns that they share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.execution.storage.job_folder import MISSING, Indices, JobFolder
from sbevc.execution.storage.locations import Location
from sbevc.execution.storage.store import Store
from sbevc.execution.work import FAILED, NOT_CONVERGED, STATUSES, Shard
from sbevc.study.design.schema import FORMAT, check_size, validate
from sbevc.study.design.study_methods import applicable, is_own_method, is_procedure
from sbevc.study.folder.manifest import StudyManifest, StudyRun, mismatch, stamp_of
from sbevc.study.folder.shards import (
    FITS,
    KEY,
    SCHEMA,
    conform,
    kind_of,
    kinds_of,
    narrowed,
    schema_of,
    widened,
)

MANIFEST = "study.json"
REBUILD = "run the study again with its spec to rebuild it"

_USUAL = frozenset(SCHEMA.names)


def count_statuses(statuses: NDArray[np.int8], wanted: NDArray[np.bool_]) -> dict[str, int]:
    return {
        "expected": int(wanted.sum()),
        "fits": int((statuses != MISSING).sum()),
        **{name: int((statuses == STATUSES.index(name)).sum()) for name in (NOT_CONVERGED, FAILED)},
    }


@dataclass(frozen=True)
class Completion:
    """How many of the fits that were asked for have a row."""

    done: int
    expected: int
    missing_parts: str
    """A sentence that names the parts of a job array that lack rows, if there are any."""

    @property
    def complete(self) -> bool:
        return self.done == self.expected


class StudyFolder(JobFolder[StudyManifest]):
    """Its arrays have an entry for each possible fit: by replicate, scenario, method and margins."""

    manifest_file = MANIFEST
    newest_format = FORMAT
    repair = f"restore it, or delete it and {REBUILD}"
    table = FITS
    key = KEY

    def __init__(self, store: Store, manifest: StudyManifest, shards: list[str] | None = None) -> None:
        super().__init__(store, manifest, shards)
        self.labels = {
            "scenario": [scenario.name for scenario in manifest.scenarios],
            "method": list(manifest.methods),
            "margins": manifest.margins,
        }
        self.shape = (manifest.replicates, *map(len, self.labels.values()))
        check_size(*self.shape)
        self._known = {name: pa.array(labels, pa.string()) for name, labels in self.labels.items()}
        factors = kinds_of(scenario.factors() for scenario in manifest.scenarios)
        self.factors = {name: kind for name, kind in factors.items() if name not in SCHEMA.names}
        """What the scenarios set, beyond the columns that every study has."""
        if twice := manifest.columns.keys() & {*SCHEMA.names, *factors}:
            raise InputError(
                f"{store.url(MANIFEST)} lists the column {min(twice)} twice: delete it and {REBUILD}"
            )
        self.schema = schema_of(self.factors, manifest.columns)
        self._stamp, self._old_rows = stamp_of(manifest), set(manifest.unstamped)

    @classmethod
    def open(cls, location: Location | Store) -> "StudyFolder":
        store = location if isinstance(location, Store) else Store(location)
        shards = store.shards(FITS)  # first, since a writer records a run before it adds any shard
        if (manifest := cls.read_manifest(store)) is None:
            remedy = REBUILD if shards else "give the --out of a study run"
            raise InputError(f"{store.location} holds no study ({MANIFEST} is missing): {remedy}")
        return cls(store, manifest, shards)

    @classmethod
    def _parse_manifest(cls, content: Any, store: Store) -> StudyManifest:
        """An old format is brought up to date in memory, and on disk only when the folder next changes."""
        manifest = validate(StudyManifest, content, store.url(MANIFEST))
        if manifest.format < 4:
            for run in (run for run in manifest.runs if "gev-penalised" in run.margins):
                run.packages = {name: {"gev-penalised margins": ["revision 1"]} for name in run.methods}
        if manifest.format == 2:
            return manifest.changed(partial_code=list(manifest.code))
        if manifest.format > 2:
            return manifest
        revisions = {name: [1] for name in manifest.methods if not is_own_method(name)}
        return manifest.changed(revisions=revisions, unstamped=store.shards(FITS))

    def scan(self, columns: Sequence[str], verify: bool = False) -> Iterator[pa.Table]:
        """These columns of each shard, once it is `checked`."""
        for shard, _ in self.checked(columns, verify):
            yield shard.rows.select(list(columns))

    def stamp_fault(self, shard: Shard) -> str | None:
        if shard.stamp is not None:
            reason = mismatch(shard.stamp, self._stamp, self.manifest.dropping)
        else:
            reason = None if shard.name in self._old_rows else "it has no stamp"
        return f"is from another study, as {reason}" if reason else None

    def indices(self, rows: pa.Table) -> Indices:
        return np.ravel_multi_index(self.locate(rows), self.shape)

    def finish_dropping(self) -> None:
        """Delete the rows of the methods that the stored manifest lists as dropped."""
        manifest = self.manifest
        if manifest.dropping:
            self._keep_only(self._without_dropped, self.store.scan(FITS, None, self.shards))
            manifest.dropping, manifest.unstamped = [], sorted({*manifest.unstamped} & {*self.shards})
            self.write_manifest()

    def drop_failed_of(self, methods: Sequence[str]) -> None:
        def others(rows: pa.Table) -> pa.Table:
            is_theirs = pc.is_in(rows["method"], pa.array(methods, pa.string()))
            return rows.filter(pc.invert(pc.and_(is_theirs, pc.equal(rows["status"], FAILED))))

        self._keep_only(others, (shard for shard, _ in self.checked()))

    def _without_dropped(self, rows: pa.Table) -> pa.Table:
        if not self.manifest.dropping:
            return rows
        return rows.filter(pc.invert(pc.is_in(rows["method"], pa.array(self.manifest.dropping))))

    def _stored_columns(self, columns: Sequence[str]) -> Sequence[str]:
        # Format 1 did not record validity, which then follows from the estimates.
        return [*columns, "pickands"] if "valid" in columns and self._old_rows else columns

    def _current_rows(self, shard: Shard, columns: Sequence[str]) -> pa.Table:
        self._require_columns(shard, {*KEY, "status", "ise", "pickands"} & {*self._stored_columns(columns)})
        return conform(self._without_dropped(shard.rows), pa.schema(map(self.schema.field, columns)))

    def _with_fewer_rows(self, shard: Shard, rows: pa.Table) -> Shard:
        stamp = None if shard.stamp is None else narrowed(shard.stamp, rows)
        return replace(shard, rows=rows, stamp=stamp)

    def locate(self, rows: pa.Table) -> tuple[NDArray[np.integer], ...]:
        """Where rows belong in this folder's arrays."""
        codes = (pc.index_in(rows[name], known).to_numpy() for name, known in self._known.items())
        return rows["replicate"].to_numpy(), *codes

    def numbers(self, columns: Sequence[str]) -> dict[str, Array]:
        """Numeric columns, with NaN where there is no value."""
        numbers = {name: np.full(self.shape, np.nan) for name in columns}
        for rows in self.scan([*KEY, *columns]):
            place = self.locate(rows)
            for name in columns:
                numbers[name][place] = rows[name].cast(pa.float64(), safe=False).to_numpy()
        return numbers

    def wanted(self, runs: Sequence[StudyRun] | None = None, in_parts: bool = False) -> NDArray[np.bool_]:
        """The rows that some runs, by default all of them, asked for. If `in_parts`, only their own parts."""
        wanted = np.zeros(self.shape, dtype=bool)
        for run in runs or self.manifest.runs:
            methods = np.isin(self.labels["method"], run.methods)
            margins = np.isin(self.labels["margins"], run.margins)
            scenarios = slice(run.scenarios) if run.only is None else run.only
            asked = np.outer(methods, margins)
            if in_parts and run.part:
                asked = asked & (self._parts(run)[: run.replicates, scenarios] == run.part[0])
            wanted[: run.replicates, scenarios] |= asked
        return wanted & applicable(self.manifest.scenarios, self.manifest.methods, self.manifest.margins)

    def _parts(self, run: StudyRun) -> Indices:
        """The part that each sample belongs to. This rule is part of the format.

        Each scenario deals its replicates to the parts in turn. The scenarios start at evenly spaced parts,
        in the order of their names. A stopping rule needs all of a scenario's rows, so they stay together.
        """
        assert run.part
        count, names = run.part[1], self.labels["scenario"]
        asked = sorted(run.only or range(run.scenarios), key=names.__getitem__)
        starts = np.zeros(len(names), dtype=int)
        starts[asked] = np.arange(len(asked)) * count // len(asked)
        turns = np.arange(self.shape[0]) * (run.target_error is None)
        return (np.add.outer(turns, starts) % count + 1)[:, :, None, None]

    def completion(self, statuses: NDArray[np.int8]) -> Completion:
        splits: dict[int, list[StudyRun]] = {}
        for run in self.manifest.runs:
            if run.part:
                splits.setdefault(run.part[1], []).append(run)
        sentences = []
        for count, runs in splits.items():
            lacking = (self.wanted(runs) & (statuses == MISSING)).any(axis=(2, 3), keepdims=True)
            if len(parts := np.unique(self._parts(runs[-1])[lacking])):
                spans = np.split(parts, np.flatnonzero(np.diff(parts) > 1) + 1)
                listed = ",".join(
                    f"{span[0]}-{span[-1]}" if len(span) > 1 else f"{span[0]}" for span in spans
                )
                sentences.append(f"Of the {count} parts, these are missing here or unfinished: {listed}.")
        return Completion(int((statuses != MISSING).sum()), int(self.wanted().sum()), " ".join(sentences))


@dataclass(frozen=True)
class _AllBut:
    """A choice of columns: every one but these."""

    names: frozenset[str]

    def __contains__(self, name: object) -> bool:
        return name not in self.names


def settle(store: Store, manifest: StudyManifest) -> None:
    """Give every shard the same columns, since pandas, DuckDB and Spark all take them from the first file.

    What a method returns is known only once it has run, so a few early shards may need rewriting.
    The caller holds `store.writing()`.
    """
    folder = StudyFolder(store, manifest)
    shards, factors = folder.shards, folder.factors
    may_add_outcomes = any(is_own_method(name) or is_procedure(name) for name in manifest.methods)
    if not (factors or manifest.columns or may_add_outcomes or set(manifest.metrics) - _USUAL):
        return
    found, filled = {}, []
    for shard in store.scan(FITS, _AllBut(_USUAL - {"replicate"}), shards):
        rows = shard.rows.drop_columns("replicate")
        found[shard.name] = list(rows.schema)
        outcomes = (each for each in rows.schema if each.name not in factors)
        filled.append(
            {each.name: kind_of(each.type) for each in outcomes if rows[each.name].null_count < len(rows)}
        )
    if (columns := dict(sorted(widened(*filled).items()))) != manifest.columns:
        manifest.columns = columns
        folder.write_manifest()
    schema = StudyFolder(store, manifest, shards).schema
    added = list(schema)[len(SCHEMA) :]
    for shard in store.scan(FITS, None, [name for name in shards if found[name] != added]):
        store.commit(replace(shard, rows=conform(shard.rows, schema)))

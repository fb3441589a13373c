"""One batch of a study: whether its rows can stand beside a folder's, which are missing, and its record."""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc.execution.storage.job_folder import MISSING
from sbevc.execution.storage.store import Store, StoreError
from sbevc.execution.work import FAILED, STATUSES
from sbevc.study.design.study_methods import is_own_method, revision
from sbevc.study.folder.editing import rebuild
from sbevc.study.folder.manifest import (
    StudyManifest,
    StudyRun,
    conflicts,
    empty_manifest,
    extend,
    forget,
    warn_of_new_versions,
    warn_of_revisions,
)
from sbevc.study.folder.shards import FITS, Tally, widened
from sbevc.study.folder.study_folder import StudyFolder, settle
from sbevc.study.user_code.live_functions import DEFINITION
from sbevc.study.user_code.own_code import USED, changed_parts, is_import_path, untagged


@dataclass(frozen=True)
class Redo:
    """Which stored rows a run replaces."""

    methods: Sequence[str] = ()
    """Every row of these."""
    failed: bool = False
    """The failed rows of the run's other methods."""


@dataclass
class Batch:
    """A study is one batch, unless it has a target_error."""

    folder: StudyFolder
    """As it will be recorded."""
    missing: NDArray[np.bool_]
    """The rows to compute."""
    total: int
    """How many rows were asked for."""
    tally: Tally
    """Of the whole run."""
    amended: StudyManifest | None
    """What to record even if there is nothing to fit, such as new labels."""
    _started: float | None = None

    @property
    def run(self) -> StudyRun:
        return self.folder.manifest.runs[-1]

    def begin(self) -> None:
        """Record the run, and delete the rows that it replaces."""
        folder, manifest = self.folder, self.folder.manifest
        folder.write_manifest()
        is_redo = bool(manifest.dropping)
        folder.finish_dropping()
        if self.run.redo_failed:
            folder.drop_failed_of(list(self.run.redo_failed))
        if is_redo:
            settle(folder.store, manifest)  # the new rows may have other outcomes than those deleted
        folder.store.create(FITS)
        self._started = time.monotonic()

    def take_in(self, tally: Tally) -> None:
        """Record what a new shard has shown."""
        self.tally.add(tally)
        manifest = self.folder.manifest
        columns, new = widened(manifest.columns, tally.outcomes), tally.packages - self.tally.packages
        self.tally.packages |= new
        for method, package, version in sorted(new):
            self.run.packages.setdefault(method, {}).setdefault(package, []).append(version)
        if new or columns != manifest.columns:
            manifest.columns = columns
            self.folder.write_manifest()
            for message in manifest.mixed_versions({method for method, _, _ in new}):
                warnings.warn(message, stacklevel=2)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """However the batch ends, record its time. If it ends well, give all shards the same columns."""
        store, manifest = self.folder.store, self.folder.manifest
        try:
            yield
        except BaseException:
            store.stop_retrying()
            raise
        finally:
            if self._started is not None:
                self.run.seconds = round(time.monotonic() - self._started, 1)
                with suppress(StoreError):  # the rows matter, and their timing does not
                    self.folder.write_manifest()
        if self._started is None:
            manifest = manifest.changed(runs=manifest.runs[:-1])
            if self.amended:
                StudyFolder(store, self.amended).write_manifest()
        settle(store, manifest)


def plan(store: Store, asked: StudyManifest, redo: Redo, tally: Tally) -> Batch:
    recorded, shards = StudyFolder.claim(store), store.shards(FITS)
    if recorded is None:
        recorded = rebuild(store, asked, shards) if shards else empty_manifest(asked)
    if recorded.dropping:
        StudyFolder(store, recorded, shards).finish_dropping()
        shards = store.shards(FITS)
    asked = _with_recorded_truths(asked, recorded)
    redone = [name for name in redo.methods if name in recorded.methods]
    kept = forget(recorded, redone)
    changes = _code_changes(kept, asked)
    _require_same_study(StudyFolder(store, kept, shards), asked, changes)
    # Stored rows are stamped with the recorded parts of unchanged code, so those stay.
    code = {
        name: new if name in changes else new | kept.code.get(name, {}) for name, new in asked.code.items()
    }
    manifest = extend(kept, asked.changed(code=code))
    manifest.methods = {name: manifest.methods[name] for name in recorded.methods | manifest.methods}
    folder, methods = StudyFolder(store, manifest, shards), list(manifest.methods)
    # Stamps are checked against the recorded code, so that an edit is not reported as a foreign shard.
    statuses = StudyFolder(store, manifest.changed(code=recorded.code), shards).statuses()
    present = _methods_with(statuses != MISSING, methods)
    _warn_of_unrecorded_code(kept, asked, present, store.location)
    warn_of_revisions(
        recorded,
        [name for name in asked.methods if name in present],
        "add --redo METHOD to fit all its rows afresh, or a tag, as in METHOD@new, to compare the two",
    )
    failed = (statuses == STATUSES.index(FAILED)) & np.isin(methods, list(asked.methods))[:, None]
    if redo.failed:
        counts = zip(methods, failed.sum(axis=(0, 1, 3)).tolist(), strict=True)
        manifest.runs[-1].redo_failed = {name: count for name, count in counts if count}
        statuses[failed] = MISSING
    elif failed.any():
        _warn_of_longer_limit(int(failed.sum()), recorded.runs[-1].timeout, asked.runs[-1].timeout)
    wanted = folder.wanted(manifest.runs[-1:], in_parts=True)
    if replaced := list(asked.methods) if redo.failed else redone:  # that reaches the rows of earlier runs
        wanted |= folder.wanted(in_parts=True) & np.isin(methods, replaced)[:, None]
    missing = wanted & (statuses == MISSING)
    for name in _methods_with(missing, methods):
        if number := revision(name):
            earlier = manifest.revisions.get(name, []) if name in present else []
            manifest.revisions = manifest.revisions | {name: sorted({*earlier, number})}
    if missing.any():
        warn_of_new_versions(manifest)
    tally.succeeded.update(
        _methods_with((statuses != MISSING) & (statuses != STATUSES.index(FAILED)), methods)
    )
    amended = recorded.changed(labels=manifest.labels) if manifest.labels != recorded.labels else None
    if not (shards or wanted.any()):  # a part may have no rows, and its folder must still merge
        manifest.runs[-1].seconds = 0
        amended = manifest
    tally.asked.update(_methods_with(wanted, methods))
    return Batch(folder, missing, int(np.count_nonzero(wanted)), tally, amended)


def _methods_with(rows: NDArray[np.bool_], methods: Sequence[str]) -> list[str]:
    return [name for place, name in enumerate(methods) if rows[:, :, place].any()]


def _with_recorded_truths(asked: StudyManifest, recorded: StudyManifest) -> StudyManifest:
    """Another machine or release may tabulate a user's unchanged function to other last digits."""
    known = {each.name: each.truth for each in recorded.scenarios if each.code}
    return asked.changed(
        scenarios=tuple(
            replace(each, truth=known[each.name])
            if each.code and each.name in known and each.truth.agrees(known[each.name])
            else each
            for each in asked.scenarios
        )
    )


def _code_changes(recorded: StudyManifest, asked: StudyManifest) -> dict[str, str]:
    """What has changed of each method and metric."""
    changes = {
        name: changed_parts(recorded.code[name], asked.code.get(name, {}), name in recorded.partial_code)
        for name in [*asked.methods, *asked.metrics]
        if name in recorded.code
    }
    return {name: parts for name, parts in changes.items() if parts}


def _require_same_study(folder: StudyFolder, asked: StudyManifest, changes: dict[str, str]) -> None:
    """Name at once all that keeps the new rows from standing beside the folder's, and one remedy for it."""
    recorded, found = folder.manifest, conflicts(folder.manifest, asked)
    stale = {
        name for name, options in asked.methods.items() if recorded.methods.get(name, options) != options
    }
    if changes and recorded.methods:
        present = _methods_with(folder.statuses() != MISSING, list(recorded.methods))
        for name, parts in changes.items():
            if name in present:
                found.append(f"{parts} changed since {name} wrote its rows")
                stale.add(name)
            elif name in asked.metrics and present:
                found.append(f"{parts} changed since the metric {name} scored the rows")
                stale.update(present)
    if not found:
        return
    if conflicts(recorded, asked.changed(methods={})):
        remedy = "Choose another folder, or undo the difference."
    else:
        names = [name for name in recorded.methods if name in stale]
        remedy = (
            f"Old and new rows must not mix. Add {' '.join(f'--redo {name}' for name in names)} to replace "
            f"the old ones (in Python, redo={names}), or choose another folder."
        )
        if changes.keys().isdisjoint(asked.metrics):
            is_in_memory = is_own_method(names[0]) and not is_import_path(names[0])
            way = "another name" if is_in_memory else f"a tag, as in {untagged(names[0])}@new"
            remedy += f" To keep both, give the new version {way}."
        if any(DEFINITION in asked.code.get(name, ()) for name in changes):
            remedy += (
                " If you meant no change, you can keep the rows: undo any edit, restart Python, and repeat "
                "only the steps that came before the first run. Some objects change merely by being called."
            )
    heading = f"{folder.store.location} holds a different study, {recorded.name!r}:"
    raise InputError("\n  ".join([heading, *found]) + f"\n{remedy}")


def _warn_of_unrecorded_code(
    recorded: StudyManifest, asked: StudyManifest, present: Sequence[str], location: str
) -> None:
    for name in (name for name in present if name in asked.code):
        if files := sorted(asked.code[name].keys() - recorded.code.get(name, {}).keys() - {USED}):
            warnings.warn(
                f"{location} does not record the code in {', '.join(files)} that made its rows of {name}: if "
                f"that has changed, run again with --redo {name}",
                stacklevel=2,
            )


def _warn_of_longer_limit(failed: int, before: float | None, now: float | None) -> None:
    if before is not None and (now is None or now > before):
        warnings.warn(
            f"{failed} fits have failed, and the last run had a time limit of {before:g} s. A longer limit "
            "does not fit them again: add --redo-failed (in Python, redo_failed=True)",
            stacklevel=2,
        )

"""One batch of a study: from the rows that a folder lacks to their shards."""

import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sbevc.data.checks import Progress
from sbevc.execution.code import Code
from sbevc.execution.dispatch import Status, dispatch
from sbevc.execution.engines import Engine
from sbevc.execution.job_folder import MISSING
from sbevc.execution.retries import StoreError
from sbevc.execution.store import Store
from sbevc.execution.tasks import Order
from sbevc.execution.work import FAILED, STATUSES
from sbevc.study import study_manifest
from sbevc.study.design.schema import Spec
from sbevc.study.design.study_methods import revision
from sbevc.study.fit_shards import FITS, SCHEMA, FitShards, Tally, widened
from sbevc.study.folder_editing import rebuild
from sbevc.study.study_folder import StudyFolder, settle
from sbevc.study.study_manifest import StudyManifest, empty_manifest, extend, forget
from sbevc.study.study_work import Fits


def plan(
    store: Store, asked: StudyManifest, redo: Sequence[str]
) -> tuple[StudyFolder, NDArray[np.bool_], int, Tally]:
    """What a run has left to do, once it is sure that its rows belong in the folder.

    Returns the folder as it will be recorded, which rows to compute, how many were asked for, and which
    methods have succeeded so far.
    """
    recorded, shards = StudyFolder.claim(store), store.shards(FITS)
    if recorded is None:
        recorded = rebuild(store, asked, shards) if shards else empty_manifest(asked)
    if recorded.dropping:
        StudyFolder(store, recorded, shards).finish_dropping()
        shards = store.shards(FITS)
    asked = _with_recorded_truths(asked, recorded)
    redone = [name for name in redo if name in recorded.methods]
    manifest = extend(forget(recorded, redone), asked, store.location)
    manifest.methods = {name: manifest.methods[name] for name in recorded.methods | manifest.methods}
    folder = StudyFolder(store, manifest, shards)
    # Stamps are checked against the recorded code, so that an edit is not reported as a foreign shard.
    statuses = StudyFolder(store, manifest.changed(code=recorded.code), shards).statuses()
    methods = list(manifest.methods)
    present = [name for i, name in enumerate(methods) if statuses[:, :, i].max() != MISSING]
    study_manifest.require_same_code(recorded, asked, present, store.location)
    study_manifest.warn_of_revisions(
        recorded,
        [name for name in asked.methods if name in present],
        "add --redo METHOD to fit all its rows afresh, or a tag, as in METHOD@new, to compare the two",
    )
    missing = folder.wanted(manifest.runs[-1:])
    if redone:  # that means all the rows that a method had
        missing |= folder.wanted() & np.isin(methods, redone)[:, None]
    total = int(np.count_nonzero(missing))
    missing &= statuses == MISSING
    for i, name in enumerate(methods):
        if missing[:, :, i].any() and (number := revision(name)):
            earlier = manifest.revisions.get(name, []) if name in present else []
            manifest.revisions = manifest.revisions | {name: sorted({*earlier, number})}
    if missing.any():
        study_manifest.warn_of_new_versions(manifest)
    succeeded = [
        name
        for i, name in enumerate(methods)
        if any((statuses[:, :, i] == code).any() for code, kind in enumerate(STATUSES) if kind != FAILED)
    ]
    return folder, missing, total, Tally(set(succeeded))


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


@dataclass(frozen=True)
class Batches:
    """A study is one batch, unless it has a target_error."""

    spec: Spec
    store: Store
    engine: Engine
    code: Code
    status: Status
    tally: Tally

    def fill(self, asked: StudyManifest, redo: Sequence[str], progress: Progress, before: int) -> StudyFolder:
        """Do the fits that are `asked` for and missing. Progress counts on from `before`."""
        store, engine = self.store, self.engine
        folder, missing, total, known = plan(store, asked, redo)
        self.tally.add(known)
        manifest, done = folder.manifest, total - int(np.count_nonzero(missing))
        progress(before + done, before + total)
        if asked.replicates == self.spec.replicates:
            engine.start()
        if done < total:
            folder.write_manifest()
            folder.finish_dropping()
            if redo:
                settle(store, manifest)  # the new rows may have other outcomes than those deleted
            store.create(FITS)
            order = _order(folder, self.spec, self.code)
            with _timed(folder):
                for receipt in dispatch(order, missing, engine, store, self.status):
                    self.tally.add(receipt.tally)
                    columns = widened(manifest.columns, receipt.tally.outcomes)
                    if columns != manifest.columns:
                        manifest.columns = columns
                        folder.write_manifest()
                    done += receipt.rows
                    progress(before + done, before + total)
                manifest.runs[-1].workers = engine.slots  # a cluster's size is known only now
        else:
            manifest = manifest.changed(runs=manifest.runs[:-1])
        settle(store, manifest)
        return StudyFolder(store, manifest)


def _order(folder: StudyFolder, spec: Spec, code: Code) -> Order:
    manifest = folder.manifest
    fits = Fits(
        manifest.seed,
        tuple(manifest.metrics),
        manifest.scenarios,
        tuple(manifest.methods.items()),
        tuple(manifest.margins),
        tuple(spec.methods),
        manifest.level,
        frozenset(name.lower() for name in [*SCHEMA.names, *folder.factors]),
    )
    today = {name: [number] for name in spec.methods if (number := revision(name))}
    stamp = study_manifest.stamp_of(manifest.changed(revisions=today))
    return Order(
        fits, FitShards(folder.factors, manifest.columns, stamp, uuid.uuid4().hex), code, spec.timeout
    )


@contextmanager
def _timed(folder: StudyFolder) -> Iterator[None]:
    started = time.monotonic()
    try:
        yield
    except BaseException:
        folder.store.stop_retrying()
        raise
    finally:
        folder.manifest.runs[-1].seconds = round(time.monotonic() - started, 1)
        with suppress(StoreError):  # the rows matter, and their timing does not
            folder.write_manifest()

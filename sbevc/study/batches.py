"""One batch of a study: from the rows that a folder lacks to their shards."""

import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from sbevc.data.checks import Progress
from sbevc.execution.code import Snapshot
from sbevc.execution.dispatch import Status, fill
from sbevc.execution.engines import Engine
from sbevc.execution.storage.retries import StoreError
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order
from sbevc.study import study_manifest
from sbevc.study.design.schema import Spec
from sbevc.study.design.study_methods import revision
from sbevc.study.fit_shards import FITS, SCHEMA, FitShards, Tally, widened
from sbevc.study.run_plan import Redo, plan
from sbevc.study.study_folder import StudyFolder, settle
from sbevc.study.study_manifest import StudyManifest
from sbevc.study.study_work import Fits


@dataclass(frozen=True)
class Batches:
    """A study is one batch, unless it has a target_error."""

    spec: Spec
    store: Store
    engine: Engine
    code: Snapshot | None
    status: Status
    tally: Tally

    def fill(self, asked: StudyManifest, redo: Redo, progress: Progress, before: int) -> StudyFolder:
        """Do the fits that are `asked` for and missing. Progress counts on from `before`."""
        store, engine = self.store, self.engine
        planned = plan(store, asked, redo)
        folder, manifest = planned.folder, planned.folder.manifest
        self.tally.succeeded |= planned.succeeded
        timing = ExitStack()

        def begin() -> Order:
            folder.write_manifest()
            folder.finish_dropping()
            if manifest.runs[-1].redo_failed:
                folder.drop_failed_of(list(manifest.runs[-1].redo_failed))
            if redo.methods:
                settle(store, manifest)  # the new rows may have other outcomes than those deleted
            store.create(FITS)
            timing.enter_context(_timed(folder))
            return _order(folder, self.spec, self.code)

        def take_in(tally: Tally) -> None:
            self.tally.add(tally)
            manifest.runs[-1].workers = engine.slots  # a cluster's size is known only once it is working
            if (columns := widened(manifest.columns, tally.outcomes)) != manifest.columns:
                manifest.columns = columns
                folder.write_manifest()

        with timing:
            fill(
                store,
                engine,
                planned.missing,
                begin,
                total=before + planned.total,
                progress=progress,
                status=self.status,
                on_shard=take_in,
            )
        if not planned.missing.any():
            manifest = manifest.changed(runs=manifest.runs[:-1])
            if planned.amended:
                StudyFolder(store, planned.amended).write_manifest()
        settle(store, manifest)
        return StudyFolder(store, manifest)


def _order(folder: StudyFolder, spec: Spec, code: Snapshot | None) -> Order:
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
        spec.own,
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

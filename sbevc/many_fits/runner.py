"""Fits the pairs that a folder lacks: request, tasks, engine, store."""

import json
import uuid
import warnings
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc.data.checks import Progress
from sbevc.data.diagnostic import Diagnostic
from sbevc.estimators import get_method
from sbevc.execution.dispatch import Status, fill
from sbevc.execution.engines import Engine
from sbevc.execution.storage.job_folder import JobFolder
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order
from sbevc.many_fits.folder import FitsManifest, FitsRun, PairShards
from sbevc.many_fits.row import PairWork

# A task's rows are Python objects until it ends, and locally they are the driver's.
MOST_ROWS = 5000


@dataclass(frozen=True)
class FitsRequest(ABC):
    """What was asked for, checked against the input.

    `file` names the input, and `settings` are the options that shape a row besides those of the model.
    `diagnostics` are those of the input, which are given once and not with every pair.
    """

    file: str
    work: PairWork
    settings: dict[str, Any]
    diagnostics: tuple[Diagnostic, ...]

    folder_type: ClassVar[type[JobFolder[Any]]]

    @property
    def options(self) -> dict[str, Any]:
        """As the manifest records them. The model's are the keywords of `fit` or `fit_tail`."""
        given = self.work.options.keywords() | self.settings
        return json.loads(json.dumps({name: each for name, each in given.items() if not _is_off(name, each)}))

    @abstractmethod
    def manifest(self, run: FitsRun) -> FitsManifest:
        """That of a folder which has only this run."""

    @abstractmethod
    def plan(self, folder: Any, redo_failed: bool) -> tuple[NDArray[np.bool_], int]:
        """Which of the work's indices are still to do, and how many rows are wanted in all."""

    def staged(
        self, missing: NDArray[np.bool_], engine: Engine, store: Store, status: Status
    ) -> AbstractContextManager[PairWork]:
        """The work for the `missing` rows, with anything that must first be made for it and then removed."""
        return nullcontext(self.work)


def run(
    request: FitsRequest,
    store: Store,
    engine: Engine,
    *,
    timeout: float | None = None,
    redo_failed: bool = False,
    progress: Progress = lambda done, total: None,
    status: Status = lambda text: None,
) -> Any:
    """Fit the pairs that the folder lacks, and return it. The caller holds `store.writing()`."""
    folder_type = request.folder_type
    asked = request.manifest(
        FitsRun(
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            sbevc=version("sbevc"),
            revision=get_method(request.work.options.method).revision,
            engine=engine.name,
            timeout=timeout,
        )
    )
    recorded = folder_type.claim(store)
    if recorded and (found := asked.differences(recorded.stamp)):
        other = folder_type(store, recorded)
        if other.has_successes():
            raise InputError(
                f"{store.location} holds the {other.table} of {recorded.file} from a different run "
                f"({'; '.join(found)}): choose another folder, or undo the difference"
            )
        other.clear()  # no fit is lost, so the new run may have the folder
        recorded = None
    manifest = asked.model_copy(update={"runs": [*recorded.runs, *asked.runs]}) if recorded else asked
    folder = folder_type(store, manifest)
    if redo_failed:
        folder.drop_failed()
    missing, total = request.plan(folder, redo_failed)
    failures: list[str] = []

    def begin() -> Order:
        _warn_of_revisions(manifest)
        folder.write_manifest()
        store.create(folder.table)
        stamp = manifest.stamp | {"revision": manifest.runs[-1].revision}
        output = PairShards(folder.table, folder.schema, request.work, stamp, uuid.uuid4().hex[:16])
        work = staging.enter_context(request.staged(missing, engine, store, status))
        return Order(work, output, timeout=timeout, most_rows=MOST_ROWS)

    def warn_of_first(failure: str | None) -> None:
        if failure and not failures:
            failures.append(failure)
            warnings.warn(failure, stacklevel=2)

    with ExitStack() as staging:
        fill(
            store,
            engine,
            missing,
            begin,
            total=total,
            progress=progress,
            status=status,
            on_shard=warn_of_first,
        )
    if recorded is None and not missing.any():  # a lost manifest is rebuilt even if no row is missing
        folder.write_manifest()
    return folder_type(store, manifest if recorded is None or missing.any() else recorded)


def _is_off(name: str, value: object) -> bool:
    return value is None or value is False or (name, value) == ("dependence", "auto")


def _warn_of_revisions(manifest: FitsManifest) -> None:
    first, last = manifest.runs[0], manifest.runs[-1]
    # A release may change the margins or the tests, of which the method's revision says nothing.
    if (first.revision, first.sbevc.split(".")[:2]) != (last.revision, last.sbevc.split(".")[:2]):
        warnings.warn(
            f"this folder was begun with sbevc {first.sbevc}, whose results may differ from this one's: use "
            "another folder to fit and test every pair alike",
            stacklevel=3,
        )

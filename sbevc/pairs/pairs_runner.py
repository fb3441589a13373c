"""Fits the pairs that a folder lacks: request, tasks, engine, store."""

import json
import uuid
import warnings
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import PurePath

import numpy as np

from sbevc.data.checks import Progress
from sbevc.estimators import get_method
from sbevc.execution.dispatch import Status, dispatch
from sbevc.execution.engines import Engine
from sbevc.execution.job_folder import MISSING
from sbevc.execution.store import Store
from sbevc.execution.tasks import Order
from sbevc.pairs.pairs_folder import PAIRS, PairsFolder, PairShards, PairsManifest, PairsRun, differences
from sbevc.pairs.request import Request
from sbevc.pairs.task import PairFits

# A task's rows are Python objects until it ends, and locally they are the driver's.
MOST_ROWS = 5000


def run(
    request: Request,
    store: Store,
    engine: Engine,
    *,
    timeout: float | None = None,
    redo_failed: bool = False,
    progress: Progress = lambda done, total: None,
    status: Status = lambda text: None,
) -> PairsFolder:
    """Fit the pairs that the folder lacks, and return it. The caller holds `store.writing()`."""
    network, asked = request.network, _manifest(request, engine.name, timeout)
    recorded = PairsFolder.claim(store)
    if (
        recorded
        and differences(recorded.stamp, asked.stamp)
        and not PairsFolder(store, recorded).has_successes()
    ):
        PairsFolder(store, recorded).drop_failed()  # nothing is lost, so the new run may have the folder
        recorded = None
    folder = PairsFolder(store, _extended(recorded, asked, store.location))
    wanted = network.within(request.max_distance)
    if not wanted.any():
        raise ValueError(
            f"no two stations are within {request.max_distance:g} km; raise --max-distance, or check the "
            "units of the coordinates"
        )
    if redo_failed:
        folder.drop_failed()
        wanted = network.within(folder.manifest.max_distance)
    total = int(np.count_nonzero(wanted))
    missing = wanted & (folder.statuses() == MISSING)
    done = total - int(np.count_nonzero(missing))
    progress(done, total)
    engine.start()
    if done == total and recorded is not None:
        return PairsFolder(store, recorded)
    _warn_of_revisions(folder.manifest)
    folder.write_manifest()
    store.create(PAIRS)
    stamp = folder.manifest.stamp | {"revision": folder.manifest.runs[-1].revision}
    output = PairShards(folder.schema, network.places, stamp, uuid.uuid4().hex[:16])
    order, told = Order(PairFits(network, request.options), output, timeout=timeout), False
    for receipt in dispatch(order, missing, engine, store, status, MOST_ROWS):
        if receipt.tally and not told:
            told = True
            warnings.warn(receipt.tally, stacklevel=2)
        done += receipt.rows
        progress(done, total)
    return PairsFolder(store, folder.manifest)


def _manifest(request: Request, engine: str, timeout: float | None) -> PairsManifest:
    network, given = request.network, request.model | request.blocks
    options = {name: value for name, value in given.items() if not _is_off(name, value)}
    run = PairsRun(
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        sbevc=version("sbevc"),
        revision=get_method(request.model["method"]).revision,
        engine=engine,
        max_distance=None if request.max_distance == np.inf else request.max_distance,
        timeout=timeout,
    )
    return PairsManifest(
        file=PurePath(request.file).name,
        data=network.fingerprint(),
        coordinates=None if network.places is None else network.places.fingerprint(),
        options=json.loads(json.dumps(options)),
        stations=list(network.names),
        runs=[run],
    )


def _is_off(name: str, value: object) -> bool:
    return value is None or value is False or (name, value) == ("dependence", "auto")


def _extended(recorded: PairsManifest | None, asked: PairsManifest, location: str) -> PairsManifest:
    if recorded is None:
        return asked
    if found := differences(recorded.stamp, asked.stamp):
        raise ValueError(
            f"{location} holds the pairs of {recorded.file} from a different run ({'; '.join(found)}): "
            "choose another folder, or undo the difference"
        )
    return asked.model_copy(update={"runs": [*recorded.runs, *asked.runs]})


def _warn_of_revisions(manifest: PairsManifest) -> None:
    first, last = manifest.runs[0], manifest.runs[-1]
    if first.revision != last.revision:
        warnings.warn(
            f"this folder was begun with sbevc {first.sbevc}, in which {manifest.options['method']} "
            "gave other results: use another folder to fit every pair alike",
            stacklevel=3,
        )

"""Dropping a method, merging folders and rebuilding a manifest. Each may be killed and run again."""

import uuid
import warnings
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from sbevc._errors import InputError
from sbevc.execution.storage.job_folder import MISSING
from sbevc.execution.storage.locations import Location
from sbevc.execution.storage.store import Store, shard_path
from sbevc.study.design.spec_values import require_known
from sbevc.study.design.study_methods import is_member
from sbevc.study.folder.manifest import (
    StudyManifest,
    StudyRun,
    combine,
    differences,
    empty_manifest,
    forget,
    stamp_of,
)
from sbevc.study.folder.shards import FITS, KEY, shard_of
from sbevc.study.folder.study_folder import MANIFEST, StudyFolder, settle
from sbevc.study.user_code.own_code import changed_parts

UNKNOWN = "unknown"


def drop(location: Location, method: str) -> StudyFolder:
    StudyFolder.open(location)  # before a lock creates the folder
    store = Store(location)
    with store.writing():
        folder = StudyFolder.open(store)
        manifest = folder.manifest
        named = [name for name in manifest.methods if is_member(name, method, manifest.methods)]
        if named or not any(is_member(name, method, manifest.dropping) for name in manifest.dropping):
            if not named:
                require_known("method", method, manifest.methods)
            if len(manifest.methods) == len(named):
                raise InputError(f"{method} is this study's only method: use --redo, or delete the folder")
            runs = [
                run.model_copy(update={"methods": rest})
                for run in manifest.runs
                if (rest := [name for name in run.methods if name not in named])
            ]
            manifest = forget(manifest, named).changed(runs=runs)
            folder = StudyFolder(store, manifest, folder.shards)
            folder.write_manifest()  # from here on, no reader counts its rows
        folder.finish_dropping()
        settle(store, manifest)
        return StudyFolder(store, manifest, folder.shards)


def merge(locations: Sequence[Location], out: Location) -> StudyFolder:
    stores = list(map(Store, locations))
    begun = [each for each in stores if each.read_bytes(MANIFEST) is not None or each.shards(FITS)]
    sources = list(map(StudyFolder.open, begun))
    if not any(run.part for source in sources for run in source.manifest.runs):
        sources = list(map(StudyFolder.open, stores))  # only a part may be absent, and it is then named
    for source in sources:
        source.statuses()  # refuses damage before anything is written
    _combined(empty_manifest(sources[0].manifest), sources)
    store = Store(out)
    with store.writing():
        recorded, shards = StudyFolder.claim(store), store.shards(FITS)
        if recorded is None and shards:
            raise InputError(
                f"{store.url(FITS)} has results, but {MANIFEST} is missing: choose another folder"
            )
        if recorded is not None:
            StudyFolder(store, recorded, shards).finish_dropping()
        manifest = _combined(recorded or empty_manifest(sources[0].manifest), sources)
        folder = StudyFolder(store, manifest)
        missing = folder.statuses() == MISSING
        folder.write_manifest()
        store.create(FITS)
        for source in sources:
            stamp, salt = stamp_of(source.manifest), uuid.uuid4().hex
            for shard, _ in source.checked():
                place = folder.locate(shard.rows)
                if len(rows := shard.rows.filter(pa.array(missing[place]))):
                    store.commit(shard_of(rows, shard.stamp or stamp, salt))
                missing[place] = False
        settle(store, manifest)
    for name, numbers in manifest.revisions.items():
        if len(numbers) > 1:
            warnings.warn(f"the rows of {name} come from revisions {numbers}: consider --redo", stacklevel=2)
    for message in manifest.mixed_versions(manifest.methods):
        warnings.warn(message, stacklevel=2)
    for name in manifest.code:
        if any(name in each.manifest.methods and name not in each.manifest.code for each in sources):
            warnings.warn(f"a folder does not record the code that made its rows of {name}", stacklevel=2)
    return StudyFolder.open(out)


def _combined(manifest: StudyManifest, sources: list[StudyFolder]) -> StudyManifest:
    for source in sources:
        other = source.manifest
        found, code = differences(manifest, other), {}
        partial = sorted({*manifest.partial_code, *other.partial_code})
        for name, fingerprint in other.code.items():
            known = manifest.code.get(name, fingerprint)
            if parts := changed_parts(known, fingerprint, name in partial):
                found.append(f"code of {name}: {parts} differs")
            code[name] = fingerprint | known
        if found:
            raise InputError(
                f"{source.store.location} does not fit the folders before it:\n  "
                + "\n  ".join(found)
                + "\nLeave it out, or drop the method that differs."
            )
        manifest = combine(manifest, other.changed(code=code)).changed(partial_code=partial)
    runs = {run.model_dump_json(): run for run in manifest.runs}  # merging twice adds nothing
    return manifest.changed(runs=list(runs.values()))


def rebuild(store: Store, asked: StudyManifest, shards: list[str]) -> StudyManifest:
    """Record a lost manifest again: its scenarios from the spec, and the rest from the shards."""
    found: dict[str, dict[str, Any]] = {"methods": {}, "revisions": {}, "code": {}}
    reach: dict[tuple[str, str], tuple[int, set[str]]] = {}
    for shard in store.scan(FITS, KEY, shards):
        if shard.stamp is None or not found.keys() <= shard.stamp.keys():
            raise InputError(
                f"{MANIFEST} is missing, and {store.url(shard_path(FITS, shard.name))} does not say what "
                f"made it: restore {MANIFEST}, or choose another folder"
            )
        found["methods"] = shard.stamp["methods"] | found["methods"]
        for name, fingerprint in shard.stamp["code"].items():
            found["code"][name] = fingerprint | found["code"].get(name, {})
        for name, numbers in shard.stamp["revisions"].items():
            found["revisions"][name] = sorted({*found["revisions"].get(name, ()), *numbers})
        groups = shard.rows.group_by(["method", "margins"], use_threads=False)
        for row in groups.aggregate([("replicate", "max"), ("scenario", "distinct")]).to_pylist():
            pair = row["method"], row["margins"]
            last, scenarios = reach.get(pair, (0, set()))
            reach[pair] = max(last, row["replicate_max"]), scenarios | {*row["scenario_distinct"]}
    unknown = {"started": UNKNOWN, "engine": UNKNOWN, "workers": 0, "machine": UNKNOWN, "versions": {}}
    runs = []
    for (method, margins), (last, names) in reach.items():
        only = [i for i, scenario in enumerate(asked.scenarios) if scenario.name in names]
        asking = {"replicates": last + 1, "methods": [method], "margins": [margins], "only": only}
        runs.append(StudyRun.model_validate({"scenarios": len(asked.scenarios), **asking, **unknown}))
    manifest = asked.changed(
        **found,
        replicates=max(run.replicates for run in runs),
        margins=list(dict.fromkeys(margins for _, margins in reach)),
        runs=runs,
    )
    try:
        folder = StudyFolder(store, manifest, shards)
        folder.statuses()
    except InputError as error:
        raise InputError(
            f"{MANIFEST} is missing, and cannot be rebuilt unless the spec and --seed are those that made "
            f"the rows. {error}"
        ) from None
    folder.write_manifest()
    warnings.warn(
        f"{store.url(MANIFEST)} was missing, and is rebuilt from the spec and the rows", stacklevel=2
    )
    return manifest

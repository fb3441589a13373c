"""What made a study's rows: the resolved spec, each run that added to them, and the code that ran."""

import hashlib
import json
import platform
import warnings
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

from pydantic import BaseModel, Field, PositiveInt

from sbevc.execution.engines import Engine
from sbevc.execution.engines.local import available_cores
from sbevc.execution.work import Stamp
from sbevc.study.design.case import LEVEL
from sbevc.study.design.scenario import Scenario
from sbevc.study.design.schema import FORMAT, Design, Options, Spec
from sbevc.study.design.study_methods import revision
from sbevc.study.folder.shards import Columns, widened
from sbevc.study.user_code.own_code import Fingerprint, changed_parts

PACKAGES = ("sbevc", "numpy", "scipy", "autograd", "numba", "pyarrow", "pyspark", "rpy2")
# The format in which shards and their stamps last changed.
STAMP_FORMAT = 2

Part = tuple[PositiveInt, PositiveInt]


class StudyRun(BaseModel):
    """One command that had work to do. It asked for the folder's first `scenarios` scenarios."""

    scenarios: int = Field(ge=1)
    only: list[int] | None = None
    """Which of those it asked for, if a merge has put others among them."""
    replicates: int = Field(ge=1)
    methods: list[str]
    margins: list[str]
    part: Part | None = None
    """K and N, if it fitted only part K of N of what it asked for."""
    started: str
    seconds: float | None = None
    """Wall time. None while the run is going, or if it was killed."""
    timeout: float | None = None
    target_error: float | None = None
    redo_failed: dict[str, int] = Field(default_factory=dict)
    """How many failed fits of each method it deleted, to fit them again."""
    engine: str
    workers: int
    machine: str
    versions: dict[str, str]
    """The driver's."""
    packages: dict[str, dict[str, list[str]]] = Field(default_factory=dict)
    """For each method, the versions of each package that its workers loaded."""


class StudyManifest(Design):
    """study.json. Its scenarios, methods, margins and replicates cover every run."""

    methods: Options
    """Each method's options."""
    revisions: dict[str, list[int]] = Field(default_factory=dict)
    """For each built-in method, the revisions of it that made its rows."""
    code: dict[str, Fingerprint] = Field(default_factory=dict)
    """The fingerprint of each of the user's methods and metrics."""
    partial_code: list[str] = Field(default_factory=list)
    """Those that were recorded in format 2, which could miss a file."""
    columns: Columns = Field(default_factory=dict)
    """The type of each outcome that methods and metrics have added to the rows."""
    unstamped: list[str] = Field(default_factory=list)
    """The shards that the folder had in format 1."""
    dropping: list[str] = Field(default_factory=list)
    """Methods whose rows no longer count, but may not all be deleted yet."""
    runs: list[StudyRun] = Field(min_length=1)

    def changed(self, **fields: Any) -> "StudyManifest":
        return self.model_copy(update=fields)

    def packages(self) -> dict[tuple[str, str], list[str]]:
        """For a method and a package, the versions that made the method's rows, oldest first."""
        found: dict[tuple[str, str], list[str]] = {}
        for method, loaded in (item for run in self.runs for item in run.packages.items()):
            for package, versions in loaded.items():
                found[method, package] = list(dict.fromkeys(found.get((method, package), []) + versions))
        return found

    def mixed_versions(self, methods: Collection[str]) -> list[str]:
        """A sentence for each of these methods whose rows come from several versions of a package."""
        mixed: dict[str, list[str]] = {}
        for (method, package), versions in self.packages().items():
            if method in methods and len(versions) > 1:
                mixed.setdefault(method, []).append(f"{package} {' and '.join(versions)}")
        return [
            f"this folder's rows of {method} come from different versions: {'; '.join(packages)}. To fit "
            f"them all under one, run with --redo {method}"
            for method, packages in mixed.items()
        ]


def empty_manifest(design: Design) -> StudyManifest:
    shared = {name: getattr(design, name) for name in Design.model_fields}
    return StudyManifest.model_construct(**shared, methods={}, runs=[]).changed(format=FORMAT, scenarios=())


def new_run(spec: Spec, replicates: int, scenarios: list[int], part: Part | None, engine: Engine) -> StudyRun:
    return StudyRun(
        scenarios=len(spec.scenarios),
        only=scenarios if len(scenarios) < len(spec.scenarios) else None,
        replicates=replicates,
        methods=spec.methods,
        margins=spec.margins,
        part=part,
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        timeout=spec.timeout,
        target_error=spec.target_error,
        engine=engine.name,
        workers=engine.slots,
        machine=f"{platform.system()} {platform.machine()}, {available_cores()} cores",
        versions=_versions(),
    )


def manifest_of_spec(spec: Spec, run: StudyRun, code: dict[str, Fingerprint]) -> StudyManifest:
    asked = {"scenarios": spec.scenarios, "methods": spec.method_options, "replicates": run.replicates}
    return empty_manifest(spec).changed(**asked, code=code, runs=[run])


def differences(there: StudyManifest, here: StudyManifest) -> list[str]:
    """Why the rows of two studies cannot stand side by side."""
    settings: dict[str, tuple[Any, Any]] = {
        "seed": (there.seed, here.seed),
        "metrics": (there.metrics, here.metrics),
        "level": (there.level, here.level),
    }
    for name, options in here.methods.items():
        settings[f"options of {name}"] = there.methods.get(name, options), options
    known = {scenario.name: scenario for scenario in there.scenarios}
    for scenario in here.scenarios:
        if known.get(scenario.name, scenario) != scenario:
            settings[f"scenario {scenario.name}"] = _shown(known[scenario.name]), _shown(scenario)
    found = [f"{what}: {old} there, {new} here" for what, (old, new) in settings.items() if old != new]
    for first, second in (there, here), (here, there):
        if outcomes := {name.lower() for name in first.columns}:
            factors = {name.lower() for scenario in second.scenarios for name in scenario.factors()}
            for name in sorted(outcomes & factors):
                found.append(f"the column {name}: an outcome in one, a factor in the other")
    return found


def _shown(scenario: Scenario) -> Any:
    if not scenario.code:
        return scenario.as_table()
    digest = hashlib.sha256(repr(scenario.as_table()).encode()).hexdigest()[:8]
    return f"{scenario.description}, with values of {', '.join(scenario.code)} that hash to {digest}"


def combine(first: StudyManifest, second: StudyManifest) -> StudyManifest:
    """A manifest that covers both, which must have no `differences`."""
    scenarios = tuple(dict.fromkeys(first.scenarios + second.scenarios))
    place = {scenario: index for index, scenario in enumerate(scenarios)}
    runs = []
    for run in second.runs:
        asked = sorted(place[second.scenarios[index]] for index in run.only or range(run.scenarios))
        only = asked if len(asked) <= asked[-1] else None
        runs.append(run.model_copy(update={"scenarios": asked[-1] + 1, "only": only}))
    return first.changed(
        scenarios=scenarios,
        replicates=max(first.replicates, second.replicates),
        methods=first.methods | second.methods,
        margins=list(dict.fromkeys(first.margins + second.margins)),
        revisions=first.revisions
        | {name: sorted({*first.revisions.get(name, ()), *made}) for name, made in second.revisions.items()},
        code=first.code | second.code,
        labels=second.labels | first.labels,
        columns=widened(first.columns, second.columns),
        runs=[*first.runs, *runs],
    )


def conflicts(recorded: StudyManifest, asked: StudyManifest) -> list[str]:
    """Why a folder cannot take the rows of a spec, whatever their code."""
    found, wanted = differences(recorded, asked), set(asked.scenarios)
    if dropped := [scenario for scenario in recorded.scenarios if scenario not in wanted]:
        more = f" and {len(dropped) - 1} more" if len(dropped) > 1 else ""
        meaning = f" ({dropped[0].truth})" if dropped[0].label else ""
        found.append(f"scenarios: {dropped[0].name}{meaning}{more} there, but not here")
    return found


def extend(recorded: StudyManifest, asked: StudyManifest) -> StudyManifest:
    """The manifest once a spec has been asked for, which must have no `conflicts` with it."""
    return combine(recorded, asked).changed(
        name=asked.name,
        description=asked.description,
        labels=_without(asked.methods, recorded.labels) | asked.labels,
        partial_code=[name for name in recorded.partial_code if name not in asked.code],
    )


def forget(manifest: StudyManifest, methods: list[str]) -> StudyManifest:
    """Mark these methods' rows for deletion. The recorded runs go on asking for them."""
    kept = {key: _without(methods, getattr(manifest, key)) for key in ("methods", "revisions", "code")}
    runs = [run.model_copy(update={"packages": _without(methods, run.packages)}) for run in manifest.runs]
    return manifest.changed(**kept, runs=runs, dropping=sorted({*manifest.dropping, *methods}))


def _without(names: Collection[str], table: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name not in names}


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        for distribution in metadata.distributions(name=package):
            versions.setdefault(package, distribution.version)
    return versions


def stamp_of(manifest: StudyManifest) -> Stamp:
    """All that the rows of a folder depend on."""
    return {
        "format": STAMP_FORMAT,
        "seed": manifest.seed,
        "metrics": manifest.metrics,
        **({} if manifest.level == LEVEL else {"level": manifest.level}),
        "scenarios": {scenario.name: _digest(scenario.as_table()) for scenario in manifest.scenarios},
        "methods": manifest.methods,
        "revisions": manifest.revisions,
        "code": manifest.code,
    }


def _digest(table: dict[str, object]) -> str:
    # A table can be large: a user's own truth is stored point by point.
    return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()[:16]


def mismatch(stamp: Stamp, expected: Stamp, ignored: Collection[str]) -> str | None:
    """How a shard's stamp departs from its folder's, leaving out the `ignored` methods."""
    try:
        for key in ("format", "seed", "metrics", "level"):
            found, wanted = (({"level": LEVEL} | each)[key] for each in (stamp, expected))
            if found != wanted:
                return f"its {key} is {found}, not {wanted}"
        for key, what in {"scenarios": "scenario", "methods": "method"}.items():
            for name, value in stamp[key].items():
                if name not in ignored and expected[key].get(name) != value:
                    return f"its {what} {name} is not this study's"
        for name, found in stamp["code"].items():
            known = expected["code"].get(name)
            if name not in ignored and (known is None or changed_parts(known, found, partial=True)):
                return f"its code for {name} is not this study's"
        for name, numbers in stamp["revisions"].items():
            if name not in ignored and not set(numbers) <= set(expected["revisions"].get(name, ())):
                return f"it has another revision of {name}"
    except (KeyError, TypeError, AttributeError):
        return "its stamp is not a study's"
    return None


def warn_of_revisions(manifest: StudyManifest, methods: Iterable[str], consequence: str) -> None:
    for name in methods:
        if older := [number for number in manifest.revisions.get(name, ()) if number != revision(name)]:
            warnings.warn(
                f"this folder has rows from revision {older[0]} of {name}, and this sbevc has revision "
                f"{revision(name)}, which gives other results: {consequence.replace('METHOD', name)}",
                stacklevel=3,
            )


def warn_of_new_versions(manifest: StudyManifest) -> None:
    if len(manifest.runs) < 2:
        return
    before, now = manifest.runs[-2].versions, manifest.runs[-1].versions
    names = [name for name in ("sbevc", "numpy", "scipy") if name in before and before[name] != now.get(name)]
    if changes := [f"{name} {before[name]} (now {now.get(name)})" for name in names]:
        warnings.warn(
            f"this folder was last written with {', '.join(changes)}: new rows may differ from what that "
            "run would have given",
            stacklevel=4,
        )

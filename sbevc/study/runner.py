"""Runs a study: checks its spec and code, then fills its folder batch by batch until it is precise enough."""

import math
import os
import uuid
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.checks import Progress
from sbevc.execution.code import Snapshot
from sbevc.execution.dispatch import Status, fill
from sbevc.execution.engines import Engine, open_engine
from sbevc.execution.storage.job_folder import Indices
from sbevc.execution.storage.locations import Location
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order
from sbevc.study.analysis.notebook_display import ProgressBar
from sbevc.study.design.metrics import COVERED, REJECTED, column_of
from sbevc.study.design.schema import Spec
from sbevc.study.design.spec import Functions, Study, plain, read_spec
from sbevc.study.design.study_methods import applicable, is_member, is_own_method, require_method, revision
from sbevc.study.folder.batch import Batch, Redo, plan
from sbevc.study.folder.manifest import manifest_of_spec, new_run, stamp_of
from sbevc.study.folder.shards import NUMERIC, SCHEMA, StudyShards, Tally
from sbevc.study.folder.study_folder import StudyFolder
from sbevc.study.inspection import Findings, Inspection
from sbevc.study.user_code.own_code import is_import_path, source_of
from sbevc.study.work import Fits

Function = Callable[..., Any]

# Each batch multiplies the replicates by this. More needs fewer batches, and overshoots the target further.
GROWTH = 1.5


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: Location,
    *,
    engine: str = "local",
    master: str | None = None,
    workers: int | None = None,
    replicates: int | None = None,
    methods: Sequence[str | Function | Mapping[str, Function]] | Mapping[str, Function] | None = None,
    margins: Sequence[str] | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
    redo: Sequence[str | Function] | None = None,
    redo_failed: bool = False,
    with_files: Sequence[str | os.PathLike[str]] | None = None,
    executor_writes: bool = False,
    executor_wait: float = 600,
) -> None:
    """Run a simulation study into a folder, doing only the fits that the folder lacks.

    A fit that raises, crashes or runs out of time becomes a "failed" row, and the run goes on. Each method's
    first error is issued as a warning. Read the results with `load` or `summarise`.

    Parameters
    ----------
    study : str, path-like or dict
        A TOML spec, the name of a built-in study such as "demo" or "rmise", or a dict with the keys of a
        spec. A dict may hold NumPy numbers and arrays, and functions as methods, metrics and families.
    out : str or path-like
        The results folder or an ``s3://`` URI: a new one, or one to resume or extend.
    engine : {"local", "spark"}, default "local"
        Processes on this machine, or Spark.
    master : str, optional
        The Spark master, such as "local[4]" or "spark://HOST:PORT", or a Spark Connect server,
        "sc://HOST:PORT". For "spark" only.
    workers : int, optional
        The number of tasks to run at once. By default, one for each core.
    replicates : int, optional
        Samples per scenario, in place of the spec's number.
    methods : sequence, optional
        In place of the spec's. Each is a name such as "cfg", your own function, or the import path of one,
        "module:function" or "file.R:function". A function's rows carry its name, or the one that you give
        it as in ``{"mine": function}``.
    margins : sequence of str, optional
        In place of the spec's: fit each sample as drawn ("uniform"), its "ranks", or through margins fitted
        to it ("gev", "gumbel", "gev-penalised" or "spline"). Daily records take "gpd" or "gpd-mle".
    seed : int, optional
        In place of the spec's. A folder with results refuses any seed but its own.
    progress : callable, optional
        Called as ``progress(done, total)``, counting fits, before the first and after each saved batch.
        By default a notebook shows a progress bar, and a script shows nothing.
    timeout : float, optional
        In place of the spec's: the seconds after which a fit is stopped. By default there is no limit.
    redo : sequence, optional
        Methods whose rows are deleted and fitted again, as after a change to their code or options.
    redo_failed : bool, default False
        Delete the failed rows of this run's methods and fit them again, as after raising `timeout`. The
        folder and its report record how many there were.
    with_files : sequence of str or path-like, optional
        The Python and R files whose functions the spec may name as truths, methods and metrics.
    executor_writes : bool, default False
        Let Spark's executors write the rows. All of them must reach `out`.
    executor_wait : float, default 600
        The seconds after which to give up if Spark has no executor.

    Examples
    --------
    >>> import tempfile
    >>> import sbevc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sbevc.study.run("demo", folder, methods=["cfg"], replicates=2, workers=1)
    ...     len(sbevc.study.load(folder))  # 4 scenarios, 2 replicates
    8
    """
    bar = ProgressBar()
    outcome = execute(
        study,
        out,
        engine=engine,
        progress=progress or bar,
        status=bar.status,
        replicates=replicates,
        methods=methods,
        margins=margins,
        seed=seed,
        timeout=timeout,
        redo=redo,
        redo_failed=redo_failed,
        with_files=with_files,
        master=master,
        workers=plain(workers),
        executor_writes=executor_writes,
        executor_wait=executor_wait,
    )
    if outcome.complaint:
        warnings.warn(outcome.complaint, stacklevel=2)


@dataclass(frozen=True)
class RunReport:
    size: int
    """How many rows the folder has room for."""
    complaint: str | None
    """Names the methods that never succeeded."""


def execute(
    study: Study, out: Location, *, progress: Progress, status: Status = lambda text: None, **options: Any
) -> RunReport:
    """`run`, for a caller who shows what it is waiting for, and reports methods that always fail."""
    spec, redo = _read_request(study, options)
    part = options.pop("part", None)
    with open_engine(options.pop("engine", "local"), **options) as engine:
        store = Store(out)
        spec, code = inspect_code(spec, engine)
        replicates = spec.replicates
        going: Indices = np.arange(len(spec.scenarios))
        cells = applicable(spec.scenarios, spec.method_options, spec.margins).sum(axis=(1, 2))
        tally = Tally()
        finished = 0  # the rows of the scenarios that have reached their target
        with store.writing():
            while len(going):
                run = new_run(spec, replicates, going.tolist(), part, engine)
                batch = plan(store, manifest_of_spec(spec, run, code.fingerprints), redo, tally)
                total = finished + batch.total
                with batch.recording():
                    fill(
                        store,
                        engine,
                        batch.missing,
                        partial(_begin, batch, spec, code.snapshot),
                        total=total,
                        progress=progress,
                        status=status,
                        on_shard=batch.take_in,
                    )
                    batch.run.workers = engine.slots  # a cluster's size is known only now
                going = _imprecise(batch.folder, spec, replicates, going)
                finished = total - replicates * int(cells[going].sum())
                redo, part = Redo(), None  # later batches only go on with the first one's scenarios
                replicates = min(math.ceil(GROWTH * replicates), spec.max_replicates)
    tally.warn_of_mirrors()
    return RunReport(math.prod(batch.folder.shape), tally.complaint(spec.methods))


def _read_request(study: Study, options: dict[str, Any]) -> tuple[Spec, Redo]:
    """Takes from `options` all but the engine's."""
    overrides = {name: options.pop(name, None) for name in ("replicates", "seed", "timeout")}
    overrides |= {name: _listed(options.pop(name, None)) for name in ("methods", "margins")}
    files, functions = options.pop("with_files", None) or [], Functions()
    files = [files] if isinstance(files, str | os.PathLike) else files
    spec = read_spec(study, files, functions, **overrides)
    given = functions.methods(_listed(options.pop("redo", None)) or [])
    redo = [name for names in given for name in _listed(names)]
    if not set(redo) <= set(spec.methods):
        spec = read_spec(study, files, functions, **overrides | {"methods": [*spec.methods, *redo]})
        redo = [name for name in spec.methods if any(is_member(name, each, spec.methods) for each in redo)]
    for name in spec.methods:
        require_method(name)
    return spec, Redo(redo, options.pop("redo_failed", False))


def _listed(names: Any) -> Any:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    if names is None or callable(names) or isinstance(names, Mapping):
        return names
    return list(names)


def inspect_code(spec: Spec, engine: Engine) -> tuple[Spec, Findings]:
    """Have a fresh worker load the user's code, of which this process may hold an older version.

    The spec is returned with its truths tabulated.
    """
    methods = {name: options for name, options in spec.method_options.items() if is_own_method(name)}
    sources = {source_of(name) for name in methods if is_import_path(name)}
    with_options = tuple(name for name in spec.options if is_import_path(name) and source_of(name) in sources)
    metrics = tuple(filter(is_import_path, spec.metrics))
    scenarios = tuple(each for each in spec.scenarios if each.code and spec.own.has_truths)
    if not (methods or metrics or scenarios):
        return spec, Findings()
    inspection = Inspection(spec.own, methods, with_options, metrics, scenarios)
    findings = engine.run_once(inspection, spec.own.new_snapshot())
    if findings.faults:
        error = InputError("\n".join(findings.faults))
        error.add_note("In the worker that loaded the code:\n" + next(iter(findings.faults.values())))
        raise error
    tabulated = {each.name: each for each in findings.scenarios}
    scenarios = tuple(tabulated.get(each.name, each) for each in spec.scenarios)
    return spec.model_copy(update={"scenarios": scenarios}), findings


def _begin(batch: Batch, spec: Spec, code: Snapshot | None) -> Order:
    batch.begin()
    folder, manifest = batch.folder, batch.folder.manifest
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
    stamp = stamp_of(manifest.changed(revisions=today))
    shards = StudyShards(folder.factors, manifest.columns, stamp, uuid.uuid4().hex)
    return Order(fits, shards, code, spec.timeout)


def _imprecise(folder: StudyFolder, spec: Spec, replicates: int, going: Indices) -> Indices:
    """Which of the scenarios that are `going` need another batch to reach the spec's target_error."""
    if spec.target_error is None:
        return going[:0]
    errors = _errors(StudyFolder(folder.store, folder.manifest), spec, replicates)[going]
    going = going[errors > spec.target_error]
    if len(going) and replicates >= spec.max_replicates:
        warnings.warn(
            f"{len(going)} scenarios, such as {spec.scenarios[going[0]].name}, have not reached "
            f"target_error in {replicates} replicates; the largest error is {errors.max():.2g}. "
            "Raise max_replicates to go on",
            stacklevel=3,
        )
        return going[:0]
    return going


def _errors(folder: StudyFolder, spec: Spec, replicates: int) -> Array:
    """The largest Monte Carlo error in each of the spec's scenarios, over its methods and margins.

    Only the first `replicates` count, so a run that resumes decides as the first one did.
    """
    numeric = [name for name, kind in folder.manifest.columns.items() if kind in NUMERIC]
    rates = [name for name in numeric if name.endswith((COVERED, REJECTED))]
    others = [name for name in map(column_of, spec.metrics) if name in numeric and name not in rates]
    asked = {
        "scenario": [each.name for each in spec.scenarios],
        "method": spec.methods,
        "margins": spec.margins,
    }
    indices = (pc.index_in(pa.array(names), pa.array(folder.labels[key])) for key, names in asked.items())
    places = np.ix_(range(replicates), *(each.to_numpy() for each in indices))

    def read(name: str) -> Array:
        return folder.numbers([name])[name][places]

    worst = _relative(read("ise")) / 2  # the RMISE is a square root, which halves a relative error
    without_curve = np.isnan(worst)
    for name in others:
        worst = np.where(without_curve, np.fmax(worst, _relative(read(name))), worst)
    for name in rates:
        worst = np.fmax(worst, _of_rate(read(name)))
    return np.nan_to_num(worst, nan=0, posinf=np.inf).max(axis=(1, 2))


def _relative(values: Array) -> Array:
    """The mean's standard error over its size: NaN with no values, and infinite with one."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(values, axis=0) / count
        spread = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (count - 1) / count)
        return np.select([count == 0, count == 1, spread == 0], [np.nan, np.inf, 0], spread / np.abs(mean))


def _of_rate(values: Array) -> Array:
    """A rate's absolute error, since the rate may be 0.

    Two successes and two failures are added, so that a run of equal outcomes does not pass for certainty.
    """
    count = np.count_nonzero(~np.isnan(values), axis=0)
    rate = (np.nansum(values, axis=0) + 2) / (count + 4)
    return np.sqrt(rate * (1 - rate) / np.where(count, count, np.nan))

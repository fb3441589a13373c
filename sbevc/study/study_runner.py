"""Runs a study: checks its spec and code, then runs batches until it is precise enough."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbevc.data.checks import Progress
from sbevc.execution.dispatch import Status
from sbevc.execution.engines import Engine, open_engine
from sbevc.execution.storage.locations import Location
from sbevc.execution.storage.store import Store
from sbevc.study import target_error
from sbevc.study.analysis.notebook_display import ProgressBar
from sbevc.study.batches import Batches
from sbevc.study.code_inspection import Findings, Inspection
from sbevc.study.design.own_code import is_import_path, source_of
from sbevc.study.design.python_spec import Functions, plain
from sbevc.study.design.schema import Spec
from sbevc.study.design.spec import Study, read_spec
from sbevc.study.design.study_methods import applicable, is_member, is_own_method, require_method
from sbevc.study.fit_shards import Tally
from sbevc.study.run_plan import Redo
from sbevc.study.study_manifest import manifest_of_spec, new_run

Function = Callable[..., Any]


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
    study: Study,
    out: Location,
    *,
    engine: str,
    progress: Progress,
    status: Status = lambda text: None,
    **options: Any,
) -> RunReport:
    """`run`, for a caller who shows what it is waiting for, and reports methods that always fail."""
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
    redo_failed = options.pop("redo_failed", False)
    with open_engine(engine, **options) as opened:
        return run_spec(spec, Store(out), opened, progress, status, redo, redo_failed)


def _listed(names: Any) -> Any:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    if names is None or callable(names) or isinstance(names, Mapping):
        return names
    return list(names)


def _inspect(spec: Spec, engine: Engine) -> Findings:
    """Have a fresh worker load the user's code, of which this process may hold an older version."""
    methods = {name: spec.options.get(name, {}) for name in spec.methods if is_own_method(name)}
    sources = {source_of(name) for name in methods if is_import_path(name)}
    with_options = tuple(name for name in spec.options if is_import_path(name) and source_of(name) in sources)
    metrics = tuple(filter(is_import_path, spec.metrics))
    scenarios = tuple(each for each in spec.scenarios if each.code and spec.own.has_truths)
    if not (methods or metrics or scenarios):
        return Findings()
    inspection = Inspection(spec.own, methods, with_options, metrics, scenarios)
    findings = engine.run_once(inspection, spec.own.new_snapshot())
    findings.require_sound()
    return findings


def run_spec(
    spec: Spec,
    store: Store,
    engine: Engine,
    progress: Progress,
    status: Status = lambda text: None,
    redo: Sequence[str] = (),
    redo_failed: bool = False,
) -> RunReport:
    findings = _inspect(spec, engine)
    tabulated = {each.name: each for each in findings.scenarios}
    scenarios = tuple(tabulated.get(each.name, each) for each in spec.scenarios)
    spec = spec.model_copy(update={"scenarios": scenarios})
    batches = Batches(spec, store, engine, findings.snapshot, status, Tally())
    replaced = Redo(redo, redo_failed)
    replicates, going = spec.replicates, np.arange(len(spec.scenarios))
    finished = 0  # the rows of the scenarios that have reached their target
    with store.writing():
        while True:
            only = going.tolist() if len(going) < len(spec.scenarios) else None
            run = new_run(spec, engine.name, engine.slots).model_copy(
                update={"replicates": replicates, "only": only}
            )
            asked = manifest_of_spec(spec, run, findings.fingerprints).changed(replicates=replicates)
            folder = batches.fill(asked, replaced, progress, finished)
            if spec.target_error is None:
                break
            errors = target_error.errors(folder, spec, replicates)[going]
            cells = applicable(spec.scenarios, asked.methods, spec.margins)
            finished += replicates * int(cells[going[errors <= spec.target_error]].sum())
            going = going[errors > spec.target_error]
            if not len(going):
                break
            if replicates >= spec.max_replicates:
                warnings.warn(
                    f"{len(going)} scenarios, such as {spec.scenarios[going[0]].name}, have not reached "
                    f"target_error in {replicates} replicates; the largest error is {errors.max():.2g}. "
                    "Raise max_replicates to go on",
                    stacklevel=2,
                )
                break
            replicates, replaced = target_error.next_batch(replicates, spec), Redo()
    batches.tally.warn_of_mirrors()
    return RunReport(math.prod(folder.shape), batches.tally.complaint(spec.methods))

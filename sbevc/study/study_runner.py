"""Runs a study: checks its spec and code, then runs batches until it is precise enough."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbevc.data.checks import Progress
from sbevc.execution.code import Code
from sbevc.execution.dispatch import Status
from sbevc.execution.engines import Engine, open_engine
from sbevc.execution.locations import Location
from sbevc.execution.store import Store
from sbevc.study import target_error
from sbevc.study.batches import Batches
from sbevc.study.design.metrics import require_metric
from sbevc.study.design.own_code import fingerprint, function_fingerprint, is_import_path
from sbevc.study.design.schema import Spec
from sbevc.study.design.spec import read_spec
from sbevc.study.design.study_methods import applicable, is_member, require_functions, require_method
from sbevc.study.fit_shards import Tally
from sbevc.study.study_manifest import manifest_of_spec, new_run


def run(
    study: str | os.PathLike[str],
    out: Location,
    *,
    engine: str = "local",
    master: str | None = None,
    workers: int | None = None,
    replicates: int | None = None,
    methods: Sequence[str] | None = None,
    margins: Sequence[str] | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
    redo: Sequence[str] | None = None,
    with_files: Sequence[str | os.PathLike[str]] | None = None,
    executor_writes: bool = False,
    executor_wait: float = 600,
) -> None:
    """Run a simulation study into a folder, doing only the fits that the folder lacks.

    A fit that raises, crashes or runs out of time becomes a "failed" row, and the run goes on. Each method's
    first error is issued as a warning. Read the results with `load` or `summarise`.

    Parameters
    ----------
    study : str or path-like
        A TOML spec, or the name of a built-in study, such as "demo" or "rmise". docs/studies.md lists them.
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
    methods : sequence of str, optional
        In place of the spec's. Each is a name such as "cfg", or the import path of your own estimator,
        "module:function" or "file.R:function".
    margins : sequence of str, optional
        In place of the spec's: fit each sample as drawn ("uniform"), its "ranks", or through margins fitted
        to it ("gev", "gumbel", "gev-penalised" or "spline"). Daily records take "gpd" or "gpd-mle".
    seed : int, optional
        In place of the spec's. A folder with results refuses any seed but its own.
    progress : callable, optional
        Called as ``progress(done, total)``, counting fits, before the first and after each saved batch.
    timeout : float, optional
        In place of the spec's: the seconds after which a fit is stopped. By default there is no limit.
    redo : sequence of str, optional
        Methods whose rows are deleted and fitted again, as after a change to their code or options.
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
    outcome = execute(
        study,
        out,
        engine=engine,
        progress=progress or (lambda done, total: None),
        replicates=replicates,
        methods=methods,
        margins=margins,
        seed=seed,
        timeout=timeout,
        redo=redo,
        with_files=with_files,
        master=master,
        workers=workers,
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
    study: str | os.PathLike[str],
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
    redo = [name for names in _listed(options.pop("redo", None)) or () for name in _listed(names) or ()]
    files = options.pop("with_files", None) or []
    overrides["with_files"] = [files] if isinstance(files, str | os.PathLike) else files
    spec = read_spec(study, **overrides)
    if not set(redo) <= set(spec.methods):
        spec = read_spec(study, **overrides | {"methods": [*spec.methods, *redo]})
        redo = [name for name in spec.methods if any(is_member(name, each, spec.methods) for each in redo)]
    for name in spec.methods:
        require_method(name, spec.options.get(name, {}))
    require_functions(spec.options, spec.methods)
    for name in spec.metrics:
        require_metric(name)
    with open_engine(engine, **options) as opened:
        return run_spec(spec, Store(out), opened, progress, status, redo)


def _listed(names: Sequence[str] | None) -> list[str] | None:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return None if names is None else list(names)


def run_spec(
    spec: Spec,
    store: Store,
    engine: Engine,
    progress: Progress,
    status: Status = lambda text: None,
    redo: Sequence[str] = (),
) -> RunReport:
    code = Code()
    fingerprints = {name: fingerprint(name, code) for name in spec.methods if is_import_path(name)}
    fingerprints |= {name: function_fingerprint(name, code) for name in spec.metrics if is_import_path(name)}
    batches = Batches(spec, store, engine, code, status, Tally())
    replicates, going = spec.replicates, np.arange(len(spec.scenarios))
    finished = 0  # the rows of the scenarios that have reached their target
    with store.writing():
        while True:
            only = going.tolist() if len(going) < len(spec.scenarios) else None
            run = new_run(spec, engine.name, engine.slots).model_copy(
                update={"replicates": replicates, "only": only}
            )
            asked = manifest_of_spec(spec, run, fingerprints).changed(replicates=replicates)
            folder = batches.fill(asked, redo, progress, finished)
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
            replicates, redo = target_error.next_batch(replicates, spec), ()
    batches.tally.warn_of_mirrors()
    return RunReport(math.prod(folder.shape), batches.tally.complaint(spec.methods))

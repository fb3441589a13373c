"""A study's rows in Python: all of them as a table, their summary, or one of them run again."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import Copula, ExtremeValueCopula
from sbevc.execution.code import Guard
from sbevc.execution.storage.locations import Location
from sbevc.study.analysis.notebook_display import displayed
from sbevc.study.analysis.study_summary import analyse
from sbevc.study.design.case import Case
from sbevc.study.design.method_result import Curve, Value, interpret
from sbevc.study.design.spec_values import require_known
from sbevc.study.design.study_methods import Estimator, is_own_method, load_estimator, repeatable, seed_of
from sbevc.study.folder.manifest import warn_of_revisions
from sbevc.study.folder.shards import KEY
from sbevc.study.folder.study_folder import StudyFolder
from sbevc.study.user_code.own_code import OwnCode, Permission, is_import_path, untagged


def load(folder: Location, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Read the rows that a study has so far.

    Parameters
    ----------
    folder : str or path-like
        The study's results folder, or its ``s3://`` URI.
    columns : sequence of str, optional
        The columns to read, by default all; docs/formats.md lists them. `pickands` is most of the
        rows' size, so name the others to leave it out.

    Returns
    -------
    pandas.DataFrame
        One row per fit, ordered by scenario, replicate, method and margins.

    Examples
    --------
    >>> import tempfile
    >>> import sbevc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sbevc.study.run("demo", folder, methods=["cfg"], replicates=1, workers=1)
    ...     rows = sbevc.study.load(folder, ["scenario", "status", "ise"])
    >>> rows["status"].tolist()
    ['ok', 'ok', 'ok', 'ok']
    """
    opened = StudyFolder.open(folder)
    if columns is None:
        columns = opened.schema.names
    names = [columns] if isinstance(columns, str) else list(columns)
    for name in names:
        require_known("column", name, opened.schema.names)
    needed = list(dict.fromkeys([*KEY, *names]))
    rows = pa.concat_tables([opened.schema.empty_table().select(needed), *opened.scan(needed, verify=True)])
    replicate, scenario, method, margins = opened.locate(rows)
    order = np.lexsort((margins, method, replicate, scenario))
    return rows.select(names).to_pandas().take(order).reset_index(drop=True)


def summarise(folder: Location, *, baseline: str | None = None) -> pd.DataFrame:
    """Summarise the errors of a finished or partial study, with their Monte Carlo standard errors.

    Failed fits are counted, and left out of the error measures.

    Parameters
    ----------
    folder : str or path-like
        The study's results folder, or its ``s3://`` URI.
    baseline : str, optional
        The method that ratios and Wilcoxon tests compare with. By default, the first that the study has
        of "cfg", "cobs", "cobs-r" and "sbevc-paper", or else its first method.

    Returns
    -------
    pandas.DataFrame
        One row per scenario, method and margins. A column ending in "_se" is the standard error of its
        namesake. docs/formats.md lists the columns. A notebook displays the main ones.

    Examples
    --------
    >>> import tempfile
    >>> import sbevc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sbevc.study.run("demo", folder, methods=["cfg"], replicates=3, workers=1)
    ...     summary = sbevc.study.summarise(folder)
    >>> print(summary["fits"].tolist(), summary["rmise"].max() < 0.05)
    [3, 3, 3, 3] True
    """
    summary = analyse(folder, baseline)
    return displayed(summary.cells, summary.labels, summary.outcomes)


@dataclass(frozen=True, eq=False)
class Replay:
    """One row of a study, drawn and fitted again by `replay`.

    Attributes
    ----------
    sample : ndarray of shape (n, 2)
        What the method was given: true uniforms, ranks, or probabilities under fitted margins.
    truth : ExtremeValueCopula
        The copula that the sample was drawn from.
    fit : Copula, object or None
        The estimate, or None if the method raised or gives no A. If your own estimator returned a
        function A(t), it is an object whose `pickands(t)` calls that function on an array.
    converged : bool
        Whether the method converged. False if it raised.
    error : Exception or None
        What the method raised, with its traceback.
    values : dict
        The other values that the method returned, by name.
    """

    sample: Array
    truth: ExtremeValueCopula
    fit: Copula | Curve | None
    converged: bool
    error: Exception | None
    values: dict[str, Value] = field(default_factory=dict)


def replay(
    folder: Location, row: Mapping[str, Any] | pd.Series, *, estimator: Estimator | str | None = None
) -> Replay:
    """Draw the sample of one row of a study and fit it again, in this process.

    Parameters
    ----------
    folder : str or path-like
        The study's results folder, or its ``s3://`` URI.
    row : pandas.Series or mapping
        A row of `load`, or any mapping with its "scenario", "replicate", "method" and "margins".
    estimator : callable or str, optional
        A function of the (n, 2) sample and the method's options, to run in place of the row's method, or
        its import path, "file.R:function" or "module:function". A folder never makes sbevc run code, so a
        row of your own method needs it.

    Returns
    -------
    Replay
        The `sample`, `truth`, `fit` and `converged`. If the method raises, `error` holds the exception.
    """
    opened = StudyFolder.open(folder)
    manifest = opened.manifest
    replicate, name, method, margins = _key(row, opened)
    if estimator is None and is_own_method(method):
        spelt = repr(untagged(method)) if is_import_path(method) else untagged(method)
        raise InputError(f"{method} is not part of sbevc. If you trust it, pass it as estimator={spelt}")
    scenario = manifest.scenarios[opened.labels["scenario"].index(name)]
    case = Case(scenario, manifest.seed, replicate, margins, manifest.level)
    points = case.sample.points
    with ExitStack() as guards:
        if estimator is None:
            warn_of_revisions(manifest, [method], "the replay may differ from the row")
            function = load_estimator(method)
        else:
            function = repeatable(estimator if callable(estimator) else _loaded(estimator, guards))
        try:
            result = interpret(function(case, **manifest.methods[method]), seed_of(case) ^ 1)
            return Replay(points, case.truth, result.estimate, result.converged, None, result.values)
        except Exception as error:
            return Replay(points, case.truth, fit=None, converged=False, error=error)


def _loaded(name: object, guards: ExitStack) -> Estimator:
    """A function as its files are now, whatever this process has imported before."""
    if not (isinstance(name, str) and is_import_path(name)):
        raise InputError(f"estimator must be a function, file.R:function or module:function, not {name!r}")
    own = OwnCode.locate([name], Permission(), {})
    guards.enter_context(Guard(own.new_snapshot()))
    return own.require(name)


def _key(row: Any, folder: StudyFolder) -> tuple[int, str, str, str]:
    try:
        replicate, scenario, method, margins = (
            getattr(row, key) if hasattr(row, key) else row[key] for key in KEY
        )
    except (KeyError, IndexError, TypeError):
        raise InputError(f"a row needs each of {', '.join(KEY)}: pass one row of load(folder)") from None
    if not isinstance(replicate, int | np.integer) or not 0 <= replicate < folder.manifest.replicates:
        raise InputError(
            f"replicate must be one number from 0 to {folder.manifest.replicates - 1}, not {replicate!r}"
        )
    for (kind, known), name in zip(folder.labels.items(), (scenario, method, margins), strict=True):
        require_known(kind, name, known)
    return int(replicate), scenario, method, margins

"""A study's progress, and its report's tables, as text."""

import textwrap
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sbevc.cli.output import paragraph, text_table
from sbevc.study.study_folder import Completion, StudyFolder, count_statuses

if TYPE_CHECKING:
    from sbevc.report.study.exports import Table
    from sbevc.study.analysis.study_summary import StudySummary

MAX_MESSAGES = 10
WIDTH = 100
_BRACKETS = "Monte Carlo standard errors stand in brackets."


def _join(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts))


def _heading(name: str, seed: int, status: Completion) -> str:
    state = "complete" if status.complete else "partial"
    return f"Study {name}, seed {seed}: {state}, {status.done} of {status.expected} fits"


def status_report(folder: StudyFolder) -> str:
    manifest, statuses, wanted = folder.manifest, folder.statuses(), folder.wanted()
    counted, rows = ("fits", "expected", "not_converged", "failed"), []
    for i, j in np.argwhere(wanted.any(axis=(0, 1))):
        counts = count_statuses(statuses[:, :, i, j], wanted[:, :, i, j])
        rows.append([folder.labels["method"][i], manifest.margins[j], *(counts[name] for name in counted)])
    last = manifest.runs[-1]
    ending = "It is running, or was killed." if last.seconds is None else f"It ran for {last.seconds:g} s."
    return _join(
        [
            _heading(manifest.name, manifest.seed, Completion.of(statuses, wanted)),
            text_table(
                ["method", "margins", *(name.replace("_", " ") for name in counted)],
                rows,
                f"{len(manifest.scenarios)} scenarios, {manifest.replicates} replicates",
                left=["margins"],
            ),
            f"The last run started at {last.started} on the {last.engine} engine. {ending}",
        ]
    )


def brief_report(summary: "StudySummary") -> str:
    from sbevc.report.study import error_tables, outcome_tables

    errors = error_tables.rmise, error_tables.mean_tvd
    others = outcome_tables.means, outcome_tables.brief_coverage, outcome_tables.rejections
    overall = error_tables.overview, error_tables.mean_ratio_table
    return _report(summary, *errors, *others, *overall, width=WIDTH)


def full_report(summary: "StudySummary") -> str:
    from sbevc.report.study import error_tables, outcome_tables, run_tables

    errors = (
        error_tables.rmise,
        error_tables.tvd,
        error_tables.pointwise,
        error_tables.bias_and_variance,
        error_tables.paired_tests,
    )
    others = outcome_tables.means, outcome_tables.coverage, outcome_tables.widths, outcome_tables.rejections
    overall = error_tables.overview, error_tables.mean_ratio_table
    return _report(summary, run_tables.scenarios, *errors, *others, *overall)


def _report(
    summary: "StudySummary", *builders: "Callable[[StudySummary], Table]", width: float = np.inf
) -> str:
    from sbevc.report.study.run_tables import failures, fit_warnings, redone

    heading = _heading(summary.manifest.name, summary.manifest.seed, summary.status)
    texts = [_as_text(replace(build(summary), labels=summary.labels), width) for build in builders]
    texts.append(paragraph(redone(summary)))
    return _join(
        [f"{heading}\n{_BRACKETS}", *texts, *map(_messages, (failures(summary), fit_warnings(summary)))]
    )


def _messages(table: "Table") -> str:
    """A list, since messages are too long for a column."""
    lines = [
        paragraph(f"{method}, {count} of its fits, such as {scenario}, replicate {replicate}, {margins}:")
        + "\n"
        + textwrap.fill(message, WIDTH, initial_indent="    ", subsequent_indent="    ")
        for method, count, message, scenario, replicate, margins in table.rows(MAX_MESSAGES)
    ]
    return "\n".join([paragraph(table.caption), *lines]) if lines else ""


def _as_text(table: "Table", width: float) -> str:
    """A table that is too wide goes on below, with its leading columns of words repeated."""
    header, rows = table.header, table.rows()
    if not rows:
        return ""
    words = [name for name, numeric in zip(header, table.numeric, strict=True) if not numeric]
    widths = [max(map(len, column)) + 2 for column in zip(header, *rows, strict=True)]
    keys = list(range(table.numeric.index(True) if any(table.numeric) else len(header)))
    parts = [keys.copy()]
    for column in range(len(keys), len(header)):
        if parts[-1] != keys and sum(widths[i] for i in [*parts[-1], column]) - 2 > width:
            parts.append(keys.copy())
        parts[-1].append(column)
    texts = []
    for part in parts:
        cells = [[row[i] for i in part] for row in rows]
        filled = [row for row in cells if set(row[len(keys) :]) != {"\N{EN DASH}"}]
        texts.append(text_table([header[i] for i in part], filled or cells, left=words))
    return f"{paragraph(table.caption)}\n{_join(texts)}"

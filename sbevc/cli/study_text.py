"""A study's progress, and its report's tables, as text."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from sbevc.cli.output import paragraph, text_table
from sbevc.study.folder.study_folder import Completion, StudyFolder, count_statuses

if TYPE_CHECKING:
    from sbevc.report.study.exports import Sheet
    from sbevc.study.analysis.study_summary import StudySummary

MAX_MESSAGES = 10
WIDTH = 100
_BRACKETS = "Monte Carlo standard errors stand in brackets."
_BRIEF = ("rmise", "tvd", "outcomes", "coverage", "rejections", "overview", "mean-ratios")
_FULL = (
    *("scenarios", "rmise", "tvd", "pointwise", "bias-variance", "paired-tests"),
    *("outcomes", "coverage", "widths", "rejections", "overview", "mean-ratios"),
)


def _join(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts))


def _heading(name: str, seed: int, status: Completion) -> str:
    state = "complete" if status.complete else "partial"
    heading = f"Study {name}, seed {seed}: {state}, {status.done} of {status.expected} fits"
    return f"{heading}\n{status.missing_parts}".strip()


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
            _heading(manifest.name, manifest.seed, folder.completion(statuses)),
            text_table(
                ["method", "margins", *(name.replace("_", " ") for name in counted)],
                rows,
                f"{len(manifest.scenarios)} scenarios, {manifest.replicates} replicates",
                left=["margins"],
            ),
            f"The last run started at {last.started} on the {last.engine} engine. {ending}",
        ]
    )


def summary_report(summary: "StudySummary", *, brief: bool) -> str:
    from sbevc.report.study import tables

    sheets = tables.collect(summary, *tables.CHEAP, *([] if brief else [tables.costly_tables]))
    if brief:
        texts = [_as_text(tables.in_brief(sheets[name]), WIDTH) for name in _BRIEF if name in sheets]
    else:
        texts = [_as_text(sheets[name], np.inf) for name in _FULL if name in sheets]
    heading = _heading(summary.manifest.name, summary.manifest.seed, summary.status)
    messages = [_messages(sheets[name]) for name in ("failures", "warnings") if name in sheets]
    return _join([f"{heading}\n{_BRACKETS}", *texts, paragraph(tables.redone(summary)), *messages])


def _messages(table: "Sheet") -> str:
    """A list, since messages are too long for a column."""
    lines = [
        paragraph(f"{method}, {count} of its fits, such as {scenario}, replicate {replicate}, {margins}:")
        + "\n"
        + textwrap.fill(message, WIDTH, initial_indent="    ", subsequent_indent="    ")
        for method, count, message, scenario, replicate, margins in table.rows(MAX_MESSAGES)
    ]
    return "\n".join([paragraph(table.caption), *lines])


def _as_text(table: "Sheet", width: float) -> str:
    """A table that is too wide goes on below, with its leading columns of words repeated."""
    header, rows = table.header, table.rows()
    words = [name for place, name in enumerate(header) if place not in table.numeric]
    widths = [max(map(len, column)) + 2 for column in zip(header, *rows, strict=True)]
    keys = list(range(min(table.numeric, default=len(header))))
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

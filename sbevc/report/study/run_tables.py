"""The tables of what happened in a study: its scenarios, failures, methods and runs."""

import json
import re
from collections import Counter

import pandas as pd

from sbevc.report.study.exports import CELL_HEADINGS, Table
from sbevc.study.analysis.study_summary import StudySummary


def factors(summary: StudySummary) -> pd.DataFrame:
    """By scenario: its label, whatever any scenario sets, and its truth's tau."""
    # A label ends with the values that vary, which have columns of their own.
    labels = [
        re.sub(r"( \S+=\S+)+$", "", each.label) if each.label else None for each in summary.manifest.scenarios
    ]
    frame = summary.factors.assign(label=labels).set_index("scenario").dropna(axis=1, how="all")
    unset = [name for name in ("alpha", "beta") if (frame[name] == 1).all()]
    return frame[sorted(frame.columns.drop(unset), key=lambda name: name != "label")]


def scenarios(summary: StudySummary) -> Table:
    replicates = summary.scores.groupby("scenario", sort=False)["expected"].max().rename("replicates")
    return Table(
        "scenarios",
        "Each scenario, with Kendall's tau of the extreme-value copula that estimates are scored against.",
        summary.factors.merge(replicates.reset_index()),
        {"scenario": "Scenario", "true_tau": "True tau", "replicates": "Replicates"},
        decimals=3,
    )


def failures(summary: StudySummary) -> Table:
    return Table(
        "failures",
        "Failed fits, which every error measure leaves out: each message, with one row that has it. "
        "sbevc.study.replay runs that row again, and --redo-failed all of them.",
        summary.failures,
        _message_columns("error"),
    )


def redone(summary: StudySummary) -> str:
    """A reader must know of second attempts, which can favour a method that fails at random."""
    counts = sum((Counter(run.redo_failed) for run in summary.manifest.runs), Counter[str]())
    parts = [f"{counts[name]:,} of {label}" for name, label in summary.labels.items() if counts[name]]
    return (
        f"Failed fits were run again on the same samples, by --redo-failed: {', '.join(parts)}."
        if parts
        else ""
    )


def fit_warnings(summary: StudySummary) -> Table:
    caption = "What fits warned of: each message, with one row that has it."
    return Table("warnings", caption, summary.warnings, _message_columns("warnings"))


def _message_columns(message: str) -> dict[str, str]:
    example = {"scenario": "Scenario", "replicate": "Replicate", "margins": "Margins"}
    return {"method": "Method", "count": "Fits", message: "Message"} | example


def troubled_cells(summary: StudySummary) -> Table:
    scores = summary.scores
    return Table(
        "statuses",
        "Where fits failed, did not converge, or gave something that is not a Pickands function.",
        scores[scores["failed"] + scores["not_converged"] + scores["invalid"] > 0],
        CELL_HEADINGS
        | {"fits": "Done", "not_converged": "Not converged", "failed": "Failed", "invalid": "Invalid"},
    )


def methods(summary: StudySummary) -> Table:
    manifest = summary.manifest
    rows = [
        {
            "method": name,
            "name": name,
            "options": ", ".join(f"{key} = {json.dumps(value)}" for key, value in options.items())
            or "defaults",
            "code": ", ".join(
                [f"revision {number}" for number in manifest.revisions.get(name, ())]
                + [f"{part} {digest[:8]}" for part, digest in manifest.code.get(name, {}).items()]
            ),
        }
        for name, options in manifest.methods.items()
    ]
    names = {"name": "Name in the rows"} if manifest.labels else {}
    return Table(
        "methods",
        "The methods' options, and the revision or code that made their rows.",
        pd.DataFrame(rows),
        {"method": "Method", **names, "options": "Options", "code": "Code"},
    )


def runs(summary: StudySummary) -> Table:
    rows = [
        run.model_dump() | {"methods": ", ".join(run.methods), "redo_failed": sum(run.redo_failed.values())}
        for run in summary.manifest.runs
    ]
    optional = {"timeout": "Time limit", "redo_failed": "Failed fits redone"}
    return Table(
        "runs",
        "Each command that added rows. One without a wall time was killed, or is still going.",
        pd.DataFrame(rows).astype({"seconds": float, "timeout": float}),
        {"started": "Started", "seconds": "Wall seconds", "methods": "Methods", "replicates": "Replicates"}
        | {key: heading for key, heading in optional.items() if any(row[key] for row in rows)}
        | {"engine": "Engine", "workers": "Workers", "machine": "Machine"},
    )


def versions(summary: StudySummary) -> Table:
    frame = pd.DataFrame({"started": run.started, **run.versions} for run in summary.manifest.runs)
    columns = {name: name for name in frame} | {"started": "Started"}
    return Table("versions", "The package versions of each run.", frame, columns)

"""The tables of what methods and metrics add to a study's rows: coverage, rejections and other values."""

import re
from dataclasses import replace

import pandas as pd

from sbevc.report.study.exports import CELL_HEADINGS, Table
from sbevc.study.analysis.study_summary import StudySummary
from sbevc.study.design.metrics import COVERED, EVERYWHERE, REJECTED, WIDTH

_BAND_POINT = re.compile(r"pickands_(\d\d)")


def _heading(quantity: str) -> str:
    if match := _BAND_POINT.fullmatch(quantity):
        return f"A({int(match[1]) / 100})"
    return {"pickands": "A, mean", EVERYWHERE: "A, all t"}.get(quantity, quantity)


def intervals(summary: StudySummary, ending: str) -> dict[str, str]:
    """The columns of coverage or of width, and the quantity that each is about."""
    quantities = [name.removesuffix(COVERED) for name in summary.outcomes if name.endswith(COVERED)]
    quantities.sort(key=lambda name: (not name.startswith("pickands"), name == "pickands"))
    headings = {name + ending: _heading(name) for name in quantities}
    if ending == COVERED:
        headings[EVERYWHERE] = _heading(EVERYWHERE)
    return {name: heading for name, heading in headings.items() if name in summary.outcomes}


def tests(summary: StudySummary) -> dict[str, str]:
    names = (name for name in summary.outcomes if f"_{name}".endswith(f"_{REJECTED}"))
    return {name: name.removesuffix(REJECTED).rstrip("_") or "Rejected" for name in names}


def others(summary: StudySummary) -> dict[str, str]:
    """The mean of an interval's end says nothing that its coverage and width do not."""
    covered = intervals(summary, COVERED)
    ends = {name.removesuffix(COVERED) + end for name in covered for end in ("_lower", "_upper")}
    shown = {*covered, *intervals(summary, WIDTH), *tests(summary), *ends}
    return {name: name for name in summary.outcomes if name not in shown}


def percentages(summary: StudySummary, names: dict[str, str]) -> pd.DataFrame:
    columns = [f"{name}_mean{end}" for name in names for end in ("", "_se")]
    return summary.scores.assign(**{name: 100 * summary.scores[name] for name in columns})


def _table(
    name: str, caption: str, scores: pd.DataFrame, names: dict[str, str], decimals: int | None
) -> Table:
    columns = {f"{key}_mean": heading for key, heading in names.items()}
    frame = scores[scores[list(columns)].notna().any(axis=1)]
    failed = {"failed": "Failed"} if frame["failed"].any() else {}
    return Table(name, caption, frame, CELL_HEADINGS | failed | columns, decimals, also=["fits", "failed"])


def coverage(summary: StudySummary) -> Table:
    names = intervals(summary, COVERED)
    caption = f"Percentage of {100 * summary.manifest.level:g}% intervals that cover the truth."
    if EVERYWHERE in names:
        caption += " A band is also judged by its mean at t = 0.1, ..., 0.9, and at all t at once, as only a"
        caption += " simultaneous band promises."
    return _table("coverage", caption, percentages(summary, names), names, 1)


def brief_coverage(summary: StudySummary) -> Table:
    """Without the band's coverage at each single t."""
    table = coverage(summary)
    columns = {
        key: heading
        for key, heading in table.columns.items()
        if not _BAND_POINT.fullmatch(key.removesuffix(f"{COVERED}_mean"))
    }
    return replace(table, columns=columns)


def widths(summary: StudySummary) -> Table:
    return _table("widths", "Mean width of the intervals.", summary.scores, intervals(summary, WIDTH), None)


def rejections(summary: StudySummary) -> Table:
    names = tests(summary)
    caption = (
        f"Percentage of samples in which a test rejects at {100 * (1 - summary.manifest.level):.6g}%: its "
        "size where the hypothesis holds, and its power elsewhere."
    )
    return _table("rejections", caption, percentages(summary, names), names, 1)


def means(summary: StudySummary) -> Table:
    caption = (
        "The mean of each other metric, and of each value that methods returned, over the fits that have one."
    )
    return _table("outcomes", caption, summary.scores, others(summary), None)

"""The tables of J. Fernández Serrano, "Semiparametric bivariate extreme-value copulas", beside a study's."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from sbevc.report.study.exports import Sheet
from sbevc.report.study.tables import TVD_COLUMNS, estimators, rmise_by_method
from sbevc.study.analysis.study_summary import StudySummary

PUBLISHED = "published"
_PUBLISHED_RMISE = {"published_sbevc": "Published SBEVC", "published_cobs": "Published COBS"}


def paper_tables(summary: StudySummary) -> Iterator[Sheet]:
    published = _covered(summary, "rmise")
    frame = published.merge(rmise_by_method(summary))
    blocks = [_with_geometric_mean(summary, block) for _, block in frame.groupby("margins", sort=False)]
    yield Sheet(
        "paper-rmise",
        "RMISE on the paper's Gumbel settings. Its SBEVC is our sbevc-paper, and its COBS our cobs-r.",
        pd.concat(blocks) if blocks else frame,
        {"scenario": "Scenario", "margins": "Margins", **_PUBLISHED_RMISE, **estimators(summary)},
        decimals=5,
    )
    pairs = summary.comparisons
    pairs = pairs[(pairs["method"] == "sbevc-paper") & pairs["baseline"].isin(["cobs", "cobs-r"])]
    ours = pairs.pivot(index=["scenario", "margins"], columns="baseline", values="wilcoxon_p")
    yield Sheet(
        "paper-wilcoxon",
        "One-sided Wilcoxon p-values that the paper's estimator has smaller errors than COBS.",
        published.merge(ours.reset_index()).sort_values("margins", ascending=False, kind="stable"),
        {"scenario": "Scenario", "margins": "Margins", "published_p": "Published"}
        | {name: f"Against {summary.labels[name]}" for name in ours},
    )
    published = published_tvd(summary).assign(margins="uniform")
    ours = summary.scores[summary.scores["scenario"].isin(published["scenario"])].dropna(subset="tvd_mean")
    yield Sheet(
        "paper-tvd",
        "Total variation distance from random spline copulas: the paper's mean and quantiles, then ours.",
        pd.concat([published, ours]).sort_values("n", kind="stable"),
        {"n": "n", "method": "Method", "margins": "Margins", **TVD_COLUMNS},
        decimals=5,
    )


def published_tvd(summary: StudySummary) -> pd.DataFrame:
    published = _covered(summary, "tvd").assign(method=PUBLISHED)
    return published if "tvd" in summary.manifest.metrics else published[:0]


def _covered(summary: StudySummary, measure: str) -> pd.DataFrame:
    """The paper's figures for each of the study's scenarios that it covers."""
    published = pd.read_csv(Path(__file__).with_name(f"published_{measure}.csv"))
    keys = [name for name in ("family", "theta", "alpha", "beta", "n") if name in published]
    # The same family in blocks, or rounded, is another setting.
    others = [name for name in summary.folder.factors if name not in ("tau", "upper_tail")]
    plain = summary.factors[summary.factors[others].isna().all(axis=1)]
    return plain[["scenario", *keys]].merge(published)


def _with_geometric_mean(summary: StudySummary, block: pd.DataFrame) -> pd.DataFrame:
    """A method that lacks any of the settings gets no mean, which would not be comparable."""
    with np.errstate(divide="ignore"):
        means = np.exp(np.log(block[[*_PUBLISHED_RMISE, *estimators(summary)]]).mean(skipna=False))
    row = {"scenario": "geometric mean", "margins": block["margins"].iloc[0], **means}
    for method in estimators(summary):
        relative = (block[f"{method}_se"] / block[method]).to_numpy()
        row[f"{method}_se"] = means[method] * np.linalg.norm(relative) / len(block)
    return pd.concat([block, pd.DataFrame([row])])

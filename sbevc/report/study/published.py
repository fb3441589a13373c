"""The tables of J. Fernández Serrano, "Semiparametric bivariate extreme-value copulas", beside a study's."""

import numpy as np
import pandas as pd

from sbevc.report.study.error_tables import TVD_COLUMNS, estimators, rmise_by_method
from sbevc.report.study.exports import Table
from sbevc.study.analysis.study_summary import StudySummary
from sbevc.study.design.truth import RANDOM_SPLINE

PUBLISHED = "published"
_RMISE = pd.DataFrame(
    [
        (1.1, 0.5, 250, 0.02375, 0.04314, 2.29e-08),
        (1.1, 0.5, 1000, 0.01441, 0.02611, 4.57e-10),
        (1.1, 1.0, 250, 0.02497, 0.04534, 7.80e-07),
        (1.1, 1.0, 1000, 0.01283, 0.02362, 2.60e-10),
        (1.5, 0.5, 250, 0.02097, 0.04466, 1.15e-13),
        (1.5, 0.5, 1000, 0.01198, 0.02749, 9.90e-16),
        (1.5, 1.0, 250, 0.01518, 0.04018, 5.15e-14),
        (1.5, 1.0, 1000, 0.00807, 0.02326, 4.64e-14),
        (2.0, 0.5, 250, 0.01558, 0.04233, 5.86e-15),
        (2.0, 0.5, 1000, 0.00839, 0.02384, 1.14e-15),
        (2.0, 1.0, 250, 0.01116, 0.02854, 1.15e-13),
        (2.0, 1.0, 1000, 0.00527, 0.01835, 6.94e-17),
        (3.0, 0.5, 250, 0.01276, 0.03909, 1.21e-17),
        (3.0, 0.5, 1000, 0.00626, 0.02494, 5.20e-17),
        (3.0, 1.0, 250, 0.00721, 0.04049, 2.82e-14),
        (3.0, 1.0, 1000, 0.00490, 0.01568, 1.34e-15),
        (4.0, 0.5, 250, 0.01128, 0.03556, 7.79e-17),
        (4.0, 0.5, 1000, 0.00487, 0.02241, 5.74e-18),
        (4.0, 1.0, 250, 0.00986, 0.05981, 1.92e-15),
        (4.0, 1.0, 1000, 0.00513, 0.01135, 7.04e-08),
    ],
    columns=["theta", "beta", "n", "published_sbevc", "published_cobs", "published_p"],
).assign(family="gumbel", alpha=1.0)
_TVD = pd.DataFrame(
    [
        (250, 0.06642, 0.0226, 0.03237, 0.04578, 0.06279, 0.08914),
        (500, 0.04591, 0.01562, 0.02492, 0.03797, 0.05527, 0.07525),
        (1000, 0.03701, 0.01333, 0.0213, 0.03093, 0.04301, 0.05994),
        (2000, 0.0322, 0.01157, 0.01681, 0.02518, 0.03421, 0.05841),
    ],
    columns=["n", *TVD_COLUMNS],
).assign(family=RANDOM_SPLINE, alpha=1.0, beta=1.0)
_PUBLISHED_RMISE = {"published_sbevc": "Published SBEVC", "published_cobs": "Published COBS"}


def published_tvd(summary: StudySummary) -> pd.DataFrame:
    """The paper's TVD for each of the study's scenarios that it covers."""
    return _covered(summary, _TVD) if "tvd" in summary.manifest.metrics else _TVD[:0].assign(scenario="")


def tvd_table(summary: StudySummary) -> Table:
    published = published_tvd(summary).assign(method=PUBLISHED, margins="uniform")
    ours = summary.scores[summary.scores["scenario"].isin(published["scenario"])].dropna(subset="tvd_mean")
    return Table(
        "paper-tvd",
        "Total variation distance from random spline copulas: the paper's mean and quantiles, then ours.",
        pd.concat([published, ours]).sort_values("n", kind="stable"),
        {"n": "n", "method": "Method", "margins": "Margins", **TVD_COLUMNS},
        decimals=5,
    )


def rmise_table(summary: StudySummary) -> Table:
    frame = _covered(summary, _RMISE).merge(rmise_by_method(summary))
    blocks = [_with_geometric_mean(summary, block) for _, block in frame.groupby("margins", sort=False)]
    methods = {name: summary.labels[name] for name in estimators(summary)}
    return Table(
        "paper-rmise",
        "RMISE on the paper's Gumbel settings. Its SBEVC is our sbevc-paper, and its COBS our cobs-r.",
        pd.concat(blocks) if blocks else frame,
        {"scenario": "Scenario", "margins": "Margins", **_PUBLISHED_RMISE, **methods},
        decimals=5,
    )


def wilcoxon_table(summary: StudySummary) -> Table:
    pairs = summary.comparisons
    pairs = pairs[(pairs["method"] == "sbevc-paper") & pairs["baseline"].isin(["cobs", "cobs-r"])]
    ours = pairs.pivot(index=["scenario", "margins"], columns="baseline", values="wilcoxon_p")
    return Table(
        "paper-wilcoxon",
        "One-sided Wilcoxon p-values that the paper's estimator has smaller errors than COBS.",
        _covered(summary, _RMISE)
        .merge(ours.reset_index())
        .sort_values("margins", ascending=False, kind="stable"),
        {"scenario": "Scenario", "margins": "Margins", "published_p": "Published"}
        | {name: f"Against {summary.labels[name]}" for name in ours},
    )


def _covered(summary: StudySummary, published: pd.DataFrame) -> pd.DataFrame:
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

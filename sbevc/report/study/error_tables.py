"""A study's tables of errors and of time."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sbevc.report.study.exports import CELL_HEADINGS, Table
from sbevc.study.analysis.bands import SPLIT
from sbevc.study.analysis.study_summary import PERCENTILES, StudySummary

TVD_COLUMNS = {"tvd_mean": "Mean"} | {f"tvd_q{level}": f"{level}%" for level in PERCENTILES}
_METHOD = {"method": "Method", "margins": "Margins"}
_INTERVAL = {"lower": "95% from", "upper": "to"}
_SIGNIFICANCE = 0.05


def estimators(summary: StudySummary) -> list[str]:
    """The methods, but for those that succeed with no estimate of A, as a test does."""
    scores = summary.scores
    without = scores["method"][scores["rmise"].isna() & (scores["fits"] > scores["failed"])]
    unwanted = set(without) - set(scores["method"][scores["rmise"].notna()])
    return [name for name in summary.manifest.methods if name not in unwanted]


def rmise_by_method(summary: StudySummary) -> pd.DataFrame:
    """A row per scenario and margins, and a column per method."""
    wide = summary.scores.set_index(["margins", "scenario", "method"])[["rmise", "rmise_se"]].unstack()
    order = pd.MultiIndex.from_product(
        [summary.manifest.margins, summary.folder.labels["scenario"]], names=wide.index.names
    )
    wide = wide.reindex(order[order.isin(wide.index)] if estimators(summary) else order[:0])
    return wide["rmise"].join(wide["rmise_se"].add_suffix("_se")).reset_index()


def ratios(summary: StudySummary) -> pd.DataFrame:
    """Each scenario's RMISE ratios to the baselines, with 95% intervals."""
    return _with_interval(
        pd.DataFrame({"baseline": summary.baselines}, dtype=object).merge(summary.comparisons)
    )


def mean_ratios(summary: StudySummary) -> pd.DataFrame:
    """Their geometric means over scenarios, and how many scenarios their intervals decide."""
    pairs = ratios(summary)
    pairs = pairs.assign(better=pairs["upper"] < 1, worse=pairs["lower"] > 1)
    means = pairs.groupby(["baseline", "margins", "method"], sort=False).agg(
        rmise_ratio=("rmise_ratio_geomean", "first"),
        rmise_ratio_se=("rmise_ratio_geomean_se", "first"),
        pairs=("pairs", "sum"),
        scenarios=("scenario", "size"),
        better=("better", "sum"),
        worse=("worse", "sum"),
    )
    return _with_interval(means.reset_index())


def _with_interval(rows: pd.DataFrame) -> pd.DataFrame:
    """Student's interval on the log scale, where a ratio's error is nearly symmetric."""
    ratio, freedom = rows["rmise_ratio"], rows["pairs"] - rows.get("scenarios", 1)
    with np.errstate(over="ignore", invalid="ignore"):
        factor = np.exp(stdtrit(freedom, 1 - _SIGNIFICANCE / 2) * rows["rmise_ratio_se"] / ratio)
    return rows.assign(lower=ratio / factor, upper=ratio * factor)


def timings(summary: StudySummary) -> pd.DataFrame:
    """CPU time per fit, by method and sample size. Failed fits, which stop early, are left out."""
    rows = summary.rows.loc[summary.rows["status"] != "failed", ["method", "n", "seconds"]]
    groups = (1000 * rows["seconds"]).groupby([rows["method"], rows["n"]], observed=True)
    columns = {"fits": groups.size(), "mean_ms": groups.mean(), "mean_ms_se": groups.sem()}
    columns |= {f"q{level}_ms": groups.quantile(level / 100) for level in (10, 50, 90)}
    return pd.DataFrame(columns).reset_index().astype({"method": str})


def overview(summary: StudySummary) -> Table:
    overall, total = summary.overall, len(summary.manifest.scenarios)
    counts = {"not_converged": "Not converged", "invalid": "Invalid", "warned": "Warned"}
    columns = _METHOD | ({} if summary.status.complete else {"expected": "Asked for"})
    columns |= {"fits": "Done", "failed": "Failed"}
    columns |= {name: heading for name, heading in counts.items() if overall[name].any()}
    caption = "Each method's fits, and the geometric mean of its RMISE over "
    if (overall["common_scenarios"] == total).all():
        caption += "all scenarios."
    else:
        caption += f"those of the {total} scenarios in which every method with any result has one."
        columns["common_scenarios"] = "Scenarios"
    if estimators(summary):
        columns["rmise_geomean"] = "RMISE"
    else:
        caption = "Each method's fits."
        columns.pop("common_scenarios", None)
    if "invalid" in columns:
        caption += " An invalid estimate is not a Pickands function, and is scored as it is."
    return Table(
        "overview",
        caption,
        overall.assign(median_ms=lambda rows: 1000 * rows["seconds_median"]),
        columns | {"median_ms": "Median ms"},
        also=["expected", *counts, "common_scenarios"],
    )


def rmise(summary: StudySummary) -> Table:
    caption = "Root mean integrated squared error (RMISE) of A."
    if failed := summary.overall["failed"].sum():
        caption += f" It leaves out the fits that failed, {failed:,} in all."
    return Table(
        "rmise",
        caption,
        rmise_by_method(summary),
        {"scenario": "Scenario", "margins": "Margins"}
        | {name: summary.labels[name] for name in estimators(summary)},
        decimals=5,
    )


def mean_ratio_table(summary: StudySummary) -> Table:
    return Table(
        "mean-ratios",
        "Geometric mean over scenarios of the RMISE ratio. The last two columns count the scenarios in which "
        "the ratio's 95% interval lies wholly below 1, or above it.",
        mean_ratios(summary),
        {**_METHOD, "baseline": "Baseline", "rmise_ratio": "Ratio", **_INTERVAL}
        | {"scenarios": "Scenarios", "better": "Better", "worse": "Worse"},
        rounded_as=dict.fromkeys(_INTERVAL, "rmise_ratio"),
    )


def paired_tests(summary: StudySummary) -> Table:
    return Table(
        "paired-tests",
        "RMISE ratios and one-sided Wilcoxon tests on paired errors. A small p favours the method; "
        "none is adjusted for multiple tests.",
        ratios(summary),
        {
            **CELL_HEADINGS,
            "baseline": "Baseline",
            "pairs": "Pairs",
            "rmise_ratio": "Ratio",
            **_INTERVAL,
            "wilcoxon_p": "p",
        },
        rounded_as=dict.fromkeys(_INTERVAL, "rmise_ratio"),
    )


def tvd(summary: StudySummary) -> Table:
    return Table(
        "tvd",
        "Total variation distance (TVD) from the true copula: mean and quantiles.",
        summary.scores.dropna(subset="tvd_mean"),
        CELL_HEADINGS | TVD_COLUMNS,
        decimals=4,
    )


def mean_tvd(summary: StudySummary) -> Table:
    table = tvd(summary)
    caption = "Mean total variation distance (TVD) from the true copula."
    return replace(table, caption=caption, columns=CELL_HEADINGS | {"tvd_mean": "Mean"})


def pointwise(summary: StudySummary) -> Table:
    rows = []
    for cell in summary.cells.dropna(subset=["rmise", "pickands_true"]).to_dict("records"):
        bias = cell["pickands_mean"] - cell["pickands_true"]
        middle, worst = len(bias) // 2, np.abs(bias).argmax()
        rows.append(
            {name: cell[name] for name in CELL_HEADINGS}
            | {
                name: cell[f"pickands_{name}"][middle]
                for name in ("true", "mean", "mean_se", "lower", "upper")
            }
            | {"bias": bias[worst], "bias_se": cell["pickands_mean_se"][worst], "t": cell["t"][worst]}
        )
    columns = CELL_HEADINGS | {"true": "True", "mean": "Mean", "lower": "98% from", "upper": "to"}
    return Table(
        "pointwise",
        "The estimates of A at t = 0.5, and their largest bias. summary.parquet has every t.",
        pd.DataFrame(rows, columns=[*columns, "mean_se", "bias", "bias_se", "t"]),
        columns | {"bias": "Largest bias", "t": "At t"},
        decimals=4,
    )


def bias_and_variance(summary: StudySummary) -> Table:
    cells = summary.cells.dropna(subset="variance")
    parts = {name: 1e6 * cells[name] for name in SPLIT}
    return Table(
        "bias-variance",
        "Integrated squared bias and variance of A, times a million. Both estimates are unbiased, so a "
        "squared bias that is nearly 0 may come out negative.",
        cells.assign(**parts),
        CELL_HEADINGS | {"squared_bias": "Squared bias", "variance": "Variance"},
    )


def time_per_fit(summary: StudySummary) -> Table:
    return Table(
        "time",
        "Milliseconds of CPU per successful fit.",
        timings(summary),
        {"method": "Method", "n": "n", "fits": "Fits", "mean_ms": "Mean"}
        | {"q10_ms": "10%", "q50_ms": "Median", "q90_ms": "90%"},
    )

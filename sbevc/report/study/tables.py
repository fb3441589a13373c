"""A study's tables. Each is one record: a name, a caption, a frame and the columns to show."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sbevc.report.study.exports import Sheet
from sbevc.study.analysis.study_summary import PERCENTILES, SPLIT, StudySummary
from sbevc.study.design.metrics import COVERED, EVERYWHERE, REJECTED, WIDTH

TVD_COLUMNS = {"tvd_mean": "Mean"} | {f"tvd_q{level}": f"{level}%" for level in PERCENTILES}
_METHOD = {"method": "Method", "margins": "Margins"}
_CELL = {"scenario": "Scenario", **_METHOD}
_INTERVAL = {"lower": "95% from", "upper": "to"}
_RATIO = {"rmise_ratio": "Ratio", **_INTERVAL}
_SIGNIFICANCE = 0.05
_BAND_POINT = re.compile(r"pickands_(\d\d)")


def error_tables(summary: StudySummary) -> Iterator[Sheet]:
    yield _overview(summary)
    yield Sheet(
        "mean-ratios",
        "Geometric mean over scenarios of the RMISE ratio. The last two columns count the scenarios in which "
        "the ratio's 95% interval lies wholly below 1, or above it.",
        mean_ratios(summary),
        {**_METHOD, "baseline": "Baseline", **_RATIO}
        | {"scenarios": "Scenarios", "better": "Better", "worse": "Worse"},
        rounded_as=dict.fromkeys(_INTERVAL, "rmise_ratio"),
    )
    failed = summary.overall["failed"].sum()
    yield Sheet(
        "rmise",
        "Root mean integrated squared error (RMISE) of A."
        + (f" It leaves out the fits that failed, {failed:,} in all." if failed else ""),
        rmise_by_method(summary),
        {"scenario": "Scenario", "margins": "Margins", **estimators(summary)},
        decimals=5,
    )
    yield Sheet(
        "paired-tests",
        "RMISE ratios and one-sided Wilcoxon tests on paired errors. A small p favours the method; "
        "none is adjusted for multiple tests.",
        ratios(summary),
        {**_CELL, "baseline": "Baseline", "pairs": "Pairs", **_RATIO, "wilcoxon_p": "p"},
        rounded_as=dict.fromkeys(_INTERVAL, "rmise_ratio"),
    )
    caption = "Total variation distance (TVD) from the true copula: mean and quantiles."
    yield Sheet("tvd", caption, summary.scores.dropna(subset="tvd_mean"), _CELL | TVD_COLUMNS, decimals=4)


def outcome_tables(summary: StudySummary) -> Iterator[Sheet]:
    """Of what methods and metrics add to the rows."""
    covered, widths, rejected = intervals(summary, COVERED), intervals(summary, WIDTH), tests(summary)
    caption = f"Percentage of {100 * summary.manifest.level:g}% intervals that cover the truth."
    if EVERYWHERE in covered:
        caption += " A band is also judged by its mean at t = 0.1, ..., 0.9, and at all t at once, as only a"
        caption += " simultaneous band promises."
    yield _means("coverage", caption, percentages(summary, covered), covered, decimals=1)
    yield _means("widths", "Mean width of the intervals.", summary.scores, widths)
    caption = (
        f"Percentage of samples in which a test rejects at {100 * (1 - summary.manifest.level):.6g}%: its "
        "size where the hypothesis holds, and its power elsewhere."
    )
    yield _means("rejections", caption, percentages(summary, rejected), rejected, decimals=1)
    # The mean of an interval's end says nothing that its coverage and width do not.
    ends = {name.removesuffix(COVERED) + end for name in covered for end in ("_lower", "_upper")}
    others = {name: name for name in summary.outcomes if name not in {*covered, *widths, *rejected, *ends}}
    caption = (
        "The mean of each other metric, and of each value that methods returned, over the fits that have one."
    )
    yield _means("outcomes", caption, summary.scores, others)


def costly_tables(summary: StudySummary) -> Iterator[Sheet]:
    """These read every estimate of A, or hold every row in memory."""
    yield Sheet(
        "pointwise",
        "The estimates of A at t = 0.5, and their largest bias. summary.parquet has every t.",
        _pointwise(summary),
        {**_CELL, "true": "True", "mean": "Mean", "lower": "98% from", "upper": "to"}
        | {"bias": "Largest bias", "t": "At t"},
        decimals=4,
    )
    cells = summary.cells.dropna(subset="variance")
    yield Sheet(
        "bias-variance",
        "Integrated squared bias and variance of A, times a million. Both estimates are unbiased, so a "
        "squared bias that is nearly 0 may come out negative.",
        cells.assign(**{name: 1e6 * cells[name] for name in SPLIT}),
        _CELL | {"squared_bias": "Squared bias", "variance": "Variance"},
    )
    yield Sheet(
        "time",
        "Milliseconds of CPU per successful fit.",
        timings(summary),
        {"method": "Method", "n": "n", "fits": "Fits", "mean_ms": "Mean"}
        | {"q10_ms": "10%", "q50_ms": "Median", "q90_ms": "90%"},
    )


def run_tables(summary: StudySummary) -> Iterator[Sheet]:
    """Of what was run, and what went wrong."""
    scores, runs = summary.scores, summary.manifest.runs
    replicates = scores.groupby("scenario", sort=False)["expected"].max().rename("replicates")
    yield Sheet(
        "scenarios",
        "Each scenario, with Kendall's tau of the extreme-value copula that estimates are scored against.",
        summary.factors.merge(replicates.reset_index()),
        {"scenario": "Scenario", "true_tau": "True tau", "replicates": "Replicates"},
        decimals=3,
    )
    example = {"scenario": "Scenario", "replicate": "Replicate", "margins": "Margins"}
    yield Sheet(
        "failures",
        "Failed fits, which every error measure leaves out: each message, with one row that has it. "
        "sbevc.study.replay runs that row again, and --redo-failed all of them.",
        summary.failures,
        {"method": "Method", "count": "Fits", "error": "Message", **example},
    )
    yield Sheet(
        "warnings",
        "What fits warned of: each message, with one row that has it.",
        summary.warnings,
        {"method": "Method", "count": "Fits", "warnings": "Message", **example},
    )
    yield Sheet(
        "statuses",
        "Where fits failed, did not converge, or gave something that is not a Pickands function.",
        scores[scores["failed"] + scores["not_converged"] + scores["invalid"] > 0],
        _CELL | {"fits": "Done", "not_converged": "Not converged", "failed": "Failed", "invalid": "Invalid"},
    )
    yield _methods(summary)
    yield _runs(summary)
    frame = pd.DataFrame({"started": run.started, **run.versions} for run in runs)
    columns = {name: name for name in frame} | {"started": "Started"}
    yield Sheet("versions", "The package versions of each run's driver.", frame, columns)
    rows = [(*key, " and ".join(versions)) for key, versions in summary.manifest.packages().items()]
    yield Sheet(
        "packages",
        "The packages that each method's workers loaded. Runs before release 0.4 did not record them.",
        pd.DataFrame(rows, columns=["method", "package", "version"]).sort_values("method", kind="stable"),
        {"method": "Method", "package": "Package", "version": "Version"},
    )


CHEAP = (error_tables, outcome_tables, run_tables)


def collect(summary: StudySummary, *groups: Callable[[StudySummary], Iterator[Sheet]]) -> dict[str, Sheet]:
    """The tables of these groups that have any rows, by name, with the methods' labels."""
    sheets = (sheet for group in groups for sheet in group(summary))
    return {sheet.name: replace(sheet, labels=summary.labels) for sheet in sheets if len(sheet.frame)}


def in_brief(sheet: Sheet) -> Sheet:
    """Without the quantiles of TVD, and a band's coverage at each single t."""
    if sheet.name == "tvd":
        caption = "Mean total variation distance (TVD) from the true copula."
        return replace(sheet, caption=caption, columns=_CELL | {"tvd_mean": "Mean"})
    points = {key for key in sheet.columns if _BAND_POINT.fullmatch(key.removesuffix(f"{COVERED}_mean"))}
    return replace(sheet, columns={key: text for key, text in sheet.columns.items() if key not in points})


def estimators(summary: StudySummary) -> dict[str, str]:
    """The methods' labels, but for those that succeed with no estimate of A, as a test does."""
    scores = summary.scores
    without = scores["method"][scores["rmise"].isna() & (scores["fits"] > scores["failed"])]
    unwanted = set(without) - set(scores["method"][scores["rmise"].notna()])
    return {name: label for name, label in summary.labels.items() if name not in unwanted}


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


def _overview(summary: StudySummary) -> Sheet:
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
    return Sheet(
        "overview",
        caption,
        overall.assign(median_ms=lambda rows: 1000 * rows["seconds_median"]),
        columns | {"median_ms": "Median ms"},
        also=["expected", *counts, "common_scenarios"],
    )


def _pointwise(summary: StudySummary) -> pd.DataFrame:
    rows = []
    for cell in summary.cells.dropna(subset=["rmise", "pickands_true"]).to_dict("records"):
        bias = cell["pickands_mean"] - cell["pickands_true"]
        middle, worst = len(bias) // 2, np.abs(bias).argmax()
        rows.append(
            {name: cell[name] for name in _CELL}
            | {
                name: cell[f"pickands_{name}"][middle]
                for name in ("true", "mean", "mean_se", "lower", "upper")
            }
            | {"bias": bias[worst], "bias_se": cell["pickands_mean_se"][worst], "t": cell["t"][worst]}
        )
    return pd.DataFrame(rows)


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


def percentages(summary: StudySummary, names: dict[str, str]) -> pd.DataFrame:
    """The cells that have any of these rates."""
    means = [f"{name}_mean" for name in names]
    scores = summary.scores.dropna(subset=means, how="all")
    return scores.assign(**{name + end: 100 * scores[name + end] for name in means for end in ("", "_se")})


def _means(
    name: str, caption: str, scores: pd.DataFrame, outcomes: dict[str, str], decimals: int | None = None
) -> Sheet:
    columns = {f"{key}_mean": heading for key, heading in outcomes.items()}
    frame = scores.dropna(subset=list(columns), how="all")
    failed = {"failed": "Failed"} if frame["failed"].any() else {}
    return Sheet(name, caption, frame, _CELL | failed | columns, decimals, also=["fits", "failed"])


def factors(summary: StudySummary) -> pd.DataFrame:
    """By scenario: its label, whatever any scenario sets, and its truth's tau."""
    # A label ends with the values that vary, which have columns of their own.
    labels = [
        re.sub(r"( \S+=\S+)+$", "", each.label) if each.label else None for each in summary.manifest.scenarios
    ]
    frame = summary.factors.assign(label=labels).set_index("scenario").dropna(axis=1, how="all")
    unset = [name for name in ("alpha", "beta") if (frame[name] == 1).all()]
    return frame[sorted(frame.columns.drop(unset), key=lambda name: name != "label")]


def redone(summary: StudySummary) -> str:
    """A reader must know of second attempts, which can favour a method that fails at random."""
    counts = sum((Counter(run.redo_failed) for run in summary.manifest.runs), Counter[str]())
    parts = ", ".join(f"{counts[name]:,} of {text}" for name, text in summary.labels.items() if counts[name])
    return parts and f"Failed fits were run again on the same samples, by --redo-failed: {parts}."


def _methods(summary: StudySummary) -> Sheet:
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
    return Sheet(
        "methods",
        "The methods' options, and the revision or code that made their rows.",
        pd.DataFrame(rows),
        {"method": "Method", **names, "options": "Options", "code": "Code"},
    )


def _runs(summary: StudySummary) -> Sheet:
    rows = [
        run.model_dump()
        | {"methods": ", ".join(run.methods), "redo_failed": sum(run.redo_failed.values())}
        | {"part": "/".join(map(str, run.part or ()))}
        for run in summary.manifest.runs
    ]
    optional = {"part": "Part", "timeout": "Time limit", "redo_failed": "Failed fits redone"}
    return Sheet(
        "runs",
        "Each command that added rows. One without a wall time was killed, or is still going.",
        pd.DataFrame(rows).astype({"seconds": float, "timeout": float}),
        {"started": "Started", "seconds": "Wall seconds", "methods": "Methods", "replicates": "Replicates"}
        | {key: heading for key, heading in optional.items() if any(row[key] for row in rows)}
        | {"engine": "Engine", "workers": "Workers", "machine": "Machine"},
    )

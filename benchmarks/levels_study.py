"""The figures of docs/evidence-levels.md, from a finished `levels` study.

python benchmarks/levels_study.py STUDY_FOLDER [FOLDER_FOR_CSV]

A column that ends in _se is a Monte Carlo standard error.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sbevc.study
from sbevc.study.analysis import performance

BASELINE = "gev"
LEVELS = ["level_100_u", "level_100_v"]
PERIODS = ["period_1_1", "period_10_10", "period_100_1", "period_100_100"]
LARGEST_RATIO = 1e12  # stands for an infinite period, between two of which no quantile can be interpolated


def labelled(rows):
    """With each row's `setting`, the kind of its `record`, and the `group` in which its truth is pooled."""
    joint = np.where(rows["method"] == "levels@joint", " joint", "")
    label = rows["scenario"].str.replace(r" n[.=].*", "", regex=True)
    unequal = np.where(rows["n_u"].notna(), "30 and 100 years", "50 years")
    return rows.assign(
        setting=rows["margins"] + joint,
        record=np.where(rows["n_days"].notna(), "daily", unequal),
        group=label.where(label.str.startswith("stress"), "main"),
        truth=label,
    )


def squared_log_errors(rows, level):
    """An array with a row for each replicate and a column for each scenario, and NaN where a fit failed."""
    ratios = rows.pivot(index="replicate", columns="scenario", values=f"{level}_ratio").to_numpy(float)
    return np.log(ratios) ** 2


def level_errors(rows, by):
    """The root mean square log error of each level, and its ratio to the baseline's on the same samples.

    Over several truths, both are geometric means.
    """
    table = []
    for key, own in rows.groupby(by, sort=False):
        baseline = own[own["setting"] == BASELINE]
        for setting, ours in own.groupby("setting"):
            line = dict(zip(by, key, strict=True)) | {"setting": setting}
            for level in LEVELS:
                errors, theirs = squared_log_errors(ours, level), squared_log_errors(baseline, level)
                line |= performance.named(f"{level}_error", performance.rmise(errors))
                line |= performance.named(f"{level}_over_{BASELINE}", performance.rmise(errors, theirs))
            # The rows with intervals are far slower, and too few to move a median.
            table.append(line | {"seconds_median": ours["seconds"].median()})
    return pd.DataFrame(table)


def share(rows, quantities, outcome):
    """A sample's quantities err together, so each sample counts once, by its mean."""
    columns = rows.columns.intersection([f"{name}_{outcome}" for name in quantities])
    values = rows[columns].astype(float).mean(axis=1).dropna().to_numpy()
    return performance.named(outcome, performance.mean(values))


def quantity_figures(rows, name):
    ratios = np.minimum(rows[f"{name}_ratio"].dropna().to_numpy(float), LARGEST_RATIO)
    (median,), (error,) = performance.quantiles(ratios, [0.5])
    far_out = performance.mean((ratios > 5) | (ratios < 1 / 5))
    return performance.named("median_ratio", (median, error)) | performance.named("out_fivefold", far_out)


def reliability(rows, by):
    """For each quantity, the estimate over the truth, and how its intervals fare."""
    table = []
    for key, own in rows.groupby([*by, "setting"]):
        known = [name for name in LEVELS + PERIODS if name in own and own[name].notna().any()]
        pools = {name: [name] for name in known} | {"all levels": LEVELS, "all periods": PERIODS}
        for name, quantities in pools.items():
            line = dict(zip([*by, "setting"], key, strict=True)) | {"quantity": name, "samples": len(own)}
            if name in known:
                line |= quantity_figures(own, name)
            line["intervals"] = own["failed_refits"].count()
            for outcome in ("covered", "unsafe", "endless"):
                line |= share(own, quantities, outcome)
            table.append(line)
    return pd.DataFrame(table)


def main():
    rows = labelled(sbevc.study.load(sys.argv[1]).astype({"scenario": str, "method": str, "margins": str}))
    print(rows.groupby("setting")["status"].value_counts().to_string())
    print(rows.groupby("setting")["failed_refits"].sum().to_string())
    daily, maxima = rows[rows["record"] == "daily"], rows[rows["record"] != "daily"]
    maxima = maxima.assign(truths=np.where(maxima["group"] == "main", "main", "stress"))
    tables = {}
    if len(maxima):
        tables["maxima-overview"] = level_errors(maxima, ["group", "record"])
        tables["maxima-by-scenario"] = level_errors(maxima[maxima["group"] == "main"], ["truth", "record"])
        tables["maxima-intervals"] = reliability(maxima, ["truths"])
        by_group = reliability(maxima, ["group"])
        tables["maxima-by-group"] = by_group[by_group["quantity"].isin(["level_100_u", "period_100_100"])]
    if len(daily):
        tables["daily-overview"] = reliability(daily, [])
        by_truth = reliability(daily, ["truth"])
        shown = by_truth["quantity"].isin(["period_100_100", "all levels", "all periods"])
        tables["daily-by-scenario"] = by_truth[shown]
    for name, table in tables.items():
        print(f"\n{name}\n{table.round(3).to_string(index=False)}")
        if len(sys.argv) > 2:
            table.to_csv(Path(sys.argv[2], f"levels-{name}.csv"), index=False, float_format="%.4g")


if __name__ == "__main__":
    main()

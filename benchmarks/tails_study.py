"""The figures of docs/evidence-thresholds.md, from a finished `tails` study.

python benchmarks/tails_study.py STUDY_FOLDER [FOLDER_FOR_CSV]

A column that ends in _se is a Monte Carlo standard error.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sbevc.study
from sbevc.study.analysis import performance

PEERS = ["ray", "ray@0.98", "heffernan-tawn", "tail@censored-gumbel"]
# Held-out families that the package did not have when fit_tail was tuned
NEW_FAMILIES = ["huser-wadsworth", "max-mixture", "two-populations"]
RESAMPLES = 2000  # of the replicates, for the standard error of a mean over truths


def by_replicate(rows, column):
    """An array with a row for each replicate and a column for each truth, and NaN where a fit failed."""
    return rows.pivot(index="replicate", columns="scenario", values=column).to_numpy(float)


def by_scenario(rows):
    table = []
    for scenario, own in rows.groupby("scenario", sort=False):
        line = {"scenario": scenario, "group": own["group"].iloc[0]}
        for method in ["fit_tail", *PEERS]:
            errors = by_replicate(own[own["method"] == method], "squared_log_error")
            line |= performance.named(method, performance.rmise(errors))
        ours = own[own["method"] == "fit_tail"]
        line["dependent_weight"] = ours["dependent_weight"].mean()
        line["ratio_100_100"] = np.exp(ours["log_error_100_100"].mean())
        table.append(line | {"floored": own["floored"].mean()})
    return pd.DataFrame(table)


def overview(rows):
    """Each method's root mean square error, averaged over the truths, and fit_tail's ratio to it."""
    table, rng = [], np.random.default_rng(0)
    for group, own in rows.groupby("group", sort=False):
        errors = {name: by_replicate(part, "squared_log_error") for name, part in own.groupby("method")}
        count = len(errors["fit_tail"])
        chosen = np.vstack((np.arange(count), rng.integers(count, size=(RESAMPLES, count))))
        by_truth = {name: np.sqrt(np.nanmean(values[chosen], axis=1)) for name, values in errors.items()}
        ours = by_truth["fit_tail"]
        for method in ["fit_tail", *PEERS]:
            means = by_truth[method].mean(axis=1)
            ratios = ours.mean(axis=1) / means
            table.append(
                {"group": group, "truths": ours.shape[1], "method": method}
                | performance.named("error", (means[0], means[1:].std()))
                | performance.named("fit_tail_over_it", (ratios[0], ratios[1:].std()))
                | {"truths_where_fit_tail_wins": np.count_nonzero(ours[0] < by_truth[method][0])}
            )
    return pd.DataFrame(table)


def shares(rows):
    """How often intervals cover, and how often the floor under Heffernan and Tawn's estimate binds."""
    table = []
    for group, own in rows.groupby("group", sort=False):
        for name in own.columns.intersection(["chances_covered", "floored"]):
            values = own[name].dropna().to_numpy(float)
            line = {"group": group, "outcome": name, "samples": len(values)}
            table.append(line | performance.named("share", performance.mean(values)))
    return pd.DataFrame(table)


def main():
    rows = sbevc.study.load(sys.argv[1]).astype({"scenario": str, "method": str})
    print(rows.groupby("method")["status"].value_counts().to_string())
    rows["group"] = np.where(rows["scenario"].str.startswith("held-out"), "held-out", "tuned")
    # The two give the same estimates, and the one without intervals is cheap enough for more replicates.
    ours = "tail@no-intervals" if "tail@no-intervals" in set(rows["method"]) else "tail"
    estimates = rows[rows["method"].isin([ours, *PEERS])].replace({"method": {ours: "fit_tail"}})
    new = estimates[estimates["family"].isin(NEW_FAMILIES)].assign(group="held-out, new families only")
    tables = {
        "by-scenario": by_scenario(estimates),
        "overview": overview(pd.concat([estimates, new])),
        "shares": shares(rows),
    }
    for name, table in tables.items():
        print(f"\n{name}\n{table.round(3).to_string(index=False)}")
        if len(sys.argv) > 2:
            table.to_csv(Path(sys.argv[2], f"tails-{name}.csv"), index=False, float_format="%.4g")


if __name__ == "__main__":
    main()

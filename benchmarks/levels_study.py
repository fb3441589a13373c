"""The figures of docs/evidence-thresholds.md, from the daily records of the built-in study `levels`.

python benchmarks/levels_study.py FOLDER [--parts windows tails records] [--size 1] [--csv docs/results]

It runs or resumes each part in a folder of its own, and prints the tables. With `--size 0` it only prints.
A column that ends in _se is a Monte Carlo standard error.
"""

import argparse
import tomllib
from importlib.resources import files
from pathlib import Path

import pandas as pd

import sbevc.study
from sbevc.study.analysis import performance

LEVELS = ["level_100_u", "level_100_v"]
PERIODS = ["period_1_1", "period_10_10", "period_100_1", "period_100_100"]
LARGEST_RATIO = 1e12  # stands for an infinite period, between two of which no quantile can be interpolated
# A level's interval does not depend on the copula, so a quick one gives those of every record.
QUICK = {"method": "gumbel", "dependence": "dependent", "resamples": 39}
# The replicates of each part at size 1, and the options of its methods.
PARTS = {
    "windows": (16, {"levels": {"resamples": 39, "daily_intervals_every": 8}}),
    "tails": (30, {"levels": {"resamples": 39, "daily_intervals_every": 10}, "levels@quick": QUICK}),
    "records": (20, {"levels": {"resamples": 39, "daily_intervals_every": 4}}),
}


def part_of(scenario):
    return (
        "windows" if "window" in scenario else "tails" if scenario["label"].startswith("tail") else "records"
    )


def run(part, folder, size):
    spec = tomllib.loads(files("sbevc.study.design").joinpath("specs/levels.toml").read_text("utf-8"))
    daily = [each for each in spec["scenarios"] if "days" in each["n"]]
    replicates, options = PARTS[part]
    spec |= {"scenarios": [each for each in daily if part_of(each) == part], "margins": ["gpd"]}
    spec |= {"methods": list(options), "options": options, "replicates": round(size * replicates)}
    sbevc.study.run(spec, folder, workers=1)


def share(rows, quantities, outcome):
    """A record's quantities err together, so each record counts once, by its mean."""
    columns = rows.columns.intersection([f"{name}_{outcome}" for name in quantities])
    values = rows[columns].astype(float).mean(axis=1).dropna().to_numpy()
    return performance.named(outcome, performance.mean(values)) if len(values) else {}


def errors(rows, quantities):
    ratios = rows[[f"{name}_ratio" for name in quantities]].dropna().to_numpy(float).clip(0, LARGEST_RATIO)
    # Two levels of one record count as one, by their geometric mean.
    (median,), (error,) = performance.quantiles(ratios.prod(axis=1) ** (1 / len(quantities)), [0.5])
    far_out = performance.mean(((ratios > 5) | (ratios < 1 / 5)).mean(axis=1))
    return performance.named("median_ratio", (median, error)) | performance.named("out_fivefold", far_out)


def reliability(rows):
    """For each quantity, the estimate over the truth, and how its intervals fare."""
    default, quick = (rows[rows["method"] == method] for method in ("levels", "levels@quick"))
    pools = {"100-year levels": (quick if len(quick) else default, LEVELS), "all periods": (default, PERIODS)}
    pools |= {name: (default, [name]) for name in [*PERIODS, "dependence"] if f"{name}_ratio" in rows}
    for name, (own, quantities) in pools.items():
        line = {"quantity": name, "records": len(own), "failed": (own["status"] == "failed").sum()}
        line |= {} if quantities is PERIODS else errors(own, quantities)
        line |= {"intervals": own["failed_refits"].count(), "failed_refits": own["failed_refits"].sum()}
        for outcome in ("covered", "unsafe", "endless"):
            line |= share(own, quantities, outcome)
        warned = own["warning_codes"].fillna("").str.contains("persistent-volatility").to_numpy(float)
        yield line | performance.named("volatility_warned", performance.mean(warned))


def table(rows):
    truths = rows["scenario"].str.replace(r" n\.days=.*", "", regex=True)
    groups = [*rows.groupby(truths, sort=False), ("all", rows)]
    return pd.DataFrame({"truth": truth} | line for truth, own in groups for line in reliability(own))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--size", type=float, default=1, help="multiplies the replicates")
    parser.add_argument("--csv", type=Path, help="a folder for the tables")
    given = parser.parse_args()
    for part in given.parts:
        if given.size:
            run(part, given.folder / part, given.size)
        found = table(sbevc.study.load(given.folder / part).astype({"scenario": str, "method": str}))
        print(f"\n{part}\n{found.round(3).to_string(index=False)}", flush=True)
        if given.csv:
            found.to_csv(given.csv / f"levels-{part}.csv", index=False, float_format="%.4g")


if __name__ == "__main__":
    main()

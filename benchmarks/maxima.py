"""The figures of docs/evidence-maxima.md on return levels and periods, for every shape and length of record.

python benchmarks/maxima.py run ROWS.csv [--replicates 64] [--seed 20270106]
python benchmarks/maxima.py summarise ROWS.csv [FOLDER_FOR_CSV]
python benchmarks/maxima.py peer [--replicates 64]        needs Python 3.12 and `pip install fitdistcp`
python benchmarks/maxima.py prior [--replicates 64]

To save time a run skips the checks of `sbevc.fit`, and shares the work that joint and separate fits have in
common. Its first replicate is held equal to what the public functions give.
"""

import argparse
import csv
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import sbevc
from sbevc.copulas.parent_families import Clayton, Gaussian, Student
from sbevc.inference.bootstrap import resample
from sbevc.margins.gev_posterior import Posterior, PosteriorColumn
from sbevc.margins.orientation import HIGHS
from sbevc.margins.ranks import ranked_sample
from sbevc.model.intervals.parametric_bootstrap import Simulator
from sbevc.model.joint_law import JointLaw
from sbevc.model.maxima_procedure import MaximaProcedure
from sbevc.model.options import MaximaOptions
from sbevc.study.analysis import performance

SHAPES = (-0.4, -0.25, 0, 0.15, 0.3, 0.45, 0.7)
RECORDS = {"30": (30, 30), "50": (50, 50), "100": (100, 100), "30 beside 100": (30, 100)}
# Kendall's tau is about 0.55, but for the weak Gumbel copula's 0.2.
MAIN = {
    "Gumbel": sbevc.Gumbel(2.22),
    "Hüsler-Reiss": sbevc.HuslerReiss(2.05),
    "asymmetric": sbevc.Khoudraji(sbevc.Gumbel(4), beta=0.7),
}
OTHERS = {
    "Gaussian": Gaussian(0.76),
    "Clayton": Clayton(2.44),
    "Student": Student(0.76, 4),
    "weak": sbevc.Gumbel(1.25),
}
RESAMPLES = 39  # whose least and greatest are the ends of a 95% interval
# Intervals of periods need refits of the copula, which are slow, so only every so many samples get them.
PERIOD_INTERVALS_EVERY = {"joint": 4, "separate": 8}
ENDLESS = 1e12  # stands for an infinite ratio, between two of which no median can be interpolated
NAMES, SAMPLE = ("x", "y"), ["copula", "record", "replicate"]
PROCEDURES = {
    setting: MaximaProcedure(MaximaOptions(margins="gev-penalised", joint=setting == "joint"), NAMES)
    for setting in ("joint", "separate")
}
FIELDS = ["copula", "shape", "record", "replicate", "setting", "apart", "x", "y", "period", "failed_refits"]
FIELDS += [f"{name}_{end}" for end in ("lower", "upper") for name in ("x", "y", "period")]


def cases(replicate):
    """Every record has a main copula, in turn, and the other copulas take the records in turn."""
    for j, record in enumerate(RECORDS):
        yield list(MAIN)[(replicate + j) % len(MAIN)], record
    turn, half = divmod(replicate, 2)
    yield ("Gaussian", "Clayton")[half], list(RECORDS)[turn % len(RECORDS)]
    if half:
        yield ("Student", "weak")[turn // len(RECORDS) % 2], list(RECORDS)[turn % len(RECORDS)]


def drawn_levels(column, points):
    """The 100-year level at each point, which is far quicker than making a GEV of each."""
    lowest, log_gap, shape = points.T
    share = np.expm1(shape * (-np.log(-np.log(0.99)) - lowest)) / np.expm1(shape * np.exp(log_gap))
    return np.nanmin(column.values) + share * (np.nanmax(column.values) - np.nanmin(column.values))


def levels(marginals):
    return np.array([margin.ppf(0.99) for margin in marginals])


def period_ratio(copula, marginals, level, truth):
    """The period at both true levels, over the true period."""
    with np.errstate(divide="ignore"):
        return truth.sf(0.99, 0.99) / JointLaw(copula, marginals, HIGHS, NAMES).exceedance(
            level, level, "and"
        )


def posterior_margins(values, rng):
    """For each setting: why its margins were kept apart, the estimate, and draws of each column's level."""
    columns = PROCEDURES["joint"].columns(values, None)
    own, joint = columns.posteriors(), PROCEDURES["joint"].joint_posterior(columns)
    separate = "", [each.estimate for each in own], [each.draw(RESAMPLES, rng) for each in own]
    if isinstance(joint, Posterior):
        together = "", np.split(joint.estimate[:-1], 2), np.hsplit(joint.draw(RESAMPLES, rng)[:, :-1], 2)
    else:
        together = joint, *separate[1:]
    for setting, (apart, estimate, draws) in {"joint": together, "separate": separate}.items():
        marginals = columns.at(estimate).marginals
        assert np.isclose(drawn_levels(columns.gev_columns[0], estimate[0]), levels(marginals)[0])
        yield setting, apart, marginals, [*map(drawn_levels, columns.gev_columns, draws)]


def measure(points, truth, turn, rng):
    """A row for each shape and setting, in which every level and period is a ratio to the truth.

    The shapes share the points of the unit square, and so the ranks, the fitted copula and its refits.
    """
    paired, has_period, refits = points[~np.isnan(points[:, 0])], truth in MAIN.values(), None
    copula = PROCEDURES["joint"].fit_dependence(ranked_sample(paired)).copula if has_period else None
    for shape in SHAPES:
        margin = sbevc.GEV(10, 2, shape)
        values, level = margin.ppf(points), margin.ppf(0.99)
        baseline = [sbevc.GEV.fit(column[~np.isnan(column)]) for column in values.T]
        yield {"shape": shape, "setting": "gev"} | dict(zip(NAMES, levels(baseline) / level, strict=True))
        for setting, apart, marginals, draws in posterior_margins(values, rng):
            row = {"shape": shape, "setting": setting, "apart": apart}
            for name, estimate, drawn in zip(NAMES, levels(marginals) / level, draws / level, strict=True):
                row |= {name: estimate, f"{name}_lower": drawn.min(), f"{name}_upper": drawn.max()}
            if has_period:
                row["period"] = period_ratio(copula, marginals, level, truth)
            if has_period and turn % PERIOD_INTERVALS_EVERY[setting] == 0:
                law = JointLaw(copula, marginals, HIGHS, NAMES)
                simulator = Simulator(PROCEDURES[setting], law, None, values, len(paired))
                if refits is None:
                    refits, failures = resample(simulator.refit, RESAMPLES, rng, None)
                periods = [
                    period_ratio(refit.dependence.copula, refit.plausible.marginals, level, truth)
                    for refit in simulator.matched(refits)
                ]
                row |= {
                    "period_lower": min(periods),
                    "period_upper": max(periods),
                    "failed_refits": len(failures),
                }
            yield row


def check_against_public(points, truth, row):
    margin = sbevc.GEV(10, 2, row["shape"])
    fit = sbevc.fit(margin.ppf(points), margins="gev-penalised", joint=row["setting"] == "joint")
    level = margin.ppf(0.99)
    public = [
        *np.divide(fit.return_level(100), level),
        fit.return_period(level, level) * truth.sf(0.99, 0.99),
    ]
    np.testing.assert_allclose([row["x"], row["y"], row["period"]], public, rtol=1e-6)


def run(path, replicates, seed):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, FIELDS)
        writer.writeheader()
        for replicate in range(replicates):
            for place, (copula, record) in enumerate(cases(replicate)):
                rng, truth = np.random.default_rng([seed, replicate, place]), (MAIN | OTHERS)[copula]
                short, long = RECORDS[record]
                points = truth.sample(long, rng=rng)
                points[short:, 0] = np.nan
                rows = list(measure(points, truth, replicate + place, rng))
                if replicate == 0 and copula in MAIN:
                    check_against_public(points, truth, rows[-2])
                writer.writerows(
                    {"copula": copula, "record": record, "replicate": replicate} | row for row in rows
                )
            file.flush()


def mean_with_error(name, values):
    """The shapes share their samples, so each sample counts once, by its mean."""
    means = values.astype(float).groupby(SAMPLE).mean().dropna()
    return {name: means.mean(), f"{name}_se": means.sem()}


def median_with_error(name, ratios):
    (median,), (error,) = performance.quantiles(np.minimum(ratios.dropna().to_numpy(), ENDLESS), [0.5])
    return {name: median, f"{name}_se": error if ratios.index.is_unique else np.nan}


def judged(rows, column):
    """The first column's figures, with the second's where the records are alike, for each sample."""
    first, second = (column(rows, name).astype(float) for name in NAMES)
    return (first + np.where(rows["length"] == "30 beside 100", first, second)) / 2


def error_over_gev(rows):
    """The root mean square log error of the level over that of `gev`: the geometric mean over the cells."""
    logs, influences = [], []
    for _, cell in rows.groupby(["shape", "length"] if rows["is_main"].all() else "shape"):
        ours = judged(cell, lambda rows, name: np.log(rows[name]) ** 2)
        theirs = judged(cell, lambda rows, name: np.log(rows[f"{name}_gev"]) ** 2)
        logs.append(np.log(ours.mean() / theirs.mean()) / 2)
        influences.append((ours / ours.mean() - theirs / theirs.mean()) / (2 * len(cell)))
    ratio, by_sample = np.exp(np.mean(logs)), pd.concat(influences).groupby(SAMPLE).sum() / len(logs)
    return {"error_over_gev": ratio, "error_over_gev_se": ratio * np.linalg.norm(by_sample)}


def times_passed(ratios, shapes):
    """How often an estimated 100-year level is passed in 100 years."""
    truths = [sbevc.GEV(10, 2, shape) for shape in shapes]
    chances = [truth.sf(ratio * truth.ppf(0.99)) for truth, ratio in zip(truths, ratios, strict=True)]
    return pd.Series(100 * np.array(chances), ratios.index)


def figures(rows):
    """A level's interval misses unsafely if it lies below the truth, and a period's if it lies above."""
    too_low = judged(rows, lambda rows, name: rows[f"{name}_upper"] < 1)
    too_high = judged(rows, lambda rows, name: rows[f"{name}_lower"] > 1)
    line = {
        "samples": rows.index.nunique(),
        **error_over_gev(rows),
        **median_with_error("median_level", rows["x"]),
    }
    line |= mean_with_error("levels_covered", 1 - too_low - too_high) | mean_with_error(
        "levels_unsafe", too_low
    )
    for name, ending in (("passed", ""), ("gev_passed", "_gev"), ("upper_end_passed", "_upper")):
        line |= mean_with_error(name, times_passed(rows[f"x{ending}"], rows["shape"]))
    line |= mean_with_error("kept_apart", rows["apart"].notna())
    periods, spans = rows["period"].dropna(), rows.dropna(subset="period_lower")
    if len(spans):
        line |= median_with_error("median_period", periods)
        line |= mean_with_error("out_fivefold", (periods > 5) | (periods < 1 / 5))
        line["period_intervals"], unsafe = spans.index.nunique(), spans["period_lower"] > 1
        line |= mean_with_error("periods_covered", ~unsafe & (spans["period_upper"] >= 1))
        line |= mean_with_error("periods_unsafe", unsafe)
        line |= mean_with_error("endless", np.isinf(spans["period_upper"]))
    return line


def summarise(path, folder=None):
    rows = pd.read_csv(path, dtype={"record": str})
    print(f"{rows['replicate'].nunique()} replicates, {rows['failed_refits'].sum():.0f} failed refits")
    baseline = rows.loc[rows["setting"] == "gev", [*SAMPLE, "shape", *NAMES]]
    rows = rows[rows["setting"] != "gev"].merge(baseline, on=[*SAMPLE, "shape"], suffixes=("", "_gev"))
    rows = rows.assign(length=rows["record"], is_main=rows["copula"].isin(MAIN)).set_index(SAMPLE)
    main, others = rows[rows["is_main"]], rows[~rows["is_main"]]
    groups = {
        "overview": [(main, []), (main, ["shape"]), (main, ["record"]), (rows, ["copula"])],
        "by-scenario": [(main, ["record", "shape"]), (others, ["copula", "shape"])],
    }
    pooled = {"setting": "", "copula": "main", "record": "all", "shape": "all"}
    for name, parts in groups.items():
        lines = [
            pooled | dict(zip(["setting", *by], key, strict=True)) | figures(cell)
            for part, by in parts
            for key, cell in part.groupby(["setting", *by])
        ]
        table = pd.DataFrame(lines)
        print(table.to_string(index=False, float_format="{:.3g}".format))
        if folder:
            table.to_csv(Path(folder, f"levels-maxima-{name}.csv"), index=False, float_format="%.4g")


def peer(replicates, seed):
    """One column alone, against fitdistcp's levels, which are built to be passed as often as they claim."""
    from fitdistcp import genextreme

    rows = []
    for shape, replicate in product((-0.25, 0.15, 0.7), range(replicates)):
        truth = sbevc.GEV(10, 2, shape)
        values = truth.ppf(np.random.default_rng([seed, replicate]).random(50))
        column = PosteriorColumn(values)
        found = {
            "gev": sbevc.GEV.fit(values).ppf(0.99),
            "gev-penalised": sbevc.GEV(*column.parameters(column.posterior(None).estimate)[:3]).ppf(0.99),
            "fitdistcp": genextreme.ppf(values, [0.99])["cp_quantiles"][0],
        }
        for name, level in found.items():
            rows.append([shape, name, 100 * truth.sf(level), np.log(level / truth.ppf(0.99)) ** 2])
    table = pd.DataFrame(rows, columns=["shape", "margins", "passed", "squared_log_error"])
    print(table.groupby(["margins", "shape"]).agg(["mean", "sem", "count"]).round(4).to_string())


def own_prior(replicates, seed):
    """Fifty years of shape 0.3, under a prior of scale 0.1 whose centre is right, or too low."""
    truth, rows = sbevc.GEV(10, 2, 0.3), []
    for centre, replicate in product((0.3, 0.1, -0.2), range(replicates)):
        rng = np.random.default_rng([seed, replicate])
        values = truth.ppf(sbevc.Independence().sample(50, rng=rng))
        fit = sbevc.fit(values, "cfg", "gev-penalised", shape_prior=(centre, 0.1))
        columns = fit._procedure.columns(values, None)
        conflicts = [each.headline for each in fit.diagnostics if each.code == "prior-conflict"]
        for j, posterior in enumerate(columns.posteriors()):
            upper = drawn_levels(columns.gev_columns[j], posterior.draw(RESAMPLES, rng)).max()
            errors = np.log(levels([fit.marginals[j], sbevc.GEV.fit(values[:, j])]) / truth.ppf(0.99)) ** 2
            warned = any(repr(fit.columns[j]) in headline for headline in conflicts)
            rows.append([centre, *errors, upper < truth.ppf(0.99), warned])
    table = pd.DataFrame(rows, columns=["centre", "squared_log_error", "that_of_gev", "unsafe", "conflict"])
    print(table.groupby("centre").agg(["mean", "sem"]).round(4).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["run", "summarise", "peer", "prior"])
    parser.add_argument("paths", nargs="*")
    parser.add_argument("--replicates", type=int, default=64)
    parser.add_argument("--seed", type=int, default=20270106)
    given = parser.parse_args()
    warnings.simplefilter("ignore", sbevc.DataWarning)
    if given.task == "run":
        run(given.paths[0], given.replicates, given.seed)
    elif given.task == "summarise":
        summarise(*given.paths)
    else:
        {"peer": peer, "prior": own_prior}[given.task](given.replicates, given.seed)


if __name__ == "__main__":
    main()

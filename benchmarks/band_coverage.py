"""How often 95% bootstrap bands and intervals cover the truth.

    python benchmarks/band_coverage.py [--replicates 150] [--resamples 39] [--method sbevc] [--seed 2027]

The default of 39 resamples is a fifth of a user's. It makes single intervals noisier, but the order
statistics that bound them have the same nominal coverage. A table is printed every 25 replicates.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import sbevc

T = np.arange(1, 10) / 10
MARGIN = sbevc.GEV(10, 2, 0.1)
COPULAS = {
    "weak": sbevc.Gumbel(1.2),
    "strong": sbevc.Galambos(2.5),
    "asymmetric": sbevc.Khoudraji(sbevc.Gumbel(3), alpha=1, beta=0.5),
}
SETTINGS = [*((name, n, "ranks") for n in (50, 500) for name in COPULAS), ("asymmetric", 50, "gev")]
# The joint exceedance is of this quantile in both margins. Ranks cannot go beyond the data.
QUANTILE = {"ranks": 0.75, "gev": 0.99}


def one_replicate(replicate, method, resamples, seed):
    """For each setting: whether A at each t, tau and the joint exceedance were covered, and the failures."""
    warnings.simplefilter("ignore", sbevc.DataWarning)
    rows = []
    for index, (name, n, margins) in enumerate(SETTINGS):
        truth, rng, q = COPULAS[name], np.random.default_rng([seed, index, replicate]), QUANTILE[margins]
        fit = sbevc.fit(MARGIN.ppf(truth.sample(n, rng=rng)), method, margins)
        bootstrap = fit.bootstrap(resamples, rng=rng)
        joint = bootstrap.interval(partial(sbevc.Fit.exceedance, x=MARGIN.ppf(q), y=MARGIN.ppf(q)))
        lower, upper = np.column_stack(
            [np.array(bootstrap.band(T)), bootstrap.interval("kendall_tau"), joint]
        )
        true = np.array([*truth.pickands(T), truth.kendall_tau(), truth.sf(q, q)])
        rows.append([*((lower <= true) & (true <= upper)), len(bootstrap.failures)])
    return rows


def print_table(results):
    header = [
        "Dependence",
        "n",
        "Margins",
        *(f"A({t})" for t in T),
        "A, mean",
        "tau",
        "Joint",
        "Failed refits",
    ]
    print(f"\nPercent covered in {len(results)} replicates.\n\n|", " | ".join(header), "|")
    print("| --- " * len(header) + "|")
    for setting, totals in zip(SETTINGS, np.sum(results, axis=0), strict=True):
        *band, tau, joint = 100 * totals[:-1] / len(results)
        cells = [*setting, *(f"{x:.0f}" for x in band), *(f"{x:.1f}" for x in (np.mean(band), tau, joint))]
        print("|", " | ".join(map(str, [*cells, totals[-1]])), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=150)
    parser.add_argument("--resamples", type=int, default=39)
    parser.add_argument("--method", default="sbevc")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()

    task, results = partial(one_replicate, method=args.method, resamples=args.resamples, seed=args.seed), []
    with ProcessPoolExecutor(args.workers) as pool:
        for rows in pool.map(task, range(args.replicates)):
            results.append(rows)
            if len(results) % 25 == 0 or len(results) == args.replicates:
                print_table(results)


if __name__ == "__main__":
    main()

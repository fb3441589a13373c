"""How often sound and wrong models draw each finding, over all the checks together. It prints CSV.

    python benchmarks/checks.py [maxima] [peaks] [wrong] [intervals] [--scale 1] [--seed 2041]

`--scale` multiplies every number of samples. The finding "rejected" is the red verdict, "not accepted" is red
or amber, and "warned by the fit" counts the warnings that come without a summary's tests.
"""

import argparse
import warnings
from collections import Counter
from itertools import cycle, product

import numpy as np
from daily_records import CLEAN, STORMY, daily
from scipy.special import ndtri

import sbevc
from sbevc.copulas.parent_families import Gaussian
from sbevc.report import summarise_fit
from sbevc.report.fit.phrases import findings

GUMBELS = [sbevc.Independence(), sbevc.Gumbel(1.3), sbevc.Gumbel(2), sbevc.Gumbel(3.5)]
ASYMMETRIC = sbevc.Khoudraji(sbevc.Gumbel(4), beta=0.5)
ALL = [*GUMBELS, ASYMMETRIC]
GEVS = [sbevc.GEV(10, 1, shape).ppf for shape in (-0.4, -0.15, 0.1, 0.35, 0.7)]
GUMBEL_MARGIN = [sbevc.GEV(10, 1, 0).ppf]
PARETO_SHAPES = (-0.1, 0.05, 0.25)
RECOMMENDED = {"margins": "gev-penalised", "joint": True}
# The options of the fit, the true copulas, the true margins, and the number of samples of each size.
SOUND = {
    "gev-penalised joint": (RECOMMENDED, ALL, GEVS, 100),
    "gev": ({"margins": "gev"}, ALL, GEVS, 50),
    "ranks": ({}, ALL, GEVS, 50),
    "gumbel margins": ({"margins": "gumbel"}, ALL, GUMBEL_MARGIN, 50),
    "gumbel copula": ({"method": "gumbel"}, GUMBELS, GUMBEL_MARGIN, 20),
}
WRONG = {
    "GEV of logarithms": (RECOMMENDED, GUMBELS, [lambda u: np.exp(sbevc.GEV(8, 2.2, -0.5).ppf(u))], 32),
    "two populations": (RECOMMENDED, GUMBELS, [lambda u: ndtri(u) + 4 * (u > 0.8)], 32),
    "shape 0.3 as gumbel margins": ({"margins": "gumbel"}, GUMBELS, [sbevc.GEV(10, 1, 0.3).ppf], 32),
    "survival Gumbel 2": ({}, [sbevc.Survival(sbevc.Gumbel(2))], GUMBEL_MARGIN, 32),
    "Gaussian 0.7": ({}, [Gaussian(0.7)], GUMBEL_MARGIN, 32),
    "asymmetric as gumbel copula": ({"method": "gumbel"}, [ASYMMETRIC], GUMBEL_MARGIN, 16),
}


def maxima_fits(options, copulas, margins, n, rng):
    """A quarter of the samples are rounded to a tenth."""
    for copula, quantile in cycle(product(copulas, margins)):
        rows = quantile(copula.sample(n, rng=rng))
        yield sbevc.fit(rows.round(1) if rng.random() < 0.25 else rows, **options)


def daily_fits(records, rng):
    for record, shape in zip(cycle(records), cycle(PARETO_SHAPES)):
        yield sbevc.fit_tail(daily(record, shape, rng))


def count_findings(case, years, fits, samples, rng, **options):
    options, found = {"periods": [], "tests": True, "resamples": 20} | options, Counter()
    for _, fit in zip(range(samples), fits, strict=False):
        summary = summarise_fit(fit, rng=rng, **options)
        status = summary["verdict"]["status"]
        found.update({"rejected": status == "rejected", "not accepted": status != "accepted"})
        found.update({"warned by the fit": bool(fit.warnings)})
        found.update({each.code for each in findings(summary) if each.severity in ("failed", "warning")})
    for finding, count in found.items():
        print(f"{case},{years},{samples},{finding},{int(count)}", flush=True)


def main():
    parts = ["maxima", "peaks", "wrong", "intervals"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--seed", type=int, default=2041)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    warnings.simplefilter("ignore", sbevc.DataWarning)

    print("case,years,samples,finding,count")
    for part in args.parts:
        rng = np.random.default_rng([args.seed, parts.index(part)])
        cases, sizes = {"maxima": (SOUND, (20, 50, 100)), "wrong": (WRONG, (50, 100))}.get(part, ({}, ()))
        for (name, (*design, samples)), n in product(cases.items(), sizes):
            count_findings(name, n, maxima_fits(*design, n, rng), round(samples * args.scale), rng)
        if part == "peaks":
            for name, records in CLEAN.items():
                count_findings(name, 30, daily_fits(records, rng), round(60 * args.scale), rng)
        elif part == "wrong":
            count_findings("rare storms", 30, daily_fits(STORMY.values(), rng), round(45 * args.scale), rng)
        elif part == "intervals":
            fits = daily_fits([record for group in CLEAN.values() for record in group], rng)
            options = {"periods": [100], "intervals": True, "resamples": 39}
            count_findings("daily with intervals", 30, fits, round(34 * args.scale), rng, **options)


if __name__ == "__main__":
    main()

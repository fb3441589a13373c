"""How often the verdict rejects true and wrong models, and how often a threshold model draws each warning.

    python benchmarks/checks.py [maxima] [power] [peaks] [thresholds] [--scale 1] [--seed 2031]

`--scale` multiplies every number of samples. "Unadjusted" is the verdict that the raw p-values would give.
"""

import argparse
import warnings
from collections import Counter
from itertools import cycle, islice

import numpy as np
from daily_records import CLEAN, STORMY, daily

import sbevc
from sbevc.copulas.parent_families import Gaussian
from sbevc.report import summarise_fit
from sbevc.report.fit.phrases import is_rejected

GUMBELS = [sbevc.Independence(), sbevc.Gumbel(1.3), sbevc.Gumbel(2), sbevc.Gumbel(3.5)]
ASYMMETRIC = sbevc.Khoudraji(sbevc.Gumbel(4), beta=0.5)
SHAPES = (-0.1, 0.05, 0.25)  # of the daily records' margins
# The method, the margins, the number of observations, the true copulas, and the number of samples.
TRUE = [
    *(
        ("sbevc", margins, n, [*GUMBELS, ASYMMETRIC], 150)
        for margins in ("ranks", "gev")
        for n in (20, 50, 200)
    ),
    ("sbevc", "gumbel", 50, [*GUMBELS, ASYMMETRIC], 150),
    ("gumbel", "ranks", 20, GUMBELS, 100),
    ("gumbel", "ranks", 50, GUMBELS, 200),
    ("gumbel", "gev", 50, GUMBELS, 100),
]
WRONG = {
    "survival Gumbel 2": ("sbevc", "ranks", 50, [sbevc.Survival(sbevc.Gumbel(2))], 100),
    "Gaussian 0.7": ("sbevc", "ranks", 200, [Gaussian(0.7)], 100),
    "asymmetric Gumbel": ("gumbel", "ranks", 100, [ASYMMETRIC], 40),
}


def percent(count, total):
    share = count / total
    return f"{100 * share:.1f} ({100 * np.sqrt(share * (1 - share) / total):.1f})"


def rejections(summary):
    """With the adjustment, and without."""
    tests = {name: test for name, test in summary["tests"].items() if "adjusted_p_value" in test}
    if "independence" in tests and tests["independence"]["statistic"] >= 0:
        del tests["independence"]
    return is_rejected(summary), any(test["p_value"] < 0.05 for test in tests.values())


def judge_maxima(name, method, margins, n, copulas, samples, scale, rng):
    margin, counts = sbevc.GEV(10, 1, 0 if margins == "gumbel" else 0.1), np.zeros(2)
    samples = round(samples * scale)
    for copula in islice(cycle(copulas), samples):
        fit = sbevc.fit(margin.ppf(copula.sample(n, rng=rng)), method, margins)
        counts += rejections(summarise_fit(fit, periods=[], tests=True, resamples=20, rng=rng))
    cells = [name, method, margins, n, samples, *(percent(count, samples) for count in counts)]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def judge_peaks(name, records, samples, rng, **options):
    """Prints the percentage of records with each finding."""
    found = Counter()
    for record, shape in islice(zip(cycle(records), cycle(SHAPES)), samples):
        tail = sbevc.fit_tail(daily(record, shape, rng))
        summary = summarise_fit(tail, rng=rng, **options)
        found.update({each["code"] for each in summary["diagnostics"] if each["severity"] == "warning"})
        found.update({"any from fit_tail": bool(tail.warnings), "any": bool(summary["warnings"])})
        found.update(rejected=is_rejected(summary))
    shares = ", ".join(f"{code} {percent(count, samples)}" for code, count in sorted(found.items()))
    print(f"{name}, {samples} records: {shares}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["maxima", "power", "peaks", "thresholds"])
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--seed", type=int, default=2031)
    args = parser.parse_args()
    warnings.simplefilter("ignore", sbevc.DataWarning)
    print("Percentages, with standard errors.")

    for part in args.parts:
        rng = np.random.default_rng(args.seed)
        if part in ("maxima", "power"):
            print(
                "\n| Truth | Method | Margins | n | Samples | Rejected | Unadjusted |\n" + "| --- " * 7 + "|"
            )
            for name, design in WRONG.items() if part == "power" else [("as fitted", each) for each in TRUE]:
                judge_maxima(name, *design, args.scale, rng)
        elif part == "peaks":
            for name, records in CLEAN.items():
                judge_peaks(name, records, round(80 * args.scale), rng, periods=[], tests=True)
            for name, record in STORMY.items():
                judge_peaks(name, [record], round(30 * args.scale), rng, periods=[], tests=True)
        elif part == "thresholds":
            records = [record for group in CLEAN.values() for record in group]
            samples = round(34 * args.scale)
            judge_peaks("clean", records, samples, rng, periods=[100], intervals=True, resamples=39)
        else:
            parser.error(f"unknown part {part!r}")


if __name__ == "__main__":
    main()

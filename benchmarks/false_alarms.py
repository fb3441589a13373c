"""How often `fit` warns of sound maxima, and of margins that are wrong. It prints CSV.

    python benchmarks/false_alarms.py [sound] [wrong] [--samples 180] [--seed 2041]

Sound samples have three strengths of dependence and GEV shapes from -0.4 to 0.7, and half are rounded to a
tenth of the scale. checks.py measures the verdict, and the warnings of threshold models.
"""

import argparse
import warnings
from collections import Counter
from itertools import cycle, islice, product

import numpy as np
from scipy.special import ndtri

import sbevc

COPULAS = [sbevc.Independence(), sbevc.Gumbel(1.5), sbevc.Gumbel(3)]
SHAPES = (-0.4, -0.15, 0.1, 0.35, 0.7)
RECOMMENDED = {"margins": "gev-penalised", "joint": True}
SETTINGS = {
    "ranks": ({}, SHAPES),
    "gev": ({"margins": "gev"}, SHAPES),
    "gev-penalised, joint": (RECOMMENDED, SHAPES),
    "gumbel": ({"margins": "gumbel"}, (0,)),
}
SIZES = (20, 50, 100)
# Each gives the first column from its probabilities, and is fitted with these options.
WRONG = {
    "GEV of logarithms": (lambda u: np.exp(sbevc.GEV(8, 2.2, -0.5).ppf(u)), RECOMMENDED),
    "two populations": (lambda u: ndtri(u) + 4 * (u > 0.8), RECOMMENDED),
    "shape 0.3, fitted as gumbel": (sbevc.GEV(10, 1, 0.3).ppf, {"margins": "gumbel"}),
}


def sound_samples(shapes, n, rng):
    for copula, shape, step in cycle(product(COPULAS, shapes, (0, 0.1))):
        rows = sbevc.GEV(10, 1, shape).ppf(copula.sample(n, rng=rng))
        yield np.round(rows / step) * step if step else rows


def wrong_samples(quantile, n, rng):
    for copula in cycle(COPULAS):
        u, v = copula.sample(n, rng=rng).T
        yield np.column_stack([quantile(u), sbevc.GEV(10, 1, 0).ppf(v)])


def count_warnings(name, n, samples, count, options):
    found = Counter(any=0)
    for rows in islice(samples, count):
        try:
            diagnostics = sbevc.fit(rows, "gumbel", **options).diagnostics
            codes = {each.code for each in diagnostics if each.severity == "warning"}
        except ValueError:  # A margin without a maximum is an alarm too.
            codes = {"refused"}
        found.update([*codes, "any"] if codes else [])
    for code, alarms in found.most_common():
        print(f'"{name}",{n},{count},{code},{100 * alarms / count:.1f}', flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["sound", "wrong"])
    parser.add_argument("--samples", type=int, default=180)
    parser.add_argument("--seed", type=int, default=2041)
    args = parser.parse_args()
    warnings.simplefilter("ignore", sbevc.DataWarning)
    rng = np.random.default_rng(args.seed)

    print("case,n,samples,code,percent")
    if "sound" in args.parts:
        for (name, (options, shapes)), n in product(SETTINGS.items(), SIZES):
            count_warnings(name, n, sound_samples(shapes, n, rng), args.samples, options)
    if "wrong" in args.parts:
        for (name, (quantile, options)), n in product(WRONG.items(), SIZES[1:]):
            count_warnings(name, n, wrong_samples(quantile, n, rng), args.samples // 3, options)


if __name__ == "__main__":
    main()

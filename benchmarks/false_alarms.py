"""How often clean samples draw any warning, and how often the goodness-of-fit test rejects.

    python benchmarks/false_alarms.py [--replicates 600] [--seed 2028]

Clean samples are independent maxima with GEV margins. Half are rounded to a tenth of the scale. checks.py
measures the verdict, and the warnings of threshold models.
"""

import argparse
import warnings
from itertools import product

import numpy as np

import sbevc

COPULAS = [sbevc.Independence(), sbevc.Gumbel(1.5), sbevc.Gumbel(3)]
SHAPES = (-0.2, 0.0, 0.2)
SIZES = (15, 20, 30, 50, 100, 1000)
FAMILY_TESTS = {
    "Gumbel 2, n = 50": (sbevc.Gumbel(2), 50, 0),
    "Gumbel 1.3, n = 200": (sbevc.Gumbel(1.3), 200, 0),
    "Gumbel 2, n = 100, rounded to half the scale": (sbevc.Gumbel(2), 100, 0.5),
    "asymmetric Gumbel, n = 100": (sbevc.Khoudraji(sbevc.Gumbel(3), beta=0.5), 100, 0),
}


def draw(copula, shape, n, step, rng):
    rows = sbevc.GEV(10, 1, shape).ppf(copula.sample(n, rng=rng))
    return np.round(rows / step) * step if step else rows


def warned(margins, n, replicates, rng):
    designs = list(product(COPULAS, SHAPES, (0, 0.1)))
    count = 0
    for replicate in range(replicates):
        copula, shape, step = designs[replicate % len(designs)]
        try:
            count += bool(sbevc.fit(draw(copula, shape, n, step, rng), "gumbel", margins).warnings)
        except ValueError:  # A margin without a maximum is an alarm too.
            count += 1
    return count / replicates


def rejected(copula, n, step, replicates, rng):
    fits = (sbevc.fit(draw(copula, 0, n, step, rng), "gumbel") for _ in range(replicates))
    return np.mean([fit.goodness_of_fit_test(resamples=39, rng=rng).p_value <= 0.05 for fit in fits])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=600)
    parser.add_argument("--seed", type=int, default=2028)
    args = parser.parse_args()
    warnings.simplefilter("ignore", sbevc.DataWarning)
    rng = np.random.default_rng(args.seed)

    print("Percent with any warning.\n\n| Margins |", " | ".join(f"n = {n}" for n in SIZES), "|")
    print("| --- " * (len(SIZES) + 1) + "|")
    for margins in ("ranks", "gev", "gev-penalised"):
        shares = (f"{100 * warned(margins, n, args.replicates, rng):.1f}" for n in SIZES)
        print(f"| `{margins}` |", " | ".join(shares), "|", flush=True)
    print("\nPercent in which a Gumbel copula is rejected at the 5% level.\n")
    for name, design in FAMILY_TESTS.items():
        print(f"{name}: {100 * rejected(*design, args.replicates // 2, rng):.1f}", flush=True)


if __name__ == "__main__":
    main()

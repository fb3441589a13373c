"""How often the three tests reject at the 5% level: their size where the hypothesis holds, and their power.

python benchmarks/rejection_rates.py [--replicates 300] [--seed 2027]
"""

import argparse
from functools import partial

import numpy as np
from scipy.special import ndtr

from sbevc.copulas import Gumbel, Independence, Khoudraji, Survival
from sbevc.inference import exchangeability_test, extreme_value_test, independence_test

SIZES = (50, 200)
# Columns are cut into this many equally likely classes; None leaves a column continuous.
TIES = {"none": (None, None), "20 x 25": (20, 25), "5 x none": (5, None)}


class Gaussian:
    def sample(self, n, rng):
        return ndtr(rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], n))


COPULAS = {
    "independence": Independence(),
    "Gumbel 1.3": Gumbel(1.3),
    "Gumbel 3": Gumbel(3),
    "asymmetric Gumbel": Khoudraji(Gumbel(3), alpha=1, beta=0.5),
    "survival Gumbel 2": Survival(Gumbel(2)),
    "Gaussian 0.7": Gaussian(),
}
# Each test, the copulas for which its hypothesis holds, and one for which it does not.
# Fewer resamples than the defaults leave the size as it is and save most of the time.
TESTS = {
    "extreme value": (
        partial(extreme_value_test, resamples=20),
        ["Gumbel 1.3", "Gumbel 3", "asymmetric Gumbel"],
        "survival Gumbel 2",
    ),
    "exchangeability": (
        partial(exchangeability_test, resamples=59),
        ["Gumbel 1.3", "Gumbel 3", "Gaussian 0.7"],
        "asymmetric Gumbel",
    ),
    "independence": (lambda data, rng: independence_test(data), ["independence"], "Gumbel 1.3"),
}


def rejection_rate(test, copula, n, classes, replicates, rng):
    rejected = 0
    for _ in range(replicates):
        columns = copula.sample(n, rng=rng).T
        data = np.column_stack([np.floor(u * k) if k else u for u, k in zip(columns, classes, strict=True)])
        rejected += test(data, rng=rng).p_value <= 0.05
    return rejected / replicates


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=list(TESTS))
    args = parser.parse_args()

    cells = [(n, ties) for n in SIZES for ties in TIES]
    print("| Test | Copula | Holds |", " | ".join(f"n = {n}, ties {ties}" for n, ties in cells), "|")
    print("| --- " * (3 + len(cells)) + "|")
    for name in args.tests:
        test, nulls, alternative = TESTS[name]
        rng = np.random.default_rng([args.seed, list(TESTS).index(name)])
        for label in [*nulls, alternative]:
            rates = [rejection_rate(test, COPULAS[label], n, TIES[t], args.replicates, rng) for n, t in cells]
            figures = " | ".join(f"{100 * rate:.1f}" for rate in rates)
            print(f"| {name} | {label} | {'yes' if label in nulls else 'no'} | {figures} |", flush=True)
    print(f"\nPercent rejected. Standard error at 5%: {100 * np.sqrt(0.05 * 0.95 / args.replicates):.1f}.")


if __name__ == "__main__":
    main()

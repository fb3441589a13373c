"""How well the reader tells a stale valid range from a true one that excludes a fault.

python -m benchmarks.valid_range

A stale range ends at random between two of a record's greatest values. A true one ends a fifth above the
greatest, and one value is replaced by a fault of some multiple of it. Each share is of 300 records.
"""

from itertools import product

import numpy as np

from sbevc.data.adapters.datasets import apply_range

RECORDS = 300
TAILS = {
    "Weibull": lambda rng, n: rng.weibull(2, n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "shape 0.3": lambda rng, n: rng.pareto(1 / 0.3, n),
    "shape 0.5": lambda rng, n: rng.pareto(2, n),
}


def is_kept(values, highest):
    values = values.copy()
    apply_range("x", values, 0, highest)
    return not np.isnan(values).any()


def main():
    rng = np.random.default_rng(2)
    for tail, n in product(TAILS, (50, 3650)):
        records = [np.sort(TAILS[tail](rng, n)) for _ in range(RECORDS)]
        shares = []
        for cut in (1, 3, 17):
            kept = [is_kept(each, rng.uniform(each[-cut - 1], each[-cut])) for each in records]
            shares.append(f"{cut} cut {np.mean(kept):.0%}")
        for times in (1.5, 2, 3):
            kept = [is_kept(np.r_[times * each[-1], each[1:]], 1.2 * each[-1]) for each in records]
            shares.append(f"fault of {times} times {np.mean(kept):.0%}")
        print(f"{tail}, {n} values, kept: {', '.join(shares)}")


if __name__ == "__main__":
    main()

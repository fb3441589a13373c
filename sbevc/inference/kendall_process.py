"""The statistic of Ghoudi, Khoudraji and Rivest (1998) and estimates of its variance.

W = C(U, V) satisfies -1 + 8 E[W] - 9 E[W^2] = 0 for every extreme-value copula. With I_ij = 1 when row i is
at or below row j in both columns, the sample version is -1 plus the mean over triples of rows of the kernel

    h = 4/3 (the sum of the six I_ij) - 3 (the sum of the three I_ij I_kj).

Ben Ghorbal, Genest and Nešlehová (2009) give three estimates of n times its variance. Here they all come from
the general theory of U-statistics, as sums of h h' over pairs of triples that share so many rows.
"""

from math import comb

import numpy as np

from sbevc._arrays import Array
from sbevc.estimators.cobs import empirical_copula

VARIANCES = ("fsample", "asymptotic", "jackknife")


def statistic(rows: Array) -> float:
    n = len(rows)
    below = n * empirical_copula(rows) - 1
    return float(-1 + 8 * below.mean() / (n - 1) - 9 * np.mean(below * (below - 1)) / ((n - 1) * (n - 2)))


def variance(rows: Array, method: str) -> float:
    """An estimate of n times the statistic's variance. All but the jackknife can be negative."""
    n = len(rows)
    order = (rows[:, None, 0] <= rows[:, 0]) & (rows[:, None, 1] <= rows[:, 1])
    np.fill_diagonal(order, False)
    by_row = _sums_by_row(order)
    total, triples = by_row.sum() / 3, comb(n, 3)
    if method == "jackknife":
        return float((n - 1) * n * np.var(by_row / comb(n - 1, 3)))

    rows_squared = by_row @ by_row
    pairs_squared, triples_squared = _higher_squares(order.astype(float))
    # Inclusion and exclusion give the mean of h h' over triples that share no row, and exactly one.
    disjoint = (total**2 - rows_squared + pairs_squared - triples_squared) / (triples * comb(n - 3, 3))
    if method == "fsample":
        return float(n * ((total / triples) ** 2 - disjoint))
    touching = (rows_squared - 2 * pairs_squared + 3 * triples_squared) / (triples * 3 * comb(n - 3, 2))
    return float(9 * (touching - disjoint))


def _sums_by_row(order: np.ndarray) -> Array:
    """For each row, the sum of h over the triples that hold it."""
    n = len(order)
    below = order.sum(axis=0, dtype=float)
    linked = below + order.sum(axis=1)
    shared_tops = np.einsum("ij,j->i", order, below - 1)
    return 4 / 3 * ((n - 3) * linked + below.sum()) - 3 * (shared_tops + below * (below - 1) / 2)


def _higher_squares(order: Array) -> tuple[float, float]:
    """The sum over pairs of rows of their squared sum of h, and the sum over triples of h squared."""
    n = len(order)
    links = order + order.T
    linked, below = links.sum(axis=1), order.sum(axis=0)
    common_tops, others_below = order @ order.T, order * (below - 1)

    by_pair = 4 / 3 * ((n - 4) * links + linked[:, None] + linked)
    by_pair -= 3 * (common_tops + others_below + others_below.T)
    np.fill_diagonal(by_pair, 0)

    links_squared = (n - 4) / 2 * np.sum(links**2) + linked @ linked
    crossed = np.sum(links * (common_tops / 2 + others_below))
    # Two rows are each at or below the other only if they are equal.
    tops_squared = (below / 2 + np.sum(order * order.T, axis=0)) @ (below - 1)
    return np.sum(by_pair**2) / 2, 16 / 9 * links_squared - 8 * crossed + 9 * tops_squared

"""Rank tests of extreme-value dependence, exchangeability and independence. All three allow for ties."""

from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.data.checks import check_count, complete_pairs, sorted_rows
from sbevc.estimators import get_method
from sbevc.estimators.cobs import empirical_copula
from sbevc.estimators.nonparametric import cfg_log_pickands
from sbevc.margins import pseudo_observations
from sbevc.margins.ranks import TiePattern, ranked_sample

VARIANCES = ("fsample", "asymptotic", "jackknife")
MOST_ROWS = 5000
# The unbiased variances take cubic time. Beyond this size the jackknife is within 1% of them.
MOST_ROWS_UNBIASED = 1500
_BATCH_VALUES = 100_000  # Resamples are made together, up to so many observations in all.
_LEFT_HALF = np.linspace(0.025, 0.475, 10)


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    statistic : float
        The test statistic, which each test describes.
    p_value : float
        A small value is evidence against the hypothesis.
    n : int
        The number of observations used.
    """

    statistic: float
    p_value: float
    n: int


def extreme_value_test(
    data: Any,
    survival: bool = False,
    *,
    variance: str = "fsample",
    ties: bool = True,
    resamples: int = 200,
    rng: Seed = None,
) -> HypothesisTest:
    """Test that the copula is an extreme-value copula.

    This is the Kendall-process test of Ben Ghorbal, Genest and Nešlehová (2009).

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, 2)
        One observation in each row. Those with a missing value are dropped, and at least 10 must
        remain. Of more than 5,000, a random 5,000 are used.
    survival : bool, default False
        Test the survival copula instead, as for joint minima.
    variance : {"fsample", "asymptotic", "jackknife"}, default "fsample"
        The estimator of the statistic's variance; "fsample" is the finite-sample one. Above 1,500
        observations, or if the estimate is not positive, the jackknife is used.
    ties : bool, default True
        Simulate the bias that ties cause, and remove it.
    resamples : int, default 200
        The samples in that simulation, at least 20.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, to make the result repeatable.

    Returns
    -------
    HypothesisTest
        The `statistic`, standard normal under the hypothesis, its two-sided `p_value`, and `n`.

    Examples
    --------
    >>> import sbevc
    >>> minima = sbevc.Survival(sbevc.Gumbel(2)).sample(200, rng=0)
    >>> sbevc.extreme_value_test(minima).p_value < 0.05
    True
    >>> sbevc.extreme_value_test(minima, survival=True).p_value < 0.05
    False
    """
    if variance not in VARIANCES:
        raise InputError(f"unknown variance {variance!r}; choose one of {', '.join(VARIANCES)}")
    check_count("resamples", resamples, 20)
    generator = np.random.default_rng(rng)
    rows = _rows(data, generator)
    sample = pseudo_observations(-rows if survival else rows)
    n = len(sample)

    spread = kendall_variance(sample, variance) if n <= MOST_ROWS_UNBIASED else 0.0
    if spread <= 1e-12:
        spread = kendall_variance(sample, "jackknife")
    excess = kendall_statistic(sample) - (_bias_from_ties(sample, resamples, generator) if ties else 0)
    # With no spread at all the rows lie on a monotone curve, and only a rising one has an excess of zero.
    statistic = 0.0 if abs(excess) < 1e-9 else excess * np.sqrt(n / max(spread, 1e-12))
    return HypothesisTest(float(statistic), float(2 * ndtr(-abs(statistic))), n)


def exchangeability_test(data: Any, *, resamples: int = 999, rng: Seed = None) -> HypothesisTest:
    """Test that the copula is symmetric, C(u, v) = C(v, u).

    The statistic is n times the mean squared difference between the CFG estimates of log A(t) and
    log A(1 - t), after Kojadinovic and Yan (2012). Its null distribution comes from swapping the ranks in
    random pairs and ranking again (Beare and Seo, 2020), with the data's ties put back.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, 2)
        One observation in each row. Those with a missing value are dropped, and at least 10 must
        remain. Of more than 5,000, a random 5,000 are used.
    resamples : int, default 999
        The draws from the null distribution, at least 20. The p-value is at least 1 / (resamples + 1).
    rng : int or numpy.random.Generator, optional
        A seed or a generator, to make the result repeatable.

    Returns
    -------
    HypothesisTest
        The `statistic`, its `p_value`, and `n`.

    Examples
    --------
    >>> import sbevc
    >>> data = sbevc.Khoudraji(sbevc.Gumbel(5), beta=0.5).sample(200, rng=0)
    >>> sbevc.exchangeability_test(data, resamples=99, rng=0).p_value
    0.01
    """
    check_count("resamples", resamples, 20)
    generator = np.random.default_rng(rng)
    sample = pseudo_observations(_rows(data, generator))
    n, ordered = len(sample), np.sort(sample, axis=0)
    observed, as_large = float(_asymmetry(sample)), 0
    batch = max(1, _BATCH_VALUES // n)
    for done in range(0, resamples, batch):
        noise = generator.random((min(batch, resamples - done), 5 * n))
        before, coins, after = (part.reshape(len(noise), n, -1) for part in np.hsplit(noise, [2 * n, 3 * n]))
        ranks = (1 + _untied_places(sample, before)) / (n + 1)
        places = _untied_places(np.where(coins < 0.5, ranks[..., ::-1], ranks), after)
        with_ties = ordered[places, [0, 1]]
        as_large += int(np.count_nonzero(_asymmetry(with_ties) >= observed - 1e-12))
    return HypothesisTest(observed, (1 + as_large) / (1 + resamples), n)


def independence_test(data: Any) -> HypothesisTest:
    """Test that the two columns are independent, against dependence of either sign.

    Among extreme-value copulas only independence has Kendall's tau = 0, so the test detects every other one.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, 2)
        One observation in each row. Those with a missing value are dropped, and at least 10 must
        remain.

    Returns
    -------
    HypothesisTest
        Kendall's tau-b as the `statistic`, its two-sided `p_value`, and `n`.

    Examples
    --------
    >>> import sbevc
    >>> result = sbevc.independence_test(sbevc.Gumbel(2).sample(200, rng=0))
    >>> round(result.statistic, 1), result.p_value < 0.001
    (0.4, True)
    """
    from scipy.stats import kendalltau  # which would cost every fit's process a third of a second

    rows = complete_pairs(data)
    result = kendalltau(*rows.T)
    return HypothesisTest(float(result.statistic), float(result.pvalue), len(rows))


def _rows(data: Any, generator: np.random.Generator) -> Array:
    rows = sorted_rows(complete_pairs(data))
    return generator.choice(rows, MOST_ROWS, replace=False) if len(rows) > MOST_ROWS else rows


def _bias_from_ties(sample: Array, resamples: int, generator: np.random.Generator) -> float:
    """The statistic's mean when a fitted extreme-value copula is observed with the same ties."""
    ties = TiePattern(sample)
    if not ties:
        return 0.0
    copula = get_method("cfg")(ranked_sample(sample)).copula
    draws = copula.sample(resamples * len(sample), rng=generator).reshape(resamples, -1, 2)
    # The statistic of the untied draw has mean zero, and subtracting it removes most of the noise.
    return float(np.mean([kendall_statistic(ties.impose(d)) - kendall_statistic(d) for d in draws]))


def _untied_places(samples: Array, noise: Array) -> NDArray[np.intp]:
    """The ranks of pseudo-observations, counted from 0, with ties broken by uniform noise."""
    jittered = samples + noise / (4 * (samples.shape[-2] + 1))
    return jittered.argsort(axis=-2).argsort(axis=-2)


def _asymmetry(samples: Array) -> Array:
    """Of one sample, or of each of a stack."""
    z = np.sort(np.log(np.log(samples[..., 0]) / np.log(samples[..., 1])))
    z -= z.mean(axis=-1, keepdims=True)  # Ties can leave the two columns with different means.
    left, right = np.split(cfg_log_pickands(z, np.append(_LEFT_HALF, 1 - _LEFT_HALF)), 2, axis=-1)
    return samples.shape[-2] * np.mean((left - right) ** 2, axis=-1)


def kendall_statistic(rows: Array) -> float:
    """The statistic of Ghoudi, Khoudraji and Rivest (1998).

    W = C(U, V) satisfies -1 + 8 E[W] - 9 E[W^2] = 0 for every extreme-value copula. With I_ij = 1 when row i
    is at or below row j in both columns, the sample version is -1 plus the mean over triples of rows of

        h = 4/3 (the sum of the six I_ij) - 3 (the sum of the three I_ij I_kj).
    """
    n = len(rows)
    below = n * empirical_copula(rows) - 1
    return float(-1 + 8 * below.mean() / (n - 1) - 9 * np.mean(below * (below - 1)) / ((n - 1) * (n - 2)))


def kendall_variance(rows: Array, method: str) -> float:
    """An estimate of n times the statistic's variance. All but the jackknife can be negative.

    Ben Ghorbal, Genest and Nešlehová (2009) give the three estimates. Here they come from the general theory
    of U-statistics, as sums of h h' over pairs of triples that share so many rows.
    """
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

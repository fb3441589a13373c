"""What a pair's ranks say with no model, to set beside its fit."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import gammaincc, stdtr

from sbevc._arrays import Array

# For the standard error by batch means. Fewer batches allow for longer clusters, and give a noisier error.
_BATCHES = 100
_LEAST_SKEW = 0.01  # at which a gamma law is all but normal


class Ranks:
    """Each group of tied observations fills a stretch of (0, 1) as wide as its share of them all."""

    def __init__(self, group: NDArray[np.intp]) -> None:
        self._group, self.shares = group, np.bincount(group) / len(group)
        self._middles = self.shares.cumsum() - self.shares / 2
        self.middle, self.width = self._middles[group], self.shares[group]

    @classmethod
    def of(cls, values: Array) -> "Ranks":
        return cls(np.unique(values).searchsorted(values))

    def censored(self, low: float, high: float) -> "Ranks":
        """With the observations below the quantile `low` tied, and likewise those above `high`."""
        lowest = max(int(self._middles.searchsorted(low)) - 1, 0)
        return Ranks(np.minimum(np.maximum(self._group, lowest), self._middles.searchsorted(high)))

    def influence(self, by_middle: Array, by_width: Array) -> Array:
        """What each observation adds to a mean by moving the others' ranks, given its terms' derivatives."""
        pushed, widened = np.bincount(self._group, by_middle), np.bincount(self._group, by_width)
        return (pushed[::-1].cumsum()[::-1] - pushed / 2 + widened)[self._group] / len(self._group)


def madogram_coefficient(first: Ranks, second: Ranks) -> float:
    """The extremal coefficient of maxima, from the F-madogram. Noise can take it above 2."""
    n = len(first.middle)
    gap = np.abs(first.middle - second.middle).mean() * n / (n + 1)
    return float((1 + gap) / (1 - gap))


def asymmetry_test(first: Ranks, second: Ranks, threshold: float = 0) -> tuple[float, float]:
    """The mean of (U - V)^3 over its standard error, and the two-sided p-value. Exchangeability makes it 0.

    Ties are spread evenly over their ranks. The error allows for the ranking and, by summing neighbouring
    observations of a long record, for clusters of extremes. Resampling would cost more than the fit.
    """
    # More dry weeks or capped values at one station would pass for asymmetry, so both are cut off alike.
    low = max(threshold, first.shares[0], second.shares[0])
    high = 1 - max(first.shares[-1], second.shares[-1])
    first, second = first.censored(low, high), second.censored(low, high)
    gap, spread = first.middle - second.middle, (first.width**2 + second.width**2) / 4
    terms, slope = gap * (gap**2 + spread), 3 * gap**2 + spread
    effects = (
        terms
        + first.influence(slope, gap * first.width / 2)
        + second.influence(-slope, gap * second.width / 2)
    )
    sums = np.add.reduceat(effects - effects.mean(), np.arange(0, len(gap), max(len(gap) // _BATCHES, 1)))
    error = np.sqrt(sums @ sums * len(sums) / (len(sums) - 1))
    score = terms.sum() / error if error > 1e-12 else 0.0
    return float(score), float(2 * stdtr(len(sums) - 1, -abs(score)))


def dependence_test(first: Array, second: Array) -> float:
    """The one-sided p-value of independence, against a positive correlation of two scores in order of time.

    The scores are ranks of maxima, or marks of exceedances. Bartlett's formula allows for the serial
    dependence of each, and so for clusters. Among many cells only very small p-values count, where a normal
    law would be too bold for rare joint exceedances, so the statistic is given a gamma law with their skew.
    """
    n, scores = len(first), np.array([first, second], dtype=float)
    spreads = scores.std(axis=1, keepdims=True)
    if not spreads.all():
        return 1.0
    scores = (scores - scores.mean(axis=1, keepdims=True)) / spreads
    lags = math.isqrt(n)
    length = fft.next_fast_len(n + lags, real=True)
    serial = fft.irfft(np.abs(fft.rfft(scores, length)) ** 2, length)[:, 1 : lags + 1] / n
    independent = (n - 1) / max(1 + 2 * serial[0] @ serial[1], 1)
    z = np.mean(scores[0] * scores[1]) * np.sqrt(independent)
    # Twice the skew of a mean of independent terms also covers clusters of unequal length.
    skew = max(2 * np.mean(scores**3, axis=1).prod() / np.sqrt(independent), _LEAST_SKEW)
    shape = 4 / skew**2
    return float(gammaincc(shape, max(shape + z * np.sqrt(shape), 0)))

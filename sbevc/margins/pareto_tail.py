"""The margin for peaks over threshold: a generalised Pareto tail above the empirical distribution."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from sbevc._arrays import TINY, Array
from sbevc._errors import InputError
from sbevc.margins.empirical import FLOOR_SHARE, EmpiricalMargin
from sbevc.margins.margin import probabilities
from sbevc.margins.pareto import excess_at, log_sf

_SPAN = 0.02  # of probability on each side, over which a table's density is averaged; wider is smoother
_FAR_BELOW = -1e300  # stands in for minus infinity, where interpolation would give NaN
_RANK_ROUNDING = 1e-6  # keeps a whole number, such as 0.95 * 100, from being rounded up to the next rank
_SLOPE_TOLERANCE, _MOST_SLOPE_STEPS = 1e-7, 500  # the search for a trend, relative to the steepest possible


@dataclass(frozen=True)
class ParetoTail:
    """A generalised Pareto distribution above the threshold `location`, and the empirical one `below` it."""

    location: float
    scale: float
    shape: float
    below: EmpiricalMargin

    def __post_init__(self) -> None:
        if not (isinstance(self.below, EmpiricalMargin) and self.below.open_ended and 0 < self.share < 1):
            raise InputError("a Pareto tail needs an open-ended table of the values below it")
        if not (self.scale > 0 and np.isfinite([self.location, self.scale, self.shape]).all()):
            raise InputError("a Pareto tail needs a positive scale and finite parameters")

    @classmethod
    def over(cls, ordered: Array, threshold: float, scale: float, shape: float) -> Self:
        """The tail with these parameters, over the table of the sorted values up to the threshold."""
        return cls(threshold, scale, shape, EmpiricalMargin.up_to(ordered, threshold))

    @property
    def share(self) -> float:
        """The probability of exceeding the threshold."""
        return 1 - float(self.below.positions[-1])

    def sf(self, x: ArrayLike) -> Array:
        excess = np.subtract(x, self.location)
        tail = self.share * np.exp(log_sf(np.maximum(excess, 0), self.scale, self.shape))
        return np.where(excess < 0, self.below.sf(np.minimum(x, self.location).clip(_FAR_BELOW)), tail)[()]

    def cdf(self, x: ArrayLike) -> Array:
        return 1 - self.sf(x)

    def ppf(self, q: ArrayLike) -> Array:
        probability = (1 - probabilities(q)) / self.share
        tail = self.location + excess_at(np.minimum(probability, 1), self.scale, self.shape)
        return np.where(probability < 1, tail, self.below.ppf(np.minimum(q, self.below.positions[-1])))[()]

    def pdf(self, x: ArrayLike) -> Array:
        excess, u = np.subtract(x, self.location), self.cdf(x)
        low, high = np.maximum(u - _SPAN, 0), np.minimum(u + _SPAN, 1 - self.share / 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            tail = self.sf(x) / np.maximum(self.scale + self.shape * excess, TINY)
            return np.where(excess < 0, (u > 0) * (high - low) / (self.ppf(high) - self.ppf(low)), tail)[()]

    def beyond(self, other: Self) -> Self:
        """The reflection of `other` in this tail, as a basic bootstrap interval needs it.

        At a common exceedance probability, its level, log scale and shape are twice this tail's less
        those of `other`.
        """
        # Ties can leave the two thresholds at different probabilities, so they are compared at the lesser.
        probability = min(self.share, other.share)
        ours, theirs = (
            m.location + excess_at(np.array(probability / m.share), m.scale, m.shape) for m in (self, other)
        )
        our_scale, their_scale = (m.scale * (m.share / probability) ** m.shape for m in (self, other))
        shape = 2 * self.shape - other.shape
        scale = our_scale * (our_scale / their_scale) * (probability / self.share) ** shape
        location = 2 * ours - theirs - excess_at(np.array(probability / self.share), scale, shape)
        return replace(self._shifted(float(location - self.location)), scale=scale, shape=shape)

    def _shifted(self, by: float) -> Self:
        below = self.below._shifted(by)
        return replace(self, location=max(self.location + by, float(below.levels[-1])), below=below)

    def __repr__(self) -> str:
        return f"ParetoTail(location={self.location:.6g}, scale={self.scale:.6g}, shape={self.shape:.4g})"


def threshold_of(ordered: Array, quantile: float) -> float:
    """The threshold for a quantile of sorted values: midway to the next value, so no tie is split."""
    level = ordered[int(np.ceil(quantile * len(ordered) - _RANK_ROUNDING)) - 1]
    return float(level + ordered[min(np.searchsorted(ordered, level, "right"), len(ordered) - 1)]) / 2


def on_floor(values: Array) -> np.ndarray:
    """Which values equal the lowest, if so many do that it is a floor, and otherwise none."""
    lowest = values == np.nanmin(values)
    return lowest & (np.count_nonzero(lowest) >= max(FLOOR_SHARE * np.count_nonzero(~np.isnan(values)), 2))


def quantile_slope(values: Array, covariate: Array, quantile: float) -> float:
    """The linear quantile regression slope: that at which exceedances are uncorrelated with the covariate.

    The tail's trend need not be the bulk's. Values on a floor are given as -inf, and never exceed.
    """
    centred, finite = covariate - covariate.mean(), values[np.isfinite(values)]
    below = int(max(quantile * len(values), len(values) - len(finite) / 2))
    steepest = 2 * np.ptp(finite) / centred.std()

    def imbalance(slope: float) -> float:
        return float(centred[np.argpartition(values - slope * centred, below)[below:]].sum())

    if not imbalance(-steepest) > 0 > imbalance(steepest):
        raise InputError("its extremes all lie at one end of the covariate, so no slope fits them")
    return brentq(imbalance, -steepest, steepest, xtol=_SLOPE_TOLERANCE * steepest, maxiter=_MOST_SLOPE_STEPS)

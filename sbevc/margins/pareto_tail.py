"""The margins for peaks over threshold: a table of quantiles, alone or below a generalised Pareto tail."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from sbevc._arrays import TINY, Array
from sbevc._errors import InputError
from sbevc.margins.empirical import EmpiricalMargin, spread_indices
from sbevc.margins.margin import probabilities
from sbevc.margins.pareto import excess_at, log_sf

_LEVELS = 500  # the quantiles kept of a long series: more are more exact, and make model files larger
# If this share of the observations equal the lowest value, that is a floor, like the zeros of dry days.
# A smaller share would take mere rounding for a floor.
_ATOM = 0.02
_SPAN = 0.02  # of probability on each side, over which a table's density is averaged; wider is smoother
_FAR_BELOW = -1e300  # stands in for minus infinity, where interpolation would give NaN
_RANK_ROUNDING = 1e-6  # keeps a whole number, such as 0.95 * 100, from being rounded up to the next rank
_SLOPE_TOLERANCE, _MOST_SLOPE_STEPS = 1e-7, 500  # the search for a trend, relative to the steepest possible


@dataclass(frozen=True)
class QuantileTable:
    """A distribution function through the points (`levels`, `positions`), which jumps at a repeated level.

    It is unknown beyond them, unless `open_ended` is 1.
    """

    levels: tuple[float, ...]
    positions: tuple[float, ...]
    open_ended: int = 0

    def __post_init__(self) -> None:
        if not 1 < len(self.levels) == len(self.positions):
            raise InputError("a table of quantiles needs a position for each level")
        table = self._table
        if np.diff(table.levels).min() < 0 or np.diff(table.positions, prepend=0, append=1).min() < 0:
            raise InputError("a table of quantiles needs rising levels, and positions rising from 0 to 1")

    @classmethod
    def ranked(cls, ordered: Array) -> Self:
        """The empirical distribution, with each value at its rank over n + 1.

        A long series is thinned, but keeps its most extreme values.
        """
        levels, first, last = _steps(ordered, spread_indices(len(ordered), 2 * _LEVELS))
        return cls(levels, _interleaved(first + 1, last, len(ordered) + 1))

    def cdf(self, x: ArrayLike) -> Array:
        return self._table.cdf(x)

    def sf(self, x: ArrayLike) -> Array:
        return 1 - self.cdf(x)

    def ppf(self, q: ArrayLike) -> Array:
        return self._table.ppf(q)

    def pdf(self, x: ArrayLike) -> Array:
        return self._table.pdf(x)

    def reaching(self, whole: Self, spread: float) -> Self:
        """A subsample's table, extended to the highest level of the `whole` series.

        That level's exceedance probability is the whole series' times `spread`.
        """
        top = max(self.levels[-1], whole.levels[-1])
        kept = int(np.searchsorted(self._table.levels, top))
        position = max(1 - spread * (1 - whole.positions[-1]), self.positions[kept - 1])
        return type(self)((*self.levels[:kept], top), (*self.positions[:kept], position), open_ended=1)

    def _shifted(self, by: float) -> Self:
        """The table moved along a trend. A floor stays where it is: dry days are dry in any year."""
        levels = self._table.levels
        moved = levels + by
        if self.positions[1] - self.positions[0] >= _ATOM:
            moved = np.where(levels == levels[0], levels[0], np.maximum(moved, levels[0]))
        return replace(self, levels=tuple(moved.tolist()))

    @cached_property
    def _table(self) -> EmpiricalMargin:
        return EmpiricalMargin(np.array(self.levels), np.array(self.positions), bool(self.open_ended))


@dataclass(frozen=True)
class ParetoTail:
    """A generalised Pareto distribution above the threshold `location`, and the empirical one `below` it."""

    location: float
    scale: float
    shape: float
    below: QuantileTable

    def __post_init__(self) -> None:
        if not (isinstance(self.below, QuantileTable) and self.below.open_ended and 0 < self.share < 1):
            raise InputError("a Pareto tail needs an open-ended table of the values below it")
        if not (self.scale > 0 and np.isfinite([self.location, self.scale, self.shape]).all()):
            raise InputError("a Pareto tail needs a positive scale and finite parameters")

    @classmethod
    def over(cls, ordered: Array, threshold: float, scale: float, shape: float) -> Self:
        """The tail with these parameters, over the table of the sorted values up to the threshold."""
        count = int(np.searchsorted(ordered, threshold, "right"))
        levels, first, last = _steps(ordered, np.arange(_LEVELS + 1) * (2 * count - 1) // (2 * _LEVELS))
        below = QuantileTable(levels, _interleaved(first, last, len(ordered)), open_ended=1)
        return cls(threshold, scale, shape, below)

    @property
    def share(self) -> float:
        """The probability of exceeding the threshold."""
        return 1 - self.below.positions[-1]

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
        return replace(self, location=max(self.location + by, below.levels[-1]), below=below)

    def __repr__(self) -> str:
        return f"ParetoTail(location={self.location:.6g}, scale={self.scale:.6g}, shape={self.shape:.4g})"


def threshold_of(ordered: Array, quantile: float) -> float:
    """The threshold for a quantile of sorted values: midway to the next value, so no tie is split."""
    level = ordered[int(np.ceil(quantile * len(ordered) - _RANK_ROUNDING)) - 1]
    return float(level + ordered[min(np.searchsorted(ordered, level, "right"), len(ordered) - 1)]) / 2


def on_floor(values: Array) -> np.ndarray:
    """Which values equal the lowest, if so many do that it is a floor, and otherwise none."""
    lowest = values == np.nanmin(values)
    return lowest & (np.count_nonzero(lowest) >= max(_ATOM * np.count_nonzero(~np.isnan(values)), 2))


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


def _steps(ordered: Array, places: np.ndarray) -> tuple[tuple[float, ...], np.ndarray, np.ndarray]:
    """The distinct values at these places, each twice, and the numbers of values below and up to each."""
    levels = np.unique(ordered[places])
    first, last = np.searchsorted(ordered, levels), np.searchsorted(ordered, levels, "right")
    return tuple(levels.repeat(2).tolist()), first, last


def _interleaved(first: Array, last: Array, total: int) -> tuple[float, ...]:
    return tuple((np.column_stack((first, last)).ravel() / total).tolist())

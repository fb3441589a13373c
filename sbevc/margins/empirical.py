"""The margins that need no fit: the uniform distribution, and the empirical one that ranking implies."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from sbevc._arrays import TINY, Array
from sbevc._errors import InputError
from sbevc.margins.margin import probabilities

_BANDWIDTH = 0.75  # of the density's smoother, on the Gumbel scale: wider is steadier, and blurs more detail
_NODES = 200  # the most order statistics that the smoother uses; its cost grows as the square


class BeyondTheData(InputError):
    """A level outside the observed range, where the empirical distribution function is unknown."""


class UniformMargin:
    """The margin of data that are already on the unit interval."""

    def cdf(self, x: ArrayLike) -> Array:
        return np.clip(np.asarray(x, dtype=float), 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Array:
        return 1 - self.cdf(x)

    def pdf(self, x: ArrayLike) -> Array:
        return np.asarray(self.cdf(x) == x, dtype=float)

    def ppf(self, q: ArrayLike) -> Array:
        return probabilities(q)

    def _shifted(self, by: float) -> Self:
        raise InputError("uniform margins have no trend")


@dataclass(frozen=True, eq=False)
class EmpiricalMargin:
    """A distribution function that is linear between the sorted `levels`, where it equals `positions`.

    It jumps at a level that is repeated, so a tied level is exceeded only by the values above it. Beyond the
    levels it is unknown, unless `open_ended`: then the probability left over lies at infinity.
    """

    levels: Array
    positions: Array
    open_ended: bool = False

    @classmethod
    def of(cls, values: Array) -> Self:
        return cls(np.sort(values), np.arange(1, len(values) + 1) / (len(values) + 1))

    def cdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        if not self.open_ended and np.any((x < self.levels[0]) | (x > self.levels[-1])):
            raise BeyondTheData("the level is outside the observed range")
        right = np.searchsorted(self.levels, x, side="right")
        left, right = np.maximum(right - 1, 0), np.minimum(right, len(self.levels) - 1)
        step = np.where(left < right, self.levels[right] - self.levels[left], np.inf)
        rise = self.positions[right] - self.positions[left]
        return self.positions[left] + rise * (x - self.levels[left]) / step

    def sf(self, x: ArrayLike) -> Array:
        return 1 - self.cdf(x)

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile, or NaN where it lies beyond the observations."""
        beyond = np.inf if self.open_ended else np.nan
        return np.interp(probabilities(q), self.positions, self.levels, left=-beyond, right=beyond)

    def pdf(self, x: ArrayLike) -> Array:
        """A smooth density, by local linear regression of the levels on their Gumbel variates.

        Maxima lie nearly on a straight line against -log(-log F), so the smoothing adds little bias.
        """
        kept = spread_indices(len(self.levels), _NODES)
        levels, variates = self.levels[kept], -np.log(-np.log(self.positions[kept]))
        weights = np.exp(-0.5 * ((variates[:, None] - variates) / _BANDWIDTH) ** 2)
        centred = variates - (weights @ variates / weights.sum(axis=1))[:, None]
        slopes = (weights * centred) @ (levels - levels[0]) / np.sum(weights * centred**2, axis=1)
        u = self.cdf(x)
        return -u * np.log(u) / np.interp(-np.log(-np.log(u)), variates, np.maximum(slopes, TINY))

    def _shifted(self, by: float) -> Self:
        return replace(self, levels=self.levels + by)


def spread_indices(count: int, most: int) -> np.ndarray:
    """At most this many indices, spread on the logit scale so that the tails keep all theirs."""
    if count <= most:
        return np.arange(count)
    return np.unique(np.rint(expit(np.log(4 * count) * np.linspace(-1, 1, most)) * (count - 1))).astype(int)

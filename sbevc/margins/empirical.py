"""The margins that need no fit: the uniform distribution, and the empirical one that ranking implies."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from sbevc._arrays import TINY, Array
from sbevc._errors import InputError
from sbevc.margins.margin import probabilities

_LEVELS = 500  # the quantiles kept of a long series: more are more exact, and make model files larger
_BANDWIDTH = 0.75  # of the density's smoother, on the Gumbel scale: wider is steadier, and blurs more detail
_NODES = 200  # the most order statistics that the smoother uses; its cost grows as the square
# If this share of the observations equal the lowest value, that is a floor, like the zeros of dry days.
# A smaller share would take mere rounding for a floor.
FLOOR_SHARE = 0.02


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
    levels it is unknown, unless `open_ended` is 1: then the probability left over lies at infinity.
    """

    levels: Array
    positions: Array
    open_ended: int = 0

    def __post_init__(self) -> None:
        for name in ("levels", "positions"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        if not (self.levels.ndim == 1 and self.levels.shape == self.positions.shape and len(self.levels) > 1):
            raise InputError("a table of quantiles needs a position for each level")
        if np.diff(self.levels).min() < 0 or np.diff(self.positions, prepend=0, append=1).min() < 0:
            raise InputError("a table of quantiles needs rising levels, and positions rising from 0 to 1")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EmpiricalMargin) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[bytes, bytes, int]:
        return self.levels.tobytes(), self.positions.tobytes(), self.open_ended

    @classmethod
    def of(cls, values: Array) -> Self:
        return cls(np.sort(values), np.arange(1, len(values) + 1) / (len(values) + 1))

    @classmethod
    def thinned(cls, ordered: Array) -> Self:
        """The same from sorted values, of which a long series keeps only some, and all its most extreme."""
        levels, first, last = _steps(ordered, spread_indices(len(ordered), 2 * _LEVELS))
        return cls(levels, np.column_stack((first + 1, last)).ravel() / (len(ordered) + 1))

    @classmethod
    def up_to(cls, ordered: Array, threshold: float) -> Self:
        """The part of the distribution of sorted values that lies below a threshold."""
        count = int(np.searchsorted(ordered, threshold, "right"))
        levels, first, last = _steps(ordered, np.arange(_LEVELS + 1) * (2 * count - 1) // (2 * _LEVELS))
        return cls(levels, np.column_stack((first, last)).ravel() / len(ordered), open_ended=1)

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

    def reaching(self, whole: Self, spread: float) -> Self:
        """A subsample's distribution, extended to the highest level of the `whole` series.

        That level's exceedance probability is the whole series' times `spread`.
        """
        top = max(self.levels[-1], whole.levels[-1])
        kept = int(np.searchsorted(self.levels, top))
        position = max(1 - spread * (1 - whole.positions[-1]), self.positions[kept - 1])
        return type(self)(np.append(self.levels[:kept], top), np.append(self.positions[:kept], position), 1)

    def _shifted(self, by: float) -> Self:
        """Moved along a trend. A floor stays where it is: dry days are dry in any year."""
        lowest, moved = self.levels[0], self.levels + by
        if self.levels[1] == lowest and self.positions[1] - self.positions[0] >= FLOOR_SHARE:
            moved = np.where(self.levels == lowest, lowest, np.maximum(moved, lowest))
        return replace(self, levels=moved)


def _steps(ordered: Array, places: np.ndarray) -> tuple[Array, np.ndarray, np.ndarray]:
    """The distinct values at these places, each twice, and the numbers of values below and up to each."""
    levels = np.unique(ordered[places])
    return levels.repeat(2), np.searchsorted(ordered, levels), np.searchsorted(ordered, levels, "right")


def spread_indices(count: int, most: int) -> np.ndarray:
    """At most this many indices, spread on the logit scale so that the tails keep all theirs."""
    if count <= most:
        return np.arange(count)
    return np.unique(np.rint(expit(np.log(4 * count) * np.linspace(-1, 1, most)) * (count - 1))).astype(int)

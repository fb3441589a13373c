"""The margin that ranking implies, which is known only between the smallest and largest observation."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from sbevc._arrays import Array
from sbevc.margins.margin import probabilities


@dataclass(frozen=True, eq=False)
class EmpiricalMargin:
    """A distribution function that is linear between `levels`, where it takes the values `positions`."""

    levels: Array
    positions: Array

    @classmethod
    def through(cls, values: Array, positions: Array) -> Self:
        """Pair the sorted values with the sorted positions. Tied values share their mean position."""
        levels, starts, counts = np.unique(np.sort(values), return_index=True, return_counts=True)
        return cls(levels, np.add.reduceat(np.sort(positions), starts) / counts)

    def thinned(self, most: int) -> Self:
        """At most this many of the points, spread on the logit scale so that the tails keep all theirs."""
        count = len(self.levels)
        if count <= most:
            return self
        kept = np.unique(np.rint(expit(np.log(4 * count) * np.linspace(-1, 1, most)) * (count - 1))).astype(
            int
        )
        return type(self)(self.levels[kept], self.positions[kept])

    def cdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        lowest, highest = self.levels[[0, -1]]
        beyond = (x < lowest) | (x > highest)
        if beyond.any():
            raise ValueError(
                f"the level {x[beyond][0]:g} is outside the observed range, {lowest:g} to {highest:g}, and "
                "ranks cannot extrapolate; fit with margins 'gev'"
            )
        return np.interp(x, self.levels, self.positions)

    def sf(self, x: ArrayLike) -> Array:
        return 1 - self.cdf(x)

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile, or NaN where it lies beyond the observations."""
        return np.interp(probabilities(q), self.positions, self.levels, left=np.nan, right=np.nan)

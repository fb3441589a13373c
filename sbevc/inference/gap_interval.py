"""The interval for a gap: the share of the way from perfect dependence, at 0, to independence, at 1.

A smoothed estimate is pulled away from both limits, most of all near t = 0 and 1, where data are few. The
percentile interval would double that pull. This one is a normal interval on a power of the gap, moved against
it. The constants were set by simulation; docs/method-maxima.md gives the rule and its reasons.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from sbevc._arrays import Array

# The cube root's error is near normal, with much the same spread at any strength of dependence.
_POWER = 1 / 3
# An estimate that falls short has too little spread. This allows for it, and fades as the sample grows.
_STRETCH = 4.0


def gap_interval(
    estimate: Array, refits: Array, level: float, outwards: ArrayLike = 0
) -> tuple[Array, Array]:
    """The ends, from one row of `refits` for each refit, which is NaN if that failed.

    `outwards` runs from 0 at t = 1/2 to 1 at t = 0 and 1. It raises the lower end's power, so that this
    reaches 0 the more readily where smoothing lifts a gap that is nearly 0.
    """
    known = refits[~np.isnan(refits).reshape(len(refits), -1).all(axis=1)]
    needed = level * len(refits) / len(known)  # Every failure may have lain outside the interval.
    if needed >= 1 - 1e-9:
        return np.zeros_like(estimate), np.ones_like(estimate)
    quantile = stdtrit(len(known) - 1, (1 + needed) / 2)

    power = _POWER + np.square(outwards) / 2
    centre, spread = _centre_and_spread(estimate**power, known**power)
    least = np.clip(centre - quantile * spread, 0, 1) ** (1 / power)

    centre, spread = _centre_and_spread(estimate**_POWER, known**_POWER)
    most = np.clip(centre + quantile * spread * (1 + _STRETCH * spread), 0, 1) ** (1 / _POWER)
    return np.minimum(least, estimate), np.maximum(most, estimate)


def _centre_and_spread(estimate: Array, refits: Array) -> tuple[Array, Array]:
    """A bias within one standard deviation is partly the estimate's own noise, so only half of it counts."""
    bias, spread = refits.mean(axis=0) - estimate, refits.std(axis=0, ddof=1)
    return estimate - bias + np.clip(bias, -spread, spread) / 2, spread

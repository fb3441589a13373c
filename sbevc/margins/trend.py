"""A location that is linear in time or in another covariate, and the slope that ranks give it."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from sbevc._arrays import Array
from sbevc.margins.ranks import pseudo_observations

_WIDENING = 4  # the factor by which the bracket around a slope grows until it holds a root
# The tolerance on a rank slope, in standard errors. Its equation is a step function, so it takes many steps.
_RANK_TOLERANCE, _MOST_STEPS = 1e-9, 2000


@dataclass(frozen=True)
class Trend:
    """How the two locations change, as `Fit.trend` holds it.

    Attributes
    ----------
    name : str
        What they change with: "year", "row" or the name of a column.
    slopes : tuple of two floats
        The change in each column's location, in its own units, for one unit of that.
    at : float
        Its value for which the margins, and so all levels and risks, are given.
    """

    name: str
    slopes: tuple[float, float]
    at: float
    _values: tuple[float, ...] = field(repr=False)  # the covariate: complete observations, then unpaired

    def _offsets(self) -> Array:
        """How far each observation's two locations lie above those at `at`."""
        return np.outer(np.subtract(self._values, self.at), self.slopes)


def rank_slope(values: Array, covariate: Array) -> float:
    """The slope that leaves the residuals' ranks uncorrelated with the covariate. Outliers barely move it."""
    centred, values = covariate - covariate.mean(), dithered(values, covariate)
    steepest = 2 * np.ptp(values) / centred.std()

    def correlation(slope: float) -> float:
        return float(centred @ pseudo_observations(values - slope * centred))

    while correlation(steepest) > 0 or correlation(-steepest) < 0:
        steepest *= _WIDENING
    tolerance = _RANK_TOLERANCE * _precision(values, covariate)
    return brentq(correlation, -steepest, steepest, xtol=tolerance, maxiter=_MOST_STEPS)


def dithered(values: Array, covariate: Array) -> Array:
    """Tied values spread at random over one step of their rounding, reproducibly and whatever their order.

    Otherwise the slightest slope would put them in the covariate's order.
    """
    levels, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(levels) in (1, len(values)):
        return values
    noise = np.random.default_rng(0).random(len(values))[np.lexsort((values, covariate)).argsort()] - 0.5
    return values + (counts > 1)[group] * noise * np.diff(levels).min()


def _precision(values: Array, covariate: Array) -> float:
    """Roughly the standard error of a slope."""
    low, high = np.quantile(values, [0.25, 0.75])
    return float((high - low or np.ptp(values) or 1) / (covariate.std() * np.sqrt(len(values))))

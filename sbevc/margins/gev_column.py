"""One column's GEV likelihood, at many trial parameters at once, and its maximum."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.margins.bounded_newton import Logliks, climb
from sbevc.margins.margin import sorted_values
from sbevc.margins.shape_prior import GREATEST_SHAPE, LEAST_SHAPE
from sbevc.margins.trend import rank_slope

LOWEST, LOG_GAP, SHAPE, SLOPE = range(4)  # their places in a point
ANY_SHAPE = (LEAST_SHAPE, GREATEST_SHAPE)
# The limits of the first two coordinates are far wider than real samples need, and keep exponentials finite.
_FURTHEST_LOWEST, _LEAST_LOG_GAP, _MOST_LOG_GAP = 30, -3, 3.5
_COLLAPSED = np.exp(-15)  # A fit whose scale is below this share of the values' spread has no maximum.
_TOLERANCE = 1e-11  # the log-likelihood that a search may leave ungained
_ALMOST_ZERO = 1e-30  # stands for a shape of 0, so that one formula serves every trial
_MOST_BY_CHANCE = 2  # equal values that say nothing of how their own part of the column was rounded

Indices = NDArray[np.intp]
_NO_ROWS = np.empty(0, dtype=np.intp)


class GevColumn:
    """A column whose extremes are high, with NaN for its missing values.

    A `point` holds the Gumbel-scale value of the smallest detrended observation, the log of the gap from
    there to that of the largest, the shape, and with a covariate the slope. Every such point has the whole
    column inside its support, and none depends on the units. The location is that at a covariate of 0.
    """

    def __init__(
        self, values: Array, covariate: Array | None = None, shapes: tuple[float, float] = ANY_SHAPE
    ) -> None:
        self.values, self._covariate = values, covariate
        known = np.flatnonzero(~np.isnan(values))
        residuals = sorted_values(values[known])
        # The rows are taken in one order, so that not even rounding depends on the order given.
        self.known = known[
            np.lexsort([values[known]] if covariate is None else [covariate[known], values[known]])
        ]
        self._exact = self.known  # the rows that count by their density
        if covariate is not None:
            self._first_slope = rank_slope(residuals, covariate[self.known])
            residuals = sorted_values(residuals - self._first_slope * covariate[self.known])
        low, high = np.quantile(residuals, [0.25, 0.75])
        self.spread = high - low or np.ptp(residuals)

        n = len(known)
        # With the shape held at 0, an outlier can lie as many scales away as there are values.
        widest = max(_MOST_LOG_GAP, np.log(2 * n)) if shapes == (0, 0) else _MOST_LOG_GAP
        bounds = [(-_FURTHEST_LOWEST, _FURTHEST_LOWEST), (_LEAST_LOG_GAP, widest), shapes]
        lowest, highest = -np.log(-np.log(np.array([1, n]) / (n + 1)))
        start = [lowest, np.log(highest - lowest), 0]
        if covariate is not None:
            # In this unit the slope is about as well determined as the other coordinates.
            self._slope_unit = self.spread / covariate[self.known].std()
            bounds.append((-np.inf, np.inf))
            start.append(0)
        self.start, (self.low, self.high) = np.array(start), np.transpose(bounds)

    def likeliest(self, shape_log_prior: Logliks = np.zeros_like) -> Array:
        """The point that maximises the likelihood, times any prior."""

        def objective(points: Array) -> Array:
            return self.logliks(points) + shape_log_prior(points[:, SHAPE])

        top = climb(objective, self.start, self.low, self.high, _TOLERANCE)
        inside = (self.low < top.point) & (top.point < self.high)
        _, scale, _, _ = self.parameters(top.point)
        if not (top.converged and inside[[LOWEST, LOG_GAP]].all() and scale > _COLLAPSED * self.spread):
            raise InputError(
                "the GEV likelihood has no maximum for these values, as happens when many of them are equal "
                "or one is wildly far from the rest; use margins 'ranks'"
            )
        return top.point

    def parameters(self, point: Array) -> tuple[float, float, float, float]:
        """The location, scale, shape and slope that a point stands for."""
        detrended, (lowest, log_gap, shape) = self.detrended(point[None])[0, self.known], point[:SLOPE]
        gap = np.exp(log_gap)
        scale = np.ptp(detrended) / (gap * exprel(shape * gap)) * np.exp(-shape * lowest)
        location = detrended.min() - scale * lowest * exprel(shape * lowest)
        slope = 0.0 if self._covariate is None else self._first_slope + point[SLOPE] * self._slope_unit
        return float(location), float(scale), float(shape), float(slope)

    def logliks(self, points: Array) -> Array:
        return self.evaluate(points, _NO_ROWS, np.empty(0))[0]

    def evaluate(self, points: Array, rows: Indices, shifts: Array) -> tuple[Array, Array]:
        """For each point, the log-likelihood, and -log F at `values[rows] + shifts`."""
        lowest, log_gap, shape = points.T[:SLOPE, :, None]
        gap, shape = np.exp(log_gap), np.where(shape == 0, _ALMOST_ZERO, shape)
        detrended = self.detrended(points)
        known = detrended[:, self.known]
        smallest = known.min(axis=1, keepdims=True)
        # This is 1 / scale, for the scale that the GEV has above its smallest observation.
        steepness = gap * exprel(shape * gap) / (known.max(axis=1, keepdims=True) - smallest)

        def above_lowest(levels: Array) -> Array:
            return np.log1p(np.maximum(shape * steepness * (levels - smallest), -1)) / shape

        with np.errstate(divide="ignore", over="ignore"):
            y = above_lowest(detrended[:, self._exact])
            # Densities are per unit of the spread, so that their rounding does not depend on the units.
            at_lowest = len(self._exact) * (np.log(steepness * self.spread) - lowest)
            logliks = at_lowest[:, 0] - ((1 + shape) * y + np.exp(-lowest - y)).sum(axis=1)
            return logliks, np.exp(-lowest - above_lowest(detrended[:, rows] + shifts))

    def detrended(self, points: Array) -> Array:
        """A row of values for each point, or one for all if there is no covariate."""
        if self._covariate is None:
            return self.values[None]
        return self.values - (self._first_slope + points[:, [SLOPE]] * self._slope_unit) * self._covariate


def rounding_ends(column: Array, widest_point: float, *, open_top: bool = True) -> Array:
    """What to add to each value to reach the lower and the upper end of its interval of rounding.

    A pile of equal values reaches halfway to the nearer value, and at an end of the column has no limit.
    Other ties take the column's usual step. So do lone values if most are tied, since all were then rounded.
    An interval narrower than `widest_point` counts as a point, which spares differences that would cancel.
    """
    levels, group, counts = np.unique(column, return_inverse=True, return_counts=True)
    if len(levels) in (1, len(column)):
        return np.zeros((2, len(column)))
    gaps = np.concatenate(([np.inf], np.diff(levels), [np.inf]))
    nearer, tied, piled = np.minimum(gaps[:-1], gaps[1:]), counts > 1, counts > _MOST_BY_CHANCE
    usual = np.median(np.repeat(nearer[tied], counts[tied]))
    rounded = tied | (2 * counts[tied].sum() > len(column))
    widths = np.select([piled, rounded], [nearer, usual])
    widths[widths < widest_point] = 0
    ends = np.array([-widths / 2, widths / 2])
    if piled[0]:
        ends[0, 0] = -np.inf
    if piled[-1] and open_top:
        ends[1, -1] = np.inf
    return ends[:, group]

"""One column's GEV likelihood at many trial parameters at once, for a joint fit to search over."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from sbevc._arrays import Array
from sbevc.margins.gev import GEV, BetaPrior, search_bounds

LOG_GAP = 1  # its place in a point
_ALMOST_ZERO = 1e-30  # stands for a shape of 0, so that one formula serves every trial


class GevColumn:
    """A column whose extremes are high, with NaN for its missing values.

    A `point` holds the Gumbel-scale value of the smallest detrended observation, the log of the gap from
    there to that of the largest, the shape, and with a covariate the slope. Every such point has the whole
    column inside its support. The location is that at a covariate of 0.
    """

    def __init__(self, values: Array, covariate: Array | None, prior: BetaPrior) -> None:
        self.values, self.prior, self._covariate = values, prior, covariate
        self._known = ~np.isnan(values)
        bounds = search_bounds(prior, int(self._known.sum()))
        if covariate is not None:
            bounds.append((-np.inf, np.inf))
            # In this unit the slope is about as well determined as the other coordinates.
            low, high = np.nanquantile(values, [0.25, 0.75])
            self._slope_unit = (high - low or np.nanstd(values)) / covariate[self._known].std()
        self.low, self.high = np.transpose(bounds)

    def point(self, gev: GEV, slope: float) -> Array:
        slopes = [] if self._covariate is None else [slope / self._slope_unit]
        detrended = self.detrended(np.array([[0, 0, 0, *slopes]]))
        lowest, highest = gev._gumbel([np.nanmin(detrended), np.nanmax(detrended)])
        return np.clip([lowest, np.log(highest - lowest), gev.shape, *slopes], self.low, self.high)

    def margin(self, point: Array) -> tuple[GEV, float]:
        """The distribution and the slope that a point stands for."""
        detrended, (lowest, log_gap, shape) = self.detrended(point[None]), point[:3]
        smallest, largest, gap = np.nanmin(detrended), np.nanmax(detrended), np.exp(log_gap)
        scale = (largest - smallest) / (gap * exprel(shape * gap)) * np.exp(-shape * lowest)
        location = smallest - scale * lowest * exprel(shape * lowest)
        slope = 0.0 if self._covariate is None else float(point[3] * self._slope_unit)
        return GEV(float(location), float(scale), float(shape)), slope

    def evaluate(self, points: Array, rows: NDArray[np.intp], shifts: Array) -> tuple[Array, Array]:
        """For each point, the penalised log-likelihood, and -log F at `values[rows] + shifts`."""
        lowest, gap, shape = points[:, :1], np.exp(points[:, 1:2]), points[:, 2:3]
        shape = np.where(shape == 0, _ALMOST_ZERO, shape)
        detrended = self.detrended(points)
        known = detrended[:, self._known]
        smallest = known.min(axis=1, keepdims=True)
        # This is 1 / scale, for the scale that the GEV has above its smallest observation.
        steepness = gap * exprel(shape * gap) / (known.max(axis=1, keepdims=True) - smallest)

        def above_lowest(levels: Array) -> Array:
            return np.log1p(np.maximum(shape * steepness * (levels - smallest), -1)) / shape

        with np.errstate(divide="ignore", over="ignore"):
            y = above_lowest(known)
            logpdfs = np.log(steepness) - lowest - (1 + shape) * y - np.exp(-lowest - y)
            exponentials = np.exp(-lowest - above_lowest(detrended[:, rows] + shifts))
        return logpdfs.sum(axis=1) - self.prior.penalty(points[:, 2])[0], exponentials

    def detrended(self, points: Array) -> Array:
        """A row of values for each point, or one for all if there is no covariate."""
        if self._covariate is None:
            return self.values[None]
        return self.values - points[:, 3:] * self._slope_unit * self._covariate

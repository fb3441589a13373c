"""The generalised Pareto distribution of excesses over a threshold, fitted in two ways.

An excess e has P(E > e) = (1 + shape e / scale) ** (-1 / shape). `fit_pareto` maximises the likelihood, and
`ParetoPosterior` integrates it by quadrature.

The prior is flat in the log scale, and a `ShapePrior` in the shape. The likelihood is raised to
the power of a weight, so that a cluster of exceedances counts about as one.

Given the ratio shape / scale, the excesses transform to exponential ones, whose log scale has a nearly normal
posterior of known width. So only one axis of the grid has to be searched. That is the `place`,
log(1 + ratio * largest excess), and any place puts the tail's end point beyond every excess.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import exprel, ndtr

from sbevc._arrays import TINY, Array
from sbevc.margins.shape_prior import LEAST_SHAPE, WIDE, ShapePrior

# Rounding to a step of this share of the mean excess, or more, biases the shape, so the slower likelihood of
# intervals is used.
_COARSE = 0.15
# The profile likelihood is scanned at these values of log(1 + largest excess * shape / scale), as it can have
# two peaks. The search then runs between the neighbours of the best, or down to _LOWEST_PLACE.
_STARTS = np.concatenate((np.linspace(-9, -1.5, 6), np.linspace(-0.9, 3.1, 9), np.linspace(4, 20, 9)))
_LOWEST_PLACE = -25
_PARAMETER_TOLERANCE, _LOSS_TOLERANCE = 1e-6, 1e-10  # far below sampling error
_FIRST_SIMPLEX = np.array([[0, 0], [0.2, 0], [0, 0.1]])  # in log scale and shape, around an exponential fit

_LEAST_COUNT = 5  # of independent excesses; with much fewer the posterior scale has no variance

_PLACES, _WIDEST = 64, (-25.0, 38.0)  # the number of rows in the grid, and where the search for them starts
_NEGLIGIBLE = 1e-6  # of the heaviest row's mass; the grid closes in on the rows that have more
_MOST_ZOOMS = 8
_OFFSETS = np.linspace(-6, 6, 17)  # the columns: log scales, in standard errors from each row's likeliest
_GROUPS = 500  # of excesses, beyond which neighbours are pooled; the largest stay apart
_ROUNDED_STEPS = 25  # of the EM algorithm, which only has to centre the columns
_ALMOST_END = np.nextafter(-1, 0)  # keeps an interval that reaches past the end point finite


def log_sf(excess: Array, scale: float, shape: float) -> Array:
    """The generalised Pareto log P(E > excess), for excesses that are not negative."""
    if shape == 0:
        return -excess / scale
    with np.errstate(divide="ignore"):
        return -np.log1p(np.maximum(shape * excess / scale, -1)) / shape


def excess_at(probability: Array, scale: float, shape: float) -> Array:
    """The generalised Pareto excess that is exceeded with this probability."""
    depth = -np.log(np.maximum(probability, TINY))
    excess = scale * depth * exprel(shape * depth)
    return np.where(probability > 0, excess, -scale / shape if shape < 0 else np.inf)


def fit_pareto(excesses: Array) -> tuple[float, float]:
    """The maximum-likelihood scale and shape. Coarsely rounded excesses count as intervals."""
    values, counts = np.unique(excesses, return_counts=True)
    shares = counts / counts.sum()
    if intervals := _rounding_intervals(values, shares):
        return _fit_rounded(*intervals, shares)
    scale, shape = _fit_exact(values / values[-1], shares)
    return scale * float(values[-1]), shape


def _rounding_intervals(values: Array, shares: Array) -> tuple[Array, Array] | None:
    """The ends between which each distinct excess lay before rounding, if that was coarse."""
    step = np.diff(values).min()
    if step < _COARSE * (shares @ values):
        return None
    return np.maximum(values - step / 2, 0), values + step / 2


def _fit_exact(values: Array, shares: Array) -> tuple[float, float]:
    """Maximum likelihood for distinct excesses, scaled so that the largest is 1, with frequencies `shares`.

    Given the ratio shape / scale, the best shape is the mean of log(1 + ratio * value). So the search is over
    one number, `place` = log(1 + ratio).
    """

    def profile(place: float | Array) -> tuple[Array, Array, Array]:
        ratio = np.expm1(place) + TINY
        mean = np.log1p(np.multiply.outer(ratio, values)) @ shares
        shape = np.maximum(mean, LEAST_SHAPE)
        return np.log(shape / ratio) + mean + mean / shape, shape / ratio, shape

    best = int(profile(_STARTS)[0].argmin())
    bounds = _STARTS[best - 1] if best else _LOWEST_PLACE, _STARTS[min(best + 1, len(_STARTS) - 1)]
    top = minimize_scalar(
        lambda place: profile(place)[0], bounds=bounds, options={"xatol": _PARAMETER_TOLERANCE}
    )
    _, scale, shape = profile(top.x)
    return float(scale), float(shape)


def _fit_rounded(lower: Array, upper: Array, shares: Array) -> tuple[float, float]:
    """Maximum likelihood for excesses that are only known to lie between `lower` and `upper`."""

    def loss(point: Array) -> float:
        above, beyond = (np.exp(log_sf(bound, np.exp(point[0]), point[1])) for bound in (lower, upper))
        return -float(shares @ np.log(np.maximum(above - beyond, TINY)))

    start = np.log(shares @ (lower + upper) / 2)
    simplex = np.array([start, 0]) + _FIRST_SIMPLEX
    options = {"xatol": _PARAMETER_TOLERANCE, "fatol": _LOSS_TOLERANCE, "initial_simplex": simplex}
    bounds = [(None, None), (LEAST_SHAPE, None)]
    top = minimize(loss, [start, 0], method="Nelder-Mead", bounds=bounds, options=options)
    return float(np.exp(top.x[0])), float(top.x[1])


@dataclass(frozen=True, eq=False)
class ParetoPosterior:
    """The `masses` of a grid, with a row for each of the `places`. Scales are in units of the `largest`."""

    largest: float
    places: Array
    log_scales: Array
    masses: Array

    @classmethod
    def of(cls, excesses: Array, weight: float, prior: ShapePrior = WIDE) -> Self:
        """Each excess is worth `weight` independent ones. Coarsely rounded excesses count as intervals."""
        largest, count = float(excesses.max()), max(weight * len(excesses), _LEAST_COUNT)
        values, counts = np.unique(excesses / largest, return_counts=True)
        shares = counts / counts.sum()
        intervals = _rounding_intervals(values, shares)
        if intervals is None:
            values, shares = _pooled(values, shares)
        low, high = _WIDEST
        for _ in range(_MOST_ZOOMS):
            places = np.linspace(low, high, _PLACES)
            ratios = np.expm1(places)[:, None] + TINY
            if intervals is None:
                log_scales, loglik = _exact_grid(ratios, values, shares, count)
            else:
                log_scales, loglik = _rounded_grid(ratios, *intervals, shares, count)
            shapes = ratios * np.exp(log_scales)
            log_prior = np.where(shapes > LEAST_SHAPE - 1e-9, prior.log_density(shapes), -np.inf)
            # The last two terms are the Jacobian from the shape to the place.
            log_masses = count * loglik + log_prior + log_scales + places[:, None]
            masses = np.exp(log_masses - log_masses.max())
            rows = masses.sum(axis=1)
            first, last = np.flatnonzero(rows > _NEGLIGIBLE * rows.max())[[0, -1]]
            if last - first >= _PLACES / 2:
                break
            low, high = places[max(first - 1, 0)], places[min(last + 1, _PLACES - 1)]
        return cls(largest, places, log_scales, masses / masses.sum())

    @property
    def mean(self) -> tuple[float, float]:
        """The scale and the shape. Their end point is beyond every excess too: that condition is linear."""
        scales = np.sum(self.masses * np.exp(self.log_scales), axis=1)
        return self.largest * float(scales.sum()), float(scales @ np.expm1(self.places))

    def at_scores(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Scales and shapes, which are draws from the posterior if the scores are independent normal ones.

        The `first` score gives the quantile of shape / scale, and the `second` that of the scale given it.
        """
        rows = self.masses.sum(axis=1)
        held = rows > _NEGLIGIBLE * rows.max()
        places, log_scales, rows = self.places[held], self.log_scales[held], rows[held]
        within = self.masses[held] / rows[:, None]
        means = np.sum(within * log_scales, axis=1)
        errors = np.sqrt(np.sum(within * (log_scales - means[:, None]) ** 2, axis=1))
        drawn = np.interp(ndtr(first), np.cumsum(rows) - rows / 2, places)
        scales = np.exp(np.interp(drawn, places, means) + second * np.interp(drawn, places, errors))
        return self.largest * scales, scales * np.expm1(drawn)


def _pooled(values: Array, shares: Array) -> tuple[Array, Array]:
    """Sorted values as the means of groups, which grow from single values at the top."""
    starts = np.unique(len(values) - np.geomspace(1, len(values), _GROUPS).round().astype(int))
    totals = np.add.reduceat(shares, starts)
    return np.add.reduceat(shares * values, starts) / totals, totals


def _exponential(ratios: Array, values: Array) -> Array:
    """The values, transformed for each ratio so that they are exponential with the same scale."""
    return np.log1p(np.maximum(ratios * values, _ALMOST_END)) / ratios


def _columns(ratios: Array, likeliest: Array, count: float) -> Array:
    """Each row's log scales, around the likeliest that the least shape allows."""
    greatest = LEAST_SHAPE / np.minimum(ratios, -TINY)
    return np.log(np.minimum(likeliest, greatest)) + _OFFSETS / np.sqrt(count)


def _exact_grid(ratios: Array, values: Array, shares: Array, count: float) -> tuple[Array, Array]:
    """The log scales of the grid, and the mean log-likelihood at each."""
    means = _exponential(ratios, values) @ shares[:, None]
    log_scales = _columns(ratios, means, count)
    return log_scales, -log_scales - means * (ratios + np.exp(-log_scales))


def _rounded_grid(
    ratios: Array, lower: Array, upper: Array, shares: Array, count: float
) -> tuple[Array, Array]:
    """The same, for excesses that are only known to lie between `lower` and `upper`."""
    starts = _exponential(ratios, lower)
    widths, least = _exponential(ratios, upper) - starts, starts @ shares[:, None]
    likeliest = least
    for _ in range(_ROUNDED_STEPS):
        likeliest = least + likeliest * (1 - 1 / exprel(widths / likeliest)) @ shares[:, None]
    log_scales = _columns(ratios, likeliest, count)
    rates = np.exp(-log_scales)
    return log_scales, np.log(-np.expm1(-rates[..., None] * widths[:, None])) @ shares - rates * least

"""The generalised Pareto distribution of excesses over a threshold, and its fit by maximum likelihood.

An excess e has P(E > e) = (1 + shape e / scale) ** (-1 / shape).
"""

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import exprel

from sbevc._arrays import TINY, Array

LEAST_SHAPE = -0.95  # below -1 the likelihood has no maximum
# Rounding to a step of this share of the mean excess, or more, biases the shape, so the slower likelihood of
# intervals is used.
_COARSE = 0.15
# The profile likelihood is scanned at these values of log(1 + largest excess * shape / scale), as it can have
# two peaks. The search then runs between the neighbours of the best, or down to _LOWEST_PLACE.
_STARTS = np.concatenate((np.linspace(-9, -1.5, 6), np.linspace(-0.9, 3.1, 9), np.linspace(4, 20, 9)))
_LOWEST_PLACE = -25
_PARAMETER_TOLERANCE, _LOSS_TOLERANCE = 1e-6, 1e-10  # far below sampling error
_FIRST_SIMPLEX = np.array([[0, 0], [0.2, 0], [0, 0.1]])  # in log scale and shape, around an exponential fit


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
    if intervals := rounding_intervals(values, shares):
        return _fit_rounded(*intervals, shares)
    scale, shape = _fit_exact(values / values[-1], shares)
    return scale * float(values[-1]), shape


def rounding_intervals(values: Array, shares: Array) -> tuple[Array, Array] | None:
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

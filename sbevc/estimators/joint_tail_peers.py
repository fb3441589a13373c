"""The usual estimators of a rare joint probability, which the `tails` study compares with `fit_tail`.

Each takes points on the unit square, a threshold on that scale, and the marginal exceedance probabilities
p and q of two levels. It returns the probability that both levels are exceeded.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, roots_laguerre

from sbevc._arrays import Array

_BEYOND, _WEIGHTS = roots_laguerre(24)  # integrates over the exponential excess of the conditioning variable
_LARGEST_B, _B_TOLERANCE = 0.99, 1e-4  # at b = 1, the model's a cannot be told from the residuals' mean
_LEAST_SPREAD = 1e-12  # the residuals have none under perfect dependence
_SILVERMAN = 1.06  # the normal reference bandwidth is this many standard deviations times n ** -0.2


def ray(points: Array, threshold: float, p: Array, q: Array) -> Array:
    """Wadsworth and Tawn (2013): on exponential margins, min(X / x, Y / y) has an exponential tail.

    Its rate is kept within what a joint distribution allows.
    """
    first, second = -np.log1p(-points.T)
    probabilities = []
    for x, y in zip(-np.log(p), -np.log(q), strict=True):
        reach = np.minimum(first / x, second / y)
        start = np.quantile(reach, threshold)
        rate = max(1 / np.mean(reach[reach > start] - start), x, y)
        probabilities.append(np.mean(reach > start) * np.exp(-rate * (1 - start)))
    return np.minimum(probabilities, np.minimum(p, q))


def conditional(points: Array, threshold: float, p: Array, q: Array) -> Array:
    """Heffernan and Tawn (2004): on Laplace margins, Y is a X + X^b Z once X is extreme.

    It conditions on the variable with the rarer level, or averages over both. The residuals are smoothed.
    """
    laplace = np.where(points < 0.5, np.log(2 * points), -np.log(2 - 2 * points))
    x, y, start = -np.log(2 * p), -np.log(2 * q), -np.log(2 - 2 * threshold)
    first, second = _given(laplace, start, x, y), _given(laplace[:, ::-1], start, y, x)
    return np.where(p == q, (p * first + q * second) / 2, np.where(p < q, p * first, q * second))


def _given(laplace: Array, start: float, x: Array, y: Array) -> Array:
    """P(second > y given first > x), by the normal working likelihood with |a| <= 1 and 0 <= b < 1."""
    known, other = laplace[laplace[:, 0] > start].T

    def profile(b: float) -> tuple[float, float, Array]:
        slope, response = known ** (1 - b), other / known**b
        centred = slope - slope.mean()
        a = float(np.clip(centred @ response / (centred @ centred), -1, 1))
        residuals = response - a * slope
        return np.log(residuals.std() + _LEAST_SPREAD) + b * np.log(known).mean(), a, residuals

    b = minimize_scalar(lambda b: profile(b)[0], bounds=(0, _LARGEST_B), options={"xatol": _B_TOLERANCE}).x
    _, a, residuals = profile(b)
    beyond = x[:, None] + _BEYOND
    needed = (y[:, None] - a * beyond) / beyond**b
    # A normal kernel, with the residuals shrunk so that their variance stays.
    width = _SILVERMAN * len(residuals) ** -0.2
    centres = residuals.mean() + (residuals - residuals.mean()) / np.sqrt(1 + width**2)
    spread = width * centres.std() + _LEAST_SPREAD
    return ndtr((centres - needed[..., None]) / spread).mean(axis=-1) @ _WEIGHTS

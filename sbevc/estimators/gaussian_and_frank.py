"""The Gaussian and Frank copulas, fitted to observations that may be tied or censored.

Each has one parameter, which is sought on a scale z where its posterior is nearly normal: rho = tanh(z),
or theta = sinh(z).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc.copulas.from_survival import AsymptoticallyIndependentCopula
from sbevc.copulas.parent_families import Frank, Gaussian
from sbevc.data.sample import Sample
from sbevc.estimators.interval_likelihood import LEAST_PROBABILITY, are_intervals, distinct_rows

_LIMIT = 3.6  # on |z|, so |rho| < 0.9986 and |theta| < 18.3, where the closed forms are still accurate
_STARTS = np.array([-2, -0.6, 0.01, 0.4, 0.8, 1.4, 2.2, 3.2])  # the likeliest is used
_STEP = 0.003  # of the finite differences: smaller adds rounding error to the curvature, and larger adds bias
_LONGEST_STEP, _MOST_STEPS = 0.4, 20  # a longer step can overshoot where the posterior is not quadratic
_LEAST_CURVATURE = 1.0  # the posterior is never much wider than the prior, however flat the likelihood
_TOLERANCE = 0.02  # on the squared step, in posterior variances; the last step's gain is extrapolated
_NOT_ZERO = 1e-50  # Frank's formulas are 0 / 0 at theta = 0


class _Search(NamedTuple):
    """A family, its parameter as a function of the z that is sought, and the log prior density of z."""

    family: Any
    parameter: Callable[[Array], Array]
    log_prior: Callable[[Array], Array]


GAUSSIAN = _Search(Gaussian, np.tanh, lambda z: -np.log(2 * np.cosh(z) ** 2))  # uniform in rho
FRANK = _Search(Frank, lambda z: np.sinh(z) + _NOT_ZERO, lambda z: np.full_like(z, -np.log(2 * _LIMIT)))


class FamilyFit(NamedTuple):
    """A fitted copula, with its log-likelihood and log marginal likelihood relative to independence."""

    copula: AsymptoticallyIndependentCopula
    loglik: float
    evidence: float


def fit_family(sample: Sample, search: _Search) -> FamilyFit:
    """Find the posterior mode by Newton's method, and the marginal likelihood by Laplace's approximation."""
    loglik = _likelihood(sample, search.family)

    def posterior(z: Array) -> Array:
        return loglik(search.parameter(z)[:, None]) + search.log_prior(z)

    z = _STARTS[posterior(_STARTS).argmax()]
    for _ in range(_MOST_STEPS):
        before, top, after = posterior(z + _STEP * np.array([-1, 0, 1]))
        curvature = max((2 * top - before - after) / _STEP**2, _LEAST_CURVATURE)
        slope = (after - before) / (2 * _STEP)
        step = np.clip(slope / curvature, max(-_LONGEST_STEP, -_LIMIT - z), min(_LONGEST_STEP, _LIMIT - z))
        z += step
        if curvature * step**2 < _TOLERANCE:
            break
    top += slope * step - curvature * step**2 / 2
    evidence = top + np.log(2 * np.pi / curvature) / 2
    return FamilyFit(search.family(search.parameter(z)), float(top - search.log_prior(z)), float(evidence))


def _likelihood(sample: Sample, family: type[AsymptoticallyIndependentCopula]) -> Callable[[Array], Array]:
    """The log-likelihood, as a function of a column of parameter values.

    An observation is a point if both values are exact, a strip if one is, and a box if neither is.
    """
    wide = are_intervals(sample)
    bounds = np.hstack([np.where(wide, bound, sample.points) for bound in (sample.lower, sample.upper)])
    first, group = distinct_rows(bounds)
    counts, bounds, wide = sample.weight * np.bincount(group, sample.counts), bounds[first], wide[first]
    scores = family.score(1 - bounds)
    independent = counts @ np.log(np.where(wide, bounds[:, 2:] - bounds[:, :2], 1)).sum(axis=1)
    exact, boxed, half = ~wide.any(axis=1), wide.all(axis=1), wide[:, 0] != wide[:, 1]
    a, b = scores[exact, :2].T
    # The copula is exchangeable, so the exact side can always come first.
    known, low, _, high = np.where(wide[half, :1], scores[half][:, [1, 0, 3, 2]], scores[half]).T
    corners = scores[boxed].T[[0, 2, 0, 2]], scores[boxed].T[[1, 3, 3, 1]]

    def loglik(parameter: Array) -> Array:
        above_low, above_high = (family.conditional_exceedance(known, end, parameter) for end in (low, high))
        strips = above_low - above_high
        boxes = np.array([1, 1, -1, -1]) @ family.joint_exceedance(*corners, parameter[..., None])
        return (
            family.log_density(a, b, parameter) @ counts[exact]
            + np.log(np.maximum(strips, LEAST_PROBABILITY)) @ counts[half]
            + np.log(np.maximum(boxes, LEAST_PROBABILITY)) @ counts[boxed]
            - independent
        )

    return loglik

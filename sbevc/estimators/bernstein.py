"""The madogram projected onto convex Bernstein polynomials (Marcon et al. 2017)."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from sbevc._arrays import Array
from sbevc.copulas.piecewise import clamped_knots, valid_spline
from sbevc.data.sample import Sample
from sbevc.estimators.estimate import Estimate
from sbevc.estimators.methods import check_integer

_DEGREE = 30  # a higher degree can follow a sharper bend in A, and follows more noise
_NODES = np.linspace(0.0, 1.0, 101)[1:-1]  # the t at which the polynomial is fitted to the madogram
_END_WEIGHT = 1e5  # enforces A(0) = A(1) = 1; much more would spoil the conditioning
_STEPS_PER_DEGREE = 100  # a generous cap on the solver


def estimate(sample: Sample, *, degree: int = _DEGREE) -> Estimate:
    """Least squares over the polynomials whose coefficients form a convex polygon within the bounds.

    Those polygons are the sums of max(t (1 - z), (1 - t) z) over z = 0, 1 / degree, ..., 1 with
    non-negative weights and value 1 at both ends, so the problem is non-negative least squares.
    """
    knots = clamped_knots(np.empty(0), degree)
    z = np.linspace(0.0, 1.0, degree + 1)
    wedges = np.maximum(np.outer(z, 1 - z), np.outer(1 - z, z))
    design = np.vstack([BSpline(knots, wedges, degree)(_NODES), _END_WEIGHT * wedges[[0, -1]]])
    target = np.concatenate([madogram(sample.points, _NODES), [_END_WEIGHT, _END_WEIGHT]])
    weights, _ = nnls(design, target, maxiter=_STEPS_PER_DEGREE * degree)
    return Estimate(valid_spline(knots, wedges @ weights, degree))


def check_options(*, degree: int = _DEGREE) -> None:
    check_integer("degree", degree, 2, len(_NODES))


def madogram(sample: Array, t: Array) -> Array:
    """The unconstrained estimate of A inside (0, 1), from the mean gap between u^(1/t) and v^(1/(1-t))."""
    log_u, log_v = np.log(sample).T
    gap = np.array([np.abs(np.exp(log_u / w) - np.exp(log_v / (1 - w))).mean() for w in t])
    mean_maximum = (gap + t / (1 + t) + (1 - t) / (2 - t)) / 2
    return mean_maximum / (1 - mean_maximum)

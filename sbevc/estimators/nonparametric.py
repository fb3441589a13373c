"""The classical nonparametric estimators: CFG's, Pickands', and the madogram in Bernstein polynomials."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.optimize import nnls
from scipy.special import logit

from sbevc._arrays import Array
from sbevc.copulas import PolygonCopula
from sbevc.copulas.piecewise import NODE_DECIMALS, clamped_knots, valid_spline
from sbevc.data.sample import Sample
from sbevc.estimators.estimate import Estimate
from sbevc.estimators.methods import check_integer

# An estimate is evaluated on an even grid and at the observed angles, where it has kinks. Keeping more kinks
# of a large sample would cost time and file size for no visible change.
_EVEN_NODES = np.linspace(0.0, 1.0, 201)
_MOST_KINKS = 1001

_DEGREE = 30  # a higher degree can follow a sharper bend in A, and follows more noise
_NODES = np.linspace(0.0, 1.0, 101)[1:-1]  # the t at which the polynomial is fitted to the madogram
_END_WEIGHT = 1e5  # enforces A(0) = A(1) = 1; much more would spoil the conditioning
_STEPS_PER_DEGREE = 100  # a generous cap on the solver


def cfg_log_pickands(z: Array, t: Array) -> Array:
    """The estimate of log A inside (0, 1) by Capéraà, Fougères and Genest (1997), corrected at both ends.

    It is log(1 - t) plus the mean of t z + max(logit t - z, 0), where z = log(log u / log v). The last axis
    of `z` is sorted, and any other runs over samples.
    """
    cut = logit(t)
    counts = np.apply_along_axis(np.searchsorted, -1, z, cut)
    total = t * z.sum(axis=-1, keepdims=True) + cut * counts - sums_of_first(z, counts)
    return np.log1p(-t) + total / z.shape[-1]


def sums_of_first(values: Array, counts: NDArray[np.intp]) -> Array:
    """The sum of the first so many values, along the last axis."""
    return np.where(counts > 0, np.take_along_axis(np.cumsum(values, axis=-1), counts - 1, axis=-1), 0)


class Rays:
    """x = -log u and y = -log v, in order of the paper's `angles` x / (x + y). One sort serves every t."""

    def __init__(self, sample: Array) -> None:
        x, y = -np.log(sample).T
        angles = x / (x + y)
        order = np.argsort(angles)
        self.x, self.y, self.angles = x[order], y[order], angles[order]
        self.z = np.log(self.x / self.y)

    def quantiles(self, levels: Array) -> Array:
        """Quantiles of the angles, interpolated between order statistics."""
        return np.interp(levels * (len(self.angles) - 1), np.arange(len(self.angles)), self.angles)

    def cfg(self, t: Array) -> Array:
        return np.exp(cfg_log_pickands(self.z, t))

    def pickands(self, t: Array) -> Array:
        """The estimate of Pickands (1981) inside (0, 1): 1 / A(t) is the mean of min(x / t, y / (1 - t)).

        A straight line is taken from 1 / A so that A(0) = A(1) = 1 (Deheuvels, 1991).
        """
        below = np.searchsorted(self.angles, t, side="right")
        x_below, y_below = (sums_of_first(values, below) / len(values) for values in (self.x, self.y))
        mean_x, mean_y = self.x.mean(), self.y.mean()
        reciprocal = x_below / t + (mean_y - y_below) / (1 - t)
        # The correction can push 1 / A below zero, so the bound A <= 1 is applied before inverting.
        return 1 / np.maximum(reciprocal + 1 - t * mean_x - (1 - t) * mean_y, 1.0)


def cfg(sample: Sample) -> Estimate:
    rays = Rays(sample.points)
    return Estimate(_convex_hull(rays, rays.cfg))


def pickands(sample: Sample) -> Estimate:
    rays = Rays(sample.points)
    return Estimate(_convex_hull(rays, rays.pickands))


def _convex_hull(rays: Rays, pickands: Callable[[Array], Array]) -> PolygonCopula:
    """The convex hull of an estimate that is given inside (0, 1) and has its kinks at the angles."""
    kinks = rays.quantiles(np.linspace(0.0, 1.0, min(len(rays.angles), _MOST_KINKS)))
    t = np.unique(np.concatenate([_EVEN_NODES, kinks]).round(NODE_DECIMALS))
    height = np.concatenate([[0.0], pickands(t[1:-1]) - _floor(t[1:-1]), [0.0]])
    # Clipping adds a corner wherever the estimate crosses the lower bound.
    left = np.flatnonzero(height[:-1] * height[1:] < 0)
    crossings = t[left] - height[left] * np.diff(t)[left] / np.diff(height)[left]
    nodes = np.union1d(t, crossings.round(NODE_DECIMALS))
    return PolygonCopula.convex_minorant(nodes, _floor(nodes) + np.interp(nodes, t, height))


def _floor(t: Array) -> Array:
    return np.maximum(t, 1 - t)


def bernstein(sample: Sample, *, degree: int = _DEGREE) -> Estimate:
    """The madogram projected onto convex Bernstein polynomials (Marcon et al. 2017).

    It is least squares over the polynomials whose coefficients form a convex polygon within the bounds.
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

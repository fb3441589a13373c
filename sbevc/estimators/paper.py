"""The estimator of Fernández Serrano, "Semiparametric bivariate extreme-value copulas", as published.

It maximises the log-likelihood of Z = log U / log(UV), less a penalty on the spline's curvature. The density
of Z comes from the paper's Algorithms 1 to 3, which autograd differentiates. The optional refinement adds
Khoudraji's device, which frees the two end slopes of A that the construction fixes at -1 and 1.
"""

from functools import cache

import autograd.numpy as anp
import numpy as np
from autograd import value_and_grad
from autograd.tracer import getval
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize
from threadpoolctl import ThreadpoolController

from sbevc._arrays import TINY, Array
from sbevc._errors import InputError
from sbevc.copulas import ExtremeValueCopula, Khoudraji, Mirrored, SplineCopula
from sbevc.data.sample import Sample
from sbevc.estimators.estimate import Estimate
from sbevc.estimators.methods import check_integer, check_non_negative
from sbevc.estimators.nonparametric import Rays
from sbevc.splines.zero_integral import DEGREE, ZeroIntegralBasis

# The defaults. A larger penalty or fewer coefficients trade variance for bias, and a finer grid trades time
# for accuracy. The ranges keep a fit meaningful, and within memory.
PENALTY, SIZE, GRID = 1e-4, 13, 200
_LARGEST_SIZE, _GRID_RANGE = 100, (10, 10_000)
# A search stops when the objective improves by less than this share, and fails at these caps.
_FTOL, _MOST_ITERATIONS, _MOST_EVALUATIONS = 1e-6, 1000, 20_000

_EPSILON = 1e-9  # Algorithm 2's stand-in for r = 0, where W'' is infinite
_KNOT_GAP = 1e-4  # closer knots are beyond Algorithm 2's resolution, and their curvature would swamp the rest
_INFORMATION_PER_OBSERVATION = 0.05  # a typical Fisher information, which only preconditions the search
_MODE_BINS = 1000  # the resolution of the mode that chooses the column order


class PenalisedLikelihood:
    """The objective as a function of theta, the coefficients measured from the basis's centre.

    `theta` has shape (size,) or (batch, size). If `mirrored`, the column-order heuristic has swapped
    the columns: `z`, `grid` and `z_density` are in the swapped order, and `copula` swaps back.
    """

    def __init__(
        self,
        sample: Array,
        *,
        penalty: float = PENALTY,
        size: int = SIZE,
        grid: int = GRID,
        williamson_grid: int = GRID,
    ) -> None:
        self.penalty = penalty
        self.mirrored = _mode(Rays(sample).angles) < 0.5
        rays = Rays(sample[:, ::-1] if self.mirrored else sample)
        self.z = rays.angles
        self.basis = ZeroIntegralBasis(empirical_grid(rays, size - DEGREE, _KNOT_GAP))
        self.nodes = (1 - np.cos(np.linspace(0.0, np.pi, williamson_grid))) / 2
        self._design = self.basis(self.nodes).T
        self.grid = empirical_grid(rays, grid - 2, _EPSILON)
        if len(self.grid) == 2:  # Comonotonic data leave Algorithm 1 no interior point.
            self.grid = self.nodes

    def __call__(self, theta: Array) -> Array:
        return self.loglik(theta) - self.roughness(theta)

    def loglik(self, theta: Array) -> Array:
        """The unpenalised log-likelihood of the z."""
        return self.loglik_of(*self.z_density(theta))

    def loglik_of(self, t: Array, h: Array) -> Array:
        """The log-likelihood of the z under the piecewise linear density with these vertices."""
        return anp.sum(anp.log(_interpolate(self.z, t, h) + TINY), axis=-1)

    def roughness(self, theta: Array) -> Array:
        """The penalty on the curvature of the whole spline, centre included."""
        coefficients = theta + self.basis.centre
        return self.penalty * anp.sum(anp.dot(coefficients, self.basis.curvature) * coefficients, axis=-1)

    def z_density(self, theta: Array) -> tuple[Array, Array]:
        """Algorithm 3: the vertices (t, h) of the piecewise linear density of Z."""
        return z_vertices(*self.rotated(theta, self.grid[1:-1]), ends=(0.0, 0.0))

    def rotated(self, theta: Array, x: Array) -> tuple[Array, Array, Array, Array]:
        """t, A + (1 - t) A', A - t A' and A'' at points x inside (0, 1), as sums of positive terms."""
        cell = np.searchsorted(self.nodes, x, side="right") - 1
        fraction = (x - self.nodes[cell]) / np.diff(self.nodes)[cell]
        w, slope, bend = (
            values[..., cell] * (1 - fraction) + values[..., cell + 1] * fraction
            for values in self.williamson(theta)
        )
        m = 1 - slope
        return (1 + x - w) / 2, (1 + w - x * slope) / m, (w - (1 + x) * slope) / m, 4 * bend / m**3

    def williamson(self, theta: Array) -> tuple[Array, Array, Array]:
        """Algorithm 2: W, W' and W'' at Chebyshev nodes. Dividing by W(0) also normalises f."""
        spline = anp.dot(theta + self.basis.centre, self._design)
        f = anp.exp(spline - np.max(getval(spline), axis=-1, keepdims=True))
        s = np.maximum(self.nodes, _EPSILON)
        bend = f / s
        slope = -_integral_to_one(bend, s)
        w = _integral_to_one(f, s) + s * slope
        scale = w[..., :1]
        return w / scale, slope / scale, bend / scale

    def copula(self, theta: Array) -> ExtremeValueCopula:
        """The exact copula of one coefficient vector, in the sample's own column order."""
        spline = SplineCopula(tuple(self.basis.knots), tuple(theta + self.basis.centre))
        return Mirrored(spline) if self.mirrored else spline

    def whitening(self) -> Array:
        """A matrix P such that P P' is roughly the inverse of the objective's negative Hessian."""
        curvatures, directions = np.linalg.eigh(self.basis.curvature)
        information = _INFORMATION_PER_OBSERVATION * len(self.z)
        return directions / np.sqrt(information + 2 * self.penalty * np.maximum(curvatures, 0.0))


def z_vertices(
    t: Array, along_u: Array, along_v: Array, bend: Array, ends: tuple[float, float]
) -> tuple[Array, Array]:
    """The normalised vertices (t, h) from the output of `rotated` and the values of h at 0 and 1."""
    pickands = t * along_u + (1 - t) * along_v
    h = (along_u * along_v / pickands + t * (1 - t) * bend) / pickands
    t, h = _with_ends(t, 0.0, 1.0), _with_ends(h, *ends)
    return t, h / anp.sum(_trapezoids(h, t), axis=-1, keepdims=True)


def empirical_grid(rays: Rays, interior: int, gap: float) -> Array:
    """Algorithm 1: 0, 1 and up to `interior` points x, `gap` apart, whose t(x) are near quantiles of z."""
    q = np.clip(rays.quantiles(np.linspace(0.0, 1.0, interior + 2)[1:-1]), _EPSILON, 1 - _EPSILON)
    uncorrected = rays.cfg(q) * np.exp(-q * rays.z.mean())  # The paper leaves out CFG's end correction.
    pickands = np.clip(uncorrected, np.maximum(q, 1 - q), 1.0)
    points = [0.0]
    for x in np.sort(q + pickands - 1):
        if points[-1] + gap <= x <= 1 - gap:
            points.append(x)
    return np.array([*points, 1.0])


def _mode(z: Array) -> float:
    """The peak of a binned Gaussian kernel density estimate, with Silverman's bandwidth."""
    counts, _ = np.histogram(z, bins=_MODE_BINS, range=(0.0, 1.0))
    bandwidth = 0.9 * min(z.std(), np.ptp(np.percentile(z, [25, 75])) / 1.34) * len(z) ** -0.2
    density = gaussian_filter1d(counts.astype(float), max(bandwidth * _MODE_BINS, 1.0))
    return (int(density.argmax()) + 0.5) / _MODE_BINS


def _trapezoids(y: Array, x: Array) -> Array:
    return (x[..., 1:] - x[..., :-1]) * (y[..., 1:] + y[..., :-1]) / 2


def _integral_to_one(y: Array, x: Array) -> Array:
    from_the_right = anp.cumsum(_trapezoids(y, x)[..., ::-1], axis=y.ndim - 1)[..., ::-1]
    return anp.concatenate([from_the_right, np.zeros((*y.shape[:-1], 1))], axis=-1)


def _with_ends(values: Array, first: float, last: float) -> Array:
    column = np.ones((*values.shape[:-1], 1))
    return anp.concatenate([first * column, values, last * column], axis=-1)


def _interpolate(z: Array, t: Array, h: Array) -> Array:
    """np.interp for each row of (t, h), differentiable in both."""
    vertices = t.shape[-1]
    rows = np.reshape(getval(t), (-1, vertices))
    cells = np.array([row[1:-1].searchsorted(z) for row in rows]) + vertices * np.arange(len(rows))[:, None]
    left = cells.reshape(*t.shape[:-1], len(z))
    t, h = anp.ravel(t), anp.ravel(h)
    t_left, h_left = t[left], h[left]
    fraction = (z - t_left) / (t[left + 1] - t_left)
    return h_left * (1 - fraction) + h[left + 1] * fraction


def estimate(
    sample: Sample,
    *,
    penalty: float = PENALTY,
    size: int = SIZE,
    grid: int = GRID,
    williamson_grid: int = GRID,
    refine: bool = False,
) -> Estimate:
    """Maximise the penalised likelihood of Z; with `refine`, go on to add Khoudraji's two parameters."""
    likelihood = PenalisedLikelihood(
        sample.points, penalty=penalty, size=size, grid=grid, williamson_grid=williamson_grid
    )
    theta, converged = maximise(likelihood)
    if refine:
        return refined(likelihood, theta)
    return Estimate(likelihood.copula(theta), converged)


def check_options(
    *,
    penalty: float = PENALTY,
    size: int = SIZE,
    grid: int = GRID,
    williamson_grid: int = GRID,
    refine: bool = False,
) -> None:
    check_non_negative("penalty", penalty)
    check_integer("size", size, DEGREE, _LARGEST_SIZE)
    check_integer("grid", grid, *_GRID_RANGE)
    check_integer("williamson_grid", williamson_grid, *_GRID_RANGE)
    if not isinstance(refine, bool):
        raise InputError(f"refine must be true or false, got {refine!r}")


def maximise(likelihood: PenalisedLikelihood) -> tuple[Array, bool]:
    """L-BFGS-B from the null spline: the maximiser, and whether the stopping rule was met."""
    scale, basis = likelihood.whitening(), likelihood.basis
    theta, converged = _climb(likelihood, scale, np.zeros(basis.size))
    # Where the centre is rough, the first steps can overshoot onto the plateau around independence.
    # The null spline after one Newton step on the penalty exposes that, and is a safe start.
    smoothed = -2 * likelihood.penalty * scale.T @ basis.curvature @ basis.centre
    if likelihood(scale @ smoothed) > likelihood(theta):
        return _climb(likelihood, scale, smoothed)
    return theta, converged


def _climb(likelihood: PenalisedLikelihood, scale: Array, start: Array) -> tuple[Array, bool]:
    loss_and_gradient = value_and_grad(lambda theta: -likelihood(theta))

    def objective(point: Array) -> tuple[float, Array]:
        loss, gradient = loss_and_gradient(scale @ point)
        return loss, gradient @ scale

    # L-BFGS-B hands BLAS many tiny matrices. While the cores are busy, further threads spin as they wait for
    # each other, which makes a fit about twenty times slower.
    with _thread_pools().limit(limits=1, user_api="blas"):
        result = minimize(
            objective,
            start,
            jac=True,
            method="L-BFGS-B",
            options={"ftol": _FTOL, "maxiter": _MOST_ITERATIONS},
        )
    return scale @ result.x, bool(result.success)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the libraries that are loaded takes longer than a fit."""
    return ThreadpoolController()


def refined(likelihood: PenalisedLikelihood, theta: Array) -> Estimate:
    """Search without derivatives over theta, alpha and beta together, from `theta` and alpha = beta = 1."""
    # The device moves the vertices away from the quantiles of z, so Algorithm 2's nodes join them.
    x = np.union1d(likelihood.grid, likelihood.nodes)[1:-1]
    scale = likelihood.whitening()

    def unpack(point: Array) -> tuple[Array, float, float]:
        alpha, beta = 1 / (1 + point[:2] ** 2)
        return theta + scale @ point[2:], float(alpha), float(beta)

    def loss(point: Array) -> float:
        moved, alpha, beta = unpack(point)
        t, h = _khoudraji_z_density(likelihood.rotated(moved, x), alpha, beta)
        return float(likelihood.roughness(moved) - likelihood.loglik_of(t, h))

    result = minimize(
        loss, np.zeros(len(theta) + 2), method="Powell", options={"ftol": _FTOL, "maxfev": _MOST_EVALUATIONS}
    )
    best, alpha, beta = unpack(result.x)
    if likelihood.mirrored:
        alpha, beta = beta, alpha
    return Estimate(Khoudraji(likelihood.copula(best), alpha, beta), bool(result.success))


def _khoudraji_z_density(
    rotated: tuple[Array, Array, Array, Array], alpha: float, beta: float
) -> tuple[Array, Array]:
    """The vertices of the density of Z once the device is applied; it no longer vanishes at the ends."""
    inner, along_u, along_v, bend = rotated
    t = alpha * inner / (alpha * inner + beta * (1 - inner))
    weight = (1 - t) * alpha + t * beta
    along_u, along_v = 1 - beta + beta * along_u, 1 - alpha + alpha * along_v
    return z_vertices(t, along_u, along_v, (alpha * beta) ** 2 / weight**3 * bend, (1 - beta, 1 - alpha))

"""One candidate model of the default estimator: a column order, knots, and Khoudraji's parameters or not.

The density of rho = logit r is proportional to r^a (1 - r)^b exp(spline(rho)). The parameters are
log(a (1 + b)), log b, the spline's coefficients, and then logit alpha and logit beta if they are fitted.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import expit, log_expit, logit

from sbevc._arrays import Array
from sbevc.copulas import ExtremeValueCopula, Khoudraji
from sbevc.copulas.williamson_copulas import LogitSplineCopula, levelled_spline
from sbevc.estimators.binned_sample import BinnedSample
from sbevc.estimators.full_likelihood.penalised_newton import Optimum, Prior, maximise
from sbevc.estimators.full_likelihood.scores import accumulate, centre, corner_gains
from sbevc.estimators.full_likelihood.tangent_grid import tabulate

# The evenly spaced knots. More of them, or a wider span, follow more shapes at the cost of time. They run
# from _BELOW under the middle of the mass to _ABOVE over it, and at least to rho = _LEAST_LAST_KNOT.
_EVEN_KNOTS, _BELOW, _ABOVE, _LEAST_LAST_KNOT = 14, 6, 5, 3
# The quadrature grid has _NODES nodes up to _NODES_SERVE observations, and then grows as n ** (1/4), so that
# its error falls with the sampling error.
_NODES, _NODES_SERVE = 100, 2000
# Its nodes are even within about _GRID_SCALE of the middle, and sparser beyond. They start at _GRID_START on
# that sinh scale, and end at rho = _GRID_END. Outside the grid, the log-density is taken to be linear.
_GRID_SCALE, _GRID_START, _GRID_END = 3, -3, 14

# There are _BASE_KNOTS + _KNOTS_PER_ROOT n ** (1/3) adapted knots. A Newton step costs their cube.
_BASE_KNOTS, _KNOTS_PER_ROOT, _MOST_KNOTS = 10, 2, 48
_DATA_SHARE = 0.8  # of those knots follow the data's quantiles; the rest stay even, to cover empty stretches
_LOW_QUANTILE = 0.01  # the first knot lies no higher than this quantile of the data
_LEAST_RISE = 1e-3  # keeps the measure that places the knots strictly increasing
_KEPT_NODES, _NODES_PER_KNOT = 0.6, 4  # the adapted grid keeps this share of the even one, and adds these

# The weights of the spline's slope and level in the penalty, beside its curvature. More of either pulls the
# fit toward a Beta density, which steadies a small sample and flattens real humps.
_EVEN_PENALTY, _ADAPTED_PENALTY = (0.1, 0.3), (0.05, 0.01)
_FIRST_WEIGHT = 3.0  # of the whole penalty, from which the data then move it
_WEIGHT_FACTOR = 2  # on the fitted weight, to start the fit on adapted knots, which lie closer together
# Prior standard deviations. Gumbel and Galambos copulas both have log(a (1 + b)) = 0, and _TAIL_SD leaves
# room around that. log b, the strength of dependence, is almost free. The prior on logit alpha and logit beta
# keeps them identified under weak dependence; a tighter one would bias strong asymmetry.
_TAIL_SD, _STRENGTH_SD, _KHOUDRAJI_SD = 0.7, 3.0, 1.5

# Starts with Khoudraji's parameters, which weaken dependence, so Gumbel's theta is multiplied by a factor.
# One is nearly symmetric. The others give the larger of alpha and beta, and the factor, for a ridge at the
# mode of z. Each costs one evaluation of the likelihood.
_SYMMETRIC_FACTOR = 1.15
_RIDGE_STARTS = ((0.9, 1.5), (0.9, 4), (0.6, 3), (0.9, 15))
_FARTHEST_RIDGE = 2.5  # in |z|; a mode beyond it is more likely chance than asymmetry


@dataclass(frozen=True)
class Design:
    """Where the spline's knots and the quadrature's nodes lie, in rho.

    `grid` holds the nodes as `tabulate` takes them, `basis` the B-splines at the nodes, and `roughness` the
    matrix of the penalty on the coefficients.
    """

    knots: Array
    grid: Array
    basis: Array
    roughness: Array


def even_design(theta: float, n: int) -> Design:
    """Evenly spaced knots over the part of the domain where a Gumbel copula with this theta has its mass."""
    middle = logit(2 ** (1 / theta - 1) - 0.5)
    # Rounding the middle to a half lets fits share cached designs.
    return _even_design(round(2 * middle) / 2, int(_NODES * max(1, n / _NODES_SERVE) ** 0.25))


@lru_cache(maxsize=64)
def _even_design(middle: float, nodes: int) -> Design:
    stretched = np.linspace(_GRID_START, np.arcsinh((_GRID_END - middle) / _GRID_SCALE), nodes)
    knots = np.linspace(middle - _BELOW, max(middle + _ABOVE, _LEAST_LAST_KNOT), _EVEN_KNOTS)
    return _design(knots, middle + _GRID_SCALE * np.sinh(stretched), *_EVEN_PENALTY)


def adapted_design(even: Design, shares_below: Array, n: int) -> Design:
    """More knots, crowded where the data are. `shares_below` is their distribution function on the grid."""
    rho = even.grid[0]
    ends = min(even.knots[0], np.interp(_LOW_QUANTILE, shares_below, rho)), even.knots[-1]
    measure = _DATA_SHARE * shares_below + (1 - _DATA_SHARE) * np.interp(rho, ends, (0, 1))
    measure += np.linspace(0, _LEAST_RISE, len(rho))
    size = min(int(_BASE_KNOTS + _KNOTS_PER_ROOT * np.cbrt(n)), _MOST_KNOTS)
    low, high = np.interp(ends, rho, measure)
    knots = np.interp(np.linspace(low, high, size), measure, rho)

    count = _KEPT_NODES * np.arange(len(rho)) + _NODES_PER_KNOT * size * (measure - measure[0])
    nodes = np.interp(np.linspace(0, count[-1], int(count[-1])), count, rho)
    return _design(knots, nodes, *_ADAPTED_PENALTY)


def _design(knots: Array, rho: Array, slope: float, level: float) -> Design:
    """Roughness is the coefficients' squared second differences, plus a little of their slope and level."""
    identity = np.eye(len(knots))
    first, second = np.diff(identity, axis=0), np.diff(identity, 2, axis=0)
    return Design(
        knots=knots,
        grid=np.array([rho, log_expit(rho), log_expit(-rho), np.exp(rho)]),
        basis=levelled_spline(knots, identity)(rho),
        roughness=second.T @ second + slope * first.T @ first + level * identity,
    )


@dataclass(frozen=True)
class Candidate:
    """A model, the sample that it is fitted to, and the parameters and penalty `weight` to start from.

    If `swapped`, the sample's columns have been swapped, and `copula` swaps them back.
    """

    binned: BinnedSample
    tail_dependence: float
    swapped: bool
    design: Design
    start: Array
    weight: float = _FIRST_WEIGHT

    @property
    def size(self) -> int:
        """The number of parameters, leaving out Khoudraji's."""
        return 2 + len(self.design.knots)

    @property
    def khoudraji_size(self) -> int:
        return len(self.start) - self.size

    def likelihood(self, parameters: Array) -> tuple[float, Array, Array]:
        """The log-likelihood, its gradient and the information matrix."""
        cells, rectangles, khoudraji = self.binned.cells, self.binned.rectangles, parameters[self.size :]
        table = tabulate(self.design.grid, self.design.basis, parameters, rectangles.inside > 0)
        loglik, gradient, information = accumulate(*table, khoudraji, cells.z, cells.t, cells.starts, cells.s)
        if rectangles.inside:
            gains = corner_gains(*table, khoudraji, rectangles.corners, rectangles.inside)
            loglik += rectangles.add_to(gradient, information, *gains)
        centre(information, gradient, self.binned.size)
        if (weight := self.binned.weight) != 1:
            return weight * (loglik - cells.log_s), weight * gradient, weight * information
        return loglik - cells.log_s, gradient, information

    def fit(self) -> Optimum:
        """Maximise the likelihood times the prior."""
        mean, spline = np.zeros(len(self.start)), slice(2, self.size)
        mean[self.size :] = _usual_logit(self.tail_dependence)
        precisions = np.full(len(mean), _KHOUDRAJI_SD**-2)
        precisions[:2], precisions[spline] = (_TAIL_SD**-2, _STRENGTH_SD**-2), 0
        roughness = np.zeros((len(mean), len(mean)))
        roughness[spline, spline] = self.design.roughness
        prior = Prior(mean, np.diag(precisions), roughness, rank=len(self.design.knots))
        return maximise(self.likelihood, prior, self.start, self.weight)

    def adapted(self, optimum: Optimum) -> "Candidate":
        """The model with its knots moved to where this fit puts the data, starting from this fit."""
        design, parameters = self.design, optimum.parameters
        z, log_lx, log_ly, _ = tabulate(design.grid, design.basis, parameters, False)[0].T
        alpha, beta = expit(parameters[self.size :]) if self.khoudraji_size else (1.0, 1.0)
        z, cells = np.maximum.accumulate(z) + np.log(alpha / beta), self.binned.cells
        # A rectangle has no one z, so the fit's own law of z stands in for it.
        fitted = expit(z + np.log((1 - beta + beta * np.exp(log_lx)) / (1 - alpha + alpha * np.exp(log_ly))))
        distinct, rectangles = self.binned.distinct, len(self.binned.rectangles.counts)
        below = rectangles * np.maximum.accumulate(fitted)
        if len(cells.s):
            below += (distinct - rectangles) * np.interp(z, cells.z, cells.shares_below, 0, 1)
        adapted = adapted_design(design, below / distinct, distinct)
        spline = np.interp(adapted.knots, design.grid[0], design.basis @ parameters[2 : self.size])
        start = np.concatenate((parameters[:2], spline, parameters[self.size :]))
        return replace(self, design=adapted, start=start, weight=_WEIGHT_FACTOR * optimum.weight)

    def copula(self, parameters: Array) -> ExtremeValueCopula:
        b = np.exp(parameters[1])
        knots, coefficients = tuple(self.design.knots), tuple(parameters[2 : self.size])
        base = LogitSplineCopula(np.exp(parameters[0]) / (1 + b), b, knots, coefficients)
        copula = Khoudraji(base, *expit(parameters[self.size :])) if self.khoudraji_size else base
        return copula.mirrored() if self.swapped else copula


def starting_candidates(
    binned: BinnedSample, tail_dependence: float, swapped: bool
) -> tuple[Candidate, Candidate]:
    """The plain model, and the one with Khoudraji's parameters at the likeliest of a few starts."""
    theta = 1 / np.log2(2 - tail_dependence)

    def model(theta: float, khoudraji: Array) -> Candidate:
        design = even_design(theta, binned.informative)
        start = np.concatenate(([0, np.log(theta - 1)], np.zeros(len(design.knots)), khoudraji))
        return Candidate(binned, tail_dependence, swapped, design, start)

    # A sharp ridge in the data lies at z = log(alpha / beta), and a local search may not find it.
    ridge = np.clip(binned.cells.mode(), -_FARTHEST_RIDGE, _FARTHEST_RIDGE)
    ratios = np.exp(np.minimum(ridge * np.array([1, -1]), 0))
    starts = [model(_SYMMETRIC_FACTOR * theta, np.full(2, _usual_logit(tail_dependence) + 1))]
    starts += [model(factor * theta, logit(larger * ratios)) for larger, factor in _RIDGE_STARTS]
    return model(theta, np.empty(0)), max(starts, key=lambda start: start.likelihood(start.start)[0])


def _usual_logit(tail_dependence: float) -> float:
    """The prior mean of logit alpha and logit beta.

    Both parameters must exceed the tail dependence chi. When that is strong, even a small shortfall from 1
    swamps the rest of A, so the mean rises with chi.
    """
    return -2 * np.log1p(-tail_dependence)

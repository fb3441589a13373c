"""COBS: constrained median smoothing of a scatter of points around the Pickands function.

The scatter (Z, T) is that of Cormier, Genest and Nešlehová (2014). The smoother is that of He and Ng (1999)
and Ng and Maechler (2007): a convex quadratic spline g that minimises sum |T - g(Z)| + lambda max g'', by
linear programming, with lambda chosen by a Schwarz criterion.
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import linprog

from sbevc._arrays import Array
from sbevc.copulas.piecewise import clamped_knots, valid_spline
from sbevc.data.sample import Sample
from sbevc.estimators.estimate import Estimate

# The degree, the points at which A is bounded, and the number of knots follow the paper's use of R's cobs.
DEGREE = 2
BOUND_GRID = np.arange(1, 1000) / 1000
_MOST_KNOTS = 20
_KNOT_GAP = 1e-6  # closer knots are merged, since they make the programme singular
_PENALTY_FACTORS = np.geomspace(1e-4, 1e3, 25)  # lambda over the variance of Z; each may cost one solve
_ZERO = 1e-6  # a smaller residual or slack counts as zero; it must exceed the solver's own tolerance
_SAME_SOLUTION = 1e-10  # coefficients that differ by less are one vertex of the programme

# Fastest first. Close knots make the programme so badly scaled that the first occasionally stalls.
_SOLVERS = (("highs-ds", False), ("highs-ipm", False), ("highs-ds", True))


def estimate(sample: Sample) -> Estimate:
    z, heights = pickands_scatter(sample.points)
    smoother = MedianSmoother(z, heights, quantile_knots(z))
    best = min(smoother.path(z.var(ddof=1) * _PENALTY_FACTORS), key=smoother.schwarz)
    # With every z in one place there is no curve to follow, and no scale for lambda.
    return Estimate(valid_spline(smoother.knots, best, DEGREE), converged=bool(np.ptp(z) > _ZERO))


class MedianSmoother:
    """The programme for one scatter. Its unknowns are the B-spline coefficients and a cap on g''."""

    def __init__(self, z: Array, heights: Array, knots: Array) -> None:
        self.knots = clamped_knots(interior_knots(knots), DEGREE)
        self._heights = heights
        basis = BSpline(self.knots, np.eye(len(self.knots) - DEGREE - 1), DEGREE)
        breaks = self.knots[DEGREE:-DEGREE]
        self._design = basis(z)
        self._bends = basis((breaks[:-1] + breaks[1:]) / 2, 2)
        self._on_grid = basis(BOUND_GRID)
        pieces = len(self._bends)
        # Rows of the primal: data, g(0) = g(1) = 1, 0 <= g'' <= cap, and the lower bound at the
        # outermost grid points, which for a convex g implies both bounds at all the others.
        rows = [self._design, basis([0.0, 1.0]), self._bends, -self._bends, self._on_grid[[0, -1]]]
        cap = np.concatenate([np.zeros(len(z) + 2 + pieces), np.ones(pieces), np.zeros(2)])
        self._matrix = np.column_stack([np.vstack(rows), cap]).T
        self._targets = np.concatenate([heights, np.ones(2), np.zeros(2 * pieces), [BOUND_GRID[-1]] * 2])
        self._bounds = np.repeat([[-1, 1], [-np.inf, np.inf], [0, np.inf]], [len(z), 2, 2 * pieces + 2], 0)

    def solve(self, penalty: float) -> Array:
        """The coefficients, as multipliers of the dual, which has a row per unknown instead of per point."""
        costs = np.zeros(len(self._matrix))
        costs[-1] = penalty
        programme = {"c": -self._targets, "A_eq": self._matrix, "b_eq": costs, "bounds": self._bounds}
        for method, presolve in _SOLVERS:
            result = linprog(**programme, method=method, options={"presolve": presolve})
            if result.success:
                return -result.eqlin.marginals[:-1]
        raise RuntimeError(f"HiGHS could not solve the COBS programme: {result.message}")

    def path(self, penalties: Array) -> list[Array]:
        """The distinct solutions over increasing penalties."""
        first, last = self.solve(penalties[0]), self.solve(penalties[-1])
        return [first, *self._between(penalties[1:-1], first, last), last]

    def _between(self, penalties: Array, first: Array, last: Array) -> list[Array]:
        # A solution that is optimal at two penalties is optimal at all between them.
        if len(penalties) == 0 or np.abs(first - last).max() < _SAME_SOLUTION:
            return []
        half = len(penalties) // 2
        middle = self.solve(penalties[half])
        below = self._between(penalties[:half], first, middle)
        return [*below, middle, *self._between(penalties[half + 1 :], middle, last)]

    def schwarz(self, coefficients: Array) -> float:
        """The criterion. As in R, the dimension counts binding constraints as well as interpolated points."""
        residuals = np.abs(self._heights - self._design @ coefficients)
        on_grid = self._on_grid @ coefficients
        above_floor = on_grid - np.maximum(BOUND_GRID, 1 - BOUND_GRID)
        slacks = np.concatenate([residuals, self._bends @ coefficients, above_floor, 1 - on_grid])
        dimension = np.count_nonzero(slacks < _ZERO)
        n = len(residuals)
        return float(np.log(max(residuals.mean(), _ZERO)) + dimension * np.log(n) / (2 * n))


def pickands_scatter(sample: Array) -> tuple[Array, Array]:
    """Z = log u / log(uv) and T = log Cn(u, v) / log(uv), which tends to A(Z)."""
    # The knots depend on which z tie to the last bit, so take the product first, as the R recipe does.
    log_uv = np.log(sample).sum(axis=1)
    product = sample.prod(axis=1)
    np.log(product, out=log_uv, where=product > np.finfo(float).tiny)
    return np.log(sample[:, 0]) / log_uv, np.log(empirical_copula(sample)) / log_uv


def quantile_knots(z: Array) -> Array:
    """Up to 20 of the distinct z, evenly spaced in rank from the least to the greatest."""
    distinct = np.unique(z)
    count = int(np.clip(len(distinct) - 1, 2, _MOST_KNOTS))
    return distinct[np.arange(count) * (len(distinct) - 1) // (count - 1)]


def interior_knots(knots: Array) -> Array:
    """The knots but the outer two, less any that only rounding sets apart from the one before."""
    return knots[1:-1][(np.diff(knots)[:-1] > _KNOT_GAP) & (knots[1:-1] < 1 - _KNOT_GAP)]


def empirical_copula(sample: Array) -> Array:
    """At each observation, the share of the sample at or below it in both columns, in O(n log^2 n)."""
    n = len(sample)
    rank_u, rank_v = (np.sort(column).searchsorted(column, side="right") for column in sample.T)
    counts = np.zeros(n)
    # The ranks below a limit split into one aligned block of 2^bit ranks for each bit set in the limit.
    limit = rank_u + 1
    for bit in range((n + 1).bit_length()):
        keys = np.sort((rank_u >> bit) * (n + 1) + rank_v)
        using = np.flatnonzero((limit >> bit) & 1)
        start = ((limit[using] >> bit) - 1) * (n + 1)
        counts[using] += keys.searchsorted(start + rank_v[using], side="right") - keys.searchsorted(start)
    return counts / n

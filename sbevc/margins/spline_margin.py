"""The paper's margin: a density whose logarithm is a zero-integral cubic spline, on a bounded interval."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh
from scipy.special import logsumexp, softmax

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.margins.margin import probabilities, sorted_values
from sbevc.splines import ZeroIntegralBasis
from sbevc.splines.quadrature import gauss_legendre, subdivide

_PAPER_SIZE = 17  # the number of coefficients in the paper's case study
# Quadrature cells between two knots, each of _ORDER points. Fitting integrates at every step, so it has few.
# The distribution function is interpolated linearly, so its table needs many.
_FITTING_CELLS, _TABLE_CELLS, _ORDER = 16, 512, 4
_NEWTON_STEPS, _TOLERANCE = 200, 1e-10  # the tolerance is on the Newton decrement for each observation
_LEAST_EIGENVALUE = 1e-14  # of the scaled information matrix, below which it is rounding error
# The penalties tried run from _STIFFEST times that which damps the smoothest bend to _LOOSEST times that
# which damps the roughest. Each costs one fit.
_PENALTIES, _STIFFEST, _LOOSEST = 25, 10, 0.01
_LEAST_RESIDUAL_FREEDOM = 1e-3  # keeps the corrected AIC finite, and huge, for a saturated fit
# One cubic cannot follow a heavy tail, so the outer cells are split, each time at a third of the remaining
# probability. More splits follow the tail further, but need values beyond them.
_TAIL_RATIO, _MOST_TAIL_KNOTS, _LEAST_BEYOND = 3.0, 5, 5


@dataclass(frozen=True)
class SplineMargin:
    """The paper's margin: a density proportional to ``exp(spline)`` on a bounded interval.

    Parameters
    ----------
    knots : sequence of float
        The cubic spline's knots in the data's units: two or more, strictly increasing. The density is
        zero below the first and above the last.
    coefficients : sequence of float
        The spline's coordinates in ``sbevc.splines.ZeroIntegralBasis(knots)``, one more than there are
        knots.

    Examples
    --------
    >>> import sbevc
    >>> uniform = sbevc.SplineMargin([0, 10], [0, 0, 0])
    >>> print(uniform.pdf(3).round(4), uniform.cdf(3).round(4))
    0.1 0.3
    """

    knots: tuple[float, ...]
    coefficients: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("knots", "coefficients"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        if len(self.coefficients) != self._basis.size or not np.isfinite(self.coefficients).all():
            raise InputError(
                f"SplineMargin with {len(self.knots)} knots needs {self._basis.size} finite coefficients, "
                f"got {self.coefficients}"
            )

    @classmethod
    def fit(
        cls,
        values: ArrayLike,
        *,
        support: tuple[float, float] | None = None,
        size: int | None = None,
        penalty: float | None = None,
    ) -> Self:
        """Maximise the log-likelihood less `penalty` times the spline's roughness.

        Roughness is the integral of the squared second derivative. Knots stand at the ends of the support
        and at evenly spaced quantiles.

        Parameters
        ----------
        values : array_like of shape (n,)
            Finite numbers, at least 4 of them distinct.
        support : (float, float), optional
            Finite lower and upper ends that hold all the values. The default reaches a little beyond the
            values, but not below 0 if they are all positive.
        size : int, optional
            The number of coefficients, 3 or more; ties can leave fewer. The default is the paper's 17, and
            more in the tails of a large sample.
        penalty : float, optional
            Positive; larger is smoother. Its effect depends on the data's units. The default is the one
            with the best corrected AIC on a grid.

        Returns
        -------
        SplineMargin
            The fitted distribution.

        Examples
        --------
        >>> import sbevc
        >>> margin = sbevc.SplineMargin.fit(range(1, 100), support=(0, 100), size=5)
        >>> print(margin.cdf(50).round(2))
        0.5
        """
        sample = sorted_values(values)
        lower, upper = _padded_range(sample) if support is None else support
        if not (np.isfinite([lower, upper]).all() and lower <= sample[0] and sample[-1] <= upper):
            raise InputError(f"support {support} must be finite and hold {sample[0]:g} to {sample[-1]:g}")
        if size is not None and size < 3:
            raise InputError(f"size must be at least 3, got {size}")
        if penalty is not None and not 0 < penalty < np.inf:
            raise InputError(f"penalty must be positive, got {penalty}")
        interior = np.quantile(sample, _knot_levels(size, len(sample)), method="nearest")
        knots = np.unique([lower, *interior, upper])
        likelihood = _Likelihood(knots, sample)
        coefficients = likelihood.select() if penalty is None else likelihood.maximise(penalty)[0]
        return cls(tuple(knots), tuple(likelihood.rotation @ coefficients))

    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density.

        Parameters
        ----------
        x : array_like
            Levels, in the data's units.

        Returns
        -------
        float or ndarray
            The log-density, minus infinity outside the support.
        """
        x = np.asarray(x, dtype=float)
        inside = self._spline(np.clip(x, self.knots[0], self.knots[-1])) - logsumexp(self._log_masses)
        return np.where((x < self.knots[0]) | (x > self.knots[-1]), -np.inf, inside)[()]

    def pdf(self, x: ArrayLike) -> Array:
        """The density.

        Parameters
        ----------
        x : array_like
            Levels, in the data's units.

        Returns
        -------
        float or ndarray
            The density, 0 outside the support.
        """
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Array:
        """The distribution function.

        Parameters
        ----------
        x : array_like
            Levels, in the data's units.

        Returns
        -------
        float or ndarray
            P(X <= x).
        """
        return np.interp(np.asarray(x, dtype=float), self._edges, self._cumulative)

    def sf(self, x: ArrayLike) -> Array:
        """The probability of exceeding a level.

        Parameters
        ----------
        x : array_like
            Levels, in the data's units.

        Returns
        -------
        float or ndarray
            P(X > x), which is 0 from the last knot on.
        """
        return 1 - self.cdf(x)

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile function, the inverse of `cdf`.

        Parameters
        ----------
        q : array_like
            Probabilities in [0, 1].

        Returns
        -------
        float or ndarray
            The levels x with P(X <= x) = q, between the first knot and the last.
        """
        return np.interp(probabilities(q), self._cumulative, self._edges)

    def _shifted(self, by: float) -> Self:
        return type(self)(tuple(knot + by for knot in self.knots), self.coefficients)

    @cached_property
    def _basis(self) -> ZeroIntegralBasis:
        return ZeroIntegralBasis(np.array(self.knots))

    @cached_property
    def _spline(self) -> Any:
        return self._basis.spline(np.array(self.coefficients))

    @cached_property
    def _edges(self) -> Array:
        return subdivide(np.array(self.knots), _TABLE_CELLS)

    @cached_property
    def _log_masses(self) -> Array:
        nodes, weights = gauss_legendre(self._edges, _ORDER)
        return logsumexp((self._spline(nodes) + np.log(weights)).reshape(-1, _ORDER), axis=1)

    @cached_property
    def _cumulative(self) -> Array:
        total = np.cumsum(np.append(0, softmax(self._log_masses)))
        return total / total[-1]


class _Likelihood:
    """The concave penalised log-likelihood, in the rotated coordinates that make the penalty diagonal."""

    def __init__(self, knots: Array, sample: Array) -> None:
        basis = ZeroIntegralBasis(knots)
        nodes, weights = gauss_legendre(subdivide(knots, _FITTING_CELLS), _ORDER)
        # The curvature's eigenvalues span too many orders for `eigh` when the knots crowd; its root's do not.
        root = np.sqrt(weights)[:, None] * basis(nodes, derivative=2)
        _, singular, axes = np.linalg.svd(root, full_matrices=False)
        self.rotation, self.roughness = axes.T, singular**2
        self.design = basis(nodes) @ self.rotation
        self.log_weights = np.log(weights)
        self.n = len(sample)
        self.total = basis(sample).sum(axis=0) @ self.rotation

    def loglik(self, coefficients: Array) -> float:
        log_area = logsumexp(self.design @ coefficients + self.log_weights)
        return float(self.total @ coefficients - self.n * log_area)

    def maximise(self, penalty: float, start: Array | None = None) -> tuple[Array, float]:
        """The optimum, by damped Newton steps, and its effective number of parameters."""
        ridge = 2 * penalty * self.roughness

        def objective(point: Array) -> float:
            return self.loglik(point) - float(ridge @ point**2) / 2

        point = np.zeros_like(ridge) if start is None else start
        for _ in range(_NEWTON_STEPS):
            mass = softmax(self.design @ point + self.log_weights)
            mean = mass @ self.design
            centred = self.design - mean
            information = self.n * (centred.T * mass) @ centred
            gradient = self.total - self.n * mean - ridge * point
            inverse = _inverse(information + np.diag(ridge))
            step = inverse @ gradient
            if gradient @ step < _TOLERANCE * self.n:
                return point, float(np.sum(inverse * information))
            value = objective(point)
            while objective(point + step) < value:
                step /= 2
            point = point + step
        raise InputError("the spline margin did not converge; raise its penalty, or use margins 'ranks'")

    def select(self) -> Array:
        """Go from a nearly linear spline to a nearly free one, and keep the optimum with the best AICc."""
        bending = self.roughness[:-1]  # The last direction is the straight line.
        unit = self.n / np.exp(self.log_weights).sum()
        stiff, loose = np.log10(_STIFFEST * unit / bending.min()), np.log10(_LOOSEST * unit / bending.max())
        point, candidates = None, []
        for penalty in np.logspace(stiff, loose, _PENALTIES):
            point, freedom = self.maximise(penalty, point)
            charge = freedom * self.n / max(self.n - freedom - 1, _LEAST_RESIDUAL_FREEDOM)
            candidates.append((charge - self.loglik(point), point))
        return min(candidates, key=lambda candidate: candidate[0])[1]


def _inverse(matrix: Array) -> Array:
    """Invert a positive definite matrix whose diagonal spans many orders of magnitude."""
    scale = np.diag(matrix) ** -0.5
    values, vectors = eigh(matrix * np.outer(scale, scale))
    return (vectors / np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T * np.outer(scale, scale)


def _knot_levels(size: int | None, n: int) -> Array:
    """The probabilities whose sample quantiles are the interior knots."""
    even = np.linspace(0, 1, (size or _PAPER_SIZE) - 1)[1:-1]
    if size is not None:
        return even
    tail = even[0] / _TAIL_RATIO ** np.arange(1, _MOST_TAIL_KNOTS + 1)
    tail = tail[tail * n >= _LEAST_BEYOND]
    return np.concatenate([tail, even, 1 - tail])


def _padded_range(sample: Array) -> tuple[float, float]:
    """Extend each end by the width of its outermost values. Positive data stay positive."""
    distinct = np.unique(sample)
    depth = int(np.sqrt(len(distinct)))
    lower, upper = 2 * distinct[0] - distinct[depth], 2 * distinct[-1] - distinct[-1 - depth]
    return (max(lower, 0.0) if distinct[0] > 0 else lower), upper

"""The generalised extreme-value distribution, and its fit with the shape free, fixed or given a prior."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import exprel

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.margins.blas_threads import one_blas_thread
from sbevc.margins.margin import probabilities, sorted_values

# A fit has no maximum if its scale, over the interquartile range, has collapsed below exp(_MIN_LOG_SCALE), or
# if a slope of the mean log-likelihood still exceeds _STATIONARY. Stricter limits would refuse good fits.
_MIN_LOG_SCALE, _STATIONARY = -15.0, 1e-4
_SEARCH_OPTIONS = {"ftol": 1e-15, "gtol": 1e-8}
# Limits of the search on the Gumbel scale: for the smallest value, and the log of the sample's range.
# They are far wider than a real sample needs, and keep the exponentials finite.
_LOWEST_BOUNDS, _LEAST_LOG_GAP, _MOST_LOG_GAP = (-30, 30), -3, 3.5
_PRIOR_INSET = 1e-3  # keeps the shape off the ends of a beta prior, where its logarithm is infinite
_NEARLY_GUMBEL = 1e-6  # below this |shape|, a series replaces a formula that cancels


@dataclass(frozen=True)
class BetaPrior:
    """A beta density for the shape on (low, high). With the default exponents it only bounds the shape."""

    low: float
    high: float
    a: float = 1
    b: float = 1

    @property
    def is_flat(self) -> bool:
        return self.a == self.b == 1

    @property
    def bounds(self) -> tuple[float, float]:
        margin = 0 if self.is_flat else _PRIOR_INSET
        return self.low + margin, self.high - margin

    @property
    def start(self) -> float:
        """The shape from which a search starts: the prior's mode, or 0 if it is flat."""
        return 0 if self.is_flat else self.low + (self.high - self.low) * (self.a - 1) / (self.a + self.b - 2)

    def penalty(self, shape: float | Array) -> tuple[Any, Any]:
        """Minus the log-density, up to a constant, and its slope."""
        if self.is_flat:
            return 0.0, 0.0
        below, above, a, b = shape - self.low, self.high - shape, self.a - 1, self.b - 1
        return -a * np.log(below) - b * np.log(above), b / above - a / below


# Below -1 the likelihood is unbounded (Smith, 1985), and so it is for very large shapes in small samples.
FREE = BetaPrior(-0.95, 3.0)
ZERO = BetaPrior(0.0, 0.0)
# Martins and Stedinger (2000): mean 0.1, standard deviation 0.12. Their kappa is minus our shape.
GEOPHYSICAL = BetaPrior(-0.5, 0.5, 9, 6)


def maximise(values: ArrayLike, prior: BetaPrior) -> tuple[float, float, float]:
    """The location, scale and shape that maximise the likelihood times the shape's prior."""
    sample = sorted_values(values)
    low, centre, high = np.quantile(sample, [0.25, 0.5, 0.75])
    spread = high - low or np.ptp(sample)
    location, log_scale, shape = _maximise((sample - centre) / spread, prior)
    return float(centre + spread * location), float(spread * np.exp(log_scale)), float(shape)


def to_gumbel(z: Array, shape: float) -> Array:
    """Carry standardised values to the Gumbel scale; those beyond the support become infinite."""
    if shape == 0:
        return z
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(shape * z, -1)) / shape


def _cost(point: Array, sample: Array, prior: BetaPrior) -> tuple[float, Array]:
    """Minus the penalised log-likelihood for each value, and its gradient.

    `point` holds the Gumbel-scale values of the smallest observation, the log of the gap from there to that
    of the largest, and the shape. Every such point has the whole sample inside its support.
    """
    lowest, gap, shape = point[0], np.exp(point[1]), point[2]
    share = (sample - sample[0]) / (sample[-1] - sample[0])
    width = gap * exprel(shape * gap)
    z = share * width
    y = to_gumbel(z, shape)
    tail = np.exp(-lowest - y)
    cost = lowest + (1 + shape) * y.mean() + tail.mean() - np.log(width)

    by_y = 1 + shape - tail
    y_by_z = 1 / (1 + shape * z)
    by_width = np.mean(by_y * y_by_z * share) - 1 / width
    by_shape = np.mean(y - by_y * y_by_z * _stretch(y, shape)) + by_width * _stretch(gap, shape)
    penalty, penalty_slope = prior.penalty(shape)
    cost, by_shape = cost + penalty / len(sample), by_shape + penalty_slope / len(sample)
    return cost, np.array([1 - tail.mean(), by_width * gap * np.exp(shape * gap), by_shape])


def _stretch(y: Array, shape: float) -> Array:
    """The derivative in the shape of (exp(shape y) - 1) / shape."""
    if abs(shape) < _NEARLY_GUMBEL:
        return y**2 / 2 + shape * y**3 / 3
    return (y * np.exp(shape * y) - np.expm1(shape * y) / shape) / shape


def search_bounds(prior: BetaPrior, n: int) -> list[tuple[float, float]]:
    """The limits of each coordinate of the point that `_cost` takes, for n values."""
    # With the shape held at 0, an outlier can lie as many scales away as there are values.
    widest = max(_MOST_LOG_GAP, np.log(2 * n)) if prior == ZERO else _MOST_LOG_GAP
    return [_LOWEST_BOUNDS, (_LEAST_LOG_GAP, widest), prior.bounds]


def _maximise(sample: Array, prior: BetaPrior) -> tuple[float, float, float]:
    """The location, log scale and shape for a sorted sample."""
    ends = -np.log(-np.log(np.array([1, len(sample)]) / (len(sample) + 1)))
    with one_blas_thread():
        result = minimize(
            _cost,
            [ends[0], np.log(ends[1] - ends[0]), prior.start],
            args=(sample, prior),
            jac=True,
            method="L-BFGS-B",
            bounds=search_bounds(prior, len(sample)),
            options=_SEARCH_OPTIONS,
        )
    lowest, gap, shape = result.x[0], np.exp(result.x[1]), result.x[2]
    log_scale = np.log((sample[-1] - sample[0]) / (gap * exprel(shape * gap))) - shape * lowest
    if log_scale < _MIN_LOG_SCALE or np.abs(result.jac[:2]).max() > _STATIONARY:
        raise InputError(
            "the GEV likelihood has no maximum for these values, as happens when many of them are equal or "
            "one is wildly far from the rest; use margins 'ranks'"
        )
    return sample[0] - np.exp(log_scale) * lowest * exprel(shape * lowest), log_scale, shape


@dataclass(frozen=True)
class GEV:
    """The generalised extreme-value distribution, the limiting law of maxima.

    ``F(x) = exp(-(1 + shape (x - location) / scale) ** (-1 / shape))``, or at shape 0 its limit, the
    Gumbel distribution.

    Parameters
    ----------
    location : float
        The level where F is ``exp(-1)``.
    scale : float
        The spread, positive.
    shape : float
        Positive for a heavy upper tail and negative for a bounded one, as in Coles (2001) and R's evd.
        SciPy's `c` is minus this shape.

    Examples
    --------
    >>> import sbevc
    >>> print(sbevc.GEV(location=10, scale=2, shape=0.1).cdf(10).round(4))  # exp(-1)
    0.3679
    """

    location: float
    scale: float
    shape: float

    def __post_init__(self) -> None:
        if not (np.isfinite([self.location, self.scale, self.shape]).all() and self.scale > 0):
            raise InputError(f"GEV needs finite parameters and a positive scale, got {self}")

    @classmethod
    def fit(cls, values: ArrayLike) -> Self:
        """Maximise the likelihood over shapes from -0.95 to 3.

        Parameters
        ----------
        values : array_like of shape (n,)
            Finite numbers, at least 4 of them distinct.

        Returns
        -------
        GEV
            The fitted distribution.

        Raises
        ------
        ValueError
            If the values are not as above, or the likelihood has no maximum, as happens when many of them
            are equal or one is wildly far from the rest.

        Examples
        --------
        >>> import sbevc
        >>> values = sbevc.GEV(10, 2, 0.2).ppf([i / 1000 for i in range(1, 1000)])
        >>> margin = sbevc.GEV.fit(values)
        >>> round(margin.location, 1), round(margin.scale, 1), round(margin.shape, 1)
        (10.0, 2.0, 0.2)
        """
        return cls(*maximise(values, FREE))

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
        return np.exp(-self._exponential(x))

    def sf(self, x: ArrayLike) -> Array:
        """The probability of exceeding a level, accurate far into the upper tail.

        Parameters
        ----------
        x : array_like
            Levels, in the data's units.

        Returns
        -------
        float or ndarray
            P(X > x).
        """
        return -np.expm1(-self._exponential(x))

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
        y = self._gumbel(x)
        with np.errstate(invalid="ignore"):
            inside = -np.log(self.scale) - (1 + self.shape) * y - self._exponential(x)
        return np.where(np.isinf(y), -np.inf, inside)[()]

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

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile function, the inverse of `cdf`.

        Parameters
        ----------
        q : array_like
            Probabilities in [0, 1].

        Returns
        -------
        float or ndarray
            The levels x with P(X <= x) = q. At 0 and 1, the ends of the support, which may be infinite.

        Examples
        --------
        >>> import sbevc
        >>> print(sbevc.GEV(0, 1, 0).ppf(0.99).round(4))  # -log(-log(0.99))
        4.6001
        """
        with np.errstate(divide="ignore", over="ignore"):
            y = -np.log(-np.log(probabilities(q)))
            return self.location + self.scale * (np.expm1(self.shape * y) / self.shape if self.shape else y)

    def _shifted(self, by: float) -> Self:
        return replace(self, location=float(self.location + by))

    def _gumbel(self, x: ArrayLike) -> Array:
        return to_gumbel((np.asarray(x, dtype=float) - self.location) / self.scale, self.shape)

    def _exponential(self, x: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(-self._gumbel(x))

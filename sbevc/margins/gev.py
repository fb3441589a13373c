"""The generalised extreme-value distribution."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.margins.gev_column import GevColumn
from sbevc.margins.margin import probabilities, sorted_values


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
        column = GevColumn(sorted_values(values))
        location, scale, shape, _ = column.parameters(column.likeliest())
        return cls(location, scale, shape)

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
        """Levels on the Gumbel scale, where those beyond the support are infinite."""
        z = (np.asarray(x, dtype=float) - self.location) / self.scale
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self.shape * z, -1)) / self.shape if self.shape else z

    def _exponential(self, x: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(-self._gumbel(x))

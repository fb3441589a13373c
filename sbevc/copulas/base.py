"""The interface shared by extreme-value copulas and their survival copulas."""

from abc import ABC, abstractmethod
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array, Seed
from sbevc.copulas.checks import conditions_on_u, in_unit_interval

Given = Literal["u", "v"]


class Copula(ABC):
    """A bivariate copula. Arguments broadcast as in NumPy, and scalars give scalars.

    Subclasses work on unit exponential margins x and y, which keep their precision next to 0 and 1.
    """

    @property
    def has_density(self) -> bool:
        """False when some of the mass lies on curves, as it does where A has a corner."""
        return True

    @abstractmethod
    def pickands(self, t: ArrayLike, derivative: int = 0) -> Array:
        """The Pickands function A, or its first or second derivative, at t = log u / log(uv)."""

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """P(U <= u, V <= v)."""
        u, v = np.clip(u, 0.0, 1.0), np.clip(v, 0.0, 1.0)
        value = np.minimum(self._cdf(*self._exponential(u, v)), np.minimum(u, v))
        return np.where(np.maximum(u, v) == 1, np.minimum(u, v), value)[()]

    def sf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """P(U > u, V > v), accurate however small it is."""
        u, v = np.clip(u, 0.0, 1.0), np.clip(v, 0.0, 1.0)
        return np.minimum(self._sf(*self._exponential(u, v)), 1 - np.maximum(u, v))[()]

    def logpdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The logarithm of the density: minus infinity outside the unit square, the limit on its edges."""
        if not self.has_density:
            raise ValueError(
                "This copula has no density, because its Pickands function has corners. "
                "Use cdf, or fit a smooth method such as 'sbevc'."
            )
        outside = (np.minimum(u, v) < 0) | (np.maximum(u, v) > 1)
        inside = self._logpdf(*self._exponential(np.clip(u, 0.0, 1.0), np.clip(v, 0.0, 1.0)))
        return np.where(outside, -np.inf, inside)[()]

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The density."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(u, v))

    def conditional_cdf(self, u: ArrayLike, v: ArrayLike, *, given: Given = "u") -> Array:
        """P(V <= v | U = u), or with `given="v"`, P(U <= u | V = v)."""
        on_u = conditions_on_u(given)
        known, other = (u, v) if on_u else (v, u)
        known, other = in_unit_interval(given, known), np.clip(other, 0.0, 1.0)
        return self._from_exponential(self._conditional(*self._exponential(known, other), on_u))[()]

    def conditional_ppf(self, q: ArrayLike, value: ArrayLike, *, given: Given = "u") -> Array:
        """The q-quantile of V given U = value, or with `given="v"`, of U given V = value."""
        known, level = self._exponential(in_unit_interval("value", value), in_unit_interval("q", q))
        return self._from_exponential(self._inverse_conditional(known, level, conditions_on_u(given)))[()]

    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """Draw an (n, 2) array, strictly inside the unit square. `rng` is a seed or a generator."""
        if not isinstance(n, Integral) or n < 0:
            raise ValueError(f"n must be a whole number of draws, 0 or more, got {n!r}.")
        draws = self._from_exponential(self._draw(n, np.random.default_rng(rng)))
        return np.clip(draws, np.finfo(float).tiny, np.nextafter(1.0, 0.0))

    @abstractmethod
    def kendall_tau(self) -> float:
        """Kendall's rank correlation."""

    @abstractmethod
    def spearman_rho(self) -> float:
        """Spearman's rank correlation."""

    @abstractmethod
    def gini(self) -> float:
        """The area between A and 1, as a share of the largest possible."""

    @abstractmethod
    def upper_tail(self) -> float:
        """The limit of P(V > q | U > q) as q rises to 1."""

    @abstractmethod
    def lower_tail(self) -> float:
        """The limit of P(V <= q | U <= q) as q falls to 0."""

    def blomqvist_beta(self) -> float:
        """Blomqvist's medial correlation, 4 C(1/2, 1/2) - 1."""
        return float(4 ** (1 - self.pickands(0.5)) - 1)

    def _exponential(self, u: ArrayLike, v: ArrayLike) -> tuple[Array, Array]:
        u, v = np.broadcast_arrays(np.asarray(u, dtype=float), np.asarray(v, dtype=float))
        with np.errstate(divide="ignore"):
            return self._to_exponential(u), self._to_exponential(v)

    @abstractmethod
    def _to_exponential(self, u: Array) -> Array: ...

    @abstractmethod
    def _from_exponential(self, x: Array) -> Array: ...

    @abstractmethod
    def _cdf(self, x: Array, y: Array) -> Array: ...

    @abstractmethod
    def _sf(self, x: Array, y: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, x: Array, y: Array) -> Array: ...

    @abstractmethod
    def _conditional(self, known: Array, other: Array, on_u: bool) -> Array:
        """Minus the log-probability that the other exponential variable exceeds its value."""

    @abstractmethod
    def _inverse_conditional(self, known: Array, level: Array, on_u: bool) -> Array: ...

    @abstractmethod
    def _draw(self, n: int, rng: np.random.Generator) -> Array: ...

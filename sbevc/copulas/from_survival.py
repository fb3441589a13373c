"""Copulas that are defined by their joint survival function, as the models of a joint tail are.

They work with x = -log(1 - u) and y = -log(1 - v), which keep their precision in the upper tail.
"""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from sbevc._arrays import TINY, Array
from sbevc.copulas.copula import Copula
from sbevc.copulas.parent import ParentCopula
from sbevc.copulas.symmetric_families import Independence
from sbevc.splines.quadrature import gauss_legendre

LARGEST_X = 36.0  # -log(1 - u) at the last float u below 1
_ROOT_TOLERANCE = 1e-9  # on a conditional quantile, in x; each digit more slows sampling
_NEAR_ZERO = 1e-6  # where no root is bracketed, a level below this has its quantile at the lower end
_SPEARMAN_RULE = gauss_legendre(np.linspace(0, 1, 9), 6)

Number = float | Array


class DerivedFromSurvival(Copula):
    """A copula without lower tail dependence, whose subclass gives `_sf`, `_conditional` and `_logpdf`."""

    def blomqvist_beta(self) -> float:
        return float(4 * self.sf(0.5, 0.5) - 1)

    def lower_tail(self) -> float:
        return 0.0

    def _to_exponential(self, u: Array) -> Array:
        return -np.log1p(-u)

    def _from_exponential(self, x: Array) -> Array:
        return -np.expm1(-x)

    def _cdf(self, x: Array, y: Array) -> Array:
        return np.maximum(self._sf(x, y) - np.exp(-x) - np.expm1(-y), 0)

    def _inverse_conditional(self, known: Array, level: Array, on_u: bool) -> Array:
        def excess(other: Array, known: Array, level: Array) -> Array:
            return np.minimum(self._conditional(known, other, on_u), 2 * LARGEST_X) - level

        root = find_root(
            excess, (0.0, LARGEST_X), args=(known, level), tolerances={"xatol": _ROOT_TOLERANCE}
        ).x
        return np.where(np.isnan(root), np.where(level < _NEAR_ZERO, 0, LARGEST_X), root)

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        x, level = rng.standard_exponential((2, n))
        return np.column_stack((x, self._inverse_conditional(x, level, True)))


class AsymptoticallyIndependentCopula(ParentCopula, DerivedFromSurvival):
    """A one-parameter family that serves both as a study's truth and as a member of a fitted joint tail.

    It is exchangeable and radially symmetric, and its maxima become independent, so A is 1.

    The static methods are fast closed forms, which a likelihood evaluates for an array of parameters at once.
    They take `score(p)` in place of each exceedance probability p. `sf` uses them too, whereas `cdf` and
    `exceedance` use the slower `_lower`, which keeps its relative accuracy everywhere.
    """

    @property
    @abstractmethod
    def parameter(self) -> float:
        """The parameter, as the static methods take it."""

    @staticmethod
    @abstractmethod
    def score(probability: Array) -> Array:
        """The level that is exceeded with this probability, on the scale that suits the family."""

    @staticmethod
    @abstractmethod
    def joint_exceedance(a: Array, b: Array, parameter: Number) -> Array:
        """The probability that the first variable exceeds the level a, and the second b."""

    @staticmethod
    @abstractmethod
    def conditional_exceedance(a: Array, b: Array, parameter: Number) -> Array:
        """The probability that the second variable exceeds b, given that the first is at a."""

    @staticmethod
    @abstractmethod
    def log_density(a: Array, b: Array, parameter: Number) -> Array:
        """The logarithm of the copula's density."""

    def sf(self, u: ArrayLike, v: ArrayLike) -> Array:
        return DerivedFromSurvival.sf(self, u, v)

    def pickands(self, t: ArrayLike, derivative: int = 0) -> Array:
        return Independence().pickands(t, derivative)

    def spearman_rho(self) -> float:
        nodes, weights = _SPEARMAN_RULE
        return float(12 * weights @ self.sf(nodes[:, None], nodes) @ weights - 3)

    def gini(self) -> float:
        return 0.0

    def upper_tail(self) -> float:
        return 0.0

    def _scores(self, x: Array, y: Array) -> tuple[Array, Array, float]:
        return self.score(np.exp(-x)), self.score(np.exp(-y)), self.parameter

    def _sf(self, x: Array, y: Array) -> Array:
        return self.joint_exceedance(*self._scores(x, y))

    def _logpdf(self, x: Array, y: Array) -> Array:
        return self.log_density(*self._scores(x, y))

    def _conditional(self, known: Array, other: Array, on_u: bool) -> Array:
        return -np.log(np.clip(self.conditional_exceedance(*self._scores(known, other)), TINY, 1))

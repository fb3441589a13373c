"""Parent copulas: those of the single observations from which a study takes its maxima or exceedances.

A parent need not be an extreme-value copula. It lies in the domain of attraction of one, its `limit`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit

from sbevc._arrays import Array, Seed
from sbevc.copulas.copula import inside_unit_interval
from sbevc.copulas.extreme_value import ExtremeValueCopula, TangentCopula
from sbevc.copulas.from_pickands import SATURATED
from sbevc.copulas.survival import Survival
from sbevc.copulas.symmetric_families import Independence

_TAU_CELLS = 256  # on each side of the grid for Kendall's tau; the cost grows as the square


class ParentCopula(ABC):
    """The joint law of two uniform variables U and V, accurate in relative terms in both tails."""

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """P(U <= u, V <= v)."""
        return _corner(self._lower, u, v)

    def sf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """P(U > u, V > v)."""
        return self.exceedance(np.subtract(1, u), np.subtract(1, v))

    def exceedance(self, p: ArrayLike, q: ArrayLike) -> Array:
        """P(U > 1 - p, V > 1 - q), without the rounding error of 1 - p."""
        return _corner(self._upper, p, q)

    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """Independent pairs, strictly inside the unit square."""
        return inside_unit_interval(self._uniform_pairs(n, np.random.default_rng(rng)))

    def limit(self) -> ExtremeValueCopula:
        """The extreme-value copula that the componentwise maxima of ever more observations approach."""
        return Independence()

    def lower_limit(self) -> ExtremeValueCopula:
        """The same for (1 - U, 1 - V), and so for minima."""
        return Independence()

    def upper_tail(self) -> float:
        return self.limit().upper_tail()

    def kendall_tau(self) -> float:
        """4 E C(U, V) - 1, by Richardson extrapolation from two grids. A family may have a formula."""
        edges = (1 - np.cos(np.linspace(0, np.pi, _TAU_CELLS + 1))) / 2
        values = self.cdf(edges[:, None], edges)
        fine, coarse = (_grid_tau(values[::step, ::step]) for step in (1, 2))
        return (4 * fine - coarse) / 3

    @abstractmethod
    def _lower(self, u: Array, v: Array) -> Array:
        """C(u, v), strictly inside the unit square."""

    def _upper(self, p: Array, q: Array) -> Array:
        """P(U > 1 - p, V > 1 - q), strictly inside the square. This default assumes radial symmetry."""
        return self._lower(p, q)

    @abstractmethod
    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array: ...


def _corner(mass: Callable[[Array, Array], Array], width: ArrayLike, height: ArrayLike) -> Array:
    """The probability of a rectangle in a corner of the square, by `mass` unless it reaches an edge."""
    a, b = np.broadcast_arrays(np.clip(width, 0.0, 1.0), np.clip(height, 0.0, 1.0))
    most = np.minimum(a, b)
    edge = (most == 0) | (np.maximum(a, b) == 1)
    inside = mass(np.where(edge, 0.5, a), np.where(edge, 0.5, b))
    return np.where(edge, most, np.clip(inside, 0, most))[()]


def _grid_tau(cdf: Array) -> float:
    mean = (cdf[1:, 1:] + cdf[1:, :-1] + cdf[:-1, 1:] + cdf[:-1, :-1]) / 4
    return float(4 * np.sum(mean * np.diff(np.diff(cdf, axis=0), axis=1)) - 1)


@dataclass(frozen=True)
class ExtremeValueParent(ParentCopula):
    """An extreme-value copula as a parent. It is max-stable, so it is its own limit."""

    copula: ExtremeValueCopula

    def limit(self) -> ExtremeValueCopula:
        return self.copula

    def lower_limit(self) -> ExtremeValueCopula:
        return self.copula if self.copula.lower_tail() else Independence()

    def kendall_tau(self) -> float:
        return self.copula.kendall_tau()

    def _lower(self, u: Array, v: Array) -> Array:
        return self.copula.cdf(u, v)

    def _upper(self, p: Array, q: Array) -> Array:
        return Survival(self.copula).cdf(p, q)

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        return self.copula.sample(n, rng=rng)


@dataclass(frozen=True)
class SurvivalParent(ParentCopula):
    """The survival copula, that of (1 - U, 1 - V). For an extreme-value base it is the inverted model."""

    base: ParentCopula

    def limit(self) -> ExtremeValueCopula:
        return self.base.lower_limit()

    def lower_limit(self) -> ExtremeValueCopula:
        return self.base.limit()

    def kendall_tau(self) -> float:
        return self.base.kendall_tau()

    def _lower(self, u: Array, v: Array) -> Array:
        return self.base._upper(u, v)

    def _upper(self, p: Array, q: Array) -> Array:
        return self.base._lower(p, q)

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        return 1 - self.base._uniform_pairs(n, rng)


@dataclass(frozen=True)
class Product(ParentCopula):
    """The product of ``C(u^a, v^b)`` over terms (C, a, b), where the a add up to 1 and so do the b.

    It is the copula of a moving-maximum process, and of Khoudraji's device applied to any parent.
    """

    terms: tuple[tuple[ParentCopula, float, float], ...]

    def limit(self) -> ExtremeValueCopula:
        return _ProductLimit(tuple((copula.limit(), a, b) for copula, a, b in self.terms if a and b))

    def lower_limit(self) -> ExtremeValueCopula:
        if all(copula.lower_limit().upper_tail() for copula, _, _ in self.terms):
            raise NotImplementedError("the lower limit of a product of lower-tail dependent copulas")
        return Independence()

    def _lower(self, u: Array, v: Array) -> Array:
        return reduce(np.multiply, (copula.cdf(u**a, v**b) for copula, a, b in self.terms))

    def _upper(self, p: Array, q: Array) -> Array:
        # A copula exceeds independence by the same amount in its lower corner as in its upper one.
        log_ratio = np.zeros_like(p)
        for copula, a, b in self.terms:
            own_p, own_q = -np.expm1(a * np.log1p(-p)), -np.expm1(b * np.log1p(-q))
            excess = (copula.exceedance(own_p, own_q) - own_p * own_q) / ((1 - own_p) * (1 - own_q))
            with np.errstate(divide="ignore"):
                log_ratio = log_ratio + np.log1p(np.maximum(excess, -1))
        return p * q + (1 - p) * (1 - q) * np.expm1(log_ratio)

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        with np.errstate(divide="ignore"):
            logs = [np.log(copula.sample(n, rng=rng)) / [a, b] for copula, a, b in self.terms]
        return np.exp(reduce(np.maximum, logs))


@dataclass(frozen=True)
class _ProductLimit(TangentCopula):
    """A `Product` of extreme-value copulas. What the exponents lack of 1 goes to independence."""

    terms: tuple[tuple[ExtremeValueCopula, float, float], ...]

    @property
    def has_density(self) -> bool:
        return all(copula.has_density for copula, _, _ in self.terms)

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        rest = 1 - sum(a for _, a, _ in self.terms), 1 - sum(b for _, _, b in self.terms)
        with np.errstate(divide="ignore"):
            log_lx, log_ly = (np.full_like(z, np.log(max(share, 0))) for share in rest)
        for copula, a, b in self.terms:
            own_lx, own_ly = copula._log_partials(z + np.log(a / b))
            log_lx = np.logaddexp(log_lx, np.log(a) + own_lx)
            log_ly = np.logaddexp(log_ly, np.log(b) + own_ly)
        return log_lx, log_ly

    def _log_curvature(self, z: Array) -> Array:
        total, near = np.full_like(z, -np.inf), np.clip(z, -SATURATED, SATURATED)
        for copula, a, b in self.terms:
            log_weight = np.log(a) + log_expit(-near - np.log(a / b)) - log_expit(-near)
            total = np.logaddexp(total, log_weight + copula._log_curvature(z + np.log(a / b)))
        return total

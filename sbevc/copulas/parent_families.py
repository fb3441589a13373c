"""The families that are not extreme-value copulas: Gaussian, Student, Clayton, Frank and Plackett.

Studies draw observations from all of them. `fit_tail` also fits the Gaussian and Frank copulas.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, owens_t, stdtr, stdtrit

from sbevc._arrays import LARGEST_LOG, Array
from sbevc._errors import InputError
from sbevc.copulas.copula import check_number
from sbevc.copulas.extreme_value import ExtremeValueCopula
from sbevc.copulas.from_survival import AsymptoticallyIndependentCopula, Number
from sbevc.copulas.parent import ParentCopula
from sbevc.copulas.parent_mixtures import HuserWadsworth, MaxMixture, TwoPopulations
from sbevc.copulas.symmetric_families import TEV, Galambos, Gumbel, Independence
from sbevc.splines.quadrature import gauss_legendre

# A rule over distances below atanh(rho). Its cells crowd toward 0, where the integrand can peak sharply.
_DEPTHS, _WEIGHTS = gauss_legendre(40 * np.linspace(0, 1, 49) ** 3, 8)
_LARGEST_SCORE = 38  # the standard normal tail underflows beyond it
_NOT_ZERO = 1e-100  # replaces a score or a parameter of exactly 0, at which formulas are 0 / 0
# Owen's formula subtracts terms as large as the marginal probabilities. A result below this share of them
# has five digits at most, and is computed again by the far slower quadrature.
_CANCELLED = 1e-11
_FEWEST_DF = 0.25  # with fewer degrees of freedom, Student's quantiles overflow
_FRANK_LIMIT = 300  # on |theta|, so that exp(2 theta) does not overflow
_FRANK_CLOSED_FORM_LIMIT = 20  # the closed forms lose a factor exp(theta) of accuracy; fits stay below it
_FRANK_LINEAR = 1e-3  # below this |theta|, Kendall's tau is theta / 9, and its integral would cancel
_DEBYE_EDGES, _DEBYE_ORDER = 65, 8  # the rule for that integral, fine enough for the largest theta
_PLACKETT_RANGE = (1e-4, 1e4)  # of the odds ratio, beyond which the formulas lose too many digits


@dataclass(frozen=True)
class Elliptical(ParentCopula):
    """The copula of an elliptical distribution with correlation `rho`."""

    rho: float

    def __post_init__(self) -> None:
        check_number(self, "rho", -1, 1)

    @abstractmethod
    def _quantile(self, u: Array) -> Array: ...

    @abstractmethod
    def _radial_sf(self, square: Array) -> Array:
        """The probability that the squared Mahalanobis radius exceeds a value."""

    def kendall_tau(self) -> float:
        return float(2 / np.pi * np.arcsin(self.rho))

    def _lower(self, u: Array, v: Array) -> Array:
        # dC / d(rho) is positive and explicit, so its integral from rho = -1 has no cancellation.
        a, b = self._quantile(u), self._quantile(v)
        along, across = (a + b) ** 2 / 4, (a - b) ** 2 / 4
        total = np.maximum(u + v - 1, 0)
        for s, weight in zip(np.arctanh(self.rho) - _DEPTHS, _WEIGHTS, strict=True):
            square = along * (1 + np.exp(-2 * s)) + across * (1 + np.exp(2 * s))
            total = total + weight / (2 * np.pi * np.cosh(s)) * self._radial_sf(square)
        return total

    def _normals(self, n: int, rng: np.random.Generator) -> Array:
        first, noise = rng.standard_normal((2, n))
        return np.column_stack((first, self.rho * first + np.sqrt(1 - self.rho**2) * noise))


@dataclass(frozen=True)
class Gaussian(Elliptical, AsymptoticallyIndependentCopula):
    """The copula of the bivariate normal distribution. Ledford and Tawn's eta is (1 + rho) / 2."""

    @property
    def parameter(self) -> float:
        return self.rho

    @staticmethod
    def score(probability: Array) -> Array:
        return np.clip(-ndtri(probability), -_LARGEST_SCORE, _LARGEST_SCORE) + _NOT_ZERO

    @staticmethod
    def joint_exceedance(a: Array, b: Array, parameter: Number) -> Array:
        """By Owen's T function."""
        spread = np.sqrt(1 - parameter**2)
        wedges = owens_t(a, (b / a - parameter) / spread) + owens_t(b, (a / b - parameter) / spread)
        return (ndtr(-a) + ndtr(-b) - (a * b < 0)) / 2 - wedges

    @staticmethod
    def conditional_exceedance(a: Array, b: Array, parameter: Number) -> Array:
        return ndtr((parameter * a - b) / np.sqrt(1 - parameter**2))

    @staticmethod
    def log_density(a: Array, b: Array, parameter: Number) -> Array:
        square = parameter**2
        return (parameter * a * b - square * (a * a + b * b) / 2) / (1 - square) - np.log1p(-square) / 2

    def _sf(self, x: Array, y: Array) -> Array:
        both, p, q = np.array(super()._sf(x, y)), np.array(np.exp(-x)), np.array(np.exp(-y))
        cancelled = both < _CANCELLED * np.maximum(p, q)
        if cancelled.any():
            both[cancelled] = self.exceedance(p[cancelled], q[cancelled])
        return both

    def _quantile(self, u: Array) -> Array:
        return ndtri(u)

    def _radial_sf(self, square: Array) -> Array:
        return np.exp(-square / 2)

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        return ndtr(self._normals(n, rng))


@dataclass(frozen=True)
class Student(Elliptical):
    """The copula of Student's t distribution, which is asymptotically dependent in both tails."""

    df: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "df", _FEWEST_DF, ends="[)")

    def limit(self) -> ExtremeValueCopula:
        return TEV(self.rho, self.df)

    def lower_limit(self) -> ExtremeValueCopula:
        return self.limit()

    def _quantile(self, u: Array) -> Array:
        return stdtrit(self.df, u)

    def _radial_sf(self, square: Array) -> Array:
        return np.exp(-self.df / 2 * np.log1p(square / self.df))

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        return stdtr(self.df, self._normals(n, rng) / np.sqrt(rng.chisquare(self.df, (n, 1)) / self.df))


@dataclass(frozen=True)
class OuterPowerClayton(ParentCopula):
    """``C = (1 + (s^beta + r^beta)^(1/beta))^(-1/theta)``, with s = u^-theta - 1 and r = v^-theta - 1."""

    theta: float
    beta: float

    def __post_init__(self) -> None:
        check_number(self, "theta", 0)
        check_number(self, "beta", 1, ends="[)")

    @cached_property
    def _limit(self) -> ExtremeValueCopula:
        return Independence() if self.beta == 1 else Gumbel(self.beta)

    def limit(self) -> ExtremeValueCopula:
        return self._limit

    def lower_limit(self) -> ExtremeValueCopula:
        return Galambos(self.theta * self.beta)

    def kendall_tau(self) -> float:
        return 1 - 2 / (self.beta * (self.theta + 2))

    def _logarithms(self, log_u: Array, log_v: Array) -> tuple[Array, Array, Array]:
        """log s, log r and -theta log C."""
        log_s, log_r = (np.log(-np.expm1(self.theta * log)) - self.theta * log for log in (log_u, log_v))
        return log_s, log_r, np.logaddexp(0, np.logaddexp(self.beta * log_s, self.beta * log_r) / self.beta)

    def _lower(self, u: Array, v: Array) -> Array:
        return np.exp(-self._logarithms(np.log(u), np.log(v))[2] / self.theta)

    def _upper(self, p: Array, q: Array) -> Array:
        # (C / uv)^theta - 1 = (s r + s + r - norm) / (1 + norm), a sum of positive terms.
        log_s, log_r, log_total = self._logarithms(np.log1p(-p), np.log1p(-q))
        log_excess = log_s + log_r
        if self.beta > 1:
            ratio = np.exp(-np.minimum(np.abs(log_s - log_r), LARGEST_LOG))
            kept = np.expm1(np.log1p(ratio**self.beta) / self.beta) / ratio
            log_excess = np.logaddexp(log_excess, np.minimum(log_s, log_r) + np.log1p(-kept))
        return p * q + (1 - p) * (1 - q) * np.expm1(np.logaddexp(0, log_excess - log_total) / self.theta)

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        # A frailty model: exponentials with the limit's dependence are divided by one gamma variable.
        # That is drawn as a logarithm, since it can underflow.
        log_frailty = np.log(rng.gamma(1 + 1 / self.theta, size=n)) - self.theta * rng.standard_exponential(n)
        log_ratio = np.log(self._limit._draw(n, rng)) - log_frailty[:, None]
        return np.exp(-np.logaddexp(0, log_ratio) / self.theta)


@dataclass(frozen=True)
class Clayton(OuterPowerClayton):
    """``C = (u^-theta + v^-theta - 1)^(-1/theta)``."""

    beta: float = field(default=1.0, init=False, repr=False)


@dataclass(frozen=True)
class Frank(AsymptoticallyIndependentCopula):
    """``C = -log(1 + expm1(-theta u) expm1(-theta v) / expm1(-theta)) / theta``.

    Far in the tail, joint extremes are a fixed multiple of those under independence, as when two series
    share a season.
    """

    theta: float

    def __post_init__(self) -> None:
        check_number(self, "theta", -_FRANK_LIMIT, _FRANK_LIMIT, ends="[]")

    def kendall_tau(self) -> float:
        """1 - 4 (1 - D(theta)) / theta, where D is the first Debye function."""
        if abs(self.theta) < _FRANK_LINEAR:
            return self.theta / 9
        x, weights = gauss_legendre(np.linspace(0, self.theta, _DEBYE_EDGES), _DEBYE_ORDER)
        return float(4 / self.theta**2 * weights @ (x / 2 / np.tanh(x / 2) - 1))

    @property
    def parameter(self) -> float:
        if not self._has_closed_forms:
            raise InputError(
                f"Frank's density and conditional distributions need |theta| below "
                f"{_FRANK_CLOSED_FORM_LIMIT}, got {self.theta:g}. Use cdf, sf or sample instead."
            )
        return -self._rate

    @staticmethod
    def score(probability: Array) -> Array:
        return probability

    @staticmethod
    def joint_exceedance(a: Array, b: Array, parameter: Number) -> Array:
        first, second, whole = _frank_terms(a, b, parameter)
        return -np.log1p(first * second / whole) / parameter

    @staticmethod
    def conditional_exceedance(a: Array, b: Array, parameter: Number) -> Array:
        first, second, whole = _frank_terms(a, b, parameter)
        return (first + 1) * second / (whole + first * second)

    @staticmethod
    def log_density(a: Array, b: Array, parameter: Number) -> Array:
        first, second, whole = _frank_terms(a, b, parameter)
        return np.log(-parameter * whole / (whole + first * second) ** 2) - parameter * (a + b)

    @property
    def _has_closed_forms(self) -> bool:
        return abs(self.theta) < _FRANK_CLOSED_FORM_LIMIT

    @property
    def _rate(self) -> float:
        return -self.theta if self.theta else _NOT_ZERO

    def _sf(self, x: Array, y: Array) -> Array:
        if self._has_closed_forms:
            return super()._sf(x, y)
        return self.exceedance(np.exp(-x), np.exp(-y))

    def _lower(self, u: Array, v: Array) -> Array:
        k = self._rate
        total = np.exp(k * u) * np.expm1(k * v) + np.exp(k * v) * np.expm1(k * (1 - v))
        return _log(np.expm1(k * u) * (np.expm1(k * v) / np.expm1(k)), total / np.expm1(k)) / k

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        k, (u, level) = self._rate, rng.random((2, n))
        rest = (1 - level) * np.exp(k * u)
        v = _log(level * np.expm1(k) / (level + rest), (level * np.exp(k) + rest) / (level + rest)) / k
        return np.column_stack((u, v))


def _frank_terms(a: Array, b: Array, theta: Number) -> tuple[Array, Array, Array]:
    return np.expm1(-theta * a), np.expm1(-theta * b), np.expm1(-np.asarray(theta))


def _log(less_one: Array, whole: Array) -> Array:
    """log(whole), where `less_one` is whole - 1 computed directly, from whichever has kept more digits."""
    # The floor only keeps the branch that is not taken from warning.
    return np.where(whole < 0.5, np.log(whole), np.log1p(np.maximum(less_one, -0.75)))


@dataclass(frozen=True)
class Plackett(ParentCopula):
    """C solves ``C (1 - u - v + C) = theta (u - C) (v - C)``: every 2 by 2 table has odds ratio theta."""

    theta: float

    def __post_init__(self) -> None:
        check_number(self, "theta", *_PLACKETT_RANGE, ends="[]")

    def _lower(self, u: Array, v: Array) -> Array:
        excess = self.theta - 1
        root = np.sqrt(1 + 2 * excess * (u + v - 2 * u * v) + (excess * (u - v)) ** 2)
        return 2 * self.theta * u * v / (1 + excess * (u + v) + root)

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        # The conditional quantile is a root of a quadratic.
        theta, (u, level) = self.theta, rng.random((2, n))
        spread = level * (1 - level)
        centre = theta + 2 * spread * (theta - 1) * (u * (theta + 1) - 1)
        root = np.sqrt(theta * (theta + 4 * spread * u * (1 - u) * (theta - 1) ** 2))
        v = (centre + (2 * level - 1) * root) / (2 * (theta + spread * (theta - 1) ** 2))
        return np.column_stack((u, v))


# Specs and study folders store these names and each class's field names: add to them, never rename.
PARENT_COPULAS: dict[str, type[ParentCopula]] = {
    "clayton": Clayton,
    "frank": Frank,
    "gaussian": Gaussian,
    "huser-wadsworth": HuserWadsworth,
    "max-mixture": MaxMixture,
    "outer-power-clayton": OuterPowerClayton,
    "plackett": Plackett,
    "student": Student,
    "two-populations": TwoPopulations,
}

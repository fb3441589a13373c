"""The extreme-value copulas with two parameters, alpha and beta, that need not be exchangeable.

They are the asymmetric mixed, bilogistic, negative bilogistic, Dirichlet and Marshall-Olkin families, and
Khoudraji's device, which makes any other asymmetric. The notation is that of `from_pickands`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import betainc, betaln, expit, log_expit

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas.copula import check_number
from sbevc.copulas.extreme_value import ExtremeValueCopula, TangentCopula, check_extreme_value
from sbevc.copulas.from_pickands import SATURATED
from sbevc.copulas.symmetric_families import LINEAR_BELOW, log_one_minus_power

_ROUNDING = 1e-12  # slack in a constraint, since 0.3 + 3 * -0.1 is below zero in floating point
# Newton's method stops at this relative step, just above rounding error. The cap only guards against NaN.
_ROOT_TOLERANCE, _MAX_STEPS = 1e-13, 100


@dataclass(frozen=True)
class AsymmetricMixed(ExtremeValueCopula):
    """The asymmetric mixed copula, ``A(t) = 1 - (alpha + beta) t + alpha t^2 + beta t^3``.

    The parameters are those of the model "amix" in R's evd.

    Parameters
    ----------
    alpha : float
        From 0 to 1.5. Dependence grows with it.
    beta : float
        The asymmetry, 0 for the symmetric mixed model. It needs ``alpha + 3 beta >= 0``,
        ``alpha + beta <= 1`` and ``alpha + 2 beta <= 1``.

    Examples
    --------
    >>> from sbevc.copulas import AsymmetricMixed
    >>> round(AsymmetricMixed(0.8, 0).upper_tail(), 4)  # alpha / 2
    0.4
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        check_number(self, "alpha", 0, 1.5, ends="[]")
        check_number(self, "beta", -0.5, 0.5, ends="[]")
        low, high = -self.alpha / 3, min(1 - self.alpha, (1 - self.alpha) / 2)
        if not low - _ROUNDING <= self.beta <= high + _ROUNDING:
            raise InputError(
                f"AsymmetricMixed with alpha = {self.alpha:g} needs beta to be in "
                f"[{low + 0.0:g}, {high:g}], got {self.beta!r}."
            )

    def _pickands(self, t: Array, derivative: int) -> Array:
        cubic = Polynomial([1, -self.alpha - self.beta, self.alpha, self.beta])
        return np.asarray(cubic.deriv(derivative)(t))


def _bilogistic_root(alpha: float, beta: float, level: Array) -> tuple[Array, Array]:
    """The w = logit q at which ``alpha log q - beta log(1 - q)`` equals `level`, and its slope in w there.

    The q that attains the extremum in either bilogistic family's A solves this equation.
    """
    # The curve is convex or concave throughout, so Newton's method converges from its asymptotes.
    w = level / np.where(level < 0, alpha, beta)
    for _ in range(_MAX_STEPS):
        slope = alpha * expit(-w) + beta * expit(w)
        step = (alpha * log_expit(w) - beta * log_expit(-w) - level) / slope
        w = w - step
        if not np.any(np.abs(step) > _ROOT_TOLERANCE * (1 + np.abs(w))):
            break
    return w, slope


@dataclass(frozen=True)
class Bilogistic(TangentCopula):
    """The bilogistic copula, ``A(t) = max of t q^(1-alpha) + (1 - t) (1 - q)^(1-beta)`` over q in [0, 1].

    The parameters are those of the model "bilog" in R's evd. Equal ones give ``Gumbel(1 / alpha)``.

    Parameters
    ----------
    alpha, beta : float
        Strictly between 0 and 1. Dependence falls as either grows.

    Examples
    --------
    >>> from sbevc.copulas import Bilogistic
    >>> round(Bilogistic(0.25, 0.25).kendall_tau(), 4)  # 1 - alpha
    0.75
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        check_number(self, "alpha", 0, 1)
        check_number(self, "beta", 0, 1)

    def _root(self, z: Array) -> tuple[Array, Array]:
        return _bilogistic_root(self.alpha, self.beta, z + np.log((1 - self.alpha) / (1 - self.beta)))

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        w, _ = self._root(z)
        return (1 - self.alpha) * log_expit(w), (1 - self.beta) * log_expit(-w)

    def _log_curvature(self, z: Array) -> Array:
        w, slope = self._root(z)
        log_rate = np.log((1 - self.alpha) / slope) + (1 - self.alpha) * log_expit(w) + log_expit(-w)
        return log_rate - log_expit(-z)


@dataclass(frozen=True)
class NegativeBilogistic(TangentCopula):
    """The negative bilogistic copula, ``A(t) = 1 - min of t q^(1+alpha) + (1 - t) (1 - q)^(1+beta)``.

    The minimum is over q in [0, 1]. The parameters are those of the model "negbilog" in R's evd. Equal
    ones give ``Galambos(1 / alpha)``.

    Parameters
    ----------
    alpha, beta : float
        Positive. Dependence falls as either grows.

    Examples
    --------
    >>> from sbevc.copulas import NegativeBilogistic
    >>> round(NegativeBilogistic(2, 2).upper_tail(), 4)  # 2 ** -alpha
    0.25
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        check_number(self, "alpha", 0)
        check_number(self, "beta", 0)

    def _root(self, z: Array) -> tuple[Array, Array]:
        return _bilogistic_root(self.alpha, self.beta, np.log((1 + self.beta) / (1 + self.alpha)) - z)

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        w, _ = self._root(z)
        return log_one_minus_power(-w, 1 + self.alpha), log_one_minus_power(w, 1 + self.beta)

    def _log_curvature(self, z: Array) -> Array:
        w, slope = self._root(z)
        log_rate = np.log((1 + self.alpha) / slope) + (1 + self.alpha) * log_expit(w) + log_expit(-w)
        return log_rate - log_expit(-z)


def _log_beta_cdf(a: float, b: float, w: Array) -> Array:
    """The logarithm of the beta distribution function at expit(w)."""
    floored = np.maximum(w, LINEAR_BELOW)
    below, above = betainc(a, b, expit(floored)), betainc(b, a, expit(-floored))
    with np.errstate(divide="ignore"):
        return np.where((w > 0) & (above < 0.5), np.log1p(-above), np.log(below)) + a * (w - floored)


@dataclass(frozen=True)
class Dirichlet(TangentCopula):
    """The Dirichlet (Coles-Tawn) copula, ``A(t) = t (1 - B(q; alpha+1, beta)) + (1-t) B(q; alpha, beta+1)``.

    B is the beta distribution function, and ``q = alpha (1 - t) / (alpha (1 - t) + beta t)``. The
    parameters are those of the model "ct" in R's evd.

    Parameters
    ----------
    alpha, beta : float
        Positive. Dependence grows with both, from independence in the limit where either is 0.

    Examples
    --------
    >>> from sbevc.copulas import Dirichlet
    >>> print(Dirichlet(1, 1).pickands(0.5).round(4))  # 1 - t (1 - t)
    0.75
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        check_number(self, "alpha", 0)
        check_number(self, "beta", 0)

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        w = np.log(self.alpha / self.beta) - z
        return _log_beta_cdf(self.beta, self.alpha + 1, -w), _log_beta_cdf(self.alpha, self.beta + 1, w)

    def _log_curvature(self, z: Array) -> Array:
        shift, near = np.log(self.alpha / self.beta), np.clip(z, -SATURATED, SATURATED)
        log_ratio = log_expit(shift - near) - log_expit(-near)
        log_kernel = self.alpha * log_expit(shift - z) + self.beta * log_expit(z - shift)
        return log_ratio + log_kernel - betaln(self.alpha + 1, self.beta)


@dataclass(frozen=True)
class MarshallOlkin(TangentCopula):
    """The Marshall-Olkin copula, ``C(u, v) = min(u^(1-alpha) v, u v^(1-beta))``.

    ``A(t) = 1 - min(alpha t, beta (1 - t))`` has one corner, so the copula has no density. A `Mixture`
    of several has a corner for each. Here alpha goes with u, as is usual; in `Khoudraji` it goes with v.

    Parameters
    ----------
    alpha, beta : float
        From 0 to 1. Either at 0 gives independence, and both at 1 perfect dependence.

    Examples
    --------
    >>> from sbevc.copulas import MarshallOlkin
    >>> round(MarshallOlkin(0.3, 0.8).upper_tail(), 4)  # the smaller parameter
    0.3
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        check_number(self, "alpha", 0, 1, ends="[]")
        check_number(self, "beta", 0, 1, ends="[]")

    @property
    def has_density(self) -> bool:
        return min(self.alpha, self.beta) == 0

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        left = (self.alpha * expit(z) < self.beta * expit(-z)) | (self.alpha == 0)
        with np.errstate(divide="ignore"):
            return np.log1p(-self.alpha * left), np.log1p(-self.beta * ~left)

    def _log_curvature(self, z: Array) -> Array:
        return np.full_like(z, -np.inf)


@dataclass(frozen=True)
class Khoudraji(TangentCopula):
    """Khoudraji's asymmetric copula, ``u^(1-beta) v^(1-alpha) C(u^beta, v^alpha)``.

    Parameters
    ----------
    base : ExtremeValueCopula
        The copula C, which the defaults leave unchanged.
    alpha : float, default 1
        The exponent that goes with v, in (0, 1].
    beta : float, default 1
        The exponent that goes with u, in (0, 1].

    Examples
    --------
    >>> import sbevc
    >>> copula = sbevc.Khoudraji(sbevc.Gumbel(2), alpha=0.5, beta=0.8)
    >>> [round(mass, 4) for mass in copula.spectral_atoms()]  # 1 - beta and 1 - alpha
    [0.2, 0.5]
    """

    base: ExtremeValueCopula
    alpha: float = 1.0
    beta: float = 1.0

    def __post_init__(self) -> None:
        check_extreme_value(self, self.base)
        check_number(self, "alpha", 0, 1, ends="(]")
        check_number(self, "beta", 0, 1, ends="(]")

    @property
    def has_density(self) -> bool:
        return self.base.has_density

    def _pickands(self, t: Array, derivative: int) -> Array:
        if derivative:
            return super()._pickands(t, derivative)
        weight = (1 - t) * self.alpha + t * self.beta
        return 1 - weight + weight * self.base._pickands(t * self.beta / weight, 0)

    def _shift(self, z: Array) -> Array:
        """The z at which the base copula is evaluated."""
        return z + (np.log(self.beta) - np.log(self.alpha))

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        log_lx, log_ly = self.base._log_partials(self._shift(z))
        return _dilute(log_lx, self.beta), _dilute(log_ly, self.alpha)

    def _log_curvature(self, z: Array) -> Array:
        near = np.clip(z, -SATURATED, SATURATED)
        log_weight = np.log(self.beta) + log_expit(-self._shift(near)) - log_expit(-near)
        return log_weight + self.base._log_curvature(self._shift(z))


def _dilute(log_partial: Array, share: float) -> Array:
    """log(1 - share + share L): the base copula's Lx or Ly, mixed with that of independence."""
    return log_partial if share == 1 else np.log(1 - share + share * np.exp(log_partial))

"""The exchangeable extreme-value families: independence, Gumbel, Galambos, Husler-Reiss and t-EV.

Each but the first gives log Lx and the logarithm of its slope, from which `ExchangeableCopula` derives the
rest. The notation is that of `from_pickands`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, log_expit, log_ndtr, stdtr

from sbevc._arrays import Array
from sbevc.copulas.copula import check_number
from sbevc.copulas.extreme_value import ExchangeableCopula, ExtremeValueCopula

# Below this w, the logarithm of a power of expit(w) is linear in w to rounding error, and is extrapolated
# because the power itself soon underflows.
LINEAR_BELOW = -100
_LOG1P_BELOW = -0.5  # log(1 - exp(a)) is more accurate by log1p below this a, and by expm1 above it
_LARGEST_LOG_SCORE = 300  # the square of the t-EV's score must not overflow


@dataclass(frozen=True)
class Independence(ExtremeValueCopula):
    """The copula of independent variables: ``C(u, v) = uv``, and ``A(t) = 1``.

    Examples
    --------
    >>> import sbevc
    >>> print(sbevc.Independence().cdf(0.5, 0.4).round(4))
    0.2
    """

    def _pickands(self, t: Array, derivative: int) -> Array:
        return np.full_like(t, derivative == 0)


@dataclass(frozen=True)
class Gumbel(ExchangeableCopula):
    """The Gumbel (logistic) copula, ``A(t) = (t^theta + (1 - t)^theta)^(1/theta)``.

    Parameters
    ----------
    theta : float
        1 or more. Dependence grows with it, from independence at 1.

    Examples
    --------
    >>> import sbevc
    >>> round(sbevc.Gumbel(2).kendall_tau(), 4)  # 1 - 1 / theta
    0.5
    """

    theta: float

    def __post_init__(self) -> None:
        check_number(self, "theta", 1, ends="[)")

    def _log_lx(self, z: Array) -> Array:
        return (1 - 1 / self.theta) * log_expit(self.theta * z)

    def _log_lx_slope(self, z: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.theta - 1) + self._log_lx(z) + log_expit(-self.theta * z)


def log_one_minus_power(w: Array, power: float) -> Array:
    """``log(1 - expit(-w) ** power)``, accurate at both ends."""
    floored = np.maximum(w, LINEAR_BELOW)
    log_complement = power * log_expit(-floored)
    near_one = np.log1p(-np.exp(np.minimum(log_complement, _LOG1P_BELOW)))
    value = np.where(log_complement < _LOG1P_BELOW, near_one, np.log(-np.expm1(log_complement)))
    return value + (w - floored)


@dataclass(frozen=True)
class Galambos(ExchangeableCopula):
    """The Galambos (negative logistic) copula, ``A(t) = 1 - (t^-theta + (1 - t)^-theta)^(-1/theta)``.

    Parameters
    ----------
    theta : float
        Positive. Dependence grows with it, from independence in the limit at 0.

    Examples
    --------
    >>> import sbevc
    >>> round(sbevc.Galambos(1).upper_tail(), 4)  # 2 ** (-1 / theta)
    0.5
    """

    theta: float

    def __post_init__(self) -> None:
        check_number(self, "theta", 0)

    def _log_lx(self, z: Array) -> Array:
        return log_one_minus_power(self.theta * z, 1 + 1 / self.theta)

    def _log_lx_slope(self, z: Array) -> Array:
        log_complement = (1 + 1 / self.theta) * log_expit(-self.theta * z)
        return np.log1p(self.theta) + log_complement + log_expit(self.theta * z)


@dataclass(frozen=True)
class HuslerReiss(ExchangeableCopula):
    """The Husler-Reiss copula, the extreme-value limit of the Gaussian copula.

    ``A(t) = t P(t) + (1 - t) P(1 - t)`` with ``P(t) = Phi(1/theta + theta/2 logit t)``, where Phi is the
    standard normal distribution function.

    Parameters
    ----------
    theta : float
        Positive. Dependence grows with it, from independence in the limit at 0.

    Examples
    --------
    >>> import sbevc
    >>> print(sbevc.HuslerReiss(1).pickands(0.5).round(4))  # Phi(1 / theta)
    0.8413
    """

    theta: float

    def __post_init__(self) -> None:
        check_number(self, "theta", 0)

    def _score(self, z: Array) -> Array:
        """The argument at which the standard normal distribution function gives Lx."""
        return 1 / self.theta + self.theta / 2 * z

    def _log_lx(self, z: Array) -> Array:
        return log_ndtr(self._score(z))

    def _log_lx_slope(self, z: Array) -> Array:
        return np.log(self.theta / np.sqrt(8 * np.pi)) - self._score(z) ** 2 / 2


@dataclass(frozen=True)
class TEV(ExchangeableCopula):
    """The t-EV copula, the extreme-value limit of Student's t copula.

    Parameters
    ----------
    rho : float
        The t copula's correlation, strictly between -1 and 1. Dependence grows with it.
    df : float
        Its degrees of freedom, positive and not necessarily whole. Dependence falls as they grow.

    Examples
    --------
    >>> import sbevc
    >>> round(sbevc.TEV(rho=0, df=1).upper_tail(), 4)  # 1 - sqrt(1/2)
    0.2929
    """

    rho: float
    df: float

    def __post_init__(self) -> None:
        check_number(self, "rho", -1, 1)
        check_number(self, "df", 0)

    @property
    def _scale(self) -> float:
        return float(np.sqrt((self.df + 1) / ((1 - self.rho) * (1 + self.rho))))

    def _score(self, z: Array) -> Array:
        """The argument at which Student's distribution function, with df + 1 degrees of freedom, gives Lx."""
        return self._scale * (np.expm1(np.minimum(z / self.df, _LARGEST_LOG_SCORE)) + (1 - self.rho))

    def _log_lx(self, z: Array) -> Array:
        score = self._score(z)
        tail = stdtr(self.df + 1, -np.abs(score))
        with np.errstate(divide="ignore"):
            return np.where(score < 0, np.log(tail), np.log1p(-tail))

    def _log_lx_slope(self, z: Array) -> Array:
        df = self.df + 1
        log_density = (
            -(df + 1) / 2 * np.log1p(self._score(z) ** 2 / df) - np.log(df) / 2 - betaln(df / 2, 0.5)
        )
        return log_density + np.log(self._scale / self.df) + z / self.df

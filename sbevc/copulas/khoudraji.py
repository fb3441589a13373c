"""Khoudraji's device, which makes any extreme-value copula asymmetric."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit

from sbevc._arrays import Array
from sbevc.copulas.extreme_value import ExtremeValueCopula, TangentCopula, check_extreme_value
from sbevc.copulas.from_pickands import SATURATED
from sbevc.copulas.parameter_checks import check_number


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

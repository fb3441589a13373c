"""The survival copula, which moves dependence from the upper tail to the lower."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc.copulas.copula import Copula
from sbevc.copulas.extreme_value import ExtremeValueCopula, check_extreme_value


@dataclass(frozen=True)
class Survival(Copula):
    """The copula of (1 - U, 1 - V), which moves dependence from the upper tail to the lower.

    Its `pickands`, `gini` and rank correlations are those of `base`. It is not an `ExtremeValueCopula`.

    Parameters
    ----------
    base : ExtremeValueCopula
        The copula of (U, V).

    Examples
    --------
    >>> import sbevc
    >>> copula = sbevc.Survival(sbevc.Gumbel(2))
    >>> round(copula.lower_tail(), 4), copula.upper_tail()
    (0.5858, 0.0)
    """

    base: ExtremeValueCopula

    def __post_init__(self) -> None:
        check_extreme_value(self, self.base)

    @property
    def has_density(self) -> bool:
        return self.base.has_density

    def pickands(self, t: ArrayLike, derivative: int = 0) -> Array:
        return self.base.pickands(t, derivative)

    def kendall_tau(self) -> float:
        return self.base.kendall_tau()

    def spearman_rho(self) -> float:
        return self.base.spearman_rho()

    def gini(self) -> float:
        return self.base.gini()

    def upper_tail(self) -> float:
        return self.base.lower_tail()

    def lower_tail(self) -> float:
        return self.base.upper_tail()

    def _to_exponential(self, u: Array) -> Array:
        return -np.log1p(-u)

    def _from_exponential(self, x: Array) -> Array:
        return -np.expm1(-x)

    def _cdf(self, x: Array, y: Array) -> Array:
        return self.base._sf(x, y)

    def _sf(self, x: Array, y: Array) -> Array:
        return self.base._cdf(x, y)

    def _logpdf(self, x: Array, y: Array) -> Array:
        return self.base._logpdf(x, y)

    def _conditional(self, known: Array, other: Array, on_u: bool) -> Array:
        return self.base._conditional(known, other, on_u)

    def _inverse_conditional(self, known: Array, level: Array, on_u: bool) -> Array:
        return self.base._inverse_conditional(known, level, on_u)

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        return self.base._draw(n, rng)

"""A weighted average of models for a joint tail, asymptotically dependent and independent ones alike."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import TINY, Array
from sbevc._errors import InputError
from sbevc.copulas.copula import Copula, add_up_to_one
from sbevc.copulas.from_survival import LARGEST_X, DerivedFromSurvival
from sbevc.copulas.symmetric_families import Independence

_NEGLIGIBLE = 1e-9  # a member with less weight changes no result, and is not evaluated
_LEAST_DIVISOR = 1e-100  # larger than TINY, since the density divides by its square


@dataclass(frozen=True)
class Blend(DerivedFromSurvival):
    """The model whose P(U > u, V > v) is the weighted geometric mean of its members'.

    Far in the tail the members differ by powers of ten, and an arithmetic mean would follow the largest,
    however slight its weight. The Pickands function and the measures of dependence are weighted arithmetic
    means, in which an asymptotically independent member has its limit, A = 1.
    """

    members: tuple[Copula, ...]
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.members) != len(self.weights) or not all(isinstance(m, Copula) for m in self.members):
            raise InputError("a blend needs copulas, and a weight for each")
        if not (add_up_to_one(self.weights) and min(self.weights) >= 0):
            raise InputError(f"a blend's weights must add up to 1, with none negative; got {self.weights}")

    def pickands(self, t: ArrayLike, derivative: int = 0) -> Array:
        return self._mean(lambda m: (m if m.upper_tail() else Independence()).pickands(t, derivative))

    def kendall_tau(self) -> float:
        return float(self._mean(lambda member: member.kendall_tau()))

    def spearman_rho(self) -> float:
        return float(self._mean(lambda member: member.spearman_rho()))

    def gini(self) -> float:
        return float(self._mean(lambda member: member.gini() if member.upper_tail() else 0.0))

    def upper_tail(self) -> float:
        return float(self._mean(lambda member: member.upper_tail()))

    def _mean(self, of: Callable[[Copula], ArrayLike]) -> Array:
        pairs = [pair for pair in zip(self.weights, self.members, strict=True) if pair[0] > _NEGLIGIBLE]
        total = sum(weight for weight, _ in pairs)
        return np.sum([weight / total * np.asarray(of(member)) for weight, member in pairs], axis=0)

    def _sf(self, x: Array, y: Array) -> Array:
        u, v = self._from_exponential(x), self._from_exponential(y)
        return np.exp(self._mean(lambda member: np.log(np.maximum(member.sf(u, v), TINY))))

    def _logpdf(self, x: Array, y: Array) -> Array:
        """With S the joint survival function, the density is S (log S)_uv + S (log S)_u (log S)_v.

        Each derivative of log S is the weighted mean of the members'. Below, a and b are minus the first
        derivatives, and `excess` is the mixed one.
        """
        u, v = (self._from_exponential(np.clip(z, TINY, LARGEST_X)) for z in (x, y))

        def terms(member: Copula) -> list[Array]:
            both = np.maximum(member.sf(u, v), _LEAST_DIVISOR)
            a, b = ((1 - member.conditional_cdf(u, v, given=given)) / both for given in ("u", "v"))
            return [np.log(both), a, b, member.pdf(u, v) / both - a * b]

        log_both, a, b, excess = self._mean(terms)
        return log_both + np.log(np.maximum(a * b + excess, TINY))

    def _conditional(self, known: Array, other: Array, on_u: bool) -> Array:
        known, other = (self._from_exponential(np.minimum(z, LARGEST_X)) for z in (known, other))
        u, v = (known, other) if on_u else (other, known)

        def terms(member: Copula) -> list[Array]:
            both = np.maximum(member.sf(u, v), TINY)
            return [np.log(both), (1 - member.conditional_cdf(u, v, given="u" if on_u else "v")) / both]

        log_both, hazard = self._mean(terms)
        return np.maximum(-log_both - np.log(np.maximum(hazard, TINY)), 0)

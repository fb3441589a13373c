"""Parents that add an asymptotically dependent part to an asymptotically independent background.

No method fits them. Their class shows only far in the tail, so they test a model of peaks over threshold
where it is wrong. In each the background is the inverted Gumbel copula whose parameter is `background`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import exprel

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas.copula import check_number
from sbevc.copulas.extreme_value import ExtremeValueCopula
from sbevc.copulas.parent import ExtremeValueParent, ParentCopula, Product, SurvivalParent
from sbevc.copulas.symmetric_families import Gumbel, Independence
from sbevc.copulas.tabulated import TabulatedCopula
from sbevc.splines.quadrature import gauss_legendre

# A rule on (0, 1) whose cells crowd toward 0, where Huser and Wadsworth's integrand is not smooth.
_NODES, _WEIGHTS = gauss_legendre(np.linspace(0, 1, 33) ** 3, 8)
_NEGLIGIBLE = 40  # exp(-40) is lost in rounding beside 1
_STRONGEST_BACKGROUND = 50  # beyond it, the powers in that integrand overflow


@dataclass(frozen=True)
class _OverBackground(ParentCopula):
    """Only the upper tail keeps its relative accuracy, so these families have no survival form."""

    background: float

    def __post_init__(self) -> None:
        check_number(self, "background", 1, _STRONGEST_BACKGROUND, ends="[]")

    @cached_property
    def _background(self) -> ParentCopula:
        return SurvivalParent(ExtremeValueParent(Gumbel(self.background)))

    def lower_limit(self) -> ExtremeValueCopula:
        raise InputError("this family describes only an upper tail: leave out survival")

    def _lower(self, u: Array, v: Array) -> Array:
        return u + v - 1 + self.exceedance(1 - u, 1 - v)


@dataclass(frozen=True)
class _WithGumbel(_OverBackground):
    """The asymptotically dependent part has the Gumbel copula with parameter `theta`, and this `share`."""

    theta: float
    share: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "theta", 1, ends="[)")
        check_number(self, "share", 0, 1)

    @cached_property
    def _dependent(self) -> ParentCopula:
        return ExtremeValueParent(Gumbel(self.theta))


@dataclass(frozen=True)
class MaxMixture(_WithGumbel):
    """Each value is the larger of the two parts, scaled on Fréchet margins (Wadsworth and Tawn, 2012)."""

    @cached_property
    def _product(self) -> Product:
        rest = 1 - self.share
        return Product(((self._dependent, self.share, self.share), (self._background, rest, rest)))

    def limit(self) -> ExtremeValueCopula:
        return self._product.limit()

    def _upper(self, p: Array, q: Array) -> Array:
        return self._product.exceedance(p, q)

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        return self._product.sample(n, rng=rng)


@dataclass(frozen=True)
class TwoPopulations(_WithGumbel):
    """A share of the observations come from the dependent part, whose exponential margins are twice as large.

    They make up ever more of the extremes, so chi rises with the level. A level that they exceed with
    probability z is exceeded by the background with probability z ** 2.
    """

    def limit(self) -> ExtremeValueCopula:
        return self._dependent.limit()

    def _upper(self, p: Array, q: Array) -> Array:
        share, rest = self.share, 1 - self.share
        a, b = (2 * chance / (share + np.sqrt(share**2 + 4 * rest * chance)) for chance in (p, q))
        return share * self._dependent.exceedance(a, b) + rest * self._background.exceedance(a**2, b**2)

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        z, chosen = np.sqrt(1 - self._background.sample(n, rng=rng)), rng.random(n) < self.share
        z[chosen] = 1 - self._dependent.sample(int(chosen.sum()), rng=rng)
        return 1 - self.share * z - (1 - self.share) * z**2


@dataclass(frozen=True)
class HuserWadsworth(_OverBackground):
    """The copula of ``delta E + (1 - delta) V`` (Huser and Wadsworth, 2019).

    V is the background on exponential margins, and both columns share the exponential variable E. They are
    asymptotically dependent if `delta` is above 1/2.
    """

    delta: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "delta", 0.05, 0.95, ends="[]")

    def limit(self) -> ExtremeValueCopula:
        return self._limit

    @cached_property
    def _limit(self) -> ExtremeValueCopula:
        if self.delta <= 0.5:
            return Independence()
        decay = 2 - 1 / self.delta  # Far out, a margin's tail is exp(-level / delta) / decay.

        def pickands(t: Array) -> Array:
            gap = self.delta * np.abs(np.log(t / (1 - t)))
            return 1 - decay * np.maximum(t, 1 - t) * self._joint_factor(gap, _NEGLIGIBLE / decay)

        return TabulatedCopula.of(pickands)

    def _marginal_sf(self, level: Array) -> Array:
        slow, fast = sorted((1 / self.delta, 1 / (1 - self.delta)))
        return np.exp(-slow * level) * (1 + slow * level * exprel((slow - fast) * level))

    def _level(self, chance: Array) -> Array:
        bracket = (np.zeros_like(chance), np.log(2 / chance))
        return find_root(lambda level, p: np.log(self._marginal_sf(level) / p), bracket, args=(chance,)).x

    def _joint_factor(self, gap: Array, depth: Array | float) -> Array:
        """P(both exceed levels this far apart), over the probability that delta E alone exceeds the lower.

        Otherwise V must exceed z in one column, for a z up to `depth`, and the gap as well in the other.
        """
        odds, theta = (1 - self.delta) / self.delta, self.background
        z = np.multiply.outer(depth, _NODES)
        norm = (z**theta + (z + gap[..., None] / (1 - self.delta)) ** theta) ** (1 / theta)
        return self._marginal_sf(gap) + odds * depth * (np.exp(odds * z - norm) @ _WEIGHTS)

    def _upper(self, p: Array, q: Array) -> Array:
        lower, higher = self._level(np.maximum(p, q)), self._level(np.minimum(p, q))
        return np.exp(-lower / self.delta) * self._joint_factor(higher - lower, lower / (1 - self.delta))

    def _uniform_pairs(self, n: int, rng: np.random.Generator) -> Array:
        own, shared = -np.log1p(-self._background.sample(n, rng=rng)), rng.standard_exponential((n, 1))
        return 1 - self._marginal_sf(self.delta * shared + (1 - self.delta) * own)

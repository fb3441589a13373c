"""Joint events on the copula's scale: their probabilities, their level curves and their return periods."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import xlog1py

from sbevc._arrays import TINY, Array
from sbevc._errors import InputError
from sbevc.copulas import Copula, ExtremeValueCopula
from sbevc.data.diagnostic import Diagnostic
from sbevc.splines.quadrature import gauss_legendre

JOINT_KINDS = ("and", "or", "kendall")
KINDS = (*JOINT_KINDS, "y|x", "x|y")
_USUAL_PERIODS = {"year": (2, 5, 10, 20, 50, 100), "row": (200, 500, 1000, 2000, 5000, 10_000)}
_LONGEST_PERIOD = 1e12  # observations; a rarer event's probability is lost in rounding
_FURTHEST_OR = 4.3  # along a ray, beyond which "or" is certain to a float's precision
# For Kendall's chance: logs of the slopes of rays, which crowd where strong dependence bends the curve.
_EDGES = np.array([0.1, 0.3, 0.7, 1.3, 2.2, 3.5, 5.5, 8.5, 13])
_RAYS = gauss_legendre(np.concatenate((-_EDGES[::-1], [0], _EDGES)), 3)
_RAY_TOLERANCE, _MOST_STEPS = 1e-4, 100  # The last step leaves about a twentieth of this error.


@dataclass(frozen=True)
class TimeScale:
    """What return periods count: years of `per_year` observations, or with the `unit` "row", observations.

    `diagnostics` say why, if the true number in a year is not known.
    """

    per_year: float
    unit: str = "year"
    diagnostics: tuple[Diagnostic, ...] = ()

    def __post_init__(self) -> None:
        check_rate(self.per_year)

    @property
    def units(self) -> str:
        return "years" if self.unit == "year" else "observations"

    def periods(self, rates: ArrayLike) -> Array:
        """The return periods of events with these rates per observation."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / np.multiply(self.per_year, rates)

    def rates(self, periods: ArrayLike, highest: float) -> Array:
        """The inverse of `periods`, for a model in which no event's rate reaches `highest`."""
        observations = np.asarray(periods, dtype=float) * self.per_year
        if not np.all((observations * highest > 1) & (observations <= _LONGEST_PERIOD)):
            raise InputError(
                f"a return period must be above {1 / (highest * self.per_year):.3g} {self.units}, the length "
                f"of one event, and at most {_LONGEST_PERIOD / self.per_year:g}; got {periods!r}"
            )
        return 1 / observations

    def usual_periods(self, highest: float) -> list[float]:
        return [period for period in _USUAL_PERIODS[self.unit] if period * self.per_year * highest > 1]


def check_kind(kind: str, allowed: tuple[str, ...]) -> None:
    if kind not in allowed:
        raise InputError(f"unknown kind {kind!r}; choose one of {', '.join(map(repr, allowed))}")


def exceedance(copula: Copula, u: Array, v: Array, kind: str, both: Array | None = None) -> Array:
    """P(U > u and V > v), P(U > u or V > v), Kendall's P(C(U, V) > C(u, v)), or one given the other.

    A condition that is never met is taken as the limit of ever rarer ones. `both` replaces the copula's
    own chance of the first event.
    """
    check_kind(kind, KINDS)
    both = copula.sf(u, v) if both is None else both
    if kind == "and":
        return both
    if kind in JOINT_KINDS:
        either = np.minimum((1 - u) + (1 - v) - both, 1)
        return either if kind == "or" else kendall_chance(copula, either)
    condition = 1 - (u if kind == "y|x" else v)
    if np.all(condition != 0):
        return np.minimum(both / condition, 1)
    limit = 1 - (copula.conditional_cdf(1, v) if kind == "y|x" else copula.conditional_cdf(u, 1, given="v"))
    return np.where(condition == 0, limit, np.minimum(both / np.where(condition == 0, 1, condition), 1))[()]


def kendall_chance(copula: Copula, either: ArrayLike) -> Array:
    """The chance of an observation beyond the whole "or" curve with this chance: 1 - K(1 - either)."""
    either = np.asarray(either, dtype=float)
    if isinstance(copula, ExtremeValueCopula):  # Ghoudi, Khoudraji and Rivest (1998)
        return (either + (1 - copula.kendall_tau()) * xlog1py(1 - either, -either))[()]
    # For each u on the curve, the chance that V lies above it. Each point is sought along a ray.
    logs, weights = _RAYS
    chance, directions = np.clip(either, 1e-10, 1 - 1e-10)[..., None], np.exp(np.minimum([logs, -logs], 0))
    distance = chance / directions.sum(axis=0)
    for _ in range(_MOST_STEPS):
        p, q = (distance * direction for direction in directions)
        error = chance / (p + q - copula.sf(1 - p, 1 - q))
        distance = np.minimum(distance * error, chance)
        if not np.any(np.abs(error - 1) > _RAY_TOLERANCE):
            break
    p, q = (distance * direction for direction in directions)
    below_v, below_u = (copula.conditional_cdf(1 - p, 1 - q, given=given) for given in ("u", "v"))
    step_in_u = p * q * below_u / np.maximum(p * below_v + q * below_u, TINY)
    return (either * ((1 - below_v) * step_in_u / chance @ weights))[()]


def check_rate(per_year: float) -> None:
    if not 0 < per_year < np.inf:
        raise InputError(f"per_year, the number of observations in a year, must be positive; got {per_year}")


def level_curve(frequency: Callable[[Array, Array], Array], target: float, kind: str, points: int) -> Array:
    """Points (u, v), with u rising, at which the chance or rate of "and" or "or" is the `target`.

    Each is sought along a ray of the log scale that spreads the points evenly round the curve's bend.
    """
    share = (np.arange(points) + 0.5) / points

    def along_ray(place: Array, share: Array) -> tuple[Array, Array]:
        """The log of the frequency is nearly linear in the place, so the search needs few steps."""
        if kind == "and":
            return -np.expm1(-place * share), -np.expm1(-place * (1 - share))
        return np.exp(-np.exp(place) * (1 - share)), np.exp(-np.exp(place) * share)

    def excess(place: Array, share: Array) -> Array:
        return np.log(np.maximum(frequency(*along_ray(place, share)) / target, 1e-30))

    # "And" is no more frequent than its rarer part, and "or" no more than the sum of its parts.
    furthest = -1.01 * np.log(target) / np.maximum(share, 1 - share)
    bracket = (0, furthest) if kind == "and" else (np.log(target) - 0.1, _FURTHEST_OR)
    root = find_root(excess, bracket, args=(share,), tolerances={"xatol": 1e-11, "fatol": 1e-11})
    return np.column_stack(along_ray(root.x, share))

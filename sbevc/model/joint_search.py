"""The search for the margins and the copula that maximise a `JointLikelihood`.

A parametric family is fitted by Newton's method in all parameters at once. The default method has no fixed
parameters, so it alternates between the copula given the margins and the margins given the copula.
"""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import expit

from sbevc._arrays import Array
from sbevc.copulas import ExtremeValueCopula
from sbevc.copulas.from_pickands import AngleDistribution
from sbevc.estimators import Estimate, Method, get_method
from sbevc.estimators.bounded_newton import STEP, Maximum, climb
from sbevc.model.joint_likelihood import JointLikelihood

if TYPE_CHECKING:
    from sbevc.estimators.parametric import FamilySearch  # which would load numba for every method

_FINE, _ROUGH = 1e-6, 0.02  # the log-likelihood that a climb may leave ungained
# The alternation ends with a round that gains less than _SETTLED. Further rounds would fit the margins to
# the noise in the estimated density, and make the return levels slightly worse.
_SETTLED, _MOST_ROUNDS = 2.0, 8
# A flexible copula has no say in the margins while a Gumbel copula gains less log-likelihood than the first
# of these, as it does in about 92% of independent samples. From the second on, it has its full weight.
_GAINS_OF_DEPENDENCE = (1.0, 3.0)
_TABLE_CELLS = 48  # more would follow the jumps in a density, at which a climb stalls
_GUMBEL = get_method("gumbel")


class JointEstimate(NamedTuple):
    """The margins' point, and the copula that goes with it."""

    point: Array
    estimate: Estimate


class _FixedCopula:
    """A family of one copula, whose density is read from a table: quickly, and with a slope at its jumps."""

    def __init__(self, copula: ExtremeValueCopula) -> None:
        z = AngleDistribution(copula._z_logit_cdf, _TABLE_CELLS).z
        log_lx, log_ly = copula._log_partials(z)
        deficit = -expit(z) * np.expm1(log_lx) - expit(-z) * np.expm1(log_ly)  # 1 - A
        terms = np.column_stack((deficit, log_lx + log_ly, copula._log_curvature(z)))
        self._copula, self._table = copula, PchipInterpolator(z, terms)

    def copula(self, point: Array) -> ExtremeValueCopula:
        return self._copula

    def exact_logliks(self, point: Array, z: Array, s: Array) -> Array:
        deficit, log_product, log_curvature = np.moveaxis(self._table(z), -1, 0)
        return np.sum(s * deficit + np.logaddexp(log_product, log_curvature - np.log(s)), axis=1)


def maximise_jointly(likelihood: JointLikelihood, method: Method, symmetric: bool) -> JointEstimate | None:
    """A local maximum, or None if the search finds none."""
    search = _fit_family if method.is_parametric else _alternate
    found = search(likelihood, method, symmetric)
    if found is None and (bounded := likelihood.bounded()) is not None:
        return search(bounded, method, symmetric)
    return found


def _fit_family(likelihood: JointLikelihood, method: Method, symmetric: bool) -> JointEstimate | None:
    estimator, family = method.exchangeable if symmetric else method, method.family(symmetric)
    start = likelihood.start
    sample = likelihood.sample(start)
    if "alpha" in family.names and _weight_of_copula(_GUMBEL(sample)) == 0:
        return JointEstimate(likelihood.start, estimator(sample))
    maximum = _climb_family(likelihood, family, start, estimator(sample), _FINE)
    if maximum is None:
        return None
    point, copula_point = np.split(maximum.point, [len(start)])
    information = _profile_information(likelihood, maximum)
    estimate = family.estimate_near(likelihood.sample(point), copula_point, information)
    return JointEstimate(point, estimate) if estimate.converged else None


def _alternate(likelihood: JointLikelihood, method: Method, symmetric: bool) -> JointEstimate | None:
    estimator, point = method.exchangeable if symmetric else method, likelihood.start
    sample = likelihood.sample(point)
    gumbel = _GUMBEL(sample)
    weight = _weight_of_copula(gumbel)
    if weight == 0:
        return JointEstimate(likelihood.start, estimator(sample))
    point = _toward_gumbel_margins(likelihood, gumbel)
    estimate = estimator(likelihood.sample(point))
    for _ in range(_MOST_ROUNDS):
        logliks = partial(likelihood.logliks, _FixedCopula(estimate.copula), weight=weight)
        maximum = climb(logliks, point, likelihood.low, likelihood.high, _ROUGH)
        if not maximum.converged or likelihood.has_escaped(maximum.point):
            return None
        gain, point = maximum.loglik - logliks(point[None])[0], maximum.point
        estimate = estimator(likelihood.sample(point))
        if gain < _SETTLED:
            return JointEstimate(point, estimate) if estimate.converged else None
    return None


def _weight_of_copula(gumbel: Estimate) -> float:
    """Without dependence, a flexible copula finds chance ridges, and would bend the margins to them."""
    return float(np.interp(gumbel.loglik, _GAINS_OF_DEPENDENCE, (0, 1)))


def _toward_gumbel_margins(likelihood: JointLikelihood, gumbel: Estimate) -> Array:
    """Halfway from the separate margins to those of the joint Gumbel model, or less if the data object.

    A flexible copula that is fitted at the separate margins takes their errors for asymmetry, and then keeps
    them. One that is fitted at the Gumbel model's margins misses real asymmetry.
    """
    start = likelihood.start
    maximum = _climb_family(likelihood, _GUMBEL.family(False), start, gumbel, _ROUGH)
    if maximum is None:
        return start
    target = maximum.point[: len(start)]
    # The loss grows as the square of the distance, so the start costs the margins at most about 2.
    loss = likelihood.marginal_loglik(start) - likelihood.marginal_loglik(target)
    return start + (target - start) / np.sqrt(max(4, loss / 2))


def _climb_family(
    likelihood: JointLikelihood, family: "FamilySearch", start: Array, estimate: Estimate, tolerance: float
) -> Maximum | None:
    # A copula is not defined beyond its limits, where the differences would otherwise reach.
    low, high = np.append(likelihood.low, family.low + STEP), np.append(likelihood.high, family.high - STEP)
    values = [parameter.value for parameter in estimate.parameters[: len(family.names)]]
    first = np.clip(np.append(start, family.point(values)), low, high)
    maximum = climb(partial(likelihood.logliks, family), first, low, high, tolerance)
    return maximum if maximum.converged and not likelihood.has_escaped(maximum.point) else None


def _profile_information(likelihood: JointLikelihood, maximum: Maximum) -> Array:
    """The information on the copula's parameters that is left once the margins are fitted too."""
    size, information = len(likelihood.start), maximum.information
    margins = maximum.point[:size]
    free = np.flatnonzero((margins > likelihood.low) & (margins < likelihood.high))
    cross = information[free, size:]
    lost = cross.T @ np.linalg.pinv(information[np.ix_(free, free)], hermitian=True) @ cross
    return information[size:, size:] - lost

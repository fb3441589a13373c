"""The joint tail above a threshold, averaged over asymptotic dependence and asymptotic independence.

Under asymptotic dependence, an extreme-value copula holds above the thresholds. Under asymptotic
independence its survival copula does (the inverted model of Wadsworth and Tawn, 2012), or for the default
method a Gaussian or Frank copula may. Each is fitted by the censored likelihood, and weighed by its marginal
likelihood. docs/method-thresholds.md gives the reasons.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_softmax, softmax

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import Copula, ExtremeValueCopula, Survival
from sbevc.copulas.blend import Blend
from sbevc.copulas.parent_families import Frank, Gaussian
from sbevc.data.sample import Sample
from sbevc.estimators.estimate import Estimate, Parameter
from sbevc.estimators.gaussian_and_frank import FRANK, GAUSSIAN, FamilyFit, fit_family
from sbevc.estimators.methods import METHODS, get_method

CLASSES = ("auto", "dependent", "independent")
_MINOR_WEIGHT = 0.05  # members that have not converged may carry this much weight before the blend has not
# Log prior weights within each class: of the method's copula and Husler-Reiss; and of the inverted model,
# Gaussian and Frank. These and the next three constants were tuned by simulation.
_DEPENDENT_PRIOR, _INDEPENDENT_PRIOR = (0.0, 0.0), (0.0, 0.5, -1.5)
# The log Bayes factor between the classes is divided by this. A higher temperature hedges more when neither
# class is right, and is slower to settle on one that is.
_TEMPERATURE = 2.0
# The prior odds of asymptotic dependence are (chi / _EVEN_CHI) ** _PRIOR_POWER. Raising _EVEN_CHI overstates
# the risk of asymptotically independent data less, and understates that of weakly dependent data more.
_EVEN_CHI, _PRIOR_POWER = 0.18, 1.4
_LEAST_CHI = 1e-12  # keeps the logarithm of those odds finite
# An extreme-value copula with a smaller chi has eta = 1 only at levels too rare to matter. Its eta is
# measured between these two exceedance probabilities, a factor of ten apart.
_NEGLIGIBLE_CHI, _RARE = 0.01, np.array([1e-4, 1e-5])


class TailEstimate(NamedTuple):
    """A fitted joint tail.

    `dependent_weight` is the weight of asymptotic dependence, and `parameters` are those of the method's
    own fit in whichever class has more weight.
    """

    copula: Copula
    converged: bool
    parameters: tuple[Parameter, ...]
    loglik: float
    dependent_weight: float


def check_choice(method: str, dependence: str) -> None:
    """Refuse a method that cannot fit a censored sample, and a `dependence` that is not among `CLASSES`."""
    if not get_method(method).uses_bounds:
        able = ", ".join(name for name, known in METHODS.items() if known.uses_bounds)
        raise InputError(
            f"method {method!r} cannot fit observations censored at a threshold; choose one of {able}"
        )
    if not isinstance(dependence, str) or dependence not in CLASSES:
        raise InputError(f"unknown dependence {dependence!r}; choose one of {', '.join(CLASSES)}")


def estimate_tail(sample: Sample, method: str, dependence: str, *, share: float = 1.0) -> TailEstimate:
    """Fit a sample that is censored below its thresholds, in one class of dependence or, for "auto", both.

    For a subsample, `share` is its part of the whole series. Log marginal likelihoods are divided by it, so
    that the weights are as decisive as the whole series' would be.
    """
    estimator = get_method(method)
    if dependence == "dependent":
        only = estimator(sample)
        return TailEstimate(only.copula, only.converged, only.parameters, only.loglik, 1.0)

    inverted = estimator(sample.flipped())
    others = [fit_family(sample, family) for family in (GAUSSIAN, FRANK)] if estimator.has_tail_rivals else []
    fits: list[Estimate | FamilyFit] = [inverted, *others]
    members: list[Copula] = [Survival(inverted.copula), *(fit.copula for fit in others)]
    weights, evidence = _within_class(fits, _INDEPENDENT_PRIOR, share)
    parameters = inverted.parameters
    if dependence == "auto":
        dependent = [estimator(sample)]
        if estimator.has_tail_rivals:
            # The spline's prior suits Husler and Reiss's thin spectral tails poorly, which look Gaussian.
            dependent.append(get_method("husler-reiss")(sample))
        shares, support = _within_class(dependent, _DEPENDENT_PRIOR, share)
        chi = float(shares @ [fit.copula.upper_tail() for fit in dependent])
        weight = _class_weight(support - evidence, chi)
        fits, members = [*dependent, *fits], [*(fit.copula for fit in dependent), *members]
        weights = np.append(weight * shares, (1 - weight) * weights)
        parameters = dependent[0].parameters if weight > 0.5 else parameters

    blend = Blend(tuple(members), tuple(weights.tolist()))
    failed = [isinstance(fit, Estimate) and not fit.converged for fit in fits]
    return TailEstimate(
        blend,
        converged=bool(weights @ failed < _MINOR_WEIGHT),
        parameters=parameters,
        loglik=float(weights @ [fit.loglik for fit in fits]),
        dependent_weight=dependent_weight(blend),
    )


def _within_class(
    fits: Sequence[Estimate | FamilyFit], log_prior: Sequence[float], share: float
) -> tuple[Array, float]:
    """The members' weights, and the class's log marginal likelihood."""
    scores = np.array([fit.evidence for fit in fits]) / share + log_softmax(log_prior[: len(fits)])
    return softmax(scores), float(np.logaddexp.reduce(scores))


def _class_weight(evidence: float, chi: float) -> float:
    """The weight of asymptotic dependence, from its log Bayes factor and its fitted tail dependence chi.

    The factor is tempered, as real tails lie in neither class exactly. A small chi fits asymptotically
    independent data as well as chi = 0 does, yet multiplies their rarest risks, so the prior is against it.
    """
    prior = _PRIOR_POWER * np.log(max(chi, _LEAST_CHI) / _EVEN_CHI)
    return float(expit(evidence / _TEMPERATURE + prior))


def as_if_stronger(estimate: TailEstimate, factor: float) -> TailEstimate:
    """With the classes weighed as if the prior had seen a chi this many times as large."""
    if not isinstance(estimate.copula, Blend):
        return estimate
    members = estimate.copula.members
    odds = [factor**_PRIOR_POWER if isinstance(member, ExtremeValueCopula) else 1 for member in members]
    weights = np.multiply(estimate.copula.weights, odds)
    blend = Blend(members, tuple((weights / weights.sum()).tolist()))
    return estimate._replace(copula=blend, dependent_weight=dependent_weight(blend))


def one_member(copula: Copula, rng: np.random.Generator) -> Copula:
    """A blend with all its weight on one member, drawn by the weights."""
    if not isinstance(copula, Blend):
        return copula
    return Blend(copula.members, tuple(rng.multinomial(1, copula.weights).astype(float).tolist()))


def weighted_members(copula: Copula) -> list[tuple[float, Copula]]:
    """The weights and members of a blend. Any other copula is its own only member."""
    if isinstance(copula, Blend):
        return list(zip(copula.weights, copula.members, strict=True))
    return [(1.0, copula)]


def dependent_weight(copula: Copula) -> float:
    """The total weight of the asymptotically dependent members, which are the extreme-value copulas."""
    weights = [w for w, member in weighted_members(copula) if isinstance(member, ExtremeValueCopula)]
    return min(float(sum(weights)), 1.0)


def eta(copula: Copula) -> float:
    """Ledford and Tawn's coefficient: P(both exceed their 1 - p quantiles) is about p ** (1 / eta)."""
    return 1 / max(
        sum(weight * _tail_order(member) for weight, member in weighted_members(copula) if weight), 1
    )


def _tail_order(member: Copula) -> float:
    """The tail order, 1 / eta, of one member. A blend's is the weighted mean of its members'."""
    if isinstance(member, Gaussian):
        return 2 / (1 + member.rho)
    if isinstance(member, Frank):
        return 2.0
    if isinstance(member, Survival):
        return 2 * float(member.pickands(0.5))
    rare, rarer = member.sf(*np.tile(1 - _RARE, (2, 1)))
    return 1.0 if member.upper_tail() > _NEGLIGIBLE_CHI else float(np.log10(rare / rarer))

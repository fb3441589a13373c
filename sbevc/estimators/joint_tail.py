"""The joint tail above a threshold, averaged over asymptotic dependence and asymptotic independence.

Under asymptotic dependence, an extreme-value copula holds above the thresholds. Under asymptotic
independence its survival copula does (the inverted model of Wadsworth and Tawn, 2012), or for the default
method a Gaussian or Frank copula may. Each is fitted by the censored likelihood, and weighed by its marginal
likelihood. docs/method-thresholds.md gives the reasons.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_softmax, softmax

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import Copula, ExtremeValueCopula, Survival
from sbevc.copulas.blend import Blend
from sbevc.copulas.from_survival import AsymptoticallyIndependentCopula
from sbevc.copulas.parent_families import Frank, Gaussian
from sbevc.data.sample import Sample
from sbevc.estimators.estimate import Estimate, Parameter
from sbevc.estimators.interval_likelihood import LEAST_PROBABILITY, are_intervals, distinct_rows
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

# The Gaussian and Frank copulas each have one parameter, which is sought on a scale z where its posterior is
# nearly normal: rho = tanh(z), or theta = sinh(z).
_LIMIT = 3.6  # on |z|, so |rho| < 0.9986 and |theta| < 18.3, where the closed forms are still accurate
_STARTS = np.array([-2, -0.6, 0.01, 0.4, 0.8, 1.4, 2.2, 3.2])  # the likeliest is used
_STEP = 0.003  # of the finite differences: smaller adds rounding error to the curvature, and larger adds bias
_LONGEST_STEP, _MOST_STEPS = 0.4, 20  # a longer step can overshoot where the posterior is not quadratic
_LEAST_CURVATURE = 1.0  # the posterior is never much wider than the prior, however flat the likelihood
_TOLERANCE = 0.02  # on the squared step, in posterior variances; the last step's gain is extrapolated
_NOT_ZERO = 1e-50  # Frank's formulas are 0 / 0 at theta = 0


class _Search(NamedTuple):
    """A family, its parameter as a function of the z that is sought, and the log prior density of z."""

    family: Any
    parameter: Callable[[Array], Array]
    log_prior: Callable[[Array], Array]


GAUSSIAN = _Search(Gaussian, np.tanh, lambda z: -np.log(2 * np.cosh(z) ** 2))  # uniform in rho
FRANK = _Search(Frank, lambda z: np.sinh(z) + _NOT_ZERO, lambda z: np.full_like(z, -np.log(2 * _LIMIT)))


class FamilyFit(NamedTuple):
    """A fitted copula, with its log-likelihood and log marginal likelihood relative to independence."""

    copula: AsymptoticallyIndependentCopula
    loglik: float
    evidence: float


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


def estimate_tail(
    sample: Sample, method: str, dependence: str, share: float = 1.0, dilution: float = 1.0
) -> TailEstimate:
    """Fit a sample that is censored below its thresholds, in one class of dependence or, for "auto", both.

    For a subsample, `share` is its part of the whole series. Log marginal likelihoods are divided by it, so
    that the weights are as decisive as the whole series' would be. The sample's chi is `dilution` times that
    of the events themselves, to which the prior applies.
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
        weight = _class_weight(support - evidence, chi / dilution)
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


def fit_family(sample: Sample, search: _Search) -> FamilyFit:
    """Find the posterior mode by Newton's method, and the marginal likelihood by Laplace's approximation."""
    loglik = _likelihood(sample, search.family)

    def posterior(z: Array) -> Array:
        return loglik(search.parameter(z)[:, None]) + search.log_prior(z)

    z = _STARTS[posterior(_STARTS).argmax()]
    for _ in range(_MOST_STEPS):
        before, top, after = posterior(z + _STEP * np.array([-1, 0, 1]))
        curvature = max((2 * top - before - after) / _STEP**2, _LEAST_CURVATURE)
        slope = (after - before) / (2 * _STEP)
        step = np.clip(slope / curvature, max(-_LONGEST_STEP, -_LIMIT - z), min(_LONGEST_STEP, _LIMIT - z))
        z += step
        if curvature * step**2 < _TOLERANCE:
            break
    top += slope * step - curvature * step**2 / 2
    evidence = top + np.log(2 * np.pi / curvature) / 2
    return FamilyFit(search.family(search.parameter(z)), float(top - search.log_prior(z)), float(evidence))


def _likelihood(sample: Sample, family: type[AsymptoticallyIndependentCopula]) -> Callable[[Array], Array]:
    """The log-likelihood, as a function of a column of parameter values.

    An observation is a point if both values are exact, a strip if one is, and a box if neither is.
    """
    wide = are_intervals(sample)
    bounds = np.hstack([np.where(wide, bound, sample.points) for bound in (sample.lower, sample.upper)])
    first, group = distinct_rows(bounds)
    counts, bounds, wide = sample.weight * np.bincount(group, sample.counts), bounds[first], wide[first]
    scores = family.score(1 - bounds)
    independent = counts @ np.log(np.where(wide, bounds[:, 2:] - bounds[:, :2], 1)).sum(axis=1)
    exact, boxed, half = ~wide.any(axis=1), wide.all(axis=1), wide[:, 0] != wide[:, 1]
    a, b = scores[exact, :2].T
    # The copula is exchangeable, so the exact side can always come first.
    known, low, _, high = np.where(wide[half, :1], scores[half][:, [1, 0, 3, 2]], scores[half]).T
    corners = scores[boxed].T[[0, 2, 0, 2]], scores[boxed].T[[1, 3, 3, 1]]

    def loglik(parameter: Array) -> Array:
        above_low, above_high = (family.conditional_exceedance(known, end, parameter) for end in (low, high))
        strips = above_low - above_high
        boxes = np.array([1, 1, -1, -1]) @ family.joint_exceedance(*corners, parameter[..., None])
        return (
            family.log_density(a, b, parameter) @ counts[exact]
            + np.log(np.maximum(strips, LEAST_PROBABILITY)) @ counts[half]
            + np.log(np.maximum(boxes, LEAST_PROBABILITY)) @ counts[boxed]
            - independent
        )

    return loglik

"""The default estimator: the paper's construction, fitted by the whole copula likelihood.

Four candidate models are fitted: both column orders, each with and without Khoudraji's parameters. Their
Pickands functions are averaged with weights from their marginal likelihoods, and the average is checked
against the CFG estimator. docs/method.md gives the reasons. The constants were set by simulation.
"""

import numpy as np
from scipy.special import expit, softmax

from sbevc.copulas import Mixture
from sbevc.data.sample import Sample
from sbevc.estimators.binned_sample import BinnedSample, PolarSample
from sbevc.estimators.estimate import Estimate
from sbevc.estimators.full_likelihood.candidate import Candidate, starting_candidates
from sbevc.estimators.full_likelihood.cfg_anchor import anchored
from sbevc.estimators.full_likelihood.penalised_newton import Optimum
from sbevc.estimators.parametric import gumbel

# The knots are moved to the data, which doubles the time, if the best fit has more effective parameters than
# this, Khoudraji's aside. They are also moved in small samples, where even knots can miss a ridge unnoticed.
_MOST_FREEDOM, _SMALL_SAMPLE = 6.0, 200
# Log marginal likelihoods are divided by a temperature, and a higher one weighs the fits more alike. Fits of
# a rough density differ in likelihood mostly by detail that A does not show, so theirs is high.
_SMOOTH_TEMPERATURE, _ROUGH_TEMPERATURE = 1.5, 8.0
# The log prior odds of Khoudraji's parameters: higher helps asymmetric truths, and adds variance for others.
# The odds shrink once 1 - min(alpha, beta), times _SHORTFALL_FACTOR, is less than 1 - chi.
_KHOUDRAJI_LOG_ODDS, _SHORTFALL_FACTOR = 0.5, 3
_LEAST_SHARE = 0.02  # a fit with less weight is dropped: it would slow every evaluation, and barely move A
_MINOR_SHARE = 0.1  # if the check against CFG leaves the fits less weight, their convergence does not matter
_HARMLESS_TIE_BIAS = 0.05  # as a share of the mean |z|; beyond it, a slower Gumbel fit gives the start
_CHI_RANGE = (0.06, 0.9999)  # a start nearer to independence or perfect dependence lies on a plateau


def estimate(sample: Sample) -> Estimate:
    """Fit with nothing to tune. The result has converged unless a fit that counts in it has not."""
    polar = PolarSample.of(sample)
    as_given, swapped = polar.binned(ranks_too=True, both_orders=True)
    fits, adapted = _fit_models(as_given, swapped)
    evidence = np.array([optimum.evidence for _, optimum in fits])
    log_prior = np.array([_log_prior(*fit) for fit in fits])
    shares = softmax(log_prior + evidence / (_ROUGH_TEMPERATURE if adapted else _SMOOTH_TEMPERATURE))
    kept = shares > _LEAST_SHARE
    fits = [fit for fit, keep in zip(fits, kept, strict=True) if keep]
    shares = shares[kept] / shares[kept].sum()
    copula = Mixture(tuple(model.copula(optimum.parameters) for model, optimum in fits), shares)
    converged = all(optimum.converged for _, optimum in fits)
    copula, share = anchored(copula, polar, as_given.tie_bias, doubtful=_is_rough(fits) or not converged)
    return Estimate(
        copula,
        converged=converged or share < _MINOR_SHARE,
        loglik=float(shares @ [optimum.loglik for _, optimum in fits]),
        evidence=float(np.logaddexp.reduce(evidence + log_prior) - np.logaddexp.reduce(log_prior)),
    )


def _fit_models(
    as_given: BinnedSample, swapped: BinnedSample
) -> tuple[list[tuple[Candidate, Optimum]], bool]:
    """The four fits, and whether their knots were placed by the data."""
    chi = _tail_dependence(as_given)
    models = [
        *starting_candidates(as_given, chi, swapped=False),
        *starting_candidates(swapped, chi, swapped=True),
    ]
    fits = [(model, model.fit()) for model in models]
    if as_given.informative >= _SMALL_SAMPLE and not _is_rough(fits):
        return fits, False
    models = [model.adapted(optimum) for model, optimum in fits]
    return [(model, model.fit()) for model in models], True


def _is_rough(fits: list[tuple[Candidate, Optimum]]) -> bool:
    """Whether the best fit uses more effective parameters than evenly spaced knots serve well."""
    best, optimum = max(fits, key=lambda fit: fit[1].evidence)
    return optimum.degrees_of_freedom - best.khoudraji_size > _MOST_FREEDOM


def _tail_dependence(binned: BinnedSample) -> float:
    """A first estimate of chi = 2 (1 - A(1/2)): CFG's, unless ties may have biased it."""
    chi = 2 - np.exp(binned.mean_abs_z / 2)
    if binned.tie_bias > _HARMLESS_TIE_BIAS * binned.mean_abs_z:
        chi = gumbel.copula(gumbel.search(binned).point).upper_tail()
    return float(np.clip(chi, *_CHI_RANGE))


def _log_prior(model: Candidate, optimum: Optimum) -> float:
    """Favour Khoudraji's parameters a little, unless they explain little of the gap to perfect dependence.

    A fit that has no use for them still stops short of alpha = beta = 1, and that shortfall is pure error.
    """
    if not model.khoudraji_size:
        return 0.0
    shortfall = expit(-optimum.parameters[model.size :].min())
    return _KHOUDRAJI_LOG_ODDS + np.log(min(1, _SHORTFALL_FACTOR * shortfall / (1 - model.tail_dependence)))

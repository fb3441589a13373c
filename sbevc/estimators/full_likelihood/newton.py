"""Penalised maximum likelihood, with the penalty's weight chosen along the way.

Newton steps use the covariance of the rows' scores as the information matrix. Between steps the weight
takes a Fellner-Schall update (Wood and Fasiolo, 2017) toward the maximum of the marginal likelihood.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from sbevc._arrays import Array

# A gamma prior on the weight keeps it finite when the data ask for no spline at all.
_SHAPE, _RATE = 0.25, 0.005
_LEAST_WEIGHT = 0.005
_TOLERANCE = 5e-3  # on the log-likelihood still to gain: a tenth of a standard error in the parameters
_MOST_STEPS, _WEIGHT_UPDATES, _BACKTRACKS, _LONGEST_STEP = 300, 20, 12, 2.0
_PLAIN_STEPS, _MEMORY = 3, 0.7

Likelihood = Callable[[Array], tuple[float, Array, Array]]


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior whose precision is `fixed + weight * roughness`."""

    mean: Array
    fixed: Array
    roughness: Array
    rank: int


@dataclass(frozen=True)
class Optimum:
    """`evidence` is Laplace's approximation to the log marginal likelihood."""

    parameters: Array
    weight: float
    evidence: float
    degrees_of_freedom: float
    converged: bool


def maximise(likelihood: Likelihood, prior: Prior, start: Array, weight: float) -> Optimum:
    """`likelihood` returns the log-likelihood, its gradient and the information matrix."""
    offset, length, converged = start - prior.mean, 1.0, False
    loglik, gradient, information = likelihood(start)
    missed = np.zeros_like(information)
    for iteration in range(_MOST_STEPS):
        previous = weight
        if iteration < _WEIGHT_UPDATES:
            weight = _updated_weight(prior, weight, offset, gradient, information)
        precision = prior.fixed + weight * prior.roughness
        pull = precision @ offset
        step = _solve(information + missed + precision, gradient - pull)
        objective, gain = loglik - offset @ pull / 2, step @ (gradient - pull) / 2
        if gain < _TOLERANCE:
            converged = abs(math.log(weight / previous)) < 0.1
            if converged:
                break
            continue

        length = min(2.5 * length, _allowed_length(step))
        for _ in range(_BACKTRACKS):
            trial = offset + length * step
            result = likelihood(prior.mean + trial)
            if result[0] - trial @ precision @ trial / 2 > objective + 0.05 * length * gain:
                break
            length *= 0.35
        else:
            break
        if iteration >= _PLAIN_STEPS:
            missed = _missed_curvature(missed, trial - offset, gradient - result[1], result[2], precision)
        offset, (loglik, gradient, information) = trial, result

    log_volume = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(information + precision)[1]
    evidence = objective + log_volume / 2 + _SHAPE * math.log(weight) - _RATE * weight
    freedom = _solve(information + precision, information).trace()
    return Optimum(prior.mean + offset, weight, evidence, freedom, converged)


def _updated_weight(prior: Prior, weight: float, offset: Array, gradient: Array, information: Array) -> float:
    precision = prior.fixed + weight * prior.roughness
    covariance = _solve(information + precision, np.eye(len(offset)))
    step = covariance @ (gradient - precision @ offset)
    ahead = offset + _allowed_length(step) * step
    freedom = prior.rank - weight * np.vdot(covariance, prior.roughness)
    target = (freedom + 2 * _SHAPE) / (ahead @ prior.roughness @ ahead + 2 * _RATE)
    return min(max(weight / 4, _LEAST_WEIGHT, target), 4 * weight)


def _missed_curvature(missed: Array, step: Array, change: Array, information: Array, precision: Array) -> Array:
    """Add the curvature that a step met and the scores did not show, without which small samples zigzag."""
    residual = change - (information + missed) @ step
    if residual @ step > 0.3 * step @ (information + missed + precision) @ step:
        return _MEMORY * missed + np.outer(residual, residual) / (residual @ step)
    return _MEMORY * missed


def _allowed_length(step: Array) -> float:
    return _LONGEST_STEP / max(_LONGEST_STEP, np.abs(step).max())


def _solve(matrix: Array, right: Array) -> Array:
    # LAPACK is called directly: on matrices this small, the usual wrappers cost more than the work.
    _, solution, failed = dposv(matrix, right)
    return np.linalg.pinv(matrix, hermitian=True) @ right if failed else solution

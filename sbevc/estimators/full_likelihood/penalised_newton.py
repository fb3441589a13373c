"""Penalised maximum likelihood, with the penalty's weight chosen along the way.

Newton steps use the covariance of the observations' scores as the information. Between steps the weight
takes a Fellner-Schall update (Wood and Fasiolo, 2017) toward the maximum of the marginal likelihood.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbevc._arrays import Array
from sbevc.estimators.compiled import compiled

# A gamma prior on the weight keeps it finite when the data ask for no spline at all, and the floor keeps the
# information matrix invertible when they ask for a spike.
_SHAPE, _RATE, _LEAST_WEIGHT = 0.25, 0.005, 0.005
# The weight changes by at most this factor in a step, and only in the first steps, so that it cannot cycle.
_LARGEST_FACTOR, _WEIGHT_UPDATES = 4, 20
_NO_EVIDENCE = -1e300  # finite, so that models can be averaged even if all of them have it

# A fit has converged when a step promises less log-likelihood than _TOLERANCE, and the log of the weight
# moves by less than _SETTLED. Tighter limits would cost steps, for changes far below the sampling error.
_TOLERANCE, _SETTLED, _MOST_STEPS = 0.03, 0.1, 100
# That last step is taken unchecked, but shortened: the scores tend to understate the curvature.
_LAST_STEP = 0.7
_LONGEST_STEP = 2.0  # in any parameter, beyond which the quadratic model is not trusted
# The line search starts at _GROW times the last length, and multiplies it by _SHRINK until the step gains
# _SUFFICIENT of what it promised (Armijo's rule).
_GROW, _SHRINK, _SUFFICIENT, _BACKTRACKS = 2.5, 0.35, 0.05, 12
# After _PLAIN_STEPS, curvature that exceeds the expected by the share _SURPRISE is remembered, and decays by
# _MEMORY in each step. A longer memory damps zigzags better, and slows the steps after them.
_PLAIN_STEPS, _SURPRISE, _MEMORY = 3, 0.3, 0.7

Likelihood = Callable[[Array], tuple[float, Array, Array]]


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior with precision `fixed + weight * roughness`, where `roughness` has this `rank`."""

    mean: Array
    fixed: Array
    roughness: Array
    rank: int

    def precision(self, weight: float) -> Array:
        return self.fixed + weight * self.roughness


@dataclass(frozen=True)
class Optimum:
    """The posterior mode, with the penalty's weight and the effective number of parameters.

    `evidence` is Laplace's approximation to the log marginal likelihood.
    """

    parameters: Array
    weight: float
    loglik: float
    evidence: float
    degrees_of_freedom: float
    converged: bool


def maximise(likelihood: Likelihood, prior: Prior, start: Array, weight: float) -> Optimum:
    """Find the posterior mode. `likelihood` returns the log-likelihood, its gradient and the information."""
    offset, length, converged = start - prior.mean, 1.0, False
    loglik, gradient, information = likelihood(start)
    missed = np.zeros(information.shape)
    for iteration in range(_MOST_STEPS):
        previous = weight
        if iteration < _WEIGHT_UPDATES:
            weight = _updated_weight(
                prior.fixed, prior.roughness, prior.rank, weight, offset, gradient, information
            )
        precision = prior.precision(weight)
        step, gain, allowed, _ = _newton_step(information + missed, precision, offset, gradient)
        objective = loglik - _penalty(precision, offset)
        if 0 <= gain < _TOLERANCE:
            converged = abs(math.log(weight / previous)) < _SETTLED
            if converged:
                break
            continue

        length = min(_GROW * length, allowed)
        for _ in range(_BACKTRACKS):
            trial = offset + length * step
            result = likelihood(prior.mean + trial)
            if result[0] - _penalty(precision, trial) > objective + _SUFFICIENT * length * gain:
                break
            length *= _SHRINK
        else:
            break
        if iteration >= _PLAIN_STEPS:
            missed = _missed_curvature(missed, trial - offset, gradient - result[1], result[2], precision)
        offset, (loglik, gradient, information) = trial, result

    covariance = _newton_step(information, precision, offset, gradient)[3]
    if converged:
        last = _LAST_STEP * allowed * step
        offset, loglik, objective = offset + last, loglik + float(gradient @ last), objective + gain
    if not (np.isfinite(covariance).all() and math.isfinite(objective)):
        # A spike can overflow, or make the information singular. The other models then take over.
        return Optimum(prior.mean + offset, weight, _NO_EVIDENCE, _NO_EVIDENCE, 0.0, converged=False)
    log_volume = np.linalg.slogdet(precision @ covariance)[1] / 2
    evidence = objective + log_volume + _SHAPE * math.log(weight) - _RATE * weight
    freedom = float(np.vdot(covariance, information))
    return Optimum(prior.mean + offset, weight, loglik, evidence, freedom, converged)


def _missed_curvature(
    missed: Array, step: Array, change: Array, information: Array, precision: Array
) -> Array:
    """A symmetric rank-one update, for curvature that a step met and the scores did not show.

    Without it, the search zigzags on small samples.
    """
    expected = (information + missed) @ step
    residual = change - expected
    if residual @ step > _SURPRISE * step @ (expected + precision @ step):
        return _MEMORY * missed + np.outer(residual, residual) / (residual @ step)
    return _MEMORY * missed


@compiled
def _updated_weight(
    fixed: Array,
    roughness: Array,
    rank: int,
    weight: float,
    offset: Array,
    gradient: Array,
    information: Array,
) -> float:
    """The Fellner-Schall update: the spline's effective parameters over its roughness after the next step."""
    size, freedom = len(offset), float(rank)
    precision = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            precision[i, j] = fixed[i, j] + weight * roughness[i, j]
    step, _, allowed, covariance = _newton_step(information, precision, offset, gradient)
    for i in range(size):
        step[i] = offset[i] + allowed * step[i]
        for j in range(size):
            freedom -= weight * covariance[i, j] * roughness[i, j]
    target = (freedom / 2 + _SHAPE) / (_penalty(roughness, step) + _RATE)
    return min(max(weight / _LARGEST_FACTOR, _LEAST_WEIGHT, target), _LARGEST_FACTOR * weight)


@compiled
def _penalty(precision: Array, offset: Array) -> float:
    total = 0.0
    for i in range(len(offset)):
        for j in range(len(offset)):
            total += offset[i] * precision[i, j] * offset[j]
    return total / 2


@compiled
def _newton_step(
    information: Array, precision: Array, offset: Array, gradient: Array
) -> tuple[Array, float, float, Array]:
    """The step, the gain it promises, the share of it that may be taken, and the posterior covariance."""
    size = len(offset)
    covariance, slope, step = np.empty((size, size)), np.empty(size), np.zeros(size)
    for i in range(size):
        slope[i] = gradient[i]
        for j in range(size):
            slope[i] -= precision[i, j] * offset[j]
            covariance[i, j] = information[i, j] + precision[i, j]
    _invert(covariance)
    gain, longest = 0.0, _LONGEST_STEP
    for i in range(size):
        for j in range(size):
            step[i] += covariance[i, j] * slope[j]
        gain, longest = gain + step[i] * slope[i] / 2, max(longest, abs(step[i]))
    return step, gain, _LONGEST_STEP / longest, covariance


@compiled
def _invert(matrix: Array) -> None:
    """Gauss-Jordan in place; a positive definite matrix needs no pivoting.

    Numba's own linear algebra would double the time that the first fit spends compiling.
    """
    size = len(matrix)
    row = np.empty(size)
    for pivot in range(size):
        scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for j in range(size):
            row[j] = matrix[pivot, j] = matrix[pivot, j] * scale
        for i in range(size):
            if i != pivot:
                factor, matrix[i, pivot] = matrix[i, pivot], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * row[j]

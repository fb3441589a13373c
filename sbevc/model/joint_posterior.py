"""The posterior of two GEV margins together, for "gev-penalised" with `joint`.

A Gumbel copula, whose Kendall's tau is uniform, stands in for the true one. It only carries what one column
says of the other's margin: the copula that a user gets is fitted to the ranks.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import log_expit, logit

from sbevc._arrays import TINY, Array
from sbevc.data.sample import Sample
from sbevc.estimators import get_method
from sbevc.estimators.gaussian_and_frank import GAUSSIAN, fit_family
from sbevc.margins.bounded_newton import climb
from sbevc.margins.gev_posterior import Posterior, PosteriorColumn, sample_posterior
from sbevc.margins.shape_prior import ShapePrior
from sbevc.model.joint_likelihood import GAINS_OF_DEPENDENCE, JointLikelihood

# If a Gaussian or a survival Gumbel copula leads it by this much log-likelihood, the stand-in would do the
# margins more harm than good.
_RIVALS_LEAD = 2.5
# A true copula that is unlike the stand-in biases the margins by a few percent, however long the record. From
# this many complete observations on, that would outweigh the gain, and intervals would not show it.
_MOST_PAIRS = 200
_ROUGH = 0.02  # the log-density that the search for a start may leave ungained
_BEYOND = 1e3  # stands for the infinite x of u = 0, where a corner's term vanishes
_CORNER_SIGNS = np.array([1, -1, -1, 1])

Apart = Literal["long-record", "independence", "not-extreme-value", "no-maximum"]


def joint_posterior(
    columns: Sequence[PosteriorColumn], ranks: Sample, priors: Sequence[ShapePrior | None], survival: bool
) -> Posterior | Apart:
    """A point holds those of the columns, and then the logit of tau. `ranks` are as an estimator takes them.

    If the margins must be kept apart, the result is the reason.
    """
    if len(ranks) > _MOST_PAIRS:
        return "long-record"
    gumbel = get_method("gumbel")(ranks)
    if gumbel.loglik < GAINS_OF_DEPENDENCE[0]:
        return "independence"
    if not gumbel.converged:
        return "no-maximum"
    rivals = fit_family(ranks, GAUSSIAN), get_method("gumbel")(ranks.flipped())
    if max(rival.loglik for rival in rivals) > gumbel.loglik + _RIVALS_LEAD:
        return "not-extreme-value"
    modes = np.concatenate([climb(c.logliks, c.start, c.low, c.high, _ROUGH).point for c in columns])
    start = np.append(modes, logit(gumbel.copula.kendall_tau()))
    density = _JointDensity(columns, modes, survival)
    return sample_posterior(density.log_density, columns, start, priors) or "no-maximum"


class _JointDensity(JointLikelihood):
    def log_density(self, points: Array) -> Array:
        (first, x), (second, y) = (self._column_at(j, points) for j in (0, 1))
        log_odds, exact = points[:, -1], self._exact
        theta = 1 + np.exp(log_odds[:, None])
        with np.errstate(all="ignore"):
            exponent, lx, ly, curvature = _gumbel_terms(theta, x[:, :exact], y[:, :exact])
            copula = np.sum(
                x[:, :exact] + y[:, :exact] - exponent + np.log(lx * ly + curvature + TINY), axis=1
            )
            if len(self._counts):
                copula += self._rectangle_logliks(theta, x[:, exact:], y[:, exact:]) @ self._counts
        return first + second + copula + log_expit(log_odds) + log_expit(-log_odds)

    def _rectangle_logliks(self, theta: Array, x: Array, y: Array) -> Array:
        """The log of the mean density, by differences of C, or of its derivative in an exact value."""
        exact_x, exact_y = np.equal(*np.split(self._shifts[self._exact :], 2)).T
        (x0, x1), (y0, y1) = _ordered_ends(x, exact_x), _ordered_ends(y, exact_y)
        exponent, lx, ly, _ = _gumbel_terms(theta, np.array([x0, x1, x0, x1]), np.array([y0, y0, y1, y1]))
        factors = np.where(exact_x, lx, np.where(exact_y, ly, 1))
        # Near (1, 1) each C is all but 1, and those ones must cancel exactly.
        mass = sum(np.tensordot(_CORNER_SIGNS, part, 1) for part in (factors, factors * np.expm1(-exponent)))
        area = np.exp(-x0 - y0) * np.expm1(x0 - x1) * np.expm1(y0 - y1)
        return np.log(np.maximum(mass, TINY) / np.maximum(area, TINY))


def _ordered_ends(exponentials: Array, exact: Array) -> tuple[Array, Array]:
    one, other = np.split(exponentials, 2, axis=1)
    return np.minimum(one, other), np.where(exact, _BEYOND, np.maximum(one, other))


def _gumbel_terms(theta: Array, x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """-log C, its derivatives in x and y, and minus its mixed one, with a theta for each row."""
    larger = np.maximum(x, y)
    odds = np.exp(theta * np.log(np.minimum(x, y) / larger))
    exponent = larger * np.exp(np.log1p(odds) / theta)
    share = exponent / (1 + odds)
    lx, ly = np.where(x < y, odds, 1) * share / x, np.where(x < y, 1, odds) * share / y
    return exponent, lx, ly, lx * ly * (theta - 1) / exponent

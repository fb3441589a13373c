"""The posterior of the paper's spline coefficients, sampled with emcee (Foreman-Mackey et al., 2013).

The log-posterior is the penalised log-likelihood of "sbevc-paper": its curvature penalty is the prior.
"""

from dataclasses import dataclass, field
from functools import cached_property

import emcee
import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.copulas.copula import in_unit_interval
from sbevc.data.checks import check_count, check_level
from sbevc.data.diagnostic import Diagnostic, issue
from sbevc.estimators import paper
from sbevc.estimators.paper import PenalisedLikelihood

MOVES = {
    # Half the usual step suits this skewed posterior: about a quarter of the proposals are accepted.
    "differential": lambda size: emcee.moves.DEMove(gamma0=1.2 / np.sqrt(2 * size)),
    "stretch": lambda size: emcee.moves.StretchMove(),
}
# emcee's own advice: an autocorrelation time can be trusted from a chain this many times as long.
AUTOCORRELATION_TIMES = 50
# The penalty leaves straight lines free, so only a bound makes the posterior proper.
_RADIUS = 100.0
_MOST_R_HAT = 1.1
_MOST_CURVES = 50_000
_BATCH = 500
_FEWEST_DRAWS, _MOST_DRAWS = 100_000, 2_000_000  # of a chain that runs until it has mixed


@dataclass(frozen=True, eq=False)
class Posterior:
    """The draws of the spline coefficients that `Fit.posterior` returns, with their diagnostics.

    Check `mixed` before relying on `mean` or `band`.

    Attributes
    ----------
    chain : ndarray of shape (steps, walkers, size)
        The `size` coefficients of each walker at each kept step.
    acceptance : float
        The share of proposals accepted, averaged over the walkers.
    """

    _likelihood: PenalisedLikelihood = field(repr=False)
    chain: Array = field(repr=False)
    acceptance: float
    _symmetric: bool = field(default=False, repr=False)

    @property
    def coefficients(self) -> Array:
        """All draws of `chain`, one in each row: an array of shape (steps * walkers, size)."""
        return self.chain.reshape(-1, self.chain.shape[-1])

    @cached_property
    def autocorrelation_time(self) -> float:
        """The longest integrated autocorrelation time of any coefficient, in kept steps."""
        moving = self.chain[:, np.ptp(self.chain, axis=0).all(axis=1)]
        longest = emcee.autocorr.integrated_time(moving, tol=0).max() if moving.size else len(self.chain)
        return float(max(longest, 1))

    @property
    def effective_sample_size(self) -> float:
        """The number of draws divided by `autocorrelation_time`."""
        return len(self.coefficients) / self.autocorrelation_time

    @property
    def r_hat(self) -> float:
        """Gelman and Rubin's ratio of the spread of all draws to that within a walker, at its worst."""
        within = self.chain.var(axis=0).mean(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.sqrt(np.max(self.coefficients.var(axis=0) / within)))

    @property
    def mixed(self) -> bool:
        """Whether the chain is at least 50 autocorrelation times long, and `r_hat` is below 1.1."""
        long_enough = len(self.chain) >= AUTOCORRELATION_TIMES * self.autocorrelation_time
        return long_enough and self.r_hat < _MOST_R_HAT

    def mean(self, t: ArrayLike) -> Array:
        """The posterior mean of the Pickands function, from at most 50,000 evenly spread draws.

        Parameters
        ----------
        t : array_like
            Points in [0, 1].

        Returns
        -------
        float or ndarray
            The mean of A(t), shaped like `t`.
        """
        return self._pickands(t).mean(axis=0)

    def band(self, t: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """A pointwise, equal-tailed credible band for the Pickands function, from the draws of `mean`.

        Parameters
        ----------
        t : array_like
            Points in [0, 1].
        level : float, default 0.95
            The posterior probability within the band at each point, strictly between 0 and 1.

        Returns
        -------
        lower, upper : float or ndarray
            The bounds on A(t), shaped like `t`.
        """
        check_level(level)
        lower, upper = np.quantile(self._pickands(t), [(1 - level) / 2, (1 + level) / 2], axis=0)
        return lower, upper

    def _pickands(self, t: ArrayLike) -> Array:
        """A(t) for each draw, or for 50,000 spread evenly over a longer chain."""
        t, likelihood = in_unit_interval("t", t), self._likelihood
        coefficients = self.coefficients
        count = len(coefficients)
        swapped = 1 - t if likelihood.mirrored else t
        chosen = np.linspace(0, count - 1, min(count, _MOST_CURVES)).astype(int)
        curves = []
        for start in range(0, len(chosen), _BATCH):
            theta = coefficients[chosen[start : start + _BATCH]] - likelihood.basis.centre
            for w in likelihood.williamson(theta)[0]:
                graph = (1 + likelihood.nodes - w) / 2, (1 + likelihood.nodes + w) / 2
                curve = np.interp(swapped, *graph)
                curves.append((curve + np.interp(1 - swapped, *graph)) / 2 if self._symmetric else curve)
        return np.clip(curves, np.maximum(t, 1 - t), 1)


def sample_posterior(
    likelihood: PenalisedLikelihood,
    *,
    symmetric: bool,
    draws: int | None,
    walkers: int,
    burn_in: int,
    thin: int,
    move: str,
    weight: float,
    rng: Seed,
) -> Posterior:
    size = likelihood.basis.size
    check_count("draws", _FEWEST_DRAWS if draws is None else draws, 1)
    check_count("walkers", walkers, 2 * size)
    check_count("burn_in", burn_in, 0)
    check_count("thin", thin, 1)
    if move not in MOVES:
        raise InputError(f"unknown move {move!r}; choose one of {', '.join(MOVES)}")
    if not 0 < weight < np.inf:
        raise InputError(f"weight must be positive, got {weight}")

    optimum = paper.maximise(likelihood)[0]

    def log_density(theta: Array) -> Array:
        with np.errstate(all="ignore"):
            value = weight * likelihood.loglik(theta) - likelihood.roughness(theta)
        return np.where(
            np.isfinite(value) & (np.linalg.norm(theta - optimum, axis=1) < _RADIUS), value, -np.inf
        )

    generator = np.random.default_rng(rng)
    start = optimum + 0.1 * generator.standard_normal((walkers, size)) @ likelihood.whitening().T
    state = emcee.State(start, random_state=np.random.RandomState(generator.integers(2**32)).get_state())
    sampler = emcee.EnsembleSampler(walkers, size, log_density, moves=MOVES[move](size), vectorize=True)
    if burn_in:
        state = sampler.run_mcmc(state, burn_in, store=False, skip_initial_state_check=True)
    steps, most = -(-(draws or _FEWEST_DRAWS) // walkers), -(-(draws or _MOST_DRAWS) // walkers)
    while True:
        state = sampler.run_mcmc(
            state, steps - sampler.iteration, thin_by=thin, skip_initial_state_check=True
        )
        chain = sampler.get_chain() + likelihood.basis.centre
        posterior = Posterior(likelihood, chain, float(sampler.acceptance_fraction.mean()), symmetric)
        if steps == most or posterior.mixed:
            break
        # A short chain understates its autocorrelation time, so aim beyond the length that it asks for.
        steps = min(int(1.25 * max(steps, AUTOCORRELATION_TIMES * posterior.autocorrelation_time)) + 1, most)
    if not posterior.mixed:
        finding = (
            f"The chain is too short: it keeps {len(chain)} steps, and needs {AUTOCORRELATION_TIMES} times "
            f"its autocorrelation time (at least {posterior.autocorrelation_time:.0f}) and an R-hat below "
            f"{_MOST_R_HAT} (now {posterior.r_hat:.2f}). Its band is unreliable."
        )
        issue([Diagnostic.warning("chain-too-short", finding, "Ask for more draws.")])
    return posterior

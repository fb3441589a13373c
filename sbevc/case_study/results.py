"""What the case study found, as objects for the figures and as the numbers of summary.json."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from sbevc._arrays import Array
from sbevc.case_study.chains import Chains
from sbevc.case_study.mass_model import MassModel, interpolated_loglik, point_loglik
from sbevc.inference.posterior import Posterior

FORMAT = 1
LEVEL = 0.98
T = np.arange(101) / 100
PAPER = {
    "loglik": {"sbevc-paper": 55.47, "cobs": 33.39, "cobs-r": 33.39, "gumbel": 32.48},
    "gumbel_theta": 1.87,
    "extreme_value_p_above": 0.35,
}
# Draws behind the summaries of simulated masses. More would steady their last digit, and take longer.
_SIMULATED = 200_000


@dataclass(frozen=True)
class Sampled:
    """A posterior's diagnostics, with its mean and 98% band of A at `T`. Times are in walker steps."""

    chains: Chains
    draws: int
    acceptance: float
    autocorrelation_time: float
    effective_sample_size: float
    r_hat: float
    mixed: bool
    mean: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, chains: Chains, posterior: Posterior) -> Self:
        return cls(
            chains,
            len(posterior.coefficients),
            posterior.acceptance,
            posterior.autocorrelation_time * chains.settings.thin,
            posterior.effective_sample_size,
            posterior.r_hat,
            posterior.mixed,
            posterior.mean(T),
            *posterior.band(T, LEVEL),
        )


@dataclass(frozen=True)
class CaseStudyResults:
    """`posteriors` starts with the chosen chains, counting each event twice and then once."""

    model: MassModel
    posteriors: list[Sampled]
    seed: int

    @cached_property
    def summary(self) -> dict[str, Any]:
        model, methods = self.model, self.model.methods
        fits = {name: result.fit for name, result in methods.items() if result.fit is not None}
        simulated = {name: model.simulate(name, _SIMULATED, self.seed) for name in fits}
        return {
            "format": FORMAT,
            "seed": self.seed,
            "events": len(model.masses),
            "extreme_value_test": {name: asdict(test) for name, test in model.tests.items()},
            "loglik": {name: point_loglik(fit) for name, fit in fits.items()},
            "loglik_cv": {name: result.loglik_cv for name, result in methods.items()},
            "loglik_cv_gap_se": {name: result.standard_error for name, result in methods.items()},
            "errors": {name: result.error for name, result in methods.items() if result.error},
            "loglik_cobs_interpolated": interpolated_loglik(model.fit("cobs")),
            "loglik_symmetrised": point_loglik(model.symmetrised),
            "gumbel_theta": model.fit("gumbel").parameters[0].value,
            "kendall_tau": {name: fit.copula.kendall_tau() for name, fit in fits.items()},
            "lower_tail": {name: fit.copula.lower_tail() for name, fit in fits.items()},
            "margin": asdict(model.margin),
            "masses": {
                name: _describe(pairs) for name, pairs in ({"observed": model.masses} | simulated).items()
            },
            "t": T.tolist(),
            "posterior": {sampled.chains.name: self._posterior(sampled) for sampled in self.posteriors},
            "paper": PAPER,
        }

    def _posterior(self, sampled: Sampled) -> dict[str, Any]:
        figures = {
            name: np.asarray(value).tolist() for name, value in vars(sampled).items() if name != "chains"
        }
        cobs = self.model.fit("cobs").copula.pickands(T)
        outside = (cobs < sampled.lower) | (cobs > sampled.upper)
        return {
            "tasks": sampled.chains.tasks,
            **asdict(sampled.chains.settings),
            "steps": sampled.chains.steps,
            "level": LEVEL,
            "mean_width": float(np.mean(sampled.upper - sampled.lower)),
            "share_of_cobs_outside": float(outside[1:-1].mean()),
            **figures,
        }


def _describe(pairs: Array) -> dict[str, float]:
    primary, secondary = pairs.T
    return {
        "median_primary": float(np.median(primary)),
        "median_secondary": float(np.median(secondary)),
        "median_ratio": float(np.median(secondary / primary)),
        "share_ratio_above_0.9": float(np.mean(secondary > 0.9 * primary)),
        "share_secondary_above_40": float(np.mean(secondary > 40)),
    }

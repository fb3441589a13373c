"""Confidence bands and intervals, from refitting the model to data simulated from it.

Resampling rows would put ties into every resample, which the likelihood methods read as structure. Instead a
resample is drawn from the fitted copula and given exactly the ties that the data have (Kojadinovic, 2017).
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array, Seed
from sbevc.inference import steps
from sbevc.inference.checks import DataWarning, Progress, check_count, check_level
from sbevc.inference.ties import TiePattern
from sbevc.margins import MARGINALS, EmpiricalMargin

if TYPE_CHECKING:
    from sbevc.inference.fitted import Fit

RESAMPLES = 200
MEASURES = ("kendall_tau", "spearman_rho", "blomqvist_beta", "upper_tail", "lower_tail", "gini")


@dataclass(frozen=True)
class Bootstrap:
    """Refits of one model, from which any number of bands and intervals can be read.

    `failures` holds the message of each refit that raised. None is redrawn or ignored: each counts against
    both ends of every interval.
    """

    _fit: "Fit"
    _refits: tuple["Fit", ...] = field(repr=False)
    failures: tuple[str, ...]

    def band(self, t: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """A pointwise confidence band (lower, upper) for the Pickands function at `t`."""
        t = np.asarray(t, dtype=float)
        lower, upper = self.interval(lambda fit: fit.copula.pickands(t), level)
        return np.clip(lower, np.maximum(t, 1 - t), 1), np.clip(upper, np.maximum(t, 1 - t), 1)

    def interval(
        self, statistic: "str | Callable[[Fit], ArrayLike]", level: float = 0.95
    ) -> tuple[Array, Array]:
        """A confidence interval for a measure such as "kendall_tau", or for any function of a fit."""
        check_level(level)
        if isinstance(statistic, str):
            statistic = _measure(statistic)
        values = np.array([statistic(refit) for refit in self._refits], dtype=float)
        lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        return lower, upper


def _measure(name: str) -> "Callable[[Fit], float]":
    if name not in MEASURES:
        raise ValueError(f"unknown measure {name!r}; choose one of {', '.join(MEASURES)} or pass a function")
    return lambda fit: getattr(fit.copula, name)()


def resample(fit: "Fit", resamples: int, rng: Seed, progress: Progress | None) -> Bootstrap:
    check_count("resamples", resamples, 20)
    generator = np.random.default_rng(rng)
    ties = TiePattern(fit.data)
    refits, failures = [], []
    for done in range(resamples):
        if progress:
            progress(done, resamples)
        sample = fit.copula.sample(fit.n, rng=generator)
        try:
            refits.append(_refit(fit, sample, ties))
        except Exception as error:
            failures.append(f"{type(error).__name__}: {error}")
    if progress:
        progress(resamples, resamples)
    if not refits:
        raise ValueError(f"every bootstrap fit failed, the first with {failures[0]}; try another method")
    if failures:
        message = f"{len(failures)} of {resamples} bootstrap fits failed, the first with {failures[0]}."
        warnings.warn(f"{message} Intervals are widened to allow for them.", DataWarning, stacklevel=3)
    return Bootstrap(fit, tuple(refits), tuple(failures))


def _refit(fit: "Fit", sample: Array, ties: TiePattern) -> "Fit":
    tied = ties.impose(sample)
    rows = fit._to_levels(tied) if fit.margins in MARGINALS else tied
    marginals = steps.fit_marginals(rows, fit.margins, fit.columns)
    unit = steps.to_unit_square(rows, fit.margins, marginals)
    dependence = steps.fit_dependence(unit, fit.method, fit.options, fit.survival, fit.symmetric)
    if fit.margins == "ranks":
        # The true probabilities below the sorted data are distributed as sorted uniforms, such as these.
        marginals = tuple(EmpiricalMargin.through(fit.data[:, j], sample[:, j]) for j in range(2))
    return replace(fit, **dependence._asdict(), marginals=marginals, data=rows)

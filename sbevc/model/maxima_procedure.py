"""The steps from maxima to a copula, which a fit takes once and the bootstrap and cross-validation repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc.copulas import Copula, Survival
from sbevc.data.sample import Sample
from sbevc.estimators import Estimate, Parameter, get_method
from sbevc.margins import Margin
from sbevc.margins.gev import BetaPrior
from sbevc.margins.gev_column import GevColumn
from sbevc.margins.orientation import facing, signs, upright
from sbevc.margins.rounding import rounded_sample
from sbevc.margins.transform import SHAPE_PRIORS, fit_marginals, fit_slopes, to_sample
from sbevc.margins.trend import Trend
from sbevc.model.joint_likelihood import JointLikelihood
from sbevc.model.joint_search import maximise_jointly
from sbevc.model.options import MaximaOptions


class FittedMargins(NamedTuple):
    """The fitted distributions, if any, which hold at `trend.at`."""

    marginals: tuple[Margin, ...]
    trend: Trend | None

    def logliks(self, values: Array) -> Array:
        """The log-likelihood of each column's GEV, from its values that are not NaN."""
        detrended = values if self.trend is None else values - self.trend._offsets()
        gevs: tuple[Any, ...] = self.marginals
        pairs = zip(gevs, detrended.T, strict=True)
        return np.array([margin.logpdf(column[~np.isnan(column)]).sum() for margin, column in pairs])


class Dependence(NamedTuple):
    """An estimate after symmetrising and the survival transform."""

    copula: Copula
    converged: bool
    parameters: tuple[Parameter, ...]


@dataclass(frozen=True)
class MaximaProcedure:
    """The options of a fit, and the names of its columns for messages."""

    options: MaximaOptions
    columns: tuple[str, ...]

    def fit(self, values: Array, trend: Trend | None) -> tuple[FittedMargins, Dependence]:
        """Every step, for values whose complete observations come first."""
        fitted = self.fit_margins(values, trend)
        if self.options.joint:
            return self.fit_jointly(values, fitted)
        return fitted, self.fit_dependence(self.sample(values[~np.isnan(values).any(axis=1)], fitted))

    def fit_margins(
        self, values: Array, trend: Trend | None, priors: Sequence[BetaPrior] = ()
    ) -> FittedMargins:
        """From every value that is not NaN. The slopes of `trend` are fitted anew."""
        margins, tails, columns = self.options.margins, self.options.tails, (self.columns[0], self.columns[1])
        if trend is not None:
            slopes = fit_slopes(values, np.array(trend._values), margins, columns, tails)
            trend = replace(trend, slopes=slopes)
            values = values - trend._offsets()
        return FittedMargins(fit_marginals(values, margins, columns, tails, priors), trend)

    def sample(self, data: Array, fitted: FittedMargins) -> Sample:
        """The complete observations on the unit square."""
        offsets = None if fitted.trend is None else fitted.trend._offsets()[: len(data)]
        if self.options.joint:
            sides = signs(self.options.tails)
            detrended = data if offsets is None else data - offsets
            return rounded_sample(sides * data, sides * detrended, [*map(upright, fitted.marginals)])
        return to_sample(data, self.options.margins, fitted.marginals, self.options.tails, offsets)

    def fit_jointly(
        self, values: Array, separate: FittedMargins, priors: Sequence[BetaPrior] = ()
    ) -> tuple[FittedMargins, Dependence]:
        """The margins and the copula together, starting from what `fit_margins` gave for these arguments.

        If the search finds no maximum, the margins stay as they are, and the result has not converged.
        """
        options, trend, sides = self.options, separate.trend, signs(self.options.tails)
        covariate = None if trend is None else np.subtract(trend._values, trend.at)
        slopes = sides * (trend.slopes if trend else 0)
        columns, starts = [], []
        for j, margin in enumerate(separate.marginals):
            prior = priors[j] if priors else SHAPE_PRIORS[options.margins]
            columns.append(GevColumn(sides[j] * values[:, j], covariate, prior))
            starts.append(columns[j].point(upright(margin), slopes[j]))
        likelihood = JointLikelihood(columns, np.concatenate(starts), options.survival)
        found = maximise_jointly(likelihood, get_method(options.method), options.symmetric)
        if found is None:
            dependence = self.fit_dependence(self.sample(values[likelihood.paired], separate))
            return separate, dependence._replace(converged=False)
        point, estimate = found
        gevs, (first, second) = zip(*likelihood.margins(point), strict=True)
        if trend is not None:
            trend = replace(trend, slopes=(float(sides[0] * first), float(sides[1] * second)))
        return FittedMargins(tuple(map(facing, options.tails, gevs)), trend), self._dependence(estimate)

    def marginal_loss(self, values: Array, fitted: FittedMargins) -> float:
        """The log-likelihood that jointly fitted margins give up, against those fitted separately."""
        if not self.options.joint:
            return 0.0
        separate = self.fit_margins(values, fitted.trend)
        return float(np.sum(separate.logliks(values) - fitted.logliks(values)))

    def fit_dependence(self, sample: Sample) -> Dependence:
        sample = to_upper_tail(sample, self.options.survival).sorted()
        method = get_method(self.options.method)
        estimator = method.exchangeable if self.options.symmetric else method
        return self._dependence(estimator(sample, **self.options.method_options))

    def _dependence(self, estimate: Estimate) -> Dependence:
        copula = Survival(estimate.copula) if self.options.survival else estimate.copula
        return Dependence(copula, bool(estimate.converged), estimate.parameters)


def to_upper_tail(sample: Sample, survival: bool) -> Sample:
    """The sample as estimators see it: a survival model's lower tail becomes the upper one."""
    return sample.flipped() if survival else sample

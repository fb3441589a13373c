"""The steps from maxima to a copula, which a fit takes once and the bootstrap and cross-validation repeat."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import TINY, Array
from sbevc.copulas import Copula, Survival
from sbevc.data.sample import Sample
from sbevc.estimators import Estimate, Parameter, get_method
from sbevc.margins.gev_posterior import Posterior
from sbevc.margins.orientation import signs, upright
from sbevc.margins.transform import Columns, FittedMargins, to_sample
from sbevc.margins.trend import Trend
from sbevc.model.joint_likelihood import JointLikelihood, maximise_jointly, rounded_sample
from sbevc.model.joint_posterior import Apart, joint_posterior
from sbevc.model.options import MaximaOptions


class Dependence(NamedTuple):
    """An estimate after symmetrising and the survival transform."""

    copula: Copula
    converged: bool
    parameters: tuple[Parameter, ...]


class Estimates(NamedTuple):
    """A fit's margins, and why they were kept `apart` if a joint posterior was asked for.

    Joint maximum likelihood gives the `dependence` with them. Any other fit leaves that for later.
    """

    margins: FittedMargins
    apart: Apart | None = None
    dependence: Dependence | None = None


@dataclass(frozen=True)
class MaximaProcedure:
    """The options of a fit, and the names of its columns for messages.

    Values have their complete observations first. Before release 0.4 the margins "gev-penalised" were a
    penalised maximum, and a stored model `is_former_penalised` so that it keeps its likelihood.
    """

    options: MaximaOptions
    names: tuple[str, ...]
    is_former_penalised: bool = False

    @property
    def has_posterior(self) -> bool:
        return self.options.margins == self.options.POSTERIOR_MARGINS and not self.is_former_penalised

    @property
    def maximises_jointly(self) -> bool:
        return self.options.joint and not self.has_posterior

    def columns(self, values: Array, trend: Trend | None) -> Columns:
        options = self.options
        return Columns(
            values, options.margins, self.names, options.tails, trend, options.shape_prior or (None, None)
        )

    def fit_margins(self, values: Array, trend: Trend | None) -> Estimates:
        """From every value that is not NaN. The slopes of `trend` are fitted anew."""
        columns = self.columns(values, trend)
        if self.maximises_jointly:
            return self._maximise_jointly(columns)
        joint = self.joint_posterior(columns)
        if isinstance(joint, Posterior):
            return Estimates(columns.at(np.split(joint.estimate[:-1], 2)))
        return Estimates(columns.fit(), apart=joint)

    def joint_posterior(self, columns: Columns) -> Posterior | Apart | None:
        """None if the fit is not joint, and the reason if its margins must be kept apart."""
        if not self.options.joint:
            return None
        detrended = replace(columns, margins="ranks").fit()
        ranks = to_upper_tail(self.sample(columns.values, detrended), self.options.survival).sorted()
        return joint_posterior(columns.gev_columns, ranks, columns.priors, self.options.survival)

    def sample(self, values: Array, fitted: FittedMargins) -> Sample:
        """The complete observations on the unit square."""
        data, options = values[~np.isnan(values).any(axis=1)], self.options
        offsets = None if fitted.trend is None else fitted.trend._offsets()[: len(data)]
        if self.maximises_jointly:
            sides, detrended = signs(options.tails), data if offsets is None else data - offsets
            return rounded_sample(sides * data, sides * detrended, [*map(upright, fitted.marginals)])
        # A posterior mean is no maximum, and a copula that was fitted at it would bend to make up for that.
        margins = "ranks" if self.has_posterior else options.margins
        return to_sample(data, margins, fitted.marginals, options.tails, offsets)

    def fit_dependence(self, sample: Sample) -> Dependence:
        sample = to_upper_tail(sample, self.options.survival).sorted()
        method = get_method(self.options.method)
        estimator = method.exchangeable if self.options.symmetric else method
        return self._dependence(estimator(sample, **self.options.method_options))

    def marginal_loss(self, values: Array, fitted: FittedMargins) -> float:
        """The log-likelihood that a joint maximum's margins give up, against those fitted separately."""
        if not self.maximises_jointly:
            return 0.0
        columns = self.columns(values, fitted.trend)
        if self.is_former_penalised:
            columns = replace(columns, margins="gev")
            separate = columns.at([column.likeliest(_former_log_prior) for column in columns.gev_columns])
        else:
            separate = columns.fit()
        return _gev_loglik(values, separate) - _gev_loglik(values, fitted)

    def _maximise_jointly(self, columns: Columns) -> Estimates:
        """If the search finds no maximum, the margins are the separate ones, and nothing converged."""
        options, starts = self.options, columns.likeliest()
        likelihood = JointLikelihood(columns.gev_columns, np.concatenate(starts), options.survival)
        found = maximise_jointly(likelihood, get_method(options.method), options.symmetric)
        if found is None:
            separate = columns.at(starts)
            dependence = self.fit_dependence(self.sample(columns.values, separate))
            return Estimates(separate, dependence=dependence._replace(converged=False))
        return Estimates(columns.at(np.split(found.point, 2)), dependence=self._dependence(found.estimate))

    def _dependence(self, estimate: Estimate) -> Dependence:
        copula = Survival(estimate.copula) if self.options.survival else estimate.copula
        return Dependence(copula, bool(estimate.converged), estimate.parameters)


def to_upper_tail(sample: Sample, survival: bool) -> Sample:
    """The sample as estimators see it: a survival model's lower tail becomes the upper one."""
    return sample.flipped() if survival else sample


def _gev_loglik(values: Array, fitted: FittedMargins) -> float:
    detrended = values if fitted.trend is None else values - fitted.trend._offsets()
    gevs: tuple[Any, ...] = fitted.marginals
    return float(sum(gev.logpdf(x[~np.isnan(x)]).sum() for gev, x in zip(gevs, detrended.T, strict=True)))


def _former_log_prior(shapes: Array) -> Array:
    """That of Martins and Stedinger (2000), in which the shape plus 1/2 is Beta(9, 6)."""
    return 8 * np.log(np.maximum(0.5 + shapes, TINY)) + 5 * np.log(np.maximum(0.5 - shapes, TINY))

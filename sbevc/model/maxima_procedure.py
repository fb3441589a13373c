"""The steps from maxima to a copula, which a fit takes once and the bootstrap and cross-validation repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc.copulas import Copula, Survival
from sbevc.data.sample import Sample
from sbevc.estimators import Parameter, get_method
from sbevc.margins import Margin
from sbevc.margins.gev import ShapePrior
from sbevc.margins.transform import fit_marginals, fit_slopes, to_sample
from sbevc.margins.trend import Trend
from sbevc.model.options import MaximaOptions


class FittedMargins(NamedTuple):
    """The fitted distributions, if any, which hold at `trend.at`."""

    marginals: tuple[Margin, ...]
    trend: Trend | None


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

    def fit_margins(
        self, values: Array, trend: Trend | None, priors: Sequence[ShapePrior] = ()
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
        return to_sample(data, self.options.margins, fitted.marginals, self.options.tails, offsets)

    def fit_dependence(self, sample: Sample) -> Dependence:
        sample = to_upper_tail(sample, self.options.survival).sorted()
        method = get_method(self.options.method)
        estimator = method.exchangeable if self.options.symmetric else method
        estimate = estimator(sample, **self.options.method_options)
        copula = Survival(estimate.copula) if self.options.survival else estimate.copula
        return Dependence(copula, bool(estimate.converged), estimate.parameters)


def to_upper_tail(sample: Sample, survival: bool) -> Sample:
    """The sample as estimators see it: a survival model's lower tail becomes the upper one."""
    return sample.flipped() if survival else sample

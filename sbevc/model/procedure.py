"""The steps from rows to a copula, which a fit takes once and the bootstrap and cross-validation repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc.copulas import Copula, Survival
from sbevc.data.sample import Sample
from sbevc.estimators import Estimate, Parameter, get_method
from sbevc.margins import Margin
from sbevc.margins.gev_likelihood import ShapePrior
from sbevc.margins.transform import fit_marginals, fit_slopes, to_sample
from sbevc.margins.trend import Trend
from sbevc.model.options import MaximaOptions

_T = np.linspace(0.05, 0.45, 9)


class Margins(NamedTuple):
    """The fitted distributions, if any, which hold at `trend.at`."""

    marginals: tuple[Margin, ...]
    trend: Trend | None


class Dependence(NamedTuple):
    """An estimate after symmetrising and the survival transform."""

    copula: Copula
    converged: bool
    parameters: tuple[Parameter, ...]


@dataclass(frozen=True)
class Procedure:
    options: MaximaOptions
    columns: tuple[str, ...]

    def fit_margins(self, values: Array, trend: Trend | None, priors: Sequence[ShapePrior] = ()) -> Margins:
        """From every value that is not NaN. The slopes of `trend` are fitted anew."""
        margins, tails, columns = self.options.margins, self.options.tails, (self.columns[0], self.columns[1])
        if trend is not None:
            slopes = fit_slopes(values, np.array(trend._values), margins, columns, tails)
            trend = replace(trend, slopes=slopes)
            values = values - trend._offsets()
        return Margins(fit_marginals(values, margins, columns, tails, priors), trend)

    def sample(self, rows: Array, fitted: Margins) -> Sample:
        """The complete rows on the unit square."""
        offsets = None if fitted.trend is None else fitted.trend._offsets()[: len(rows)]
        return to_sample(rows, self.options.margins, fitted.marginals, self.options.tails, offsets)

    def fit_dependence(self, sample: Sample) -> Dependence:
        sample = to_upper_tail(sample, self.options.survival).sorted()
        estimate = self._exchangeable(sample) if self.options.symmetric else self._estimate(sample)
        copula = Survival(estimate.copula) if self.options.survival else estimate.copula
        return Dependence(copula, bool(estimate.converged), estimate.parameters)

    def _estimate(self, sample: Sample) -> Estimate:
        return get_method(self.options.method)(sample, **self.options.method_options)

    def _exchangeable(self, sample: Sample) -> Estimate:
        """A family keeps to its exchangeable members, so that its parameters describe the copula."""
        if self.options.method.startswith("asymmetric-"):
            from sbevc.estimators import parametric

            estimate = getattr(parametric, self.options.method.replace("asymmetric-", "exchangeable_"))(
                sample
            )
            theta, alpha = estimate.parameters
            return replace(estimate, parameters=(theta, alpha, replace(alpha, name="beta")))
        estimate = self._estimate(sample)
        if estimate.parameters and is_exchangeable(estimate.copula):
            return estimate
        return replace(estimate, copula=estimate.copula.symmetrised())


def is_exchangeable(copula: Copula) -> bool:
    return np.allclose(copula.pickands(_T), copula.pickands(1 - _T), rtol=0, atol=1e-8)


def to_upper_tail(sample: Sample, survival: bool) -> Sample:
    """The sample as estimators see it: a survival model's lower tail becomes the upper one."""
    return sample.flipped() if survival else sample

"""Subsampling of a model of peaks over threshold: each resample is half of the years, without replacement.

A year keeps its clusters and seasons whole. Drawing with replacement would repeat observations, which a
likelihood reads as ties and spikes. A half has no repeats, and needs no rescaling: if the estimate from the
whole has variance V, that from a half has 2V, and their difference has V.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sbevc.data.series import Series
from sbevc.estimators.joint_tail import one_member
from sbevc.margins import Margin
from sbevc.margins.orientation import Reflected, facing, signs, upright
from sbevc.margins.pareto_tail import ParetoTail
from sbevc.margins.trend import Trend
from sbevc.model.posterior_tails import posterior_tails
from sbevc.model.threshold_procedure import ThresholdEstimates, ThresholdProcedure

# Few years give too few distinct halves, so such a record is cut into shorter blocks, which may part seasons.
_FEWEST_YEARS = 10
_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class Subsampler:
    """Refits a model to a random half of its series."""

    procedure: ThresholdProcedure
    series: Series
    trend: Trend | None
    per_year: float | None

    @cached_property
    def blocks(self) -> NDArray[np.intp]:
        """The number of each observation's block."""
        clock, paired = self.series.clock, self.series.clock[self.series.complete]
        year = self.series.calendar.year if self.series.dated else self.per_year or np.inf
        years = len(np.unique((paired - paired[0]) // year))
        if years > _FEWEST_YEARS and len(paired) >= _FEWEST_YEARS * years:
            numbers = (clock - self._calmest(year)) // year
        else:
            numbers = (clock - paired[0]) * _BLOCKS // (len(paired) * self.series.observation_length)
        return np.append(0, np.cumsum(np.diff(numbers) > 0))

    def refit(self, seed: int) -> ThresholdEstimates:
        rng, chosen = np.random.default_rng(seed), np.zeros(self.blocks[-1] + 1, dtype=bool)
        paired = np.bincount(self.blocks, self.series.complete) > 0
        # Blocks that have only one of the columns are halved apart, so that every resample has pairs.
        for group in (np.flatnonzero(paired), np.flatnonzero(~paired)):
            chosen[rng.permutation(group)[: (len(group) + rng.integers(2)) // 2]] = True
        kept, trend = chosen[self.blocks], self.trend
        half = (
            None
            if trend is None
            else replace(trend, _values=tuple(np.compress(kept, trend._values).tolist()))
        )
        series = self.series.take(kept)
        estimates = self.procedure.fit(series, self.procedure.with_slopes(series, half), share=0.5)
        # The truth may be like any one member, so an interval must span them and not only their blends.
        estimate = estimates.estimate._replace(copula=one_member(estimates.estimate.copula, rng))
        # Its trend keeps no values: the fit has them all.
        slopes = None if estimates.trend is None else replace(estimates.trend, _values=())
        return estimates._replace(estimate=estimate, trend=slopes)

    def with_plausible_margins(
        self, refits: list[ThresholdEstimates], marginals: tuple[Margin, ...]
    ) -> list[ThresholdEstimates]:
        """The refits, each with margins that might be the true ones, given the fitted `marginals`."""
        if self.procedure.options.margins == "gpd":
            return self._with_posterior_margins(refits)
        return [
            _reflected(refit, marginals, self.trend, (i + 0.5) / len(refits))
            for i, refit in enumerate(refits)
        ]

    def _with_posterior_margins(self, refits: list[ThresholdEstimates]) -> list[ThresholdEstimates]:
        """The refits as they are, but with scales and shapes drawn from the whole series' posterior."""
        procedure, trend, tails = self.procedure, self.trend, self.procedure.options.tails
        heights = procedure.heights(self.series, trend)
        peaks = [procedure.column_peaks(j, heights[:, j], self.series, trend) for j in (0, 1)]
        thresholds = np.tile([column.level for column in peaks], (len(refits), 1))
        if trend is not None:
            slopes = [refit.trend.slopes for refit in refits if refit.trend]
            # Another slope turns the threshold about the middle of the record, and the tail moves with it.
            levers = trend.at - np.array([np.mean(trend._values, where=~np.isnan(h)) for h in heights.T])
            thresholds += signs(tails) * np.subtract(slopes, trend.slopes) * levers
            refits = [
                refit._replace(trend=replace(trend, slopes=own))
                for refit, own in zip(refits, slopes, strict=True)
            ]
        halves = [[upright(refit.marginals[j]) for refit in refits] for j in (0, 1)]
        drawn = posterior_tails([column.posterior() for column in peaks], halves, thresholds.T)
        return [
            refit._replace(marginals=tuple(map(facing, tails, pair)))
            for refit, *pair in zip(refits, *drawn, strict=True)
        ]

    def _calmest(self, year: float) -> float:
        """The middle of the month with the fewest extremes, where a cut parts the fewest clusters."""
        extreme = np.logical_or(*self.procedure.exceeds(self.procedure.heights(self.series, self.trend)))
        months = (self.series.clock[extreme] % year * 12 / year).astype(int)
        return float(np.bincount(months, minlength=12).argmin() + 0.5) * year / 12


def _reflected(
    refit: ThresholdEstimates, marginals: tuple[Margin, ...], trend: Trend | None, draw: float
) -> ThresholdEstimates:
    """The refit, with its margins reflected about the fit's, as in the basic bootstrap.

    Maximum likelihood understates a Pareto shape, and refits as they are would understate it twice. With
    ranks a half ends short of the record, whose highest value has a chance that a uniform `draw` sets.
    """
    plausible = []
    for fitted, refitted in zip(marginals, refit.marginals, strict=True):
        whole, half = upright(fitted), upright(refitted)
        base = whole.beyond(half) if isinstance(half, ParetoTail) else half.reaching(whole, -np.log(draw))
        plausible.append(Reflected(base) if isinstance(fitted, Reflected) else base)
    if trend and refit.trend:
        slopes = np.array(refit.trend.slopes)
        first, second = 2 * np.array(trend.slopes) - slopes if isinstance(base, ParetoTail) else slopes
        trend = replace(trend, slopes=(float(first), float(second)))
    return refit._replace(marginals=tuple(plausible), trend=trend)

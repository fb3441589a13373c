"""Subsampling of a model of peaks over threshold: each resample is half of the years, without replacement.

A year keeps its clusters and seasons whole. Drawing with replacement would repeat observations, which a
likelihood reads as ties and spikes. A half has no repeats, and needs no rescaling: if the estimate from the
whole has variance V, that from a half has 2V, and their difference has V.

Pareto tails for the refits of subsampling, drawn from the posterior of the whole series.

Halves of a record know little of what lies beyond it: if it lacks a great event, so do they all. The
posterior allows for that, but it treats each column alone and each cluster as independent. So it supplies the
draws, and the halves say which refit gets which, and whether the draws must be spread more widely.

A tail has two coordinates here, whose errors are nearly independent: the ratio shape / scale, which governs
rare levels, and the log scale given that ratio, which governs common ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sbevc._arrays import TINY, Array
from sbevc.data.series import Series
from sbevc.margins import Margin
from sbevc.margins.orientation import Reflected, facing, signs, upright
from sbevc.margins.pareto import ParetoPosterior
from sbevc.margins.pareto_tail import ParetoTail
from sbevc.margins.trend import Trend
from sbevc.model.threshold_procedure import ThresholdEstimates, ThresholdProcedure

# The share of the refits that are the most severe in both columns at once. It is that beyond one end of an
# 80% interval, so it serves that confidence level and all higher ones.
_SEVERE_SHARE = 0.1
_LEAST_SCALE = 0.1  # of a scale, that is kept when it moves to another threshold, so that it stays positive


def posterior_tails(
    posteriors: Sequence[ParetoPosterior], halves: Sequence[Sequence[ParetoTail]], thresholds: Array
) -> list[list[ParetoTail]]:
    """Each column's `halves`, with scales and shapes from its posterior. Each keeps its own threshold.

    `thresholds` has a row for each column, and says where the posterior's threshold lies for each half.
    """
    rises = np.array([[half.location for half in column] for column in halves]) - thresholds
    estimates = []
    for column, rise in zip(halves, rises, strict=True):
        scales, shapes = np.array([(half.scale, half.shape) for half in column]).T
        estimates.append(_coordinates(_scales_above(scales, shapes, -rise), shapes))
    scores = _severe_together(_normal_scores(np.array(estimates)))

    tails = []
    for j, posterior in enumerate(posteriors):
        spread = _coordinates(*posterior.at_scores(*scores[j])).std(axis=1)
        # Whole years can differ by more than their clusters imply, as when volatility persists.
        widening = np.maximum(estimates[j].std(axis=1) / np.maximum(spread, TINY), 1)
        scales, shapes = posterior.at_scores(*scores[j] * widening[:, None])
        draws = zip(halves[j], _scales_above(scales, shapes, rises[j]).tolist(), shapes.tolist(), strict=True)
        tails.append([replace(half, scale=scale, shape=shape) for half, scale, shape in draws])
    return tails


def _scales_above(scales: Array, shapes: Array, rise: Array) -> Array:
    """The scales of the same tails, above a threshold that is higher by `rise`."""
    return np.maximum(scales + shapes * rise, _LEAST_SCALE * scales)


def _coordinates(scales: Array, shapes: Array) -> Array:
    """The ratios, and the residuals of the log scales from their regression on the ratios, both centred."""
    ratios, logs = (values - values.mean() for values in (shapes / scales, np.log(scales)))
    return np.array([ratios, logs - ratios * (ratios @ logs) / max(ratios @ ratios, TINY)])


def _normal_scores(values: Array) -> Array:
    """By rank along the last axis. Being evenly spread, they give steady intervals from few refits.

    The highest lies half a step further out than the lowest. With few refits it alone sets the severe end of
    an interval, where the luck of that one refit's copula would otherwise cause unsafe misses.
    """
    ranks = values.argsort(kind="stable").argsort() + 1
    return ndtri(ranks / (values.shape[-1] + 0.5))


def _severe_together(scores: Array) -> Array:
    """The two columns' scores, reordered so that the highest of both fall to the same refits.

    A joint event is no more frequent than the rarer of its two parts, so its period is too long if either
    margin is too light. Yet a refit has a short period only if both of its margins are heavy, which is much
    less likely. Intervals would then miss on the unsafe side: with independent errors, in up to 12% of
    records for a nominal 2.5%. Neither column's own set of scores changes.
    """
    joint = _normal_scores(scores.sum(axis=0))
    above_all = joint + np.ptp(scores) + 1
    return _normal_scores(np.where(joint > ndtri(1 - _SEVERE_SHARE), above_all, scores))


# Few years give too few distinct halves, so such a record is cut into shorter blocks, which may part seasons.
_FEWEST_YEARS = 10
_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class Subsampler:
    """Refits a model to a random half of its series."""

    procedure: ThresholdProcedure
    series: Series
    trend: Trend | None

    @cached_property
    def blocks(self) -> NDArray[np.intp]:
        """The number of each observation's block."""
        clock, paired = self.series.clock, self.series.clock[self.series.complete]
        year = self.procedure.year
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
        procedure = replace(self.procedure, share=0.5, rng=rng)
        estimates = procedure.fit(series, procedure.with_slopes(series, half))
        # Its trend keeps no values: the fit has them all.
        slopes = None if estimates.trend is None else replace(estimates.trend, _values=())
        return estimates._replace(trend=slopes)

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

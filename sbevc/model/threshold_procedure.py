"""The steps from a series to its model of peaks over threshold, which each resample repeats."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.declustering import ClusterCurve, Runs
from sbevc.data.sample import Sample
from sbevc.data.series import Series
from sbevc.estimators.joint_tail import TailEstimate, estimate_tail
from sbevc.margins import EmpiricalMargin, Margin
from sbevc.margins.orientation import facing, signs
from sbevc.margins.pareto import ParetoPosterior, fit_pareto
from sbevc.margins.pareto_tail import ParetoTail, on_floor, quantile_slope, threshold_of
from sbevc.margins.ranks import rank_range, uniform_sample
from sbevc.margins.trend import Trend, dithered
from sbevc.model.body import Body
from sbevc.model.options import PARETO_MARGINS, ThresholdOptions

# With fewer exceedances, or distinct values among them, a fit is refused as meaningless.
FEWEST_EXCEEDANCES = 10
_FEWEST_LEVELS = 3


class ThresholdEstimates(NamedTuple):
    """All that is estimated. `cluster_curves` are of the first column, the second, and both at once."""

    estimate: TailEstimate
    marginals: tuple[Margin, ...]
    trend: Trend | None
    cluster_curves: tuple[ClusterCurve, ...]
    body: Body

    def fields(self) -> dict[str, Any]:
        """As `TailFit` names them."""
        named = {
            "marginals": self.marginals,
            "trend": self.trend,
            "_cluster_curves": self.cluster_curves,
            "_body": self.body,
        }
        return self.estimate._asdict() | named


class ColumnPeaks(NamedTuple):
    """One column's sorted heights, its threshold, and the clusters beyond it."""

    ordered: Array
    level: float
    clusters: ClusterCurve

    @property
    def excesses(self) -> Array:
        return self.ordered[np.searchsorted(self.ordered, self.level, "right") :] - self.level

    def posterior(self, share: float = 1.0) -> ParetoPosterior:
        """A `share` of the record counts as the whole, so that the prior pulls on both alike."""
        return ParetoPosterior.of(self.excesses, self.clusters.extremal_index / share)


@dataclass(frozen=True)
class ThresholdProcedure:
    """`run_length` is on the series' clock, and has been estimated if the options give none."""

    options: ThresholdOptions
    run_length: float
    columns: tuple[str, ...]

    def fit(self, series: Series, trend: Trend | None, share: float = 1.0) -> ThresholdEstimates:
        """`trend` has its slopes already. `share` is the part of the record that `series` is."""
        heights = self.heights(series, trend)
        marginals, cluster_curves = [], []
        for j, column in enumerate(heights.T):
            peaks = self.column_peaks(j, column, series, trend, share)
            cluster_curves.append(peaks.clusters)
            if self.options.margins != "uniform":
                marginals.append(facing(self.options.tails[j], self._marginal(peaks, share)))

        sample = self.ranks(heights.compress(series.complete, axis=0))
        lesser, runs = (
            np.minimum(*sample.points.T),
            Runs(series.clock[series.complete], series.step, self.run_length),
        )
        censored = self._censored(sample, share)
        joint = ClusterCurve.of(lesser, threshold_of(np.sort(lesser), self.options.threshold), runs)
        censored = replace(censored, weight=joint.extremal_index)
        estimate = estimate_tail(censored, self.options.method, self.options.dependence, share=share)
        body = Body.of(sample, censored.upper[0], estimate.copula)
        return ThresholdEstimates(estimate, tuple(marginals), trend, (*cluster_curves, joint), body)

    def column_peaks(
        self, j: int, heights: Array, series: Series, trend: Trend | None, share: float = 1.0
    ) -> ColumnPeaks:
        """All that the margin of column `j` is fitted to, from that column's `heights`."""
        known, sign = ~np.isnan(heights), signs(self.options.tails)[j]
        values = heights[known]
        ordered = np.sort(values)
        level = self.level(ordered)
        self._check_exceedances(j, ordered, level, share)
        clusters = ClusterCurve.of(values, level, Runs(series.clock[known], series.step, self.run_length))
        if ordered[0] == -np.inf:
            floor = float(np.nanmin(series.values[:, j] * sign))
            ordered, level = np.maximum(ordered, floor), max(level, floor)
        if trend is not None and self.options.margins == "gpd":
            # Dithering may have lowered the most extreme value, and a bounded tail must still reach it.
            recorded = sign * (series.values[:, j] - trend._offsets()[:, j])
            ordered[-1] = max(ordered[-1], recorded[np.isfinite(heights)].max())
        return ColumnPeaks(ordered, level, clusters)

    def with_slopes(self, series: Series, trend: Trend | None) -> Trend | None:
        if trend is None:
            return None
        along, slopes = np.array(trend._values), []
        untied = _without_ties(series.values * signs(self.options.tails), along)
        for name, column, sign in zip(self.columns, untied.T, signs(self.options.tails), strict=True):
            known = ~np.isnan(column)
            try:
                slopes.append(
                    float(sign * quantile_slope(column[known], along[known], self.options.threshold))
                )
            except InputError as error:
                raise InputError(f"column {name!r}: {error}") from None
        return replace(trend, slopes=(slopes[0], slopes[1]))

    def heights(self, series: Series, trend: Trend | None) -> Array:
        """The values with their extremes at the top, and any trend taken off. A floor then lies at -inf."""
        heights = series.values * signs(self.options.tails)
        if self.options.margins == "uniform":
            return heights + (signs(self.options.tails) < 0)
        if trend is None:
            return heights
        return _without_ties(heights, np.array(trend._values)) - trend._offsets() * signs(self.options.tails)

    def from_heights(self, heights: Array) -> Array:
        """Pairs of heights in the data's units, at `trend.at`."""
        outwards = signs(self.options.tails)
        return (
            heights * outwards + (outwards < 0) if self.options.margins == "uniform" else heights * outwards
        )

    def level(self, ordered: Array) -> float:
        """The threshold of one column's sorted heights."""
        if self.options.margins == "uniform":
            return self.options.threshold
        level = threshold_of(ordered, self.options.threshold)
        return level if level > -np.inf else float(np.nextafter(ordered[ordered > level][0], -np.inf))

    def exceeds(self, heights: Array) -> list[NDArray[np.bool_]]:
        """Which observations pass each column's threshold."""
        return [column > self.level(np.sort(column[~np.isnan(column)])) for column in heights.T]

    def ranks(self, heights: Array) -> Sample:
        """Complete observations on the unit square. Ranks are over n, so repeating the data changes none."""
        if self.options.margins == "uniform":
            return uniform_sample(np.minimum(heights, np.nextafter(1, 0)))
        lowest, highest = rank_range(heights)
        lower, upper = (lowest - 1) / len(heights), highest / len(heights)
        return Sample((lower + upper) / 2, lower, upper, ranked=True)

    def _censored(self, sample: Sample, share: float) -> Sample:
        """The observations beyond a threshold, after one that stands for the rest. No tie is split."""
        uniform = self.options.margins == "uniform"
        above = (
            sample.points > self.options.threshold
            if uniform
            else sample.lower > self.options.threshold - 1e-9
        )
        either = above[:, 0] | above[:, 1]
        least = FEWEST_EXCEEDANCES * share**2
        if min(map(np.count_nonzero, (*above.T, ~either))) < least:
            raise InputError(
                f"too few of the {len(sample):,} complete observations lie on one side of the thresholds: at "
                f"least {least:.0f} must pass each, and as many neither; change the threshold or use longer "
                "records"
            )
        rows = np.append(either.argmin(), np.flatnonzero(either))
        kept, passed = sample.take(rows), above[rows]
        cuts = np.min(kept.lower, axis=0, where=passed, initial=1)
        if uniform:
            cuts = np.clip(
                self.options.threshold, np.max(sample.upper, axis=0, where=~above, initial=0), cuts
            )
        return replace(kept.censored((cuts[0], cuts[1])), lumped=len(sample) - len(rows))

    def _marginal(self, peaks: ColumnPeaks, share: float) -> Margin:
        if self.options.margins == "gpd":
            return ParetoTail.over(peaks.ordered, peaks.level, *peaks.posterior(share).mean)
        if self.options.margins == "gpd-mle":
            return ParetoTail.over(peaks.ordered, peaks.level, *fit_pareto(peaks.excesses))
        return EmpiricalMargin.thinned(peaks.ordered)

    def _check_exceedances(self, j: int, ordered: Array, level: float, share: float) -> None:
        above, name = ordered[np.searchsorted(ordered, level, "right") :], self.columns[j]
        if not len(above) and (tied := np.count_nonzero(ordered == ordered[-1])) > 1:
            raise InputError(
                f"{tied:,} of the {len(ordered):,} values of column {name!r} share its most extreme one, so "
                "none passes the threshold; lower the threshold, model the other tail, or use longer steps"
            )
        if len(above) < FEWEST_EXCEEDANCES * share**2:
            raise InputError(
                f"only {len(above)} of the {len(ordered):,} values of column {name!r} pass the threshold "
                f"{self.options.threshold:g}, and at least {FEWEST_EXCEEDANCES} must; lower the threshold, "
                "or if the observations are maxima, fit them without one (sbevc.fit)"
            )
        if self.options.margins in PARETO_MARGINS and np.count_nonzero(np.diff(above)) + 1 < _FEWEST_LEVELS:
            raise InputError(
                f"column {name!r} has fewer than {_FEWEST_LEVELS} distinct values beyond the threshold, "
                "which cannot give a generalised Pareto tail; lower the threshold, or use margins 'ranks'"
            )


def _without_ties(heights: Array, along: Array) -> Array:
    """The heights with ties dithered, and any floor, such as the zeros of dry days, moved to -inf.

    Taking off a trend would otherwise lift the floor, and put tied values in order of time.
    """
    untied = heights.copy()
    # Counting time backward in one column keeps the two from getting the same noise.
    for column, order in zip(untied.T, (along, -along), strict=True):
        floor = on_floor(column)
        free = ~(floor | np.isnan(column))
        column[free], column[floor] = dithered(column[free], order[free]), -np.inf
    return untied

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
from sbevc.estimators.joint_tail import TailEstimate, as_if_stronger, estimate_tail, one_member
from sbevc.margins import EmpiricalMargin, Margin
from sbevc.margins.orientation import facing, signs
from sbevc.margins.pareto import ParetoPosterior, fit_pareto
from sbevc.margins.pareto_tail import ParetoTail, on_floor, quantile_slope, threshold_of
from sbevc.margins.ranks import rank_range, uniform_sample
from sbevc.margins.shape_prior import WIDE, ShapePrior
from sbevc.margins.trend import Trend, dithered
from sbevc.model.joint_law import Body
from sbevc.model.options import PARETO_MARGINS, ThresholdOptions
from sbevc.model.window import SAME_TIME, Lags, Meetings, Pairing, Window, running_maxima

# With fewer exceedances, or distinct values among them, a fit is refused as meaningless.
FEWEST_EXCEEDANCES = 10
_FEWEST_LEVELS = 3
# A window is asked for where shared storms are expected, and the record has shown some. So the prior is less
# against a small chi than without one: this factor on chi doubles the odds of asymptotic dependence.
_SHARED_STORMS = 1.64


class ThresholdEstimates(NamedTuple):
    """All that is estimated. `cluster_curves` are of the first column, the second, and both at once."""

    estimate: TailEstimate
    marginals: tuple[Margin, ...]
    trend: Trend | None
    cluster_curves: tuple[ClusterCurve, ...]
    body: Body
    window: Window | None = None

    def fields(self) -> dict[str, Any]:
        """As `TailFit` names them."""
        named = {
            "marginals": self.marginals,
            "trend": self.trend,
            "_cluster_curves": self.cluster_curves,
            "_body": self.body,
            "_window": self.window,
        }
        return self.estimate._asdict() | named


class JointTail(NamedTuple):
    """The dependence of two columns of heights."""

    estimate: TailEstimate
    body: Body
    clusters: ClusterCurve

    def pairing(self, spread: float, share: float, other_lags: float) -> Pairing:
        return Pairing(self.estimate.copula, self.body, self.clusters, spread, share, max(other_lags, 0.0))


class ColumnPeaks(NamedTuple):
    """One column's sorted heights, its threshold, and the clusters beyond it."""

    ordered: Array
    level: float
    clusters: ClusterCurve
    prior: ShapePrior

    @property
    def excesses(self) -> Array:
        return self.ordered[np.searchsorted(self.ordered, self.level, "right") :] - self.level

    def posterior(self, share: float = 1.0) -> ParetoPosterior:
        """A `share` of the record counts as the whole, so that the prior pulls on both alike."""
        return ParetoPosterior.of(self.excesses, self.clusters.extremal_index / share, self.prior)


@dataclass(frozen=True)
class ThresholdProcedure:
    """`run_length`, `year` and `lead` are on the series' clock. A year of unknown length is infinite.

    To refit a subsample, `share` is its part of the record, and `rng` draws one member from each blend: the
    truth may be like any one member, so an interval must span them and not only their blends.
    """

    options: ThresholdOptions
    run_length: float
    columns: tuple[str, ...]
    year: float = np.inf
    lead: tuple[float, ...] = ()
    share: float = 1.0
    rng: np.random.Generator | None = None

    def fit(self, series: Series, trend: Trend | None) -> ThresholdEstimates:
        """`trend` has its slopes already."""
        heights = self.heights(series, trend)
        marginals, cluster_curves = [], []
        for j, column in enumerate(heights.T):
            peaks = self.column_peaks(j, column, series, trend)
            cluster_curves.append(peaks.clusters)
            if self.options.margins != "uniform":
                marginals.append(facing(self.options.tails[j], self._marginal(peaks)))
        joint = self._joint_tail(heights, series)
        window, leading = self._window(heights, series, joint) if self.lead else (None, joint)
        curves = (*cluster_curves, joint.clusters)
        return ThresholdEstimates(leading.estimate, tuple(marginals), trend, curves, leading.body, window)

    def runs(self, series: Series, rows: NDArray[Any] | slice = slice(None)) -> Runs:
        return Runs(series.clock[rows], series.step, self.run_length)

    def meetings(self, heights: Array, series: Series) -> Meetings:
        return Meetings(heights, self.exceeds(heights), self.runs(series), self.year, self.share)

    def column_peaks(self, j: int, heights: Array, series: Series, trend: Trend | None) -> ColumnPeaks:
        """All that the margin of column `j` is fitted to, from that column's `heights`."""
        known, sign = ~np.isnan(heights), signs(self.options.tails)[j]
        values = heights[known]
        ordered = np.sort(values)
        level = self.level(ordered)
        self._check_exceedances(j, ordered, level)
        clusters = ClusterCurve.of(values, level, self.runs(series, known))
        if ordered[0] == -np.inf:
            floor = float(np.nanmin(series.values[:, j] * sign))
            ordered, level = np.maximum(ordered, floor), max(level, floor)
        if trend is not None and self.options.margins == "gpd":
            # Dithering may have lowered the most extreme value, and a bounded tail must still reach it.
            recorded = sign * (series.values[:, j] - trend._offsets()[:, j])
            ordered[-1] = max(ordered[-1], recorded[np.isfinite(heights)].max())
        return ColumnPeaks(ordered, level, clusters, (self.options.shape_prior or (WIDE, WIDE))[j])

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

    def _joint_tail(self, heights: Array, series: Series, favour: float | None = None) -> JointTail:
        complete, options = ~np.isnan(heights[:, 0]) & ~np.isnan(heights[:, 1]), self.options
        sample = self.ranks(heights.compress(complete, axis=0))
        censored, lesser = self._censored(sample), np.minimum(*sample.points.T)
        level = threshold_of(np.sort(lesser), options.threshold)
        clusters = ClusterCurve.of(lesser, level, self.runs(series, complete))
        censored = replace(censored, weight=clusters.extremal_index)
        estimate = estimate_tail(censored, options.method, options.dependence, share=self.share)
        if favour:
            estimate = as_if_stronger(estimate, favour)
        if self.rng:
            estimate = estimate._replace(copula=one_member(estimate.copula, self.rng))
        return JointTail(estimate, Body.of(sample, censored.upper[0], estimate.copula), clusters)

    def _window(self, heights: Array, series: Series, same_time: JointTail) -> tuple[Window, JointTail]:
        """The window, and the joint tail that gives most of its events."""
        meetings, lags = self.meetings(heights, series), Lags.within(self.lead, series.step)
        in_a_step = float(series.step / series.observation_length)

        def other_lags(paired: Lags) -> float:
            return in_a_step * (meetings.worth(lags) - meetings.worth(lags.shared_with(paired)))

        at_once = lags.shared_with(SAME_TIME).size
        pairings, leading = [same_time.pairing(0, at_once, other_lags(SAME_TIME))], same_time
        if (strongest := meetings.strongest()) and (share := meetings.share_of(strongest, lags)):
            if strongest == SAME_TIME:
                lagged = same_time._replace(estimate=as_if_stronger(same_time.estimate, _SHARED_STORMS))
            else:
                lagged = self._lagged_tail(heights, series, strongest)
            pairings.append(lagged.pairing(in_a_step * (strongest.size // 2), share, other_lags(strongest)))
            leading = lagged if share >= 0.5 or not at_once else same_time
        return Window(tuple(pairings), in_a_step * meetings.worth(lags)), leading

    def _lagged_tail(self, heights: Array, series: Series, lags: Lags) -> JointTail:
        """Two peaks lie within k steps of each other exactly when some stretch of k + 1 holds both."""
        runs, k = self.runs(series), lags.size // 2
        stretches = Lags(0, k), Lags(lags.first + k, lags.last)
        maxima = np.column_stack([running_maxima(heights[:, j], runs, stretches[j]) for j in (0, 1)])
        levels = [self.level(np.sort(column[~np.isnan(column)])) for column in heights.T]
        calm = np.count_nonzero(maxima <= levels) / np.count_nonzero(~np.isnan(maxima))
        threshold = max(calm, 0.5) if k else self.options.threshold
        options = replace(self.options, margins="ranks", shape_prior=None, threshold=threshold)
        run_length = max(self.run_length - k * series.step, series.step) if k else self.run_length
        # Chi is diluted: a peak lies in k + 1 stretches, which hold its partner at only some of the lags.
        favour = _SHARED_STORMS * lags.size / (k + 1)
        return replace(self, options=options, run_length=run_length)._joint_tail(maxima, series, favour)

    def _censored(self, sample: Sample) -> Sample:
        """The observations beyond a threshold, after one that stands for the rest. No tie is split."""
        uniform = self.options.margins == "uniform"
        above = (
            sample.points > self.options.threshold
            if uniform
            else sample.lower > self.options.threshold - 1e-9
        )
        either = above[:, 0] | above[:, 1]
        least = FEWEST_EXCEEDANCES * self.share**2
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

    def _marginal(self, peaks: ColumnPeaks) -> Margin:
        if self.options.margins == "gpd":
            return ParetoTail.over(peaks.ordered, peaks.level, *peaks.posterior(self.share).mean)
        if self.options.margins == "gpd-mle":
            return ParetoTail.over(peaks.ordered, peaks.level, *fit_pareto(peaks.excesses))
        return EmpiricalMargin.thinned(peaks.ordered)

    def _check_exceedances(self, j: int, ordered: Array, level: float) -> None:
        above, name = ordered[np.searchsorted(ordered, level, "right") :], self.columns[j]
        if not len(above) and (tied := np.count_nonzero(ordered == ordered[-1])) > 1:
            raise InputError(
                f"{tied:,} of the {len(ordered):,} values of column {name!r} share its most extreme one, so "
                "none passes the threshold; lower the threshold, model the other tail, or use longer steps"
            )
        if len(above) < FEWEST_EXCEEDANCES * self.share**2:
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


def year_on_clock(series: Series, per_year: float | None) -> float:
    return series.calendar.year if series.dated else per_year or np.inf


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

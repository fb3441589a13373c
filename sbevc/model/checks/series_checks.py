"""Checks that need only the series, and notes on what a model of peaks over threshold did with it."""

import calendar
from collections.abc import Iterator

import numpy as np

from sbevc._arrays import Array
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.series import Series
from sbevc.data.time.calendar import DAY, STANDARD, Times, distinct, spell_duration
from sbevc.data.time.schedule import spacing_of
from sbevc.model.checks.evidence import Evidence, Peaks

# Observations this close together cannot be maxima. A longer limit would accuse weekly maxima.
_LONGEST_RAW_STEP = 3 * DAY
# A series wanders if its variogram, up to a lag of a twentieth of the record or half a year, stays under this
# share of the variance, and is so many times that at a tenth of the lag. A random walk has 0.15 and 10.
_MOST_VARIANCE, _LEAST_GROWTH, _FEWEST_TO_WANDER = 0.6, 3, 200
# A season is noted if so many months hold this share of the joint clusters, and so many times their due.
# Lower limits would also note chance crowding.
_SEASON, _SEASONAL_SHARE, _CROWDING, _FEWEST_CLUSTERS = 4, 0.6, 1.5, 20


def is_sorted_by_size(series: Series) -> bool:
    """Whether undated observations are in order of size, so that their order says nothing of time."""
    if series.dated:
        return False
    steps = (np.diff(column[~np.isnan(column)]) for column in series.values.T)
    return any(rises.min() >= 0 or rises.max() <= 0 for rises in steps)


def doubt_maxima(times: Times | None) -> Iterator[Diagnostic]:
    """A warning if these are the times of raw observations."""
    if times is None:
        return
    times = distinct(times)
    spacing = spacing_of(times, STANDARD)  # Every calendar has the same days.
    if spacing.step > _LONGEST_RAW_STEP:
        return
    span = spell_duration(float(np.ptp(times).astype(np.int64)) + spacing.step)
    yield Diagnostic.warning(
        "not-maxima",
        f"These observations are not maxima: they are {spacing} apart, over {span}.",
        "Fit peaks over threshold with {peaks}, or maxima with {blocks}.",
        detail="A model of maxima misjudges their joint extremes, and counts a cluster once for each of its "
        "observations, so its return periods may be far out.",
        peaks=Spelling("sbevc.fit_tail", "--threshold 0.95"),
        blocks=Spelling("sbevc.series.block_maxima", "--block year"),
    )


def not_maxima(evidence: Evidence) -> Iterator[Diagnostic]:
    series = evidence.series.fullest_member()
    if series.times is not None:
        yield from doubt_maxima(series.times[series.complete])


def blocks_of_other_tail(evidence: Evidence) -> Iterator[Diagnostic]:
    series, options = evidence.series, evidence.options
    if options.survival:
        return
    for name, taken, tail in zip(series.columns, series.block_tails, options.tails, strict=False):
        if taken not in (tail, None):
            held, modelled = ("maxima", "lows") if taken == "upper" else ("minima", "highs")
            yield Diagnostic.warning(
                "blocks-of-other-tail",
                f"Column {name!r} holds the {held} of blocks, but its {modelled} are modelled, which are the "
                "mildest of them.",
                "Give block_maxima and fit the same tails.",
            )


def sorted_by_size(evidence: Evidence) -> Iterator[Diagnostic]:
    """The order of maxima does not matter, but declustering relies on it."""
    if not evidence.options.for_maxima and is_sorted_by_size(evidence.series):
        yield Diagnostic.warning(
            "sorted-by-size",
            "The observations are in order of size, not of time, so clusters cannot be found and intervals "
            "are wrong.",
            "Give them in order of time, or shuffled if they are independent.",
        )


def wandering(evidence: Evidence) -> Iterator[Diagnostic]:
    """Prices and other sums of past changes have no level to return to, and so no law of extremes."""
    series = evidence.series
    if evidence.options.for_maxima or is_sorted_by_size(series):
        return
    # Half a year is long enough for a smooth cycle of seasons to show its whole range.
    half_a_year = series.calendar.year / series.step / 2 if series.dated else 0
    columns = zip(series.columns, series.fullest_member().values.T, strict=True)
    if names := [repr(name) for name, column in columns if _wanders(column[~np.isnan(column)], half_a_year)]:
        yield Diagnostic.warning(
            "wandering",
            f"The series wanders, as prices do: there is no usual level in {' and '.join(names)} to which it "
            "returns.",
            "Fit its changes from one observation to the next instead, such as the log returns of a price.",
            detail="Its extremes are then a few long spells, and return levels and periods mean nothing.",
        )


def thresholds(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    (first, second), trend = evidence.series.columns, evidence.trend
    counts = [
        f"{np.count_nonzero(exceeds):,} observations in {len(clusters):,} clusters"
        for exceeds, clusters in zip(
            (*peaks.exceeds, peaks.joint),
            peaks.clusters,
            strict=True,
        )
    ]
    when = f" at {trend.name} {trend.at:g}" if trend else ""
    yield Diagnostic.note(
        "thresholds",
        f"The thresholds{when} are {peaks.thresholds[0]:.5g} for {first!r} ({counts[0]}) and "
        f"{peaks.thresholds[1]:.5g} for {second!r} ({counts[1]}). Both are passed by {counts[2]}.",
    )


def declustering(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    finding = "Every exceedance counts as a cluster of its own."
    if peaks.run_length:
        indices = "{:.2g} and {:.2g}, and {:.2g} for both at once".format(*peaks.extremal_index)
        finding = (
            f"A cluster ends after a run of {_length(evidence.series, peaks.run_length)} with no exceedance, "
            f"and return periods count clusters. The extremal index is {indices}; it is 1 if extremes come "
            "singly."
        )
    yield Diagnostic.note("declustering", finding)


def lead(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    if peaks.lead:
        start, end = (_offset(evidence.series, offset) for offset in peaks.lead)
        first, second = evidence.series.columns
        finding = f"An extreme of {first!r} counts as joint with one of {second!r} from {start} to {end}."
        yield Diagnostic.note("lead", finding)


def season(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    times, starts = evidence.series.times, peaks.clusters[2][:, 0]
    if times is None or len(starts) < _FEWEST_CLUSTERS:
        return
    month_numbers = evidence.series.calendar.month_numbers
    windows = (np.arange(12)[:, None] + np.arange(_SEASON)) % 12
    clusters, observations = (
        np.bincount(month_numbers(when) % 12, minlength=12)[windows].sum(axis=1) / len(when)
        for when in (times[starts], times[:: 1 + len(times) // 2000])
    )
    peak = clusters.argmax()
    if clusters[peak] < max(_SEASONAL_SHARE, _CROWDING * observations[peak]):
        return
    start, end = (calendar.month_name[month + 1] for month in windows[peak, [0, -1]])
    finding = (
        f"{clusters[peak]:.0%} of the joint clusters begin from {start} to {end}. Return periods allow for "
        "that, but the chance in one observation is the year's average, and is higher in that season."
    )
    yield Diagnostic.note("season", finding)


def _length(series: Series, length: float) -> str:
    if series.dated:
        return spell_duration(length)
    return "1 observation" if length == 1 else f"{length:g} observations"


def _offset(series: Series, offset: float) -> str:
    if not offset:
        return "the same time"
    return f"{_length(series, abs(offset))} {'later' if offset > 0 else 'earlier'}"


def _wanders(values: Array, least_lag: float) -> bool:
    if len(values) < _FEWEST_TO_WANDER or values.min() == values.max():
        return False
    longest = int(max(len(values) / 20, min(least_lag, len(values) / 3)))
    low, high = np.quantile(values[:: 1 + len(values) // 5000], [0.02, 0.98])
    values = values.clip(low, high)  # A few spikes would make up most of the variance.
    lags = np.linspace(longest / 10, longest, 10).astype(int)
    variogram = np.array([np.mean(np.square(values[lag:] - values[:-lag])) / 2 for lag in lags])
    return bool(_LEAST_GROWTH * variogram[0] < variogram.max() < _MOST_VARIANCE * values.var())

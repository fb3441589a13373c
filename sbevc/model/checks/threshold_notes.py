"""Notes on what a model of peaks over threshold did with its series."""

import calendar
from collections.abc import Iterator

import numpy as np

from sbevc.data.diagnostic import Diagnostic
from sbevc.data.series import Series
from sbevc.data.time.calendar import spell_duration
from sbevc.model.checks.evidence import Check, Evidence, Peaks, for_peaks

# A season is noted if so many months hold this share of the joint clusters, and so many times their due.
# Lower limits would also note chance crowding.
_SEASON, _SEASONAL_SHARE, _CROWDING, _FEWEST_CLUSTERS = 4, 0.6, 1.5, 20


def thresholds(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    (first, second), trend = evidence.series.columns, evidence.trend
    counts = [
        f"{np.count_nonzero(exceeds):,} observations in {len(clusters):,} clusters"
        for exceeds, clusters in zip(
            (*peaks.exceeds, np.logical_and(*peaks.exceeds)), peaks.clusters, strict=True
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
        finding = f"Each {evidence.series.columns[1]!r} is its most extreme value from {start} to {end}."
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


THRESHOLD_NOTES: list[Check] = [for_peaks(note) for note in (thresholds, declustering, lead, season)]

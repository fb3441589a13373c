"""Checks that need only the series. They come first, as what they find may be why a fit fails."""

from collections.abc import Iterator

import numpy as np

from sbevc.data import missing_codes
from sbevc.data.calendar import DAY, Times, distinct, spell_duration
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.schedule import spacing_of
from sbevc.data.series import Series
from sbevc.model.diagnostics.evidence import Check, Evidence, for_maxima

# Observations this close together cannot be maxima. A longer limit would accuse weekly maxima.
_LONGEST_RAW_STEP = 3 * DAY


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
    spacing = spacing_of(times)
    if spacing.step > _LONGEST_RAW_STEP:
        return
    span = spell_duration(float(np.ptp(times).astype(np.int64)) + spacing.step)
    yield Diagnostic.warning(
        "not-maxima",
        f"These observations are not maxima: they are {spacing} apart, over {span}. A model of maxima "
        "misjudges their joint extremes, and counts a cluster once for each of its observations, so its "
        "return periods may be far out.",
        "Fit peaks over threshold with {peaks}, or maxima with {blocks}.",
        peaks=Spelling("sbevc.fit_tail", "--threshold 0.95"),
        blocks=Spelling("sbevc.series.block_maxima", "--block year"),
    )


def not_maxima(evidence: Evidence) -> Iterator[Diagnostic]:
    series = evidence.series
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


def missing_value_codes(evidence: Evidence) -> Iterator[Diagnostic]:
    return missing_codes.missing_value_codes(evidence.series)


def zero_filled_gaps(evidence: Evidence) -> Iterator[Diagnostic]:
    return missing_codes.zero_filled_gaps(evidence.series)


def sorted_by_size(evidence: Evidence) -> Iterator[Diagnostic]:
    """The order of maxima does not matter, but declustering relies on it."""
    if not evidence.options.for_maxima and is_sorted_by_size(evidence.series):
        yield Diagnostic.warning(
            "sorted-by-size",
            "The observations are in order of size, not of time, so clusters cannot be found and intervals "
            "are wrong.",
            "Give them in order of time, or shuffled if they are independent.",
        )


SERIES_CHECKS: list[Check] = [
    for_maxima(not_maxima),
    for_maxima(blocks_of_other_tail),
    missing_value_codes,
    for_maxima(zero_filled_gaps),
    sorted_by_size,
]

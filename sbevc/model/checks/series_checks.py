"""Checks that need only the series. They come first, as what they find may be why a fit fails."""

from collections.abc import Iterator, Sequence

import numpy as np

from sbevc._arrays import Array
from sbevc.data import missing_codes
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.series import Series
from sbevc.data.time.calendar import DAY, STANDARD, Times, distinct, spell_duration
from sbevc.data.time.schedule import spacing_of
from sbevc.model.checks.evidence import Check, Evidence, for_maxima

# Observations this close together cannot be maxima. A longer limit would accuse weekly maxima.
_LONGEST_RAW_STEP = 3 * DAY
# A series wanders if its variogram, up to a lag of a twentieth of the record or half a year, stays under this
# share of the variance, and is so many times that at a tenth of the lag. A random walk has 0.15 and 10.
_MOST_VARIANCE, _LEAST_GROWTH, _FEWEST_TO_WANDER = 0.6, 3, 200
# Warnings that only describe the effects of wandering.
_EFFECTS_OF_WANDERING = (
    "few-clusters",
    "trend",
    "wild-shape",
    "outliers",
    "capped",
    "few-years",
    "rising-chi",
    "threshold-sensitive",
    "pair-passed-often",
    "joint-misfit",
)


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
        f"These observations are not maxima: they are {spacing} apart, over {span}. A model of maxima "
        "misjudges their joint extremes, and counts a cluster once for each of its observations, so its "
        "return periods may be far out.",
        "Fit peaks over threshold with {peaks}, or maxima with {blocks}.",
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
            "returns. Its extremes are then a few long spells, and return levels and periods mean nothing.",
            "Fit its changes from one observation to the next instead, such as the log returns of a price.",
        )


def without_effects(diagnostics: Sequence[Diagnostic], found: Sequence[Diagnostic]) -> list[Diagnostic]:
    """The `diagnostics`, less those whose cause has been `found` and which would only distract from it."""
    if all(each.code != "wandering" for each in found):
        return list(diagnostics)
    return [each for each in diagnostics if each.code not in _EFFECTS_OF_WANDERING]


def _wanders(values: Array, least_lag: float) -> bool:
    if len(values) < _FEWEST_TO_WANDER or values.min() == values.max():
        return False
    longest = int(max(len(values) / 20, min(least_lag, len(values) / 3)))
    low, high = np.quantile(values[:: 1 + len(values) // 5000], [0.02, 0.98])
    values = values.clip(low, high)  # A few spikes would make up most of the variance.
    lags = np.linspace(longest / 10, longest, 10).astype(int)
    variogram = np.array([np.mean(np.square(values[lag:] - values[:-lag])) / 2 for lag in lags])
    return bool(_LEAST_GROWTH * variogram[0] < variogram.max() < _MOST_VARIANCE * values.var())


SERIES_CHECKS: list[Check] = [
    for_maxima(not_maxima),
    for_maxima(blocks_of_other_tail),
    missing_value_codes,
    for_maxima(zero_filled_gaps),
    sorted_by_size,
    wandering,
]

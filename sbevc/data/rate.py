"""How many observations make a year, which turns a chance in one observation into a return period."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbevc.data.calendar import FOUR_YEARS, YEAR, Times, decimal_years, distinct, spell_time
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.schedule import Schedule, schedule_of, spacing_of
from sbevc.data.series import Series

# The mean observations for each date from which repeats are events. Fewer are more likely slips of the pen.
_SEVERAL_A_DATE = 1.5
# Gaps of up to so many observations may be small values that were left out, and longer ones are outages.
_SHORT_GAP = 30
_LEAST_FILLED = 0.75  # Below this share, short gaps could put return periods out by over a third.
_FULLER = 1.25  # times as many observations, at which those left uncounted matter
_DENSE_EVENTS = 10  # a year, from which a year with none is a gap in the record and not chance
_PER_YEAR = Spelling("per_year", "--per-year")


class Rate(NamedTuple):
    """The observations in a year that has no gaps, and the note that says how they were counted."""

    per_year: float
    note: Diagnostic


def count_per_year(times: Times) -> Rate:
    unique = distinct(times)
    schedule = schedule_of(unique)
    spacing, remarks = schedule.spacing, []
    if spacing.regular:
        rate = float(schedule.expected_counts(FOUR_YEARS).sum()) / 4
        rate = max(1, round(rate)) if spacing.months else rate
    else:
        rate = len(unique) / _years_of_events(unique)
    if not schedule.season.all():
        remarks.append(f"in a season of {schedule.season_days} days")
    if not schedule.weekdays.all():
        remarks.append(f"on {schedule.weekdays.sum()} days of the week")
    if not schedule.parts_of_day.all():
        remarks.append(f"for {24 * schedule.parts_of_day.mean():.0f} hours of the day")
    copies = len(times) / len(unique)
    if copies >= _SEVERAL_A_DATE or (copies > 1 and not spacing.regular):
        rate *= copies
        remarks.append(f"with {copies:.3g} for each date")
    rate = round(rate, 2) or rate
    finding = (
        f"Observations are {', '.join([f'{spacing} apart', *remarks])}, so a year has {rate:,g} of them."
    )
    return Rate(rate, Diagnostic.note("observations-per-year", finding))


def with_maxima_rate(series: Series) -> Series:
    """With the rate of its complete observations, if it has dates and no rate yet."""
    if series.times is None or series.per_year is not None:
        return series
    times = series.times[series.complete & ~np.isnat(series.times)]
    if len(times) < 2:
        return series
    rate, note = count_per_year(distinct(times) if series.pooled else times)
    found = _doubt_short_gaps(times) if rate == 1 else [note, *_doubt_short_gaps(times)]
    return replace(series, per_year=rate).with_diagnostics(*found)


def with_peaks_rate(series: Series) -> Series:
    """The same for peaks over threshold, where holes must not make regular observations look like events."""
    if series.times is None or series.per_year is not None:
        return series
    times, counted = series.times, series.times[series.complete]
    if len(times) < _FULLER * len(counted):
        rate, note = count_per_year(counted)
        return replace(series, per_year=rate).with_diagnostics(note, *_doubt_short_gaps(counted))
    own = [times[~np.isnan(column)] for column in series.values.T]
    rates = [count_per_year(column).per_year for column in own]
    if not _is_regular(counted) and all(map(_is_regular, own)):
        counted = own[int(np.argmin(rates))]
    rate, note = count_per_year(counted)
    found = [note, *_doubt_short_gaps(counted)]
    if not _is_regular(counted) and _is_regular(times):
        full = count_per_year(times).per_year
        finding = (
            f"Only {rate:,g} of a year's {full:,g} rows have both values, and return periods take the others "
            "to hold no extremes. If they are merely unrecorded, the periods are too long and the levels too "
            "mild."
        )
        remedy = "In that case, give {per_year}."
    else:
        full = max(rates)
        finding = (
            f"Column {series.columns[rates.index(full)]!r} has {full:,g} rows a year, but return periods and "
            f"levels count only the {rate:,g} that have both values, while its margin uses them all."
        )
        remedy = (
            "To describe that part of the year, leave out the other rows; if it is like the rest, give "
            "{per_year}."
        )
    if full >= _FULLER * rate:
        found.append(Diagnostic.warning("uncounted-observations", finding, remedy, per_year=full))
    return replace(series, per_year=rate).with_diagnostics(*found)


def describe_gaps(times: Times) -> list[Diagnostic]:
    """A note on the gaps in a regular record, if it has any."""
    times = distinct(times)
    absent = _absent_between(times, schedule_of(times))
    if not absent.any():
        return []
    longest = int(absent.argmax())
    finding = (
        f"The record has gaps ({np.count_nonzero(absent):,}), which were not filled. The longest is between "
        f"{spell_time(times[longest])} and {spell_time(times[longest + 1])}."
    )
    return [Diagnostic.note("gaps", finding)]


def _doubt_short_gaps(times: Times) -> list[Diagnostic]:
    """A list of wet days looks like a daily record with many short gaps, but has fewer days in a year."""
    times = distinct(times)
    schedule = schedule_of(times)
    absent = _absent_between(times, schedule)
    filled = len(times) / (len(times) + absent[absent <= _SHORT_GAP].sum())
    if filled >= _LEAST_FILLED:
        return []
    finding = (
        f"Observations are usually {schedule.spacing} apart, but {1 - filled:.0%} of them are absent, in "
        "short gaps. Return periods take those to be like the rest."
    )
    remedy = "If they were left out for being small, give the true number in a year with {option}."
    return [Diagnostic.warning("short-gaps", finding, remedy, option=_PER_YEAR)]


def _absent_between(times: Times, schedule: Schedule) -> np.ndarray:
    """How many observations the schedule expects between each time and the next. A missing year is no gap."""
    if not schedule.spacing.regular or schedule.spacing.months == 12:
        return np.zeros(0)
    return np.floor(np.diff(schedule.count_due(times)) - 0.5).clip(0)


def _is_regular(times: Times) -> bool:
    return spacing_of(distinct(times)).regular


def _years_of_events(times: Times) -> float:
    """The years over which irregular events were watched for, which go on a little past the last event."""
    if len(times) < 2:
        return 1.0
    gaps, span = np.diff(times).astype(np.int64) / YEAR, float(np.ptp(times).astype(np.int64)) / YEAR
    if span < 1:
        return span + float(gaps.mean())
    phases = np.sort(decimal_years(times) % 1)
    off_season = np.diff(phases, append=phases[0] + 1).max()
    empty = np.floor(gaps).sum() if len(times) >= _DENSE_EVENTS * span else 0
    return span + float(max(off_season, gaps.mean()) - empty)

"""How many observations make a year, which turns a chance in one observation into a return period.

If the step changes, as when a logger that read every three hours is replaced by an hourly one, the denser
years would count more often and would seem to have more extremes. They are thinned to the longer step, by
keeping one reading in each. The maximum over a step would not do, since it tends to be higher than the single
readings of the other years.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.series import Series
from sbevc.data.time.calendar import DAY, Calendar, Times, distinct, spell_duration
from sbevc.data.time.period import Months
from sbevc.data.time.schedule import STEP_TOLERANCE, Schedule, schedule_of, spacing_of

# A stretch of so many steps is steady if this share of them are equal. Scattered gaps never make it so.
_STRETCH, _LEAST_STEADY = 100, 0.8
# A longer step that holds for under this share of the time is not imposed on the rest, and counts as gaps.
_LEAST_SHARE = 0.1
_LEAST_CHANGE = 1.2
_LONGEST_STEP = 10 * DAY  # Months are of unequal length, and monthly values are seldom single readings.
_DRASTIC_CHANGE = 6  # beyond which the thinned record misses so many peaks that the user is warned


class StepChange(NamedTuple):
    """The shortest step and the one to keep, in seconds, and a time that lies on the latter's grid."""

    shortest: int
    step: int
    origin: np.datetime64

    def slots(self, times: Times) -> Times:
        """The nearest time on the grid."""
        step = np.timedelta64(self.step, "s")
        return self.origin + (times - self.origin + step // 2) // step * step

    def describe(self, subject: str) -> Diagnostic:
        shortest, step = spell_duration(self.shortest), spell_duration(self.step)
        finding = (
            f"The step of {subject} changes between {step} and {shortest}. One reading was kept for each "
            f"step of {step}, so that all years count alike, and levels are those of such readings."
        )
        if self.step <= _DRASTIC_CHANGE * self.shortest:
            return Diagnostic.note("step-change", finding)
        remedy = "They miss the peaks in between, so also fit the denser years alone."
        return Diagnostic.warning("step-change", finding, remedy)


def find_step_change(times: Times) -> StepChange | None:
    """Of distinct times in order, or of one member's after another's."""
    stretches = (len(times) - 1) // _STRETCH
    if stretches < 2:
        return None
    gaps = np.diff(times[: stretches * _STRETCH + 1]).astype(np.int64).reshape(stretches, _STRETCH)
    steps = np.partition(gaps, _STRETCH // 2)[:, _STRETCH // 2]
    equal = np.abs(gaps - steps[:, None]) <= STEP_TOLERANCE * steps[:, None]
    steady = np.flatnonzero((equal.mean(axis=1) >= _LEAST_STEADY) & (steps <= _LONGEST_STEP))
    if 2 * len(steady) < stretches:
        return None
    longest_first = steady[np.argsort(-steps[steady], kind="stable")]
    time_covered = np.cumsum(steps[longest_first])
    chosen = longest_first[np.searchsorted(time_covered, _LEAST_SHARE * time_covered[-1])]
    shortest, step = int(steps[longest_first[-1]]), int(steps[chosen])
    if step < _LEAST_CHANGE * shortest:
        return None
    return StepChange(shortest, step, times[chosen * _STRETCH + equal[chosen].argmax()])


def step_change_among(series: Series, known: NDArray[np.bool_]) -> StepChange | None:
    """Among the `known` observations. Members with different steps count as a change."""
    assert series.times is not None
    records = [np.arange(len(series))] if series.members is None else series.members.rows()
    return find_step_change(np.concatenate([distinct(series.times[rows[known[rows]]]) for rows in records]))


def at_one_step(series: Series) -> Series:
    """The series, thinned if the step of any column changes. A diagnostic then says so."""
    if series.times is None or np.isnat(series.times).any():
        return series
    masks = [series.complete] if series.complete.all() else list(~np.isnan(series.values.T))
    found = (step_change_among(series, known) for known in masks)
    change = max(filter(None, found), key=lambda change: change.step, default=None)
    if change is None:
        return series
    kept = one_reading_a_step(series, change)
    thinned = replace(series.take(kept), times=change.slots(series.times[kept]))
    return thinned.with_diagnostics(change.describe("the record"))


def one_reading_a_step(series: Series, change: StepChange) -> NDArray[np.intp]:
    """The positions of the observations to keep: in each step, the nearest of those with the most values."""
    assert series.times is not None
    slots = change.slots(series.times)
    members = np.zeros(len(series), dtype=np.intp) if series.members is None else series.members.codes
    lacking = np.isnan(series.values).sum(axis=1)
    order = np.lexsort((np.abs(series.times - slots), lacking, slots, members))
    starts = (np.diff(slots[order]).astype(np.int64) != 0) | (np.diff(members[order]) != 0)
    kept = np.sort(order[np.append(True, starts)])
    return kept[(series.times.min() <= slots[kept]) & (slots[kept] <= series.times.max())]


# The mean observations for each date from which repeats are events. Fewer are more likely slips of the pen.
_SEVERAL_A_DATE = 1.5
# Gaps of up to so many observations may be small values that were left out, and longer ones are outages.
_SHORT_GAP = 30
_LEAST_FILLED = 0.75  # Below this share, short gaps could put return periods out by over a third.
_FULLER = 1.25  # times as many observations, at which those left uncounted matter
_DENSE_EVENTS = 10  # a year, from which a year with none is a gap in the record and not chance
_PER_YEAR = Spelling("per_year", "--per-year")
# The reader's warnings about times that repeat.
REPEAT_CODES = ("repeated-times", "pooled-stations")


class Rate(NamedTuple):
    """The observations in a year that has no gaps, and the note that says how they were counted."""

    per_year: float
    note: Diagnostic
    copies: float  # the mean observations for each time


def count_per_year(times: Times, calendar: Calendar, share: float = 1.0, months: Months = ()) -> Rate:
    """In an ensemble the times are one member's, and the mean member has this `share` of its events."""
    unique = distinct(times)
    schedule = schedule_of(unique, calendar, months)
    spacing, remarks = schedule.spacing, []
    if spacing.regular:
        rate = float(schedule.expected_counts(calendar.days_from_2001(4)).sum()) / 4
        rate = max(1, round(rate)) if spacing.months else rate
    else:
        rate = share * len(unique) / _years_of_events(unique, schedule)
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
    return Rate(rate, Diagnostic.note("observations-per-year", finding), copies)


def with_maxima_rate(series: Series) -> Series:
    """With the rate of its complete observations, if it has dates and no rate yet."""
    if series.times is None or series.per_year is not None:
        return series
    one, calendar = series.fullest_member(), series.calendar
    assert one.times is not None
    times = one.times[one.complete & ~np.isnat(one.times)]
    if len(times) < 2:
        return series
    counted = count_per_year(
        distinct(times) if series.pooled else times, calendar, _mean_share(series), series.months
    )
    found = [*_doubt_short_gaps(times, calendar, series.months), *_doubt_repeats(series, counted)]
    if counted.per_year != 1:
        found.insert(0, counted.note)
    return replace(series, per_year=counted.per_year).with_diagnostics(*found)


def with_peaks_rate(series: Series) -> Series:
    """The same for peaks over threshold, where holes must not make regular observations look like events."""
    if series.times is None or series.per_year is not None:
        return series
    one, calendar, months = series.fullest_member(), series.calendar, series.months
    assert one.times is not None
    times, counted = one.times, one.times[one.complete]
    own = [times[~np.isnan(column)] for column in one.values.T]
    has_holes, rates = len(times) >= _FULLER * len(counted), []
    if has_holes:
        rates = [count_per_year(column, calendar, months=months).per_year for column in own]
        if not _is_regular(counted, calendar) and all(_is_regular(column, calendar) for column in own):
            counted = own[int(np.argmin(rates))]
    count = count_per_year(counted, calendar, _mean_share(series), months)
    rate, found = count.per_year, [count.note, *_doubt_short_gaps(counted, calendar, months)]
    found += _doubt_repeats(series, count)
    if not has_holes:
        return replace(series, per_year=rate).with_diagnostics(*found)
    if not _is_regular(counted, calendar) and _is_regular(times, calendar):
        full = count_per_year(times, calendar, months=months).per_year
        finding = (
            f"Only {rate:,g} of a year's {full:,g} observations have both values, and return periods take "
            "the others to hold no extremes. If they are merely unrecorded, the periods are too long and the "
            "levels too mild."
        )
        remedy = "In that case, give {per_year}."
    else:
        full = max(rates)
        finding = (
            f"Column {series.columns[rates.index(full)]!r} has {full:,g} observations a year, but return "
            f"periods and levels count only the {rate:,g} that have both values, while its margin uses them "
            "all."
        )
        remedy = (
            "To describe that part of the year, leave out the other observations; if it is like the rest, "
            "give {per_year}."
        )
    if full >= _FULLER * rate:
        found.append(Diagnostic.warning("uncounted-observations", finding, remedy, per_year=full))
    return replace(series, per_year=rate).with_diagnostics(*found)


def describe_gaps(series: Series) -> list[Diagnostic]:
    """A note on the gaps in a regular record, if it has any. A longer step in some years is no gap."""
    if series.times is None:
        return []
    times, spell = distinct(series.times), series.calendar.spell
    if change := find_step_change(times):
        times = distinct(change.slots(times))
    absent = _absent_between(times, schedule_of(times, series.calendar, series.months))
    if not absent.any():
        return []
    longest = int(absent.argmax())
    finding = (
        f"The record has gaps ({np.count_nonzero(absent):,}), which were not filled. The longest is between "
        f"{spell(times[longest])} and {spell(times[longest + 1])}."
    )
    return [Diagnostic.note("gaps", finding)]


def _mean_share(series: Series) -> float:
    """The complete observations of the mean member, over those of the fullest."""
    if series.members is None:
        return 1.0
    counts = np.bincount(series.members.codes, series.complete)
    return float(counts[counts > 0].mean() / counts.max())


def _doubt_repeats(series: Series, rate: Rate) -> list[Diagnostic]:
    if rate.copies < _SEVERAL_A_DATE or any(each.code in REPEAT_CODES for each in series.diagnostics):
        return []
    finding = (
        f"Times repeat, with {rate.copies:.3g} observations for each, so a year was taken to have "
        f"{rate.per_year:,g}. That is right only if they are separate events at one place."
    )
    remedy = "If they are members of an ensemble, {member}. If they are events, give {per_year}."
    member = Spelling("add a column named 'member'", "name their column with --member")
    return [Diagnostic.warning("repeated-times", finding, remedy, member=member, per_year=rate.per_year)]


def _doubt_short_gaps(times: Times, calendar: Calendar, months: Months) -> list[Diagnostic]:
    """A list of wet days looks like a daily record with many short gaps, but has fewer days in a year."""
    times = distinct(times)
    schedule = schedule_of(times, calendar, months)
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


def _is_regular(times: Times, calendar: Calendar) -> bool:
    return spacing_of(distinct(times), calendar).regular


def _years_of_events(times: Times, schedule: Schedule) -> float:
    """The years over which irregular events were watched for, which go on a little past the last event."""
    if len(times) < 2:
        return 1.0
    calendar = schedule.calendar
    gaps = np.diff(times).astype(np.int64) / calendar.year
    span = float(np.ptp(times).astype(np.int64)) / calendar.year
    if span < 1:
        seasons = schedule.time_in_season(times[[0, -1]]).item() / (calendar.year * schedule.season.mean())
        return seasons * len(times) / (len(times) - 1)
    phases = np.sort(calendar.decimal_years(times) % 1)
    off_season = np.diff(phases, append=phases[0] + 1).max()
    empty = np.floor(gaps).sum() if len(times) >= _DENSE_EVENTS * span else 0
    return span + float(max(off_season, gaps.mean()) - empty)

"""When a record is kept: its usual step, and the season, weekdays and hours that it covers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.data.time.calendar import DAY, HOUR, Calendar, Times, distinct, spell_duration
from sbevc.data.time.period import Months

STEP_TOLERANCE = 0.02  # Steps that differ by this share are equal, as clocks drift and readings are late.
# Times are regular if this share of their steps is the usual one. Less would count some lists of events as
# regular records with gaps, and more would count some records with many gaps as events.
_LEAST_REGULAR = 0.5
# Maxima dated by their event are unevenly spaced, but fall one in each block. These are the least median
# steps for monthly and annual ones, and the shares of them that must have a year, or a step, to themselves.
_LEAST_MONTHLY_STEP, _LEAST_ANNUAL_STEP = 20 * DAY, 200 * DAY
_LEAST_IN_OWN_YEAR, _LEAST_IN_STEP, _MOST_IN_ONE_MONTH = 0.9, 0.6, 0.02
# An hour, weekday or day of the year is outside the schedule if it has under this share of the observations
# of the fullest. A higher share would take outages for design, and so shorten the year.
_UNUSED_SLOT, _UNUSED_DAY = 0.1, 0.3
_SHORTEST_OFF_SEASON = 21  # days; anything shorter is a holiday or a gap
_FEWEST_FOR_WEEKDAYS, _FEWEST_FOR_HOURS = 20, 7  # days of record, before a pattern in those is believed
_BLOCK_NAMES = {1: "a month", 12: "a year"}


@dataclass(frozen=True)
class Spacing:
    """The usual `step` in seconds. `months` is positive if each step is that many calendar months."""

    step: float
    regular: bool
    months: int = 0

    def __str__(self) -> str:
        if self.months:
            return _BLOCK_NAMES.get(self.months, f"{self.months} months")
        return spell_duration(self.step) if self.regular else f"about {spell_duration(self.step)}"


@dataclass(frozen=True)
class Schedule:
    """When a record is kept: in which `season` of the year, on which `weekdays`, in which `parts_of_day`."""

    spacing: Spacing
    season: NDArray[np.bool_]
    weekdays: NDArray[np.bool_]
    parts_of_day: NDArray[np.bool_]
    calendar: Calendar

    def expected_counts(self, days: Times) -> Array:
        """The observations that each of these days would have in a record with no gaps."""
        kept = self.season[self.calendar.day_of_year(days)] & self.weekdays[days.astype(np.int64) % 7]
        return np.where(kept, self.parts_of_day.mean() * DAY / self.spacing.step, 0.0)

    def count_due(self, times: Times) -> Array:
        """The observations that a record with no gaps would have had by each of these ordered times."""
        days = times.astype("datetime64[D]")
        daily, place = (
            self.expected_counts(np.arange(days[0], days[-1] + 1)),
            (days - days[0]).astype(np.int64),
        )
        passed = np.r_[0, self.parts_of_day.cumsum()] / self.parts_of_day.sum()
        share = np.interp((times - days).astype(np.int64), np.linspace(0, DAY, len(passed)), passed)
        return daily.cumsum()[place] - daily[place] * (1 - share)

    def time_in_season(self, edges: Times) -> Array:
        """The seconds of the season that pass between each of these ordered times and the next."""
        days = np.arange(edges[0].astype("datetime64[D]"), edges[-1].astype("datetime64[D]") + 2)
        passed = np.r_[0, DAY * self.season[self.calendar.day_of_year(days[:-1])].cumsum()]
        wanted, midnights = (each.astype("datetime64[s]").astype(np.int64) for each in (edges, days))
        return np.diff(np.interp(wanted, midnights, passed))

    @property
    def season_days(self) -> int:
        return int(self.season[self.calendar.day_of_year(self.calendar.days_from_2001(1))].sum())


def spacing_of(times: Times, calendar: Calendar) -> Spacing:
    """Of distinct times in order. Maxima dated by their event count as annual or monthly all the same."""
    if len(times) < 2:
        return Spacing(calendar.year, regular=False)
    gaps = np.diff(times).astype(np.int64)
    median = float(np.median(gaps))
    if median >= _LEAST_MONTHLY_STEP:
        months = calendar.month_numbers(times)
        years = max(len(np.unique((months - start) // 12)) for start in range(12))
        if median >= _LEAST_ANNUAL_STEP and years >= _LEAST_IN_OWN_YEAR * len(times):
            return Spacing(calendar.year, regular=True, months=12)
        counts = np.bincount(np.diff(months))
        step = int(counts.argmax())
        one_each = counts[0] <= _MOST_IN_ONE_MONTH * len(gaps)
        if step in (1, 2, 3, 4, 6) and one_each and counts[step] >= _LEAST_IN_STEP * len(gaps):
            return Spacing(step * calendar.year / 12, regular=True, months=step)
    lengths, counts = np.unique(gaps, return_counts=True)
    usual = float(lengths[counts.argmax()])
    if np.mean(np.abs(gaps - usual) <= STEP_TOLERANCE * usual) >= _LEAST_REGULAR:
        return Spacing(usual, regular=True)
    return Spacing(median, regular=False)


def schedule_of(times: Times, calendar: Calendar, months: Months = ()) -> Schedule:
    """Of distinct times in order. What is absent every year, week or day is by design, and is no gap.

    So are all but the chosen `months`, which a short or a sparse record could not show by itself.
    """
    spacing = spacing_of(times, calendar)
    season, weekdays, parts_of_day = (np.ones(length, dtype=bool) for length in (12 * 31, 7, 1))
    if spacing.regular and spacing.months < 12:
        days = distinct(times.astype("datetime64[D]"))
        season = _season(days, spacing, calendar)
        if spacing.step <= DAY and len(days) >= _FEWEST_FOR_WEEKDAYS:
            weekdays = _in_use(days.astype(np.int64) % 7, 7)
        slot = max(int(spacing.step), HOUR)
        if slot < DAY and DAY % slot == 0 and len(days) >= _FEWEST_FOR_HOURS:
            parts_of_day = _in_use(times.astype(np.int64) % DAY // slot, DAY // slot)
    if months and spacing.months <= 1:  # A longer step reaches beyond the month that dates it.
        season &= np.isin(np.arange(1, 13), months).repeat(31)
    return Schedule(spacing, season, weekdays, parts_of_day, calendar)


def _in_use(positions: NDArray[np.int64], length: int) -> NDArray[np.bool_]:
    counts = np.bincount(positions, minlength=length)
    return counts >= _UNUSED_SLOT * counts.max()


def _season(days: Times, spacing: Spacing, calendar: Calendar) -> NDArray[np.bool_]:
    """All of the year but long stretches that few years cover. One year cannot tell a season from a gap."""
    if spacing.months:
        months = (calendar.month_numbers(days)[:, None] + np.arange(spacing.months)) % 12
        counts = np.bincount(months.ravel(), minlength=12).repeat(31)
    else:
        covered = np.unique(days[:, None] + np.arange(np.ceil(spacing.step / DAY), dtype=np.int64))
        counts = np.bincount(calendar.day_of_year(covered), minlength=12 * 31)
    rare = (counts < _UNUSED_DAY * counts.max()) & (counts.max() > 1)
    windows = (np.arange(len(rare))[:, None] + np.arange(_SHORTEST_OFF_SEASON)) % len(rare)
    season = np.ones(len(rare), dtype=bool)
    season[windows[rare[windows].all(axis=1)]] = False
    return season

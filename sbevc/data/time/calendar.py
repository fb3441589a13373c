"""Calendars, real and modelled. No other module needs to know how long a month or a year is.

A time is the seconds since 1 January 1970 of its own calendar, held as a datetime64[s]. Differences between
times are therefore right in every calendar, but only the `Calendar` can say which date a time is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array

Times: TypeAlias = NDArray[np.datetime64]
Counts: TypeAlias = NDArray[np.int64]

HOUR, DAY = 3600, 86_400
YEAR = 365.25 * DAY
_COMMON, _LEAP = ((31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31) for february in (28, 29))
_FEWEST_SIGNS = 2  # of a model's calendar among some dates. One may be a slip of the pen, or a lost day.


@dataclass(frozen=True)
class Calendar:
    """A calendar of the CF conventions.

    `month_days` are the lengths of its months from January 1970 until they repeat. The standard calendar,
    which is the Gregorian in all years, has none, since NumPy knows it.
    """

    name: str
    month_days: tuple[int, ...] = ()

    @property
    def year(self) -> float:
        """The mean length of a year, in seconds."""
        return 12 * DAY * sum(self.month_days) / len(self.month_days) if self.month_days else YEAR

    def days_from_2001(self, years: int) -> Times:
        """The days of so many years. Four hold a cycle of leap years, over which an average is exact."""
        start, end = self.month_starts(12 * (np.array([2001, 2001 + years]) - 1970))
        return np.arange(start, end, dtype="datetime64[D]")

    def month_numbers(self, times: Times) -> Counts:
        """Months since January 1970."""
        if not self.month_days:
            return times.astype("datetime64[M]").astype(np.int64)
        cycles, days = np.divmod(times.astype("datetime64[D]").astype(np.int64), self._starts[-1])
        return cycles * len(self.month_days) + np.searchsorted(self._starts, days, "right") - 1

    def month_starts(self, months: Counts) -> Times:
        """The first day of each month, counted as by `month_numbers`."""
        if not self.month_days:
            return months.astype("datetime64[M]").astype("datetime64[D]")
        cycles, within = np.divmod(months, len(self.month_days))
        return (cycles * self._starts[-1] + self._starts[within]).astype("datetime64[D]")

    def parts(self, times: Times) -> tuple[Counts, Counts, Counts]:
        """The year, month and day of times that are all known."""
        months = self.month_numbers(times)
        days = (times.astype("datetime64[D]") - self.month_starts(months)).astype(np.int64)
        return 1970 + months // 12, months % 12 + 1, days + 1

    def day_of_year(self, days: Times) -> Counts:
        """Counted from 0 as if every month had 31 days, so that leap years line up with the rest."""
        _, month, day = self.parts(days)
        return (month - 1) * 31 + day - 1

    def dates(self, year: NDArray[np.number], month: NDArray[np.number], day: NDArray[np.number]) -> Times:
        """Midnight on each date, and NaT where this calendar has no such date."""
        known = (np.abs(year) < 1e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        months = np.where(known, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
        days = self.month_starts(months) + np.where(known, day - 1, 0).astype(np.int64)
        known &= self.month_numbers(days) == months
        return np.where(known, days, np.datetime64("NaT")).astype("datetime64[s]")

    def convert(self, times: Times, other: "Calendar") -> Times:
        """The same dates and times of day in another calendar, and NaT for those that it lacks."""
        if other == self:
            return times
        converted, known = times.copy(), times[~np.isnat(times)]
        converted[~np.isnat(times)] = other.dates(*self.parts(known)) + (
            known - known.astype("datetime64[D]")
        )
        return converted

    def decimal_years(self, times: Times) -> Array:
        """Years with a fraction: noon on 2 July 2001 is 2001.5."""
        years = self.month_numbers(np.where(np.isnat(times), np.datetime64(0, "s"), times)) // 12
        first = years.min(initial=0)  # Looking the starts up is several times as fast as converting each.
        starts = self.month_starts(12 * np.arange(first, years.max(initial=0) + 2)).astype("datetime64[s]")
        start, end = starts[years - first], starts[years - first + 1]
        return 1970 + years + (times - start) / (end - start)

    def spell(self, time: np.datetime64) -> str:
        """The date, with the hour and minute unless it is midnight."""
        year, month, day = (int(part[0]) for part in self.parts(np.array([time])))
        clock = str(time.astype("datetime64[m]"))[-5:]
        return f"{year:04}-{month:02}-{day:02} {clock}".removesuffix(" 00:00")

    @cached_property
    def _starts(self) -> Counts:
        return np.cumsum([0, *self.month_days])


STANDARD = Calendar("standard")
NO_LEAP = Calendar("noleap", _COMMON)
DAYS_360 = Calendar("360_day", (30,) * 12)
JULIAN = Calendar("julian", (*_COMMON, *_COMMON, *_LEAP, *_COMMON))
_ALL_LEAP = Calendar("all_leap", _LEAP)
# By their names in the CF conventions. Model files store `Calendar.name`.
CALENDARS = {
    **dict.fromkeys(["standard", "gregorian", "proleptic_gregorian", "utc", "tai"], STANDARD),
    **dict.fromkeys(["noleap", "365_day"], NO_LEAP),
    **dict.fromkeys(["all_leap", "366_day"], _ALL_LEAP),
    "360_day": DAYS_360,
    "julian": JULIAN,
}


def distinct(times: Times) -> Times:
    """The times that are known, in order and once each."""
    ordered = np.sort(times[~np.isnat(times)], kind="stable")
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]][: len(ordered)]]


def written_dates(year: Array, month: Array, day: Array) -> tuple[Times, Calendar]:
    """Dates as people write them, with 0 for an unknown month or day, and NaT where there is no such date.

    They are in the 360-day calendar if several need it, as 30 February does, and none is a 31st.
    """
    year = np.where((year >= 1) & (year <= 9999), year, np.nan)
    month, day = np.where(month == 0, 1, month), np.where(day == 0, 1, day)
    dates = STANDARD.dates(year, month, day)
    if np.isnat(dates).any() and np.any((month == 2) & (day == 30)) and not np.any(day == 31):
        modelled = DAYS_360.dates(year, month, day)
        if len(distinct(modelled[np.isnat(dates)])) >= _FEWEST_SIGNS:
            return modelled, DAYS_360
    return dates, STANDARD


def evident_calendar(times: Times) -> Calendar:
    """The calendar of a record whose dates all exist in the standard one.

    It is a model's if the days that this lacks, such as 29 February, are most of the single days left out.
    """
    days = distinct(times.astype("datetime64[D]"))
    skipped = days[:-1][np.diff(days).astype(np.int64) == 2] + 1
    if len(skipped) < _FEWEST_SIGNS:
        return STANDARD
    for calendar in (DAYS_360, NO_LEAP):
        explained = np.count_nonzero(np.isnat(calendar.dates(*STANDARD.parts(skipped))))
        if explained < max(_FEWEST_SIGNS, len(skipped) / 2):
            continue
        converted = calendar.dates(*STANDARD.parts(days))
        # Thirty days for February would leave gaps in a record that runs from the 28th into March.
        steps = np.diff(converted) <= np.diff(days)
        if not np.isnat(converted).any() and steps[np.diff(days).astype(np.int64) <= 2].all():
            return calendar
    return STANDARD


def add_seconds(times: Times, seconds: Array) -> Times:
    """To the nearest second, and NaT where the seconds are NaN."""
    moved = times + np.nan_to_num(seconds).round().astype("timedelta64[s]")
    return np.where(np.isnan(seconds), np.datetime64("NaT"), moved)


def from_decimal_years(years: Array) -> Times:
    """In the standard calendar."""
    ones = np.ones(len(years))
    start, end = (STANDARD.dates(np.floor(years) + later, ones, ones) for later in (0, 1))
    return add_seconds(start, years % 1 * ((end - start) / np.timedelta64(1, "s")))


def spell_duration(seconds: float) -> str:
    units = {"year": YEAR, "day": DAY, "hour": HOUR, "minute": 60, "second": 1}
    name = next((name for name, length in units.items() if seconds >= length), "second")
    count = f"{seconds / units[name]:.3g}"
    return f"1 {name}" if count == "1" else f"{count} {name}s"

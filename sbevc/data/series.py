"""`Series`: a user's observations, with all that is known about them, from the reader to the model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.ensembles import Members
from sbevc.data.time.calendar import DAY, STANDARD, Calendar, Times, distinct, evident_calendar
from sbevc.data.time.period import Months, chosen_months, chosen_years, spell_months, stretches
from sbevc.data.time.schedule import spacing_of

# Shares of the times, and of the steps between them. Looser ones would take several events a year, listed in
# order, for several stations; stricter ones would miss stations whose records differ in length.
_MOST_DISTINCT_IF_STACKED, _LEAST_ORDERED_IF_STACKED = 0.8, 0.9


class Covariate(NamedTuple):
    """A variable that a trend may follow: its name, and a number or NaN for each observation."""

    name: str
    values: Array

    def take(self, chosen: NDArray[Any]) -> "Covariate":
        return Covariate(self.name, self.values[chosen])


@dataclass(frozen=True, eq=False)
class Series:
    """Observations of one or more variables. Only the values and the names of the columns are required.

    Attributes
    ----------
    values : ndarray of shape (n, k)
        A row for each observation, with NaN where a value is missing.
    columns : tuple of str
        The names of the k variables.
    times : ndarray of datetime64[s], optional
        When each observation was made. Only the `calendar` can say which dates these are.
    covariate : Covariate, optional
        What the locations change with, if a trend is fitted.
    per_year : float, optional
        The observations in a year, once it has been given or counted.
    row_numbers : ndarray of int, optional
        Each observation's row in the user's file, by which messages name it.
    units : tuple of str
        Those of each column as the file states them, or none at all.
    diagnostics : tuple of Diagnostic
        What was found in reading. Whoever read the series has already issued its warnings.
    numbered_times : Covariate, optional
        Times that the user gave as plain numbers, such as years.
    utc_offset : float, optional
        If the file's times had a zone, `times` are in UTC, and standard time is so many seconds later.
    pooled : bool
        Whether the records of several stations are stacked, so that a time repeats without being an event.
    block_tails : tuple
        If the observations are extremes of blocks, the tail that each column took; None where not known.
    step : float
        The usual time between observations on the `clock`, which `in_time_order` sets.
    positions : ndarray of int, optional
        After `take`, where each observation stood in the whole series, counted from 1.
    calendar : Calendar
        The standard one, or that of a climate model.
    members : Members, optional
        In an ensemble, the member that each observation belongs to. Each member has its own `times`.
    places : ndarray of shape (k, 2), optional
        The longitude and latitude of each column, if the columns are stations and their file says.
    months : tuple of int
        Those that `during` kept, in the order of their season. Empty for the whole year.
    """

    values: Array
    columns: tuple[str, ...]
    times: Times | None = None
    covariate: Covariate | None = None
    per_year: float | None = None
    row_numbers: NDArray[np.int64] | None = None
    units: tuple[str, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    numbered_times: Covariate | None = None
    utc_offset: float | None = None
    pooled: bool = False
    block_tails: tuple[str | None, ...] = ()
    step: float = 1.0
    positions: NDArray[np.intp] | None = None
    calendar: Calendar = STANDARD
    members: Members | None = None
    places: Array | None = None
    months: Months = ()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dated(self) -> bool:
        return self.times is not None

    @cached_property
    def complete(self) -> NDArray[np.bool_]:
        """Which observations have a value in every column."""
        complete = np.ones(len(self), dtype=bool)
        for column in self.values.T:  # several times as fast as `any` along so short an axis
            complete &= ~np.isnan(column)
        return complete

    @cached_property
    def complete_values(self) -> Array:
        return self.values.compress(self.complete, axis=0)

    @property
    def has_time_axis(self) -> bool:
        """Whether anything but their order says when the observations were made."""
        return self.dated or self.numbered_times is not None

    @cached_property
    def time_axis(self) -> Covariate:
        """Time as a trend follows it: in years where they are known, and otherwise counted in rows."""
        if self.numbered_times is not None:
            return self.numbered_times
        if self.times is not None:
            return Covariate("year", self.calendar.decimal_years(self.times))
        return Covariate("row", self._positions.astype(float))

    @cached_property
    def chronological(self) -> NDArray[np.intp]:
        """The order in time of the observations whose time is known."""
        when = self.time_axis.values
        return np.argsort(when, kind="stable")[: np.count_nonzero(~np.isnan(when))]

    @property
    def local_times(self) -> Times | None:
        """In the record's own standard time, by which its days, months and years are cut."""
        if self.times is None or not self.utc_offset:
            return self.times
        return self.times + np.timedelta64(int(self.utc_offset), "s")

    @cached_property
    def clock(self) -> Array:
        """The time that declustering measures: seconds since 1970, or without dates the positions.

        Members follow one another, whole years apart so that seasons keep their place, with a pause longer
        than a member between them so that no cluster spans two. Likewise each break between the chosen
        `months` lasts a year longer than it did.
        """
        own = (self._positions if self.times is None else self.times.astype(np.int64)).astype(float)
        if self.months and self.times is not None:
            own += self._breaks_before(self.times) * self.calendar.year
        if self.members is None:
            return own
        year = self.calendar.year if self.dated else 1
        return own + self.members.codes * 2 * (np.ptp(own) // year + 2) * year

    def _breaks_before(self, times: Times) -> NDArray[np.int64]:
        """Each is counted in the middle of its first month, so that a time zone makes no difference."""
        numbers = self.calendar.month_numbers(times - np.timedelta64(14, "D"))
        return np.sum([(numbers - last) // 12 for _, last in stretches(self.months)], axis=0)

    @property
    def _positions(self) -> NDArray[np.intp]:
        if self.positions is not None:
            return self.positions
        return np.arange(1, len(self) + 1) if self.members is None else self.members.counted()

    @cached_property
    def observation_length(self) -> float:
        """The step, shared among the observations that have one time."""
        return self.step * (np.count_nonzero(np.diff(self.clock)) + 1) / len(self)

    def take(self, chosen: NDArray[Any]) -> Self:
        """Some of the observations, by a mask or by their positions. Each keeps its time."""
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return replace(
            self,
            values=self.values.take(chosen, axis=0),
            times=None if self.times is None else self.times[chosen],
            covariate=None if self.covariate is None else self.covariate.take(chosen),
            row_numbers=None if self.row_numbers is None else self.row_numbers[chosen],
            positions=self._positions[chosen],
            numbered_times=None if self.numbered_times is None else self.numbered_times.take(chosen),
            members=None if self.members is None else self.members.take(chosen),
        )

    def during(self, months: Any = None, years: Any = None) -> Self:
        """Only the observations in these months and calendar years, by local time. Notes say which.

        Both are as for `sbevc.series.read`, and None keeps them all. The result knows its `months`, so that
        blocks, the rate and clusters respect them.
        """
        season, span = chosen_months(months), chosen_years(years)
        if not season and span is None:
            return self
        times = self.local_times
        if times is None or np.isnat(times).any():
            raise InputError("months and years can be chosen only if every observation has a date; add dates")
        if season and not self.months and spacing_of(distinct(times), self.calendar).months == 12:
            raise InputError(
                "there is one observation a year, which cannot give the extremes of some months; choose the "
                "months from the daily or monthly record"
            )
        year, month, _ = self.calendar.parts(times)
        kept, asked = np.ones(len(self), dtype=bool), []
        if season:
            kept &= np.isin(month, season)
            asked.append(spell_months(season))
        if span:
            kept &= (span[0] <= year) & (year <= span[1])
            asked.append(f"the years {span[0]} to {span[1]}")
        if not kept.any():
            raise InputError(
                f"no observation lies in {' of '.join(asked)}; the record runs from "
                f"{self.calendar.spell(times.min())} to {self.calendar.spell(times.max())}"
            )
        series = self.take(kept)
        if season:
            shared = [each for each in season if each in (self.months or season)]
            series = replace(series, months=chosen_months(shared))
            series = series.with_diagnostics(series._describe_months())
        if span:
            first, last = (self.calendar.spell(end(times[kept])) for end in (np.min, np.max))
            finding = f"Kept {asked[-1]}, in which the record runs from {first} to {last}."
            series = series.with_diagnostics(Diagnostic.note("years", finding))
        return series

    def with_months_if_true(self, months: Months) -> Self:
        """Knowing the `months` that were once chosen, unless observations in others have since been added."""
        if self.times is None or not months:
            return self
        known, day = self.times[~np.isnat(self.times)], np.timedelta64(1, "D")
        # The months may have been cut in another time zone.
        near = [np.isin(self.calendar.parts(known + shift)[1], months) for shift in (-day, day)]
        return replace(self, months=tuple(months)) if np.logical_or(*near).all() else self

    def fullest_member(self) -> Self:
        """The member with the most complete observations, which shows when any member is observed."""
        if self.members is None:
            return self
        fullest = np.bincount(self.members.codes, self.complete).argmax()
        return replace(self.take(self.members.codes == fullest), members=None)

    def bare(self) -> "Series":
        """Only what a model of peaks over threshold keeps. Without dates, row numbers name its events."""
        return Series(
            self.values,
            self.columns,
            self.times,
            row_numbers=None if self.dated else self.row_numbers,
            step=self.step,
            calendar=self.calendar,
            members=self.members,
            months=self.months,
        )

    def in_calendar(self, calendar: Calendar) -> Self:
        """With the same dates in another calendar, if that has them all. Otherwise as it is."""
        if self.times is None or calendar == self.calendar:
            return self
        times = self.calendar.convert(self.times, calendar)
        if np.any(np.isnat(times) & ~np.isnat(self.times)):
            return self
        return replace(self, times=times, calendar=calendar)

    def in_evident_calendar(self) -> Self:
        """In a model's calendar if the dates show one, as when they pass over every 29 February."""
        if self.times is None or self.calendar != STANDARD:
            return self
        return self.in_calendar(evident_calendar(self.times))

    def describe_time(self) -> list[Diagnostic]:
        """Notes on a model's calendar, on members and on the chosen months, if there are any."""
        notes = [self._describe_months()] if self.months else []
        if self.calendar != STANDARD:
            days = self.calendar.year / DAY
            finding = f"Dates are in the calendar {self.calendar.name!r}, whose year has {days:g} days."
            notes.append(Diagnostic.note("calendar", finding))
        if self.members is not None and not self.pooled:
            count = np.count_nonzero(np.bincount(self.members.codes, ~np.isnan(self.values).all(axis=1)))
            finding = f"The {count:,} members of the ensemble count as further years of one climate."
            notes.append(Diagnostic.note("members", finding))
        return notes

    def _describe_months(self) -> Diagnostic:
        finding = (
            f"Kept {spell_months(self.months)} of each year. Return periods are in years, and count only "
            "the events in those months."
        )
        return Diagnostic.note("months", finding)

    def complete_first(self) -> Self:
        """The complete observations as given, and then those with some values, which only margins use."""
        if self.complete.all():
            return self
        partial = np.flatnonzero(~self.complete & ~np.isnan(self.values).all(axis=1))
        # Sorted by value, so that the order in which they were given changes nothing.
        order = np.concatenate([np.flatnonzero(self.complete), partial[np.lexsort(self.values[partial].T)]])
        return self.take(order)

    def in_time_order(self) -> Self:
        """Ready for declustering. Observations without dates follow each other at steps of 1."""
        if self.times is not None and (blank := np.isnat(self.times)).any():
            raise InputError(f"row {blank.argmax() + 1} has no date; give it one, or remove the row")
        series = self
        if np.any(np.diff(self.clock) < 0):
            series = self.take(np.argsort(self.clock, kind="stable"))
        times = self.fullest_member().times
        if times is None:
            return series
        return replace(series, step=spacing_of(distinct(times), self.calendar).step)

    def with_diagnostics(self, *diagnostics: Diagnostic) -> Self:
        return replace(self, diagnostics=(*self.diagnostics, *diagnostics))


def looks_stacked(times: Times) -> bool:
    """Whether times run through and then start again, as when one station's record follows another's."""
    if not mostly_repeats(times):
        return False
    steps = np.diff(times.astype(np.int64))
    return bool(max((steps > 0).mean(), (steps < 0).mean()) >= _LEAST_ORDERED_IF_STACKED)


def mostly_repeats(times: Times) -> bool:
    return len(distinct(times)) < _MOST_DISTINCT_IF_STACKED * len(times)

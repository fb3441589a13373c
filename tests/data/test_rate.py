"""Rows in a year, on calendars whose answer is known."""

import numpy as np
import pandas as pd
import pytest

from sbevc.data import rate
from sbevc.data.series import Series
from sbevc.data.time.calendar import STANDARD
from sbevc.model.checks.series_checks import doubt_maxima

RNG = np.random.default_rng(0)


def times_of(index):
    return index.tz_localize(None).to_numpy("datetime64[s]") if isinstance(index, pd.DatetimeIndex) else None


def every(step, years=12):
    return pd.date_range("2001-01-01", f"{2000 + years}-12-31 23:00", freq=step)


def within(starts, days):
    return starts + pd.to_timedelta(RNG.integers(0, days, len(starts)), "D")


def some(times, share):
    return times[RNG.random(len(times)) < share]


DAYS, HOURS, WEEKS, MONTHS = every("D"), every("h", 3), every("W"), every("MS")
CALENDARS = {
    "five days of hours": (HOURS[:120], 8766),
    "hours with scattered gaps": (some(HOURS, 0.8), 8766),
    "office hours": (HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17) & (HOURS.day_of_week < 5)], 8 * 261),
    "days with years missing": (DAYS[(DAYS.year < 2004) | (DAYS.year > 2008)], 365.25),
    "one summer": (DAYS[150:240], 365.25),
    "autumns": (DAYS[DAYS.month.isin([9, 10, 11])], 91),
    "winters": (DAYS[DAYS.month.isin([12, 1, 2])], 90.25),
    "summers and one whole year": (DAYS[DAYS.month.isin([6, 7, 8]) | (DAYS.year == 2005)], 92),
    "trading days": (every("B"), 261),
    "weeks": (WEEKS, 52.18),
    "autumn weeks": (WEEKS[WEEKS.month.isin([9, 10, 11])], 13),
    "months with gaps": (some(every("ME"), 0.9), 12),
    "monthly peaks": (within(MONTHS, 28), 12),
    "winter months": (MONTHS[MONTHS.month.isin([11, 12, 1, 2])], 4),
    "quarters": (every("QS"), 4),
    "years with gaps": (some(every("YS", 60), 0.6), 1),
    "peaks of water years": (within(every("YS-OCT", 60), 365), 1),
    "storms": (some(every("D", 200), 5 / 365.25), 5),
    "high tides": (
        every("745min", 2) + pd.to_timedelta(RNG.integers(0, 60, len(every("745min", 2))), "min"),
        706,
    ),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_rows_per_year(name):
    times, expected = CALENDARS[name]
    tolerance = {"storms": 0.1, "autumn weeks": 0.05}.get(name, 0.003)
    assert rate.count_per_year(times_of(times), STANDARD)[0] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("index", "raw"),
    [
        (HOURS, True),
        (DAYS.tz_localize("UTC"), True),
        (WEEKS, False),
        (MONTHS, False),
        (pd.RangeIndex(9), False),
    ],
)
def test_only_close_rows_are_plainly_not_maxima(index, raw):
    assert len(list(doubt_maxima(times_of(index)))) == raw


@pytest.mark.parametrize("name", ["autumns", "trading days", "office hours", "winter months", "weeks"])
def test_what_is_always_absent_is_no_gap(name):
    times = times_of(CALENDARS[name][0])
    assert rate.describe_gaps(Series(np.ones((len(times), 1)), ("a",), times)) == []


def test_a_list_of_wet_days_puts_the_rate_in_doubt():
    times = times_of(some(DAYS, 0.6))
    counted = rate.with_maxima_rate(Series(np.ones((len(times), 2)), ("a", "b"), times))
    assert [each.code for each in counted.diagnostics] == ["observations-per-year", "short-gaps"]
    assert "--per-year" in counted.diagnostics[1].for_command()

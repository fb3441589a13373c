"""Calendar arithmetic on times to the second. No other module needs to know how long a month or a year is."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array

Times: TypeAlias = NDArray[np.datetime64]

HOUR, DAY = 3600, 86_400
YEAR = 365.25 * DAY
# The days of one whole cycle of leap years, over which a yearly average is exact.
FOUR_YEARS = np.arange("2001-01-01", "2005-01-01", dtype="datetime64[D]")


def distinct(times: Times) -> Times:
    """The times that are known, in order and once each."""
    ordered = np.sort(times[~np.isnat(times)], kind="stable")
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]][: len(ordered)]]


def month_numbers(times: Times) -> NDArray[np.int64]:
    """Months since January 1970."""
    return times.astype("datetime64[M]").astype(np.int64)


def month_starts(months: NDArray[np.int64]) -> Times:
    """The first day of each month, counted as by `month_numbers`."""
    return months.astype("datetime64[M]").astype("datetime64[D]")


def day_of_year(days: Times) -> NDArray[np.int64]:
    """Counted from 0 as if every month had 31 days, so that leap years line up with the rest."""
    return month_numbers(days) % 12 * 31 + (days - days.astype("datetime64[M]")).astype(np.int64)


def make_dates(year: Array, month: Array, day: Array) -> Times:
    """Midnight on each date, and NaT where there is no such date. Agencies write 0 for an unknown part."""
    month, day = np.where(month == 0, 1, month), np.where(day == 0, 1, day)
    known = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(known, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    days = month_starts(months) + np.where(known, day - 1, 0).astype(np.int64)
    known &= month_numbers(days) == months
    return np.where(known, days, np.datetime64("NaT")).astype("datetime64[s]")


def add_seconds(times: Times, seconds: Array) -> Times:
    """To the nearest second, and NaT where the seconds are NaN."""
    moved = times + np.nan_to_num(seconds).round().astype("timedelta64[s]")
    return np.where(np.isnan(seconds), np.datetime64("NaT"), moved)


def decimal_years(times: Times) -> Array:
    """Years with a fraction: noon on 2 July 2001 is 2001.5."""
    years = times.astype("datetime64[Y]")
    start, end = years.astype("datetime64[s]"), (years + 1).astype("datetime64[s]")
    return 1970 + years.astype(np.int64) + (times - start) / (end - start)


def from_decimal_years(years: Array) -> Times:
    ones = np.ones(len(years))
    start, end = (make_dates(np.floor(years) + later, ones, ones) for later in (0, 1))
    return add_seconds(start, years % 1 * ((end - start) / np.timedelta64(1, "s")))


def spell_duration(seconds: float) -> str:
    units = {"year": YEAR, "day": DAY, "hour": HOUR, "minute": 60, "second": 1}
    name = next((name for name, length in units.items() if seconds >= length), "second")
    count = f"{seconds / units[name]:.3g}"
    return f"1 {name}" if count == "1" else f"{count} {name}s"


def spell_time(time: np.datetime64) -> str:
    return str(time.astype("datetime64[m]")).removesuffix("T00:00").replace("T", " ")

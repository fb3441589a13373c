"""Times and lengths of time, in the forms in which Python callers and the command line give them."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.time.calendar import (
    CALENDARS,
    HOUR,
    JULIAN,
    STANDARD,
    Calendar,
    Times,
    add_seconds,
    written_dates,
)

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_ISO_MONTH = re.compile(r"(\d{4})-(0[1-9]|1[0-2])")
_ISO_OFFSET = r"(\d\d:\d\d[\d:.]*) ?(?:Z|[-+]\d\d:?(?:\d\d)?)$"
_GREGORIAN_REFORM = (1582, 10, 15)
_ORDINAL_OF_1970 = 2_440_588  # its Julian day number
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)"
# Spellings of a unit, in either case, and the one that every release of pandas takes without complaint.
_UNITS = {
    "s|secs?|seconds?": "s",
    "mins?|minutes?": "min",
    "h|hrs?|hours?": "h",
    "d|days?": "D",
    "w|weeks?": "W",
}
# pandas would read "1,5d" as 15 days, and "3m" as minutes where months may be meant.
_MISLEADING_DURATION = re.compile(rf".*\d[ ,]+\d.*|{_NUMBER} *m")


class Duration(NamedTuple):
    """A number of seconds, or of observations if the user gave a bare number."""

    amount: float
    in_seconds: bool


class Dated(NamedTuple):
    """Times, with NaT for a blank, and the calendar that they are in."""

    times: Times
    calendar: Calendar = STANDARD


def parse_times(values: Any, *, utc: bool = False) -> Dated | None:
    """The times in an index, a column or a sequence. None if it holds something else.

    They may be NumPy's, pandas' or cftime's times, periods, `date` objects or ISO strings. Times with a zone
    are given as their own clock shows them, which settles their year and month; or with `utc` on a clock with
    no jumps.
    """
    cells = values if hasattr(values, "dtype") else np.asarray(values)
    if cells.dtype.kind in "biufcm":
        return None
    import pandas as pd  # A fit to plain numbers never comes this far.

    index = pd.Index(cells)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype.kind != "M":
        known = index.dropna()
        if len(index) and all(hasattr(cell, "calendar") for cell in index):
            return from_cftime(index.tolist())
        if any(map(_is_date, known)):
            return Dated(np.array([_without_zone(cell, utc) for cell in index], dtype="datetime64[s]"))
        if not _is_iso_text(known):
            return None
        return _from_iso(index if utc else index.str.replace(_ISO_OFFSET, r"\1", regex=True))
    if index.tz is not None:
        index = index.tz_convert(None) if utc else index.tz_localize(None)
    return Dated(index.to_numpy().astype("datetime64[s]"))


def from_cftime(dates: list[Any]) -> Dated:
    """CF's standard calendar is the Julian until 1582. Times that run on past that year are all Gregorian."""
    calendar, latest = CALENDARS[dates[0].calendar], max(dates)
    if dates[0].calendar == "standard" and (latest.year, latest.month, latest.day) < _GREGORIAN_REFORM:
        calendar = JULIAN
    if calendar == STANDARD:
        ordinals = np.array([date.toordinal() for date in dates]) - _ORDINAL_OF_1970
        days = ordinals.astype("datetime64[D]").astype("datetime64[s]")
    else:
        days = calendar.dates(*np.array([(date.year, date.month, date.day) for date in dates]).T)
    seconds = [date.hour * HOUR + date.minute * 60 + date.second + date.microsecond / 1e6 for date in dates]
    return Dated(add_seconds(days, np.array(seconds)), calendar)


def _from_iso(texts: Any) -> Dated:
    import pandas as pd

    def parsed(texts: Any) -> Times:
        index = pd.to_datetime(texts, utc=True, format="ISO8601", errors="coerce")
        return index.tz_convert(None).to_numpy().astype("datetime64[s]")

    times = parsed(texts)
    if not np.any(np.isnat(times) & texts.notna()) or not _ISO_DAY.match(texts.dropna()[0]):
        return Dated(times)
    # pandas knows no 30 February, and before its release 3 no year outside 1678 to 2262.
    parts = texts.str.extract(r"^(\d{4})-(\d\d)-(\d\d)").astype(float).to_numpy()
    dates, calendar = written_dates(*parts.T)
    return Dated(dates + (parsed("1970-01-01" + texts.str[10:]) - np.datetime64(0, "s")), calendar)


def as_numbers(values: Any, what: str) -> Array:
    """Numbers as they are, and times as years with a fraction."""
    if dated := parse_times(values):
        return dated.calendar.decimal_years(dated.times)
    try:
        if hasattr(values, "isna"):
            return values.to_numpy(dtype=float, na_value=np.nan)
        return np.asarray(values).astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold numbers or dates") from None


def parse_duration(name: str, value: Any) -> Duration:
    """A timedelta, a text that pandas reads as one, or a bare number. `name` is the option's, for errors."""
    duration = Duration(np.nan, in_seconds=False)
    if isinstance(value, datetime.timedelta):
        duration = Duration(value.total_seconds(), in_seconds=True)
    elif isinstance(value, np.timedelta64):
        duration = Duration(float(value / np.timedelta64(1, "s")), in_seconds=True)
    elif (isinstance(value, int | float | np.number) and not isinstance(value, bool)) or (
        isinstance(value, str) and re.fullmatch(_NUMBER, value.strip())
    ):
        duration = Duration(float(value), in_seconds=False)
    elif isinstance(value, str):
        duration = Duration(_seconds_in(value.strip()), in_seconds=True)
    if not np.isfinite(duration.amount):
        raise InputError(
            f"{name} must be a time such as '3d', '1d12h' or '90min', or a number of observations; "
            f"got {value!r}"
        )
    return duration


def _seconds_in(text: str) -> float:
    """NaN if the text is no duration."""
    import pandas as pd

    if _MISLEADING_DURATION.fullmatch(text):
        return np.nan
    if not text.lstrip("-").startswith("P"):  # ISO 8601, as in P1DT12H, has its own letters.
        for spellings, unit in _UNITS.items():
            text = re.sub(rf"(?i)\.?\s*(?<![a-z])({spellings})(?![a-z])", unit, text)
    text = re.sub(r"(?<!\d)\.", "0.", text)  # pandas wants a digit before the point.
    try:
        return pd.Timedelta(text).total_seconds()
    except (ValueError, OverflowError):
        return np.nan


def _is_date(cell: Any) -> bool:
    return isinstance(cell, datetime.date) or hasattr(cell, "start_time")


def _without_zone(cell: Any, utc: bool) -> datetime.date | None:
    """A period stands for its start, and anything but a date for a blank."""
    cell = getattr(cell, "start_time", cell)
    if not isinstance(cell, datetime.date) or cell != cell:
        return None
    if not isinstance(cell, datetime.datetime) or cell.tzinfo is None:
        return cell
    return (cell.astimezone(datetime.UTC) if utc else cell).replace(tzinfo=None)


def _is_iso_text(index: Any) -> bool:
    if index.empty or index.inferred_type != "string":
        return False
    if _ISO_DAY.match(index[0]):
        return True
    months = [found for found in map(_ISO_MONTH.fullmatch, index) if found]
    # 2001-02, 2002-03 and so on are water years or winters.
    return len(months) == len(index) and any((int(each[1]) + 1) % 100 != int(each[2]) for each in months)

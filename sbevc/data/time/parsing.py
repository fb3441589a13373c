"""Times that come as numbers or as Python's objects, and lengths of time. `written` reads those in text."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import DATE, FIRST_YEAR, LAST_YEAR, STATION, YEAR, is_named
from sbevc.data.time.calendar import (
    CALENDARS,
    DAY,
    HOUR,
    JULIAN,
    STANDARD,
    add_seconds,
    from_decimal_years,
    written_dates,
)
from sbevc.data.time.written import (
    DATE_LOOK,
    LEAST_ALIKE,
    SAMPLE_CELLS,
    Dated,
    Stamps,
    from_texts,
    with_century,
)

_FEWEST_TO_RECOGNISE = 5  # values, to know years or row numbers by their look alone
_OF_YEARS = rf"(.+ )?(?<!per )({YEAR})( ?\w| of .+)?"
_OF_DATES = rf"(.+ )?({DATE}|month|monat|time|dt|day)( .+|\d)?|yyyymm(ddhh(mm)?)?"
_OF_EPOCHS = r"(unix |epoch )?(time|timestamp|date|datetime|dt|epoch)( utc)?"
_DIGITS = ("yyyymmddhhmmss", "yyyymmddhhmm", "yyyymmddhh", "yyyymmdd", "yyyymm")
# For each count: its start, its unit in seconds, and the least and greatest that are believed.
_COUNTS = {
    "unix seconds": ("1970-01-01", 1, 1e8, 5e9),
    "unix milliseconds": ("1970-01-01", 1e-3, 1e11, 5e12),
    "spreadsheet days": ("1899-12-30", DAY, 1e4, 8e4),
}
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


def numeric_form(name: object, numbers: Array, width: int = 0) -> str | None:
    """How these numbers write times, such as "year" or "yyyymmdd". None unless their values bear it out.

    `width` is the number of digits with which they are all written, where that is known.
    """
    values = numbers[~np.isnan(numbers)]
    if not len(values) or not 0 <= (low := values.min()) <= (high := values.max()) < np.inf:
        return None
    whole, in_years = are_whole(values), FIRST_YEAR <= low <= high <= LAST_YEAR
    if whole and _are_years(name, values, in_years):
        return "year"
    for form in _DIGITS if whole and low > 10_000 else ():
        named = is_named(name, _OF_DATES)
        # A model's years may be any, which a name and eight digits make plain, as in 00010131.
        any_year = named and form == "yyyymmdd" and (width == 8 or low >= 1e7)
        if (named or (form == "yyyymmdd" and low < high)) and _are_dates(values, form, any_year):
            return form
    forms = ["decimal year"] if in_years and is_named(name, f"(decimal )?({YEAR}|{DATE}|time)") else []
    # Monthly records write 1971.01 to 1971.12, and daily ones 010131, which are no fractions and no counts.
    if forms and set((values % 1 * 100).round(6)) == set(range(1, 13)):
        return "yyyy.mm"
    if whole and np.ptp(values) > 31 and _are_dates(values + 2e7, "yyyymmdd"):
        return None
    stated = re.search(r"since (\d{4})", str(name))
    for form, (epoch, unit, least, most) in _COUNTS.items():
        if stated and abs(int(stated[1]) - int(epoch[:4])) > 1:
            continue
        names = _OF_EPOCHS if unit != DAY else DATE if whole else f"{DATE}|time"
        if least <= low <= high <= most and is_named(name, names):
            forms.append(form)
    return forms[0] if forms and (in_order(values) or evenly_spread(values)) else None


def from_numbers(form: str, numbers: Array, diagnostics: list[Diagnostic], width: int = 0) -> Dated:
    """The times that `numeric_form` found. Years counted from 0 or 1, or of three digits, get no century."""
    if form in _COUNTS:
        epoch, unit, *_ = _COUNTS[form]
        finding = f"Dates written as numbers were read as {form} since {epoch}."
        diagnostics.append(Diagnostic.note("numeric-dates", finding))
        return Dated(add_seconds(np.full(len(numbers), np.datetime64(epoch, "s")), numbers * unit))
    years = np.unique(numbers[~np.isnan(numbers)])
    are_counted = years[0] == 1 or years[-1] + 1 == len(years) > 25
    if form == "year" and years[-1] < 100 and width < 3 and not are_counted:
        numbers = with_century(numbers, diagnostics)
    if form.endswith("year"):
        return Dated(from_decimal_years(numbers))
    digits = np.round(numbers * 10.0 ** (14 - len(form.removesuffix(".mm"))))
    month, day, hour, minute, second = (digits // 10.0**place % 100 for place in (8, 6, 4, 2, 0))
    dates, calendar = written_dates(digits // 1e10, month, day)
    return Dated(add_seconds(dates, hour * HOUR + minute * 60 + second), calendar)


def are_whole(values: Array) -> bool:
    return bool(np.all(values == values.round()))


def in_order(values: Array) -> bool:
    """Whether they fall throughout, or rise and seldom start again, as times do and measurements do not."""
    steps = np.diff(values)
    return bool((steps <= 0).all() or (steps[steps != 0] > 0).mean() >= 0.9)


def evenly_spread(values: Array) -> bool:
    """Whether each comes about equally often, at even steps or several times. Measurements have a peak."""
    levels, counts = np.unique(values, return_counts=True)
    steps, usual = np.diff(levels), np.median(counts)
    even = usual >= 3 or not len(steps) or np.mean(steps < 1.15 * steps.min()) >= 0.5
    return bool(even and usual >= 0.75 * counts.max())


def counts_up(values: Array) -> bool:
    """Whether there are enough to tell, and they are mostly consecutive, as a count with gaps is."""
    steps = np.diff(np.unique(values))
    return len(values) >= _FEWEST_TO_RECOGNISE and len(steps) > 0 and bool(np.mean(steps == 1) >= 0.5)


def _are_years(name: object, values: Array, in_years: bool) -> bool:
    if is_named(name, YEAR, "yy"):
        return in_years or (values.max() <= 9999 and (in_order(values) or evenly_spread(values)))
    if not in_years or is_named(name, STATION):
        return False
    if is_named(name, _OF_YEARS):
        return bool(np.ptp(values))
    return counts_up(values) and (in_order(values) or evenly_spread(values))


def _are_dates(values: Array, form: str, any_year: bool = False) -> bool:
    digits = values * 100 + 1 if form == "yyyymm" else values // 10 ** (len(form) - 8)
    year, month, day = digits // 10_000, digits // 100 % 100, digits % 100
    first, last = (1, 9999) if any_year else (FIRST_YEAR, LAST_YEAR)
    in_range = (first <= year) & (year <= last) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool(in_range.all())


def parse_times(values: Any) -> Dated | None:
    """The times of `parse_stamps`, as their own clock shows them."""
    stamps = parse_stamps(values, [])
    return None if stamps is None else Dated(stamps.times, stamps.calendar)


def parse_stamps(values: Any, diagnostics: list[Diagnostic]) -> Stamps | None:
    """The times in an index, a column or a sequence. None if it holds numbers, or anything else.

    They may be NumPy's, pandas' or cftime's times, periods, `date` objects, or text as a file has it.
    """
    cells = values if hasattr(values, "dtype") else np.asarray(values)
    if cells.dtype.kind in "biufcm":
        return None
    import pandas as pd  # A fit to plain numbers never comes this far.
    import pyarrow as pa

    index = pd.Index(cells)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind == "M":
        index = pd.DatetimeIndex(index)  # Arrow may hold them.
        local = index.tz_localize(None)
        offsets = None if index.tz is None else (local - index.tz_convert(None)).total_seconds().to_numpy()
        return Stamps(local.to_numpy().astype("datetime64[s]"), offsets)
    if len(index) and all(hasattr(cell, "calendar") for cell in index):
        times, calendar = from_cftime(index.tolist())
        return Stamps(times, None, calendar)
    known = index.dropna()
    if any(map(_is_date, known)):
        texts = [*map(_spell_date, index)]
    elif len(known) and known.astype(object).inferred_type == "string" and _look_like_dates(known):
        texts = [text.strip() for text in index.astype(object).fillna("")]
    else:
        return None
    stamps = from_texts(pa.array(texts, pa.string()), None, diagnostics)
    assert stamps.offsets is not None
    return stamps._replace(offsets=None if np.isnan(stamps.offsets).all() else np.nan_to_num(stamps.offsets))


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


def _spell_date(cell: Any) -> str:
    """A period stands for its start, and anything but a date for a blank."""
    cell = getattr(cell, "start_time", cell)
    return cell.isoformat() if isinstance(cell, datetime.date) and cell == cell else ""


def _look_like_dates(texts: Any) -> bool:
    sample = texts[:: len(texts) // SAMPLE_CELLS + 1]
    alike = [bool(re.fullmatch(DATE_LOOK, text.strip(), re.IGNORECASE)) for text in sample]
    return bool(np.mean(alike) >= LEAST_ALIKE)

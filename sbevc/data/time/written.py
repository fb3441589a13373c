"""Times as people write them, as text or as numbers. Files, DataFrames and Datasets share this one parser.

It never guesses whether 01/02/2024 is in January, and nothing here depends on today's date. pandas and Arrow
are imported only when they are needed.
"""

import re
import zoneinfo
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.names import quote
from sbevc.data.time.calendar import DAY, HOUR, STANDARD, Calendar, Times, add_seconds, written_dates

_WORD = r"[a-zäéû]{3,}\.?"
_DAY = r"\d\d?(st|nd|rd|th|\.)?"
_DATES = (
    r"\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|\d{4} \d\d? \d\d?|\d{4}年\d\d?月(\d\d?日)?",
    r"\d{8}[T ]\d[\d:]*Z?|\d{10}:\d\d|\d{4}-\d\d-\d\d[-_ ]\d\d(:\d\d)*",
    r"\d{4}[-/](\d\d?|\d{4})|\d\d?[-/]\d{4}|\d{4}[- ]?Q[1-4]",
    rf"{_DAY}[-/ ]?{_WORD}[-/ ,]*\d\d(\d\d)?|{_WORD}[-/ ]{_DAY},?[-/ ]\d{{4}}|\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?",
    r"(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*[-/ ]\d\d(\d\d)?",
)
# The look of a date, perhaps with a weekday and a time. Whether it is one is settled when it is read.
DATE_LOOK = rf"({_WORD},? )?({'|'.join(_DATES)})([T _,:]+\d\d?:\d\d[-+:.\d a-z]*|T\d\dZ?| \d\d? ?[ap]m)?"
ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
# How each month's name starts in English, German, Dutch, French, Spanish, Portuguese and Italian.
_MONTHS = (
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "m[aä]r|mrt|mrz|maa",
    "a[pbv]r",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[cktu]t",
    "nov",
    "d[eéi][cz]",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NONE = (np.nan,) * 3

# Hours east of Greenwich. Where an abbreviation has several meanings, it has that of USGS and NOAA.
ZONES = (
    {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2}
    | {"MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
    | {"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6}
    | {"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10}
)
_CLOCK = re.compile(r"(\d\d?)(?::?(\d\d)(?::?(\d\d)(?:[.,]\d+)?)?)? ?(?:([ap])\.?m\.?)? ?(.*)", re.IGNORECASE)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
_DATE_AND_CLOCK = r"(?is)^(?P<date>.*?)(?:[T _,:]+(?P<clock>\d\d?:\d\d.*|\d\d? ?[ap]m))?$"
_COMPACT = r"(?i)^(\d{8}|\d{4}-\d\d-\d\d)[-T_ ]?(\d\d):?(\d\d)?(\d\d)?(Z?)$"
# Texts are dates if this share of a sample of them look so. The rest are then reported as mistakes, so a
# lower share would refuse more columns of remarks, and a higher one ignore more flawed dates.
SAMPLE_CELLS, LEAST_ALIKE = 200, 0.8
_LAST_SHORT_YEAR = 2035  # A record whose years have two digits is taken to end by then.


class Dated(NamedTuple):
    """Times, with NaT for a blank, and the calendar that they are in."""

    times: Times
    calendar: Calendar = STANDARD


class Stamps(NamedTuple):
    """Times as their own clock shows them, with their seconds east of Greenwich if those are stated."""

    times: Times
    offsets: Array | None = None
    calendar: Calendar = STANDARD


def from_texts(cells: Any, order: str | None, diagnostics: list[Diagnostic]) -> Stamps:
    """The times in an Arrow array of text, NaT for what is none. An offset that is not stated is NaN."""
    import pyarrow.compute as pc

    if pc.any(pc.match_substring_regex(cells[:100], _COMPACT)).as_py():
        cells = pc.replace_substring_regex(cells, _COMPACT, r"\1 \2:\3:\4\5")
        cells = pc.replace_substring_regex(pc.replace_substring(cells, "::", ":00:"), r":(Z?)$", r"\1")
    split = pc.extract_regex(cells, _DATE_AND_CLOCK)
    encoded = split.field("date").dictionary_encode()
    dates, calendar = parse_dates(encoded.dictionary.to_pylist(), order, diagnostics)
    seconds, offsets = by_distinct(split.field("clock"), parse_clocks).T
    return Stamps(add_seconds(dates[encoded.indices.to_numpy()], seconds), offsets, calendar)


def doubt_dates(fault: str) -> Diagnostic:
    """The warning for a table that is fitted although its dates cannot be read."""
    finding = "The dates could not be read, so each observation is taken as a year."
    remedy = "If it is not, give {option}, or mend the dates: {reason}."
    option, reason = Spelling("per_year", "--per-year"), Spelling(fault, fault)
    return Diagnostic.warning("unreadable-dates", finding, remedy, reason=reason, option=option)


def in_utc(times: Times, offsets: Array | None) -> tuple[Times, float | None]:
    """The times in UTC, and the offset of their standard time, by which days and years are still cut.

    Days stay as they are dated, since in UTC some would fall on the day before.
    """
    known = ~np.isnat(times)
    if offsets is None or not known.any() or not np.ptp(times[known].astype(np.int64) % DAY):
        return times, None
    return add_seconds(times, -offsets), float(offsets[known].min())


def month_number(word: str) -> float:
    return next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, word, re.IGNORECASE)), np.nan)


def with_century(years: Array, diagnostics: list[Diagnostic]) -> Array:
    """Years of two digits in the centuries that make the record shortest, and of those the latest.

    Years that run unbroken from 1 to over 25 count those of a simulation, and stay as they are.
    """
    short = np.unique(years[years < 100])
    if not len(short) or (short[0] == 1 and short[-1] == len(short) > 25):
        return years
    if len(short) == 100:
        raise InputError("years of two digits fill a century, so its start is unknown; write all four digits")
    spans = {
        last: np.ptp((last - short) % 100) for last in range(_LAST_SHORT_YEAR, _LAST_SHORT_YEAR - 100, -1)
    }
    # It starts before 1900 only if it could not otherwise be kept together.
    last = min(spans, key=lambda last: (spans[last] == 99, last < 1999, spans[last]))
    full = last - (last - short) % 100
    finding = f"Years with two digits were taken to run from {full.min():.0f} to {full.max():.0f}."
    diagnostics.append(Diagnostic.note("two-digit-years", finding))
    return np.where(years < 100, last - (last - years) % 100, years)


def parse_dates(texts: list[str], order: str | None, diagnostics: list[Diagnostic]) -> Dated:
    """The date of each distinct text, or NaT. The whole column settles the order of day and month."""
    if (years := _spans_of_years(texts)) is not None:
        return Dated(*written_dates(years, np.ones(len(years)), np.ones(len(years))))
    parsed = [_date_fields(text, order) for text in texts]
    parts = np.array([numbers for numbers, _ in parsed], dtype=float).reshape(-1, 3)
    unsure = np.array([open_order for _, open_order in parsed], dtype=bool)
    if unsure.any():
        doubtful = [text for text, doubt in zip(texts, unsure, strict=True) if doubt]
        parts[unsure] = _arrange(parts[unsure], order or _settle_order(parts[unsure], doubtful, diagnostics))
    short = [row for row in np.flatnonzero(parts[:, 0] < 100) if not re.search(r"\d{3}", texts[row])]
    parts[short, 0] = with_century(parts[short, 0], diagnostics)
    return Dated(*written_dates(*parts.T))


def _spans_of_years(texts: list[str]) -> Array | None:
    """Water years or seasons such as 1991/92, under the year in which they start."""
    spans = [re.fullmatch(r"(\d{4})[-/](\d\d)?(\d\d)|", text) for text in texts]
    if all(span and (not span[0] or (int(span[1]) + 1) % 100 == int(span[3])) for span in spans):
        return np.array([float(span[1] or "nan") for span in spans if span])
    return None


def _date_fields(text: str, order: str | None) -> tuple[tuple[float, ...], bool]:
    """Year, month and day; or three numbers as written and True, if their order is still open."""
    if len(text) == 8 and text.isdecimal():
        return (int(text[:4]), int(text[4:6]), int(text[6:])), False
    text = _WEEKDAY.sub("", text.lower())
    digits = re.findall(r"\d+", text)
    words = re.findall(r"[a-zäéû]{3,}", text)
    numbers = [float(number) for number in digits]
    if not 1 <= len(digits) <= 3 - len(words):
        return _NONE, False
    year_first = len(digits[0]) in (3, 4)
    if words:
        # A month's name between two short numbers, as in 20-Jan-01, does not say which is the year.
        year_first |= order == "ymd" and len(digits[-1]) < 4 and text[0].isdecimal()
        year, day = (numbers[0], numbers[-1]) if year_first else (numbers[-1], numbers[0])
        return (year, month_number(words[0]), day if len(digits) == 2 else 1), False
    if year_first:
        month = 3 * numbers[-1] - 2 if "q" in text else [*numbers, 1][1]
        return (numbers[0], month, [*numbers, 1, 1][2]), False
    if len(digits) == 2 and len(digits[1]) == 4:
        return (numbers[1], numbers[0], 1), False
    return (tuple(numbers), True) if len(digits) == 3 else (_NONE, False)


def _arrange(parts: Array, order: str) -> Array:
    return parts[:, [order.index(letter) for letter in "ymd"]]


def _settle_order(parts: Array, texts: list[str], diagnostics: list[Diagnostic]) -> str:
    """The one order of day, month and year under which all the dates exist, or else an error that asks."""
    readings = {}
    for order in ORDERS:
        year, month, day = _arrange(parts, order).T
        readings[order] = written_dates(with_century(year, []), month, day)[0]
    possible = [order for order, dates in readings.items() if not np.isnat(dates).any()]
    if not possible:
        impossible = {order: np.isnat(dates) for order, dates in readings.items()}
        only = [np.flatnonzero(impossible[a] & ~impossible[b]) for a, b in [("mdy", "dmy"), ("dmy", "mdy")]]
        if all(map(len, only)):
            raise InputError(
                f"{quote(texts[only[0][0]])} has the day first but {quote(texts[only[1][0]])} the month; "
                "write all dates as year-month-day"
            )
        return min(impossible, key=lambda order: impossible[order].sum())
    if len(possible) > 1 and possible[0] == "dmy" and all("." in text for text in texts):
        finding = "Dates with full stops were read as day.month.year."
        remedy, option = "If they are not, give {option}.", Spelling("date_order", "--date-order")
        diagnostics.append(Diagnostic.note("date-order", finding, remedy, option=option))
        return "dmy"
    # Read with the wrong end as the year, a record in order jumps back and forth by decades.
    ordered = [order for order in possible if _is_ordered(readings[order])]
    if "ymd" in possible and ordered:
        possible = [order for order in possible if (order == "ymd") in {each == "ymd" for each in ordered}]
    for rival in possible[1:]:
        if (differ := readings[rival] != readings[possible[0]]).any():
            raise InputError(
                f"the day and month are ambiguous: {quote(texts[differ.argmax()])} may be "
                f"{ORDERS[possible[0]]} or {ORDERS[rival]}, and no other date settles it; "
                f"give --date-order {possible[0]} or --date-order {rival}"
            )
    return possible[0]


def _is_ordered(dates: Times) -> bool:
    steps = np.diff(dates.astype(np.int64))
    return bool((steps >= 0).all() or (steps <= 0).all())


def by_distinct(cells: Any, parse: Callable[[list[str]], np.ndarray]) -> np.ndarray:
    """Parse each distinct text once: a million hours have only 24 times of day."""
    encoded = cells.dictionary_encode()
    return parse(encoded.dictionary.to_pylist())[encoded.indices.to_numpy()]


def parse_clocks(texts: list[str]) -> Array:
    """Seconds since midnight, NaN if unreadable, beside seconds east of Greenwich, NaN if not stated."""
    return np.array([_clock(text) for text in texts], dtype=float).reshape(-1, 2)


def zone_offset(text: str) -> float:
    """Seconds east of Greenwich, or NaN if `text` is no zone."""
    if found := _OFFSET.fullmatch(text):
        return int(f"{found[1]}1") * (int(found[2]) * HOUR + int(found[3] or 0) * 60)
    return ZONES.get(text.upper(), np.nan) * HOUR


def local_offsets(times: Times, zone: str, again: np.ndarray) -> Array:
    """The offsets of `times` in a named zone. An hour that comes `again` is the one after clocks go back."""
    import pandas as pd

    if not np.isnan(fixed := zone_offset(zone)):
        return np.full(len(times), fixed)
    try:
        place = zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {zone!r}; give one such as UTC, +01:00 or Europe/Paris"
        ) from None
    local = pd.DatetimeIndex(times).tz_localize(place, ambiguous=~again, nonexistent="shift_forward")
    return (times - local.tz_convert(None).to_numpy()) / np.timedelta64(1, "s")


def _clock(text: str) -> tuple[float, float]:
    if not text.strip("-:"):
        return 0, np.nan
    if not (found := _CLOCK.fullmatch(text)):
        return np.nan, np.nan
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    seconds, offset = hour * HOUR + minute * 60 + second, zone_offset(found[5])
    valid = seconds <= DAY and minute < 60 and second <= 60 and not (found[5] and np.isnan(offset))
    return seconds if valid else np.nan, offset

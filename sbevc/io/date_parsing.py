"""Reading dates, times of day and time zones from text, without guessing whether 01/02/2024 is in January."""

import datetime
import re
import zoneinfo
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.time.calendar import DAY, HOUR, Times, written_dates
from sbevc.data.time.parsing import Dated
from sbevc.io.table_cells import quote

ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
# How each month's name starts in English, German, Dutch, French, Spanish and Italian.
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
    "o[ckt]t",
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


def month_number(word: str) -> float:
    return next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, word, re.IGNORECASE)), np.nan)


def with_century(years: Array, diagnostics: list[Diagnostic]) -> Array:
    """Years of two digits are taken to be in the last hundred, or the next.

    If they would then include both ends of that span, they count the years of a simulation instead.
    """
    latest = datetime.date.today().year + 1
    short = years[years < 100]
    if not len(short) or np.isin([latest % 100, (latest + 1) % 100], short).all():
        return years
    finding = f"Years with two digits were taken to lie from {latest - 99} to {latest}."
    diagnostics.append(Diagnostic.note("two-digit-years", finding))
    return np.where(years < 100, latest - (latest - years) % 100, years)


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
    names = re.findall(r"[a-zäéû]{3,}", text)
    numbers = [float(number) for number in digits]
    if not 1 <= len(digits) <= 3 - len(names):
        return _NONE, False
    year_first = len(digits[0]) in (3, 4)
    if names:
        # A month's name between two short numbers, as in 20-Jan-01, does not say which is the year.
        year_first |= order == "ymd" and len(digits[-1]) < 4 and text[0].isdecimal()
        year, day = (numbers[0], numbers[-1]) if year_first else (numbers[-1], numbers[0])
        return (year, month_number(names[0]), day if len(digits) == 2 else 1), False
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
        option = Spelling("date_order", "--date-order")
        diagnostics.append(
            Diagnostic.note("date-order", finding, "If they are not, give {option}.", option=option)
        )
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
    index = pd.Index(dates)
    return bool(index.is_monotonic_increasing or index.is_monotonic_decreasing)


def by_distinct(cells: pa.Array, parse: Callable[[list[str]], np.ndarray]) -> np.ndarray:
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

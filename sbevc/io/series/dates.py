"""Reading dates from text, without guessing whether 01/02/2024 is in January or in February."""

import datetime
import re

import numpy as np
import pandas as pd

from sbevc._arrays import Array
from sbevc.data.calendar import Times, make_dates
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.io.tables.cells import quote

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


def month_number(word: str) -> float:
    return next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, word, re.IGNORECASE)), np.nan)


def with_century(years: Array, diagnostics: list[Diagnostic]) -> Array:
    """Years of two digits are taken to be in the last hundred, or the next."""
    latest = datetime.date.today().year + 1
    if (years < 100).any():
        diagnostics.append(
            Diagnostic.note(
                "two-digit-years", f"Years with two digits were taken to lie from {latest - 99} to {latest}."
            )
        )
    return np.where(years < 100, latest - (latest - years) % 100, years)


def parse_dates(texts: list[str], order: str | None, diagnostics: list[Diagnostic]) -> Times:
    """The date of each distinct text, or NaT. The whole column settles the order of day and month."""
    if (years := _spans_of_years(texts)) is not None:
        return make_dates(years, np.ones(len(years)), np.ones(len(years)))
    parsed = [_parts(text, order) for text in texts]
    parts = np.array([numbers for numbers, _ in parsed], dtype=float).reshape(-1, 3)
    unsure = np.array([open_order for _, open_order in parsed], dtype=bool)
    if unsure.any():
        doubtful = [text for text, doubt in zip(texts, unsure, strict=True) if doubt]
        parts[unsure] = _arrange(parts[unsure], order or _settle_order(parts[unsure], doubtful, diagnostics))
    return make_dates(with_century(parts[:, 0], diagnostics), parts[:, 1], parts[:, 2])


def _spans_of_years(texts: list[str]) -> Array | None:
    """Water years or seasons such as 1991/92, under the year in which they start."""
    spans = [re.fullmatch(r"(\d{4})[-/](\d\d)?(\d\d)|", text) for text in texts]
    if all(span and (not span[0] or (int(span[1]) + 1) % 100 == int(span[3])) for span in spans):
        return np.array([float(span[1] or "nan") for span in spans if span])
    return None


def _parts(text: str, order: str | None) -> tuple[tuple[float, ...], bool]:
    """Year, month and day; or three numbers as written and True, if their order is still open."""
    if len(text) == 8 and text.isdecimal():
        return (int(text[:4]), int(text[4:6]), int(text[6:])), False
    text = _WEEKDAY.sub("", text.lower())
    digits = re.findall(r"\d+", text)
    names = re.findall(r"[a-zäéû]{3,}", text)
    numbers = [float(number) for number in digits]
    if not 1 <= len(digits) <= 3 - len(names):
        return _NONE, False
    year_first = len(digits[0]) == 4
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
    readings = {}
    for order in ORDERS:
        year, month, day = _arrange(parts, order).T
        readings[order] = make_dates(with_century(year, []), month, day)
    possible = [order for order, dates in readings.items() if not np.isnat(dates).any()]
    if not possible:
        impossible = {order: np.isnat(dates) for order, dates in readings.items()}
        only = [np.flatnonzero(impossible[a] & ~impossible[b]) for a, b in [("mdy", "dmy"), ("dmy", "mdy")]]
        if all(map(len, only)):
            raise ValueError(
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
            raise ValueError(
                f"the day and month are ambiguous: {quote(texts[differ.argmax()])} may be "
                f"{ORDERS[possible[0]]} or {ORDERS[rival]}, and no other date settles it; "
                f"give --date-order {possible[0]} or --date-order {rival}"
            )
    return possible[0]


def _is_ordered(dates: Times) -> bool:
    index = pd.Index(dates)
    return bool(index.is_monotonic_increasing or index.is_monotonic_decreasing)

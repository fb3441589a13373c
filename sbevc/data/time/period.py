"""The months and years that a user chooses to keep, as Python and the command line give them."""

import re
from calendar import month_name
from collections.abc import Iterable
from numbers import Integral
from typing import Any, TypeAlias

from sbevc._errors import InputError

Months: TypeAlias = tuple[int, ...]
"""Numbered from 1, in the order of their season, such as (12, 1, 2). Empty for the whole year."""

_RANGE = r"\s*([0-9]+)\s*(?:-\s*([0-9]+)\s*)?"


def chosen_months(given: Any) -> Months:
    """From numbers in any order, or from text such as "12-2" or "3-5,9-11"."""
    if given is None:
        return ()
    if isinstance(given, str):
        numbers = [month for part in given.split(",") for month in _months_in(part)]
    else:
        numbers = list(given) if isinstance(given, Iterable) else [given]
    if not numbers or not all(_is_whole(month) and 1 <= month <= 12 for month in numbers):
        raise InputError(
            f"months are numbers from 1 to 12, such as [12, 1, 2] in Python or --months 12-2; got {given!r}"
        )
    months = sorted({int(month) for month in numbers})
    if len(months) == 12:
        return ()
    # The season begins after the longest break, so that a winter runs on across the new year.
    first = max(range(len(months)), key=lambda place: (months[place] - months[place - 1]) % 12)
    return (*months[first:], *months[:first])


def chosen_years(given: Any) -> tuple[int, int] | None:
    """The first and the last year, from a pair, a range, a single year, or text such as "1991-2020"."""
    if given is None:
        return None
    ends = list(given) if isinstance(given, Iterable) else [given, given]
    if isinstance(given, str):
        ends = _ends_of(given)
    elif isinstance(given, range) and given.step == 1:
        ends = [given.start, given.stop - 1]
    if len(ends) != 2 or not all(map(_is_whole, ends)) or ends[0] > ends[1]:
        raise InputError(
            "years are the first and the last to keep, such as (1991, 2020) in Python or --years 1991-2020; "
            f"got {given!r}"
        )
    return int(ends[0]), int(ends[1])


def stretches(months: Months) -> list[tuple[int, int]]:
    """The first and last month of each unbroken stretch."""
    firsts = [month for month in months if (month - 2) % 12 + 1 not in months]
    lasts = [month for month in months if month % 12 + 1 not in months]
    return list(zip(firsts, lasts, strict=True))


def spell_months(months: Months) -> str:
    """Such as "December to February"."""
    return " and ".join(
        month_name[first] if first == last else f"{month_name[first]} to {month_name[last]}"
        for first, last in stretches(months)
    )


def _months_in(text: str) -> list[int]:
    """Text that names no months gives the month 0, which is then refused."""
    ends = _ends_of(text)
    if not ends or not all(1 <= end <= 12 for end in ends):
        return [0]
    first, last = ends
    return [(first - 1 + later) % 12 + 1 for later in range((last - first) % 12 + 1)]


def _ends_of(text: str) -> list[int]:
    found = re.fullmatch(_RANGE, text)
    return [int(found[1]), int(found[2] or found[1])] if found else []


def _is_whole(number: Any) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool)

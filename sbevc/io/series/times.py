"""From the columns that give the time to one time for each row."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc.data.calendar import DAY, HOUR, Times, add_seconds, from_decimal_years, make_dates
from sbevc.data.diagnostic import Diagnostic
from sbevc.io.series.clocks import by_distinct, parse_clocks, zone_offset
from sbevc.io.series.dates import parse_dates, with_century
from sbevc.io.series.time_columns import TimeColumns, part_values
from sbevc.io.tables.cells import Kind, to_ascii
from sbevc.io.tables.column import Column

_DATE_AND_CLOCK = r"(?is)^(?P<date>.*?)(?:[T _,:]+(?P<clock>\d\d?:\d\d.*|\d\d? ?[ap]m))?$"
_COMPACT = r"(?i)^(\d{8}|\d{4}-\d\d-\d\d)(?:T| ?)(\d\d):?(\d\d)?(\d\d)?(Z?)$"
_SECONDS = {"hour": HOUR, "minute": 60, "second": 1}
# The start of each count, and its unit in seconds.
_COUNTS = {
    "unix seconds": ("1970-01-01", 1),
    "unix milliseconds": ("1970-01-01", 1e-3),
    "spreadsheet days": ("1899-12-30", DAY),
}


class Stamps(NamedTuple):
    """Times as written, NaT where blank, and their seconds east of Greenwich if the file states them."""

    times: Times
    offsets: Array | None


def read_times(group: TimeColumns, order: str | None, diagnostics: list[Diagnostic]) -> Stamps:
    """Text that is no date is an error. Parts that make none, such as day 30 of month 2, give NaT."""
    (role, anchor), *_ = group.items()
    offsets = np.full(len(anchor.kinds), np.nan)
    if role == "date":
        times, offsets = _from_text(anchor, order, diagnostics)
    elif role == "year":
        times = _from_parts(group, diagnostics)
    else:
        times = _from_numbers(role, part_values(anchor), diagnostics)
    if "clock" in group:
        seconds, stated = by_distinct(_filled(group["clock"]), parse_clocks).T
        _refuse(group["clock"], np.isnan(seconds), "time of day")
        times, offsets = add_seconds(times, seconds), np.where(np.isnan(stated), offsets, stated)
    if "hhmm" in group:
        hours, minutes = np.divmod(np.nan_to_num(part_values(group["hhmm"])), 100)
        times = add_seconds(times, hours * HOUR + minutes * 60)
    for part in _SECONDS.keys() & group.keys():
        times = add_seconds(times, np.nan_to_num(part_values(group[part])) * _SECONDS[part])
    if "zone" in group:
        offsets = by_distinct(_filled(group["zone"]), lambda texts: np.array([*map(zone_offset, texts)]))
    if np.isnan(offsets).all():
        headings = " ".join(column.heading for column in group.values())
        in_utc = re.search(r"(?i)(?<![a-z])(UTC|GMT)(?![a-z]| ?[-+])", headings) or role.startswith("unix")
        return Stamps(times, np.zeros(len(times)) if in_utc else None)
    if (unzoned := np.isnan(offsets) & ~np.isnat(times)).any():
        raise ValueError(f"{anchor.cite(unzoned)}, with no time zone though other rows have one; add it")
    return Stamps(times, np.nan_to_num(offsets))


def _filled(column: Column) -> pa.Array:
    return pc.if_else(pa.array(column.kinds >= Kind.NUMBER), to_ascii(column.cells), "")


def _refuse(column: Column, wrong: np.ndarray, what: str) -> None:
    if wrong.any():
        remedy = "write it as in 2024-01-31 18:30" if what == "date" else "correct it"
        raise ValueError(f"{column.cite(wrong)}, which is not a {what}; {remedy}")


def _from_text(column: Column, order: str | None, diagnostics: list[Diagnostic]) -> tuple[Times, Array]:
    cells = _filled(column)
    if pc.any(pc.match_substring_regex(cells[:100], _COMPACT)).as_py():
        cells = pc.replace_substring_regex(cells, _COMPACT, r"\1 \2:\3:\4\5")
        cells = pc.replace_substring_regex(pc.replace_substring(cells, "::", ":00:"), r":(Z?)$", r"\1")
    split = pc.extract_regex(cells, _DATE_AND_CLOCK)
    dates = by_distinct(split.field("date"), lambda texts: parse_dates(texts, order, diagnostics))
    seconds, offsets = by_distinct(split.field("clock"), parse_clocks).T
    times = add_seconds(dates, seconds)
    _refuse(column, np.isnat(times) & (column.kinds >= Kind.NUMBER), "date")
    return times, offsets


def _from_parts(group: TimeColumns, diagnostics: list[Diagnostic]) -> Times:
    for role in group.keys() & {"year", "month", "day"}:
        _refuse(group[role], np.isnan(part_values(group[role])) & (group[role].kinds == Kind.TEXT), role)
    years = part_values(group["year"])
    # Years 1, 2, 3 of a simulation stay as they are.
    if np.nanmax(years) < 100 and (len(group) > 1 or np.nanmin(years) != 1):
        years = with_century(years, diagnostics)
    month, day = (
        np.nan_to_num(part_values(group[role])) if role in group else np.ones(len(years))
        for role in ("month", "day")
    )
    times = make_dates(years, month, day)
    return (
        add_seconds(times, (part_values(group["day of year"]) - 1) * DAY) if "day of year" in group else times
    )


def _from_numbers(role: str, values: Array, diagnostics: list[Diagnostic]) -> Times:
    if role in _COUNTS:
        epoch, unit = _COUNTS[role]
        diagnostics.append(
            Diagnostic.note("numeric-dates", f"Dates written as numbers were read as {role} since {epoch}.")
        )
        return add_seconds(np.full(len(values), np.datetime64(epoch, "s")), values * unit)
    if role == "decimal year":
        return from_decimal_years(values)
    digits = values * 10.0 ** (14 - len(role))
    month, day, hour, minute, second = (digits // 10.0**place % 100 for place in (8, 6, 4, 2, 0))
    return add_seconds(make_dates(digits // 1e10, month, day), hour * HOUR + minute * 60 + second)

"""Finding the columns that give each row's time, and reading one time for each row from them."""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.time.calendar import (
    DAY,
    DAYS_360,
    HOUR,
    STANDARD,
    Calendar,
    Times,
    add_seconds,
    from_decimal_years,
    written_dates,
)
from sbevc.data.time.parsing import Dated
from sbevc.io.column_choice import (
    DATE_NAME,
    FEWEST_TO_RECOGNISE,
    FIRST_YEAR,
    LAST_YEAR,
    STATION,
    WATER_YEAR,
    YEAR,
    are_dates,
    are_years,
    is_label_name,
    words,
)
from sbevc.io.date_parsing import (
    ZONES,
    by_distinct,
    month_number,
    parse_clocks,
    parse_dates,
    with_century,
    zone_offset,
)
from sbevc.io.number_parsing import whole_numbers
from sbevc.io.table_cells import DATE, Column, Kind, matches, others, to_ascii

# Columns by their role. The first is "date", "year" or a way to write a date as a number.
TimeColumns: TypeAlias = dict[str, Column]

# A column holds dates if this share of a sample of its cells look like them. The rest are then reported as
# mistakes, so a lower share would refuse more columns of remarks, and a higher one ignore more flawed dates.
_SAMPLE_CELLS, _LEAST_ALIKE = 200, 0.8
_SPREADSHEET_DAYS = (10_000, 80_000)  # the years 1927 to 2119
_UNIX_TIMES = (1e8, 5e9, 5e12)  # the first in seconds (1973), and the last in seconds and milliseconds (2128)
_YEAR = rf"(.+ )?(?<!per )({WATER_YEAR})( ?\w| of .+)?|yy"
_DATE = rf"(.+ )?({DATE_NAME}|time|dt|day)( .+|\d)?|yyyymm(ddhh(mm)?)?"
_EPOCH_NAME = r"(unix |epoch )?(time|timestamp|date|datetime|dt|epoch)( utc)?"
# Each part of a time, the part that it refines, its possible headings, and its greatest value.
_PARTS = (
    ("month", "year", "months?|mo|mon|mm|mn?th|mnt|m|monat|mois|mes|mese|maand", 12),
    ("day", "month", "day|dd|dy|da|d|tag|jour|d[ií]a|dag", 31),
    ("day of year", "year", "doy|day|day of year|jday|julian day|yday", 366),
    ("hour", "day", "hour|hh|hr|h|time|stunde|heure|hora|uur", 24),
    ("hhmm", "day", "time|hhmm|hrmn", 2400),
    ("minute", "hour", "minute|mm|mn|mi|min", 59),
    ("second", "minute", "second|ss|sec", 60),
)
# The range of each way to write a date as a number, between the years 1500 and 2300 or a plausible few.
_NUMERIC_DATES = {
    "yyyymmddhhmmss": (15e12, 23e12),
    "yyyymmddhhmm": (15e10, 23e10),
    "yyyymmddhh": (15e8, 23e8),
    "yyyymmdd": (15e6, 23e6),
    "yyyymm": (15e4, 23e4),
}

_DATE_AND_CLOCK = r"(?is)^(?P<date>.*?)(?:[T _,:]+(?P<clock>\d\d?:\d\d.*|\d\d? ?[ap]m))?$"
_COMPACT = r"(?i)^(\d{8}|\d{4}-\d\d-\d\d)[-T_ ]?(\d\d):?(\d\d)?(\d\d)?(Z?)$"
_SECONDS = {"hour": HOUR, "minute": 60, "second": 1}
# The start of each count, and its unit in seconds.
_EPOCHS = {
    "unix seconds": ("1970-01-01", 1),
    "unix milliseconds": ("1970-01-01", 1e-3),
    "spreadsheet days": ("1899-12-30", DAY),
}


def find_time_columns(table: Sequence[Column]) -> list[TimeColumns]:
    """Each column of dates or years, with the columns near it that hold the rest of the time."""
    groups = [{role: column} for column in table if (role := _anchor(column))]
    for group in groups:
        free = others(table, (column for each in groups for column in each.values()))
        _add_parts(group, free, alone=len(groups) == 1)
    return groups


def part_values(column: Column) -> Array:
    """A column of whole numbers or of months' names, with NaN for the other cells."""
    values, numbers = np.full(len(column.kinds), np.nan), column.kinds == Kind.NUMBER
    values[numbers] = column.cells.filter(numbers).cast(pa.float64()).to_numpy()
    if (text := column.kinds == Kind.TEXT).any():
        names = column.cells.filter(text).dictionary_encode()
        values[text] = np.array([*map(month_number, names.dictionary.to_pylist())])[names.indices.to_numpy()]
    return values


def _sample(column: Column) -> pa.Array:
    filled = np.flatnonzero(column.kinds >= Kind.NUMBER)
    return column.cells.take(filled[:: len(filled) // _SAMPLE_CELLS + 1])


def _looks_like(column: Column, pattern: str) -> bool:
    if not pa.types.is_string(column.cells.type) or not (column.kinds == Kind.TEXT).any():
        return False
    return bool(matches(_sample(column), pattern).mean() >= _LEAST_ALIKE)


def _all_match(column: Column, pattern: str) -> bool:
    """Whether the numbers are all written so."""
    return bool(matches(column.cells.filter(column.kinds == Kind.NUMBER).cast(pa.string()), pattern).all())


def _anchor(column: Column) -> str | None:
    """The role of a column that can start a time, such as "date", "year" or "yyyymmdd". None otherwise."""
    if _looks_like(column, DATE):
        return "date"
    if not column.is_numeric:
        return None
    name = words(column.heading)
    of_years, of_dates = re.fullmatch(_YEAR, name), re.fullmatch(_DATE, name)
    if (values := whole_numbers(column)) is None:
        exact = re.fullmatch(rf"(decimal )?({YEAR}|{DATE_NAME}|time)", name)
        return _fractional_dates(column) if exact else None
    low, high = values.min(), values.max()
    named = is_label_name(column.heading)
    if (of_years and FIRST_YEAR <= low <= high <= LAST_YEAR and low < high) or (
        of_years and named and high <= 9999
    ):
        return "year"
    if len(values) >= FEWEST_TO_RECOGNISE and are_years(values) and not re.fullmatch(STATION, name):
        return "year"
    for role, (least, most) in _NUMERIC_DATES.items():
        if least <= low <= high <= most and (of_dates or (role == "yyyymmdd" and low < high)):
            digits = values // 10 ** (len(role) - 8) if role != "yyyymm" else values * 100 + 1
            if are_dates(digits):
                return role
    # A model's years may be any, which a name and eight digits make plain, as in 00010131.
    if of_dates and _all_match(column, r"\d{8}") and are_dates(values, years=(1, 9999)):
        return "yyyymmdd"
    first, last_second, last_millisecond = _UNIX_TIMES
    if re.fullmatch(_EPOCH_NAME, name) and first <= low <= high <= last_millisecond:
        return "unix seconds" if high < last_second else "unix milliseconds"
    return _fractional_dates(column) if re.fullmatch(DATE_NAME, name) else None


def _fractional_dates(column: Column) -> str | None:
    cells = column.cells.filter(column.kinds == Kind.NUMBER)
    if pa.types.is_string(cells.type) and not matches(cells, r"\d+(\.\d+)?(e-\d+)?").all():
        return None
    values = cells.cast(pa.float64()).to_numpy()
    if FIRST_YEAR <= values.min() <= values.max() <= LAST_YEAR:
        return "decimal year"
    first, last = _SPREADSHEET_DAYS
    return "spreadsheet days" if first <= values.min() <= values.max() <= last else None


def _add_parts(group: TimeColumns, free: list[Column], *, alone: bool) -> None:
    """Short names such as `mm` and `DD` also mean rain and wind, so they count only beside the date."""
    known = {"year"} if "year" in group else {"day"} if group.keys() & {"date", "yyyymmdd"} else set()

    def candidates() -> list[Column]:
        used = [column.position for column in group.values()]
        unused = [column for column in free if column.position not in used]
        beside = [column for column in unused[::-1] if min(used) - 1 <= column.position <= max(used) + 1]
        # In `day,month,year`, the day comes within reach once the month has.
        return beside + [column for column in unused if alone and len(column.heading) > 2]

    dated = any(re.fullmatch("dd|day", words(column.heading)) for column in free)
    if "year" in group and (month := _between_year_and_day(group["year"], free)):
        group["month"] = month
        known.add("month")
    for role, parent, names, most in _PARTS:
        rivals = {"day of year": "month", "hhmm": "hour"}
        if role in group or parent not in known or rivals.get(role) in known:
            continue
        for column in candidates():
            if _is_part(column, role, names, most, group, has_day=dated):
                group[role] = column
                known.add("day" if role == "day of year" else role)
                break
    for role, pattern in [("clock", r"\d\d?:\d\d.*"), ("zone", "|".join(ZONES) + r"|(UTC)?[-+]\d\d:\d\d")]:
        applies = "day" in known and (role == "zone" or not group.keys() & {"hour", "hhmm"})
        if applies and (found := [column for column in candidates() if _looks_like(column, pattern)]):
            group[role] = found[0]


def _between_year_and_day(year: Column, free: list[Column]) -> Column | None:
    """Numbers up to 12 between the year and a day of the month are months, whatever their heading."""
    at = {column.position - year.position: column for column in free}
    for month, day in ((at.get(side), at.get(2 * side)) for side in (1, -1)):
        if month is None or day is None or words(day.heading) != "day":
            continue
        months, days = (whole_numbers(column) if column.is_numeric else None for column in (month, day))
        if months is not None and days is not None and months.max() <= 12 and days.max() <= 31:
            return month
    return None


def _is_part(column: Column, role: str, names: str, most: int, group: TimeColumns, *, has_day: bool) -> bool:
    name = words(column.heading)
    beside = any(abs(column.position - other.position) == 1 for other in group.values())
    if not re.fullmatch(names, name) and (column.heading or role not in ("month", "day", "hour")):
        return False
    if not beside and name in ("min", "sec", "time"):
        return False
    if not column.is_numeric:
        return role == "month" and _looks_like(column, r"\pL+\.?") and not np.isnan(part_values(column)).all()
    if (values := whole_numbers(column)) is None or values.max() > most:
        return False
    if role == "hhmm" and (values % 100 >= 60).any():
        return False
    # Under a doubtful name, it must be needed to tell the rows apart, and run in order.
    doubtful = len(name) < 2 or (role == "month" and name == "mm" and not has_day)
    return not doubtful or _runs_within(values, group)


def _runs_within(values: Array, group: TimeColumns) -> bool:
    """Whether many rows share the time known so far, and the values rise among those that do."""
    same = np.all(
        [np.diff(column.cells.dictionary_encode().indices) == 0 for column in group.values()], axis=0
    )
    return bool(same.mean() >= 0.4 and (np.diff(values)[same] >= 0).all())


class Stamps(NamedTuple):
    """Times as written, NaT where blank, and their seconds east of Greenwich if the file states them."""

    times: Times
    offsets: Array | None
    calendar: Calendar = STANDARD


def read_times(group: TimeColumns, order: str | None, diagnostics: list[Diagnostic]) -> Stamps:
    """Text that is no date is an error. Parts that make none, such as day 30 of month 2, give NaT."""
    (role, anchor), *_ = group.items()
    offsets = np.full(len(anchor.kinds), np.nan)
    if role == "date":
        (times, calendar), offsets = _from_text(anchor, order, diagnostics)
    elif role == "year":
        times, calendar = _from_parts(group, diagnostics)
    else:
        times, calendar = _from_numbers(role, part_values(anchor), diagnostics)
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
        return Stamps(times, np.zeros(len(times)) if in_utc else None, calendar)
    if (unzoned := np.isnan(offsets) & ~np.isnat(times)).any():
        raise InputError(f"{anchor.cite(unzoned)}, with no time zone though other rows have one; add it")
    return Stamps(times, np.nan_to_num(offsets), calendar)


def _filled(column: Column) -> pa.Array:
    return pc.if_else(pa.array(column.kinds >= Kind.NUMBER), to_ascii(column.cells), "")


def _refuse(column: Column, wrong: np.ndarray, what: str) -> None:
    if wrong.any():
        remedy = "write it as in 2024-01-31 18:30" if what == "date" else "correct it"
        raise InputError(f"{column.cite(wrong)}, which is not a {what}; {remedy}")


def _from_text(column: Column, order: str | None, diagnostics: list[Diagnostic]) -> tuple[Dated, Array]:
    cells = _filled(column)
    if pc.any(pc.match_substring_regex(cells[:100], _COMPACT)).as_py():
        cells = pc.replace_substring_regex(cells, _COMPACT, r"\1 \2:\3:\4\5")
        cells = pc.replace_substring_regex(pc.replace_substring(cells, "::", ":00:"), r":(Z?)$", r"\1")
    split = pc.extract_regex(cells, _DATE_AND_CLOCK)
    encoded = split.field("date").dictionary_encode()
    dates, calendar = parse_dates(encoded.dictionary.to_pylist(), order, diagnostics)
    seconds, offsets = by_distinct(split.field("clock"), parse_clocks).T
    times = add_seconds(dates[encoded.indices.to_numpy()], seconds)
    _refuse(column, np.isnat(times) & (column.kinds >= Kind.NUMBER), "date")
    return Dated(times, calendar), offsets


def _from_parts(group: TimeColumns, diagnostics: list[Diagnostic]) -> Dated:
    for role in group.keys() & {"year", "month", "day"}:
        _refuse(group[role], np.isnan(part_values(group[role])) & (group[role].kinds == Kind.TEXT), role)
    years = part_values(group["year"])
    # Years 1, 2, 3 of a simulation stay as they are, and so does 0001.
    is_short = np.nanmax(years) < 100 and not _all_match(group["year"], r"\d{3,}")
    if is_short and (len(group) > 1 or np.nanmin(years) != 1):
        years = with_century(years, diagnostics)
    month, day = (
        np.nan_to_num(part_values(group[role])) if role in group else np.ones(len(years))
        for role in ("month", "day")
    )
    times, calendar = written_dates(years, month, day)
    if "day of year" not in group:
        return Dated(times, calendar)
    days = part_values(group["day of year"])
    # Years that all end on day 360 are a model's.
    if np.nanmax(days) == 360 and len(np.unique(years[days == 360])) > 1:
        times, calendar = calendar.convert(times, DAYS_360), DAYS_360
    return Dated(add_seconds(times, (days - 1) * DAY), calendar)


def _from_numbers(role: str, values: Array, diagnostics: list[Diagnostic]) -> Dated:
    if role in _EPOCHS:
        epoch, unit = _EPOCHS[role]
        finding = f"Dates written as numbers were read as {role} since {epoch}."
        diagnostics.append(Diagnostic.note("numeric-dates", finding))
        return Dated(add_seconds(np.full(len(values), np.datetime64(epoch, "s")), values * unit))
    if role == "decimal year":
        return Dated(from_decimal_years(values))
    digits = values * 10.0 ** (14 - len(role))
    month, day, hour, minute, second = (digits // 10.0**place % 100 for place in (8, 6, 4, 2, 0))
    dates, calendar = written_dates(digits // 1e10, month, day)
    return Dated(add_seconds(dates, hour * HOUR + minute * 60 + second), calendar)

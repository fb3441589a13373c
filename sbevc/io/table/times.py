"""Finding the columns that give each row's time, and reading one time for each row from them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import MEMBER, is_named, is_time_name, words
from sbevc.data.time import written
from sbevc.data.time.calendar import DAY, DAYS_360, HOUR, add_seconds, distinct, written_dates
from sbevc.data.time.parsing import evenly_spread, from_numbers, numeric_form
from sbevc.data.time.schedule import spacing_of
from sbevc.data.time.written import Dated, Stamps, by_distinct, month_number, parse_clocks, zone_offset
from sbevc.io.table.cells import PLAIN, Column, Kind, matches, to_ascii

# For each part of a time: its greatest value, its plain names, and the names that only hint at it.
_PARTS = {
    "month": (12, "months?|mo|mon|mn?th|mnt|monat|mois|mes|mese|maand", r"(m\w{0,3})?"),
    "day": (31, "day|dd|dy|da|tag|jour|d[ií]a|dag", r"(d\w{0,2})?"),
    "day of year": (366, "", "doy|day|day of year|jday|julian day|yday"),
    "hour": (24, "hour|hh|hr|time|stunde|heure|hora|uur", "h?"),
    "hhmm": (2400, "time|hhmm|hrmn", "hhmm"),
    "minute": (59, "minute|mm|mn|mi|min", "minute"),
    "second": (60, "second|ss|sec", "second"),
}
_SECONDS = {"hour": HOUR, "minute": 60, "second": 1}
_CLOCK, _ZONE = r"\d\d?:\d\d.*", "|".join([*written.ZONES, r"(UTC)?[-+]\d\d:\d\d"])
_MOST_FIXED_TIMES = 3  # of day at which a daily record is read, as the hour of reading changes over the years


@dataclass
class Reading:
    """The columns that give one time, by the part that each holds, with their `stamps` or else a `fault`.

    The first part is "date" for text, or else the form in which numbers give the date or the year.
    """

    parts: dict[str, Column]
    stamps: Stamps | None = None
    fault: str | None = None
    diagnostics: list[Diagnostic] = field(default_factory=list)

    @property
    def columns(self) -> list[Column]:
        return sorted(self.parts.values(), key=lambda column: column.position)

    @property
    def unproven(self) -> list[Column]:
        """A month or an hour that tells no rows apart. It may date each event, or may be a measurement."""
        first, *rest = self.parts.values()
        is_spare = len(rest) == 1 and len(first.encoded[0]) == len(first.rows)
        varied = [each for each in rest if each.is_numeric and not each.has_few_values(_MOST_FIXED_TIMES)]
        return varied if is_spare and self.parts.keys() & {"month", "hour"} else []

    @property
    def count(self) -> int:
        """Of distinct times."""
        return len(distinct(self.stamps.times)) if self.stamps else -1


def read_times(columns: Sequence[Column], order: str | None) -> list[Reading]:
    """A reading for each column of dates or years, with those near it that hold the rest of the time."""
    readings = [Reading({form: column}) for column in columns if (form := _form(column))]
    for reading in readings:
        taken = [column for each in readings for column in each.parts.values()]
        search = _Search(reading.parts, [each for each in columns if each not in taken], len(readings) == 1)
        try:
            reading.stamps = _with_clock(_dates(search, order, reading.diagnostics), search)
        except InputError as error:
            reading.fault = str(error)
    return readings


def _form(column: Column) -> str | None:
    if _share_like(column, written.DATE_LOOK) >= written.LEAST_ALIKE:
        return "date"
    numbers = column.whole_numbers
    if numbers is None and is_time_name(words(column.heading).removeprefix("decimal ")):
        numbers = column.plain_numbers()
    return None if numbers is None else numeric_form(column.heading, numbers, _width(column))


def _width(column: Column) -> int:
    """The fewest digits with which its numbers are written, if they are text."""
    numbers = column.cells.filter(column.kinds == Kind.NUMBER)
    return pc.min(pc.utf8_length(numbers)).as_py() if column.is_text else 0


def _share_like(column: Column, pattern: str) -> float:
    if not column.is_text or not (column.kinds == Kind.TEXT).any():
        return 0.0
    filled = np.flatnonzero(column.kinds >= Kind.NUMBER)
    return float(
        matches(column.cells.take(filled[:: len(filled) // written.SAMPLE_CELLS + 1]), pattern).mean()
    )


@dataclass
class _Search:
    """The `parts` found so far, and the columns that are `free` to be further ones."""

    parts: dict[str, Column]
    free: list[Column]
    alone: bool

    def candidates(self) -> list[Column]:
        """Short names such as `mm` and `DD` also mean rain and wind, so they count only beside the date."""
        used = [column.position for column in self.parts.values()]
        unused = [column for column in self.free if column.position not in used]
        beside = [column for column in unused[::-1] if min(used) - 1 <= column.position <= max(used) + 1]
        far = [
            each for each in unused if len(each.heading) > 2 and not is_named(each.heading, "min|sec|time")
        ]
        # In `day,month,year`, the day comes within reach once the month has.
        return beside + (far if self.alone else [])

    def find(self, part: str, *, must_cycle: bool = False) -> bool:
        """Add a column that is named as this part is and keeps within its range.

        Under a name that only hints at the part, the values must also run through it again and again.
        """
        _, plain, hint = _PARTS[part]
        for column in self.candidates():
            is_plain = bool(column.heading and plain) and is_named(column.heading, plain)
            hints = is_named(column.heading, hint) and not is_named(column.heading, MEMBER)
            if not (is_plain or hints) or (values := _within_range(column, part)) is None:
                continue
            is_fixed = len(np.unique(values)) <= _MOST_FIXED_TIMES
            if (is_plain and (is_fixed or not must_cycle)) or self._cycles(values, part):
                self.parts[part] = column
                return True
        return False

    def find_month_and_day(self) -> bool:
        """Two columns next to the year that make dates, by their names or by filling the months."""
        at = {column.position - self.parts["year"].position: column for column in self.free}
        for month, day in ((at.get(side), at.get(2 * side)) for side in (1, -1)):
            if month is None or day is None:
                continue
            months, days = _within_range(month, "month"), _within_range(day, "day")
            if months is None or days is None:
                continue
            has_short_months = np.nanmax(days) == 31 and not np.any((months == 2) & (days > 29))
            is_day, cycles = is_named(day.heading, _PARTS["day"][1]), self._cycles(months, "month")
            if (cycles and (has_short_months or is_day)) or (is_day and is_named(month.heading, "(m.*)?")):
                self.parts |= {"month": month, "day": day}
                return True
        return False

    def _cycles(self, values: Array, part: str) -> bool:
        """Whether rows share the time known so far, and the values rise among those or come equally often."""
        known = np.zeros(len(values), dtype=np.int64)
        for column in self.parts.values():
            known = known * len(column.encoded[0]) + column.encoded[1]
        # Of two stations, one may always have the higher value.
        share = 0.8 if part == "day of year" else 0.4
        same = np.diff(known) == 0
        if len(values) > 1 and same.mean() >= share and not (np.diff(values)[same] < 0).any():
            return True
        return len(np.unique(known)) <= (1 - share) * len(known) and evenly_spread(values[~np.isnan(values)])


def _within_range(column: Column, part: str) -> Array | None:
    """The values of a column, if all could be this part of a time."""
    if not column.is_numeric:
        are_names = (
            part == "month" and column.heading and _share_like(column, r"\pL+\.?") >= written.LEAST_ALIKE
        )
        return _numbers(column) if are_names and np.mean(_numbers(column) > 0) > 0.5 else None
    values = column.whole_numbers
    if values is None or not 0 <= np.nanmin(values) <= np.nanmax(values) <= _PARTS[part][0]:
        return None
    return None if part == "hhmm" and (values % 100 >= 60).any() else values


def _numbers(column: Column) -> Array:
    """A column of plain numbers or of months' names, with NaN for the other cells."""
    values, numbers = np.full(len(column.kinds), np.nan), column.kinds == Kind.NUMBER
    if column.is_text:
        numbers &= matches(column.cells, PLAIN)
    values[numbers] = column.cells.filter(numbers).cast(pa.float64()).to_numpy()
    if (text := column.kinds == Kind.TEXT).any():
        values[text] = by_distinct(
            column.cells.filter(text), lambda names: np.array([*map(month_number, names)])
        )
    return values


def _dates(search: _Search, order: str | None, diagnostics: list[Diagnostic]) -> Stamps:
    """Text that is no date is an error. Parts that make none, such as day 30 of month 2, give NaT."""
    (form, first), *_ = search.parts.items()
    if form == "date":
        stamps = written.from_texts(_filled(first), order, diagnostics)
        _refuse(first, np.isnat(stamps.times) & (first.kinds >= Kind.NUMBER), "date")
        return stamps
    if form == "year" and not search.find_month_and_day():
        search.find("day" if search.find("month") else "day of year")
    for part, column in search.parts.items():
        _refuse(column, np.isnan(_numbers(column)) & (column.kinds >= Kind.NUMBER), part)
    if len(search.parts) == 1:
        times, calendar = from_numbers(form, _numbers(first), diagnostics, _width(first))
    else:
        times, calendar = _from_parts(search.parts, diagnostics)
    return Stamps(times, np.full(len(times), 0.0 if form.startswith("unix") else np.nan), calendar)


def _from_parts(parts: dict[str, Column], diagnostics: list[Diagnostic]) -> Dated:
    years = _numbers(parts["year"])
    if np.nanmax(years) < 100 and _width(parts["year"]) < 3:
        years = written.with_century(years, diagnostics)
    month, day = (
        np.nan_to_num(_numbers(parts[part])) if part in parts else np.ones(len(years))
        for part in ("month", "day")
    )
    times, calendar = written_dates(years, month, day)
    if "day of year" not in parts:
        return Dated(times, calendar)
    days = _numbers(parts["day of year"])
    # Years that all end on day 360 are a model's.
    if np.nanmax(days) == 360 and len(np.unique(years[days == 360])) > 1:
        times, calendar = calendar.convert(times, DAYS_360), DAYS_360
    return Dated(add_seconds(times, (days - 1) * DAY), calendar)


def _with_clock(dates: Stamps, search: _Search) -> Stamps:
    """The dates with any time of day and zone that further columns give."""
    (times, offsets, calendar), parts = dates, search.parts
    assert offsets is not None
    if parts.keys() & {"date", "yyyymmdd", "day", "day of year"}:
        _find_clock(dates, search)
    if "clock" in parts:
        seconds, stated = by_distinct(_filled(parts["clock"]), parse_clocks).T
        _refuse(parts["clock"], np.isnan(seconds), "time of day")
        times, offsets = add_seconds(times, seconds), np.where(np.isnan(stated), offsets, stated)
    if "hhmm" in parts:
        hours, minutes = np.divmod(np.nan_to_num(_numbers(parts["hhmm"])), 100)
        times = add_seconds(times, hours * HOUR + minutes * 60)
    for part in _SECONDS.keys() & parts.keys():
        times = add_seconds(times, np.nan_to_num(_numbers(parts[part])) * _SECONDS[part])
    if "zone" in parts:
        offsets = by_distinct(_filled(parts["zone"]), lambda texts: np.array([*map(zone_offset, texts)]))
    if np.isnan(offsets).all():
        headings = " ".join(column.heading for column in parts.values())
        is_utc = re.search(r"(?i)(?<![a-z])(UTC|GMT)(?![a-z]| ?[-+])", headings)
        return Stamps(times, np.zeros(len(times)) if is_utc else None, calendar)
    if (unzoned := np.isnan(offsets) & ~np.isnat(times)).any():
        first = next(iter(parts.values()))
        raise InputError(f"{first.cite(unzoned)}, with no time zone though other rows have one; add it")
    return Stamps(times, np.nan_to_num(offsets), calendar)


def _find_clock(dates: Stamps, search: _Search) -> None:
    # With a row for each day already, a time that varies is a measurement, such as the hour of the peak.
    days = distinct(dates.times)
    spacing = spacing_of(days, dates.calendar)
    is_complete = spacing.regular and not spacing.months and len(days) == len(dates.times)
    lacks_clock = not (days.astype(np.int64) % DAY).any()
    if lacks_clock and search.find("hour", must_cycle=is_complete):
        if search.find("minute"):
            search.find("second")
    elif lacks_clock and not search.find("hhmm", must_cycle=is_complete):
        clocks = [each for each in search.candidates() if _share_like(each, _CLOCK) >= written.LEAST_ALIKE]
        search.parts |= zip(["clock"], clocks, strict=False)
    zones = [column for column in search.candidates() if _share_like(column, _ZONE) == 1]
    search.parts |= zip(["zone"], zones, strict=False)


def _filled(column: Column) -> pa.Array:
    return pc.if_else(pa.array(column.kinds >= Kind.NUMBER), to_ascii(column.cells), "")


def _refuse(column: Column, wrong: np.ndarray, what: str) -> None:
    if wrong.any():
        remedy = "write it as in 2024-01-31 18:30" if what == "date" else "correct it"
        raise InputError(f"{column.cite(wrong)}, which is not a {what}; {remedy}")

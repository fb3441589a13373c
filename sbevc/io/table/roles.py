"""What each column of a table holds. It is decided here, once, and the later stages read the decision.

A name only suggests a role. The values must bear it out, or else the column keeps its data.
"""

import itertools
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc.data import names
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.ensembles import Members, are_members
from sbevc.data.names import is_named
from sbevc.data.time.parsing import counts_up, evenly_spread, in_order
from sbevc.data.time.written import Stamps, doubt_dates
from sbevc.io.flags import MOST_FLAGS, FlagRule
from sbevc.io.table.cells import Column, Kind, columns_called, names_of
from sbevc.io.table.layout import ROW_NAMES
from sbevc.io.table.numbers import Table, strip_annotations
from sbevc.io.table.times import Reading

Codes = NDArray[np.int64]

_OF_TIME = f"{names.YEAR}|{names.DATE}|{names.PART_OF_TIME}"
_OF_LABEL = (
    f"{_OF_TIME}|{names.COUNTER}|{names.STATION}|{names.MEMBER}|"
    rf"(.+ )?(?<!per )({names.YEAR}|{names.DATE}|month|id|no|nr)( of .+)?"
)
_MOST_NUMERIC_FLAGS = 10  # More different whole numbers may well be measurements.
_FEWEST_ROWS_EACH = 3  # for the values of a column to be flags or stations
_MOST_TRIED = 6  # columns whose pairs are tried as stations, since the work grows with the square
# Shares of the rows. Times repeat if fewer are distinct, and a column names stations if it makes so many
# distinct. Both leave room for a few duplicates, at the risk of missing a station with a very short record.
_MOST_DISTINCT_TIMES, _LEAST_TOLD_APART = 0.8, 0.95
# In an undated table with more columns, one of text is more likely to label the rows than to name stations.
_MOST_COLUMNS = 12


class Role(Enum):
    """What a column holds. The value gives the reason, as messages do after the column's name."""

    VALUES = "holds measurements"
    ANNOTATED = "holds mostly flagged values"
    POSSIBLE_LABEL = "is named as a label is, but its values do not show that it is one"
    POSSIBLE_TIME = "was taken as part of the date, though the dates differ without it"
    CONSTANT = "has one value for each station"
    POSSIBLE_FLAGS = "looks like quality flags, having few values"
    FLAGS = "looks like quality flags"
    LABEL = "counts or numbers the rows"
    TIME = "looks like years, dates or times"
    STATION = "names the stations"
    MEMBER = "names the members of an ensemble"
    TEXT = "holds more words than numbers"
    EMPTY = "has no values"


MEASURED = (Role.VALUES, Role.ANNOTATED, Role.POSSIBLE_LABEL)


class Groups(NamedTuple):
    """The names of stations or members, in the order met, and each row's place among them."""

    names: list[str]
    codes: Codes

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Groups":
        """By the cells of one column, or of several together."""
        texts, codes = columns[0].encoded
        own = [unicodedata.normalize("NFC", " ".join(text.split())) for text in texts.to_pylist()]
        # A row or two in other case or punctuation is a slip, and no further station.
        keys, counts = [names.fold(name).strip(".\0") for name in own], np.bincount(codes)
        usual = {keys[place]: own[place] for place in np.argsort(counts)}
        own = [
            usual[key] if count < _FEWEST_ROWS_EACH else name
            for name, key, count in zip(own, keys, counts, strict=True)
        ]
        places, labels = pd.factorize(np.array(own, dtype=object))
        if len(columns) == 1:
            return cls(list(labels), places[codes])
        later = cls.of(columns[1:])
        codes, pairs = pd.factorize(places[codes] * len(later.names) + later.codes)
        firsts, seconds = np.divmod(pairs, len(later.names))
        return cls([f"{labels[a]} {later.names[b]}" for a, b in zip(firsts, seconds, strict=True)], codes)


@dataclass(frozen=True)
class Roles:
    """The role `of` each column, and the times that they give, or the `fault` for which they give none.

    `keys` name the stations and members. If times cannot say which of their rows go together, `matches` do.
    """

    of: dict[Column, Role]
    stamps: Stamps | None
    fault: str | None
    keys: list[Column]
    matches: Codes | None = None

    def having(self, *roles: Role) -> list[Column]:
        return [column for column, role in self.of.items() if role in roles]


def assign_roles(
    table: Table,
    readings: Sequence[Reading],
    diagnostics: list[Diagnostic],
    *,
    member: str | None = None,
    rules: Sequence[FlagRule] = (),
    network: bool = False,
) -> Roles:
    """The times come first, then what the user names, then stations and members, then each column's own look.

    `readings` are the table's columns of times. In a `network`, stations are sought even without dates.
    """
    roles = {column: role_by_look(table, column) for column in table.columns}
    reading = _best(readings, len(table.columns[0].rows))
    for each in readings:
        if each is reading or not reading.stamps or "year" not in each.parts or _agrees(each, reading.stamps):
            roles |= dict.fromkeys(each.columns, Role.TIME)
    free = [column for column, role in roles.items() if role != Role.TIME]
    for column in itertools.chain.from_iterable(columns_called(free, rule.column) for rule in rules):
        if column.has_few_values(MOST_FLAGS):  # In another file, the same position may hold measurements.
            roles[column] = Role.FLAGS
    members = columns_called(free, member)[:1] if member is not None else []
    roles |= {column: Role.LABEL if column.has_few_values(1) else Role.MEMBER for column in members}
    members = [column for column in members if roles[column] == Role.MEMBER]

    stations, matches = [], None
    if reading.stamps:
        stations = _find_stations(roles, reading.stamps, members)
        reading = _by_water_year(readings, [*stations, *members]) or reading
        roles |= dict.fromkeys(_repeating_the_date(roles, reading), Role.TIME)
    if network and not stations and not members:
        stations, matches = _find_undated_stations(roles, dated=bool(reading.stamps))
    roles |= dict.fromkeys(stations, Role.STATION)
    if member is None and reading.stamps and matches is None:
        found = (column for column in stations if _holds_members(column, table, roles, reading.stamps))
        roles |= dict.fromkeys(itertools.islice(found, 1), Role.MEMBER)
    keys = [*stations, *members]
    codes = Groups.of(keys).codes if keys else np.zeros(len(table.columns[0].rows), dtype=np.int64)
    for column in free:
        if roles[column] == Role.VALUES and _is_constant(column, codes):
            roles[column] = Role.CONSTANT

    if reading.stamps:
        roles |= dict.fromkeys(reading.unproven, Role.POSSIBLE_TIME)
        diagnostics += reading.diagnostics
    elif not readings and matches is None:
        diagnostics += [doubt_dates(fault) for fault in _unread_times(roles)[:1]]
    if reading.stamps and len(reading.parts) > 1:
        finding = f"Took the time from {names_of(reading.columns)}."
        diagnostics.append(Diagnostic.note("time-columns", finding))
    return Roles(roles, reading.stamps if matches is None else None, reading.fault, keys, matches)


def _unread_times(roles: dict[Column, Role]) -> list[str]:
    """Faults in columns that are named as times and measure nothing, unless they have a row for each year."""
    faults = []
    for column, role in roles.items():
        if role in (Role.LABEL, Role.TEXT) and names.is_time_name(column.heading):
            is_count = column.whole_numbers is not None and np.nanmin(column.whole_numbers) <= 1
            is_annual = is_count or is_named(column.heading, names.YEAR)
            if not is_annual or len(column.encoded[0]) < _MOST_DISTINCT_TIMES * len(column.rows):
                faults.append(f"some or all of {names_of([column])} is in no known form, such as 2024-01-31")
    return faults


def role_by_look(table: Table, column: Column) -> Role:
    """The role that a column's own name and values give it."""
    if not column.is_numeric:
        if (bare := strip_annotations(column)[0]).is_numeric:
            role = role_by_look(table, bare)
            return Role.ANNOTATED if role == Role.VALUES else role
        return Role.TEXT if (column.kinds == Kind.TEXT).any() else Role.EMPTY
    is_flag = names.is_flag_name(column.heading or column.legend)
    # A word among them, as in the codes "5", "2,5" and "C", also shows that numbers are flags.
    most = MOST_FLAGS if (column.kinds == Kind.TEXT).any() else _MOST_NUMERIC_FLAGS
    if is_flag and column.has_few_values(min(most, len(column.rows) // _FEWEST_ROWS_EACH)):
        is_sure = is_named(column.heading, names.FLAG) or column.has_few_values(1)
        return Role.FLAGS if is_sure else Role.POSSIBLE_FLAGS
    if column.whole_numbers is None:
        # Among labels only times have fractions, and they come in order and at even steps.
        values = table.numbers_if_readable([column] if is_named(column.heading, _OF_TIME) else [])
        values = values[~np.isnan(values)]
        signs = in_order(values) + evenly_spread(values) if len(values) else 0
        return (Role.VALUES, Role.POSSIBLE_LABEL, Role.LABEL)[signs]
    values = column.whole_numbers[column.kinds == Kind.NUMBER]
    is_label = column.heading == "#" or is_named(column.heading, _OF_LABEL)
    if is_label and (in_order(values) or evenly_spread(values) or _in_runs(values)):
        return Role.LABEL
    steps = np.diff(values)
    if column.heading == ROW_NAMES or (((steps > 0).all() or (steps < 0).all()) and counts_up(values)):
        return Role.LABEL
    return Role.POSSIBLE_LABEL if is_label or is_flag else Role.VALUES


def _in_runs(values: NDArray[np.number]) -> bool:
    """Whether each value has several rows, one after another, as a station has in a long table."""
    runs = np.count_nonzero(np.diff(values)) + 1
    return bool(_FEWEST_ROWS_EACH * runs <= len(values) and runs == len(np.unique(values)))


def _is_constant(column: Column, stations: Codes) -> bool:
    """Whether it never varies at one station, as a latitude does not."""
    count = int(stations.max()) + 1
    return column.has_few_values(count) and _count(stations, column.encoded[1]) == count


def _count(first: NDArray[np.integer], second: NDArray[np.integer]) -> int:
    """How many different pairs the two make."""
    return len(pd.unique(first * (np.ptp(second) + 1) + second))


def _best(readings: Sequence[Reading], rows: int) -> Reading:
    """The reading that tells most rows apart. If it is coarse, unreadable dates beside it are the fault."""
    best = max(readings, key=lambda reading: reading.count, default=Reading({}))
    if best.count < _MOST_DISTINCT_TIMES * rows:
        return next((reading for reading in readings if reading.fault), best)
    return best


def _agrees(years: Reading, stamps: Stamps) -> bool:
    """Whether a further column of years goes with the times, as their calendar years or water years do."""
    if years.stamps is None:
        return True
    own, theirs = (each.calendar.decimal_years(each.times) // 1 for each in (years.stamps, stamps))
    return bool(np.mean(np.abs(own - theirs) > 1) < 0.5)


def _by_water_year(readings: Sequence[Reading], keys: Sequence[Column]) -> Reading | None:
    """Stations' annual peaks fall on different days, so a column of years is what matches them."""
    for reading in readings if keys else ():
        if reading.stamps and list(reading.parts) == ["year"] and not np.isnat(reading.stamps.times).any():
            codes = Groups.of(keys).codes
            if _count(codes, reading.parts["year"].encoded[1]) == len(codes):
                return reading
    return None


def _repeating_the_date(roles: dict[Column, Role], reading: Reading) -> list[Column]:
    """Columns such as `month` beside a date, which would not come in order or evenly among events."""
    doubtful = [column for column, role in roles.items() if role == Role.POSSIBLE_LABEL]
    if not doubtful or reading.stamps is None:
        return []
    known = ~np.isnat(reading.stamps.times)
    parts = reading.stamps.calendar.parts(reading.stamps.times[known])
    return [
        column
        for column in doubtful
        if column.whole_numbers is not None
        and any(np.array_equal(column.whole_numbers[known], part) for part in parts)
    ]


def _could_name_stations(roles: dict[Column, Role]) -> list[Column]:
    """Columns of text or whole numbers in which each value has several rows, with the likeliest first."""
    found = [
        column
        for column, role in roles.items()
        if role not in (Role.TIME, Role.MEMBER)
        and (not column.is_numeric or column.whole_numbers is not None)
        and not is_named(column.heading, _OF_TIME, names.WITHIN_A_RECORD)
        and 2 <= len(column.encoded[0]) <= len(column.rows) / _FEWEST_ROWS_EACH
    ]
    return sorted(found, key=lambda column: not is_named(column.heading, names.STATION))


def _find_stations(roles: dict[Column, Role], stamps: Stamps, members: list[Column]) -> list[Column]:
    """The column, or else the two, within each of whose values the times of one member do not repeat."""
    moments = pd.factorize(stamps.times, sort=True, use_na_sentinel=False)[0]
    if members:
        moments += members[0].encoded[1] * (moments.max() + 1)
    repeats = len(pd.unique(moments)) < _MOST_DISTINCT_TIMES * np.count_nonzero(~np.isnat(stamps.times))
    singles = _could_name_stations(roles)
    pairs = itertools.combinations(singles[:_MOST_TRIED], 2) if repeats else ()
    for columns in itertools.chain(([column] for column in singles), map(list, pairs)):
        codes = Groups.of(columns).codes
        if _count(codes, moments) < _LEAST_TOLD_APART * len(codes):
            continue
        are_labels = all(not column.is_numeric or roles[column] == Role.LABEL for column in columns)
        # A site that changes from row to row only says where each event was.
        follow = is_named(columns[0].heading, names.STATION) and _in_runs(codes)
        stacked = repeats and (are_labels or _fill_their_spans(codes, moments))
        if stacked or follow or _are_annual(codes, stamps):
            return columns
    return []


def _fill_their_spans(codes: Codes, moments: NDArray[np.integer]) -> bool:
    """Whether groups have most of the times in their spans, as rows of equal measurements have not."""
    groups = pd.Series(moments).groupby(codes)
    return bool(2 * _count(codes, moments) >= (groups.max() - groups.min() + 1).sum())


def _are_annual(codes: Codes, stamps: Stamps) -> bool:
    """Whether each group has one peak a year, in the years and months of the others, as seasons have not."""
    known = ~np.isnat(stamps.times)
    codes, months = codes[known], stamps.calendar.month_numbers(stamps.times[known])
    if not len(codes) or len(codes) > (codes.max() + 1) * (np.ptp(months) / 12 + 2):
        return False
    return (
        max(_count(codes, (months - start) // 12) for start in range(12)) >= _LEAST_TOLD_APART * len(codes)
        and len(pd.unique(months // 12)) < _MOST_DISTINCT_TIMES * len(codes)
        and _count(codes, months % 12) >= 1.25 * len(pd.unique(months % 12))
        and _fill_their_spans(codes, months // 12)
    )


def _holds_members(column: Column, table: Table, roles: dict[Column, Role], stamps: Stamps) -> bool:
    """Members share their dates and their climate."""
    if not names.is_member_name(column.heading):
        return False
    (labels, codes), moments = column.encoded, pd.factorize(stamps.times)[0]
    if 3 * _count(codes, moments) < 2 * len(labels) * (moments.max() + 1):
        return False
    values = table.numbers_if_readable([each for each, role in roles.items() if role == Role.VALUES])
    return are_members(column.heading, Members.of(labels.to_pylist(), codes), values)


def _find_undated_stations(roles: dict[Column, Role], *, dated: bool) -> tuple[list[Column], Codes | None]:
    """The stations of a long table whose rows are matched by a week or an event, and each row's match."""
    for column in _could_name_stations(roles):
        is_station = is_named(column.heading, names.STATION)
        if roles[column] in (Role.VALUES, Role.POSSIBLE_LABEL) or not (
            is_station or (not dated and len(roles) <= _MOST_COLUMNS)
        ):
            continue
        varying = [each for each in roles if not _is_constant(each, column.encoded[1])]
        counters = [each for each in varying if _counts_rows(each, roles[each], column.encoded[1])]
        if len(counters) == len(varying):  # Whole values may look like a count.
            counters = counters[:-1]
        # Under any other heading, it may only label the rows of a wide table.
        if is_station or (counters and len(varying) == len(counters) + 1):
            roles |= {each: Role.LABEL for each in counters if roles[each] != Role.TIME}
            return [column], _matches(column, counters)
    return [], None


def _counts_rows(column: Column, role: Role, stations: Codes) -> bool:
    """Whether it says which rows go together, as a label does, or a value that each station has once."""
    if role in (Role.TIME, Role.LABEL):
        return True
    if column.is_numeric and column.whole_numbers is None:
        return False
    labels, codes = column.encoded
    return _count(stations, codes) == len(codes) and 2 * len(codes) > len(labels) * (stations.max() + 1)


def _matches(stations: Column, counters: Sequence[Column]) -> Codes:
    # A row number of the whole file matches no two stations.
    counters = [column for column in counters if len(column.encoded[0]) < len(column.rows)]
    if not counters:
        raise InputError(
            "nothing says which rows go together; add a column of dates, or one that numbers them"
        )
    labels = [each.encoded[1] if each.whole_numbers is None else each.whole_numbers for each in counters]
    matches = np.unique(np.nan_to_num(np.column_stack(labels)), axis=0, return_inverse=True)[1].ravel()
    if (repeated := pd.MultiIndex.from_arrays([stations.encoded[1], matches]).duplicated()).any():
        raise InputError(
            f"{stations.cite(repeated)}, which already has a row with that {names_of(counters)}; keep one of "
            "them, or give full dates"
        )
    return matches

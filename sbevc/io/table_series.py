"""From one table to a `Series`: in order of time, with a column for each station and no row twice.

A long table has a row for each station and time, and is pivoted. Its rows are matched by their dates or,
failing those, by a column that numbers them, such as a week or an event.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc._files import check_size
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.ensembles import Members
from sbevc.data.series import Series, looks_stacked, mostly_repeats
from sbevc.data.time.calendar import DAY, STANDARD, Calendar, Times, distinct
from sbevc.data.time.schedule import spacing_of
from sbevc.io.column_choice import STATION, columns_called, fold, is_label, is_label_name, words
from sbevc.io.date_parsing import local_offsets, zone_offset
from sbevc.io.number_parsing import whole_numbers
from sbevc.io.quality_flags import FlagRule, apply_flags, doubt_flags
from sbevc.io.station_columns import Stations, as_stations, describes_station
from sbevc.io.subtables import Subtable
from sbevc.io.table_cells import Column, listing, names_of, others, quote
from sbevc.io.table_reader import without_total
from sbevc.io.variable_choice import Variable, columns_of

# Clashing repeats of up to this share of the times are slips, or the hour when clocks go back.
_MOST_SLIPS = 0.05
# In an undated table with more columns, one of text is more likely to label the rows than to name stations.
_MOST_COLUMNS = 12


def read_values(
    subtable: Subtable,
    columns: list[Column],
    rules: Sequence[FlagRule],
    signs: Mapping[Column, float],
    diagnostics: list[Diagnostic],
) -> Array:
    """The numbers, with NaN for those that flags or the file reject. `signs` turn the extremes upward."""
    values = subtable.table.numbers(columns, diagnostics)
    apply_flags(subtable, columns, values, rules, diagnostics)
    if subtable.table.rejected and subtable.stamps is not None:
        times = subtable.stamps.times
        rejected = np.any(
            [(start <= times) & (times < end) for start, end in subtable.table.rejected], axis=0
        )
        values[rejected] = np.nan
        finding = f"Values are missing ({rejected.sum():,}) in the periods that the file rejects."
        diagnostics.append(Diagnostic.note("rejected-periods", finding))
    heights = values * [signs.get(column, np.nan) for column in columns]
    diagnostics += doubt_flags(subtable, dict(zip(columns, heights.T, strict=True)), rules)
    return values


def to_series(
    subtable: Subtable,
    variables: dict[str, Variable],
    values: Array,
    timezone: str | None,
    diagnostics: list[Diagnostic],
    *,
    keep_undated: bool,
) -> Series:
    """The `variables` under their names, from the `values` of their columns.

    With `keep_undated`, a blank year loses the years, not the row.
    """
    columns = columns_of(variables.values())
    rows, members = columns[0].rows, subtable.members
    place = {column: j for j, column in enumerate(columns)}
    sources = [place[variable.column] for variable in variables.values()]
    kept = np.arange(len(rows)) < without_total(values, rows, diagnostics)
    names = tuple(variables)

    def undated() -> Series:
        own = None if members is None else members.take(kept)
        return Series(values[kept][:, sources], names, row_numbers=rows[kept], members=own)

    if subtable.stamps is None:
        return undated()
    times, offsets, calendar = subtable.stamps
    if (lost := kept & np.isnat(times) & ~np.isnan(values).all(axis=1)).any():
        if keep_undated and not subtable.stations and spacing_of(distinct(times), calendar).months == 12:
            finding = f"Row {rows[lost][0]} has no date, so rows were taken as years, in order."
            diagnostics.append(Diagnostic.note("undated-row", finding))
            return undated()
        finding = f"Left out rows with no valid date ({lost.sum():,}), the first being row {rows[lost][0]}."
        diagnostics.append(Diagnostic.note("undated-rows", finding))
    kept &= ~np.isnat(times)
    if not kept.any():
        raise InputError("no row has a valid date; write dates as in 2024-01-31")
    pivot = any(variable.station is not None for variable in variables.values())
    stations = subtable.stations.codes if subtable.stations else np.zeros(len(rows), dtype=np.int64)
    if pivot:
        kept &= np.isin(stations, [each.station for each in variables.values() if each.station is not None])
    # A record is that of one station in one member. Within it, times should not repeat.
    member_codes = np.zeros(len(rows), dtype=np.intp) if members is None else members.codes
    records = (stations * (member_codes.max() + 1) + member_codes)[kept]
    if timezone is not None and calendar != STANDARD and np.isnan(zone_offset(timezone)):
        raise InputError(
            f"the calendar {calendar.name!r} has no summer time; give the time zone as in +01:00"
        )
    times, offset = _in_utc(
        times[kept], None if offsets is None else offsets[kept], timezone, records, diagnostics
    )
    order = np.lexsort((times, member_codes[kept]))
    steps, stacked = np.diff(times.astype(np.int64)), members is None and looks_stacked(times)
    if (steps[np.diff(records) == 0] < 0).any():
        diagnostics.append(Diagnostic.note("sorted", "The rows were put in order of time."))
    times, used = times[order], np.flatnonzero(kept)[order]
    single, values = _merge_repeats(
        times, calendar, records[order], values[used], diagnostics, required=pivot
    )
    times, used = times[single], used[single]
    members = None if members is None else members.take(used)
    series = Series(values, names, times, utc_offset=offset, calendar=calendar, members=members)
    if pivot and subtable.stations:
        keys = names_of(subtable.stations.columns)
        diagnostics.append(Diagnostic.note("pivoted", f"Made a column for each value of {keys}."))
        return _pivot(series, stations[used], sources, variables)
    if subtable.stations:
        diagnostics.append(_describe_pooling(subtable.stations, times, calendar, list(variables.values())))
        # Like members, pooled stations add years to the record, and not observations to a year.
        labels, codes = np.unique(records[order][single], return_inverse=True)
        series = replace(series, members=Members.of(labels, codes))
    # Downloads that overlap look stacked too, until their repeats have been merged.
    pooled = subtable.stations is not None or (stacked and mostly_repeats(times))
    return replace(series, values=values[:, sources], row_numbers=rows[used], pooled=pooled)


def _in_utc(
    times: Times,
    offsets: Array | None,
    timezone: str | None,
    records: np.ndarray,
    diagnostics: list[Diagnostic],
) -> tuple[Times, float | None]:
    """Days stay as they are dated: in UTC, some would fall on the day before."""
    of_day = times.astype(np.int64) % DAY
    if (of_day == of_day[0]).all() or (offsets is None and timezone is None):
        return times, None
    if offsets is None:
        offsets = local_offsets(times, str(timezone), pd.Index(_keys(times, records)).duplicated())
    if offsets.any():
        diagnostics.append(Diagnostic.note("utc", "Times were converted to UTC."))
    return times - offsets.astype("timedelta64[s]"), float(offsets.min())


def _keys(times: Times, records: np.ndarray) -> np.ndarray:
    return times.astype(np.int64) * (records.max() + 1) + records


def _merge_repeats(
    times: Times,
    calendar: Calendar,
    records: np.ndarray,
    values: Array,
    diagnostics: list[Diagnostic],
    *,
    required: bool,
) -> tuple[np.ndarray, Array]:
    """Which rows stay, and their values.

    Rows that repeat a time are merged if they agree, as where downloads overlap. If many disagree they are
    separate events, such as two claims on one day, and all stay, unless one row for each is `required`.
    """
    keys = _keys(times, records)
    again = pd.Index(keys).duplicated()
    if not again.any():
        return ~again, values
    groups = pd.DataFrame(values).groupby(keys, sort=False)
    clashes = (groups.max() > groups.min()).any(axis=1).to_numpy()
    spacing = spacing_of(distinct(times), calendar)
    first = calendar.spell(times[again][0])
    few = clashes.mean() <= _MOST_SLIPS and (required or (spacing.regular and not spacing.months))
    if clashes.any() and not few:
        if required:
            raise InputError(f"one station has several rows for {first}, with different values; keep one")
        unit, first = ("Years", first[:4]) if spacing.months == 12 else ("Times", first)
        finding = (
            f"{unit} repeat, with different values: {first} is the first, and {again.sum():,} rows are "
            "repeats. All rows are kept, which is right only if they are separate events at one place."
        )
        remedy = "If they are members of an ensemble, name their column with {member}."
        member = Spelling("member", "--member")
        diagnostics.append(Diagnostic.warning("repeated-times", finding, remedy, member=member))
        return np.ones(len(keys), dtype=bool), values
    finding = f"Merged duplicate rows, which repeat a time ({again.sum():,}), the first at {first}."
    remedy = ""
    if clashes.any():
        finding += f" Where their values differ ({clashes.sum():,}), the first was kept."
        remedy = "If that is because clocks go back, give {option}."
    diagnostics.append(
        Diagnostic.note("duplicates", finding, remedy, option=Spelling("timezone", "--timezone"))
    )
    return ~again, groups.first().to_numpy()


def _pivot(
    long: Series, stations: np.ndarray, sources: Sequence[int], variables: dict[str, Variable]
) -> Series:
    """From observations in order of member and time, each of one of the `stations`."""
    starts = np.diff(long.clock, prepend=np.nan) != 0
    places, count = starts.cumsum() - 1, int(starts.sum())
    check_size(columns=len(variables), cells=count * len(variables))
    wide = np.full((len(variables), count), np.nan)
    rows_of = pd.Series(stations).groupby(stations).indices
    for column, source, variable in zip(wide, sources, variables.values(), strict=True):
        # A covariate belongs to no station, and any row may give it.
        values = long.values[:, source]
        own = ~np.isnan(values) if variable.station is None else rows_of.get(variable.station, [])
        column[places[own]] = values[own]
    return replace(long.take(starts), values=wide.T, positions=None)


def _describe_pooling(
    stations: Stations, times: Times, calendar: Calendar, variables: Sequence[Variable]
) -> Diagnostic:
    unique = distinct(times)
    unit = "Years" if spacing_of(unique, calendar).months == 12 else "Times"
    opening = f"{unit} repeat, because the" if len(unique) < len(times) else "The"
    keys = names_of(stations.columns)
    return Diagnostic.warning(
        "pooled-stations",
        f"{opening} rows pool {listing(stations.names, 4)} of {keys}. Differences between those can pass "
        "for dependence.",
        "If they are members of an ensemble, give {member}. Otherwise fit one at a time, as in {columns}.",
        columns=[f"{variable.name} {stations.names[0]}" for variable in variables[:2]],
        member=stations.columns[0].name,
    )


def pivot_undated(
    subtable: Subtable,
    wanted: Sequence[str | int] | None,
    aside: list[Column],
    rules: Sequence[FlagRule],
    diagnostics: list[Diagnostic],
) -> Series | None:
    """A column for each station, and then any that is set `aside`. None if the table is not of this kind."""
    if (stations := _undated_stations(subtable)) is None:
        return None
    rest = others(subtable.columns, [*stations.columns, *subtable.labels, *aside])
    rest = [column for column in rest if not describes_station(column, stations)]
    named = [column for name in wanted or () for column in columns_called(rest, name)]
    keys = [column for column in others(rest, named) if _is_key(column, stations, subtable)]
    keys = keys[:-1] if len(keys) == len(rest) else keys  # whole values may look like a count
    measured = named or [column for column in others(rest, keys) if column.is_numeric]
    # A row number of the whole file matches no two stations.
    keys = [key for key in keys if len(key.cells.unique()) < len(stations.codes)]
    if len(measured) != 1:
        found = names_of(measured) if measured else "no column of numbers"
        raise InputError(f"each station has {found}; choose the column of values with --columns")
    rows = _matched_rows(keys, stations)
    check_size(cells=(int(rows.max()) + 1) * len(stations.names))
    values = read_values(subtable, [*measured, *aside], rules, {}, diagnostics)
    table = np.full((rows.max() + 1, len(stations.names) + len(aside)), np.nan)
    table[rows, stations.codes] = values[:, 0]
    if aside:
        table[:, -1] = pd.Series(values[:, 1]).groupby(rows).mean()
    match = names_of(keys)
    finding = (
        f"Took {quote(measured[0].name)} for each {quote(stations.columns[0].name)}, and matched the "
        f"rows by {match}."
    )
    diagnostics.append(Diagnostic.note("pivoted", finding))
    subset = [str(name) for name in wanted or () if not columns_called(rest, name)]
    chosen = _chosen_stations(stations, subset)
    names = (*(stations.names[j] for j in chosen), *(column.name for column in aside))
    return Series(table[:, [*chosen, *range(len(stations.names), table.shape[1])]], names)


def _chosen_stations(stations: Stations, wanted: list[str]) -> list[int]:
    known = {fold(name): j for j, name in enumerate(stations.names)}
    if unknown := [name for name in wanted if fold(name) not in known]:
        raise InputError(
            f"there is no station or column {listing(unknown)}; choose from {listing(stations.names)}"
        )
    return list(dict.fromkeys(known[fold(name)] for name in wanted) or range(len(stations.names)))


def _undated_stations(subtable: Subtable) -> Stations | None:
    """The stations of a long table whose rows cannot be matched by their dates alone."""
    if subtable.members is not None:
        return None
    # With years and weeks, the reader of dated tables takes each week of a station for a station.
    if subtable.stations and not any(
        is_label_name(column.heading) for column in subtable.stations.columns[1:]
    ):
        return None
    columns = others(subtable.columns, subtable.time_columns)
    named = [column for column in columns if re.fullmatch(STATION, words(column.heading))]
    unnamed = [column for column in columns if not column.is_numeric or words(column.heading) == "id"]
    for column in named or (unnamed if subtable.stamps is None and len(columns) <= _MOST_COLUMNS else []):
        stations = as_stations(column)
        if len(stations.names) >= 2:
            # Under any other heading, it may only label the rows of a wide table.
            keys = [
                _is_key(each, stations, subtable) for each in columns if not describes_station(each, stations)
            ]
            if named or (any(keys) and keys.count(False) == 1):
                return stations
    return None


def _is_key(column: Column, stations: Stations, subtable: Subtable) -> bool:
    """Whether a column says which rows go together, as a label or a value that each station has once does."""
    if column in subtable.time_columns:
        return True
    if column.is_numeric and is_label(column):
        return True
    if column.is_numeric and whole_numbers(column) is None:
        return False
    codes = as_stations(column).codes
    once_each = len(np.unique(codes * len(stations.names) + stations.codes)) == len(codes)
    return once_each and 2 * len(codes) > (codes.max() + 1) * len(stations.names)


def _matched_rows(keys: list[Column], stations: Stations) -> np.ndarray:
    if not keys:
        raise InputError(
            "nothing says which rows go together; add a column of dates, or one that numbers them"
        )
    numbers = [whole_numbers(key) for key in keys]
    labelled = pd.DataFrame(
        {
            key.position: each if each is not None and len(each) == len(key.rows) else as_stations(key).codes
            for key, each in zip(keys, numbers, strict=True)
        }
    )
    rows = labelled.groupby(list(labelled)).ngroup().to_numpy()
    if (repeated := pd.Index(rows * len(stations.names) + stations.codes).duplicated()).any():
        raise InputError(
            f"{stations.columns[0].cite(repeated)}, which already has a row with that "
            f"{names_of(keys)}; keep one of them, or give full dates"
        )
    return rows

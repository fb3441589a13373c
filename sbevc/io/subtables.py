"""Dividing a file into the tables that were pasted into it, side by side or one under another."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sbevc.data.diagnostic import Diagnostic
from sbevc.data.ensembles import Members, is_member_name
from sbevc.data.time.calendar import DAY, STANDARD, distinct
from sbevc.data.time.schedule import spacing_of
from sbevc.io.column_choice import DATE_NAME, WATER_YEAR, columns_called, holds_flags, measured_columns, words
from sbevc.io.station_columns import Stations, describes_station, find_stations
from sbevc.io.table_cells import DATE, Column, Kind, Mask, listing, matches, others
from sbevc.io.table_reader import Table
from sbevc.io.time_columns import Stamps, TimeColumns, find_time_columns, read_times

# If fewer of the times that could be read are distinct, such as years alone, unreadable dates beside them are
# reported and not passed over.
_LEAST_DISTINCT = 0.8
_MOST_HEADERS = 0.2  # of the rows. A word that comes more often is a label, and no repeated header.
_CODE_NAME = r"(.+ )?(cd|code|flags?|quality|qc|qn( \d+)?|attributes)"


@dataclass(frozen=True)
class Subtable:
    """A table with at most one time for each row. `fault` says why its dates could not be read.

    `labels` are columns that are known to hold no measurements, such as flags and members. `flagged` has the
    columns that each column of flags is about, if the file says.
    """

    table: Table
    columns: list[Column]
    time_columns: list[Column]
    stamps: Stamps | None = None
    stations: Stations | None = None
    fault: str | None = None
    members: Members | None = None
    labels: list[Column] = field(default_factory=list)
    flagged: dict[Column, list[Column]] = field(default_factory=dict)

    def is_time(self, column: Column) -> bool:
        return self.stamps is not None and column in self.time_columns[:1]

    def measured(self, needed: int, aside: Sequence[Column] = (), *, every: bool = False) -> list[Column]:
        """The columns of measurements; of more than are `needed`, those that vary and are not codes.

        Columns in which most cells are annotated count if they are needed, or if `every` one is wanted.
        Flags never make up the number that is needed, unless `every` column is wanted.
        """
        keys = self.stations.columns if self.stations else []
        columns = others(self.columns, [*self.time_columns, *keys, *self.labels, *aside])
        found = measured_columns(columns, len(columns) if every else needed)
        if not every:
            found = [column for column in found if not holds_flags(column)]
        if len(found) <= needed or self.stamps is None:
            return found
        plain = [column for column in found if not re.fullmatch(_CODE_NAME, words(column.heading))]
        return [column for column in plain if not describes_station(column, self.stations)] or found


class _Reading(NamedTuple):
    """The outcome of reading one group of time columns: its `stamps`, or else the `fault`."""

    group: TimeColumns
    stamps: Stamps | None
    fault: str | None
    diagnostics: list[Diagnostic]


def find_subtables(table: Table, date_order: str | None, diagnostics: list[Diagnostic]) -> list[Subtable]:
    """The tables that stand side by side, or else the whole table with the best of its columns of times."""
    readings = [_read(group, date_order) for group in find_time_columns(table.columns)]
    if not readings:
        return [Subtable(table, table.columns, [])]
    time_columns = [column for reading in readings for column in reading.group.values()]
    pieces = _side_by_side(table, readings, time_columns)
    if pieces and not _are_paired(readings):
        for reading in readings:
            if reading.fault:
                return [Subtable(table, table.columns, time_columns, fault=reading.fault)]
        finding = f"The file holds {len(pieces)} tables side by side, each with its own dates or years."
        diagnostics.append(Diagnostic.note("tables-side-by-side", finding))
        return [
            _subtable(table, *each, time_columns, diagnostics) for each in zip(pieces, readings, strict=True)
        ]
    best = max(readings, key=_count_times)
    if _count_times(best) < _LEAST_DISTINCT * len(time_columns[0].kinds):
        best = next((reading for reading in readings if reading.fault), best)
    return [_subtable(table, table.columns, best, time_columns, diagnostics)]


def with_members(subtable: Subtable, name: str | None) -> Subtable:
    """With the members that the column so named holds, or else one with a usual name that parts the times."""
    stations, columns = subtable.stations, others(subtable.columns, subtable.time_columns)
    if name is not None:
        found = columns_called(columns, name)
    else:
        usual = [column for column in columns if is_member_name(column.heading)]
        found = [column for column in usual if stations and describes_station(column, stations)]
    if not found:
        return subtable
    labels, codes = found[0].encoded()
    members = Members.of(labels.to_pylist(), codes)
    if len(members.names) == 1:
        return replace(subtable, labels=[*subtable.labels, found[0]])
    if subtable.stamps is not None:
        # Stations are sought again, among the times that still repeat within a member.
        times = subtable.stamps.times
        apart = (times.astype(np.int64) * len(members.names) + members.codes).astype(times.dtype)
        stations = find_stations(others(columns, found[:1]), np.where(np.isnat(times), times, apart))
    return replace(subtable, stations=stations, members=members, labels=[*subtable.labels, found[0]])


def _read(group: TimeColumns, date_order: str | None) -> _Reading:
    diagnostics: list[Diagnostic] = []
    try:
        return _Reading(group, read_times(group, date_order, diagnostics), None, diagnostics)
    except ValueError as error:
        return _Reading(group, None, str(error), [])


def _count_times(reading: _Reading) -> int:
    return len(distinct(reading.stamps.times)) if reading.stamps else -1


def _subtable(
    table: Table,
    columns: list[Column],
    reading: _Reading,
    time_columns: list[Column],
    diagnostics: list[Diagnostic],
) -> Subtable:
    if reading.stamps is None:
        return Subtable(table, columns, time_columns, fault=reading.fault)
    diagnostics += reading.diagnostics
    if len(reading.group) > 1:
        names = [column.name for column in sorted(reading.group.values(), key=lambda column: column.position)]
        diagnostics.append(Diagnostic.note("time-columns", f"Took the time from {listing(names)}."))
    stations = find_stations(others(columns, time_columns), reading.stamps.times)
    return Subtable(table, columns, time_columns, reading.stamps, stations)


def _side_by_side(table: Table, readings: list[_Reading], time_columns: list[Column]) -> list[list[Column]]:
    """The columns of each table, if times and measurements alternate from the first to the last."""
    timed = {column.position for column in time_columns}
    if len(readings) < 2:
        return []
    spans = [[column.position for column in reading.group.values()] for reading in readings]
    untimed = others(table.columns, time_columns)
    measured = {column.position for column in measured_columns(untimed, 2)}
    times_first = min(measured, default=0) > min(timed)
    cuts = [min(span) for span in spans[1:]] if times_first else [max(span) + 1 for span in spans[:-1]]
    pieces = [
        [column for column in table.columns if start <= column.position < end]
        for start, end in itertools.pairwise([0, *cuts, np.inf])
    ]
    filled = all(any(column.position in measured for column in piece) for piece in pieces)
    return pieces if filled else []


def _are_paired(readings: list[_Reading]) -> bool:
    """Whether each row's times are within a step of each other, as the dates of one year's two peaks are."""
    times = [reading.stamps.times for reading in readings if reading.stamps]
    if len(times) < len(readings) or any(
        each.stamps and each.stamps.offsets is not None for each in readings
    ):
        return False
    if any((np.isnat(other) & ~np.isnat(times[0])).mean() > 0.5 for other in times):
        return False
    spacing = spacing_of(distinct(times[0]), STANDARD)
    apart = np.abs([(other - times[0]) / np.timedelta64(1, "s") for other in times[1:]])
    if np.isnan(apart).all() or (np.isnat(times[0]) & ~np.isnat(times[1])).any():
        return False
    step = {12: 365 * DAY, 1: 28 * DAY}.get(spacing.months, spacing.step)
    return bool(np.nanmax(apart) < step)


def split_stacked(table: Table, diagnostics: list[Diagnostic]) -> list[Table]:
    """A table for each distinct header. Pieces under the same header are one record, as from downloads."""
    first = table.columns[0]
    if not first.heading or not all(pa.types.is_string(column.cells.type) for column in table.columns):
        return [table]
    names = f"{re.escape(first.heading)}|{WATER_YEAR}|{DATE_NAME}"
    is_header = (first.kinds == Kind.TEXT) & matches(first.cells, names)
    if not is_header.any() or is_header.mean() > _MOST_HEADERS:
        return [table]
    data = np.any(
        [(column.kinds == Kind.NUMBER) | matches(column.cells, DATE) for column in table.columns], axis=0
    )
    data &= ~is_header
    pieces: dict[tuple[str, ...], Mask] = {}
    for start, end in itertools.pairwise([-1, *np.flatnonzero(is_header), len(data)]):
        headings = tuple(
            column.cells[start].as_py() if start >= 0 else column.heading for column in table.columns
        )
        rows = pieces.setdefault(headings, np.zeros(len(data), dtype=bool))
        rows[start + 1 : end] = data[start + 1 : end]
    finding = f"Another header starts at row {first.rows[is_header][0]}; the rows under each were read by it."
    diagnostics.append(Diagnostic.note("stacked-tables", finding))
    return [
        replace(table, columns=[_piece(*each, rows) for each in zip(table.columns, headings, strict=True)])
        for headings, rows in pieces.items()
        if rows.any()
    ] or [table]


def _piece(column: Column, heading: str, rows: Mask) -> Column:
    return Column(heading, column.position, column.cells.filter(rows), column.kinds[rows], column.rows[rows])

"""Dividing a file into the tables that were pasted side by side in it, each with its own times."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbevc.data.calendar import DAY, distinct
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.schedule import spacing_of
from sbevc.io.series.stations import Stations, describes_station, find_stations
from sbevc.io.series.time_columns import TimeColumns, find_time_columns
from sbevc.io.series.times import Stamps, read_times
from sbevc.io.tables.cells import listing
from sbevc.io.tables.choice import measured_columns
from sbevc.io.tables.column import Column
from sbevc.io.tables.labels import words
from sbevc.io.tables.table import Table

_QUALITY = r"(.+ )?(cd|code|flags?|quality|qc|qn( \d+)?|attributes)"


@dataclass(frozen=True)
class Part:
    """A table with at most one time for each row. `fault` says why its dates could not be read."""

    table: Table
    columns: list[Column]
    time_columns: list[Column]
    stamps: Stamps | None = None
    stations: Stations | None = None
    fault: str | None = None

    def is_time(self, column: Column) -> bool:
        return self.stamps is not None and any(column is other for other in self.time_columns[:1])

    def measured(self, needed: int, aside: Sequence[Column] = (), *, every: bool = False) -> list[Column]:
        """The columns of measurements; of more than are `needed`, those that vary and are not codes.

        Columns in which most cells are annotated count if they are needed, or if `every` one is wanted.
        """
        keys = self.stations.columns if self.stations else []
        others = {column.position for column in [*self.time_columns, *keys, *aside]}
        columns = [column for column in self.columns if column.position not in others]
        found = measured_columns(columns, len(columns) if every else needed)
        if len(found) <= needed or self.stamps is None:
            return found
        plain = [column for column in found if not re.fullmatch(_QUALITY, words(column.heading))]
        return [column for column in plain if not describes_station(column, self.stations)] or found


class _Reading(NamedTuple):
    group: TimeColumns
    stamps: Stamps | None
    fault: str | None
    diagnostics: list[Diagnostic]


def find_parts(table: Table, date_order: str | None, diagnostics: list[Diagnostic]) -> list[Part]:
    readings = [_read(group, date_order) for group in find_time_columns(table.columns)]
    if not readings:
        return [Part(table, table.columns, [])]
    time_columns = [column for reading in readings for column in reading.group.values()]
    pieces = _side_by_side(table, readings, time_columns)
    if pieces and not _are_paired(readings):
        for reading in readings:
            if reading.fault:
                return [Part(table, table.columns, time_columns, fault=reading.fault)]
        diagnostics.append(
            Diagnostic.note(
                "tables-side-by-side",
                f"The file holds {len(pieces)} tables side by side, each with its own dates or years.",
            )
        )
        return [_part(table, *each, time_columns, diagnostics) for each in zip(pieces, readings, strict=True)]
    best = max(readings, key=_count_times)
    if _count_times(best) < 0.8 * len(time_columns[0].kinds):  # years alone may only be part of the story
        best = next((reading for reading in readings if reading.fault), best)
    return [_part(table, table.columns, best, time_columns, diagnostics)]


def _read(group: TimeColumns, date_order: str | None) -> _Reading:
    diagnostics: list[Diagnostic] = []
    try:
        return _Reading(group, read_times(group, date_order, diagnostics), None, diagnostics)
    except ValueError as error:
        return _Reading(group, None, str(error), [])


def _count_times(reading: _Reading) -> int:
    return len(distinct(reading.stamps.times)) if reading.stamps else -1


def _part(
    table: Table,
    columns: list[Column],
    reading: _Reading,
    time_columns: list[Column],
    diagnostics: list[Diagnostic],
) -> Part:
    if reading.stamps is None:
        return Part(table, columns, time_columns, fault=reading.fault)
    diagnostics += reading.diagnostics
    if len(reading.group) > 1:
        names = [column.name for column in sorted(reading.group.values(), key=lambda column: column.position)]
        diagnostics.append(Diagnostic.note("time-columns", f"Took the time from {listing(names)}."))
    timed = {column.position for column in time_columns}
    stations = find_stations(
        [column for column in columns if column.position not in timed], reading.stamps.times
    )
    return Part(table, columns, time_columns, reading.stamps, stations)


def _side_by_side(table: Table, readings: list[_Reading], time_columns: list[Column]) -> list[list[Column]]:
    """The columns of each table, if times and measurements alternate from the first to the last."""
    timed = {column.position for column in time_columns}
    if len(readings) < 2:
        return []
    spans = [[column.position for column in reading.group.values()] for reading in readings]
    untimed = [column for column in table.columns if column.position not in timed]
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
    spacing = spacing_of(distinct(times[0]))
    apart = np.abs([(other - times[0]) / np.timedelta64(1, "s") for other in times[1:]])
    if np.isnan(apart).all() or (np.isnat(times[0]) & ~np.isnat(times[1])).any():
        return False
    step = {12: 365 * DAY, 1: 28 * DAY}.get(spacing.months, spacing.step)
    return bool(np.nanmax(apart) < step)

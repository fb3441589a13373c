"""What is one table: tables that were pasted into one file, files that continue one another, and totals."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sbevc._arrays import Array
from sbevc._files import check_size
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import DATE, YEAR, quote
from sbevc.data.time import written
from sbevc.data.time.calendar import DAY, STANDARD, distinct
from sbevc.data.time.schedule import spacing_of
from sbevc.io.table.cells import Column, Kind, Mask, matches, others
from sbevc.io.table.layout import SUMMARY
from sbevc.io.table.numbers import Table
from sbevc.io.table.roles import MEASURED, role_by_look
from sbevc.io.table.times import Reading, read_times

_MOST_HEADERS = 0.2  # of the rows. A word that comes more often is a label, and no repeated header.
# A row is a total if it is this near the sum of others: totals are rounded, but a looser limit would drop a
# true extreme. With no label, and among fewer rows, one is too often the sum of the rest by chance.
_TOTAL_TOLERANCE, _FEWEST_WITH_TOTAL = 1e-4, 6
_MOST_TOTALS_TESTED = 20


def without_totals(table: Table, diagnostics: list[Diagnostic]) -> Table:
    """Less the rows that a column of names calls `Total`, `Mean` or the like, if their values are so."""
    kept = np.ones(len(table.columns[0].rows), dtype=bool)
    for column in (each for each in table.columns[:2] if (each.kinds == Kind.TEXT).any()):
        labels, codes = column.encoded
        summaries = np.flatnonzero(matches(labels, SUMMARY))
        plain = ~np.isin(codes, summaries)
        if not len(summaries) or not plain.any():
            continue
        values = table.numbers_if_readable(
            [each for each in others(table.columns, [column]) if each.is_numeric]
        )
        # A total sums all the rows, those since the last total, or those of its own year or station.
        scopes = [
            0 * codes,
            np.cumsum(plain & ~np.roll(plain, 1)),
            *(each.encoded[1] for each in table.columns[:3]),
        ]
        for code in summaries:
            rows, label = np.flatnonzero(codes == code), quote(labels[code].as_py())
            # The rows that it sums may include those of a river named Somme.
            summed = [plain, plain | ((np.bincount(codes) > 1)[codes] & (codes != code))]
            if any(_summarise(values, rows, *each) for each in itertools.product(summed, scopes)):
                kept[rows] = False
                finding = (
                    f"Skipped the rows labelled {label} ({len(rows):,}), whose values summarise other rows."
                )
                diagnostics.append(Diagnostic.warning("total", finding, "If they are data, rename them."))
            elif len(rows) == 1 and not plain[rows[0] :].any():
                finding = f"Row {column.rows[rows[0]]} is labelled {label}, but was read as data."
                detail = "Its values are no sum, mean or extreme of the others."
                remedy = "If it is not an observation, remove it."
                diagnostics.append(Diagnostic.warning("total", finding, remedy, detail=detail))
    return table if kept.all() else replace(table, columns=[column.take(kept) for column in table.columns])


def _summarise(values: Array, rows: np.ndarray, plain: Mask, scope: np.ndarray) -> bool:
    """Whether in each column the `rows` hold one statistic of the `plain` rows of their `scope`."""
    # The greatest are tested, since on a dry day a station's zero is the sum of the others' too.
    rows = rows[np.argsort(-np.nansum(np.abs(values[rows]), axis=1))[:_MOST_TOTALS_TESTED]]
    agree: Mask | bool = True
    for row in rows:
        rest, own = np.ma.masked_invalid(values[plain & (scope == scope[row])]), values[row]
        if len(rest) < 2:
            return False
        found = [rest.sum(0), rest.mean(0), np.ma.median(rest, 0), rest.max(0), rest.min(0)]
        found += [rest.std(0, ddof=1), rest.std(0), rest.count(0)]
        decimals = [len(f"{value:f}".rstrip("0").partition(".")[2]) for value in own]
        slack = 0.51 * 0.1 ** np.array(decimals) + _TOTAL_TOLERANCE * np.abs(own)
        agree &= np.isnan(own) | (
            np.abs(np.ma.filled(np.ma.vstack(found).astype(float), np.nan) - own) <= slack
        )
        if not np.any(agree, axis=0).all():
            return False
    return True


def ends_with_total(values: Array, rows: np.ndarray, diagnostics: list[Diagnostic]) -> bool:
    """Whether the last row is the sum of the rest, which would pass for the most extreme event on record."""
    if len(values) < _FEWEST_WITH_TOTAL or not values[-1].all():
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.allclose(np.nansum(values[:-1], axis=0), values[-1], rtol=_TOTAL_TOLERANCE, atol=0):
            return False
    finding = f"Skipped row {rows[-1]}, which is the sum of the rows above it."
    diagnostics.append(Diagnostic.warning("total", finding, "If it is an observation, move it up."))
    return True


def split_stacked(table: Table, diagnostics: list[Diagnostic]) -> list[Table]:
    """A table for each distinct header. Pieces under the same header are one record, as from downloads."""
    first = table.columns[0]
    if not first.heading or not all(column.is_text for column in table.columns):
        return [table]
    is_header = (first.kinds == Kind.TEXT) & matches(
        first.cells, f"{re.escape(first.heading)}|{YEAR}|{DATE}|month"
    )
    if not is_header.any() or is_header.mean() > _MOST_HEADERS:
        return [table]
    filled = [
        (column.kinds == Kind.NUMBER) | matches(column.cells, written.DATE_LOOK) for column in table.columns
    ]
    data = np.any(filled, axis=0)
    # A word that opens several rows in a run, or stands among names with values beside it, is a station's.
    is_header &= ~data if filled[0].mean() < 0.5 or (is_header[1:] & is_header[:-1]).any() else True
    if not is_header.any():
        return [table]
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
    return replace(column.take(rows), heading=heading, unit=column.unit if heading == column.heading else "")


def split_side_by_side(
    table: Table, order: str | None, diagnostics: list[Diagnostic]
) -> list[tuple[Table, list[Reading]]]:
    """Each table with its columns of times. There are several if times and measurements alternate."""
    readings = read_times(table.columns, order)
    if len(readings) < 2 or _are_paired(readings):
        return [(table, readings)]
    timed = [column for reading in readings for column in reading.columns]
    measured = [each for each in table.columns if each not in timed and role_by_look(table, each) in MEASURED]
    if measured and measured[0].position > readings[0].columns[0].position:
        cuts = [reading.columns[0].position for reading in readings[1:]]
    else:
        cuts = [reading.columns[-1].position + 1 for reading in readings[:-1]]
    pieces = [
        [column for column in table.columns if start <= column.position < end]
        for start, end in itertools.pairwise([0, *cuts, np.inf])
    ]
    if not all(set(piece) & set(measured) for piece in pieces):
        return [(table, readings)]
    if faults := [reading.fault for reading in readings if reading.fault]:
        return [(table, [Reading(reading.parts, fault=faults[0]) for reading in readings])]
    finding = f"The file holds {len(pieces)} tables side by side, each with its own dates or years."
    diagnostics.append(Diagnostic.note("tables-side-by-side", finding))
    return [
        (replace(table, columns=piece), [reading]) for piece, reading in zip(pieces, readings, strict=True)
    ]


def _are_paired(readings: list[Reading]) -> bool:
    """Whether each row's times are within a step of each other, as the dates of one year's two peaks are."""
    times = [each.stamps.times for each in readings if each.stamps and each.stamps.offsets is None]
    if len(times) < len(readings) or any(
        (np.isnat(other) & ~np.isnat(times[0])).mean() > 0.5 for other in times
    ):
        return False
    spacing = spacing_of(distinct(times[0]), STANDARD)
    apart = np.abs([(other - times[0]) / np.timedelta64(1, "s") for other in times[1:]])
    if np.isnan(apart).all() or (np.isnat(times[0]) & ~np.isnat(times[1])).any():
        return False
    return bool(np.nanmax(apart) < {12: 365 * DAY, 1: 28 * DAY}.get(spacing.months, spacing.step))


def continued(tables: Sequence[Table], files: Sequence[str], order: str | None) -> Table | None:
    """The tables of one layout as one, if each takes up where another ends, as a file for each year does."""
    starts = np.cumsum([0, *(len(table.columns[0].rows) for table in tables)])
    check_size(rows=starts[-1], cells=starts[-1] * len(tables[0].columns))
    columns = [
        replace(
            parts[0],
            cells=pa.concat_arrays([part.cells for part in parts]),
            kinds=np.concatenate([part.kinds for part in parts]),
            rows=np.concatenate([part.rows for part in parts]),
            files=tuple(zip(starts.tolist(), files, strict=False)),
        )
        for parts in zip(*(table.columns for table in tables), strict=True)
    ]
    reading = max(read_times(columns, order), key=lambda each: each.count, default=None)
    if reading is None or reading.stamps is None:
        return None
    times = reading.stamps.times
    owned = [np.arange(*ends)[~np.isnat(times[slice(*ends)])] for ends in itertools.pairwise(starts)]
    if not all(map(len, owned)):
        return None
    longest = max(np.ptp(times[rows]) for rows in owned) + np.timedelta64(366, "D")
    for earlier, later in itertools.pairwise(sorted(owned, key=lambda rows: times[rows].min())):
        end, start = times[earlier].max(), times[later].min()
        tail, head = earlier[times[earlier] >= start], later[times[later] <= end]
        agree = all(column.cells.take(tail).equals(column.cells.take(head)) for column in columns)
        if not agree or start - end > longest or times[later].max() <= end:
            return None
    declared = [code for table in tables for code in table.declared]
    return replace(tables[0], columns=columns, declared=declared)

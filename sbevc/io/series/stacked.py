"""Dividing a file in which one table was pasted under another, header and all."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sbevc.data.diagnostic import Diagnostic
from sbevc.io.tables import labels
from sbevc.io.tables.cells import DATE, Kind, Mask, matches
from sbevc.io.tables.column import Column
from sbevc.io.tables.table import Table


def split_stacked(table: Table, diagnostics: list[Diagnostic]) -> list[Table]:
    """A table for each distinct header. Pieces under the same header are one record, downloaded in parts."""
    first = table.columns[0]
    if not first.heading or not all(pa.types.is_string(column.cells.type) for column in table.columns):
        return [table]
    names = f"{re.escape(first.heading)}|{labels.WATER_YEAR}|{labels.DATE_NAME}"
    is_header = (first.kinds == Kind.TEXT) & matches(first.cells, names)
    if not is_header.any() or is_header.mean() > 0.2:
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
    diagnostics.append(
        Diagnostic.note(
            "stacked-tables",
            f"Another header starts at row {first.rows[is_header][0]}; the rows under each were read by it.",
        )
    )
    return [
        replace(table, columns=[_piece(*each, rows) for each in zip(table.columns, headings, strict=True)])
        for headings, rows in pieces.items()
        if rows.any()
    ] or [table]


def _piece(column: Column, heading: str, rows: Mask) -> Column:
    return Column(heading, column.position, column.cells.filter(rows), column.kinds[rows], column.rows[rows])

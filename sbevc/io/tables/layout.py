"""Finding the table in a grid, among titles, units, comments and totals."""

from collections.abc import Collection

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.io.tables.cells import Kind, Mask, matches, quote
from sbevc.io.tables.column import Column
from sbevc.io.tables.grid import Grid
from sbevc.io.tables.header import find_header, headings
from sbevc.io.tables.rows import Rows

_MOST_LISTED = 4


def find_table(
    grid: Grid, header_row: int | None, missing: Collection[str], diagnostics: list[Diagnostic]
) -> list[Column]:
    """The columns of the table in `grid`. `header_row` counts from 1; 0 says that there is none."""
    if not any(pc.any(pc.not_equal(column, "")).as_py() for column in grid.columns):
        raise ValueError("the file is empty")
    if header_row is not None and not 0 <= header_row <= len(grid.lengths):
        raise ValueError(f"--header-row must be from 0 (no header) to {len(grid.lengths)}, not {header_row}")
    rows = Rows(grid, missing, skip=header_row or 0)
    header = header_row - 1 if header_row else None
    if header_row is None and (header := find_header(rows)) is None:
        _refuse_split_decimals(rows)
        finding = "Found no header, so the columns are numbered."
        option = Spelling("header_row", "--header-row")
        diagnostics.append(
            Diagnostic.note("no-header", finding, "If there is one, give {option}.", option=option)
        )

    body = _body(rows, header)
    skipped = np.flatnonzero(~body & (rows.filled > 0) & (np.arange(len(body)) != header))
    if len(skipped):
        diagnostics.append(
            Diagnostic.note(
                "skipped-rows", f"Skipped as titles, units, comments or totals: {_describe(grid, skipped)}."
            )
        )
    numbers = np.flatnonzero(body) + 1
    return [
        Column(
            heading,
            j + 1,
            grid.columns[j].filter(body),
            rows.plain_kinds[body, j],
            numbers,
            _unit(rows, header, j),
        )
        for j, heading in enumerate(headings(rows, header, body))
        if heading or rows.kinds[body, j].any()
    ]


def _refuse_split_decimals(rows: Rows) -> None:
    """One name above rows such as `3,52` is one column with decimal commas, or a title above two."""
    above = rows.first_data - 1
    if rows.grid.delimiter != "," or rows.width != 2 or above < 0 or rows.grid.lengths[above] != 1:
        return
    digits = all(matches(column[rows.first_data :], r"-?\d*|NA").all() for column in rows.grid.columns)
    if digits and not rows.comments[above]:
        raise ValueError(
            "this looks like one column with decimal commas, and two columns are needed; "
            f"if row {above + 1} is a title above two columns, give --header-row 0"
        )


def _body(rows: Rows, header: int | None) -> Mask:
    body = (rows.filled > 0) & ~rows.comments
    body[: _end_of_titles(rows) if header is None else _end_of_units(rows, header)] = False
    body[rows.footer_start() :] = False
    summaries = body & rows.summaries()
    # If most rows say `max`, that is a column of labels.
    return body & ~summaries if 2 * summaries.sum() < body.sum() else body


def _unit(rows: Rows, header: int | None, column: int) -> str:
    below = () if header is None else range(header + 1, _end_of_units(rows, header))
    return next(filter(None, (rows.unit(row, column) for row in below)), "")


def _end_of_units(rows: Rows, header: int) -> int:
    end = header + 1
    while end < min(header + 3, rows.first_data) and rows.holds_units(end):
        end += 1
    return end + (end < rows.first_data and rows.names_index(end))


def _end_of_titles(rows: Rows) -> int:
    titles = (rows.numbers == 0) & ((rows.words > 0) | ((rows.filled == 1) & (rows.kinds[:, 0] == Kind.TEXT)))
    return int(np.flatnonzero((titles & ~rows.comments)[: rows.first_data]).max(initial=-1)) + 1


def _describe(grid: Grid, rows: NDArray[np.int64]) -> str:
    shown = [f"row {row + 1} ({quote(' '.join(filter(None, grid.row(row))))})" for row in rows[:_MOST_LISTED]]
    return ", ".join(shown) + (f" and {len(rows) - _MOST_LISTED:,} more" if len(rows) > _MOST_LISTED else "")

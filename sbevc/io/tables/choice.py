"""Choosing the two columns to fit."""

import unicodedata
from collections.abc import Sequence
from typing import NoReturn

from sbevc.data.diagnostic import Diagnostic
from sbevc.io.tables.cells import Kind, listing, quote
from sbevc.io.tables.column import Column
from sbevc.io.tables.flags import strip_annotations
from sbevc.io.tables.labels import is_label

_MOST_REASONS = 20


def choose_columns(
    table: list[Column], wanted: Sequence[str | int] | None, diagnostics: list[Diagnostic]
) -> list[Column]:
    """The columns that are `wanted`, or else the only two that hold measurements."""
    if wanted is not None:
        return _named_pair(table, wanted)
    measured = measured_columns(table, 2)
    if len(measured) != 2:
        refuse_choice(table, [column.name for column in measured], measured)
    diagnostics.append(describe_choice(table, measured))
    return measured


def measured_columns(table: Sequence[Column], needed: int) -> list[Column]:
    """The columns of measurements. One in which most cells are annotated counts only if it is `needed`."""
    measured = [column for column in table if column.is_numeric and not is_label(column)]
    if len(measured) >= needed:
        return measured
    bare = (strip_annotations(column)[0] for column in table)
    return [
        column for column, cells in zip(table, bare, strict=True) if cells.is_numeric and not is_label(cells)
    ]


def describe_choice(table: Sequence[Column], used: Sequence[Column]) -> Diagnostic:
    aside = _others(table, used)
    columns = "columns" if len(used) > 1 else "column"
    others = f"; set aside {_listing(aside)}" if aside else ""
    return Diagnostic.note("columns", f"Used the {columns} {_listing(used)}{others}.")


def refuse_choice(table: Sequence[Column], names: Sequence[str], measured: Sequence[Column]) -> NoReturn:
    """Explain why the `measured` columns, which give the variables `names`, are not a pair."""
    if len(names) > 2:
        sideways = len(measured) > 3 * len(measured[0].rows)
        raise ValueError(
            f"{len(names)} columns hold numbers: {listing(names)}; choose two with --columns A B"
            + ("; each variable must run down a column, not along a row" if sideways else "")
        )
    found = f"only {listing(names)} holds" if names else "no column holds"
    reasons = "".join(f"; {_why_aside(column)}" for column in _others(table, measured)[:_MOST_REASONS])
    raise ValueError(
        f"two columns of measurements are needed, but {found} any{reasons}; "
        "correct the file, or name the columns with --columns A B"
        + (". `sbevc fit` and sbevc.series.read also join a second file, or pivot stations" if names else "")
    )


def _others(table: Sequence[Column], used: Sequence[Column]) -> list[Column]:
    positions = {column.position for column in used}
    return [column for column in table if column.position not in positions]


def _named_pair(table: list[Column], wanted: Sequence[str | int]) -> list[Column]:
    if isinstance(wanted, str) or len(wanted) != 2:
        raise ValueError(f"columns must be two names or positions, not {wanted!r}")
    first, second = (find_column(table, name) for name in wanted)
    if first is second:
        raise ValueError(f"the column {quote(first.name)} was given twice; name two different columns")
    return [first, second]


def columns_called(table: Sequence[Column], name: str | int) -> list[Column]:
    """By exact name, then by name in any case, then by position."""
    return (
        [column for column in table if column.name == name]
        or [column for column in table if isinstance(name, str) and fold(column.name) == fold(name)]
        or [column for column in table if str(column.position) == str(name)]
    )


def find_column(table: Sequence[Column], name: str | int) -> Column:
    found = columns_called(table, name)
    if not found:
        raise ValueError(
            f"there is no column {name!r}; choose from {_listing(table)}, by name or by position from 1"
        )
    if len(found) > 1:
        positions = ", ".join(str(column.position) for column in found)
        raise ValueError(f"the columns at positions {positions} are all called {name!r}; give a position")
    return found[0]


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _why_aside(column: Column) -> str:
    if column.is_numeric:
        return f"{quote(column.name)} looks like years, dates or an index"
    if (text := column.kinds == Kind.TEXT).any():
        return f"{column.cite(text)}, which is not a number"
    return f"{quote(column.name)} has no values"


def _listing(columns: Sequence[Column]) -> str:
    return listing([column.name for column in columns])

"""Opening a user's file, whatever its format, and taking numbers from its columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pandas as pd

from sbevc._arrays import Array
from sbevc.data.diagnostic import Diagnostic
from sbevc.io.files import PathLike, read_content
from sbevc.io.tables.cells import quote
from sbevc.io.tables.codes import buoy_codes, declared_codes, given_codes
from sbevc.io.tables.column import Column
from sbevc.io.tables.flags import apply_annotations, strip_annotations
from sbevc.io.tables.formats.archive import unpack
from sbevc.io.tables.formats.delimited import read_delimited
from sbevc.io.tables.formats.encoding import decode
from sbevc.io.tables.formats.parquet import read_parquet
from sbevc.io.tables.formats.workbook import WORKBOOKS, read_workbook
from sbevc.io.tables.layout import find_table
from sbevc.io.tables.numbers import mark_of_codes, parse_columns

_PARQUET = b"PAR1"
_LONGEST_PREAMBLE = 200


@dataclass(frozen=True)
class Table:
    """A file's columns, and what is needed to read them as numbers."""

    columns: list[Column]
    codes: list[str]
    declared: list[str]
    decimal: str | None
    delimiter: str | None

    def numbers(self, chosen: Sequence[Column], diagnostics: list[Diagnostic]) -> Array:
        """The `chosen` columns side by side, with NaN where a value is missing."""
        bare, annotations = zip(*map(strip_annotations, chosen), strict=True)
        hint = None if self.decimal else mark_of_codes(bare, [*self.codes, *self.declared])
        parsed = parse_columns(bare, self.decimal, self.delimiter, hint)
        given, declared = _as_numbers(self.codes), _as_numbers(self.declared)
        for column, values, found in zip(chosen, parsed, annotations, strict=True):
            values[np.isin(values, given)] = np.nan
            if (coded := np.isin(values, [*declared, *buoy_codes(self.columns, column)])).any():
                diagnostics.append(
                    Diagnostic.note(
                        "declared-code",
                        f"In {quote(column.name)}, {values[coded][0]:g} is the file's code for a missing "
                        f"value (rows: {coded.sum():,}).",
                    )
                )
                values[coded] = np.nan
            if np.isinf(values).any():
                raise ValueError(
                    f"{column.cite(np.isinf(values))}, which is infinite; correct it or leave it empty"
                )
            if found:
                apply_annotations(column, values, found, diagnostics)
        return np.column_stack(parsed)


def open_table(
    source: PathLike | IO[Any],
    diagnostics: list[Diagnostic],
    *,
    missing: Iterable[str | float] | str | float = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> Table:
    """Find the table in `source`. The keywords are those of `read_table`."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    codes, content = given_codes(missing), read_content(source)
    if isinstance(content, bytes):
        content = unpack(content)
    if isinstance(content, bytes) and content.startswith(WORKBOOKS):
        grid = read_workbook(content, sheet, diagnostics)
    elif sheet is not None:
        raise ValueError("this is not a workbook, so it has no sheets; leave out --sheet")
    elif isinstance(content, bytes) and content.startswith(_PARQUET) and b"\0" in content:
        return Table(read_parquet(content, codes), codes, [], decimal, delimiter)
    else:
        grid = read_delimited(decode(content, encoding, diagnostics), delimiter)
    columns = find_table(grid, header_row, codes, diagnostics)
    above = min([_LONGEST_PREAMBLE, *(int(row) - 1 for column in columns[:1] for row in column.rows[:1])])
    declared = declared_codes(" ".join(grid.row(row)) for row in range(above))
    return Table(columns, codes, declared, decimal, grid.delimiter)


def without_total(data: Array, rows: np.ndarray, diagnostics: list[Diagnostic]) -> int:
    """How many rows to keep. An unlabelled total would pass for the most extreme event on record."""
    if len(data) < 6 or not data[-1].all():
        return len(data)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.allclose(np.nansum(data[:-1], axis=0), data[-1], rtol=1e-4, atol=0):
            return len(data)
    diagnostics.append(
        Diagnostic.note("total", f"Skipped row {rows[-1]}, which is the sum of the rows above it.")
    )
    return len(data) - 1


def _as_numbers(codes: list[str]) -> Array:
    return pd.to_numeric(pd.Series([code.replace(",", ".") for code in codes]), errors="coerce").to_numpy(
        float
    )

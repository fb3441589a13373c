"""Opening a user's file as a table, whatever its format, and `read_table`, which takes two of its columns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import IO, Any

import pandas as pd

from sbevc._errors import InputError
from sbevc._files import PathLike, naming, read_content
from sbevc.data.diagnostic import Diagnostic, issue, texts
from sbevc.io.choice import choose, distinct_names
from sbevc.io.flags import given_codes
from sbevc.io.formats.archives import unpack
from sbevc.io.formats.netcdf_files import SIGNATURES
from sbevc.io.formats.text import Sections, decode, read_delimited, read_sections
from sbevc.io.formats.workbooks import PARQUET, WORKBOOKS, read_parquet, read_workbook
from sbevc.io.table.cells import names_of
from sbevc.io.table.layout import find_table
from sbevc.io.table.numbers import Table, declared_codes
from sbevc.io.table.pieces import ends_with_total, split_side_by_side, without_totals
from sbevc.io.table.record import Request, TableRecord
from sbevc.io.table.roles import assign_roles

_LONGEST_PREAMBLE = 200  # rows above the data that are searched for a declared missing-value code


def read_table(
    source: PathLike | IO[Any],
    *,
    columns: Sequence[str | int] | None = None,
    missing: Iterable[str | float] | str | float = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    r"""Read two columns of numbers from delimited text, a workbook or Parquet, ready for `sbevc.fit`.

    An option left at None is detected, and a ValueError asks for it where the file is ambiguous. Rows stay
    as the file has them: `sbevc.series.read` also reads dates, joins tables and pivots stations.

    Parameters
    ----------
    source : str, path-like or open file
        The file, perhaps compressed. Its content decides the format, not its name.
    columns : pair of str or int, optional
        Two names, or positions counted from 1. By default, the only two columns that hold numbers other
        than years, dates, identifiers and row numbers.
    missing : str, float or iterable of them, optional
        Codes for a missing value, such as -999, besides empty cells and the usual ones such as "NA".
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter : str, optional
        What separates the cells of a text file: one character, "tab" or "space".
    encoding : str, optional
        The encoding of a text file, such as "cp1252".
    sheet : str, optional
        The name of a workbook's sheet. By default, the only visible one that holds a table.
    header_row : int, optional
        The row with the columns' names, counted from 1, or 0 if there is none.

    Returns
    -------
    pandas.DataFrame
        Two columns, with NaN for missing values and the file's row numbers for the index.
        ``attrs["notes"]`` says in sentences what was used, skipped and assumed.

    Examples
    --------
    >>> import io
    >>> import sbevc
    >>> file = io.StringIO("year;river;sea\n2001;3,5;1,2\n2002;-999;1,9\n2003;4,1;1,4\n")
    >>> table = sbevc.read_table(file, missing=-999)
    >>> table.to_dict("list")
    {'river': [3.5, nan, 4.1], 'sea': [1.2, 1.9, 1.4]}
    """
    if columns is not None and (isinstance(columns, str) or len(columns) != 2):
        raise InputError(f"columns must be two names or positions, not {columns!r}")
    diagnostics: list[Diagnostic] = []
    with naming(source):
        table = parse_table(
            unpacked_content(source),
            diagnostics,
            missing=missing,
            decimal=decimal,
            delimiter=delimiter,
            encoding=encoding,
            sheet=sheet,
            header_row=header_row,
        ).with_legend_for(() if columns is None else columns)
        pieces = split_side_by_side(table, None, [])
        roles = assign_roles(table, [reading for _, readings in pieces for reading in readings], [])
        record = TableRecord("", table, replace(roles, keys=[]), Request("pair"))
        chosen = choose([record], "pair", columns)
        pair = [variable.source for _, variable in chosen]
        if columns is None:
            diagnostics += record.describe_choice([variable for _, variable in chosen])
        data = table.numbers(pair, diagnostics)
    if table.rejected:
        finding = "The file rejects the values of some periods, and they were read all the same."
        diagnostics.append(
            Diagnostic.warning("rejected-periods", finding, "sbevc.series.read leaves them out.")
        )
    if not any(set(pair) <= set(piece.columns) for piece, _ in pieces):
        finding = "Each column has its own years or dates, and they disagree."
        diagnostics.append(
            Diagnostic.warning("different-years", finding, "sbevc.series.read joins them on time.")
        )
    if roles.keys:
        finding = f"The rows pool the stations or members of {names_of(roles.keys)}."
        diagnostics.append(Diagnostic.warning("pooled-stations", finding, "sbevc.series.read parts them."))
    kept = len(data) - ends_with_total(data, pair[0].rows, diagnostics)
    frame = pd.DataFrame(data[:kept], pd.Index(pair[0].rows[:kept], name="row"), distinct_names(chosen))
    frame.attrs["notes"] = texts(issue(diagnostics), "note")
    return frame


def unpacked_content(source: PathLike | IO[Any]) -> bytes | str:
    content = read_content(source)
    return unpack(content) if isinstance(content, bytes) else content


def parse_table(
    content: bytes | str,
    diagnostics: list[Diagnostic],
    *,
    missing: Iterable[str | float] | str | float = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    dated: bool = False,
) -> Table:
    """The options are those of `read_table`. A table whose dates will be read is `dated`."""
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    codes, sections = given_codes(missing), Sections("")
    if isinstance(content, bytes) and content.startswith(SIGNATURES):
        raise InputError("this is NetCDF, not a table; read it with sbevc.series.read")
    if isinstance(content, bytes) and content.startswith(WORKBOOKS):
        grid = read_workbook(content, sheet, diagnostics)
    elif sheet is not None:
        raise InputError("this is not a workbook, so it has no sheets; leave out --sheet")
    elif isinstance(content, bytes) and content.startswith(PARQUET) and b"\0" in content:
        return Table(read_parquet(content, codes), codes, [], decimal, delimiter)
    else:
        sections = read_sections(decode(content, encoding, diagnostics), diagnostics)
        grid = read_delimited(sections.text, delimiter, dated=dated)
    columns = find_table(grid, header_row, codes, diagnostics)
    above = min([_LONGEST_PREAMBLE, *(int(row) - 1 for column in columns[:1] for row in column.rows[:1])])
    declared = declared_codes(" ".join(grid.row(row)) for row in range(above))
    table = Table(columns, codes, [*declared, *sections.codes], decimal, grid.delimiter, sections.rejected)
    return without_totals(table, diagnostics)

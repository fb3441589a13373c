"""From a user's file to two columns of numbers."""

import re
from collections.abc import Iterable, Sequence
from typing import IO, Any

import pandas as pd

from sbevc.data.diagnostic import Diagnostic, issue, texts
from sbevc.io.files import PathLike, naming
from sbevc.io.tables.choice import choose_columns
from sbevc.io.tables.column import Column
from sbevc.io.tables.labels import WATER_YEAR, words
from sbevc.io.tables.table import open_table, without_total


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
    diagnostics: list[Diagnostic] = []
    with naming(source):
        table = open_table(
            source,
            diagnostics,
            missing=missing,
            decimal=decimal,
            delimiter=delimiter,
            encoding=encoding,
            sheet=sheet,
            header_row=header_row,
        )
        pair = choose_columns(table.columns, columns, diagnostics)
        data = table.numbers(pair, diagnostics)
    if _have_different_years(table.columns, pair):
        finding = "Each column has its own years, and they disagree."
        issue([Diagnostic.warning("different-years", finding, "sbevc.series.read joins them on the year.")])
    kept = without_total(data, pair[0].rows, diagnostics)
    names = [column.name for column in pair]
    if names[0] == names[1]:
        names = [f"{column.name} (column {column.position})" for column in pair]
    frame = pd.DataFrame(data[:kept], columns=names, index=pd.Index(pair[0].rows[:kept], name="row"))
    frame.attrs["notes"] = texts(diagnostics, "note")
    return frame


def _have_different_years(table: list[Column], pair: list[Column]) -> bool:
    years = [column for column in table if re.fullmatch(rf"({WATER_YEAR})( ?\w)?", words(column.heading))]
    first, second = ([year for year in years if year.position < column.position][-1:] for column in pair)
    return bool(first and second) and not first[0].cells.equals(second[0].cells)

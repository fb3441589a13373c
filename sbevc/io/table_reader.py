"""Opening a user's file, whatever its format, and taking numbers from its columns."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc._files import PathLike, check_size, naming, read_content
from sbevc.data.diagnostic import Diagnostic, issue, texts
from sbevc.io.archives import unpack
from sbevc.io.column_choice import WATER_YEAR, choose_columns, fold, words
from sbevc.io.number_parsing import mark_of_codes, parse_columns
from sbevc.io.sections import Sections, read_sections
from sbevc.io.table_cells import Column, Kind, classify, quote
from sbevc.io.table_layout import find_table
from sbevc.io.text_files import decode, read_delimited
from sbevc.io.value_flags import apply_annotations, buoy_codes, declared_codes, given_codes, strip_annotations
from sbevc.io.workbooks import WORKBOOKS, read_workbook

_PARQUET = b"PAR1"
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n")
_LONGEST_PREAMBLE = 200  # rows above the data that are searched for a declared missing-value code
# A last row is a total if it is this near the sum of those above it: totals are rounded, but a looser limit
# would drop a true extreme. Among fewer rows, one is too often the sum of the rest by chance.
_TOTAL_TOLERANCE, _FEWEST_WITH_TOTAL = 1e-4, 6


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
        pair = choose_columns(table.columns, columns, diagnostics)
        data = table.numbers(pair, diagnostics)
    if table.rejected:
        finding = "The file rejects the values of some periods, and they were read all the same."
        issue([Diagnostic.warning("rejected-periods", finding, "sbevc.series.read leaves them out.")])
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


@dataclass(frozen=True)
class Table:
    """A file's columns. `codes` for a missing value are the user's, and those `declared` are the file's.

    `rejected` are the periods whose values the file says not to use.
    """

    columns: list[Column]
    codes: list[str]
    declared: list[str]
    decimal: str | None
    delimiter: str | None
    rejected: tuple[tuple[np.datetime64, np.datetime64], ...] = ()

    def with_legend_for(self, names: Iterable[str | int]) -> "Table":
        """Columns that the user calls by their legend take it as their heading. The rest stay numbered."""
        wanted = {fold(str(name)) for name in names}
        columns = [
            replace(column, heading=column.legend)
            if column.legend and fold(column.legend) in wanted
            else column
            for column in self.columns
        ]
        return replace(self, columns=columns)

    def numbers(self, chosen: Sequence[Column], diagnostics: list[Diagnostic]) -> Array:
        """The `chosen` columns side by side, with NaN where a value is missing."""
        bare, annotations = zip(*map(strip_annotations, chosen), strict=True)
        hint = None if self.decimal else mark_of_codes(bare, [*self.codes, *self.declared])
        parsed = parse_columns(bare, self.decimal, self.delimiter, hint)
        given, declared = codes_as_numbers(self.codes), codes_as_numbers(self.declared)
        for column, values, found in zip(chosen, parsed, annotations, strict=True):
            values[np.isin(values, given)] = np.nan
            if (coded := np.isin(values, [*declared, *buoy_codes(self.columns, column)])).any():
                finding = (
                    f"In {quote(column.name)}, {values[coded][0]:g} is the file's code for a missing "
                    f"value (rows: {coded.sum():,})."
                )
                diagnostics.append(Diagnostic.note("declared-code", finding))
                values[coded] = np.nan
            if np.isinf(values).any():
                raise InputError(
                    f"{column.cite(np.isinf(values))}, which is infinite; correct it or leave it empty"
                )
            if found:
                apply_annotations(column, values, found, diagnostics)
        return np.column_stack(parsed)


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
    if isinstance(content, bytes) and content.startswith(NETCDF):
        raise InputError("this is NetCDF, not a table; read it with sbevc.series.read")
    if isinstance(content, bytes) and content.startswith(WORKBOOKS):
        grid = read_workbook(content, sheet, diagnostics)
    elif sheet is not None:
        raise InputError("this is not a workbook, so it has no sheets; leave out --sheet")
    elif isinstance(content, bytes) and content.startswith(_PARQUET) and b"\0" in content:
        return Table(_read_parquet(content, codes), codes, [], decimal, delimiter)
    else:
        sections = read_sections(decode(content, encoding, diagnostics), diagnostics)
        grid = read_delimited(sections.text, delimiter, dated=dated)
    columns = find_table(grid, header_row, codes, diagnostics)
    above = min([_LONGEST_PREAMBLE, *(int(row) - 1 for column in columns[:1] for row in column.rows[:1])])
    declared = declared_codes(" ".join(grid.row(row)) for row in range(above))
    return Table(columns, codes, [*declared, *sections.codes], decimal, grid.delimiter, sections.rejected)


def without_total(data: Array, rows: np.ndarray, diagnostics: list[Diagnostic]) -> int:
    """How many rows to keep. An unlabelled total would pass for the most extreme event on record."""
    if len(data) < _FEWEST_WITH_TOTAL or not data[-1].all():
        return len(data)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.allclose(np.nansum(data[:-1], axis=0), data[-1], rtol=_TOTAL_TOLERANCE, atol=0):
            return len(data)
    finding = f"Skipped row {rows[-1]}, which is the sum of the rows above it."
    diagnostics.append(Diagnostic.note("total", finding))
    return len(data) - 1


def codes_as_numbers(codes: list[str]) -> Array:
    texts = pd.Series([code.replace(",", ".") for code in codes])
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    # NetCDF commonly holds single precision, in which -99.9 is another number.
    return np.append(numbers, numbers[np.abs(numbers) < 1e38].astype(np.float32))


def _read_parquet(content: bytes, missing: Collection[str]) -> list[Column]:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        height, width = file.metadata.num_rows, file.metadata.num_columns
        check_size(rows=height, columns=width, cells=height * width)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"this Parquet file is damaged or incomplete ({error}); write it again") from None
    rows = np.arange(1, height + 1)
    return [
        Column(name, position, *_parquet_cells(values.combine_chunks(), missing), rows)
        for position, (name, values) in enumerate(
            zip(table.column_names, table.columns, strict=True), start=1
        )
    ]


def _parquet_cells(values: pa.Array, missing: Collection[str]) -> tuple[pa.Array, np.ndarray]:
    # Decimals and single precision go through text, so that 3.52 stays 3.52.
    if pa.types.is_float64(values.type) or pa.types.is_integer(values.type):
        numbers = values.cast(pa.float64(), safe=False)
    else:
        try:
            text = values.cast(pa.string())
        except pa.ArrowException:
            text = pa.repeat(str(values.type), len(values))
        if not (pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)):
            text = pc.utf8_trim_whitespace(text.fill_null(""))
            return text, classify(text, missing)
        numbers = text.cast(pa.float64())
    absent = np.isnan(numbers.to_numpy(zero_copy_only=False))
    return numbers, np.where(absent, Kind.MISSING, Kind.NUMBER).astype(np.int8)

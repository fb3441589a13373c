"""Reading the sheets of an xlsx, xls or ods workbook, and Parquet, whose cells have types too.

The workbooks' reader lays out a sheet's whole rectangle, however little of it is filled. So each sheet is
first measured from its XML, and one that would exhaust the memory is refused.
"""

import io
import re
import zipfile
from collections.abc import Collection, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineWorkbook, SheetMetadata, SheetTypeEnum, SheetVisibleEnum

from sbevc._errors import InputError
from sbevc._files import check_size
from sbevc.data.checks import MIN_ROWS
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import fold
from sbevc.data.time.written import DATE_LOOK
from sbevc.io.formats.archives import ZIP, read_member, reporting_damage
from sbevc.io.table.cells import Column, Grid, Kind, classify, matches

PARQUET = b"PAR1"
WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*\bt=["'])e(?=["'])""")

_XLSX_ROW = re.compile(rb"<(?:\w+:)?row\b")
_XLSX_CELL = re.compile(rb"<(?:\w+:)?c\b")
_XLSX_FILLED = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*\s)?r=["']([A-Za-z]+)(\d+)[^<>]*(?<!/)>""")
_XLSX_SHARED = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d+)""")
_ODS_REPEATS = re.compile(rb"""\A[^>]*number-(?:rows|columns)-repeated=["'](\d+)""")


def read_workbook(content: bytes, sheet: str | None, diagnostics: list[Diagnostic]) -> Grid:
    """The cells of `sheet`, or else of the only visible sheet that holds a table."""
    with reporting_damage("workbook (.xlsx, .xls or .ods)", CalamineError):
        content, grids = _checked(content) if content.startswith(ZIP) else content, {}
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            for name in _select(workbook.sheets_metadata, sheet):
                rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
                grids[name] = Grid.from_rows(map(_row_text, rows))
    sizes = {name: _count_data_rows(grid, dates=False) for name, grid in grids.items()}
    if max(sizes.values()) < MIN_ROWS:
        sizes = {name: _count_data_rows(grid, dates=True) for name, grid in grids.items()}
    chosen = max(sizes, key=sizes.__getitem__)
    # A few rows of figures, such as a cover sheet has, are too few to fit.
    rivals = [name for name, size in sizes.items() if size >= max(1, min(MIN_ROWS, sizes[chosen]))]
    if len(rivals) > 1:
        raise InputError(
            f"several sheets hold a table: {', '.join(map(repr, rivals))}; choose one with --sheet"
        )
    if len(grids) > 1:
        diagnostics.append(Diagnostic.note("sheet", f"Read the sheet {chosen!r}."))
    return grids[chosen]


def _count_data_rows(grid: Grid, *, dates: bool) -> int:
    """Rows with two numbers or, if `dates`, with a number and a date."""
    numbers = np.sum([classify(column) == Kind.NUMBER for column in grid.columns], axis=0)
    if dates:
        numbers += np.any([matches(column, DATE_LOOK) for column in grid.columns], axis=0)
    return int(np.count_nonzero(numbers >= 2))


def _checked(content: bytes) -> bytes:
    """The workbook, if within the limits, with errors such as #DIV/0! as text: the reader would drop them."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as plain:
        check_size(bytes=sum(member.file_size for member in archive.infolist()))
        parts = {name: read_member(archive, name) for name in archive.namelist()}
        if "xl/workbook.bin" in parts:
            raise InputError("this is a binary workbook (.xlsb); save it as xlsx or CSV")
        shared = b"".join(xml for name, xml in parts.items() if name.lower().endswith("sharedstrings.xml"))
        for name, part in parts.items():
            if name == "content.xml":
                _check_ods_sheets(part)
            elif b"sheetData" in part:
                _check_xlsx_sheet(part, shared)
                part = _ERROR_TYPE.sub(rb"\1str", part)
            plain.writestr(name, part)
    return copy.getvalue()


def _select(sheets: list[SheetMetadata], wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        found = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        found = [sheet.name for sheet in sheets if fold(sheet.name) == fold(wanted)]
    if not found:
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise InputError(
            f"no {'visible sheet' if wanted is None else f'sheet {wanted!r}'}; --sheet takes {names}"
        )
    return found


def _row_text(values: Sequence[object]) -> list[str]:
    cells = [_cell_text(value) for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cell_text(value: object) -> str:
    """Fractions are spelt with no decimal mark (352e-2), so they read alike beside any text cells."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, float) and (exact := Decimal(repr(value))).is_finite():
        sign, digits, exponent = exact.as_tuple()
        return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"
    return str(value)


def _check_xlsx_sheet(xml: bytes, shared_strings: bytes) -> None:
    # Cells and rows need not state their place, so they are also counted.
    rows = _XLSX_ROW.split(xml)[1:]
    letters, height = set(), len(rows)
    for cell in _XLSX_FILLED.finditer(xml):
        letters.add(cell[1].upper())
        height = max(height, int(cell[2]))
    width = max([0, *map(_column_number, letters), *(len(_XLSX_CELL.findall(row)) for row in rows)])
    lengths = dict(enumerate(map(len, re.split(rb"<(?:\w+:)?si\b", shared_strings)[1:])))
    text = sum(lengths.get(int(use[1]), 0) for use in _XLSX_SHARED.finditer(xml))
    check_size(rows=height, columns=width, cells=height * width, bytes=text)


def _check_ods_sheets(xml: bytes) -> None:
    """Rows and cells carry a count of repeats. Empty ones at the end of a sheet or row cost nothing."""
    cells = text = 0
    for sheet in re.split(rb"<table:table[\s>]", xml)[1:]:
        height = width = row_end = 0
        for row in re.split(rb"<table:table-row\b", sheet)[1:]:
            copies, cell_end = _repeats(row), 0
            row_end += copies
            for cell in re.split(rb"<table:(?:covered-)?table-cell\b", row)[1:]:
                cell_end += _repeats(cell)
                if b"value" in cell or b"<text:p" in cell:
                    height, width = row_end, max(width, cell_end)
                    spaces = sum(map(int, re.findall(rb"""text:c=["'](\d+)""", cell)))
                    text += copies * _repeats(cell) * (len(cell) + spaces)
        cells += height * width
        check_size(rows=height, columns=width, cells=cells, bytes=text)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:9][::-1]))


def _repeats(element: bytes) -> int:
    return int(found[1]) if (found := _ODS_REPEATS.match(element)) else 1


def read_parquet(content: bytes, missing: Collection[str]) -> list[Column]:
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

"""Reading the sheets of an xlsx, xls or ods workbook."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetMetadata, SheetTypeEnum, SheetVisibleEnum

from sbevc.data.diagnostic import Diagnostic
from sbevc.io.limits import check_size
from sbevc.io.tables.cells import DATE, Kind, classify, matches
from sbevc.io.tables.formats.archive import ZIP, read_member, reporting_damage
from sbevc.io.tables.formats.sheet_size import check_ods_sheets, check_xlsx_sheet
from sbevc.io.tables.grid import Grid

WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*\bt=["'])e(?=["'])""")


def read_workbook(content: bytes, sheet: str | None, diagnostics: list[Diagnostic]) -> Grid:
    """The cells of `sheet`, or else of the only visible sheet that holds a table."""
    with reporting_damage("workbook (.xlsx, .xls or .ods)", CalamineError):
        grids = dict(_read_sheets(_checked(content) if content.startswith(ZIP) else content, sheet))
    sizes = {name: _count_data_rows(grid, dates=False) for name, grid in grids.items()}
    if max(sizes.values()) < 10:
        sizes = {name: _count_data_rows(grid, dates=True) for name, grid in grids.items()}
    chosen = max(sizes, key=sizes.__getitem__)
    # A few rows of figures, such as a cover sheet has, are too few to fit.
    rivals = [name for name, size in sizes.items() if size >= max(1, min(10, sizes[chosen]))]
    if len(rivals) > 1:
        raise ValueError(
            f"several sheets hold a table: {', '.join(map(repr, rivals))}; choose one with --sheet"
        )
    if len(grids) > 1:
        diagnostics.append(Diagnostic.note("sheet", f"Read the sheet {chosen!r}."))
    return grids[chosen]


def _count_data_rows(grid: Grid, *, dates: bool) -> int:
    """Rows with two numbers or, if `dates`, with a number and a date."""
    numbers = np.sum([classify(column) == Kind.NUMBER for column in grid.columns], axis=0)
    dated = dates and np.any([matches(column, DATE) for column in grid.columns], axis=0)
    return int(np.count_nonzero(numbers + dated >= 2))


def _checked(content: bytes) -> bytes:
    """The workbook, if within the limits, with errors such as #DIV/0! as text: the reader would drop them."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as plain:
        check_size(bytes=sum(member.file_size for member in archive.infolist()))
        parts = {name: read_member(archive, name) for name in archive.namelist()}
        if "xl/workbook.bin" in parts:
            raise ValueError("this is a binary workbook (.xlsb); save it as xlsx or CSV")
        shared = b"".join(xml for name, xml in parts.items() if name.lower().endswith("sharedstrings.xml"))
        for name, part in parts.items():
            if name == "content.xml":
                check_ods_sheets(part)
            elif b"sheetData" in part:
                check_xlsx_sheet(part, shared)
                part = _ERROR_TYPE.sub(rb"\1str", part)
            plain.writestr(name, part)
    return copy.getvalue()


def _read_sheets(content: bytes, wanted: str | None) -> Iterator[tuple[str, Grid]]:
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        for name in _select(sheets, wanted):
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, Grid.from_rows(map(_row_text, rows))


def _select(sheets: list[SheetMetadata], wanted: str | None) -> list[str]:
    if wanted is None:
        found = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        found = [sheet.name for sheet in sheets if sheet.name.strip().casefold() == wanted.strip().casefold()]
    if not found:
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise ValueError(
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
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return str(value)

"""Workbooks, Parquet, open files and size limits."""

import datetime
import io
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sbevc import _files
from sbevc.io.table_reader import read_table

VALUES = np.random.default_rng(0).gumbel([2, 0], size=(12, 2)).round(3)
VALUES[3, 1] = np.nan
FRAME = pd.DataFrame(VALUES, columns=["dover", "harwich"])


def workbook(path, sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def table(values=VALUES):
    rows = [[None if np.isnan(value) else value for value in row] for row in values.tolist()]
    dated = [[None, datetime.date(1912 + i, 1, 31), *row] for i, row in enumerate(rows)]
    return [["Sea levels"], [], [None, "date", "dover", "harwich"], *dated]


def test_the_table_is_found_on_a_later_sheet_away_from_the_corner(tmp_path):
    sheets = {"Cover": [["Position", 51.1, 1.3]], "Blank": [], "Old": table(VALUES + 1), "Levels": table()}
    frame = read_table(workbook(tmp_path / "levels.XLSX", sheets, hidden=["Old"]))
    np.testing.assert_array_equal(frame, VALUES)
    assert list(frame.columns) == ["dover", "harwich"]
    assert frame.index[0] == 4
    assert frame.attrs["notes"][0] == "Read the sheet 'Levels'."


def test_two_tables_need_a_choice(tmp_path):
    path = workbook(tmp_path / "levels.xlsx", {"Raw": table(VALUES + 1), "Checked": table()})
    with pytest.raises(ValueError, match="'Raw', 'Checked'; choose one with --sheet"):
        read_table(path)
    with pytest.raises(ValueError, match=r"'Final'.*'Raw', 'Checked'"):
        read_table(path, sheet="Final")
    np.testing.assert_array_equal(read_table(path, sheet="checked"), VALUES)


def test_a_number_typed_as_text_does_not_change_the_real_numbers(tmp_path):
    rows = table()
    rows[3][2] = "3,5"
    frame = read_table(workbook(tmp_path / "levels.xlsx", {"Levels": rows}))
    assert frame.iloc[0, 0] == 3.5
    np.testing.assert_array_equal(frame[1:], VALUES[1:])


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 3), True, "#VALUE!"])
def test_a_cell_that_is_no_number_is_located(tmp_path, cell):
    rows = table()
    rows[5][3] = cell
    with pytest.raises(ValueError, match=r"levels\.xlsx: row 6, column 'harwich'"):
        read_table(workbook(tmp_path / "levels.xlsx", {"Levels": rows}))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_axis(np.arange(12) ** 2),
        FRAME.assign(year=range(1912, 1924), when=pd.Timestamp(0), ok=True, parts=[[1]] * 12, blank=None),
        FRAME.astype("float32"),
        FRAME.astype("Float64"),
        FRAME.map(lambda value: None if np.isnan(value) else Decimal(f"{value:.3f}")),
        FRAME.map(lambda value: f"{value:.4f}".replace(".", ",")),
    ],
    ids=["plain", "index", "other columns", "single", "nullable", "decimal", "text"],
)
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "levels.parquet")
    np.testing.assert_allclose(read_table(tmp_path / "levels.parquet"), VALUES, rtol=1e-15)


def test_open_files_of_text_or_bytes():
    for source in io.StringIO(FRAME.to_csv()), io.BytesIO(FRAME.to_parquet()):
        np.testing.assert_array_equal(read_table(source), VALUES)


def test_paths_that_cannot_be_read(tmp_path):
    for path in tmp_path, tmp_path / "absent.csv":
        with pytest.raises(ValueError, match=f"{path.name}: cannot be read"):
            read_table(path)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(ValueError, match="limit is 256,000,000 bytes"):
        read_table(tmp_path / "huge.csv")


@pytest.mark.parametrize("unit", ["rows", "columns", "cells"])
@pytest.mark.parametrize("write", ["to_csv", "to_excel", "to_parquet"])
def test_limits_hold_for_every_format(tmp_path, monkeypatch, unit, write):
    path = tmp_path / "levels.xlsx"  # the content decides the format
    getattr(FRAME, write)(path)
    monkeypatch.setitem(_files.LIMITS, unit, 1)
    with pytest.raises(ValueError, match=f"limit is 1 {unit}"):
        read_table(path)


@pytest.mark.parametrize("name", ["fox", "gwtc_masses", "lossalae", "sealevel", "wavesurge"])
def test_real_files_read_as_pandas_reads_them(shared, name):
    path = shared / "data" / f"{name}.csv"
    expected = pd.read_csv(path).iloc[:, -2:]
    frame = read_table(path)
    assert list(frame.columns) == list(expected.columns)
    np.testing.assert_allclose(frame, expected, rtol=1e-15)

"""Flags, detection limits, codes and archives."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from sbevc import _files
from sbevc.io.table_reader import read_table

NAN = np.nan
TEXT = b"a,b\n1.5,2\n3,4.5\n"
ODS = Path(__file__).parents[1] / "cases" / "files" / "clean.ods"


def first_column(*cells, above="", **options):
    rows = "".join(f"{1990 + j},{cell},{j}.5\n" for j, cell in enumerate(cells))
    return read_table(io.StringIO(f"{above}year,a,b\n{rows}"), **options)["a"].to_numpy()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["12E", "3.5 e", "4", "1E3"], [12, 3.5, 4, 1000]),
        (["1.5M", "2.5M", "3.5T"], [1.5, 2.5, 3.5]),
        (["1.5", "-99.000N", "2"], [1.5, NAN, 2]),
        (["MM", "MM", "MM", "MM", "MM", "2"], [NAN] * 5 + [2]),
        (["<0.1", "< 5", "0.3", "7"], [0.05, 0.05, 0.3, 7]),
        (["<4", "1", "<4"], [0.5, 1, 0.5]),
        (["<1", "0", "2"], [-0.5, 0, 2]),
    ],
)
def test_annotated_cells(cells, expected):
    np.testing.assert_array_equal(first_column(*cells), expected)


@pytest.mark.parametrize(
    "cells", [["950K", "1.2M", "3"], ["950000", "1.2M", "870000"], ["800M", "1.2B"], ["3", "5m"], ["3", ">5"]]
)
def test_multiples_units_and_upper_limits_are_no_flags(cells):
    with pytest.raises(ValueError, match="column 'a' holds"):
        first_column(*cells)


def test_names_and_labels_that_look_flagged_stay_so():
    table = read_table(io.StringIO("site,2Y,10Y\n12A,1.5,2.5\n14B,3.5,4.5\n"))
    assert table.to_dict("list") == {"2Y": [1.5, 3.5], "10Y": [2.5, 4.5]}


def test_codes_that_the_file_declares_or_its_agency_uses():
    np.testing.assert_array_equal(first_column("1", "-9999", above="# Missing value: -9999\n"), [1, NAN])
    np.testing.assert_array_equal(first_column("1", "-9999", above="# Missing days: 9\n"), [1, -9999])
    buoy = "#YY MM DD hh WDIR WVHT\n2020 01 01 00 99 99.00\n2020 01 01 01 999 1.25\n"
    np.testing.assert_array_equal(read_table(io.StringIO(buoy), columns=(5, 6)), [[99, NAN], [NAN, 1.25]])


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda text: zipped({"README": "Hi", "x/t.csv": text})]


@pytest.mark.parametrize("pack", PACKERS)
def test_archives_are_read_whole_and_within_the_limit(pack, monkeypatch):
    np.testing.assert_array_equal(read_table(io.BytesIO(pack(TEXT))), [[1.5, 2], [3, 4.5]])
    with pytest.raises(ValueError, match="damaged"):
        read_table(io.BytesIO(pack(TEXT)[:-9]))
    monkeypatch.setitem(_files.LIMITS, "bytes", 10_000)
    with pytest.raises(ValueError, match="limit is 10,000 bytes"):
        read_table(io.BytesIO(pack(TEXT + b"1,2\n" * 10_000)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), r"holds 'a\.csv' and 'b\.csv'"),
        (gzip.compress(gzip.compress(TEXT)), "compressed twice"),
        (zipped({"[Content_Types].xml": "<a/>"}), "damaged workbook"),
        (b'{"value": [1.5, 2.5, 3.5]}', "JSON"),
    ],
    ids=["two files", "twice", "another document", "json"],
)
def test_containers_that_are_refused(content, message):
    with pytest.raises(ValueError, match=message):
        read_table(io.BytesIO(content))


def test_a_small_workbook_with_a_vast_sheet_is_refused():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(xlsx := io.BytesIO())
    with zipfile.ZipFile(ODS) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    repeated = b'<table:table-row table:number-rows-repeated="900000000"'
    parts["content.xml"] = parts["content.xml"].replace(b"<table:table-row", repeated, 1)
    for content in xlsx.getvalue(), zipped(parts):
        with pytest.raises(ValueError, match="too large"):
            read_table(io.BytesIO(content))

"""One table, saved in the ways that people and programs save it."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sbevc.io.table_reader import read_table

NAN = np.nan
VALUES = np.array([[3.52, NAN], [1234.5, -0.25], [NAN, 2.5], [3.6, 1250000.0], [12.0, 0.125], [7.25, 3.0]])
YEARS = range(1912, 1918)


def spell(number=repr, missing="NA", delimiter=",", header=("year", "dover", "harwich"), labels=YEARS):
    rows = [[missing if np.isnan(value) else number(value) for value in row] for row in VALUES.tolist()]
    if labels is not None:
        rows = [[str(label), *row] for label, row in zip(labels, rows, strict=True)]
    return "".join(delimiter.join(row) + "\n" for row in ([header] if header else []) + rows)


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate(str.maketrans({",": thousands, ".": decimal}))


def read(text, **options):
    return read_table(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


CLEAN = spell()
HEADER, _, BODY = CLEAN.partition("\n")
PAIR = ("dover", "harwich")
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "dos end mark": CLEAN + "\x1a",
    "tabs": spell(delimiter="\t", missing=""),
    "bars": spell(delimiter=" | "),
    "spaces": spell(delimiter="   "),
    "tabs for alignment": spell(delimiter="\t").replace("\t3.6", "\t\t3.6"),
    "spaces after commas": spell(delimiter=", "),
    "quoted": spell(lambda value: f'"{value}"'),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas but for the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "short rows": CLEAN.replace(",NA\n", "\n"),
    "sep line": "sep=;\n" + spell(delimiter=";"),
    "decimal commas": spell(grouped("", ","), delimiter=";"),
    "decimal commas and spaces": spell(grouped("", ","), delimiter=" "),
    "decimal commas, spaces, no years": spell(grouped("", ","), delimiter=" ", header=PAIR, labels=None),
    "decimal commas in quotes": spell(lambda value: f'"{grouped("", ",")(value)}"'),
    "thousands commas": spell(lambda value: f'"{value:,}"'),
    "thousands points": spell(grouped(".", ","), delimiter=";"),
    "thousands spaces": spell(grouped(" ", ","), delimiter="\t"),
    "thousands no-break spaces": spell(grouped("\N{NARROW NO-BREAK SPACE}", ","), delimiter=";"),
    "thousands apostrophes": spell(grouped("'", "."), delimiter=";"),
    "lakhs": CLEAN.replace("1250000.0", '"12,50,000"'),
    "currency": spell(lambda value: f'"${value:,}"'),
    "currency after": spell(lambda value: grouped(".", ",")(value) + " €", delimiter=";"),
    "percent": spell(lambda value: f"{100 * value:.1f}%"),
    "exponents": spell(lambda value: f"{value:+.6E}"),
    "fortran exponents": spell(lambda value: f"{value:.6E}".replace("E", "D"), delimiter=" "),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "full-width digits": CLEAN.replace("3.52", "\uff13\uff0e\uff15\uff12"),
    **{
        f"missing as {word}": spell(missing=word)
        for word in ["", "n/a", "NaN", "#N/A", "NULL", "-", ".", "?"]
    },
    "title": "Sea levels, 1912-1992\n\n" + CLEAN,
    "title against the header": "Sea levels, England\n" + CLEAN,
    "title over spaces": "Annual maximum sea levels 1912 1992\n" + spell(delimiter=" "),
    "metadata": "Station,1234\nPosition,51.1,1.3\n\n" + CLEAN,
    "metadata over dates": "Position,51.1,1.3\n" + spell(labels=[f"{year}-01-31" for year in YEARS]),
    "comments": "# from 1912, 81 years\n" + CLEAN.replace("1914", "#1900,9.5,9.5\n1914") + "# end\n",
    "numpy header": "# " + spell(delimiter=" ", missing="nan"),
    "group names": ",Gauges,\n" + CLEAN,
    "units": f"{HEADER}\n,m,m\n{BODY}",
    "unknown units": f"{HEADER}\n,fathoms,fathoms\n{BODY}",
    "dashes for units": f"{HEADER}\n-,-,-\n{BODY}",
    "usgs formats": f"{HEADER}\n4s,8n,8n\n{BODY}".replace(",", "\t"),
    "markdown": "".join(f"|{row.replace(',', '|')}|\n" for row in [HEADER, "---,--:,--:", *BODY.split()]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\n1914", "\n\n,,\n  \n1914") + ",,\n\n",
    "total": CLEAN + "Total,1260.87,1250005.375\nMean,252.2,250001\n",
    "unlabelled total": CLEAN + ",1260.87,1250005.375\n",
    "source": CLEAN + "Source: Coles, Tawn\n",
    "remark": CLEAN + "\nChecked by the harbour office, Dover\n",
    "r write.csv": spell(header=('""', '"dover"', '"harwich"'), labels=['"3"', '"17"', '"1"', 40, 9, 25]),
    "r write.table": spell(delimiter=" ", header=PAIR, labels=['"3"', '"17"', '"1"', 40, 9, 25]),
    "r years as row names": spell(header=PAIR),
    "pandas index": spell(header=("Unnamed: 0", *PAIR), labels=range(6)),
    "index by its values": spell(header=("k", *PAIR), labels=range(1, 7)),
    "years by their values": spell(header=("vuosi", *PAIR), labels=[1915, 1912, 1913, 1920, 1914, 1916]),
    "compact dates": spell(header=("when", *PAIR), labels=[year * 10_000 + 131 for year in YEARS]),
    "date serials": spell(header=("Peak date", *PAIR), labels=range(20_000, 22_190, 365)),
    "station numbers": spell(header=("station_id", *PAIR), labels=[7, 7, 7, 90, 90, 90]),
    "events": spell(header=("event", *PAIR), labels=[f"#{year}" for year in YEARS]),
    "dates with spaces": spell(header=("date", "site", *PAIR), labels=[f"{year} 01 31,UK" for year in YEARS]),
    "remarks": CLEAN.replace("\n", ',"calm; dry,\nmild"\n'),
}


@pytest.mark.filterwarnings("ignore:Skipped row 8")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(form):
    frame = read(FORMS[form])
    np.testing.assert_array_equal(frame.to_numpy(), VALUES)
    assert tuple(frame.columns) == PAIR


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("labels", [None, YEARS])
@pytest.mark.parametrize("title", ["", "Levels\n"])
def test_without_a_header_the_first_row_is_kept(delimiter, labels, title):
    frame = read(title + spell(delimiter=delimiter, header=None, labels=labels))
    np.testing.assert_array_equal(frame.to_numpy(), VALUES)
    assert list(frame.columns) == (["column 2", "column 3"] if labels else ["column 1", "column 2"])


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        (("year", "39001", "39002"), YEARS),
        (("Date", "39001", "39002"), [f"{year}-01-31" for year in YEARS]),
        (("", "0", "1"), range(6)),
        (("0", "1"), None),
        (("year", "NA", "EU"), YEARS),
        (("year", "m", "s"), YEARS),
        (("year", "peak per year", "flood index"), YEARS),
    ],
)
def test_names_that_look_like_something_else(header, labels):
    frame = read(spell(header=header, labels=labels))
    np.testing.assert_array_equal(frame.to_numpy(), VALUES)
    assert tuple(frame.columns) == header[-2:]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ("Höhe", "Débit (m³/s)")),
        ("cp1251", ("Уровень воды", "Расход реки")),
        ("cp932", ("水位", "流量")),
    ],
)
def test_code_pages(encoding, names):
    content = spell(header=("year", *names)).encode(encoding)
    guessed = read(content)
    np.testing.assert_array_equal(guessed.to_numpy(), VALUES)
    assert "another encoding" in guessed.attrs["notes"][0]
    assert tuple(read(content, encoding=encoding).columns) == names
    if encoding != "cp932":  # four characters are too few to tell Japanese from Chinese
        assert tuple(guessed.columns) == names


def test_a_stray_byte_does_not_garble_the_names():
    content = spell(header=("year", "Höhe über Null", "Débit d'été")).encode() + b"# 20 \xb0C\n"
    assert tuple(read(content).columns) == ("Höhe über Null", "Débit d'été")


def test_notes_and_index_say_what_was_read():
    frame = read("Levels\n\n" + CLEAN + "Total,1,2\n")
    assert list(frame.index) == [4, 5, 6, 7, 8, 9]
    assert frame.attrs["notes"] == (
        "Skipped as titles, units, comments or totals: row 1 ('Levels'), row 10 ('Total 1 2').",
        "Used the columns 'dover' and 'harwich'; set aside 'year'.",
    )


@pytest.mark.parametrize("columns", [("harwich", "dover"), ("HARWICH", " Dover"), (3, 2), ("3", "dover")])
def test_columns_by_name_in_any_case_or_by_position(columns):
    np.testing.assert_array_equal(read(CLEAN, columns=columns).to_numpy(), VALUES[:, ::-1])


@pytest.mark.parametrize(
    ("written", "code"), [("-999", -999), ("-999.00", "-999"), ("-99,9", [-99.9]), ("M", ["m"])]
)
def test_missing_value_codes(written, code):
    text = spell(grouped("", ",") if "," in written else repr, missing=written, delimiter=";")
    np.testing.assert_array_equal(read(text, missing=code).to_numpy(), VALUES)


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        ("a,b\n1.234,2.345\n5,6.001\n", {}, [1.234, 2.345]),
        ("a\tb\n1.234\t2.345\n5.000\t6.001\n", {}, [1.234, 2.345]),
        ("a;b\n1,234;2,345\n5,000;6,001\n", {}, [1.234, 2.345]),
        ('a,b\n"1,234","2,345"\n500,600\n', {}, [1234, 2345]),
        ("a;b\n1.234;2,5\n500;6\n", {}, [1234, 2.5]),
        ("a;b\n1.234;2.345\n500;600\n", {"decimal": ","}, [1234, 2345]),
        ("a;b\n1.234;2.345\n500;600\n", {"decimal": "."}, [1.234, 2.345]),
        ("a:b\n1.5:2.5\n3:4\n", {"delimiter": ":"}, [1.5, 2.5]),
        ("39001,39002\n1.5,2.5\n3,4\n", {"header_row": 1}, [1.5, 2.5]),
        ("0,1\n1.5,2.5\n3,4\n", {"header_row": 0}, [0, 1]),
        ("a,b\n" + "1.5,\n" * 600 + "1.5,2.5\n" * 20 + ",2.5\n" * 600, {}, [1.5, NAN]),
    ],
)
def test_what_settles_a_doubt(text, options, first):
    np.testing.assert_array_equal(read(text, **options).iloc[0], first)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n,,\n", "empty"),
        (HEADER, "no row holds two numbers"),
        ("dover\n3.5\n3.6\n", "no row holds two numbers"),
        ("dover\n3,5\n3,6\n4,1\n", "one column with decimal commas"),
        (CLEAN.replace("3.6", "about 3.6"), r"row 5, column 'dover' holds 'about 3\.6'"),
        (CLEAN.replace("3.52", "3.52*"), "row 2, column 'dover'"),
        (CLEAN.replace("3.52", "3.5²"), "row 2, column 'dover'"),
        (CLEAN.replace("7.25,3.0", "lost,lost"), "row 7, column 'dover'"),
        (CLEAN.replace("3.52,NA", "lost,lost"), "row 2, column 'dover'"),
        ("date,a,b\n2020-01-31,lost,gone\n2021-01-31,1.5,2\n", "row 2, column 'a'"),
        ("site,a,b\nHull,lost,NA\nDover,1.5,2\n", "row 2, column 'a'"),
        ("a,b,months\n1.5,2.5,1;2;3\n3.5,4.5,4;7;8\n", "';' or by ','; give --delimiter"),
        ("a,b\nlost,2\n1.5,2\n3,4\n", "row 2, column 'a'"),
        ("a,b\n1.5,2\n3,4\nlost,\n", "row 4, column 'a'"),
        ("a,b\n1.5,2\n#DIV/0!,4\n3,4\n", "row 3, column 'a'"),
        (CLEAN.replace("-0.25", "(0.25)"), "row 3, column 'harwich'.*leading minus"),
        (CLEAN.replace("2.5", "-Inf"), "row 4, column 'harwich' holds '-Inf', which is infinite"),
        (CLEAN.replace("2.5", "1e999"), "infinite"),
        (CLEAN + CLEAN, "row 8, column 'dover'"),
        (CLEAN.replace("1234.5", "1,234.5"), "row 3 has 4 cells but the header .* has 3"),
        (spell(grouped("", ",")), "cells but the header"),
        (HEADER + "\n" + BODY.replace("\n", ",0\n"), "row 2 has 4 cells"),
        (spell(delimiter=" ", missing=""), "row 2 has 2 cells.*write NA"),
        (
            CLEAN.replace("\n", ",ok\n").replace("-0.25,ok", '-0.25,"calm'),
            "row 3, column 4: a quotation mark",
        ),
        ("a;b\n1.234;2.345\n500;600\n", r"row 2, column 'a' holds '1\.234'.*--decimal"),
        ("a\tb\n1.234\t2.345\n500\t600\n", "--decimal"),
        ("a\tb\n1,234\t2,345\n5,000\t6,001\n", "--decimal"),
        ("a;b\n3.5;1\n3,6;2\n", r"'3\.5' but row 3, column 'a' holds '3,6'"),
        ("a;b\n3.5;1\n3,125;2\n4.1;5\n", "row 3, column 'a' holds '3,125', far above"),
        ("a,b\n5%,1\n0.5,2\n", "one unit"),
        ("a,b\n$5,1\n€7,2\n", "one unit"),
        ("a,b,c\n1.5,2.5,3.5\n", "3 columns hold numbers: 'a', 'b' and 'c'; choose two with --columns"),
        ("year,a\n1912,3.5\n", "only 'a' holds any; 'year' looks like years"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), r"\.xls"),
        (b"PK\x03\x04" + bytes(100), "damaged workbook"),
        (b"PAR1" + bytes(100), "damaged or incomplete"),
        (bytes(range(256)) * 10, "not a table"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_doubtful_files_are_refused_with_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ("dover", "calais")}, "no column 'calais'; choose from 'year', 'dover' and 'harwich'"),
        ({"columns": ("dover", "Dover")}, "given twice"),
        ({"columns": "ab"}, "two names"),
        ({"decimal": ","}, "not a number with the decimal mark ','"),
        ({"decimal": ";"}, "decimal mark must be"),
        ({"delimiter": "::"}, "one character"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"header_row": 99}, "from 0"),
        ({"sheet": "Levels"}, "not a workbook"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN, **options)


def test_equal_names_are_told_apart():
    text = spell(header=("year", "level", "level"))
    assert list(read(text).columns) == ["level (column 2)", "level (column 3)"]
    with pytest.raises(ValueError, match="positions 2, 3"):
        read(text, columns=("level", "year"))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=5))
def test_floats_come_back_to_the_last_bit(rows):
    text = "a,b\n" + "".join(f"{a!r},{b!r}\n" for a, b in rows)
    np.testing.assert_array_equal(read(text, columns=("a", "b")).to_numpy(), rows)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from([*'\n\n\n,,;\t "#.-1', "2.5", "7", "NA", "year", "Total", "é", "\0"]), max_size=40
    )
)
def test_any_text_gives_two_columns_or_a_message(pieces):
    try:
        outcome = read("".join(pieces)).shape[1] == 2
    except ValueError as error:
        outcome = any(word in str(error) for word in ["row", "column", "empty", "table", "utf"])
    assert outcome

"""Columns of flags, codes that a header declares, and the layouts of the archives that have them."""

import io

import numpy as np
import pandas as pd
import pytest

import sbevc.series
from sbevc.io.series_reader import read_pair

pytestmark = pytest.mark.filterwarnings("error::sbevc.DataWarning")
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    RNG.random((500, 2)).round(4), pd.date_range("2001", periods=500, name="date"), ["rain", "flow"]
)
SPIKES, SOME = FRAME["flow"] > 0.98, RNG.random(500) < 0.1


def read(frame, **options):
    return sbevc.series.read(io.StringIO(frame.to_csv()), **options)


def gauge(values, use):
    legend = ["Date yyyy/mm/dd", "Time hh:mm:ss", "Sea level (m)", "Use flag (1 = use, 0 = do not use)"]
    header = ["# NULL VALUE -99.9999", *(f"# COLUMN {j} {name}" for j, name in enumerate(legend, 1)), "#"]
    rows = [
        f"{day:%Y/%m/%d %X} {value:9.4f} {flag:d}"
        for day, value, flag in zip(FRAME.index, values, use, strict=True)
    ]
    return io.StringIO("\n".join([*header, *rows]))


@pytest.mark.parametrize(
    ("flags", "rule"),
    [
        (np.where(SOME, 4, 1), {"keep": {"qc": 1}}),
        (np.where(SOME, 4.0, 1.0), {"drop": {"QC": ["3", "4"]}}),
        (np.where(SOME, "bad", ""), {"keep": {4: ""}}),
        (np.where(SOME, "A:e", "A"), {"drop": {"qc": "A:e"}}),
    ],
)
def test_flags_for_the_whole_row(flags, rule):
    np.testing.assert_array_equal(read(FRAME.assign(qc=flags), **rule).T, np.where(SOME, np.nan, FRAME.T))


@pytest.mark.parametrize(
    ("order", "names"),
    [([0, 1, 2, 3], ["rain", "flow", "flow_qc", "rain_qc"]), ([0, 3, 1, 2], ["rain", "q1", "flow", "q2"])],
    ids=["by name", "by place"],
)
def test_flags_for_one_column(order, names):
    frame = FRAME.assign(of_flow=SOME * 1, of_rain=0).iloc[:, order].set_axis(names, axis=1)
    kept = read(frame, columns=["rain", "flow"], drop={names[order.index(2)]: 1})
    np.testing.assert_array_equal(kept.T, [FRAME["rain"], FRAME["flow"].mask(SOME)])


def test_each_file_has_its_own_flags():
    pair = read_pair([gauge(FRAME["rain"], ~SOME), gauge(FRAME["flow"], ~SPIKES)], keep={4: 1})
    expected = FRAME.mask(np.column_stack([SOME, SPIKES])).dropna(how="all")
    np.testing.assert_array_equal(pair.values, expected)


@pytest.mark.parametrize("name", ["flow_flag", "checked"])
def test_unused_flags_that_mark_the_extremes_are_named_with_the_option(name):
    frame = FRAME.assign(**{name: np.where(SPIKES, "X", "ok")})
    with pytest.warns(sbevc.DataWarning, match="extremes of 'flow' carry flags") as caught:
        read(frame)
    assert f"--drop {name}=X" in caught[0].message.diagnostic.for_command()
    with pytest.warns(sbevc.DataWarning, match="extremes of 'flow' carry flags"):
        read(frame, drop={name: "x"})
    assert read(frame, drop={name: "X"})["flow"].max() <= 0.98
    assert read(frame, keep={name: ["ok", "X"]})["flow"].notna().all()
    assert len(read(frame, tails="lower")) == 500


def test_a_legend_names_the_columns_that_are_called_by_it():
    frame = sbevc.series.read(gauge(FRAME["rain"], ~SOME), columns=["sea level (m)", "column 4"])
    assert list(frame) == ["Sea level (m)", "column 4"]


def test_flags_that_are_read_as_a_column_still_draw_the_warning():
    with pytest.warns(sbevc.DataWarning, match="extremes of 'column 3' carry flags.*Use flag"):
        assert list(sbevc.series.read(gauge(FRAME["flow"], ~SPIKES))) == ["column 3", "column 4"]


def test_flags_are_not_taken_for_the_second_variable():
    with pytest.raises(ValueError, match="looks like quality flags"):
        read_pair([gauge(FRAME["rain"], ~SOME)])


def test_other_columns_draw_no_warning():
    frame = FRAME.assign(qc=np.where(SOME, "E", "A"), weather=np.where(FRAME["rain"] > 0.8, "wet", "dry"))
    assert list(read(frame)) == ["rain", "flow"]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"keep": {"quality": 1}}, "no column of flags 'quality'"),
        ({"keep": {"flow": 1}}, "no column of flags 'flow'"),
        ({"keep": {"qc": "good"}}, "leave no value.*'0' and '1'"),
        ({"drop": "qc=1"}, "maps a column to its flags"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(rule, message):
    with pytest.raises(ValueError, match=message):
        read(FRAME.assign(qc=SOME * 1), **rule)


@pytest.mark.parametrize(
    ("line", "code", "is_missing"),
    [
        ("# NULL VALUE -99.9999", "-99.9999", True),
        ("# NULL VALUE 301.0001", "301.0001", True),
        ("# missing_value = 1e+20", "1e20", True),
        ("# NODATA_value -32768", "-32768", True),
        ("# Missing data code: 9999", "9999", True),
        ("# Missing values: 12", "12", False),
        ("# fill_value 0.0", "0", False),
    ],
)
def test_a_declared_code_is_missing(line, code, is_missing):
    table = sbevc.read_table(io.StringIO(f"{line}\na,b\n1.5,{code}\n2.5,3.5\n"))
    assert np.isnan(table["b"].iloc[0]) == is_missing


@pytest.mark.parametrize(
    "dates",
    [
        ["12 Jan 1969", "20 Oct 1969", "03 Feb 1971"],
        ["1969-01-12 09:15:00Z", "1969-10-20 01:00:00Z", "1971-02-03 12:00:00Z"],
    ],
)
def test_sections_and_their_rejected_water_years(dates):
    text = (
        "[STATION NUMBER]\n99001\n[END]\n[AM Details]\nYear Type,Water Year,Oct\n[End]\n"
        "[AM Rejected]\n1969,1969\n[END]\n[AM Values]\n"
        "{},   34.995,    1.040\n{},   27.475,     .950\n{},   24.485,   -9.999\n[END]\n"
    ).format(*dates)
    frame = sbevc.series.read(io.StringIO(text))
    np.testing.assert_array_equal(frame[["flow", "stage"]], [[34.995, 1.04], [np.nan] * 2, [24.485, np.nan]])


@pytest.mark.parametrize(
    "header", ["Year Mnth Day Hr a(mm) b(C)", "Year Mnd Day Hr\ta(mm)\tb(C)", "Year\xa0Mnth Day Hr\xa0 a b"]
)
def test_spaces_may_part_the_date_and_tabs_the_values(header):
    rows = "".join(f"{day:%Y %m %d} 12\t{a:.4f}\t{b:.4f}\n" for day, a, b in FRAME.itertuples())
    frame = sbevc.series.read(io.StringIO(f" 51.20\n 310.00\n 120000000\n{header}\n{rows}"))
    assert frame.index.equals(FRAME.index + pd.Timedelta(hours=12))
    np.testing.assert_array_equal(frame, FRAME)

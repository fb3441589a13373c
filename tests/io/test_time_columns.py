"""One set of times, written in the ways that people and agencies write them."""

import io

import numpy as np
import pandas as pd
import pytest

from sbevc.series import read

DAYS = pd.date_range("1999-12-20", periods=80)
HOURS = pd.date_range("1999-12-30", periods=80, freq="h")
VALUES = np.random.default_rng(0).gumbel(5, size=80).round(2)


def file(heading, stamps, delimiter=","):
    rows = [f"{stamp}{delimiter}{value}" for stamp, value in zip(stamps, VALUES, strict=False)]
    return io.StringIO("\n".join([f"{heading}{delimiter}level"] * bool(heading) + rows))


def assert_reads(source, times, **options):
    series = read(source, **options)
    assert series.index.tolist() == times.tolist()
    np.testing.assert_array_equal(series, VALUES[: len(times), None])
    return " ".join(series.attrs["notes"])


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        *[("date", form) for form in ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y %m %d", "%Y-%b-%d"]],
        *[
            ("date", form)
            for form in ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y", "%y-%m-%d"]
        ],
        *[("when", form) for form in ["%d %b %Y", "%d-%b-%y", "%d%b%Y", '"%B %d, %Y"', "%a %d %B %Y"]],
        ("", "%Y-%m-%d"),
        ("", "%Y,%m,%d"),
        ("MESS_DATUM", "%Y%m%d"),
        ("日付", "%Y年%m月%d日"),
        ("date,hh:mm", "%Y-%m-%d,--:--"),
        ("date", "%Y-%m-%dT00:00:00+01:00"),
        ("year,month,day", "%Y,%m,%d"),
        ("Day,Month,Year", "%d,%b,%Y"),
        ("Jahr,Monat,Tag", "%Y,%m,%d"),
        ("YY,MM,DD", "%y,%m,%d"),
        ("year,doy", "%Y,%j"),
    ],
)
def test_days(heading, form):
    assert_reads(file(heading, DAYS.strftime(form)), DAYS)


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        *[("time", form) for form in ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000", "%Y-%m-%dT%H", "%Y%m%d%H"]],
        *[("time", form) for form in ["%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%Y%m%d %H:%M", "%Y%m%d%H:%M"]],
        *[("time", form) for form in ["%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M:%S", "%d%b%Y:%H:%M:%S"]],
        ("Date,Time", "%Y/%m/%d,%H:%M"),
        ("Time,Date", "%H:%M,%d/%m/%Y"),
        ("date,time", "%Y-%m-%d,%H%M"),
        ("YYYYMMDD,HH", "%Y%m%d,%H"),
        ("#YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M"),
    ],
)
def test_hours(heading, form):
    assert_reads(file(heading, HOURS.strftime(form)), HOURS)


@pytest.mark.parametrize(
    ("heading", "form", "step"),
    [
        *[("month", form, "MS") for form in ["%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%Y%m"]],
        ("year,month", "%Y,%B", "MS"),
        ("year", "%Y", "YS"),
        ("Water year", "%Y", "YS"),
        ("vuosi", "%Y", "YS"),
    ],
)
def test_months_and_years(heading, form, step):
    times = pd.date_range("1990-01-01", periods=30, freq=step)
    assert_reads(file(heading, times.strftime(form)), times)


def test_times_as_counts_and_spans():
    assert_reads(file("date", (DAYS - pd.Timestamp("1899-12-30")).days), DAYS)
    assert_reads(file("timestamp", HOURS.as_unit("s").astype(int)), HOURS.tz_localize("UTC"))
    years = pd.date_range("1990", periods=20, freq="YS")
    assert_reads(file("winter", [f"{year}/{(year + 1) % 100:02}" for year in years.year]), years)
    ending = [f"{time:%Y%m%d},{time.hour + 1}" for time in HOURS]
    assert_reads(file("YYYYMMDD,HH", ending), HOURS + pd.Timedelta("1h"))


@pytest.mark.parametrize("write", ["to_excel", "to_parquet"])
def test_typed_times(write, tmp_path):
    getattr(pd.DataFrame({"time": HOURS, "level": VALUES}), write)(tmp_path / "typed.xlsx")
    assert_reads(tmp_path / "typed.xlsx", HOURS)


def test_short_names_far_from_the_date_are_measurements():
    text = "YYYYMMDD,HH,DD,min,mm\n" + "".join(
        f"{t:%Y%m%d,%H},{t.hour + 1},{t.day},{t.hour % 5}\n" for t in HOURS
    )
    assert list(read(io.StringIO(text))) == ["DD", "min", "mm"]


def test_an_ambiguous_day_and_month_is_named_and_can_be_settled():
    months = pd.date_range("2001-01-01", periods=30, freq="MS")
    stamps = months.strftime("%d/%m/%Y")
    with pytest.raises(ValueError, match=r"day and month are ambiguous: '01/02/2001'.*--date-order dmy"):
        read(file("date", stamps))
    assert_reads(file("date", stamps), months, date_order="dmy")
    assert read(file("date", stamps), date_order="mdy").index[1] == pd.Timestamp("2001-01-02")


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ("12/25/1999", "'20/12/1999' has the day first but '12/25/1999' the month"),
        ("31/02/2000", "row 7, column 'date' holds '31/02/2000', which is not a date"),
        ("soon", "row 7, column 'date' holds 'soon'"),
        ("25/12/1999 25:00", "not a date"),
        ("25/12/1999 01:00Z", "no time zone though other rows have one"),
    ],
)
def test_a_wrong_date_is_located(wrong, message):
    stamps = DAYS.strftime("%d/%m/%Y").tolist()
    stamps[5] = wrong
    with pytest.raises(ValueError, match=message):
        read(file("date", stamps))


@pytest.mark.parametrize(
    ("heading", "form", "options"),
    [
        ("time", "%Y-%m-%d %H:%M%z", {}),
        ("time", "%Y-%m-%d %H:%M %Z", {}),
        ("datetime,tz_cd", "%Y-%m-%d %H:%M,%Z", {}),
        ("time", "%Y-%m-%d %H:%M", {"timezone": "America/New_York"}),
    ],
)
@pytest.mark.parametrize("start", ["2021-03-13", "2021-11-06"])
def test_zones_give_utc_when_clocks_change(heading, form, options, start):
    times = pd.date_range(start, periods=80, freq="h", tz="UTC")
    stamps = times.tz_convert("America/New_York").strftime(form)
    assert "converted to UTC" in assert_reads(file(heading, stamps), times, **options)


@pytest.mark.parametrize(
    ("order", "first"), [("ymd", "2020-01-01"), ("dmy", "2001-01-20"), (None, "2001-01-20")]
)
def test_the_date_order_says_which_number_beside_a_month_name_is_the_year(order, first):
    text = "date,level\n" + "".join(f"20-Jan-0{k},{k}.5\n" for k in range(1, 8))
    assert str(read(io.StringIO(text), date_order=order).index[0].date()) == first

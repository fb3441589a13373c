"""Calendars against cftime, and the calendars that dates show."""

import io

import cftime
import numpy as np
import pandas as pd
import pytest

import sbevc.series
from sbevc.data.adapters import frames
from sbevc.data.adapters.entrance import as_series
from sbevc.data.rate import with_peaks_rate
from sbevc.data.time.calendar import CALENDARS
from sbevc.io.series_reader import read_series

RNG = np.random.default_rng(0)


def model_days(calendar, years, first=2041):
    return cftime.num2date(
        np.arange(years * CALENDARS[calendar].year // 86400), f"days since {first:04}-01-01", calendar
    )


def text_of(dates, form="%Y-%m-%d", header="time"):
    rows = (
        f"{date.strftime(form)},{a:.3f},{b:.3f}\n"
        for date, (a, b) in zip(dates, RNG.random((len(dates), 2)), strict=True)
    )
    return io.StringIO(f"{header},a,b\n{''.join(rows)}")


def counted(data):
    series = with_peaks_rate(as_series(data, maxima=False).in_time_order())
    return series.calendar.name, series.per_year


@pytest.mark.parametrize("name", ["proleptic_gregorian", "noleap", "all_leap", "360_day", "julian"])
def test_dates_are_those_of_cftime(name):
    calendar, seconds = CALENDARS[name], RNG.integers(-61e9, 250e9, 500)
    truth, times = cftime.num2date(seconds, "seconds since 1970-01-01", name), seconds.astype("datetime64[s]")
    assert [calendar.spell(time)[:10] for time in times] == [date.isoformat()[:10] for date in truth]
    np.testing.assert_array_equal(calendar.dates(*calendar.parts(times)), times.astype("datetime64[D]"))
    np.testing.assert_array_equal(np.floor(calendar.decimal_years(times)), [date.year for date in truth])


@pytest.mark.parametrize(
    ("form", "header"),
    [
        ("%Y-%m-%d", "time"),
        ("%d/%m/%Y 12:00", "time"),
        ("%Y%m%d", "date"),
        ("%Y,%m,%d", "year,month,day"),
        ("%Y,%j", "year,doy"),
    ],
)
@pytest.mark.parametrize("first", [1, 2291])
def test_a_year_of_360_days_in_any_century(form, header, first):
    series = read_series([text_of(model_days("360_day", 3, first), form, header)])
    assert counted(series) == ("360_day", 360)
    assert series.calendar.spell(series.times[-1]).startswith(f"{first + 2:04}-12-30")
    assert set(np.diff(series.clock)) == {86400}


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (model_days("noleap", 8), ("noleap", 365)),
        ([day for day in model_days("360_day", 3) if day.month in (6, 7, 8)], ("360_day", 90)),
        (pd.date_range("2001", "2008-12-31").drop("2004-02-29"), ("standard", 365.25)),
        (pd.date_range("2001", "2040-12-31", freq="2D"), ("standard", 182.62)),
    ],
    ids=["no leap days", "summers", "one lost day", "every other day"],
)
def test_absent_days_show_the_calendar(dates, expected):
    assert counted(sbevc.series.read(text_of(dates))) == expected


def test_one_impossible_date_is_a_mistake_and_no_calendar():
    with pytest.raises(ValueError, match=r"2002-02-30.*not a date"):
        sbevc.series.read(io.StringIO("date,a,b\n2001-01-12,1,2\n2002-02-30,2,3\n2003-03-01,3,5\n"))


@pytest.mark.parametrize("has_xarray", [True, False])
def test_a_frame_carries_its_calendar(has_xarray, monkeypatch):
    monkeypatch.setattr(frames, "find_spec", lambda name: has_xarray)
    frame = sbevc.series.read(text_of(model_days("360_day", 4)))
    assert str(frame.index[59]).startswith("2041-02-30")
    frame.attrs = {}
    assert counted(frame) == ("360_day", 360)
    maxima = sbevc.series.block_maxima(frame, "month")
    np.testing.assert_array_equal(maxima, frame.to_numpy().reshape(48, 30, 2).max(axis=1))
    assert maxima.index.equals(pd.date_range("2041-01", periods=48, freq="MS"))


def test_records_are_joined_only_in_one_calendar():
    real = pd.date_range("2041", "2048-12-31")
    joined = sbevc.series.read(text_of(model_days("360_day", 2)), text_of(model_days("360_day", 1, 2042)))
    assert (len(joined), len(joined.dropna())) == (720, 360)
    assert len(sbevc.series.read(text_of(model_days("noleap", 8)), text_of(real)).dropna()) == 8 * 365
    with pytest.raises(ValueError, match=r"'360_day'.*'standard'"):
        sbevc.series.read(text_of(model_days("360_day", 2)), text_of(real))


@pytest.mark.parametrize("form", ["{:04}-{:02}-15", "15/{1:02}/{0:04}", "{:04},{},15", "{},{},15"])
def test_the_years_of_a_simulation_get_no_century(form):
    header = "year,month,day" if "," in form else "date"
    rows = "".join(
        f"{form.format(year, month)},{year}.5,{month}.5\n" for year in range(1, 100) for month in (1, 7)
    )
    frame = sbevc.series.read(io.StringIO(f"{header},a,b\n{rows}"))
    np.testing.assert_array_equal(frame.index.year, frame["a"] - 0.5)

"""A guess needs the values to bear it out, and whatever is left out of the extremes is a warning."""

import io

import numpy as np
import pandas as pd
import pytest

import sbevc.series
from sbevc._errors import InputError
from sbevc.data.adapters.entrance import as_series
from sbevc.data.time.written import with_century
from sbevc.io.series_reader import read_pair, read_series, read_stations

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
RNG = np.random.default_rng(0)
DAYS = pd.date_range("2001-01-01", periods=100)
DAILY = pd.DataFrame({"date": DAYS, "a": RNG.gumbel(9, 2, 100).round(2), "b": RNG.gumbel(9, 2, 100).round(2)})
ANNUAL = DAILY[:30].rename(columns={"date": "year"}).assign(year=range(1971, 2001))


def file(frame, below=""):
    return io.StringIO(frame.to_csv(index=False) + below)


def warned(series):
    return [each.code for each in series.diagnostics if each.severity == "warning"]


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "extra",
    [
        {"id": range(500, 600)},
        {"Unnamed: 0": RNG.permutation(100)},
        {"station": 39001, "lat": 51.5},
        {"month": DAYS.month, "doy": DAYS.day_of_year, "year": DAYS.year},
        {"a_cd": RNG.choice(["", "5", "2,5", "C"], 100), "b_qc": RNG.integers(1, 4, 100)},
    ],
    ids=["count", "shuffled count", "constants", "parts of the date", "flags"],
)
def test_labels_that_the_values_bear_out_are_set_aside(extra):
    series = read_series([file(DAILY.assign(**extra))])
    assert (series.columns, warned(series), series.times.tolist()) == (("a", "b"), [], DAYS.tolist())


@pytest.mark.parametrize("name", ["id", "hour"])
def test_a_label_by_its_name_alone_is_kept_or_warned_of(name):
    frame = DAILY.assign(**{name: RNG.poisson(9, 100)})
    assert read_series([file(frame)]).columns == ("a", "b", name)
    pair = read_pair([file(frame)])
    assert (pair.columns, warned(pair), pair.times.tolist()) == (
        ("a", "b"),
        ["column-left-out"],
        DAYS.tolist(),
    )


def test_a_station_of_mostly_words_is_not_dropped_in_silence():
    assert warned(read_stations(file(DAILY.assign(c=["1.5"] + ["ice"] * 99)))) == ["column-left-out"]


@pytest.mark.parametrize("order", ["river", "year"])
def test_a_station_is_dropped_if_it_is_the_total_of_the_others(order):
    long = ANNUAL.assign(Total=(ANNUAL["a"] + ANNUAL["b"]).round(2)).melt("year", var_name="river")
    series = read_series([file(long[["river", "year", "value"]].sort_values(order))])
    assert (series.columns, warned(series)) == (("a", "b"), ["total"])


@pytest.mark.parametrize(("label", "factor", "rows"), [("Total", 1, 30), ("", 1, 30), ("Total", 0.9, 31)])
def test_a_last_row_is_dropped_only_if_it_is_the_sum(label, factor, rows):
    events = ANNUAL.assign(year=[f"storm {name}" for name in range(30)])
    a, b = factor * ANNUAL[["a", "b"]].sum()
    pair = read_pair([file(events, f"{label},{a:.2f},{b:.2f}\n")])
    assert (len(pair), warned(pair)) == (rows, ["total"])


@pytest.mark.parametrize(("date", "code"), [("", "undated-rows"), ("2001-01-05", "duplicates")])
@pytest.mark.parametrize(("value", "tails"), [(9.5, "upper"), (99.5, "upper"), (99.5, "lower")])
def test_to_leave_out_an_extreme_is_a_warning(date, code, value, tails):
    pair = read_pair([file(DAILY, f"{date},{value},9.5\n")], tails=tails)
    assert (len(pair), warned(pair)) == (100, [code] if (value, tails) == (99.5, "upper") else [])


@pytest.mark.parametrize(
    ("name", "labels", "shift", "are_members"),
    [("number", [0, 1], 0, True), ("number", [70101, 70102], 0, False), ("run", [1, 2], 20, False)],
)
def test_members_are_told_from_stations_alike_in_a_file_and_a_frame(name, labels, shift, are_members):
    other = DAILY.assign(a=RNG.permutation(DAILY["a"]) + shift)
    long = pd.concat([DAILY.assign(**{name: labels[0]}), other.assign(**{name: labels[1]})])
    for series in read_pair([file(long)]), as_series(long, maxima=False):
        assert (series.pooled, warned(series)) == (
            (False, ["member-column"]) if are_members else (True, ["pooled-stations"])
        )


def test_a_slip_in_one_rows_spelling_makes_no_station_and_a_total_may_sum_the_somme():
    long = (
        ANNUAL.rename(columns={"a": "Somme", "b": "Isère"}).melt("year", var_name="river").iloc[:, [1, 0, 2]]
    )
    long.loc[[3, 40], "river"] = ["SOMME.", "Ise\N{COMBINING GRAVE ACCENT}re"]
    series = read_series([file(long, f"Total,,{long['value'].sum():.2f}\n")])
    assert (series.columns, warned(series)) == (("Somme", "Isère"), ["total"])
    np.testing.assert_array_equal(series.values, ANNUAL[["a", "b"]])


def test_peaks_that_are_dated_by_their_events_meet_in_their_water_years():
    starts = pd.date_range("1970-10-01", periods=30, freq="YS-OCT")
    dates = [starts + pd.to_timedelta(RNG.integers(0, 365, 30), "D") for _ in "ab"]
    long = (
        ANNUAL.melt("year", var_name="river")
        .assign(year=dates[0].append(dates[1]))
        .rename(columns={"year": "date"})
    )
    series = read_pair([file(shuffled(long))], columns=["a", "b"])
    assert (series.times.tolist(), warned(series)) == (starts.tolist(), [])
    np.testing.assert_array_equal(series.values, ANNUAL[["a", "b"]])


def test_a_join_that_loses_most_observations_says_so():
    first, second = (DAILY[["date", name]][RNG.random(100) < 0.3] for name in "ab")
    long = pd.concat([first, second]).melt("date", var_name="site").dropna()
    assert warned(read_series([file(first), file(second)])) == ["no-shared-time"]
    assert warned(read_series([file(long)])) == ["no-shared-time"]


def test_months_and_days_are_known_by_their_values_in_any_order():
    days = pd.date_range("2001", "2002-12-31")
    frame = pd.DataFrame({"vuosi": days.year, "kk": days.month, "pv": days.day, "sade": RNG.random(730)})
    assert sbevc.series.read(file(shuffled(frame))).index.equals(days)


@pytest.mark.parametrize(
    "years",
    [range(1905, 1971), range(1925, 2006), range(2001, 2021), [*range(1928, 1946), *range(1990, 2025)]],
)
def test_two_digits_get_the_century_that_keeps_the_record_together(years):
    assert with_century(np.array(years) % 100, []).tolist() == list(years)


def test_files_that_continue_each_other_are_one_record(tmp_path):
    for number, rows in enumerate([slice(60, 100), slice(0, 30), slice(25, 60)]):
        DAILY[rows].to_csv(tmp_path / f"part{number}.csv", index=False)
    np.testing.assert_array_equal(sbevc.series.read(tmp_path / "part*.csv"), DAILY[["a", "b"]])
    DAILY[60:].assign(b=["ice", *DAILY["b"][61:]]).to_csv(tmp_path / "part0.csv", index=False)
    with pytest.raises(ValueError, match=r"row 2 of part0\.csv, column 'b' holds 'ice'"):
        sbevc.series.read(tmp_path / "part*.csv")
    with pytest.raises(ValueError, match="no file matches"):
        sbevc.series.read(tmp_path / "*.txt")


def test_gauges_that_overlap_a_little_stay_apart():
    frame = sbevc.series.read(
        file(DAILY[["date", "a"]][:60]), file(DAILY[["date", "b"]][50:].rename(columns={"b": "a"}))
    )
    assert frame.count().to_dict() == {"a (file 1)": 60, "a (file 2)": 50}


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%d %b %Y", "%Y%m%d"])
def test_a_frames_dates_are_read_as_a_files_are(form):
    frame = pd.read_csv(file(DAILY.assign(date=DAYS.strftime(form))))
    for data in frame, frame.set_index("date"):
        assert as_series(data, maxima=False).times.tolist() == DAYS.tolist()


@pytest.mark.parametrize("record", [ANNUAL, DAILY], ids=["years", "days"])
@pytest.mark.parametrize("trend", [None, "index"])
def test_a_frames_duplicate_rows_are_merged_as_a_files_are(record, trend):
    whole = record.assign(index=RNG.random(len(record))) if trend else record
    twice = pd.concat([whole, whole[5:]])
    series = as_series(twice, trend, maxima=True)
    assert (warned(series), series.pooled) == (["duplicates"], False)
    np.testing.assert_array_equal(series.values, read_pair([file(twice)], covariate=trend).values)
    assert not trend or series.covariate.values.tolist() == whole[trend].tolist()


@pytest.mark.parametrize(("name", "frame"), [("month", ANNUAL), ("hour", DAILY.sample(30, random_state=0))])
def test_a_month_or_an_hour_that_tells_no_rows_apart_may_be_a_measurement(name, frame):
    frame = frame.sort_index()
    frame.insert(1, name, RNG.integers(1, 13, 30))
    for read in read_pair, read_series:
        np.testing.assert_array_equal(read([file(frame.drop(columns="b"))]).values, frame[[name, "a"]])
        assert warned(read([file(frame)])) == ["column-left-out"]


def test_rain_in_an_hour_and_in_a_day_makes_no_date():
    frame = ANNUAL[["year"]].assign(hour=ANNUAL["a"] // 2, day=ANNUAL["b"] // 1)
    np.testing.assert_array_equal(read_pair([file(frame)]).values, frame[["hour", "day"]])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("date", DAYS.strftime("%y%m%d")),
        ("date", DAYS.strftime("%Y%j")),
        ("date", [*DAYS[1:].strftime("%Y%m%d"), "20011310"]),
        ("time", DAYS.strftime("%Y_%j")),
        ("time (days since 1950-01-01)", 18628.5 + np.arange(100)),
        ("year", np.arange(20_000, 20_025).repeat(4)),
    ],
)
def test_times_in_no_known_form_are_neither_guessed_nor_ignored_in_silence(name, cells):
    pair = read_pair([file(DAILY[["a", "b"]].assign(**{name: cells}))])
    assert (pair.dated, warned(pair)) == (False, ["unreadable-dates"])


def test_a_year_and_a_month_about_a_full_stop_are_no_decimal_year():
    months = pd.date_range("1971", periods=100, freq="MS")
    assert read_pair([file(DAILY.assign(date=months.strftime("%Y.%m")))]).times.tolist() == months.tolist()


def test_a_frames_times_are_found_in_any_type_and_beside_a_count_of_events():
    events = ANNUAL.assign(year=np.arange(1971, 1981).repeat(3))
    for frame in (
        events.astype({"year": str}),
        events.astype({"year": "category"}).set_index("year"),
        events.assign(event=[1, 2, 3] * 10).set_index(["year", "event"]),
        events.assign(claim=range(30)).set_index(["year", "claim"]),
    ):
        series = as_series(frame, maxima=True)
        assert ([time.year for time in series.times.tolist()], series.members) == (list(events["year"]), None)
    arrow = DAILY.convert_dtypes(dtype_backend="pyarrow")
    assert as_series(arrow, maxima=False).times.tolist() == DAYS.tolist()
    deep = events.assign(model=list("xy") * 15, run=[1, 2, 3] * 10).set_index(["model", "run", "year"])
    assert warned(as_series(deep, maxima=True)) == ["unreadable-dates"]


def test_faults_that_a_library_finds_are_bad_input():
    months = ANNUAL.assign(month=["1,5", *["Jan"] * 29])[["year", "month", "a", "b"]]
    latin = ANNUAL.rename(columns={"a": "débit"}).to_csv(index=False).encode("cp1252")
    for source, options, message in [
        (file(months), {}, "'1,5', which is not a month"),
        (io.TextIOWrapper(io.BytesIO(latin), "utf-8"), {}, "wrong encoding"),
        (io.BytesIO(file(ANNUAL).read().encode()), {"encoding": "punycode"}, "unknown encoding"),
    ]:
        with pytest.raises(InputError, match=message):
            sbevc.series.read(source, **options)
    assert list(sbevc.series.read(io.StringIO(latin.decode(errors="surrogateescape")))) == ["d?bit", "b"]

"""Order, duplicates, stations, steps and joins, against what pandas gives when told what to do."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from sbevc import DataWarning
from sbevc.cli.model_options import read_for_model
from sbevc.data.diagnostic import command_texts
from sbevc.data.rate import with_maxima_rate
from sbevc.io.series_reader import Blocks, read_pair
from sbevc.model.options import MaximaOptions
from sbevc.series import read


def record(name, start="2001-01-01", periods=200, freq="D", **options):
    times = pd.date_range(start, periods=periods, freq=freq, name="time", **options)
    return pd.Series(np.random.default_rng(periods).gumbel(5, size=periods).round(3), times, name=name)


def file(table, **options):
    return io.StringIO(table.to_csv(**options))


def pair(*files, **options):
    return with_maxima_rate(read_pair(files, **options))


def warned(series):
    return command_texts(series.diagnostics, "warning")


def assert_same(series, *expected):
    table = pd.concat(expected, axis=1, sort=True)
    assert series.index.tolist() == table.index.tolist()
    assert list(series) == list(table)
    np.testing.assert_array_equal(series, table)
    return " ".join(series.attrs["notes"])


RAIN, TIDE = record("rain"), record("tide", "2001-02-01", 300)


def test_rows_in_only_one_file_are_kept():
    gappy = RAIN.drop(RAIN.index[10:20])
    notes = assert_same(read(file(gappy[::-1]), file(TIDE)), gappy, TIDE)
    assert "169 of 321 rows are in both" in notes
    assert "put in order" in notes
    assert "longest is between 2001-01-10 and 2001-01-21" in notes


@pytest.mark.parametrize("gutter", [False, True])
def test_pasted_tables_of_different_lengths(gutter):
    pieces = [RAIN.reset_index(), *[pd.DataFrame({"": [np.nan]})] * gutter, TIDE.reset_index()]
    assert_same(read(file(pd.concat(pieces, axis=1), index=False)), RAIN, TIDE)


def test_the_dates_of_one_years_two_peaks_stay_in_one_row():
    rng = np.random.default_rng(1)
    starts = pd.date_range("1980-10-01", periods=30, freq="YS-OCT")
    peaks = [record(name, periods=30 + j)[:30] for j, name in enumerate("ab")]
    peaks = [
        peak.set_axis((starts + pd.to_timedelta(rng.integers(0, 365, 30), "D")).rename("date"))
        for peak in peaks
    ]
    pasted = pair(file(pd.concat([peak.reset_index() for peak in peaks], axis=1), index=False))
    joined = pair(*map(file, peaks))
    for result in pasted, joined:
        np.testing.assert_array_equal(result.values, np.column_stack(peaks))
        assert (result.per_year, warned(result)) == (1, [])


def test_columns_are_sought_one_in_each_file_and_equal_names_told_apart(tmp_path):
    for name, values in [("up.csv", RAIN), ("down.csv", TIDE)]:
        pd.DataFrame({"Value": values, "Sigma": values / 10}).to_csv(tmp_path / name)
    series = read(tmp_path / "up.csv", tmp_path / "down.csv", columns=["value", "value"])
    assert_same(series, RAIN.rename("Value (up.csv)"), TIDE.rename("Value (down.csv)"))
    assert_same(read(file(RAIN), file(TIDE), columns=["tide", "rain"]), TIDE, RAIN)


def test_overlapping_downloads_are_merged():
    revised = RAIN[150:160].copy()
    revised.iloc[0] += 1
    notes = assert_same(read(file(pd.concat([RAIN[:160], revised, RAIN[160:]]))), RAIN)
    assert "repeat a time (10)" in notes
    assert "differ (1), the first was kept" in notes


def test_events_that_share_a_day_are_all_kept_but_cannot_be_joined():
    claims = (
        pd.concat([RAIN, RAIN + 1, RAIN + 2])
        .sort_index()
        .to_frame()
        .assign(cost=lambda table: table["rain"] ** 2)
    )
    result = pair(file(claims))
    assert (len(result.values), result.per_year) == (600, 3 * 365.25)
    assert "Times repeat" in warned(result)[0]
    with pytest.raises(ValueError, match="file 1 has several rows for 2001-01-01"):
        read(file(claims), file(TIDE))


@pytest.mark.parametrize(("tails", "statistic"), [("upper", "max"), ("lower", "min")])
@pytest.mark.parametrize(
    ("fine", "coarse", "rows"), [("h", "D", 24), ("15min", "h", 4), ("D", "MS", 30.4375)]
)
def test_a_finer_record_gives_its_extreme_over_each_coarser_step(fine, coarse, rows, tails, statistic):
    level, rain = record("level", periods=int(48 * rows), freq=fine), record("rain", periods=48, freq=coarse)
    notes = assert_same(
        read(file(level), file(rain), tails=tails), level.resample(coarse).agg(statistic), rain
    )
    assert f"so its {statistic}imum over each step" in notes


def test_a_day_with_few_hours_is_left_out():
    level = record("level", periods=24 * 30, freq="h")
    series = read(file(level.drop(level.index[30:40])), file(RAIN))
    assert series["level"][:30].isna().tolist() == [day == 1 for day in range(30)]


def test_readings_off_the_hour_go_with_the_nearest():
    wind, wave = record("wind", freq="h"), record("wave", periods=201, freq="h")
    notes = assert_same(read(file(wind), file(wave.shift(-10, freq="min"))), wind, wave)
    assert "moved by up to 10 minutes" in notes


def test_zones_in_a_join():
    wind, wave = record("wind", freq="h", tz="UTC"), record("wave", periods=201, freq="h", tz="UTC")
    local = wave.tz_convert("Asia/Tokyo")
    assert_same(read(file(wind), file(local)), wind, wave)
    assert_same(read(file(wind), file(local.tz_localize(None)), timezone="+09:00"), wind, wave)
    with pytest.warns(DataWarning, match="file 2 states no time zone"):
        read(file(wind), file(local.tz_localize(None)))
    hours = record("level", periods=240, freq="h", tz="Asia/Tokyo")
    assert_same(read(file(hours), file(RAIN)), hours.tz_localize(None).resample("D").max(), RAIN)


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (record("tide", "2010-01-01"), {}, "no time in common: file 1 runs from 2001-01-01 to 2001-07-19"),
        (pd.DataFrame({"a": RAIN.to_numpy()}), {}, "found no dates or years"),
        (TIDE, {"columns": ["rain", "surge"]}, "no column 'surge'"),
        (TIDE, {"date_order": "ydm"}, "date order"),
        (record("tide", freq="h"), {"timezone": "Mars/Olympus"}, "unknown time zone"),
    ],
)
def test_what_cannot_be_joined(other, options, message):
    with pytest.raises(ValueError, match=message):
        read(file(RAIN), file(other), **options)


@pytest.mark.parametrize("heading", ["station", "gauge_id", "x"])
@pytest.mark.parametrize("names", [["1", "2", "3"], ["Hull", "Dover", "Leith"]])
def test_a_long_table_is_pivoted(heading, names):
    wide = pd.concat([RAIN, TIDE, record("", periods=250)], axis=1, keys=names, sort=True)
    long = wide.rename_axis(columns=heading).stack().dropna().rename("peak").reset_index()
    long["latitude"] = long[heading].map(dict(zip(names, [53.7, 51.1, 56.0], strict=True)))
    series = read(file(long, index=False))
    assert_same(series[names], wide)
    chosen = pair(file(long, index=False), columns=names[1::-1])
    np.testing.assert_array_equal(chosen.values, wide[names[1::-1]].dropna(how="all"))


def test_stations_and_variables_are_pivoted_together():
    keys = [("A", "rain"), ("A", "tide"), ("B", "rain"), ("B", "tide")]
    long = pd.concat([RAIN, TIDE, RAIN + 1, TIDE + 1], keys=keys, names=["id", "element"]).rename("value")
    series = read(file(long.round(3)))
    assert list(series) == ["A rain", "A tide", "B rain", "B tide"]
    np.testing.assert_allclose(series["B tide"].dropna(), TIDE + 1)


def test_a_third_column_and_the_years_come_beside_the_pair():
    table = pd.concat([record(name, periods=1095 + j) for j, name in enumerate(["a", "nao", "b"])], axis=1)[
        :1095
    ]
    rows, years = (
        pair(file(table), covariate="nao"),
        pair(file(table), covariate="nao", blocks=Blocks("year")),
    )
    assert rows.columns == years.columns == ("a", "b")
    np.testing.assert_array_equal(rows.covariate.values, table["nao"])
    np.testing.assert_allclose(rows.time_axis.values, 2001 + np.arange(1095) / 365)
    np.testing.assert_allclose(years.covariate.values, table["nao"].resample("YS").mean())
    assert years.time_axis.values.tolist() == [2001, 2002, 2003]
    np.testing.assert_array_equal(
        pair(file(table[["a", "b"]]), covariate="time").covariate.values, rows.time_axis.values
    )


def test_annual_peaks_meet_the_water_years_of_a_daily_record():
    daily = record("rain", "2000-10-01", 3652)
    peaks = pd.Series(np.arange(10) + 0.5, pd.RangeIndex(2001, 2011, name="water year"), name="peak")
    result = pair(file(peaks), file(daily), blocks=Blocks("year", 10))
    np.testing.assert_array_equal(result.values, np.column_stack([peaks, daily.resample("YS-OCT").max()]))


def test_one_table_is_still_fitted_when_its_dates_cannot_be_read():
    table = pd.concat([record(name, periods=20 + j, freq="MS") for j, name in enumerate("ab")], axis=1)
    result = pair(file(table, date_format="%d/%m/%Y"))
    assert (len(result.values), result.per_year, result.times) == (21, None, None)
    assert "day and month are ambiguous" in warned(result)[0]
    with pytest.raises(ValueError, match="ambiguous"):
        pair(file(table, date_format="%d/%m/%Y"), blocks=Blocks("year"))


@pytest.mark.parametrize(
    ("rows", "per_year", "warns"), [(150, None, False), (300, None, True), (300, 12, False)]
)
def test_too_many_undated_rows_to_be_years(rows, per_year, warns, tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).random((rows, 2)), columns=["a", "b"])
    table.to_csv(tmp_path / "rows.csv")
    with warnings.catch_warnings(action="ignore"):
        series = read_for_model(str(tmp_path / "rows.csv"), {}, MaximaOptions(), per_year)
    assert any("--per-year" in text for text in warned(series)) == warns


def test_a_code_that_blocks_would_hide_is_named():
    table = pd.concat([record(name, periods=730 + j) for j, name in enumerate("ab")], axis=1)
    table.iloc[:200, 0] = -999
    assert "--missing -999" in warned(pair(file(table), blocks=Blocks("year")))[0]


def test_a_real_daily_record(shared):
    path = shared / "data" / "miami_daily.csv"
    assert_same(read(path), pd.read_csv(path, index_col=0, parse_dates=True))


def test_tables_pasted_one_under_the_other():
    assert_same(read(io.StringIO(f"{RAIN.to_csv()}\nAt the pier\n{TIDE.to_csv()}")), RAIN, TIDE)
    assert_same(read(io.StringIO(RAIN[:90].to_csv() + RAIN[90:].to_csv())), RAIN)


def test_a_word_in_the_first_row_of_a_single_column_is_not_its_name():
    text = RAIN.to_csv().replace(str(RAIN.iloc[0]), "Ice", 1)
    with pytest.raises(ValueError, match="row 2, column 'rain' holds 'Ice'"):
        read(io.StringIO(text))
    assert_same(
        read(io.StringIO(f"Retrieved,2024-01-31\n{text}"), missing="Ice"),
        RAIN.mask(RAIN.index == RAIN.index[0]),
    )


@pytest.mark.parametrize(
    ("years", "others", "per_year"),
    [
        (np.tile(np.arange(1991, 2006), 2), {}, 1),
        (np.repeat(np.arange(1991, 2006), 2), {}, 2),
        (np.repeat(np.arange(1991, 2006), 2), {"site": ["up", "down"] * 15}, 1),
        (np.repeat(np.arange(1991, 2006), 2), {"season": ["wet", "dry"] * 15}, 2),
    ],
)
def test_repeated_years_get_a_warning_and_count_once_for_each_site(years, others, per_year):
    table = pd.DataFrame({"year": years, **others, "a": RAIN.to_numpy()[:30], "b": TIDE.to_numpy()[:30]})
    result = pair(file(table, index=False))
    assert (len(result.values), result.per_year, warned(result)[0][:12]) == (30, per_year, "Years repeat")


@pytest.mark.parametrize("name", ["mm", "days", "39001"])
def test_a_measurement_beside_the_year_is_no_part_of_the_date(name):
    counts = pd.Series(np.arange(30) * 7 % 12 + 1, pd.RangeIndex(1991, 2021, name="year"), name=name)
    assert read(file(counts))[name].tolist() == counts.tolist()

"""The released readers of tables and dated records."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sbevc
import sbevc.series
from tests.release.helpers import both, run

# Tiny samples and short chains draw doubts that are beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


def test_read_table(tmp_path, frame):
    path = tmp_path / "table.csv"
    lines = ["Gauges", "дождь;tide;wind", "1,5;2,5;7", "-999;4,25;3", "3,5;0,5;9"]
    path.write_text("\n".join(lines), encoding="cp1251")
    options = {"columns": ["дождь", 2], "missing": [-999], "decimal": ",", "delimiter": ";"}
    table = both(sbevc.read_table, options | {"encoding": "cp1251", "header_row": 2}, source=path)
    assert list(table.columns) == ["дождь", "tide"]
    assert_array_equal(table, [[1.5, 2.5], [np.nan, 4.25], [3.5, 0.5]])
    assert list(table.index) == [3, 4, 5]
    assert {type(note) for note in table.attrs["notes"]} == {str}
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        frame.to_excel(book, sheet_name="highs", index=False)
        (-frame).to_excel(book, sheet_name="lows", index=False)
    assert_allclose(sbevc.read_table(tmp_path / "book.xlsx", sheet="lows"), -frame)


def test_read_joins_files_on_time(daily, tmp_path):
    daily["rain"][:50].to_csv(tmp_path / "rain.csv")
    daily["tide"][10:60].to_csv(tmp_path / "tide.csv")
    series = sbevc.series.read(tmp_path / "rain.csv", tmp_path / "tide.csv")
    assert list(series.index) == list(daily.index[:60])
    assert series.count().to_dict() == {"rain": 50, "tide": 50}
    assert_allclose(series.dropna(), daily[10:50])
    assert {type(note) for note in series.attrs["notes"]} == {str}


def test_read_options(tmp_path):
    lines = [
        "Gauges",
        "date;дождь;tide;wind",
        "01/02/2024 06:00;1,5;2,5;7",
        "02/02/2024 06:00;-999;4,25;3",
        "03/02/2024 06:00;3,5;0,5;9",
    ]
    (tmp_path / "table.csv").write_text("\n".join(lines), encoding="cp1251")
    series = sbevc.series.read(
        tmp_path / "table.csv",
        columns=["дождь", 3],
        date_order="dmy",
        missing=[-999],
        decimal=",",
        delimiter=";",
        encoding="cp1251",
        header_row=2,
    )
    assert list(series.columns) == ["дождь", "tide"]
    assert list(series.index) == list(pd.date_range("2024-02-01 06:00", periods=3))
    assert_array_equal(series, [[1.5, 2.5], [np.nan, 4.25], [3.5, 0.5]])


def test_read_joins_local_times_to_those_with_a_zone(daily):
    times = pd.date_range("2024-02-01", periods=30, freq="h", tz="UTC", name="time")
    rain = daily["rain"][:30].set_axis(times)
    tide = daily["tide"][:30].set_axis(times.tz_convert("Europe/Paris").tz_localize(None))
    sources = (io.BytesIO(record.to_csv().encode()) for record in (rain, tide))
    series = sbevc.series.read(*sources, timezone="Europe/Paris")
    assert list(series.index) == list(times)
    assert_allclose(series, daily[:30])


def test_read_years_from_a_sheet(annual, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        annual.to_excel(book, sheet_name="highs")
        (-annual).to_excel(book, sheet_name="lows")
    series = sbevc.series.read(tmp_path / "book.xlsx", sheet="lows")
    assert list(series.index) == list(pd.date_range("1960", periods=60, freq="YS"))
    assert_allclose(series, -annual)


@pytest.mark.parametrize(("tails", "extreme"), [("upper", "max"), ("lower", "min")])
def test_read_takes_the_extremes_of_a_finer_record(daily, tails, extreme):
    hourly = daily["tide"][:240].set_axis(pd.date_range("2000-01-01", periods=240, freq="h", name="time"))
    sources = (io.BytesIO(record.to_csv().encode()) for record in (daily["rain"][:10], hourly))
    assert_allclose(sbevc.series.read(*sources, tails=tails)["tide"], hourly.resample("D").agg(extreme))


@pytest.mark.parametrize(
    ("block", "frequency", "per_year"), [("year", "YS", 1), ("season", "QS", 4), ("month", "MS", 12)]
)
def test_block_maxima(daily, block, frequency, per_year):
    maxima = both(sbevc.series.block_maxima, series=daily, block=block, start_month=1, coverage=0.8)
    expected = daily.resample(frequency).max()
    assert list(maxima.index) == list(expected.index)
    assert_array_equal(maxima, expected)
    assert maxima.attrs["per_year"] == per_year
    assert {type(note) for note in maxima.attrs["notes"]} == {str}


def test_block_minima_of_water_years(daily):
    years = daily["2000-10":"2005-09"]
    extremes = sbevc.series.block_maxima(years, start_month=10, tails=("upper", "lower"))
    assert_array_equal(extremes, years.resample("YS-OCT").agg({"rain": "max", "tide": "min"}))
    assert isinstance(sbevc.series.block_maxima(years["rain"], start_month=10), pd.Series)


def test_thin_blocks_are_left_out(daily):
    thin = daily.copy()
    thin.loc["2002-01":"2002-04", "rain"] = np.nan
    maxima = sbevc.series.block_maxima(thin)
    assert maxima.isna().sum().to_dict() == maxima.attrs["left_out"] == {"rain": 1, "tide": 0}
    assert sbevc.series.block_maxima(thin, coverage=0.5).notna().all(axis=None)


@pytest.fixture
def ensemble(daily):
    """Three members, listed day by day and not in the order of their names."""
    members = {member: daily[:730] + member for member in (2, 0, 1)}
    long = pd.concat(members, names=["member", "time"]).reset_index("member")
    return long.sort_index(kind="stable")


def read_back(frame, **options):
    return sbevc.series.read(io.StringIO(frame.to_csv()), **options)


def test_members_are_read_as_stations(ensemble, daily):
    wide = read_back(ensemble)
    assert list(wide) == ["rain 2", "rain 0", "rain 1", "tide 2", "tide 0", "tide 1"]
    assert list(wide.index) == list(daily.index[:730])
    assert_allclose(wide["tide 1"], daily["tide"][:730] + 1)
    assert list(sbevc.series.block_maxima(wide).index.year) == [2000, 2001]
    assert list(read_back(ensemble, columns=["rain"])) == ["2", "0", "1"]
    assert list(read_back(ensemble[["member", "rain"]], columns=["1", "2"])) == ["1", "2"]
    files = (io.StringIO(ensemble[["member", name]].to_csv()) for name in ("rain", "tide"))
    assert sbevc.series.read(*files).shape == (730, 6)


def test_members_at_stations_are_read_as_further_stations(ensemble):
    long = pd.concat([ensemble.assign(site=site) for site in "AB"])
    assert read_back(long).shape == (730, 12)
    assert list(read_back(long, columns=["rain A 0", "rain B 0"])) == ["rain A 0", "rain B 0"]


def test_two_columns_of_an_ensemble_are_indexed_by_time(ensemble):
    pair = read_back(ensemble, columns=pd.Index(["rain", "tide"]))
    assert list(pair.index) == list(ensemble.index)
    assert_allclose(pair, ensemble[["rain", "tide"]])
    assert set(sbevc.series.block_maxima(pair).index.year) == {2000, 2001}


def test_the_members_of_one_variable_make_pairs(ensemble, tmp_path):
    ensemble.to_csv(tmp_path / "runs.csv")
    options = ("--columns", "rain", "--block", "month", "--method", "gumbel", "--workers", 1)
    run("pairs", tmp_path / "runs.csv", *options, "--out", tmp_path / "out")
    assert len(pd.read_parquet(tmp_path / "out" / "pairs")) == 3


def test_columns_under_a_legend_are_numbered(daily):
    legend = ["Date", "Sea level (m)", "Rain (mm)", "QC flag"]
    header = "".join(f"# COLUMN {j} {name}\n" for j, name in enumerate(legend, start=1))
    text = header + daily[:100].assign(qc=[1, 2] * 50).to_csv(sep=" ", header=False)
    assert list(sbevc.series.read(io.StringIO(text))) == ["column 2", "column 3", "column 4"]
    for read in (sbevc.read_table, sbevc.series.read):
        assert list(read(io.StringIO(text), columns=["column 3", 2])) == ["column 3", "column 2"]


def test_columns_that_are_named_like_flags_are_read(daily):
    flags = [1, 2] * 50
    assert list(read_back(daily[:100][["rain"]].assign(qc=flags))) == ["rain", "qc"]
    assert list(read_back(daily[:100].assign(status=flags, qc=flags))) == ["rain", "tide", "status"]


def test_read_table_splits_at_tabs_alone(daily):
    rows = "".join(f"{day:%Y %m %d} 12\t{a:.2f}\t{b:.2f}\n" for day, a, b in daily[:50].itertuples())
    table = sbevc.read_table(io.StringIO(f"Year Mnth Day Hr rain tide\n{rows}"))
    assert list(table) == ["column 2", "column 3"]
    assert_allclose(table, daily[:50], atol=0.005)


def test_keep_and_drop(daily, tmp_path):
    daily[:30].assign(qc=[1, 1, 2] * 10).to_csv(tmp_path / "flagged.csv")
    for rule in ({"keep": {"qc": [1]}}, {"drop": {"qc": [2]}}):
        series = sbevc.series.read(tmp_path / "flagged.csv", **rule)
        assert_allclose(series.dropna(), daily[:30][[True, True, False] * 10])


def test_member(daily, tmp_path):
    pd.concat({"a": daily[:30], "b": daily[:30] + 1}, names=["draw"]).to_csv(tmp_path / "runs.csv")
    series = sbevc.series.read(tmp_path / "runs.csv", member="draw")
    assert (series.index.nlevels, list(series)) == (2, ["rain", "tide"])
    assert_allclose(series.loc["b"], daily[:30] + 1)


def test_point_and_datasets(daily, tmp_path):
    xarray = pytest.importorskip("xarray", reason="needs the extra `netcdf`")
    point = daily.rename_axis("time").to_xarray()
    field = xarray.concat([point + 1, point], pd.Index([50.0, 52.0], name="lat"))
    field.to_netcdf(tmp_path / "field.nc")
    for source in (tmp_path / "field.nc", field):
        assert_allclose(sbevc.series.read(source, point={"lat": 51.9}), daily)
    assert_allclose(sbevc.series.block_maxima(point), daily.groupby(daily.index.year).max())

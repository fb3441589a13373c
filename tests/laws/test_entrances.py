"""The same data give the same result, however they come in, and on whatever day."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import time_machine
from numpy.testing import assert_allclose, assert_array_equal

import sbevc
import sbevc.report
import sbevc.series
from tests.laws import records
from tests.release.helpers import run_json

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
pytest.importorskip("xarray", reason="needs the extra `netcdf`")

WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "tsv.gz": lambda frame, path: frame.to_csv(path, sep="\t"),
    "txt": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "nc": lambda frame, path: frame.to_xarray().to_netcdf(path),
}
DAYS = records.days(1, years=4)


def write(frame, path):
    WRITERS[path.name.partition(".")[2]](frame, path)
    return path


def assert_same_record(read, frame):
    assert list(read) == list(frame)
    assert list(read.index) == list(frame.index)
    assert_allclose(read, frame, rtol=1e-14)


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_the_same_record_in_any_order_of_rows(form, tmp_path):
    assert_same_record(sbevc.series.read(write(DAYS, tmp_path / f"sorted.{form}")), DAYS)
    shuffled = DAYS.sample(frac=1, random_state=0)
    assert_same_record(sbevc.series.read(write(shuffled, tmp_path / f"shuffled.{form}")), DAYS)


@pytest.mark.parametrize("forms", [("csv", "csv"), ("nc", "nc"), ("csv", "nc")], ids="+".join)
def test_a_file_for_each_column_gives_the_same_record(forms, tmp_path):
    paths = [write(DAYS[[name]], tmp_path / f"{name}.{form}") for name, form in zip(DAYS, forms, strict=True)]
    assert_same_record(sbevc.series.read(*paths), DAYS)


def test_a_file_for_each_column_and_year_gives_the_same_record(tmp_path):
    paths = [
        write(part[[name]], tmp_path / f"{name}_{year}.nc")
        for name in DAYS
        for year, part in reversed(list(DAYS.groupby(DAYS.index.year)))
    ]
    assert_same_record(sbevc.series.read(*paths), DAYS)
    assert_same_record(sbevc.series.read(str(tmp_path / "*.nc")), DAYS)


def test_a_frame_and_a_dataset_give_the_same_model():
    model, other = (records.fit("gpd-mle", data) for data in (DAYS, DAYS.to_xarray()))
    records.assert_same_answers(model, other, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("penalised joint", ["--margins", "gev-penalised", "--joint"]),
        ("gev trend", ["--margins", "gev", "--method", "galambos", "--trend"]),
        ("gpd", ["--threshold", 0.95]),
        ("window", ["--threshold", 0.95, "--method", "gumbel", "--lead", "-2d", "--lead", "2d"]),
    ],
)
def test_python_and_the_command_agree(name, arguments, tmp_path):
    path = write(records.record(name, 1), tmp_path / "record.csv")
    (printed,) = run_json("fit", path, *arguments, "--period", 20)["return_periods"]
    for model in (records.fitted(name, 1), records.fit(name, sbevc.series.read(path))):
        levels = model.return_level(20)
        assert_allclose(
            [*printed["levels"], printed["and"]["period"]], [*levels, model.return_period(*levels)]
        )


@pytest.mark.parametrize("index", ["year", "WY", "Jahr", "hydro_year", "water year"])
def test_a_frames_index_counts_as_the_same_column_of_a_file(index, tmp_path):
    frame = records.maxima(0, years=80).set_axis(pd.Index(np.repeat(range(1990, 2010), 4), name=index))
    printed = run_json("fit", write(frame, tmp_path / "events.csv"), "--method", "cfg", "--period", 5)
    assert sbevc.fit(frame, "cfg").per_year == printed["per_year"] == 4


@pytest.mark.parametrize("zone", ["+10:00", "-05:00"])
def test_blocks_are_the_same_in_every_entrance_under_a_time_zone(zone, tmp_path):
    times = pd.date_range("2000-01-01", "2012-01-01", freq="8h", inclusive="left", tz=zone, name="time")
    frame = pd.DataFrame(sbevc.Gumbel(2).sample(len(times), rng=0).round(5), times, ["rain", "tide"])
    frame.loc[(times.dayofyear == 1) & (times.hour == 0), "rain"] = 2 + np.arange(12.0)
    frame.loc[times.is_year_end & (times.hour == 16), "tide"] = 2 + np.arange(12.0)
    path = write(frame, tmp_path / "record.csv")
    run_json("fit", path, "--block", "year", "--method", "cfg", "--period", 5, "--out", tmp_path / "fit.json")
    expected = sbevc.load(tmp_path / "fit.json").data
    assert_array_equal(sbevc.series.block_maxima(sbevc.series.read(path)).dropna(), expected)
    assert_array_equal(sbevc.series.block_maxima(frame).dropna(), expected)


@pytest.mark.parametrize("first", [1925, 1928, 1960, 1995])
def test_another_day_reads_the_same(first, tmp_path):
    dates = pd.date_range(f"{first}-01-15", periods=50, freq="372D", name="date")
    records.maxima(0, years=50).set_axis(dates).to_csv(tmp_path / "record.csv", date_format="%d/%m/%y")
    found = []
    for year in (2026, 2031, 2070):
        with time_machine.travel(datetime(year, 6, 1, tzinfo=UTC)):
            found.append(list(sbevc.series.read(tmp_path / "record.csv").index))
    assert found[0] == found[1] == found[2]
    assert np.ptp([date.year for date in found[0]]) == np.ptp(dates.year)

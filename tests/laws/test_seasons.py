"""Chosen months and years give what the same observations would give if they were all that there was."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sbevc
from sbevc.series import block_maxima, read
from tests.laws import records
from tests.release.helpers import run

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
WINTER = [12, 1, 2]
DAYS = records.days(1, years=14)


def text(frame):
    return io.StringIO(frame.to_csv())


@pytest.mark.parametrize("seed", range(4))
def test_any_months_are_one_block_a_year_in_whatever_order_they_are_given(seed):
    rng = np.random.default_rng(seed)
    first, count = rng.integers(12), rng.integers(1, 12)
    months = (first + np.arange(count)) % 12 + 1
    kept = DAYS[DAYS.index.month.isin(months)][["rain"]]
    seasons = kept.groupby((12 * kept.index.year + kept.index.month - 1 - first) // 12)["rain"]
    expected = seasons.max()[seasons.size() >= 28 * count]
    maxima = block_maxima(DAYS[["rain"]], coverage=1, months=rng.permutation(months))
    assert_array_equal(maxima["rain"], expected)
    assert set(maxima.index.month) == {months[0]}
    assert maxima.attrs["per_year"] == 1
    assert block_maxima(read(text(DAYS), months=months)[["rain"]], coverage=1).equals(maxima)
    assert block_maxima(DAYS, "month", months=months).attrs["per_year"] == count


def test_all_the_months_and_all_the_years_change_nothing():
    assert read(text(DAYS), months=range(1, 13), years=(1900, 2100)).equals(read(text(DAYS)))


def test_seasons_and_periods_share_out_the_record():
    parts = [
        read(text(DAYS), months=months, years=years)
        for months in (WINTER, range(3, 12))
        for years in ((2000, 2004), (2005, 2013))
    ]
    assert pd.concat(parts).sort_index().equals(read(text(DAYS)))


@pytest.mark.parametrize("name", ["gpd trend", "window"])
def test_a_season_is_fitted_as_a_record_of_only_that_season_and_survives_saving(name, tmp_path):
    chosen = records.fit(name, read(text(DAYS), months=WINTER, years=(2001, 2012)))
    cut = DAYS["2001":"2012"]
    records.assert_same_answers(chosen, records.fit(name, cut[cut.index.month.isin(WINTER)]))
    assert chosen.per_year == pytest.approx(90.25, abs=0.25)
    sbevc.save(chosen, tmp_path / "model.json")
    assert sbevc.load(tmp_path / "model.json") == chosen


def test_periods_are_in_years_so_that_the_seasons_rates_add_up_to_the_years():
    days = records.days(0, years=30)
    whole, *seasons = (
        sbevc.fit_tail(read(text(days), months=months), 0.9, "gumbel", dependence="dependent")
        for months in (None, WINTER, range(3, 12))
    )
    levels = whole.return_level(0.25)
    rates = [1 / model.return_period(*levels) for model in (whole, *seasons)]
    assert rates[1] + rates[2] == pytest.approx(rates[0], rel=0.1)
    assert rates[1] == pytest.approx(rates[0] / 4, rel=0.3)


@pytest.mark.parametrize("months", [WINTER, range(1, 12)])
def test_no_cluster_spans_the_months_left_out_however_long_the_gap(months):
    frame = read(text(DAYS), months=months)
    tail = sbevc.fit_tail(frame, 0.8, "gumbel", gap="330d")
    passed = frame.index[frame["rain"] > tail.thresholds[0]]
    seasons = len(set(passed.year + (passed.month == 12)))
    assert seasons >= 14
    assert any(f"in {seasons} clusters) and" in note for note in tail.notes)


@pytest.mark.parametrize(
    ("calendar", "year", "winter"),
    [("360_day", 360, 90), ("noleap", 365, 90), ("all_leap", 366, 91), ("julian", 365.25, 90.25)],
)
def test_every_calendar_and_ensemble_has_its_own_winters(calendar, year, winter):
    xarray = pytest.importorskip("xarray", reason="needs the extra `netcdf`")
    time = xarray.date_range("2001", periods=int(12 * year), calendar=calendar, use_cftime=True)
    values = sbevc.Gumbel(2).sample(2 * len(time), rng=0).T.reshape(2, 2, -1)
    variables = {name: (("member", "time"), each) for name, each in zip("ab", values, strict=True)}
    dataset = xarray.Dataset(variables, {"time": time, "member": [1, 2]})
    frame = read(dataset, months=WINTER, years=(2003, 2010))
    assert len(frame) == 2 * 8 * winter
    assert sbevc.fit_tail(frame, 0.9, "gumbel").per_year == pytest.approx(winter, abs=0.25)
    chosen = dataset.sel(time=slice("2003", "2010"))
    expected = chosen["a"].resample(time="QS-DEC").max()[:, 4:-1:4]
    for maxima in (block_maxima(frame), block_maxima(chosen, months=WINTER)):
        assert_array_equal(np.sort(maxima["a"]), np.sort(expected, axis=None))


def test_months_are_cut_in_local_time():
    hours = pd.date_range("2001-01-01", "2003-12-31 23:00", freq="6h", tz="+10:00", name="time")
    frame = read(text(pd.DataFrame({"a": np.sqrt(range(len(hours)))}, hours)), months=[6, 7, 8])
    summers = np.sqrt(np.flatnonzero(hours.month.isin([6, 7, 8])))
    assert_allclose(frame["a"], summers)
    assert_allclose(block_maxima(frame, coverage=1)["a"], summers.reshape(3, -1)[:, -1])


@pytest.mark.parametrize("extremes", [("--block", "year", "--margins", "gumbel"), ("--threshold", 0.9)])
def test_the_command_agrees_with_python(extremes, tmp_path):
    DAYS.to_csv(file := tmp_path / "days.csv")
    options = ("--months", "11-3", "--years", "2001-2013", "--method", "gumbel", *extremes)
    run("fit", file, *options, "--out", tmp_path / "model.json")
    frame = read(file, months=[11, 12, 1, 2, 3], years=(2001, 2013))
    if "--block" in extremes:
        model = sbevc.fit(block_maxima(frame), "gumbel", "gumbel")
    else:
        model = sbevc.fit_tail(frame, 0.9, "gumbel")
    records.assert_same_answers(model, sbevc.load(tmp_path / "model.json"))

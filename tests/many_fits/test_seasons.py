"""Seasons and periods in networks and grids, and significance that allows for the season."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sbevc
import sbevc.series
from benchmarks.seasons import days
from sbevc.data.time.calendar import DAY, YEAR
from sbevc.many_fits.row import _shuffled_moments, dependence_test
from sbevc.report import grid_page, pairs_page
from tests.many_fits.pairs.helpers import command, pairs, read_rows, use_inline_engine

CHEAP = ("--method", "gumbel", "--threshold", 0.95, "--dependence", "dependent")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    use_inline_engine(monkeypatch)
    monkeypatch.setattr(pairs_page, "pairs_report", lambda *_, **__: "")
    monkeypatch.setattr(grid_page, "grid_report", lambda *_, **__: "")


def test_the_moments_are_those_of_every_shuffle_of_the_years():
    first, second = np.random.default_rng(0).exponential(size=(2, 5, 7))
    sums = np.array([np.sum(first * second[list(order)]) for order in itertools.permutations(range(5))])
    expected = sums[0] - sums.mean(), sums.var(), stats.moment(sums, 3)
    assert _shuffled_moments(first, second, np.ones((5, 7))) == pytest.approx(expected)


WEEKS = np.arange(780) * 7 * DAY


@pytest.mark.parametrize(
    ("seconds", "period", "share"),
    [
        (WEEKS, YEAR, 1),
        (WEEKS, YEAR, 0.5),
        (np.tile(WEEKS[:50], 15), YEAR, 1),
        (np.arange(3000) * DAY / 4, DAY, 1),
    ],
    ids=["whole", "half missing", "members of one year", "daily cycle"],
)
def test_a_shared_cycle_is_significant_no_more_often_than_stated(seconds, period, share):
    rng = np.random.default_rng(1)
    p_values = []
    for _ in range(100):
        kept = seconds[rng.random(len(seconds)) < share]
        scores = rng.gumbel(size=(2, len(kept))) + 2 * np.cos(2 * np.pi * kept / period) > 2.5
        p_values.append((dependence_test(*scores), dependence_test(*scores, kept)))
    ignoring, allowing = np.mean(np.array(p_values) < 0.1, axis=0)
    assert ignoring > 0.7
    assert 0.01 < allowing <= 0.19  # three standard errors


def test_a_real_record_is_significant_only_until_it_is_shifted_by_whole_years(shared):
    """The hottest days of Fort Collins and the nights that follow, over 30 years."""
    weather = pd.read_csv(shared / "real/fort_collins.csv.gz")[:10_957]
    day, night = ((weather[name] > weather[name].quantile(0.95)).to_numpy() for name in ("MxT", "MnT"))
    shifted = [np.roll(night, round(365.25 * years) - 1) for years in range(30)]
    ignoring, allowing = (
        np.array([dependence_test(day, each, seconds) for each in shifted])
        for seconds in (None, np.arange(len(day)) * float(DAY))
    )
    assert allowing[0] < 1e-4
    assert np.mean(ignoring[1:] < 0.05) > 0.9
    assert np.sum(allowing[1:] < 0.05) <= 4


def test_pairs_tell_dependence_from_a_shared_season_and_the_remedy_works(tmp_path, out):
    rng = np.random.default_rng(0)
    both, other = days(rng, 15, 0.3, season=2), days(rng, 15, 0, season=2)
    network = both.assign(z=other["x"]).set_axis(pd.date_range("2001", periods=len(both), name="date"))
    network.round(3).to_csv(file := tmp_path / "days.csv")
    said, rows = pairs(file, out, *CHEAP), read_rows(out)
    assert "significant in 1 of the 3 pairs" in said
    assert "2 of the 3 pairs share a warning. For one of them it reads: The dependence is mostly" in said
    assert "--months 12-2" in said
    assert rows.loc[("x", "y"), "independence_p"] < 1e-9
    assert "shared season" not in pairs(file, tmp_path / "winter", *CHEAP, "--months", "12-2")
    alone = sbevc.fit_tail(
        sbevc.series.read(file, columns=["x", "y"], months=[12, 1, 2]), 0.95, "gumbel", dependence="dependent"
    )
    row = read_rows(tmp_path / "winter").loc["x", "y"]
    assert row[["n", "chi"]].tolist() == pytest.approx([alone.n, alone.chi(0.95)])


def test_monthly_maxima_of_a_network_are_tested_beyond_their_season(tmp_path, out):
    frame = days(np.random.default_rng(1), 10, 0, season=2)
    frame.set_axis(pd.date_range("2001", periods=len(frame), name="date")).to_csv(tmp_path / "days.csv")
    said = pairs(tmp_path / "days.csv", out, "--block", "month", "--method", "cfg")
    assert "significant in 0 of the 1 pairs" in said
    assert "--months 12-2" in said


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_two_periods_of_a_climate_run_are_compared_as_the_manual_shows(tmp_path):
    """Only the later winters are dependent, and their wind is stronger."""
    time = xr.date_range("1981", "2020-12-30", calendar="360_day")
    later = (time.year > 2000) & np.isin(time.month, [12, 1, 2])
    uniforms = np.where(later[:, None], *(sbevc.Gumbel(theta).sample(len(time), rng=0) for theta in (2, 1.1)))
    rain, wind = -np.log1p(-uniforms.T) + [0 * later, later]
    run = xr.Dataset({"pr": ("time", rain), "wind": ("time", wind)}, {"time": time})
    run.expand_dims(lat=[52.0], lon=[4.0, 5.0]).to_netcdf(file := tmp_path / "run.nc")
    for name, years in [("past", "1981-2000"), ("future", "2001-2020")]:
        result = command("grid", file, *CHEAP, "--months", "12-2", "--years", years, "--out", tmp_path / name)
        assert result.exit_code == 0, result.output
    past, future = (
        xr.load_dataset(tmp_path / name / "map.nc").sel(lat=52, lon=4) for name in ("past", "future")
    )
    assert past["n"] == future["n"] == 20 * 90
    # The true periods are 10 years over chi, which is 0.12 and then 0.59.
    assert [past["joint_return_period"], future["joint_return_period"]] == pytest.approx([82, 17], rel=0.3)

    before, after = (
        sbevc.fit_tail(sbevc.series.read(file, point={"lat": 52, "lon": 4}, months=[12, 1, 2], years=years))
        for years in [(1981, 2000), (2001, 2020)]
    )
    x, y = before.return_level(10)
    np.testing.assert_allclose([past["first_return_level"], past["second_return_level"]], [x, y], rtol=1e-3)
    assert after.return_period(x, y) < before.return_period(x, y) / 3

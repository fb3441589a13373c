"""True return levels and periods against closed forms and counted events, and the records that have them."""

import numpy as np
import pytest
from scipy import stats

from sbevc.study.design import true_risk
from sbevc.study.design.case import Case, true_value
from sbevc.study.design.scenario_grid import expand
from sbevc.study.design.study_methods import applicable

SEASONAL = {
    "family": "gaussian",
    "rho": 0.85,
    "moving_maximum": {"u": [0.6, 0.4], "v": [0.3, 0.5, 0.2]},
    "gev": {"scale": 2, "shape": {"u": 0.15, "v": -0.1}, "season": {"u": 0.5, "v": 0.2}},
    "zeros": {"u": 0.6},
}


def scenario(**table):
    (only,) = expand([table])
    return only


def clusters(exceeds, memory):
    return 1 + np.count_nonzero(np.diff(np.flatnonzero(exceeds)) > memory)


def test_daily_truths_equal_the_clusters_counted_in_a_long_record():
    years = 4000
    long = scenario(**SEASONAL, n={"days": 1461 * years // 4})
    x, y = long.return_level(0, 1), long.return_level(1, 1)
    first, second = (long.data(1, 0) > [x, y]).T
    counts = [clusters(each, memory=2) for each in (first, second, first & second)]
    expected = np.array([years, years, years / long.return_period(1, 0, x, y)])
    assert np.all(np.abs(counts - expected) < 3.5 * np.sqrt(expected))
    assert np.count_nonzero(second) > 1.5 * years  # so counting days would fail


def test_a_windows_truth_equals_the_events_counted_in_a_long_record():
    years, lags = 1000, {"lag": {"first": -1, "last": 2}, "window": {"first": 0, "last": 3}}
    long = scenario(family="gaussian", rho=0.8, moving_maximum=[0.7, 0.3], **lags, n={"days": 365_250})
    x, y = (long.return_level(column, 0.2) for column in (0, 1))
    first, second = (long.data(1, 0) > [x, y]).T
    joint = first & np.any([np.roll(second, -lag) for lag in range(4)], axis=0)
    expected = np.array([5 * years, years / long.return_period(1, 0, x, y)])
    assert np.all(np.abs([clusters(second, 1), clusters(joint, 1)] - expected) < 3.5 * np.sqrt(expected))
    assert scenario(**long.as_table()) == long


def test_garch_without_memory_has_the_truth_of_its_student_shocks(monkeypatch):
    monkeypatch.setattr(true_risk, "_BATCHES", 1)
    monkeypatch.setattr(true_risk, "_SHOCKS", 200_000)
    shocks = {"family": "independence", "student_df": 4, "n": {"days": 2000}}
    exact, counted = scenario(**shocks), scenario(**shocks, garch={"alpha": 0})
    assert exact.return_level(0, 1) == pytest.approx(stats.t(4).isf(1 / 365.25))
    assert counted.return_level(0, 1) == pytest.approx(exact.return_level(0, 1), rel=0.05)


def test_garch_follows_its_recursion():
    recording = scenario(
        family="independence", student_df=4, garch={"alpha": 0.1, "beta": 0.8}, n={"days": 9}
    ).recording
    values = recording.with_volatility(np.array([[4.0, 0], [1, 1]]))  # The shocks' variance is 2.
    assert values[1] ** 2 == pytest.approx([0.1 + 0.1 * 16 / 2 + 0.8, 0.1 + 0.8])


def test_rare_daily_events_keep_their_digits():
    """With equal weights on two lags, a W that passes a level starts one cluster of two days."""
    days = scenario(family="gumbel", theta=2, moving_maximum=[0.5, 0.5], n={"days": 100})
    case = Case(days, 0, 0, "gpd")
    assert true_value(case, "level_10000_u") == pytest.approx(np.log(10_000 * 365.25 / 2), abs=1e-5)
    assert true_value(case, "period_10000_10000") == pytest.approx(10_000 / (2 - np.sqrt(2)), rel=1e-5)
    apart = Case(scenario(family="independence", n={"days": 100}), 0, 0, "gpd")
    assert true_value(apart, "period_100_1") == pytest.approx(100 * 365.25)


def test_the_period_of_maxima_follows_their_own_copula_and_not_its_limit():
    case = Case(scenario(family="clayton", theta=1, gev={"shape": 0.2}, n=50), 0, 0, "gev")
    assert true_value(case, "period_10_10") == pytest.approx(1 / (1 - 1.8 + 1 / (2 / 0.9 - 1)))
    assert true_value(case, "period_1_10") is None


def test_a_short_record_lacks_the_earliest_values():
    unequal = scenario(family="gumbel", theta=2, n={"u": 30, "v": 100})
    data = unequal.data(0, 0)
    assert np.isnan(data).sum(axis=0).tolist() == [70, 0]
    assert np.exp(-np.exp(-data[70:])) == pytest.approx(unequal.sample(0, 0))
    assert len(Case(unequal, 0, 0, "gev").sample) == 30
    assert scenario(family="gumbel", theta=2, n={"u": 30, "v": 30}).description == "gumbel theta=2 n=30"


@pytest.mark.parametrize("n", [{"u": 30, "v": 100}, {"days": 400}])
def test_a_size_survives_the_manifest(n):
    written = scenario(family="gumbel", theta=2, label="a", n=n)
    assert scenario(**written.as_table()) == written != scenario(family="gumbel", theta=2, label="a", n=100)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"n": {"u": 30}}, "one for each column"),
        ({"n": 50, "gev": {"season": 0.3}}, "needs a daily record"),
        ({"n": {"days": 400}, "block": 5}, "not cut into blocks"),
        ({"n": {"days": 400}, "moving_maximum": [0.125] * 8}, "up to 6 weights"),
        ({"n": 50, "lag": {"last": 2}}, "for daily records"),
        ({"n": {"days": 400}, "garch": {"alpha": 0.1}}, "student_df above 2"),
    ],
)
def test_a_record_that_cannot_be_drawn_or_scored_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        scenario(family="gumbel", theta=2, **table)


def test_each_kind_of_record_gets_its_own_margins_and_methods():
    scenarios = expand([{"family": "independence", "n": [50, {"days": 400}]}])
    maxima, daily = applicable(scenarios, {"levels": {}, "levels@a": {"joint": True}}, ["gev", "gpd"])
    assert maxima.tolist() == [[True, False], [True, False]]
    assert daily.tolist() == [[False, True], [False, False]]

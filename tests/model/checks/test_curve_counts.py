"""The search of the return curves, against brute force and against simulation from a known law."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbevc
from sbevc.data.series import Series
from sbevc.margins.empirical import UniformMargin
from sbevc.model.checks.curve_counts import JointExtremes, curve_counts_test
from sbevc.model.joint_law import JointLaw
from sbevc.report import summarise_fit

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


def searched(copula, points, events=None, tails=("upper", "upper")):
    law = JointLaw(copula, (UniformMargin(), UniformMargin()), tails, ("x", "y"))
    rows = np.arange(len(points))
    extremes = JointExtremes(rows, rows if events is None else events, points)
    return curve_counts_test(law, Series(points, ("x", "y")), extremes)


@pytest.mark.parametrize("size", [1, 3])
def test_the_worst_pair_is_that_of_a_search_of_every_pair(size):
    points, events = sbevc.Gumbel(3).sample(45, rng=size), np.arange(45) // size
    chances = {}
    for x, y in product(*points.T):
        count = len(set(events[(points >= [x, y]).all(axis=1)]))
        if count in (1, 2, 3, 5, 8, 15):
            chances[x, y] = stats.poisson.sf(count - 1, 45 * (1 - x) * (1 - y))
    worst = searched(sbevc.Independence(), points, events)["worst"]
    assert worst["p_value"] == pytest.approx(min(chances.values()), rel=1e-3)
    assert tuple(worst["levels"]) == min(chances, key=chances.get)
    lows = searched(sbevc.Independence(), 1 - points, events, ("lower", "lower"))["worst"]
    assert lows["levels"] == pytest.approx(1 - np.array(worst["levels"]))


def test_the_allowance_for_the_search_is_enough_and_not_far_more():
    samples = sbevc.Independence().sample(250 * 200, rng=0).reshape(250, 200, 2)
    tests = [searched(sbevc.Independence(), points) for points in samples]
    assert 0.06 < np.mean([test["p_value"] < 0.2 for test in tests]) < 0.2
    assert np.mean([test["worst"]["p_value"] < 0.2 for test in tests]) > 0.7


def test_a_floor_is_no_extreme():
    points = sbevc.Gumbel(2).sample(400, rng=0)
    points[:, 0] = np.maximum(points[:, 0], 0.9)
    assert searched(sbevc.Gumbel(2), points)["p_value"] > 0.05


def test_every_event_at_a_common_pair_is_counted():
    points = np.where(sbevc.Gumbel(2).sample(100, rng=0) > 0.5, 0.75, 0.25)
    worst = searched(sbevc.Gumbel(2), points)["worst"]
    assert worst["observed"] == np.all(points >= worst["levels"], axis=1).sum() > 15


def test_a_century_pair_passed_three_times_in_33_years_is_at_the_top():
    truth, margin = sbevc.Gumbel(1.2), sbevc.GEV(10, 1, 0)
    points = 0.85 * truth.sample(33, rng=4)
    points[:3] = np.array([0.9675, 0.88]) + np.array([[0, 4], [2, 2], [4, 0]]) / 1000
    fit = sbevc.fit(pd.DataFrame(margin.ppf(points), range(1971, 2004)), "cfg", "gumbel")
    fit = replace(fit, copula=sbevc.Gumbel(1.100), marginals=(margin, margin), diagnostics=())
    summary = summarise_fit(fit, periods=[], tests=True)
    worst = summary["tests"]["curve_counts"]["worst"]
    assert fit.return_period(*worst["levels"]) == pytest.approx(101, rel=0.03)
    assert summary["verdict"]["status"] == "doubtful"
    assert "came 3 times (1971, 1972 and 1973), where the model expects 0.33" in summary["warnings"][0]


def test_clusters_off_the_diagonal_reject_a_threshold_model():
    days = -np.log(sbevc.Independence().sample(8000, rng=0))
    first = np.argsort(days[:, 0])[-8:]
    days[first, 1] = np.quantile(days[:, 1], 0.97) + np.arange(8) / 100
    record = pd.DataFrame(days, pd.date_range("2001-01-01", periods=8000))
    tail = sbevc.fit_tail(record, method="gumbel", dependence="dependent")
    summary = summarise_fit(tail, periods=[], tests=True)
    assert [check["code"] for check in summary["checks"] if check["severity"] == "failed"] == [
        "pair-passed-often"
    ]
    named = {event["when"] for event in summary["tests"]["curve_counts"]["worst"]["events"]}
    assert named == set(record.index[first].strftime("%Y-%m-%d"))

"""A shared season, dependence that changes, and running totals. benchmarks/seasons.py has their rates."""

import numpy as np
import pandas as pd
import pytest

import sbevc
import sbevc.series
from benchmarks.seasons import CHANGE, RECORDS, SEASON, TOTAL, days, findings, fitted, rain_and_wind, remedied
from sbevc.model.checks.dependence_in_time import _gumbel_scores

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


@pytest.mark.parametrize(
    "name",
    [
        "days, 20 years, chi 0.3 and a season",
        "days, 20 years, chi 0.3, both rising",
        "maxima, 200 years, chi 0.5, both rising",
        "hourly rain",
        "soil deficit that most rains fill",
        "days, 20 years, only a season",
        "monthly maxima, 30 years, only a season",
        "days, 40 years, chi 0.2 to 0.5",
        "maxima, 1,000 years, chi 0.2 to 0.5",
        "hourly rain, totalled by day",
        "daily rain, totalled by year",
    ],
)
def test_a_record_draws_only_its_own_warning_and_the_remedy_ends_it(name):
    expected, record = RECORDS[name]
    frame, raw = record(np.random.default_rng(0)), "maxima" not in name
    found = findings(before := fitted(frame, raw))
    assert list(found) == ([expected] if expected else [])
    if not expected:
        return
    after = fitted(remedied(frame, found[expected], record), raw)
    if expected == CHANGE:
        assert before.copula.upper_tail() + 0.04 < after.copula.upper_tail() < 0.5
    else:
        assert not findings(after)


def test_dependence_within_a_window_is_not_put_down_to_the_season():
    frame = days(np.random.default_rng(0), 20, 0.5, season=1.5)
    frame["y"] = frame["y"].shift(2)
    same_day, window = (sbevc.fit_tail(frame, method="gumbel", lead=lead).diagnostics for lead in (None, 2))
    assert SEASON in [each.code for each in same_day]
    assert SEASON not in [each.code for each in window]


def test_a_change_is_mirrored_when_time_is_and_needs_no_dates():
    values = days(np.random.default_rng(0), 20, 0.1, 0.6).to_numpy()[-7300:]
    forward, backward = (findings(fitted(each, raw=True))[CHANGE] for each in (values, values[::-1, ::-1]))
    assert ("grows" in forward.headline, "weakens" in backward.headline) == (True, True)
    assert max(forward.p_value, backward.p_value) < 1e-4


def test_the_score_is_the_derivative_of_the_gumbel_copulas_likelihood():
    points = sbevc.Gumbel(2).sample(50, rng=0)
    higher, lower = (np.log(sbevc.Gumbel(2 + step).pdf(*points.T)).sum() for step in (1e-5, -1e-5))
    chi = (1 - 2 * 0.75 + 0.75 ** np.sqrt(2)) / 0.25
    assert _gumbel_scores(points.T[:, None], 0.0, chi) == pytest.approx([(higher - lower) / 2e-5], rel=1e-4)


def test_the_expression_in_the_remedy_gives_back_each_hours_rain():
    hourly, totals = (rain_and_wind(np.random.default_rng(0), restart=each, years=1) for each in (None, 24))
    flutter = np.random.default_rng(1).uniform(0, 1e-3, len(totals))
    with pytest.warns(sbevc.DataWarning, match="'x' is a running total"):
        sbevc.series.block_maxima(totals.assign(x=flutter - totals["x"]), "month")
    assert findings(fitted(totals, raw=True))[TOTAL].remedy.endswith("x.diff().mask(x.index.hour == 1, x).")
    x = totals["x"]
    pd.testing.assert_series_equal(x.diff().mask(x.index.hour == 1, x)[1:], hourly["x"][1:], atol=1e-9)
